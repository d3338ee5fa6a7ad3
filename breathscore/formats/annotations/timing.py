"""Read the times of a scoring's rows, and describe their clock."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from breathscore.core.clocks.align import from_header
from breathscore.core.clocks.clock import (
    SECONDS_PER_DAY, Basis, Clock, Times, Zero,
)
from breathscore.core.clocks.coarse import (
    are_whole_minutes, with_lost_hours, with_lost_seconds,
)
from breathscore.core.errors import InputError
from breathscore.core.model import (
    SECONDS_PER_HOUR, SECONDS_PER_MINUTE, Floats, Mask,
)
from breathscore.formats.annotations.listing import EPOCH_S, Listing, Row
from breathscore.formats.annotations.vocabulary import stage_label
from breathscore.formats.text.clock import (
    are_stamps, not_a_time, read_durations, read_start, read_times,
    says_elapsed, split_unit,
)
from breathscore.formats.text.numerals import (
    COMMA, find_decimal, read_numbers, unclear_decimal,
)

MAX_SECONDS = 5e9  # more than lies between any two real dates
MAX_SKIPPED_SHARE = 0.1  # with more bad rows, the format is misunderstood
SAMPLE_ROWS = 2000
ISOLATED_S = 7 * SECONDS_PER_DAY  # a time this far from all others is a slip
MILLISECOND_S = 1e-3
OUT_OF_ORDER_S = 60.0  # in a list by time, a row may lie so far out of order


class Timing(NamedTuple):
    """The rows that could be read, and when they happen.

    Attributes
    ----------
    rows : list of Row
    onsets_s, durations_s : numpy.ndarray
        For each of `rows`; a duration is zero where none is given.
    clock : Clock
        What the onsets count from.
    warnings : list of str
    """

    rows: list[Row]
    onsets_s: Floats
    durations_s: Floats
    clock: Clock
    warnings: list[str]

    @property
    def times(self) -> Times:
        """Every onset and end, with the clock."""
        ends_s = self.onsets_s + self.durations_s
        return Times(np.r_[self.onsets_s, ends_s], self.clock)

    def spans(self) -> Iterator[tuple[Row, float, float]]:
        """Yield each row with its onset and its duration."""
        return zip(
            self.rows, self.onsets_s.tolist(), self.durations_s.tolist()
        )

    def placed(self, shift_s: float, end_s: float | None) -> "Timing":
        """Shift the rows, and end those that last as long as the recording."""
        onsets_s, durations_s = self.onsets_s + shift_s, self.durations_s
        if end_s:
            lasting = [row.to_the_end for row in self.rows]
            rest_s = np.maximum(end_s - onsets_s, 0)
            durations_s = np.where(lasting, rest_s, durations_s)
        return self._replace(onsets_s=onsets_s, durations_s=durations_s)


def readings_of(listing: Listing) -> list[Times]:
    """Read each row's onset and end, in turn, as one column of times.

    Returns
    -------
    list of Times
        One reading; or two, the likelier first, if the times could be
        elapsed ones or clock times alike.
    """
    decimal, _ = _decimal_separator(listing)
    heading = listing.headings.get("onset", "")
    guess = _read_times(listing, decimal, listing.elapsed)
    readings = [guess]
    if guess.ambiguous and guess.clock.start:
        readings.append(_read_times(listing, decimal, elapsed=True))
        if split_unit(heading)[0] == "onset":  # a word for elapsed times
            readings.reverse()
    elif guess.ambiguous:
        readings.append(_read_times(listing, decimal, elapsed=False))
    elif guess.clock.wraps:
        readings = _with_and_without_hours(guess, heading)
    return [_with_clock_of(listing, times) for times in readings]


def time_rows(listing: Listing, times: Times) -> Timing:
    """Give each row its onset and its duration, by one of `readings_of`.

    Raises
    ------
    InputError
        If more than a few rows cannot be read.
    """
    decimal, decimal_doubts = _decimal_separator(listing)
    unit, unit_doubts = _duration_unit(listing, decimal)
    onsets_s, durations_s = _onsets_and_durations(
        listing, times, unit, decimal
    )
    good, skipped = _readable(listing.rows, onsets_s, durations_s)
    timing = Timing(
        list(itertools.compress(listing.rows, good)),
        onsets_s[good], durations_s[good], times.clock,
        warnings=[*decimal_doubts, *times.warnings, *unit_doubts, *skipped],
    )
    if not timing.rows:
        return timing
    if timing.clock.zero is Zero.FIRST_ROW:
        timing = _from_first_row(timing, listing.clock)
    return _within_their_minutes(timing, listing.headings.get("onset", ""))


def _with_clock_of(listing: Listing, times: Times) -> Times:
    """Complete the clock of some times with what the rest of the file says."""
    clock = listing.clock
    spare = read_start(listing.spare_time).moved(-np.nansum(times.seconds[:1]))
    if times.clock.start:
        # Times past the hour may be elapsed ones, so they keep their zero.
        zero = clock.zero if times.clock.wraps else Zero.FIRST_ROW
        clock = replace(times.clock, zero=zero)
    elif listing.counts_epochs:
        basis = Basis.GIVEN if listing.epoch_s else Basis.ASSUMED
        clock = replace(clock, tick_s=listing.epoch_s or EPOCH_S, basis=basis)
    elif clock.start is None and spare.usable_start:
        clock = replace(clock, other_starts=(spare.usable_start,))
    return times._replace(clock=clock)


def _with_and_without_hours(times: Times, heading: str) -> list[Times]:
    """Read times such as 57:10.0 as written, and as cut from longer ones."""
    onsets_s, ends_s = times.seconds.reshape(-1, 2).T
    if np.isnan(onsets_s).all():
        return [times]
    are_elapsed = says_elapsed(heading)
    cut = with_lost_hours(Times(onsets_s), are_elapsed, OUT_OF_ORDER_S)
    ends_s = cut.seconds + (ends_s - onsets_s) % SECONDS_PER_HOUR
    cut = cut._replace(seconds=np.column_stack([cut.seconds, ends_s]).ravel())
    starts_again = np.nanmax(cut.seconds) >= SECONDS_PER_HOUR
    return [cut, times] if starts_again else [times, cut]


def _from_first_row(timing: Timing, header: Clock) -> Timing:
    """Count clock times from the header's start, or else the first row."""
    first_s = float(timing.onsets_s[0])
    rows = Times(timing.onsets_s - first_s, timing.clock.moved(first_s))
    rows = from_header(rows, header)
    return timing._replace(onsets_s=rows.seconds, clock=rows.clock)


