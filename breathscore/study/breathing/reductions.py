"""Find where breathing stays small, from one recovery to the next."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from breathscore.core.model import Event, Floats, Mask, Signal
from breathscore.core.runs import find_runs
from breathscore.core.series import event_at

# Between two events, breathing often stays under the baseline. It still
# counts as a recovery if it passes both of these tests.
LEAST_RECOVERY = 0.4  # of the baseline
RECOVERY_GAIN = 1.7  # times the size in the events on both sides


def low_stretches(
    size: Signal,
    limit: float,
    slack: float,
    min_duration_s: float,
    edge_s: float,
) -> Iterator[Event]:
    """Yield the long stretches under a limit that touch no lost signal.

    Parameters
    ----------
    size : Signal
        The size of breathing, with 1 for the baseline.
    limit : float
        The size that the stretch must stay under.
    slack : float
        A breath that is only this much over the limit does not end it.
    min_duration_s : float
        The shortest stretch.
    edge_s : float
        How much of each end may be over the limit, but within the slack.
    """
    values = size.samples
    shortest = min_duration_s * size.rate_hz
    edge = round(edge_s * size.rate_hz)
    reduced = values <= limit + slack
    for start, stop in find_runs(reduced, 2 * shortest):
        recovered = _recoveries(values[start:stop], round(shortest))
        reduced[start:stop] = ~recovered
    for start, stop in find_runs(reduced, shortest):
        low = start + np.flatnonzero(values[start:stop] <= limit)
        if len(low) < max(1, shortest - 2 * edge):
            continue
        earliest = low[0] - edge
        latest = low[-1] + 1 + edge
        if np.isnan(values[max(0, earliest - 1):latest + 1]).any():
            continue
        first, last = max(start, earliest), min(stop, latest)
        if last - first >= shortest:
            yield event_at(size, first, last, "")


def _recoveries(values: Floats, shortest: int) -> Mask:
    """Tell which breaths split a long reduction into two events."""
    level = ndimage.median_filter(values, max(1, shortest), mode="nearest")
    lowest_before = np.minimum.accumulate(level)
    lowest_after = np.minimum.accumulate(level[::-1])[::-1]
    needed = RECOVERY_GAIN * np.maximum(lowest_before, lowest_after)
    return values >= np.maximum(needed, LEAST_RECOVERY)
