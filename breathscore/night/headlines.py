"""Put a CPAP night into plain words."""

from collections.abc import Iterator, Mapping
from typing import Any

from breathscore.core.model import Headline
from breathscore.core.summary import headline
from breathscore.night.card.spans import SAME_H
from breathscore.night.card.therapy import (
    COMFORT_NAMES, describe, describe_therapy,
)
from breathscore.output.wording import plural

_Line = tuple[Any, ...]  # the arguments of `headline` that follow the summary


def night_headlines(summary: Mapping[str, Any]) -> tuple[Headline, ...]:
    """Return a night's main figures, the most important first.

    An owner checks these against the machine's display. So wherever STR.edf
    gives a figure for exactly this sleep, that is the one shown.
    """
    stated = summary["device_summary"] or {}
    scored_h = summary["usage_h"]
    machine_h = stated.get("usage_h", summary["device_usage_h"])
    part = whole = ""
    if abs(machine_h - scored_h) >= SAME_H:
        part, whole = f", in {scored_h:.1f} h", f"; in {machine_h:.1f} h"

    def machines(key: str, label: str, unit: str, note: str) -> _Line:
        if key in stated:
            return f"device_summary.{key}", label, unit, note + whole
        return key, label, unit, f"{note}; recounted{part}"

    def median(key: str) -> str:
        return f"median {stated.get(key, summary[key]) or 0:.1f}"

    def dips(key: str, start: str) -> str:
        return f"{plural(summary[key] or 0, 'fall')} of 3 points from {start}"

    limit_l_min = summary["settings"]["mask"]["large_leak_l_min"]
    oxygen = [
        ("odi3", "Oxygen dips (ODI)", "per hour",
         dips("desaturation_count", "any peak")),
        ("odi3_baseline", "Dips from baseline", "per hour",
         dips("baseline_desaturation_count", "the usual level")),
    ]
    rows: list[_Line] = [
        _usage_line(summary),
        *_ahi_lines(summary),
        machines("leak_p95_l_min", "95% leak", "L/min", median("leak_l_min")),
        machines("set_pressure_p95_cmh2o", "95% pressure in", "cmH2O",
                 f"inspiratory (IPAP); {median('set_pressure_cmh2o')}"),
        machines("epap_p95_cmh2o", "95% pressure out", "cmH2O",
                 f"expiratory (EPAP); {median('epap_cmh2o')}"),
        *oxygen,
        ("flow_limitation_p95", "95% flow limitation", "",
         f"0 is none, 1 is severe{part}", 2),
        ("apnea_count", "Apneas", "", f"ours{part}: {_apnea_types(summary)}"),
        ("hypopnea_count", "Hypopneas", "",
         f"ours{part}: spells of shallow breathing"),
        machines("device_rera_index", "RERAs", "per hour",
                 "the machine's arousals from laboured breathing, which are "
                 "not in the AHI"),
        ("snore_p95", "95% snore", "", "the machine's scale; 0 is none", 2),
        ("large_leak_min", "Large leak", "min",
         f"over {limit_l_min:g} L/min{part}"),
        machines("pressure_cmh2o", "Median mask pressure", "cmH2O",
                 "averaged over breathing in and out"),
        *_ventilation_lines(stated),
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


def _usage_line(summary: Mapping[str, Any]) -> _Line:
    """Return the hours of use, by the same rule as the night's row."""
    scored_h = summary["usage_h"]
    key, usage_h = "device_usage_h", summary["device_usage_h"]
    if stated := summary["device_summary"]:
        key, usage_h = "device_summary.usage_h", stated["usage_h"]
    note = "with the mask on"
    if scored_h > usage_h + SAME_H:
        key, note = "usage_h", f"by the flow; the machine says {usage_h:.1f} h"
    elif usage_h - scored_h >= SAME_H:
        note = f"by the machine; {scored_h:.1f} h could be scored"
    return key, "Usage", "h", note


def _ahi_lines(summary: Mapping[str, Any]) -> list[_Line]:
    """Return the machine's AHI and ours, each over all the hours it has.

    Where those hours differ, the second opinion follows: a recount over only
    the hours that both cover.
    """
    def line(key: str, label: str, note: str) -> _Line:
        return key, label, "per hour", note

    machine_h, flow_h = summary["device_full_ahi_h"], summary["usage_h"]
    both_h = summary["compared_h"]
    theirs, ours = "recounted from its events", "found in the flow"
    if "device_ahi" in (summary["device_summary"] or {}):
        theirs = "its own figure for the day"
    hours = summary["device_usage_h"], machine_h, flow_h, both_h
    if max(hours) - min(hours) >= SAME_H:
        theirs += f", in {machine_h:.1f} h"
        ours += f", in {flow_h:.1f} h"
    lines = [
        line("device_full_ahi", "Machine's AHI", theirs),
        line("ahi", "Our AHI", ours),
    ]
    shared = f"second opinion, in the {both_h:.1f} h that both cover"
    if both_h and abs(machine_h - both_h) >= SAME_H:
        lines.append(line("device_ahi", "Machine's AHI, recounted", shared))
    if both_h and flow_h - both_h >= SAME_H:
        lines.append(line("compared_ahi", "Our AHI, recounted", shared))
    return lines


def _ventilation_lines(stated: Mapping[str, float]) -> Iterator[_Line]:
    """Yield the machine's medians of breathing, or else our own figures."""
    for key, label, unit, decimals, ours in (
        ("breath_rate_bpm", "Breathing rate", "per minute", 1, "mean"),
        ("tidal_volume_l", "Tidal volume", "L", 2, "median"),
        ("minute_ventilation_l_min", "Minute ventilation", "L/min", 1, "mean"),
    ):
        if f"device_{key}" in stated:
            path, note = f"device_summary.device_{key}", "the machine's median"
        else:
            path, note = key, f"our {ours}, from the flow"
        yield path, label, unit, note, decimals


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
