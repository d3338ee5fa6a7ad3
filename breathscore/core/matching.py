"""Pair two lists of events, one to one."""

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import Event, Floats, Indices
from breathscore.core.series import spans

MAX_PAIRS = 5_000_000  # that could be made; each takes time and memory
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
    ours, theirs = spans(reference), spans(found)
    return _best_pairs(*_possible_pairs(ours, theirs, iou, within_s))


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
    return count_span_matches(spans(reference), spans(found), iou, within_s)


def count_span_matches(
    reference: Floats, found: Floats, iou: float, within_s: float | None
) -> int:
    """Do what `count_matches` does, given the events' `spans`."""
    ours, theirs = (  # the solver is far quicker on events in order
        edges_s[np.argsort(edges_s[:, 0])] for edges_s in (reference, found)
    )
    rows, columns, _ = _possible_pairs(ours, theirs, iou, within_s)
    if _are_one_to_one(rows, columns):
        return len(rows)
    from scipy.sparse import csgraph, csr_array

    graph = csr_array(
        (np.ones(len(rows)), (rows.astype(np.int32), columns.astype(np.int32)))
    )
    return int((csgraph.maximum_bipartite_matching(graph) >= 0).sum())


def check_pair_count(
    groups: Iterable[tuple[Floats, Floats]], within_s: float | None = None
) -> None:
    """Refuse lists of events that would offer too many pairs to choose from.

    Parameters
    ----------
    groups : iterable of (numpy.ndarray, numpy.ndarray)
        The `spans` of the reference and the found events, for each matching.
    within_s : float, optional
        As for `match_events`.

    Raises
    ------
    InputError
        If, in all groups together, over `MAX_PAIRS` pairs meet.
    """
    count = 0
    for ours, theirs in groups:
        if within_s is not None:  # only the onsets count
            ours, theirs = _around_onsets(ours, within_s), theirs[:, [0, 0]]
        # Those that meet one have begun by its end, but not ended before it.
        begun = np.searchsorted(np.sort(theirs[:, 0]), ours[:, 1], "right")
        ended = np.searchsorted(np.sort(theirs[:, 1]), ours[:, 0], "left")
        count += int(np.maximum(begun - ended, 0).sum())
    if count > MAX_PAIRS:
        meet = "overlap" if within_s is None else "begin that close together"
        raise InputError(
            f"{count:,} pairs of events {meet}, and the limit is "
            f"{MAX_PAIRS:,}; check that the onsets and durations are seconds"
        )


def _possible_pairs(
    ours: Floats, theirs: Floats, iou: float, within_s: float | None
) -> tuple[Indices, Indices, Floats]:
    """Return the pairs that could be made, and each one's misfit, 0 to 1."""
    if not 0 <= iou <= 1:
        raise InputError(f"the overlap (iou) must be 0 to 1, not {iou}")
    if within_s is not None and not 0 <= within_s < np.inf:
        raise InputError(f"the onset limit must be 0 or more, not {within_s}")
    check_pair_count([(ours, theirs)], within_s)
    if within_s is None:
        return _overlapping(ours, theirs, iou)
    return _starting_together(ours, theirs, within_s)


def _around_onsets(stretches: Floats, within_s: float) -> Floats:
    """Return a stretch that reaches this far to both sides of each onset."""
    reach_s = within_s + ROUNDING
    return stretches[:, :1] + (-reach_s, reach_s)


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
    rows = np.repeat(np.arange(len(stretches)), counts)
    ranks = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    return rows, order[firsts[rows] + ranks]


def _overlapping(
    ours: Floats, theirs: Floats, iou: float
) -> tuple[Indices, Indices, Floats]:
    """Return the pairs that overlap enough, and each one's misfit."""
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
    """Return the pairs that start together, and each one's misfit."""
    rows, columns = _inside(_around_onsets(ours, within_s), theirs[:, 0])
    apart_s = abs(ours[rows, 0] - theirs[columns, 0])
    return rows, columns, apart_s / (within_s + ROUNDING)


def _are_one_to_one(rows: Indices, columns: Indices) -> bool:
    """Tell whether no event is in more than one of the possible pairs."""
    return len(set(rows.tolist())) == len(set(columns.tolist())) == len(rows)


def _best_pairs(
    rows: Indices, columns: Indices, misfit: Floats
) -> list[tuple[int, int]]:
    """Choose among candidate pairs, whose `misfit` is from 0 to 1."""
    if _are_one_to_one(rows, columns):  # spare the slow import
        return sorted(zip(rows.tolist(), columns.tolist()))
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
