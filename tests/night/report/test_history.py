from datetime import date, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathscore import score_nights
from breathscore.night.card.nights import find_nights
from breathscore.night.card.spans import Span, whole_day
from breathscore.night.card.summary_file import (
    VENTILATION_LEVELS, Day, on_true_clock,
)
from breathscore.night.report.history import machine_rows, with_scores
from breathscore.night.report.person import History, MachineHistory
from breathscore.output.overview import Outcome
from breathscore.output.wording import summary_figures
from tools.simulate import night as sim

FIRST = date(2026, 1, 1)
SESSION = sim.simulate_session(0.5)
EVERY_MODE = {
    "Duration": 400, "S.C.Press": 10, "S.AS.MinPress": 6, "S.AS.MaxPress": 12,
    "S.AFH.MinPress": 5, "S.AFH.MaxPress": 11, "S.BL.IPAP": 15,
    "S.BL.EPAP": 9, "S.VA.MaxIPAP": 19, "S.VA.MinEPAP": 7, "S.VA.PS": 4,
    "S.AV.EPAP": 8, "S.AV.MinPS": 3, "S.AV.MaxPS": 13, "S.AA.MinEPAP": 4,
    "S.AA.MaxEPAP": 14, "S.AA.MinPS": 2, "S.AA.MaxPS": 9.4,
}


def used(on, off, **more):
    return {"MaskOn": [on], "MaskOff": [off], "Duration": off - on, **more}


def rows(folder, *days, offset_s=0, **header):
    if days:
        sim.write_summary(folder / "STR.edf", FIRST, days, **header)
    (machine,) = find_nights([folder], offset_s).machines
    return History([MachineHistory("", None, machine_rows(machine))]).rows


def scored(summary):
    figures, warnings = summary_figures(summary), summary["warnings"]
    return Outcome("card", summary["date"], "", figures, (), warnings)


def usage(table, key="usage_h"):
    return [(row["date"][-2:], round(row[key], 2)) for row in table]


def test_unused_days_count_from_the_first_use_to_the_last_whole_day(tmp_path):
    table = rows(tmp_path, {}, used(600, 900), {}, used(600, 660), {}, {})
    assert usage(table) == [("02", 5), ("03", 0), ("04", 1), ("05", 0)]


@pytest.mark.parametrize("platform, number, mode, settings", [
    (36, 0, "CPAP", "Pressure 10 cmH2O"),
    (46, 3, "CPAP", "Pressure 10 cmH2O"),
    (46, 1, "APAP (AutoSet)", "Pressure 6 to 12 cmH2O"),
    (36, 11, "APAP (AutoSet for Her)", "Pressure 5 to 11 cmH2O"),
    (36, 3, "Bilevel (S)", "IPAP 15 cmH2O, EPAP 9 cmH2O"),
    (46, 8, "Bilevel (VAuto)",
     "IPAP up to 19 cmH2O, EPAP from 7 cmH2O, Pressure support 4 cmH2O"),
    (46, 6, "ASV", "EPAP 8 cmH2O, Pressure support 3 to 13 cmH2O"),
    (36, 8, "ASVAuto", "EPAP 4 to 14 cmH2O, Pressure support 2 to 9.4 cmH2O"),
    (36, 9, "iVAPS", "Pressures not on the card"),
    (46, 15, "15", "Pressures not known for this mode"),
    (99, 3, "3", "Pressures not known for this mode"),
])
def test_a_mode_number_depends_on_the_model(
    tmp_path, platform, number, mode, settings
):
    (row,) = rows(tmp_path, EVERY_MODE | {"Mode": number}, platform=platform)
    assert (row["mode"], row["settings"]) == (mode, settings)


