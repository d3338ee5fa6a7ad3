"""Put a table's rows in order of time, and its columns on an even clock."""

from datetime import datetime

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import (
    SECONDS_PER_HOUR, SECONDS_PER_MINUTE, Floats, Indices, Mask, Signal,
)
from breathscore.formats.edf.reader import MAX_SAMPLES, Channel
from breathscore.formats.text.reading import (
    MAX_STRAY_RUN, StrayRule, find_strays, space_evenly,
)

# A table's rows may be sparse, and several may share a coarse time stamp.
TABLE_STRAYS = StrayRule(
    far_lines=MAX_STRAY_RUN,
    far_s=SECONDS_PER_MINUTE,
    far_steps=100,
    allows_ties=True,
    remedy="if the table holds several nights, give its times their dates",
)
# The hours that a clock may show just after summer time begins or ends.
CLOCK_CHANGE_HOURS = (23, 0, 1, 2, 3, 4)
GAP_STEPS = 1.75  # a longer step between rows leaves at least one out
MAX_HELD_S = 2.0  # a shorter gap keeps the last value; a longer one is lost
MAX_DRIFT_S = 1.0  # rows that stray further from an even pace are resampled
MAX_RATE_HZ = 1e6
HELD_RATES_HZ = (1.0, 4.0)  # for a slow curve of which the changes are given
SELDOM = 0.1  # of the rows
# Gaps take memory too. A signal is refused if it would pass both of these
# numbers of samples: in all, and for each row of the table.
MAX_FILLED, MAX_FILLED_PER_ROW = 5_000_000, 10


def is_possible_rate(rate_hz: float) -> bool:
    """Tell whether a recording can have so many samples a second."""
    return 1 / MAX_RATE_HZ < rate_hz <= MAX_RATE_HZ


def across_clock_change(
    times_s: Floats, start: datetime, lines: Indices
) -> tuple[Floats, list[str]]:
    """Count on where a clock without UTC offsets is set back by an hour."""
    steps_s = np.diff(times_s)
    usual_s = max(float(np.median(steps_s)), 1.0)
    midnight = datetime.combine(start.date(), datetime.min.time())
    jumps = abs(abs(steps_s - usual_s) - SECONDS_PER_HOUR) <= usual_s
    for row in np.flatnonzero(jumps)[:MAX_STRAY_RUN] + 1:
        hour, past_s = divmod(
            times_s[row] + (start - midnight).total_seconds(), SECONDS_PER_HOUR
        )
        around_s = steps_s[max(0, row - MAX_STRAY_RUN):row + MAX_STRAY_RUN]
        lasts = abs(around_s.sum()) > SECONDS_PER_HOUR / 2
        on_the_hour = hour % 24 in CLOCK_CHANGE_HOURS and past_s < usual_s
        if not (lasts and on_the_hour):
            continue
        if steps_s[row - 1] > 0:
            return times_s, [
                f"the clock skips an hour at line {lines[row]}; that was "
                "taken as a gap, though it may be the start of summer time"
            ]
        later = np.arange(len(times_s)) >= row
        return times_s + SECONDS_PER_HOUR * later, [
            f"the clock goes back an hour at line {lines[row]}; that was "
            "taken as the end of summer time"
        ]
    return times_s, []


def in_line(times_s: Floats, lines: Indices) -> Mask:
    """Tell which rows to keep: all but a few whose time is out of order.

    Raises
    ------
    InputError
        If the time goes back for longer.
    """
    return ~find_strays(times_s, lines, TABLE_STRAYS)


def spaced_out(times_s: Floats) -> Floats:
    """Space out rows that share a time stamp because it is too coarse."""
    if times_s[0] == times_s[-1]:
        raise InputError("the time never changes; give the table's --rate")
    return times_s if np.diff(times_s).all() else space_evenly(times_s)


def evenly(times_s: Floats, values: Floats, column: Channel) -> Signal:
    """Put a column's readings on an even clock, with NaN in long gaps."""
    start_s, end_s = times_s[0], times_s[-1] + np.median(np.diff(times_s))
    known = ~np.isnan(values)
    if 2 <= known.sum() < len(known):
        times_s, values = times_s[known], values[known]
    steps_s = np.diff(times_s)
    gaps = steps_s > GAP_STEPS * np.percentile(steps_s, 75)
    rate_hz = float(f"{1 / steps_s[~gaps].mean():.7g}")
    most = min(MAX_SAMPLES, max(MAX_FILLED, MAX_FILLED_PER_ROW * len(values)))
    if not (end_s - start_s) * rate_hz < most or rate_hz > MAX_RATE_HZ:
        raise InputError(
            f"the times ask for more than {most:,} samples, or for too high "
            "a rate; are they in seconds, and of one recording?"
        )
    count = max(1, round((end_s - start_s) * rate_hz))
    exact = (times_s - start_s) * rate_hz
    strides = np.where(gaps, np.round(steps_s * rate_hz), 1)
    slots = np.round(exact[0]) + np.r_[0, np.cumsum(strides)]
    if abs(slots - exact).max() > MAX_DRIFT_S * rate_hz:
        slots = np.round(exact)
    # A value is repeated up to the next one, but NaN fills a long gap.
    room = np.diff(np.minimum(slots, count), prepend=0, append=count)
    lost = np.flatnonzero(room[1:] - 1 > MAX_HELD_S * rate_hz) + 1
    filling = np.insert(values, np.r_[0, lost], np.nan)
    room = np.insert(room, lost, 1)
    room[lost + np.arange(1, len(lost) + 1)] -= 1
    return Signal(
        np.repeat(filling, room.astype(np.intp)), rate_hz, column.label,
        column.unit, float(start_s),
    )


def are_changes(times_s: Floats, values: Floats) -> bool:
    """Tell whether a row was written only when the value changed."""
    steps_s = np.diff(times_s)
    uneven = np.mean(steps_s > GAP_STEPS * np.percentile(steps_s, 5))
    return bool(np.mean(np.diff(values) == 0) < SELDOM < uneven)


def held(times_s: Floats, values: Floats, column: Channel) -> Signal:
    """Put changes on an even clock; each value lasts until the next."""
    rate_hz = float(np.clip(round(1 / np.diff(times_s).min()), *HELD_RATES_HZ))
    slots = np.round((times_s - times_s[0]) * rate_hz)
    if slots[-1] >= MAX_FILLED:
        raise InputError(
            f"the times ask for more than {MAX_FILLED:,} samples; are they "
            "of one recording?"
        )
    room = np.diff(slots, append=slots[-1] + 1).astype(np.intp)
    return Signal(
        np.repeat(values, room), rate_hz, column.label, column.unit,
        float(times_s[0]),
    )
