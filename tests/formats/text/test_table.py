from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from breathscore.formats.text import cells
from breathscore.formats.text.rows import to_recording
from breathscore.formats.text.table import open_table, read_rows
from cpap_measurements import InputError


@pytest.fixture
def read(tmp_path):
    def run(header, rows, rate_hz=None, encoding="utf-8", labels=None):
        path = tmp_path / "t.csv"
        path.write_text("\n".join([header, *rows]), encoding=encoding)
        table = open_table(path)
        labels = labels or [channel.label for channel in table.channels]
        by_label = {column.label: column for column in table.columns}
        rows = read_rows(table, labels, rate_hz, np.float32)
        return to_recording(rows, [by_label[label] for label in labels])

    return run


def test_seconds_keep_their_own_clock(read):
    rows = [f"{2 + i / 256:.3f},{i}" for i in range(2560)]
    (leg,) = read("Time (s),LAT [mV]", rows).signals
    assert (leg.start_s, leg.unit) == (2, "mV")
    assert leg.rate_hz == pytest.approx(256, rel=1e-4)
    assert leg.samples.tolist() == list(range(2560))


def test_milliseconds_since_1970_start_at_zero(read):
    rows = [f"{1700000000000 + 100 * i},{i}" for i in range(50)]
    (flow,) = read("timestamp_ms,Flow", rows).signals
    assert flow.start_s == 0 and flow.rate_hz == pytest.approx(10)


@pytest.mark.parametrize("times", [
    ["23:59:58", "23:59:59", "00:00:00", "00:00:01"],
    ["11:59:58 PM", "11:59:59 PM", "12:00:00 AM", "12:00:01 AM"],
    ["23:59:58,0", "23:59:59,0", "24:00:00,0", "24:00:01,0"],
])
def test_clock_times_cross_midnight(read, times):
    recording = read("Uhr;SpO2", [f"{t};9{i},5" for i, t in enumerate(times)])
    assert recording.signals[0].rate_hz == 1
    assert recording.signals[0].samples.tolist() == [90.5, 91.5, 92.5, 93.5]
    assert str(recording.start.time()) == "23:59:58"


def test_a_date_column_gives_the_day(read):
    rows = [f"2024-03-01,23:00:0{i},96" for i in range(5)]
    recording = read("Date,Time,SpO2", rows, labels=["SpO2"])
    assert recording.start == datetime(2024, 3, 1, 23)


def test_rows_that_share_a_second_are_spread(read):
    rows = [f"01:00:{i // 10:02},{i}" for i in range(3, 300)]
    (flow,) = read("Time,Flow", rows).signals
    assert flow.rate_hz == pytest.approx(10)
    assert flow.samples.tolist() == list(range(3, 300))


def test_short_gaps_are_held_and_long_ones_lost(read):
    kept = [t for t in range(60) if t != 5 and not 20 <= t < 30]
    (spo2,) = read("t,SpO2", [f"{t},{t}" for t in kept]).signals
    assert spo2.samples[5] == 4 and spo2.samples[59] == 59
    assert np.flatnonzero(np.isnan(spo2.samples)).tolist() == [*range(20, 30)]


def test_a_sparse_column_has_its_own_rate(read):
    rows = [f"{i / 10},{i},{'' if i % 10 else 95}" for i in range(200)]
    flow, spo2 = read("t,Flow,SpO2", rows, encoding="utf-16").signals
    assert (flow.rate_hz, spo2.rate_hz) == (10, 1)
    assert spo2.samples.tolist() == [95] * 20


def test_text_columns_and_broken_lines(read):
    rows = [f"{t},96,ok" for t in range(20)]
    rows[7] = "oops"
    recording = read("t,SpO2,Status", rows, labels=["SpO2"])
    assert recording.signals[0].samples.tolist() == [96] * 20
    assert "line 9" in recording.warnings[0]


def test_a_rate_stands_in_for_times(read):
    (spo2,) = read("SpO2", ["96", "95", "94"], rate_hz=0.5).signals
    assert spo2.duration_s == 6


