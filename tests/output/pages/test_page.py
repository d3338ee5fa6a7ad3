"""Open pages in a real browser and use them."""

from dataclasses import replace

import numpy as np
import pytest

from breathscore.cli import main
from breathscore.core.model import Event, Headline, Signal
from breathscore.output.pages.html import SCRIPT_NAME, plotly_script
from breathscore.output.index import index_page
from breathscore.output.overview import Outcome
from breathscore.output.wording import EVENT_STYLES
from tests.browsing import (
    MARKUP, PHONE, drawn, go_to, page_of, press, reload, report_of, save,
    sheets, span, texts, touch, view,
)

WHOLE = [0, 30600]


@pytest.fixture(scope="module")
def night_file(night, tmp_path_factory):
    return save(night, tmp_path_factory.mktemp("page"))


def middle(page):
    box = page.locator("#stage").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 3


def test_an_eight_hour_night_is_under_10_mb_with_its_script(night_file):
    assert len(plotly_script()) < night_file.stat().st_size < 10e6


def test_the_whole_night_keeps_a_one_sample_spike(visit, night_file):
    page = visit(night_file, timezone_id="Asia/Tokyo")
    text = page.inner_text("body")
    assert "0.3 per hour" in text
    assert "Not measured: Oxygen dips (no oximeter)." in text
    assert "Warning: a file was cut short" in text
    assert "1 March 2025, 23:00 to 07:30" in text
    assert page.locator(".lane").all_inner_texts() == [
        "Central apnea", "Central apnea (machine)",
        "Hypopnea", "Hypopnea (machine)",
    ]
    assert "02:00" in page.inner_text("#times")
    assert view(page) == WHOLE
    flow = drawn(page, "data[0]")
    time, value = (np.array(flow[axis], dtype=float) for axis in "xy")
    assert len(value) < 3000
    assert np.nanmax(value) == pytest.approx(3)
    assert time[np.nanargmax(value)] == pytest.approx(20000, abs=30)
    assert not np.any((time > 3600) & (time < 5400))


def test_a_click_on_a_row_shows_every_sample_there(visit, night, night_file):
    page = visit(night_file)
    page.click("#events tbody tr:has-text('23:10:00')")
    start, end = view(page)
    assert 540 < start < 600 and 615 < end < 675
    assert "drop 95%" in page.inner_text("#selected")
    flow = drawn(page, "data[0]")
    indices = np.rint(np.array(flow["x"][:-1]) * 25).astype(int)
    assert set(np.diff(indices)) == {1}
    expected = night.signals[0].samples[indices]
    assert flow["y"][:-1] == pytest.approx(expected, abs=0.001)


def test_keys_step_through_the_listed_events(visit, night_file):
    page = visit(night_file)
    seen = []
    for key in ("ArrowRight", "n", "n", "ArrowLeft", "p", "p"):
        page.keyboard.press(key)
        seen.append(sum(view(page)) / 2)
    assert seen == [607.5, 608, 9010, 608, 607.5, 607.5]
    page.select_option("#kind", label="Hypopnea (2)")
    page.keyboard.press("n")
    assert "01:30:00" in page.inner_text("#events [aria-current]")
    page.keyboard.press("0")
    assert view(page) == WHOLE


def test_the_mouse_zooms_down_to_one_breath_and_back(visit, night_file):
    page = visit(night_file)
    x, y = middle(page)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 40, y)
    page.mouse.up()
    assert 1000 < span(page) < 2000
    before = view(page)
    page.click("#minimap", position={"x": 100, "y": 5})
    assert view(page)[1] < before[0]
    page.mouse.move(x, y)
    for _ in range(8):
        page.mouse.wheel(0, -500)
    assert span(page) < 4
    page.mouse.dblclick(x, y)
    assert view(page) == WHOLE


