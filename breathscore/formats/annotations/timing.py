"""Read the times of a file's rows, and put them on a recording's clock."""

import itertools
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import SECONDS_PER_HOUR, Floats, Mask
from breathscore.formats.annotations.listing import Listing, Row
from breathscore.formats.text.clock import (
    NO_CLOCK, SECONDS_PER_DAY, Times, dated_by, is_dated, not_a_time,
    read_durations, read_times, split_unit,
)
from breathscore.formats.text.numerals import (
    COMMA, decimal_mark, read_numbers, unclear_mark,
)

MAX_SECONDS = 5e9  # more than lies between any two real dates
MAX_SKIPPED_SHARE = 0.1  # with more bad rows, the format is misunderstood
SAMPLE_ROWS = 2000
ISOLATED_S = 7 * SECONDS_PER_DAY  # a time this far from all others is a slip
NIGHT_S = 12 * SECONDS_PER_HOUR  # stands in for a length that is not known
# Times of day are put on the day that brings the middle of their first
# night nearest to this long after the recording's start.
USUAL_MIDDLE_S = 4 * SECONDS_PER_HOUR
# A reading wins if it puts this much more of the rows within the recording.
CLEAR_LEAD = 0.1
PLAUSIBLE_SHARE = 0.5  # a reading is possible if so many rows fit under it
MILLISECOND_S = 1e-3
OTHER_DAY = (
    "the file is dated another day than the recording; it was lined up by "
    "the time of day"
)


class Timing(NamedTuple):
    """The rows that could be read, and when they happen.

    Attributes
    ----------
    rows : list of Row
    onsets_s, durations_s : numpy.ndarray
        For each of `rows`; a duration is zero where none is given.
    start : datetime.datetime or None
        The clock time of second zero, if the file has clock times.
    by_clock : bool
        Whether the rows gave clock times.
    warnings : list of str
    """

    rows: list[Row]
    onsets_s: Floats
    durations_s: Floats
    start: datetime | None
    by_clock: bool
    warnings: list[str]

    def spans(self) -> Iterator[tuple[Row, float, float]]:
        """Yield each row with its onset and its duration."""
        return zip(
            self.rows, self.onsets_s.tolist(), self.durations_s.tolist()
        )


def time_rows(
    listing: Listing, start: datetime | None, duration_s: float | None
) -> Timing:
    """Count a file's times from the start of a recording.

    Parameters
    ----------
    listing : Listing
        The file.
    start, duration_s
        The recording's clock time and length, or None where not known.

    Raises
    ------
    InputError
        If more than a few rows cannot be read.
    """
    start = stated(start)
    mark, mark_doubts = _decimal_mark(listing)
    times = _settled_times(listing, mark, start, duration_s or NIGHT_S)
    unit, unit_doubts = _duration_unit(listing, mark)
    onsets_s, durations_s = _onsets_and_durations(listing, times, unit, mark)
    good, skipped = _readable(listing.rows, onsets_s, durations_s)
    timing = Timing(
        list(itertools.compress(listing.rows, good)),
        onsets_s[good], durations_s[good], stated(listing.start),
        by_clock=times.start is not None,
        warnings=[*mark_doubts, *times.warnings, *unit_doubts, *skipped],
    )
    if timing.rows and times.start:
        timing = _from_clock_times(timing, times.start, listing, start)
    if timing.rows and timing.start and start:
        timing = _lined_up(timing, timing.start, start, duration_s)
    return _lasting_to(timing, duration_s) if duration_s else timing


def stated(start: datetime | None) -> datetime | None:
    """Return a start, unless even its time of day was anonymised."""
    return None if start == NO_CLOCK else start


def own_times(listing: Listing) -> Times:
    """Read a file's times as they stand, without a recording."""
    mark, _ = _decimal_mark(listing)
    return _read_times(listing, mark, None, listing.elapsed)


def _from_clock_times(
    timing: Timing, zero: datetime, listing: Listing, start: datetime | None
) -> Timing:
    """Give a file of clock times a start, from which its onsets count.

    Parameters
    ----------
    zero : datetime.datetime
        The moment from which they count so far.
    start : datetime.datetime or None
        The recording's.
    """
    first = zero + timedelta(seconds=float(timing.onsets_s[0]))
    onsets_s = timing.onsets_s - timing.onsets_s[0]
    warnings = list(timing.warnings)
    if start is None:
        if timing.start:  # the header's start is the best zero there is
            shift_s, _ = _shift_s(first, onsets_s, timing.start, None)
            onsets_s, first = onsets_s + shift_s, timing.start
        warnings.append(
            "the file gives clock times, but the recording has none; it "
            f"was taken to start at {first:%H:%M:%S}, as the file does"
        )
    elif is_dated(start):
        first, doubts = dated_by(first, listing.written_start, start)
        warnings += doubts
    return timing._replace(onsets_s=onsets_s, start=first, warnings=warnings)


