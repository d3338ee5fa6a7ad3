"""Decide when and where to search for a rhythm, and what to believe."""

from dataclasses import replace

from breathscore.infant.breathing.last_minute import SLOW_BPM, LastMinute
from breathscore.infant.breathing.pauses import is_clear
from breathscore.infant.breathing.rhythm import Rhythm
from breathscore.infant.breathing.track import Find, Track, is_overdue
from breathscore.infant.settings import InfantSettings
from breathscore.infant.sound.frames import Frames, frame_count

AGREEMENT = 0.2  # how far a period may move from one search to the next
ALIKE = 0.8  # a confidence; inhalation and exhalation are seldom so alike
LATER_REFRESHES = 2  # how much rarer searches are after the first minute


class RhythmSearch:
    """Searches the undisturbed end of the sound, as seldom as is safe.

    Attributes
    ----------
    steady_since : int
        The frame at which the last cry, fault or pause ended.
    succeeded : bool
        Whether the last search found a rhythm that was believed.
    """

    def __init__(self, sound: LastMinute, settings: InfantSettings) -> None:
        """Start before the first search."""
        self._sound, self._settings = sound, settings
        self.steady_since = 0
        self.succeeded = False
        self._slow_since = 0  # where slow breathing or gasping may begin
        self._searched_at = 0
        self._last: Rhythm | None = None  # what it found, believed or not

    def restart(self, at: int) -> None:
        """Keep the sound before frame `at` out of the next rhythm."""
        self.steady_since = max(self.steady_since, at)
        self._slow_since = max(self._slow_since, at)

    def skip_pause(self, at: int, emergency: bool) -> None:
        """Keep a pause out of the next rhythm, by searching from frame `at`.

        A pause that is no emergency may be the gap between two gasps, so the
        search for slow breathing still spans it.
        """
        self.steady_since = at
        if emergency:
            self._slow_since = at

    def is_current(self, track: Track) -> bool:
        """Tell whether a rhythm was heard lately, and since any break."""
        heard_at = max(track.found_at, track.kept_until)
        hold = frame_count(self._settings.window.hold_s)
        recent = self._sound.now - heard_at < hold
        return recent and track.found_at > self.steady_since

    def is_due(self, track: Track | None) -> bool:
        """Tell whether to search now; it takes most of the engine's time.

        In the first minute someone is waiting for a rate, so most seconds
        are searched. After that, only a changing rhythm is searched so often.
        """
        window, now = self._settings.window, self._sound.now
        refreshes = (now - self._searched_at) / frame_count(window.refresh_s)
        steady = now - self.steady_since
        settled = not track or (track.confirmed and self.succeeded)
        if now <= frame_count(window.slow_rhythm_s):
            fresh = steady <= frame_count(window.rhythm_s)
            return fresh or not settled or refreshes >= 1
        if steady <= frame_count(window.hold_s):
            return True
        if settled:
            return refreshes >= LATER_REFRESHES
        return bool(self._last) or self._on_show(track) or refreshes >= 1

    def run(self, track: Track | None, faded: bool) -> Find | None:
        """Return a rhythm that goes on until now, if it can be believed.

        `faded` says that breaths as loud as the track's have stopped.
        """
        now, before = self._sound.now, self._last
        frames, rhythm = self._search(track, faded)
        self._searched_at, self._last, self.succeeded = now, rhythm, False
        if rhythm is None:
            return None
        find = Find(rhythm, frames, now - len(frames))
        if is_overdue(rhythm, now - find.last_peak):
            return None
        if faded and not is_clear(rhythm, self._settings.pause):
            return None
        if track and self._is_sudden_change(track, rhythm, before):
            return None
        if rhythm.rate_bpm >= SLOW_BPM:
            self._slow_since = find.last_peak
        self.succeeded = True
        return find

    def _on_show(self, track: Track | None) -> bool:
        """Tell whether a rate is being reported."""
        return bool(track and track.confirmed and self.is_current(track))

    def _search(
        self, track: Track | None, faded: bool
    ) -> tuple[Frames, Rhythm | None]:
        """Return the sound that can show present breathing, and its rhythm."""
        sound = self._sound
        if track and faded:
            # Only the sound since the last breath can show that they go on.
            return sound.search(track.breath_at, track.breath_at)
        frames, rhythm = sound.search(self.steady_since, self._slow_since)
        if rhythm and track and _pairs_up(rhythm, track.baseline.rhythm):
            # Like sounds may alternate by chance for a while: look further.
            return sound.find_from(self.steady_since)
        return frames, rhythm

    def _is_sudden_change(
        self, track: Track, rhythm: Rhythm, before: Rhythm | None
    ) -> bool:
        """Tell whether a new rate is still too sudden to believe.

        It must be found twice, and clearly if the old rate is still on show.
        """
        if not track.confirmed or _agree(rhythm, track.baseline.rhythm):
            return False
        if not _agree(rhythm, before):
            return True
        clear = is_clear(rhythm, self._settings.pause)
        return self._on_show(track) and not clear


def _agree(rhythm: Rhythm, other: Rhythm | None) -> bool:
    """Tell whether two rhythms have about the same rate."""
    return bool(other and abs(rhythm.period / other.period - 1) < AGREEMENT)


def _pairs_up(rhythm: Rhythm, known: Rhythm) -> bool:
    """Tell whether a rhythm only pairs up the known one's like sounds."""
    single = replace(rhythm, period=rhythm.period / 2)
    newly = rhythm.paired and not known.paired and _agree(single, known)
    return newly and rhythm.confidence >= ALIKE
