"""Take the artefacts out of an oximeter's readings."""

import dataclasses

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from breathscore.core.model import Floats, Mask, Signal
from breathscore.core.oxygen.rule import (
    FULL_PCT, JITTER_PCT, LEAST_WHOLE_STEP_PCT, DesaturationRule,
)
from breathscore.core.runs import find_runs

LEAST_RATE_HZ = 0.19  # every 5 s or so; a dip fits between slower readings
WORKING_RATE_HZ = 2.0  # oximeters update about once a second
SETTLED_PCT_PER_S = 2.0  # beside a gap, a faster change is part of the gap


def clean_spo2(
    spo2: Signal, rule: DesaturationRule = DesaturationRule()
) -> Signal:
    """Return the readings at a few hertz at most, with NaN for artefacts."""
    step = max(1, int(spo2.rate_hz / WORKING_RATE_HZ))
    rate_hz = spo2.rate_hz / step
    values = np.round(spo2.samples[::step].astype(float), 2)
    whole = np.round(values)
    if not np.any(abs(values - whole) > JITTER_PCT):
        values = whole
    tenths = np.round(values, 1)
    values[(tenths <= rule.probe_off_pct) | (tenths > FULL_PCT)] = np.nan
    values[_smeared_gaps(values, rate_hz)] = np.nan
    values = _without_spikes(values, round(rule.spike_s * rate_hz))
    values[_slips(values, rate_hz, rule)] = np.nan
    for start, stop in find_runs(np.isnan(values)).tolist():
        if start and stop - start <= rule.bridged_readings(rate_hz):
            values[start:stop] = values[start - 1]
    return dataclasses.replace(spo2, samples=values, rate_hz=rate_hz, unit="%")


def _smeared_gaps(values: Floats, rate_hz: float) -> Mask:
    """Mark each gap, with the steep slopes that lead down into it.

    An oximeter that is off reads zero, and a recorder that filters or
    resamples it draws slopes between that and the true readings.
    """
    lag = max(1, round(rate_hz))
    change = values[lag:] - values[:-lag]
    limit = SETTLED_PCT_PER_S * lag / rate_hz
    missing, steep = np.isnan(values), np.zeros(len(values), bool)
    steep[:-lag] |= change > limit
    steep[lag:] |= change < -limit
    return ndimage.binary_propagation(missing, mask=missing | steep)


def _without_spikes(values: Floats, reach: int) -> Floats:
    """Replace each reading that strays from the median of its neighbours."""
    reach = min(reach, len(values) - 1)
    if reach <= 0:
        return values
    padded = np.pad(values, reach, mode="reflect")
    windows = np.sort(sliding_window_view(padded, 2 * reach + 1))
    # NaN sorts last, so the median is NaN for a reading alone in a gap.
    median = windows[:, reach]
    stray = np.isnan(median) | (abs(values - median) >= LEAST_WHOLE_STEP_PCT)
    return np.where(stray, median, values)


def _slips(values: Floats, rate_hz: float, rule: DesaturationRule) -> Mask:
    """Mark short stretches between jumps down and up, or between dropouts."""
    known = np.flatnonzero(~np.isnan(values))
    steps = np.diff(values[known])
    missing = np.diff(known) - 1
    dropouts = missing > rule.bridged_readings(rate_hz)
    jumps = np.where(dropouts, 0, steps)
    limit = rule.slip_pct / min(rate_hz, 1)
    cuts = np.flatnonzero(dropouts | (abs(jumps) > limit))
    slips = np.zeros(len(values), bool)
    for before, after in zip(cuts, cuts[1:]):
        first, stop = known[before + 1], known[after] + 1
        down_then_up = jumps[before] <= 0 <= jumps[after]
        if down_then_up and stop - first <= rule.slip_s * rate_hz:
            slips[first:stop] = True
    return slips
