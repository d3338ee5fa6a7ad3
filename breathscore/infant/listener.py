"""Follow breathing, crying, pauses and faults through endless sound."""

import math
from dataclasses import replace
from typing import NamedTuple

from breathscore.infant.breathing.certainty import (
    RoomRule, is_swell, proves_breathing,
)
from breathscore.infant.breathing.last_minute import (
    SLOW_BPM, LastMinute, WindowRule,
)
from breathscore.infant.breathing.pauses import (
    CONTEXT_PERIODS, Baseline, Fault, PauseRule, SignalRule, breath_sounds,
    fault_length, find_fault, is_clear, is_sung_over,
)
from breathscore.infant.breathing.rhythm import Rhythm, RhythmRule
from breathscore.infant.cry.episodes import CryFinder, CryRule, Wail
from breathscore.infant.sound.frames import Frames, frame_count

OVERDUE_PERIODS = 2.0  # without a breath, after which a rhythm has stopped
AGREEMENT = 0.2  # how far a period may move from one second to the next
ALIKE = 0.8  # of confidence; true in and out sounds are seldom so alike
LATER_REFRESHES = 2  # how much rarer searches are after the first minute
EDGE_S = 0.3  # smoothing widens the sounds on both sides of a pause


class Pause(NamedTuple):
    """A stretch without breaths, in frames, as far as it was seen."""

    start: int
    length: int
    seen_at: int
    confirmed: bool


