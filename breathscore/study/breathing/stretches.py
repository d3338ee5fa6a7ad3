"""Find where breathing stays small, from one recovery to the next."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from breathscore.core.model import Event, Floats, Mask, Signal
from breathscore.core.runs import find_runs
from breathscore.core.series import event_at

# Between two events, breathing often stays under the baseline. It has
# recovered all the same if it is this large, and this much larger than in
# the events on both sides.
LEAST_RECOVERY, RECOVERY_GAIN = 0.4, 1.7


def low_stretches(
    ratio: Signal,
    limit: float,
    slack: float,
    min_duration_s: float,
    edge_s: float,
) -> Iterator[Event]:
    """Yield the long stretches under a limit that touch no lost signal.

    Parameters
    ----------
    ratio : Signal
        The size of breathing, with 1 for the baseline.
    limit : float
        The size that the stretch must stay under.
    slack : float
        A breath that is only this much over the limit is no recovery.
    min_duration_s : float
        The shortest stretch.
    edge_s : float
        How much of each end may be within the slack.
    """
    values = ratio.samples
    least, edge = min_duration_s * ratio.rate_hz, round(edge_s * ratio.rate_hz)
    reduced = values <= limit + slack
    for start, stop in find_runs(reduced, 2 * least):
        reduced[start:stop] = ~_recoveries(values[start:stop], round(least))
    for start, stop in find_runs(reduced, least):
        low = start + np.flatnonzero(values[start:stop] <= limit)
        if len(low) < max(1, least - 2 * edge):
            continue
        first, last = max(start, low[0] - edge), min(stop, low[-1] + 1 + edge)
        around = values[max(0, low[0] - edge - 1):low[-1] + edge + 2]
        if last - first >= least and not np.isnan(around).any():
            yield event_at(ratio, first, last, "")


def _recoveries(values: Floats, least: int) -> Mask:
    """Mark the breaths that part a long reduction into two events."""
    level = ndimage.median_filter(values, max(1, least), mode="nearest")
    before = np.minimum.accumulate(level)
    after = np.minimum.accumulate(level[::-1])[::-1]
    deeper = RECOVERY_GAIN * np.maximum(before, after)
    return values >= np.maximum(deeper, LEAST_RECOVERY)
