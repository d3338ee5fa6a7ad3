"""Read signals from a text table with a header line."""

import dataclasses
import itertools
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from breathscore.core.errors import InputError
from breathscore.core.model import FilePath, Floats, Indices, Recording
from breathscore.formats.edf.reader import MAX_SAMPLES, Channel, distinct
from breathscore.formats.text import clock, even_clock
from breathscore.formats.text.cells import BLANKS, read_blocks, sample_columns
from breathscore.formats.text.dates import Near
from breathscore.formats.text.numerals import decimal_mark, read_numbers
from breathscore.formats.text.reading import (
    Layout, find_layout, open_text, split_cells,
)
from breathscore.formats.text.stamps import split_stamps
from breathscore.formats.text.time_column import (
    TimeColumns, find_time, in_two_parts,
)

UNIT_AFTER_NAME = re.compile(
    r"[(\[]([^()\[\]]+)[)\]]$|[ _]([uµμm]?V|cmH2O|mbar|pct|percent|%)$", re.I
)
LONGEST_UNIT = 40
MAX_SKIPPED_SHARE = 0.1  # more is a way of writing numbers, not damage
LONGEST_DAYS = 31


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
    """

    path: FilePath
    layout: Layout
    columns: tuple[Channel, ...]
    mark: str
    time: TimeColumns | None
    sample: tuple[Sequence[str], ...] = dataclasses.field(repr=False)

    @property
    def channels(self) -> tuple[Channel, ...]:
        """The columns other than time."""
        places = self.time.places if self.time else ()
        return tuple(c for i, c in enumerate(self.columns) if i not in places)


class Rows(NamedTuple):
    """A table's rows, as they are.

    Attributes
    ----------
    times_s : numpy.ndarray
        Rising. Elapsed times under a day keep their own zero; all others
        count from the first row.
    values : numpy.ndarray
        A column for each label; NaN where a cell holds no reading.
    start : datetime.datetime or None
        The clock time of second zero, as `clock.Times` has it.
    warnings : tuple of str
        What was skipped or assumed.
    skipped : int
        How many lines were left out.
    """

    times_s: Floats
    values: Floats
    start: datetime | None
    warnings: tuple[str, ...]
    skipped: int


def open_table(path: FilePath, layout: Layout | None = None) -> Table:
    """Find a table's columns, their units, and which hold the time."""
    layout = _with_units(path, _checked(path, layout or find_layout(path)))
    columns = [Channel(x, _unit(x), 0) for x in distinct(layout.header)]
    sample = sample_columns(path, layout)
    if not sample[0]:
        raise InputError(
            f"no row has a value for each of the header's {layout.width} names"
        )
    mark = decimal_mark(sample, layout.separator)
    time = find_time(layout.header, sample, mark)
    return Table(path, layout, tuple(columns), mark, time, tuple(sample))


def read_table(
    table: Table,
    labels: Sequence[str],
    rate_hz: float | None = None,
    near: Near = None,
) -> Recording:
    """Read some columns as evenly sampled signals; see `read_rows`.

    One that is filled in only every so many rows gets its own, lower rate.
    """
    rows = read_rows(table, labels, rate_hz, near, np.float32)
    if rows.times_s[-1] > LONGEST_DAYS * clock.SECONDS_PER_DAY:
        raise InputError(
            f"the times span more than the limit of {LONGEST_DAYS} days; are "
            "they in seconds? If not, name their unit, as in 'Time (ms)'"
        )
    by_label = {column.label: column for column in table.columns}
    signals = tuple(
        even_clock.evenly(rows.times_s, values, by_label[label])
        for label, values in zip(labels, rows.values.T)
    )
    return Recording(signals, (), rows.start, rows.warnings)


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
    most_hz = even_clock.MAX_RATE_HZ
    if rate_hz is None and table.time is None:
        raise InputError("the table has no time column; give its --rate")
    if rate_hz is not None and not 1 / most_hz < rate_hz <= most_hz:
        raise InputError(f"the rate cannot be {rate_hz} Hz")
    time = None if rate_hz else table.time
    lines, values, stamps, faults = _read_cells(table, labels, time, dtype)
    if time is None:  # an unreadable line still took its time
        times = clock.Times(np.arange(len(lines)) / (rate_hz or 1))
    elif time.written:
        times = clock.from_stamps(stamps, time.name, near)
    else:
        times = clock.from_numbers(stamps, time.name)
    timed = ~np.isnan(times.seconds)
    for line in lines[~timed & ~np.isnan(values).all(axis=1)].tolist():
        faults.setdefault(line, "its time is missing or cannot be read")
    rows = np.flatnonzero(timed & ~np.isin(lines, list(faults)))
    _skipped(faults, len(rows))
    steps_s = np.diff(times.seconds[rows])
    if np.sum(steps_s > 0) < MAX_SKIPPED_SHARE * np.sum(steps_s < 0):
        rows = rows[::-1]  # the newest came first
    times_s, changes = times.seconds[rows], list[str]()
    if times.start:
        times_s, changes = even_clock.across_clock_change(
            times_s, times.start, lines[rows]
        )
    keep = even_clock.in_line(times_s, lines[rows])
    for line in lines[rows[~keep]].tolist():
        faults[line] = "its time does not fit those around it"
    warnings = (*times.warnings, *changes, *_skipped(faults, int(keep.sum())))
    times_s, start = _from_zero(times_s[keep], times.start, bool(rate_hz))
    times_s, values = even_clock.spread(times_s), values[rows[keep]]
    return Rows(times_s, values, start, warnings, len(faults))


