"""Give each column of a text table its name and its unit.

The header and the rows need not be equally wide. Loggers append columns that
they do not name, and leave off a last cell that is empty.
"""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import FilePath
from breathscore.formats.text.cells import (
    BLANKS, PLAIN_NUMBER, Grid, sample_lines, sound_columns,
)
from breathscore.formats.text.clock import are_stamps, split_unit
from breathscore.formats.text.numerals import COMMA, EITHER, read_numbers
from breathscore.formats.text.reading import Layout, open_text, split_cells
from breathscore.formats.text.time_column import in_two_parts, names_time

UNIT_AFTER_NAME = re.compile(
    r"[(\[]([^()\[\]]+)[)\]]$|[ _]([uµμm]?V|cmH2O|mbar|pct|percent|%)$", re.I
)
LONGEST_UNIT = 40
# A cell that begins with a number, or with a word and a number (Jan 5).
LIKE_DATA = re.compile(r"\W*\d|\w+\W+\d")
# What a comma leaves of -0,5 or of 1,050, but no program writes as a number.
PIECE_OF_A_NUMBER = re.compile(r"-0|0\d+(?:\.\d*)?")
COUNTER_NAME = re.compile(r"(?i)(?:n|no|nr|i|id|idx|index|row|sample.*)?\W*")
MAX_DAMAGED_SHARE = 0.1  # with more bad rows, the format is misunderstood
ROW_NUMBERS = (
    "the rows have one value more than the header has names; the first was "
    "taken for the row's number"
)

SplitLines = Sequence[list[str]]


class Columns(NamedTuple):
    """A table's columns.

    Attributes
    ----------
    names : tuple of str
        One for each, with its unit if it has one.
    grid : Grid
        How to find them in a line.
    sample : tuple of sequence of str
        Some cells of each.
    warnings : tuple of str
        What had to be assumed.
    """

    names: tuple[str, ...]
    grid: Grid
    sample: tuple[Sequence[str], ...]
    warnings: tuple[str, ...]


def find_columns(path: FilePath, layout: Layout) -> Columns:
    """Match the names in a table's header to the cells of its rows.

    Raises
    ------
    InputError
        If there is no header, or its names cannot be matched.
    """
    separator, first_line = layout.separator, layout.first_line
    header = layout.header or _short_header(path, layout)
    names = [name.strip("'") for name in header]
    if not names:
        raise InputError("the table has no header line that names its columns")
    units = _line_of_units(path, layout)
    if units:
        first_line += 1
    lines = sample_lines(path, first_line)
    rows = [split_cells(line, separator, len(names)) for line in lines]
    widths = _usual_widths(rows) or [len(names)]
    if widths == [1] and separator == BLANKS:
        names = [" ".join(names)]  # one column, such as "Nasal Pressure"
    names = _matched_names(names, rows, widths[-1], separator)
    names = _with_units(names, units)

    fewest = min(widths[0], _needed_width(rows, len(names)))
    grid = Grid(separator, first_line, max(widths[-1], len(names)), fewest)
    sample = tuple(sound_columns(lines, grid))
    if not sample[0]:
        raise InputError(
            f"no row has a value for each of the header's {len(names)} names"
        )
    unnamed = [f"column {n + 1}" for n in range(len(names), grid.width)]
    warnings = _about_unnamed(len(names), grid.width)
    if header[0] and not names[0]:
        warnings += (ROW_NUMBERS,)
    return Columns((*names, *unnamed), grid, sample, warnings)


def unit_in_name(name: str) -> str:
    """Return the unit that is written after a column's name, if any.

    Examples
    --------
    >>> unit_in_name("LAT (mV)"), unit_in_name("Flow_cmH2O")
    ('mV', 'cmH2O')
    """
    found = UNIT_AFTER_NAME.search(name[-LONGEST_UNIT:])
    return found[1] or found[2] if found else ""


def _line(path: FilePath, number: int) -> str:
    """Return one line of a file, counted from 1."""
    with open_text(path) as text:
        return next(itertools.islice(text, number - 1, None), "")


def _short_header(path: FilePath, layout: Layout) -> list[str]:
    """Return a header that names under half of the columns, time first."""
    if layout.first_line == 1:
        return []
    names = split_cells(_line(path, layout.first_line - 1), layout.separator)
    return names if len(names) > 1 and names_time(names[0]) else []


