"""The size of breathing on any sensor, as a share of its baseline."""

from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage
from scipy.signal import butter, sosfiltfilt

from breathscore.core.model import Floats, Mask, Signal
from breathscore.core.runs import find_runs
from breathscore.core.series import (
    bridged, lasting, running_percentile, thinned,
)
from breathscore.study.breathing.breath_edges import by_breaths
from breathscore.study.signal_loss import LossRule, faulty

RATE_HZ = 8
DRIFT_ORDER, FILTER_ORDER = 2, 4
LARGE_BREATH_PERCENTILE = 96.0  # one breath in a two-minute window
APNEIC_SHARE = 0.3  # of the large breaths: no part of the baseline
# Where hypopneas fill nearly all the time, the few breaths between them
# set the baseline, less their overshoot.
RECOVERY_PERCENTILE, RECOVERY_SHARE = 90.0, 0.8
# A swing this many times the larger breaths of the minutes around it is a
# movement; ordinary breaths beside it are not apneic.
MOVEMENT_RATIO, MOVEMENT_PERCENTILE = 2.5, 85.0
MOVEMENT_REACH_S, MOVEMENT_STEP_S = 600, 6
STILL_SHARE = 0.04  # of the largest swings, even if they are movements
BASELINE_STEP_S = 2  # half a breath
USUAL_PERCENTILE = 80.0  # of the night, so a long loss does not set the level
CLEAR_BREATH_SHARE = 0.4  # of the usual size
SLOW_BREATH = 1.3  # in usual breaths; anything slower is drift
SHORTEST_WIDTH_S = 4
# Noise fills both of these bands; a heartbeat or aliased hum, one at most.
NOISE_BANDS_HZ = ((1.5, 2.3), (2.7, 3.6))
NOISE_SWING = 14.0  # times their level; noise alone swings under half of it
SILENT_END_S = 8  # at either end of a recording, this much is a sensor off
FLICKER_S = 2.0  # shorter than a breath


@dataclass(frozen=True)
class BreathingRule:
    """How the size of breathing and its baseline are measured.

    Attributes
    ----------
    lowest_hz, highest_hz : float
        The band that is kept of each airflow and effort channel. Below it is
        drift; above it are the heartbeat, snoring and noise.
    longest_breath_s : float
        A swing that takes longer than this is drift, not a breath.
    baseline_s : float
        How much of the breathing before a moment sets its baseline.
    baseline_percentile : float
        Which of those breaths, by size, is the baseline. It is above the
        median so that a run of hypopneas does not lower it.
    recovery_pct : float
        If breathing does not come back to this share of the baseline, the
        sensor has moved, and the baseline is lowered.
    """

    lowest_hz: float = 0.03
    highest_hz: float = 1.0
    longest_breath_s: float = 9.0
    baseline_s: float = 120.0
    baseline_percentile: float = 70.0
    recovery_pct: float = 85.0

    def __post_init__(self) -> None:
        """Check the ranges."""
        if not 0.001 <= self.lowest_hz < self.highest_hz < RATE_HZ / 2:
            raise ValueError("the band must lie between 0.001 and 4 Hz")
        if max(self.baseline_percentile, self.recovery_pct) > 100:
            raise ValueError("percentages must be 100 at most")


@dataclass(frozen=True, eq=False)
class Amplitude(Signal):
    """The size of breathing on one sensor, with 1 for its baseline.

    Attributes
    ----------
    baseline : numpy.ndarray
        For each sample, the peak-to-trough size that 1 stands for, in the
        sensor's own unit.
    """

    baseline: Floats = field(kw_only=True)


def relative_amplitude(
    signal: Signal,
    rule: BreathingRule = BreathingRule(),
    loss: LossRule = LossRule(),
    power: int = 1,
) -> Amplitude:
    """Return breathing's peak-to-trough size, with 1 for the baseline.

    The size is the distance between an envelope laid over the peaks and one
    laid under the troughs (a morphological closing and opening). These meet
    on any drift, such as a thermistor cooling, and follow the edges of a
    pause, where a steep high-pass filter would ring into it.

    Parameters
    ----------
    signal : Signal
        Airflow or effort, in any unit and of either polarity.
    rule, loss : BreathingRule, LossRule
        The thresholds.
    power : int
        2 for nasal pressure, which goes with the square of the flow.

    Returns
    -------
    Amplitude
        At 8 Hz, with NaN where the sensor is lost.
    """
    count = max(1, round(signal.duration_s * RATE_HZ))
    times_s = signal.start_s + np.arange(count) / RATE_HZ
    slow = thinned(signal, RATE_HZ)
    wave = np.interp(times_s, slow.times_s(), bridged(slow.samples))
    smooth = _band(wave, rule.lowest_hz, rule.highest_hz)
    width = min(round(rule.longest_breath_s * RATE_HZ), count) | 1
    breath = _breath_width(smooth, width)
    size = np.subtract(*_envelopes(smooth, breath))
    size[faulty(signal, times_s, loss)] = np.nan
    noise_power = np.minimum(*(
        ndimage.uniform_filter1d(_band(wave, *band_hz) ** 2, width)
        for band_hz in NOISE_BANDS_HZ
    ))
    size[_detached(size, noise_power, loss)] = np.nan
    size = by_breaths(size, smooth, _baseline(size, rule, power), breath)
    baseline = _baseline(size, rule, power)
    ratio = size / np.maximum(baseline, np.finfo(np.float32).tiny)
    return Amplitude(
        ratio, RATE_HZ, signal.label, start_s=signal.start_s, baseline=baseline
    )


