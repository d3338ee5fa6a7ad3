"""Find the breaths in a signal of volume, such as a belt around the chest.

A belt, an impedance trace and a spirometer's volume all rise while air goes
in. So an inhalation runs from a trough to the next peak. The signal may have
any unit and any zero, and the zero may drift.

1. Smooth away the heartbeat, which shakes the chest faster than breathing.
2. Keep the peaks that stand out by a share of the breaths around them.
3. Time each inhalation on the signal before smoothing, which blurs its ends.
"""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np
from scipy import ndimage

from breathscore.core.breaths import (
    BreathTable, breath_table, highest_between, is_last_of_stretch,
)
from breathscore.core.model import Floats, Indices, Mask, Signal
from breathscore.core.series import (
    bridged, lasting, running_percentile, thinned,
)
from breathscore.core.sensors.uncalibrated import (
    BLOCK_S, binned, short_gap_clock, typical_spread,
)

WORK_RATE_HZ = 25.0  # faster samples are averaged down to about this rate
# Missing data is a gap if it lasts this long, and this many samples. A
# straight line stands in for less.
MIN_GAP_S, MIN_GAP_SAMPLES = 1.0, 4
FILTER_ORDER = 4
NOISE_ABOVE_HZ = 5.0  # nobody breathes 300 times a minute
DRIFT_BELOW_HZ = 0.05  # nor fewer than 3 times
# The usual breath is the upper quartile of five minutes, so pauses may fill
# most of that time.
USUAL_WINDOW_S = 300
USUAL_PERCENTILE = 75
# In a still longer pause, the heartbeat would become the usual breath. So
# that is never under a share of the whole recording's deep breaths.
DEEP_PERCENTILE = 90
LEAST_USUAL_SHARE = 0.25
# A belt may show far less once the patient has turned over. So the threshold
# for a peak follows the minute around it, down to this share of the usual.
RECENT_BLOCKS = 7
LEAST_RECENT_SHARE = 0.5
# A fast rhythm is breathing if its height is this share of the usual breath.
# A heartbeat's ripple is smaller.
FAST_BREATH_SHARE = 0.5
FAST_WINDOW_S = 5.0  # several fast breaths; a single jolt is shorter
# The height of a sine wave, over the median of its distance from zero.
HEIGHT_PER_MEDIAN = 2 * 2**0.5
NOISE_MARGIN = 7.0  # noise seldom swings by this many standard deviations
# A breath that is held in part before the next one falls little. It counts if
# it rises and falls by these multiples of the least swing, and if the fall
# lasts longer than a notch in an inhalation does.
HELD_RISE, HELD_FALL, HELD_S = 4.0, 0.5, 1.0
TIMING_FACTOR = 4  # ends are timed with a cut-off this many times as high
# As shares of its top speed: a rise is under way at the first of these, and
# begins at the second.
RISE_SLOPE, FOOT_SLOPE = 0.3, 0.05
FOOT_REACH = 0.2  # of the rise's length: how much earlier it may have begun
TOP_REACH = 0.75  # a breath's top is sought this far towards its nearer foot


@dataclass(frozen=True)
class VolumeRule:
    """What counts as a breath in a belt or another signal of volume.

    Attributes
    ----------
    cutoff_hz : float
        Faster ripples are smoothed away, unless they are about as high as
        breaths. The default lies above an adult's breathing at rest and
        below the pulse.
    min_swing_fraction : float
        The signal must rise and fall by this share of the usual breath.
    """

    cutoff_hz: float = 0.6
    min_swing_fraction: float = 0.15

    def __post_init__(self) -> None:
        """Refuse a cut-off that would leave no breathing."""
        if self.cutoff_hz <= DRIFT_BELOW_HZ:
            raise ValueError(f"cutoff_hz must be above {DRIFT_BELOW_HZ}")


