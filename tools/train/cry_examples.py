"""Make the cry model's examples: real and synthetic sounds, varied."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator
from scipy import signal

from breathscore.core.model import Floats, Mask
from breathscore.infant.cry.features import (
    STEP, WINDOW, has_voice, window_features,
)
from breathscore.infant.sound.frames import HOP, WORK_RATE_HZ
from tools.infant_clips import Clip
from tools.simulate.infant import Studio, to_frames
from tools.simulate.infant_imitators import CLIP_S, IMITATORS, imitate
from tools.simulate.infant_rooms import Room
from tools.simulate.infant_voices import Vowel, find_vowel, laugh, meow, sing

CRY, SIMULATED_CRY = "cry", "simulated_cry"
# Playing a sound faster or slower moves its pitch. Cries stay a baby's;
# slow roosters and fast chainsaws stand in for animals that we lack.
SPEEDS = {
    CRY: (0.8, 1.25), "speech": (0.9, 1.6), "music": (0.7, 1.5),
    "cat": (0.65, 1.35),
}
WIDE_SPEEDS = (0.5, 1.8)
VARIANTS = {
    CRY: 6, "speech": 10, "rooster": 16, "dog_bark": 12, "person_sneeze": 10,
    "chainsaw": 10, "music": 3, "ambient": 3, "cat": 50, "siren": 6,
    "bleat": 12, "bird_cry": 12, "adult_laughter": 20, "toy_squeak": 10,
    "puppy": 10, "creak": 10,
}
FEW_VARIANTS = 1
SYNTHETIC_CLIPS = 200  # of each kind
SONGS = 600
SYLLABLES = 4  # in a song
LAUGHS_OF_A_CRY = 2
LAUGHS_OF_WORDS = 200
MEOWS_OF_A_CAT = 40
BACKDROPS = ("ambient", "rain", "sea_waves", "helicopter", "fire_crackling")
# Infants cry under the stethoscope, so their clips are of neither class.
UNSURE_KINDS = ("breath_infant", "poor_quality")
CRYING_DB = 15.0  # under a clip's peak; its quieter seconds may be anything


class Example(NamedTuple):
    """The windows of one clip, `STEP` frames apart.

    Attributes
    ----------
    kind, subject : str
        What makes the sound, and which one of them.
    origin : str
        ``real`` as recorded, ``varied`` from a recording, or ``synthetic``.
    features : numpy.ndarray
        A row for each window.
    voiced, telling : numpy.ndarray of bool
        Which windows the model is asked about, and which it learns from.
    """

    kind: str
    subject: str
    origin: str
    features: Floats
    voiced: Mask
    telling: Mask

    @property
    def is_cry(self) -> bool:
        """Whether the model should answer yes."""
        return self.kind in (CRY, SIMULATED_CRY)


def make_examples(clips: list[Clip], seed: int) -> Iterator[Example]:
    """Yield every clip as it is and varied, then the synthetic sounds."""
    room = Room(seed)
    random = room.random
    backdrops = [c.at_work_rate() for c in clips if c.category in BACKDROPS]
    for clip in clips:
        if clip.kind in UNSURE_KINDS:
            continue
        kind = CRY if clip.kind == CRY else clip.category or "breathing"
        for sound in _pieces(clip.at_work_rate()):
            yield _example(kind, clip.subject, "real", sound)
            for _ in range(VARIANTS.get(kind, FEW_VARIANTS)):
                varied = room.record(_vary(sound, kind, random), backdrops)
                yield _example(kind, clip.subject, "varied", varied)
    for number in range(SYNTHETIC_CLIPS):
        for kind in IMITATORS:
            sound = room.record(imitate(kind, random), backdrops)
            yield _example(f"synthetic_{kind}", f"{kind}{number}",
                           "synthetic", sound)
        yield _example(SIMULATED_CRY, f"{SIMULATED_CRY}{number}", "synthetic",
                       _simulated_cry(random))
    for kind, subject, sound in _borrowed_voices(clips, random):
        sound = room.record(sound, backdrops)
        yield _example(f"revoiced_{kind}", subject, "synthetic", sound)


def _borrowed_voices(
    clips: list[Clip], random: Generator
) -> Iterator[tuple[str, str, Floats]]:
    """Yield the kind, subject and sound of real voices put to a new use."""
    words = [vowel for _, vowel in _vowels(clips, "speech")]
    for number in range(SONGS):
        chosen = random.integers(len(words), size=SYLLABLES)
        song = sing([words[place] for place in chosen], CLIP_S, random)
        yield "song", f"song{number}", Room.play(song, random.uniform(1, 1.3))
    for number in range(LAUGHS_OF_WORDS):
        sound = laugh(words[random.integers(len(words))], 2 * CLIP_S, random)
        higher = Room.play(sound, random.uniform(1.2, 2))
        yield "laugh", f"laugh{number}", higher[: round(CLIP_S * Room.rate_hz)]
    for subject, vowel in _vowels(clips, CRY) * LAUGHS_OF_A_CRY:
        yield "baby_laugh", subject, laugh(vowel, CLIP_S, random)
    for subject, vowel in _vowels(clips, "cat") * MEOWS_OF_A_CAT:
        sound = meow(vowel, CLIP_S, random)
        yield "cat", subject, Room.play(sound, random.uniform(0.8, 1.2))


def _vowels(clips: list[Clip], kind: str) -> list[tuple[str, Vowel]]:
    """Return the subject and the longest vowel of each clip of a kind."""
    return [
        (clip.subject, vowel)
        for clip in clips
        if kind in (clip.kind, clip.category)
        and (vowel := find_vowel(clip.at_work_rate()))
    ]


def _pieces(sound: Floats) -> list[Floats]:
    """Cut a long recording into clips as long as the others."""
    count = len(sound) // round(CLIP_S * WORK_RATE_HZ)
    return np.array_split(sound, max(count, 1))


def _example(kind: str, subject: str, origin: str, sound: Floats) -> Example:
    """Measure the windows of a sound, as the engine would."""
    frames = to_frames(np.pad(sound, (0, max(WINDOW * HOP - len(sound), 0))))
    windows = sliding_window_view(frames, WINDOW)[::STEP]
    voiced = has_voice(windows)
    peaks_db = windows["timbre_db"].max(axis=(1, 2))
    loud = peaks_db > peaks_db.max() - CRYING_DB
    features = window_features(windows).astype(np.float32)
    telling = voiced & loud if kind == CRY else voiced
    return Example(kind, subject, origin, features, voiced, telling)


def _simulated_cry(random: Generator) -> Floats:
    """Return a cry of the simulator's, shriller or flatter than ours are."""
    studio = Studio(seed=int(random.integers(2**32)))
    sound = studio.cry(
        CLIP_S,
        random.uniform(210, 980),
        level=random.uniform(0.03, 0.2),
        melody=random.uniform(0.04, 0.3),
        wail_s=random.uniform(0.7, 1.1),
        rest_s=random.uniform(0.3, 1.0),
    )
    return Room.halve_rate(sound) if random.random() < 0.2 else sound


def _vary(sound: Floats, kind: str, random: Generator) -> Floats:
    """Change a sound's speed; if it is no cry, perhaps its course too."""
    low, high = np.log(SPEEDS.get(kind, WIDE_SPEEDS))
    speed = np.exp(random.uniform(low, high))
    if kind == CRY or random.random() < 0.5:
        return Room.play(sound, speed)
    fine = signal.resample_poly(sound[:: random.choice((1, -1))], 4, 1)
    times_s = np.arange(round(len(sound) / speed)) / WORK_RATE_HZ
    glide = np.sin(2 * np.pi * random.uniform(0.2, 1.2) * times_s)
    places = np.cumsum(4 * speed * (1 + random.uniform(0, 0.2) * glide))
    return np.interp(places, np.arange(len(fine)), fine, right=0)
