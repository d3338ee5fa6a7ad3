"""Take a scorer's stages or events from a sequence, as from a file."""

import itertools
import numbers
from collections.abc import Iterable, Mapping, Sequence, Set
from datetime import datetime

from breathscore.core.errors import InputError
from breathscore.core.model import Event, FilePath
from breathscore.formats.annotations import checked_epoch_s, read_aligned
from breathscore.formats.annotations.hypnogram import NUMBER
from breathscore.formats.annotations.listing import Listing, Row, epoch_row
from breathscore.formats.annotations.scoring import Scoring, to_scoring
from breathscore.formats.annotations.vocabulary import UNSCORED
from breathscore.formats.memory.arrays import MISSING
from breathscore.formats.memory.paths import is_path, name_of

MAX_MARKS = 1_000_000  # more than a week of stages, at one a second
# A file, a label for each epoch, or events with their times.
Marks = FilePath | Iterable[str] | Iterable[Event]


def read_marks(
    marks: object,
    start: datetime | None,
    duration_s: float,
    epoch_s: float | None = None,
) -> Scoring:
    """Read stages or events from a file or a sequence; see `read_aligned`."""
    if is_path(marks):
        return read_aligned(marks, start, duration_s, epoch_s)
    listing = _listing(marks, checked_epoch_s(epoch_s))
    return to_scoring(listing, start, duration_s)


def marks_name(role: str, marks: object) -> str:
    """Name the stages or the reference in a message."""
    if is_path(marks):
        return f"{role} file {name_of(marks)}"
    return f"{role} argument"


def _listing(marks: object, epoch_s: float) -> Listing:
    """Give stages' labels, or `Event`s, the rows that a file would.

    Parameters
    ----------
    marks : sequence
        A label for each epoch from second zero on, or else events.
    epoch_s : float
        The length of an epoch.

    Raises
    ------
    InputError
        If they are neither.
    """
    items = _checked_items(marks)
    events = [item for item in items if isinstance(item, Event)]
    if len(events) == len(items):
        return Listing(list(map(_event_row, events)))
    rows = [
        epoch_row(0, label, index, epoch_s)
        for index, label in enumerate(_stage_labels(items))
    ]
    return Listing(rows, counts_epochs=True)


def _checked_items(marks: object) -> list[object]:
    """Return the items of anything that is a plain, ordered sequence."""
    is_table = hasattr(marks, "columns") or isinstance(marks, Mapping)
    if is_table or isinstance(marks, (Set, bytes)) or (
        not isinstance(marks, Iterable)
    ):
        raise InputError(
            "give a file's path, a sequence of stages' labels or a sequence "
            f"of Event, not a {type(marks).__name__}"
        )
    items = list(itertools.islice(marks, MAX_MARKS + 1))
    if len(items) > MAX_MARKS:
        raise InputError(
            f"there are over {MAX_MARKS:,} items; give one label for each "
            "epoch, not one for each sample"
        )
    return items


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
