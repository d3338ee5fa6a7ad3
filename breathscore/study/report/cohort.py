"""Compare the AHIs of many studies with those of their references."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from breathscore.core.agreement import COUNTS, pooled
from breathscore.core.model import Headline
from breathscore.core.severity import SEVERITY_CLASSES, severity
from breathscore.output.overview import Outcome
from breathscore.output.report import IndexParts
from breathscore.output.wording import figure, plural

LIMITS_SD = 1.96  # holds 95% of a normal distribution
LEAST_FOR_LIMITS = 3  # studies; two are too few to estimate a spread
ROUGH_BELOW = 20  # studies; with fewer, the limits are themselves uncertain
ROUNDING = 1e-3  # so that equal AHIs stay equal, though summed differently


class Point(NamedTuple):
    """One study's AHI, the top of its range, and its reference's AHI."""

    name: str
    ahi: float
    upper: float
    reference: float


@dataclass(frozen=True)
class Cohort:
    """How a run's studies agree with their references.

    Attributes
    ----------
    points : list of Point
        The studies that have both AHIs.
    left_out : list of str
        The names of those that lack either.
    bias : float
        The mean of our AHI minus the reference's.
    limits : pair of float, or None
        Bland and Altman's 95% limits of agreement, given enough studies.
    classes : dict
        The count of studies by the reference's class, then by ours.
    headlines : list of Headline
        The main figures in plain words.
    """

    points: list[Point]
    left_out: list[str]
    bias: float
    limits: tuple[float, float] | None
    classes: dict[str, dict[str, int]]
    headlines: list[Headline]


def cohort_parts(outcomes: Sequence[Outcome]) -> IndexParts:
    """Return what the index adds where studies have reviews or references."""
    reviews = _reviews(outcomes)
    cohort = compare_cohort(outcomes)
    values = {"reviews": reviews, "cohort": cohort}
    if cohort is None:
        return IndexParts("study/index.html", reviews, values)
    data = {
        "severities": list(SEVERITY_CLASSES.values()),
        "cohort": {
            "points": [point._asdict() for point in cohort.points],
            "bias": cohort.bias,
            "limits": cohort.limits,
        },
    }
    headlines = [*reviews, *cohort.headlines]
    return IndexParts("study/index.html", headlines, values, data)


def compare_cohort(outcomes: Sequence[Outcome]) -> Cohort | None:
    """Sum up the studies that have a reference, if there are any."""
    compared = [outcome for outcome in outcomes if _has_both_ahis(outcome)]
    if not compared:
        return None
    points = [_point(outcome) for outcome in compared]
    differences = [point.ahi - point.reference for point in points]
    bias = statistics.fmean(differences)
    limits = None
    if len(points) >= LEAST_FOR_LIMITS:
        spread = LIMITS_SD * statistics.stdev(differences)
        limits = bias - spread, bias + spread
    classes = {c: dict.fromkeys(SEVERITY_CLASSES, 0) for c in SEVERITY_CLASSES}
    for point in points:
        classes[severity(point.reference)][severity(point.ahi)] += 1
    return Cohort(
        points,
        [each.name for each in outcomes if not _has_both_ahis(each)],
        bias,
        limits,
        classes,
        [
            _pooled_f1(compared),
            _mean_difference(bias, limits, len(points)),
            *_shares(points),
        ],
    )


def _reviews(outcomes: Sequence[Outcome]) -> list[Headline]:
    """Say how many of the studies follow a review, if any does."""
    count = sum(bool(each.figures.get("reviewed")) for each in outcomes)
    if not count:
        return []
    note = "their figures follow a saved review"
    if count < len(outcomes):
        note += "; the others' are automatic"
    return [Headline("Reviewed", f"{count} of {len(outcomes)}", note=note)]


def _has_both_ahis(outcome: Outcome) -> bool:
    """Tell whether a study can be compared."""
    keys = ("ahi", "reference_ahi")
    return all(outcome.figures.get(key) is not None for key in keys)


def _point(outcome: Outcome) -> Point:
    """Return a study's AHIs; without a range, its top is the AHI."""
    figures = outcome.figures
    upper = figures.get("ahi_upper") or figures["ahi"]
    return Point(outcome.name, figures["ahi"], upper, figures["reference_ahi"])


def _pooled_f1(outcomes: Sequence[Outcome]) -> Headline:
    """Score the apneas and hypopneas of all studies as one list."""
    score = pooled(
        {key: each.figures[f"reference_agreement.{key}"] for key in COUNTS}
        for each in outcomes
    )
    if score["f1"] is None:
        return Headline("Pooled F1", None, note="neither side has an event")
    note = (
        f"precision {figure(score['precision'], 2)}, recall "
        f"{figure(score['recall'], 2)}; we found {score['matched']} of the "
        f"reference's {plural(score['reference'], 'event')}"
    )
    return Headline("Pooled F1", round(score["f1"], 2), note=note)


def _mean_difference(
    bias: float, limits: tuple[float, float] | None, count: int
) -> Headline:
    """Say how far our AHI lies from the reference's."""
    note = "our AHI minus the reference's"
    if limits:
        note += f"; 95% limits {limits[0]:.1f} to {limits[1]:.1f}"
    if limits and count < ROUGH_BELOW:
        note += f", rough from {count} studies"
    shown = round(bias, 1) + 0.0  # adding zero turns -0.0 into 0.0
    return Headline("Mean difference", shown, "/h", note)


def _shares(points: Sequence[Point]) -> list[Headline]:
    """Count the studies in the right class, and those inside our range."""
    differing = [p for p in points if severity(p.ahi) != severity(p.reference)]
    milder = sum(point.ahi < point.reference for point in differing)
    inside = sum(
        p.ahi - ROUNDING <= p.reference <= p.upper + ROUNDING for p in points
    )
    total = len(points)
    return [
        Headline(
            "Same severity class", f"{total - len(differing)} of {total}",
            note=f"ours is milder in {milder}, more severe in "
            f"{len(differing) - milder}",
        ),
        Headline(
            "Reference within our range", f"{inside} of {total}",
            note="from our AHI to the AHI with candidates",
        ),
    ]
