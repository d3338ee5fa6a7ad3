"""Tell a chest's sound from a room's, even under steady noise.

The chest wall lets almost nothing above 1000 Hz through. A fan or hiss adds
treble of its own, but that treble is steady: it does not come and go with
the breaths.
"""

from typing import NamedTuple

import numpy as np

from breathscore.core.model import Floats
from breathscore.infant.sound.envelope import ALL_BANDS, BANDS, Bands
from breathscore.infant.sound.frames import Frames, frame_count

SENSORS = ("auto", "chest", "room")
MUFFLED_DB = 30.0  # most rooms stay under 20 dB
CHEST_DB = 38.0  # rumble and low notes reach 35; a child's chest, over 40

BLOCK_S = 0.2  # shorter than a breath, and long enough to even out noise
SWING_PERCENTILES = (10, 90)
STEADY_SWING_DB = 2.0  # the treble of steady noise swings by about 1.2 dB
# Noise hides how faint the chest's own treble is, so less can be asked of
# the part that comes and goes. That of weather and traffic stays under 20 dB.
CHEST_UNDER_NOISE_DB = 22.0
DROWNED_SHARE = 0.4  # of the widest swing; a band with less is mostly noise


class Origin(NamedTuple):
    """Where some sound comes from.

    Attributes
    ----------
    muffled : bool
        Whether it has little treble, as from a chest or through a wall.
    chest : bool
        Whether it is from a chest.
    bands : tuple of int
        The parts of the breath-sound band that steady noise leaves clear.
    noisy : bool
        Whether steady noise hides its treble.
    named : bool
        Whether the user named the sensor.
    """

    muffled: bool
    chest: bool
    bands: Bands = ALL_BANDS
    noisy: bool = False
    named: bool = False

    @property
    def surely_chest(self) -> bool:
        """Whether it is from a chest, and was not judged so through noise."""
        return self.chest and (self.named or not self.noisy)


def judge_origin(frames: Frames, sensor: str) -> Origin:
    """Judge a few seconds of sound; a named `sensor` is believed."""
    origin = _heard_origin(frames["breath_db"])
    if sensor == "auto":
        return origin
    chest = sensor == "chest"
    return origin._replace(muffled=chest, chest=chest, named=True)


def _heard_origin(bands_db: Floats) -> Origin:
    """Judge by the sound alone."""
    length = frame_count(BLOCK_S)
    count = len(bands_db) // length
    blocks_db = bands_db[: count * length].reshape(count, length, -1).mean(1)
    mean_db = blocks_db.mean(axis=0)
    muffling_db = float(mean_db[:BANDS].max() - mean_db[BANDS:].max())
    if muffling_db > CHEST_DB:
        return Origin(muffled=True, chest=True)
    muffled = muffling_db > MUFFLED_DB
    swings_db = _swings_db(blocks_db)
    if swings_db[BANDS:].max() > STEADY_SWING_DB:
        return Origin(muffled, chest=False)
    clear = swings_db[:BANDS] >= DROWNED_SHARE * swings_db[:BANDS].max()
    bands = tuple(np.flatnonzero(clear).tolist())
    chest = _swells_lack_treble(blocks_db, bands)
    return Origin(muffled or chest, chest, bands, noisy=True)


def _swings_db(blocks_db: Floats) -> Floats:
    """Return how far each band's level moves, knocks aside."""
    ordered_db = np.sort(blocks_db, axis=0)
    low, high = (p * len(blocks_db) // 100 for p in SWING_PERCENTILES)
    return ordered_db[high] - ordered_db[low]


def _swells_lack_treble(blocks_db: Floats, bands: Bands) -> bool:
    """Tell whether the loudest quarter adds only bass to the quieter half."""
    order = np.argsort(blocks_db[:, bands].mean(axis=1))
    quiet_db = blocks_db[order[: len(order) // 2]].mean(axis=0)
    loud_db = blocks_db[order[-len(order) // 4:]].mean(axis=0)
    added = 10 ** (loud_db / 10) - 10 ** (quiet_db / 10)
    bass, treble = added[:BANDS].max(), added[BANDS:].max()
    return bool(bass > treble * 10 ** (CHEST_UNDER_NOISE_DB / 10))