def test_empty_lines_are_no_samples(read):
    (spo2,) = read("SpO2", ["96", "", "95", "", "94"], rate_hz=1).signals
    assert spo2.rate_hz == 1 and spo2.samples.tolist() == [96, 95, 94]


@pytest.mark.parametrize("header, layout", [
    ("Date,Time,SpO2", "%m/%d/%Y,%I:%M:%S %p,96"),
    ("Time;Datum;SpO2", "%H.%M.%S;%d.%m.%y;96,0"),
    ("Time,SpO2,", '"%I:%M:%S%p %b %d, %Y",96,'),
    ("Time,SpO2", "%I:%M:%S%p %b %d, %Y,96"),
    ("Time,SpO2", "%Y_%m_%d-%H:%M:%S,96"),
    ("Date,Time,AM/PM,SpO2", "%Y-%m-%d,%I:%M:%S,%p,96"),
    ("Time,,SpO2", "%Y-%m-%d %I:%M:%S,%p,96"),
    ("Date,Hour,Min,Sec,Half,SpO2", "%Y-%m-%d,%I,%M,%S,%p,96"),
    ("Date,Time,SpO2", "%Y-%m-%d 00:00:00,%H:%M:%S,96"),
    ("Day,Time,SpO2", "%m/%d/%Y 12:00:00 AM,%H:%M:%S,96"),
    ("Time,SpO2", "%Y_%m_%d_%H:%M:%S,96"),
    ("Time SpO2", "%Y-%m-%d %H:%M:%S 96"),
    ("n,Year,Month,Day,Hour,Minute,Second,SpO2", "1,%Y, %m, %d,%H,%M,%S,96"),
    ("Clock,When,SpO2", "%X,%d %B %Y %H:%M:%S,96"),
    ("'Time and date','SpO2'\n'hh:mm:ss','%'", "'[%H:%M:%S.000 %d/%m/%Y]',96"),
])
def test_layouts_of_a_date_and_a_time(read, header, layout):
    start = datetime(2024, 3, 1, 23, 59, 50)
    rows = [f"{start + timedelta(seconds=t):{layout}}" for t in range(30)]
    label = "SpO2 (%)" if "\n" in header else "SpO2"
    recording = read(header, rows, labels=[label])
    (spo2,) = recording.signals
    assert (recording.start, recording.warnings) == (start, ())
    assert (spo2.rate_hz, spo2.samples.tolist()) == (1, [96] * 30)


def test_dates_keep_two_nights_apart(read):
    rows = [f"2024-03-0{d} 23:00:{s:02},96" for d in (1, 2) for s in range(60)]
    (spo2,) = read("Time,SpO2", rows).signals
    assert spo2.duration_s == 86_460 and np.nansum(spo2.samples) == 120 * 96


@pytest.mark.parametrize("zones", [("+02:00", "+01:00"), ("", "")])
def test_the_end_of_summer_time(read, zones):
    recording = read("Time,SpO2", [
        f"2024-10-27 02:{minute}:{s:02}{zone},96"
        for minute, zone in zip(("59", "00"), zones) for s in range(60)
    ])
    assert recording.signals[0].samples.tolist() == [96] * 120
    assert ("summer time" in str(recording.warnings)) == (not zones[0])


@pytest.mark.parametrize("row", [0, 1, 50, 98, 99])
@pytest.mark.parametrize("layout, stray", [
    ("{}", "60000000"), ("{}", "-5000"), ("{}", ""), ("1709337{:03}000", "0"),
    ("2024-03-01 23:{1:02}:{2:02}", "1970-01-01 00:00:00"),
    ("2024-03-01 23:{1:02}:{2:02}", "2042-03-01 23:00:00"),
    ("23:{1:02}:{2:02}", "11:00:50"),
])
def test_a_stray_time_costs_its_line(read, layout, stray, row):
    times = [layout.format(t, *divmod(t, 60)) for t in range(100)]
    times[row] = stray
    recording = read("Time,n", [f"{t},{n}" for n, t in enumerate(times)])
    (count,) = recording.signals
    assert count.rate_hz == pytest.approx(1) and count.duration_s < 101
    assert set(range(100)) - set(count.samples.tolist()) == {row}
    assert f"line {row + 2} " in recording.warnings[-1]


