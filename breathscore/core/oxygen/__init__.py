"""Clean an oximeter's readings, find the desaturations, and sum them up."""

from breathscore.core.oxygen.cleaning import LEAST_RATE_HZ, clean_spo2
from breathscore.core.oxygen.desaturations import at_least, find_desaturations
from breathscore.core.oxygen.figures import (
    ODI_DROPS_PCT, Oximetry, measure_oximetry, unsettled_readings,
)
from breathscore.core.oxygen.rule import DesaturationRule

__all__ = [
    "LEAST_RATE_HZ", "ODI_DROPS_PCT", "DesaturationRule", "Oximetry",
    "at_least", "clean_spo2", "find_desaturations", "measure_oximetry",
    "unsettled_readings",
]
