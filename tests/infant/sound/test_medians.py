import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathscore.infant.sound.medians import percentiles, weighted_median

VALUES = st.floats(-1e3, 1e3)


@given(st.lists(VALUES, min_size=1), st.integers(0, 100))
def test_percentiles_are_numpys(values, rank):
    expected = np.percentile(values, [rank, 50])
    assert percentiles(np.array(values), rank, 50) == pytest.approx(expected)


@given(st.lists(st.tuples(VALUES, st.integers(1, 99)), min_size=1))
def test_the_weighted_median_is_numpys(pairs):
    values, weights = zip(*pairs)
    assert weighted_median(values, weights) == np.quantile(
        values, 0.5, weights=weights, method="inverted_cdf"
    )
