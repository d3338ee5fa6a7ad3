"""Measure a reduction from the stable breathing around it.

The running baseline leans towards the larger breaths, so that a run of
events cannot lower it. The price is that after a sigh, a movement or some
recovery breaths, ordinary breathing looks reduced. A desaturation or an
arousal tells a hypopnea from that. A reduction with neither must stand out
from the stable breathing around it.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from breathscore.core.model import Event, Mask
from breathscore.core.series import covered, during, index_range
from breathscore.study.breathing.amplitude import Amplitude
from breathscore.study.breathing.sensors import Breathing

REACH_S = 120.0  # on each side of a reduction
RECOVERY_S = 15.0  # after any reduction, breaths overshoot for this long
LARGEST_STABLE = 1.5  # of the baseline; more is a sigh or a movement
# With less stable breathing than this in reach, events follow one another,
# and a scorer too measures from the large breaths between them.
LEAST_STABLE_S = 60.0
# Stable breathing varies too. An event must stand out from its smaller
# breaths, not just from its average.
STABLE_PERCENTILE = 25.0


def with_stable_baselines(
    breathing: Breathing, reductions: Sequence[Event], events: Sequence[Event]
) -> Breathing:
    """Return the sensors, measured from stable breathing in `reductions`.

    Parameters
    ----------
    breathing : Breathing
        The sensors, measured from their running baselines.
    reductions : sequence of Event
        The reductions that nothing confirms. They do not overlap.
    events : sequence of Event
        The apneas and hypopneas, which are not stable breathing either.
    """
    if not reductions:
        return breathing
    with_recoveries = [
        dataclasses.replace(event, duration_s=event.duration_s + RECOVERY_S)
        for event in (*reductions, *events)
    ]
    unstable = covered(with_recoveries, breathing.airflow[0].times_s())
    return breathing.each(lambda s: _remeasured(s, reductions, unstable))


def _remeasured(
    sensor: Amplitude, reductions: Sequence[Event], unstable: Mask
) -> Amplitude:
    """Lower a sensor's baseline to stable breathing in each reduction."""
    size = sensor.samples.copy()
    baseline = sensor.baseline[:len(size)].copy()
    is_stable = ~unstable & (size < LARGEST_STABLE)
    stable = dataclasses.replace(
        sensor, samples=np.where(is_stable, size * baseline, np.nan)
    )
    for event in reductions:
        near = during(stable, event.onset_s - REACH_S, event.end_s + REACH_S)
        near = near[near > 0]
        if len(near) < LEAST_STABLE_S * sensor.rate_hz:
            continue
        part = index_range(sensor, event.onset_s, event.end_s)
        level = np.percentile(near, STABLE_PERCENTILE)
        size[part] *= np.maximum(baseline[part] / level, 1)
        baseline[part] = np.minimum(baseline[part], level)
    return dataclasses.replace(sensor, samples=size, baseline=baseline)
