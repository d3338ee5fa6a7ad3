"""Read the rows of a text table, a block at a time."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from breathscore.core.model import FilePath, Floats, Indices
from breathscore.formats.text.numerals import (
    COMMA, MAX_MAGNITUDE, read_number, read_numbers,
)
from breathscore.formats.text.reading import read_line_blocks, split_cells

BLOCK_CHARS = 1 << 20  # text held in memory at once; also the longest line
# A sample takes, from each of the first few blocks, this many lines from the
# top and about as many more from all over the block.
SAMPLE_BLOCKS, SAMPLE_LINES = 4, 250
BLANKS = " "  # as a separator, this stands for any run of blanks
SWAP_SEPARATORS = str.maketrans(".,", ",.")
QUOTED = re.compile(r'"[^"]*"')
DIGIT = re.compile(r"\d")
PLAIN_NUMBER = re.compile(r"[-+]?[\d.,]*\d(?:[eE][-+]?\d+)?")

# The last three fields of a `Block`.
_Cells = tuple[Floats, list[list[str]], dict[int, str]]


class Grid(NamedTuple):
    """How a table's lines divide into cells.

    Attributes
    ----------
    separator : str
        What stands between them.
    first_line : int
        The number of the line after the header.
    width : int
        How many columns there are.
    fewest : int
        How many of them every row has; it may leave off the others.
    """

    separator: str
    first_line: int
    width: int
    fewest: int


class Block(NamedTuple):
    """Consecutive lines of a table, less the blank ones.

    Attributes
    ----------
    lines : numpy.ndarray
        The number of each, from 1.
    numbers : numpy.ndarray
        A row for each; NaN where a cell has no digit, as in ``--``.
    texts : list of list of str
        The columns that were asked for as text.
    faults : dict
        By row, why a line cannot be read.
    """

    lines: Indices
    numbers: Floats
    texts: list[list[str]]
    faults: dict[int, str]


def read_blocks(
    path: FilePath,
    grid: Grid,
    decimal: str,
    numeric: Sequence[int],
    textual: Sequence[int],
) -> Iterator[Block]:
    """Yield some columns as numbers, and some as text."""
    blocks = read_line_blocks(path, grid.first_line, BLOCK_CHARS)
    for line_numbers, lines, _ in blocks:
        cells = _by_numpy(lines, grid, decimal, numeric, textual)
        if cells is None:  # slow channels leave most of their cells empty
            filled = _with_nan(lines, grid.separator)
            cells = _by_numpy(filled, grid, decimal, numeric, textual)
        if cells is None:
            cells = _by_cell(lines, grid, decimal, numeric, textual)
        yield Block(line_numbers, *cells)


def sample_lines(path: FilePath, first_line: int) -> list[str]:
    """Return some of a table's lines, in order."""
    sample: list[str] = []
    blocks = read_line_blocks(path, first_line, BLOCK_CHARS)
    for _, lines, _ in itertools.islice(blocks, SAMPLE_BLOCKS):
        stride = 1 + len(lines) // SAMPLE_LINES
        sample += lines[:SAMPLE_LINES] + lines[SAMPLE_LINES::stride]
    return sample


def sound_columns(lines: Sequence[str], grid: Grid) -> list[Sequence[str]]:
    """Return each column's cells, from those lines that fit the table."""
    rows = [row for row in _split_lines(lines, grid) if len(row) == grid.width]
    return _transposed(rows, grid)


def split_rows(lines: Sequence[str], separator: str) -> dict[int, list[str]]:
    """Return each row's cells, by the place of its first line.

    A cell in quotes may run over several lines, as a note typed into a
    spreadsheet does. Its first line is kept, since that holds any label. A
    stray quote does not swallow the rows after it.
    """
    reader = csv.reader(
        (line + "\n" for line in lines),
        delimiter=separator, skipinitialspace=True, strict=True,
    )
    rows = {n: split_cells(line, separator) for n, line in enumerate(lines)}
    first = 0
    with suppress(csv.Error):
        for cells in reader:
            stop = reader.line_num
            if stop > first + 1 and not _holds_a_row(cells, separator):
                rows[first] = [x.strip().split("\n")[0].strip() for x in cells]
                for place in range(first + 1, stop):
                    del rows[place]
            first = stop
    return rows


def _holds_a_row(cells: Sequence[str], separator: str) -> bool:
    """Tell whether quotes enclose a row's worth of separators, and digits."""
    return any(
        cell.count(separator) >= len(cells) - 1 and DIGIT.search(cell)
        for cell in cells
    )


