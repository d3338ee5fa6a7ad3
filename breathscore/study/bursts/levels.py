"""The filters and levels that snores and leg movements share."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.signal import butter, iirnotch, sosfilt, tf2sos

from breathscore.core.model import Floats, Signal
from breathscore.core.series import (
    blocks, bridged, lasting, running_percentile,
)
from breathscore.study.signal_loss import LossRule, faulty, resolution

Band = tuple[float, float]

FILTER_ORDER = 4
USABLE_SHARE = 0.45  # of the sampling rate
LEAST_BAND_RATIO = 2.0  # in under an octave, noise itself comes in bursts
FRAME_S = 0.05
SETTLING_S = 1.0  # the filters ring this long after a jump
MAINS_HZ = (50, 60)
HARMONICS = (1, 2, 3)
NOTCH_WIDTH_HZ = 3.0
HUM_LOOK_S = 20  # this much of every minute is searched for hum
HUM_PERCENTILE = 30  # of those seconds: hum is always on, a snore is not
HUM_PROMINENCE = 10.0  # in power, over the spectrum beside it
HUM_SIDES_HZ = (-5, -4, -3, 3, 4, 5)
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
    """Return where 50 or 60 Hz mains and its harmonics show, aliases too."""
    width = round(signal.rate_hz)
    seconds = blocks(signal.samples, width)
    per_minute = min(60, len(seconds))
    if not per_minute:
        return []
    minutes = seconds[:len(seconds) // per_minute * per_minute]
    looks = minutes.reshape(-1, per_minute, width)[:, :HUM_LOOK_S]
    taper = np.hanning(width).astype(looks.dtype)
    spectra = abs(np.fft.rfft((looks - looks[..., :1]) * taper)) ** 2
    power = np.percentile(spectra, HUM_PERCENTILE, axis=1)
    found = set()
    for line_hz in np.outer(MAINS_HZ, HARMONICS).ravel():
        seen_hz = abs(
            line_hz - signal.rate_hz * round(line_hz / signal.rate_hz)
        )
        top = power.shape[1] - 1
        at = min(round(seen_hz), top)
        sides = [at + s for s in HUM_SIDES_HZ if 0 <= at + s <= top]
        beside = np.median(power[:, sides], axis=1)
        if at > 1 and np.any(power[:, at] > HUM_PROMINENCE * beside):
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
    width = min(max(2, round(FRAME_S * signal.rate_hz)), len(wave.samples))
    frames, rate_hz = blocks(wave.samples, width), signal.rate_hz / width
    power = np.einsum("ij,ij->i", frames, frames, dtype=float) / width
    span = min(int(smooth_s * rate_hz), len(power)) | 1
    values = ndimage.median_filter(np.sqrt(power), span)
    level = dataclasses.replace(signal, samples=values, rate_hz=rate_hz)
    settling = round(SETTLING_S * rate_hz)
    bad = faulty(signal, level.times_s(), loss)
    values[ndimage.maximum_filter1d(bad, 2 * settling + 1)] = np.nan
    rest = np.repeat(running_percentile(
        values[::settling], REST_PERCENTILE, REST_S // 2, REST_S // 2
    ), settling)[:len(values)]
    step = resolution(signal)
    # A reading that flips between two steps has up to half a step of level.
    rest = np.maximum(rest, step / 2)
    if not np.isnan(values).all():
        faint = rest < np.nanmedian(rest) * loss.faint_pct / 100
        values[lasting(faint, loss.silent_s * rate_hz)] = np.nan
    values[:settling] = np.minimum(values, rest)[:settling]
    return Activity(wave, level, rest, step)


def _filtered(signal: Signal, band_hz: Band) -> Signal:
    """Keep a band and notch out the hum that is found."""
    samples = bridged(signal.samples)
    samples = (samples - samples[0]).astype(np.float32, copy=False)
    rate_hz = signal.rate_hz
    low_hz, high_hz = band_hz[0], min(band_hz[1], USABLE_SHARE * rate_hz)
    sections = [butter(
        FILTER_ORDER, (low_hz, high_hz), "bandpass", fs=rate_hz, output="sos"
    )]
    for hum_hz in find_hum(dataclasses.replace(signal, samples=samples)):
        if hum_hz < rate_hz / 2:  # twice over, as mains frequency wanders
            notch = iirnotch(hum_hz, hum_hz / NOTCH_WIDTH_HZ, fs=rate_hz)
            sections += [tf2sos(*notch)] * 2
    wave = sosfilt(np.vstack(sections).astype(np.float32), samples)
    return dataclasses.replace(signal, samples=wave)
