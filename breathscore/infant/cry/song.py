"""Measure how much of a voice is held notes, as a song is and a cry is not."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from breathscore.infant.cry.features import is_voiced, semitones
from breathscore.infant.sound.frames import Frames, frame_count

VIBRATO_S = 0.18  # one cycle of it, over which the pitch is averaged
NOTE_S = 0.22  # for which that average must stay
NOTE_SEMITONES = 0.4  # how far it may move meanwhile


def held_share(frames: Frames) -> float:
    """Return the share of the voiced frames that begin a held note."""
    voiced = is_voiced(frames)
    cycle, note = frame_count(VIBRATO_S), frame_count(NOTE_S)
    length = cycle + note - 1
    if voiced.sum() < length:
        return 0.0
    pitch = np.convolve(semitones(frames), np.ones(cycle) / cycle, "valid")
    level = np.ptp(sliding_window_view(pitch, note), axis=1) < NOTE_SEMITONES
    unbroken = sliding_window_view(voiced, length).all(axis=1)
    return float((level & unbroken).sum() / voiced.sum())
