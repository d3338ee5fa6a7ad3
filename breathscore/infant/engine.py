"""The engine that files and live streams share: a reading every second."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from breathscore.core.model import Event, Floats
from breathscore.infant.alerts import Alert, Finding, SteadyAlert, judge
from breathscore.infant.breathing.rhythm import RhythmRule, breathing_pattern
from breathscore.infant.cry.episodes import Wail, describe_cry
from breathscore.infant.listener import Listener
from breathscore.infant.settings import InfantSettings
from breathscore.infant.sound.envelope import envelope_energy
from breathscore.infant.sound.frames import (
    FRAME_RATE_HZ, Framer, decibels, frame_count,
)
from breathscore.infant.sound.voice_activity import VoiceActivity
from breathscore.infant.states import Faulty, Paused

RANGE_TOLERANCE = 0.03  # a rate at the end of the range may read just past it
BREATH_TRACE = "Breath sound"
LEVEL_TRACE = "Loudness"


class Levels(NamedTuple):
    """Means over some sound as it was recorded, before any filter."""

    power: float
    clipped_share: float
    voice_share: float


@dataclass(frozen=True, eq=False)
class Reading:
    """What the engine knows at the end of one block of sound.

    Attributes
    ----------
    time_s : float
        Seconds of sound so far.
    finding, alert
        The state, and the alert on show.
    levels : Levels
        The block's means.
    sound : numpy.ndarray
        The block at `WORK_RATE_HZ`.
    loudness_db, envelope_db : numpy.ndarray
        Its loudness and its breath envelope, frame by frame.
    breaths_s : list of float
        The times of recent breaths; some were in earlier readings too.
    energy : numpy.ndarray or None
        The recent envelope's `envelope_energy`.
    wails : list of Wail
        The wails of the last few seconds; empty unless one of them is new.
    gap : Event or None
        The pause or loss of signal that grew in this block.
    covers_all : bool
        Whether the finding rests on all the sound so far, and so replaces
        every earlier one.
    """

    time_s: float
    finding: Finding
    alert: Alert
    levels: Levels
    sound: Floats
    loudness_db: Floats
    envelope_db: Floats
    breaths_s: list[float]
    energy: Floats | None
    wails: list[Wail]
    gap: Event | None
    covers_all: bool


def rhythm_finding(
    rate_bpm: float,
    confidence: float,
    pattern: str,
    established: bool,
    rule: RhythmRule,
) -> Finding:
    """Describe breathing, whose rate is withheld outside the rate range."""
    low, high = rule.rate_range_bpm
    in_range = (
        low * (1 - RANGE_TOLERANCE) <= rate_bpm <= high * (1 + RANGE_TOLERANCE)
    )
    why = (
        f"a rhythm of about {rate_bpm:.0f} a minute is outside the rate "
        f"range, {low:g} to {high:g}"
    )
    return Finding(
        "breathing", why, rate_bpm, confidence, pattern, in_range,
        established=established,
    )


class Engine:
    """Turns successive seconds of sound into readings, in constant memory."""

    def __init__(self, rate_hz: int, settings: InfantSettings) -> None:
        """Prepare for sound sampled at `rate_hz`."""
        self._rate_hz, self._settings = rate_hz, settings
        self._framer, self._voice = Framer(rate_hz), VoiceActivity()
        self._alert = SteadyAlert(settings.alert)
        self._ear = Listener(settings)
        self._samples = self._energy_at = 0
        self._energy: Floats | None = None

    def push(self, block: Floats) -> Reading | None:
        """Take the next second; give None for less than a frame of sound."""
        frames, sound = self._framer.push(block)
        self._samples += len(block)
        if not len(frames):
            return None
        ear, window = self._ear, self._settings.window
        known_wails = ear.cries.latest
        ear.push(frames)
        finding = self.finding()
        found_throughout = bool(ear.track and ear.track.found_from == 0)
        return Reading(
            self._samples / self._rate_hz,
            finding,
            self._alert.update(finding),
            Levels(
                frames["power"].mean(),
                frames["clipped"].mean(),
                self._voice.push(sound),
            ),
            sound,
            decibels(frames["power"]),
            ear.sound.envelope_db[-len(frames):],
            [frame / FRAME_RATE_HZ for frame in ear.breaths],
            self._envelope_energy(),
            [] if ear.cries.latest is known_wails else ear.cries.latest,
            self._gap(finding),
            ear.now <= frame_count(window.rhythm_s)
            or (finding.state == "breathing" and found_throughout),
        )

    def interrupt(self) -> None:
        """Note that sound was lost, so breathing must be heard afresh."""
        self._ear.interrupt()
        self._alert = SteadyAlert(self._settings.alert)

    def finding(self, final: bool = False) -> Finding:
        """Return the present state.

        Parameters
        ----------
        final : bool
            No more sound will come, so a rhythm that was found just now
            need not wait to be confirmed.
        """
        heard = self._heard(final)
        if not self._ear.unheard():
            return heard
        return replace(heard, unheard=True, sure_cry=self._ear.surely_cried())

    def _heard(self, final: bool) -> Finding:
        """Describe the first that holds: a fault, pause, rhythm or cry."""
        ear, settings = self._ear, self._settings
        if ear.fault:
            return Finding("unusable", ear.fault.value)
        pause = ear.pause()
        pause_s = pause.length / FRAME_RATE_HZ if pause else 0.0
        if pause and isinstance(ear.state, Paused):
            return Finding(
                "no_breathing_heard",
                f"no breath heard for {pause_s:.0f} s",
                pattern="absent" if ear.is_emergency(pause) else None,
                pause_s=pause_s,
            )
        if rhythm := ear.rhythm(final):
            pattern = breathing_pattern(rhythm, settings.breath)
            return rhythm_finding(
                rhythm.rate_bpm, rhythm.confidence, pattern,
                ear.established(final), settings.breath,
            )
        if ear.crying():
            return Finding(
                "crying",
                "crying hides the breath sounds",
                cry=describe_cry(ear.cries.latest, settings.cry),
                established=ear.breathed_lately(),
            )
        unknown = self._without_rhythm()
        if pause:
            why = f"sounds are back after a pause of {pause_s:.0f} s"
            return replace(unknown, why=why, pause_s=pause_s)
        return unknown

    def _envelope_energy(self) -> Floats | None:
        """Return the recent envelope's energy, which changes only slowly."""
        ear, window = self._ear, self._settings.window
        length = frame_count(window.rhythm_s)
        stale = ear.now - self._energy_at >= frame_count(window.refresh_s)
        if ear.fault or ear.now < frame_count(window.min_s):
            self._energy = None
        elif stale or self._energy is None or ear.now <= length:
            self._energy = envelope_energy(ear.sound.envelope_db[-length:])
            self._energy_at = ear.now
        return self._energy

    def _without_rhythm(self) -> Finding:
        """Say why a signal without a fault gives no rate."""
        min_s = self._settings.window.min_s
        if self._ear.now - self._ear.search.steady_since < frame_count(min_s):
            why = f"a rate needs {min_s:g} s or more of undisturbed sound"
            return Finding("no_breathing_heard", why)
        frames = self._ear.sound.frames[-frame_count(min_s):]
        power = frames["cry_power"].sum(axis=1)
        if decibels(np.median(power)) > self._settings.signal.loud_noise_dbfs:
            return Finding("unusable", "loud noise hides any breathing")
        return Finding("no_breathing_heard", "no rhythm of breathing is heard")

    def _gap(self, finding: Finding) -> Event | None:
        """Return the fault or the pause that is under way, so far."""
        ear, state = self._ear, self._ear.state
        if isinstance(state, Faulty):
            start, length = state.since, ear.now - state.since
            label, trace = "signal_lost", LEVEL_TRACE
        elif isinstance(state, Paused) and ear.pause():
            start, length = state.start, state.length
            label, trace = "pause", BREATH_TRACE
        else:
            return None
        onset_s, duration_s = start / FRAME_RATE_HZ, length / FRAME_RATE_HZ
        level, reason = judge(finding, self._settings.alert)
        details = {"alert": level, "reason": reason}
        return Event(onset_s, duration_s, label, trace, details=details)
