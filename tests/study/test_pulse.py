"""The pulse's figures leave out what the oximeter did not measure."""

import numpy as np
import pytest

from breathscore import Signal, score_study
from tests.study.waves import SECONDS, TIMES_S, saturation

KEYS = ("pulse_mean_bpm", "pulse_min_bpm", "pulse_max_bpm")
RATES_BPM = 62 + 6 * np.sin(2 * np.pi * np.arange(SECONDS) / 120)


def figures(samples, rate_hz=1, **options):
    pulse = Signal(samples, rate_hz, "Pulse", "bpm")
    summary = score_study([saturation(), pulse], **options).summary
    return [summary[key] for key in KEYS]


@pytest.mark.parametrize("rate_hz", [0.25, 1, 10])
@pytest.mark.parametrize("no_reading", [0, 255, 511, np.nan])
def test_dropouts_are_left_out(rate_hz, no_reading):
    times_s = np.arange(SECONDS * rate_hz) / rate_hz
    samples = np.interp(times_s, np.arange(SECONDS), RATES_BPM)
    samples[(360 <= times_s) & (times_s < 480)] = no_reading
    assert figures(samples, rate_hz) == pytest.approx([62, 56, 68], abs=0.1)


def test_slopes_into_a_dropout_and_lone_doubled_readings_are_left_out():
    samples = RATES_BPM.copy()
    samples[358:482] = [50, 30, *[0] * 120, 30, 50]
    samples[700:702] *= 2
    assert figures(samples) == pytest.approx([62, 56, 68], abs=0.1)


def test_the_surge_of_an_arousal_is_kept():
    surge = np.interp(np.arange(SECONDS), [600, 605, 608, 620], [0, 1, 1, 0])
    assert figures(55 + 40 * surge)[2] == 95


def test_only_the_time_that_counts_is_measured():
    samples = np.where(np.arange(SECONDS) < 600, 75.0, 60.0)
    assert figures(samples, stages=["W"] * 20 + ["N2"] * 20) == [60, 60, 60]


def test_a_pulse_wave_is_no_rate():
    wave = 128 + 60 * np.sin(2 * np.pi * 1.2 * TIMES_S)
    assert figures(wave, 10) == [None] * 3


def test_a_pulse_that_is_always_lost_is_not_measured():
    assert figures(np.zeros(SECONDS)) == [None] * 3


def test_a_real_night(real_data):
    path = real_data / "study/ucddb/ucddb020.csv"
    rates_bpm = np.loadtxt(path, delimiter=",", skiprows=1, usecols=2)
    summary = score_study(path).summary
    assert [summary[key] for key in KEYS] == pytest.approx(
        [rates_bpm.mean(), rates_bpm.min(), rates_bpm.max()], abs=0.1
    )
