"""Read the text that BIOPAC's AcqKnowledge and Student Lab export.

The header gives the step (``20 msec/sample``), the number of channels, and
each channel's name and unit on a line of their own. A line such as ``min CH1
CH2`` and one with each channel's count of samples may follow.
"""

import functools
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from breathscore.core.clocks.clock import Clock, Times
from breathscore.core.errors import InputError
from breathscore.core.model import FilePath, Floats
from breathscore.formats.edf.reader import Channel
from breathscore.formats.rigs.text import (
    clock_of_start, even_times, head_lines, rate_of_step, read_with_clock,
    stated_table,
)
from breathscore.formats.signal_file import SignalFile, from_rows
from breathscore.formats.text.cells import Grid
from breathscore.formats.text.reading import (
    find_layout, split_cells, split_time_unit,
)
from breathscore.formats.text.rows import Rows, in_time_order
from breathscore.formats.text.table import Table

HEADER = re.compile(r"(?mi)^(\S+ ?\w+)/sample\b.*\n(\d{1,4}) channels?$")
START = re.compile(r"(?m)^Recording on: *(.+)")
INPUT_NAME = re.compile(r"CH ?\d+")
SAMPLE_COUNT = re.compile(r"(\d+)(?: samples)?")
PADDING = ' \t,;"'  # what a spreadsheet leaves around a line of one cell


def open_acqknowledge(path: FilePath) -> SignalFile | None:
    """Look at a text file; None unless AcqKnowledge exported it."""
    lines = head_lines(path)
    bare = [line.strip(PADDING) for line in lines]
    text = "\n".join(bare)
    header = HEADER.search(text)
    if not header:
        return None
    rate_hz, count = rate_of_step(header[1]), int(header[2])
    first_name = text.count("\n", 0, header.end()) + 1
    at = first_name + 2 * count  # the index of the line after the last unit
    if not count or len(lines) < at + 2:
        raise InputError("this AcqKnowledge export holds no rows")
    names, units = bare[first_name:at:2], bare[first_name + 1:at:2]

    separator = find_layout(path).separator
    cells = split_cells(lines[at], separator)
    has_time = len(cells) > count
    inputs, time_unit_s, counts = [""] * count, None, []
    if any(map(INPUT_NAME.fullmatch, cells)):
        inputs = cells[-count:]
        time_unit_s = split_time_unit(cells[0])[1] if has_time else None
        counts = _sample_counts(split_cells(lines[at + 1], separator))
        at += 2 if counts else 1

    columns = [Channel("", "", 0)] * has_time + [
        Channel(name, unit, rate_hz, alias=input_name)
        for name, unit, input_name in zip(names, units, inputs)
    ]
    # Where slow channels have run out of samples, a row stops short.
    fewest = len(columns) if len(set(counts)) < 2 else 1
    grid = Grid(separator, at + 1, len(columns), fewest)
    table = stated_table(path, grid, columns)
    channels = table.columns[has_time:]
    counts_by_label = {each.label: n for each, n in zip(channels, counts)}
    clock = clock_of_start("".join(START.findall(text)))
    read = functools.partial(_read, table, time_unit_s, clock, counts_by_label)
    return from_rows(channels, read)


def _sample_counts(cells: Sequence[str]) -> list[int]:
    """Return each channel's count of samples, if the line gives them."""
    found = [SAMPLE_COUNT.fullmatch(cell) for cell in cells if cell]
    counts = [int(each[1]) for each in found if each]
    return counts if len(counts) == len(found) and all(counts) else []


def _read(
    table: Table,
    time_unit_s: float | None,
    clock: Clock,
    counts: dict[str, int],
    labels: Sequence[str],
    dtype: DTypeLike,
) -> Rows:
    """Read some channels; `counts` gives each one's number of samples."""
    lines, values, written, faults = read_with_clock(
        table, labels, 0 if time_unit_s else None, dtype
    )
    for label, column in zip(labels, values.T):
        if label in counts:
            _spread_out(column, round(max(counts.values()) / counts[label]))
    rate_hz = table.columns[-1].rate_hz
    times_s = even_times(written * (time_unit_s or 1), rate_hz)
    rows = in_time_order(Times(times_s, clock), values, lines, faults)
    return rows._replace(warnings=table.warnings + rows.warnings)


def _spread_out(column: Floats, stride: int) -> None:
    """Move a slow channel's samples, in place, to the rows of their times.

    Unless told to interpolate, AcqKnowledge packs them into the first rows.
    """
    count = len(column[::stride])
    if stride > 1 and np.isnan(column[count + 1:]).all():
        samples = column[:count].copy()
        column[:] = np.nan
        column[::stride] = samples
