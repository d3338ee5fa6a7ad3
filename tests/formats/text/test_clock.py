from datetime import date, datetime, time, timedelta

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from breathscore.core.clocks.align import settled
from breathscore.core.clocks.clock import UNKNOWN_DAY, Clock, Timebase
from breathscore.core.errors import InputError
from breathscore.formats.text.clock import (
    place_moment, read_durations, read_start, read_times, split_unit,
)

ELEVEN = datetime(2026, 1, 25, 23, 0, 4)
LAYOUTS = [
    "%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p",
    "%H:%M:%S %b %d %Y", "%I:%M:%S%p %B %d, %Y", "%d.%m.%Y %H:%M:%S,000",
    "%d.%m.%y %H.%M.%S", "%H:%M:%S %d/%m/%Y", "%Y%m%d%H%M%S", "%y/%m/%d %X",
    "%d-%b-%y %H:%M:%S",
]


def read_moment(text, *near):
    return settled(read_start(text), near).start


@pytest.mark.parametrize("text", [
    "2026-01-25 23:00:04", "2026-01-25T23:00:04.000+01:00", "20260125T230004",
    "25/01/2026 23:00:04", "1/25/26 11:00:04 p.m.", "23:00:04 Jan 25 2026",
    "11:00:04PM Jan 25, 2026", "Sun, 25 Jan 2026 23:00:04 +0100",
    "25. Januar 2026 23:00:04", "25 janv. 2026 à 23:00:04",
    "25 de enero de 2026 11:00:04 p. m.", "25-JAN-2026 23.00.04",
    "23:00:04 1月 25 2026", "23:00:04 1월 25 2026", "23:00:04 янв. 25 2026",
    "23:00:04 sty 25 2026",
    "2026年1月25日 下午11:00:04", "2026. 1. 25. 오후 11:00:04",
    "25.01.26, 23.00.04", "January 25th, 2026 11:00:04\u202fPM",
    "23:00:04,25/01/2026", "25.01.2026 23:00:04:000",
])
def test_one_moment_in_many_spellings(text):
    assert read_moment(text) == ELEVEN


@pytest.mark.parametrize("text", [
    "23:00:04", "04/03/2021 23:00:04", "00.00.0000 23:00:04",
    "31/02/2021 23:00:04", "22:59:60 x", "1899-12-30 23:00:04",
])
def test_without_a_certain_date_the_time_of_day_is_kept(text):
    start = read_moment(text)
    assert (start.date(), start.hour, start.minute) == (UNKNOWN_DAY, 23, 0)


@pytest.mark.parametrize("text", ["", "12", "23:61:00", "1:2:3:4:5", "-1:00"])
def test_what_is_no_moment(text):
    assert read_start(text).start is None


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.datetimes(datetime(2001, 1, 1), datetime(2060, 1, 1)),
    st.lists(st.integers(0, 20_000), min_size=1, max_size=20),
    st.sampled_from(LAYOUTS),
)
def test_written_times_read_back(start, steps_s, layout):
    start = start.replace(microsecond=0)
    seconds = np.cumsum([0, *steps_s, 86_400]).tolist()
    cells = [f"{start + timedelta(seconds=s):{layout}}" for s in seconds]
    times = read_times(cells)
    assert times.seconds.tolist() == seconds
    assert settled(times.clock, [start]).start == start


def test_day_and_month_are_told_by_midnight_by_dots_or_by_a_hint():
    over_midnight = ["03/04/2021 23:59:59", "03/05/2021 00:00:00"]
    assert read_times(over_midnight).clock.start.date() == date(2021, 3, 4)
    assert read_moment("03.04.2021 22:00").date() == date(2021, 4, 3)
    for near in datetime(2021, 3, 5), datetime(2021, 4, 2):
        assert read_moment("03/04/2021 22:00", near).month == near.month
    assert "day or the month" in read_start(over_midnight[0]).doubts[0]


@pytest.mark.parametrize("cells, seconds", [
    (["2024-10-27 02:59:59+02:00", "2024-10-27 02:00:00+01:00"], [0, 1]),
    (["2024-03-10 01:59:59 -0500", "2024-03-10 03:00:00 -0400"], [0, 1]),
    (["2024-03-01 23:00:00", "2024-03-03 23:00:00"], [0, 172_800]),
    (["2024-03-01 23:59:59", "2024-03-02", "2024-03-02 00:00:01"], [0, 1, 2]),
    (["2024-03-01 23:59:59", "2024-03-01 00:00:00"], [0, 1]),
    (["01.03.2024 23:59:59,5", "00:00:01,0"], [0, 1.5]),
    (["01:00:00", "23:00:00", "02:00:00"], [0, -7200, 3600]),
    (["23:59", "00:00"], [0, 60]),
    (["12:59:59", "1:00:00"], [0, 1]),
    (["11:59:59", "12:59:59", "1:00:00"], [0, 3600, 3601]),
    ([f"{h % 24}:00:00" for h in range(20, 80)], [*range(0, 216_000, 3600)]),
])
def test_clock_times_count_from_the_first(cells, seconds):
    times = read_times(cells)
    assert times.clock.start and times.seconds.tolist() == seconds


