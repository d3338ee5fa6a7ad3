"""What widens the range of the AHI, and what does not."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from breathscore.core.model import Signal
from breathscore.study.score import score_study
from tests.study import waves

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


@pytest.mark.parametrize("drop_pct, count", [(2, 0), (3, 1), (4, 1)])
def test_every_unexplained_fall_is_a_candidate(score_signals, drop_pct, count):
    result = score_signals(flow(), spo2(drop_pct))
    reasons = [candidate.details["reason"] for candidate in result.candidates]
    assert reasons == ["no_reduction"] * count


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(
    st.tuples(st.sampled_from([0, 0.5, 0.8, 1]), st.sampled_from([0, 3, 5])),
    min_size=12, max_size=12,
))
def test_the_range_reaches_the_odi(events):
    changes, samples = [], 96
    for onset_s, (size, drop_pct) in zip(range(150, 1100, 80), events):
        changes += waves.pauses(onset_s, size=size)
        samples += waves.saturation(onset_s, drop_pct=drop_pct).samples - 96
    summary = score_study([flow(*changes), Signal(samples, 1, "SpO2")]).summary
    assert summary["ahi_upper"] >= summary["odi3"] - 1e-3


def test_one_event_confirms_one_desaturation_at_most():
    # The deep reduction lies within reach of both falls, and would take both.
    result = score_study([
        flow((560, 596, 0.2), (604, 616, 0.62), label="Nasal Pressure"),
        waves.saturation(560, 595),
    ])
    hypopneas = [e for e in result.events if e.label == "hypopnea"]
    assert [e.onset_s for e in hypopneas] == pytest.approx([560, 604], abs=2)


def test_two_falls_after_one_event_are_named():
    summary = score_study([
        flow((540, 620, 0.4)), waves.saturation(545, 590),
    ]).summary
    assert summary["ahi_upper"] == summary["odi3"] / 2 == 3
    assert any("1 of the desaturations add" in w for w in summary["warnings"])


@pytest.mark.parametrize("signals, channel, why", [
    (
        [flow((600, 620, 0.5)), flow((600, 620, 0.03), label="Chest")],
        "Chest", r"Thermistor is down only (49|5\d)%",
    ),
    (
        [flow((600, 620, 0.03), label="PTAF"), flow((600, 620, 0.5))],
        "PTAF", r"Thermistor is down only (49|5\d)%",
    ),
    (
        [flow((600, 607.5, 0.02), (607.5, 612, 0.5))],
        "Thermistor", "airflow stays down 90% for only [6-8] s on end",
    ),
])
def test_a_candidate_as_deep_as_an_apnea_says_why_it_is_none(
    signals, channel, why
):
    (candidate,) = score_study([*signals, spo2()]).candidates
    assert candidate.channel == channel
    assert candidate.details["reduction_pct"] >= 90
    assert re.fullmatch(why, candidate.details["not_an_apnea"])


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
