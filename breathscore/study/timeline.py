"""Count a study's events over the time that counts."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from breathscore.core.model import (
    SECONDS_PER_HOUR, Event, Floats, Mask, Signal,
)
from breathscore.core.runs import find_runs
from breathscore.core.series import covered, spans
from breathscore.core.summary import Unmeasured
from breathscore.formats.annotations import SLEEP_STAGES

INSIDE_S = 1e-6  # an event's last instant is this far before its end

Span = tuple[float, float]  # an onset and an end, in seconds
Names = NDArray[np.str_]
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
        The scored stages. Without any, sleep and wake both count.
    positions : sequence of Event
        The body's positions, where they are known. None overlap.
    left_out : sequence of (float, float)
        The onset and end of each stretch that does not count, whatever its
        stage: before lights off, after lights on, or by a reviewer's choice.
    wanted_stages, wanted_positions : sequence of str
        The stages and positions that count. No positions means any.
    """

    start_s: float
    seconds: int
    stages: Sequence[Event] = ()
    positions: Sequence[Event] = ()
    left_out: Sequence[Span] = ()
    wanted_stages: Sequence[str] = SLEEP_STAGES
    wanted_positions: Sequence[str] = ()

    @cached_property
    def times_s(self) -> Floats:
        """The middle of each second."""
        return self.start_s + np.arange(self.seconds) + 0.5

    @cached_property
    def included(self) -> Mask:
        """Whether each second lies outside the stretches left out."""
        included = np.ones(self.seconds, bool)
        for span_s in self.left_out:
            first, stop = np.searchsorted(self.times_s, span_s)
            included[first:stop] = False
        return included

    @cached_property
    def asleep(self) -> Mask:
        """Whether each second would count, were any stage and position wanted.

        Without stages, the sleeper is taken to be asleep throughout.
        """
        return self.staged(SLEEP_STAGES) & self.included

    @cached_property
    def counted(self) -> Mask:
        """Whether each second counts."""
        counted = self.staged(self.wanted_stages) & self.included
        if self.wanted_positions:
            counted &= self.positioned(self.wanted_positions)
        return counted

    def staged(self, labels: Sequence[str]) -> Mask:
        """Tell which seconds are in some stages; without stages, all are."""
        if not self.stages:
            return np.ones(self.seconds, bool)
        stages = (stage for stage in self.stages if stage.label in labels)
        return covered(stages, self.times_s)

    def positioned(self, labels: Sequence[str]) -> Mask:
        """Tell which seconds are known to be spent in some positions."""
        spells = (spell for spell in self.positions if spell.label in labels)
        return covered(spells, self.times_s)

    def without(self, spans_s: Iterable[Span]) -> "Timeline":
        """Return the timeline with further stretches left out."""
        return dataclasses.replace(self, left_out=(*self.left_out, *spans_s))

    def only(self, labels: Sequence[str]) -> "Timeline":
        """Return the timeline on which just some stages of sleep count."""
        return dataclasses.replace(self, wanted_stages=labels)

    def lying(self, labels: Sequence[str]) -> "Timeline":
        """Return the timeline on which just some positions count."""
        return dataclasses.replace(self, wanted_positions=labels)

    def holds(self, seconds: Mask, times_s: Floats) -> Mask:
        """Tell which of some times lie in the chosen `seconds`."""
        places = np.floor(times_s - self.start_s)
        inside = (0 <= places) & (places < self.seconds)
        held = np.zeros(places.shape, bool)
        held[inside] = seconds[places[inside].astype(int)]
        return held

    def counts(self, times_s: Floats) -> Mask:
        """Tell which of some times count."""
        return self.holds(self.counted, times_s)

    def anchors_s(
        self, events: Sequence[Event], valid: Mask | bool = True
    ) -> Floats:
        """Return the instant that decides where each event is counted.

        That is its onset, unless the onset is awake, left out or not
        `valid`. Then it is the event's last instant.
        """
        onsets_s, ends_s = spans(events).T
        # Any sleep will do here, so that an event which runs from one stage
        # or position into the next belongs to just one of them.
        begins_asleep = self.holds(self.asleep & valid, onsets_s)
        return np.where(begins_asleep, onsets_s, ends_s - INSIDE_S)

    def keep(
        self, events: Sequence[Event], valid: Mask | bool = True
    ) -> list[Event]:
        """Return the events in the time that counts and is `valid`."""
        kept = self.holds(self.counted & valid, self.anchors_s(events, valid))
        return [event for event, keep in zip(events, kept) if keep]

    def states_at(self, times_s: Floats) -> dict[str, Names]:
        """Return the ``stage`` and the ``position`` at each of some times.

        A name is empty where it is not known.
        """
        # The middle of each time's second, as the hours are counted.
        middles_s = self.start_s + np.floor(times_s - self.start_s) + 0.5
        return {
            "stage": _labels_at(self.stages, middles_s),
            "position": _labels_at(self.positions, middles_s),
        }

    def with_states(
        self, events: Sequence[Event], valid: Mask | bool = True
    ) -> list[Event]:
        """Add to each event's details the stage and position it counts in."""
        states = self.states_at(self.anchors_s(events, valid))
        described = []
        for row, event in enumerate(events):
            known = {k: str(v[row]) for k, v in states.items() if v[row]}
            details = {**event.details, **known}
            described.append(dataclasses.replace(event, details=details))
        return described

    def each_second(self, trace: Signal) -> Floats:
        """Return a trace's value in the middle of each second."""
        places = (self.times_s - trace.start_s) * trace.rate_hz
        return trace.samples.take(places.astype(int), mode="clip")

    def valid(self, traces: Sequence[Signal], sensor: str) -> Valid:
        """Return the seconds in which any trace has a value.

        If there are none, the reason calls the traces by the name `sensor`.
        """
        if not traces:
            return Unmeasured(f"the recording has no {sensor} channel")
        works = np.zeros(self.seconds, bool)
        for trace in traces:
            works |= ~np.isnan(self.each_second(trace))
        if not works.any():
            return Unmeasured(f"the {sensor} signal is lost throughout")
        return works

    def hours(self, valid: Valid) -> Figure:
        """Return the time that counts and in which a sensor works."""
        if isinstance(valid, Unmeasured):
            return valid
        if not self.counted.any():
            return Unmeasured(self._why_nothing_counts())
        if not np.any(self.counted & valid):
            return Unmeasured("the signal is lost in all the time that counts")
        return int(np.sum(self.counted & valid)) / SECONDS_PER_HOUR

    def spans_s(self, valid: Mask | bool = True) -> list[list[float]]:
        """Return where each stretch that counts and is `valid` lies."""
        return (self.start_s + find_runs(self.counted & valid)).tolist()

    def _why_nothing_counts(self) -> str:
        """Say why no second counts."""
        stages = "/".join(self.wanted_stages)
        if not self.staged(self.wanted_stages).any():
            return f"no time is staged {stages}"
        if self.wanted_positions:
            positions = "/".join(self.wanted_positions)
            return f"no time that counts is spent {positions}"
        if self.stages:
            return f"all the time staged {stages} is left out"
        return "all the time is left out"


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

    def listed(self, timeline: Timeline) -> list[Event]:
        """Return the events that count, with their stage and position."""
        if isinstance(self.valid, Unmeasured):
            return []
        return timeline.with_states(self.kept(timeline), self.valid)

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


def _labels_at(spells: Sequence[Event], times_s: Floats) -> Names:
    """Return the label of the spell in which each time lies, or ``""``."""
    labels = np.full(len(times_s), "")
    for label in {spell.label for spell in spells}:
        inside = covered((s for s in spells if s.label == label), times_s)
        labels = np.where(inside, label, labels)
    return labels