def _by_numpy(
    lines: list[str],
    grid: Grid,
    decimal: str,
    numeric: Sequence[int],
    textual: Sequence[int],
) -> _Cells | None:
    """Read faultless lines of one width quickly; None if any is not."""
    if decimal == COMMA:  # numpy knows only the point
        if grid.separator == COMMA:
            return None
        lines = _swapped(lines)
    kinds = dict.fromkeys(numeric, "f8") | dict.fromkeys(textual, "O")
    rows = _loadtxt(lines, grid, kinds)
    if rows is None:
        return None
    numbers = np.empty((len(rows), len(numeric)))
    for column, place in enumerate(numeric):
        numbers[:, column] = rows[str(place)]
    if np.any(abs(numbers) > MAX_MAGNITUDE):
        return None
    texts = [rows[str(place)].tolist() for place in textual]
    if decimal == COMMA:
        texts = [_swapped(column) for column in texts]
    return numbers, texts, {}


def _loadtxt(lines: list[str], grid: Grid, kinds: dict[int, str]) -> Any:
    """Return a record for each line, or None if one does not fit the first.

    `kinds` gives numpy's type for each column that is wanted.
    """
    width = _written_width(lines[0], grid)
    if max(kinds, default=0) >= width:
        return None
    # Of the other columns, one letter is enough to show a filled cell.
    fields = [(str(place), kinds.get(place, "U1")) for place in range(width)]
    try:
        rows: Any = np.loadtxt(
            lines, fields, comments=None, quotechar='"', ndmin=1,
            delimiter=None if grid.separator == BLANKS else grid.separator,
        )
    except ValueError:
        return None
    if len(rows) != len(lines):  # an open quote has joined some
        return None
    spare = (rows[str(place)] for place in range(grid.width, width))
    return None if any(np.any(column != "") for column in spare) else rows


def _written_width(line: str, grid: Grid) -> int:
    """Count a sound line's cells, with the empty ones that may end it."""
    if grid.separator == BLANKS:
        return max(len(line.split()), grid.fewest)
    unquoted = QUOTED.sub("", line)
    return max(unquoted.count(grid.separator) + 1, grid.fewest)


def _with_nan(lines: list[str], separator: str) -> list[str]:
    """Write ``nan`` in the empty cells that follow a separator.

    numpy refuses an empty cell, but takes that for a missing number.
    """
    if separator == BLANKS:  # such a table has no empty cells
        return lines
    text = "\n".join(lines) + "\n"
    # In a run of empty cells, one pass fills only every other.
    for following in (separator, separator, "\n"):
        empty = separator + following
        text = text.replace(empty, f"{separator}nan{following}")
    return text.split("\n")[:-1]


def _swapped(texts: list[str]) -> list[str]:
    """Swap the points and the commas."""
    return "\n".join(texts).translate(SWAP_SEPARATORS).split("\n")


def _by_cell(
    lines: list[str],
    grid: Grid,
    decimal: str,
    numeric: Sequence[int],
    textual: Sequence[int],
) -> _Cells:
    """Read any lines, and say what is wrong with those that cannot be."""
    rows = _split_lines(lines, grid)
    faults = {}
    for row, cells in enumerate(rows):
        if len(cells) != grid.width:
            faults[row] = f"it has {len(cells)} values, not {grid.width}"
            rows[row] = [""] * grid.width
    columns = _transposed(rows, grid)
    numbers = np.empty((len(rows), len(numeric)))
    for column, place in enumerate(numeric):
        numbers[:, column] = read_numbers(columns[place], decimal)
        for row in np.flatnonzero(np.isnan(numbers[:, column])).tolist():
            if fault := _why_no_number(columns[place][row], decimal):
                faults.setdefault(row, f"value {place + 1} {fault}")
    return numbers, [list(columns[place]) for place in textual], faults


def _why_no_number(cell: str, decimal: str) -> str:
    """Say why a cell is no number, unless it stands for no reading."""
    if cell and DIGIT.search(cell) and cell.strip() != "#DIV/0!":
        try:
            read_number(cell, decimal)
        except ValueError as error:
            return str(error)
    return ""


def _split_lines(lines: Sequence[str], grid: Grid) -> list[list[str]]:
    """Split lines into cells, which may keep blanks around them.

    Each row gets the table's width, unless its line is damaged.
    """
    separator, width = grid.separator, grid.width
    rows = []
    for line in lines:
        cells = line.split(separator)
        if len(cells) != width or '"' in line or separator == BLANKS:
            cells = _fitted(split_cells(line, separator, width), grid)
        rows.append(cells)
    return rows


def _fitted(cells: list[str], grid: Grid) -> list[str]:
    """Fill up a row that may stop short, or cut off a comment that ends it."""
    if grid.fewest <= len(cells) <= grid.width:
        return cells + [""] * (grid.width - len(cells))
    # A number past the last column means that the row's values have slipped.
    if len(cells) > grid.width and not any(
        PLAIN_NUMBER.fullmatch(cell)
        for cell in (cells[grid.fewest], cells[grid.width])
    ):
        return cells[:grid.width]
    return cells


def _transposed(rows: Sequence[list[str]], grid: Grid) -> list[Sequence[str]]:
    """Turn rows of the table's width into columns."""
    return list(zip(*rows)) or [()] * grid.width
