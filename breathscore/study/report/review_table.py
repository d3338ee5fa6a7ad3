"""Read the table that a study's page saves; its table.js writes it."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from breathscore.core.agreement import BREATHING_EVENTS, LEG_MOVEMENTS
from breathscore.core.errors import InputError, naming
from breathscore.core.model import Event, FilePath, Signal
from breathscore.formats.text.numerals import (
    COMMA, POINT, SHOWN_CHARS, read_number,
)
from breathscore.formats.text.reading import open_text, split_cells
from breathscore.output.pages.traces import KEY_TO_LEVELS

# The labels that a reviewer can give, and the tally in which each counts.
COUNTED_AS = {
    **dict.fromkeys(BREATHING_EVENTS, "apnea"),
    "hypopnea": "hypopnea",
    "desaturation": "desaturation",
    "snore": "snore",
    **dict.fromkeys(LEG_MOVEMENTS, "leg_movement"),
}
# An event can take any label of its own family. With each family go the
# tallies in which the automatic scoring puts its events.
FAMILIES = {
    BREATHING_EVENTS: ("apnea", "hypopnea", "candidate"),
    ("desaturation",): ("desaturation",),
    ("snore",): ("snore",),
    LEG_MOVEMENTS: ("leg_movement",),
}
# These come from the recording and its stages, whatever the table says.
FIXED_LABELS = ("arousal", "signal_lost")
NOT_REVIEWED, REJECTED, ADDED = "not_reviewed", "rejected", "added"
CHANGED, ACCEPTED_CANDIDATE = "changed", "accepted_candidate"
VERDICTS = (
    NOT_REVIEWED, "accepted", CHANGED, ACCEPTED_CANDIDATE, ADDED, REJECTED,
)
SOURCE = "reviewed"
NEEDED_COLUMNS = ("onset_s", "duration_s", "label", "review")
SEPARATORS = (",", ";", "\t")  # a spreadsheet may have saved the table again
# Before a recording's digest, so that no spreadsheet takes it for a number.
MARK_PREFIX = "r-"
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
    was_candidate : bool
        Whether that one was a candidate.
    """

    event: Event
    verdict: str
    automatic: Event | None = None
    was_candidate: bool = False


@dataclass(frozen=True)
class SavedReview:
    """The content of a saved table.

    Attributes
    ----------
    decisions : list of Decision
        One for each event that a reviewer can edit.
    lists_rejections : bool
        False for a table of version 1.1, which leaves rejected events out.
    recording : str
        One of the recording's `trace_digests`; empty if not given.
    scored_h : float or None
        The hours that were scored on the reviewer's page, if given.
    """

    decisions: list[Decision]
    lists_rejections: bool
    recording: str
    scored_h: float | None


def read_review(path: FilePath) -> SavedReview:
    """Read a saved table.

    Raises
    ------
    InputError
        If it is no review, or any row cannot be read. A row that was left
        out would change the indices.
    """
    with open_text(path) as file:
        if os.path.getsize(path) > MAX_TABLE_MB * 1e6:
            raise InputError(
                f"the file is over the limit of {MAX_TABLE_MB} MB"
            )
        lines = enumerate(file.read().split("\n"), start=1)
    separator, headings = _find_header(lines)
    decisions, recording, scored_h = [], "", None
    for number, line in lines:
        cells = split_cells(line, separator)
        if not cells:
            continue
        row = dict.fromkeys(headings, "") | dict(zip(headings, cells))
        with naming(f"line {number}"):
            if len(cells) > len(headings):
                raise InputError("there are more values than columns")
            if _is_editable(row):
                decisions.append(_decision(row))
            if row.get("scored_h"):
                scored_h = _number(row, "scored_h")
        recording = row.get("recording") or recording
    return SavedReview(
        decisions,
        "automatic_label" in headings,
        recording.removeprefix(MARK_PREFIX),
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


def _find_header(lines: Iterator[tuple[int, str]]) -> tuple[str, list[str]]:
    """Take lines up to the header; return its separator and headings."""
    for _, line in lines:
        for separator in SEPARATORS:
            headings = split_cells(line.lower(), separator)
            if set(NEEDED_COLUMNS) <= set(headings):
                return separator, headings
    raise InputError(
        "this is no review saved from a study's page, which has the columns "
        f"{', '.join(NEEDED_COLUMNS)}; give another scorer's events with "
        "--reference"
    )


def _is_editable(row: Cells) -> bool:
    """Tell whether a row is about an event that a review can change."""
    # A reference's event has a row only if the reviewer turned it down.
    is_reference = row.get("source") == "reference"
    return row["label"].lower() not in FIXED_LABELS and not is_reference


def _decision(row: Cells) -> Decision:
    """Read one row."""
    verdict = _one_of(row, "review", VERDICTS)
    automatic = None
    if row.get("automatic_label"):
        automatic = _event(row, "automatic_", "automatic_label")
    # A rejected row's label is "rejected", so that no program counts it.
    label_column = "label"
    if verdict == REJECTED and automatic:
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
        SOURCE,
    )


def _number(row: Cells, heading: str) -> float:
    """Read a number; its last point or comma is the decimal mark."""
    text = row.get(heading, "")
    mark = COMMA if text.rfind(COMMA) > text.rfind(POINT) else POINT
    try:
        return read_number(text, mark)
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
