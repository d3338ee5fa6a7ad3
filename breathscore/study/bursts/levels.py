"""The filters and levels that snores and leg movements share."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.signal import butter, iirnotch, sosfilt, tf2sos

from breathscore.core.model import Floats, Signal
from breathscore.core.series import (
    blocks, bridged, lasting, odd, running_percentile,
)
from breathscore.study.signal_loss import LossRule, faulty, resolution

Band = tuple[float, float]

FILTER_ORDER = 4
USABLE_SHARE = 0.45  # of the sampling rate
# A band must span an octave: noise in a narrower one swells and fades, and
# looks like bursts.
LEAST_BAND_RATIO = 2.0
FRAME_S = 0.05
SETTLING_S = 1.0  # the filters ring this long after a jump
MAINS_HZ = (50, 60)
HARMONICS = (1, 2, 3)
NOTCH_WIDTH_HZ = 3.0
SECONDS_AT_ONCE = 600  # a channel is filtered in parts, to save memory
HUM_MINUTE_S = 60
HUM_LOOK_S = 20  # this much of every minute is searched for hum
HUM_PERCENTILE = 30  # of those seconds: hum is always on, a snore is not
HUM_PROMINENCE = 10.0  # in power, over the spectrum beside it
HUM_SIDES_HZ = (-5, -4, -3, 3, 4, 5)  # where "beside it" is
REST_S = 60
REST_PERCENTILE = 30.0  # under the bursts even if they fill half the time


@dataclass(frozen=True)
class Activity:
    """A fast channel, filtered and measured.

    Attributes
    ----------
    wave : Signal
        The band that matters, without mains hum.
    level : Signal
        Its root mean square in short frames; NaN where the sensor is lost.
    rest : numpy.ndarray
        The level between bursts, frame by frame.
    step : float
        The smallest step between the recorded values.
    """

    wave: Signal
    level: Signal
    rest: Floats
    step: float


def least_rate_hz(band_hz: Band) -> float:
    """Return the lowest sampling rate that shows enough of a band."""
    return band_hz[0] * LEAST_BAND_RATIO / USABLE_SHARE


def check_band(band_hz: Band) -> None:
    """Refuse a band that is empty or upside down."""
    if not 1 <= band_hz[0] < band_hz[1]:
        raise ValueError("a band goes from 1 Hz or more up to a higher value")


def find_hum(signal: Signal) -> list[float]:
    """Return the frequencies at which mains hum shows in a channel.

    Mains is 50 or 60 Hz, with harmonics. Those above half the sampling rate
    show at a lower frequency, as aliases.
    """
    power = _steady_spectra(signal)
    highest_hz = power.shape[1] - 1
    found = set()
    for line_hz in np.outer(MAINS_HZ, HARMONICS).ravel():
        folds = round(line_hz / signal.rate_hz)
        seen_hz = abs(line_hz - folds * signal.rate_hz)
        at = min(round(seen_hz), highest_hz)
        if at <= 1:  # this is drift, which the band filter removes
            continue
        sides = [at + s for s in HUM_SIDES_HZ if 0 <= at + s <= highest_hz]
        beside = np.median(power[:, sides], axis=1)
        if np.any(power[:, at] > HUM_PROMINENCE * beside):
            found.add(float(seen_hz))
    return sorted(found)


def measure_activity(
    signal: Signal, band_hz: Band, smooth_s: float, loss: LossRule
) -> Activity:
    """Filter a channel and follow its level and its resting level.

    Parameters
    ----------
    signal : Signal
        Sampled at ``least_rate_hz(band_hz)`` or faster.
    band_hz : (float, float)
        The band to keep, as far as the sampling rate allows.
    smooth_s : float
        The length of a running median over the level. It removes what is
        under half as long, such as a heartbeat, and keeps edges in place.
    loss : LossRule
        When the sensor counts as lost.
    """
    wave = _filtered(signal, band_hz)
    level = _level(wave, smooth_s)
    values = level.samples
    settling = round(SETTLING_S * level.rate_hz)
    bad = faulty(signal, level.times_s(), loss)
    values[ndimage.maximum_filter1d(bad, 2 * settling + 1)] = np.nan
    step = resolution(signal)
    # A reading that flips between two steps has up to half a step of level.
    rest = np.maximum(_resting_level(level), step / 2)
    if not np.isnan(values).all():
        faint = rest < np.nanmedian(rest) * loss.faint_pct / 100
        values[lasting(faint, loss.silent_s * level.rate_hz)] = np.nan
    # The filters ring as the recording starts, which would pass for a burst.
    values[:settling] = np.minimum(values[:settling], rest[:settling])
    return Activity(wave, level, rest, step)


def _steady_spectra(signal: Signal) -> Floats:
    """Return the power that is always there: by minute, and by hertz."""
    width = round(signal.rate_hz)
    seconds = blocks(signal.samples, width)
    per_minute = max(1, min(HUM_MINUTE_S, len(seconds)))
    count = len(seconds) // per_minute
    minutes = seconds[:count * per_minute].reshape(count, per_minute, width)
    taper = np.hanning(width).astype(seconds.dtype)
    # Nothing above the highest harmonic, and what lies beside it, is needed.
    highest_hz = max(MAINS_HZ) * max(HARMONICS) + max(HUM_SIDES_HZ)
    power = np.empty((count, min(width // 2, highest_hz) + 1))
    at_once = SECONDS_AT_ONCE // HUM_LOOK_S
    for first in range(0, count, at_once):
        looks = minutes[first:first + at_once, :HUM_LOOK_S]
        spectra = np.fft.rfft((looks - looks[..., :1]) * taper)
        power[first:first + at_once] = np.percentile(
            abs(spectra[..., :highest_hz + 1]) ** 2, HUM_PERCENTILE, axis=1
        )
    return power


def _filtered(signal: Signal, band_hz: Band) -> Signal:
    """Keep a band and notch out the hum that is found.

    A channel can take a gigabyte, so one copy is made and then changed in
    place.
    """
    samples = bridged(signal.samples)
    if samples is signal.samples:
        samples = samples.copy()
    samples -= samples[0]
    wave = dataclasses.replace(
        signal, samples=samples.astype(np.float32, copy=False)
    )
    sections = _sections(band_hz, find_hum(wave), signal.rate_hz)
    state = np.zeros((len(sections), 2), np.float32)
    at_once = round(SECONDS_AT_ONCE * signal.rate_hz)
    for first in range(0, len(samples), at_once):
        part = wave.samples[first:first + at_once]
        part[:], state = sosfilt(sections, part, zi=state)
    return wave


def _sections(band_hz: Band, hums_hz: list[float], rate_hz: float) -> Floats:
    """Design a band filter with a notch at each hum."""
    low_hz, high_hz = band_hz[0], min(band_hz[1], USABLE_SHARE * rate_hz)
    sections = [butter(
        FILTER_ORDER, (low_hz, high_hz), "bandpass", fs=rate_hz, output="sos"
    )]
    for hum_hz in hums_hz:
        if hum_hz < rate_hz / 2:
            quality = hum_hz / NOTCH_WIDTH_HZ
            notch = tf2sos(*iirnotch(hum_hz, quality, fs=rate_hz))
            sections += [notch, notch]  # wider, as mains frequency wanders
    return np.vstack(sections).astype(np.float32)


def _level(wave: Signal, smooth_s: float) -> Signal:
    """Return the root mean square in short frames, under a running median."""
    width = min(max(2, round(FRAME_S * wave.rate_hz)), len(wave.samples))
    frames = blocks(wave.samples, width)
    # This sums the squares of each frame without making an array of them.
    power = np.einsum("ij,ij->i", frames, frames, dtype=float) / width
    rate_hz = wave.rate_hz / width
    span = min(int(smooth_s * rate_hz), len(power))
    values = ndimage.median_filter(np.sqrt(power), odd(span))
    return dataclasses.replace(wave, samples=values, rate_hz=rate_hz)


def _resting_level(level: Signal) -> Floats:
    """Return the level between the bursts, for each frame."""
    per_second = round(level.rate_hz)
    each_second = running_percentile(
        level.samples[::per_second], REST_PERCENTILE, REST_S // 2, REST_S // 2
    )
    return np.repeat(each_second, per_second)[:len(level.samples)]
