"""List a study's breaths, each from the best sensor that works at the time."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from breathscore.core.breaths import (
    BreathTable, highest_between, without_litres,
)
from breathscore.core.model import Event, Floats, Mask, Signal
from breathscore.core.sensors.belt import measure_belt_breaths
from breathscore.core.sensors.uncalibrated import measure_uncalibrated_breaths
from breathscore.core.series import bridged, covered, lasting, odd, thinned
from breathscore.core.summary import Unmeasured
from breathscore.study.breathing.amplitude import Amplitude
from breathscore.study.breathing.sensors import Breathing
from breathscore.study.findings import Findings, Signals
from breathscore.study.timeline import Figure, Timeline

LEAST_RATE_HZ = 3.9  # slower samples time a breath to no better than a tenth
WORK_RATE_HZ = 20.0
SHORTEST_TURN_S = 10.0  # a sensor takes over for no less than a few breaths
ZERO_WINDOW_S = 30.0  # the median of several breaths is the level of no flow
ZERO_STEP = 8  # that level changes slowly, so few samples are needed for it
# Nasal pressure under this share of the baseline is not rooted, as that would
# magnify noise and any error in its zero.
LINEAR_SHARE = 0.05
# Flow falls most steeply where breathing in turns into breathing out. A wave
# whose slopes lean this far the other way was recorded upside down.
UPSIDE_DOWN_SKEW = 0.15
STEEPEST_PERCENTILE = 99  # steeper slopes are movements of the body
NO_SENSOR = Unmeasured(
    "it needs airflow or a belt that works, with 4 samples a second or more"
)

Table = dict[str, NDArray[Any]]


def score_breaths(
    signals: Signals,
    breathing: Breathing,
    apneas: Sequence[Event],
    timeline: Timeline,
) -> Findings:
    """Give the table of all breaths, and their rate in the time that counts.

    The table has the columns of every breath table, and then ``channel``,
    ``stage`` and ``position``. The sensors are not calibrated, so the
    columns in litres are NaN.
    """
    parts = list(_tables_by_sensor(signals, breathing))
    none = measure_belt_breaths(np.zeros(2), 1.0) | {"channel": np.full(0, "")}
    table = {
        key: np.concatenate([part[key] for part in (none, *parts)])
        for key in none
    }
    table = _outside_apneas(_rows(table, table["onset_s"].argsort()), apneas)
    table |= timeline.states_at(table["onset_s"])
    rate = _median_rate(table, timeline) if parts else NO_SENSOR
    return Findings(figures={"breath_rate_bpm": rate}, breaths=table)


def _tables_by_sensor(
    signals: Signals, breathing: Breathing
) -> Iterator[Table]:
    """Yield each sensor's breaths, in the time that no better one covers."""
    by_label = {signal.label: signal for signal in signals.values()}
    # The abdomen comes before the chest, which moves less in REM sleep.
    sensors = [*breathing.airflow, *reversed(breathing.effort)]
    taken: Mask | bool = False
    for sensor in sensors:
        signal = by_label[sensor.label]
        free = ~np.isnan(sensor.samples) & np.logical_not(taken)
        turn = lasting(free, SHORTEST_TURN_S * sensor.rate_hz)
        if signal.rate_hz < LEAST_RATE_HZ or not turn.any():
            continue
        taken = taken | turn
        wave = _at_work_rate(signal)
        in_turn = np.interp(wave.times_s(), sensor.times_s(), turn) == 1
        if sensor in breathing.effort:
            table = _from_belt(wave, in_turn)
        else:
            is_squared = signal is signals.get("nasal_pressure")
            table = _from_airflow(wave, sensor, in_turn, is_squared)
        if sensor not in breathing.pressure:  # others blur the flow's shape
            table["flattening_index"] = np.full_like(table["onset_s"], np.nan)
        yield table | {"channel": np.full(len(table["onset_s"]), sensor.label)}