class Listener:
    """Remembers what was heard, and when.

    Times are counted in frames from the start of the sound.

    Attributes
    ----------
    sound : LastMinute
        The last minute.
    wails : list of Wail
        The latest crying, however long ago.
    breaths : list of int
        The breaths that the last push heard, perhaps not for the first time.
    fault : Fault or None
        What is wrong with the signal now.
    fault_at : int
        When that began.
    rhythm_from : int
        The start of the sound in which the latest rhythm was found.
    """

    def __init__(
        self,
        breath: RhythmRule,
        cry: CryRule,
        pause: PauseRule,
        signal: SignalRule,
        window: WindowRule,
        room: RoomRule,
    ) -> None:
        """Start with nothing heard."""
        self.sound, self._cries = LastMinute(breath, window), CryFinder(cry)
        self._pause_rule, self._signal_rule = pause, signal
        self._window, self._room_rule = window, room
        self._hold = frame_count(window.hold_s)
        self.fault_at = self.rhythm_from = 0
        self.wails: list[Wail] = []
        self.breaths: list[int] = []
        self.fault: Fault | None = None
        self._baseline: Baseline | None = None
        self._searched_at = 0
        self._found: Rhythm | None = None  # by that search
        self._pause: Pause | None = None
        self._finds = 0  # pushes in which the baseline's rhythm was found
        self._rhythm_at = 0  # the last of them
        self._kept_at = 0  # until when single breaths have continued it
        self._proofs = 0  # finds in a row that were surely breathing
        self._ever_established = False
        self._breath_at = 0  # where a pause would be counted from
        self._heard_at = 0  # the last breath that was part of a rhythm
        self._surely_cried_at = -math.inf
        self._steady_since = 0  # the end of the last cry, fault or pause
        self._slow_since = 0  # where slow breathing or gasping may begin
        self._interrupted_at = 0  # where sound was last lost

    def push(self, frames: Frames) -> None:
        """Listen to the next second."""
        previous = self.now
        self.sound.push(frames)
        self.breaths = []
        self._follow_cries()
        self._follow_faults(previous)
        self._follow_breaths()
        if (
            self.fault not in (Fault.DEAD, Fault.CLIPPED)
            and self._search_due()
        ):
            self._follow_rhythm()
        self._note_quiet(self.now)
        self._forget()

    @property
    def now(self) -> int:
        """The number of frames so far."""
        return self.sound.now

    @property
    def steady_frames(self) -> int:
        """Frames since the last cry, fault or pause."""
        return self.now - self._steady_since

    def rhythm(self, final: bool = False) -> Rhythm | None:
        """Return the present rhythm; if `final`, even an unconfirmed one."""
        trusted = self._confirmed or (final and self._rhythm_at == self.now)
        recent = max(self._rhythm_at, self._kept_at) > self.now - self._hold
        unbroken = self._rhythm_at > self._steady_since
        if self._baseline and trusted and recent and unbroken:
            return self._baseline.rhythm
        return None

    def established(self, final: bool = False) -> bool:
        """Tell whether the rhythm is surely breathing, so that it can stop.

        At the `final` moment of a short clip, one proof must do.
        """
        short = self.now <= frame_count(self._window.rhythm_s)
        hurried = final and short and self._rhythm_at == self.now
        return self._proofs >= (1 if hurried else self._window.confirmations)

    def breathed_lately(self) -> bool:
        """Tell whether breathing was heard lately, with no break since."""
        paused_at = self._pause.seen_at if self._pause else 0
        unbroken = self._rhythm_at > max(paused_at, self._interrupted_at)
        return self.established() and unbroken and not self.unheard()

    def unheard(self) -> bool:
        """Tell whether no rhythm was heard for an emergency's length.

        Single sounds do not count: a singer draws breath too.
        """
        return self._long_ago(self._heard_at)

    def surely_cried(self) -> bool:
        """Tell whether a sure cry was heard within an emergency's length."""
        return not self._long_ago(self._surely_cried_at)

    def interrupt(self) -> None:
        """Keep the sound before a dropout out of the next rhythm."""
        self._steady_since = self._slow_since = self._interrupted_at = self.now

    def crying(self) -> bool:
        """Tell whether a cry was heard lately."""
        return self.now - self._cried_at < self._hold

    def recent_pause(self) -> Pause | None:
        """Return the pause that is under way or ended lately.

        Stray sounds can cut a long pause into short ones. Those say nothing
        once a rhythm has had time to come back, and has not.
        """
        pause = self._pause
        if not pause or self.now - pause.seen_at >= self._hold:
            return None
        if pause.confirmed and pause.seen_at == self.now:
            return pause
        alive_at = max(self._heard_at, self._surely_cried_at)
        grace = frame_count(self._window.min_s)
        return None if self._long_ago(alive_at + grace) else pause

    @property
    def _confirmed(self) -> bool:
        """Whether the rhythm was found often enough to report its rate."""
        return self._finds >= self._window.confirmations

    @property
    def _cried_at(self) -> float:
        """When the latest crying ended."""
        return self.wails[-1].stop if self.wails else -math.inf

    def _long_ago(self, at: float) -> bool:
        """Tell whether a pause since `at` would be an emergency by now."""
        limit_s = self._pause_rule.emergency_s - EDGE_S
        return self.now - at >= frame_count(limit_s)

    def _restart_rhythm(self, at: int) -> None:
        """Keep what came before `at` out of the next rhythm."""
        self._slow_since = max(self._slow_since, at)
        self._steady_since = max(self._steady_since, at)

    def _follow_cries(self) -> None:
        """Take up new crying; only a sure cry restarts a pause's clock."""
        frames = self.sound.frames[-frame_count(self._window.cry_s):]
        if wails := self._cries.push(frames, self.now):
            self.wails = wails
            self._restart_rhythm(wails[-1].stop)
            if self._cries.sure:
                self._surely_cried_at = wails[-1].stop
                self._breath_at = max(self._breath_at, wails[-1].stop)

    def _follow_faults(self, previous: int) -> None:
        """Note where a fault begins, changes or ends."""
        rule = self._signal_rule
        fault = find_fault(self.sound.frames, self._baseline, rule)
        began = self.now - fault_length(self._baseline, rule)
        if fault in (Fault.CLIPPED, Fault.MASKED) and self._cried_at > began:
            fault = None
        if fault is not self.fault:
            if not self.fault:
                self.fault_at = max(began, 0)
            self.fault = fault
            self._restart_rhythm(previous)
            self._breath_at = max(self._breath_at, previous)

    def _follow_breaths(self) -> None:
        """Move the start of any pause past each new breath."""
        if self.fault or not self._baseline:
            return
        known = self._baseline.rhythm
        period = known.period
        since = max(
            self.now - frame_count(self._window.rhythm_s),
            self._breath_at - round(CONTEXT_PERIODS * period),
        )
        frames, envelope_db = self.sound.since(since, known.origin.bands)
        first = self.now - len(frames)
        for start, stop, loud in breath_sounds(
            frames, envelope_db, self._breath_at - first, self._baseline,
            self._pause_rule,
        ):
            in_step = (
                first + start - self._breath_at < OVERDUE_PERIODS * period
            )
            if first + stop > self._breath_at and (loud or in_step):
                self._note_quiet(first + start)
                self._breath_at = first + stop
                if in_step and self._rhythm_at == self._searched_at:
                    self._kept_at = self._breath_at + round(period)
                    self._heard_at = self._breath_at
                self.breaths.append(first + (start + stop) // 2)

    def _note_quiet(self, until: int) -> None:
        """Record a pause if no breath was heard for long, up to `until`."""
        baseline = self._baseline
        if self.fault or not (baseline and self.established()):
            return
        rule, start = self._pause_rule, self._breath_at
        known = self._pause
        if known and known.start == start:
            until = max(until, start + known.length)
        length = until - start
        confirmed = length >= frame_count(rule.emergency_s - EDGE_S)
        noticed = length >= max(frame_count(rule.notice_s), baseline.gap)
        if not (confirmed or noticed):
            return
        # Breaths may lie under a voice, so no pause begins while one is heard.
        begins = known is None or known.start != start
        if begins and self._voice_hides_breaths(baseline):
            return
        self._pause = Pause(start, length, self.now, confirmed)
        resumed = until < self.now
        self._steady_since = until if resumed else start
        if confirmed:
            self._slow_since = self._steady_since

    def _voice_hides_breaths(self, baseline: Baseline) -> bool:
        """Tell whether a cry or a song is being heard."""
        return self.crying() or is_sung_over(
            self.sound.frames, baseline, self._pause_rule
        )

    def _search_due(self) -> bool:
        """Tell whether to search now; it takes most of the engine's time.

        In the first minute someone is waiting for a rate, so most seconds
        are searched. After that, only a changing rhythm is searched so often.
        """
        window = self._window
        waited = (self.now - self._searched_at) / frame_count(window.refresh_s)
        settled = not self._baseline or (
            self._confirmed and self._rhythm_at == self._searched_at
        )
        if self.now <= frame_count(window.slow_rhythm_s):
            fresh = self.steady_frames <= frame_count(window.rhythm_s)
            return fresh or not settled or waited >= 1
        if self.steady_frames <= self._hold:
            return True
        if settled:
            return waited >= LATER_REFRESHES
        return bool(self._found or self.rhythm()) or waited >= 1

    def _follow_rhythm(self) -> None:
        """Renew the baseline from a rhythm that goes on until now."""
        faded = self._has_faded()
        frames, rhythm = self._search(faded)
        before, self._found = self._found, rhythm
        self._searched_at = self.now
        if rhythm is None:
            return
        last_peak = self.now - len(frames) + int(rhythm.peaks[-1])
        if self._overdue(last_peak, rhythm):
            return
        if faded and not is_clear(rhythm, self._pause_rule):
            return
        if self._is_sudden_change(rhythm, before):
            return
        if faded or not self._confirmed:
            self._breath_at = max(self._breath_at, last_peak)
        if rhythm.rate_bpm >= SLOW_BPM:
            self._slow_since = last_peak
        self._baseline, self.fault = Baseline.of(frames, rhythm), None
        self._finds += 1
        self._rhythm_at = self.now
        self._heard_at = max(self._heard_at, last_peak)
        self.rhythm_from = self.now - len(frames)
        self.breaths[:0] = (self.rhythm_from + rhythm.peaks).tolist()
        self._weigh_proof(frames, rhythm)

    def _has_faded(self) -> bool:
        """Tell whether breaths as loud as the known ones have stopped."""
        if not (self._baseline and self._confirmed):
            return False
        overdue = self._overdue(self._breath_at, self._baseline.rhythm)
        return overdue or self.fault is not None

    def _search(self, faded: bool) -> tuple[Frames, Rhythm | None]:
        """Return the sound that can show present breathing, and its rhythm."""
        if faded:
            # Only the sound since the last breath can show that they go on.
            return self.sound.search(self._breath_at, self._breath_at)
        frames, rhythm = self.sound.search(
            self._steady_since, self._slow_since
        )
        known = self._baseline
        if rhythm and known and _pairs_up(rhythm, known.rhythm):
            # Like sounds may alternate by chance for a while: look further.
            return self.sound.find_from(self._steady_since)
        return frames, rhythm

    def _is_sudden_change(self, rhythm: Rhythm, before: Rhythm | None) -> bool:
        """Tell whether a new rate is still too sudden to believe.

        It must be found twice, and clearly if the old rate is still on show.
        """
        known = self._baseline
        if not (known and self._confirmed) or _agree(rhythm, known.rhythm):
            return False
        if not _agree(rhythm, before):
            return True
        return bool(self.rhythm()) and not is_clear(rhythm, self._pause_rule)

    def _weigh_proof(self, frames: Frames, rhythm: Rhythm) -> None:
        """Count a rhythm towards establishing that someone breathes.

        Once breathing has been heard, a slow rhythm also counts, since it may
        be gasping.
        """
        rule = self._room_rule
        proves = (
            self.established()
            or proves_breathing(frames, rhythm, rule)
            or (self._ever_established and is_swell(rhythm, rule))
        )
        self._proofs = self._proofs + 1 if proves else 0
        self._ever_established |= self.established()

    def _overdue(self, breath_at: int, rhythm: Rhythm) -> bool:
        """Tell whether a rhythm has missed a beat since `breath_at`."""
        return self.now - breath_at > OVERDUE_PERIODS * rhythm.period

    def _forget(self) -> None:
        """Drop a rhythm that was not confirmed, or gave way to other sound."""
        if self._confirmed:
            heard_at = self._breath_at if self.established() else self.now
            stale = heard_at - max(self._rhythm_at, self._cried_at)
            limit = frame_count(self._window.slow_rhythm_s)
        else:
            stale, limit = self.now - self._rhythm_at, self._hold
        if stale > limit:
            self._baseline, self._finds, self._proofs = None, 0, 0


def _agree(rhythm: Rhythm, other: Rhythm | None) -> bool:
    """Tell whether two rhythms have about the same rate."""
    return bool(other and abs(rhythm.period / other.period - 1) < AGREEMENT)


def _pairs_up(rhythm: Rhythm, known: Rhythm) -> bool:
    """Tell whether like sounds, counted singly so far, now count in pairs."""
    single = replace(rhythm, period=rhythm.period / 2)
    newly = rhythm.paired and not known.paired and _agree(single, known)
    return newly and rhythm.confidence >= ALIKE
