"""Vary a sound as another room, microphone and gain would."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, signal

from breathscore.core.model import Floats
from breathscore.infant.sound.frames import WORK_RATE_HZ

SPEED_STEPS = 40  # to a speed of 1
TINY = 1e-9


class Room:
    """Draws new acoustics for each sound, from one seed."""

    rate_hz = WORK_RATE_HZ

    def __init__(self, seed: int) -> None:
        """Fix the random numbers."""
        self.random = np.random.default_rng(seed)

    def record(self, sound: Floats, backdrops: Sequence[Floats]) -> Floats:
        """Apply every change, each by chance and to a random degree."""
        random = self.random
        sound = np.pad(sound, random.integers(0, self.rate_hz // 2, 2))
        if random.random() < 0.6:
            sound = self.echo(sound)
        backdrop = backdrops[int(random.integers(len(backdrops)))]
        sound = self.add_noise(sound, backdrop, random.uniform(5, 45))
        sound = self.colour(sound)
        if random.random() < 0.05:
            sound = self.halve_rate(sound)
        peak = 10 ** (random.uniform(-35, 8) / 20)  # over 1, it is clipped
        return (peak * sound / (np.abs(sound).max() + TINY)).clip(-1, 1)

    def echo(self, sound: Floats) -> Floats:
        """Add an echo that takes 0.1 to 0.9 s to fade by 60 dB."""
        random = self.random
        count = round(random.uniform(0.1, 0.9) * self.rate_hz)
        echo = random.standard_normal(count) * np.geomspace(1, 1e-3, count)
        echo *= 10 ** (random.uniform(-18, 3) / 20) / np.linalg.norm(echo)
        echo[0] = 1
        return signal.fftconvolve(sound, echo)[: len(sound)]

    def add_noise(
        self, sound: Floats, backdrop: Floats, under_db: float
    ) -> Floats:
        """Add some of a backdrop, and a little hiss, under a sound's level."""
        places = self.random.integers(len(backdrop)) + np.arange(len(sound))
        noise = backdrop.take(places, mode="wrap")
        hiss = self.random.normal(0, 0.1, len(sound))
        noise = noise / (noise.std() + TINY) + hiss
        return sound + noise * sound.std() * 10 ** (-under_db / 20)

    def colour(self, sound: Floats) -> Floats:
        """Filter a sound with a random tilt and random bumps."""
        size = fft.next_fast_len(len(sound), real=True)
        spectrum, knots = fft.rfft(sound, size), np.arange(9)
        knots_db = self.random.normal(0, 4, len(knots))
        knots_db += self.random.normal(0, 1.5) * knots
        places = np.linspace(0, 1, len(spectrum)) ** 0.6 * knots[-1]
        gains = np.interp(places, knots, 10 ** (knots_db / 20))
        return fft.irfft(spectrum * gains, size)[: len(sound)]

    @staticmethod
    def play(sound: Floats, speed: float) -> Floats:
        """Play a sound faster or slower."""
        steps = round(SPEED_STEPS * speed)
        return signal.resample_poly(sound, SPEED_STEPS, steps)

    @classmethod
    def halve_rate(cls, sound: Floats) -> Floats:
        """Return a sound as if it had been sampled at 4 kHz."""
        return cls.play(cls.play(sound, 2), 0.5)