@pytest.mark.parametrize("platform, record, mode, settings", [
    (36, {"Mode": 11, "S.AS.MinPress": 6, "S.AS.MaxPress": 12},
     "APAP (AutoSet for Her)", "Pressure 6 to 12 cmH2O"),
    (46, {"Mode": 2, "S.A.MinPress": 4, "S.AFH.MinPress": 7,
          "S.AFH.MaxPress": 9},
     "APAP (AutoSet for Her)", "Pressure 7 to 9 cmH2O"),
    (36, {"Mode": 3, "S.BL.EPAP": 8, "S.RiseEnable": 1, "S.RiseTime": 300},
     "Bilevel (S)", "EPAP 8 cmH2O, Rise time 300 ms"),
    (36, {"Mode": 3, "S.BL.EPAP": 8, "S.EasyBreathe": 1, "S.RiseTime": 300},
     "Bilevel (S)", "EPAP 8 cmH2O, Easy-Breathe on"),
    (46, {"Mode": 10, "S.S.IPAP": 9, "S.ST.IPAP": 14, "S.ST.RespRate": 12,
          "S.ST.RiseEnable": 1, "S.ST.RiseTime": 200},
     "Bilevel (ST)",
     "IPAP 14 cmH2O, Breathing rate 12 a minute, Rise time off"),
    (46, {"Mode": 16, "S.ST.IPAP": 14, "S.T.IPAP": 16, "S.T.Ti": 1.2},
     "Bilevel (T)", "IPAP 16 cmH2O, Inhalation 1.2 s"),
    (36, {"Mode": 9, "S.i.EPAP": 6, "S.i.EPAPAuto": 1, "S.i.MinEPAP": 5,
          "S.i.MaxEPAP": 9, "S.i.AlvMinVent": 5.2},
     "iVAPS", "EPAP 5 to 9 cmH2O, Target ventilation 5.2 L/min"),
])
def test_each_mode_has_its_own_settings(
    tmp_path, platform, record, mode, settings
):
    (row,) = rows(tmp_path, {"Duration": 400, **record}, platform=platform)
    assert (row["mode"], row["settings"]) == (mode, settings)


def test_asv_gives_no_apnea_types(tmp_path):
    record = {"Duration": 400, "AHI": 2, "AI": 1, "OAI": 0, "CAI": 0}
    auto, asv = rows(tmp_path, record | {"Mode": 1}, record | {"Mode": 7})
    assert auto["device_central_apnea_index"] == 0
    assert "device_central_apnea_index" not in asv


@pytest.mark.parametrize("record, unknown", [
    ({"Mode": 1, "AI": 47.7, "OAI": 1.3, "CAI": 0, "UAI": 46.3}, 46.3),
    ({"Mode": 1, "AI": 47.7, "OAI": 1.3, "CAI": 0}, 46.4),
    ({"Mode": 1, "AI": 2.5, "OAI": 1.3, "CAI": 1.1, "UAI": 0}, 0),
    ({"Mode": 7, "AI": 1.5, "OAI": 0, "CAI": 0, "UAI": 0}, 1.5),
    ({"Mode": 8, "AI": 0.1}, 0.1),
    ({"Mode": 1}, None),
])
def test_apneas_without_a_type_are_of_unknown_type(tmp_path, record, unknown):
    (row,) = rows(tmp_path, {"Duration": 400, "AHI": 50, **record})
    assert row.get("device_unknown_apnea_index") == unknown


@pytest.mark.parametrize("labels", [
    ("RespRate.50", "TidVol.50", "MinVent.50"),
    ("RR Med", "Tid Vol Med", "Min Vent Med"),  # the S9's
])
def test_the_medians_of_breathing_are_read(tmp_path, labels):
    measured, brief = rows(
        tmp_path,
        {"Duration": 400, **dict(zip(labels, (14.8, 0.44, 6.75)))},
        {"Duration": 1, **dict.fromkeys(labels, 0)},
    )
    assert [measured[key] for key in VENTILATION_LEVELS] == [14.8, 0.44, 6.75]
    assert brief.keys().isdisjoint(VENTILATION_LEVELS)


def test_a_summary_that_lags_behind_the_files_is_recounted(tmp_path):
    for hour in (22, 23):
        sim.write_session(tmp_path, datetime(2026, 1, 1, hour), SESSION)
    table = rows(tmp_path, used(600, 630, AHI=0, **{"Leak.95": 1}))
    (night,) = score_nights(tmp_path)
    (row,) = with_scores(table, [scored(night.summary)])
    shown = {line.label: line.value for line in night.headlines}
    assert row["usage_h"] == shown["Usage"] == 1
    assert row["device_ahi"] == shown["Machine's AHI"] > 0
    assert round(row["leak_p95_l_min"], 1) == shown["95% leak"] == 3
    assert row["mask_on_min"] == [[600, 630], [660, 690]]
    assert "lacks some" in row["warnings"][0] and row["recounted"]


def test_only_the_last_day_of_a_summary_can_lag(tmp_path):
    sim.write_session(tmp_path, datetime(2026, 1, 1, 23), SESSION)
    an_hour_out = used(600, 630, AHI=1)  # as after the clock was set
    row, _ = rows(tmp_path, an_hour_out, used(600, 900))
    (night,) = score_nights(tmp_path)
    shown = {line.label: line.value for line in night.headlines}
    assert row["usage_h"] == shown["Usage"] == 0.5
    assert row["device_ahi"] == shown["Machine's AHI"] == 1