def test_the_newest_row_may_come_first(read):
    recording = read("Time,n", [f"23:00:{t:02},{t}" for t in range(59, 9, -1)])
    assert recording.start.second == 10
    assert recording.signals[0].samples.tolist() == list(range(10, 60))


def test_thousands_are_no_decimals(read):
    rows = ["0,900", '0.5,"1,234"', '1,"-1,010"']
    (flow,) = read("t,Flow", rows).signals
    assert flow.samples.tolist() == [900, 1234, -1010]


def test_a_spreadsheet_s_empty_rows_are_no_damage(read):
    recording = read("t,SpO2", ["0,96", "1,95", *[","] * 9])
    assert recording.signals[0].duration_s == 2 and not recording.warnings


@pytest.mark.parametrize("header", ["Time;Flow", "t_ms;Flow [cmH2O]"])
def test_a_line_of_units(read, header):
    rows = ["ms;cmH2O", *(f"{t * 100};0,5" for t in range(9))]
    (flow,) = read(header, rows).signals
    assert (flow.rate_hz, flow.unit) == (10, "cmH2O")


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    st.lists(st.none() | st.integers(-9999, 9999), min_size=3, max_size=60),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("|", ".")]),
    st.sampled_from(["\n", "\r\n", "\r\r\n"]),
)
def test_rows_read_back_across_blocks(tmp_path_factory, values, marks, end):
    separator, mark = marks
    lines = [f"t{separator}Flow"] + [
        f"{t / 4}{separator}{'--' if n is None else n / 10}".replace(".", mark)
        for t, n in enumerate(values)
    ]
    path = tmp_path_factory.getbasetemp() / "rows.csv"
    path.write_text(end.join(lines), encoding="utf-8", newline="")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cells, "BLOCK_CHARS", 50)
        rows = read_rows(open_table(path), ["Flow"])
    assert rows.times_s.tolist() == [t / 4 for t in range(len(values))]
    np.testing.assert_equal(rows.values[:, 0], np.array(values, float) / 10)
    assert not rows.warnings and not rows.skipped


@pytest.mark.parametrize("header, rows, cause", [
    ("SpO2,Pulse", ["96,60", "96,60"], "--rate"),
    ("0,96", ["1,96"], "no header"),
    ("t,SpO2", [f"{t % 20},96" for t in range(40)], "backwards at line 22"),
    ("t,SpO2", ["1,96", "1,96"], "never changes"),
    ("t,SpO2", ["1,96"], "one row"),
    ("t,Flow", ["0,1", "1,(1)", "2,1", "3,(1)", "4,1"], "line 3: value 2"),
    ("t,SpO2", [f"{t},96" for t in (*range(9), 1e12)], "in seconds"),
    ("t,Flow", ["0,1,5", "1,-0,5", "2,1,5"], "3 values, but the header names"),
    ("t,Flow", ["0,0,7", "0,5,9", "1,0,8"], "3 values, but the header names"),
    ("t,n", ["0.5,1,234", "1.5,1,050", "2.5,2,100"], "3 values, but the"),
    ("t Nasal Pressure", ["0 1", "1 1"], "2 values, but the header names 3"),
    ("t,Flow", [f"{t // 50 * 5e5 + t / 100},1" for t in range(99)], "ask for"),
    ("t;Flow", ["0;900", "1;1,234"], "thousands"),
])
def test_errors_name_the_cause(read, header, rows, cause):
    with pytest.raises(InputError, match=cause):
        read(header, rows)


