"""Sound in an array gives what the same sound gives from a file."""

import numpy as np
import pytest
import soundfile

from breathscore import InputError, Signal, score_infant


@pytest.fixture(scope="module")
def path(sample_data):
    return sample_data / "infant.wav"


@pytest.fixture(scope="module")
def from_file(path):
    return score_infant(path)


@pytest.mark.parametrize("dtype", ["float64", "float32", "int16", "int32"])
def test_an_array_gives_what_its_file_gives(dtype, path, from_file):
    samples, rate_hz = soundfile.read(path, dtype=dtype)
    samples.setflags(write=False)
    result = score_infant(samples, rate_hz=rate_hz)
    assert result.summary == from_file.summary
    assert result.events == from_file.events


def test_two_channels_give_what_their_file_gives(path, tmp_path):
    left, rate_hz = soundfile.read(path, dtype="int16")
    both = np.column_stack([left, left // 2])
    soundfile.write(tmp_path / "two.wav", both, rate_hz)
    expected = score_infant(tmp_path / "two.wav").summary
    assert score_infant(both, rate_hz=rate_hz).summary == expected


def test_a_signal_and_a_file_have_their_own_rate(path, from_file):
    for sound in Signal(*soundfile.read(path)), path:
        result = score_infant(sound, rate_hz=44100)
        assert result.events == from_file.events
        assert "rate_hz was ignored" in result.summary["warnings"][0]


def test_floats_far_past_full_scale_are_named(path):
    samples, rate_hz = soundfile.read(path, frames=16000, dtype="int16")
    summary = score_infant(samples.astype(float), rate_hz=rate_hz).summary
    assert any("32768" in text for text in summary["warnings"])


@pytest.mark.parametrize("sound, rate_hz, remedy", [
    (np.zeros(8000), None, "give rate_hz"),
    (np.zeros(8000), 10, "Hz"),
    (np.zeros((2, 8000)), 8000, r"\.T"),
    (np.zeros((2, 2, 2)), 8000, "shape"),
    (np.zeros(0), 8000, "no samples"),
    (np.zeros(8000, complex), 8000, "real numbers"),
    (np.zeros(8000, np.int64), 8000, "int16"),
    ({"sound": [0.0]}, 8000, "not a dict"),
])
def test_unusable_sound_is_refused_with_the_remedy(sound, rate_hz, remedy):
    with pytest.raises(InputError, match=remedy):
        score_infant(sound, rate_hz=rate_hz)
