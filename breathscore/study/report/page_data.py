"""Gather what the page needs to redo a study's indices after a review."""

from collections.abc import Mapping
from typing import Any

from breathscore.core.summary import Unmeasured
from breathscore.formats.annotations.listing import EPOCH_S
from breathscore.study.findings import KINDS
from breathscore.study.stages import STAGE_GROUPS
from breathscore.study.timeline import Tally, Timeline


def page_data(
    timeline: Timeline, tallies: Mapping[str, Tally]
) -> dict[str, Any]:
    """Return the stages and the time that counts.

    ``counted`` holds, for each kind of event, the stretches in which it
    counts, or None. `Timeline.keep` says to which an event belongs.
    ``groups`` holds the stretches of REM and of non-REM sleep.
    """
    stages = tuple(timeline.stages)
    return {
        "stages": stages,
        "epoch_s": EPOCH_S,
        "first_epoch_s": min((s.onset_s for s in stages), default=0.0),
        "counted": {kind: _counted(timeline, tallies[kind]) for kind in KINDS},
        "groups": {
            name: timeline.only(labels).spans_s()
            for name, labels in STAGE_GROUPS.items() if stages
        },
    }


def _counted(timeline: Timeline, tally: Tally) -> list[list[float]] | None:
    """Return the stretches in which a kind of event counts, if any."""
    if isinstance(tally.valid, Unmeasured):
        return None
    return timeline.spans_s(tally.valid) or None
