from datetime import datetime, timedelta, timezone

import mne
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from cpap_measurements import InputError

NOXTURNAL = """Start Time,End Time,Event,Duration,
[],[],[],[s],
7/25/2018 11:59:00 PM,7/25/2018 11:59:00 PM,Analysis Start,0,
7/25/2018 11:59:30 PM,7/26/2018 12:00:00 AM,Wake,30,
7/26/2018 12:00:00 AM,7/26/2018 12:00:30 AM,REM,30,
7/26/2018 12:00:05 AM,7/26/2018 12:00:17 AM,A. Central,12.5,
7/26/2018 12:00:06 AM,7/26/2018 12:10:06 AM,Supine,600,
"""
START = datetime(2021, 3, 4, 22)
NIGHT_S = 8 * 3600


def onsets(scoring):
    return [event.onset_s for event in scoring.events]


def table(heading, *times):
    return f"{heading},duration,label\n" + "".join(
        f"{time},10,apnea\n" for time in times
    )


@pytest.mark.parametrize("start, onset_s, warning", [
    (datetime(2018, 7, 25, 23), 3605, ""),
    (datetime(1985, 1, 1, 23), 3605, ""),
    (datetime(2018, 7, 26, 0, 0, 1), 4, ""),
    (datetime(2018, 7, 25, 12), 43205, ""),
    (datetime(2018, 2, 6, 23), 3605, "another day"),
    (datetime(1985, 1, 1), 65, "recording has none"),
    (None, 65, "start at 23:59:00"),
])
def test_clock_times_meet_the_recording(read, start, onset_s, warning):
    scoring = read(NOXTURNAL, start, encoding="utf-16")
    assert onsets(scoring) == [onset_s]
    assert [s.onset_s - onset_s for s in scoring.stages] == [-35, -5]
    assert len(scoring.warnings) == bool(warning)
    assert warning in "".join(scoring.warnings)


@pytest.mark.parametrize("header, cells", [
    ("onset_s,duration_ms", "90,12000"),
    ("onset_ms,length_s", "90000,12"),
    ("Start (min),Duration [min]", "1.5,0.2"),
    ("start_s,end_ms", "90,102000"),
    ("onset,offset", "90,102"),
    ("Time,Duration [min:sec]", "22:01:30,00:12"),
    ("elapsed,duration", "00:01:30,00:00:12"),
    ("onset,duration", "0:01:30,12 s"),
    ("Date,Time,Dur", "04/03/2021,10:01:30 PM,12"),
    ("Start,Stop", "4 Mar 2021 22:01:30,22:01:42"),
    ("Start Time,Duration", "22:00:60,12"),
])
def test_units_and_spellings(read, rows, header, cells):
    scoring = read(f"{header},label\n{cells},apnea\n", START, 600)
    onset_s = 60 if ":60" in cells else 90
    assert rows(scoring.events) == [(onset_s, 12, "apnea")]
    assert not scoring.warnings


def test_offsets_carry_over_a_change_of_the_clocks(read):
    text = table("start", "2021-10-31T02:59+02:00", "2021-10-31T02:01+01:00")
    assert onsets(read(text, datetime(2021, 10, 31, 2))) == [3540, 3660]


def test_several_nights_stay_apart_when_the_date_is_anonymised(read):
    text = table("start", *(f"2021-03-0{d} 23:00:00" for d in (4, 5, 5, 6)))
    assert onsets(read(text, datetime(1985, 1, 1, 22))) == [
        3600, 90000, 90000, 176400,
    ]


@pytest.mark.parametrize("heading, times, first_s, doubtful", [
    ("start", ("00:10:00", "07:30:00"), 600, True),
    ("start", ("00:10:00", "05:30:00"), 7800, True),
    ("onset", ("00:10:00", "05:30:00"), 600, True),
    ("elapsed", ("00:10:00", "05:30:00"), 600, False),
    ("onset", ("23:10:00", "05:30:00"), 4200, False),
])
def test_elapsed_or_time_of_day(read, heading, times, first_s, doubtful):
    scoring = read(table(heading, *times), START, NIGHT_S)
    assert onsets(scoring)[0] == first_s
    assert bool(scoring.warnings) == doubtful


@pytest.mark.parametrize("stray", ["1970-01-01 00:00:00", "oops", ""])
@pytest.mark.parametrize("place", [0, 2])
def test_a_stray_time_costs_its_line(read, stray, place):
    times = [f"2021-03-04 22:0{minute}:00" for minute in (1, 2, 3)]
    times.insert(place, stray)
    scoring = read(table("start", *times), START)
    assert onsets(scoring) == [60, 120, 180]
    assert f"line {place + 2}: the onset" in scoring.warnings[0]


