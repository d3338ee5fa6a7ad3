"""Gather the thresholds of every step of a study."""

from dataclasses import dataclass

from breathscore.core.errors import InputError
from breathscore.core.oxygen import ODI_DROPS_PCT, DesaturationRule
from breathscore.core.settings import Overrides, apply_settings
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


def study_rules(
    settings: Overrides, hypopnea_desaturation: int | None
) -> StudySettings:
    """Return the thresholds, with the user's changes."""
    rules = apply_settings(StudySettings(), settings)
    if hypopnea_desaturation is None:
        return rules
    if hypopnea_desaturation not in ODI_DROPS_PCT:
        raise InputError(
            f"hypopnea_desaturation is 3 or 4, not {hypopnea_desaturation!r}"
        )
    change = {"hypopnea": {"desaturation_pct": hypopnea_desaturation}}
    return apply_settings(rules, change)
