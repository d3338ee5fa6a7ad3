import io
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathscore import monitor_infant
from breathscore.formats.audio import pcm
from breathscore.formats.audio.pcm import read_pcm
from cpap_measurements import InputError
from tools.simulate.infant import Studio, to_pcm


class Trickle(io.BytesIO):
    """Delivers few bytes at a time, as a pipe may."""

    step = 1

    def read(self, size):
        return super().read(min(size, self.step))


@given(st.integers(1, 9000), st.integers(2000, 5000), st.booleans())
def test_whole_seconds_are_the_same_however_they_arrive(step, count, stray):
    samples = (np.arange(count) * 13 - 32768).astype("<i2")
    stream = Trickle(samples.tobytes() + b"x" * stray)
    stream.step = step
    blocks = list(read_pcm(stream, 2000))
    assert [len(block) for block in blocks] == [2000] * (count // 2000)
    whole = samples[: 2000 * len(blocks)] / 32768
    assert np.array_equal(np.concatenate(blocks)[:, 0], whole)


@pytest.mark.parametrize("rate_hz", [0, -8000, 1999, 1e9, float("nan")])
def test_an_impossible_rate_is_refused(rate_hz):
    with pytest.raises(InputError, match="sample rate must be"):
        monitor_infant(io.BytesIO(), rate_hz)


def test_an_empty_stream_is_an_error():
    with pytest.raises(InputError, match="before any sound"):
        list(read_pcm(io.BytesIO(), 8000))


def test_a_failed_read_reaches_the_caller():
    stream = io.BytesIO()
    stream.close()
    with pytest.raises(ValueError, match="closed file"):
        next(read_pcm(stream, 8000))


def test_a_stall_is_check_sensor_until_breathing_is_heard_afresh(monkeypatch):
    data = to_pcm(Studio(2000).breathing(24))
    reader, writer = os.pipe()
    with open(reader, "rb") as stream, open(writer, "wb", 0) as source:
        lines = monitor_infant(stream, 2000, announce_end=True)

        def play(seconds):
            for second in seconds:
                source.write(data[4000 * second: 4000 * (second + 1)])
                yield next(lines)

        before = list(play(range(12)))
        with monkeypatch.context() as hurried:
            hurried.setattr(pcm, "STALL_S", 0.04)
            hurried.setattr(pcm, "REPEAT_S", 0.01)
            stalled = [next(lines) for _ in range(3)]
        after = list(play(range(12, 24)))
        source.close()
        (last,) = lines
    assert before[-1]["alert"] == after[-1]["alert"] == "normal"
    assert {line["alert"] for line in after[:6]} == {"check_sensor"}
    for line in *stalled, last:
        assert line.keys() == before[-1].keys()
        assert (line["alert"], line["state"]) == ("check_sensor", "unusable")
        assert line["breath_rate_bpm"] is line["level_dbfs"] is None
    assert "no sound has arrived" in stalled[0]["alert_reason"]
    assert last["time_s"] == 24 and "has ended" in last["alert_reason"]