def test_a_phone_fits_the_page_and_pinches(visit, night_file):
    page = visit(night_file, **PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    x, y = middle(page)
    touch(page, *([(x - gap, y), (x + gap, y)] for gap in (20, 50, 80)))
    assert span(page) == pytest.approx(WHOLE[1] / 4, rel=0.05)


def test_fixed_windows_turn_by_pages_and_outlast_a_step(visit, night_file):
    page = visit(night_file)
    press(page, "1")
    assert view(page) == [0, 30]
    press(page, "Shift+ArrowRight Shift+ArrowRight")
    assert view(page) == [60, 90]
    page.click("#window-120")
    assert view(page) == [30, 150]
    press(page, "n")
    assert view(page) == [540, 660]
    press(page, "3")
    assert view(page) == [450, 750]
    assert texts(page, "#toolbar [aria-pressed=true]") == ["5 min"]
    press(page, "+")
    assert texts(page, "#toolbar [aria-pressed=true]") == []


def test_the_address_keeps_the_view(visit, night_file):
    page = visit(night_file)
    page.select_option("#kind", "hypopnea")
    page.uncheck("#shown label:has-text('Pressure') input")
    press(page, "2 n")
    page.wait_for_url("**#from=8940&to=9060&window=120&list=hypopnea&event=2*")
    reload(page)
    assert view(page) == [8940, 9060]
    assert "01:30:00" in page.inner_text("#events [aria-current]")
    assert "Pressure" not in page.inner_text("#labels")
    press(page, "Shift+ArrowRight")
    assert view(page) == [9060, 9180]
    page.goto(night_file.as_uri() + "#from=x&to=1e999&list=?&event=-1&hide=")
    page.wait_for_url(night_file.as_uri())
    assert view(page) == WHOLE


@pytest.mark.parametrize("kind", ["night", "study", "infant"])
def test_a_very_narrow_window_does_not_hang(visit, brief, tmp_path, kind):
    path = save(replace(brief, kind=kind), tmp_path)
    page = visit(path, viewport={"width": 60, "height": 60})
    press(page, "n 1")
    assert span(page) == 30
    page.set_viewport_size({"width": 1, "height": 1})
    go_to(page, path)
    assert span(page) > 30


def test_a_crowded_result_prints_on_one_sheet(visit, brief, tmp_path):
    flow = brief.signals[0]
    crowded = replace(
        brief,
        summary={**brief.summary, "warnings": ["a long warning " * 12] * 30},
        headlines=(Headline("A figure", 1.0, "per hour", "note " * 7),) * 12,
        signals=tuple(replace(flow, label=str(n)) for n in range(10)),
        events=tuple(Event(9, 9, label) for label in EVENT_STYLES),
    )
    page = visit(save(crowded, tmp_path))
    page.keyboard.press("n")
    before = view(page)
    assert sheets(page, "A4") == sheets(page, "Letter") == 1
    assert view(page) == before


def test_thousands_of_events_are_listed_in_pages(visit, brief, tmp_path):
    events = tuple(Event(4.0 * n, 1, "snore") for n in range(5000))
    page = visit(save(replace(brief, events=events, start=None), tmp_path))
    page.keyboard.press("p")
    assert page.inner_text("#page") == "4801–5000 of 5000"
    assert "5:33:16" in page.inner_text("#events [aria-current]")


def test_epoch_times_are_counted_from_the_start(visit, brief, tmp_path):
    flow = replace(brief.signals[0], start_s=1.7e9)
    events = (Event(1.7e9 + 20, 11, "apnea"),)
    log = replace(brief, signals=(flow,), events=events, start=None)
    assert "0:00:20" in visit(save(log, tmp_path)).inner_text("#events")


@pytest.mark.parametrize("command, sample", [
    ("night", "card"),
    ("study", "study.edf"),
    ("venturi", "patient_apneas.txt"),
    ("infant", "infant.wav"),
])
def test_each_commands_page(visit, sample_data, tmp_path, command, sample):
    assert main([command, str(sample_data / sample), "-o", str(tmp_path)]) == 0
    page = visit(min(tmp_path.glob("*.html")))
    whole = span(page)
    page.click("#events tbody tr")
    assert page.locator("#events [aria-current]").count() == 1
    page.click("#zoom-in")
    assert span(page) <= whole / 2 + 0.01
    assert page.locator("#chart .js-line").count() >= 1
    assert page.locator("#marks .bar").count() >= 1
    assert sheets(page, "A4") == 1


@pytest.mark.parametrize("kind", ["flow", "night", "study", "infant"])
def test_labels_and_names_stay_text(visit, brief, tmp_path, kind):
    marked = replace(
        brief,
        kind=kind,
        name=MARKUP,
        summary={**brief.summary, "warnings": [MARKUP], MARKUP: MARKUP},
        headlines=(Headline(MARKUP, MARKUP, MARKUP, MARKUP),),
        signals=(Signal(np.ones(60), 1, MARKUP, MARKUP),),
        events=(Event(9, 9, MARKUP, MARKUP, details={MARKUP: MARKUP}),),
    )
    page = visit(save(marked, tmp_path))
    page.keyboard.press("n")
    for place in ("h1", ".headlines", "#labels", "#events", "#selected"):
        assert MARKUP in page.inner_text(place)
    assert page.locator("img").count() == 0


@pytest.mark.parametrize("part", ["signals", "events"])
def test_a_result_may_lack_signals_or_events(visit, brief, tmp_path, part):
    page = visit(save(replace(brief, **{part: ()}), tmp_path))
    page.keyboard.press("ArrowRight")
    assert page.is_visible("#chart svg") == (part == "events")
    assert part == "signals" or page.is_disabled("#next")
    assert "0.3 per hour" in page.inner_text(".headlines")


def test_a_page_parted_from_its_script_says_so(visit, brief, tmp_path):
    path = tmp_path / "page.html"
    path.write_bytes(page_of(brief, "index.html"))
    page = visit(path, complaints=True)
    assert SCRIPT_NAME in page.inner_text("#no-script:visible")


@pytest.mark.parametrize("kind, charts", [("flow", 2), ("study", 1)])
def test_the_index_leads_to_each_page(visit, brief, tmp_path, kind, charts):
    figures = {"ahi": 2, "apnea_count": 1, "leakage": 3}
    names = ("<i>#1%", "a:b")
    outcomes = [Outcome(MARKUP, name, figures=figures) for name in names]
    outcomes.append(Outcome("bad.edf", error=MARKUP))
    index = tmp_path / "index.html"
    report = report_of(kind)
    index.write_bytes(index_page(report, outcomes, "summary.csv", [MARKUP]))
    (tmp_path / SCRIPT_NAME).write_bytes(plotly_script())
    for name in names:
        content = page_of(replace(brief, name=name, kind=kind), index.name)
        (tmp_path / f"{name}.html").write_bytes(content)
    page = visit(index)
    page.wait_for_selector(".barlayer .point")
    assert page.locator(".js-plotly-plot").count() == charts
    assert f"Warning: {MARKUP}" in page.inner_text("body")
    assert "bad.edf" in page.inner_text("#failures")
    assert MARKUP in page.inner_text("#failures")
    page.locator(".barlayer .point").nth(1).click(force=True)
    page.wait_for_selector("h1:has-text('a:b')")
    page.click("nav a:has-text('All')")
    page.click(".inputs a")
    page.wait_for_selector("#chart svg")
    assert page.inner_text("h1").endswith("<i>#1%")