def _within_their_minutes(timing: Timing, heading: str) -> Timing:
    """Note onsets that have lost their seconds, and spread out the stages."""
    cells = [row.onset for row in timing.rows[:SAMPLE_ROWS]]
    in_minutes = split_unit(heading)[1] == SECONDS_PER_MINUTE
    if not (in_minutes or are_stamps(cells)):
        return timing
    staged = np.array([
        row.is_stage or bool(stage_label(row.name)) for row in timing.rows
    ])
    onsets = Times(timing.onsets_s, timing.clock)
    lack_seconds = all(cell.count(":") == 1 for cell in cells)
    if not are_whole_minutes(onsets, timing.durations_s, staged, lack_seconds):
        return timing
    onsets_s = timing.onsets_s.copy()
    lengths_s = np.where(timing.durations_s > 0, timing.durations_s, EPOCH_S)
    onsets_s[staged] = with_lost_seconds(onsets_s[staged], lengths_s[staged])
    clock = replace(timing.clock, tick_s=SECONDS_PER_MINUTE)
    return timing._replace(onsets_s=onsets_s, clock=clock)


def _decimal_separator(listing: Listing) -> tuple[str, tuple[str, ...]]:
    """Decide the decimal separator from the columns of times.

    A guess of decimal commas is refused if the onsets would also make a
    night as thousands: 12,345 would, but 612,345 would be a week.
    """
    sample = listing.rows[::1 + len(listing.rows) // SAMPLE_ROWS]
    onsets = [row.onset for row in sample]
    durations = [row.duration for row in sample]
    columns = [onsets, durations, [row.end for row in sample]]
    decimal, doubts = find_decimal(columns, listing.separator)
    if doubts and not any(COMMA in duration for duration in durations):
        if not np.any(read_numbers(onsets) > SECONDS_PER_DAY):
            raise unclear_decimal(decimal)
    return decimal, doubts


def _read_times(listing: Listing, decimal: str, elapsed: bool | None) -> Times:
    """Read the onsets and ends in one way; an empty cell is NaN."""
    cells = [cell for row in listing.rows for cell in (row.onset, row.end)]
    heading = listing.headings.get("onset", "time_s")
    times = read_times(list(filter(None, cells)), heading, decimal, elapsed)
    seconds = np.full(len(cells), np.nan)
    seconds[np.fromiter(map(bool, cells), bool)] = times.seconds
    return times._replace(seconds=seconds)


def _duration_unit(
    listing: Listing, decimal: str
) -> tuple[str, tuple[str, ...]]:
    """Return a name that gives the durations' unit, and any doubt about it.

    They may share the onsets' unit without saying so.
    """
    heading = listing.headings.get("duration", "")
    onset_unit_s = split_unit(listing.headings.get("onset", ""))[1]
    if split_unit(heading)[1] or onset_unit_s in (None, 1):
        return heading, ()
    lengths = read_numbers([row.duration for row in listing.rows], decimal)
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
    listing: Listing, times: Times, unit: str, decimal: str
) -> tuple[Floats, Floats]:
    """Return each row's onset and duration, with NaN where one is bad."""
    rows, headings = listing.rows, listing.headings
    onsets_s, ends_s = times.seconds.reshape(-1, 2).T
    is_elapsed = times.clock.zero is not Zero.FIRST_ROW
    if is_elapsed and split_unit(headings.get("end", ""))[1]:
        ends = [row.end for row in rows]
        ends_s = read_durations(ends, headings["end"], decimal)
    durations_s = np.where([bool(r.end) for r in rows], ends_s - onsets_s, 0)
    given = [place for place, row in enumerate(rows) if row.duration]
    durations_s[given] = read_durations(
        [rows[place].duration for place in given], unit, decimal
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
