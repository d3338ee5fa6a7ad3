"""Give back to times what a spreadsheet cut off: the hours, or the seconds."""

import numpy as np

from breathscore.core.clocks.clock import NO_CLOCK, Clock, Times
from breathscore.core.model import (
    SECONDS_PER_HOUR, SECONDS_PER_MINUTE, Floats, Mask,
)

LEAST_WHOLE_MINUTES = 5  # fewer onsets may all end in :00 by chance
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


def are_whole_minutes(
    onsets: Times, durations_s: Floats, staged: Mask, lack_seconds: bool
) -> bool:
    """Tell whether the onsets of stages or events have lost their seconds.

    Parameters
    ----------
    onsets : Times
        In the order of their rows.
    durations_s : numpy.ndarray
        Zero where a row has none.
    staged : numpy.ndarray
        Which rows are stages.
    lack_seconds : bool
        Whether they are written without seconds, as 23:57 is.
    """
    start = onsets.clock.start
    onsets_s = onsets.seconds + (start.second if start else 0)
    if np.any(onsets_s % SECONDS_PER_MINUTE):
        return False
    if start and lack_seconds:
        return True
    # A spreadsheet may write the seconds again, as zeros. Stages can truly
    # begin on the minute, unless they are brief or begin together.
    are_brief = durations_s[staged] % SECONDS_PER_MINUTE > 0
    share_onset = np.diff(onsets_s[staged], prepend=np.nan) == 0
    unlikely_s = {
        *onsets_s[~staged], *onsets_s[staged][are_brief | share_onset]
    }
    return len(unlikely_s) >= LEAST_WHOLE_MINUTES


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
