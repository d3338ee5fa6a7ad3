"""Describe a study's scored sleep stages."""

from typing import Any

import numpy as np

from breathscore.core.model import SECONDS_PER_MINUTE, Mask, Signal
from breathscore.core.summary import Unmeasured
from breathscore.formats.annotations import SLEEP_STAGES
from breathscore.study.timeline import Figure, Timeline, both

STAGES = ("W", *SLEEP_STAGES)
STAGE_GROUPS = {"rem": ("R",), "nrem": ("N1", "N2", "N3")}
STAGE_HEIGHTS = {"N3": 0, "N2": 1, "N1": 2, "R": 3, "W": 4}
UNSTAGED = Unmeasured("no stages were given")


def sleep_figures(timeline: Timeline) -> dict[str, Any] | Unmeasured:
    """Return how long and how soon the sleeper slept.

    The time in bed runs from the first staged second of the recording to
    the last.
    """
    staged = np.flatnonzero(timeline.staged(STAGES))
    if not timeline.stages or not len(staged):
        return UNSTAGED
    in_bed = slice(staged[0], staged[-1] + 1)
    stages = {stage: timeline.staged([stage])[in_bed] for stage in STAGES}
    asleep = timeline.counted[in_bed]
    latency_min = _minutes_until(asleep, "no time is staged as sleep")
    rem_min = _minutes_until(stages["R"], "no time is staged R")
    after_onset = np.logical_or.accumulate(asleep)
    woken_min: Figure = _minutes(stages["W"] & after_onset)
    if isinstance(latency_min, Unmeasured):
        woken_min = latency_min
    return {
        "total_sleep_min": _minutes(asleep),
        "efficiency_pct": 100 * asleep.mean(),
        "latency_min": latency_min,
        "rem_latency_min": both(rem_min, latency_min, np.subtract),
        "wake_after_onset_min": woken_min,
        "stage_min": {name: _minutes(at) for name, at in stages.items()},
    }


def hypnogram(timeline: Timeline) -> list[Signal]:
    """Return the stages as a trace to draw, if there are any."""
    if not timeline.stages:
        return []
    heights = np.full(timeline.seconds, np.nan)
    for stage, height in STAGE_HEIGHTS.items():
        heights[timeline.staged([stage])] = height
    # A page names the heights of a trace whose unit is such a list.
    unit = ", ".join(f"{n} {stage}" for stage, n in STAGE_HEIGHTS.items())
    return [Signal(heights, 1.0, "Sleep stage", unit, timeline.times_s[0])]


def _minutes(seconds: Mask) -> float:
    """Return how long the marked seconds last together."""
    return int(seconds.sum()) / SECONDS_PER_MINUTE


def _minutes_until(seconds: Mask, never: str) -> Figure:
    """Return the time before the first marked second."""
    if not seconds.any():
        return Unmeasured(never)
    return int(seconds.argmax()) / SECONDS_PER_MINUTE
