"""What a study's page shows before anything is edited."""

from dataclasses import replace

import numpy as np
import pytest

from breathscore.core.model import Event, Signal
from tests.browsing import drawn, press, reload, rows, save, texts, view


@pytest.fixture
def page(visit, study, tmp_path):
    return visit(save(study, tmp_path))


def test_the_reference_stands_beside_our_events(page):
    assert texts(page, ".lane")[1:5] == [
        "Excluded time", "Apneas and hypopneas", "Reference", "Candidates"
    ]
    assert rows(page) == [
        "0:11:40 OA Obstructive apnea found by both 20.0 s",
        "0:15:00 H Hypopnea not in the reference 15.0 s",
        "0:18:18 H Hypopnea (reference) we did not find it 16.0 s",
        "0:18:20 H Candidate breathing fell, but no desaturation confirms it"
        " 12.0 s",
        "0:20:00 H Candidate oxygen fell, but no reduction in breathing"
        " explains it 12.0 s",
        "0:33:20 CA Central apnea the reference says mixed apnea 30.0 s",
    ]
    assert page.inner_text("#live-ahi") == "AHI 6.0 to 10.0 mild"
    assert page.locator(".bar.hollow").count() == 4
    assert page.locator(".bar.hollow.idle").count() == 1

    page.select_option("#kind", label="Disagreements (2)")
    seen = []
    for key in "nnnp":
        press(page, key)
        seen.append(sum(view(page)) / 2)
    assert seen == [907.5, 1106, 1106, 907.5]


def test_windows_are_numbered_by_epoch(visit, study, tmp_path):
    late = {**study.page_data, "first_epoch_s": 10.0}
    page = visit(save(replace(study, page_data=late), tmp_path))
    press(page, "n 1")
    assert view(page) == [700, 730]
    assert texts(page, "#range")[0].startswith("Epoch 24 ")
    assert "24 · N2" in texts(page, ".bar.epoch")
    press(page, "2")
    assert texts(page, "#range")[0].startswith("Epochs 22–25 ")


def test_spo2_has_whole_ticks_that_stop_at_100(visit, study, tmp_path):
    full = Signal(np.linspace(100, 70, 2400).round(), 1, "SpO2", "%")
    page = visit(save(replace(study, signals=(full,)), tmp_path))
    for keys, lowest in (("0", 70), ("1", 94)):
        press(page, keys)
        view(page)
        ticks = [int(t) for t in page.locator(".ytick").all_text_contents()]
        assert max(ticks) == 100 and min(ticks) <= lowest and len(ticks) >= 4
        assert drawn(page, "layout.yaxis.range")[1] < 103


def test_a_lost_signal_and_a_desaturation_are_spelled_out(page):
    page.select_option("#kind", "signal_lost")
    assert rows(page) == ["0:25:00 Lost Signal lost: =Belt, left 60.0 s"]
    press(page, "n")
    assert "=Belt, left" in texts(page, ".bar")
    assert page.is_disabled("#reject")
    page.select_option("#kind", "desaturation")
    press(page, "p")
    assert "−4, low 92" in texts(page, ".shading")


def test_without_airflow_nothing_is_disputed_or_counted(
    visit, study, tmp_path
):
    unknown = dict.fromkeys(("ahi", "ahi_upper", "reference_agreement"))
    time = study.page_data["time"]
    counted = {**time["counted"], "apnea": None, "hypopnea": None}
    oximetry = replace(
        study,
        summary={**study.summary, **unknown},
        events=study.events[1:2],
        candidates=(),
        page_data={**study.page_data, "time": {**time, "counted": counted}},
    )
    page = visit(save(oximetry, tmp_path))
    assert "Disagreements" not in page.inner_text("#kind")
    press(page, "i")
    assert page.inner_text("#live-ahi") == "AHI not measured"


def height(page, axis):
    low, high = drawn(page, f"layout.{axis}.range")
    return high - low


def test_a_belt_fits_the_view_and_has_a_gain(visit, study, tmp_path):
    flow, belt, spo2 = study.signals
    samples = belt.samples.copy()
    samples[5 * 900:] *= 10  # the belt was tightened
    samples[5 * 680] = 50  # a movement
    signals = flow, replace(belt, samples=samples, label="Belt"), spo2
    page = visit(save(replace(study, signals=signals), tmp_path))
    press(page, "n 2")
    fitted = height(page, "yaxis2")
    assert 2 < fitted < 3.5
    page.get_by_label("Belt: larger").click()
    assert height(page, "yaxis2") == pytest.approx(fitted / 2)
    page.wait_for_url("**gain=2xBelt")
    reload(page)
    assert height(page, "yaxis2") == pytest.approx(fitted / 2)
    page.get_by_label("Belt: fit to the view").click()
    assert height(page, "yaxis2") == pytest.approx(fitted)


def test_a_pause_and_a_quiet_leg_stay_flat(visit, study, tmp_path):
    flow = study.signals[0]
    samples = flow.samples.copy()
    samples[5 * 685:5 * 730] *= 0.02
    rest = np.random.default_rng(1).uniform(1, 1.5, 2400)
    signals = replace(flow, samples=samples), Signal(rest, 1, "Leg", "uV")
    channels = {"flow": "Flow", "left_leg": "Leg"}
    summary = {**study.summary, "channels": channels}
    result = replace(study, signals=signals, summary=summary)
    page = visit(save(result, tmp_path))
    press(page, "n 1")
    assert height(page, "yaxis") >= 2 and height(page, "yaxis2") >= 10


def test_the_baseline_is_drawn_on_the_deciding_channel(visit, study, tmp_path):
    details = {"reduction_pct": 55, "baseline": 1.6}
    event = Event(900, 15, "hypopnea", "=Belt, left", details=details)
    extras = {**study.page_data}
    result = replace(study, events=(event,), page_data=extras)
    page = visit(save(result, tmp_path))
    lines = "data.filter((line) => line.name === 'baseline')"
    assert drawn(page, lines) == []
    page.select_option("#kind", "hypopnea")
    press(page, "n")
    [line] = drawn(page, lines)
    assert line["yaxis"] == "y2"
    assert line["y"][-1] - line["y"][0] == pytest.approx(1.6)
    assert "baseline 1.6 on =Belt, left" in texts(page, "#selected")[0]
