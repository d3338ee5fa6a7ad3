"""The size of breathing that a reduction is measured from."""

import numpy as np
from scipy import ndimage

from breathscore.core.model import Floats
from breathscore.core.series import bridged, lasting, odd, running_percentile

STEP_S = 2  # between two values of the baseline: half a breath
LARGE_BREATH_PERCENTILE = 96.0  # one breath in a two-minute window
PAUSE_SHARE = 0.3  # of the large breaths; anything smaller is left out
# Where hypopneas fill nearly all the time, the few recovery breaths between
# them set the baseline. They overshoot, so only a share of them is taken.
RECOVERY_PERCENTILE = 90.0
RECOVERY_SHARE = 0.8
# A swing this many times the larger breaths of the minutes around it is a
# body movement, not a breath.
MOVEMENT_RATIO = 2.5
MOVEMENT_PERCENTILE = 85.0
MOVEMENT_REACH_S = 600
MOVEMENT_STEP_S = 6
# In that test, a swing under this share of the largest ones is a pause. The
# share is small because the largest may themselves be movements.
STILL_SHARE = 0.04
# A dip of this length fills most of the baseline's window, and would pull the
# baseline down with it. A longer one is a new level of breathing.
LONG_DIP_S = (70, 190)
DIP_SHARE = 0.8  # of the breathing on both sides; no breath in it is larger
STEADY_S = 60  # a median over this long passes over a few recovery breaths


def running_baseline(
    size: Floats,
    rate_hz: int,
    window_s: float,
    percentile: float,
    recovery_pct: float,
    power: int,
) -> Floats:
    """Return the baseline for each sample of `size`.

    It is the level of the breaths before that moment. If the breaths after
    it stay well below that level, the sensor has moved or the level was an
    artefact, and the baseline is lowered to suit them. In a dip of up to
    three minutes, it stays at the level of the breathing on both sides.

    Parameters
    ----------
    size : numpy.ndarray
        The peak-to-trough size of breathing; NaN where it is unknown.
    rate_hz : int
        Its samples a second.
    window_s, percentile : float
        The level is this percentile of the sizes in this much time.
    recovery_pct : float
        The share of the baseline that later breathing must come back to.
    power : int
        2 if the sensor goes with the square of the flow, otherwise 1.
    """
    step = STEP_S * rate_hz
    sizes = size[::step]
    span = max(1, round(window_s / STEP_S))
    largest = _largest_breath(sizes)
    before = _level(sizes, (span, 0), largest, percentile, power)
    after = _level(sizes, (0, span), largest, percentile, power)
    baseline = np.fmin(before, after * 100 / recovery_pct)
    baseline = np.maximum(baseline, _level_around_long_dips(sizes))
    return np.repeat(baseline, step)[:len(size)]


def _level(
    sizes: Floats,
    window: tuple[int, int],
    largest: Floats,
    percentile: float,
    power: int,
) -> Floats:
    """Return the size of the breaths in a window, leaving out pauses."""
    large = running_percentile(sizes, LARGE_BREATH_PERCENTILE, *window)
    least = PAUSE_SHARE * np.fmin(large, largest)
    usual = running_percentile(sizes, percentile, *window, least)
    recovery = running_percentile(sizes, RECOVERY_PERCENTILE, *window, least)
    return np.maximum(usual, RECOVERY_SHARE**power * recovery)


def _level_around_long_dips(sizes: Floats) -> Floats:
    """Return, in each long dip, the level on its lower side; elsewhere 0.

    `sizes` holds a value every `STEP_S`.
    """
    shortest, longest = (length_s // STEP_S for length_s in LONG_DIP_S)
    steady = ndimage.median_filter(bridged(sizes), odd(STEADY_S // STEP_S))
    # A closing fills each valley that is narrower than its width.
    around = ndimage.grey_closing(steady, odd(longest), mode="nearest")
    in_a_dip = lasting(sizes < DIP_SHARE * around, shortest)
    return np.where(in_a_dip, around, 0)


def _largest_breath(sizes: Floats) -> Floats:
    """Return the size above which a swing is a movement, not a breath.

    `sizes` holds a value every `STEP_S`. Pauses are left out, since long
    apneas may fill nine tenths of the time.
    """
    stride = MOVEMENT_STEP_S // STEP_S
    reach = MOVEMENT_REACH_S // MOVEMENT_STEP_S
    sparse = sizes[::stride]
    large = running_percentile(sparse, LARGE_BREATH_PERCENTILE, reach, reach)
    usual = running_percentile(
        sparse, MOVEMENT_PERCENTILE, reach, reach, STILL_SHARE * large
    )
    return MOVEMENT_RATIO * np.repeat(usual, stride)[:len(sizes)]
