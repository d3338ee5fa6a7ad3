"""Simulate breath sounds, cries and the noises that imitate them.

``python -m tools.simulate.infant`` writes the sound files in sample_data/.
The sounds are shaped noise and harmonics with a known truth, not recordings.
"""

import wave
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import ndimage, signal

from breathscore.core.model import SECONDS_PER_MINUTE, Floats
from breathscore.infant.sound.frames import Framer, Frames
from tools.measure import ROOT

SAMPLES = ROOT / "sample_data"
BREATH_RMS = 0.05  # at the height of an inhalation
BACKGROUND_RMS = 0.004
FULL_SCALE = 32767


class Studio:
    """Makes sounds at one sample rate from one seed."""

    def __init__(self, rate_hz: int = 8000, seed: int = 0) -> None:
        """Fix the sample rate and the random numbers."""
        self.rate_hz = rate_hz
        self.random = np.random.default_rng(seed)

    def times(self, duration_s: float) -> Floats:
        """Return the time of every sample."""
        return np.arange(round(duration_s * self.rate_hz)) / self.rate_hz

    def noise(
        self, duration_s: float, low_hz: float, high_hz: float
    ) -> Floats:
        """Return band-limited noise with an RMS of 1."""
        band = (low_hz, min(high_hz, 0.49 * self.rate_hz))
        sections = signal.butter(
            2, band, "band", fs=self.rate_hz, output="sos"
        )
        white = self.random.standard_normal(len(self.times(duration_s)))
        shaped = signal.sosfilt(sections, white)
        return shaped / shaped.std()

    def silence(self, duration_s: float) -> Floats:
        """Return what a dead microphone gives."""
        return np.zeros_like(self.times(duration_s))

    def hiss(self, duration_s: float) -> Floats:
        """Return the background that lies under the other sounds."""
        return BACKGROUND_RMS * self.noise(duration_s, 30, 3000)

    def breathing(
        self,
        duration_s: float,
        rate_bpm: float = 42.0,
        *,
        jitter: float = 0.04,
        exhale: float = 0.4,
        inhale_s: float | None = None,
    ) -> Floats:
        """Return breath sounds over the background.

        Parameters
        ----------
        duration_s, rate_bpm : float
            The sound's length, and the mean breathing rate.
        jitter : float
            Standard deviation of a breath's length, as a share of it.
        exhale : float
            Amplitude of exhalation, as a share of inhalation's.
        inhale_s : float, optional
            Length of each inhalation; by default 40% of the breath.
        """
        times = self.times(duration_s)
        envelope = np.zeros_like(times)
        period_s = SECONDS_PER_MINUTE / rate_bpm
        onset_s = -self.random.uniform(0, period_s)
        while onset_s < duration_s:
            stretch = 1 + jitter * self.random.uniform(-1, 1) * np.sqrt(3)
            in_s = inhale_s or 0.4 * period_s * stretch
            gain = self.random.uniform(0.85, 1.15)
            self._add_arch(envelope, onset_s, in_s, gain)
            self._add_arch(envelope, onset_s + in_s, 1.2 * in_s, gain * exhale)
            onset_s += period_s * stretch
        airflow = BREATH_RMS * envelope * self.noise(duration_s, 150, 900)
        return airflow + self.hiss(duration_s)

    def cry(
        self,
        duration_s: float,
        pitch_hz: float = 450.0,
        *,
        level: float = 0.15,
        melody: float = 0.25,
        wail_s: float = 0.9,
        rest_s: float = 0.4,
    ) -> Floats:
        """Return wails whose pitch rises and falls by the share `melody`."""
        arch = np.zeros_like(self.times(duration_s))
        for onset_s in np.arange(0.1, duration_s - wail_s, wail_s + rest_s):
            length_s = wail_s * self.random.uniform(0.85, 1)
            self._add_arch(arch, float(onset_s), length_s, 1)
        contour = pitch_hz * (1 + melody * (arch - 0.7))
        voice = self._harmonics(contour, rolloff=0.7)
        return level * np.sqrt(arch) * voice + self.hiss(duration_s)

    def heartbeat(self, duration_s: float, rate_bpm: float = 130.0) -> Floats:
        """Return the two heart sounds, without background."""
        envelope = np.zeros_like(self.times(duration_s))
        period_s = SECONDS_PER_MINUTE / rate_bpm
        for onset_s in np.arange(0, duration_s, period_s).tolist():
            self._add_arch(envelope, onset_s, 0.09, 1)
            self._add_arch(envelope, onset_s + 0.4 * period_s, 0.07, 0.6)
        return BREATH_RMS * envelope * self.noise(duration_s, 30, 200)

    def clock(self, duration_s: float) -> Floats:
        """Return ticks that ring on in a dry or an echoing room."""
        period_s = self.random.choice([0.5, 0.75, 1.0, 1.5, 2.0])
        age_s = self.times(duration_s) % period_s
        echo = self.random.uniform(0, 0.6) * np.exp(
            -age_s / self.random.uniform(0.03, 0.2)
        )
        envelope = np.exp(-age_s / 0.01) + echo
        ticks = 0.1 * envelope * self.noise(duration_s, 200, 3500)
        return ticks + self.hiss(duration_s)

    def rain(self, duration_s: float) -> Floats:
        """Return gusting hiss with drops."""
        gusts = self._wander(duration_s, self.random.uniform(0.3, 2), 2.0)
        wash = 0.03 * gusts * self.noise(duration_s, 100, 6000)
        return wash + self._crackles(duration_s, 30)

    def fire(self, duration_s: float) -> Floats:
        """Return a flickering roar with crackles."""
        flicker = self._wander(duration_s, self.random.uniform(0.1, 0.6), 3.0)
        roar = 0.02 * flicker * self.noise(duration_s, 30, 400)
        return roar + self._crackles(duration_s, self.random.uniform(1, 10))

    def engine(self, duration_s: float) -> Floats:
        """Return a rough drone whose speed hunts up and down."""
        hunt_hz = self.random.uniform(0.3, 1.5)
        hunt = np.sin(2 * np.pi * hunt_hz * self.times(duration_s))
        firing_hz = self.random.uniform(25, 140) * (1 + 0.03 * hunt)
        drone = self._harmonics(firing_hz, rolloff=0.8)
        roughness = 0.5 * self.noise(duration_s, 50, 2000)
        return 0.05 * (1 + 0.15 * hunt) * (drone + roughness)

    def alarm(self, duration_s: float) -> Floats:
        """Return a buzzer with a cry's pitch and a breath's pace."""
        times = self.times(duration_s)
        sounding = times % self.random.uniform(1, 2) < 0.6
        pitch_hz = np.full_like(times, self.random.uniform(350, 900))
        buzz = self._harmonics(pitch_hz, rolloff=1.0)
        return 0.1 * sounding * buzz + self.hiss(duration_s)

    def snoring(self, duration_s: float) -> Floats:
        """Return an adult's low, rattling snores."""
        envelope = np.zeros_like(self.times(duration_s))
        for onset_s in np.arange(0, duration_s, self.random.uniform(3.5, 5)):
            self._add_arch(envelope, float(onset_s), 1.3, 1)
        flutter_hz = self.random.uniform(40, 160) * (0.9 + 0.2 * envelope)
        rattle = self._harmonics(flutter_hz, rolloff=0.8)
        rattle += 0.4 * self.noise(duration_s, 100, 2000)
        return 0.1 * envelope * rattle + self.hiss(duration_s)

    def distractors(self) -> dict[str, Callable[[float], Floats]]:
        """Name the sounds that are neither breathing nor crying."""
        return {
            "silence": self.silence,
            "hiss": self.hiss,
            "rain": self.rain,
            "fire": self.fire,
            "engine": self.engine,
            "clock": self.clock,
            "alarm": self.alarm,
            "heartbeat": lambda duration_s: (
                self.hiss(duration_s)
                + self.heartbeat(duration_s, self.random.uniform(60, 160))
            ),
        }

    def _add_arch(
        self, envelope: Floats, onset_s: float, length_s: float, height: float
    ) -> None:
        """Add half a sine wave, as far as it falls inside `envelope`."""
        first = round(onset_s * self.rate_hz)
        count = round(length_s * self.rate_hz)
        index = np.arange(max(first, 0), min(first + count, len(envelope)))
        envelope[index] += height * np.sin(np.pi * (index - first) / count)

    def _harmonics(self, pitch_hz: Floats, rolloff: float) -> Floats:
        """Return a buzz, of RMS 1, that follows a pitch contour."""
        phase = 2 * np.pi * np.cumsum(pitch_hz) / self.rate_hz
        top_hz = min(3800, 0.48 * self.rate_hz)
        buzz = np.zeros_like(phase)
        for order in range(1, int(top_hz / pitch_hz.max()) + 1):
            buzz += np.sin(order * phase) / order**rolloff
        return buzz / buzz.std()

    def _wander(self, duration_s: float, pace_s: float, db: float) -> Floats:
        """Return a gain that drifts at random by about `db` decibels."""
        step_s = 0.02
        steps = self.random.standard_normal(round(duration_s / step_s) + 1)
        drift = ndimage.gaussian_filter1d(steps, pace_s / step_s / 2)
        gain = 10 ** (db * (drift - drift.mean()) / drift.std() / 20)
        known_s = np.arange(len(gain)) * step_s
        return np.interp(self.times(duration_s), known_s, gain)

    def _crackles(self, duration_s: float, per_s: float) -> Floats:
        """Return short pops at random times and loudness."""
        count = len(self.times(duration_s))
        struck = self.random.random(count) < per_s / self.rate_hz
        pops = struck * self.random.exponential(0.05, count)
        decay = np.exp(-1 / (0.005 * self.rate_hz))
        envelope = signal.lfilter([1], [1, -decay], pops)
        return envelope * self.noise(duration_s, 300, 3500)


