"""Put a study's main figures into plain words."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from breathscore.core.model import Headline
from breathscore.core.severity import severity
from breathscore.core.summary import headline

Summary = Mapping[str, Any]


def headlines(summary: Summary) -> tuple[Headline, ...]:
    """Return the main figures, most important first."""
    line = partial(headline, summary)
    staged = summary["hours_basis"] == "sleep"
    if staged:
        per = "per hour of sleep"
        hours = line("hours", "Sleep scored", "h", decimals=2)
        by_stage = [
            line("rem.ahi", "AHI in REM", "/h"),
            line("nrem.ahi", "AHI in non-REM", "/h"),
        ]
    else:
        per = "per valid recorded hour"
        note = "no stages given, so time awake counts too"
        hours = line("hours", "Time scored", "h", note, decimals=2)
        by_stage = []
    whose = "reviewed " if summary["reviewed"] else ""
    return (
        line("ahi", "AHI", "/h", f"{whose}apneas and hypopneas {per}"),
        *_range(summary),
        *_reference(summary),
        hours,
        line("odi3", "ODI 3", "/h", f"falls of 3 points or more {per}"),
        line("spo2_nadir_pct", "Lowest SpO2", "%"),
        line("apnea_index", "Apnea index", "/h", f"apneas {per}"),
        *by_stage,
        line("odi4", "ODI 4", "/h", f"falls of 4 points or more {per}"),
        line("spo2_below_90_min", "SpO2 under 90%", "min"),
        line(
            "hypoxic_burden_pct_min_h", "Hypoxic burden", "%·min/h",
            "the area of the desaturations",
        ),
        line("plm_index", "PLM index", "/h", f"periodic leg movements {per}"),
        line("snore_index", "Snore index", "/h", f"snores {per}"),
        *_sleep(summary),
    )


def _range(summary: Summary) -> Iterator[Headline]:
    """Yield the top of the AHI's range, if there is one."""
    low, high = summary["ahi"], summary["ahi_upper"]
    if high is None or (summary["reviewed"] and high == low):
        return
    classes = severity(low)
    if severity(high) != classes:
        classes += f" to {severity(high)}"
    note = f"the range is {low:.1f} to {high:.1f}: {classes}"
    yield headline(summary, "ahi_upper", "AHI with candidates", "/h", note)


def _reference(summary: Summary) -> Iterator[Headline]:
    """Yield the figures about a scorer's events, if there are any."""
    if summary["reference_ahi"] is None:
        return
    line = partial(headline, summary)
    yield line(
        "reference_ahi", "Reference AHI", "/h", "the scorer's, in our hours"
    )
    note = ""
    if counts := summary["reference_agreement"]:
        note = (
            f"{counts['matched']} pairs among the scorer's "
            f"{counts['reference']} events and our {counts['found']}"
        )
    yield line("reference_agreement.f1", "Agreement (F1)", "", note, 2)


def _sleep(summary: Summary) -> Iterator[Headline]:
    """Yield the figures of the stages, if there are any."""
    if summary["sleep"] is None:
        return
    line = partial(headline, summary)
    yield line("sleep.total_sleep_min", "Total sleep time", "min")
    yield line(
        "sleep.efficiency_pct", "Sleep efficiency", "%",
        "of the time from the first staged epoch to the last",
    )
    yield line(
        "sleep.latency_min", "Sleep latency", "min",
        "from the first staged epoch",
    )
    stages = ", ".join(
        f"{stage} {round(minutes, 1):g}"
        for stage, minutes in summary["sleep"]["stage_min"].items()
    )
    yield Headline("Sleep stages", stages, "min")