def test_many_bad_rows_are_an_error(read):
    with pytest.raises(InputError, match="line 3: the onset"):
        read(table("onset_s", 1, "x", "y", 4))


def test_thousands_are_decided_for_the_file(read):
    assert onsets(read(table("onset_s", 900, '"1,234"'))) == [900, 1234]


def test_events_without_any_length_are_reported(read):
    assert "no durations" in read("onset,samples,label\n1,9,OA\n").warnings[0]


@settings(
    derandomize=True, deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.integers(1, 86399), st.lists(st.integers(0, NIGHT_S), min_size=1),
    st.sampled_from(["%I:%M:%S %p", "%d.%m.%Y %H:%M:%S", "%b %d %Y %X"]),
)
def test_any_start_and_any_order(read, second, times_s, form):
    start = datetime(2021, 3, 4) + timedelta(seconds=second)
    times = [(start + timedelta(seconds=s)).strftime(form) for s in times_s]
    scoring = read(table("start", *times), start, NIGHT_S)
    assert onsets(scoring) == sorted(times_s)


@pytest.mark.parametrize("header, cells, length_s, doubt", [
    ("onset_ms,duration", "90000,12000", 12, "read as milliseconds"),
    ("onset_ms,duration", "90000,12", 12, "read as seconds"),
    ("onset,duration", "90,12000", 12000, "cannot be right"),
    ("onset,duration", "90,0.2", 0.2, "cannot be right"),
])
def test_a_duration_without_a_unit(read, rows, header, cells, length_s, doubt):
    scoring = read(f"{header},label\n{cells},apnea\n")
    assert rows(scoring.events) == [(90, length_s, "apnea")]
    assert doubt in scoring.warnings[0]


def test_fractions_of_a_day(read):
    times = (f"{hour / 24:.8f}" for hour in (22.5, 23, 1))
    scoring = read(table("Start", *times), START, NIGHT_S)
    assert onsets(scoring) == [1800, 3600, 10800]
    assert "fractions of a day" in scoring.warnings[0]


@pytest.mark.parametrize("day, doubt", [
    ("3/4", ""), ("4/3", ""), ("6/14", "another day"), ("6/7", "month first"),
])
def test_dominos_rows_take_their_date_from_the_header(read, day, doubt):
    scoring = read(
        f"Start Time: {day}/2021 11:59:00 PM\nSignal Type: Impuls\n\n"
        "00:10:00,000-00:10:12,000; 12;Hypopnea\n", START, NIGHT_S,
    )
    assert onsets(scoring) == [7800] and len(scoring.warnings) == bool(doubt)
    assert doubt in "".join(scoring.warnings)


@pytest.mark.parametrize("start", [
    None, START, datetime(2021, 3, 4, 23, 50), datetime(2021, 3, 5, 0, 5),
    datetime(1985, 1, 1, 23),
])
@pytest.mark.parametrize("first_s", [0, 90.5])
def test_onsets_that_mne_dates_in_1970_are_elapsed(
    read, rows, tmp_path, start, first_s
):
    onsets_s = [first_s, 1200, 3000.25]
    marks = mne.Annotations(onsets_s, 12, "Hypopnea")
    marks.save(tmp_path / "marks.csv", verbose="error")
    scoring = read((tmp_path / "marks.csv").read_text(), start, 3600)
    assert rows(scoring.events) == [(t, 12, "hypopnea") for t in onsets_s]


def test_evening_times_dated_1970_are_times_of_day(read):
    text = table("onset", "1970-01-01 22:01:00", "1970-01-02 01:00:00")
    assert onsets(read(text, START, NIGHT_S)) == [60, 3 * 3600]


@pytest.mark.parametrize("text", [
    "W\nN2\nN2\nR\n", "1 W\n2 N2\n3 N2\n4 R\n",
    "Epoch,Stage\n0,W\n1,N2\n2,N2\n3,R\n", "Stage\nW\nN2\nN2\nR\n",
    "Start Epoch,End Epoch,Stage\n1,1,W\n2,3,N2\n4,4,R\n",
    "W\te:1\te:1\nN2\te:2\te:3\nR\te:4\te:4\n",
])
@pytest.mark.parametrize("epoch_s", [4, 20, 60])
def test_files_that_count_epochs_take_their_length(read, rows, text, epoch_s):
    scoring = read(text, epoch_s=epoch_s)
    assert rows(scoring.stages)[-1] == (3 * epoch_s, epoch_s, "R")
    assert scoring.clock.tick_s == epoch_s


@pytest.mark.parametrize("epoch_s", [0, -30, 1e9, float("nan")])
def test_an_impossible_epoch_is_refused(read, epoch_s):
    with pytest.raises(InputError, match="an epoch must last"):
        read("W\nN2\n", epoch_s=epoch_s)


