"""Make songs of real words, laughs of real cries, and meows of real cats.

A model that meets songs and laughs only as pure synthesis learns to know
synthesis. These keep a real throat's timbre, and change only what makes a
sound a song or a laugh: its notes and its rhythm. All sound is at 8 kHz.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

from breathscore.core.model import Floats, Indices
from breathscore.core.runs import find_runs
from breathscore.infant.sound.frames import HOP, WORK_RATE_HZ
from tools.simulate.infant import to_frames

CLEAR_VOICING = 0.4
MAX_GLIDE_OCTAVES = 0.15  # per frame; more is the pitch tracker slipping
MIN_VOWEL_FRAMES = 6
CONSONANT_S = 0.12  # that are kept before a vowel
SCALES = ((0, 2, 4, 5, 7, 9, 11, 12), (0, 2, 3, 5, 7, 8, 10, 12))  # semitones
KEYNOTES_HZ = (110, 175, 200, 220, 245, 260, 295, 330)  # most are women's
TINY = 1e-9


class Vowel(NamedTuple):
    """The longest voiced stretch of a sound.

    Attributes
    ----------
    sound : numpy.ndarray
        The whole sound.
    pulses : numpy.ndarray of int
        The sample at which each cycle of the voice is strongest.
    """

    sound: Floats
    pulses: Indices

    @property
    def samples(self) -> Floats:
        """The voiced stretch alone."""
        return self.sound[self.pulses[0]: self.pulses[-1]]

    @property
    def pitch_hz(self) -> Floats:
        """The pitch of each cycle."""
        return WORK_RATE_HZ / ndimage.uniform_filter1d(
            np.diff(self.pulses).astype(float), 9
        )


def find_vowel(sound: Floats) -> Vowel | None:
    """Return a sound's longest voiced stretch, if it has one."""
    frames = to_frames(sound)
    glides = np.abs(np.diff(np.log2(frames["pitch_hz"]), prepend=0))
    voiced = (frames["voicing"] > CLEAR_VOICING) & (glides < MAX_GLIDE_OCTAVES)
    runs = find_runs(voiced, MIN_VOWEL_FRAMES)
    if not len(runs):
        return None
    first, last = max(runs.tolist(), key=lambda run: run[1] - run[0])
    places = np.arange(first * HOP, (last - 1) * HOP)
    pitch_hz = np.interp(places / HOP, range(len(frames)), frames["pitch_hz"])
    cycles = np.cumsum(pitch_hz) / WORK_RATE_HZ
    # Where in its cycle the voice's power lies.
    centre = np.sum(sound[places] ** 2 * np.exp(2j * np.pi * cycles))
    cycles -= np.angle(centre) / (2 * np.pi)
    return Vowel(sound, places[1:][np.diff(np.floor(cycles)) > 0])


def revoice(vowel: Vowel, pitch_hz: Floats) -> Floats:
    """Return a vowel at another pitch, given for each sample, and length.

    Single cycles are laid down at the new pace (pitch-synchronous overlap
    and add), which leaves the throat's resonances where they were.
    """
    count = len(pitch_hz)
    cycles = np.cumsum(pitch_hz) / WORK_RATE_HZ
    targets = np.interp(np.arange(1, cycles[-1]), cycles, np.arange(count))
    sources = vowel.pulses[(targets / count * len(vowel.pulses)).astype(int)]
    reach = round(float(np.median(np.diff(vowel.pulses))))
    steps = np.arange(-reach, reach + 1)
    grains = vowel.sound.take(sources[:, np.newaxis] + steps, mode="clip")
    grains = grains * np.hanning(len(steps))
    # A cycle that falls between two samples is shared between them.
    whole, part = np.divmod(targets[:, np.newaxis] + steps + reach, 1)
    sound = np.zeros(count + 2 * reach + 2)
    np.add.at(sound, whole.astype(int), grains * (1 - part))
    np.add.at(sound, whole.astype(int) + 1, grains * part)
    return sound[reach: reach + count]