def _lined_up(
    timing: Timing, own: datetime, start: datetime, duration_s: float | None
) -> Timing:
    """Count from the recording's start, in place of the file's own."""
    shift_s, other_day = _shift_s(own, timing.onsets_s, start, duration_s)
    warnings = [*timing.warnings, OTHER_DAY] if other_day else timing.warnings
    return timing._replace(
        onsets_s=timing.onsets_s + shift_s, start=start, warnings=warnings
    )


def _lasting_to(timing: Timing, end_s: float) -> Timing:
    """End the rows that last as long as the recording does."""
    lasting = [row.to_the_end for row in timing.rows]
    rest_s = np.maximum(end_s - timing.onsets_s, 0)
    durations_s = np.where(lasting, rest_s, timing.durations_s)
    return timing._replace(durations_s=durations_s)


def _decimal_mark(listing: Listing) -> tuple[str, tuple[str, ...]]:
    """Decide the decimal mark from the columns of times; see `decimal_mark`.

    A guess of decimal commas is refused if the onsets would also make a
    night as thousands: 12,345 would, but 612,345 would be a week.
    """
    sample = listing.rows[::1 + len(listing.rows) // SAMPLE_ROWS]
    onsets = [row.onset for row in sample]
    durations = [row.duration for row in sample]
    ends = [row.end for row in sample]
    mark, doubts = decimal_mark([onsets, durations, ends], listing.separator)
    if doubts and not any(COMMA in duration for duration in durations):
        if not np.any(read_numbers(onsets) > SECONDS_PER_DAY):
            raise unclear_mark(mark)
    return mark, doubts


def _read_times(
    listing: Listing, mark: str, start: datetime | None, elapsed: bool | None
) -> Times:
    """Read each row's onset and end, in turn, as one column."""
    cells = [cell for row in listing.rows for cell in (row.onset, row.end)]
    near = start.date() if start and is_dated(start) else None
    heading = listing.headings.get("onset", "time_s")
    times = read_times(list(filter(None, cells)), heading, mark, near, elapsed)
    seconds = np.full(len(cells), np.nan)
    seconds[np.fromiter(map(bool, cells), bool)] = times.seconds
    return times._replace(seconds=seconds)


def _settled_times(
    listing: Listing, mark: str, start: datetime | None, duration_s: float
) -> Times:
    """Read the times as elapsed ones or as times of day, whichever fit."""
    guess = _read_times(listing, mark, start, listing.elapsed)
    if not guess.ambiguous:
        return guess
    elapsed = _read_times(listing, mark, start, elapsed=True)
    clock = _read_times(listing, mark, start, elapsed=False)
    elapsed_fit = _share_within(elapsed.seconds, duration_s)
    clock_fit = 0.0
    if start and clock.start:
        shift_s, _ = _shift_s(clock.start, clock.seconds, start, None)
        clock_fit = _share_within(clock.seconds + shift_s, duration_s)
    if abs(elapsed_fit - clock_fit) > CLEAR_LEAD:
        by_clock = clock_fit > elapsed_fit
    else:
        heading, _ = split_unit(listing.headings.get("onset", ""))
        by_clock = guess.start is not None and heading != "onset"
    times = clock if by_clock else elapsed
    has_rival = min(elapsed_fit, clock_fit) >= PLAUSIBLE_SHARE
    if not has_rival and (start or not guess.start):
        return times
    return times._replace(warnings=(
        *times.warnings,
        "the times could be elapsed ones or times of day, and were read as "
        + ("times of day" if by_clock else "elapsed")
        + "; to settle it, add the real dates or call the column 'elapsed'",
    ))


def _share_within(times_s: Floats, duration_s: float) -> float:
    """Return how many of the times, as a share, fall within a recording."""
    known_s = times_s[~np.isnan(times_s)]
    return float(np.mean((0 <= known_s) & (known_s <= duration_s)))


def _shift_s(
    own: datetime, times_s: Floats, start: datetime, duration_s: float | None
) -> tuple[float, bool]:
    """Return what to add to times that count from `own`, to get the start's.

    Dates count if they put some of the times within the recording. They are
    often anonymised, so the time of day decides otherwise; the second
    result tells whether that went against two real dates.
    """
    shift_s = (own - start).total_seconds()
    dated = is_dated(own) and is_dated(start)
    if abs(shift_s) < 1 or (
        dated and _share_within(times_s + shift_s, duration_s or NIGHT_S)
    ):
        return shift_s, False
    first_night_s = times_s[times_s <= np.nanmin(times_s) + NIGHT_S]
    late_s = float(np.median(first_night_s)) + shift_s - USUAL_MIDDLE_S
    days = round(late_s / SECONDS_PER_DAY)
    return shift_s - days * SECONDS_PER_DAY, dated and days != 0


def _duration_unit(listing: Listing, mark: str) -> tuple[str, tuple[str, ...]]:
    """Return a name that gives the durations' unit, and any doubt about it.

    They may share the onsets' unit without saying so.
    """
    heading = listing.headings.get("duration", "")
    onset_unit_s = split_unit(listing.headings.get("onset", ""))[1]
    if split_unit(heading)[1] or onset_unit_s in (None, 1):
        return heading, ()
    lengths = read_numbers([row.duration for row in listing.rows], mark)
    lengths = lengths[lengths > 0]
    if not len(lengths):
        return heading, ()
    in_ms = onset_unit_s == MILLISECOND_S and (
        np.median(lengths) * MILLISECOND_S >= 1
    )
    unit = "milliseconds" if in_ms else "seconds"
    return unit, (
        f"the column {heading!r} names no unit, and was read as {unit}",
    )


def _onsets_and_durations(
    listing: Listing, times: Times, unit: str, mark: str
) -> tuple[Floats, Floats]:
    """Return each row's onset and duration, with NaN where one is bad."""
    rows, headings = listing.rows, listing.headings
    onsets_s, ends_s = times.seconds.reshape(-1, 2).T
    if not times.start and split_unit(headings.get("end", ""))[1]:
        ends_s = read_durations([r.end for r in rows], headings["end"], mark)
    durations_s = np.where([bool(r.end) for r in rows], ends_s - onsets_s, 0)
    given = [place for place, row in enumerate(rows) if row.duration]
    durations_s[given] = read_durations(
        [rows[place].duration for place in given], unit, mark
    )
    return onsets_s, durations_s


def _readable(
    rows: Sequence[Row], onsets_s: Floats, durations_s: Floats
) -> tuple[Mask, list[str]]:
    """Tell which rows can be used, and give a warning about the others."""
    whole = [not row.fault and bool(row.name or row.is_stage) for row in rows]
    good = (
        np.array(whole, bool) & (abs(onsets_s) <= MAX_SECONDS)
        & (0 <= durations_s) & (durations_s <= MAX_SECONDS)
    )
    good[good] = ~_isolated(onsets_s[good])
    if good.all():
        return good, []
    bad = np.flatnonzero(~good)
    row = rows[bad[0]]
    where = f"line {row.line}" if row.line else f"entry {bad[0] + 1}"
    cause = f"{where}: {_fault(row, onsets_s[bad[0]], durations_s[bad[0]])}"
    if not good.any() or len(bad) > max(1, MAX_SKIPPED_SHARE * len(rows)):
        raise InputError(cause)
    return good, [
        f"{len(bad)} of {len(rows)} rows cannot be read and are left out; "
        f"the first is {cause}"
    ]


def _isolated(times_s: Floats) -> Mask:
    """Tell which times lie far from all others, if most do not."""
    order = np.argsort(times_s)
    far = np.diff(times_s[order], prepend=-np.inf, append=np.inf) > ISOLATED_S
    isolated = np.zeros(len(times_s), bool)
    isolated[order] = far[:-1] & far[1:]
    return isolated & (isolated.sum() < len(isolated) / 2)


def _fault(row: Row, onset_s: float, duration_s: float) -> str:
    """Say why a row cannot be used."""
    if row.fault:
        return row.fault
    if np.isnan(onset_s):
        return f"the onset {not_a_time(row.onset)}"
    if np.isnan(duration_s):
        column = "duration" if row.duration else "end"
        return f"the {column} {not_a_time(row.duration or row.end)}"
    if duration_s < 0 and not row.duration:
        return "the end is before the onset"
    if not 0 <= duration_s <= MAX_SECONDS:
        return f"the duration cannot be {duration_s:g} s"
    if not row.name:
        return "the label is missing"
    return "the onset lies far from all others"
