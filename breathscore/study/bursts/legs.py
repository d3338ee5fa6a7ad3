"""Leg movements, from the EMG of the shin muscles.

The rules are those of the American Academy of Sleep Medicine (AASM).
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from breathscore.core.model import Event, Signal
from breathscore.core.runs import find_runs
from breathscore.core.series import event_at, overlaps_s, spans
from breathscore.study.bursts.levels import (
    Activity, Band, check_band, measure_activity,
)
from breathscore.study.signal_loss import LossRule

MICROVOLTS = "uV"
SMOOTH_S = 0.45  # removes heartbeats, and keeps the shortest movement
RINGING_SHARE = 0.1  # of the peak: the filters, not the muscle
PLAUSIBLE_REST_UV = (0.02, 200.0)  # outside this, the stated unit is wrong


@dataclass(frozen=True)
class LegRule:
    """What counts as a leg movement, and as a periodic one.

    Attributes
    ----------
    band_hz : tuple of float
        The frequencies that are kept of the muscle's signal (EMG).
    onset_uv : float
        A movement begins this far above the resting level.
    end_uv, end_quiet_s : float
        It ends once the level has stayed this near rest for this long.
    min_duration_s, max_duration_s : float
        How long a movement lasts.
    assumed_rest_uv : float
        The resting level given to a channel without a usable unit.
    max_rest_uv : float
        A higher resting level is a loose electrode.
    min_interval_s, max_interval_s : float
        The time between onsets in a periodic series. Bursts in both legs
        that start closer than the first are one movement.
    min_series : int
        The fewest movements in a periodic series.
    breathing_margin_s : float
        A movement this near an apnea or hypopnea is not periodic.
    """

    band_hz: Band = (10.0, 100.0)
    onset_uv: float = 8.0
    end_uv: float = 2.0
    end_quiet_s: float = 0.5
    min_duration_s: float = 0.5
    max_duration_s: float = 10.0
    assumed_rest_uv: float = 2.0
    max_rest_uv: float = 50.0
    min_interval_s: float = 5.0
    max_interval_s: float = 90.0
    min_series: int = 4
    breathing_margin_s: float = 0.5

    def __post_init__(self) -> None:
        """Check the ranges."""
        check_band(self.band_hz)


def measure_emg(
    signal: Signal, rule: LegRule = LegRule(), loss: LossRule = LossRule()
) -> Activity:
    """Filter an EMG for `find_leg_bursts`, with levels in microvolts.

    A signal in any other unit than ``uV``, or in one that cannot be true,
    is scaled so that it rests at ``rule.assumed_rest_uv``. Its level then
    has no unit.
    """
    emg = measure_activity(signal, rule.band_hz, SMOOTH_S, loss)
    level, rest, step = emg.level, emg.rest, emg.step
    valid = ~np.isnan(level.samples)
    usual = float(np.median(rest[valid])) if valid.any() else 0.0
    low_uv, high_uv = PLAUSIBLE_REST_UV
    believed = signal.unit == MICROVOLTS and (
        usual <= high_uv and np.any(level.samples >= low_uv)
    )
    if usual and not believed:
        gain = rule.assumed_rest_uv / usual
        level = dataclasses.replace(
            level, samples=level.samples * gain, unit=""
        )
        rest, step = rest * gain, step * gain
    level.samples[rest > rule.max_rest_uv] = np.nan
    return Activity(emg.wave, level, rest, step)


def find_leg_bursts(emg: Activity, rule: LegRule = LegRule()) -> list[Event]:
    """Find one leg's movements, each with the detail ``peak_uv``."""
    rate_hz, excess = emg.level.rate_hz, emg.level.samples - emg.rest
    bursts = []
    for start, stop in find_runs(
        excess > rule.end_uv, max_gap=np.ceil(rule.end_quiet_s * rate_hz) - 1
    ):
        strong = np.flatnonzero(excess[start:stop] >= rule.onset_uv)
        if not len(strong) or np.isnan(excess[start - 1:stop + 1]).any():
            continue
        peak_uv = round(float(excess[start:stop].max()), 1)
        burst = event_at(
            emg.level, start + strong[0], stop, "leg_movement",
            peak_uv=peak_uv if emg.level.unit else None,
        )
        active = excess[start + strong[0]:stop] > RINGING_SHARE * peak_uv
        active_s = (np.flatnonzero(active)[-1] + 1) / rate_hz
        if rule.min_duration_s <= active_s and (
            burst.duration_s <= rule.max_duration_s
        ):
            bursts.append(burst)
    return bursts


def join_legs(
    left: Sequence[Event], right: Sequence[Event], rule: LegRule = LegRule()
) -> list[Event]:
    """Make one movement of bursts in both legs that start close together.

    Closeness is to the movement's first burst, so bursts never chain, and
    none draws a movement out past ``rule.max_duration_s``. The movement is
    given to the left leg.
    """
    lefts = set(left)
    groups: list[list[Event]] = []
    for burst in sorted([*left, *right], key=lambda e: e.onset_s):
        if (
            groups
            and burst.onset_s - groups[-1][0].onset_s < rule.min_interval_s
            and any((e in lefts) != (burst in lefts) for e in groups[-1])
        ):
            groups[-1].append(burst)
        else:
            groups.append([burst])
    movements = []
    for first, *others in groups:
        lengths_s = (e.end_s - first.onset_s for e in others)
        allowed_s = (s for s in lengths_s if s <= rule.max_duration_s)
        movements.append(dataclasses.replace(
            next((e for e in (first, *others) if e in lefts), first),
            onset_s=first.onset_s,
            duration_s=max([first.duration_s, *allowed_s]),
        ))
    return movements


def mark_periodic(
    movements: Sequence[Event],
    breathing_events: Sequence[Event] = (),
    rule: LegRule = LegRule(),
) -> list[Event]:
    """Relabel the movements in a series as ``leg_movement_periodic``.

    Those at or near a breathing event take no part in any series, nor do
    those that follow another movement within ``rule.min_interval_s``.
    """
    pauses, margin_s = spans(breathing_events), rule.breathing_margin_s
    waits_s = np.diff([-np.inf, *(e.onset_s for e in movements)])
    free = [
        e for e, wait_s in zip(movements, waits_s)
        if wait_s >= rule.min_interval_s and not np.any(
            overlaps_s(pauses, e.onset_s - margin_s, e.end_s + margin_s)
        )
    ]
    linked = np.diff([e.onset_s for e in free]) <= rule.max_interval_s
    periodic = {
        event
        for first, last in find_runs(linked, rule.min_series - 1)
        for event in free[first:last + 1]
    }
    return [
        dataclasses.replace(e, label="leg_movement_periodic")
        if e in periodic else e
        for e in movements
    ]
