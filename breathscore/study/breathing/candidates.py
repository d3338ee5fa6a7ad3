"""What a scorer with more channels might count as a hypopnea."""

import dataclasses
from collections.abc import Iterator, Sequence

from breathscore.core.model import Event, Floats, Mask
from breathscore.core.series import overlaps_s, spans
from breathscore.study.breathing.depth import with_reduction_depth
from breathscore.study.breathing.hypopneas import (
    Causes, HypopneaRule, find_reductions, reduced_by,
)
from breathscore.study.breathing.sensors import Breathing
from breathscore.study.breathing.stable import with_stable_baselines


def unconfirmed_reductions(
    breathing: Breathing, events: Sequence[Event], rule: HypopneaRule
) -> list[Event]:
    """Return the unconfirmed reductions that stand out from stable breathing.

    Each has its depth and baseline, measured from that breathing. `events`
    are the apneas and hypopneas.
    """
    reductions = find_reductions(breathing, events, rule.unconfirmed())
    stable = with_stable_baselines(breathing, reductions, events)
    return [
        with_reduction_depth(event, stable, rule.min_drop_pct)
        for event in reduced_by(stable, reductions, rule.min_drop_pct)
    ]


def reduction_candidates(
    reductions: Sequence[Event], watched: Mask, arousals_scored: bool
) -> Iterator[Event]:
    """Yield a candidate for each reduction that might yet be confirmed.

    Parameters
    ----------
    reductions : sequence of Event
        From `unconfirmed_reductions`.
    watched : numpy.ndarray of bool
        For each, whether the oximeter would have shown its desaturation.
    arousals_scored : bool
        If so, a watched reduction is known to have had no effect.
    """
    for event, seen in zip(reductions, watched):
        if not seen:
            yield _candidate(event, "no_oximetry")
        elif not arousals_scored:
            yield _candidate(event, "no_desaturation")


def unexplained(
    falls: Sequence[Event],
    causes: Causes,
    taken: Sequence[Event],
    least_s: float,
) -> dict[Event, Event]:
    """Map each desaturation that no reduction explains to a candidate.

    The candidate lies where the missed breathing would be: earlier than the
    fall, by the sleeper's delay. If other events fill most of that time, the
    fall is taken as a second dip after one of them, and gives no candidate.

    Parameters
    ----------
    falls : sequence of Event
        The desaturations, in order.
    causes : Causes
        Which of them are explained.
    taken : sequence of Event
        The events and other candidates, which a candidate must not overlap.
    least_s : float
        The shortest hypopnea.
    """
    others = spans(taken)
    candidates, previous_end_s = {}, 0.0
    for fall in falls:
        if fall in causes.by_fall:
            continue
        length_s = max(fall.duration_s, least_s)
        end_s = max(fall.end_s - causes.delay_s, least_s)
        onset_s = max(end_s - length_s, previous_end_s)
        onset_s, end_s = _shortened(others, onset_s, end_s)
        if end_s - onset_s >= min(length_s / 2, least_s):
            previous_end_s = end_s
            details = {"drop_pct": fall.details.get("drop_pct")}
            missed = Event(
                onset_s, end_s - onset_s, "", fall.channel, details=details
            )
            candidates[fall] = _candidate(missed, "no_reduction")
    return candidates


def _shortened(
    others: Floats, onset_s: float, end_s: float
) -> tuple[float, float]:
    """Shorten a stretch of time until it overlaps none of the `others`."""
    middle_s = (onset_s + end_s) / 2
    for begins_s, ends_s in others[overlaps_s(others, onset_s, end_s) > 0]:
        if (begins_s + ends_s) / 2 < middle_s:
            onset_s = max(onset_s, float(ends_s))
        else:
            end_s = min(end_s, float(begins_s))
    return onset_s, end_s


def _candidate(event: Event, reason: str) -> Event:
    """Label an event as what it would count as, and say why it does not."""
    return dataclasses.replace(
        event, label="hypopnea", details={"reason": reason, **event.details}
    )
