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
from tests.browsing import PHONE, reload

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
TYPED = day(
    0, 6.0, device_ahi=4.0, device_apnea_index=3.0, device_hypopnea_index=1.0,
    device_obstructive_apnea_index=0.5, device_central_apnea_index=2.25,
    device_unknown_apnea_index=0.25,
)
UNTYPED = day(
    1, 6.0, device_ahi=1.0, device_apnea_index=0.6, device_hypopnea_index=0.4,
    device_unknown_apnea_index=0.6,
)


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


def choose(page, first, last):
    page.fill("[name=from]", first)
    page.fill("[name=to]", last)


def charts(page):
    """Return the titles of the charts that are shown."""
    page.wait_for_selector(".trends .bars:visible")
    titles = page.locator(".trends h3:visible").all_inner_texts()
    return [title.split(" (")[0] for title in titles]


def test_the_terminal_counts_recorded_and_calendar_nights():
    text = "\n".join(history_lines([history("card", None, ROWS)]))
    assert "50% (2 of 4 nights on record; 20% of all 10 nights" in text
    assert "4.0 h (over 3 nights used)" in text
    assert re.findall(r"([\d.]+) per hour", text) == ["4.0", "7.0"]
    assert "in 1.0 h of flow, where the machine's, recounted, is 6.0" in text
    assert re.search(r"2026-01-02 +2.0 +10.0 +1.0 +7.0 +6.0\n", text)
    assert "2026-01-04 to 2026-01-09  no record" in text


def test_the_page_gives_the_terminals_totals(index_of):
    page = index_of(history("card", None, ROWS))
    values = page.locator(".headlines b").all_inner_texts()
    assert values == ["50%", "4.0", "4.0", "-", "7.0"]
    assert "recounted, is 6.0" in page.inner_text(".headlines")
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
        ".trends > div:visible", "all => all.map(box => box.data[0].x.length)"
    ) == [2] * 4


@pytest.mark.parametrize("dates, message", [
    (("2026-01-06", "2026-01-02"), "2026-01-06, is after the To date"),
    (("2027-01-01", "2027-02-01"), "The record runs from 2026-01-01 to"),
])
def test_dates_that_hold_nothing_get_a_message(index_of, dates, message):
    page = index_of(history("card", None, ROWS))
    choose(page, *dates)
    assert message in page.inner_text(".trouble")
    assert page.is_hidden(".sheet") and page.is_hidden(".nights")
    page.click("text=Last 30 days")
    assert page.is_hidden(".trouble") and page.is_visible(".sheet")


def test_a_chart_with_no_data_in_the_dates_is_left_out(index_of):
    page = index_of(history("card", None, ROWS))
    assert charts(page) == ["Apneas and hypopneas", "Usage"]
    assert page.is_hidden(".more-charts")
    choose(page, "2026-01-05", "2026-01-10")
    assert charts(page) == ["Usage"]


def test_further_charts_are_switched_on_and_stay_on(visit, folder):
    page = visit(folder / "index.html")
    first = charts(page)
    more = [
        "When the mask was on", "Breathing rate", "Tidal volume",
        "Minute ventilation",
    ]
    for title in more:
        page.check(f".more-charts >> text={title}")
    reload(page)
    assert charts(page) == first + more
    times = page.eval_on_selector(".tall", "box => box.data[0].hovertext")
    assert times[-4:-2] == [
        "2026-01-05: 22:41 to 00:26", "2026-01-05: 00:40 to 03:10",
    ]


def test_the_bars_of_the_ahi_are_split_by_kind(index_of):
    page = index_of(history("card", None, [TYPED, UNTYPED]))
    charts(page)
    bars = page.eval_on_selector(
        ".trends > div", "box => box.data.map(x => [x.name, x.base, x.y])"
    )
    assert bars[:5] == [
        ["the machine's", None, [4, 1]], ["obstructive", [0], [0.5]],
        ["central", [0.5], [2.25]], ["unknown type", [2.75, 0], [0.25, 0.6]],
        ["hypopneas", [3, 0.6], [1, 0.4]],
    ]


def test_each_setting_has_a_line_and_its_change_a_triangle(visit, folder):
    page = visit(folder / "index.html")
    page.wait_for_selector(".trends .annotation")
    assert page.locator(".trends .annotation").count() == 4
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


