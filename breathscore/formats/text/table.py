"""Read signals from a text table with a header line."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from breathscore.core.errors import InputError
from breathscore.core.model import FilePath, Floats, Indices
from breathscore.formats.edf.reader import MAX_SAMPLES, Channel, distinct
from breathscore.formats.text import clock
from breathscore.formats.text.cells import Grid, read_blocks
from breathscore.formats.text.header import find_columns, unit_in_name
from breathscore.formats.text.numerals import find_decimal
from breathscore.formats.text.reading import Layout, find_layout
from breathscore.formats.text.rows import (
    Rows, by_times_or_rate, counted_times, in_time_order,
)
from breathscore.formats.text.stamps import split_stamps
from breathscore.formats.text.time_column import (
    TimeColumns, find_time, unused_times,
)

NO_TIME_COLUMN = (
    "the table has no time column; if it has times, call their column "
    "'Time (s)' or 'Time (ms)', and otherwise give its --rate"
)


@dataclasses.dataclass(frozen=True)
class Table:
    """What a look at a text table shows.

    Attributes
    ----------
    columns : tuple of Channel
        Every column; their rates are not known yet, and given as zero.
    decimal : str
        The decimal separator.
    time : TimeColumns or None
        Where the times are.
    sample : tuple of sequence of str
        Some cells of each column.
    warnings : tuple of str
        What had to be assumed so far.
    """

    path: FilePath
    grid: Grid
    columns: tuple[Channel, ...]
    decimal: str
    time: TimeColumns | None
    sample: tuple[Sequence[str], ...] = dataclasses.field(repr=False)
    warnings: tuple[str, ...] = ()

    @property
    def channels(self) -> tuple[Channel, ...]:
        """The columns other than time."""
        places = self.time.places if self.time else ()
        return tuple(c for i, c in enumerate(self.columns) if i not in places)


def open_table(path: FilePath, layout: Layout | None = None) -> Table:
    """Find a table's columns, their units, and which hold the time."""
    names, grid, sample, warnings = find_columns(
        path, layout or find_layout(path)
    )
    columns = tuple(
        Channel(label, unit_in_name(label), 0) for label in distinct(names)
    )
    decimal, doubts = find_decimal(sample, grid.separator)
    time = find_time(names, sample, decimal)
    if time:
        doubts += unused_times(names, sample, time, decimal)
    return Table(path, grid, columns, decimal, time, sample, warnings + doubts)


def read_rows(
    table: Table,
    labels: Sequence[str],
    rate_hz: float | None = None,
    dtype: DTypeLike = np.float64,
) -> Rows:
    """Read some columns, less the lines that are damaged or out of order.

    Parameters
    ----------
    table : Table
        From `open_table`.
    labels : sequence of str
        The columns to read.
    rate_hz : float, optional
        Rows per second, for a table without times.
    dtype : numpy.dtype, optional
        Of the values.
    """
    if rate_hz is None and table.time is None:
        raise InputError(NO_TIME_COLUMN)
    read = functools.partial(_timed_rows, table, labels, dtype)
    rows = by_times_or_rate(read, table.time, rate_hz)
    return rows._replace(warnings=table.warnings + rows.warnings)


def _timed_rows(
    table: Table,
    labels: Sequence[str],
    dtype: DTypeLike,
    rate_hz: float | None,
) -> Rows:
    """Read some columns at a rate or, without one, by the time column."""
    time = table.time if rate_hz is None else None
    lines, values, stamps, faults = read_cells(table, labels, time, dtype)
    if time is None:  # an unreadable line still took its time
        times = counted_times(len(lines), rate_hz or 0)
    elif time.written:
        times = clock.from_stamps(stamps, time.name)
    else:
        times = clock.from_numbers(stamps, time.name)
    name = time.name if time else ""
    return in_time_order(times, values, lines, faults, name)


def read_cells(
    table: Table,
    labels: Sequence[str],
    time: TimeColumns | None,
    dtype: DTypeLike,
) -> tuple[Indices, Floats, Floats, dict[int, str]]:
    """Return each line's number, values and time, and the faults by line."""
    names = [column.label for column in table.columns]
    numeric = [names.index(label) for label in labels]
    textual = time.places if time and time.written else ()
    if time and not time.written:
        numeric += time.places
    blocks = read_blocks(
        table.path, table.grid, table.decimal, numeric, textual
    )
    parts, faults, count = [], dict[int, str](), 0
    for block in blocks:
        if time and time.written:
            stamps = split_stamps(time.joined(block.texts))
        else:
            stamps = block.numbers[:, len(labels):].flatten()
        values = block.numbers[:, :len(labels)].astype(dtype)
        parts.append((block.lines, values, stamps))
        for row, fault in block.faults.items():
            faults[int(block.lines[row])] = fault
        count += len(block.lines)
        if count > MAX_SAMPLES:
            raise InputError(f"the table has more than {MAX_SAMPLES:,} rows")
    lines, values, stamps = map(np.concatenate, zip(*parts))
    return lines, values, stamps, faults
