"""The usual figures of a night's oximetry."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from breathscore.core.model import (
    SECONDS_PER_HOUR, SECONDS_PER_MINUTE, Event, Floats, Mask, Signal,
)
from breathscore.core.oxygen.desaturations import at_least
from breathscore.core.oxygen.rule import FULL_PCT, DesaturationRule
from breathscore.core.runs import find_runs
from breathscore.core.series import spans

LOW_PCT = 90.0
ODI_DROPS_PCT = (3.0, 4.0)
SUDDEN_FALL_PCT = 5.0  # in a second; blood loses its oxygen far more slowly


class Oximetry(NamedTuple):
    """Figures over the valid readings; rates are per valid hour.

    Attributes
    ----------
    hypoxic_burden_pct_min_h : float
        The area of the 3-point desaturations below the level that each
        fell from, in percent-minutes per hour.
    """

    valid_h: float
    odi3: float
    odi4: float
    mean_pct: float
    nadir_pct: float
    below_90_min: float
    below_90_pct: float
    hypoxic_burden_pct_min_h: float


def measure_oximetry(
    clean: Signal,
    falls: Iterable[Event],
    rule: DesaturationRule = DesaturationRule(),
    counted: Callable[[Floats], Mask] | None = None,
) -> Oximetry | None:
    """Return the oximetry figures, or None if no reading is valid.

    Parameters
    ----------
    clean : Signal
        Saturation in percent, from `clean_spo2`.
    falls : iterable of Event
        From `find_desaturations`, down to 3 points or less.
    rule : DesaturationRule
        The thresholds. The two indices keep their own 3 and 4 points.
    counted : callable, optional
        Tells which of some times count, such as those in sleep. A fall
        counts if its beginning or its nadir does.
    """
    three, four = ODI_DROPS_PCT
    dips = at_least(falls, three)
    valid = np.isfinite(clean.samples)
    if counted:
        valid &= counted(clean.times_s())
        onsets_s, nadirs_s = spans(dips).T
        kept = counted(onsets_s) | counted(nadirs_s)
        dips = [dip for dip, keep in zip(dips, kept) if keep]
    values = clean.samples[valid]
    if not len(values):
        return None
    settled = clean.samples[valid & ~unsettled_readings(clean, rule)]
    hours = len(values) / clean.rate_hz / SECONDS_PER_HOUR
    low_share = float(np.mean(np.round(values, 1) < LOW_PCT))
    area = sum(float(dip.details["area_pct_min"] or 0) for dip in dips)
    return Oximetry(
        valid_h=hours,
        odi3=len(dips) / hours,
        odi4=len(at_least(dips, four)) / hours,
        mean_pct=float(values.mean()),
        nadir_pct=float((settled if len(settled) else values).min()),
        below_90_min=low_share * hours * SECONDS_PER_HOUR / SECONDS_PER_MINUTE,
        below_90_pct=low_share * FULL_PCT,
        hypoxic_burden_pct_min_h=area / hours,
    )


def unsettled_readings(clean: Signal, rule: DesaturationRule) -> Mask:
    """Tell which readings lie beside a dropout, or after a sudden fall."""
    near = np.zeros(len(clean.samples), bool)
    reach = round(rule.settling_s * clean.rate_hz)
    for start, stop in find_runs(np.isnan(clean.samples)):
        near[max(0, start - reach):stop + reach] = True
    limit = SUDDEN_FALL_PCT / min(clean.rate_hz, 1)
    for start in np.flatnonzero(np.diff(clean.samples) < -limit) + 1:
        near[start:start + reach] = True
    return near
