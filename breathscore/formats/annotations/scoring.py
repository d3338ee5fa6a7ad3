"""Sort a scorer's annotations into stages and events, under our labels."""

import dataclasses
import math
import re
import statistics
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter

from breathscore.core.agreement import BREATHING_EVENTS, LEG_MOVEMENTS
from breathscore.core.clocks.align import Alignment, align, choose_reading
from breathscore.core.clocks.clock import Clock, Timebase, Zero
from breathscore.core.errors import InputError
from breathscore.core.model import Event
from breathscore.formats.annotations.epochs import (
    LEAST_RUN, SLACK_S, epochs_beside, split_off_notes,
)
from breathscore.formats.annotations.hypnogram import (
    NUMBER, build_hypnogram, name_numbers,
)
from breathscore.formats.annotations.listing import BY_EPOCH, Listing, Row
from breathscore.formats.annotations.timing import (
    Timing, readings_of, time_rows,
)
from breathscore.formats.annotations.vocabulary import (
    assumptions, event_label, is_aside, position_label, stage_label, tally,
)

DETECTED, DEVICE = "detected", "device"
BY_ONSET = attrgetter("onset_s")
OUR_LABEL = re.compile("[a-z_]+")
LONGEST_MOVEMENT_S = 15.0  # a longer "PLM" covers a whole series
USUAL_EVENT_S = (1.0, 600.0)  # a median apnea beyond these is in another unit
# A technician's note may be one of these words, as when the sleeper is asked
# to look left and right. Such notes alone give no position.
EVERYDAY_WORDS = {"left", "right", "up", "back"}


@dataclass(frozen=True)
class Scoring:
    """A scorer's stages and events, under our labels.

    Attributes
    ----------
    stages : tuple of Event
        Labelled ``W``, ``N1``, ``N2``, ``N3`` or ``R``; none overlap.
    events : tuple of Event
        The rest.
    clock : Clock
        What the file said about its times.
    warnings : tuple of str
        What was not read, and what had to be assumed.
    alignment : Alignment
        How its times were turned into the recording's.
    positions : tuple of Event
        The annotations of the body's position, in order and under our
        labels. One without a length is a change of position.
    """

    stages: tuple[Event, ...] = ()
    events: tuple[Event, ...] = ()
    clock: Clock = Clock()
    warnings: tuple[str, ...] = ()
    alignment: Alignment = Alignment()
    positions: tuple[Event, ...] = ()

    def from_source(self, source: str | None = None) -> list[Event]:
        """Return the events that are ``detected``, or from the ``device``.

        By default that is all of them, unless there are both: then the
        device's are left out.
        """
        if source not in (None, DETECTED, DEVICE):
            raise InputError(
                f"the source is detected or device, not {source!r}"
            )
        if source is None and any(e.source == DETECTED for e in self.events):
            return [event for event in self.events if event.source != DEVICE]
        return [e for e in self.events if source in (None, e.source)]


def to_scoring(listing: Listing, recording: Timebase) -> Scoring:
    """Read a file's rows, and give them a recording's times.

    Raises
    ------
    InputError
        If more than a few rows cannot be read.
    """
    times = choose_reading(readings_of(listing), recording)
    timing = time_rows(listing, times)
    alignment = align(timing.times, recording)
    timing = timing.placed(alignment.shift_s, recording.end_s)
    entries, stages = _entries_and_stages(timing, listing)
    beside = _stages_beside(timing, listing)
    stages = beside + stages
    meanings, assumed = name_numbers(
        [stage.label for stage in stages],
        listing.legend, listing.assumed_legend,
    )
    meanings |= _code_meanings(listing.legend)
    if listing.repeats_events:
        entries = _once_each(entries)

    # A program's export has clock times or stages beside its events, and its
    # unknown names are noise. In any other table they are the user's labels.
    by_clock = timing.clock.zero is Zero.FIRST_ROW
    keep = listing.keeps_unknown and not by_clock and not beside
    scoring = interpret(
        _renamed(entries, meanings), recording.end_s,
        stages=_renamed(stages, meanings), keep_unknown=keep,
        ours=keep and {"channel", "source"} <= listing.headings.keys(),
        tabled=bool(listing.headings),
    )
    warnings = (
        *listing.warnings, *timing.warnings, *alignment.doubts, *assumed,
        *_doubtful_lengths(scoring.events, timing.rows),
        *_overlaps(scoring.events),
        *_timed_by_epoch(scoring.events, beside),
        *scoring.warnings,
    )
    return dataclasses.replace(
        scoring, clock=timing.clock, warnings=warnings, alignment=alignment
    )


