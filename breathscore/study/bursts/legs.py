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
from breathscore.core.summary import Unmeasured
from breathscore.study.bursts.levels import (
    Activity, Band, check_band, least_rate_hz, measure_activity,
)
from breathscore.study.findings import (
    Findings, Signals, drawn, fast_enough, valid_seconds, warning,
)
from breathscore.study.load.channels import LEG_ROLES
from breathscore.study.signal_loss import LossRule
from breathscore.study.timeline import Tally, Timeline, Valid

MICROVOLTS = "uV"
SMOOTH_S = 0.45  # removes heartbeats, and keeps the shortest movement
RINGING_SHARE = 0.1  # of the peak; a weaker tail is the filters ringing
PLAUSIBLE_REST_UV = (0.02, 200.0)  # outside this, the stated unit is wrong
# Most of a muscle's signal lies above 45 Hz, which a slower channel misses.
FULL_RATE_HZ = 100.0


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
        A movement this near an apnea, a hypopnea or a scored RERA is not
        periodic.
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


def score_legs(
    signals: Signals,
    timeline: Timeline,
    breathing_events: Sequence[Event],
    airflow: Valid,
    rule: LegRule,
    loss: LossRule,
) -> Findings:
    """Tally ``leg_movement``.

    Parameters
    ----------
    signals : mapping
        The study's channels by role.
    timeline : Timeline
        The study's seconds.
    breathing_events : sequence of Event
        A movement at one of these is not periodic.
    airflow : numpy.ndarray of bool, or Unmeasured
        When such events could be found.
    rule, loss : LegRule, LossRule
        The thresholds.
    """
    least_hz = least_rate_hz(rule.band_hz)
    usable, found = fast_enough(signals, LEG_ROLES, least_hz)
    bursts, levels = {}, []
    for role, signal in usable.items():
        emg = measure_emg(signal, rule, loss)
        bursts[role] = timeline.keep(find_leg_bursts(emg, rule))
        levels.append(emg.level)
        found |= drawn(role, emg.level, emg.level)
        found |= _scale_warning(signal.label, emg, rule)
        found |= _rate_warning(signal)
        del emg  # its wave is as large as the channel; hold one at a time
    left, right = (bursts.get(role, []) for role in LEG_ROLES)
    movements = join_legs(left, right, rule)
    movements = mark_periodic(movements, breathing_events, rule)
    if movements and isinstance(airflow, Unmeasured):
        found |= warning(
            "without airflow, the PLM index includes any leg movements that "
            "breathing events cause"
        )
    valid = valid_seconds(timeline, signals, LEG_ROLES, levels, "leg EMG")
    return found | Findings({"leg_movement": Tally(movements, valid)})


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
    rate_hz = emg.level.rate_hz
    excess_uv = emg.level.samples - emg.rest
    longest_lull = np.ceil(rule.end_quiet_s * rate_hz) - 1
    bursts = []
    for start, stop in find_runs(excess_uv > rule.end_uv, 0, longest_lull):
        strong = np.flatnonzero(excess_uv[start:stop] >= rule.onset_uv)
        if not len(strong) or np.isnan(excess_uv[start - 1:stop + 1]).any():
            continue
        onset = start + strong[0]
        peak_uv = round(float(excess_uv[start:stop].max()), 1)
        burst = event_at(
            emg.level, onset, stop, "leg_movement",
            peak_uv=peak_uv if emg.level.unit else None,
        )
        # Ringing must not stretch a brief, strong twitch into a movement.
        active = excess_uv[onset:stop] > RINGING_SHARE * peak_uv
        active_s = (np.flatnonzero(active)[-1] + 1) / rate_hz
        long_enough = active_s >= rule.min_duration_s
        if long_enough and burst.duration_s <= rule.max_duration_s:
            bursts.append(burst)
    return bursts


def join_legs(
    left: Sequence[Event], right: Sequence[Event], rule: LegRule = LegRule()
) -> list[Event]:
    """Make one movement of bursts in both legs that start close together.

    Each burst is compared with the movement's first one, so a train of
    bursts never becomes one long movement. A movement of both legs is listed
    under the left, and lasts ``rule.max_duration_s`` at most.
    """
    lefts = set(left)
    groups: list[list[Event]] = []
    for burst in sorted([*left, *right], key=lambda e: e.onset_s):
        group = groups[-1] if groups else []
        other_leg = any((e in lefts) != (burst in lefts) for e in group)
        if other_leg and (
            burst.onset_s - group[0].onset_s < rule.min_interval_s
        ):
            group.append(burst)
        else:
            groups.append([burst])
    return [_as_one_movement(group, lefts, rule) for group in groups]


def mark_periodic(
    movements: Sequence[Event],
    breathing_events: Sequence[Event] = (),
    rule: LegRule = LegRule(),
) -> list[Event]:
    """Relabel the movements in a series as ``leg_movement_periodic``.

    Those at or near a breathing event take no part in any series, nor do
    those that follow another movement within ``rule.min_interval_s``.
    """
    pauses_s = spans(breathing_events)
    margin_s = rule.breathing_margin_s
    waits_s = np.diff(spans(movements)[:, 0], prepend=-np.inf)
    eligible = []
    for movement, wait_s in zip(movements, waits_s):
        shared_s = overlaps_s(
            pauses_s, movement.onset_s - margin_s, movement.end_s + margin_s
        )
        if wait_s >= rule.min_interval_s and not shared_s.any():
            eligible.append(movement)
    linked = np.diff(spans(eligible)[:, 0]) <= rule.max_interval_s
    periodic = set()
    for first, last in find_runs(linked, rule.min_series - 1):
        periodic.update(eligible[first:last + 1])
    return [
        dataclasses.replace(e, label="leg_movement_periodic")
        if e in periodic else e
        for e in movements
    ]


def _as_one_movement(
    bursts: Sequence[Event], lefts: set[Event], rule: LegRule
) -> Event:
    """Return the movement that covers some bursts, given in order."""
    first = bursts[0]
    duration_s = first.duration_s
    for burst in bursts[1:]:
        if burst.end_s - first.onset_s <= rule.max_duration_s:
            duration_s = max(duration_s, burst.end_s - first.onset_s)
    listed = next((burst for burst in bursts if burst in lefts), first)
    return dataclasses.replace(
        listed, onset_s=first.onset_s, duration_s=duration_s
    )


def _scale_warning(label: str, emg: Activity, rule: LegRule) -> Findings:
    """Warn of an EMG whose microvolts are guessed or coarse."""
    if not emg.level.unit:
        return warning(
            f"channel {label!r} has no usable unit; its resting "
            f"level was taken to be {rule.assumed_rest_uv:g} uV"
        )
    if emg.step > rule.onset_uv:
        return warning(
            f"channel {label!r} is stored in steps of "
            f"{emg.step:.0f} uV, so weak leg movements are missed"
        )
    return Findings()


def _rate_warning(signal: Signal) -> Findings:
    """Warn of an EMG that is sampled too slowly to show its full size."""
    if signal.rate_hz >= FULL_RATE_HZ:
        return Findings()
    return warning(
        f"channel {signal.label!r} has {signal.rate_hz:g} samples a second; "
        f"under {FULL_RATE_HZ:g}, much of a muscle's signal is lost, so leg "
        "movements may be missed"
    )
