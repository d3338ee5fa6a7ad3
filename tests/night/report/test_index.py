import csv
import re
import shutil
from datetime import date, timedelta

import pytest

from breathscore.cli import main
from breathscore.night.report.history_tables import History, history_lines
from breathscore.night.report.index import night_index
from breathscore.output.pages.html import SCRIPT_NAME

HOSTILE = "<img src=x onerror=alert(1)></script>"


def day(number, usage_h, **more):
    when = date(2026, 1, 1) + timedelta(days=number)
    return {
        "date": when.isoformat(), "usage_h": usage_h, "scored_h": 0.0,
        "warnings": [], **more,
    }


ROWS = [
    day(0, 4.0, device_ahi=1.0),
    day(1, 2.0, device_ahi=10.0, ahi=7.0, scored_h=1.0),
    day(2, 0.0),
    day(9, 6.0),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory, sample_data):
    folder = tmp_path_factory.mktemp("nights")
    assert main(["night", str(sample_data / "card"), "-o", str(folder)]) == 0
    return folder


@pytest.fixture
def index_of(visit, folder, tmp_path):
    def open_index(*histories):
        shutil.copy(folder / SCRIPT_NAME, tmp_path)
        (tmp_path / "index.html").write_bytes(night_index(histories, []))
        return visit(tmp_path / "index.html")

    return open_index


def table(page, selector):
    return [
        row.inner_text().split("\t")
        for row in page.locator(f"{selector} tbody tr:visible").all()
    ]


def test_the_terminal_counts_recorded_and_calendar_nights():
    text = "\n".join(history_lines([History("card", None, ROWS)]))
    assert "50% (2 of 4 nights on record; 20% of all 10 nights" in text
    assert "4.0 h (over 3 nights used)" in text
    assert re.findall(r"([\d.]+) per hour", text) == ["4.0", "7.0", "10.0"]
    assert re.search(r"2026-01-10 +6.0 +0.0( +-){5}\n", text)


def test_the_page_gives_the_terminals_totals(index_of):
    page = index_of(History("card", None, ROWS))
    values = page.locator(".headlines b").all_inner_texts()
    assert values == ["50%", "4.0", "4.0", "7.0", "-"]
    sheet = {name: cells for name, *cells in table(page, ".sheet")}
    assert list(sheet)[0].startswith("Machine's AHI")
    assert sheet["Nights used 4 h or more"] == ["2 of 4 on record"] * 2
    assert sheet["Nights with no record"] == ["6 of 10"] * 2


def test_nights_are_latest_first_and_sort_with_gaps_last(index_of):
    page = index_of(History("card", None, ROWS))

    def order():
        return [int(row[0][-2:]) for row in table(page, ".nights")]

    assert order() == [10, 3, 2, 1]
    for expected in ([2, 1], [1, 2]):
        page.click("[data-key=device_ahi]")
        assert order()[:2] == expected


def test_the_dates_choose_rows_totals_and_charts(visit, folder):
    page = visit(folder / "index.html")
    page.click("[data-days='30']")
    assert len(table(page, ".nights")) == 30
    page.fill("[name=from]", "2026-01-06")
    assert "0 of 2 nights" in page.inner_text(".headlines")
    assert page.eval_on_selector_all(
        ".trends > div", "boxes => boxes.map(box => box.data[0].x.length)"
    ) == [2] * 5
    page.fill("[name=from]", "2027-01-01")
    assert table(page, ".nights") == []
    assert "NaN" not in page.inner_text("body")


def test_each_setting_has_a_line_and_its_change_a_mark(visit, folder):
    page = visit(folder / "index.html")
    page.wait_for_selector(".trends .annotation")
    assert page.locator(".trends .annotation").all_text_contents() == ["2"] * 5
    with (folder / "history.csv").open(encoding="utf-8", newline="") as file:
        rows = [r for r in csv.DictReader(file) if "5 to 14" in r["settings"]]
    hours = [float(row["usage_h"]) for row in rows]
    events = sum(float(r["device_ahi"]) * h for r, h in zip(rows, hours))
    later, earlier = table(page, ".by-setting")
    assert "8 to 14" in later[1]
    assert earlier[3:6] == [
        str(len(rows)), f"{sum(hours) / len(rows):.1f}",
        f"{events / sum(hours):.1f}",
    ]


def test_a_night_opens_from_a_chart_and_links_to_the_next(visit, folder):
    page = visit(folder / "index.html")
    page.fill("[name=from]", "2026-01-05")
    page.locator(".trends .bars .point").first.click(force=True)
    page.wait_for_url("**/2026-01-05.html")
    page.click("text=Next night")
    page.wait_for_url("**/2026-01-06.html")


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_the_busiest_history_prints_as_one_sheet(index_of, paper):
    figures = dict.fromkeys((
        "device_ahi ahi leak_l_min leak_p95_l_min set_pressure_p95_cmh2o odi3 "
        "epap_p95_cmh2o device_apnea_index device_obstructive_apnea_index "
        "device_central_apnea_index device_hypopnea_index device_rera_index "
        "flow_limitation_p95 scored_h"
    ).split(), 1.0)
    rows = [
        day(n, 6.0, mode="ASV", settings=f"EPAP {n} cmH2O, " * 9, **figures)
        for n in range(0, 400, 2)
    ]
    page = index_of(History("a", "AirCurve", rows), History("b", None, ROWS))
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 2


def test_a_cards_text_stays_text(index_of):
    rows = [
        day(n, 5.0, mode="1", settings=f"{n}{HOSTILE}", warnings=[HOSTILE])
        for n in range(2)
    ]
    page = index_of(History(HOSTILE, HOSTILE, rows))
    assert HOSTILE in page.inner_text("h2")
    assert f"Mode 1: 1{HOSTILE}" in page.inner_text(".current")
    assert page.locator("img").count() == 0


@pytest.mark.parametrize("width", [60, 360])
def test_a_narrow_window_draws(visit, folder, width):
    size = {"width": width, "height": 700}
    page = visit(folder / "index.html", viewport=size)
    page.wait_for_selector(".trends .bars")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
