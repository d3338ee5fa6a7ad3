"""The parts of an infant's page: breaths heard, alerts and clips."""

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np

from breathscore.core.model import Event, Result
from breathscore.output.page_parts import (
    TIME_DECIMALS, PageParts, PageRecord, count_labels, event_record,
)
from breathscore.output.wording import EventStyle

ALERT_STYLES = {
    "normal": EventStyle(
        "Normal", "OK", "#15803d", "Breathing was heard, at a usual rate."
    ),
    "watch": EventStyle(
        "Watch", "W", "#a16207",
        "Worth a look, as for a cry, a short pause or irregular breathing.",
    ),
    "warning": EventStyle(
        "Warning", "!", "#c2410c", "The rate was outside the usual range."
    ),
    "check_sensor": EventStyle(
        "Check sensor", "?", "#57534e",
        "Breathing could not be judged from this sound.",
    ),
    "critical": EventStyle(
        "Critical", "!!", "#b91c1c", "The rate was far from the usual range."
    ),
    "emergency": EventStyle(
        "Emergency", "!!!", "#701a75",
        "Breathing that was being heard stopped for a long time.",
    ),
}


def infant_parts(result: Result) -> PageParts:
    """Return the parts of the page of a sound recording."""
    extras = result.page_data
    events = [event_record(event) for event in result.events]
    for clip in extras.get("clips", ()):
        events[clip["event"]]["clip"] = _clip(clip)
    alerts = [_alert(span) for span in extras.get("alert_spans", ())]
    levels = count_labels(alerts, "detected")
    breaths_s = np.round(extras.get("breath_times_s", []), TIME_DECIMALS)
    return PageParts(
        "infant/page.html",
        events + alerts,
        {"Times": count_labels(events + alerts, "detected")},
        {k: style for k, style in ALERT_STYLES.items() if k in levels},
        {"breaths": breaths_s.tolist(), "normal": extras.get("normal_bpm")},
    )


def _clip(clip: Mapping[str, Any]) -> dict[str, Any]:
    """Return a clip's place in the recording, and its sound as a URL."""
    sound = base64.b64encode(clip["data"]).decode()
    return {
        "onset": float(clip["onset_s"]),
        "url": f"data:{clip['mime']};base64,{sound}",
    }


def _alert(span: Mapping[str, Any]) -> PageRecord:
    """Return a stretch with one alert as an event."""
    event = Event(span["onset_s"], span["duration_s"], span["level"])
    return {**event_record(event), "alert": True, "note": span["reason"]}
