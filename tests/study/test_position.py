"""The indices on the back and off it."""

from collections import Counter

import numpy as np
import pytest

from breathscore import InputError, Signal, score_study
from breathscore.formats.annotations import read_scoring
from breathscore.formats.annotations.vocabulary import position_label
from tests.study.waves import SECONDS, breathing, pauses, saturation

ONSETS_S = (160, 280, 400, 900)
NIGHT = [breathing(*pauses(*ONSETS_S)), saturation(*ONSETS_S)]


def sensor(first, then, label="Position", unit=""):
    samples = np.where(np.arange(SECONDS) < 480, first, then)
    return Signal(samples.astype(float), 1, label, unit)


def assert_three_on_the_back(result):
    summary = result.summary
    assert summary["supine"]["hours"] == pytest.approx(480 / 3600, abs=1e-4)
    assert summary["supine"]["ahi"] == summary["supine"]["odi4"] == 22.5
    assert summary["non_supine"]["hours"] == 0.2
    assert summary["non_supine"]["ahi"] == 5
    assert [
        e.details["position"] for e in result.events if e.label == "apnea"
    ] == ["supine"] * 3 + ["left"]
    assert not [text for text in summary["warnings"] if "not known" in text]


@pytest.mark.parametrize("notes", [
    [(0, 480, "Dos"), (480, 720, "Gauche")],
    [(0, None, "POSITION-SUPINE"), (480, None, "POSITION-LEFT")],
    [(0, 900, "Supine@@Body position"), (480, 720, "Left@@Body position")],
])
def test_annotations_give_the_position(score_signals, notes):
    assert_three_on_the_back(score_signals(*NIGHT, notes=notes))


def test_a_reference_gives_the_position_if_nothing_else_does(tmp_path):
    scoring = tmp_path / "lab.csv"
    scoring.write_text(
        "onset_s,duration_s,label\n0,480,Supine\n160,20,Obstructive Apnea\n"
        "480,720,Left\n"
    )
    assert_three_on_the_back(score_study(NIGHT, reference=scoring))


@pytest.mark.parametrize("channel, legend", [
    (sensor(0, 1), "0=supine 1=left 2=right"),
    (sensor(3.02, 0.98), {3: "back", 1: "Left"}),
    (sensor(0.5, 1.0, unit="V"), "0.5 = supine, 1 = left"),
    (sensor(-30, -100, "PosAngle"), "0=supine 90=right 180=prone 270=left"),
    (sensor(350, 100, unit="deg"), "0=supine 90=left"),
])
def test_a_sensor_is_read_by_its_legend(channel, legend):
    assert_three_on_the_back(score_study([*NIGHT, channel], positions=legend))


@pytest.mark.parametrize("channel, legend, why", [
    (sensor(0, 1), None, "makers differ"),
    (sensor(0, 1), "8=supine 9=left", "from 0 to 1, and none of them is in"),
    (sensor(np.nan, np.nan), "0=supine", "holds no numbers"),
])
def test_a_sensor_that_cannot_be_read_is_named(channel, legend, why):
    summary = score_study([*NIGHT, channel], positions=legend).summary
    assert summary["supine"] is summary["non_supine"] is None
    (said,) = [w for w in summary["warnings"] if "'Position' was not" in w]
    assert why in said


def test_a_legend_without_a_sensor_is_named():
    summary = score_study(NIGHT, positions="0=supine").summary
    assert any("--positions was not used" in w for w in summary["warnings"])


def test_time_in_an_unknown_position_is_in_neither_part():
    result = score_study([*NIGHT, sensor(0, 7)], positions="0=supine 1=left")
    summary = result.summary
    assert summary["supine"]["ahi"] == 22.5
    assert summary["non_supine"]["ahi"] is None
    assert any("not known for 60%" in text for text in summary["warnings"])


@pytest.mark.parametrize("legend, cause", [
    ("", "not a number with"), ("supine=0", "not a number with"),
    ("0=sofa", "not a number with"), ("0=supine 0=left", "two positions"),
])
def test_a_bad_legend_is_refused(legend, cause):
    with pytest.raises(InputError, match=cause):
        score_study([*NIGHT, sensor(0, 1)], positions=legend)


def test_the_lane_names_its_steps():
    result = score_study([*NIGHT, sensor(0, 1)], positions="0=supine 1=left")
    (lane,) = [s for s in result.signals if "supine" in s.unit]
    assert f"{lane.samples[0]:.0f} supine" in lane.unit
    assert f"{lane.samples[-1]:.0f} left" in lane.unit


def test_an_unknown_position_ends_the_one_before(score_signals):
    notes = [(0, None, "Position: supine"), (480, None, "POSITION-UNKNOWN")]
    summary = score_signals(*NIGHT, notes=notes).summary
    assert (summary["supine"]["ahi"], summary["non_supine"]["ahi"]) == (
        22.5, None
    )


def test_looking_left_and_right_is_no_position(score_signals):
    notes = [(5, None, "Left"), (8, None, "Right"), (9, None, "Up")]
    assert score_signals(*NIGHT, notes=notes).summary["non_supine"] is None


@pytest.mark.parametrize("text", [
    "onset_s,duration_s,label\n0,480,Supine\n480,720,Left\n",
    "onset_s,duration_s,label\n0,1200,N2\n0,480,Supine\n480,720,Left\n",
    '<PatientStudy><ScoringData/><BodyPositionState>'
    '<BodyPositionItem Position="Supine" Start="0"/>'
    '<BodyPositionItem Position="Left" Start="480"/>'
    '</BodyPositionState></PatientStudy>',
])
def test_a_scoring_gives_positions_with_or_without_stages(tmp_path, text):
    (tmp_path / "scoring").write_text(text)
    result = score_study(NIGHT, stages=tmp_path / "scoring")
    assert_three_on_the_back(result)


def test_a_real_export(real_data):
    path = real_data / "study/nox/noxturnal_events_fr.csv"
    positions = read_scoring(path).positions
    assert Counter(spell.label for spell in positions) == {
        "supine": 18, "left": 12, "right": 4, "upright": 3,
    }


@pytest.mark.parametrize("name", ["Left leg", "Not supine", "Look left", ""])
def test_other_names_are_no_position(name):
    assert position_label(name) is None
