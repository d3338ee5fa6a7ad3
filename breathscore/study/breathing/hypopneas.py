"""Reductions in airflow, and which of them are hypopneas."""

import dataclasses
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from breathscore.core.model import APNEAS, Event, Floats, Mask
from breathscore.core.series import overlaps_s, spans
from breathscore.study.breathing.amplitude import Amplitude
from breathscore.study.breathing.reductions import low_stretches
from breathscore.study.breathing.sensors import (
    Breathing, first_valid, inside, largest, seen_by,
)

SLACK = 0.1  # a breath only this much over the limit has not recovered
# A thermistor understates a reduction and the belts overstate it, so the
# size is taken between them, this far towards the belts.
EFFORT_WEIGHT = 0.75
# Under the 4-point rule, an arousal does not confirm a hypopnea.
STRICT_RULE_PCT = 4.0
# Blood takes this long from the lungs to the oximeter.
FASTEST_DELAY_S = 5.0
USUAL_DELAY_S = 15.0  # pairs 82% of 580 scored events of UCD with a fall
LEAST_PAIRS = 5  # events with a fall are needed to measure a sleeper's delay
# When a fall's cause is chosen, reduced breathing counts in full if it came
# one delay before the fall, and by this share if it came at another time.
UNTIMELY_WEIGHT = 0.25


@dataclass(frozen=True)
class HypopneaRule:
    """What counts as a hypopnea.

    Attributes
    ----------
    min_drop_pct, min_duration_s : float
        How far below its baseline airflow must fall, and for how long.
    max_duration_s : float
        A longer reduction is a new level of breathing, not an event.
    edge_s : float
        For this long at each end, airflow may fall by 10 points less than
        `min_drop_pct`.
    thermal_edge_s : float
        The same allowance for a confirmed hypopnea on a thermistor or on the
        belts. Both are slow to follow a change in breathing.
    desaturation_pct : float
        The fall in SpO2 that confirms a hypopnea. From 4 points up, arousals
        do not confirm one.
    desaturation_lag_s : float
        The longest time from the end of a hypopnea to the start of its fall.
    arousal_lag_s : float
        The longest time from the end of a hypopnea to the start of its
        arousal.
    coarse_rate_hz : float
        Airflow with fewer samples a second than this is too coarse to show a
        mild hypopnea.
    coarse_drop_pct, coarse_duration_s : float
        The drop and the duration that a hypopnea needs in such airflow.
    """

    min_drop_pct: float = 30.0
    min_duration_s: float = 10.0
    max_duration_s: float = 180.0
    edge_s: float = 0.5
    thermal_edge_s: float = 2.5
    desaturation_pct: float = 3.0
    desaturation_lag_s: float = 40.0
    arousal_lag_s: float = 5.0
    coarse_rate_hz: float = 2.0
    coarse_drop_pct: float = 50.0
    coarse_duration_s: float = 15.0

    def __post_init__(self) -> None:
        """Check the ranges."""
        if max(self.min_drop_pct, self.coarse_drop_pct) >= 100:
            raise ValueError("a drop must be under 100")

    def coarse(self) -> "HypopneaRule":
        """Return the rule for airflow sampled below `coarse_rate_hz`."""
        return dataclasses.replace(
            self,
            edge_s=0.0,
            thermal_edge_s=0.0,
            min_drop_pct=max(self.min_drop_pct, self.coarse_drop_pct),
            min_duration_s=max(self.min_duration_s, self.coarse_duration_s),
        )

    def unconfirmed(self) -> "HypopneaRule":
        """Return the rule for a reduction that nothing confirms."""
        edge_s = min(self.edge_s, self.thermal_edge_s)
        return dataclasses.replace(self, thermal_edge_s=edge_s)

    @property
    def takes_arousals(self) -> bool:
        """Whether a scored arousal confirms a hypopnea."""
        return self.desaturation_pct < STRICT_RULE_PCT


class Causes(NamedTuple):
    """Which breathing event caused which desaturation.

    Attributes
    ----------
    by_fall : dict
        The event behind each desaturation that has one.
    delay_s : float
        The usual time from the end of an event to the lowest saturation.
    """

    by_fall: dict[Event, Event]
    delay_s: float


def find_reductions(
    breathing: Breathing,
    events: Sequence[Event] = (),
    rule: HypopneaRule = HypopneaRule(),
) -> list[Event]:
    """Find the reductions in airflow that overlap none of some `events`.

    The pressure sensor decides. While there is none, the thermistor and
    the belts do, and then the belts alone. Each reduction has the detail
    ``reduction_pct``.
    """
    limit = 1 - rule.min_drop_pct / 100
    reductions: list[Event] = []
    for size, edge_s in _deciding(breathing, rule):
        lows = low_stretches(size, limit, SLACK, rule.min_duration_s, edge_s)
        for event in clear_of(lows, [*events, *reductions]):
            if event.duration_s > rule.max_duration_s:
                continue
            drop = 1 - float(np.median(inside(size, event)))
            reductions.append(dataclasses.replace(
                event,
                channel=seen_by(breathing.airflow, event),
                details={"reduction_pct": round(100 * drop)},
            ))
    return sorted(reductions, key=lambda event: event.onset_s)


