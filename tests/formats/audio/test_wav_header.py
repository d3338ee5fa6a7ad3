import io
import struct
from contextlib import suppress

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from breathscore import monitor_infant
from breathscore.formats.audio.pcm import read_pcm
from cpap_measurements import InputError
from tools.simulate.infant import Studio

RAMPS = np.linspace((-0.9, 0.5), (0.9, -0.5), 8000)  # 2 s of stereo at 4 kHz


def encoded(sound=RAMPS, rate_hz=4000, subtype=None, format="WAV"):
    file = io.BytesIO()
    soundfile.write(file, sound, rate_hz, subtype, format=format)
    return file.getvalue()


def decoded(data, rate_hz=None):
    return np.concatenate(list(read_pcm(io.BytesIO(data), rate_hz)))


@pytest.mark.parametrize("format", ["WAV", "WAVEX", "RF64"])
@pytest.mark.parametrize(
    "subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"]
)
def test_a_stream_gives_the_samples_that_its_file_does(format, subtype):
    data = encoded(subtype=subtype, format=format)
    assert np.array_equal(decoded(data), soundfile.read(io.BytesIO(data))[0])


@pytest.mark.parametrize("length", [0, 100, 2**32 - 1])
def test_odd_chunks_and_a_guessed_length_cost_no_sound(length):
    head, samples = encoded().split(b"data", 1)
    tags = b"LIST" + struct.pack("<I", 3) + b"abc\0"
    data = head + tags + b"data" + struct.pack("<I", length) + samples[4:]
    assert np.array_equal(decoded(data), decoded(encoded()))


def test_stereo_at_42_a_minute_reads_42():
    sound = Studio(16000).breathing(12, 42)
    stream = io.BytesIO(encoded(np.column_stack((sound, sound)), 16000))
    *_, last = monitor_infant(stream)
    assert last["time_s"] == 12
    assert last["breath_rate_bpm"] == pytest.approx(42, abs=1.5)


def test_the_header_overrules_the_given_rate_with_a_warning():
    with pytest.warns(UserWarning, match="4000 Hz.* in place of 8000 Hz"):
        assert len(decoded(encoded(), 8000)) == len(RAMPS)


@pytest.mark.parametrize("data, cause", [
    (encoded(format="FLAC"), "header of FLAC"),
    (encoded(format="AIFF"), "header of AIFF"),
    (encoded(subtype="ULAW"), "compressed"),
    (encoded()[:30], "cut short"),
    (encoded()[:44], "before any sound"),
    (encoded(np.zeros((10, 40))), "40 channels"),
    (encoded(rate_hz=100), "sample rate must be"),
    (bytes(100), "no WAV header"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_an_unusable_stream_is_refused_with_its_cause(data, cause):
    with pytest.raises(InputError, match=cause):
        decoded(data)


@given(st.integers(0, 43), st.integers(0, 255))
def test_a_damaged_header_gives_finite_sound_or_a_refusal(place, byte):
    data = bytearray(encoded(subtype="FLOAT"))
    data[place] = byte
    with suppress(InputError):
        for block in read_pcm(io.BytesIO(data), None):
            assert np.isfinite(block).all()