def test_events_after_the_logged_end_of_a_period_are_kept(tmp_path):
    sim.write_session(tmp_path, datetime(2026, 1, 1, 22), SESSION)
    record = {"MaskOn": [60, 600], "MaskOff": [300, 603], "Duration": 243}
    rows(tmp_path, record)
    (result,) = score_nights(tmp_path)
    marks = [event for event in result.events if event.source == "device"]
    assert len(marks) == len(SESSION.events) > 1


@pytest.mark.parametrize("platform, enabled, kind, words", [
    (36, 1, 1, "EPR 3 cmH2O"), (46, 2, 2, "EPR 3 cmH2O"),
    (36, 0, 1, "EPR off"), (46, 1, 2, "EPR off"),
    (36, 1, 0, "EPR in the ramp only 3 cmH2O"),
])
def test_relief_counts_only_when_on(tmp_path, platform, enabled, kind, words):
    (row,) = rows(tmp_path, {
        "Duration": 60, "Mode": 1, "S.EPR.EPREnable": enabled,
        "S.EPR.EPRType": kind, "S.EPR.Level": 3,
    }, platform=platform)
    assert row["settings"] == f"Pressures not on the card, {words}"


@pytest.mark.parametrize("mode, low, high, level", [
    ("Mode", "Min Pressure", "Max Pressure", "EPR Level"),
    ("Modus", "Min. Druck", "Max. Druck", "EPR-Stufe"),
    ("Mode", "Pression min.", "Pression max.", "Niveau EPR"),
    ("模式", "最小压力", "最大压力", "EPR 水平"),
])
def test_an_s9_is_read_in_its_language(tmp_path, mode, low, high, level):
    (row,) = rows(tmp_path, {
        "Mask On": [600], "Mask Off": [900], "Mask Dur": 300, "AHI": 2.5,
        "Leak Med": 0.1, "Leak 95": 0.3, "Exp Pres 95": 7,
        mode: 1, low: 6, high: 12, "EPR": 2, level: 2,
    }, platform=0)
    assert row["settings"] == "Pressure 6 to 12 cmH2O, EPR 2 cmH2O"
    keys = "usage_h", "device_ahi", "leak_l_min", "leak_p95_l_min"
    assert [row[key] for key in keys] == [5, 2.5, 6, 18]
    assert row["epap_p95_cmh2o"] == 7


def test_backups_extend_the_summary_and_the_fullest_day_wins(tmp_path):
    old = tmp_path / "STR_Backup" / "STR-1.edf"
    days = [used(0, 120), used(600, 660)]
    sim.write_summary(old, FIRST - timedelta(days=1), days, serial="0")
    table = rows(tmp_path, used(600, 900), serial="0")
    assert usage(table) == [("31", 2), ("01", 5)]


def test_an_impossible_day_is_named(tmp_path):
    rows(tmp_path, used(600, 900), {"Duration": 9999}, used(600, 900))
    (warning,) = find_nights([tmp_path]).warnings
    assert "over 24 hours" in warning


def test_a_night_without_flow_is_summed_up_from_its_other_files(tmp_path):
    sim.write_session(tmp_path, sim.FIRST_NIGHT, SESSION)
    next(tmp_path.rglob("*BRP.edf")).unlink()
    (row,) = rows(tmp_path)
    assert row["usage_h"] == 0.5
    assert row["device_ahi"] == 2 * len(SESSION.events)
    assert row["leak_l_min"] == pytest.approx(3, abs=0.01)
    assert "ahi" not in row


def test_events_with_no_record_of_use_are_named(tmp_path):
    sim.write_session(tmp_path, sim.FIRST_NIGHT, SESSION)
    old = tmp_path / "DATALOG" / "old_EVE.edf"
    sim.write_notes(old, datetime(2025, 6, 1, 23), [(90, 10, "Apnea")])
    (warning,) = find_nights([tmp_path]).warnings
    assert "2025-06-01" in warning


def test_a_part_of_a_card_brings_only_its_own_days(sample_data):
    card = sample_data / "card"
    assert len(rows(card / "DATALOG")) == len(rows(card)) == 45
    (row,) = rows(card / "DATALOG" / "20260106")
    assert (row["date"], row["mode"]) == ("2026-01-06", "APAP (AutoSet)")


