"""The breath finder for belts, on traces whose breaths are known."""

import numpy as np
import pytest

from breathscore.core.sensors.belt import VolumeRule, measure_belt_breaths

RATE_HZ = 25


def belt(inhale_s=1.5, exhale_s=2.5, rest_s=0.0, count=30, rate_hz=RATE_HZ):
    """Return breaths of height one, each ending with a rest."""
    period_s = inhale_s + exhale_s + rest_s
    since_s = np.arange(round(count * period_s * rate_hz)) / rate_hz % period_s
    angle = np.interp(
        since_s, [0, inhale_s, inhale_s + exhale_s], [0, np.pi, 2 * np.pi]
    )
    return (1 - np.cos(angle)) / 2


def heartbeat(count, height, rate_bpm=72):
    beats = np.arange(count) / RATE_HZ * rate_bpm / 60
    return height / 2 * np.sin(2 * np.pi * beats)


@pytest.mark.parametrize("rate_hz", [10, 25, 128, 1000])
@pytest.mark.parametrize("rest_s", [0, 3])
def test_an_inhalation_runs_from_the_foot_to_the_peak(rate_hz, rest_s):
    samples = 7 + 0.5 * belt(1.2, 2.8, rest_s, rate_hz=rate_hz)
    table = measure_belt_breaths(samples, rate_hz)
    onsets_s = (4 + rest_s) * np.arange(30)
    assert table["onset_s"] == pytest.approx(onsets_s, abs=0.11)
    assert table["peak_s"] == pytest.approx(onsets_s + 1.2, abs=0.06)
    assert table["amplitude"] == pytest.approx(0.5, rel=0.02)
    assert table["exhaled_volume_l"][:-1] == pytest.approx(0.5, rel=0.02)
    top_speed = 0.5 * np.pi / 2 / 1.2
    assert table["peak_flow_l_s"] == pytest.approx(top_speed, rel=0.05)


@pytest.mark.parametrize("rate_bpm", [4, 8, 20, 34, 38, 45, 60, 75, 100, 150])
def test_any_rate_of_breathing_is_counted(rate_bpm):
    period_s = 60 / rate_bpm
    samples = belt(0.4 * period_s, 0.6 * period_s, count=40)
    table = measure_belt_breaths(samples, RATE_HZ)
    assert len(table["peak_s"]) == pytest.approx(40, abs=1)
    assert np.median(table["amplitude"]) == pytest.approx(1, rel=0.1)


def test_a_bout_of_panting_is_counted():
    panting = 0.8 * belt(0.22, 0.24, count=40)
    table = measure_belt_breaths(np.r_[belt(), panting, belt()], RATE_HZ)
    assert len(table["peak_s"]) == pytest.approx(100, abs=4)


@pytest.mark.parametrize("pause_s", [15, 60, 400])
@pytest.mark.parametrize("pulse_bpm", [50, 72, 120])
def test_a_heartbeat_in_a_pause_is_no_breath(pause_s, pulse_bpm):
    samples = np.r_[belt(), np.zeros(pause_s * RATE_HZ), belt()]
    height = 0.3 if pause_s < 200 else 0.1
    samples += heartbeat(len(samples), height, pulse_bpm)
    peaks_s = measure_belt_breaths(samples, RATE_HZ)["peak_s"]
    assert len(peaks_s) == 60
    assert np.diff(peaks_s).max() == pytest.approx(pause_s + 4, abs=0.5)


@pytest.mark.parametrize("seed", range(10))
def test_unit_zero_drift_and_noise_change_no_count(seed):
    random = np.random.default_rng(seed)
    samples = np.r_[belt(), np.zeros(30 * RATE_HZ), 0.4 * belt()]
    time_s = np.arange(len(samples)) / RATE_HZ
    samples += random.uniform(-0.03, 0.03) * time_s
    samples += random.normal(0, random.uniform(0, 0.08), len(samples))
    gain = 10 ** random.uniform(-6, 6)
    samples = gain * (samples + random.uniform(-1000, 1000))
    assert len(measure_belt_breaths(samples, RATE_HZ)["peak_s"]) == 60


def test_no_breath_and_no_period_spans_a_gap():
    samples = belt()
    samples[1000:1510] = np.nan
    samples[1510:] += 5  # as when a recorder is zeroed again
    samples[300] = np.nan  # too brief to be a gap
    table = measure_belt_breaths(samples, RATE_HZ)
    assert len(table["peak_s"]) == 25
    assert np.flatnonzero(np.isnan(table["rate_bpm"])).tolist() == [9, 24]
    assert table["onset_s"][10] >= 60.4


@pytest.mark.parametrize("samples", [
    np.full(3000, 0.1),
    np.full(3000, np.nan),
    np.linspace(0, 1, 3000),
    np.random.default_rng(0).normal(size=3000),
    np.zeros(1),
])
def test_a_belt_that_shows_no_breathing_gives_no_breaths(samples):
    table = measure_belt_breaths(samples, RATE_HZ)
    assert all(len(column) == 0 for column in table.values())


@pytest.mark.parametrize("top_samples", range(50, 90, 7))
def test_a_clipped_top_is_one_breath(top_samples):
    samples = np.tile(np.repeat([0.0, 1, 0], [40, top_samples, 40]), 30)
    assert len(measure_belt_breaths(samples, RATE_HZ)["peak_s"]) == 30


def test_breaths_that_stay_small_after_a_turn_are_no_pause():
    samples = np.r_[belt(count=60), 0.11 * belt(count=20), belt(count=60)]
    assert len(measure_belt_breaths(samples, RATE_HZ)["peak_s"]) == 140


def test_a_breath_that_is_held_until_the_next_is_counted():
    time_s = np.arange(10 * RATE_HZ) / RATE_HZ
    stacked = np.interp(time_s, [0, 1.5, 5, 6.5, 10], [0, 1, 0.87, 1.6, 0])
    table = measure_belt_breaths(np.r_[belt(), stacked, belt()], RATE_HZ)
    assert table["peak_s"][30:32] == pytest.approx([121.5, 126.5], abs=0.5)


def test_one_sample_a_second_is_enough():
    assert len(measure_belt_breaths(belt(2, 3, rate_hz=1), 1)["peak_s"]) == 30


def test_a_higher_threshold_drops_shallow_breaths():
    samples = np.r_[belt(), 0.3 * belt(count=5), belt()]
    counts = [
        len(measure_belt_breaths(samples, RATE_HZ, rule)["peak_s"])
        for rule in (VolumeRule(), VolumeRule(min_swing_fraction=0.5))
    ]
    assert counts == [65, 60]
