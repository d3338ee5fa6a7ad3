import numpy as np
import pytest

from breathscore import score_nights
from tools.simulate import night as sim

TIME_S = np.arange(900 * 25) / 25
WAVE = 0.4 * np.sin(2 * np.pi * TIME_S / 4)
HYPOPNEA = (417, 0, "Hypopnea")  # the machine's mark for 400 to 410 s


def during(onset_s, end_s):
    return (TIME_S >= onset_s) & (TIME_S < end_s)


def scaled(onset_s, end_s, gain, wave=WAVE):
    return np.where(during(onset_s, end_s), gain, 1) * wave


def score(folder, flow, *marks, pressure=9.0, leak=0.0):
    session = sim.simulate_session(0.25)._replace(
        flow_l_s=flow, pressure_cmh2o=pressure + 0 * TIME_S, events=[],
        leak_l_s=(leak + 0 * TIME_S)[::50], other_events=marks,
    )
    sim.write_session(folder, sim.FIRST_NIGHT, session)
    (result,) = score_nights(folder)
    return result


def events(result, source):
    return [
        e for e in result.events if e.source == source and "pnea" in e.label
    ]


@pytest.mark.parametrize("word, reduction_pct, flow, others", [
    ("confirmed", 70, scaled(392, 412, 0.3), {}),
    ("confirmed", 100, scaled(392, 412, 0), {}),  # our apnea is its hypopnea
    ("too_short", 55, scaled(402, 410, 0), {}),
    ("too_mild", 40, scaled(392, 412, 0.6), {}),
    ("not_seen", 0, WAVE, {}),
    ("after_big_breath", 0, scaled(380, 384, 3), {}),
    ("leak", 0, WAVE, {"leak": 0.3 * during(360, 380)}),
    ("leak", 0, WAVE - 0.6 * during(360, 380), {}),
    ("mask_off", None, WAVE, {"pressure": 9 * ~during(380, 420)}),
])
def test_each_mark_is_explained(tmp_path, word, reduction_pct, flow, others):
    result = score(tmp_path, flow, HYPOPNEA, **others)
    (mark,) = events(result, "device")
    assert mark.details["second_opinion"] == word
    assert mark.details["reduction_pct"] == pytest.approx(reduction_pct, abs=7)
    ours = events(result, "detected")
    assert result.page_data["pairs"] == [(event, mark) for event in ours]
    assert len(ours) == (word == "confirmed")


def test_a_mark_in_the_lost_last_minute_has_no_flow(tmp_path):
    (mark,) = events(score(tmp_path, WAVE, (930, 12, "Apnea")), "device")
    assert mark.details["second_opinion"] == "no_flow"


@pytest.mark.parametrize("tag, flow, leak", [
    (None, WAVE, 0),
    (None, scaled(300, 304, 3), 0),
    ("after_big_breath", scaled(388, 392, 3), 0),
    ("after_movement", WAVE, 0.3 * during(385, 395)),
    (
        "after_movement",
        WAVE + 0.5 * during(388, 394) * np.sin(2 * np.pi * TIME_S), 0,
    ),
])
def test_both_sides_events_are_tagged(tmp_path, tag, flow, leak):
    flow = scaled(400, 416, 0, flow)
    result = score(tmp_path, flow, (416, 16, "Apnea"), leak=leak)
    (pair,) = result.page_data["pairs"]
    assert [event.details.get("tag") for event in pair] == [tag, tag]


def test_an_apnea_pairs_with_an_apnea_before_a_hypopnea(tmp_path):
    result = score(tmp_path, scaled(400, 416, 0), HYPOPNEA, (420, 10, "Apnea"))
    ((_, mark),) = result.page_data["pairs"]
    assert mark.label == "apnea"
    other = events(result, "device")[0]
    assert other.details["second_opinion"] == "counted_once"


@pytest.mark.parametrize("marks, sentence", [
    ([(216, 16, "Apnea")], "agree: the machine and we found the same event"),
    ([], "differ because we found 1 apnea that the machine did not record"),
    (
        [(216, 16, "Apnea"), HYPOPNEA],
        "differ because we could not confirm 1 of the machine's events "
        "(where breathing did not change)",
    ),
    ([HYPOPNEA], "are equal, although we could not confirm 1"),
])
def test_one_sentence_says_why_the_ahis_differ(tmp_path, marks, sentence):
    summary = score(tmp_path, scaled(200, 216, 0), *marks).summary
    assert summary["why_ahis_differ"].startswith(f"The two AHIs {sentence}")
