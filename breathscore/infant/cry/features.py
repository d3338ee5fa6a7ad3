"""Describe one-second windows of sound for the cry model.

No feature depends on the gain. A change here needs the model trained again,
with ``python -m tools.train.cry``.
"""

import numpy as np
from scipy import fft

from breathscore.core.model import Floats, Mask
from breathscore.infant.sound.frames import FRAME_RATE_HZ, Frames

WINDOW = FRAME_RATE_HZ  # frames
STEP = WINDOW // 2

VOICE_RANGE_HZ = (190.0, 1100.0)  # of the lowest and the shrillest cries
MIN_VOICING = 0.33  # noise seldom passes this, and a hoarse cry does
MAX_GLIDE_SEMITONES = 2.0  # per frame; more is the tracker slipping
MIN_VOICED_FRAMES = 6  # in a window; fewer are no cry, nor have a pitch
SEMITONES_PER_OCTAVE = 12
CEPSTRA = 12
SPECTRUM_DEPTH_DB = 45.0  # anything fainter is the recorder's own noise
HARMONIC_DEPTH_DB = 50.0  # the same limit, under the frame's power
LEVEL_DEPTH_DB = 30.0  # the same limit, under a window's peak
LOUD_DB = 15.0  # under a window's peak, where its main sound ends
LAGS = (1, 3, 8)  # in frames: roughness, tremor and melody
FINEST_SEMITONES = 0.02  # the tracker's own error
TINY = 1e-6


def window_features(windows: Frames) -> Floats:
    """Return a row of statistics for each row of `WINDOW` frames.

    They are the mean, the spread and the pace of change of the timbre, the
    harmonics, the pitch and the loudness of the window's main sound.
    """
    bands_db = windows["timbre_db"]
    top_db = bands_db.max(axis=2)
    level_db = top_db - top_db.max(axis=1, keepdims=True)
    level_db = np.maximum(level_db, -LEVEL_DEPTH_DB)
    loud, voiced = level_db > -LOUD_DB, is_voiced(windows)
    shape_db = np.maximum(bands_db - top_db[..., None], -SPECTRUM_DEPTH_DB)
    cepstra = fft.dct(shape_db, norm="ortho")[..., : CEPSTRA + 1]
    pitch = semitones(windows)
    voice = np.stack(
        (
            pitch,
            level_db,
            windows["voicing"],
            windows["overtones"],
            windows["purity"],
        ),
        axis=2,
    )
    tracks = np.concatenate((voice, cepstra), axis=2)
    harmonics_db = np.maximum(windows["harmonics_db"], -HARMONIC_DEPTH_DB)
    # Where a voice is not the main sound, it is still the one to describe.
    weights = voiced * (level_db + LEVEL_DEPTH_DB + 1)
    return np.column_stack(
        (
            *_mean_and_spread(tracks, weights),
            *_mean_and_spread(voice, loud),
            *(_movement(tracks, weights, lag) for lag in LAGS[:2]),
            *(_melody(pitch, level_db, voiced, lag) for lag in LAGS),
            _timing(level_db, loud, voiced),
            *_mean_and_spread(harmonics_db, voiced),
            _movement(harmonics_db, voiced, 1),
        )
    )


def semitones(frames: Frames) -> Floats:
    """Return the pitch in semitones above 1 Hz."""
    return SEMITONES_PER_OCTAVE * np.log2(frames["pitch_hz"])


def is_voiced(frames: Frames) -> Mask:
    """Tell which frames go on with a pitch that an infant could make."""
    low_hz, high_hz = VOICE_RANGE_HZ
    pitch_hz = frames["pitch_hz"]
    voiced = (
        (frames["voicing"] > MIN_VOICING)
        & (pitch_hz > low_hz)
        & (pitch_hz < high_hz)
    )
    voiced[..., 1:] &= np.abs(np.diff(semitones(frames))) < MAX_GLIDE_SEMITONES
    return voiced


def has_voice(windows: Frames) -> Mask:
    """Tell which windows hold enough of a voice to ask the model."""
    return is_voiced(windows).sum(axis=1) >= MIN_VOICED_FRAMES


def _mean(tracks: Floats, weights: Floats | Mask) -> Floats:
    """Average each track of each window over its frames."""
    sums = np.einsum("wft,wf->wt", tracks, weights)
    return sums / (weights.sum(axis=1, keepdims=True) + TINY)


def _mean_and_spread(
    tracks: Floats, weights: Floats | Mask
) -> tuple[Floats, Floats]:
    """Return each track's mean, and its mean distance from that."""
    mean = _mean(tracks, weights)
    return mean, _mean(np.abs(tracks - mean[:, np.newaxis]), weights)


def _movement(tracks: Floats, weights: Floats | Mask, lag: int) -> Floats:
    """Return how far each track moves in `lag` frames, compressed."""
    both = np.minimum(weights[:, lag:], weights[:, :-lag])
    return _mean(np.sqrt(np.abs(tracks[:, lag:] - tracks[:, :-lag])), both)


def _melody(pitch: Floats, level_db: Floats, voiced: Mask, lag: int) -> Floats:
    """Describe how the pitch glides and bends, and the loudness with it."""
    both = voiced[:, lag:] & voiced[:, :-lag]
    glide = np.tanh((pitch[:, lag:] - pitch[:, :-lag]) / MAX_GLIDE_SEMITONES)
    swell = np.tanh(level_db[:, lag:] - level_db[:, :-lag])
    bend = np.abs(glide[:, lag:] - glide[:, :-lag])
    size = np.log(np.abs(glide) + FINEST_SEMITONES)
    turn = np.sign(glide[:, lag:] * glide[:, :-lag])
    return np.column_stack(
        (
            *_mean_and_spread(
                np.stack((glide, size, swell, glide * swell), axis=2), both
            ),
            _mean(
                np.stack((np.log(bend + FINEST_SEMITONES), turn), axis=2),
                both[:, lag:] & both[:, :-lag],
            ),
            both.mean(axis=1),
        )
    )


def _timing(level_db: Floats, loud: Mask, voiced: Mask) -> Floats:
    """Describe how the sound starts, stops and fills the window."""
    rises_db = level_db[:, 2:] - level_db[:, :-2]
    return np.column_stack(
        (
            level_db.mean(axis=1),
            level_db.std(axis=1),
            rises_db.max(axis=1),
            rises_db.min(axis=1),
            np.abs(rises_db).mean(axis=1),
            loud.mean(axis=1),
            voiced.mean(axis=1),
            (voiced & loud).sum(axis=1) / loud.sum(axis=1),
            np.diff(loud).sum(axis=1),
            np.diff(voiced).sum(axis=1),
        )
    )
