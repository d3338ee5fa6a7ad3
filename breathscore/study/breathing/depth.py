"""Say on which sensor an event was decided, and how far that one fell."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from breathscore.core.model import Event
from breathscore.core.runs import find_runs
from breathscore.core.series import index_range
from breathscore.study.breathing.amplitude import Amplitude
from breathscore.study.breathing.apneas import ApneaRule
from breathscore.study.breathing.sensors import (
    Breathing, inside, largest, working,
)

CLEARLY_DEEPER_PCT = 10  # two sensors differ by less through noise alone
BASELINE_DIGITS = 4  # significant ones, since a sensor may be in volts


def with_apnea_depth(apnea: Event, breathing: Breathing) -> Event:
    """Return an apnea as the sensor that timed it shows it."""
    sensors = [*breathing.thermal, *breathing.pressure, *breathing.stand_ins]
    return _measured_on(_first_with_signal(sensors, apnea), apnea)


def with_reduction_depth(
    event: Event, breathing: Breathing, min_drop_pct: float
) -> Event:
    """Return a hypopnea or candidate as the deciding sensor shows it.

    That is nasal pressure while it works, and otherwise the thermistor.
    A belt takes the thermistor's place if it fell clearly further, or if
    only the belt fell by `min_drop_pct`.
    """
    airflow = _first_with_signal(breathing.airflow, event)
    belts = working(breathing.effort, event)
    if airflow is None or airflow not in breathing.thermal or not belts:
        return _measured_on(airflow, event)
    belt = max(belts, key=lambda sensor: _drop_pct(sensor, event))
    belt_pct, airflow_pct = _drop_pct(belt, event), _drop_pct(airflow, event)
    clearly_deeper = belt_pct >= airflow_pct + CLEARLY_DEEPER_PCT
    only_the_belt = airflow_pct < min_drop_pct <= belt_pct
    if belt_pct >= min_drop_pct and (clearly_deeper or only_the_belt):
        return _measured_on(belt, event)
    return _measured_on(airflow, event)


def why_no_apnea(event: Event, breathing: Breathing, rule: ApneaRule) -> Event:
    """Add the detail ``not_an_apnea`` to an event that is as deep as one."""
    if float(event.details.get("reduction_pct") or 0) < rule.min_drop_pct:
        return event
    # Every thermistor has a say in an apnea, and the best other sensor.
    judges = [
        *working(breathing.thermal, event),
        *working([*breathing.pressure, *breathing.stand_ins], event)[:1],
    ]
    why = "the pause runs into lost signal"
    if judges:
        least_down = min(judges, key=lambda sensor: _drop_pct(sensor, event))
        drop_pct = _drop_pct(least_down, event)
        limit = 1 - rule.min_drop_pct / 100
        stills = find_runs(inside(largest(judges)[0], event) <= limit)
        still_s = np.diff(stills).max(initial=0) / least_down.rate_hz
        if drop_pct < rule.min_drop_pct:
            why = f"{least_down.label} is down only {drop_pct}%"
        elif still_s < rule.min_duration_s:
            why = (
                f"airflow stays down {rule.min_drop_pct:g}% for only "
                f"{int(still_s)} s on end"
            )
    details = {**event.details, "not_an_apnea": why}
    return dataclasses.replace(event, details=details)


def _first_with_signal(
    sensors: Sequence[Amplitude], event: Event
) -> Amplitude | None:
    """Return the first sensor that works throughout, or else at all."""
    partly = [s for s in sensors if not np.isnan(inside(s, event)).all()]
    return next(iter(working(partly, event) or partly), None)


def _drop_pct(sensor: Amplitude, event: Event) -> int:
    """Return how far under its baseline a sensor is for half of an event."""
    size = float(np.nanmedian(inside(sensor, event)))
    return max(0, round(100 * (1 - size)))


def _measured_on(sensor: Amplitude | None, event: Event) -> Event:
    """Give an event a sensor's label, ``reduction_pct`` and ``baseline``."""
    if sensor is None:
        return event
    part = index_range(sensor, event.onset_s, event.end_s)
    baseline = np.nanmedian(sensor.baseline[part])
    return dataclasses.replace(event, channel=sensor.label, details={
        **event.details,
        "reduction_pct": _drop_pct(sensor, event),
        "baseline": float(f"{baseline:.{BASELINE_DIGITS}g}"),
    })
