"""The manual's table of cases, and the guard on the outcome."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from breathscore import InputError
from breathscore.core.clocks import align as ways
from breathscore.core.clocks.align import Trust, align
from breathscore.core.clocks.clock import (
    NO_CLOCK, Basis, Clock, Timebase, Times, Zero,
)
from breathscore.core.clocks.fit import fit_doubts

START, HOUR = datetime(2026, 3, 4, 23, 30), 3600
LATER = START + timedelta(minutes=40)  # after midnight
NIGHT = Timebase(Clock(START), 0, 8 * HOUR)
UNDATED = LATER.replace(1985, 1, 1)
SECONDS = Clock(zero=Zero.ORIGINAL_START)


def lined_up(theirs, ours=NIGHT.clock, last_s=HOUR, **trust):
    times = Times(np.array([0, np.nan, last_s]), theirs)
    return align(times, NIGHT._replace(clock=ours), **trust)


@pytest.mark.parametrize("theirs, ours, shift_s, how, doubt", [
    (Clock(LATER), Clock(START), 2400, ways.BY_DATE, ""),
    (Clock(UNDATED), Clock(START), 2400, ways.BY_TIME_OF_DAY, ""),
    (Clock(LATER), Clock(START.replace(1985, 1, 1)), 2400,
     ways.BY_TIME_OF_DAY, ""),
    (Clock(LATER.replace(2001)), Clock(START), 2400, ways.BY_TIME_OF_DAY,
     "another day"),
    (Clock(UNDATED, other_starts=(LATER.replace(month=5, day=3), LATER)),
     Clock(START), 2400, ways.BY_DATE, ""),
    (Clock(UNDATED, other_starts=(LATER.replace(month=6),)), Clock(START),
     2400, ways.BY_TIME_OF_DAY, "month first"),
    (Clock(LATER, utc_offset_s=0), Clock(START, utc_offset_s=HOUR), 6000,
     ways.BY_DATE, ""),
    (Clock(LATER, utc_offset_s=0), Clock(START), 2400, ways.BY_DATE, "UTC"),
    (Clock(NO_CLOCK.replace(minute=10), wraps=True), Clock(START), 2400,
     ways.BY_HOUR, ""),
    (SECONDS, Clock(START), 0, ways.FROM_START, ""),
    (Clock(LATER, Zero.ORIGINAL_START), Clock(), 0, ways.FROM_START, ""),
    (Clock(LATER, Zero.FIRST_ROW), Clock(NO_CLOCK), 0, ways.TOGETHER,
     "recording has none"),
    (Clock(), Clock(START), 0, ways.TOGETHER, "no clock time"),
    (Clock(LATER, tick_s=60), Clock(START), 2400, ways.BY_DATE, "minutes"),
])
def test_each_case(theirs, ours, shift_s, how, doubt):
    found = lined_up(theirs, ours)
    assert (found.shift_s, found.how) == (shift_s, how)
    assert doubt in "".join(found.doubts) and len(found.doubts) == bool(doubt)


@pytest.mark.parametrize("trust, believed", [
    (Trust.ALWAYS, [True, True]), (Trust.UNLESS_NEW_YEAR, [True, False]),
    (Trust.IF_OVERLAPPING, [False, False]),
])
def test_which_dates_are_believed(trust, believed):
    starts = LATER.replace(month=7), LATER.replace(2000, 1, 1)
    hows = [lined_up(Clock(start), trust=trust).how for start in starts]
    assert [how == ways.BY_DATE for how in hows] == believed


@pytest.mark.parametrize("zero, last_s, shift_s, doubtful", [
    (Zero.ORIGINAL_START, 8 * HOUR + 600, -600, False),
    (Zero.DATA_START, 8 * HOUR + 600, -600, False),
    (Zero.ORIGINAL_START, 8 * HOUR, 0, False),
    (Zero.ORIGINAL_START, HOUR, -600, True),
    (Zero.DATA_START, HOUR, 0, True),
])
def test_seconds_and_a_cropped_recording(zero, last_s, shift_s, doubtful):
    found = lined_up(Clock(zero=zero), Clock(START, cropped_s=600), last_s)
    assert (found.shift_s, bool(found.doubts)) == (shift_s, doubtful)


@settings(derandomize=True, deadline=None)
@given(st.integers(0, 86_399), st.integers(-HOUR, 7 * HOUR), st.booleans())
def test_the_time_of_day_is_enough_for_one_night(second, late_s, dated):
    midnight = datetime(2026, 3, 4) if dated else NO_CLOCK
    ours = Clock(midnight).moved(second + 0.5)
    theirs = Clock(NO_CLOCK).moved(second + 0.5 + late_s)
    assert lined_up(theirs, ours).shift_s == late_s


def epochs(length_s):
    return Clock(zero=Zero.ORIGINAL_START, tick_s=length_s, basis=Basis.GIVEN)


@pytest.mark.parametrize("first_h, last_h, clock, cause", [
    (0.1, 7.9, Clock(START), ""),
    (0.5, 7.5, Clock(START), ""),
    (1, 9, Clock(START), "1 h after the recording does"),
    (-1.05, 7, Clock(START), "summer time"),
    (3.5, 9, Clock(START), "check their clocks"),
    (0, 12, epochs(30), "--epoch-s (20 would fit)"),
    (0, 8.2, epochs(30), "--epoch-s"),
    (0, 0.8, Clock(tick_s=0.1, basis=Basis.GIVEN), "--rate (1 would fit)"),
    (0, 8000, SECONDS, "name their unit"),
    (0, 4, SECONDS, "covers only 50%"),
])
def test_a_bad_fit_is_named_with_its_cause(first_h, last_h, clock, cause):
    spans_s = HOUR * np.array([[first_h, last_h]])
    doubts = fit_doubts(spans_s, clock, NIGHT, fills=True)
    assert cause in "".join(doubts) and len(doubts) == bool(cause)


def test_a_source_outside_the_recording_is_refused():
    with pytest.raises(InputError, match="covers no part.*AM and PM"):
        fit_doubts(HOUR * np.array([[12, 20]]), Clock(START), NIGHT)


def test_an_event_without_a_length_is_within_the_recording():
    assert not fit_doubts(np.array([[5.0, 5.0]]), SECONDS, NIGHT)


@pytest.mark.parametrize("onsets_s", [[0.98], [12, 95.5, 410]])
def test_days_or_minutes_that_were_read_as_seconds_are_named(onsets_s):
    spans_s = np.add.outer(onsets_s, [0, 20])
    assert "name their unit" in fit_doubts(spans_s, SECONDS, NIGHT)[0]


@pytest.mark.parametrize("wrong_h", [-24, 12])
def test_of_two_starts_the_one_that_meets_the_recording_is_taken(wrong_h):
    ring = Clock(START + timedelta(hours=wrong_h), other_starts=(START,))
    extent = Times(np.array([0, 7 * HOUR]), ring)
    assert align(extent, NIGHT, Trust.UNLESS_NEW_YEAR).shift_s == 0