@pytest.mark.parametrize("header, layout", [
    ("Hour,Minute,Second", "%H,%M,%S"),
    ("HR,Year,Month,Day,Hour,Min,Sec", "60,%Y,%m,%d,%H,%M,%S"),
    ("Date,Hour,Minute,Second", "%Y-%m-%d,%H,%M,%S"),
    ("Date,Time", "%Y-%m-%d,%H%M%S"),
    ("Session Start,Time", "2026-01-25 23:40:00,%H:%M:%S"),
    ("Time (hhmmss)", "%H%M%S"),
    ("Time", "%H%M%S"),
])
def test_oximeters_clocks_and_their_alarm_marks(read, header, layout):
    start = datetime(2026, 1, 25, 23, 40)
    recording = read(f"{header},SpO2", [
        f"{start + timedelta(seconds=4 * n):{layout}},{'88*' if n % 9 else 97}"
        for n in range(900)
    ], labels=["SpO2"])
    (spo2,) = recording.signals
    assert recording.start.time() == start.time() and not recording.warnings
    assert (recording.start == start) == ("%Y" in layout)
    assert (spo2.duration_s, spo2.samples.min()) == (3600, 88)


def test_elapsed_time_in_several_units(read):
    rows = [f"{s},{s / 60:.3f},{s / 3600:.4f},97" for s in range(200)]
    (spo2,) = read("Seconds,Minutes,Hours,SpO2", rows, labels=["SpO2"]).signals
    assert spo2.duration_s == 200


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("header, ending, warned", [
    ("t,Flow,SpO2", lambda t: ",0", True),
    ("t,Flow,SpO2", lambda t: ",ok,0,20.9", True),
    ("t,Flow,SpO2", lambda t: ",moved" * (t % 2), True),
    ("t,Flow,SpO2", lambda t: ",moved" * (t == 7), False),
    ("t,Flow,SpO2,Note,,,", lambda t: ",,0,0,20.9", True),
    ("t,Flow,SpO2,Comment", lambda t: "", False),
    ("t,Flow,SpO2,Comment", lambda t: ",probe 2 off" * (t % 9 == 0), False),
    ("t,Flow,SpO2,Marker", lambda t: ",1" * (t % 2), False),
])
def test_a_last_column_may_be_unnamed_or_left_off(
    read, separator, header, ending, warned
):
    rows = [f"{t},{t % 8 / 4},96{ending(t)}" for t in range(40)]
    header, *rows = (x.replace(",", separator) for x in (header, *rows))
    recording = read(header, rows, labels=["Flow", "SpO2"])
    flow, spo2 = recording.signals
    assert flow.samples.tolist() == [t % 8 / 4 for t in range(40)]
    assert spo2.samples.tolist() == [96] * 40
    assert len(recording.warnings) == warned


def test_row_numbers_without_a_name_come_first(read):
    rows = [f'"{n + 1}",{n / 2},{90 + n}' for n in range(9)]
    recording = read('"time","SpO2"', rows, labels=["SpO2"])
    (spo2,) = recording.signals
    assert "the row's number" in recording.warnings[0]
    assert (spo2.rate_hz, spo2.samples.tolist()) == (2, [*range(90, 99)])


def test_tabs_with_decimal_commas(read):
    rows = [f"{200 * n}\t20,{n + 1:03}" for n in range(9)]
    recording = read("time_ms\tFlow", rows)
    assert recording.signals[0].samples[:2] == pytest.approx([20.001, 20.002])
    assert "decimal commas" in recording.warnings[0]


@pytest.mark.parametrize("name", ["Nasal Pressure", "Flow [L/min]", "Flow"])
def test_the_name_of_a_lone_column_may_have_blanks(read, name):
    (signal,) = read(name, map(str, range(50)), rate_hz=10).signals
    assert (signal.label, signal.samples.tolist()) == (name, [*range(50)])


@pytest.mark.parametrize("name, step, warned", [
    ("time", 100, True), ("time", 4, False), ("time_s", 100, False),
    ("time_ms", 100, False),
])
def test_times_that_look_like_milliseconds(read, name, step, warned):
    recording = read(f"{name},SpO2", [f"{i * step},96" for i in range(50)])
    assert ("as in 'Time (ms)'" in "".join(recording.warnings)) == warned


