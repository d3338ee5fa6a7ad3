"""Give back to times what a spreadsheet cut off: the hours, or the seconds."""

import numpy as np

from breathscore.core.clocks.clock import NO_CLOCK, Clock, Times
from breathscore.core.model import (
    SECONDS_PER_HOUR, SECONDS_PER_MINUTE, Floats,
)

HOURS_LOST = (
    "the times give only minutes and seconds, as a spreadsheet saves them; an "
    "hour was added wherever they start again, so an hour without rows would "
    "go unnoticed. Save them as hh:mm:ss.0 to be sure"
)


def with_lost_hours(times: Times, are_elapsed: bool, back_s: float) -> Times:
    """Count on where times that were cut to mm:ss start again at each hour.

    Parameters
    ----------
    times : Times
        In the order of their rows.
    are_elapsed : bool
        Whether they are known to count from a start, and not to be a clock's.
    back_s : float
        How far a time may go back without being taken for the next hour's.
    """
    known = ~np.isnan(times.seconds)
    written_s = times.seconds[known]
    steps_s = np.diff(written_s, prepend=written_s[0])
    hours = -np.cumsum((steps_s + back_s) // SECONDS_PER_HOUR)
    seconds = times.seconds.copy()
    seconds[known] += hours * SECONDS_PER_HOUR
    # A stopwatch begins at zero. A clock's zero is some full hour.
    is_stopwatch = are_elapsed or written_s[0] == 0
    clock = Clock() if is_stopwatch else Clock(NO_CLOCK, wraps=True)
    return Times(seconds, clock, (*times.warnings, HOURS_LOST))


def with_lost_seconds(minutes_s: Floats, durations_s: Floats) -> Floats:
    """Begin each stage where the last one ends, if that is within its minute.

    Examples
    --------
    >>> with_lost_seconds(np.array([0, 0, 60, 180]), np.full(4, 30)).tolist()
    [0, 30, 60, 180]
    """
    onsets_s = minutes_s.copy()
    for place in range(1, len(onsets_s)):
        last_end_s = onsets_s[place - 1] + durations_s[place - 1]
        if 0 < last_end_s - minutes_s[place] < SECONDS_PER_MINUTE:
            onsets_s[place] = last_end_s
    return onsets_s