def _line_of_units(path: FilePath, layout: Layout) -> list[str]:
    """Return the cells of the line under the header, if they are units."""
    if len(layout.header) < 2:
        return []
    line = _line(path, layout.first_line)
    cells = split_cells(line, layout.separator, len(layout.header))
    if len(cells) not in (len(layout.header), layout.width):
        return []
    has_numbers = not np.isnan(read_numbers(cells)).all()
    if has_numbers or any(map(LIKE_DATA.match, cells)):
        return []
    return [cell.strip("'[]()") for cell in cells]


def _with_units(names: Sequence[str], units: Sequence[str]) -> list[str]:
    """Write each unit after its name, unless that has one already."""
    joined = list(names)
    for place, (name, unit) in enumerate(zip(names, units)):
        has_unit = unit_in_name(name) or split_unit(name)[1]
        if unit.strip("-") and not has_unit:
            joined[place] = f"{name} ({unit})"
    return joined


def _usual_widths(rows: SplitLines) -> list[int]:
    """Return the row widths that are too common to be damage, sorted."""
    counts = Counter(len(row) for row in rows if _has_data(row))
    least = max(1, MAX_DAMAGED_SHARE * counts.total())
    usual = {width for width, count in counts.items() if count > least}
    usual.update(width for width, _ in counts.most_common(1))
    return sorted(usual)


def _has_data(row: Sequence[str]) -> bool:
    """Tell a row of readings from a remark or an empty row."""
    return any(map(LIKE_DATA.match, row))


def _needed_width(rows: SplitLines, named: int) -> int:
    """Count the columns up to the last named one that holds readings."""
    for place in reversed(range(named)):
        cells = (row[place] for row in rows if len(row) > place)
        readings = sum(map(bool, map(PLAIN_NUMBER.fullmatch, cells)))
        if readings > MAX_DAMAGED_SHARE * len(rows):
            return place + 1
    return named


def _matched_names(
    names: list[str], rows: SplitLines, width: int, separator: str
) -> list[str]:
    """Return names that go with the first columns of rows that are this wide.

    If it is the first column that the header does not name, a name is added.

    Raises
    ------
    InputError
        If the separator seems to cut the names or the numbers in two.
    """
    if separator == BLANKS and width < len(names):
        raise _mismatch(width, names)  # a name may have a blank in it
    if width <= len(names):
        return names
    columns = list(zip(*(row for row in rows if len(row) == width)))
    if len(columns) == len(names) + 1:
        if _are_row_numbers(columns, names[0]):
            return ["", *names]
        if in_two_parts(columns):  # one name over "2026-01-05 23:00:00"
            return [names[0], *names]
    if separator == COMMA and _are_cut_numbers(columns):
        raise _mismatch(len(columns), names)
    return names


def _are_row_numbers(columns: Sequence[Sequence[str]], name: str) -> bool:
    """Tell whether the first column numbers the rows, as R writes it.

    Whole seconds count by one too. So if the first name is that of a time,
    the second column has to hold the times.
    """
    first = read_numbers(columns[0])
    steps = np.diff(first)
    if not (len(steps) and np.all(steps > 0) and steps.min() == 1):
        return False
    if not names_time(name):
        return bool(first[0] == 1) and not COUNTER_NAME.fullmatch(name)
    second = read_numbers(columns[1], EITHER)
    return are_stamps(columns[1]) or bool(np.all(np.diff(second) > 0))


def _are_cut_numbers(columns: Sequence[Sequence[str]]) -> bool:
    """Tell whether commas have cut numbers such as 0,25 or 1,050 in two."""
    for cells in columns[1:]:
        pieces = list(filter(PIECE_OF_A_NUMBER.fullmatch, cells))
        # A column that is padded with zeros has them on most rows.
        if 0 < len(pieces) < len(cells) / 2:
            return True
    wholes = read_numbers(columns[0])
    times = read_numbers([".".join(cells) for cells in zip(*columns[:2])])
    return bool(np.any(np.diff(wholes) == 0) and np.all(np.diff(times) > 0))


def _mismatch(width: int, names: Sequence[str]) -> InputError:
    """Return the error for rows that cannot be matched to the header."""
    return InputError(
        f"the rows hold {width} values, but the header names {len(names)}; "
        "give each column one name, and put quotes around a value that holds "
        "the separator"
    )


def _about_unnamed(named: int, width: int) -> tuple[str, ...]:
    """Say that the last columns are not read, if they have no names."""
    if width == named:
        return ()
    return (
        f"the header names {named} of the {width} columns; they were taken "
        "to be the first, and the rest were not used",
    )
