"""The one parser for times and durations in text.

A column is read as a whole, because one cell seldom says what it means:
``04/03/2021`` is told from its neighbours, and so is the day of ``00:10:00``.
"""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np

from breathscore.core.model import (
    SECONDS_PER_HOUR, SECONDS_PER_MINUTE, UNIX_ZERO, Floats, Mask,
)
from breathscore.formats.spelling import words
from breathscore.formats.text.dates import Near, day_number, read_days
from breathscore.formats.text.numerals import POINT, SHOWN_CHARS, read_numbers
from breathscore.formats.text.stamps import (
    SECONDS_PER_DAY, STAMP, Form, Stamps, has_form, split_stamps,
)
from breathscore.formats.text.time_units import (
    names_hours, names_minutes, read_amounts, split_unit,
)

UNKNOWN_DAY = date(1985, 1, 1)  # as in an anonymised EDF file
NO_CLOCK = datetime(1985, 1, 1)  # the time of day is anonymised too
HALF_DAY_S = SECONDS_PER_DAY / 2
SAMPLE_CELLS = 1000
ELAPSED_WORDS = {"elapsed", "relative", "rel", "offset", "since"}
UNIX_S = (6e8, 4.2e9)  # from 1989 to 2103
UNIX_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
# Day numbers of 1 January 1970 in spreadsheets and in MATLAB.
SERIAL_ZEROS = (25569, 719529)
SERIAL_DAYS = (10957, 47482)  # since 1970: from 2000 to 2100
SERIAL_SPAN = 8.0  # numbers that span less are days, for 8 s is too short
# Undated times are of one night if they skip this long a part of the day.
LEAST_IDLE_S = 4 * SECONDS_PER_HOUR
LEAST_FRACTIONS = 3  # fewer numbers near zero may well be seconds
FINEST_STEP_S = 1e-3  # between the rows of a table that counts seconds
PACKING = 100  # in 235930, each part has two digits
LEAST_PACKED_MINUTES = 20  # a few events may avoid 60 to 99 by chance
EARLY = timedelta(hours=2)  # rows may begin so long before the stated start
AS_FRACTIONS = "the times were read as a spreadsheet's fractions of a day"
IN_UTC = "the times are in UTC, which may differ from the local clock"
AT_NIGHT = "the times go from 12 to 1 without AM or PM; night was assumed"
PARTLY_READ = (
    "beside the times stand numbers that were not understood, such as a day "
    "with no year; they were left unread"
)
AS_MINUTES = (
    "times such as 01:31 were read as minutes and seconds; if they are hours "
    "and minutes, add (hh:mm) to the column's name"
)


class Times(NamedTuple):
    """A column of times.

    Attributes
    ----------
    seconds : numpy.ndarray
        For each cell, in the file's order; NaN where it is no time. Clock
        times count from the first one; elapsed times keep their own zero.
    start : datetime.datetime or None
        The clock time of second zero, on `UNKNOWN_DAY` unless the date is
        certain. None for elapsed times.
    warnings : tuple of str
        What had to be assumed.
    ambiguous : bool
        Whether they could be elapsed or clock times alike, as 01:10:00 can.
    """

    seconds: Floats
    start: datetime | None = None
    warnings: tuple[str, ...] = ()
    ambiguous: bool = False


def read_times(
    cells: Sequence[str],
    name: str = "",
    mark: str = POINT,
    near: Near = None,
    elapsed: bool | None = None,
) -> Times:
    """Read a column of times, however they are written.

    Parameters
    ----------
    cells : sequence of str
        In any order. Join a separate date column to them with a space.
    name : str, optional
        The column's name, which may give a unit or say "elapsed".
    mark : str, optional
        The file's decimal mark.
    near : datetime.date or sequence of them, optional
        The expected date, which tells 4 March from 3 April.
    elapsed : bool, optional
        Whether undated times are elapsed ones, where the caller knows.

    Examples
    --------
    >>> times = read_times(["11:59:58 PM Jan 05 2026", "2026-01-06 00:00:02"])
    >>> times.seconds.tolist(), str(times.start)
    ([0.0, 4.0], '2026-01-05 23:59:58')
    >>> read_times(["0:01:31", "oops"]).seconds.tolist()
    [91.0, nan]
    """
    if are_stamps(cells):
        return from_stamps(split_stamps(cells), name, near, elapsed)
    return from_numbers(read_amounts(cells, name, mark), name, elapsed)


