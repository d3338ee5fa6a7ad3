"""What the recorders' text exports share: rows at a stated rate."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike

from breathscore.core.clocks.clock import Clock
from breathscore.core.errors import InputError
from breathscore.core.model import FilePath, Floats, Indices
from breathscore.formats.edf.reader import Channel, distinct
from breathscore.formats.text.cells import Grid, sample_lines, sound_columns
from breathscore.formats.text.clock import read_start
from breathscore.formats.text.even_clock import MAX_DRIFT_S, is_possible_rate
from breathscore.formats.text.numerals import find_decimal
from breathscore.formats.text.reading import open_text, split_time_unit
from breathscore.formats.text.table import Table, read_cells
from breathscore.formats.text.time_column import TimeColumns

HEAD_CHARS = 2**16  # the longest header that is read
STEP = re.compile(r"(\d*[.,]?\d+(?:e[-+]?\d+)?) *([a-zµμ]+)", re.I)


def head_lines(path: FilePath) -> list[str]:
    """Return the first lines of a text file, blank ones included."""
    with open_text(path) as text:
        return text.read(HEAD_CHARS).split("\n")


def stated_rate_hz(rate: object) -> float:
    """Return a header's sampling rate, if a recording can have it."""
    if not (isinstance(rate, (int, float)) and is_possible_rate(rate)):
        raise InputError(f"the file gives no usable sampling rate: {rate!r}")
    return float(rate)


def rate_of_step(text: str) -> float:
    """Turn a time between samples, such as ``20 msec``, into a rate."""
    if found := STEP.match(text):
        step = float(found[1].replace(",", "."))
        _, unit_s = split_time_unit(f"time ({found[2]})")
        if step and unit_s:
            return stated_rate_hz(1 / (step * unit_s))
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


def read_with_clock(
    table: Table, labels: Sequence[str], place: int | None, dtype: DTypeLike
) -> tuple[Indices, Floats, Floats, dict[int, str]]:
    """Return each line's number, values and time, and the faults by line.

    The time is the number in the column at `place`; NaN if there is none.
    """
    time = None if place is None else TimeColumns((place,), False, "")
    lines, values, written, faults = read_cells(table, labels, time, dtype)
    if time is None:
        written = np.full(len(lines), np.nan)
    return lines, values, written, faults