def _at_work_rate(signal: Signal) -> Signal:
    """Resample a channel, with straight lines over its missing samples."""
    slow = thinned(signal, WORK_RATE_HZ)
    count = round(signal.duration_s * WORK_RATE_HZ)
    times_s = signal.start_s + np.arange(count) / WORK_RATE_HZ
    samples = np.interp(times_s, slow.times_s(), bridged(slow.samples))
    return dataclasses.replace(signal, samples=samples, rate_hz=WORK_RATE_HZ)


def _from_belt(wave: Signal, wanted: Mask) -> BreathTable:
    """Find the breaths in the `wanted` samples of a belt."""
    samples = np.where(wanted, wave.samples, np.nan)
    table = without_litres(measure_belt_breaths(samples, wave.rate_hz))
    for key in ("onset_s", "peak_s"):
        table[key] = table[key] + wave.start_s
    return table


def _from_airflow(
    wave: Signal, size: Amplitude, wanted: Mask, is_squared: bool
) -> BreathTable:
    """Find the breaths in the `wanted` samples of an airflow channel.

    A sensor's gain changes whenever it moves, so the wave is divided by its
    baseline. Nasal pressure `is_squared`: it goes with the square of flow.
    """
    times_s = wave.times_s()
    width = odd(round(ZERO_WINDOW_S * wave.rate_hz / ZERO_STEP))
    zero = ndimage.median_filter(wave.samples[::ZERO_STEP], width)
    swing = wave.samples - np.interp(times_s, times_s[::ZERO_STEP], zero)
    baseline = size.baseline[:len(size.samples)]
    usual = np.interp(times_s, size.times_s(), bridged(baseline))
    wanted = wanted & (usual > 0)
    times_s, swing = times_s[wanted], swing[wanted]

    flow = swing / usual[wanted]
    if _is_upside_down(size):
        flow = -flow
    if is_squared:
        flow = flow / np.sqrt(abs(flow) + LINEAR_SHARE)
    table = measure_uncalibrated_breaths(times_s, flow)

    # The height of each breath, in the channel's own unit.
    starts = np.searchsorted(times_s, table["onset_s"])
    stops = np.append(starts, len(times_s))[1:]
    highest = highest_between(swing, starts, stops)
    lowest = -highest_between(-swing, starts, stops)
    return table | {"amplitude": highest - lowest}


def _is_upside_down(airflow: Amplitude) -> bool:
    """Tell whether a channel of airflow falls on breathing in."""
    count = len(airflow.samples)
    works = ~np.isnan(airflow.samples) & (airflow.baseline[:count] > 0)
    slopes: Floats = np.gradient(airflow.wave)[:count][works]
    slopes = slopes / airflow.baseline[:count][works]
    steepest = np.percentile(abs(slopes), STEEPEST_PERCENTILE)
    slopes = slopes.clip(-steepest, steepest)
    spread = np.sqrt(np.mean(slopes ** 2))
    return bool(np.mean(slopes ** 3) > UPSIDE_DOWN_SKEW * spread ** 3)


def _outside_apneas(table: Table, apneas: Sequence[Event]) -> Table:
    """Drop the efforts and heartbeats in apneas, which move no air."""
    airless = covered(apneas, table["peak_s"])
    # The breath before each was measured up to it, and so is not known.
    ends_early = np.append(airless[1:], False)[:len(airless)]
    for key in ("exhale_s", "rate_bpm"):
        table[key][ends_early] = np.nan
    return _rows(table, ~airless)


def _rows(table: Table, chosen: NDArray[Any]) -> Table:
    """Return some rows of a table."""
    return {key: column[chosen] for key, column in table.items()}


def _median_rate(table: Table, timeline: Timeline) -> Figure:
    """Return the median rate of the breaths that begin in counted time."""
    rates_bpm = table["rate_bpm"][timeline.counts(table["onset_s"])]
    if np.isnan(rates_bpm).all():
        return Unmeasured("no whole breath was found in the time that counts")
    return float(np.nanmedian(rates_bpm))
