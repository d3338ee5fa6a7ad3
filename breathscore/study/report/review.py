"""Put a saved review's events in the place of the automatic ones.

Nothing is scored again: the table says which events stand, and they are
counted over the same hours as the automatic ones. The automatic scoring
lends them its measurements, and says which candidates are still undecided.
"""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from breathscore.core.agreement import BREATHING_EVENTS
from breathscore.core.errors import naming
from breathscore.core.matching import match_events
from breathscore.core.model import Event, FilePath, Signal
from breathscore.core.oxygen import ODI_DROPS_PCT
from breathscore.core.series import overlaps_s, spans
from breathscore.core.summary import Unmeasured
from breathscore.output.wording import plural
from breathscore.study.figures import TYPED_APNEAS
from breathscore.study.findings import KINDS, Findings
from breathscore.study.report.review_checks import (
    count_warnings, origin_warnings,
)
from breathscore.study.report.review_table import (
    ACCEPTED_CANDIDATE, ADDED, CHANGED, COUNTED_AS, FAMILIES, REJECTED,
    ROUNDING_S, SOURCE, Decision, read_review,
)
from breathscore.study.timeline import Figure, Tally, Timeline

BURDEN = "hypoxic_burden_pct_min_h"
NO_AREA = Unmeasured(
    "the review adds or resizes a desaturation, whose area is not measured"
)
NO_REJECTIONS = Unmeasured(
    "the saved table does not say which candidates were rejected; load it on "
    "the page, decide on them, and save it again"
)

Tallies = Mapping[str, Tally]


def follow_review(
    path: FilePath, timeline: Timeline, found: Findings
) -> Findings:
    """Return the tallies and figures that a saved review replaces.

    Raises
    ------
    InputError
        If the table cannot be read, or is of another recording.
    """
    name = f"review {os.path.basename(path)}"
    with naming(name):
        review = read_review(path)
        warnings = list(origin_warnings(review, timeline, found))
    decisions, unlisted = _join(review.decisions, found)
    standing = [each for each in decisions if each.verdict != REJECTED]
    tallies = _tallies([each.event for each in standing], found.tallies)
    candidates = found.tallies["candidate"]
    undecided = [event for event in candidates.events if event in unlisted]
    tallies["candidate"] = _still_open(undecided, candidates, tallies)
    if not review.lists_rejections and tallies["candidate"].kept(timeline):
        tallies["candidate"] = Tally(
            tallies["candidate"].events, NO_REJECTIONS
        )
    left_out = [
        event for kind in KINDS for event in found.tallies[kind].kept(timeline)
        if event in unlisted
    ]
    warnings += _left_out_warnings(left_out)
    warnings += count_warnings(standing, timeline, tallies)
    return Findings(
        tallies=tallies,
        figures={BURDEN: _burden(timeline, found, tallies["odi3"])},
        warnings=[f"{name}: {text}" for text in warnings],
        page_data={
            "review_name": os.path.basename(path),
            "decisions": [
                *decisions, *(Decision(e, REJECTED, e) for e in left_out)
            ],
            "undecided": timeline.keep(undecided),
        },
    )


def _join(
    decisions: Sequence[Decision], found: Findings
) -> tuple[list[Decision], set[Event]]:
    """Pair each decision with the automatic event that it is about.

    Returns
    -------
    list of Decision
        The same decisions, with what the recording tells about each.
    set of Event
        The automatic events and candidates that no decision is about.
    """
    candidates = set(found.tallies["candidate"].events)
    joined, unlisted = [], set()
    for labels, kinds in FAMILIES.items():
        ours = [e for kind in kinds for e in found.tallies[kind].events]
        theirs = [each for each in decisions if each.event.label in labels]
        added = [each for each in theirs if each.verdict == ADDED]
        judged = [each for each in theirs if each.verdict != ADDED]
        origins = [each.automatic or each.event for each in judged]
        twins = {row: ours[at] for row, at in match_events(origins, ours)}
        unlisted |= set(ours) - set(twins.values())
        for row, decision in enumerate([*judged, *added]):
            twin = twins.get(row)
            joined.append(Decision(
                _measured(decision, twin, found.traces.get("spo2")),
                decision.verdict,
                _origin(decision, twin),
                _was_candidate(decision, twin in candidates),
            ))
    return joined, unlisted


def _was_candidate(decision: Decision, twin_is_candidate: bool) -> bool:
    """Tell whether a decision is about a candidate."""
    if decision.verdict == REJECTED:  # the table does not say what it was
        return twin_is_candidate
    return decision.verdict == ACCEPTED_CANDIDATE


