"""What a step of scoring returns, and the checks that all steps make."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from breathscore.core.model import Event, Mask, Signal
from breathscore.core.series import thinned
from breathscore.core.summary import Unmeasured
from breathscore.study.signal_loss import lost_events
from breathscore.study.timeline import Tally, Timeline, Valid

KINDS = ("apnea", "hypopnea", "desaturation", "snore", "leg_movement")
DRAWN_RATE_HZ = 8.0
NOTABLE_LOSS = 0.1  # of the time; losing more is worth a warning

Signals = Mapping[str, Signal]  # by role


@dataclass(frozen=True)
class Findings:
    """What one or more steps found; ``|`` joins two, in order.

    Attributes
    ----------
    tallies : mapping
        The events of each kind, with the time in which they could be seen.
    figures : mapping
        Keys of the summary that are not counts of events.
    traces : mapping
        What to draw, by role.
    lost : sequence of Event
        Where a sensor did not work.
    warnings : sequence of str
        Messages for the user.
    doubts : mapping
        Warnings that count events, and so must follow a review. Each text
        holds ``{count}``, and maps to all the events that it concerns.
    alignment : sequence of mapping
        How each source that was read for these findings was lined up.
    breaths : mapping
        The columns of the table of breaths.
    page_data : mapping
        What only the page shows.
    """

    tallies: Mapping[str, Tally] = field(default_factory=dict)
    figures: Mapping[str, Any] = field(default_factory=dict)
    traces: Signals = field(default_factory=dict)
    lost: Sequence[Event] = ()
    warnings: Sequence[str] = ()
    page_data: Mapping[str, Any] = field(default_factory=dict)
    doubts: Mapping[str, Sequence[Event]] = field(default_factory=dict)
    alignment: Sequence[Mapping[str, Any]] = ()
    breaths: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    def __or__(self, other: "Findings") -> "Findings":
        """Return what both found."""
        return Findings(
            {**self.tallies, **other.tallies},
            {**self.figures, **other.figures},
            {**self.traces, **other.traces},
            (*self.lost, *other.lost),
            (*self.warnings, *other.warnings),
            {**self.page_data, **other.page_data},
            {**self.doubts, **other.doubts},
            (*self.alignment, *other.alignment),
            {**self.breaths, **other.breaths},
        )

    def doubt_warnings(self, timeline: Timeline) -> list[str]:
        """Return each doubt that concerns events which count."""
        return [
            text.replace("{count}", str(count))
            for text, events in self.doubts.items()
            if (count := len(timeline.keep(events)))
        ]


def fast_enough(
    signals: Signals, roles: Sequence[str], least_hz: float
) -> tuple[Signals, Findings]:
    """Return the channels in some roles that are sampled fast enough.

    The findings hold a warning for each of the others.
    """
    usable, warnings = {}, []
    for role, signal in signals.items():
        if role not in roles:
            continue
        if signal.rate_hz >= least_hz:
            usable[role] = signal
        else:
            warnings.append(
                f"channel {signal.label!r} was not scored: it has "
                f"{signal.rate_hz:g} samples a second, and {least_hz:.2g} "
                "are needed"
            )
    return usable, Findings(warnings=warnings)


def valid_seconds(
    timeline: Timeline,
    signals: Signals,
    roles: Sequence[str],
    traces: Sequence[Signal],
    name: str,
) -> Valid:
    """Return when any of the traces made from some roles has a value."""
    if not traces and signals.keys() & set(roles):
        return Unmeasured(f"the {name} channel is sampled too slowly")
    return timeline.valid(traces, name)


def seconds_of(valid: Valid, timeline: Timeline) -> Mask:
    """Return the seconds in which a sensor works; none, if it is absent."""
    if isinstance(valid, Unmeasured):
        return np.zeros(timeline.seconds, bool)
    return valid


def time_without(
    sensor: Valid, scored: Valid, timeline: Timeline
) -> str | None:
    """Say for how much of the `scored` time a sensor is missing.

    Returns
    -------
    str or None
        The end of a sentence such as "there is no SpO2": empty if it is
        missing throughout. None if too little is missing to mention.
    """
    counted = timeline.counted & seconds_of(scored, timeline)
    missing = ~seconds_of(sensor, timeline)[counted]
    if missing.sum() <= NOTABLE_LOSS * len(missing):
        return None
    return "" if missing.all() else f" for {missing.mean():.0%} of the time"


def drawn(role: str, trace: Signal, checked: Signal) -> Findings:
    """Return a trace to draw, which is lost where `checked` has no value."""
    found = Findings(
        traces={role: thinned(trace, DRAWN_RATE_HZ)}, lost=lost_events(checked)
    )
    share = np.isnan(checked.samples).mean()
    if share >= NOTABLE_LOSS:
        found |= warning(
            f"channel {trace.label!r} is flat, clipped, detached or "
            f"missing for {share:.0%} of the recording"
        )
    return found


def warning(text: str) -> Findings:
    """Return findings that hold one warning."""
    return Findings(warnings=[text])


def main_time(tallies: Mapping[str, Tally]) -> Valid:
    """Return the seconds of the first of `KINDS` that was measured."""
    valids = [tallies[kind].valid for kind in KINDS]
    return next(
        (valid for valid in valids if not isinstance(valid, Unmeasured)),
        valids[0],
    )
