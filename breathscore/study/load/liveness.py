"""Tell a working sensor from an unused input, to choose between channels."""

import numpy as np

from breathscore.core.model import Signal
from breathscore.core.series import blocks, thinned

WINDOW_S = 32.0  # several breaths, which seldom change pace within it
RATE_HZ = 4.0
LONGEST_BREATH_S = 8.5
LEAST_CORRELATION = 0.4  # with the breath before; noise stays under it
STUCK_SPO2_S = 300.0  # a working oximeter's reading changes within this
SPO2_PCT = (50.0, 100.5)  # devices write other values while they have none


def changing_share(signal: Signal) -> float:
    """Return the share of the recording in which the value is not stuck."""
    width = min(round(WINDOW_S * signal.rate_hz) or 1, len(signal.samples))
    rows = blocks(signal.samples, width)
    low, high = np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)
    return float(np.mean(low < high))


def reading_share(spo2: Signal) -> float:
    """Return the share of the recording with an SpO2 that is not stuck."""
    width = min(round(STUCK_SPO2_S * spo2.rate_hz) or 1, len(spo2.samples))
    rows = blocks(spo2.samples, width)
    valid = (SPO2_PCT[0] <= rows) & (rows <= SPO2_PCT[1])
    rows = np.where(valid, rows, np.nan)
    low, high = np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)
    return float(np.mean(valid.mean(axis=1) * (low < high)))


def breathing_share(signal: Signal) -> float:
    """Return the share of the recording that repeats at a breathing rate.

    This goes by autocorrelation, which takes the spikes of a cannula as well
    as the smooth waves of a thermistor. Real CPAP flow gives 76 to 93%, real
    thermistors 9 to 90% (the least in severe apnea), and noise up to 6%.
    """
    slow = thinned(signal, RATE_HZ)
    width = round(WINDOW_S * slow.rate_hz)
    lags = round(LONGEST_BREATH_S * slow.rate_hz)
    if width > len(slow.samples) or lags < 2:
        return 0.0
    rows = blocks(slow.samples, width)
    ramp = np.arange(width) - (width - 1) / 2  # to take out drift
    rows = rows - rows.mean(axis=1, keepdims=True)
    rows -= np.outer(rows @ ramp / (ramp @ ramp), ramp)
    alike = np.fft.irfft(abs(np.fft.rfft(rows, 2 * width)) ** 2)[:, :lags]
    after_dip = np.minimum.accumulate(alike, axis=1) < 0
    peaks = np.where(after_dip, alike, 0).max(axis=1)
    return float(np.mean(peaks > LEAST_CORRELATION * alike[:, 0]))
