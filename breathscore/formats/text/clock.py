"""The one parser for times and durations in text.

A column is read as a whole, because one cell seldom says what it means:
``04/03/2021`` is told from its neighbours, and so is the day of ``00:10:00``.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta

import numpy as np

from breathscore.core.clocks.align import Trust, align
from breathscore.core.clocks.clock import (
    NO_CLOCK, SECONDS_PER_DAY, Clock, Timebase, Times, Zero,
)
from breathscore.core.errors import InputError
from breathscore.core.model import (
    SECONDS_PER_HOUR, SECONDS_PER_MINUTE, UNIX_ZERO, Floats, Mask,
)
from breathscore.formats.spelling import words
from breathscore.formats.text.dates import read_days
from breathscore.formats.text.numerals import POINT, SHOWN_CHARS, read_numbers
from breathscore.formats.text.stamps import (
    STAMP, Form, Stamps, has_form, split_stamps,
)
from breathscore.formats.text.time_units import (
    names_hours, names_minutes, read_amounts, split_unit,
)

HALF_DAY_S = SECONDS_PER_DAY / 2
SAMPLE_CELLS = 1000
ELAPSED_WORDS = {"elapsed", "relative", "rel", "offset", "since"}
UNIX_S = (6e8, 4.2e9)  # from 1989 to 2103
UNIX_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
# Day numbers of 1 January 1970 in spreadsheets and in MATLAB.
SERIAL_ZEROS = (25569, 719529)
SERIAL_DAYS = (10957, 47482)  # since 1970: from 2000 to 2100
# Numbers without a unit may count days only if they span less than this. As
# days, that is the longest study; as seconds, too little to score.
SERIAL_SPAN = 8.0
# Times of day are taken to be of one night if they leave a gap this long.
LEAST_IDLE_S = 4 * SECONDS_PER_HOUR
LEAST_DAY_COUNTS = 3  # fewer numbers that look like days may well be seconds
FINEST_STEP_S = 1e-3  # a smaller step between rows suggests days, not seconds
PACKING = 100  # in 235930, which is 23:59:30, each part has two digits
# Numbers are such times only if they run through so many minutes. Fewer could
# be plain seconds that happen never to end in 60 to 99.
LEAST_PACKED_MINUTES = 20
AS_FRACTIONS = "the times were read as a spreadsheet's fractions of a day"
AT_NIGHT = "the times go from 12 to 1 without AM or PM; night was assumed"
PARTLY_READ = (
    "beside the times stand numbers that were not understood, such as a day "
    "with no year; they were left unread"
)
AS_MINUTES = (
    "times such as 01:31 were read as minutes and seconds; if they are hours "
    "and minutes, add (hh:mm) to the column's name"
)


def read_times(
    cells: Sequence[str],
    name: str = "",
    decimal: str = POINT,
    elapsed: bool | None = None,
) -> Times:
    """Read a column of times, however they are written.

    Parameters
    ----------
    cells : sequence of str
        In any order. Join a separate date column to them with a space.
    name : str, optional
        The column's name, which may give a unit or say "elapsed".
    decimal : str, optional
        The file's decimal separator.
    elapsed : bool, optional
        Whether undated times are elapsed ones, where the caller knows.

    Examples
    --------
    >>> times = read_times(["11:59:58 PM Jan 05 2026", "2026-01-06 00:00:02"])
    >>> times.seconds.tolist(), str(times.clock.start)
    ([0.0, 4.0], '2026-01-05 23:59:58')
    >>> read_times(["0:01:31", "oops"]).seconds.tolist()
    [91.0, nan]
    """
    if are_stamps(cells):
        return from_stamps(split_stamps(cells), name, elapsed)
    return from_numbers(read_amounts(cells, name, decimal), name, elapsed)


def read_durations(
    cells: Sequence[str], name: str = "", decimal: str = POINT
) -> Floats:
    """Read lengths of time as seconds; NaN where a cell is none.

    Examples
    --------
    >>> read_durations(["1500", "2 min", "01:30"], "length_ms").tolist()
    [1.5, 120.0, 90.0]
    """
    seconds = read_amounts(cells, name, decimal) * (split_unit(name)[1] or 1.0)
    rest = np.flatnonzero(np.isnan(seconds))
    stamps = split_stamps([cells[row] for row in rest.tolist()])
    if not names_hours(name):  # 01:30 is a minute and a half
        in_minutes = has_form(stamps, Form.TWO_PARTS)
        stamps["seconds"][in_minutes] /= SECONDS_PER_MINUTE
    is_moment = _dated(stamps) | has_form(stamps, Form.PARTLY_READ)
    seconds[rest] = np.where(is_moment, np.nan, stamps["seconds"])
    return seconds


def read_start(text: str, zero: Zero = Zero.OWN_START) -> Clock:
    """Read the clock of a source whose header gives its start as text.

    The clock has no start if the text is no time, as when it was anonymised.
    """
    times = from_stamps(split_stamps([text]), elapsed=False)
    return replace(times.clock, zero=zero)


def place_moment(
    moment: float | str | time | datetime, recording: Timebase
) -> float:
    """Return a clock time, or a number of seconds, as a recording's seconds.

    Raises
    ------
    InputError
        If it is neither, or the recording has no clock to place it by.
    """
    text = str(moment)
    if np.isfinite(seconds := read_numbers([text])[0]):
        return float(seconds)
    clock = read_start(text, Zero.FIRST_ROW)
    if clock.start is None:
        raise InputError(f"it {not_a_time(text)}; write 23:30, or seconds")
    if recording.clock.usable_start is None:
        raise InputError("the recording has no clock time; give seconds")
    source = Times(np.zeros(1), clock)
    return align(source, recording, Trust.UNLESS_NEW_YEAR).shift_s


def says_elapsed(name: str) -> bool:
    """Tell whether a column's name says that it counts from the start."""
    return bool(ELAPSED_WORDS.intersection(words(name)))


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
    stamps: Stamps, name: str = "", elapsed: bool | None = None
) -> Times:
    """Read what `split_stamps` found; see `read_times`."""
    known = ~np.isnan(stamps["seconds"])
    if not known.any():
        return Times(stamps["seconds"])
    stamps = stamps if known.all() else stamps[known]
    times = (
        _counted_from_1970(stamps, name, elapsed)
        or _dated_times(stamps)
        or _undated_times(stamps, name, elapsed)
    )
    seconds = np.full(len(known), np.nan)
    seconds[known] = times.seconds
    warnings = times.warnings
    if has_form(stamps, Form.PARTLY_READ).any():
        warnings += (PARTLY_READ,)
    return times._replace(seconds=seconds, warnings=warnings)