def test_the_chosen_dates_survive_back_and_all_nights(visit, folder):
    page = visit(folder / "index.html")
    page.click("[data-days='']")
    page.click(".nights a")
    page.wait_for_url("**/2026-01-07.html")
    page.go_back()
    page.wait_for_selector("body[data-ready]")
    assert "of 45 nights" in page.inner_text(".headlines")
    page.click(".nights a")
    page.click("text=All nights")
    page.wait_for_selector(".machine")
    page.wait_for_selector("body[data-ready]")
    assert "of 45 nights" in page.inner_text(".headlines")


def test_the_last_90_days_follow_a_later_card(index_of, tmp_path):
    rows = [day(n, 6.0) for n in range(130)]
    page = index_of(history("card", None, rows[:100]))
    page.click("text=Last 90 days")
    later = night_index([history("card", None, rows)], [])
    (tmp_path / "index.html").write_bytes(later)
    reload(page)
    assert page.input_value("[name=from]") == rows[40]["date"]
    assert page.input_value("[name=to]") == rows[-1]["date"]


def test_the_parts_of_the_ahi_cover_the_same_nights_as_it(index_of):
    rows = [TYPED, UNTYPED, day(2, 12.0, device_ahi=2.66)]
    page = index_of(history("card", None, rows))
    assert [row[:2] for row in table(page, ".sheet")[:7]] == [
        ["Machine's AHI, per hour", "2.6"], ["All apneas", "0.9"],
        ["Obstructive apneas", "0.1"], ["Central apneas", "0.6"],
        ["Apneas of unknown type", "0.2"], ["Hypopneas", "0.4"],
        ["Kind not recorded", "1.3"],
    ]
    assert "Rounding" not in page.inner_text(".sheet")
    choose(page, "2026-01-01", "2026-01-01")  # 0.5, 2.2 and 0.2 make 3.0
    assert page.inner_text(".sheet").count("Rounding leaves up to 0.1") == 1
    choose(page, "2026-01-02", "2026-01-02")
    chosen = {name: cells[-1] for name, *cells in table(page, ".sheet")}
    assert chosen["Central apneas"] == "-"  # not measured is not none
    assert chosen["Apneas of unknown type"] == chosen["All apneas"] == "0.6"


def test_the_sheet_speaks_of_the_dates_chosen(index_of):
    def night(n):
        return day(n, 6.0 if n >= 100 else 2.0, mode="CPAP", **{
            "machine_settings.mask": "nasal" if n >= 70 else "full face",
            "machine_settings.humidity": 6.0 if n >= 65 else 3.0,
        })

    page = index_of(history("card", None, [night(n) for n in range(130)]))
    assert "30 of 30 nights. That meets" in page.inner_text(".adherence")
    assert "Mask nasal" in page.inner_text(".current")
    choose(page, "2026-01-11", "2026-03-01")
    assert page.inner_text(".current") == (
        "CPAP: Mask full face (unchanged since 2026-01-01). Humidity 3."
    )
    headings = " ".join(page.inner_text(".sheet thead").split())
    assert headings.startswith("30 days 2026-01-31 to 2026-03-01 90 days")
    assert headings.endswith("Dates chosen 2026-01-11 to 2026-03-01")
    verdict = page.inner_text(".adherence")
    assert "on 0 nights. That does not meet" in verdict
    assert "2026-01-11 to 2026-03-01" in verdict and "first 90" in verdict
    choose(page, "2026-04-11", "2026-04-20")
    assert "10 of 10 nights. Too few" in page.inner_text(".adherence")


def test_the_sheet_says_where_two_machines_ran_at_once(index_of):
    rows = [day(0, 6.0, mode=None, mask_on_min=[[600, 960]])]
    machines = [MachineHistory(card, None, rows) for card in "ab"]
    page = index_of(History(machines))
    assert "On 1 date here, two machines ran" in page.inner_text(".overlap")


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
    choose(page, "2025-12-01", "2026-01-05")  # the sheet gets a third column
    assert page.eval_on_selector_all(
        ".scrolls, .sheet",
        "all => all.map(x => x.scrollWidth - x.clientWidth)",
    ) == [0, 0, 0]
