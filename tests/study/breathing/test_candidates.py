"""What widens the range of the AHI, and what does not."""

import numpy as np
import pytest

from breathscore.core.model import Signal
from breathscore.study.score import score_study

TIMES_S = np.arange(12000) / 10


def flow(*changes, label="Thermistor"):
    wave = np.sin(np.pi * TIMES_S / 2)
    for onset_s, end_s, size in changes:
        wave[(onset_s <= TIMES_S) & (TIMES_S < end_s)] *= size
    wave += np.random.default_rng(0).normal(0, 0.01, len(wave))
    return Signal(wave, 10, label)


def spo2(drop_pct=1):
    dip = np.interp(np.arange(1200), [615, 635, 638, 648], [0, 1, 1, 0])
    return Signal(np.round(96 - drop_pct * dip), 1, "SpO2")


# Large breaths on both sides raise the running baseline.
LARGE_BREATHS = [(560, 600, 1.7), (640, 680, 1.7)]


def test_ordinary_breaths_between_large_ones_are_no_candidate(score_signals):
    assert not score_signals(flow(*LARGE_BREATHS), spo2()).candidates


def test_a_candidate_is_measured_from_the_stable_breaths(score_signals):
    result = score_signals(flow(*LARGE_BREATHS, (600, 640, 0.5)), spo2())
    (candidate,) = result.candidates
    assert candidate.details["reduction_pct"] == pytest.approx(50, abs=3)
    assert candidate.details["baseline"] == pytest.approx(2, rel=0.05)


def test_a_fall_confirms_the_same_ordinary_breaths(score_signals):
    result = score_signals(flow(*LARGE_BREATHS), spo2(4))
    assert result.summary["hypopnea_count"] == 1


def test_without_stable_breathing_every_reduction_stays(score_signals):
    onsets_s = range(200, 1000, 40)
    result = score_signals(flow(*((t, t + 24, 0.6) for t in onsets_s)), spo2())
    found_s = [candidate.onset_s for candidate in result.candidates]
    assert found_s == pytest.approx(onsets_s, abs=3)


@pytest.mark.parametrize("drop_pct, size, count", [
    (3, 1, 0), (3, 0.76, 1), (4, 1, 1),
])
def test_a_fall_of_three_points_needs_a_dip_in_breathing(
    score_signals, drop_pct, size, count
):
    result = score_signals(flow((600, 620, size)), spo2(drop_pct))
    reasons = [candidate.details["reason"] for candidate in result.candidates]
    assert reasons == ["no_reduction"] * count


@pytest.mark.parametrize("label, denied, doubted", [
    ("Resp nasal", False, True),
    ("Thermistor", True, False),
    ("Nasal Pressure", False, False),
])
def test_nasal_pressure_is_denied_only_if_the_sensor_is_known(
    score_signals, label, denied, doubted
):
    summary = score_signals(flow(label=label), spo2()).summary
    said = " ".join(summary["warnings"])
    assert ("there is no nasal pressure" in said) == denied
    assert ("what kind of sensor" in said) == doubted


@pytest.mark.parametrize("role", ["thermistor", "nasal_pressure"])
def test_the_real_scored_study(real_data, role):
    folder = real_data / "study" / "scored_15min"
    summary = score_study(
        folder / "study.edf", channels={role: "Resp nasal"},
        stages=folder / "scoring.edf", reference=folder / "scoring.edf",
    ).summary
    assert summary["apnea_obstructive_count"] == 8
    assert summary["reference_agreement"]["f1"] == 1
    assert summary["leg_movement_count"] == 1
    assert summary["ahi_upper"] <= 48