def _since_1970(
    values: Floats, known: Floats, unit_s: float | None
) -> Times | None:
    """Read numbers as Unix times, if some unit gives a plausible year."""
    usual = float(np.percentile(known, 50, method="nearest"))
    for scale in [unit_s] if unit_s else UNIX_UNITS_S:
        if UNIX_S[0] < usual * scale < UNIX_S[1]:
            seconds = np.round((values - usual) * scale, 6)
            clock = Clock(UNIX_ZERO, utc_offset_s=0).moved(usual * scale)
            return _from_first(seconds, clock)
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
            ambiguous = not unit_s and len(known) < LEAST_DAY_COUNTS
            if ambiguous and elapsed is not False:
                return Times(values, ambiguous=True)
            seconds = np.round((values - zero) * SECONDS_PER_DAY, 3)
            return _from_first(seconds, Clock(UNIX_ZERO))
    if unit_s or not _are_day_fractions(known):
        return None
    times = _of_day(np.round(values * SECONDS_PER_DAY, 3), name, elapsed)
    return times._replace(warnings=(*times.warnings, AS_FRACTIONS))


def _are_day_fractions(values: Floats) -> bool:
    """Tell whether numbers from 0 to 2 are times of day, as 0.5 is noon."""
    return bool(
        len(values) >= LEAST_DAY_COUNTS
        and 0 <= values.min() < values.max() < 2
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


def _from_first(seconds: Floats, clock: Clock) -> Times:
    """Count from the first time, and drop those of an impossible year."""
    zero_s = ((clock.start or UNIX_ZERO) - UNIX_ZERO).total_seconds()
    possible = abs(seconds + zero_s - UNIX_S[0]) < UNIX_S[1]
    first_s = float(seconds[np.argmax(possible)])
    return Times(
        np.where(possible, seconds - first_s, np.nan), clock.moved(first_s)
    )


def _in_one_zone(stamps: Stamps, times: Times) -> Times:
    """Take out changes of the UTC offset, as when summer time ends."""
    offsets_s = stamps["offset_s"][~np.isnan(stamps["offset_s"])]
    if not len(offsets_s):
        return times
    changes_s = np.nan_to_num(stamps["offset_s"] - offsets_s[0])
    clock = replace(times.clock, utc_offset_s=float(offsets_s[0]))
    return Times(times.seconds - changes_s, clock)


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
    as_clock = _dated_times(stamps)
    if as_clock is None or as_clock.clock.start is None:
        return None
    # 1/2/1970 is the second day, whichever way round its writer puts dates.
    starts = (as_clock.clock.start, *as_clock.clock.other_starts)
    seconds = as_clock.seconds + (min(starts) - UNIX_ZERO).total_seconds()
    earliest_s = np.nanmin(seconds)
    if abs(earliest_s) >= SECONDS_PER_DAY:
        return None
    if elapsed or says_elapsed(name):
        return Times(seconds)
    likelier = Times(seconds) if earliest_s < HALF_DAY_S else as_clock
    return likelier._replace(ambiguous=True)


def _dated_times(stamps: Stamps) -> Times | None:
    """Read stamps by their dates, unless none is a possible one."""
    readings, certain = read_days(stamps)
    if not readings:
        return None
    days = readings[0]
    seconds, dated = stamps["seconds"], _dated(stamps)
    first = int(np.argmax(~np.isnan(days)))
    if np.nanmin(days) == np.nanmax(days) and np.any(
        np.diff(seconds) < -HALF_DAY_S
    ):  # the file repeats its first date after midnight
        seconds = _over_midnight(seconds)
        seconds -= seconds[first] // SECONDS_PER_DAY * SECONDS_PER_DAY
    local_s = (days - days[first]) * SECONDS_PER_DAY + seconds
    if not dated.all():  # a time without a date takes the one above it
        rows = np.where(np.isnan(days), first, np.arange(len(days)))
        before_s = local_s[np.maximum.accumulate(rows)]
        ahead_s = (seconds - before_s + HALF_DAY_S) % SECONDS_PER_DAY
        local_s = np.where(dated, local_s, before_s + ahead_s - HALF_DAY_S)
    midnights = tuple(
        UNIX_ZERO + timedelta(days=each[first])
        for each in readings if not np.isnan(each[first])
    )
    if certain:
        clock = Clock(midnights[0], other_starts=midnights[1:])
    else:
        clock = Clock(NO_CLOCK, other_starts=midnights)
    return _in_one_zone(stamps, _from_first(local_s, clock))


def _undated_times(stamps: Stamps, name: str, elapsed: bool | None) -> Times:
    """Read times without a date as elapsed ones, or as times of day."""
    if minutes := _in_minutes(stamps, name, elapsed):
        return minutes
    first = stamps[:1]
    first_s = float(first["seconds"][0])
    if has_form(first, Form.HALF_DAY | Form.PARTLY_READ) | _dated(first):
        elapsed = False
    elif elapsed is None and (
        has_form(first, Form.ELAPSED) or says_elapsed(name)
    ):
        elapsed = True
    if elapsed:
        no_hours = has_form(stamps, Form.NO_HOURS).all()
        return _within_an_hour(_counting_on(stamps), bool(no_hours))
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
    seconds = np.where(short, seconds / SECONDS_PER_MINUTE, seconds)
    times = _within_an_hour(seconds, bool(short.all()))
    return times if sure else times._replace(warnings=(AS_MINUTES,))


def _within_an_hour(seconds: Floats, no_hours: bool) -> Times:
    """Describe elapsed times, which wrap if they never pass 59:59."""
    wraps = no_hours and bool(seconds.max() < SECONDS_PER_HOUR)
    return Times(seconds, Clock(wraps=wraps))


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
    times = _in_one_zone(stamps, _from_first(local_s, Clock(NO_CLOCK)))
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
    if idle_s.max() < LEAST_IDLE_S:  # the rows cover the whole day
        return np.unwrap(seconds, period=SECONDS_PER_DAY)
    # The night begins after the longest part of the day without any row.
    evening_s = used_s[np.argmax(idle_s)]
    return seconds + SECONDS_PER_DAY * (seconds < evening_s)
