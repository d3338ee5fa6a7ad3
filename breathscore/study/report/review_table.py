"""Read the table that a study's page saves; its table.js writes it."""

import hashlib
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from breathscore.core.agreement import BREATHING_EVENTS, LEG_MOVEMENTS
from breathscore.core.clocks.align import Alignment, align
from breathscore.core.clocks.clock import Clock, Timebase, Times, Zero
from breathscore.core.errors import InputError, naming
from breathscore.core.model import Event, FilePath, Signal
from breathscore.core.series import spans
from breathscore.formats.text.cells import split_rows
from breathscore.formats.text.numerals import (
    COMMA, POINT, SHOWN_CHARS, read_number,
)
from breathscore.formats.text.reading import open_text, split_cells
from breathscore.output.pages.traces import KEY_TO_LEVELS

EXCLUDED = "excluded"  # the label of a stretch of time that is not to count
# The labels that a reviewer can give, and the kind that each belongs to.
COUNTED_AS = {
    **dict.fromkeys(BREATHING_EVENTS, "apnea"),
    "hypopnea": "hypopnea",
    "desaturation": "desaturation",
    "snore": "snore",
    **dict.fromkeys(LEG_MOVEMENTS, "leg_movement"),
    EXCLUDED: EXCLUDED,
}
# A reviewer can change an event's label only within its family. This maps
# each family's labels to the tallies that hold its automatic events.
FAMILIES = {
    BREATHING_EVENTS: ("apnea", "hypopnea", "candidate"),
    ("desaturation",): ("desaturation",),
    ("snore",): ("snore",),
    LEG_MOVEMENTS: ("leg_movement",),
}
# These come from the recording and its stages, whatever the table says.
FIXED_LABELS = ("arousal", "signal_lost")
# The words of the column "review"; docs/review.md explains each.
NOT_REVIEWED, REJECTED, ADDED = "not_reviewed", "rejected", "added"
UNDECIDED, REMOVED = "undecided_candidate", "removed"
STANDING = (NOT_REVIEWED, "accepted", "changed", "accepted_candidate", ADDED)
VERDICTS = (*STANDING, REJECTED, UNDECIDED, REMOVED)
REFERENCE = "reference"
SOURCE = "reviewed"
NEEDED_COLUMNS = ("onset_s", "duration_s", "label", "review")
SEPARATORS = (",", ";", "\t")  # a spreadsheet may have saved the table again
# Before a recording's digest, so that no spreadsheet takes it for a number.
DIGEST_PREFIX = "r-"
DIGEST_BYTES = 8
ROUNDING_S = 0.002  # the table's times are in whole milliseconds
MAX_TABLE_MB = 20

Cells = Mapping[str, str]  # a row's text, by heading


@dataclass(frozen=True)
class Decision:
    """What a reviewer made of one event.

    Attributes
    ----------
    event : Event
        The event as the review leaves it.
    verdict : str
        One of `VERDICTS`.
    automatic : Event or None
        The automatic event that it began as, if there is one and it is known.
    """

    event: Event
    verdict: str
    automatic: Event | None = None

    @property
    def stands(self) -> bool:
        """Whether the event is one of ours, and belongs in the result."""
        return self.verdict in STANDING and self.event.source != REFERENCE

    @property
    def is_about_ours(self) -> bool:
        """Whether it is about an automatic event or candidate."""
        is_reviewers_own = self.verdict in (ADDED, REMOVED)
        return not is_reviewers_own and self.event.source != REFERENCE


@dataclass(frozen=True)
class SavedReview:
    """The content of a saved table.

    Attributes
    ----------
    name : str
        The file's name.
    decisions : list of Decision
        One for each row, except those of arousals and lost signal.
    lists_rejections : bool
        False for a table of version 1.1, which leaves rejected events out.
    recording : str
        One of the recording's `trace_digests`; empty if not given.
    scored_h : float or None
        The hours that were scored on the reviewer's page, if given.
    alignment : Alignment
        How its times were turned into the recording's.
    """

    name: str
    decisions: list[Decision]
    lists_rejections: bool
    recording: str
    scored_h: float | None
    alignment: Alignment = Alignment()

    def lined_up(self, recording: Timebase) -> "SavedReview":
        """Return the review with a recording's times.

        They differ only if the recording was cropped after the review.
        """
        edges_s = spans(each.event for each in self.decisions).ravel()
        found = align(Times(edges_s, Clock(zero=Zero.DATA_START)), recording)

        def moved(event: Event) -> Event:
            return replace(event, onset_s=event.onset_s + found.shift_s)

        decisions = [
            Decision(
                moved(each.event), each.verdict,
                each.automatic and moved(each.automatic),
            )
            for each in self.decisions
        ]
        return replace(self, decisions=decisions, alignment=found)

    @property
    def stretches(self) -> list[Event]:
        """The stretches of time that the reviewer excluded."""
        standing = (each.event for each in self.decisions if each.stands)
        return [event for event in standing if event.label == EXCLUDED]


