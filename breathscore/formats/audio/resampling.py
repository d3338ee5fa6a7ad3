"""Change the sample rate of sound that arrives in blocks."""

import numpy as np

from breathscore.core.model import Floats


class Resampler:
    """Resamples mono sound, giving each block back at its own length.

    The filter looks ahead, so the sound comes out a few milliseconds late.
    """

    def __init__(self, from_hz: int, to_hz: int) -> None:
        """Prepare to turn sound at `from_hz` into sound at `to_hz`."""
        import av

        self._from_hz, self._to_hz = from_hz, to_hz
        self._frame = av.AudioFrame.from_ndarray
        self._filter = av.AudioResampler("flt", "mono", to_hz)
        self._rest: Floats = np.zeros(0, np.float32)

    def push(self, samples: Floats) -> Floats:
        """Take the next samples, and return as long a stretch."""
        row = np.ascontiguousarray(samples, np.float32)[np.newaxis]
        frame = self._frame(row, "flt", "mono")
        frame.sample_rate = self._from_hz
        pieces = [out.to_ndarray()[0] for out in self._filter.resample(frame)]
        count = len(samples) * self._to_hz // self._from_hz
        missing = max(count - len(self._rest) - sum(map(len, pieces)), 0)
        delay = np.zeros(missing, np.float32)
        sound = np.concatenate((delay, self._rest, *pieces))
        self._rest = sound[count:]
        return sound[:count]
