"""Unvalidated rule scores, which never set an alert."""

from collections.abc import Callable
from typing import Any, NamedTuple

from breathscore.core.summary import DECIMALS, Unmeasured
from breathscore.infant.alerts import Finding

NOTE = (
    "Unvalidated heuristics, for research only: audio does not measure "
    "oxygen or bilirubin."
)
NORMAL_BPM = (30, 60)
NORMAL_PITCH_HZ = (250, 800)


class Signs(NamedTuple):
    """What the rules look at.

    The rate is 0 in a confirmed pause. The quality is ``absent`` only when
    no cry goes with abnormal breathing; pitch and intensity are NaN without
    a cry, so that no comparison holds.
    """

    rate_bpm: float
    pattern: str | None
    quality: str | None
    pitch_hz: float
    intensity: float


Rule = tuple[Callable[[Signs], bool], float]


class Score(NamedTuple):
    """The first matching rule of `worst`, plus all that match of `others`.

    `levels` names the totals above each limit, from the top.
    """

    worst: tuple[Rule, ...]
    others: tuple[Rule, ...]
    levels: tuple[tuple[float, str], ...] = ()


GRADED = {
    "asphyxia": Score(
        worst=(
            (lambda s: s.rate_bpm == 0, 1.0),
            (lambda s: s.rate_bpm < 20, 0.8),
            (lambda s: s.rate_bpm < 30, 0.4),
        ),
        others=(
            (lambda s: s.pattern in ("gasping", "absent"), 0.9),
            (lambda s: s.quality == "weak_intermittent", 0.5),
            (lambda s: s.quality == "absent", 0.6),
        ),
        levels=((0.8, "severe"), (0.5, "moderate"), (0, "mild")),
    ),
    "jaundice": Score(
        worst=(),
        others=(
            (lambda s: s.pitch_hz < 250, 0.4),
            (lambda s: s.intensity < 0.3, 0.3),
            (lambda s: s.quality == "weak_monotone", 0.5),
            (lambda s: s.quality == "weak_intermittent", 0.3),
        ),
        levels=((0.7, "high"), (0.4, "moderate"), (0.1, "low")),
    ),
    "cyanosis": Score(
        worst=(
            (lambda s: s.rate_bpm == 0, 1.0),
            (lambda s: s.rate_bpm > 80, 0.8),
            (lambda s: s.rate_bpm > 60, 0.4),
        ),
        others=((lambda s: s.pattern == "rapid_shallow", 0.6),),
        levels=((0.7, "severe"), (0, "mild")),
    ),
}
DISTRESS = Score(
    worst=(
        (lambda s: s.pattern == "absent", 0.7),
        (lambda s: _outside(s.rate_bpm, NORMAL_BPM), 0.2),
    ),
    others=(
        (lambda s: s.pattern == "irregular", 0.15),
        (lambda s: _outside(s.pitch_hz, NORMAL_PITCH_HZ), 0.15),
        (lambda s: s.intensity > 0.8, 0.15),
    ),
)
OXYGEN_START = 95.0
# Each row gives how many times its loss applies.
OXYGEN_LOSSES: tuple[tuple[Callable[[Signs], float], float], ...] = (
    (lambda s: max(20 - s.rate_bpm, 0), 1.0),
    (lambda s: max(s.rate_bpm - 80, 0), 0.5),
    (lambda s: s.pattern == "gasping", 20.0),
    (lambda s: s.pattern == "rapid_shallow", 10.0),
    (lambda s: s.quality == "weak_monotone", 5.0),
    (lambda s: s.quality == "absent", 15.0),
)


def why_unscored(finding: Finding) -> str:
    """Say why there are no scores; say nothing if there are."""
    if finding.pattern == "absent" or finding.rate_bpm is not None:
        return ""
    return (
        "the experimental scores need a breathing rate, and there is none: "
        + finding.why
    )


def experimental_scores(finding: Finding) -> dict[str, Any]:
    """Apply the rule tables; every score is unmeasured without a rate."""
    if why := why_unscored(finding):
        names = (*GRADED, "oxygen_heuristic", "distress")
        return {"note": NOTE, **dict.fromkeys(names, Unmeasured(why))}
    rate_bpm = 0 if finding.pattern == "absent" else finding.rate_bpm or 0
    signs = _signs(finding, round(rate_bpm))
    oxygen = OXYGEN_START - sum(n(signs) * loss for n, loss in OXYGEN_LOSSES)
    return {
        "note": NOTE,
        **{name: _graded(score, signs) for name, score in GRADED.items()},
        "oxygen_heuristic": (
            oxygen if rate_bpm else Unmeasured("not defined in a pause")
        ),
        "distress": _total(DISTRESS, signs),
    }


def _signs(finding: Finding, rate_bpm: float) -> Signs:
    """Gather the rules' inputs."""
    pattern, cry = finding.pattern, finding.cry
    if cry:
        return Signs(
            rate_bpm, pattern, cry.quality, cry.pitch_hz, cry.intensity
        )
    abnormal = pattern != "regular" or _outside(rate_bpm, NORMAL_BPM)
    nan = float("nan")
    return Signs(rate_bpm, pattern, "absent" if abnormal else None, nan, nan)


def _outside(value: float, limits: tuple[float, float]) -> bool:
    """Tell whether a value lies beyond the limits; NaN does not."""
    return value < limits[0] or value > limits[1]


def _total(score: Score, signs: Signs) -> float:
    """Add up the points, rounded so that 0.4 + 0.3 is not over 0.7."""
    worst = next((points for test, points in score.worst if test(signs)), 0.0)
    others = sum(points for test, points in score.others if test(signs))
    return round(worst + others, DECIMALS)


def _graded(score: Score, signs: Signs) -> dict[str, Any]:
    """Return a score with the name of its level."""
    total = _total(score, signs)
    names = (name for limit, name in score.levels if total > limit)
    return {"score": total, "level": next(names, "none")}