def interpret(
    entries: Iterable[Event],
    duration_s: float | None = None,
    *,
    stages: Iterable[Event] = (),
    keep_unknown: bool = False,
    ours: bool = False,
    tabled: bool = False,
) -> Scoring:
    """Sort annotations into stages and events, and report the rest.

    Parameters
    ----------
    entries : iterable of Event
        Under the scorer's names. Those named like stages count as such
        only if they form a run of epochs.
    duration_s : float, optional
        The recording's length, which ends a last stage that has no end.
    stages : iterable of Event
        Further annotations, which are known to be stages.
    keep_unknown : bool
        Whether events whose names are not understood stay, as written.
    ours : bool
        Whether they are from our own table, so that a name which is kept
        needs no warning.
    tabled : bool
        Whether they are a table's rows, rather than notes in a recording.
    """
    staged, events, unread = [], [], Counter[str]()
    entries = sorted(entries, key=BY_ONSET)
    for entry in entries:
        if stage_label(entry.label):
            staged.append(entry)
        elif event_label(entry.label):
            events.append(entry)
        else:
            unread[entry.label] += 1
            if keep_unknown:
                events.append(entry)
    epochs, notes = split_off_notes(staged, tabled)
    stages = sorted([*stages, *epochs], key=BY_ONSET)
    hypnogram, warnings = build_hypnogram(stages, duration_s)
    warnings += assumptions(entry.label for entry in (*stages, *events))
    warnings += _about_stage_names(epochs, notes)
    warnings += _about_unknown_names(unread, keep_unknown, ours)
    labelled = [_labelled(event) for event in events]
    return Scoring(
        hypnogram, _without_series(labelled), warnings=tuple(warnings),
        positions=_positions(entries),
    )


def _positions(annotations: Sequence[Event]) -> tuple[Event, ...]:
    """Return the annotations of the body's position, under our labels."""
    named = [each for each in annotations if position_label(each.label)]
    names = {each.label.strip().lower() for each in named}
    if names <= EVERYDAY_WORDS and not any(e.duration_s for e in named):
        return ()
    return tuple(
        Event(each.onset_s, each.duration_s, str(position_label(each.label)))
        for each in named
    )


def _about_stage_names(
    epochs: Sequence[Event], notes: Sequence[Event]
) -> list[str]:
    """Say what was made of the annotations that are named like stages."""
    warnings = []
    if epochs and not epochs[0].duration_s:
        warnings.append(
            "the stages have no durations; their lengths were taken from "
            "their onsets"
        )
    if notes:
        names = tally(Counter(note.label for note in notes))
        warnings.append(
            "these annotations are not part of a run of epochs, so they were "
            f"taken for notes, not stages: {names}"
        )
    return warnings


def _about_unknown_names(
    counts: Mapping[str, int], kept: bool, ours: bool
) -> list[str]:
    """List the names that were not understood, unless they are harmless."""
    unknown = {
        name: count for name, count in counts.items()
        if not (is_aside(name) or ours and OUR_LABEL.fullmatch(name))
    }
    if not unknown:
        return []
    fate = "count in no index" if kept else "are left out"
    return [f"these names are not known, and {fate}: {tally(unknown)}"]


def _labelled(event: Event) -> Event:
    """Give an event our label, if there is one."""
    label = event_label(event.label)
    if label is None or label == event.label:
        return event
    return dataclasses.replace(event, label=label)


def _renamed(
    entries: Iterable[Event], meanings: Mapping[str, str]
) -> list[Event]:
    """Replace each number or code by its meaning."""
    return [
        dataclasses.replace(entry, label=meanings[entry.label])
        if entry.label in meanings else entry
        for entry in entries
    ]


def _entries_and_stages(
    timing: Timing, listing: Listing
) -> tuple[list[Event], list[Event]]:
    """Return the rows that may be anything, and those known to be stages."""
    all_stages = _lists_only_stages(timing.rows, listing)
    entries, stages = [], []
    for row, onset_s, duration_s in timing.spans():
        source = row.source.lower() or DEVICE
        entry = Event(onset_s, duration_s, row.name, row.channel, source)
        if all_stages or row.is_stage:
            stages.append(entry)
        else:
            entries.append(entry)
    return entries, stages


def _lists_only_stages(rows: Sequence[Row], listing: Listing) -> bool:
    """Tell whether a table's column of names holds nothing but stages."""
    names = {listing.legend.get(row.name, row.name) for row in rows}
    words = {name for name in names if not NUMBER.fullmatch(name)}
    if "name" not in listing.headings or not words:
        return False
    has_lengths = bool(rows[0].duration or rows[0].end)
    return all(map(stage_label, words)) and (
        has_lengths or len(rows) >= LEAST_RUN
    )


