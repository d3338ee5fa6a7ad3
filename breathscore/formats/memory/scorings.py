"""Take a scorer's stages or events from data in memory, as from a file."""

import dataclasses
import itertools
import numbers
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

from breathscore.core.clocks.clock import Clock, Timebase, Zero
from breathscore.core.errors import InputError
from breathscore.core.model import Event, FilePath
from breathscore.formats.annotations import (
    Scoring, checked_epoch_s, lines_listing, read_listing, to_scoring,
)
from breathscore.formats.annotations.hypnogram import NUMBER
from breathscore.formats.annotations.listing import Listing, Row, epoch_row
from breathscore.formats.annotations.vocabulary import UNSCORED
from breathscore.formats.memory.arrays import MISSING
from breathscore.formats.memory.frame import holds_times, may_be_seconds
from breathscore.formats.memory.opening import is_series
from breathscore.formats.memory.paths import is_path, name_of
from breathscore.formats.memory.time_values import has_time_type
from breathscore.formats.text.time_column import names_time

MAX_ITEMS = 1_000_000  # more than a week of stages, at one a second
# A file, a label for each epoch, or events with their times.
ScoringInput = FilePath | Iterable[str] | Iterable[Event]


def load_scoring(
    given: Any, recording: Timebase, epoch_s: float | None = None
) -> Scoring:
    """Read stages or events, and give them a recording's times.

    Parameters
    ----------
    given : path, DataFrame, Series or sequence
        A scoring. A sequence holds a label for each epoch, or `Event`s.
    recording : Timebase
        The recording.
    epoch_s : float, optional
        The length of an epoch, where no times are given; 30 s by default.

    Raises
    ------
    InputError
        If it is none of these, or much of it cannot be read.
    """
    if is_path(given):
        listing = read_listing(given, epoch_s, recording.end_s)
        return to_scoring(listing, recording)
    if is_series(given) and _has_index(given) and not _are_events(given):
        labels = _stage_labels(_checked_items(given))
        given = given.to_frame("stage").assign(stage=labels)
    if hasattr(given, "columns") and hasattr(given, "to_csv"):
        listing = lines_listing(_frame_lines(given), epoch_s, recording.end_s)
    else:
        listing = _listing(given, checked_epoch_s(epoch_s))
    clock = Clock(zero=Zero.DATA_START)
    listing = dataclasses.replace(listing, clock=clock, epoch_s=epoch_s)
    return to_scoring(listing, recording)


def scoring_name(role: str, given: object) -> str:
    """Name the stages or the reference in a message."""
    if is_path(given):
        return f"{role} file {name_of(given)}"
    return f"{role} argument"


def _frame_lines(frame: Any) -> list[str]:
    """Write a DataFrame as the lines of a CSV file, with any index first."""
    _check_count(len(frame))
    index = getattr(frame.index, "left", frame.index)  # of intervals
    is_timed = holds_times(index) or may_be_seconds(index)
    if is_timed and (has_time_type(index) or not names_time(str(index.name))):
        index = index.rename("time")
    frame = frame.set_axis(index)
    if index.dtype.kind == "m":
        frame = frame.set_axis(index.total_seconds())
    return list(frame.to_csv(index=_has_index(frame)).splitlines())


def _has_index(table: Any) -> bool:
    """Tell whether a table's index says more than 0, 1, 2 and so on."""
    counts_rows = list(table.index) == list(range(len(table)))
    return table.index.name is not None or not counts_rows


def _listing(given: Any, epoch_s: float) -> Listing:
    """Give stages' labels, or `Event`s, the rows that a file would have."""
    items = _checked_items(given)
    if _are_events(items):
        return Listing(list(map(_event_row, items)))
    labels = _stage_labels(items)
    rows = [epoch_row(0, label, n, epoch_s) for n, label in enumerate(labels)]
    return Listing(rows, counts_epochs=True)


def _are_events(items: Iterable[object]) -> bool:
    """Tell whether every item is an `Event`."""
    return all(isinstance(item, Event) for item in items)


def _checked_items(given: object) -> list[Any]:
    """Return the items of anything that is a plain, ordered sequence."""
    is_table = hasattr(given, "columns") or isinstance(given, Mapping)
    if is_table or isinstance(given, (Set, bytes)) or (
        not isinstance(given, Iterable)
    ):
        raise InputError(
            "give a file's path, a DataFrame, a sequence of stages' labels or "
            f"a sequence of Event, not a {type(given).__name__}"
        )
    items = list(itertools.islice(given, MAX_ITEMS + 1))
    _check_count(len(items))
    return items


def _check_count(count: int) -> None:
    """Refuse more rows than any scoring has."""
    if count > MAX_ITEMS:
        raise InputError(
            f"there are over {MAX_ITEMS:,} items; give one label for each "
            "epoch, not one for each sample"
        )


def _event_row(event: Event) -> Row:
    """Write an event as a table's row."""
    return Row(
        0, str(event.label), str(event.onset_s), str(event.duration_s),
        channel=str(event.channel), source=str(event.source),
    )


def _stage_labels(items: Sequence[object]) -> list[str]:
    """Return each epoch's label as text; a missing one is unscored."""
    texts = [str(item).strip() for item in items]
    for item, text in zip(items, texts):
        if not isinstance(item, (str, numbers.Real)) and text not in MISSING:
            raise InputError(
                "give only Event objects, or only labels such as 'N2'; one "
                f"item is a {type(item).__name__}"
            )
    given = {text for text in texts if text not in MISSING}
    if given and all(map(NUMBER.fullmatch, given)):
        raise InputError(
            "the stages are numbers, and programs differ in what those mean; "
            "give them as 'W', 'N1', 'N2', 'N3' and 'R'"
        )
    return [UNSCORED if text in MISSING else text for text in texts]
