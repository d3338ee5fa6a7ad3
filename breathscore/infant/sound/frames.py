"""Reduce sound at any sample rate to fifty rows of features a second."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from breathscore.core.model import Floats, Indices
from breathscore.formats.audio.resampling import Resampler

WORK_RATE_HZ = 8000  # holds every band measured, and WebRTC accepts it
FRAME_RATE_HZ = 50
HOP = WORK_RATE_HZ // FRAME_RATE_HZ
TAPER = signal.get_window("hann", 2 * HOP).astype(np.float32)
FFT_SIZE = 512
HIGH_PASS_HZ = 80.0
HIGH_PASS_ORDER = 4
SILENCE_POWER = 1e-12  # -120 dBFS keeps logarithms finite
CLIP_LEVEL = 0.98  # of full scale; 8-bit sound ends at 0.992

BREATH_EDGES_HZ = (150, 250, 350, 450, 600, 800, 1000, 1400, 2000)
CRY_EDGES_HZ = (200, 400, 800, 2000, 4000)
# Like the ear's, these bands widen with frequency. They end where
# telephone codecs do.
TIMBRE_EDGES_HZ = np.geomspace(100 + 700, 3600 + 700, 25) - 700

PITCH_RANGE_HZ = (70.0, 1200.0)  # wide, so that no voice folds into a cry's
LAG_STEPS = 4  # per sample, to resolve the highest harmonics
LAG_RATE_HZ = LAG_STEPS * WORK_RATE_HZ
OCTAVE_COST = 0.06  # every multiple of a period correlates too
FIRST_OVERTONE = 1.5  # times the pitch: halfway to the second harmonic
HARMONICS = (0.5, 1, 1.5, 2, 2.5, 3, 4)  # and the hollows between them

FRAME = np.dtype(
    [
        ("power", float),  # of the sound as recorded; full scale is 1
        ("clipped", float),  # share of the samples
        ("breath_db", float, len(BREATH_EDGES_HZ) - 1),
        ("cry_power", float, len(CRY_EDGES_HZ) - 1),
        ("timbre_db", np.float32, len(TIMBRE_EDGES_HZ) - 1),
        ("pitch_hz", float),
        ("voicing", float),  # near 0 for noise, near 1 for a clear voice
        ("overtones", float),  # share of the power above the fundamental
        ("purity", float),  # share of the power at its strongest frequency
        ("harmonics_db", np.float32, len(HARMONICS)),
    ]
)
Frames = NDArray[np.void]

_BINS_HZ = fft.rfftfreq(FFT_SIZE, 1 / WORK_RATE_HZ)
_PIECES = HOP * np.arange(FRAME_RATE_HZ)[:, None] + np.arange(len(TAPER))
_BREATH_BINS = np.searchsorted(_BINS_HZ, BREATH_EDGES_HZ)
_CRY_BINS = np.searchsorted(_BINS_HZ, CRY_EDGES_HZ)
_TIMBRE_BINS = np.searchsorted(_BINS_HZ, TIMBRE_EDGES_HZ)
_POWER_SCALE = 2 / FFT_SIZE / float(np.sum(TAPER**2))
_HIGH_PASS = signal.butter(
    HIGH_PASS_ORDER, HIGH_PASS_HZ, "high", fs=WORK_RATE_HZ
)
_LAGS = np.arange(*(round(LAG_RATE_HZ / hz) for hz in PITCH_RANGE_HZ[::-1]))
# The taper alone makes long lags correlate less; half of that is undone,
# since undoing all of it would raise noise at those lags to a voice.
_TAPER_LAGS = fft.irfft(abs(fft.rfft(TAPER, FFT_SIZE)), LAG_STEPS * FFT_SIZE)
_TAPER_LOSS = np.sqrt(_TAPER_LAGS[_LAGS] / _TAPER_LAGS[0])
_LAG_COSTS = OCTAVE_COST * np.log2(_LAGS[1:-1], dtype=np.float32)


class Framer:
    """Resamples, high-passes and describes successive seconds of sound."""

    def __init__(self, rate_hz: int) -> None:
        """Prepare for sound sampled at `rate_hz`."""
        self._resampler = Resampler(rate_hz, WORK_RATE_HZ)
        self._filter_state = np.zeros(HIGH_PASS_ORDER)
        self._tail: Floats = np.zeros(HOP, np.float32)
        self._offset: float | None = None

    def push(self, block: Floats) -> tuple[Frames, Floats]:
        """Take the next second, of shape ``(samples, channels)``.

        Only the last block may be shorter than a second.

        Returns
        -------
        frames : numpy.ndarray of FRAME
            One row for each whole 20 ms.
        sound : numpy.ndarray
            The conditioned sound at `WORK_RATE_HZ`.
        """
        mono = _mix(block)
        if self._offset is None:  # an offset would start with a click
            self._offset = float(mono.mean())
        sound = self._resampler.push(mono - self._offset)
        count = len(sound) // HOP
        frames = np.zeros(count, FRAME)
        if not count:
            return frames, sound
        parts = sound[: count * HOP].reshape(count, HOP)
        parts = parts - parts.mean(axis=1, keepdims=True)
        frames["power"] = np.einsum("ij,ij->i", parts, parts) / HOP
        frames["clipped"] = _clipped_shares(block, count)
        sound, self._filter_state = signal.lfilter(
            *_HIGH_PASS, sound, zi=self._filter_state
        )
        joined = np.concatenate((self._tail, sound), dtype=np.float32)
        self._tail = joined[-HOP:]
        pieces = joined.take(_PIECES[:count])
        spectra = np.abs(fft.rfft(pieces * TAPER, FFT_SIZE))
        power = spectra**2 * _POWER_SCALE
        frames["breath_db"] = decibels(_band_sums(power, _BREATH_BINS))
        frames["cry_power"] = _band_sums(power, _CRY_BINS)
        frames["timbre_db"] = decibels(_band_sums(power, _TIMBRE_BINS))
        frames["pitch_hz"], frames["voicing"] = _pitch(spectra)
        above = _BINS_HZ > FIRST_OVERTONE * frames["pitch_hz"][:, np.newaxis]
        total = power.sum(axis=1) + SILENCE_POWER
        frames["overtones"] = (power * above).sum(axis=1) / total
        frames["purity"] = power.max(axis=1) / total
        frames["harmonics_db"] = decibels(
            _at_harmonics(power, frames["pitch_hz"]) / total[:, np.newaxis]
        )
        return frames, sound


def decibels(power: Floats | float) -> Floats:
    """Convert power to decibels relative to full scale."""
    return 10 * np.log10(np.add(power, SILENCE_POWER))


@lru_cache(maxsize=256)
def frame_count(duration_s: float) -> int:
    """Return the number of frames, at least one, nearest a duration."""
    return max(1, round(duration_s * FRAME_RATE_HZ))


def _clipped_shares(block: Floats, count: int) -> Floats:
    """Return the share of clipped samples in each of `count` equal parts."""
    clipped = np.flatnonzero(np.abs(block).ravel() >= CLIP_LEVEL)
    counts = np.bincount(clipped * count // block.size, minlength=count)
    return counts * (count / block.size)


def _band_sums(power: Floats, edges: Indices) -> Floats:
    """Add up each spectrum between neighbouring edges."""
    return np.add.reduceat(power, edges, axis=1)[:, :-1]


def _at_harmonics(power: Floats, pitch_hz: Floats) -> Floats:
    """Return each spectrum's value at the `HARMONICS` of its pitch."""
    bins = np.rint(np.outer(pitch_hz, HARMONICS) / _BINS_HZ[1]).astype(int)
    rows = np.arange(len(power))[:, np.newaxis]
    return power[rows, np.minimum(bins, len(_BINS_HZ) - 1)]


