"""A silence of minutes is an apnea or a lost sensor, as SpO2 shows."""

import numpy as np
import pytest

from breathscore.core.model import Signal
from breathscore.study.score import score_study
from tests.study import waves

TIMES_S = np.arange(15000) / 10
ONSET_S = 600


def breathing(label, length_s, size=0.0, noise=0.01):
    paused = (ONSET_S <= TIMES_S) & (TIMES_S < ONSET_S + length_s)
    wave = np.where(paused, size, 1) * np.sin(np.pi * TIMES_S / 2)
    wave += np.random.default_rng(0).normal(0, noise, len(wave))
    return Signal(wave, 10, label)


def spo2(after_onset_s, levels_pct):
    readings = np.interp(np.arange(1500) - ONSET_S, after_onset_s, levels_pct)
    return Signal(readings.round(), 1, "SpO2")


def one_fall(length_s, nadir_pct):
    return spo2([20, length_s + 15, length_s + 40], [96, nadir_pct, 96])


def labels(result):
    return [e.label for e in result.events if e.label != "desaturation"]


@pytest.mark.parametrize("sensor", ["Thermistor", "Cannula"])
@pytest.mark.parametrize("length_s, noise, nadir_pct", [
    (110, 0.01, 80), (125, 0.01, 85), (150, 0, 70), (200, 0.03, 60),
    (280, 0.01, 40),
])
def test_a_deep_fall_makes_it_an_apnea(
    score_signals, sensor, length_s, noise, nadir_pct
):
    result = score_signals(
        breathing(sensor, length_s, noise=noise), one_fall(length_s, nadir_pct)
    )
    (apnea,) = (e for e in result.events if e.channel == sensor)
    assert apnea.label == "apnea"
    assert apnea.onset_s == pytest.approx(ONSET_S, abs=3)
    assert apnea.duration_s == pytest.approx(length_s, abs=4)
    assert result.summary["hours"] == pytest.approx(1500 / 3600, abs=0.001)


@pytest.mark.parametrize("effort, label", [
    (0, "apnea_central"), (0.6, "apnea_obstructive"),
])
def test_the_belt_still_gives_the_type(score_signals, effort, label):
    result = score_signals(
        breathing("Thermistor", 150), breathing("Thorax", 150, effort),
        one_fall(150, 75),
    )
    assert labels(result) == [label]


@pytest.mark.parametrize("length_s, saturation", [
    (150, one_fall(150, 92)),
    (150, spo2([0, 40, 55, 100, 115, 160, 175], [96, 84] * 3 + [96])),
    (500, one_fall(500, 80)),
], ids=["shallow fall", "ordinary apneas go on", "too long"])
def test_otherwise_the_sensor_is_lost(score_signals, length_s, saturation):
    result = score_signals(breathing("Thermistor", length_s), saturation)
    assert labels(result) == ["signal_lost"]


def test_a_sensor_at_its_rail_is_lost_whatever_spo2_does(score_signals):
    flow = breathing("Thermistor", 150)
    flow.samples[ONSET_S * 10:(ONSET_S + 150) * 10] = 2
    assert labels(score_signals(flow, one_fall(150, 75))) == ["signal_lost"]


def lengths_of_hypopneas_s(length_s, size, label):
    result = score_study([
        waves.breathing((400, 400 + length_s, size), label=label),
        waves.saturation(380 + length_s),
    ])
    return [e.duration_s for e in result.events if e.label == "hypopnea"]


@pytest.mark.parametrize("label", ["Nasal Pressure", "Thermistor"])
@pytest.mark.parametrize("size", [0.2, 0.65])
@pytest.mark.parametrize("length_s", [110, 150, 178])
def test_a_long_hypopnea_is_found_whole(length_s, size, label):
    found_s = lengths_of_hypopneas_s(length_s, size, label)
    assert found_s == pytest.approx([length_s], abs=2)


@pytest.mark.parametrize("length_s", [186, 240, 800])
def test_a_still_longer_dip_is_a_new_level(length_s):
    assert lengths_of_hypopneas_s(length_s, 0.45, "Nasal Pressure") == []
