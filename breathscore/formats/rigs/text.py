"""What the recorders' text exports share: rows at a stated rate."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike

from breathscore.core.clocks.clock import Clock, Times
from breathscore.core.errors import InputError
from breathscore.core.model import FilePath, Floats, Indices
from breathscore.formats.edf.reader import Channel, distinct
from breathscore.formats.signal_file import SignalFile, from_rows
from breathscore.formats.text.cells import Grid, sample_lines, sound_columns
from breathscore.formats.text.clock import read_start
from breathscore.formats.text.even_clock import MAX_DRIFT_S, is_possible_rate
from breathscore.formats.text.numerals import find_decimal
from breathscore.formats.text.reading import open_text, split_time_unit
from breathscore.formats.text.rows import Rows, in_time_order
from breathscore.formats.text.table import Table, read_cells
from breathscore.formats.text.time_column import TimeColumns

HEAD_CHARS = 2**16  # the longest header that is read
STEP = re.compile(r"(\d*[.,]?\d+(?:e[-+]?\d+)?) *([a-zµμ]+)", re.I)
UNTITLED = Channel("", "", 0)  # a column that is no channel, such as the time

# Takes each row's line number and written time, and returns its true time.
Timer = Callable[[Indices, Floats], Times]


def head_lines(path: FilePath) -> list[str]:
    """Return the first lines of a text file, blank ones included."""
    with open_text(path) as text:
        return text.read(HEAD_CHARS).split("\n")


def stated_rate_hz(rate: object) -> float:
    """Return a header's sampling rate, if a recording can have it."""
    if not (isinstance(rate, (int, float)) and is_possible_rate(rate)):
        raise InputError(f"the file gives no usable sampling rate: {rate!r}")
    return float(rate)


def read_step(text: str) -> tuple[float, float]:
    """Turn a step such as ``20 msec`` into a rate, and its unit in seconds."""
    if found := STEP.match(text):
        step = float(found[1].replace(",", "."))
        _, unit_s = split_time_unit(f"time ({found[2]})")
        if step and unit_s:
            return stated_rate_hz(1 / (step * unit_s)), unit_s
    raise InputError(f"the time between samples cannot be read: {text!r}")


def clock_of_start(start: str) -> Clock:
    """Return the clock of a header's date and time; none if unreadable."""
    try:
        return read_start(start)
    except ValueError:
        return Clock()


def with_distinct_labels(channels: Sequence[Channel]) -> list[Channel]:
    """Give each channel a label that no other has."""
    labels = distinct(
        channel.label or f"column {place + 1}"
        for place, channel in enumerate(channels)
    )
    return [replace(each, label=x) for each, x in zip(channels, labels)]


def stated_table(
    path: FilePath, grid: Grid, columns: Sequence[Channel]
) -> Table:
    """Describe the rows under a recorder's header, which names `columns`."""
    sample = sound_columns(sample_lines(path, grid.first_line), grid)
    if not sample[0]:
        raise InputError(
            f"no row has the {grid.width} values that the header describes"
        )
    decimal, doubts = find_decimal(sample, grid.separator)
    named = tuple(with_distinct_labels(columns))
    return Table(path, grid, named, decimal, None, tuple(sample), doubts)


def even_times(written_s: Floats, rate_hz: float) -> Floats:
    """Time rows by their rate, unless their own times show missing rows.

    The rate is preferred because recorders round the times that they write.
    `written_s` is NaN where a row has no time.
    """
    counted_s = np.arange(len(written_s)) / rate_hz
    leads_s = (written_s - counted_s)[~np.isnan(written_s)]
    if not len(leads_s):
        return counted_s
    if np.ptp(leads_s) < MAX_DRIFT_S:
        return counted_s + leads_s[0]
    return written_s


def open_channels(
    table: Table,
    timer: Timer,
    has_time: bool,
    header_lines: Sequence[int] = (),
) -> SignalFile:
    """Offer those columns of a recorder's table that have a rate.

    Parameters
    ----------
    table : Table
        From `stated_table`.
    timer : callable
        Times the rows, given their line numbers and their written times.
    has_time : bool
        Whether the first column holds those times. If not, they are NaN.
    header_lines : sequence of int
        The numbers of any lines among the rows that are not rows.
    """
    rates_hz = {column.label: column.rate_hz for column in table.columns}
    time = TimeColumns((0,), False, "") if has_time else None

    def read(labels: Sequence[str], dtype: DTypeLike) -> Rows:
        lines, values, written, faults = read_cells(table, labels, time, dtype)
        is_row = ~np.isin(lines, header_lines)
        lines, values = lines[is_row], values[is_row]
        written = written[is_row] if time else np.full(len(lines), np.nan)
        for line in header_lines:
            faults.pop(line, None)
        for label, column in zip(labels, values.T):
            _spread(column, round(max(rates_hz.values()) / rates_hz[label]))
        return in_time_order(timer(lines, written), values, lines, faults)

    channels = [column for column in table.columns if column.rate_hz]
    return from_rows(channels, read)._replace(warnings=table.warnings)


def _spread(column: Floats, stride: int) -> None:
    """Move a slow channel's samples, in place, to the rows of their times.

    Unless told to interpolate, AcqKnowledge packs them into the first rows.
    """
    count = len(column[::stride])
    if stride > 1 and np.isnan(column[count + 1:]).all():
        samples = column[:count].copy()
        column[:] = np.nan
        column[::stride] = samples