def read_review(path: FilePath) -> SavedReview:
    """Read a saved table.

    Raises
    ------
    InputError
        If it is no review, or any row cannot be read. A row that was left
        out would change the indices.
    """
    name = os.path.basename(path)
    with naming(f"review {name}"):
        with open_text(path) as file:
            if os.path.getsize(path) > MAX_TABLE_MB * 1e6:
                raise InputError(
                    f"the file is over the limit of {MAX_TABLE_MB} MB"
                )
            lines = file.read().split("\n")
        return _review_in(lines, name)


def _review_in(lines: Sequence[str], name: str) -> SavedReview:
    """Read the lines of a table."""
    first, separator, headings = _find_header(lines)
    decisions, recording, scored_h = [], "", None
    for place, cells in split_rows(lines[first:], separator).items():
        if not any(cells):
            continue
        row = dict.fromkeys(headings, "") | dict(zip(headings, cells))
        with naming(f"line {first + place + 1}"):
            if any(cells[len(headings):]):
                raise InputError("there are more values than columns")
            if row["label"].lower() not in FIXED_LABELS:
                decisions.append(_decision(row))
            if row.get("scored_h"):
                scored_h = _number(row, "scored_h")
        recording = row.get("recording") or recording
    return SavedReview(
        name,
        decisions,
        "automatic_label" in headings,
        recording.removeprefix(DIGEST_PREFIX),
        scored_h,
    )


def trace_digests(signals: Iterable[Signal]) -> list[str]:
    """Name a recording by its drawn traces, whatever its file is called.

    Flat traces and hypnograms are left out, as recordings may share them.
    Stored reviews hold these names, so they must not change.
    """
    return [
        hashlib.blake2b(
            np.ascontiguousarray(signal.samples).data, digest_size=DIGEST_BYTES
        ).hexdigest()
        for signal in signals
        if len(signal.samples)
        and np.fmax.reduce(signal.samples) > np.fmin.reduce(signal.samples)
        and not KEY_TO_LEVELS.fullmatch(signal.unit)
    ]


def _find_header(lines: Sequence[str]) -> tuple[int, str, list[str]]:
    """Return the header's line number, its separator and its headings."""
    for number, line in enumerate(lines, start=1):
        for separator in SEPARATORS:
            headings = split_cells(line.lower(), separator)
            if set(NEEDED_COLUMNS) <= set(headings):
                return number, separator, headings
    raise InputError(
        "this is no review saved from a study's page, which has the columns "
        f"{', '.join(NEEDED_COLUMNS)}; give another scorer's events with "
        "--reference"
    )


def _decision(row: Cells) -> Decision:
    """Read one row."""
    verdict = _one_of(row, "review", VERDICTS)
    automatic = None
    if row.get("automatic_label"):
        automatic = _event(row, "automatic_", "automatic_label")
    # An event that does not stand has a word such as "rejected" in place of
    # its label, so that no program counts it.
    label_column = "label"
    if row.get("uncounted_label"):
        label_column = "uncounted_label"
    elif verdict == REJECTED and automatic:  # as version 1.2 saved it
        label_column = "automatic_label"
    return Decision(_event(row, "", label_column), verdict, automatic)


def _event(row: Cells, prefix: str, label_column: str) -> Event:
    """Read an event from the columns of times that begin with `prefix`."""
    duration_s = _number(row, f"{prefix}duration_s")
    if duration_s < 0:
        raise InputError(f"the {prefix}duration_s is negative")
    return Event(
        _number(row, f"{prefix}onset_s"),
        duration_s,
        _one_of(row, label_column, COUNTED_AS),
        # The page puts a ' before a name that a spreadsheet would run.
        row.get("channel", "").removeprefix("'"),
        REFERENCE if row.get("source") == REFERENCE else SOURCE,
    )


def _number(row: Cells, heading: str) -> float:
    """Read a number; its last point or comma is the decimal separator."""
    text = row.get(heading, "")
    separator = COMMA if text.rfind(COMMA) > text.rfind(POINT) else POINT
    try:
        return read_number(text, separator)
    except ValueError as error:
        raise InputError(f"the {heading} {error}") from None


def _one_of(row: Cells, heading: str, words: Iterable[str]) -> str:
    """Read a cell that must hold one of some words."""
    word = row[heading].lower()
    if word not in words:
        raise InputError(
            f"the {heading} is {word[:SHOWN_CHARS]!r}, but must be one of "
            f"{', '.join(words)}"
        )
    return word
