"""A night's page: one row for what both found, and reasons for the rest."""

import json
from dataclasses import replace

import numpy as np
import pytest

from breathscore.core.model import Event, Signal
from breathscore.output.pages.html import SCRIPT_NAME, plotly_script
from tests.browsing import (
    MARKUP, PHONE, drawn, page_of, point, press, reload, rows, save, texts,
    view,
)


def mark(onset_s, label, **details):
    return Event(onset_s, 12, label, "Flow", "device", details)


@pytest.fixture
def judged(brief):
    events = (
        Event(100, 15, "apnea_central", "Flow"),
        mark(102, "apnea_central", second_opinion="confirmed"),
        Event(200, 15, "apnea", "Flow", details={"tag": "after_movement"}),
        mark(203, "hypopnea", second_opinion="confirmed"),
        mark(
            300, "hypopnea",
            second_opinion="leak", reduction_pct=8, tag="after_movement",
        ),
        Event(400, 15, "hypopnea", "Flow"),
        mark(500, "arousal"),
        mark(550, "hypopnea", second_opinion="new_reason"),
    )
    return replace(
        brief,
        events=events,
        signals=tuple(
            Signal(np.full(600, level), 1, label, "cmH2O")
            for label, level in (("Flow", 0.0), ("In", 16.0), ("Out", 8.0))
        ),
        page_data={
            "pairs": [events[0:2], events[2:4]],
            "why_ahis_differ": "One of its hypopneas follows a leak.",
            "therapy": [("Machine", MARKUP), ("Mode", "bilevel")],
            "overlays": {"Pressures": ["In", "Out"]},
            "hours": {"detected": 2.0, "device": 4.0},
        },
    )


def test_an_event_that_both_found_is_one_row(visit, judged, tmp_path):
    page = visit(save(judged, tmp_path))
    assert [row[9:-7] for row in rows(page)] == [
        "CA Central apnea found by both",
        "A Apnea found by both; the machine says hypopnea; follows a movement",
        "H Hypopnea machine only: the leak changed, while breathing went on",
        "H Hypopnea not recorded by the machine",
        "RE RERA recorded by the machine",
        "H Hypopnea machine only: new reason",
    ]
    page.mouse.click(*point(page, 108, "Central apnea (machine)"))
    assert "23:01:40" in page.inner_text("#events [aria-current]")


def test_a_filter_steps_through_the_disagreements(visit, judged, tmp_path):
    page = visit(save(judged, tmp_path))
    assert page.inner_text("#why").startswith("Second opinion: One of its")
    page.click("text=See the 3 disagreements")
    assert "reduction 8%" in page.inner_text("#selected")
    press(page, "n")
    assert sum(view(page)) / 2 == 407.5
    assert "(2 of 3)" in page.inner_text("#selected")


def test_settings_rates_and_both_pressures_are_shown(visit, judged, tmp_path):
    page = visit(save(judged, tmp_path))
    assert texts(page, "#therapy div") == [f"Machine {MARKUP}", "Mode bilevel"]
    hypopneas = page.inner_text("#counts [data-label=hypopnea]")
    assert "1 (0.5/h)\t3 (0.8/h)" in hypopneas
    axes = drawn(page, "data.map(({ name, yaxis }) => [name, yaxis])")
    assert dict(axes)["In"] == dict(axes)["Out"] == "y2"
    low, high = drawn(page, "layout.yaxis2.range")
    assert low < 8 and 16 < high


def test_each_trace_has_its_levels_for_the_time_in_view(
    visit, brief, tmp_path
):
    ramp = np.arange(1.0, 201)
    gappy = np.where(ramp > 100, np.nan, ramp)
    result = replace(brief, events=(), signals=(
        Signal(ramp[:100], 1, "Leak", "L/min"),
        Signal(ramp[100:], 1, "Leak", "L/min", 300),
        Signal(gappy, 1, "Tidal volume", "L"),
    ))
    page = visit(save(result, tmp_path))
    page.wait_for_selector("#levels tbody tr")
    assert texts(page, "#levels tbody tr") == [
        "Leak L/min 1.0 100.0 190.0 200.0",
        "Tidal volume L 1.00 50.00 95.00 100.00",
    ]
    page.evaluate("location.hash = 'from=300&to=320'")
    page.wait_for_selector("#levels-range:has-text('23:05:00 to 23:05:20')")
    assert texts(page, "#levels tbody tr") == [
        "Leak L/min 101.0 110.0 119.0 120.0", "Tidal volume L - - - -",
    ]


def test_the_ventilation_traces_wait_to_be_switched_on(visit, brief, tmp_path):
    rate = Signal(np.full(60, 15.0), 1, "Breathing rate", "1/min")
    result = replace(brief, signals=(*brief.signals, rate))
    page = visit(save(result, tmp_path))
    assert "Breathing rate" not in page.inner_text("#labels")
    page.check("#shown >> text=Breathing rate")
    page.wait_for_url("**#show=Breathing+rate")
    reload(page)
    assert "Breathing rate" in page.inner_text("#labels")


def test_on_a_phone_no_name_lies_under_the_gain_buttons(
    visit, judged, tmp_path
):
    names = {"In": "Inspiratory pressure", "Out": "Expiratory pressure"}
    result = replace(
        judged,
        signals=tuple(
            replace(s, label=names.get(s.label, s.label))
            for s in judged.signals
        ),
        page_data={"overlays": {"Pressures": list(names.values())}},
    )
    page = visit(save(result, tmp_path), **PHONE)
    title = page.locator("#labels .wrapped")
    room = title.bounding_box()
    gains = page.locator("#gains div").last.bounding_box()
    first, second = (x.bounding_box() for x in title.locator("span").all())
    assert first["x"] + first["width"] <= gains["x"]
    assert second["y"] >= gains["y"] + gains["height"] - 1
    assert second["y"] + second["height"] <= room["y"] + room["height"]


def test_without_the_machines_events_nothing_is_disputed(
    visit, brief, tmp_path
):
    page = visit(save(replace(brief, events=brief.events[:1]), tmp_path))
    assert "Disagreements" not in page.inner_text("#kind")
    assert "machine" not in rows(page)[0]


def test_nights_link_to_their_neighbours(visit, brief, tmp_path):
    first, second = "a b#1.html", "é%.html"
    links = {first: {"next": second}, second: {"previous": first}}
    (tmp_path / "breathscore-nights.js").write_text(
        f"window.NIGHT_LINKS = {json.dumps(links)};", encoding="utf-8"
    )
    (tmp_path / SCRIPT_NAME).write_bytes(plotly_script())
    for name in links:
        content = page_of(replace(brief, name=name), "index.html")
        (tmp_path / name).write_bytes(content)
    page = visit(tmp_path / first)
    assert page.is_hidden("#previous-night")
    page.click("#next-night")
    page.wait_for_selector("#previous-night")
    assert page.inner_text("h1").endswith(second)
    assert page.is_hidden("#next-night")
