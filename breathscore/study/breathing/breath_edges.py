"""Put the edges of a breathing signal's amplitude at its breaths.

A stroke is one swing of the signal: from a trough up to a peak, or from a
peak down to a trough. Nothing here depends on which way is in.
"""

import numpy as np
from scipy import ndimage
from scipy.signal import find_peaks

from breathscore.core.model import Floats, Indices

# The first four are shares of the baseline.
RIPPLE = 0.08  # a smaller swing is no breath
DRIFT = 0.2  # a sensor drifts less than this in the time of a stroke
FULL_STROKE = 0.8  # a return to rest is only about half as tall as a stroke
DEEP = 1.5  # a slow swing this tall is a deep breath, not a pause
LONGEST_STROKE = 0.75  # of a slow breath; a longer one holds a pause
FOOT_SLOPE = 0.3  # of a stroke's steepest; it begins and ends there


def by_breaths(
    size: Floats, wave: Floats, baseline: Floats, width: int
) -> Floats:
    """Return `size`, changing where a scorer sees breaths change.

    The distance between two envelopes is a sound measure of depth, but
    its edges are blurred. It is half way down during the last full stroke
    and the first one, and it stays up while a thermistor drifts back to
    rest. After this, a reduction runs from the end of the last full stroke
    to the start of the first recovered one.

    Parameters
    ----------
    size : numpy.ndarray
        The distance between the envelopes of `wave`.
    wave : numpy.ndarray
        The filtered signal.
    baseline : numpy.ndarray
        The usual size at each moment.
    width : int
        The samples in a slow breath.
    """
    usual = np.nan_to_num(baseline, nan=np.inf)
    tips = np.sort(np.concatenate([
        find_peaks(side, prominence=RIPPLE * usual, wlen=2 * width + 1)[0]
        for side in (wave, -wave)
    ]))
    if len(tips) < 2:
        return size
    # A stroke starts at the tip before it, unless a pause lies between them.
    feet = tips[:-1].copy()
    ceiling = np.full(len(size), np.inf)
    for index in np.flatnonzero(np.diff(tips) > LONGEST_STROKE * width):
        tip, following = int(tips[index]), int(tips[index + 1])
        previous = tips[index - 1] if index else 0
        earlier = max(tip - width, previous)
        start = _pause_start(wave, earlier, tip, width // 2, usual[tip])
        feet[index] = _pause_end(wave, following, width // 2, usual[tip])
        pause = slice(start, feet[index])
        if start < feet[index] and np.ptp(wave[pause]) < DEEP * usual[tip]:
            ceiling[pause] = min(np.median(size[pause]), RIPPLE * usual[tip])
    # A stroke that is taller than the breaths around it rides on drift.
    around = ndimage.maximum_filter1d(np.nan_to_num(size), width)
    strokes = np.minimum(_stroke_sizes(wave, feet, tips[1:]), around)
    return np.minimum(np.maximum(size, strokes), ceiling)


def _pause_start(
    wave: Floats, earlier: int, tip: int, longest: int, usual: float
) -> int:
    """Return where the last stroke before a pause has run its course.

    That is the stroke from `earlier` to the last `tip`. What follows is a
    return to rest, unless it is as tall as a stroke itself.
    """
    if abs(wave[tip + longest] - wave[tip]) > FULL_STROKE * usual:
        earlier, tip = tip, tip + longest
    return tip - _slow_start(wave[earlier:tip + 1][::-1])


def _pause_end(wave: Floats, tip: int, longest: int, usual: float) -> int:
    """Return the foot of the stroke that rises to `tip` after a pause."""
    stroke = wave[tip - longest:tip + 1]
    if np.ptp(stroke) <= DRIFT * usual:
        return tip
    return tip - longest + _slow_start(stroke)


def _slow_start(stroke: Floats) -> int:
    """Return how many samples pass before a stroke gathers speed."""
    slopes = abs(np.diff(stroke))
    before = slopes[:slopes.argmax()]
    gentle = np.flatnonzero(before < FOOT_SLOPE * slopes.max())
    return int(gentle[-1]) + 1 if len(gentle) else 0


def _stroke_sizes(wave: Floats, feet: Indices, tips: Indices) -> Floats:
    """Return, for each sample, the size of the breath whose stroke it is in.

    A stroke between a large breath and a small one has the mean of their
    sizes. It is given to the small one, but a stroke that starts a large
    breath is given to that: from its middle or, after a pause, its foot.
    """
    heights = abs(wave[tips] - wave[feet])
    padded = np.pad(heights, 1, "edge")
    taller_neighbour = np.maximum(padded[:-2], padded[2:])
    # If height = (own + taller) / 2, then own = 2 * height - taller.
    own = np.minimum(heights, 2 * heights - taller_neighbour).clip(0)
    runs_into_next = np.append(feet[1:] == tips[:-1], False)
    next_size = np.where(runs_into_next, np.roll(own, -1), 0)
    second_half = np.maximum(own, next_size)
    follows_a_stroke = np.roll(runs_into_next, 1)
    first_half = np.where(follows_a_stroke, own, second_half)

    # Spread the sizes over their samples, with zero between the strokes.
    middles = (feet + tips) // 2
    edges = np.column_stack((feet, middles, tips)).ravel()
    sizes = np.column_stack((first_half, second_half, np.zeros_like(own)))
    lengths = np.diff(edges, prepend=0, append=len(wave))
    return np.repeat(np.append(0, sizes), lengths)
