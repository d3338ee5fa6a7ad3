"""Units of time, in a column's name or after a number."""

import re
from collections.abc import Sequence

import numpy as np

from breathscore.core.model import Floats
from breathscore.formats.spelling import unaccented, words
from breathscore.formats.text.numerals import read_numbers
from breathscore.formats.text.reading import split_time_unit
from breathscore.formats.text.stamps import LONGEST_CELL

NUMBER_AND_WORD = re.compile(r"(.*\d)\s*([^\W\d]+)\.?\s*")  # "1.5 min"
HOURS_AND_MINUTES = re.compile(r"(?i)(?<![a-z])h\w*:m\w*\b(?!:)")
MINUTES_AND_SECONDS = re.compile(r"(?i)(?<![a-z])m\w*:s")


def split_unit(name: str) -> tuple[str, float | None]:
    """Return a column's squashed name less its unit, and the unit in seconds.

    Examples
    --------
    >>> split_unit("Duration [ms]"), split_unit("Time (hh:mm:ss)")
    (('duration', 0.001), ('time', None))
    >>> split_unit("time_ms_device")
    ('time', 0.001)
    """
    name = unaccented(name[:LONGEST_CELL])
    stem, unit_s = split_time_unit(name)
    parts = words(name)
    if unit_s and stem == "".join(parts):  # the unit is still in the name
        for place in range(1, len(parts)):
            if split_time_unit(parts[place]) == ("", unit_s):
                return "".join(parts[:place]), unit_s
    return stem, unit_s


def read_amounts(cells: Sequence[str], name: str, decimal: str) -> Floats:
    """Read numbers in the column's unit, though a cell may give its own."""
    values = read_numbers(cells, decimal)
    column_s = split_unit(name)[1] or 1.0
    for row in np.flatnonzero(np.isnan(values)).tolist():
        found = NUMBER_AND_WORD.fullmatch(cells[row][:LONGEST_CELL])
        if not found:
            continue
        number, word = found.groups()
        other_letters, unit_s = split_unit(word)
        if unit_s and not other_letters:
            amount = read_numbers([number], decimal)[0]
            values[row] = amount * unit_s / column_s
    return values


def names_hours(name: str) -> bool:
    """Tell whether a column's name shows its times as hh:mm."""
    return bool(HOURS_AND_MINUTES.search(name))


def names_minutes(name: str) -> bool:
    """Tell whether a column's name shows its times as ending in mm:ss."""
    return bool(MINUTES_AND_SECONDS.search(name))
