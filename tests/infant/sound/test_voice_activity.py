import numpy as np
import pytest
import webrtcvad

from breathscore.infant.sound.voice_activity import VoiceActivity
from tools.simulate.infant import Studio


def test_blocks_are_judged_as_one_stream_of_30_ms_frames():
    sound = np.concatenate((Studio().cry(1.5), np.zeros(12000)))
    frames = (sound * 32767).astype(np.int16).reshape(-1, 240)
    reference = webrtcvad.Vad(3)
    voiced = [reference.is_speech(frame.tobytes(), 8000) for frame in frames]
    activity = VoiceActivity()
    shares = [activity.push(second) for second in np.split(sound, 3)]
    expected = [np.mean(part) for part in np.split(voiced, (33, 66))]
    assert shares == pytest.approx(expected)
    assert shares[0] > 0.5 > shares[2]
