"""Reductions in airflow, and which of them are hypopneas."""

import dataclasses
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from breathscore.core.model import Event, Floats, Mask, Signal
from breathscore.core.series import overlaps_s, spans
from breathscore.study.breathing.sensors import (
    Breathing, first_valid, inside, largest, seen_by,
)
from breathscore.study.breathing.stretches import low_stretches

SLACK = 0.1  # a breath only this much over the limit has not recovered
# A thermistor understates a reduction, and effort overstates it, as it
# swings more between events and recovery breaths.
EFFORT_WEIGHT = 0.75
# The rule that asks for this much desaturation takes no arousals.
STRICT_RULE_PCT = 4.0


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
        This much of each end may be up to 10 points short of the drop.
    thermal_edge_s : float
        The same for a confirmed hypopnea on a thermistor, which lags, and
        which shows a shallow breath as larger than it is.
    desaturation_pct : float
        The fall in SpO2 that confirms a hypopnea. From 4 points up, arousals
        do not confirm one.
    desaturation_lag_s : float
        The longest time from the end of a hypopnea to the start of its fall.
    arousal_lag_s : float
        The longest time from the end of a hypopnea to the start of its
        arousal.
    coarse_rate_hz : float
        Airflow with fewer samples a second misses the peaks of breaths by up
        to a third, which is the whole depth of a mild hypopnea.
    coarse_drop_pct, coarse_duration_s : float
        The stricter drop and duration for such airflow.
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
        """Return the rule for a reduction that has to stand by itself."""
        edge_s = min(self.edge_s, self.thermal_edge_s)
        return dataclasses.replace(self, thermal_edge_s=edge_s)

    @property
    def takes_arousals(self) -> bool:
        """Whether a scored arousal confirms a hypopnea."""
        return self.desaturation_pct < STRICT_RULE_PCT


def find_reductions(
    breathing: Breathing,
    events: Sequence[Event] = (),
    rule: HypopneaRule = HypopneaRule(),
) -> list[Event]:
    """Find the reductions in airflow that hold none of some `events`.

    The pressure sensor decides. While there is none, a reduction of either
    the thermistor or the effort counts. Each has the detail
    ``reduction_pct``.
    """
    taken = spans(events)
    sensors = [*breathing.pressure, *breathing.thermal]
    reductions = [
        dataclasses.replace(
            event,
            channel=seen_by(sensors, event),
            details={"reduction_pct": round(
                100 * (1 - float(np.median(inside(airflow, event))))
            )},
        )
        for airflow, edge_s in _deciding(breathing, rule)
        for event in low_stretches(
            airflow, 1 - rule.min_drop_pct / 100, SLACK, rule.min_duration_s,
            edge_s,
        )
        if event.duration_s <= rule.max_duration_s
        and not overlaps_s(taken, event.onset_s, event.end_s).any()
    ]
    return sorted(reductions, key=lambda event: event.onset_s)


def confirm_hypopneas(
    reductions: Sequence[Event],
    desaturating: Collection[Event],
    arousals: Sequence[Event] = (),
    rule: HypopneaRule = HypopneaRule(),
) -> list[Event]:
    """Return the reductions that desaturate, or that an arousal follows.

    Each gains the detail ``confirmed_by``.
    """
    wakings_s = spans(arousals if rule.takes_arousals else ())[:, 0]
    hypopneas = []
    for event in reductions:
        aroused = np.any(
            (wakings_s > event.onset_s)
            & (wakings_s <= event.end_s + rule.arousal_lag_s)
        )
        if event in desaturating or aroused:
            sign = "desaturation" if event in desaturating else "arousal"
            hypopneas.append(dataclasses.replace(
                event, label="hypopnea",
                details={**event.details, "confirmed_by": sign},
            ))
    return hypopneas


def _deciding(
    breathing: Breathing, rule: HypopneaRule
) -> Iterator[tuple[Signal, float]]:
    """Yield each kind of sensor, in the time it decides, with its edge."""
    decided: Mask | bool = False
    if breathing.pressure:
        pressure = first_valid(breathing.pressure)
        decided = ~np.isnan(pressure.samples)
        yield pressure, rule.edge_s
    for sensor in largest(breathing.thermal):
        size = np.where(decided, np.nan, _with_effort(sensor, breathing))
        yield dataclasses.replace(sensor, samples=size), rule.thermal_edge_s


def _with_effort(thermal: Signal, breathing: Breathing) -> Floats:
    """Return a thermistor's size, lowered where the effort is lower."""
    efforts = [sensor.samples for sensor in breathing.belt_sum]
    if breathing.belts:
        # The mean of the belts that work: one alone shifts with posture.
        pair = (breathing.belts, breathing.belts[::-1])
        efforts.append(np.mean([first_valid(p).samples for p in pair], 0))
    lowest = np.fmin.reduce([thermal.samples, *efforts])
    return thermal.samples ** (1 - EFFORT_WEIGHT) * lowest ** EFFORT_WEIGHT
