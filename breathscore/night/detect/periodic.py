"""Breathing that waxes and wanes, in a CPAP machine's flow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from breathscore.core.model import Event, Signal
from breathscore.core.runs import find_runs
from breathscore.core.series import event_at, lasting, overlaps_s, spans
from breathscore.night.detect.breath_size import moving_mean, smoothed


@dataclass(frozen=True)
class PeriodicRule:
    """What counts as breathing that waxes and wanes.

    Attributes
    ----------
    smoothing_s : float
        The depth of breathing is averaged over this long, about two breaths.
    trough_fraction : float
        A trough falls under this share of the mean depth around it.
    min_trough_s : float
        A trough lasts at least this long, which is more than one slow breath.
    min_trough_share : float
        A trough fills at least this share of its cycle; a briefer one is taken
        for chance.
    min_cycle_s : float
        The shortest time from trough to trough, as seen at altitude.
    max_cycle_s : float
        The longest time from trough to trough, as seen in heart failure.
    max_cycle_ratio : float
        One cycle is at most this many times as long as its neighbour.
    min_cycles : int
        This many cycles in a row make periodic breathing.
    """

    smoothing_s: float = 8.0
    trough_fraction: float = 0.6
    min_trough_s: float = 5.0
    min_trough_share: float = 0.15
    min_cycle_s: float = 25.0
    max_cycle_s: float = 120.0
    max_cycle_ratio: float = 1.5
    min_cycles: int = 3


def find_periodic_breathing(
    flow: Signal,
    obstructed: Sequence[Event] = (),
    rule: PeriodicRule = PeriodicRule(),
) -> list[Event]:
    """Find stretches in which breathing fades at a regular pace.

    Parameters
    ----------
    flow : Signal
        One stretch with the mask on, without NaN.
    obstructed : sequence of Event
        Obstructive apneas. They recur as regularly, for another reason, so
        their troughs are left out.
    rule : PeriodicRule
        The thresholds.

    Returns
    -------
    list of Event
        From the first trough to the last, with the detail ``cycle_s``.
    """
    if flow.duration_s < rule.min_cycles * rule.min_cycle_s:
        return []
    rate_hz = flow.rate_hz
    amplitude = moving_mean(abs(smoothed(flow)), rule.smoothing_s * rate_hz)
    usual = moving_mean(amplitude, rule.max_cycle_s * rate_hz)
    least = rule.min_trough_s * rate_hz
    faded = lasting(amplitude < rule.trough_fraction * usual, least / 2)
    blocked = spans(obstructed)
    troughs = np.array([
        run
        for run in find_runs(faded, least, least)
        if not overlaps_s(blocked, *(flow.start_s + run / rate_hz)).any()
    ]).reshape(-1, 2)
    cycles_s = np.diff(troughs.mean(axis=1)) / rate_hz
    fits = (cycles_s >= rule.min_cycle_s) & (cycles_s <= rule.max_cycle_s)
    lengths_s = np.diff(troughs)[:, 0] / rate_hz
    mean_trough_s = (lengths_s[:-1] + lengths_s[1:]) / 2
    fits &= mean_trough_s >= rule.min_trough_share * cycles_s
    alike = abs(np.diff(np.log(cycles_s))) <= np.log(rule.max_cycle_ratio)
    regular = fits[:-1] & fits[1:] & alike  # for each pair of cycles
    return [
        event_at(
            flow, troughs[first, 0], troughs[last + 1, 1],
            "periodic_breathing",
            cycle_s=round(float(cycles_s[first:last + 1].mean()), 1),
        )
        for first, last in find_runs(regular, rule.min_cycles - 1)
    ]
