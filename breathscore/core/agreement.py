"""Score how well one list of events agrees with another."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from breathscore.core.matching import check_pair_count, count_span_matches
from breathscore.core.model import APNEAS, Event, Floats
from breathscore.core.series import spans
from breathscore.core.summary import DECIMALS

BREATHING_EVENTS = (*APNEAS, "hypopnea")
LEG_MOVEMENTS = ("leg_movement", "leg_movement_periodic")
FAMILIES = {"all_apneas": APNEAS, "all_leg_movements": LEG_MOVEMENTS}
ALL_BREATHING = "all_breathing_events"
COUNTS = ("reference", "found", "matched")
NO_SPANS = np.empty((0, 2))

Scores = dict[str, dict[str, Any]]


def compare_events(
    reference_events: Sequence[Event],
    found_events: Sequence[Event],
    *,
    iou: float = 0.2,
    within_s: float | None = None,
) -> Scores:
    """Pair events one to one, and score the agreement label by label.

    Parameters
    ----------
    reference_events, found_events : sequence of Event
        What is taken as true, and what is judged.
    iou : float
        The least overlap of a pair, as a share of the time either covers.
    within_s : float, optional
        Pair by onset instead: the most that two onsets may differ.

    Returns
    -------
    dict
        By label: ``precision``, ``recall`` and ``f1`` (None where undefined)
        and the counts ``reference``, ``found`` and ``matched``. The row
        ``all_breathing_events`` pairs apneas and hypopneas whatever their
        type. So do ``all_apneas`` and ``all_leg_movements``, which are
        there when more than one of their labels is.

    Raises
    ------
    InputError
        If there are over 5 million pairs to choose from.
    """
    sides = _spans_by_label(reference_events), _spans_by_label(found_events)
    labels = {*sides[0], *sides[1]}
    rows: dict[str, Sequence[str]] = {x: (x,) for x in sorted(labels)}
    rows |= {k: v for k, v in FAMILIES.items() if len(labels & set(v)) > 1}
    rows[ALL_BREATHING] = BREATHING_EVENTS

    def spans_of(members: Sequence[str]) -> tuple[Floats, Floats]:
        reference, found = (
            np.vstack([side.get(label, NO_SPANS) for label in members])
            for side in sides
        )
        return reference, found

    # Each pair that any row could make lies in just one of these groups.
    groups: list[Sequence[str]] = [BREATHING_EVENTS, LEG_MOVEMENTS]
    groups += [(label,) for label in labels.difference(*groups)]
    check_pair_count(map(spans_of, groups), within_s)

    scores = {}
    for name, members in rows.items():
        reference, found = spans_of(members)
        matched = count_span_matches(reference, found, iou, within_s)
        scores[name] = agreement(len(reference), len(found), matched)
    return scores


def agreement(reference: int, found: int, matched: int) -> dict[str, Any]:
    """Return precision, recall and F1 beside the counts that give them."""

    def share(part: int, whole: int) -> float | None:
        return round(part / whole, DECIMALS) if whole else None

    return {
        "precision": share(matched, found),
        "recall": share(matched, reference),
        "f1": share(2 * matched, reference + found),
        "reference": reference,
        "found": found,
        "matched": matched,
    }


def pooled(rows: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """Return the `agreement` of many recordings, from their summed counts.

    Examples
    --------
    >>> pooled([agreement(9, 9, 9), agreement(1, 1, 0)])["f1"]
    0.9
    """
    rows = list(rows)
    return agreement(*(sum(row[key] for row in rows) for key in COUNTS))


def pooled_scores(tables: Sequence[Scores]) -> Scores:
    """Pool what `compare_events` gave for many recordings, row by row."""
    names = {name for table in tables for name in table}
    sums = [name for name in (*FAMILIES, ALL_BREATHING) if name in names]
    return {
        name: pooled(row for table in tables for row in _rows_of(table, name))
        for name in (*sorted(names.difference(sums)), *sums)
    }


def _rows_of(table: Scores, name: str) -> list[dict[str, Any]]:
    """Return a named row; for a family without one, its only member's."""
    labels = (name,) if name in table else FAMILIES.get(name, ())
    return [table[label] for label in labels if label in table]


def _spans_by_label(events: Iterable[Event]) -> dict[str, Floats]:
    """Return the onsets and ends of the events of each label."""
    lists: dict[str, list[Event]] = {}
    for event in events:
        lists.setdefault(event.label, []).append(event)
    return {label: spans(alike) for label, alike in lists.items()}
