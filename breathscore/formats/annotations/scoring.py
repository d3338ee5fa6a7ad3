"""Sort a scorer's marks into stages and events, under our labels."""

import dataclasses
import math
import re
import statistics
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from operator import attrgetter

from breathscore.core.agreement import BREATHING_EVENTS, LEG_MOVEMENTS
from breathscore.core.errors import InputError
from breathscore.core.model import Event
from breathscore.formats.annotations.epochs import (
    LEAST_RUN, SLACK_S, epochs_beside, split_off_notes,
)
from breathscore.formats.annotations.hypnogram import (
    NUMBER, build_hypnogram, name_numbers,
)
from breathscore.formats.annotations.listing import BY_EPOCH, Listing, Row
from breathscore.formats.annotations.timing import Timing, time_rows
from breathscore.formats.annotations.vocabulary import (
    assumptions, event_label, is_aside, stage_label, tally,
)

DETECTED, DEVICE = "detected", "device"
OUR_LABEL = re.compile("[a-z_]+")
LONGEST_MOVEMENT_S = 15.0  # a longer "PLM" marks a whole series
USUAL_EVENT_S = (1.0, 600.0)  # a median apnea beyond these is in another unit


@dataclass(frozen=True)
class Scoring:
    """What a scorer marked, in our labels.

    Attributes
    ----------
    stages : tuple of Event
        Labelled ``W``, ``N1``, ``N2``, ``N3`` or ``R``; none overlap.
    events : tuple of Event
        The rest.
    start : datetime.datetime or None
        The clock time of second zero, if the file has one.
    warnings : tuple of str
        What was not read, and what had to be assumed.
    """

    stages: tuple[Event, ...] = ()
    events: tuple[Event, ...] = ()
    start: datetime | None = None
    warnings: tuple[str, ...] = ()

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


def to_scoring(
    listing: Listing, start: datetime | None, duration_s: float | None
) -> Scoring:
    """Read a file's rows, for a recording with this start and length."""
    timing = time_rows(listing, start, duration_s)
    rows = _with_stages_marked(timing.rows, listing)
    beside = _stages_beside(timing, listing)
    meanings, assumed = name_numbers(
        [row.name for row in rows if row.is_stage] + [e.label for e in beside],
        listing.legend, listing.assumed_legend,
    )
    meanings |= _code_meanings(listing.legend)
    stages = [
        dataclasses.replace(e, label=meanings.get(e.label, e.label))
        for e in beside
    ]
    marks: list[Event] = []
    for row, onset_s, length_s in zip(
        rows, timing.onsets_s.tolist(), timing.durations_s.tolist()
    ):
        (stages if row.is_stage else marks).append(Event(
            onset_s, length_s, meanings.get(row.name, row.name), row.channel,
            row.source.lower() or DEVICE,
        ))
    keep = listing.keeps_unknown and not timing.by_clock and not beside
    scoring = interpret(
        marks, duration_s, stages=stages, keep_unknown=keep,
        ours=keep and {"channel", "source"} <= listing.headings.keys(),
        tabled=bool(listing.headings),
    )
    warnings = [*listing.warnings, *timing.warnings, *assumed]
    warnings += _doubtful_lengths(scoring.events, rows)
    warnings += _overlaps(scoring.events)
    epochs_s = {epoch.onset_s for epoch in beside}
    if scoring.events and all(e.onset_s in epochs_s for e in scoring.events):
        warnings.append(BY_EPOCH)
    return dataclasses.replace(
        scoring, start=timing.start, warnings=(*warnings, *scoring.warnings)
    )


