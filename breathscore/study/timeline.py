"""Count a study's events over the time that counts."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from breathscore.core.model import (
    SECONDS_PER_HOUR, Event, Floats, Mask, Signal,
)
from breathscore.core.runs import find_runs
from breathscore.core.series import covered, spans
from breathscore.core.summary import Unmeasured
from breathscore.formats.annotations import SLEEP_STAGES

INSIDE_S = 1e-6  # an event's last instant is this far before its end

Figure = float | Unmeasured
Valid = Mask | Unmeasured  # the seconds in which a sensor works


@dataclass(frozen=True)
class Timeline:
    """The whole seconds of a recording, and which of them count.

    Attributes
    ----------
    start_s, seconds
        When the first second begins, and how many there are.
    stages : sequence of Event
        The scored stages. Without any, all time counts.
    wanted : sequence of str
        The stages that count.
    """

    start_s: float
    seconds: int
    stages: Sequence[Event] = ()
    wanted: Sequence[str] = SLEEP_STAGES

    @cached_property
    def times_s(self) -> Floats:
        """The middle of each second."""
        return self.start_s + np.arange(self.seconds) + 0.5

    @cached_property
    def counted(self) -> Mask:
        """Whether each second counts."""
        return self.staged(self.wanted)

    def staged(self, labels: Sequence[str]) -> Mask:
        """Mark the seconds in some stages; without stages, all of them."""
        if not self.stages:
            return np.ones(self.seconds, bool)
        return covered(
            (s for s in self.stages if s.label in labels), self.times_s
        )

    def only(self, labels: Sequence[str]) -> "Timeline":
        """Return the timeline on which just some stages of sleep count."""
        return dataclasses.replace(self, wanted=labels)

    def holds(self, seconds: Mask, times_s: Floats) -> Mask:
        """Tell which of some times lie in the marked seconds."""
        places = np.floor(times_s - self.start_s)
        inside = (0 <= places) & (places < self.seconds)
        held = np.zeros(places.shape, bool)
        held[inside] = seconds[places[inside].astype(int)]
        return held

    def counts(self, times_s: Floats) -> Mask:
        """Tell which of some times count."""
        return self.holds(self.counted, times_s)

    def keep(
        self, events: Sequence[Event], valid: Mask | bool = True
    ) -> list[Event]:
        """Return the events in the time that counts and is `valid`.

        An event belongs to the second in which it begins or, if that is
        awake or not valid, to the one in which it ends.
        """
        onsets_s, ends_s = spans(events).T
        # Any sleep will do here, so that an event which runs from non-REM
        # into REM sleep belongs to just one of them.
        begins_asleep = self.holds(self.staged(SLEEP_STAGES) & valid, onsets_s)
        times_s = np.where(begins_asleep, onsets_s, ends_s - INSIDE_S)
        kept = self.holds(self.counted & valid, times_s)
        return [event for event, keep in zip(events, kept) if keep]

    def valid(self, traces: Sequence[Signal], sensor: str) -> Valid:
        """Return the seconds in which any trace has a value.

        If there are none, the reason calls the traces by the name `sensor`.
        """
        if not traces:
            return Unmeasured(f"the recording has no {sensor} channel")
        works = np.zeros(self.seconds, bool)
        for trace in traces:
            places = (self.times_s - trace.start_s) * trace.rate_hz
            values = trace.samples.take(places.astype(int), mode="clip")
            works |= ~np.isnan(values)
        if not works.any():
            return Unmeasured(f"the {sensor} signal is lost throughout")
        return works

    def hours(self, valid: Valid) -> Figure:
        """Return the time that counts and in which a sensor works."""
        if isinstance(valid, Unmeasured):
            return valid
        if not self.counted.any():
            return Unmeasured(f"no time is staged {'/'.join(self.wanted)}")
        if not np.any(self.counted & valid):
            return Unmeasured("the signal is lost in all the time that counts")
        return int(np.sum(self.counted & valid)) / SECONDS_PER_HOUR

    def spans_s(self, valid: Mask | bool = True) -> list[list[float]]:
        """Return where each stretch that counts and is `valid` lies."""
        return (self.start_s + find_runs(self.counted & valid)).tolist()


@dataclass(frozen=True)
class Tally:
    """The events of one kind, and the seconds in which they could be seen.

    Its counts and its hours always cover the same seconds.
    """

    events: Sequence[Event]
    valid: Valid

    def kept(self, timeline: Timeline) -> list[Event]:
        """Return the events that count."""
        if isinstance(self.valid, Unmeasured):
            return []
        return timeline.keep(self.events, self.valid)

    def count(self, timeline: Timeline) -> int | Unmeasured:
        """Return how many count."""
        hours = timeline.hours(self.valid)
        if isinstance(hours, Unmeasured):
            return hours
        return len(self.kept(timeline))

    def index(self, timeline: Timeline) -> Figure:
        """Return how many count, per hour in which they could be seen."""
        hours = timeline.hours(self.valid)
        return both(self.count(timeline), hours, np.divide)

    def only(self, label: str) -> "Tally":
        """Return the tally of the events with one label."""
        return Tally([e for e in self.events if e.label == label], self.valid)


def both(first: Any, second: Any, combine: Any) -> Any:
    """Combine two values, unless either was not measured."""
    for value in (first, second):
        if isinstance(value, Unmeasured):
            return value
    return combine(first, second)