def _stages_beside(timing: Timing, listing: Listing) -> list[Event]:
    """Return the epochs of the rows that give both a stage and a name."""
    stages, names, taken_s = [], [], set()
    for row, onset_s, duration_s in timing.spans():
        if not row.stage:
            continue
        stages.append(Event(onset_s, duration_s, row.stage, source=DEVICE))
        if row.is_stage:
            taken_s.add(onset_s)
        else:
            names.append(listing.legend.get(row.name, row.name))
    if not names:
        return []
    event_count = sum(bool(event_label(name)) for name in names)
    epochs = epochs_beside(
        sorted(stages, key=BY_ONSET), of_events=event_count > len(stages) / 2
    )
    if sum(bool(stage_label(name)) for name in names) > len(epochs) / 2:
        return []  # the names are the hypnogram, as in RemLogic
    return [epoch for epoch in epochs if epoch.onset_s not in taken_s]


def _once_each(entries: Iterable[Event]) -> list[Event]:
    """Keep one of each event that is listed under several channels.

    Each channel rounds the times to its own samples, so the onsets of the
    copies may differ by a second.
    """
    kept = []
    last_of_kind: dict[str, Event] = {}
    for entry in sorted(entries, key=BY_ONSET):
        kind = event_label(entry.label) or entry.label
        last = last_of_kind.get(kind)
        if (
            last is None or last.channel == entry.channel
            or entry.onset_s - last.onset_s > SLACK_S
        ):
            kept.append(entry)
            last_of_kind[kind] = entry
    return kept


def _timed_by_epoch(
    events: Sequence[Event], epochs: Sequence[Event]
) -> list[str]:
    """Warn if every event begins just where an epoch does."""
    epochs_s = {epoch.onset_s for epoch in epochs}
    if events and all(event.onset_s in epochs_s for event in events):
        return [BY_EPOCH]
    return []


def _doubtful_lengths(
    events: Sequence[Event], rows: Sequence[Row]
) -> list[str]:
    """Warn if apneas and hypopneas have no lengths, or impossible ones."""
    lengths_s = [e.duration_s for e in events if e.label in BREATHING_EVENTS]
    if not lengths_s:
        return []
    if not any(row.duration or row.end for row in rows):
        return ["no durations were found, so events are instants"]
    usual_s = statistics.median(lengths_s)
    shortest_s, longest_s = USUAL_EVENT_S
    if not usual_s or shortest_s <= usual_s < longest_s:
        return []
    return [
        f"the apneas and hypopneas last about {usual_s:g} s, which cannot be "
        "right; give the unit in the heading, as in 'duration_ms'"
    ]


def _overlaps(events: Sequence[Event]) -> list[str]:
    """Warn of apneas and hypopneas that begin within another of one source."""
    count, until_s = 0, dict[str, float]()
    for event in (e for e in events if e.label in BREATHING_EVENTS):
        busy_s = until_s.get(event.source, -math.inf)
        count += event.onset_s < busy_s - SLACK_S
        until_s[event.source] = max(busy_s, event.end_s)
    return [
        f"{count} of the apneas and hypopneas overlap another, and each is "
        "counted; does the file list them for several channels or sleepers?"
    ] if count else []


def _code_meanings(legend: Mapping[str, str]) -> dict[str, str]:
    """Return the entries of a legend that make a name understood."""
    return {
        code: meaning for code, meaning in legend.items()
        if not (stage_label(code) or event_label(code))
        and (stage_label(meaning) or event_label(meaning))
    }


def _without_series(events: Sequence[Event]) -> tuple[Event, ...]:
    """Replace an annotation over a series of leg movements by its members."""
    if not any(
        event.label in LEG_MOVEMENTS and event.duration_s <= LONGEST_MOVEMENT_S
        for event in events
    ):
        return tuple(events)
    periodic, kept, until_s = "leg_movement_periodic", [], -math.inf
    for event in sorted(events, key=lambda e: (e.onset_s, -e.duration_s)):
        if (
            event.label == periodic and event.source == DEVICE
            and event.duration_s > LONGEST_MOVEMENT_S
        ):
            until_s = event.end_s
        elif event.label == "leg_movement" and event.onset_s < until_s:
            kept.append(dataclasses.replace(event, label=periodic))
        else:
            kept.append(event)
    return tuple(kept)