@pytest.mark.parametrize("layout", [
    "%Y_%m_%d %H:%M:%S", "%Y_%m_%d_%H:%M:%S", "%d_%m_%Y %H:%M:%S",
    "%Y_%m_%d_%H_%M_%S", "%Y-%m-%d_%H-%M-%S",
])
def test_dates_with_underscores(read, layout):
    start = datetime(2026, 1, 25, 23, 59, 30)
    rows = [f"{start + timedelta(seconds=t):{layout}},96" for t in range(60)]
    recording = read("Time,SpO2", rows)
    assert (recording.start, recording.warnings) == (start, ())
    assert recording.signals[0].duration_s == 60


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_empty_cells_need_no_slow_reading(read, monkeypatch, separator):
    monkeypatch.delattr(cells, "_by_cell")
    slow = ["1,2,3,4", ",,,", ",,,", ",,,", ",,,"]
    rows = [f"{i},{i},{slow[i % 5]}" for i in range(50)]
    rows = [row.replace(",", separator) for row in rows]
    fast, *others = read(separator.join("tABCDE"), rows).signals
    assert fast.samples.tolist() == list(range(50))
    for value, signal in enumerate(others, start=1):
        assert (signal.rate_hz, signal.samples.tolist()) == (0.2, [value] * 10)


@pytest.mark.parametrize("name", [
    "time_ms_device", "Time (ms) raw", "elapsed_ms_total",
])
def test_a_unit_in_the_middle_of_the_times_name(read, name):
    recording = read(f"{name},SpO2", [f"{500 * n},96" for n in range(40)])
    assert recording.signals[0].duration_s == 20 and not recording.warnings


@pytest.mark.parametrize("first_s", [0, 3590])
@pytest.mark.parametrize("order", [1, -1])
def test_times_that_start_again_at_each_hour(read, first_s, order):
    times_s = range(first_s, first_s + 7300, 4)
    rows = [f"{t // 60 % 60:02}:{t % 60:02}.0,{t}" for t in times_s]
    recording = read("Time,n", rows[::order])
    assert recording.signals[0].samples.tolist() == list(times_s)
    assert recording.start is None and recording.signals[0].start_s == 0
    assert "only minutes and seconds" in recording.warnings[0]


@pytest.mark.parametrize("name, cell, rate_hz, found_hz, said", [
    ("Time", lambda n: n / 5, 1, 5, "--rate was not used"),
    ("Time (s)", lambda n: n, 5, 1, "--rate was not used"),
    ("Time", lambda n: f"23:00:{n / 2:04.1f}", 5, 2, "--rate was not used"),
    ("Time", lambda n: n / 5, 5, 5, ""),
    ("Time", lambda n: n // 4 * 0.8 + n % 4 / 1000, 5, 5, ""),
    ("Time", lambda n: 2 * n, 500, 500, "names no unit"),
    ("Time", lambda n: n, 5, 5, "names no unit"),
    ("Time", lambda n: 0, 5, 5, "never changes"),
    ("Time", lambda n: "?", 5, 5, "is faulty"),
])
def test_stated_times_beat_the_rate(read, name, cell, rate_hz, found_hz, said):
    rows = [f"{cell(n)},96" for n in range(100)]
    recording = read(f"{name},SpO2", rows, rate_hz)
    assert recording.signals[0].rate_hz == pytest.approx(found_hz)
    assert said in "".join(recording.warnings)
    assert len(recording.warnings) == bool(said)


def test_a_rate_does_not_close_a_gap_in_the_times(read):
    rows = [f"{t},96" for t in (*range(30), *range(60, 90))]
    assert read("Time,SpO2", rows, 1).signals[0].duration_s == 90


@pytest.mark.parametrize("step_ms, said", [(1000, False), (1500, True)])
def test_other_times_are_named_if_they_disagree(read, step_ms, said):
    rows = [f"{n},{n * step_ms},96" for n in range(60)]
    warnings = read("Time,device_time_ms,SpO2", rows, labels=["SpO2"]).warnings
    assert ("'device_time_ms' looks like times" in "".join(warnings)) == said
