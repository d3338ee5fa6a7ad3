"""A scoring's times may stand in several columns, or in an index."""

from datetime import datetime

import numpy as np
import pandas
import pytest

from breathscore.core.clocks.clock import Clock, Timebase
from breathscore.formats.memory.scorings import load_scoring

START = datetime(2026, 3, 14, 23, 57, 17)
RECORDING = Timebase(Clock(START), 0, 480)
ONSETS_S = 120 + 30 * np.arange(12)
MOMENTS = START + pandas.to_timedelta(ONSETS_S, unit="s")
STAGES = ["W"] * 6 + ["N2"] * 6


def onsets_s(entries):
    return [entry.onset_s for entry in entries]


@pytest.mark.parametrize("header, layout", [
    ("AMPM,Time", "%p,%I:%M:%S"),
    ("Date,Time,Room,Half", "%m/%d/%Y,%I:%M:%S,B,%p"),
    ("Date,Time", "%Y-%m-%dT00:00:00Z,%H:%M:%S"),
    ("Date,Time", "%Y-%m-%d 00:00:00+01:00,%H:%M:%S"),
    ("Device time", "%H:%M:%S"),
])
def test_the_parts_of_a_time_are_joined(read, header, layout):
    rows = map("{},{}".format, MOMENTS.strftime(layout), STAGES)
    scoring = read("\n".join([f"{header},Stage", *rows]), START, 480)
    assert onsets_s(scoring.stages) == list(ONSETS_S)
    assert not scoring.warnings


@pytest.mark.parametrize("as_frame", [False, True])
@pytest.mark.parametrize("index", [
    MOMENTS.rename("when"),
    (MOMENTS - START).rename("time_min"),
    pandas.Index(ONSETS_S, name="onset"),
    pandas.IntervalIndex.from_arrays(ONSETS_S * 1.0, ONSETS_S + 30),
    pandas.MultiIndex.from_product([["s1"], MOMENTS], names=["id", "time"]),
])
def test_an_index_of_times_is_used(index, as_frame):
    stages = pandas.Series(STAGES, index, name="stage")
    given = stages.to_frame() if as_frame else stages
    assert onsets_s(load_scoring(given, RECORDING).stages) == list(ONSETS_S)


@pytest.mark.parametrize("index", [ONSETS_S, range(4, 16), MOMENTS])
def test_an_unnamed_column_that_may_be_times_is_named(read, index):
    text = pandas.DataFrame({"stage": STAGES}, index).to_csv()
    assert "was not used" in read(text).warnings[0]


@pytest.mark.parametrize("first", [0, 1, 4])
def test_epoch_numbers_that_begin_late_are_named(first):
    index = pandas.RangeIndex(first, first + len(STAGES), name="Epoch")
    scoring = load_scoring(pandas.Series(STAGES, index), RECORDING)
    assert bool(scoring.warnings) == (first > 1)


@pytest.mark.parametrize("header, row", [
    ("Start,Stage", "23:0{0}:00,N2\n23:0{0}:00,N2"),
    ("Start,End,Event", "23:0{0}:00,23:0{0}:00,Hypopnea"),
    ("onset_min,duration_s,label", "{0},20,Hypopnea"),
])
def test_whole_minutes_are_named_however_they_are_written(read, header, row):
    text = "\n".join([header, *map(row.format, range(1, 7))])
    assert "whole minutes" in " ".join(read(text, START).warnings)


def test_minutes_and_seconds_may_be_of_any_hour_of_a_night(read):
    text = "onset,duration,label\n04:08.0,20,Hypopnea"
    assert "could be elapsed" in read(text, None, 8 * 3600).warnings[0]
    assert not read(text, None, 600).warnings


@pytest.mark.parametrize("first, second", [
    ('Hypopnea,"loud\n\n# snoring, twice"', "Hypopnea,"),
    ('"Hypopnea\nunsure",', "Hypopnea,"),
    ('Hypopnea,"', 'Hypopnea,"'),
    ('Hypopnea,"never closed', "Hypopnea,"),
])
def test_quotes_over_several_lines_lose_no_row(read, first, second):
    scoring = read(f"onset,duration,label,note\n9,20,{first}\n90,20,{second}")
    assert onsets_s(scoring.events) == [9, 90] and not scoring.warnings
