"""Keep the last minute of sound, and search it for a rhythm."""

from dataclasses import dataclass

import numpy as np

from breathscore.core.model import Floats
from breathscore.infant.breathing.rhythm import Rhythm, RhythmRule, find_rhythm
from breathscore.infant.sound.envelope import (
    ALL_BANDS, Bands, breath_envelope, extend_envelope,
)
from breathscore.infant.sound.frames import FRAME, Frames, frame_count
from breathscore.infant.sound.sensor import judge_origin

MAX_WINDOW_S = 600.0  # keeps an update quick
MIN_CRY_WINDOW_S = 2.0  # holds the cry model's windows that end in one second
SLOW_BPM = 25.0  # slower breathing has few cycles in the short window
# If the long window's rate is under this share of the short window's, the
# short window counted each breath twice.
SLOWER_SHARE = 0.75
LATTER_SHARE = 2 / 3  # of the short window, searched if the whole of it fails


@dataclass(frozen=True)
class WindowRule:
    """How much sound each reading rests on.

    Attributes
    ----------
    min_s : float
        The least undisturbed sound that can give a rate.
    rhythm_s : float
        How much recent sound is searched for a rhythm.
    slow_rhythm_s : float
        How much recent sound is searched for a slow rhythm. The default holds
        three gasps 20 s apart.
    cry_s : float
        How much recent crying a live reading describes.
    refresh_s : float
        The time between searches while nothing changes. It doubles once
        `slow_rhythm_s` of sound has been heard.
    confirmations : int
        How many searches must find a new rhythm before it is reported.
    hold_s : float
        How long a rate or a cry stays on show after it was last heard.
    """

    min_s: float = 7.0
    rhythm_s: float = 20.0
    slow_rhythm_s: float = 60.0
    cry_s: float = 15.0
    refresh_s: float = 3.0
    confirmations: int = 3
    hold_s: float = 10.0

    def __post_init__(self) -> None:
        """Refuse windows that are out of order or too long."""
        if not 1 <= self.min_s <= self.rhythm_s <= self.slow_rhythm_s:
            raise ValueError("1, min_s, rhythm_s and slow_rhythm_s must rise")
        if self.cry_s < MIN_CRY_WINDOW_S:
            raise ValueError(f"cry_s must be {MIN_CRY_WINDOW_S:g} or more")
        if not self.cry_s <= self.slow_rhythm_s <= MAX_WINDOW_S:
            raise ValueError(
                f"slow_rhythm_s must be from cry_s to {MAX_WINDOW_S:g}"
            )


class LastMinute:
    """The end of endless sound; times are in frames from its start.

    Attributes
    ----------
    now : int
        The number of frames so far.
    frames, envelope_db : numpy.ndarray
        The latest frames and their breath envelope.
    """

    def __init__(self, breath: RhythmRule, window: WindowRule) -> None:
        """Start without sound."""
        self._breath_rule, self._window = breath, window
        self.now = 0
        self._kept = frame_count(window.slow_rhythm_s)
        # With room to spare, the frames need moving only once a minute.
        self._store: Frames = np.zeros(2 * self._kept, FRAME)
        self._end = 0
        self.frames = self._store[:0]
        self.envelope_db: Floats = np.zeros(0)

    def push(self, frames: Frames) -> None:
        """Add the next frames, and drop the oldest."""
        if self._end + len(frames) > len(self._store):
            self._end = len(self.frames)
            self._store[: self._end] = self.frames
        start, self._end = self._end, self._end + len(frames)
        self._store[start: self._end] = frames
        self.frames = self._store[: self._end][-self._kept:]
        self.envelope_db = extend_envelope(
            self.envelope_db, self.frames, len(frames)
        )
        self.now += len(frames)

    def since(
        self, start: int, bands: Bands = ALL_BANDS
    ) -> tuple[Frames, Floats]:
        """Return the frames and the envelope that are kept, from `start`."""
        first = max(len(self.frames) - (self.now - start), 0)
        frames = self.frames[first:]
        if bands != ALL_BANDS:
            return frames, breath_envelope(frames, bands)
        return frames, self.envelope_db[first:]

    def search(
        self, start: int, slow_start: int
    ) -> tuple[Frames, Rhythm | None]:
        """Search the short window, then for slow breathing the long one."""
        start = max(start, self.now - frame_count(self._window.rhythm_s))
        frames, rhythm = self.find_from(start)
        if rhythm is None:
            # Placing a stethoscope is loud, and spoils the first seconds.
            shortest = frame_count(self._window.min_s + 1)
            length = max(shortest, round(LATTER_SHARE * len(frames)))
            sensor = self._breath_rule.sensor
            if length < len(frames) and judge_origin(frames, sensor).muffled:
                frames, rhythm = self.find_from(self.now - length)
        if slow_start < start and not (rhythm and rhythm.rate_bpm >= SLOW_BPM):
            more_frames, slow = self.find_from(slow_start)
            limit_bpm = SLOWER_SHARE * rhythm.rate_bpm if rhythm else SLOW_BPM
            if slow and slow.rate_bpm < limit_bpm:
                return more_frames, slow
        return frames, rhythm

    def find_from(self, start: int) -> tuple[Frames, Rhythm | None]:
        """Return the frames since `start`, and their rhythm if any."""
        frames, envelope_db = self.since(start)
        if len(frames) < frame_count(self._window.min_s):
            return frames, None
        return frames, find_rhythm(frames, envelope_db, self._breath_rule)