def read_durations(
    cells: Sequence[str], name: str = "", mark: str = POINT
) -> Floats:
    """Read lengths of time as seconds; NaN where a cell is none.

    Examples
    --------
    >>> read_durations(["1500", "2 min", "01:30"], "length_ms").tolist()
    [1.5, 120.0, 90.0]
    """
    seconds = read_amounts(cells, name, mark) * (split_unit(name)[1] or 1.0)
    rest = np.flatnonzero(np.isnan(seconds))
    stamps = split_stamps([cells[row] for row in rest.tolist()])
    if not names_hours(name):  # 01:30 is a minute and a half
        in_minutes = has_form(stamps, Form.TWO_PARTS)
        stamps["seconds"][in_minutes] /= SECONDS_PER_MINUTE
    is_moment = _dated(stamps) | has_form(stamps, Form.PARTLY_READ)
    seconds[rest] = np.where(is_moment, np.nan, stamps["seconds"])
    return seconds


def read_moment(text: str, near: Near = None) -> datetime:
    """Read one clock time, on `UNKNOWN_DAY` unless its date is certain.

    Raises
    ------
    ValueError
        With the cause, worded to follow "the start".
    """
    start = from_stamps(split_stamps([text]), near=near, elapsed=False).start
    if start is None:
        raise ValueError(not_a_time(text))
    return start


def dated_by(
    first: datetime, header: str, near: Near = None
) -> tuple[datetime, tuple[str, ...]]:
    """Give an undated first time the date of a start that a header states.

    Also return a warning if that date is in doubt.
    """
    stated = from_stamps(split_stamps([header]), near=near, elapsed=False)
    if is_dated(first) or stated.start is None:
        return first, ()
    if not is_dated(stated.start):
        return first, stated.warnings
    earliest = stated.start - EARLY
    return earliest + (first - earliest) % timedelta(days=1), ()


def not_a_time(cell: str) -> str:
    """Say why a cell was not read, worded to follow "the start"."""
    shown = cell.strip()[:SHOWN_CHARS]
    return f"is not a time: {shown!r}" if shown else "is missing"


