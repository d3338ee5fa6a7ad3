"""Big breaths, changes of leak and movements, which can explain an event."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from breathscore.core.breaths import BreathTable
from breathscore.core.model import Signal
from breathscore.core.series import during
from breathscore.night.detect.breath_size import Stretch, moving_mean


@dataclass(frozen=True)
class DisturbanceRule:
    """What counts as a big breath, a change of leak or a movement.

    Attributes
    ----------
    lead_up_s : float
        An event is tagged if a big breath or a movement came within this time
        before it.
    memory_s : float
        A big breath or a change of leak can mislead the machine for this long,
        because it makes the breaths that follow look small.
    big_breath_ratio : float
        A big breath has this many times the usual volume, as a sigh does.
    usual_s : float
        The usual volume is the median over this much time around the event.
    leak_change_l_min : float
        The leak has changed if it moves by this much, which is more than the
        air that is breathed.
    drift_s : float
        Flow in and out cancels over this long. If its mean is larger than a
        typical breath, the leak has changed.
    ripple_s : float
        Swings of flow that are quicker than this are ripple, not breathing.
    jolt_s : float
        The ripple's size is measured over this long.
    jolt_share : float
        A movement has ripple above this share of the typical breath. Calm
        breaths reach about 0.4.
    """

    lead_up_s: float = 30.0
    memory_s: float = 60.0
    big_breath_ratio: float = 2.0
    usual_s: float = 600.0
    leak_change_l_min: float = 10.0
    drift_s: float = 10.0
    ripple_s: float = 1.0
    jolt_s: float = 4.0
    jolt_share: float = 0.65


def leak_changed(
    stretch: Stretch,
    leaks: Sequence[Signal],
    onset_s: float,
    end_s: float,
    rule: DisturbanceRule,
) -> bool:
    """Tell whether the leak moved, or its estimate left the flow lopsided."""
    for leak in leaks:
        values = during(leak, onset_s, end_s)
        values = values[np.isfinite(values)]
        if len(values) and np.ptp(values) >= rule.leak_change_l_min:
            return True
    flow = stretch.between(onset_s, end_s)
    if len(flow) < rule.drift_s * stretch.flow.rate_hz:
        return False
    drift = moving_mean(flow, rule.drift_s * stretch.flow.rate_hz)
    return bool(abs(drift).max() > stretch.typical_at(end_s))


def has_big_breath(
    breaths: BreathTable, onset_s: float, end_s: float, rule: DisturbanceRule
) -> bool:
    """Tell whether a breath between two times is far above the usual."""
    reach_s = rule.usual_s / 2
    early, first, stop, late = np.searchsorted(
        breaths["peak_s"], (onset_s - reach_s, onset_s, end_s, end_s + reach_s)
    )
    volumes_l = breaths["tidal_volume_l"]
    return stop > first and bool(
        volumes_l[first:stop].max()
        >= rule.big_breath_ratio * np.median(volumes_l[early:late])
    )


def jolted(
    stretch: Stretch, onset_s: float, end_s: float, rule: DisturbanceRule
) -> bool:
    """Tell whether the flow turned ragged, as in a turn or a cough."""
    flow, rate_hz = stretch.between(onset_s, end_s), stretch.flow.rate_hz
    edge = round(rule.ripple_s * rate_hz)  # where the mean is off centre
    ripple = (flow - moving_mean(flow, edge))[edge:len(flow) - edge]
    if len(ripple) < rule.jolt_s * rate_hz:
        return False
    size = np.sqrt(moving_mean(ripple**2, rule.jolt_s * rate_hz).max())
    return bool(size > rule.jolt_share * stretch.typical_at(end_s))
