"""Take the artefacts out of an oximeter's readings."""

import dataclasses

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from breathscore.core.model import Floats, Mask, Signal
from breathscore.core.oxygen.rule import (
    FULL_PCT, JITTER_PCT, LEAST_WHOLE_STEP_PCT, DesaturationRule,
)
from breathscore.core.runs import find_runs
from breathscore.core.series import lasting, spread

LEAST_RATE_HZ = 0.19  # every 5 s or so; a dip fits between slower readings
WORKING_RATE_HZ = 2.0  # oximeters update about once a second
SETTLED_PCT_PER_S = 2.0  # beside a gap, a faster change is part of the gap
# A probe that has come off may go on to repeat a low value in short spells.
# A saturation that is really low keeps changing.
FROZEN_CHANGE_S = 10.0  # a frozen reading changes at most once in this long
LONGEST_FROZEN_S = 120.0  # a longer spell of readings is taken at its word
FROZEN_LOW_PCT = 3.0  # under the night's median; a higher spell does no harm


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
    values[_frozen_spells(values, rate_hz, rule)] = np.nan
    values[_slips(values, rate_hz, rule)] = np.nan
    for start, stop in find_runs(np.isnan(values)).tolist():
        if start and stop - start <= rule.bridged_readings(rate_hz):
            values[start:stop] = values[start - 1]
    return dataclasses.replace(spo2, samples=values, rate_hz=rate_hz, unit="%")


def _smeared_gaps(values: Floats, rate_hz: float) -> Mask:
    """Find each gap, with the steep slopes that lead down into it.

    An oximeter that is off reads zero, and a recorder that filters or
    resamples it draws slopes between that and the true readings.
    """
    lag = max(1, round(rate_hz))
    change = values[lag:] - values[:-lag]
    limit = SETTLED_PCT_PER_S * lag / rate_hz
    missing, steep = np.isnan(values), np.zeros(len(values), bool)
    steep[:-lag] |= change > limit
    steep[lag:] |= change < -limit
    return spread(missing, steep)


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


def _frozen_spells(
    values: Floats, rate_hz: float, rule: DesaturationRule
) -> Mask:
    """Find short spells of low, frozen readings that adjoin a dropout.

    A spell lies between two gaps of any length. It may reach the dropout by
    way of other frozen spells.
    """
    missing = np.isnan(values)
    dropouts = lasting(missing, rule.bridged_readings(rate_hz) + 1)
    if missing.all() or not dropouts.any():
        return np.zeros(len(values), bool)
    low_pct = np.median(values[~missing]) - FROZEN_LOW_PCT
    frozen = np.zeros(len(values), bool)
    low = np.zeros(len(values), bool)
    for start, stop in find_runs(~missing):
        spell = values[start:stop]
        if _is_frozen(spell, rate_hz):
            frozen[start:stop] = True
            low[start:stop] = np.median(spell) <= low_pct
    return spread(dropouts, missing | frozen) & low


def _is_frozen(spell: Floats, rate_hz: float) -> bool:
    """Tell whether a spell of readings is short, and hardly changes."""
    duration_s = len(spell) / rate_hz
    changes = np.count_nonzero(np.diff(np.round(spell)))
    most_changes = np.ceil(duration_s / FROZEN_CHANGE_S)
    return bool(duration_s <= LONGEST_FROZEN_S and changes <= most_changes)


def _slips(values: Floats, rate_hz: float, rule: DesaturationRule) -> Mask:
    """Find short stretches between jumps down and up, or between dropouts."""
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
