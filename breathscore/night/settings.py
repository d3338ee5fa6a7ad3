"""The thresholds of a night's scoring."""

from dataclasses import dataclass

from breathscore.core.breaths import BreathRule
from breathscore.core.oxygen import DesaturationRule
from breathscore.core.oxygen.baseline_dips import BaselineDipRule
from breathscore.night.detect.disturbances import DisturbanceRule
from breathscore.night.detect.flow_events import PapEventRule
from breathscore.night.detect.mask import AirwayRule, MaskRule
from breathscore.night.detect.periodic import PeriodicRule


@dataclass(frozen=True)
class NightSettings:
    """Every threshold of a night's scoring, by section."""

    breath: BreathRule = BreathRule()
    events: PapEventRule = PapEventRule()
    airway: AirwayRule = AirwayRule()
    periodic: PeriodicRule = PeriodicRule()
    mask: MaskRule = MaskRule()
    upset: DisturbanceRule = DisturbanceRule()
    desaturation: DesaturationRule = DesaturationRule()
    baseline_dip: BaselineDipRule = BaselineDipRule()
