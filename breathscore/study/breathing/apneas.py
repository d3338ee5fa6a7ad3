"""Apneas and their types, from amplitudes relative to their baselines."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from breathscore.core.model import Event, Signal
from breathscore.core.runs import find_runs
from breathscore.core.series import during
from breathscore.study.breathing.long_pauses import SLOWEST_LAG_S
from breathscore.study.breathing.reductions import low_stretches
from breathscore.study.breathing.sensors import (
    Breathing, first_valid, inside, largest, seen_by, working,
)

SLACK = 0.2  # a breath only this much over the limit does not split an apnea
BELT_EDGE_S = 1.5  # belts and flow sensors differ this much in timing
STEADY_PCT = 2.5  # saturation that varies by less has not fallen


@dataclass(frozen=True)
class ApneaRule:
    """What counts as an apnea, and how its type is told.

    Attributes
    ----------
    min_drop_pct, min_duration_s : float
        How far below its baseline airflow must fall, and for how long.
    max_without_fall_s : float
        A longer pause in which SpO2 does not fall is a sensor out of place,
        not an apnea.
    edge_s : float
        For this long at each end, airflow may fall by 20 points less than
        `min_drop_pct`, since a sensor takes time to settle.
    no_effort_pct : float
        A belt that moves less than this share of its baseline shows only the
        heartbeat, and no effort to breathe.
    min_phase_s : float
        Effort counts if it lasts this long, about one breath. An apnea is
        mixed if it has no effort for this long first.
    """

    min_drop_pct: float = 90.0
    min_duration_s: float = 10.0
    max_without_fall_s: float = 50.0
    edge_s: float = 1.0
    no_effort_pct: float = 12.0
    min_phase_s: float = 3.0

    def __post_init__(self) -> None:
        """Check the ranges."""
        if self.min_drop_pct >= 100:
            raise ValueError("min_drop_pct must be under 100")


def find_typed_apneas(
    breathing: Breathing, rule: ApneaRule = ApneaRule()
) -> list[Event]:
    """Find pauses in airflow, and type them by the effort in them.

    The thermistors give the timing, and the pressure sensor must agree for
    at least half of it. While one kind is lost, the other decides. Without
    a working belt the label is plain ``apnea``.
    """
    sensors = [*breathing.thermal, *breathing.pressure]
    if not sensors:
        return []
    airflow = first_valid([*largest(breathing.thermal), *breathing.pressure])
    limit = 1 - rule.min_drop_pct / 100
    apneas = []
    for event in low_stretches(
        airflow, limit, SLACK, rule.min_duration_s, rule.edge_s
    ):
        pressure = working(breathing.pressure, event)
        if not pressure or np.median(inside(pressure[0], event)) <= limit:
            apneas.append(dataclasses.replace(
                event,
                label=_apnea_label(event, breathing, rule),
                channel=seen_by(sensors, event),
            ))
    return apneas


def is_sensor_fault(
    apnea: Event, spo2: Signal, rule: ApneaRule = ApneaRule()
) -> bool:
    """Tell whether SpO2 stayed steady through a long pause.

    Nobody stops breathing for that long without a fall, so the sensor must
    have been out of place.
    """
    if apnea.duration_s <= rule.max_without_fall_s:
        return False
    readings = during(spo2, apnea.onset_s, apnea.end_s + SLOWEST_LAG_S)
    return len(readings) > 0 and bool(np.ptp(readings) < STEADY_PCT)


def _apnea_label(event: Event, breathing: Breathing, rule: ApneaRule) -> str:
    """Type an apnea by when either belt moves."""
    # The sum comes last: belts that move against each other cancel in it.
    belts = (
        working(breathing.belts, event) or working(breathing.belt_sum, event)
    )
    if not belts:
        return "apnea"
    effort = np.max([inside(b, event, BELT_EDGE_S) for b in belts], axis=0)
    phase = rule.min_phase_s * belts[0].rate_hz
    efforts = find_runs(effort > rule.no_effort_pct / 100, phase)
    if not len(efforts):
        return "apnea_central"
    first_effort = efforts[0, 0]
    return "apnea_mixed" if first_effort >= phase else "apnea_obstructive"
