"""Lines of onset, end and name without a header, as Audacity's labels are."""

from collections.abc import Sequence

import numpy as np

from breathscore.formats.annotations.listing import (
    TITLE_LINES, Listing, Row, filled,
)
from breathscore.formats.annotations.stage_list import GRID_S
from breathscore.formats.annotations.timing import MAX_SKIPPED_SHARE
from breathscore.formats.annotations.vocabulary import event_label, stage_label
from breathscore.formats.text.numerals import EITHER, read_numbers
from breathscore.formats.text.reading import split_cells

SEPARATORS = ("\t", ";", ",")
WIDTH = 3


def audacity_listing(lines: Sequence[str]) -> Listing | None:
    """Return the rows, if lines hold two numbers and mostly a known name.

    The second number is the end or, if it is often less than the onset, the
    duration.
    """
    top = [line for _, line in filled(lines[:TITLE_LINES])]
    separator = next((x for x in SEPARATORS if _fits(top, x)), None)
    if separator is None:
        return None
    rows = []
    for number, line in filled(lines):
        onset, end, name, *_ = *split_cells(line, separator), *[""] * WIDTH
        rows.append(Row(number, name, onset, end=end))
    onsets_s = read_numbers([row.onset for row in rows], EITHER)
    ends_s = read_numbers([row.end for row in rows], EITHER)
    if np.mean(ends_s < onsets_s) > MAX_SKIPPED_SHARE:
        rows = [row._replace(duration=row.end, end="") for row in rows]
    return Listing(rows, {"name": "label"}, separator)


def _fits(lines: Sequence[str], separator: str) -> bool:
    """Tell whether some lines have this layout, with this separator."""
    rows = [split_cells(line, separator) for line in lines]
    if {len(cells) for cells in rows} != {WIDTH}:
        return False
    onsets, ends, names = zip(*rows)
    known = sum(bool(stage_label(name) or event_label(name)) for name in names)
    onsets_s, ends_s = (read_numbers(x, EITHER) for x in (onsets, ends))
    if known <= len(names) / 2 or np.isnan(onsets_s + ends_s).any():
        return False
    # Stages that begin off the grid are numbered by epoch, not timed.
    staged_s = onsets_s[[bool(stage_label(name)) for name in names]]
    return not np.any(np.diff(staged_s).round() % GRID_S)
