import csv
import re
import shutil
from datetime import date, timedelta

import pytest

from breathscore.cli import main
from breathscore.night.report.index import night_index
from breathscore.night.report.person import History, MachineHistory
from breathscore.night.report.terminal import history_lines
from breathscore.output.pages.html import SCRIPT_NAME
from tests.browsing import PHONE

HOSTILE = "<img src=x onerror=alert(1)></script>"


def day(number, usage_h, **more):
    when = date(2026, 1, 1) + timedelta(days=number)
    return {
        "date": when.isoformat(), "usage_h": usage_h, "scored_h": 0.0,
        "warnings": [], **more,
    }


def history(card, model, rows):
    return History([MachineHistory(card, model, rows)])


ROWS = [
    day(0, 4.0, device_ahi=1.0),
    day(
        1, 2.0, device_ahi=10.0, ahi=7.0, scored_h=1.0, compared_h=1.0,
        compared_ahi=7.0, compared_device_ahi=6.0,
    ),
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
    text = "\n".join(history_lines([history("card", None, ROWS)]))
    assert "50% (2 of 4 nights on record; 20% of all 10 nights" in text
    assert "4.0 h (over 3 nights used)" in text
    assert re.findall(r"([\d.]+) per hour", text) == ["4.0", "7.0"]
    assert "in 1.0 h of flow, where the machine's is 6.0" in text
    assert re.search(r"2026-01-02 +2.0 +10.0 +1.0 +7.0 +6.0\n", text)
    assert "2026-01-04 to 2026-01-09  no record" in text


def test_the_page_gives_the_terminals_totals(index_of):
    page = index_of(history("card", None, ROWS))
    values = page.locator(".headlines b").all_inner_texts()
    assert values == ["50%", "4.0", "4.0", "-", "7.0"]
    assert "where the machine's is 6.0" in page.inner_text(".headlines")
    sheet = {name: cells for name, *cells in table(page, ".sheet")}
    assert list(sheet)[0].startswith("Machine's AHI")
    assert sheet["Nights used 4 h or more"] == ["2 of 4 on record"] * 2
    assert sheet["Nights with no record"] == ["6 of 10"] * 2


def test_nights_are_latest_first_and_sort_with_gaps_last(index_of):
    page = index_of(history("card", None, ROWS))

    def order():
        return [int(row[0][8:10]) for row in table(page, ".nights")]

    assert order() == [10, 4, 3, 2, 1]
    for expected in ([2, 1], [1, 2]):
        page.click("[data-key=device_ahi]")
        assert order()[:2] == expected


def test_the_dates_choose_rows_totals_and_charts(visit, folder):
    page = visit(folder / "index.html")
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
    assert page.locator(".trends .annotation").count() == 5
    page.click("[data-days='']")
    with (folder / "history.csv").open(encoding="utf-8", newline="") as file:
        rows = [r for r in csv.DictReader(file) if "5 to 14" in r["settings"]]
    hours = [float(row["usage_h"]) for row in rows]
    events = sum(float(r["device_ahi"]) * h for r, h in zip(rows, hours))
    later, earlier = table(page, ".by-setting")
    assert "Pressure 5 to 14 → 8 to 14 cmH2O" in later[0]
    assert earlier[1:4] == [
        str(len(rows)), f"{sum(hours) / len(rows):.1f}",
        f"{events / sum(hours):.1f}",
    ]


def test_the_chosen_dates_survive_back(visit, folder):
    page = visit(folder / "index.html")
    page.click("[data-days='']")
    page.click(".nights a")
    page.wait_for_url("**/2026-01-07.html")
    page.go_back()
    page.wait_for_selector("body[data-ready]")
    assert "of 45 nights" in page.inner_text(".headlines")


def test_a_part_on_fewer_nights_comes_with_its_own_whole(index_of):
    typed = {"device_apnea_index": 3.0, "device_central_apnea_index": 2.2}
    rows = [
        day(0, 6.0, device_ahi=4.0, **typed),
        day(1, 6.0, device_ahi=1.0, device_apnea_index=0.6),
    ]
    page = index_of(history("card", None, rows))
    sheet = {name: cell for name, cell, _ in table(page, ".sheet")}
    assert sheet["All apneas"] == "1.8"
    assert sheet["Central apneas"] == "2.2 of 3.0 (1 night)"


def test_a_long_busy_history_stays_short_and_readable(index_of):
    def setting(n):
        return {"mode": "CPAP", "machine_settings.pressure_cmh2o": n / 10}

    rows = [
        day(n, 0.0) if 100 <= n < 400 else day(n, 6.0, **setting(n))
        for n in range(430)
    ]
    page = index_of(history("card", None, rows))
    assert "30 of 30 nights" in page.inner_text(".headlines")
    page.click("[data-days='']")
    assert page.locator(".nights tbody tr:visible").count() == 131
    assert "(300 nights): not used" in page.inner_text(".nights")
    assert page.locator(".trends .shapelayer path").count() == 1  # the guide
    assert page.evaluate("document.documentElement.scrollHeight") < 3000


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
        "flow_limitation_p95 scored_h odi3_baseline compared_h compared_ahi "
        "compared_device_ahi"
    ).split(), 1.0)
    rows = [
        day(n, 6.0, mode=str(n), settings=f"EPAP {n} cmH2O, " * 9, **figures)
        for n in range(0, 400, 2)
    ]
    home = MachineHistory("a", "AirCurve", rows)
    travel = MachineHistory("b", "AirSense", rows[-9:-3])
    page = index_of(History([home]), History([home, travel]))
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 2


def test_a_cards_text_stays_text(index_of):
    rows = [
        day(n, 5.0, mode=str(n), settings=f"{n}{HOSTILE}", warnings=[HOSTILE])
        for n in range(2)
    ]
    page = index_of(history(HOSTILE, HOSTILE, rows))
    assert HOSTILE in page.inner_text("h2")
    assert f"Mode 1: 1{HOSTILE}" in page.inner_text(".current")
    assert page.locator("img").count() == 0


@pytest.mark.parametrize("width", [60, 360])
def test_a_narrow_window_draws(visit, folder, width):
    size = {"width": width, "height": 700}
    page = visit(folder / "index.html", viewport=size)
    page.wait_for_selector(".trends .bars")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_the_tables_fit_a_phone(visit, folder):
    page = visit(folder / "index.html", **PHONE)
    assert page.eval_on_selector_all(
        ".scrolls, .sheet",
        "all => all.map(x => x.scrollWidth - x.clientWidth)",
    ) == [0, 0, 0]
