"""Synthesise everyday sounds that have a cry's pitch, and are none.

Each is drawn at random from wide ranges, so that a model which is trained
on them learns the kind rather than the example.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

from breathscore.core.model import Floats
from breathscore.infant.sound.frames import WORK_RATE_HZ

CLIP_S = 5.0
TOP_HZ = 3900.0
CONTROL_STEP = 40  # samples between the points of a slow curve

Maker = Callable[[Generator], Floats]


def imitate(kind: str, random: Generator) -> Floats:
    """Return `CLIP_S` seconds of one of the `IMITATORS`, at 8 kHz."""
    make, rests_s = IMITATORS[kind]
    seed, count = random.integers(2**32), round(CLIP_S * WORK_RATE_HZ)
    parts = [np.zeros(_count(random.uniform(0.01, 0.4)))]
    while sum(map(len, parts)) < count:
        # One throat or machine makes all the calls, at a varying pace.
        call = make(np.random.default_rng(seed))
        pace = random.uniform(0.95, 1.05)
        places = np.arange(0, len(call), pace)
        parts.append(np.interp(places, np.arange(len(call)), call))
        parts.append(np.zeros(_count(random.uniform(*rests_s))))
    sound = np.concatenate(parts)[:count]
    return 0.1 * sound / sound.std()


def _count(duration_s: float) -> int:
    """Return the number of samples in a duration."""
    return round(duration_s * WORK_RATE_HZ)


def _between(random: Generator, low: float, high: float) -> float:
    """Draw a number evenly on a logarithmic scale."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _curve(points: Floats | list[float], count: int) -> Floats:
    """Return a smooth line of `count` samples through some points."""
    coarse = np.interp(
        np.linspace(0, len(points) - 1, 100), range(len(points)), points
    )
    smooth = ndimage.gaussian_filter1d(coarse, 25 / len(points))
    return np.interp(np.linspace(0, 99, count), range(100), smooth)


def _waver(random: Generator, count: int, hz: float, depth: float) -> Floats:
    """Return a factor near 1 that changes at random `hz` times a second."""
    knots = random.normal(0, depth, round(count / WORK_RATE_HZ * hz) + 2)
    places = np.linspace(0, len(knots) - 1, count)
    return np.exp(np.interp(places, range(len(knots)), knots))


def _sine(count: int, hz: float) -> Floats:
    """Return a slow sine wave."""
    return np.sin(2 * np.pi * hz * np.arange(count) / WORK_RATE_HZ)


def _swell(count: int, sharpness: float) -> Floats:
    """Return an arch, which is nearly square if `sharpness` is near 0."""
    return np.sin(np.linspace(0, np.pi, count)).clip(0) ** sharpness


def _tone(
    random: Generator,
    pitch_hz: Floats,
    formants_hz: list[Floats | float],
    rolloff: float,
    breathiness: float = 0.0,
) -> Floats:
    """Return harmonics that follow a pitch, shaped by resonances."""
    phase = 2 * np.pi * np.cumsum(pitch_hz) / WORK_RATE_HZ
    slow = slice(None, None, CONTROL_STEP)
    centres_hz = [np.broadcast_to(f, phase.shape)[slow] for f in formants_hz]
    width_hz, sound = random.uniform(80, 300), np.zeros_like(phase)
    for order in range(1, max(int(TOP_HZ / pitch_hz.min()), 1) + 1):
        hz = order * pitch_hz[slow]
        gain = 0.05 + sum(1 / np.hypot(1, (hz - f) / width_hz)
                          for f in centres_hz)
        gain *= (hz < TOP_HZ) * random.lognormal(0, 0.4) / order**rolloff
        gains = np.repeat(gain, CONTROL_STEP)[: len(phase)]
        sound += gains * np.sin(order * phase)
    sound /= sound.std() + 1e-9
    return sound + breathiness * random.standard_normal(len(sound))


def _body(random: Generator) -> list[Floats | float]:
    """Return the fixed resonances of a horn, a box or a speaker."""
    return list(random.uniform(300, 3500, random.integers(0, 4)))


def _cat(random: Generator) -> Floats:
    """Glide up and down while the mouth opens and closes."""
    count = _count(random.uniform(0.4, 1.8))
    steps = random.uniform((0.65, 0.95, 0.9, 0.8, 0.55), (1, 1.1, 1.1, 1, 0.9))
    pitch_hz = _between(random, 330, 950) * _curve(steps, count)
    pitch_hz *= _waver(random, count, 30, _between(random, 0.001, 0.008))
    openings = random.uniform((0, 0.6, 0.8, 0.3, 0), (0.3, 1, 1, 0.8, 0.2))
    mouth = _curve(openings, count)
    formants_hz: list[Floats | float] = [
        random.uniform(500, 900) + random.uniform(400, 1000) * mouth,
        _curve(random.uniform((2400, 1900, 1300), (3400, 2800, 2200)), count),
        random.uniform(3000, 3900),
    ]
    voice = _tone(random, pitch_hz, formants_hz, random.uniform(0, 1.2),
                  _between(random, 0.01, 0.2))
    return voice * _swell(count, random.uniform(0.4, 1.2)) * (0.3 + mouth)


