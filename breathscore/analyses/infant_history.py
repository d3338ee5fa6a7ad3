"""Gather the engine's readings of a file into one account of it."""

import math
from array import array
from collections import defaultdict
from dataclasses import replace

import numpy as np

from breathscore.analyses.infant_alerts import Alert, Finding, judge
from breathscore.analyses.infant_engine import (
    BREATH_TRACE,
    LEVEL_TRACE,
    InfantSettings,
    Reading,
    rhythm_finding,
)
from breathscore.detect.breath_sounds import ENVELOPE_BANDS_HZ, steady_pattern
from breathscore.detect.cry import Wail, describe_cry, split_episodes
from breathscore.detect.sound_frames import FRAME_RATE_HZ, decibels
from breathscore.model import Event, Floats, Signal

MAX_TRACE_POINTS = 400_000
TELLING_SHARE = 0.25  # of a recording, for a state to speak for all of it
CRYING_SHARE = 0.1  # enough when no breathing is heard in the rest
STATES = ("breathing", "crying", "no_breathing_heard", "unusable")


class Trace:
    """A signal that halves its rate, keeping maxima, whenever it is full."""

    def __init__(self, label: str, unit: str, rate_hz: float) -> None:
        """Start an empty trace that will be fed at `rate_hz`."""
        self._label, self._unit, self._rate_hz = label, unit, rate_hz
        self._points = array("f")
        self._waiting: Floats = np.zeros(0)
        self._step = 1

    def extend(self, values: Floats) -> None:
        """Add the next values."""
        values = np.concatenate((self._waiting, values))
        whole = len(values) - len(values) % self._step
        self._waiting = values[whole:]
        self._points.extend(_pool(values[:whole], self._step))
        if len(self._points) > MAX_TRACE_POINTS and not len(self._points) % 2:
            self._points = array("f", _pool(np.array(self._points), 2))
            self._step *= 2

    def signal(self) -> Signal:
        """Return the trace so far."""
        rate_hz = self._rate_hz / self._step
        return Signal(np.array(self._points), rate_hz, self._label, self._unit)


def _pool(values: Floats, step: int) -> Floats:
    """Return the greatest number among each `step` values."""
    return np.fmax.reduce(values.reshape(-1, step), axis=1)