def test_sleep_past_noon_is_one_night_and_two_of_the_machines_days(tmp_path):
    for hour, minute in ((11, 30), (12, 0)):
        start = datetime(2026, 1, 2, hour, minute)
        sim.write_session(tmp_path, start, SESSION)
    later = {"MaskOn": [0, 600], "MaskOff": [30, 900], "Duration": 330}
    table = rows(tmp_path, used(1410, 1440, AHI=0), later)
    (night,) = (result.summary for result in score_nights(tmp_path))
    assert night["usage_h"] == night["device_usage_h"] == 1
    (warning,) = night["warnings"]
    assert "counts 30 min of it toward the next date" in warning
    table = with_scores(table, [scored(night)])
    assert "holds 30 min of the sleep before" in table[1]["warnings"][0]
    assert usage(table) == [("01", 0.5), ("02", 5.5)]
    assert usage(table, "scored_h") == [("01", 0.5), ("02", 0.5)]
    assert [row["mask_on_min"] for row in table] == [
        [[1410, 1440]], [[0, 30], [600, 900]],
    ]


def test_release_2s_sleep_past_noon_is_shared_out_by_hours(tmp_path):
    table = rows(tmp_path, used(1260, 1440), used(0, 60))
    old = {
        "date": "2026-01-01", "usage_h": 4.0, "past_noon_h": 1.0,
        "apnea_count": 6, "hypopnea_count": 2, "device_ahi": 1.0,
        "device_apnea_count": 4, "device_hypopnea_count": 0, "warnings": [],
    }
    table = with_scores(table, [scored(old)])
    assert usage(table, "scored_h") == [("01", 3), ("02", 1)]
    for row in table:
        assert (row["ahi"], row["compared_device_ahi"]) == (2, 1)


def test_a_clock_12_hours_ahead_has_its_days_cut_again(tmp_path):
    both = {"MaskOn": [0, 1320], "MaskOff": [360, 1440], "Duration": 480}
    days = used(1320, 1440, AHI=8), both | {"AHI": 4}, used(0, 240, AHI=1)
    table = rows(tmp_path, *days, offset_s=-43200)
    assert usage(table) == [("01", 8), ("02", 6)]
    assert [row["device_ahi"] for row in table] == pytest.approx([5, 2])
    assert "means" in table[0]["warnings"][0]


@given(
    st.lists(st.tuples(st.integers(0, 700), st.integers(1, 700)), min_size=1),
    st.integers(-200_000, 200_000),
)
def test_no_offset_gains_or_loses_an_hour(nights, offset_s):
    days = []
    for number, (on, minutes) in enumerate(nights):
        when = FIRST + timedelta(days=number)
        start = whole_day(when).start + timedelta(minutes=on)
        period = Span(start, start + timedelta(minutes=minutes))
        days.append(Day(when, minutes / 60, (period,)))
    moved = on_true_clock(days, timedelta(seconds=offset_s))
    assert sum(day.usage_h for day in moved) == pytest.approx(
        sum(day.usage_h for day in days)
    )


@pytest.mark.parametrize("card, nights, modes", [
    ("aircurve10", 100, {"Bilevel (S)", "Bilevel (VAuto)"}),
    ("airsense10_asv", 8, {"ASVAuto"}),
    ("airsense11_a", 76, {"APAP (AutoSet)", "CPAP"}),
    ("airsense11_b", 36, {"APAP (AutoSet)"}),
])
def test_real_summaries(real_data, card, nights, modes):
    table = rows(real_data / "resmed" / card / "STR.edf")
    table = [row for row in table if row["usage_h"]]
    assert len(table) == nights and {row["mode"] for row in table} == modes
    for row in table:  # the pressure delivered bears out the mode's meaning
        settings = {
            key.partition(".")[2]: row[key] for key in row if "." in key
        }
        fixed = settings.get("pressure_cmh2o") or settings.get("ipap_cmh2o")
        if fixed:
            assert row["set_pressure_cmh2o"] == pytest.approx(fixed, abs=0.25)


def test_a_summary_that_ends_before_the_flow_is_named(tmp_path):
    sim.write_session(tmp_path, sim.FIRST_NIGHT, SESSION)
    assert usage(rows(tmp_path, used(600, 900))) == [("01", 5), ("05", 0.5)]
    (warning,) = find_nights([tmp_path]).warnings
    assert "STR.edf ends on 2026-01-01" in warning


def test_blank_records_are_not_unused_days(tmp_path):
    blank = {"Date": 0, "Duration": 0}
    table = rows(tmp_path, used(600, 900), used(600, 660), blank, blank)
    assert usage(table) == [("01", 5), ("02", 1)]
    assert "passed over (2)" in find_nights([tmp_path]).warnings[0]
