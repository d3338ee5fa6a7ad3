import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from breathscore.core import series
from breathscore.core.model import Event, Signal

VALUES = st.lists(st.floats(0, 9) | st.just(np.nan), min_size=1, max_size=30)


@given(VALUES, st.integers(0, 40), st.integers(0, 5))
def test_running_percentile_ignores_nan(values, before, after):
    tops = series.running_percentile(np.array(values), 100, before, after)
    np.testing.assert_equal(tops, [
        np.fmax.reduce(values[max(0, i - before):i + after + 1])
        for i in range(len(values))
    ])


@given(VALUES)
def test_bridging_is_interpolation(values):
    values = np.array([*values, 1.0, np.nan])
    known = np.flatnonzero(~np.isnan(values))
    expected = np.interp(range(len(values)), known, values[known])
    assert series.bridged(values) == pytest.approx(expected)


def test_thinning_keeps_the_clock():
    thin = series.thinned(Signal(np.arange(100) / 10 + 5, 10, start_s=5), 2)
    assert thin.samples == pytest.approx(thin.times_s())


def test_covered_takes_overlapping_events_in_any_order():
    events = [Event(4, 1, ""), Event(0, 3, ""), Event(1, 1, "")]
    covered = series.covered(events, np.arange(6.0))
    assert covered.tolist() == [True, True, True, False, True, False]


@given(st.lists(st.tuples(st.booleans(), st.booleans()), min_size=1))
def test_spreading_is_scipys_propagation(pairs):
    seeds, through = np.array(pairs).T
    expected = ndimage.binary_propagation(seeds, mask=seeds | through)
    assert series.spread(seeds, through).tolist() == expected.tolist()