def interpret(
    marks: Iterable[Event],
    duration_s: float | None = None,
    *,
    stages: Iterable[Event] = (),
    keep_unknown: bool = False,
    ours: bool = False,
    tabled: bool = False,
) -> Scoring:
    """Sort marks into stages and events, and report those that are neither.

    Parameters
    ----------
    marks : iterable of Event
        Under the scorer's names. Those named like stages count as such
        only if they form a run of epochs.
    duration_s : float, optional
        The recording's length, which ends a last stage that has no end.
    stages : iterable of Event
        Further marks, which are known to be stages.
    keep_unknown : bool
        Whether events whose names are not understood stay, as written.
    ours : bool
        Whether the marks are from our own table, so that a name which is
        kept needs no warning.
    tabled : bool
        Whether they are a table's rows, rather than notes in a recording.
    """
    by_onset = attrgetter("onset_s")
    staged, events, unread = [], [], Counter[str]()
    for mark in sorted(marks, key=by_onset):
        if stage_label(mark.label):
            staged.append(mark)
        elif event_label(mark.label):
            events.append(mark)
        else:
            unread[mark.label] += 1
            events += [mark] * keep_unknown
    epochs, notes = split_off_notes(staged, tabled)
    stages = sorted([*stages, *epochs], key=by_onset)
    hypnogram, warnings = build_hypnogram(stages, duration_s)
    warnings += assumptions(mark.label for mark in (*stages, *events))
    if epochs and not epochs[0].duration_s:
        warnings.append(
            "the stages have no durations; their lengths were taken from "
            "their onsets"
        )
    if notes:
        warnings.append(
            "these marks are not part of a run of epochs, so they were taken "
            f"for notes, not stages: {tally(Counter(n.label for n in notes))}"
        )
    if unknown := {
        name: count for name, count in unread.items()
        if not (is_aside(name) or ours and OUR_LABEL.fullmatch(name))
    }:
        fate = "count in no index" if keep_unknown else "are left out"
        warnings.append(
            f"these names are not known, and {fate}: {tally(unknown)}"
        )
    labelled = [_labelled(event) for event in events]
    return Scoring(hypnogram, _without_series(labelled), None, tuple(warnings))


def _labelled(event: Event) -> Event:
    """Give an event our label, if there is one."""
    label = event_label(event.label)
    if label is None or label == event.label:
        return event
    return dataclasses.replace(event, label=label)


def _with_stages_marked(rows: Sequence[Row], listing: Listing) -> list[Row]:
    """Take every row of a table for a stage, if it names nothing else."""
    names = {listing.legend.get(row.name, row.name) for row in rows}
    named = {name for name in names if not NUMBER.fullmatch(name)}
    if (
        "name" in listing.headings and named and all(map(stage_label, named))
        and (len(rows) >= LEAST_RUN or rows[0].duration or rows[0].end)
    ):
        return [row._replace(is_stage=True) for row in rows]
    return list(rows)


def _stages_beside(timing: Timing, listing: Listing) -> list[Event]:
    """Return the epochs of the rows that give both a stage and a name."""
    staged = sorted((
        (onset_s, length_s, row) for row, onset_s, length_s in zip(
            timing.rows, timing.onsets_s.tolist(), timing.durations_s.tolist()
        ) if row.stage
    ), key=lambda each: each[0])
    names = [
        listing.legend.get(row.name, row.name)
        for _, _, row in staged if not row.is_stage
    ]
    if not names:
        return []
    epochs = epochs_beside(
        [Event(on, s, row.stage, source=DEVICE) for on, s, row in staged],
        sum(bool(event_label(name)) for name in names) > len(staged) / 2,
    )
    if sum(bool(stage_label(name)) for name in names) > len(epochs) / 2:
        return []  # the names are the hypnogram, as in RemLogic
    taken_s = {onset_s for onset_s, _, row in staged if row.is_stage}
    return [epoch for epoch in epochs if epoch.onset_s not in taken_s]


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
    return [
        f"the apneas and hypopneas last about {usual_s:g} s, which cannot be "
        "right; give the unit in the heading, as in 'duration_ms'"
    ] if usual_s and not USUAL_EVENT_S[0] <= usual_s < USUAL_EVENT_S[1] else []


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
    """Replace a mark over a series of leg movements by its members."""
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
