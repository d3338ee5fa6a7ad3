"""Put a pause into real breathing, and a nursery's other sounds over it.

All sound is at 8 kHz.
"""

import numpy as np
from numpy.random import Generator
from scipy import signal

from breathscore.core.model import Floats
from breathscore.infant.sound.frames import WORK_RATE_HZ

BREATHING_S = 30.0
PAUSE_S = 35.0
PIECE_S = 0.2  # of background, cut from between the breaths
QUIET_SHARE = 0.2  # of the pieces, which are taken for background
SCENE_RMS = 0.02


def loop(sound: Floats, rate_hz: int, duration_s: float) -> Floats:
    """Repeat or cut a sound to a length."""
    return np.resize(sound, round(duration_s * rate_hz))


def background(sound: Floats, rate_hz: int, duration_s: float) -> Floats:
    """Chain a clip's quietest pieces, at random and cross-faded."""
    half = round(PIECE_S * rate_hz / 2)
    sections = signal.butter(4, (150, 1000), "band", fs=rate_hz, output="sos")
    starts = np.arange(0, len(sound) - 2 * half, half // 2)
    index = starts[:, np.newaxis] + np.arange(2 * half)
    loudness = signal.sosfilt(sections, sound)[index].std(axis=1)
    quiet = index[loudness <= np.quantile(loudness, QUIET_SHARE)]
    count = round(duration_s * rate_hz)
    chosen = np.random.default_rng(0).choice(quiet, count // half + 2)
    pieces = sound[chosen] * signal.get_window("cosine", 2 * half)
    return (pieces[1:, :half] + pieces[:-1, half:]).ravel()[:count]


def scene(breathing: Floats, pause: bool = True) -> Floats:
    """Repeat a clip for `BREATHING_S`; then pause for `PAUSE_S`, or go on."""
    breathing = SCENE_RMS * breathing / breathing.std()
    if not pause:
        return loop(breathing, WORK_RATE_HZ, BREATHING_S + PAUSE_S)
    before = loop(breathing, WORK_RATE_HZ, BREATHING_S)
    return np.append(before, background(breathing, WORK_RATE_HZ, PAUSE_S))


def overlay(
    sound: Floats, other: Floats, under_db: float, from_s: float = 0.0
) -> Floats:
    """Add another sound to a `scene`, at an RMS under the breathing's."""
    start = round(from_s * WORK_RATE_HZ)
    gain = SCENE_RMS / other.std() * 10 ** (-under_db / 20)
    added = gain * np.resize(other, len(sound) - start)
    return sound + np.pad(added, (start, 0))


def white_noise(random: Generator) -> Floats:
    """Return hiss for a whole scene."""
    count = round((BREATHING_S + PAUSE_S) * WORK_RATE_HZ)
    return random.standard_normal(count)


def fan(random: Generator) -> Floats:
    """Return a low rush of air, with the hum of its blades."""
    dull = signal.butter(1, random.uniform(200, 800), fs=WORK_RATE_HZ)
    air = signal.lfilter(*dull, white_noise(random))
    turns = random.uniform(60, 180) * np.arange(len(air)) / WORK_RATE_HZ
    hum = sum(np.sin(2 * np.pi * n * turns) / n for n in (1, 2, 3))
    return air / air.std() + 0.3 * hum
