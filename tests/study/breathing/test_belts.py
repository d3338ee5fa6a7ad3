"""The belts stand in where airflow is missing or lost."""

import dataclasses

import numpy as np
import pytest

from breathscore import score_study
from tests.study.waves import breathing, pauses, saturation

ONSETS_S = (200, 400, 700, 900)
SPO2 = saturation(*ONSETS_S)


def belt(label, size, gain=1.0):
    changes = pauses(*ONSETS_S, size=size)
    return breathing(*changes, label=label, gain=gain, seed=len(label))


def off(signal, onset_s, end_s=np.inf):
    times_s = signal.times_s()
    is_off = (onset_s <= times_s) & (times_s < end_s)
    samples = np.where(is_off, np.nan, signal.samples)
    return dataclasses.replace(signal, samples=samples)


def scored(result):
    return [(e.label, e.channel) for e in result.events if "pnea" in e.label]


def said(result):
    return " ".join(result.summary["warnings"])


@pytest.mark.parametrize("gain", [1, 400, -0.01])
@pytest.mark.parametrize("chest, abdomen, label", [
    (0, 0, "apnea"), (-0.6, 0.6, "apnea"), (0.4, 0.5, "hypopnea"),
])
def test_two_belts_of_any_gain_and_sign(chest, abdomen, label, gain):
    result = score_study(
        [belt("Chest", chest), belt("Abdomen", abdomen, gain), SPO2]
    )
    assert scored(result) == [(label, "Chest+Abdomen")] * 4
    assert result.summary["ahi"] == 12
    assert result.summary["apnea_central_count"] is None
    assert "belts stand in for missing airflow for 20 min" in said(result)
    assert "Chest+Abdomen" in [trace.label for trace in result.signals]


@pytest.mark.parametrize("label", ["Chest", "RIP Sum"])
def test_the_signal_that_found_an_apnea_does_not_type_it(label):
    result = score_study([belt(label, 0), SPO2])
    assert scored(result) == [("apnea", label)] * 4
    assert result.summary["apnea_central_count"] is None


def test_one_belt_goes_on_when_the_other_is_lost():
    result = score_study([belt("Chest", 0), off(belt("Abd", 0), 600), SPO2])
    assert scored(result) == [
        *[("apnea", "Chest+Abd")] * 2, *[("apnea", "Chest")] * 2,
    ]


@pytest.mark.parametrize("slipped", [
    off(belt("PTAF", 0), 600),
    breathing(*pauses(200, 400), (600, 1200, 0), label="PTAF"),
])
def test_a_cannula_that_slips_costs_no_time(slipped):
    result = score_study([slipped, belt("Chest", 0.5), belt("Abd", 0.5), SPO2])
    assert scored(result) == [
        *[("apnea_obstructive", "PTAF")] * 2, *[("hypopnea", "Chest+Abd")] * 2,
    ]
    assert result.summary["ahi"] == 12
    assert "for 10 min (50% of the time scored)" in said(result)


@pytest.mark.parametrize("size", [0, 0.4])
@pytest.mark.parametrize("lost_s", [
    (399, 800), (410, 710), (421, 699), (423, 697), (300, 905),
])
def test_an_event_at_the_handover_is_counted_once(size, lost_s):
    cannula = off(belt("PTAF", size), *lost_s)
    result = score_study([cannula, belt("Chest", size), SPO2])
    assert len(scored(result)) == 4 and not result.candidates


def test_the_belts_decide_nothing_while_airflow_works():
    result = score_study([breathing(label="PTAF"), belt("Chest", 0), SPO2])
    assert not scored(result) and "stand in" not in said(result)


def test_belts_that_are_still_without_a_fall_are_lost():
    chest = breathing((500, 590, 0), label="Chest")
    result = score_study([chest, saturation(100)])
    assert not scored(result)
    assert result.summary["hours"] * 3600 == pytest.approx(1110, abs=4)


def test_belts_do_not_stand_in_before_the_sleeper_is_wired_up():
    result = score_study(
        [off(belt("PTAF", 0), 0, 300), belt("Chest", 0), off(SPO2, 0, 300)]
    )
    assert len(scored(result)) == 3 and "stand in" not in said(result)


def test_the_real_scored_study_without_its_cannula(real_data):
    folder = real_data / "study" / "scored_15min"
    result = score_study(
        folder / "study.edf", channels={"flow": "none"},
        stages=folder / "scoring.edf", reference=folder / "scoring.edf",
    )
    assert result.summary["reference_agreement"]["f1"] == 1
