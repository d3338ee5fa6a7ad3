import pytest

from breathscore.core.summary import Unmeasured
from breathscore.infant.alerts import Finding
from breathscore.infant.cry.episodes import Cry
from breathscore.infant.experimental import experimental_scores

GRADED = ("asphyxia", "jaundice", "cyanosis")
NONE = (0, "none")


def cry(quality, pitch_hz=450, intensity=0.6):
    return Cry(pitch_hz, 3, -20, intensity, None, quality)


@pytest.mark.parametrize(
    "rate_bpm, pattern, heard, graded, oxygen, distress",
    [
        (45, "regular", None, [NONE] * 3, 95, 0),
        (45, "regular", cry("strong_clear"), [NONE] * 3, 95, 0),
        (45, "irregular", None, [(0.6, "moderate"), NONE, NONE], 80, 0.15),
        (25, "deep", cry("rich_toned"), [(0.4, "mild"), NONE, NONE], 95, 0.2),
        (
            15,
            "deep",
            cry("rich_toned"),
            [(0.8, "moderate"), NONE, NONE],
            90,
            0.2,
        ),
        (12, "gasping", None, [(2.3, "severe"), NONE, NONE], 52, 0.2),
        (
            70,
            "irregular",
            cry("rich_toned"),
            [NONE, NONE, (0.4, "mild")],
            95,
            0.35,
        ),
        (
            90,
            "rapid_shallow",
            None,
            [(0.6, "moderate"), NONE, (1.4, "severe")],
            65,
            0.2,
        ),
        (
            45,
            "regular",
            cry("weak_monotone", 220, 0.2),
            [NONE, (1.2, "high"), NONE],
            90,
            0.15,
        ),
        (
            45,
            "regular",
            cry("rich_toned", 220, 0.2),
            [NONE, (0.7, "moderate"), NONE],
            95,
            0.15,
        ),
        (
            45,
            "regular",
            cry("weak_intermittent"),
            [(0.5, "mild"), (0.3, "low"), NONE],
            95,
            0,
        ),
        (
            45,
            "regular",
            cry("high_pitched_shrill", 900, 0.9),
            [NONE] * 3,
            95,
            0.3,
        ),
    ],
)
def test_the_tables(rate_bpm, pattern, heard, graded, oxygen, distress):
    finding = Finding("breathing", "", rate_bpm, 0.8, pattern, True, heard)
    scores = experimental_scores(finding)
    assert [tuple(scores[name].values()) for name in GRADED] == graded
    assert scores["oxygen_heuristic"] == oxygen
    assert scores["distress"] == distress
    assert "Unvalidated" in scores["note"]


def test_a_confirmed_pause_is_rate_zero_without_an_oxygen_figure():
    scores = experimental_scores(
        Finding("no_breathing_heard", pattern="absent")
    )
    assert scores["asphyxia"] == {"score": 2.5, "level": "severe"}
    assert scores["cyanosis"] == {"score": 1.0, "level": "severe"}
    assert scores["distress"] == 0.7
    assert isinstance(scores["oxygen_heuristic"], Unmeasured)


def test_no_score_is_given_without_a_rate():
    scores = experimental_scores(Finding("crying", cry=cry("weak_monotone")))
    del scores["note"]
    assert list(map(type, scores.values())) == [Unmeasured] * 5
