"""Gather the thresholds of every step of a study."""

from dataclasses import dataclass

from breathscore.core.errors import InputError
from breathscore.core.oxygen import ODI_DROPS_PCT, DesaturationRule
from breathscore.core.settings import apply_settings
from breathscore.study.breathing.amplitude import BreathingRule
from breathscore.study.breathing.apneas import ApneaRule
from breathscore.study.breathing.hypopneas import HypopneaRule
from breathscore.study.bursts.legs import LegRule
from breathscore.study.bursts.snores import SnoreRule
from breathscore.study.signal_loss import LossRule


@dataclass(frozen=True)
class StudySettings:
    """Every threshold of `score_study`, by section."""

    breathing: BreathingRule = BreathingRule()
    apnea: ApneaRule = ApneaRule()
    hypopnea: HypopneaRule = HypopneaRule()
    desaturation: DesaturationRule = DesaturationRule()
    snore: SnoreRule = SnoreRule()
    leg_movement: LegRule = LegRule()
    signal_lost: LossRule = LossRule()


def with_desaturation(
    rules: StudySettings, points: int | None
) -> StudySettings:
    """Return the thresholds under the 3- or 4-point rule, if one is chosen."""
    if points is None:
        return rules
    if points not in ODI_DROPS_PCT:
        raise InputError(f"hypopnea_desaturation is 3 or 4, not {points!r}")
    return apply_settings(rules, {"hypopnea": {"desaturation_pct": points}})
