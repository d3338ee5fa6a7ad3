"""Gather the engine's readings of a file into one account of it."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from breathscore.core.model import Event, Floats
from breathscore.infant.alerts import Alert, Finding, judge
from breathscore.infant.breathing.rhythm import RhythmRule, steady_pattern
from breathscore.infant.cry.episodes import (
    CryRule, Wail, describe_cry, split_episodes,
)
from breathscore.infant.engine import (
    LEVEL_TRACE, Levels, Reading, rhythm_finding,
)
from breathscore.infant.settings import InfantSettings
from breathscore.infant.sound.frames import FRAME_RATE_HZ
from breathscore.infant.sound.medians import weighted_median

TELLING_SHARE = 0.25  # of a recording, which a state must fill to be its state
CRYING_SHARE = 0.1  # the same for crying, when no breathing is heard
UNEVEN_SHARE = 1 / 3  # of the breathing, to call it all irregular or gasping
# A file that ends in one of these alerts gets it, however briefly it showed.
TELLING_AT_THE_END = ("check_sensor", "critical")
HEARD = ("breathing", "crying")
UNHEARD = ("no_breathing_heard", "unusable")


class TimeOnShow:
    """How many seconds each state, rate and pattern was on show."""

    def __init__(self) -> None:
        """Start with no time counted."""
        self.total_s = 0.0
        self.states = dict.fromkeys(HEARD + UNHEARD, 0.0)
        self._rates: dict[float, float] = defaultdict(float)
        self._patterns: dict[str, float] = defaultdict(float)
        self._confidence = 0.0  # the sum of each confidence times its seconds
        self._reasons: dict[str, str] = {}

    def count(self, finding: Finding, until_s: float) -> None:
        """Let a finding stand for all the time that is not yet counted."""
        length_s, self.total_s = until_s - self.total_s, until_s
        self.states[finding.state] += length_s
        self._reasons[finding.state] = finding.why
        if finding.heard_bpm and finding.pattern and finding.confidence:
            self._rates[round(finding.heard_bpm, 1)] += length_s
            self._patterns[finding.pattern] += length_s
            self._confidence += finding.confidence * length_s

    def usual(self, established: bool, rule: RhythmRule) -> Finding:
        """Return the usual state, with the median rate if there is one."""
        heard_s = sum(self.states[state] for state in HEARD)
        heard = heard_s > TELLING_SHARE * self.total_s
        state = max(HEARD if heard else UNHEARD, key=self.states.__getitem__)
        if not (heard and self._rates):
            why = self._reasons[state]
            return Finding(state, why, established=established)
        rates, seconds = zip(*self._rates.items())
        rate_bpm = weighted_median(rates, seconds)
        pattern = steady_pattern(rate_bpm, rule)
        for uneven in "irregular", "gasping":
            if self._patterns[uneven] > UNEVEN_SHARE * sum(seconds):
                pattern = uneven
        confidence = self._confidence / sum(seconds)
        finding = rhythm_finding(
            rate_bpm, confidence, pattern, established, rule
        )
        return replace(finding, state=state)


class WholeFile:
    """A file's readings in brief; only its events grow with its length.

    Attributes
    ----------
    duration_s : float
        Length of the sound.
    alerts : list of (float, Alert)
        When the live alert changed, and to what.
    heard_breathing : bool
        Whether breathing was ever established.
    shown : TimeOnShow
        The time spent in each state.
    """

    def __init__(self, settings: InfantSettings) -> None:
        """Start before the first reading."""
        self._settings = settings
        self.duration_s = 0.0
        self.alerts: list[tuple[float, Alert]] = []
        self.heard_breathing = False
        self.shown = TimeOnShow()
        self._level_sums = np.zeros(len(Levels._fields))  # weighted by time
        self._energy_sum: Floats | float = 0.0
        self._energy_count = 0
        self._wails: list[Wail] = []
        self._gaps: list[Event] = []
        self._latest = Finding("unusable")
        # When breathing went unheard without a pause or a fault, and the alert
        # then. Only the most urgent such time is kept.
        self._lapse: tuple[float, Alert] | None = None

    def add(self, reading: Reading) -> None:
        """Take the next reading."""
        if reading.covers_all:
            self.shown = TimeOnShow()
            self._energy_sum, self._energy_count = 0.0, 0
        else:
            self.shown.count(self._latest, self.duration_s)
        length_s = reading.time_s - self.duration_s
        self.duration_s, self._latest = reading.time_s, reading.finding
        self.heard_breathing |= reading.finding.established
        self._level_sums += np.multiply(reading.levels, length_s)
        if reading.energy is not None:
            self._energy_sum = self._energy_sum + reading.energy
            self._energy_count += 1
        if wails := reading.wails:
            while self._wails and self._wails[-1].stop > wails[0].start:
                self._wails.pop()
            self._wails += wails
        if reading.gap:
            self._add_gap(reading.gap)
        elif reading.finding.unheard and self.heard_breathing:
            self._add_lapse(reading)
        if not self.alerts or self.alerts[-1][1].level != reading.alert.level:
            self.alerts.append((reading.time_s, reading.alert))

    def close(self, final: Finding) -> None:
        """Count the last reading, as the engine gives it at the end."""
        self._latest = final
        self.heard_breathing |= final.established
        self.shown.count(final, self.duration_s)

    def levels(self) -> Levels:
        """Return the mean levels."""
        return Levels(*self._level_sums / self.duration_s)

    def energy(self) -> Floats | None:
        """Return the envelope's mean energy by band."""
        count = self._energy_count
        return np.divide(self._energy_sum, count) if count else None

    def spans(self) -> list[tuple[float, float, Alert]]:
        """Return the onset and the end of each alert that was shown."""
        onsets_s = [float(math.ceil(at_s) - 1) for at_s, _ in self.alerts]
        ends_s = onsets_s[1:] + [self.duration_s]
        return list(zip(onsets_s, ends_s, (a for _, a in self.alerts)))

    def events(self) -> list[Event]:
        """Return the cries, pauses and losses of signal, by onset."""
        shortest_s = min(self._settings.signal.fault_s, self.duration_s // 1)
        gaps = [
            gap
            for gap in self._gaps
            if gap.duration_s >= shortest_s
            or gap.details["alert"] == "emergency"
        ]
        episodes = split_episodes(self._wails, self._settings.cry)
        cries = [_cry_event(wails, self._settings.cry) for wails in episodes]
        return sorted(gaps + cries, key=lambda event: event.onset_s)

    def finding(self, events: list[Event]) -> Finding:
        """Return the usual state, rate and pattern, with all the crying."""
        overall = self.shown.usual(self.heard_breathing, self._settings.breath)
        latest = self._latest
        crying_s = sum(e.duration_s for e in events if e.label == "cry")
        open_gap_s = sum(
            gap.duration_s
            for gap in self._gaps[-1:]
            if self.duration_s - gap.end_s < 1
        )
        if open_gap_s > TELLING_SHARE * self.duration_s:
            overall = replace(
                overall,
                state=latest.state,
                why=overall.why if overall.heard_bpm else latest.why,
                pattern=latest.pattern or overall.pattern,
            )
        elif (
            overall.state in UNHEARD
            and crying_s > CRYING_SHARE * self.duration_s
        ):
            overall = replace(overall, state="crying")
        cry = self._wails and describe_cry(self._wails, self._settings.cry)
        return replace(overall, cry=cry or None)

    def alert(self, overall: Finding, events: list[Event]) -> Alert:
        """Return the file's alert: the most urgent one that it earned.

        The candidates are the alert of the usual figures, live alerts that
        lasted, every pause and loss of signal, and any other time when
        breathing went unheard for as long as an emergency's pause.
        """
        timed = self._lasting_alerts()
        for event in events:
            if event.label != "cry":
                level = str(event.details["alert"])
                reason = str(event.details["reason"])
                timed.append((event.onset_s, Alert(level, reason)))
        if self._lapse:
            timed.append(self._lapse)
        alerts = [
            Alert(level, f"at {at_s:.0f} s: {reason}")
            for at_s, (level, reason) in timed
        ]
        if overall.pattern != "absent":
            alerts.insert(0, judge(overall, self._settings.alert))
        return max(alerts, key=lambda alert: alert.urgency)

    def _lasting_alerts(self) -> list[tuple[float, Alert]]:
        """Return the live alerts that lasted, or that matter at the end.

        The wait for a first rate is left out. So are emergencies, which are
        taken from the pauses.
        """
        rule = self._settings.alert
        ends_s = [at_s for at_s, _ in self.alerts[1:]] + [self.duration_s]
        starting = ends_s[0] <= self._settings.window.slow_rhythm_s
        spells = list(zip(self.alerts, ends_s))[1 if starting else 0:]
        return [
            (at_s, alert)
            for (at_s, alert), end_s in spells
            if (
                alert.level != "emergency" and end_s - at_s >= rule.sustained_s
            )
            or (alert.level in TELLING_AT_THE_END and end_s == self.duration_s)
        ]

    def _add_lapse(self, reading: Reading) -> None:
        """Keep the alert of a second without breathing, if it is the worst."""
        alert = judge(reading.finding, self._settings.alert)
        if not self._lapse or alert.urgency > self._lapse[1].urgency:
            self._lapse = reading.time_s, alert

    def _add_gap(self, gap: Event) -> None:
        """Add a gap, in place of the part of the last gap that it covers."""
        if self._gaps and self._gaps[-1].end_s > gap.onset_s:
            last = self._gaps.pop()
            if (before_s := gap.onset_s - last.onset_s) > 0:
                self._gaps.append(replace(last, duration_s=before_s))
        self._gaps.append(gap)


def _cry_event(episode: list[Wail], rule: CryRule) -> Event:
    """Describe one episode of crying."""
    cry = describe_cry(episode, rule)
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