def to_frames(sound: Floats, rate_hz: int = 8000) -> Frames:
    """Return the features that the detectors read, for a whole sound."""
    framer = Framer(rate_hz)
    seconds = np.split(sound, range(rate_hz, len(sound), rate_hz))
    return np.concatenate(
        [framer.push(s.reshape(len(s), -1))[0] for s in seconds]
    )


def to_pcm(sound: Floats) -> bytes:
    """Return little-endian 16-bit samples, clipped as a recorder would."""
    return np.round(sound.clip(-1, 1) * FULL_SCALE).astype("<i2").tobytes()


def write_wav(path: Path, sound: Floats, rate_hz: int) -> None:
    """Write a mono 16-bit WAV file."""
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, rate_hz, 0, "NONE", ""))
        file.writeframes(to_pcm(sound))


def write_samples(folder: Path = SAMPLES) -> None:
    """Write two recordings of sleep at 42 breaths a minute, with a heartbeat.

    infant.wav has a cry from 22 s. In infant_pause.wav the breathing stops
    for 25 s, from 15 s.
    """
    studio = Studio()
    parts = studio.breathing(22), studio.cry(4.2), studio.breathing(13.8)
    sound = np.concatenate(parts) + 0.5 * studio.heartbeat(40)
    write_wav(folder / "infant.wav", sound, studio.rate_hz)
    parts = studio.breathing(15), studio.hiss(25), studio.breathing(20)
    sound = np.concatenate(parts) + 0.5 * studio.heartbeat(60)
    write_wav(folder / "infant_pause.wav", sound, studio.rate_hz)


if __name__ == "__main__":
    write_samples()