def measure_belt_breaths(
    samples: Floats, rate_hz: float, rule: VolumeRule = VolumeRule()
) -> BreathTable:
    """Return the columns of a table with a row for each breath.

    Parameters
    ----------
    samples : numpy.ndarray
        Evenly spaced readings that rise on inhaling; NaN where missing.
    rate_hz : float
        Samples per second.
    rule : VolumeRule
        What counts as a breath.

    Returns
    -------
    dict of numpy.ndarray
        The columns that `measure_breaths` gives, with times in seconds from
        the first sample. ``peak_s`` is the end of the inhalation. Volumes
        are worked out as if the samples were litres: for any other unit,
        pass the table to `without_litres`.

    Examples
    --------
    >>> time_s = np.arange(400) / 25
    >>> table = measure_belt_breaths(-np.cos(np.pi * time_s / 2), 25)
    >>> table["peak_s"], table["amplitude"].round(1)
    (array([ 2.,  6., 10., 14.]), array([2., 2., 2., 2.]))
    """
    work = thinned(Signal(samples, rate_hz), WORK_RATE_HZ)
    shortest_gap = max(MIN_GAP_S * work.rate_hz, MIN_GAP_SAMPLES)
    is_gap = lasting(np.isnan(work.samples), shortest_gap)
    volume = bridged(work.samples)  # a copy of ours, so it may be changed
    volume -= volume[0]  # a constant signal is now exactly zero

    smooth, sharp, least_swing = _smoothed(volume, is_gap, work.rate_hz, rule)
    peaks = _find_peaks(smooth, least_swing, is_gap, work.rate_hz)
    feet = _find_feet(sharp, smooth, peaks, is_gap)
    peaks = _sharpen_peaks(sharp, peaks, feet)
    return _measure(replace(work, samples=sharp), feet, peaks, is_gap)


def measure_timed_volume(
    time_s: Floats, samples: Floats, rule: VolumeRule = VolumeRule()
) -> BreathTable:
    """Do what `measure_belt_breaths` does, for rows with their own times.

    The times must rise. They may be uneven, and have gaps of any length.
    """
    usual_step_s = float(np.median(np.diff(time_s)))
    rows_in_bin = max(1, int(1 / usual_step_s / WORK_RATE_HZ))
    bin_s = rows_in_bin * usual_step_s
    # Long gaps shrink, to save memory, but stay long enough to be gaps.
    shortest_gap_s = max(MIN_GAP_S, MIN_GAP_SAMPLES * bin_s)
    clock_s = short_gap_clock(time_s, 2 * shortest_gap_s)
    bins = binned(clock_s, samples - samples[0], 1 / bin_s).astype(np.float32)
    breaths = measure_belt_breaths(bins, 1 / bin_s, rule)
    peaks_s = breaths["peak_s"]
    shrunk_s = np.interp(peaks_s, clock_s, time_s) - peaks_s
    for column in ("onset_s", "peak_s"):
        breaths[column] = breaths[column] + shrunk_s
    return breaths


def _smoothed(
    volume: Floats, is_gap: Mask, rate_hz: float, rule: VolumeRule
) -> tuple[Floats, Floats, Floats]:
    """Smooth the signal twice, and say how far a breath must swing.

    Returns
    -------
    smooth : numpy.ndarray
        The signal without its heartbeat, in which to find the breaths.
    sharp : numpy.ndarray
        The signal with less smoothing, on which to time them.
    least_swing : numpy.ndarray
        For each sample, the least rise and fall of a breath.
    """
    clean = _low_pass(volume, NOISE_ABOVE_HZ, rate_hz)
    noise = _noise_left(volume - clean, rate_hz, rule.cutoff_hz)
    usual = _usual_height(clean, is_gap, rate_hz)
    smooth = _low_pass(volume, rule.cutoff_hz, rate_hz)
    sharp = _low_pass(volume, TIMING_FACTOR * rule.cutoff_hz, rate_hz)
    # Where breathing is fast, put back what smoothing has taken.
    weight = _fast_breathing_weight(clean - smooth, usual, rate_hz)
    smooth += weight * (clean - smooth)
    sharp += weight * (clean - sharp)
    least_swing = rule.min_swing_fraction * _lowered(usual, smooth, rate_hz)
    return smooth, sharp, least_swing.clip(min=NOISE_MARGIN * noise)


