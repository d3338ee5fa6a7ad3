"""Describe a study's scored sleep stages, and draw them with its positions."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from breathscore.core.model import SECONDS_PER_MINUTE, Mask, Signal
from breathscore.core.summary import Unmeasured
from breathscore.formats.annotations import SLEEP_STAGES
from breathscore.study.position import POSITIONS
from breathscore.study.timeline import Figure, Timeline, both

STAGES = ("W", *SLEEP_STAGES)
STAGE_GROUPS = {"rem": ("R",), "nrem": ("N1", "N2", "N3")}
STAGES_UPWARDS = ("N3", "N2", "N1", "R", "W")  # as a hypnogram draws them
UNSTAGED = Unmeasured("no stages were given")


def sleep_figures(timeline: Timeline) -> dict[str, Any] | Unmeasured:
    """Return how long and how soon the sleeper slept.

    The time in bed runs from the first staged second that is not left out
    to the last. A stretch that is left out in between counts as wake.
    """
    if not timeline.stages:
        return UNSTAGED
    staged = np.flatnonzero(timeline.staged(STAGES) & timeline.included)
    if not len(staged):
        return Unmeasured("all the staged time is left out")
    in_bed = slice(staged[0], staged[-1] + 1)
    included = timeline.included[in_bed]
    stages = {
        stage: timeline.staged([stage])[in_bed] & included for stage in STAGES
    }
    stages["W"] |= ~included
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


def lanes(timeline: Timeline) -> Iterator[Signal]:
    """Yield the stages and the positions, where known, as stepped traces."""
    states = timeline.states_at(timeline.times_s)
    for title, labels, upwards in (
        ("Sleep stage", states["stage"], STAGES_UPWARDS),
        ("Body position", states["position"], POSITIONS[::-1]),
    ):
        at_height = [labels == label for label in upwards]
        if np.any(at_height):
            heights = np.select(at_height, list(range(len(upwards))), np.nan)
            # A page names the heights of a trace whose unit is such a list.
            unit = ", ".join(f"{n} {label}" for n, label in enumerate(upwards))
            yield Signal(heights, 1.0, title, unit, timeline.times_s[0])


def _minutes(seconds: Mask) -> float:
    """Return how long the chosen seconds last together."""
    return int(seconds.sum()) / SECONDS_PER_MINUTE


def _minutes_until(seconds: Mask, never: str) -> Figure:
    """Return the time before the first chosen second."""
    if not seconds.any():
        return Unmeasured(never)
    return int(seconds.argmax()) / SECONDS_PER_MINUTE
