"""WebRTC's voice activity detector, on sound that arrives in blocks."""

import numpy as np

from breathscore.core.model import Floats
from breathscore.infant.sound.frames import WORK_RATE_HZ

MODE = 3  # the least willing to call a sound a voice
FRAME_SAMPLES = round(0.030 * WORK_RATE_HZ)
FULL_SCALE = np.iinfo(np.int16).max


class VoiceActivity:
    """Tells what share of each block WebRTC takes for a voice."""

    def __init__(self) -> None:
        """Start with an untrained noise model."""
        import webrtcvad

        self._detector = webrtcvad.Vad(MODE)
        self._rest = np.zeros(0, np.int16)

    def push(self, sound: Floats) -> float:
        """Return the share of voiced 30 ms frames that end in `sound`."""
        scaled = sound.clip(-1, 1) * FULL_SCALE
        samples = np.concatenate((self._rest, scaled.astype(np.int16)))
        whole = len(samples) - len(samples) % FRAME_SAMPLES
        self._rest = samples[whole:]
        data = samples[:whole].tobytes()
        size = FRAME_SAMPLES * samples.itemsize
        voiced = [
            self._detector.is_speech(data[at: at + size], WORK_RATE_HZ)
            for at in range(0, len(data), size)
        ]
        return sum(voiced) / max(len(voiced), 1)
