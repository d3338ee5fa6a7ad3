"""Keep a short clip of each pause and cry, within a fixed size."""

import io
from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from breathscore.core.model import Event, Floats
from breathscore.infant.engine import Reading
from breathscore.infant.settings import InfantSettings
from breathscore.infant.sound.frames import (
    FRAME_RATE_HZ, WORK_RATE_HZ, frame_count,
)

MAX_BYTES = 3_000_000  # a third more once they are written into a page
BITS_PER_S = 16_000
QUICKEST = "9"  # of the encoder's settings
PEAK = 0.8  # of full scale
MAX_GAIN = 1000.0  # more would turn a dead line into a roar
# How long before its event a clip starts, and how long it is. A pause's clip
# starts with the last breaths, so that a person can compare.
SPANS_S = {"pause": (4.0, 12.0), "cry": (0.5, 6.0)}


class Clip(NamedTuple):
    """The sound around the onset of a pause or a cry, as MP3."""

    event_s: float
    onset_s: float
    duration_s: float
    data: bytes


class Clips:
    """Cuts clips from a file's readings as they pass."""

    def __init__(self, settings: InfantSettings) -> None:
        """Keep enough sound to go back to the start of any new event."""
        lead_s, _ = SPANS_S["pause"]
        kept_s = settings.window.slow_rhythm_s + lead_s
        self._seconds: deque[Floats] = deque(maxlen=round(kept_s))
        self._count = 0  # of the seconds so far
        self._cry_gap = frame_count(settings.cry.max_gap_s)
        self._cried_at = -np.inf
        self._pause_s: float | None = None
        self._waiting: list[tuple[str, float]] = []  # labels and onsets
        self._clips: dict[str, list[Clip]] = {label: [] for label in SPANS_S}
        self._bytes = 0

    def add(self, reading: Reading) -> None:
        """Take the next reading."""
        self._seconds.append(reading.sound)
        self._count += 1
        gap = reading.gap
        if gap and gap.label == "pause" and gap.onset_s != self._pause_s:
            self._pause_s = gap.onset_s
            self._waiting.append(("pause", gap.onset_s))
        for wail in reading.wails:
            if wail.start - self._cried_at > self._cry_gap:
                self._waiting.append(("cry", wail.start / FRAME_RATE_HZ))
            self._cried_at = max(self._cried_at, wail.stop)
        self._cut_until(reading.time_s)

    def of(self, events: Sequence[Event]) -> tuple[list[dict[str, Any]], str]:
        """Return the events' clips, and a note on what they leave out."""
        self._cut_until(np.inf)
        found, missing = [], 0
        for index, event in enumerate(events):
            if (clips := self._clips.get(event.label)) is None:
                continue
            place = bisect_left(clips, event.onset_s, key=lambda c: c.event_s)
            if place == len(clips) or clips[place].event_s > event.end_s:
                missing += 1
                continue
            found.append({
                "event": index,
                "onset_s": clips[place].onset_s,
                "duration_s": clips[place].duration_s,
                "mime": "audio/mpeg",
                "data": clips[place].data,
            })
        note = (
            "Each clip is turned up to be heard. Together they add at most "
            f"{MAX_BYTES * 4 / 3e6:g} MB to this page"
        )
        left_out = f", which leaves {missing} of the events without one"
        return found, f"{note}{left_out if missing else ''}."

    def _cut_until(self, now_s: float) -> None:
        """Cut the clips whose sound has all come."""
        waiting, self._waiting = self._waiting, []
        for label, event_s in waiting:
            lead_s, length_s = SPANS_S[label]
            onset_s = max(event_s - lead_s, 0)
            if onset_s + length_s > now_s:
                self._waiting.append((label, event_s))
            elif self._has_room(label, length_s * BITS_PER_S / 8):
                self._cut(label, event_s, onset_s, length_s)

    def _has_room(self, label: str, size: float) -> bool:
        """Tell whether a clip fits; drop the latest cries to fit a pause."""
        cries = self._clips["cry"]
        while label == "pause" and cries and self._bytes + size > MAX_BYTES:
            self._bytes -= len(cries.pop().data)
        return self._bytes + size <= MAX_BYTES

    def _cut(
        self, label: str, event_s: float, onset_s: float, length_s: float
    ) -> None:
        """Encode some of the sound that is kept, if it still fits."""
        oldest_s = self._count - len(self._seconds)
        onset_s = max(onset_s, oldest_s)
        start = round((onset_s - oldest_s) * WORK_RATE_HZ)
        sound = np.concatenate(self._seconds)[start:]
        sound = sound[: round(length_s * WORK_RATE_HZ)]
        data = _encode(sound)
        if self._has_room(label, len(data)):
            clip = Clip(event_s, onset_s, len(sound) / WORK_RATE_HZ, data)
            self._clips[label].append(clip)
            self._bytes += len(data)


def _encode(sound: Floats) -> bytes:
    """Return sound as an MP3 file, at a level that is easy to hear."""
    import av

    gain = PEAK / max(np.abs(sound).max(), PEAK / MAX_GAIN)
    row = (gain * sound).astype(np.float32)[np.newaxis]
    frame = av.AudioFrame.from_ndarray(row, "fltp", "mono")
    frame.sample_rate = WORK_RATE_HZ
    file = io.BytesIO()
    with av.open(file, "w", "mp3") as container:
        options = {"b": str(BITS_PER_S), "compression_level": QUICKEST}
        track: Any = container.add_stream(
            "mp3", WORK_RATE_HZ, options, layout="mono"
        )
        container.mux([*track.encode(frame), *track.encode(None)])
    return file.getvalue()
