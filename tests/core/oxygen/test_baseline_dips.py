import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathscore.core.model import Signal
from breathscore.core.oxygen import clean_spo2, find_desaturations
from breathscore.core.oxygen.baseline_dips import find_baseline_dips

TIME_S = np.arange(1200.0)


def dips(values, rate_hz=1):
    return find_baseline_dips(Signal(values.round() * 1.0, rate_hz), 3)


def test_falls_from_brief_peaks_are_no_dips():
    values = np.interp(TIME_S % 60, (30, 36, 42, 50, 56), (95, 97, 97, 94, 95))
    assert len(find_desaturations(Signal(values.round(), 1))) == 20
    assert dips(values) == []


@given(st.integers(3, 12), st.integers(12, 50), st.sampled_from([1, 2, 4]))
def test_each_lasting_dip_counts_once_at_any_rate(depth, length_s, step):
    values = 96 - depth * (TIME_S % 200 >= 200 - length_s)
    found = dips(values[::step], 1 / step)
    assert [dip.details["drop_pct"] for dip in found] == [depth] * 6


@pytest.mark.parametrize("values, count", [
    (np.where(TIME_S > 300, 90, 96), 1),  # a new level
    (96 - TIME_S / 100, 0),  # a drift
    (np.where(abs(TIME_S - 300) < 3, 90, 96), 0),  # a blip
    (np.where(TIME_S > 300, 96, np.nan), 0),
    (np.full(300, np.nan), 0),
])
def test_what_is_not_a_series_of_dips(values, count):
    assert len(dips(values)) == count


@pytest.mark.parametrize("rate_hz", [0.2499, 0.25, 0.2501])
def test_a_missing_reading_does_not_part_a_dip(rate_hz):
    values = np.tile([96.0] * 50 + [91, 91, np.nan, 91, 91], 3)
    clean = clean_spo2(Signal(np.r_[values, [96] * 50, 91, 91, 96], rate_hz))
    assert len(find_baseline_dips(clean, 3)) == 4
