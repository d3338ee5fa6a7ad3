"""Check each apnea and hypopnea that the machine recorded against the flow."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from breathscore.core.breaths import BreathTable
from breathscore.core.matching import match_events
from breathscore.core.model import APNEAS, Event, Signal
from breathscore.night.card.signals import IN_AHI
from breathscore.night.detect.breath_size import (
    PERCENT, Stretch, reduction_pct,
)
from breathscore.night.detect.disturbances import (
    DisturbanceRule, has_big_breath, jolted, leak_changed,
)
from breathscore.night.detect.flow_events import PapEventRule
from breathscore.output.wording import plural

TIMING_SLACK_S = 3.0  # for a hypopnea, which is recorded 4 to 10 s late
SEARCH_STEP_S = 1.0
MIN_CHANGE_PCT = 30.0  # the least that any rule calls a hypopnea
CONFIRMED = "confirmed"
SHARED_DETAILS = ("reduction_pct", "tag")  # by an event that both found
# Why a machine event was not confirmed. Each phrase follows a count.
REASONS = {
    "leak": "where only the leak changed",
    "after_big_breath": "on ordinary breaths after a big one",
    "too_short": "where breathing fell too briefly",
    "too_mild": "where breathing fell too little",
    "not_seen": "where breathing did not change",
    "counted_once": "within an event that we count once",
    "mask_off": "with the mask off",
    "no_flow": "beyond the recorded flow",
}


class Evidence(NamedTuple):
    """What a night's flow and leak show."""

    stretches: Sequence[Stretch]
    breaths: BreathTable
    leaks: Sequence[Signal]


class SecondOpinion(NamedTuple):
    """Our events, the machine's, and the pairs that both found."""

    ours: list[Event]
    theirs: list[Event]
    pairs: list[tuple[Event, Event]]


def check_machine_events(
    ours: Sequence[Event],
    theirs: Sequence[Event],
    evidence: Evidence,
    limits: PapEventRule = PapEventRule(),
    rule: DisturbanceRule = DisturbanceRule(),
) -> SecondOpinion:
    """Pair both sides' apneas and hypopneas, and explain the rest.

    Parameters
    ----------
    ours, theirs : sequence of Event
        Ours and the device's. Other kinds of event pass unchanged.
    evidence : Evidence
        The night's signals.
    limits, rule : PapEventRule, DisturbanceRule
        The thresholds.

    Returns
    -------
    SecondOpinion
        The device's events gain ``reduction_pct`` and ``second_opinion``,
        which is ``confirmed`` or one of `REASONS`. Events of either side
        may gain the ``tag`` ``after_big_breath`` or ``after_movement``.
    """
    partners = _partners(theirs, ours)
    tagged = [_tagged(event, evidence, rule) for event in ours]
    judged = []
    for place, event in enumerate(theirs):
        if place in partners:
            seen = tagged[partners[place]].details
            shared = {key: seen[key] for key in SHARED_DETAILS if key in seen}
            event = _with(event, second_opinion=CONFIRMED, **shared)
        elif event.label in IN_AHI:
            word, found = _why_unconfirmed(event, ours, evidence, limits, rule)
            event = _with(event, second_opinion=word, reduction_pct=found)
            event = _tagged(event, evidence, rule)
        judged.append(event)
    pairs = [(tagged[j], judged[i]) for i, j in sorted(partners.items())]
    return SecondOpinion(tagged, judged, pairs)


def why_ahis_differ(
    opinion: SecondOpinion, compared: Sequence[Event], both: str
) -> str:
    """Say in one sentence why the machine's AHI is not ours.

    Parameters
    ----------
    opinion : SecondOpinion
        The events of both.
    compared : sequence of Event
        Our apneas and hypopneas in the time that the event files cover.
    both : str
        The words that open the sentence, and name the two AHIs.
    """
    paired = {id(event) for event, _ in opinion.pairs}
    extra = [event for event in compared if id(event) not in paired]
    verdicts = (e.details.get("second_opinion") for e in opinion.theirs)
    doubts = Counter(str(x) for x in verdicts if x not in (None, CONFIRMED))
    clauses = list(filter(None, [_doubts_text(doubts), _extra_text(extra)]))
    if clauses:
        equal = len(extra) == doubts.total()
        link = "are equal, although" if equal else "differ because"
        return f"{both} {link} {', and '.join(clauses)}."
    same = {0: "no event", 1: "the same event"}.get(
        len(paired), f"the same {len(paired)} events"
    )
    return f"{both} agree: the machine and we found {same}."


def _doubts_text(doubts: Counter[str]) -> str:
    """Say how many machine events were not confirmed, and why."""
    if not doubts:
        return ""
    reasons = (
        f"{count} {REASONS[word]}" if len(doubts) > 1 else REASONS[word]
        for word, count in doubts.most_common()
    )
    return (
        f"we could not confirm {doubts.total()} of the machine's events "
        f"({', '.join(reasons)})"
    )


