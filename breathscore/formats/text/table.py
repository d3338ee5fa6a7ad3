"""Read signals from a text table with a header line."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from breathscore.core.errors import InputError
from breathscore.core.model import FilePath, Floats, Indices, Recording
from breathscore.formats.edf.reader import MAX_SAMPLES, Channel, distinct
from breathscore.formats.text import clock
from breathscore.formats.text.cells import Grid, read_blocks
from breathscore.formats.text.dates import Near
from breathscore.formats.text.header import find_columns, unit_in_name
from breathscore.formats.text.numerals import decimal_mark
from breathscore.formats.text.reading import Layout, find_layout
from breathscore.formats.text.rows import (
    Rows, check_rate, in_time_order, to_recording,
)
from breathscore.formats.text.stamps import split_stamps
from breathscore.formats.text.time_column import TimeColumns, find_time

LONGEST_USUAL_STEP_S = 5.0  # between the readings of the slowest oximeters


@dataclasses.dataclass(frozen=True)
class Table:
    """What a look at a text table shows.

    Attributes
    ----------
    columns : tuple of Channel
        Every column; their rates are not known yet, and given as zero.
    mark : str
        The decimal mark.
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
    mark: str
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
    mark, doubts = decimal_mark(sample, grid.separator)
    time = find_time(names, sample, mark)
    return Table(path, grid, columns, mark, time, sample, warnings + doubts)


def read_table(
    table: Table,
    labels: Sequence[str],
    rate_hz: float | None = None,
    near: Near = None,
) -> Recording:
    """Read some columns as evenly sampled signals; see `read_rows`."""
    rows = read_rows(table, labels, rate_hz, near, np.float32)
    by_label = {column.label: column for column in table.columns}
    return to_recording(rows, [by_label[label] for label in labels])


def read_rows(
    table: Table,
    labels: Sequence[str],
    rate_hz: float | None = None,
    near: Near = None,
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
        Rows per second; with it, a time column is not looked at.
    near : datetime.date or sequence of them, optional
        The expected date, which tells 4 March from 3 April.
    dtype : numpy.dtype, optional
        Of the values.
    """
    if rate_hz is not None:
        check_rate(rate_hz)
    elif table.time is None:
        raise InputError("the table has no time column; give its --rate")
    time = None if rate_hz else table.time
    lines, values, stamps, faults = _read_cells(table, labels, time, dtype)
    if time is None:  # an unreadable line still took its time
        times = clock.Times(np.arange(len(lines)) / (rate_hz or 1))
    elif time.written:
        times = clock.from_stamps(stamps, time.name, near)
    else:
        times = clock.from_numbers(stamps, time.name)
    rows = in_time_order(times, values, lines, faults)
    warnings = table.warnings + rows.warnings
    if time is None:
        rows = rows._replace(times_s=rows.times_s - rows.times_s[0])
    elif not (time.written or times.start):
        warnings += _about_slow_rows(rows.times_s, time.name)
    return rows._replace(warnings=warnings)


def _about_slow_rows(times_s: Floats, name: str) -> tuple[str, ...]:
    """Warn where times without a unit look more like milliseconds."""
    step_s = np.median(np.diff(times_s[:clock.SAMPLE_CELLS]))
    if step_s <= LONGEST_USUAL_STEP_S or clock.split_unit(name)[1]:
        return ()
    return (
        f"the column {name!r} was read as seconds, which puts the rows "
        f"{step_s:g} s apart; if it has another unit, name that, as in "
        "'Time (ms)'",
    )


def _read_cells(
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
    blocks = read_blocks(table.path, table.grid, table.mark, numeric, textual)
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
