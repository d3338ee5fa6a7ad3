"""Put a CPAP night into plain words."""

from collections.abc import Mapping
from typing import Any

from breathscore.core.model import Headline
from breathscore.core.summary import headline
from breathscore.night.card.therapy import (
    COMFORT_NAMES, THERAPY_NAMES, describe,
)

SAME_H = 0.1  # differences of usage under this do not show in a headline


def night_headlines(summary: Mapping[str, Any]) -> tuple[Headline, ...]:
    """Return a night's main figures, the most important first."""
    def median(key: str) -> str:
        return f"median {summary[key] or 0:.1f}"

    def dips(key: str, start: str) -> str:
        return f"{summary[key]} falls of 3 points from {start}"

    scored_h = summary["usage_h"]
    usage, part, machine_ahi = "with the mask on", "", "device_ahi"
    if abs(summary["device_usage_h"] - scored_h) >= SAME_H:
        usage = f"by the machine; {scored_h:.1f} h could be scored"
        part, machine_ahi = f", in those {scored_h:.1f} h", "device_full_ahi"
    limit_l_min = summary["settings"]["mask"]["large_leak_l_min"]
    oxygen = [
        ("odi3", "Oxygen dips (ODI)", "per hour",
         dips("desaturation_count", "any peak")),
        ("odi3_baseline", "Dips from baseline", "per hour",
         dips("baseline_desaturation_count", "the usual level")),
    ]
    rows: list[tuple[Any, ...]] = [
        ("device_usage_h", "Usage", "h", usage),
        (machine_ahi, "Machine's AHI", "per hour",
         "apneas and hypopneas that it marked"),
        ("ahi", "Our AHI", "per hour",
         f"those that we found in the flow{part}"),
        ("leak_p95_l_min", "95% leak", "L/min", median("leak_l_min") + part),
        ("set_pressure_p95_cmh2o", "95% pressure in", "cmH2O",
         f"inspiratory (IPAP); {median('set_pressure_cmh2o')}"),
        ("epap_p95_cmh2o", "95% pressure out", "cmH2O",
         f"expiratory (EPAP); {median('epap_cmh2o')}"),
        *oxygen,
        ("flow_limitation_p95", "95% flow limitation", "",
         "0 is none, 1 is severe", 2),
        ("apnea_count", "Apneas", "",
         f"{summary['obstructive_apnea_count']} obstructive, "
         f"{summary['central_apnea_count']} central"),
        ("hypopnea_count", "Hypopneas", "", "spells of shallow breathing"),
        ("device_rera_index", "RERAs", "per hour",
         "arousals from laboured breathing, as the machine marked them; "
         "not in the AHI"),
        ("snore_p95", "95% snore", "", "the machine's scale; 0 is none", 2),
        ("large_leak_min", "Large leak", "min", f"over {limit_l_min:g} L/min"),
        ("pressure_cmh2o", "Median mask pressure", "cmH2O",
         "averaged over breathing in and out"),
        ("breath_rate_bpm", "Breathing rate", "per minute", ""),
        ("minute_ventilation_l_min", "Air breathed", "L/min", ""),
        ("periodic_breathing_min", "Periodic breathing", "min",
         "waxing and waning"),
    ]
    if summary["odi3"] is None:
        rows.remove(oxygen[-1])
    else:
        rows += [
            ("spo2_nadir_pct", "Lowest oxygen", "%", ""),
            ("spo2_below_90_min", "Oxygen under 90%", "min", ""),
            ("pulse_bpm", "Median pulse", "per minute", "", 0),
        ]
    return tuple(headline(summary, *row) for row in rows)


def therapy_lines(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return the machine, its mode and each setting, with their names."""
    lines = [("Machine", summary["machine"]), ("Mode", summary["mode"])]
    settings = summary["machine_settings"] or {}
    lines += describe(settings, THERAPY_NAMES | COMFORT_NAMES)
    return [(name, text) for name, text in lines if text]
