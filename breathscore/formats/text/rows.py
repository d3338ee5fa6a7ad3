"""Turn rows of times and values into signals, wherever they came from."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from breathscore.core.clocks.clock import SECONDS_PER_DAY, Basis, Clock, Times
from breathscore.core.clocks.coarse import with_lost_hours
from breathscore.core.clocks.pace import prefers_rate
from breathscore.core.errors import InputError
from breathscore.core.model import SECONDS_PER_HOUR, Floats, Indices, Recording
from breathscore.formats.edf.reader import Channel
from breathscore.formats.text import even_clock
from breathscore.formats.text.clock import says_elapsed
from breathscore.formats.text.header import MAX_DAMAGED_SHARE
from breathscore.formats.text.time_column import TimeColumns
from breathscore.formats.text.time_units import split_unit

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
    clock : Clock
        What the times count from.
    warnings : tuple of str
        What was skipped or assumed.
    skipped : int
        How many lines were left out.
    """

    times_s: Floats
    values: Floats
    clock: Clock
    warnings: tuple[str, ...]
    skipped: int

    @property
    def start(self) -> datetime | None:
        """The clock time of second zero, where known."""
        return self.clock.shown_start

    def warning(self, text: str) -> "Rows":
        """Return the same rows with one more warning."""
        return self._replace(warnings=(*self.warnings, text))


def counted_times(count: int, rate_hz: float) -> Times:
    """Time rows that have no times of their own by a rate."""
    clock = Clock(tick_s=1 / rate_hz, basis=Basis.GIVEN)
    return Times(np.arange(count) / rate_hz, clock)


def by_times_or_rate(
    read: Callable[[float | None], Rows],
    time: TimeColumns | None,
    rate_hz: float | None,
) -> Rows:
    """Time a table's rows by its own times, or else by the user's rate.

    Parameters
    ----------
    read : callable
        Reads the rows at a rate or, given None, by their time column.
    time : TimeColumns or None
        The time column, if there is one.
    rate_hz : float or None
        The rows per second that the user gave.
    """
    if rate_hz is not None and not even_clock.is_possible_rate(rate_hz):
        raise InputError(f"the rate cannot be {rate_hz} Hz")
    if time is None:
        return read(rate_hz)
    try:
        rows = read(None)
    except InputError as error:
        if rate_hz is None:
            raise
        return read(rate_hz).warning(
            f"--rate was used, as the time column is faulty: {error}"
        )
    clock = rows.clock
    has_unit = bool(time.written or clock.start or split_unit(time.name)[1])
    by_rate, doubts = prefers_rate(rows.times_s, time.name, has_unit, rate_hz)
    if by_rate:
        rows = read(rate_hz)._replace(clock=clock)
    return rows._replace(warnings=rows.warnings + doubts)


def in_time_order(
    times: Times,
    values: Floats,
    lines: Indices,
    damaged: Mapping[int, str],
    name: str = "",
) -> Rows:
    """Leave out the rows that are damaged or out of order.

    Parameters
    ----------
    times : Times
        Each row's time.
    values : numpy.ndarray
        A row for each time, and a column for each channel.
    lines : numpy.ndarray
        The number by which a message names each row.
    damaged : mapping
        Maps the number of each row that is known to be damaged to the reason.
    name : str, optional
        The name of the time column.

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

    half_hour_s = SECONDS_PER_HOUR / 2
    steps_s = np.diff(times.seconds[rows]) if times.clock.wraps else 0
    if np.any(np.abs(steps_s) > half_hour_s):
        times = with_lost_hours(times, says_elapsed(name), half_hour_s)
    if _are_newest_first(times.seconds[rows]):
        rows = rows[::-1]
    times_s, clock_changes = times.seconds[rows], list[str]()
    if start := times.clock.shown_start:
        times_s, clock_changes = even_clock.across_clock_change(
            times_s, start, lines[rows]
        )
    keep = even_clock.in_line(times_s, lines[rows])
    for line in lines[rows[~keep]].tolist():
        faults[line] = "its time does not fit those around it"
    _check_faults(faults, int(keep.sum()))

    warnings = (*times.warnings, *clock_changes)
    if faults:
        warnings += (_about_faults(faults),)
    times_s, clock = _from_zero(times_s[keep], times.clock)
    times_s = even_clock.spaced_out(times_s)
    return Rows(times_s, values[rows[keep]], clock, warnings, len(faults))


def to_recording(rows: Rows, channels: Sequence[Channel]) -> Recording:
    """Make an evenly sampled signal of each column.

    One that is filled in only every so many rows gets its own, lower rate.
    """
    if rows.times_s[-1] > LONGEST_DAYS * SECONDS_PER_DAY:
        raise InputError(
            f"the times span more than the limit of {LONGEST_DAYS} days; are "
            "they in seconds? If not, name their unit, as in 'Time (ms)'"
        )
    signals = tuple(
        even_clock.evenly(rows.times_s, values, channel)
        for channel, values in zip(channels, rows.values.T)
    )
    return Recording(signals, (), rows.clock, rows.warnings)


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


def _from_zero(times_s: Floats, clock: Clock) -> tuple[Floats, Clock]:
    """Count from the first row, unless the times have a zero near it."""
    first_s = float(times_s[0])
    is_elapsed = clock.start is None and clock.basis is Basis.STATED
    if is_elapsed and 0 <= first_s < SECONDS_PER_DAY:
        return times_s, clock
    return times_s - first_s, clock.moved(first_s)
