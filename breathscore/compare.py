"""Measure how well the events in one file agree with those in another."""

import dataclasses
import json
import os
import warnings
from collections.abc import Mapping
from datetime import datetime, time
from pathlib import Path
from typing import NamedTuple

from breathscore.core.agreement import (
    COUNTS, Scores, compare_events, pooled_scores,
)
from breathscore.core.clocks.align import Entry, shared_clock
from breathscore.core.clocks.clock import (
    UNKNOWN_DAY, Clock, Timebase, Times, Zero,
)
from breathscore.core.clocks.fit import fit_doubts
from breathscore.core.errors import InputError, naming
from breathscore.core.model import SECONDS_PER_HOUR, FilePath
from breathscore.core.series import spans
from breathscore.formats.annotations import (
    checked_epoch_s, read_listing, to_scoring,
)
from breathscore.formats.annotations.listing import Listing
from breathscore.formats.annotations.timing import readings_of
from breathscore.formats.memory.paths import require_paths
from breathscore.formats.text.reading import open_text
from breathscore.output.terminal import aligned
from breathscore.output.wording import figure

MAX_SUMMARY_CHARS = 1_000_000
OUR_TABLES = (".events.csv", ".reviewed.csv", ".candidates.csv")
SHARES = ("precision", "recall", "f1")
DECIMALS = 3
NOT_IN_REFERENCE = "(not in the reference)"


class Comparison(NamedTuple):
    """The scores, any warnings, and how each file was lined up."""

    scores: Scores
    warnings: tuple[str, ...]
    alignment: list[Entry]


class _Side(NamedTuple):
    """One of the two files, and its recording's length if that is known."""

    path: FilePath
    listing: Listing
    readings: list[Times]
    duration_s: float | None


def compare_files(
    reference: FilePath,
    found: FilePath,
    *,
    iou: float = 0.2,
    within_s: float | None = None,
    reference_source: str | None = None,
    found_source: str | None = None,
    epoch_s: float | None = None,
) -> Scores:
    """Score the events in one file against those in another.

    Parameters
    ----------
    reference, found : path
        Our events CSV, or a scoring program's file. If both give clock
        times, they are put on one clock; that of our CSV is in the JSON
        summary beside it.
    iou, within_s : float
        As for `compare_events`, which gives the result.
    reference_source, found_source : {"detected", "device"}, optional
        Which rows to take from our CSV. From one that holds both kinds,
        the default is the detected ones.
    epoch_s : float, optional
        The length of an epoch, in a file that counts epochs and gives no
        times; 30 s by default.

    Raises
    ------
    InputError
        If either file cannot be read; the message names it.

    Warns
    -----
    UserWarning
        For names and rows that were not read, and for doubtful times.
    """
    require_paths([reference, found], "a file (or call compare_events)")
    sources = reference_source, found_source
    comparison = make_comparison(
        reference, found, iou, within_s, sources, epoch_s
    )
    for warning in comparison.warnings:
        warnings.warn(warning, stacklevel=2)
    return comparison.scores


def make_comparison(
    reference: FilePath,
    found: FilePath,
    iou: float,
    within_s: float | None,
    sources: tuple[str | None, str | None],
    epoch_s: float | None = None,
) -> Comparison:
    """Do what `compare_files` does, but return the warnings too."""
    checked_epoch_s(epoch_s)
    sides = _read_side(reference, epoch_s), _read_side(found, epoch_s)
    clock = shared_clock([side.readings for side in reversed(sides)])
    recording = Timebase(clock, 0, sides[1].duration_s or sides[0].duration_s)
    lists, notes, alignment = [], [], []
    for (path, listing, *_), source in zip(sides, sources):
        with naming(os.path.basename(path)):
            scoring = to_scoring(listing, recording)
        lists.append(scoring.from_source(source))
        alignment.append(scoring.alignment.entry(os.path.basename(path)))
        said = list(scoring.warnings)
        try:
            said += fit_doubts(spans(lists[-1]), scoring.clock, recording)
        except InputError as error:
            said.append(str(error))
        if scoring.stages and not scoring.events:
            said.append("the file holds sleep stages, but no events")
        notes += [f"{os.path.basename(path)}: {text}" for text in said]
    if epoch_s and not any(side.listing.counts_epochs for side in sides):
        notes.append("--epoch-s was not used: both files give their own times")
    scores = compare_events(*lists, iou=iou, within_s=within_s)
    return Comparison(scores, tuple(dict.fromkeys(notes)), alignment)


def _read_side(path: FilePath, epoch_s: float | None) -> _Side:
    """Read a file's rows, and for our table what its summary adds."""
    start, duration_s = _summary(os.fspath(path))
    with naming(os.path.basename(path)):
        listing = read_listing(path, epoch_s)
        if listing.clock.start is None:
            clock = Clock(start, Zero.ORIGINAL_START)
            listing = dataclasses.replace(listing, clock=clock)
        return _Side(path, listing, readings_of(listing), duration_s)


def _summary(table: str) -> tuple[datetime | None, float | None]:
    """Return the start and length in the summary beside our events table."""
    ending = next(filter(table.endswith, OUR_TABLES), "")
    try:
        with open_text(Path(f"{table.removesuffix(ending)}.json")) as text:
            summary = json.loads(text.read(MAX_SUMMARY_CHARS))
        if summary.get("start"):
            start = datetime.fromisoformat(summary["start"])
        else:  # the date is anonymised
            start_time = time.fromisoformat(summary["start_time"])
            start = datetime.combine(UNKNOWN_DAY, start_time)
        hours = float(summary.get("recording_h") or 0)
    except (
        ValueError, LookupError, TypeError, AttributeError, RecursionError
    ):
        return None, None
    return start.replace(tzinfo=None), hours * SECONDS_PER_HOUR or None


def cohort_lines(tables: Mapping[str, Scores]) -> list[str]:
    """Give each file's table under its name, and end with pooled rows."""
    lines = []
    for name, scores in tables.items():
        lines += [name, *score_lines(scores), ""]
    if len(tables) > 1:
        pooled = pooled_scores(list(tables.values()))
        lines += [
            f"All {len(tables)} files",
            *score_lines({f"pooled {k}": row for k, row in pooled.items()}),
            "",
        ]
    return lines[:-1]


def score_lines(scores: Scores) -> list[str]:
    """Give each label a row.

    A kind of event that the reference never lists gets its counts but no
    score: most likely, nobody looked for it.
    """
    rows = [["label", *COUNTS, *SHARES, ""]]
    for label, row in scores.items():
        is_listed = bool(row["reference"])
        rows.append([
            label,
            *(figure(row[key]) for key in COUNTS),
            *(figure(row[k] if is_listed else None, DECIMALS) for k in SHARES),
            "" if is_listed else NOT_IN_REFERENCE,
        ])
    return aligned(rows)
