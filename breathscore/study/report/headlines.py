"""Put a study's main figures into plain words."""

from collections.abc import Mapping
from typing import Any

from breathscore.core.model import Headline
from breathscore.core.severity import severity
from breathscore.core.summary import headline

Row = tuple[Any, ...]  # the arguments of `headline` after the summary


def headlines(summary: Mapping[str, Any]) -> tuple[Headline, ...]:
    """Return the main figures, most important first."""
    staged = summary["hours_basis"] == "sleep"
    per = "per hour of sleep" if staged else "per valid recorded hour"
    rows: list[Row] = [
        ("ahi", "AHI", "/h", f"apneas and hypopneas {per}"),
        *_range(summary),
        *_reference(summary),
        ("hours", "Sleep scored" if staged else "Time scored", "h",
         "" if staged else "no stages given, so time awake counts too", 2),
        ("odi3", "ODI 3", "/h", f"falls of 3 points or more {per}"),
        ("spo2_nadir_pct", "Lowest SpO2", "%"),
        ("apnea_index", "Apnea index", "/h", f"apneas {per}"),
        *([
            ("rem.ahi", "AHI in REM", "/h"),
            ("nrem.ahi", "AHI in non-REM", "/h"),
        ] if staged else []),
        ("odi4", "ODI 4", "/h", f"falls of 4 points or more {per}"),
        ("spo2_below_90_min", "SpO2 under 90%", "min"),
        ("hypoxic_burden_pct_min_h", "Hypoxic burden", "%·min/h",
         "the area of the desaturations"),
        ("plm_index", "PLM index", "/h", f"periodic leg movements {per}"),
        ("snore_index", "Snore index", "/h", f"snores {per}"),
    ]
    return (*(headline(summary, *row) for row in rows), *_sleep(summary))


def _range(summary: Mapping[str, Any]) -> list[Row]:
    """Return the row that gives the AHI's range, if there is an AHI."""
    low, high = summary["ahi"], summary["ahi_upper"]
    if high is None:
        return []
    classes = " to ".join(dict.fromkeys(map(severity, (low, high))))
    return [(
        "ahi_upper", "AHI with candidates", "/h",
        f"the range is {low:.1f} to {high:.1f}: {classes}",
    )]


def _reference(summary: Mapping[str, Any]) -> list[Row]:
    """Return the rows about a scorer's events, if there are any."""
    if summary["reference_ahi"] is None:
        return []
    counts = summary["reference_agreement"]
    note = counts and (
        "{matched} pairs among the scorer's {reference} events and our {found}"
    ).format(**counts)
    return [
        ("reference_ahi", "Reference AHI", "/h", "the scorer's, in our hours"),
        ("reference_agreement.f1", "Agreement (F1)", "", note, 2),
    ]


def _sleep(summary: Mapping[str, Any]) -> list[Headline]:
    """Return the figures of the stages, if there are any."""
    if summary["sleep"] is None:
        return []
    rows: list[Row] = [
        ("sleep.total_sleep_min", "Total sleep time", "min"),
        ("sleep.efficiency_pct", "Sleep efficiency", "%",
         "of the time from the first staged epoch to the last"),
        ("sleep.latency_min", "Sleep latency", "min",
         "from the first staged epoch"),
    ]
    minutes = summary["sleep"]["stage_min"]
    stages = ", ".join(f"{s} {round(m, 1):g}" for s, m in minutes.items())
    return [
        *(headline(summary, *row) for row in rows),
        Headline("Sleep stages", stages, "min"),
    ]
