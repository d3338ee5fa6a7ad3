"""Follow one rhythm from breath to breath."""

from typing import NamedTuple

from breathscore.infant.breathing.certainty import is_swell, proves_breathing
from breathscore.infant.breathing.last_minute import LastMinute
from breathscore.infant.breathing.pauses import (
    CONTEXT_PERIODS, Baseline, breath_sounds,
)
from breathscore.infant.breathing.rhythm import Rhythm
from breathscore.infant.settings import InfantSettings
from breathscore.infant.sound.frames import Frames, frame_count

OVERDUE_PERIODS = 2.0  # without a breath, after which a rhythm has stopped


class Find(NamedTuple):
    """A rhythm, and the frames that hold it, which begin at `start`."""

    rhythm: Rhythm
    frames: Frames
    start: int

    @property
    def last_peak(self) -> int:
        """The frame of the rhythm's last sound."""
        return self.start + int(self.rhythm.peaks[-1])


class Track:
    """What is known of the rhythm that is being followed.

    Times are in frames from the start of the sound.

    Attributes
    ----------
    baseline : Baseline
        How the rhythm sounded when a search last found it.
    found_from, found_at : int
        The start and the end of the sound in which that search found it.
    breath_at : int
        The end of the last breath, sure cry or fault. A pause would be
        counted from here.
    kept_until : int
        Between searches, each breath in step keeps the rhythm going for one
        more period. This is the end of that period.
    proofs : int
        How many finds in a row could hardly have come from an empty room.
    unbroken : bool
        Whether there was no pause, and no lost sound, since the last find.
    """

    def __init__(self, find: Find, settings: InfantSettings) -> None:
        """Start from the first find of a rhythm."""
        self._settings = settings
        self.breath_at = self.kept_until = self.proofs = self._finds = 0
        self.renew(find)

    @property
    def confirmed(self) -> bool:
        """Whether the rhythm was found often enough to report its rate."""
        return self._finds >= self._settings.window.confirmations

    @property
    def established(self) -> bool:
        """Whether the rhythm is surely breathing, so that it can pause."""
        return self.proofs >= self._settings.window.confirmations

    def renew(self, find: Find) -> None:
        """Take up the rhythm as a search has just found it."""
        if not self.confirmed:
            self.move_past(find.last_peak)
        self.baseline = Baseline.of(find.frames, find.rhythm)
        self.found_from = find.start
        self.found_at = find.start + len(find.frames)
        self.unbroken = True
        self._finds += 1

    def weigh(self, find: Find, breathed_before: bool) -> None:
        """Count a find for or against the rhythm being breathing.

        If breathing was heard before, a slow rhythm counts too, since it may
        be gasping.
        """
        rule = self._settings.room
        proves = (
            self.established
            or proves_breathing(find.frames, find.rhythm, rule)
            or (breathed_before and is_swell(find.rhythm, rule))
        )
        self.proofs = self.proofs + 1 if proves else 0

    def move_past(self, at: int) -> None:
        """Count the next pause from `at`, at the earliest."""
        self.breath_at = max(self.breath_at, at)

    def new_sounds(self, sound: LastMinute) -> list[tuple[int, int, bool]]:
        """Return the `breath_sounds` that end after the last breath."""
        rhythm = self.baseline.rhythm
        since = max(
            sound.now - frame_count(self._settings.window.rhythm_s),
            self.breath_at - round(CONTEXT_PERIODS * rhythm.period),
        )
        frames, envelope_db = sound.since(since, rhythm.origin.bands)
        first = sound.now - len(frames)
        sounds = breath_sounds(
            frames, envelope_db, self.breath_at - first, self.baseline,
            self._settings.pause,
        )
        return [
            (first + start, first + stop, loud) for start, stop, loud in sounds
        ]

    def is_stale(self, now: int, cried_at: float) -> bool:
        """Tell whether the rhythm was chance, or gave way to other sounds.

        Established breathing never goes stale in silence: that is a pause.
        """
        window = self._settings.window
        if not self.confirmed:
            return now - self.found_at > frame_count(window.hold_s)
        until = self.breath_at if self.established else now
        unfound = until - max(self.found_at, cried_at)
        return unfound > frame_count(window.slow_rhythm_s)


def is_overdue(rhythm: Rhythm, silence: int) -> bool:
    """Tell whether so many frames without a breath mean a missed breath."""
    return silence > OVERDUE_PERIODS * rhythm.period