def _band(wave: Floats, low_hz: float, high_hz: float) -> Floats:
    """Keep a band without shifting it; the low edge is gentle, not to ring."""
    sos = np.vstack([
        butter(DRIFT_ORDER, low_hz, "highpass", fs=RATE_HZ, output="sos"),
        butter(FILTER_ORDER, high_hz, fs=RATE_HZ, output="sos"),
    ])
    padding = min(round(RATE_HZ / low_hz), len(wave) - 1)
    return sosfiltfilt(sos, wave, padtype="even", padlen=padding)


def _envelopes(wave: Floats, width: int) -> tuple[Floats, Floats]:
    """Return lines over and under the swings shorter than `width` samples."""
    return ndimage.grey_closing(wave, width), ndimage.grey_opening(wave, width)


def _breath_width(wave: Floats, longest: int) -> int:
    """Return the length in samples of a slow breath of this sleeper's."""
    upper, lower = _envelopes(wave, longest)
    usual = np.percentile(upper - lower, USUAL_PERCENTILE)
    clear = upper - lower > usual * CLEAR_BREATH_SHARE
    crests = find_runs(clear & (2 * wave > upper + lower))
    if len(crests) < 2:
        return longest
    slow = SLOW_BREATH * np.median(np.diff(crests[:, 0]))
    return min(max(round(slow), SHORTEST_WIDTH_S * RATE_HZ) | 1, longest)


def _detached(size: Floats, noise_power: Floats, loss: LossRule) -> Mask:
    """Mark the long stretches that show only noise, or next to nothing."""
    missing = np.isnan(size)
    breathing = size ** 2 > NOISE_SWING ** 2 * noise_power
    if not breathing.any():
        return np.ones_like(missing)
    usual = np.percentile(size[breathing], USUAL_PERCENTILE)
    silent = ~breathing | (size < usual * loss.faint_pct / 100)
    least = min(round(loss.silent_s * RATE_HZ), len(size))
    ends = np.ones(max(0, least - SILENT_END_S * RATE_HZ), bool)
    lost = lasting(np.r_[ends, silent, ends], least, FLICKER_S * RATE_HZ)
    return lost[len(ends):len(ends) + len(size)]


def _baseline(size: Floats, rule: BreathingRule, power: int) -> Floats:
    """Return the baseline for each sample of `size`.

    It is the level of the breaths before that moment, unless the breaths
    after it stay well below that: then the sensor has moved, or the level
    before was an artefact.
    """
    step = BASELINE_STEP_S * RATE_HZ
    span = max(1, round(rule.baseline_s / BASELINE_STEP_S))
    some = size[::step]
    levels, most = [], _largest_breath(some)
    for window in ((span, 0), (0, span)):
        large = running_percentile(some, LARGE_BREATH_PERCENTILE, *window)
        large = np.fmin(large, most)
        usual, recovery = (
            running_percentile(some, rank, *window, APNEIC_SHARE * large)
            for rank in (rule.baseline_percentile, RECOVERY_PERCENTILE)
        )
        levels.append(np.maximum(usual, RECOVERY_SHARE**power * recovery))
    before, after = levels
    baseline = np.fmin(before, after * 100 / rule.recovery_pct)
    return np.repeat(baseline, step)[:len(size)]


def _largest_breath(some: Floats) -> Floats:
    """Return the size past which a swing is a movement, and no breath.

    `some` holds a size every `BASELINE_STEP_S`. Pauses are left out, since
    long apneas may fill nine tenths of the time.
    """
    stride = MOVEMENT_STEP_S // BASELINE_STEP_S
    window = (MOVEMENT_REACH_S // MOVEMENT_STEP_S,) * 2
    sizes = some[::stride]
    large = running_percentile(sizes, LARGE_BREATH_PERCENTILE, *window)
    usual = running_percentile(
        sizes, MOVEMENT_PERCENTILE, *window, STILL_SHARE * large
    )
    return MOVEMENT_RATIO * np.repeat(usual, stride)[:len(some)]
