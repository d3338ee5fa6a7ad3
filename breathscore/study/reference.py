"""Set a scorer's apneas and hypopneas beside ours."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from breathscore.core.agreement import BREATHING_EVENTS, agreement
from breathscore.core.clocks.clock import Timebase
from breathscore.core.clocks.fit import fit_doubts
from breathscore.core.errors import naming
from breathscore.core.matching import count_matches
from breathscore.core.model import APNEAS, Event
from breathscore.core.series import spans
from breathscore.core.summary import Unmeasured
from breathscore.formats.annotations.scoring import Scoring
from breathscore.formats.memory.scorings import (
    ScoringInput, load_scoring, scoring_name,
)
from breathscore.formats.memory.paths import name_of
from breathscore.study.findings import Findings, main_time, warning
from breathscore.study.timeline import Tally, Timeline, both

LABELS = {"apnea": APNEAS, "hypopnea": ("hypopnea",)}
NOTABLE_SHARE = 0.1  # of the scorer's events


class Reference(NamedTuple):
    """A scorer's file or events, lined up with the recording."""

    name: str  # as messages call it, such as "reference lab.csv"
    file_name: str
    scoring: Scoring
    events: list[Event]  # its apneas and hypopneas
    doubts: list[str]


def load_reference(source: ScoringInput, recording: Timebase) -> Reference:
    """Read a scorer's events, and line them up with the recording.

    Raises
    ------
    InputError
        If the events cannot be read, or are of another time.
    """
    name = scoring_name("reference", source)
    with naming(name):
        scoring = load_scoring(source, recording)
        events = [
            e for e in scoring.from_source() if e.label in BREATHING_EVENTS
        ]
        doubts = fit_doubts(spans(events), scoring.clock, recording)
    return Reference(name, name_of(source), scoring, events, doubts)


def score_reference(
    reference: Reference | None, timeline: Timeline, ours: Mapping[str, Tally]
) -> Findings:
    """Give a scorer's AHI, over our hours, and how our events agree."""
    if reference is None:
        return _not_compared("no reference was given")
    name, file_name, scoring, events, doubts = reference
    if scoring.stages and not scoring.events:
        reason = f"{name} holds sleep stages, but no events"
        return _not_compared(reason) | warning(reason)
    theirs = {k: _tally_over_our_time(events, k, ours) for k in LABELS}
    counted = [e for tally in theirs.values() for e in tally.kept(timeline)]
    found = [e for kind in LABELS for e in ours[kind].kept(timeline)]
    matched = count_matches(counted, found)
    apnea_index = theirs["apnea"].index(timeline)
    hypopnea_index = theirs["hypopnea"].index(timeline)
    figures = {
        "reference_ahi": both(apnea_index, hypopnea_index, np.add),
        "reference_agreement": agreement(len(counted), len(found), matched),
    }
    judged_h = timeline.hours(ours["hypopnea"].valid)
    if isinstance(judged_h, Unmeasured):
        figures["reference_agreement"] = judged_h
    return Findings(
        figures=figures,
        warnings=[f"{name}: {text}" for text in (*scoring.warnings, *doubts)],
        alignment=[scoring.alignment.entry(name)],
        page_data={"reference": tuple(events), "reference_name": file_name},
    ) | _left_out(name, len(events), len(counted))


def _not_compared(reason: str) -> Findings:
    """Return the same figures, as not measured."""
    keys = ("reference_ahi", "reference_agreement")
    return Findings(figures=dict.fromkeys(keys, Unmeasured(reason)))


def _tally_over_our_time(
    events: Sequence[Event], kind: str, ours: Mapping[str, Tally]
) -> Tally:
    """Tally the scorer's events of one kind over the same time as ours.

    If we could not measure that kind, the study's main time is used.
    """
    valid = ours[kind].valid
    if isinstance(valid, Unmeasured):
        valid = main_time(ours)
    return Tally([e for e in events if e.label in LABELS[kind]], valid)


def _left_out(name: str, listed: int, counted: int) -> Findings:
    """Warn if the scorer listed nothing, or much that does not count."""
    if not listed:
        return warning(f"{name} lists no apnea or hypopnea, so its AHI is 0")
    if listed - counted >= NOTABLE_SHARE * listed:
        return warning(
            f"{name}: {listed - counted} of its {listed} apneas and "
            "hypopneas are not counted, as they lie in wake, in lost signal "
            "or outside the time scored"
        )
    return Findings()