def _origin(decision: Decision, twin: Event | None) -> Event | None:
    """Return the automatic event that the reviewer started from."""
    if decision.automatic or decision.verdict == ADDED:
        return decision.automatic
    # A table of version 1.1 does not give it.
    if decision.verdict == CHANGED and twin:
        return twin
    return decision.event


def _measured(
    decision: Decision, twin: Event | None, spo2: Signal | None
) -> Event:
    """Give an event its verdict, and the measurements that hold for it."""
    event = decision.event
    details: dict[str, Any] = {}
    if twin and _same_edges(event, twin):
        event = replace(twin, label=event.label, source=SOURCE)
        details = {k: v for k, v in twin.details.items() if k != "reason"}
    elif event.label == "desaturation" and spo2:
        details = _deepest_fall(spo2, event)
    elif twin and "baseline" in twin.details:
        event = replace(event, channel=twin.channel)
        details = {"baseline": twin.details["baseline"]}
    return replace(event, details={"review": decision.verdict, **details})


def _same_edges(one: Event, other: Event) -> bool:
    """Tell whether two events differ in time by rounding alone."""
    return (
        abs(one.onset_s - other.onset_s) <= ROUNDING_S
        and abs(one.end_s - other.end_s) <= ROUNDING_S
    )


def _deepest_fall(spo2: Signal, event: Event) -> dict[str, float]:
    """Measure a desaturation between its edges, as the page does."""
    first = math.floor((event.onset_s - spo2.start_s) * spo2.rate_hz)
    last = math.ceil((event.end_s - spo2.start_s) * spo2.rate_hz)
    values = spo2.samples[max(first, 0):max(last + 1, 0)]
    values = values[np.isfinite(values)]
    if not len(values):
        return {}
    falls = np.maximum.accumulate(values) - values
    return {
        "drop_pct": round(float(falls.max()), 2),
        "nadir_pct": round(float(values[falls.argmax()]), 1),
    }


def _tallies(events: Sequence[Event], automatic: Tallies) -> dict[str, Tally]:
    """Tally the events that stand, over the automatic scoring's hours."""
    tallies = {
        kind: Tally(
            [event for event in events if COUNTED_AS[event.label] == kind],
            automatic[kind].valid,
        )
        for kind in KINDS
    }
    # A reviewer can type an apnea even where no belt works.
    apneas = tallies["apnea"]
    if any(event.label in TYPED_APNEAS for event in apneas.events):
        tallies["typed"] = apneas
    else:
        tallies["typed"] = Tally(apneas.events, automatic["typed"].valid)
    falls = tallies["desaturation"].events
    listed = set(automatic["desaturation"].events)
    for name, least_pct in zip(("odi3", "odi4"), ODI_DROPS_PCT):
        # A setting can keep falls off the page that the ODI still counts.
        unseen = [e for e in automatic[name].events if e not in listed]
        deep = [
            fall for fall in falls
            if float(fall.details.get("drop_pct") or 0) >= least_pct
        ]
        tallies[name] = Tally([*deep, *unseen], automatic[name].valid)
    return tallies


def _still_open(
    undecided: Sequence[Event], automatic: Tally, tallies: Tallies
) -> Tally:
    """Tally the undecided candidates over which no event now stands."""
    taken = spans([*tallies["apnea"].events, *tallies["hypopnea"].events])
    free = [
        event for event in undecided
        if not np.any(
            overlaps_s(taken, event.onset_s, event.end_s) > ROUNDING_S
        )
    ]
    return Tally(free, automatic.valid)


def _burden(timeline: Timeline, found: Findings, falls: Tally) -> Figure:
    """Scale the hypoxic burden to the area of the falls that stand."""
    automatic: Figure = found.figures[BURDEN]
    if isinstance(automatic, Unmeasured):
        return automatic
    before = _area(found.tallies["odi3"].kept(timeline))
    after = _area(falls.kept(timeline))
    if math.isnan(after):
        return NO_AREA
    return automatic * after / before if before else automatic


def _area(falls: Sequence[Event]) -> float:
    """Sum the areas of some desaturations; NaN if any has none."""
    areas = [fall.details.get("area_pct_min") for fall in falls]
    return sum(math.nan if area is None else float(area) for area in areas)


def _left_out_warnings(events: Sequence[Event]) -> Iterator[str]:
    """Warn of automatic events that the table does not mention."""
    if events:
        breathing = sum(event.label in BREATHING_EVENTS for event in events)
        yield (
            f"taken as rejected: {plural(len(events), 'automatic event')} "
            f"that it does not list, of which {breathing} would count in the "
            "AHI; if the reviewer never saw them, the options or the version "
            "have changed since"
        )