def clear_of(events: Iterable[Event], others: Sequence[Event]) -> list[Event]:
    """Return the events that overlap none of the `others`."""
    taken = spans(others)
    return [
        event for event in events
        if not overlaps_s(taken, event.onset_s, event.end_s).any()
    ]


def reduced_by(
    breathing: Breathing, events: Sequence[Event], drop_pct: float
) -> list[Event]:
    """Return the events that are down by `drop_pct` for half their time."""
    sizes = [size for size, _ in _deciding(breathing, HypopneaRule())]
    if not sizes:
        return []
    size = first_valid(sizes)
    limit = 1 - drop_pct / 100
    return [e for e in events if np.mean(inside(size, e) <= limit) >= 1 / 2]


def find_causes(
    falls: Sequence[Event], events: Sequence[Event], longest_lag_s: float
) -> Causes:
    """Give each desaturation to the deepest and longest event before it.

    An event explains one desaturation at most. Among several, the one at
    this sleeper's own delay is preferred.

    Parameters
    ----------
    falls : sequence of Event
        The desaturations, in order.
    events : sequence of Event
        Apneas, and reductions with the detail ``reduction_pct``.
    longest_lag_s : float
        From the end of an event to the start of its fall.
    """
    by_fall = _paired(falls, events, longest_lag_s, USUAL_DELAY_S)
    if len(by_fall) < LEAST_PAIRS:
        return Causes(by_fall, USUAL_DELAY_S)
    delays_s = [fall.end_s - event.end_s for fall, event in by_fall.items()]
    delay_s = max(FASTEST_DELAY_S, float(np.median(delays_s)))
    return Causes(_paired(falls, events, longest_lag_s, delay_s), delay_s)


def confirm_hypopneas(
    reductions: Sequence[Event],
    desaturating: Collection[Event],
    arousals: Sequence[Event] = (),
    rule: HypopneaRule = HypopneaRule(),
) -> list[Event]:
    """Return the reductions that desaturate, or that an arousal follows.

    Each gains the detail ``confirmed_by``.
    """
    arousals_s = spans(arousals if rule.takes_arousals else ())[:, 0]
    hypopneas = []
    for event in reductions:
        latest_s = event.end_s + rule.arousal_lag_s
        if event in desaturating:
            sign = "desaturation"
        elif np.any((event.onset_s < arousals_s) & (arousals_s <= latest_s)):
            sign = "arousal"
        else:
            continue
        details = {**event.details, "confirmed_by": sign}
        hypopneas.append(
            dataclasses.replace(event, label="hypopnea", details=details)
        )
    return hypopneas


def _deciding(
    breathing: Breathing, rule: HypopneaRule
) -> Iterator[tuple[Amplitude, float]]:
    """Yield the size of breathing on each kind of sensor, and its `edge_s`.

    The thermistors' size is NaN wherever a pressure sensor works. `edge_s`
    is the allowance at each end of a reduction, as `HypopneaRule` explains.
    """
    decided: Mask | bool = False
    if breathing.pressure:
        pressure = first_valid(breathing.pressure)
        decided = ~np.isnan(pressure.samples)
        yield pressure, rule.edge_s
    for sensor in largest(breathing.thermal):
        size = np.where(decided, np.nan, _with_effort(sensor, breathing))
        yield dataclasses.replace(sensor, samples=size), rule.thermal_edge_s
    if breathing.stand_ins:
        yield first_valid(breathing.stand_ins), rule.thermal_edge_s


def _with_effort(thermal: Amplitude, breathing: Breathing) -> Floats:
    """Return a thermistor's size, lowered where the effort is lower."""
    efforts = [sensor.samples for sensor in breathing.belt_sum]
    if breathing.belts:
        # The mean of the belts that work: one alone shifts with posture.
        chest_first = first_valid(breathing.belts).samples
        abdomen_first = first_valid(breathing.belts[::-1]).samples
        efforts.append((chest_first + abdomen_first) / 2)
    lowest = np.fmin.reduce([thermal.samples, *efforts])
    return thermal.samples ** (1 - EFFORT_WEIGHT) * lowest ** EFFORT_WEIGHT


def _paired(
    falls: Sequence[Event],
    events: Sequence[Event],
    longest_lag_s: float,
    delay_s: float,
) -> dict[Event, Event]:
    """Pair each fall with the event that cut off the most air before it."""
    edges_s = spans(events)
    depths_pct = np.array([
        100 if event.label in APNEAS else event.details["reduction_pct"]
        for event in events
    ])
    by_fall = {}
    for fall in falls:
        possible_s = overlaps_s(
            edges_s, fall.onset_s - longest_lag_s, fall.end_s - FASTEST_DELAY_S
        )
        timely_s = overlaps_s(
            edges_s, fall.onset_s - delay_s, fall.end_s - delay_s
        )
        weighted_s = timely_s + UNTIMELY_WEIGHT * (possible_s - timely_s)
        lost_air = np.where(possible_s > 0, depths_pct * weighted_s, 0)
        if np.any(lost_air > 0):
            cause = int(np.argmax(lost_air))
            by_fall[fall] = events[cause]
            depths_pct[cause] = 0  # so that it explains no other fall
    return by_fall