def _siren(random: Generator) -> Floats:
    """Wail slowly, yelp quickly, or step between two notes."""
    count = _count(2 * CLIP_S)
    sweep = _sine(count, _between(random, 0.08, 5))
    sweep = (sweep, np.arcsin(sweep), np.sign(sweep))[random.integers(3)]
    pitch_hz = _between(random, 400, 1200) * random.uniform(1.1, 1.5) ** sweep
    sound = _tone(random, pitch_hz, _body(random), random.uniform(0.3, 2.5))
    sound *= _waver(random, count, 12, random.uniform(0, 0.4))
    return sound[random.integers(count // 2):]


def _bird(random: Generator) -> Floats:
    """Chirp, hoot or coo with a nearly pure tone."""
    pitch_hz = _between(random, 350, 3400)
    count = _count(_between(random, 0.1, 0.4) * 1200 / min(pitch_hz, 1200))
    steps = random.lognormal(0, _between(random, 0.03, 0.2), 5)
    contour = _curve(steps, count)
    sound = _tone(random, pitch_hz * contour, [], random.uniform(2, 4))
    return sound * _swell(count, 1)


def _creak(random: Generator) -> Floats:
    """Stick and slip at an erratic pace, ringing a door's resonances."""
    count = _count(random.uniform(0.4, 3))
    pitch_hz = _between(random, 120, 1100) * _waver(
        random, count, _between(random, 1, 8), random.uniform(0.08, 0.4)
    )
    pitch_hz *= _waver(random, count, 80, _between(random, 0.002, 0.03))
    slips = np.diff(np.cumsum(pitch_hz) / WORK_RATE_HZ % 1, prepend=0)
    sound = sum(
        signal.lfilter(
            *signal.iirpeak(hz, random.uniform(4, 40), WORK_RATE_HZ), slips
        )
        for hz in random.uniform(300, 3600, random.integers(2, 8))
    )
    return sound * _waver(random, count, 10, 0.5) * _swell(count, 0.3)


def _vowel(random: Generator) -> list[Floats | float]:
    """Return an adult's formants for some vowel."""
    lows_hz, highs_hz = (350, 900, 2400, 3300), (950, 2300, 3000, 3900)
    return list(random.uniform(lows_hz, highs_hz))


def _laugh(random: Generator) -> Floats:
    """Pulse a breathy vowel about five times a second, falling in pitch."""
    count = _count(random.uniform(0.8, 2.5))
    pulse = _sine(count, random.uniform(3.5, 7))
    pitch_hz = _between(random, 200, 600) * np.linspace(1.15, 0.8, count)
    pitch_hz *= _waver(random, count, 12, 0.06) * (1 + 0.1 * pulse)
    voice = _tone(random, pitch_hz, _vowel(random), random.uniform(0.3, 1.3),
                  random.uniform(0.05, 0.4))
    gate = (pulse + random.uniform(-0.2, 0.8)).clip(0.03)
    return voice * gate * np.linspace(1, 0.4, count)


def _bleat(random: Generator) -> Floats:
    """Call from a long throat, with or without a sheep's quaver."""
    count = _count(random.uniform(0.5, 2))
    quaver = _sine(count, random.uniform(6, 14)) * random.uniform(0, 1)
    pitch_hz = _between(random, 130, 380) * (1 + 0.06 * quaver)
    pitch_hz *= _curve(random.uniform((0.7, 1, 1, 0.8), 1.05), count)
    pitch_hz *= _waver(random, count, 60, _between(random, 0.003, 0.02))
    voice = _tone(random, pitch_hz, _vowel(random), random.uniform(0, 1), 0.1)
    return voice * (1 + 0.7 * quaver) * _swell(count, 0.4)


def _caw(random: Generator) -> Floats:
    """Rasp briefly, as crows, ducks, hens and frogs do."""
    count = _count(random.uniform(0.1, 0.45))
    pitch_hz = _between(random, 220, 700) * _curve([0.85, 1, 1, 0.8], count)
    pitch_hz *= _waver(random, count, 300, _between(random, 0.005, 0.06))
    formants_hz = list(random.uniform((900, 1400), (1600, 2600)))
    rasp = 1 + random.uniform(0, 1) * _sine(count, random.uniform(30, 110))
    voice = _tone(random, pitch_hz, formants_hz, 0, 0.1)
    return voice * rasp * _swell(count, 0.6)


def _beast(random: Generator, length_s: float, fade: float) -> Floats:
    """Call as any animal might: rough, unsteady and oddly resonant."""
    count = _count(length_s)
    steps = random.lognormal(0, _between(random, 0.03, 0.2), 5)
    steps *= (0.8, 1, 1, 1, 0.8)
    pitch_hz = _between(random, 230, 1100) * _curve(steps, count)
    pitch_hz *= _waver(random, count, 25, _between(random, 0.003, 0.03))
    pitch_hz *= _waver(random, count, 300, _between(random, 0.003, 0.04))
    lowest_hz = _between(random, 450, 1600)
    formants_hz: list[Floats | float] = [
        lowest_hz * ratio * _curve(random.lognormal(0, 0.15, 3), count)
        for ratio in (1, random.uniform(1.3, 2), random.uniform(2, 3.5))
    ]
    rolloff = random.uniform(0, 1.8)
    voice = _tone(random, pitch_hz, formants_hz, rolloff)
    growl = _tone(random, pitch_hz / 2, formants_hz, rolloff)
    rattle_hz = 60 * _waver(random, count, 900, 0.3)
    breath = _tone(random, rattle_hz, formants_hz, 0)
    voice += random.uniform(-0.4, 0.4) * growl * _waver(random, count, 5, 0.7)
    voice += _between(random, 0.03, 0.7) * breath
    voice *= _waver(random, count, 30, random.uniform(0.05, 0.4))
    return voice * _swell(count, 0.5) * np.geomspace(1, fade, count)


def _howl(random: Generator) -> Floats:
    """Hold an animal's call, as in a howl, a squeal or a crow."""
    return _beast(random, random.uniform(0.5, 2), 1)


def _yap(random: Generator) -> Floats:
    """Let an animal's call burst out and fade, as in a bark or a cough."""
    return _beast(random, random.uniform(0.15, 0.5), random.uniform(0.1, 1))


def _drone(random: Generator) -> Floats:
    """Hum on without a breath, as insects, motors and tools do."""
    count = _count(CLIP_S)
    pitch_hz = _between(random, 170, 900) * _waver(
        random, count, _between(random, 0.5, 8), _between(random, 0.002, 0.08)
    )
    sound = _tone(random, pitch_hz, _body(random), random.uniform(0.2, 1.5),
                  _between(random, 0.02, 1))
    return sound * _waver(random, count, 3, random.uniform(0, 0.6))


def _horn(random: Generator) -> Floats:
    """Hold one note or two, as horns, buzzers and telephones do."""
    count = _count(_between(random, 0.1, 2))
    pitch_hz = _between(random, 250, 1400) * _waver(random, count, 9, 0.001)
    sound = sum(
        _tone(random, ratio * pitch_hz, _body(random), random.uniform(0, 2))
        for ratio in (1, random.uniform(1.15, 1.3))[: random.integers(1, 3)]
    )
    return sound * _swell(count, 0.1)


def _chime(random: Generator) -> Floats:
    """Strike a bell, whose partials beat and fade."""
    count = _count(random.uniform(0.3, 2.5))
    ages_s = np.arange(count) / WORK_RATE_HZ
    ratios = np.r_[1, 1.005, 2, random.uniform(1.2, 6, 4)]
    return sum(
        (
            random.uniform(0, 1)
            * _sine(count, min(hz, TOP_HZ))
            * np.exp(-ages_s / random.uniform(0.15, 1.5))
            for hz in _between(random, 200, 1200) * ratios
        ),
        np.zeros(count),
    )


def _tune(random: Generator) -> Floats:
    """Sing or bow the notes of a scale, with vibrato."""
    count = _count(random.uniform(1.5, 4))
    notes = random.integers(-5, 6, random.integers(2, 9))
    steps = notes[np.arange(count) * len(notes) // count].astype(float)
    steps = ndimage.uniform_filter1d(steps, _count(random.uniform(0.01, 0.1)))
    steps += random.uniform(0, 0.7) * _sine(count, random.uniform(4.5, 7))
    pitch_hz = _between(random, 220, 700) * 2 ** (steps / 12)
    pitch_hz *= _waver(random, count, 30, 0.003)
    sound = _tone(random, pitch_hz, _vowel(random), random.uniform(0.5, 1.5))
    return sound * _swell(count, 0.3) * _waver(random, count, 4, 0.2)


# Each kind's call, and the shortest and longest rest between its calls.
IMITATORS: dict[str, tuple[Maker, tuple[float, float]]] = {
    "cat": (_cat, (0.3, 1.5)),
    "siren": (_siren, (0.0, 0.0)),
    "bird": (_bird, (0.02, 0.5)),
    "creak": (_creak, (0.05, 1.0)),
    "laugh": (_laugh, (0.2, 0.8)),
    "bleat": (_bleat, (0.3, 1.5)),
    "caw": (_caw, (0.1, 0.6)),
    "howl": (_howl, (0.2, 1.5)),
    "yap": (_yap, (0.1, 0.9)),
    "drone": (_drone, (0.0, 0.0)),
    "horn": (_horn, (0.05, 0.6)),
    "chime": (_chime, (0.0, 0.05)),
    "tune": (_tune, (0.1, 0.5)),
}
