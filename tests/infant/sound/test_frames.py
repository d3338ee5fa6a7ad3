import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathscore.infant.sound.frames import Framer, decibels
from tools.simulate.infant import Studio, to_frames


def tone(hz, rate_hz=8000, amplitude=0.5, duration_s=2):
    times = Studio(rate_hz).times(duration_s)
    return amplitude * np.sin(2 * np.pi * hz * times)


@pytest.mark.parametrize("rate_hz", [4000, 4501, 8000, 11025, 44100, 96000])
def test_a_tone_keeps_its_power_and_band_at_any_rate(rate_hz):
    frames = to_frames(tone(700, rate_hz), rate_hz)
    assert len(frames) == 100
    steady = frames[2:]  # includes the join between the seconds
    assert steady["power"] == pytest.approx(0.125, rel=0.02)
    assert steady["cry_power"][:, 1] == pytest.approx(0.125, rel=0.02)
    assert steady["breath_db"][:, 4] == pytest.approx(-9.03, abs=0.1)
    assert steady["breath_db"][:, 0].max() < -60


def test_sound_above_the_work_rate_does_not_fold_down():
    frames = to_frames(tone(7500, 44100), 44100)[2:]
    assert decibels(frames["power"]).max() < -60


def test_rumble_is_filtered_but_still_counts_as_loudness():
    framer = Framer(8000)
    framer.push(tone(20, duration_s=1)[:, None])
    frames, sound = framer.push(tone(20, duration_s=1)[:, None])
    assert sound.std() < 0.002 < frames["power"].mean()


@given(st.floats(100, 1050))
def test_pitch_is_the_fundamental_even_under_a_louder_overtone(hz):
    voice = sum(
        tone(k * hz, amplitude=a, duration_s=0.3)
        for k, a in ((1, 0.1), (2, 0.2), (3, 0.1))
    )
    frames = to_frames(voice)[3:]
    assert np.median(frames["pitch_hz"]) == pytest.approx(hz, rel=0.01)
    assert np.median(frames["voicing"]) > 0.6
    assert frames["overtones"].mean() == pytest.approx(5 / 6, abs=0.1)


def test_noise_is_not_voiced():
    assert to_frames(Studio().hiss(2))["voicing"].max() < 0.37


def test_the_clipped_share_is_counted_before_resampling():
    clipped = tone(441, 44100, amplitude=1.96).clip(-1, 1)
    shares = to_frames(clipped, 44100)["clipped"]
    assert shares.mean() == pytest.approx(2 / 3, abs=0.02)


def test_a_channel_wired_in_reverse_does_not_cancel():
    stereo = np.column_stack((tone(700), -tone(700)))
    assert to_frames(stereo)["power"] == pytest.approx(0.125, rel=0.02)


def test_an_offset_makes_no_sound():
    assert to_frames(np.full(8000, 0.25))["breath_db"].max() < -119
