import re
import shutil
import webbrowser
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from tools.simulate import night as sim

QUICK = ("-o", "out", "--no-report", "-j", "1")
PAGES = ("-o", "out", "-j", "1")
SESSION = sim.simulate_session(0.2)
APAP = {"Mode": 1}


def card(name, first, days, flow=(), serial=sim.SERIAL):
    """Write days of January, of which some have flow."""
    records = []
    for day in range(first, first + days):
        start = datetime(2026, 1, day, 23)
        records.append(sim.day_record([(start, SESSION)]) | {"AI": day})
        if day in flow:
            sim.write_session(Path(name), start, SESSION, serial)
    start = datetime(2026, 1, first).date()
    sim.write_summary(Path(name, "STR.edf"), start, records, serial)
    return Path(name)


def ring(name, start, pattern="%H:%M:%S %b %d %Y"):
    """Write half an hour with a dip of 5 points every 5 minutes."""
    lines = ["Time,Oxygen Level,Pulse Rate,Motion"]
    for second in range(0, 1800, 4):
        stamp = (start + timedelta(seconds=second)).strftime(pattern)
        level = min(96, 91 + max(0, abs(second % 300 - 200) - 12) // 4)
        lines.append(f"{stamp},{'255,--' if second < 8 else f'{level},61'},0")
    Path(name).write_text("\n".join(lines), encoding="utf-8")
    return name


def days(read):
    return [
        (int(row["date"][-2:]), row["name"][-2:] and float(row["scored_h"]))
        for row in read.table("out/history.csv")
    ]


def test_history_covers_every_night_of_the_sample(run, read, sample_data):
    printed = run("night", sample_data / "card", *QUICK)
    rows = read.table("out/history.csv")
    assert list(rows[0])[:6] == [
        "date", "usage_h", "scored_h", "device_ahi", "ahi", "mode"
    ]
    assert len(rows) == 45 and len(read.table("out/nights.csv")) == 3
    assert [float(row["scored_h"]) for row in rows[-4:]] == [0, 4.25, 1.5, 1]
    assert len({row["settings"] for row in rows if row["mode"]}) == 2
    adherent = sum(float(row["usage_h"]) >= 4 for row in rows)
    assert f"({adherent} of 45 nights on record)" in printed.out
    for file in Path("out").rglob("*"):
        assert file.is_dir() or sim.SERIAL.encode() not in file.read_bytes()


def test_the_summary_alone_is_an_input(run, read):
    run("night", card("a", 1, 3) / "STR.edf", *PAGES)
    assert days(read) == [(1, ""), (2, ""), (3, "")]
    assert read.table("out/nights.csv") == []
    assert "2026-01-03" in Path("out/index.html").read_text("utf-8")


def test_a_zip_gives_the_same_results(run, read):
    run("night", card("a", 1, 2, [2]), *QUICK)
    run("night", shutil.make_archive("b", "zip", "a"), *QUICK, "-o", "z")
    assert read.json("z/2026-01-02.json") == read.json("out/2026-01-02.json")


@pytest.mark.parametrize("serial", [sim.SERIAL, "00000000000"])
def test_a_later_card_keeps_the_earlier_nights(run, read, serial):
    run("night", card("a", 1, 3, [2], serial), *PAGES)
    shutil.rmtree("a")
    run("night", card("b", 3, 2, [4], serial), *PAGES)
    assert days(read) == [(1, ""), (2, 0.2), (3, ""), (4, 0.2)]
    assert len({row["card"] for row in read.table("out/history.csv")}) == 1
    links = Path("out/breathscore-nights.js").read_text("utf-8")
    assert '"previous": null, "next": "2026-01-04.html"' in links


def test_two_machines_keep_their_own_histories(run, read):
    run("night", card("a", 1, 1, serial="1"), *QUICK)
    printed = run("night", card("a", 1, 2, serial="2"), *QUICK)
    assert days(read) == [(1, ""), (2, ""), (1, "")]
    assert "All cards" in printed.out


def test_an_older_copy_takes_nothing_away(run, read):
    run("night", card("a", 1, 2), *QUICK)
    whole = read.table("out/history.csv")
    sim.write_summary(
        Path("a/STR.edf"), datetime(2026, 1, 2).date(), [{"Duration": 5}]
    )
    run("night", "a", *QUICK)
    assert read.table("out/history.csv") == whole


def test_results_without_a_stored_history_are_listed(run, read):
    run("night", card("a", 1, 1, [1]), *QUICK)
    Path("out/.breathscore/.history").write_text("[1]")
    shutil.rmtree("a")
    printed = run("night", card("a", 5, 1, [5]), *QUICK)
    assert "is damaged" in printed.err
    assert days(read) == [(1, 0.2), (5, 0.2)]


def test_a_longer_summary_does_not_defeat_resuming(run):
    run("night", card("a", 1, 1, [1]), *QUICK)
    printed = run("night", card("a", 1, 2, [2]), *QUICK, "--resume")
    assert "Already done: 1 of 2" in printed.out
    printed = run("night", "a", *QUICK, "--resume", "--clock-offset", 60)
    assert "Already done: 0 of 2" in printed.out


def test_a_corrected_clock_counts_no_night_twice(run, read):
    run("night", card("a", 2, 2, [2, 3]), *QUICK)
    run("night", "a", *QUICK, "--clock-offset=-86400")
    assert days(read) == [(1, 0.2), (2, 0.2)]
    run("night", "a", *QUICK)
    assert days(read) == [(2, 0.2), (3, 0.2)]


def test_dates_choose_the_nights(run, read):
    card("a", 1, 5, [1, 3, 5])
    run("night", "a", *QUICK, "--from", "2026-01-02", "--to", "2026-01-03")
    assert days(read) == [(2, ""), (3, 0.2)]
    printed = run("night", "a", *QUICK, "--from", "2027-01-01", status=1)
    assert "from 2026-01-01 to 2026-01-05" in printed.err


@pytest.mark.parametrize("words, cause", [
    ("--from 01/02/2026", "YYYY-MM-DD"),
    ("--from 2026-01-02 --to 2026-01-01", "is after"),
    ("--clock-offset nan", "clock offset"),
    ("--clock-offset 1e30", "clock offset"),
    ("--open --no-report", "--open"),
])
def test_wrong_flags_are_refused(run, words, cause):
    assert cause in run("night", "a", *words.split(), status=2).err


def test_a_history_of_the_users_own_is_kept(run, read):
    Path("history.csv").write_text("my,notes\n")
    run("night", card("a", 1, 1), "--no-report")
    assert Path("history.csv").read_text() == "my,notes\n"
    assert len(read.table("history-2.csv")) == 1


@pytest.mark.parametrize("flow, page", [([1, 2], "2026-01-02"), ([], "index")])
def test_open_shows_the_latest_night(run, monkeypatch, flow, page):
    opened = []
    monkeypatch.setattr(webbrowser, "open", lambda x: not opened.append(x))
    run("night", card("a", 1, 3, flow), *PAGES, "--open")
    assert opened == [Path(f"out/{page}.html").resolve().as_uri()]


@pytest.mark.parametrize("pattern", [
    "%H:%M:%S %b %d %Y", "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p",
    "%H:%M:%S",
])
def test_an_oximeter_is_lined_up_by_clock(run, read, pattern):
    file = ring("ring.csv", datetime(2026, 1, 5, 21, 58), pattern)
    card("a", 5, 1, [5])
    run("night", "a", *QUICK, "--oximeter", file, "--clock-offset=-3600")
    summary = read.json("out/2026-01-05.json")
    assert summary["desaturation_count"] == 6
    assert summary["baseline_desaturation_count"] == 6
    assert summary["odi3"] == pytest.approx(12, abs=0.1)
    assert summary["odi3_mask_on"] == pytest.approx(15, abs=0.1)
    assert (summary["pulse_bpm"], summary["spo2_nadir_pct"]) == (61, 91)
    events = read.table("out/2026-01-05.events.csv")
    first = next(e for e in events if e["label"] == "desaturation")
    assert float(first["onset_s"]) == pytest.approx(168 - 120, abs=4)


def test_each_oximeter_file_finds_its_night_or_is_named(run, read):
    flags = [
        word
        for day in (2, 9)
        for word in (
            "--oximeter", ring(f"{day}.csv", datetime(2026, 1, day, 23))
        )
    ]
    undated = ring("undated.csv", datetime(2026, 1, 1, 23), "%H:%M:%S")
    printed = run(
        "night", card("a", 1, 2, [1, 2]), *QUICK, *flags,
        "--oximeter", undated, "--oximeter", "none.csv", status=1,
    )
    nights = read.table("out/nights.csv")[:2]
    assert [round(float(n["oximetry_h"]), 1) for n in nights] == [0.2, 0.5]
    assert "9.csv was passed over" in printed.err
    assert "undated.csv: its date" in printed.err and "none.csv" in printed.err


def test_a_date_that_could_be_swapped_is_named(run, read):
    file = ring("r.csv", datetime(2026, 1, 2, 23), "%H:%M:%S %d/%m/%Y")
    printed = run("night", card("a", 1, 2, [2]), "--oximeter", file, *QUICK)
    assert "either way round; it was taken as 02 January" in printed.err


@pytest.mark.parametrize("flags", [(), ("--resume",)])
def test_a_run_without_the_oximeter_keeps_the_result(run, read, flags):
    file = ring("r.csv", datetime(2026, 1, 2, 23))
    run("night", card("a", 1, 2, [2]), "--oximeter", file, *QUICK)
    first = read.files("out")
    for _ in range(2):
        printed = run("night", "a", *flags, *QUICK)
        assert "kept, as this run has less data (oximetry)" in printed.err
        assert read.files("out") == first
    assert ("Already done: 1 of 1" in printed.out) == bool(flags)
    Path("out/2026-01-02.json").unlink()
    assert "kept" not in run("night", "a", *flags, *QUICK).err
    assert read.json("out/2026-01-02.json")["oximeter_files"] == 0


@pytest.mark.parametrize("damage", ["lost", "cut"])
@pytest.mark.parametrize("name, data", [
    ("*BRP.edf", "flow"), ("*PLD.edf", "leak"), ("*SAD.edf", "oximetry"),
    ("*EVE.edf", "events"), ("STR.edf", "settings"),
])
def test_a_poorer_copy_replaces_nothing(run, read, name, data, damage):
    starts = datetime(2026, 1, 2, 23), datetime(2026, 1, 3, 2)
    for start in starts:
        sim.write_session(Path("a"), start, SESSION)
    record = sim.day_record([(start, SESSION) for start in starts])
    sim.write_summary(Path("a/STR.edf"), starts[0].date(), [record | APAP])
    run("night", "a", *QUICK)
    first, history = read.files("out"), read.table("out/history.csv")
    file = max(Path(shutil.copytree("a", "b")).rglob(name))
    if damage == "lost":
        file.unlink()
    else:
        file.write_bytes(file.read_bytes()[:file.stat().st_size * 3 // 4])
    printed = run("night", "b", *QUICK)
    assert re.search(f"earlier result is kept.*{data}", printed.err)
    assert read.files("out")["2026-01-02.json"] == first["2026-01-02.json"]
    assert read.table("out/history.csv") == [history[0] | {"card": "b"}]


def test_other_settings_score_again_and_say_the_cost(run, read):
    file = ring("r.csv", datetime(2026, 1, 2, 23))
    run("night", card("a", 1, 2, [2]), "--oximeter", file, *QUICK)
    Path("s.toml").write_text("mask.large_leak_l_min = 30\n")
    printed = run("night", "a", "--settings", "s.toml", "--resume", *QUICK)
    assert "lacks some data of the earlier one (oximetry)" in printed.err
    assert read.json("out/2026-01-02.json")["oximeter_files"] == 0


def test_a_fuller_copy_replaces_the_result_quietly(run, read):
    run("night", card("a", 1, 2, [2]), *QUICK)
    file = ring("r.csv", datetime(2026, 1, 2, 23))
    assert "earlier" not in run("night", "a", "--oximeter", file, *QUICK).err
    assert read.json("out/2026-01-02.json")["oximeter_files"] == 1


def summary_only(name, first, minutes, serial=sim.SERIAL, on=600, ahi=2):
    """Write STR.edf for days of January, from each one's minutes of use."""
    records = [
        {"MaskOn": [on], "MaskOff": [on + x], "Duration": x, "AHI": ahi} | APAP
        if x else {"Duration": 0}
        for x in minutes
    ]
    start = datetime(2026, 1, first).date()
    sim.write_summary(Path(name, "STR.edf"), start, records, serial)
    return name


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_unused_days_between_two_cards_count(run, read, order):
    summary_only("a", 1, [0, 300, 300])
    summary_only("b", 4, [0, 0, 0, 300])
    for name in order:
        run("night", name, *QUICK)
    assert [day for day, _ in days(read)] == [2, 3, 4, 5, 6, 7]


def test_one_person_joins_machines_until_they_are_named_apart(run, read):
    summary_only("home", 1, [300, 0, 180, 300], "1")
    summary_only("travel", 1, [0, 300, 60], "2", on=900, ahi=10)
    printed = run("night", "home", "travel", "--one-person", *PAGES)
    assert "4 of 4 nights" in printed.out and printed.err == ""
    rows = read.table("out/history.csv")
    assert [(r["card"], r["usage_h"], r["device_ahi"]) for r in rows[1:3]] == [
        ("travel", "5.0", "10.0"), ("travel and home", "4.0", "4.0")
    ]
    page = Path("out/index.html").read_text("utf-8")
    assert page.count('<section class="machine">') == 1
    assert "4 of 4 nights" in run("night", "home", *QUICK).out
    assert "All cards" in run("night", "home", "travel", *QUICK).out


def test_one_person_joins_a_new_machine_to_the_folders_old_one(run, read):
    run("night", summary_only("old", 1, [300, 300], "1"), *QUICK)
    summary_only("new", 3, [0, 0, 300], "2")
    assert "3 of 5 nights" in run("night", "new", "--one-person", *QUICK).out


def test_one_person_leaves_out_a_card_that_was_not_named(run, read):
    for serial, name in enumerate("abc", start=1):
        summary_only(name, serial, [300], str(serial))
    run("night", "c", *QUICK)
    printed = run("night", "a", "b", "--one-person", *QUICK)
    assert "2 of 2 nights" in printed.out and "All cards" in printed.out


def test_two_machines_at_once_are_named(run):
    cards = [summary_only(name, 1, [300], name) for name in "12"]
    printed = run("night", *cards, "--one-person", *QUICK)
    assert "2026-01-01: two machines ran at the same time" in printed.err


def test_a_machine_joined_later_is_checked_against_the_stored_one(run, read):
    run("night", summary_only("a", 1, [600, 300], "1"), *QUICK)
    shutil.rmtree("a")
    summary_only("b", 1, [660], "2", on=700)
    printed = run("night", "b", "--one-person", *PAGES)
    warning = "2026-01-01: two machines ran at the same time"
    assert warning in printed.err
    assert warning in Path("out/index.html").read_text("utf-8")
    first, second = read.table("out/history.csv")
    assert "same time" in first["warnings"] and not second["warnings"]


def test_undoing_a_join_is_said_once(run):
    cards = [summary_only(x, int(x), [300], x) for x in "12"]
    assert run("night", *cards, *QUICK).err == ""
    assert run("night", *cards, "--one-person", *QUICK).err == ""
    assert "join of one person's machines is undone" in run(
        "night", *cards, *QUICK
    ).err
    assert run("night", *cards, *QUICK).err == ""


def test_a_warning_of_many_nights_takes_one_line(run):
    printed = run("night", card("a", 1, 3, [1, 2, 3]), *QUICK)
    assert printed.err == (
        "warning: 2026-01-01 to 2026-01-03: the mask was on for under an "
        "hour, so the AHI is rough\n"
    )


def test_a_forgotten_clock_offset_is_named(run):
    run("night", card("a", 1, 2), "--clock-offset=3600", *QUICK)
    assert "--clock-offset=3600" in run("night", "a", *QUICK).err


def test_results_of_a_card_at_another_path_join_their_machine(run, read):
    run("night", card("a", 1, 2, [2]), *QUICK)
    Path("out/.breathscore/.history").unlink()
    run("night", card("b", 1, 3, [3]), *QUICK)
    assert days(read) == [(1, ""), (2, 0.2), (3, 0.2)]


def test_use_past_noon_makes_no_day_after_the_last_date(run, read):
    sim.write_session(card("a", 1, 3), datetime(2026, 1, 3, 11, 55), SESSION)
    run("night", "a", "--to", "2026-01-02", *QUICK)
    assert [day for day, _ in days(read)] == [1, 2]


def test_a_zip_may_name_its_files_from_a_dot(run, read):
    with zipfile.ZipFile("a.zip", "w") as archive:
        for file in card("a", 1, 2, [2]).rglob("*.edf"):
            archive.writestr(f"./{file.as_posix()}", file.read_bytes())
    run("night", "a.zip", *QUICK)
    assert days(read) == [(1, ""), (2, 0.2)]


def test_an_oximeter_that_mostly_gave_no_reading_is_named(run):
    file = Path(ring("ring.csv", datetime(2026, 1, 2, 23)))
    header, *rows = file.read_text().splitlines()
    half = len(rows) // 2
    lost = [row.split(",")[0] + ",255,255,0" for row in rows[half:]]
    file.write_text("\n".join([header, *rows[:half], *lost]))
    printed = run("night", card("a", 1, 2, [2]), "--oximeter", file, *QUICK)
    assert "usable for only 50% of its time" in printed.err


def test_a_slow_oximeter_is_named(run):
    file = Path(ring("ring.csv", datetime(2026, 1, 2, 23)))
    header, *rows = file.read_text().splitlines()
    file.write_text("\n".join([header, *rows[::15]]))
    printed = run("night", card("a", 1, 2, [2]), "--oximeter", file, *QUICK)
    assert "reads only every 60 s" in printed.err


def test_a_card_without_use_only_extends_an_earlier_history(run, read):
    summary_only("idle", 3, [0, 0, 0])
    assert "no night" in run("night", "idle", *QUICK, status=1).err
    run("night", summary_only("a", 1, [300, 300]), *QUICK)
    assert [day for day, _ in days(read)] == [1, 2, 3, 4]
