"""Put a CPAP night into plain words."""

from collections.abc import Mapping
from typing import Any

from breathscore.core.model import Headline
from breathscore.core.summary import headline
from breathscore.night.card.therapy import (
    COMFORT_NAMES, describe, describe_therapy,
)
from breathscore.night.figures import SAME_H
from breathscore.output.wording import plural

_Line = tuple[Any, ...]  # the arguments of `headline` that follow the summary


def night_headlines(summary: Mapping[str, Any]) -> tuple[Headline, ...]:
    """Return a night's main figures, the most important first."""
    def median(key: str) -> str:
        return f"median {summary[key] or 0:.1f}"

    def dips(key: str, start: str) -> str:
        return f"{plural(summary[key] or 0, 'fall')} of 3 points from {start}"

    scored_h = summary["usage_h"]
    usage, part = "with the mask on", ""
    if abs(summary["device_usage_h"] - scored_h) >= SAME_H:
        usage = f"by the machine; {scored_h:.1f} h could be scored"
        part = f", in {scored_h:.1f} h"
    limit_l_min = summary["settings"]["mask"]["large_leak_l_min"]
    oxygen = [
        ("odi3", "Oxygen dips (ODI)", "per hour",
         dips("desaturation_count", "any peak")),
        ("odi3_baseline", "Dips from baseline", "per hour",
         dips("baseline_desaturation_count", "the usual level")),
    ]
    rows: list[_Line] = [
        ("device_usage_h", "Usage", "h", usage),
        *_ahi_lines(summary),
        ("leak_p95_l_min", "95% leak", "L/min", median("leak_l_min") + part),
        ("set_pressure_p95_cmh2o", "95% pressure in", "cmH2O",
         f"inspiratory (IPAP); {median('set_pressure_cmh2o')}"),
        ("epap_p95_cmh2o", "95% pressure out", "cmH2O",
         f"expiratory (EPAP); {median('epap_cmh2o')}"),
        *oxygen,
        ("flow_limitation_p95", "95% flow limitation", "",
         "0 is none, 1 is severe", 2),
        ("apnea_count", "Apneas", "", _apnea_types(summary)),
        ("hypopnea_count", "Hypopneas", "", "spells of shallow breathing"),
        ("device_rera_index", "RERAs", "per hour",
         "arousals from laboured breathing, as the machine counted them; "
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
    lines += describe_therapy(summary["mode"], settings)
    lines += describe(settings, COMFORT_NAMES)
    return [(name, text) for name, text in lines if text]


def _ahi_lines(summary: Mapping[str, Any]) -> list[_Line]:
    """Return the machine's AHI and ours, over the same hours.

    Where either covers more hours than that, its AHI over those follows.
    """
    def line(key: str, label: str, note: str) -> _Line:
        return key, label, "per hour", note

    theirs, ours = "apneas and hypopneas that it recorded", "found in the flow"
    both_h = summary["compared_h"]
    machine_h, flow_h = summary["device_full_ahi_h"], summary["usage_h"]
    if not both_h:
        return [
            line("device_full_ahi", "Machine's AHI", f"in {machine_h:.1f} h"),
            line("ahi", "Our AHI", f"{ours}, in {flow_h:.1f} h"),
        ]
    wider = [
        line(key, f"{whose} AHI in all", f"in {hours:.1f} h")
        for key, whose, hours in (
            ("device_full_ahi", "Machine's", machine_h), ("ahi", "Our", flow_h)
        )
        if hours - both_h >= SAME_H
    ]
    if summary["device_usage_h"] - both_h >= SAME_H:
        theirs = f"in the {both_h:.1f} h that both cover"
        ours += f", in the same {both_h:.1f} h"
    return [
        line("device_ahi", "Machine's AHI", theirs),
        line("compared_ahi", "Our AHI", ours),
        *wider,
    ]


def _apnea_types(summary: Mapping[str, Any]) -> str:
    """Say how many of our apneas are of each type."""
    obstructive = summary["obstructive_apnea_count"]
    central = summary["central_apnea_count"]
    if central is None:
        return summary["not_measured"].get("central_apnea_count", "")
    text = f"{obstructive} obstructive, {central} central"
    if untyped := summary["apnea_count"] - obstructive - central:
        text += f", {untyped} of unknown type"
    return text
