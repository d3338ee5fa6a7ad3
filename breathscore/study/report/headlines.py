"""Put a study's main figures into plain words."""

from collections.abc import Mapping
from datetime import datetime, time, timedelta
from typing import Any, NamedTuple

from breathscore.core.model import UNIX_ZERO, Headline
from breathscore.core.severity import severity
from breathscore.core.summary import headline

Summary = Mapping[str, Any]

STAGE_MINUTES = "sleep.stage_min"
LIGHTS = ("lights_off_s", "lights_on_s")
# Maps a figure to the one without which it is not worth a line, not even to
# say that it was not measured.
NEEDS = {
    "ahi_upper": "ahi_upper",
    "reference_ahi": "reference_ahi",
    "reference_agreement.f1": "reference_ahi",
    "rem.ahi": "rem",
    "nrem.ahi": "nrem",
    "non_supine.ahi": "non_supine",
    "pulse_min_bpm": "pulse_mean_bpm",
    "pulse_max_bpm": "pulse_mean_bpm",
    "lights_off_s": "lights_off_s",
    "lights_on_s": "lights_on_s",
    "sleep.total_sleep_min": "sleep",
    "sleep.efficiency_pct": "sleep",
    "sleep.latency_min": "sleep",
    STAGE_MINUTES: "sleep",
}


class Wording(NamedTuple):
    """How one figure is put into words; the page's script uses this too."""

    label: str
    unit: str
    note: str = ""
    decimals: int = 1


def figure_wordings(staged: bool, reviewed: bool) -> dict[str, Wording]:
    """Return the words for each main figure by key, most important first."""
    per = "per hour of sleep"
    hours = Wording("Sleep scored", "h", decimals=2)
    if not staged:
        per = "per valid recorded hour"
        note = "no stages, so wake counts too: an index may be low or high"
        hours = Wording("Time scored", "h", note, decimals=2)
    whose = "reviewed " if reviewed else ""
    return {
        "ahi": Wording("AHI", "/h", f"{whose}apneas and hypopneas {per}"),
        "ahi_upper": Wording("AHI with candidates", "/h"),
        "reference_ahi": Wording(
            "Reference AHI", "/h", "the scorer's, in our hours"
        ),
        "reference_agreement.f1": Wording("Agreement (F1)", "", decimals=2),
        "hours": hours,
        "odi3": Wording("ODI 3", "/h", f"falls of 3 points or more {per}"),
        "spo2_nadir_pct": Wording("Lowest SpO2", "%"),
        "apnea_index": Wording("Apnea index", "/h", f"apneas {per}"),
        "rem.ahi": Wording("AHI in REM", "/h"),
        "nrem.ahi": Wording("AHI in non-REM", "/h"),
        "supine.ahi": Wording("AHI supine", "/h"),
        "non_supine.ahi": Wording("AHI non-supine", "/h"),
        "odi4": Wording("ODI 4", "/h", f"falls of 4 points or more {per}"),
        "spo2_mean_pct": Wording("Mean SpO2", "%"),
        "spo2_below_90_min": Wording("SpO2 under 90%", "min"),
        "hypoxic_burden_pct_min_h": Wording(
            "Hypoxic burden", "%·min/h", "the area of the desaturations"
        ),
        "pulse_mean_bpm": Wording("Mean pulse", "/min", decimals=0),
        "pulse_min_bpm": Wording("Lowest pulse", "/min", decimals=0),
        "pulse_max_bpm": Wording("Highest pulse", "/min", decimals=0),
        "breath_rate_bpm": Wording("Breathing rate", "/min", "the median"),
        "plm_index": Wording(
            "PLM index", "/h", f"periodic leg movements {per}"
        ),
        "snore_index": Wording("Snore index", "/h", f"snores {per}"),
        "lights_off_s": Wording("Lights off", ""),
        "lights_on_s": Wording("Lights on", ""),
        "excluded_min": Wording(
            "Excluded in review", "min", "time that would have been scored"
        ),
        "sleep.total_sleep_min": Wording("Total sleep time", "min"),
        "sleep.efficiency_pct": Wording(
            "Sleep efficiency", "%", "of the staged time in bed"
        ),
        "sleep.latency_min": Wording(
            "Sleep latency", "min", "from the first staged epoch in bed"
        ),
        STAGE_MINUTES: Wording("Sleep stages", "min"),
    }


def headlines(summary: Summary) -> tuple[Headline, ...]:
    """Return the main figures, most important first."""
    staged = summary["hours_basis"] == "sleep"
    wordings = figure_wordings(staged, summary["reviewed"])
    return tuple(
        _headline(summary, key, wording)
        for key, wording in wordings.items()
        if _is_worth_a_line(summary, key)
    )


def _is_worth_a_line(summary: Summary, key: str) -> bool:
    """Tell whether a figure, or the reason for its absence, says anything."""
    if key in NEEDS and summary[NEEDS[key]] is None:
        return False
    if key == "ahi_upper" and summary["reviewed"]:
        return bool(summary[key] != summary["ahi"])
    return key != "excluded_min" or summary[key] > 0


def _headline(summary: Summary, key: str, wording: Wording) -> Headline:
    """Put one figure into words."""
    if key == STAGE_MINUTES:
        stages = ", ".join(
            f"{stage} {round(minutes, 1):g}"
            for stage, minutes in summary["sleep"]["stage_min"].items()
        )
        return Headline(wording.label, stages, wording.unit)
    if key in LIGHTS:
        return Headline(wording.label, _moment_text(summary, summary[key]))
    note = _note_with_figures(summary, key) or wording.note
    return headline(summary, key, *wording._replace(note=note))


def _moment_text(summary: Summary, at_s: float) -> str:
    """Spell a moment by the clock or, without one, as time from the start."""
    if summary["start_time"] is None:
        return f"{at_s:.0f} s from the start"
    start_time = time.fromisoformat(summary["start_time"])
    start = datetime.combine(UNIX_ZERO, start_time)  # any date will do
    return f"{start + timedelta(seconds=at_s):%H:%M:%S}"


def _note_with_figures(summary: Summary, key: str) -> str:
    """Return a figure's note, if that is made of other figures."""
    if key == "ahi_upper":
        low, high = summary["ahi"], summary["ahi_upper"]
        classes = " to ".join(dict.fromkeys([severity(low), severity(high)]))
        return f"the range is {low:.1f} to {high:.1f}: {classes}"
    section, _, name = key.partition(".")
    part = summary[section]
    if name == "f1" and part:
        return (
            f"{part['matched']} pairs among the scorer's "
            f"{part['reference']} events and our {part['found']}"
        )
    if name == "ahi" and part and part["hours"]:
        return f"in {part['hours']:.2f} h"
    return ""
