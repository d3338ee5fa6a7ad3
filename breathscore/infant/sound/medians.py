"""Medians of a few values, on which numpy's own are many times slower."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate

from breathscore.core.model import Floats, Indices


def percentiles(values: Floats | Indices, *ranks: float) -> list[float]:
    """Return some percentiles, as `numpy.percentile` does."""
    ordered, found = sorted(values.tolist()), []
    for rank in ranks:
        place, part = divmod(rank * (len(ordered) - 1) / 100, 1)
        below, above = ordered[int(place)], ordered[int(place) + (part > 0)]
        found.append(below + part * (above - below))
    return found


def median(values: Floats) -> float:
    """Return the median."""
    return percentiles(values, 50)[0]


def weighted_median(
    values: Sequence[float], weights: Sequence[float]
) -> float:
    """Return the least value that has half the weight at or below it."""
    ordered = sorted(zip(values, weights))
    sums = list(accumulate(weight for _, weight in ordered))
    return ordered[bisect_left(sums, sums[-1] / 2)][0]
