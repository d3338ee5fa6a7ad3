"""The size of breathing on any sensor, as a share of its baseline."""

from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage
from scipy.signal import butter, sosfiltfilt

from breathscore.core.model import Floats, Mask, Signal
from breathscore.core.runs import find_runs
from breathscore.core.series import bridged, lasting, odd, thinned
from breathscore.study.breathing.baseline import running_baseline
from breathscore.study.breathing.breath_edges import by_breaths
from breathscore.study.breathing.long_pauses import (
    USUAL_PERCENTILE, long_pauses,
)
from breathscore.study.signal_loss import LossRule, faulty

RATE_HZ = 8
HIGH_PASS_ORDER = 2  # gentle, since a steep one would ring into a pause
LOW_PASS_ORDER = 4
CLEAR_BREATH_SHARE = 0.4  # of the usual size
SLOW_BREATH = 1.3  # times the length of a usual breath; slower is drift
SHORTEST_WIDTH_S = 4  # of the envelopes, however fast the breathing is
# A sensor's noise is measured in the quieter of these bands, since a heartbeat
# or aliased hum may lie in the other.
NOISE_BANDS_HZ = ((1.5, 2.3), (2.7, 3.6))
# Breathing swings at least this many times the level of that noise. Noise
# alone swings under half as far.
NOISE_SWING = 14.0
# If a recording begins or ends with this much silence, the sensor was not on.
SILENT_END_S = 8
FLICKER_S = 2.0  # a swing this brief is no breath, and does not end a loss


@dataclass(frozen=True)
class BreathingRule:
    """How the size of breathing and its baseline are measured.

    Attributes
    ----------
    lowest_hz, highest_hz : float
        The range of frequencies that is kept of each airflow channel and belt.
        Below it is drift; above it are the heartbeat, snoring and noise.
    longest_breath_s : float
        A swing that takes longer than this is drift, not a breath.
    baseline_s : float
        How much of the breathing before a moment sets its baseline.
    baseline_percentile : float
        The percentile of those breaths' sizes that is the baseline. It is
        above the median, so that a run of hypopneas does not lower it.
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
    wave : numpy.ndarray
        The filtered breathing itself, on the same samples and in that unit.
    """

    baseline: Floats = field(kw_only=True)
    wave: Floats = field(kw_only=True)


def relative_amplitude(
    signal: Signal,
    rule: BreathingRule = BreathingRule(),
    loss: LossRule = LossRule(),
    power: int = 1,
    spo2: Signal | None = None,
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
    spo2 : Signal, optional
        The cleaned saturation, which tells a very long pause from a sensor
        that is off.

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
    longest = odd(min(round(rule.longest_breath_s * RATE_HZ), count))
    breath = _breath_width(smooth, longest)
    upper, lower = _envelopes(smooth, breath)
    size: Floats = upper - lower
    pauses = long_pauses(signal, size, times_s, spo2, loss)
    measured = size[pauses]
    size[faulty(signal, times_s, loss)] = np.nan
    size[_detached(size, _noise_power(wave, longest), loss)] = np.nan
    size[pauses] = measured
    baseline = _baseline(size, pauses, rule, power)
    size = by_breaths(size, smooth, baseline, breath)
    baseline = _baseline(size, pauses, rule, power)
    ratio = size / np.maximum(baseline, np.finfo(np.float32).tiny)
    return Amplitude(
        ratio, RATE_HZ, signal.label, start_s=signal.start_s,
        baseline=baseline, wave=smooth,
    )


def _band(wave: Floats, low_hz: float, high_hz: float) -> Floats:
    """Keep a band of frequencies, without shifting the wave in time."""
    sos = np.vstack([
        butter(HIGH_PASS_ORDER, low_hz, "highpass", fs=RATE_HZ, output="sos"),
        butter(LOW_PASS_ORDER, high_hz, fs=RATE_HZ, output="sos"),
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
    above_middle = 2 * wave > upper + lower
    crests = find_runs(clear & above_middle)
    if len(crests) < 2:
        return longest
    slow = round(SLOW_BREATH * np.median(np.diff(crests[:, 0])))
    return min(odd(max(slow, SHORTEST_WIDTH_S * RATE_HZ)), longest)


def _noise_power(wave: Floats, width: int) -> Floats:
    """Return the power of the sensor's own noise at each moment."""
    powers = [
        ndimage.uniform_filter1d(_band(wave, *band_hz) ** 2, width)
        for band_hz in NOISE_BANDS_HZ
    ]
    return np.minimum(*powers)


def _detached(size: Floats, noise_power: Floats, loss: LossRule) -> Mask:
    """Tell where a sensor long shows only noise, or next to nothing."""
    breathing = size ** 2 > NOISE_SWING ** 2 * noise_power
    if not breathing.any():
        return np.ones(len(size), bool)
    usual = np.percentile(size[breathing], USUAL_PERCENTILE)
    silent = ~breathing | (size < usual * loss.faint_pct / 100)
    shortest = min(round(loss.silent_s * RATE_HZ), len(size))
    # Silence at an end of the recording may have gone on beyond it.
    beyond = max(0, shortest - SILENT_END_S * RATE_HZ)
    padded = np.pad(silent, beyond, constant_values=True)
    lost = lasting(padded, shortest, FLICKER_S * RATE_HZ)
    return lost[beyond:beyond + len(size)]


def _baseline(
    size: Floats, pauses: Mask, rule: BreathingRule, power: int
) -> Floats:
    """Return the baseline for each sample of `size`.

    Very long `pauses` would fill the baseline's window, so they are left
    out of it, and keep the baseline from just before them.
    """
    baseline = running_baseline(
        np.where(pauses, np.nan, size), RATE_HZ, rule.baseline_s,
        rule.baseline_percentile, rule.recovery_pct, power,
    )
    for start, stop in find_runs(pauses):
        baseline[start:stop] = baseline[start]
    return baseline