def sing(
    vowels: Sequence[Vowel], duration_s: float, random: Generator
) -> Floats:
    """Sing a slow tune on some syllables, in phrases with breaths between."""
    scale_semitones = SCALES[random.integers(len(SCALES))]
    keynote_hz = random.choice(KEYNOTES_HZ) * random.uniform(0.94, 1.06)
    beat_s = random.uniform(0.3, 0.8)
    singer = Singer.draw(random)
    parts: list[Floats] = []
    step = int(random.integers(len(scale_semitones)))
    while sum(map(len, parts)) < _count(duration_s):
        for beats in *random.choice((0.5, 1, 1, 1, 2), 6), 2.5:
            before = scale_semitones[step]
            leap = int(random.integers(-2, 3))
            step = abs(step + leap) % len(scale_semitones)
            semitones = singer.note(
                before, scale_semitones[step], beats * beat_s, random
            )
            vowel = vowels[int(random.integers(len(vowels)))]
            pitch_hz = keynote_hz * 2 ** (semitones / 12)
            parts.append(singer.syllable(vowel, pitch_hz, random))
        parts.append(_gasp(random.uniform(0.3, 0.9), 0.06, random))
    song = np.concatenate(parts)[: _count(duration_s)]
    return 0.1 * song / song.std()


class Singer(NamedTuple):
    """One person's way of singing.

    Attributes
    ----------
    vibrato_hz, vibrato_semitones : float
        The pace and the depth of the vibrato.
    glide_s : float
        How long the voice takes from one note to the next.
    drift_semitones : float
        How far an untrained voice strays from its note.
    breathiness : float
        The noise in the voice, as a share of its amplitude.
    brightness : float
        From -1 for a hum, which lacks overtones, to 1 for a full voice.
    """

    vibrato_hz: float
    vibrato_semitones: float
    glide_s: float
    drift_semitones: float
    breathiness: float
    brightness: float

    @classmethod
    def draw(cls, random: Generator) -> "Singer":
        """Return a singer at random."""
        lows = 4.5, 0.0, 0.02, 0.05, 0.0, -0.7
        highs = 7.0, 0.9, 0.15, 0.4, 0.04, 1.0
        return cls(*random.uniform(lows, highs))

    def note(
        self, before: float, note: float, length_s: float, random: Generator
    ) -> Floats:
        """Return the pitch of a note in semitones, sample by sample."""
        ages_s = np.arange(_count(length_s)) / WORK_RATE_HZ
        start = before - random.uniform(0, 1.5)  # singers scoop from below
        glide = (start - note) * np.exp(-ages_s / self.glide_s)
        vibrato = np.sin(2 * np.pi * self.vibrato_hz * ages_s)
        vibrato *= self.vibrato_semitones * np.minimum(2 * ages_s, 1)
        drift = _wander(len(ages_s), 4, random) * self.drift_semitones
        jitter = _wander(len(ages_s), 40, random) * self.drift_semitones / 3
        return note + glide + vibrato + drift + jitter

    def syllable(
        self, vowel: Vowel, pitch_hz: Floats, random: Generator
    ) -> Floats:
        """Sing a vowel; half of the time, after its spoken consonant."""
        voice = revoice(vowel, pitch_hz)
        loudness = np.sqrt(ndimage.uniform_filter1d(voice**2, 4 * HOP).clip(0))
        voice /= np.sqrt(loudness * loudness.mean()) + TINY  # held, not fading
        tilt = [1, -self.brightness]
        voice = np.convolve(voice, np.convolve(tilt, tilt), "same")
        voice /= voice.std() + TINY
        voice += self.breathiness * random.standard_normal(len(voice))
        voice *= signal.windows.tukey(len(voice), random.uniform(0.05, 0.5))
        voice *= random.lognormal(0, 0.25)
        if random.random() < 0.5:
            return voice
        start = vowel.pulses[0]
        consonant = vowel.sound[max(start - _count(CONSONANT_S), 0): start]
        consonant = consonant * np.hanning(len(consonant))
        return np.append(consonant / vowel.samples.std() / 2, voice)


