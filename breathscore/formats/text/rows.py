"""Turn rows of times and values into signals, wherever they came from."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import Floats, Indices, Recording
from breathscore.formats.edf.reader import Channel
from breathscore.formats.text import clock, even_clock
from breathscore.formats.text.header import MAX_DAMAGED_SHARE

LONGEST_DAYS = 31


class Rows(NamedTuple):
    """A table's usable rows, in order of time.

    Attributes
    ----------
    times_s : numpy.ndarray
        Rising. Elapsed times under a day keep their own zero; all others
        count from the first row.
    values : numpy.ndarray
        A column for each channel; NaN where a cell holds no reading.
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


def check_rate(rate_hz: float) -> None:
    """Refuse a number of rows per second that no recording has."""
    if not even_clock.is_possible_rate(rate_hz):
        raise InputError(f"the rate cannot be {rate_hz} Hz")


def in_time_order(
    times: clock.Times,
    values: Floats,
    lines: Indices,
    damaged: Mapping[int, str],
) -> Rows:
    """Leave out the rows that are damaged or out of order.

    Parameters
    ----------
    times : clock.Times
        Each row's time.
    values : numpy.ndarray
        A row for each time, and a column for each channel.
    lines : numpy.ndarray
        The number by which a message names each row.
    damaged : mapping
        By that number, why a row is already known to be of no use.

    Raises
    ------
    InputError
        If too many rows are left out.
    """
    faults = dict(damaged)
    timed = ~np.isnan(times.seconds)
    for line in lines[~timed & ~np.isnan(values).all(axis=1)].tolist():
        faults.setdefault(line, "its time is missing or cannot be read")
    rows = np.flatnonzero(timed & ~np.isin(lines, list(faults)))
    _check_faults(faults, len(rows))

    if _are_newest_first(times.seconds[rows]):
        rows = rows[::-1]
    times_s, clock_changes = times.seconds[rows], list[str]()
    if times.start:
        times_s, clock_changes = even_clock.across_clock_change(
            times_s, times.start, lines[rows]
        )
    keep = even_clock.in_line(times_s, lines[rows])
    for line in lines[rows[~keep]].tolist():
        faults[line] = "its time does not fit those around it"
    _check_faults(faults, int(keep.sum()))

    warnings = (*times.warnings, *clock_changes)
    if faults:
        warnings += (_about_faults(faults),)
    times_s, start = _from_zero(times_s[keep], times.start)
    times_s = even_clock.spaced_out(times_s)
    return Rows(times_s, values[rows[keep]], start, warnings, len(faults))


def to_recording(rows: Rows, channels: Sequence[Channel]) -> Recording:
    """Make an evenly sampled signal of each column.

    One that is filled in only every so many rows gets its own, lower rate.
    """
    if rows.times_s[-1] > LONGEST_DAYS * clock.SECONDS_PER_DAY:
        raise InputError(
            f"the times span more than the limit of {LONGEST_DAYS} days; are "
            "they in seconds? If not, name their unit, as in 'Time (ms)'"
        )
    signals = tuple(
        even_clock.evenly(rows.times_s, values, channel)
        for channel, values in zip(channels, rows.values.T)
    )
    return Recording(signals, (), rows.start, rows.warnings)


def _are_newest_first(times_s: Floats) -> bool:
    """Tell whether nearly every step goes back in time."""
    steps_s = np.diff(times_s)
    return bool(np.sum(steps_s > 0) < MAX_DAMAGED_SHARE * np.sum(steps_s < 0))


def _check_faults(faults: Mapping[int, str], kept: int) -> None:
    """Refuse a table with too few sound rows, or too many damaged ones."""
    if kept < 2 and not faults:
        raise InputError("the table has one row, or none")
    if kept < 2 or len(faults) > max(1, MAX_DAMAGED_SHARE * kept):
        raise InputError(_about_faults(faults))


def _about_faults(faults: Mapping[int, str]) -> str:
    """Say how many lines cannot be read, and why the first cannot."""
    line = min(faults)
    if len(faults) == 1:
        return f"line {line} cannot be read: {faults[line]}"
    return (
        f"{len(faults)} lines cannot be read; the first is line {line}: "
        f"{faults[line]}"
    )


def _from_zero(
    times_s: Floats, start: datetime | None
) -> tuple[Floats, datetime | None]:
    """Count from the first row, unless the times have a zero near it."""
    first_s = float(times_s[0])
    if start:
        moved = start + timedelta(seconds=first_s)
        day = moved.date() if clock.is_dated(start) else clock.UNKNOWN_DAY
        return times_s - first_s, datetime.combine(day, moved.time())
    if 0 <= first_s < clock.SECONDS_PER_DAY:
        return times_s, None
    return times_s - first_s, None
