import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from breathscore.infant.breathing.rhythm import (
    RhythmRule, breathing_pattern, find_rhythm,
)
from breathscore.infant.sound.envelope import (
    breath_envelope, envelope_energy, extend_envelope,
)
from tools.simulate.infant import Studio, to_frames

RULE = RhythmRule()


def rhythm_of(sound):
    frames = to_frames(sound)
    return find_rhythm(frames, breath_envelope(frames), RULE)


@settings(max_examples=20)
@given(
    st.floats(15, 110), st.floats(0, 0.6), st.floats(0.02, 2), st.integers(0)
)
def test_the_rate_is_found_at_any_gain(rate_bpm, exhale, gain, seed):
    studio = Studio(seed=seed)
    sound = studio.breathing(20, rate_bpm, jitter=0.02, exhale=exhale)
    assert rhythm_of(gain * sound).rate_bpm == pytest.approx(
        rate_bpm, rel=0.05
    )


@pytest.mark.parametrize("rate_bpm", [15, 25, 45, 60, 100])
def test_an_exhalation_nearly_as_loud_does_not_double_the_rate(rate_bpm):
    studio = Studio()
    airflow = np.sin(2 * np.pi * rate_bpm / 60 * studio.times(20))
    airflow[airflow < 0] *= 0.75
    sound = 0.05 * airflow * studio.noise(20, 200, 800) + studio.hiss(20)
    assert rhythm_of(sound).rate_bpm == pytest.approx(rate_bpm, abs=1)


@pytest.mark.parametrize("heart_bpm", [70, 110, 140, 165])
def test_a_heart_louder_than_the_breaths_is_ignored(heart_bpm):
    studio = Studio()
    sound = studio.breathing(9, 44) + 3 * studio.heartbeat(9, heart_bpm)
    assert rhythm_of(sound).rate_bpm == pytest.approx(44, abs=2)


@pytest.mark.parametrize(
    "rate_bpm, heart_bpm", [(40, 140), (80, 120), (90, 130)]
)
def test_a_heart_in_step_with_breathing_does_not_halve_it(rate_bpm, heart_bpm):
    studio = Studio()
    sound = studio.breathing(20, rate_bpm, jitter=0)
    sound += studio.heartbeat(20, heart_bpm)
    assert rhythm_of(sound).rate_bpm == pytest.approx(rate_bpm, abs=1)


def test_a_knock_and_a_missed_breath_do_not_move_the_rate():
    studio = Studio()
    sound = studio.breathing(20, 40, jitter=0)
    sound[40000:41000] += 0.5 * studio.noise(0.125, 100, 3000)
    sound[96000:108000] = studio.hiss(1.5)
    assert rhythm_of(sound).rate_bpm == pytest.approx(40, abs=1.5)


@pytest.mark.parametrize("name", Studio().distractors())
def test_other_sounds_have_no_rhythm(name):
    sounds = [Studio(seed=seed).distractors()[name](12) for seed in range(8)]
    assert list(map(rhythm_of, sounds)) == [None] * 8


@pytest.mark.parametrize("period_s", [1.0, 4 / 3])
@pytest.mark.parametrize("fade_s", [0.05, 0.1, 0.15])
def test_dull_ticks_that_fade_slowly_are_no_breaths(period_s, fade_s):
    studio = Studio()
    age_s = studio.times(20) % period_s
    lift = 0.05 * np.exp(-age_s / 0.1)  # the escapement, before the strike
    strike = (age_s > 0.1) * np.exp(-np.abs(age_s - 0.1) / fade_s)
    ticks = 0.2 * (lift + strike) * studio.noise(20, 150, 900)
    assert rhythm_of(ticks + 0.05 * studio.hiss(20)) is None


def test_breathing_is_heard_beside_a_clock():
    studio = Studio()
    sound = studio.breathing(20, 44) + 0.5 * studio.clock(20)
    assert rhythm_of(sound).rate_bpm == pytest.approx(44, abs=2)


def test_the_envelope_grows_as_if_it_were_made_whole():
    frames, envelope_db = to_frames(Studio().breathing(4.3)), np.zeros(0)
    for start in range(0, len(frames), 50):
        added = len(frames[start: start + 50])
        envelope_db = extend_envelope(envelope_db, frames[: start + 50], added)
    assert envelope_db == pytest.approx(breath_envelope(frames))


def test_a_looped_swell_of_noise_is_not_slow_breathing():
    studio = Studio()
    swell = np.sin(np.pi * studio.times(5) / 5) * studio.noise(5, 100, 2000)
    assert rhythm_of(np.tile(0.05 * swell + studio.hiss(5), 4)) is None


@pytest.mark.parametrize(
    "pattern, rate_bpm, options",
    [
        ("regular", 45, {}),
        ("deep", 24, {}),
        ("deep", 12, {}),
        ("rapid_shallow", 75, {}),
        ("irregular", 42, {"jitter": 0.25, "exhale": 0}),
        ("gasping", 12, {"inhale_s": 0.5, "exhale": 0}),
    ],
)
def test_patterns(pattern, rate_bpm, options):
    rhythm = rhythm_of(Studio().breathing(30, rate_bpm, **options))
    assert breathing_pattern(rhythm, RULE) == pattern


@pytest.mark.parametrize(
    "hz, shares",
    [
        (0.2, [1, 1, 0, 0]),
        (0.4, [0, 1, 0, 0]),
        (1.0, [0, 0, 1, 0]),
        (2.0, [0, 0, 0, 1]),
    ],
)
def test_envelope_energy_falls_in_the_band_of_its_frequency(hz, shares):
    envelope_db = -50 + 6 * np.cos(2 * np.pi * hz * np.arange(1000) / 50)
    assert envelope_energy(envelope_db) == pytest.approx(shares, abs=0.02)