@pytest.mark.parametrize("name, cells, seconds", [
    ("onset", ["0:01:31", "7:00:00"], [91, 25_200]),
    ("Elapsed time", ["13:00:00", "30:00:00"], [46_800, 108_000]),
    ("t", ["00:00:00", "23:59:59", "00:00:00"], [0, 86_399, 86_400]),
    ("t", ["0 days 02:00:00", "1 day, 0:00:01"], [7200, 86_401]),
    ("t", ["01:31.5", "75:00.0"], [91.5, 4500]),
    ("t", ["1:31", "45:00"], [91, 2700]),
    ("Time (mm:ss)", ["01:31", "02:00"], [91, 120]),
    ("start_min", ["1.5", "2"], [90, 120]),
    ("t", ["45000.25", "45000.5"], [45_000.25, 45_000.5]),
])
def test_elapsed_times_keep_their_zero(name, cells, seconds):
    times = read_times(cells, name)
    assert times.clock.start is None and times.seconds.tolist() == seconds


def test_two_parts_are_not_guessed_in_silence():
    guess = read_times(["00:30", "00:31"])
    assert guess.seconds.tolist() == [30, 31] and "hh:mm" in guess.warnings[0]
    assert read_times(["00:30", "00:31"], "t (hh:mm)").seconds[1] == 60


def test_the_caller_can_settle_an_ambiguous_column():
    assert read_times(["01:10:00"]).ambiguous
    assert not read_times(["22:10:00"]).ambiguous
    assert read_times(["01:10:00"], elapsed=True).seconds.tolist() == [4200]
    assert read_times(["0:10:00"], elapsed=False).clock.start.minute == 10


@pytest.mark.parametrize("first, step", [
    (1769382004, 4), (1769382004e3, 4e3), (1769382004e6, 4e6),
    (1769382004e9, 4e9), (46047 + 82804 / 86400, 4 / 86400),
    (740007 + 82804 / 86400, 4 / 86400),
])
def test_times_since_1970_and_serial_dates(first, step):
    times = read_times([f"{first + i * step:.9f}" for i in range(3)], "time")
    assert times.clock.start == ELEVEN
    assert times.seconds == pytest.approx([0, 4, 8], abs=1e-3)


@pytest.mark.parametrize("stray", ["", "oops", "25:99:00", "11:00:01", "7"])
def test_a_stray_cell_moves_no_other(stray):
    seconds = read_times(["23:00:00", stray, "23:00:02", "00:00:00"]).seconds
    assert seconds[[0, 2, 3]].tolist() == [0, 2, 3600]


@pytest.mark.parametrize("name, stem, unit_s", [
    ("duration_ms", "duration", 1e-3), ("length_s", "length", 1),
    ("Duration[s]", "duration", 1), ("onsetMsec", "onset", 1e-3),
    ("timeinms", "time", 1e-3), ("Dauer in Sek.", "dauer", 1),
    ("Time (µs)", "time", 1e-6), ("Time [hh:mm:ss]", "time", None),
    ("seconds", "", 1), ("Events", "events", None), ("TH", "th", None),
])
def test_units_in_names(name, stem, unit_s):
    assert split_unit(name) == (stem, unit_s)


def test_durations():
    cells = ["1,5", "30 s", "0:00:20", "01:30", "2021-03-04 22:00", ""]
    assert read_durations(cells, "Dauer (min)", ",") == pytest.approx(
        [90, 30, 20, 90, np.nan, np.nan], nan_ok=True
    )
    assert not len(read_durations([])) and not len(read_times([]).seconds)


@pytest.mark.parametrize("names", [
    "sty lut mar kwi maj cze lip sie wrz paź lis gru",
    "янв. февр. март апр. май июня июля авг. сент. окт. нояб. дек.",
    " ".join(f"{month}月" for month in range(1, 13)),
])
def test_every_month(names):
    for month, name in enumerate(names.split(), 1):
        moment = read_moment(f"23:00:00 {name} 05 2026")
        assert moment == datetime(2026, month, 5, 23)


def test_a_brief_signal_is_not_in_fractions_of_a_day():
    times = read_times([str(n / 128) for n in range(99)], "Time")
    assert times.seconds[-1] == 98 / 128 and not times.warnings


@pytest.mark.parametrize("day", ["01/0{}", "Day {}", "Jan {}", "{} Jan"])
def test_days_without_a_year_leave_the_time_of_day(day):
    times = read_times(
        [f"{day.format(5)} 23:59:58", f"{day.format(6)} 00:00:02"]
    )
    assert times.seconds.tolist() == [0, 4]
    assert times.clock.start == datetime(1985, 1, 1, 23, 59, 58)
    assert "no year" in times.warnings[0]


@pytest.mark.parametrize("moment, seconds", [
    (600, 600), ("600.5", 600.5), ("23:54", 3236), ("11:54 PM", 3236),
    ("0:00", 3596), ("6:30", 26_996), ("22:50", -604), (time(23, 54), 3236),
    (datetime(2026, 1, 25, 23, 54), 3236), ("2026-01-26 23:54", 89_636),
])
def test_a_moment_is_placed_on_a_recording(moment, seconds):
    assert place_moment(moment, Timebase(Clock(ELEVEN), 0, 28_800)) == seconds


@pytest.mark.parametrize("moment, cause", [
    ("23:54", "no clock time"), ("late", "not a time"), ("nan", "not a time"),
])
def test_a_moment_that_cannot_be_placed(moment, cause):
    with pytest.raises(InputError, match=cause):
        place_moment(moment, Timebase())