def _low_pass(samples: Floats, cutoff_hz: float, rate_hz: float) -> Floats:
    """Remove what is faster than a cut-off, without shifting the rest."""
    from scipy import signal

    if cutoff_hz < rate_hz / 2:
        sos = signal.butter(FILTER_ORDER, cutoff_hz, fs=rate_hz, output="sos")
        padding = min(len(samples) - 1, round(rate_hz / cutoff_hz))
        samples = signal.sosfiltfilt(sos, samples, padlen=padding)
    return samples.astype(np.float32)  # fine enough, in half the memory


def _usual_height(volume: Floats, is_gap: Mask, rate_hz: float) -> Floats:
    """Return the height of the usual breath around each sample."""
    level = volume - _low_pass(volume, DRIFT_BELOW_HZ, rate_hz)
    level[is_gap] = np.nan
    heights, block = _block_heights(level, rate_hz)
    if np.isnan(heights).all():
        return np.zeros(len(volume))
    reach = round(USUAL_WINDOW_S / BLOCK_S / 2)
    nearby = running_percentile(heights, USUAL_PERCENTILE, reach, reach)
    deep = np.nanpercentile(heights, DEEP_PERCENTILE)
    usual = np.fmax(nearby, LEAST_USUAL_SHARE * deep)
    return usual.astype(np.float32).repeat(block)[:len(volume)]


def _lowered(usual: Floats, smooth: Floats, rate_hz: float) -> Floats:
    """Lower the usual height where breaths stay small, as after a turn."""
    heights, block = _block_heights(smooth, rate_hz)
    recent = ndimage.median_filter(heights, RECENT_BLOCKS, mode="mirror")
    recent = recent.repeat(block)[:len(smooth)]
    return np.asarray(np.clip(recent, LEAST_RECENT_SHARE * usual, usual))


def _block_heights(volume: Floats, rate_hz: float) -> tuple[Floats, int]:
    """Return the range of each block of `BLOCK_S`, and a block's length."""
    block = max(1, round(BLOCK_S * rate_hz))
    starts = np.arange(0, len(volume), block)
    highest = np.fmax.reduceat(volume, starts)
    return highest - np.fmin.reduceat(volume, starts), block


def _fast_breathing_weight(
    ripple: Floats, usual: Floats, rate_hz: float
) -> Floats:
    """Return 1 where the part above the cut-off is as high as breathing.

    That is an infant's breathing, or panting, and must not be smoothed away.
    Elsewhere the weight fades to 0, as a sudden change would make a peak.
    """
    window = max(1, round(FAST_WINDOW_S * rate_hz))
    height = HEIGHT_PER_MEDIAN * ndimage.median_filter(abs(ripple), window)
    is_fast = height > FAST_BREATH_SHARE * usual
    weight = ndimage.uniform_filter1d(is_fast.astype(np.float32), window)
    return np.asarray(weight)


def _noise_left(hiss: Floats, rate_hz: float, cutoff_hz: float) -> float:
    """Estimate the standard deviation of the noise that smoothing leaves.

    `hiss` is the part of the signal that is too fast to be anything else.
    White noise has the same power in each hertz below it. The typical block
    is measured, so that one spike does not hide every breath.
    """
    hiss_band_hz = rate_hz / 2 - NOISE_ABOVE_HZ
    if hiss_band_hz <= 0:
        return 0.0
    return typical_spread(hiss, rate_hz) * sqrt(cutoff_hz / hiss_band_hz)


