"""Tell a vibration, such as a snore, from the hiss of plain breathing."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from breathscore.core.model import Floats

# The soft palate and the walls of the throat flutter at these rates.
SLOWEST_FLUTTER_HZ = 20.0
FASTEST_FLUTTER_HZ = 300.0
HIGHEST_HZ = 500.0  # above this a snore, too, is mostly hiss
# If less than this share of the power is below that, the periodicity is
# scaled down, so that a room's hum under a loud hiss is no vibration.
LEAST_LOW_SHARE = 0.5
# A frame holds four of the slowest flutters. In a longer one, the pitch of a
# snore would drift.
FRAME_S = 0.2
FRAME_PERCENTILE = 75.0  # a snore often flutters for only a part of its breath


def periodicity(sound: Floats, rate_hz: float) -> float:
    """Return how well a sound repeats itself at the rate of a flutter.

    This is the peak of the autocorrelation in short frames: under 0.3 for
    hiss, and near 1 for a steady vibration.
    """
    width = min(round(FRAME_S * rate_hz), len(sound))
    frames = sliding_window_view(sound, width)[::max(1, width // 2)]
    likeness = _autocorrelations(frames.astype(float), rate_hz)
    # Any low sound resembles itself a moment later. It repeats only if the
    # likeness comes back after it has been lost.
    was_lost = np.minimum.accumulate(likeness, axis=1) < 0
    shortest_lag = round(rate_hz / FASTEST_FLUTTER_HZ)
    returns = np.where(was_lost, likeness, 0)[:, shortest_lag:]
    peaks = returns.max(axis=1, initial=0)
    return float(np.percentile(peaks, FRAME_PERCENTILE))


def _autocorrelations(frames: Floats, rate_hz: float) -> Floats:
    """Return how like itself each frame is, by lag; 1 is exactly alike."""
    longest_lag = round(rate_hz / SLOWEST_FLUTTER_HZ)
    # The padding keeps a frame's end from wrapping round to its start.
    length = fft.next_fast_len(frames.shape[1] + longest_lag, real=True)
    power = abs(fft.rfft(frames, length)) ** 2
    whole = fft.irfft(power, length)[:, :1]
    power[:, fft.rfftfreq(length, 1 / rate_hz) > HIGHEST_HZ] = 0
    products = fft.irfft(power, length)[:, :longest_lag + 1]
    scale = np.maximum(products[:, :1], LEAST_LOW_SHARE * whole)
    return products / np.maximum(scale, np.finfo(float).tiny)