def _extra_text(extra: Sequence[Event]) -> str:
    """Say what only we found; empty if nothing."""
    if not extra:
        return ""
    apneas = sum(event.label in APNEAS for event in extra)
    counts = {"apnea": apneas, "hypopnea": len(extra) - apneas}
    kinds = (plural(count, kind) for kind, count in counts.items() if count)
    text = f"we found {' and '.join(kinds)} that the machine did not record"
    if tagged := sum("tag" in event.details for event in extra):
        text += f" ({tagged} after a big breath or a movement)"
    return text


def _with(event: Event, **details: float | str | None) -> Event:
    """Return an event with more details."""
    return replace(event, details={**event.details, **details})


def _widened(event: Event) -> Event:
    """Return a machine event, widened if its timing is only estimated."""
    slack_s = TIMING_SLACK_S if "timing" in event.details else 0.0
    return Event(event.onset_s - slack_s, event.duration_s + 2 * slack_s, "")


def _partners(
    theirs: Sequence[Event], ours: Sequence[Event]
) -> dict[int, int]:
    """Pair by any overlap: apneas with apneas first, then all the rest."""
    partners: dict[int, int] = {}
    for labels in (APNEAS, IN_AHI):
        recorded = _unpaired(theirs, labels, set(partners))
        found = _unpaired(ours, labels, set(partners.values()))
        pairs = match_events(
            [_widened(theirs[n]) for n in recorded], [ours[n] for n in found],
            iou=0,
        )
        partners |= {recorded[i]: found[j] for i, j in pairs}
    return partners


def _unpaired(
    events: Sequence[Event], labels: Sequence[str], paired: set[int]
) -> list[int]:
    """Return the places of the events of some kinds that are still free."""
    return [
        place for place, event in enumerate(events)
        if event.label in labels and place not in paired
    ]


def _stretch_of(event: Event, evidence: Evidence) -> Stretch | None:
    """Return the stretch with the mask on that holds all of an event."""
    for stretch in evidence.stretches:
        flow = stretch.flow
        if flow.start_s < event.onset_s and event.end_s < flow.end_s:
            return stretch
    return None


def _tagged(event: Event, evidence: Evidence, rule: DisturbanceRule) -> Event:
    """Note a big breath or a movement just before an apnea or a hypopnea."""
    stretch = _stretch_of(event, evidence) if event.label in IN_AHI else None
    if stretch is None:
        return event
    before = event.onset_s - rule.lead_up_s, event.onset_s
    # The order matters: a leak can pass for a big breath, and a big breath
    # for a jolt.
    if leak_changed(stretch, evidence.leaks, *before, rule):
        return _with(event, tag="after_movement")
    if has_big_breath(evidence.breaths, *before, rule):
        return _with(event, tag="after_big_breath")
    if jolted(stretch, *before, rule):
        return _with(event, tag="after_movement")
    return event


def _why_unconfirmed(
    event: Event,
    ours: Sequence[Event],
    evidence: Evidence,
    limits: PapEventRule,
    rule: DisturbanceRule,
) -> tuple[str, float | None]:
    """Return why a machine event was not confirmed, and the fall in flow."""
    met = {
        other.label
        for other in ours
        if other.onset_s < event.end_s and event.onset_s < other.end_s
    }
    stretch = _stretch_of(event, evidence)
    if stretch is None:
        return "mask_off" if "signal_lost" in met else "no_flow", None
    found = _deepest_reduction(event, stretch, limits.min_duration_s)
    before = event.onset_s - rule.memory_s, event.end_s
    if found is None:
        return "mask_off", None
    if met.intersection(IN_AHI):
        word = "counted_once"
    elif found >= PERCENT * (1 - limits.hypopnea_fraction):
        word = "too_short"
    elif leak_changed(stretch, evidence.leaks, *before, rule):
        word = "leak"
    elif found >= MIN_CHANGE_PCT:
        word = "too_mild"
    elif has_big_breath(evidence.breaths, *before, rule):
        word = "after_big_breath"
    else:
        word = "not_seen"
    return word, found


def _deepest_reduction(
    event: Event, stretch: Stretch, least_s: float
) -> float | None:
    """Return the deepest fall in flow at any time that an event may mean."""
    whole, length_s = _widened(event), max(event.duration_s, least_s)
    stop_s = whole.end_s + SEARCH_STEP_S
    later_s = np.arange(event.end_s, stop_s, SEARCH_STEP_S)
    earlier_s = event.end_s - (later_s - event.end_s)
    typical = stretch.typical_at(event.onset_s)
    found = (
        reduction_pct(stretch.between(end_s - length_s, end_s), typical)
        for end_s in {*later_s, *earlier_s}
    )
    return max((each for each in found if each is not None), default=None)
