"""Give a sensor without calibration the zero and the size of adult flow.

The breath finder's thresholds are in litres and seconds. Once a signal in
volts or counts looks like an adult's flow, they serve for it too. The result
is good for the timing and the shape of breaths, but holds no true volumes.
"""

import numpy as np
from scipy import ndimage

from breathscore.core.breaths import (
    BreathTable, measure_breaths, without_litres,
)
from breathscore.core.model import Floats
from breathscore.core.series import bridged
from cpap_measurements import MAX_STEP_S, STILL_L_S, BreathRule

TYPICAL_PEAK_L_S = 0.5  # of an adult at rest
BLOCK_S = 10.0  # holds a whole breath, even at six a minute
ZERO_WINDOW_S = 30.0  # several breaths, yet short enough to follow a drift
# The zero is raised by this much, so that no pause is timed as inhaling.
ZERO_MARGIN_L_S = 0.01
# Samples are averaged into bins, this many to the smoothing window. Breathing
# then changes little from one bin to the next, while noise changes much.
BINS_PER_SMOOTHING = 5
SLOWEST_BINS_HZ = 5.0
# Smoothed noise must stay this many standard deviations below a breath.
NOISE_MARGIN = 3.5
# Noise alone swings to 2.5 standard deviations either side within a block.
BREATHING_MARGIN = 4.0
# For white noise, a second difference has six times a sample's variance.
SECOND_DIFFERENCE_GAIN = 6**0.5


def measure_uncalibrated_breaths(
    time_s: Floats, samples: Floats, rule: BreathRule = BreathRule()
) -> BreathTable:
    """Return the breath table of a flow sensor with any zero and any size.

    Parameters
    ----------
    time_s, samples : numpy.ndarray
        Rising times, and readings in any unit that rise on inhaling.
    rule : BreathRule
        What counts as a breath; noise is kept below it.

    Returns
    -------
    dict of numpy.ndarray
        The columns that `measure_breaths` gives. Those in litres are NaN,
        and ``amplitude`` is in the unit of the samples.

    Examples
    --------
    >>> time_s = np.arange(600) / 50
    >>> volts = 2.5 + 0.002 * np.sin(np.pi * time_s / 2)
    >>> measure_uncalibrated_breaths(time_s, volts)["amplitude"].round(4)
    array([0.004, 0.004, 0.004])
    """
    # Numbers near one keep their digits in the sums that follow.
    span = np.ptp(samples) or 1.0
    samples = (samples - np.median(samples)) / span
    clock_s = short_gap_clock(time_s, MAX_STEP_S)
    sample_rate_hz = 1 / float(np.median(np.diff(clock_s)))
    rate_hz = min(sample_rate_hz, BINS_PER_SMOOTHING / rule.smoothing_s)
    rate_hz = max(rate_hz, SLOWEST_BINS_HZ)
    bins = bridged(binned(clock_s, samples, rate_hz))

    gain = _gain(bins, rate_hz, rule)
    zero = _zero(gain * bins, rate_hz)
    zero = np.interp(clock_s, np.arange(len(bins)) / rate_hz, zero)
    breaths = measure_breaths(time_s, gain * samples - zero, rule)
    # With a gain of zero there are no breaths, so nothing is divided by it.
    breaths["amplitude"] = breaths["amplitude"] * span / gain
    return without_litres(breaths)


def short_gap_clock(time_s: Floats, longest_step_s: float) -> Floats:
    """Return times from zero, in which each gap shrinks to a short rest."""
    steps_s = np.diff(time_s, prepend=time_s[0])
    return np.cumsum(steps_s.clip(max=longest_step_s))


def binned(clock_s: Floats, samples: Floats, rate_hz: float) -> Floats:
    """Average samples onto an even clock; NaN where no sample is near."""
    nearest = (clock_s * rate_hz).round().astype(int)
    counts = np.bincount(nearest)
    sums = np.bincount(nearest, samples)
    return sums / np.where(counts, counts, np.nan)


def _gain(bins: Floats, rate_hz: float, rule: BreathRule) -> float:
    """Return the factor that makes the typical breath an adult's."""
    width = max(1, round(rule.smoothing_s * rate_hz))
    smooth = ndimage.uniform_filter1d(bins, width)
    bends = np.diff(np.pad(bins, 1, mode="edge"), n=2)
    noise = typical_spread(bends, rate_hz) / SECOND_DIFFERENCE_GAIN
    noise /= width**0.5  # as smoothing leaves it
    swings = np.array([np.ptp(block) / 2 for block in _split(smooth, rate_hz)])
    # Pauses are left out, so that the size is right however long they last.
    breathing = swings[swings > BREATHING_MARGIN * noise]
    if not len(breathing):
        return 0.0
    gain = TYPICAL_PEAK_L_S / np.median(breathing)
    if noise:  # it must not be magnified into breaths, which would hide apneas
        gain = min(gain, rule.min_peak_l_s / (NOISE_MARGIN * noise))
    return float(gain)


def typical_spread(samples: Floats, rate_hz: float) -> float:
    """Return the standard deviation of the median block."""
    spreads = [block.std() for block in _split(samples, rate_hz)]
    return float(np.median(spreads))


def _split(bins: Floats, rate_hz: float) -> list[Floats]:
    """Cut the bins into blocks of at least `BLOCK_S`, if there are enough."""
    count = int(len(bins) / rate_hz / BLOCK_S)
    return np.array_split(bins, max(1, count))


def _zero(flow_l_s: Floats, rate_hz: float) -> Floats:
    """Return the level of no flow, at each bin.

    Air in equals air out, so that is the running mean. Where the sensor sees
    a little more of the exhalations, the pauses lie just above the mean and
    would be timed as inhaling. The median finds their level.
    """
    window = round(ZERO_WINDOW_S * rate_hz)
    mean = ndimage.uniform_filter1d(flow_l_s, window)
    median = ndimage.median_filter(flow_l_s, window)
    # Both ripple as single breaths enter and leave the window.
    mean = ndimage.uniform_filter1d(mean, window)
    median = ndimage.uniform_filter1d(median, window)
    return np.clip(median, mean, mean + STILL_L_S) + ZERO_MARGIN_L_S
