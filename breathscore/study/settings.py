"""Gather the thresholds of every step of a study."""

from dataclasses import dataclass

from breathscore.core.oxygen import DesaturationRule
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
