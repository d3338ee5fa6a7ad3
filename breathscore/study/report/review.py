"""Put a saved review's events in the place of the automatic ones.

Nothing is scored again: the table says which events stand. The automatic
scoring lends them its measurements, and says which candidates are still
undecided. The page's loading.js takes the same steps.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from breathscore.core.agreement import BREATHING_EVENTS
from breathscore.core.errors import naming
from breathscore.core.matching import match_events
from breathscore.core.model import SECONDS_PER_MINUTE, Event, Signal
from breathscore.core.oxygen import ODI_DROPS_PCT
from breathscore.core.series import overlaps_s, spans
from breathscore.core.summary import Unmeasured
from breathscore.output.wording import plural
from breathscore.study.figures import TYPED_APNEAS
from breathscore.study.findings import KINDS, Findings, main_time, seconds_of
from breathscore.study.report.review_checks import (
    FOR_THE_REVIEWER, UNLISTED, count_warnings, origin_warnings,
)
from breathscore.study.report.review_table import (
    COUNTED_AS, FAMILIES, ROUNDING_S, SOURCE, UNDECIDED, Decision, SavedReview,
)
from breathscore.study.timeline import Tally, Timeline

NO_REJECTIONS = Unmeasured(
    "the saved table does not say which candidates were rejected; load it on "
    "the page, decide on them, and save it again"
)

Tallies = Mapping[str, Tally]


class _Outcome(NamedTuple):
    """What a review's decisions make of the automatic scoring.

    Attributes
    ----------
    standing : list of Event
        The events that belong in the result.
    undecided : list of Event
        The candidates on which no decision was made.
    unlisted : list of Event
        The automatic events that the table does not mention.
    as_found : dict
        Maps the label and onset of each automatic event that stands under
        its own label to the event that it has become.
    """

    standing: list[Event]
    undecided: list[Event]
    unlisted: list[Event]
    as_found: dict[tuple[str, float], Event]


def follow_review(
    review: SavedReview, found: Findings, timeline: Timeline, whole: Timeline
) -> Findings:
    """Return the tallies, figures and doubts that a saved review replaces.

    Parameters
    ----------
    review : SavedReview
        The reviewer's decisions.
    found : Findings
        The automatic scoring.
    timeline, whole : Timeline
        The time that counts: less the stretches that the reviewer excluded,
        and with them.

    Raises
    ------
    InputError
        If the review is of another recording.
    """
    name = f"review {review.name}"
    with naming(name):
        warnings = list(origin_warnings(review, timeline, found))
    outcome = _carry_out(review.decisions, found, whole)
    tallies = _tallies(outcome.standing, found.tallies)
    candidates = _still_open(outcome.undecided, tallies, timeline)
    if not review.lists_rejections and candidates.kept(timeline):
        candidates = Tally(candidates.events, NO_REJECTIONS)
    warnings += _unlisted_warnings(outcome.unlisted)
    warnings += count_warnings(tallies, timeline, whole)
    scored = seconds_of(main_time(tallies), whole) & whole.counted
    excluded_s = np.sum(scored & ~timeline.counted)
    doubts: dict[str, list[Event]] = {text: [] for text in found.doubts}
    for text in doubts.keys() - FOR_THE_REVIEWER:
        keys = {(event.label, event.onset_s) for event in found.doubts[text]}
        doubts[text] = [e for k, e in outcome.as_found.items() if k in keys]
    return Findings(
        tallies={**tallies, "candidate": candidates},
        figures={"excluded_min": excluded_s / SECONDS_PER_MINUTE},
        warnings=[f"{name}: {text}" for text in warnings],
        doubts=doubts,
    )


def offered_candidates(tallies: Tallies) -> Tally:
    """Tally the candidates that a reviewer is shown.

    These include the candidates without SpO2, which do not count in the
    AHI's range, since a reviewer may take one of them for an apnea.
    """
    return Tally(tallies["candidate"].events, tallies["apnea"].valid)


def _carry_out(
    decisions: Sequence[Decision], found: Findings, whole: Timeline
) -> _Outcome:
    """Apply decisions to the events that the reviewer's page listed."""
    offered = {kind: found.tallies[kind].kept(whole) for kind in KINDS}
    offered["candidate"] = offered_candidates(found.tallies).kept(whole)
    twins = _twins(decisions, offered)
    standing, undecided, as_found = [], [], {}
    for row, decision in enumerate(decisions):
        twin = twins.get(row)
        if decision.stands:
            event = _measured(decision, twin, found.traces.get("spo2"))
            standing.append(event)
            if twin and twin.label == event.label:
                as_found[twin.label, twin.onset_s] = event
        elif decision.verdict == UNDECIDED:
            undecided.append(_resized_candidate(decision.event, twin))
    listed = set(twins.values())
    undecided += [e for e in offered["candidate"] if e not in listed]
    unlisted = [e for kind in KINDS for e in offered[kind] if e not in listed]
    return _Outcome(standing, undecided, unlisted, as_found)


def _twins(
    decisions: Sequence[Decision], offered: Mapping[str, Sequence[Event]]
) -> dict[int, Event]:
    """Map each decision's place to the automatic event that it is about."""
    twins = {}
    for labels, kinds in FAMILIES.items():
        ours = [event for kind in kinds for event in offered[kind]]
        origins = {
            row: each.automatic or each.event
            for row, each in enumerate(decisions)
            if each.is_about_ours and each.event.label in labels
        }
        rows = list(origins)
        for place, twin in match_events(list(origins.values()), ours):
            twins[rows[place]] = ours[twin]
    return twins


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


def _resized_candidate(event: Event, twin: Event | None) -> Event:
    """Give a candidate's new edges the reason why it is a candidate."""
    if twin is None:
        return event
    return replace(event, details={"reason": twin.details.get("reason")})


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
    # The counts of obstructive, central and mixed apneas need a working belt,
    # unless a reviewer has given those types.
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
    undecided: Sequence[Event], tallies: Tallies, timeline: Timeline
) -> Tally:
    """Tally the undecided candidates that no counted event overlaps."""
    apneas, hypopneas = tallies["apnea"], tallies["hypopnea"]
    taken = spans([*apneas.kept(timeline), *hypopneas.kept(timeline)])
    free = [
        event for event in undecided
        if not np.any(
            overlaps_s(taken, event.onset_s, event.end_s) > ROUNDING_S
        )
    ]
    return Tally(free, hypopneas.valid)


def _unlisted_warnings(events: Sequence[Event]) -> Iterator[str]:
    """Warn of automatic events that the table does not mention."""
    if events:
        breathing = sum(event.label in BREATHING_EVENTS for event in events)
        yield (
            f"{UNLISTED}{plural(len(events), 'automatic event')} "
            f"that it does not list, of which {breathing} would count in the "
            "AHI; if the reviewer never saw them, the options or the version "
            "have changed since"
        )
