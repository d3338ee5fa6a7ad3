"""A night's page: one row for what both found, and reasons for the rest."""

import json
from dataclasses import replace

import numpy as np
import pytest

from breathscore.core.model import Event, Signal
from breathscore.output.pages.html import SCRIPT_NAME, plotly_script
from tests.browsing import (
    MARKUP, drawn, page_of, point, press, rows, save, texts, view,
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
    assert page.inner_text("#why").startswith("One of its hypopneas follows")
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


def test_without_the_machines_marks_nothing_is_disputed(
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