class History:
    """Tallies of a file's readings; only its events grow with its length.

    Attributes
    ----------
    duration_s : float
        Length of the sound.
    alerts : list of (float, Alert)
        When the live alert changed, and to what.
    heard_breathing : bool
        Whether any reading had a rhythm.
    """

    def __init__(self, settings: InfantSettings) -> None:
        """Start before the first reading."""
        self._settings = settings
        self.duration_s = 0.0
        self.alerts: list[tuple[float, Alert]] = []
        self.heard_breathing = False
        self._traces = (
            Trace(BREATH_TRACE, "dBFS", FRAME_RATE_HZ),
            Trace(LEVEL_TRACE, "dBFS", FRAME_RATE_HZ),
            Trace("Breathing rate", "1/min", 1),
        )
        self._sums = np.zeros(3)  # power, clipping and voice, times seconds
        self._energy = np.zeros(len(ENVELOPE_BANDS_HZ))
        self._energies = 0
        self._wails: list[Wail] = []
        self._gaps: dict[tuple[float, str], Event] = {}
        self._latest = Finding("unusable", "the sound is too short to measure")
        self._counted_s = 0.0
        self._states: dict[str, float] = defaultdict(float)
        self._rates: dict[float, float] = defaultdict(float)
        self._patterns: dict[str, float] = defaultdict(float)
        self._confidence = 0.0
        self._reasons: dict[str, str] = {}

    def add(self, reading: Reading) -> None:
        """Take the next reading."""
        # Until the window is full, each reading is bettered by the next.
        if self.duration_s >= self._settings.window.rhythm_s:
            self._count(self._latest)
        frames, finding = reading.frames, reading.finding
        length_s = reading.time_s - self.duration_s
        self.duration_s, self._latest = reading.time_s, finding
        self.heard_breathing |= finding.state == "breathing"
        means = frames["power"].mean(), frames["clipped"].mean(), reading.voice
        self._sums += np.multiply(means, length_s)
        rate = np.array([finding.rate_bpm or math.nan])
        values = reading.envelope_db, decibels(frames["power"]), rate
        for trace, more in zip(self._traces, values):
            trace.extend(more)
        if reading.energy is not None:
            if self.duration_s <= math.ceil(self._settings.window.rhythm_s):
                self._energy, self._energies = 0 * self._energy, 0
            self._energy += reading.energy
            self._energies += 1
        if reading.wails:
            while (
                self._wails and self._wails[-1].stop > reading.wails[0].start
            ):
                self._wails.pop()
            self._wails += reading.wails
        if reading.gap:
            self._gaps[reading.gap.onset_s, reading.gap.label] = reading.gap
        if not self.alerts or self.alerts[-1][1].level != reading.alert.level:
            self.alerts.append((reading.time_s, reading.alert))

    def close(self, final: Finding) -> None:
        """Count the last reading, as the engine gives it at the end."""
        if self.duration_s:
            self._latest = final
            self.heard_breathing |= final.state == "breathing"
            self._count(final)

    def means(self) -> tuple[float, float, float]:
        """Return the mean power, clipped share and share of voice."""
        power, clipped, voice = self._sums / (self.duration_s or math.nan)
        return power, clipped, voice

    def energy(self) -> Floats | None:
        """Return the envelope's mean energy by band."""
        return self._energy / self._energies if self._energies else None

    def seconds_by_state(self) -> dict[str, float]:
        """Return how long each state was on show."""
        return {state: float(self._states[state]) for state in STATES}

    def signals(self) -> tuple[Signal, ...]:
        """Return the traces to draw."""
        return tuple(trace.signal() for trace in self._traces)

    def events(self) -> list[Event]:
        """Return the cries, pauses and losses of signal, by onset."""
        shortest_s = min(self._settings.signal.fault_s, self.duration_s // 1)
        gaps = [e for e in self._gaps.values() if e.duration_s >= shortest_s]
        episodes = split_episodes(self._wails, self._settings.cry)
        cries = [self._cry_event(episode) for episode in episodes]
        return sorted(gaps + cries, key=lambda event: event.onset_s)

    def finding(self) -> Finding:
        """Return the usual state, rate and pattern, with all the crying."""
        settings, seconds = self._settings, self.seconds_by_state()
        telling_s = TELLING_SHARE * self.duration_s
        heard = seconds["breathing"] + seconds["crying"] > telling_s
        state = max(
            STATES[:2] if heard else STATES[2:], key=seconds.__getitem__
        )
        events = self.events()
        crying_s = sum(e.duration_s for e in events if e.label == "cry")
        if not heard and crying_s > CRYING_SHARE * self.duration_s:
            state = "crying"
        overall = Finding(state, self._reasons.get(state, self._latest.why))
        if heard and self._rates:
            overall = replace(self._usual_rhythm(), state=state)
        last = events[-1] if events else None
        if last and last.label != "cry" and last.duration_s > telling_s:
            if self._latest.state in STATES[2:]:
                overall = replace(overall, state=self._latest.state)
        if not overall.pattern and self._latest.pattern == "absent":
            overall = self._latest
        if self._wails:
            cry = describe_cry(self._wails, settings.cry)
            overall = replace(overall, cry=cry)
        return overall

    def alert(self, overall: Finding) -> Alert:
        """Return the most urgent of the usual alert and those that count.

        Every pause and loss of signal counts; other live alerts must last.
        """
        rule = self._settings.alert
        ends_s = [at_s for at_s, _ in self.alerts[1:]] + [self.duration_s]
        timed = [
            (at_s, alert)
            for (at_s, alert), end_s in zip(self.alerts, ends_s)
            if alert.level == "emergency"
            or (end_s - at_s >= rule.sustained_s and at_s > 1)
        ]
        for event in self.events():
            if event.label == "signal_lost":
                alert = Alert("check_sensor", str(event.details["reason"]))
                timed.append((event.onset_s, alert))
            elif event.label == "pause":
                why = f"no breath heard for {event.duration_s:.0f} s"
                timed.append((event.onset_s, Alert("watch", why)))
        counted = [
            Alert(level, f"at {at_s:.0f} s: {reason}")
            for at_s, (level, reason) in timed
        ]
        return max([judge(overall, rule), *counted], key=lambda a: a.urgency)

    def _count(self, finding: Finding) -> None:
        """Let a finding stand for all the time that is not yet counted."""
        length_s = self.duration_s - self._counted_s
        self._counted_s = self.duration_s
        self._states[finding.state] += length_s
        self._reasons[finding.state] = finding.why
        if finding.heard_bpm and finding.pattern and finding.confidence:
            self._rates[round(finding.heard_bpm, 1)] += length_s
            self._patterns[finding.pattern] += length_s
            self._confidence += finding.confidence * length_s

    def _usual_rhythm(self) -> Finding:
        """Return the median rate, with the pattern that goes with it."""
        rule, total_s = self._settings.breath, sum(self._rates.values())
        rate_bpm = np.quantile(
            list(self._rates),
            0.5,
            weights=list(self._rates.values()),
            method="inverted_cdf",
        ).item()
        pattern = steady_pattern(rate_bpm, rule)
        for uneven in "irregular", "gasping":
            if self._patterns[uneven] > total_s / 2:
                pattern = uneven
        confidence = self._confidence / total_s
        return rhythm_finding(rate_bpm, confidence, pattern, rule)

    def _cry_event(self, episode: list[Wail]) -> Event:
        """Describe one episode of crying."""
        cry = describe_cry(episode, self._settings.cry)
        start, stop = episode[0].start, episode[-1].stop
        return Event(
            start / FRAME_RATE_HZ,
            (stop - start) / FRAME_RATE_HZ,
            "cry",
            LEVEL_TRACE,
            details={
                "pitch_hz": round(cry.pitch_hz),
                "intensity": round(cry.intensity, 2),
                "quality": cry.quality,
            },
        )