def are_stamps(cells: Sequence[str]) -> bool:
    """Tell whether a column holds times such as 23:59:30, not numbers."""
    sample = [c for c in cells[::1 + len(cells) // SAMPLE_CELLS] if c.strip()]
    stamps = split_stamps(sample)
    is_stamp = ~np.isnan(stamps["seconds"])
    is_number = ~np.isnan(read_numbers(sample))
    # Of bare numbers, only those like 20260105230000 are stamps.
    year, month, _ = stamps["date"].T
    is_stamp &= ~is_number | (
        ~has_form(stamps, Form.DATE_ONLY) & (year // 100 == 20) & (month <= 12)
    )
    return bool(is_stamp.sum() > (is_number & ~is_stamp).sum())


def from_numbers(
    values: Floats, name: str = "", elapsed: bool | None = None
) -> Times:
    """Read numbers as elapsed times, times since 1970 or a spreadsheet's."""
    unit_s = split_unit(name)[1]
    known = values[~np.isnan(values)]
    if not len(known):
        return Times(values)
    if moments := _since_1970(values, known, unit_s):
        return moments
    if moments := _in_days(values, known, name, elapsed):
        return moments
    if not unit_s and are_packed(known, name):
        hours, rest = np.divmod(values, PACKING**2)
        minutes, seconds = np.divmod(rest, PACKING)
        seconds += hours * SECONDS_PER_HOUR + minutes * SECONDS_PER_MINUTE
        return _of_day(seconds, name, elapsed)
    return Times(values * (unit_s or 1.0))


def from_stamps(
    stamps: Stamps,
    name: str = "",
    near: Near = None,
    elapsed: bool | None = None,
) -> Times:
    """Read what `split_stamps` found; see `read_times`."""
    known = ~np.isnan(stamps["seconds"])
    if not known.any():
        return Times(stamps["seconds"])
    stamps = stamps if known.all() else stamps[known]
    times = (
        _counted_from_1970(stamps, name, elapsed)
        or _dated_times(stamps, near)
        or _undated_times(stamps, name, elapsed)
    )
    seconds = np.full(len(known), np.nan)
    seconds[known] = times.seconds
    warnings = times.warnings
    if has_form(stamps, Form.PARTLY_READ).any():
        warnings += (PARTLY_READ,)
    return times._replace(seconds=seconds, warnings=warnings)


def is_dated(start: datetime | None) -> bool:
    """Tell whether a start has a real date, beyond its time of day."""
    return start is not None and start.date() != UNKNOWN_DAY


def _since_1970(
    values: Floats, known: Floats, unit_s: float | None
) -> Times | None:
    """Read numbers as Unix times, if some unit gives a plausible year."""
    usual = float(np.percentile(known, 50, method="nearest"))
    for scale in [unit_s] if unit_s else UNIX_UNITS_S:
        if UNIX_S[0] < usual * scale < UNIX_S[1]:
            seconds = np.round((values - usual) * scale, 6)
            return _from_first(seconds, usual * scale, (IN_UTC,))
    return None


def _in_days(
    values: Floats, known: Floats, name: str, elapsed: bool | None
) -> Times | None:
    """Read numbers as a spreadsheet's dates or times, if they count days."""
    unit_s = split_unit(name)[1]
    if unit_s not in (None, SECONDS_PER_DAY):
        return None
    low, usual, high = np.percentile(known, (5, 50, 95), method="nearest")
    # Without a unit, days are told by their short span and many decimals.
    if not unit_s and (
        high - low >= SERIAL_SPAN or np.all(known == known.round(3))
    ):
        return None
    for zero in SERIAL_ZEROS:
        if SERIAL_DAYS[0] < usual - zero < SERIAL_DAYS[1]:
            return _from_first(np.round((values - zero) * SECONDS_PER_DAY, 3))
    if unit_s or not _are_day_fractions(known):
        return None
    times = _of_day(np.round(values * SECONDS_PER_DAY, 3), name, elapsed)
    return times._replace(warnings=(*times.warnings, AS_FRACTIONS))


def _are_day_fractions(values: Floats) -> bool:
    """Tell whether numbers from 0 to 2 are days, rather than seconds."""
    return bool(
        len(values) >= LEAST_FRACTIONS and 0 <= values.min() < values.max() < 2
        and (values[0] or np.median(np.diff(values)) < FINEST_STEP_S)
    )


def are_packed(values: Floats, name: str) -> bool:
    """Tell whether numbers are times without their colons, as 235930 is.

    Unless the name says so, that takes many rows in small steps, in none of
    which the minutes or seconds are 60 to 99.
    """
    values = values[~np.isnan(values)]
    rest, seconds = np.divmod(values, PACKING)
    on_a_clock = (0 <= rest) & (rest < 24 * PACKING) & (
        np.maximum(seconds, rest % PACKING) < SECONDS_PER_MINUTE
    )
    return bool(on_a_clock.all() and ("hhmmss" in words(name) or (
        len(np.unique(rest)) >= LEAST_PACKED_MINUTES
        and 0 < np.median(np.diff(values)) < PACKING - SECONDS_PER_MINUTE
    )))


def _of_day(seconds: Floats, name: str, elapsed: bool | None) -> Times:
    """Read seconds since midnight as undated clock times are read."""
    stamps = np.zeros(len(seconds), STAMP)
    stamps["seconds"], stamps["offset_s"] = seconds, np.nan
    return from_stamps(stamps, name, elapsed=elapsed)


def _dated(stamps: Stamps) -> Mask:
    """Tell which stamps have a date, possible or not."""
    return np.asarray(stamps["date"].any(axis=1))


def _from_first(
    seconds: Floats, zero_s: float = 0.0, warnings: tuple[str, ...] = ()
) -> Times:
    """Count from the first time; `zero_s` makes them seconds since 1970."""
    possible = abs(seconds + zero_s - UNIX_S[0]) < UNIX_S[1]
    first_s = float(seconds[np.argmax(possible)])
    return Times(
        np.where(possible, seconds - first_s, np.nan),
        UNIX_ZERO + timedelta(seconds=zero_s + first_s), warnings,
    )


def _on_clock(stamps: Stamps, local_s: Floats, day: int) -> Times:
    """Count from the first stamp; `local_s` count from the day's midnight."""
    offsets_s = stamps["offset_s"][~np.isnan(stamps["offset_s"])]
    times = _from_first(local_s, day * SECONDS_PER_DAY)
    if not len(offsets_s):
        return times
    changes_s = np.nan_to_num(stamps["offset_s"] - offsets_s[0])
    return times._replace(
        seconds=times.seconds - changes_s,
        warnings=() if offsets_s.any() else (IN_UTC,),
    )


def _counted_from_1970(
    stamps: Stamps, name: str, elapsed: bool | None
) -> Times | None:
    """Read times that begin on 1 January 1970 as elapsed, if they may be.

    MNE and pandas write the seconds from a recording's start like that. But
    the date may also stand in for a real one, beside true times of day.
    """
    sample = stamps["date"][::1 + len(stamps) // SAMPLE_CELLS]
    in_1970 = (sample == UNIX_ZERO.year).any(axis=1)
    if elapsed is False or in_1970.mean() <= 0.5:
        return None
    clock = _dated_times(stamps, UNIX_ZERO.date())
    if clock is None or clock.start is None:
        return None
    first_s = (clock.start - UNIX_ZERO).total_seconds()
    seconds = first_s + clock.seconds
    earliest_s = np.nanmin(seconds)
    if abs(earliest_s) >= SECONDS_PER_DAY:
        return None
    if elapsed or _says_elapsed(name):
        return Times(seconds)
    likelier = Times(seconds) if earliest_s < HALF_DAY_S else clock
    return likelier._replace(ambiguous=True)


def _says_elapsed(name: str) -> bool:
    """Tell whether a column's name says that it counts from the start."""
    return bool(ELAPSED_WORDS.intersection(words(name)))


def _dated_times(stamps: Stamps, near: Near) -> Times | None:
    """Read stamps by their dates, unless none is a possible one."""
    found = read_days(stamps, near)
    if found is None:
        return None
    days, certain = found
    seconds, dated = stamps["seconds"], _dated(stamps)
    first = int(np.argmax(~np.isnan(days)))
    if np.nanmin(days) == np.nanmax(days) and np.any(
        np.diff(seconds) < -HALF_DAY_S
    ):  # the date is that of the start throughout
        seconds = _over_midnight(seconds)
        seconds -= seconds[first] // SECONDS_PER_DAY * SECONDS_PER_DAY
    local_s = (days - days[first]) * SECONDS_PER_DAY + seconds
    if not dated.all():  # such a time goes with the last date before it
        rows = np.where(np.isnan(days), first, np.arange(len(days)))
        before_s = local_s[np.maximum.accumulate(rows)]
        ahead_s = (seconds - before_s + HALF_DAY_S) % SECONDS_PER_DAY
        local_s = np.where(dated, local_s, before_s + ahead_s - HALF_DAY_S)
    if certain:
        return _on_clock(stamps, local_s, int(days[first]))
    times = _on_clock(stamps, local_s, day_number(UNKNOWN_DAY))
    written = "/".join(f"{part:02}" for part in stamps["date"][first])
    return times._replace(warnings=(
        *times.warnings,
        f"the date {written} may have the day or the month first, so only "
        "the time of day is used",
    ))


def _undated_times(stamps: Stamps, name: str, elapsed: bool | None) -> Times:
    """Read times without a date as elapsed ones, or as times of day."""
    if minutes := _in_minutes(stamps, name, elapsed):
        return minutes
    first = stamps[:1]
    first_s = float(first["seconds"][0])
    if has_form(first, Form.HALF_DAY | Form.PARTLY_READ) | _dated(first):
        elapsed = False
    elif elapsed is None and (
        has_form(first, Form.ELAPSED) or _says_elapsed(name)
    ):
        elapsed = True
    if elapsed:
        return Times(_counting_on(stamps))
    if elapsed is False or first_s >= HALF_DAY_S:
        return _times_of_day(stamps)

    # Nothing settles it. A stopwatch begins at 00:00:00 or 0:01:31, whereas
    # 00:01:31 is more likely a clock's, just after midnight.
    like_a_stopwatch = first_s == 0 or (
        first_s < SECONDS_PER_HOUR and has_form(first, Form.SHORT_HOUR)
    )
    if like_a_stopwatch:
        return Times(_counting_on(stamps), ambiguous=True)
    return _times_of_day(stamps)._replace(ambiguous=True)


def _in_minutes(
    stamps: Stamps, name: str, elapsed: bool | None
) -> Times | None:
    """Read times such as 01:31 as minutes and seconds, if they seem to be."""
    seconds, short = stamps["seconds"], has_form(stamps, Form.TWO_PARTS)
    if elapsed is False or not short[0] or names_hours(name):
        return None
    sure = names_minutes(name) or seconds.max() > SECONDS_PER_DAY
    if not (sure or elapsed or seconds[0] < SECONDS_PER_HOUR):
        return None
    return Times(
        np.where(short, seconds / SECONDS_PER_MINUTE, seconds),
        warnings=() if sure else (AS_MINUTES,),
    )


def _times_of_day(stamps: Stamps) -> Times:
    """Read undated clock times, of a 24-hour or a 12-hour clock."""
    seconds = stamps["seconds"] % SECONDS_PER_DAY
    hours = seconds // SECONDS_PER_HOUR
    twelve_hours = hours.max() == 12 and np.any(np.diff(hours) == 1 - 12)
    if twelve_hours:
        seconds %= HALF_DAY_S
        seconds += HALF_DAY_S * (seconds >= seconds[0]) * (hours[0] < 12)
    local_s = _over_midnight(seconds)
    local_s -= local_s[0] // SECONDS_PER_DAY * SECONDS_PER_DAY
    times = _on_clock(stamps, local_s, day_number(UNKNOWN_DAY))
    return times._replace(warnings=(AT_NIGHT,)) if twelve_hours else times


def _counting_on(stamps: Stamps) -> Floats:
    """Return elapsed times, which a spreadsheet may have cut to the day."""
    seconds = stamps["seconds"]
    wraps = np.diff(seconds, prepend=0) < SECONDS_PER_HOUR - SECONDS_PER_DAY
    wraps &= seconds.max() < SECONDS_PER_DAY
    return seconds + SECONDS_PER_DAY * np.cumsum(wraps)


def _over_midnight(seconds: Floats) -> Floats:
    """Make times of day count on where they pass midnight."""
    used_s = np.unique(seconds)
    idle_s = np.diff(used_s, prepend=used_s[-1] - SECONDS_PER_DAY)
    if idle_s.max() < LEAST_IDLE_S:  # the rows go round the clock
        return np.unwrap(seconds, period=SECONDS_PER_DAY)
    # The night begins after the longest part of the day without any row.
    evening_s = used_s[np.argmax(idle_s)]
    return seconds + SECONDS_PER_DAY * (seconds < evening_s)
