"""Gather what only a file's page shows: traces, breaths and sound clips."""

import math
from array import array
from bisect import bisect
from collections.abc import Sequence
from typing import Any

import numpy as np

from breathscore.core.model import SECONDS_PER_MINUTE, Event, Floats, Signal
from breathscore.infant.engine import BREATH_TRACE, LEVEL_TRACE, Reading
from breathscore.infant.report.clips import Clips
from breathscore.infant.settings import InfantSettings
from breathscore.infant.sound.frames import FRAME_RATE_HZ
from breathscore.infant.whole_file import WholeFile

MAX_TRACE_POINTS = 400_000
SAME_BREATH_SHARE = 0.65  # of the period; nearer sounds are one breath


class PageData:
    """Follows a file's readings, and keeps what a person would check."""

    def __init__(self, settings: InfantSettings) -> None:
        """Start before the first reading."""
        self._settings, self._clips = settings, Clips(settings)
        self._traces = (
            Trace(BREATH_TRACE, "dBFS", FRAME_RATE_HZ),
            Trace(LEVEL_TRACE, "dBFS", FRAME_RATE_HZ),
            Trace("Breathing rate", "1/min", 1),
        )
        self._breaths_s = array("d")
        self._period_s: float | None = None  # of the latest rate
        self._latest_s: list[float] = []

    def add(self, reading: Reading) -> None:
        """Take the next reading."""
        rate = np.array([reading.finding.rate_bpm or math.nan])
        values = reading.envelope_db, reading.loudness_db, rate
        for trace, more in zip(self._traces, values):
            trace.extend(more)
        self._latest_s = reading.breaths_s
        self.keep_breaths(reading.finding.heard_bpm)
        self._clips.add(reading)

    def keep_breaths(self, rate_bpm: float | None) -> None:
        """Keep the last reading's breaths once each, if a rate is known."""
        if rate_bpm:
            self._period_s = SECONDS_PER_MINUTE / rate_bpm
        if self._period_s is None:
            return
        times_s, reach_s = self._breaths_s, SAME_BREATH_SHARE * self._period_s
        for time_s in self._latest_s:
            place = bisect(times_s, time_s - reach_s)
            if place == bisect(times_s, time_s + reach_s):
                times_s.insert(place, time_s)

    def signals(self) -> tuple[Signal, ...]:
        """Return the traces to draw."""
        return tuple(trace.signal() for trace in self._traces)

    def collect(
        self, whole: WholeFile, events: Sequence[Event]
    ) -> dict[str, Any]:
        """Return the content of `Result.page_data`."""
        clips, note = self._clips.of(events)
        return {
            "breath_times_s": np.array(self._breaths_s),
            "alert_spans": [
                {
                    "onset_s": onset_s,
                    "duration_s": end_s - onset_s,
                    "level": level,
                    "reason": reason,
                }
                for onset_s, end_s, (level, reason) in whole.spans()
            ],
            "clips": clips,
            "clips_note": note,
            "normal_bpm": self._settings.alert.normal_bpm,
        }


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
        pooled = _pool(values[:whole], self._step)
        self._points.frombytes(pooled.astype(np.float32).tobytes())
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