def test_json_is_refused_by_name(read):
    with pytest.raises(InputError, match="JSON file"):
        read('{\n"onset": {"HED": "(Label/onset, ID/#)"}\n}\n')


@pytest.mark.parametrize("header, cells", [
    ("Date,Start,AM/PM,Duration", "2021-03-04,10:01:30,PM,12"),
    ("Start,,End,", "10:01:30,p.m.,10:01:42,p.m."),
    ("Date,Time,Duration", "2021-03-04 00:00:00,22:01:30,12"),
    ("Date,Time,Duration", "3/4/2021 12:00:00 AM,22:01:30,12"),
    ("onset_ms_rel,duration_s_total", "90000,12"),
    ("Onset,Clock Time,Duration", "90,22:01:30,12"),
])
def test_times_in_several_columns(read, rows, header, cells):
    scoring = read(f"{header},label\n{cells},apnea\n", START, 600)
    assert rows(scoring.events) == [(90, 12, "apnea")]
    assert not scoring.warnings


def test_clock_times_that_contradict_the_seconds_are_named(read):
    scoring = read("Onset,Time,Duration,label\n90,22:11:30,12,apnea\n", START)
    assert onsets(scoring) == [90] and "by +600 s" in scoring.warnings[0]


def test_mnes_text_counts_from_its_orig_time(read, tmp_path):
    zero = START.replace(minute=1, tzinfo=timezone.utc)
    mne.Annotations([30], 12, "Hypopnea", zero).save(tmp_path / "a.txt")
    assert onsets(read((tmp_path / "a.txt").read_text(), START, 600)) == [90]


@pytest.mark.parametrize("cell, length_s, onset_s", [
    ("40000.1234", 50_000, 40000.1234), ("40000.1234", None, 40000.1234),
    ("44259.91770833", 50_000, 90), ("44259.91770833", 600, 90),
])
def test_a_lone_number_is_a_date_only_if_that_fits(
    read, cell, length_s, onset_s
):
    scoring = read(table("Start", cell), START, length_s)
    assert onsets(scoring) == [pytest.approx(onset_s)]


@pytest.mark.parametrize("times, coarse", [
    (["3/4/2021 22:01", "3/4/2021 22:07"], True),
    ([f"22:0{minute}:00" for minute in range(5)], True),
    (["22:01:00", "22:07:00"], False),
    ([60 * minute for minute in range(9)], False),
])
def test_onsets_cut_to_whole_minutes_are_named(read, times, coarse):
    warnings = read(table("Start", *times), START, 600).warnings
    assert ("whole minutes" in "".join(warnings)) == coarse


@pytest.mark.parametrize("length", ["30", ""])
def test_stages_that_share_a_minute_follow_each_other(read, length):
    stages = ["W", "N1", "N2", "N2", "N2", "N2", "N2", "R"]
    scoring = read("Start,Duration,Stage\n" + "".join(
        f"22:0{n // 2},{length},{stage}\n" for n, stage in enumerate(stages)
    ), START, 240)
    assert [(s.onset_s, s.label) for s in scoring.stages] == [
        (30 * n, stage) for n, stage in enumerate(stages)
    ]


@pytest.mark.parametrize("heading, times, length_s, expected_s", [
    ("Start", ["52:00.0", "59:00.5", "03:00.0"], 900, [120, 540.5, 780]),
    ("Start", ["55:00.0", "30:00.0", "10:00.0"], 9000, [300, 2400, 4800]),
    ("Elapsed", ["55:00.0", "30:00.0"], 9000, [3300, 5400]),
    ("Start", ["52:00.0", "59:00.5"], 900, [120, 540.5]),
    ("Start", ["09:00.0", "02:00.0"], 600, [120, 540]),  # only out of order
])
def test_onsets_cut_to_minutes_and_seconds(
    read, heading, times, length_s, expected_s
):
    scoring = read(table(heading, *times), START.replace(minute=50), length_s)
    assert onsets(scoring) == expected_s
    is_cut = "only minutes and seconds" in "".join(scoring.warnings)
    assert is_cut == (length_s != 600)


@pytest.mark.parametrize("layout, empty, length_s, rem_s", [
    ("stage\n{}", '""', None, 150), ("{}", "", 180, 150),
    ("stage\n{}", "", 180, 150), ("{}", "", 120, 90), ("{}", "", 900, 90),
    ("stage,note\n{}", ",", 180, 150),
])
def test_empty_lines_are_epochs_if_the_list_then_fits(
    read, layout, empty, length_s, rem_s
):
    text = layout.format("\n".join(["W", "N2", empty, empty, "N2", "R"]))
    scoring = read(text, None, length_s)
    assert scoring.stages[-1].onset_s == rem_s
    assert "empty lines" in scoring.warnings[0]
