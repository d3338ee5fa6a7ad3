"""Read the rows of a text table, a block at a time."""

import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from breathscore.core.model import FilePath, Floats, Indices
from breathscore.formats.text.numerals import (
    COMMA, MAX_MAGNITUDE, POINT, read_number, read_numbers,
)
from breathscore.formats.text.reading import (
    Layout, read_line_blocks, split_cells,
)

BLOCK_CHARS = 1 << 20  # text held in memory at once; also the longest line
# A sample has a run of so many lines from each block, and as many spread out.
SAMPLE_BLOCKS, SAMPLE_LINES = 4, 250
BLANKS = " "  # as a separator, any run of them
SWAP_MARKS = str.maketrans(".,", ",.")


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
    layout: Layout,
    mark: str,
    numeric: Sequence[int],
    textual: Sequence[int],
) -> Iterator[Block]:
    """Yield some columns as numbers with this decimal mark, some as text."""
    blocks = read_line_blocks(path, layout.first_line, BLOCK_CHARS)
    for line_numbers, lines, _ in blocks:
        yield Block(line_numbers, *(
            _by_numpy(lines, layout, mark, numeric, textual)
            or _by_cell(lines, layout, mark, numeric, textual)
        ))


def sample_columns(path: FilePath, layout: Layout) -> list[Sequence[str]]:
    """Return each column's cells in a sample of the lines."""
    sample: list[str] = []
    blocks = read_line_blocks(path, layout.first_line, BLOCK_CHARS)
    for _, lines, _ in itertools.islice(blocks, SAMPLE_BLOCKS):
        stride = 1 + len(lines) // SAMPLE_LINES
        sample += lines[:SAMPLE_LINES] + lines[SAMPLE_LINES::stride]
    rows = _split(sample, layout)
    return _columns([row for row in rows if len(row) == layout.width], layout)


def _by_numpy(
    lines: list[str],
    layout: Layout,
    mark: str,
    numeric: Sequence[int],
    textual: Sequence[int],
) -> tuple[Floats, list[list[str]], dict[int, str]] | None:
    """Read faultless lines quickly; None if any is not."""
    width, separator = layout.width, layout.separator
    if separator != BLANKS and lines[0].endswith(separator):
        width = max(width, lines[0].count(separator) + 1)
    if mark == COMMA:  # numpy knows only the point
        lines, separator = _swapped(lines), separator.translate(SWAP_MARKS)
        if separator == POINT:
            return None
    kinds = dict.fromkeys(range(width), "U1")
    kinds |= dict.fromkeys(numeric, "f8") | dict.fromkeys(textual, "O")
    with suppress(ValueError):
        rows: Any = np.loadtxt(
            lines, [(str(place), kind) for place, kind in kinds.items()],
            comments=None, quotechar='"', ndmin=1,
            delimiter=None if separator == BLANKS else separator,
        )
        numbers = np.empty((len(rows), len(numeric)))
        for column, place in enumerate(numeric):
            numbers[:, column] = rows[str(place)]
        spare = (rows[str(place)] for place in range(layout.width, width))
        if len(rows) == len(lines) and not (
            (abs(numbers) > MAX_MAGNITUDE).any()
            or any((column != "").any() for column in spare)
        ):
            texts = [rows[str(place)].tolist() for place in textual]
            if mark == COMMA:
                texts = [_swapped(column) for column in texts]
            return numbers, texts, {}
    return None


def _swapped(texts: list[str]) -> list[str]:
    """Swap the points and the commas."""
    return "\n".join(texts).translate(SWAP_MARKS).split("\n")


def _by_cell(
    lines: list[str],
    layout: Layout,
    mark: str,
    numeric: Sequence[int],
    textual: Sequence[int],
) -> tuple[Floats, list[list[str]], dict[int, str]]:
    """Read any lines, and say what is wrong with those that cannot be."""
    rows, faults = _split(lines, layout), {}
    for row, cells in enumerate(rows):
        if len(cells) != layout.width:
            faults[row] = f"it has {len(cells)} values, not {layout.width}"
            rows[row] = [""] * layout.width
    columns = _columns(rows, layout)
    numbers = np.empty((len(rows), len(numeric)))
    for column, place in enumerate(numeric):
        numbers[:, column] = read_numbers(columns[place], mark)
        for row in np.flatnonzero(np.isnan(numbers[:, column])).tolist():
            cell = columns[place][row]
            if cell and re.search(r"\d", cell) and cell.strip() != "#DIV/0!":
                try:
                    read_number(cell, mark)
                except ValueError as error:
                    faults.setdefault(row, f"value {place + 1} {error}")
    return numbers, [list(columns[place]) for place in textual], faults


def _split(lines: Sequence[str], layout: Layout) -> list[list[str]]:
    """Split lines into cells, which may keep blanks around them."""
    separator, width = layout.separator, layout.width
    rows = [line.split(separator) for line in lines]
    return [
        split_cells(line, separator, width)
        if len(cells) != width or '"' in line or separator == BLANKS else cells
        for line, cells in zip(lines, rows)
    ]


def _columns(rows: Sequence[list[str]], layout: Layout) -> list[Sequence[str]]:
    """Turn rows of the table's width into columns."""
    return list(zip(*rows)) or [()] * layout.width