def _pitch(spectra: Floats) -> tuple[Floats, Floats]:
    """Return each frame's pitch, and how clearly it has one.

    The autocorrelation comes from the magnitude spectrum, not its square,
    so that one strong harmonic does not pass for the fundamental.
    """
    # Padding the spectra here saves scipy two copies of them.
    padded = np.zeros((len(spectra), LAG_STEPS * FFT_SIZE // 2 + 1), "c8")
    padded.real[:, : spectra.shape[1]] = spectra
    correlation = fft.irfft(padded, overwrite_x=True)
    ratio = correlation[:, _LAGS[0]: _LAGS[-1] + 1] / _TAPER_LOSS
    ratio /= correlation[:, :1] + SILENCE_POWER
    rising = ratio[:, 1:] > ratio[:, :-1]
    peaks = ratio[:, 1:-1] * (rising[:, :-1] & ~rising[:, 1:])
    best = np.argmax(peaks - _LAG_COSTS, axis=1)
    rows = np.arange(len(best))
    before, top, after = (ratio[rows, best + step] for step in range(3))
    bend = np.minimum(before - 2 * top + after, -SILENCE_POWER)
    vertex = np.clip((before - after) / (2 * bend), -1, 1)
    return LAG_RATE_HZ / (_LAGS[best + 1] + vertex), peaks[rows, best]


def _mix(block: Floats) -> Floats:
    """Average the channels, turning over any that is wired in reverse."""
    if block.shape[1] == 1:
        return block[:, 0]
    with_first = np.einsum("ij,i->j", block, block[:, 0])
    signs = np.where(with_first < -with_first[0] / 2, -1.0, 1.0)
    return np.einsum("ij,j->i", block, signs / len(signs))
