"""Follow breathing, crying, pauses and faults through endless sound."""

import numpy as np

from breathscore.core.model import Indices
from breathscore.infant.breathing.last_minute import LastMinute
from breathscore.infant.breathing.pauses import (
    Fault, emergency_length, fault_length, find_fault, is_sung_over,
    pause_length,
)
from breathscore.infant.breathing.rhythm import Rhythm
from breathscore.infant.breathing.search import RhythmSearch
from breathscore.infant.breathing.track import Track, is_overdue
from breathscore.infant.cry.episodes import CryFinder
from breathscore.infant.settings import InfantSettings
from breathscore.infant.sound.frames import Frames, frame_count
from breathscore.infant.states import (
    Faulty, Paused, Resumed, Searching, Silence, State, after_fault,
    after_silence,
)


class Listener:
    """Hears each second, and keeps the state that follows from it.

    Times are in frames from the start of the sound.

    Attributes
    ----------
    state : State
        Whether breathing is sought, followed, paused or out of hearing.
    sound : LastMinute
        The latest sound.
    cries : CryFinder
        The latest crying.
    search : RhythmSearch
        When and where a rhythm is looked for.
    track : Track or None
        The rhythm that was found, if any.
    breaths : list of int
        The breaths that the last push heard, perhaps not for the first time.
    """

    def __init__(self, settings: InfantSettings) -> None:
        """Start with nothing heard."""
        self._settings = settings
        self._hold = frame_count(settings.window.hold_s)
        self.state: State = Searching()
        self.sound = LastMinute(settings.breath, settings.window)
        self.cries = CryFinder(settings.cry)
        self.search = RhythmSearch(self.sound, settings)
        self.track: Track | None = None
        self.breaths: list[int] = []
        self._heard_at = 0  # the last breath that surely belonged to a rhythm
        self._ever_established = False

    def push(self, frames: Frames) -> None:
        """Listen to the next second."""
        previous = self.now
        self.sound.push(frames)
        self.breaths = []
        self._hear_cries()
        self._check_signal(previous)
        if self.track and not self.fault:
            self._hear_breaths(self.track)
        deaf = self.fault in (Fault.DEAD, Fault.CLIPPED)
        if not deaf and self.search.is_due(self.track):
            self._find_rhythm()
        self._judge_silence(until=self.now)
        if self.track and self.track.is_stale(self.now, self.cries.cried_at):
            self.track = None

    def interrupt(self) -> None:
        """Note that sound was lost, so breathing must be heard afresh."""
        self.search.restart(self.now)
        if self.track:
            self.track.unbroken = False

    @property
    def now(self) -> int:
        """The number of frames so far."""
        return self.sound.now

    @property
    def fault(self) -> Fault | None:
        """What is wrong with the signal now."""
        return self.state.fault if isinstance(self.state, Faulty) else None

    def rhythm(self, final: bool = False) -> Rhythm | None:
        """Return the present rhythm; if `final`, even an unconfirmed one."""
        track = self.track
        if not (track and self.search.is_current(track)):
            return None
        trusted = track.confirmed or (final and track.found_at == self.now)
        return track.baseline.rhythm if trusted else None

    def established(self, final: bool = False) -> bool:
        """Tell whether the rhythm is surely breathing.

        At the `final` moment of a short clip, one search that proves it is
        enough, since there is no time for more.
        """
        if not self.track:
            return False
        short = self.now <= frame_count(self._settings.window.rhythm_s)
        if final and short and self.track.found_at == self.now:
            return self.track.proofs > 0
        return self.track.established

    def breathed_lately(self) -> bool:
        """Tell whether breathing was heard lately, with no break since."""
        unbroken = bool(self.track and self.track.unbroken)
        return self.established() and unbroken and not self.unheard()

    def unheard(self) -> bool:
        """Tell whether no rhythm was heard for an emergency's length.

        Single sounds do not count: a singer draws breath too.
        """
        return self._long_ago(self._heard_at)

    def surely_cried(self) -> bool:
        """Tell whether a sure cry was heard within an emergency's length."""
        return not self._long_ago(self.cries.surely_cried_at)

    def crying(self) -> bool:
        """Tell whether a cry was heard lately."""
        return self.now - self.cries.cried_at < self._hold

    def pause(self) -> Paused | None:
        """Return the pause to report: one under way, or just ended.

        Stray sounds can cut a long pause into short ones. Those are not
        reported once a rhythm has had time to come back, and has not.
        """
        alive_at = max(self._heard_at, self.cries.surely_cried_at)
        grace = frame_count(self._settings.window.min_s)
        alive = not self._long_ago(alive_at + grace)
        match self.state:
            case Paused() as pause if alive or self.is_emergency(pause):
                return pause
            case Resumed(pause) if alive:
                return pause
        return None

    def is_emergency(self, pause: Paused) -> bool:
        """Tell whether a pause is long enough to be an emergency."""
        return pause.length >= emergency_length(self._settings.pause)

    def _long_ago(self, at: float) -> bool:
        """Tell whether a pause since `at` would be an emergency by now."""
        return self.now - at >= emergency_length(self._settings.pause)

    def _hear_cries(self) -> None:
        """Take up new crying; only a sure cry ends a pause."""
        frames = self.sound.frames[-frame_count(self._settings.window.cry_s):]
        if wails := self.cries.push(frames, self.now):
            stop = wails[-1].stop
            self.search.restart(stop)
            if self.track and self.cries.surely_cried_at == stop:
                self.track.move_past(stop)

    def _check_signal(self, previous: int) -> None:
        """Look for a fault; no rhythm or pause spans its start or its end."""
        rule = self._settings.signal
        baseline = self.track.baseline if self.track else None
        fault = find_fault(self.sound.frames, baseline, rule)
        began = self.now - fault_length(baseline, rule)
        too_loud = fault in (Fault.CLIPPED, Fault.NOISY)
        if too_loud and self.cries.cried_at > began:
            fault = None  # a loud cry is not the microphone's fault
        if fault is not self.fault:
            self.search.restart(previous)
            if self.track:
                self.track.move_past(previous)
        self.state = after_fault(self.state, fault, max(began, 0))

    def _hear_breaths(self, track: Track) -> None:
        """Take a new sound for a breath if it is loud, or comes in step."""
        rhythm = track.baseline.rhythm
        for start, stop, loud in track.new_sounds(self.sound):
            in_step = not is_overdue(rhythm, start - track.breath_at)
            if stop <= track.breath_at or not (loud or in_step):
                continue
            self._judge_silence(until=start)
            track.move_past(stop)
            middle = (start + stop) // 2
            self.breaths.append(middle)
            if in_step and self.search.succeeded:  # the rhythm goes on
                track.kept_until = stop + round(rhythm.period)
                self._note_heard(track, np.array([middle]))

    def _find_rhythm(self) -> None:
        """Search for a rhythm, and start or renew the track with it."""
        track, faded = self.track, self._has_faded()
        find = self.search.run(track, faded)
        if find is None:
            return
        if track:
            track.renew(find)
        else:
            track = self.track = Track(find, self._settings)
        if faded:
            track.move_past(find.last_peak)
        track.weigh(find, self._ever_established)
        self._ever_established |= track.established
        peaks = find.start + find.rhythm.peaks
        self._note_heard(track, peaks)
        self.breaths[:0] = peaks.tolist()
        # A signal in which breathing is found has no fault.
        self.state = after_fault(self.state, None, self.now)

    def _note_heard(self, track: Track, places: Indices) -> None:
        """Note which sounds of a rhythm show that breathing goes on.

        A murmur or a song can take over a rhythm for some seconds before a
        search turns it down, so only sounds with the breaths' timbre count.
        """
        frames = self.sound.frames
        first = self.now - len(frames)
        alike = track.baseline.resembles(frames, places - first)
        self._heard_at = int(places[alike].max(initial=self._heard_at))

    def _has_faded(self) -> bool:
        """Tell whether breaths as loud as the known ones have stopped."""
        track = self.track
        if not (track and track.confirmed):
            return False
        silence = self.now - track.breath_at
        return bool(self.fault) or is_overdue(track.baseline.rhythm, silence)

    def _judge_silence(self, until: int) -> None:
        """Change the state by the time from the last breath to `until`."""
        track, rule = self.track, self._settings.pause
        silence = None
        if track and track.established:
            start, baseline = track.breath_at, track.baseline
            long_enough = until - start >= pause_length(baseline, rule)
            under_voice = long_enough and (
                self.crying()
                or is_sung_over(self.sound.frames, baseline, rule)
            )
            silence = Silence(start, until, long_enough, under_voice)
        self.state = after_silence(self.state, silence, self.now, self._hold)
        if track and isinstance(pause := self.state, Paused):
            # No rhythm may span a pause.
            track.unbroken = False
            ended = pause.stop < self.now
            self.search.skip_pause(
                pause.stop if ended else pause.start, self.is_emergency(pause)
            )