def _checked(path: FilePath, layout: Layout) -> Layout:
    """Return a layout whose header has a name for each cell of a row."""
    header = tuple(name.strip("'") for name in layout.header)
    if not header:
        raise InputError("the table has no header line that names its columns")
    if layout.width == len(header) + 1:
        # One name may stand over both parts of "2026-01-05 23:00:00".
        if in_two_parts(sample_columns(path, layout)):
            header = (header[0], *header)
    if layout.width > len(header) or (
        layout.separator == BLANKS and layout.width < len(header)
    ):
        raise InputError(
            f"the rows hold {layout.width} values, but the header names "
            f"{len(header)}; give each column one name, and put quotes "
            "around a value that holds the separator"
        )
    return layout._replace(header=header, width=len(header))


def _unit(name: str) -> str:
    """Return the unit that is written after a column's name, if any."""
    found = UNIT_AFTER_NAME.search(name[-LONGEST_UNIT:])
    return found[1] or found[2] if found else ""


def _with_units(path: FilePath, layout: Layout) -> Layout:
    """Join a line of units under the header to the names."""
    with open_text(path) as text:
        line = next(itertools.islice(text, layout.first_line - 1, None), "")
    cells = split_cells(line, layout.separator, layout.width)
    if len(cells) != layout.width or layout.width == 1 or any(
        re.match(r"\W*\d|\w+\W+\d", cell) for cell in cells
    ) or not np.isnan(read_numbers(cells)).all():
        return layout
    units = [cell.strip("'[]()") for cell in cells]
    return layout._replace(first_line=layout.first_line + 1, header=tuple(
        f"{name} ({unit})" if unit.strip("-") and not (
            _unit(name) or clock.split_unit(name)[1]
        ) else name
        for name, unit in zip(layout.header, units)
    ))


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
    parts, faults, count = [], dict[int, str](), 0
    for block in read_blocks(
        table.path, table.layout, table.mark, numeric, textual
    ):
        parts.append((
            block.lines,
            block.numbers[:, :len(labels)].astype(dtype),
            split_stamps(time.joined(block.texts)) if time and textual
            else block.numbers[:, len(labels):].flatten(),
        ))
        faults |= {int(block.lines[r]): why for r, why in block.faults.items()}
        count += len(block.lines)
        if count > MAX_SAMPLES:
            raise InputError(f"the table has more than {MAX_SAMPLES:,} rows")
    lines, values, stamps = map(np.concatenate, zip(*parts))
    return lines, values, stamps, faults


def _skipped(faults: dict[int, str], kept: int) -> list[str]:
    """Warn of skipped lines, or refuse a table that has too many."""
    if not faults:
        if kept < 2:
            raise InputError("the table has one row, or none")
        return []
    line = min(faults)
    message = (
        f"{len(faults)} lines cannot be read; the first is line {line}"
        if len(faults) > 1 else f"line {line} cannot be read"
    ) + f": {faults[line]}"
    if kept < 2 or len(faults) > max(1, MAX_SKIPPED_SHARE * kept):
        raise InputError(message)
    return [message]


def _from_zero(
    times_s: Floats, start: datetime | None, counted: bool
) -> tuple[Floats, datetime | None]:
    """Count from the first row, unless the times have a zero near it."""
    first_s = float(times_s[0])
    if start:
        moved = start + timedelta(seconds=first_s)
        day = moved.date() if clock.is_dated(start) else clock.UNKNOWN_DAY
        return times_s - first_s, datetime.combine(day, moved.time())
    near_zero = not counted and 0 <= first_s < clock.SECONDS_PER_DAY
    return times_s if near_zero else times_s - first_s, None
