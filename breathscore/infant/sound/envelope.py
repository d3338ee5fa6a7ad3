"""The envelope of the breath-sound band, in which the rhythm lies."""

from functools import lru_cache

import numpy as np
from scipy import fft, ndimage

from breathscore.core.model import Floats, Indices
from breathscore.infant.sound.frames import (
    BREATH_EDGES_HZ, FRAME_RATE_HZ, SILENCE_POWER, Frames, frame_count,
)

BANDS = BREATH_EDGES_HZ.index(1000)  # those from 150 to 1000 Hz
ALL_BANDS = tuple(range(BANDS))
ENVELOPE_BANDS_HZ = ((0.05, 0.3), (0.1, 0.5), (0.5, 1.5), (1.5, 3.0))

# Heart sounds and clicks are over within about 0.1 s, so a low percentile
# of a slightly longer stretch ignores them and still follows a breath.
CLICK_FILTER_S = 0.18
CLICK_FILTER_PERCENTILE = 30
SMOOTHING_S = 0.04
TREND_SHARE = 0.08  # of the searched sound; slower changes are no rhythm
SPAN_PERCENTILES = (2, 98)
BLUR_SHARE = 0.08  # of the period; merges the ripples of one breath
MAX_BLUR_S = 0.3
BLUR_REACH = 3.0  # standard deviations
REACH_S = 0.3  # how far back a new frame can change the envelope
TREND_PASSES = 3  # three moving means smooth much as a Gaussian does

Bands = tuple[int, ...]  # some of `ALL_BANDS`


def breath_envelope(frames: Frames, bands: Bands = ALL_BANDS) -> Floats:
    """Return the level of the breath-sound band without clicks, in dB.

    Sub-bands are averaged in decibels, so the loud low end, where the heart
    is, counts no more than the rest.
    """
    level_db = frames["breath_db"].take(bands, axis=1).sum(axis=1) / len(bands)
    steady_db = ndimage.percentile_filter(
        level_db,
        CLICK_FILTER_PERCENTILE,
        frame_count(CLICK_FILTER_S),
        output=np.empty_like(level_db),
    )
    return _blur(steady_db, SMOOTHING_S * FRAME_RATE_HZ)


def extend_envelope(envelope_db: Floats, frames: Frames, added: int) -> Floats:
    """Bring an envelope up to date with the last `added` of `frames`."""
    reach = frame_count(REACH_S)
    fresh_db = breath_envelope(frames[-added - 2 * reach:])[-added - reach:]
    return np.concatenate((envelope_db[:-reach], fresh_db))[-len(frames):]


def condition(envelope_db: Floats) -> Floats:
    """Remove the slow trend, and squeeze knocks into the usual span."""
    trend_db = envelope_db
    width = 2 * round(TREND_SHARE * len(envelope_db)) + 1
    for _ in range(TREND_PASSES):
        trend_db = ndimage.uniform_filter1d(trend_db, width)
    shape = envelope_db - trend_db
    return np.tanh(shape / (span(shape) + SILENCE_POWER))


def envelope_energy(envelope_db: Floats) -> Floats:
    """Return the share of the envelope's variance in `ENVELOPE_BANDS_HZ`."""
    shape = condition(envelope_db)
    power = np.abs(fft.rfft(shape - shape.mean())) ** 2
    hz = fft.rfftfreq(len(shape), 1 / FRAME_RATE_HZ)
    bands = [power[(hz >= a) & (hz < b)].sum() for a, b in ENVELOPE_BANDS_HZ]
    return np.array(bands) / (power.sum() + SILENCE_POWER)


def blur_breaths(envelope_db: Floats, period: float) -> Floats:
    """Smooth an envelope until each breath of a period is one hump."""
    widest = MAX_BLUR_S * FRAME_RATE_HZ
    return _blur(envelope_db, min(BLUR_SHARE * period, widest))


def around(values: Floats, places: Indices, reach: int) -> Floats:
    """Return the rows within `reach` frames of each place."""
    index = places[:, np.newaxis] + np.arange(-reach, reach + 1)
    return values.take(index, axis=0, mode="clip")


def span(values: Floats) -> float:
    """Return the range of all but the most extreme values."""
    ordered = np.sort(values)
    low, high = (ordered[p * len(values) // 100] for p in SPAN_PERCENTILES)
    return float(high - low)


def alike_share(rows: Floats) -> float:
    """Return the share of the variance that the mean row explains."""
    count, length = rows.shape
    mean_row = rows.sum(axis=0) / count
    apart = rows - mean_row
    within = np.vdot(apart, apart)
    swing = mean_row - mean_row.sum() / length
    total = within + count * np.vdot(swing, swing)
    unexplained = within / (rows.size - length)
    return float(1 - unexplained / (total / (rows.size - 1) + SILENCE_POWER))


def autocorrelation(values: Floats) -> Floats:
    """Return the autocorrelation along the last axis, 1 at lag 0."""
    count = values.shape[-1]
    size = fft.next_fast_len(2 * count, real=True)
    power = np.abs(fft.rfft(values - values.mean(), size)) ** 2
    sums = fft.irfft(np.atleast_2d(power).sum(axis=0), size)[:count]
    return sums / (sums[0] + SILENCE_POWER)


def _blur(values: Floats, frames: float) -> Floats:
    """Smooth with a Gaussian whose standard deviation is `frames`."""
    # Given its output, scipy skips a slow look-up of the type.
    output = np.empty_like(values)
    return ndimage.correlate1d(values, _gaussian(frames), output=output)


@lru_cache(maxsize=256)
def _gaussian(frames: float) -> Floats:
    """Return the weights of a Gaussian, which add up to 1."""
    reach = round(BLUR_REACH * frames)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / frames) ** 2)
    return weights / weights.sum()