def laugh(vowel: Vowel, duration_s: float, random: Generator) -> Floats:
    """Laugh in a voice: bouts of short breathy notes, and a gasp after each.

    People of any age laugh at about four to seven notes a second.
    """
    pace_hz = random.uniform(3.5, 7)
    breathiness = random.uniform(0.05, 0.6)
    parts: list[Floats] = []
    while sum(map(len, parts)) < _count(duration_s):
        speed = random.uniform(0.85, 1.3)
        for number in range(random.integers(3, 10)):
            beat_s = random.uniform(0.85, 1.15) / pace_hz
            note_s = beat_s * random.uniform(0.35, 0.8)
            note = _snatch(vowel, note_s, speed * 0.98**number, random)
            beat = np.pad(note, (0, _count(beat_s) - len(note)))
            beat += _gasp(beat_s, breathiness, random)
            parts.append(beat * 0.92**number * random.lognormal(0, 0.3))
        if random.random() < 0.5:  # a baby squeals as it breathes in
            squeal_s = random.uniform(0.15, 0.45)
            squeal = _snatch(vowel, squeal_s, random.uniform(1.3, 2.4), random)
            parts.append(squeal * random.uniform(0.2, 1))
        parts.append(_gasp(random.uniform(0.2, 1), 0.1, random))
    sound = np.concatenate(parts)[: _count(duration_s)]
    return 0.1 * sound / sound.std()


def meow(vowel: Vowel, duration_s: float, random: Generator) -> Floats:
    """Meow in a cat's voice, at other pitches and lengths than its own."""
    usual_hz = np.clip(np.median(vowel.pitch_hz), 300, 800)
    usual_hz *= random.uniform(0.65, 1.3)
    parts: list[Floats] = []
    while sum(map(len, parts)) < _count(duration_s):
        count = _count(random.uniform(0.4, 1.8))
        course = np.linspace(0, 1, count) ** random.uniform(0.4, 1)
        arch = np.sin(np.pi * course)
        pitch_hz = usual_hz * (1 + random.uniform(0.05, 0.4) * (arch - 0.7))
        pitch_hz *= 1 + random.uniform(0, 0.01) * _wander(count, 20, random)
        call = revoice(vowel, pitch_hz) * signal.windows.tukey(count, 0.2)
        parts += [call, np.zeros(_count(random.uniform(0.2, 1.5)))]
    sound = np.concatenate(parts)[: _count(duration_s)]
    return 0.1 * sound / sound.std()


def _snatch(
    vowel: Vowel, length_s: float, speed: float, random: Generator
) -> Floats:
    """Return a piece of a vowel, whose pitch and loudness rise and fall."""
    fine = signal.resample_poly(vowel.samples, 4, 1)
    arch = np.sin(np.pi * np.linspace(0, 1, _count(length_s)) ** 0.6).clip(0)
    speeds = speed * (1 + random.uniform(0, 0.3) * (arch - 0.7))
    places = random.integers(len(fine)) + np.cumsum(4 * speeds).astype(int)
    piece = fine.take(places, mode="wrap")
    return arch * piece / (piece.std() + TINY)


def _gasp(length_s: float, level: float, random: Generator) -> Floats:
    """Return a rush of air through an open mouth."""
    resonance = signal.iirpeak(random.uniform(900, 2200), 1.5, WORK_RATE_HZ)
    air = signal.lfilter(*resonance, random.standard_normal(_count(length_s)))
    return level * np.hanning(len(air)) * air / air.std()


def _wander(count: int, hz: float, random: Generator) -> Floats:
    """Return a line that moves at random by about 1, `hz` times a second."""
    knots = random.standard_normal(round(count / WORK_RATE_HZ * hz) + 2)
    places = np.linspace(0, len(knots) - 1, count)
    return np.interp(places, range(len(knots)), knots)


def _count(duration_s: float) -> int:
    """Return the number of samples in a duration."""
    return round(duration_s * WORK_RATE_HZ)