def _find_peaks(
    smooth: Floats, least_swing: Floats, is_gap: Mask, rate_hz: float
) -> Indices:
    """Return the peaks that rise and fall by `least_swing`, or are held."""
    from scipy import signal

    window = max(2, USUAL_WINDOW_S * rate_hz)
    peaks, found = signal.find_peaks(
        smooth, prominence=HELD_FALL * least_swing, wlen=window
    )
    is_clear = found["prominences"] >= least_swing[peaks]
    rises = smooth[peaks] - smooth[found["left_bases"]]
    falls_s = (found["right_bases"] - peaks) / rate_hz
    is_held = (rises > HELD_RISE * least_swing[peaks]) & (falls_s > HELD_S)
    is_beside_gap = ndimage.binary_dilation(is_gap)[peaks]
    peaks = peaks[(is_clear | is_held) & ~is_beside_gap]
    # Two equal humps on one flat top both pass that test. Keep the first.
    dips = -highest_between(-smooth, peaks[:-1], peaks[1:])
    is_twin = smooth[peaks[1:]] - dips < least_swing[peaks[1:]]
    return np.delete(peaks, 1 + np.flatnonzero(is_twin))


def _find_feet(
    sharp: Floats, smooth: Floats, peaks: Indices, is_gap: Mask
) -> Indices:
    """Return the sample at which the rise to each peak begins.

    The lowest sample will not do, as it may lie anywhere in a pause. But if
    a slope is subtracted, the lowest point is where the signal begins to
    rise faster than that slope. A steep one passes over the heartbeat, and a
    gentle one then finds the exact foot.
    """
    after_gaps = np.r_[0, np.flatnonzero(is_gap) + 1]
    earliest = after_gaps[np.searchsorted(after_gaps, peaks, "right") - 1]
    earliest[1:] = np.maximum(earliest[1:], peaks[:-1])
    feet = np.empty_like(peaks)
    for index, (first, peak) in enumerate(zip(earliest, peaks)):
        steepest = np.diff(smooth[first:peak + 1]).max()
        ramp = steepest * np.arange(peak - first)
        before_peak = sharp[first:peak]
        rising = np.argmin(before_peak - RISE_SLOPE * ramp)
        start = max(0, rising - round(FOOT_REACH * (len(ramp) - rising)))
        tilted = (before_peak - FOOT_SLOPE * ramp)[start:rising + 1]
        feet[index] = first + start + np.argmin(tilted)
    return feet


def _sharpen_peaks(sharp: Floats, peaks: Indices, feet: Indices) -> Indices:
    """Undo the shift that smoothing gives to a lopsided breath's peak.

    A top that is rippled or flat has several high points. The smoothed peak
    is then the better guess, and stays.
    """
    slope = np.diff(sharp)
    tops = 1 + np.flatnonzero((slope[:-1] > 0) & (slope[1:] <= 0))
    next_feet = np.append(feet[1:], len(sharp))
    reach = TOP_REACH * np.minimum(peaks - feet, next_feet - peaks)
    first = np.searchsorted(tops, peaks - reach)
    stop = np.searchsorted(tops, peaks + reach, "right")
    has_one_top = stop - first == 1
    sharpened = peaks.copy()
    sharpened[has_one_top] = tops[first[has_one_top]]
    return sharpened


def _measure(
    volume: Signal, feet: Indices, peaks: Indices, is_gap: Mask
) -> BreathTable:
    """Build the table from the samples at which inhalations begin and end."""
    tops = volume.samples[peaks].astype(float)
    bottoms = volume.samples[feet]
    steepest = highest_between(np.diff(volume.samples), feet, peaks)
    peak_s = volume.start_s + peaks / volume.rate_hz
    return breath_table(
        onset_s=volume.start_s + feet / volume.rate_hz,
        peak_s=peak_s,
        end_s=peak_s,
        is_last=is_last_of_stretch(feet, np.flatnonzero(is_gap)),
        inhaled_l=tops - bottoms,
        exhaled_l=tops - np.roll(bottoms, -1),
        peak_flow_l_s=steepest.astype(float) * volume.rate_hz,
        flattening=np.full(len(peaks), np.nan),
        amplitude=tops - bottoms,
    )
