"""Pair two lists of events, one to one."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Literal

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import Event, Floats, Indices
from breathscore.core.series import spans

MAX_CANDIDATES = 5_000_000
ROUNDING = 1e-9  # so that a value just at a limit is on the right side


def match_events(
    reference: Sequence[Event],
    found: Sequence[Event],
    *,
    iou: float = 0.2,
    within_s: float | None = None,
) -> list[tuple[int, int]]:
    """Return as many pairs as can be made, preferring the closest ones.

    Labels are not looked at, and the order of the lists does not matter.

    Parameters
    ----------
    reference, found : sequence of Event
        The events to pair.
    iou : float
        The least overlap of a pair, as a share of the time that either
        covers. With 0 any overlap will do, even an instant inside an event.
    within_s : float, optional
        Pair by onset instead: the most that two onsets may differ.

    Returns
    -------
    list of (int, int)
        Positions in `reference` and in `found`, sorted.

    Examples
    --------
    >>> scored = [Event(10, 20, "apnea"), Event(90, 15, "apnea")]
    >>> match_events(scored, [Event(93, 14, "apnea")])
    [(1, 0)]
    """
    return _best_pairs(*_possible_pairs(reference, found, iou, within_s))


def count_matches(
    reference: Sequence[Event],
    found: Sequence[Event],
    *,
    iou: float = 0.2,
    within_s: float | None = None,
) -> int:
    """Return how many pairs `match_events` makes.

    Not having to choose the closest pairs, it takes a time about
    proportional to the number of events.
    """
    by_onset = attrgetter("onset_s")  # the solver is far quicker in order
    rows, columns, _ = _possible_pairs(
        sorted(reference, key=by_onset), sorted(found, key=by_onset),
        iou, within_s,
    )
    if len(set(rows.tolist())) == len(set(columns.tolist())) == len(rows):
        return len(rows)  # no event has a choice
    from scipy.sparse import csgraph, csr_array

    graph = csr_array(
        (np.ones(len(rows)), (rows.astype(np.int32), columns.astype(np.int32)))
    )
    return int((csgraph.maximum_bipartite_matching(graph) >= 0).sum())


def _possible_pairs(
    reference: Sequence[Event],
    found: Sequence[Event],
    iou: float,
    within_s: float | None,
) -> tuple[Indices, Indices, Floats]:
    """Return the pairs that could be made, and how ill each one fits."""
    if not 0 <= iou <= 1:
        raise InputError(f"the overlap (iou) must be 0 to 1, not {iou}")
    if within_s is not None and not 0 <= within_s < np.inf:
        raise InputError(f"the onset limit must be 0 or more, not {within_s}")
    ours, theirs = spans(reference), spans(found)
    if within_s is None:
        return _overlapping(ours, theirs, iou)
    return _starting_together(ours, theirs, within_s + ROUNDING)


def _inside(
    stretches: Floats, times_s: Floats, side: Literal["left", "right"] = "left"
) -> tuple[Indices, Indices]:
    """Return the index pairs of each stretch and the times within it.

    With `side` "right", a time at a stretch's very start is not within it.
    """
    order = np.argsort(times_s, kind="stable")
    firsts = np.searchsorted(times_s[order], stretches[:, 0], side)
    stops = np.searchsorted(times_s[order], stretches[:, 1], "right")
    counts = np.maximum(stops - firsts, 0)
    if counts.sum() > MAX_CANDIDATES:
        raise InputError(
            f"more than {MAX_CANDIDATES:,} pairs of events lie together"
        )
    rows = np.repeat(np.arange(len(stretches)), counts)
    ranks = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    return rows, order[firsts[rows] + ranks]


def _overlapping(
    ours: Floats, theirs: Floats, iou: float
) -> tuple[Indices, Indices, Floats]:
    """Return the pairs that overlap enough, and how ill each one fits."""
    # Of two events that meet, one starts within the other.
    rows, columns = np.hstack([
        _inside(ours, theirs[:, 0]), _inside(theirs, ours[:, 0], "right")[::-1]
    ])
    a, b = ours[rows].T, theirs[columns].T
    shared = np.minimum(a[1], b[1]) - np.maximum(a[0], b[0])
    either = np.maximum(a[1], b[1]) - np.minimum(a[0], b[0])
    share = np.divide(shared, either, np.ones(len(rows)), where=either > 0)
    instant = (a[0] == a[1]) | (b[0] == b[1])
    meet = np.where(instant, shared >= 0, shared > ROUNDING)
    good = meet & (share >= iou - ROUNDING)
    return rows[good], columns[good], 1 - share[good]


def _starting_together(
    ours: Floats, theirs: Floats, within_s: float
) -> tuple[Indices, Indices, Floats]:
    """Return the pairs that start together, and how ill each one fits."""
    rows, columns = _inside(ours[:, :1] + (-within_s, within_s), theirs[:, 0])
    return rows, columns, abs(ours[rows, 0] - theirs[columns, 0]) / within_s


def _best_pairs(
    rows: Indices, columns: Indices, misfit: Floats
) -> list[tuple[int, int]]:
    """Choose among candidate pairs, whose `misfit` is from 0 to 1."""
    if not len(rows):
        return []
    from scipy.sparse import csgraph, csr_array

    # Each row also gets a column of its own that stands for "unpaired" and
    # costs more than any choice among real pairs can save. Whole-number
    # costs keep the solver's arithmetic exact.
    height, width = rows.max() + 1, columns.max() + 1
    alone, grades = np.arange(height), 1000
    costs = np.r_[
        1 + np.round(misfit * grades),
        np.full(height, (height + 1) * (grades + 1)),
    ]
    graph = csr_array((costs, (
        np.r_[rows, alone].astype(np.int32),
        np.r_[columns, width + alone].astype(np.int32),
    )))
    chosen = zip(*csgraph.min_weight_full_bipartite_matching(graph))
    return [(int(i), int(j)) for i, j in chosen if j < width]
