"""Measure breathing from a CPAP venturi pressure log.

``python cpap_measurements.py patient_01.txt`` writes ``patient_01.json``
and appends to ``cpap.log``. It is not a medical device.

Six steps come first, then `analysis_driver`, which chains them. The other
metrics and the helpers follow. The module stands alone on numpy and scipy
(and matplotlib for ``--plot``). ``__all__`` is its public interface.
"""

import argparse
import codecs
import csv
import io
import json
import logging
import math
import operator
import os
import re
import sys
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple, TextIO
from warnings import catch_warnings

import numpy as np
from numpy.typing import ArrayLike, NDArray

__version__ = "1.1.0"
__all__ = [
    "ADC_to_Pressure", "InputError", "Pressure_to_Flow", "Venturi",
    "analysis_driver", "calculate_breath_rate", "calculate_duration",
    "calculate_leakage", "calculate_metrics", "count_apnea", "error_check",
    "find_breaths",
]

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
FilePath = str | os.PathLike[str]

ROW_WIDTH = 7  # time, then p2, p1-inspiration and p1-expiration, twice
PATIENT_SIDE = slice(1, 4)
MAX_MAGNITUDE = 1e30  # beyond any reading, and still safe to compute with
PA_PER_CMH2O = 98.0665
MM_PER_M = LITRES_PER_M3 = 1000.0
SECONDS_PER_MINUTE = 60.0
DEFAULT_LOG = "cpap.log"

logger = logging.getLogger("cpap_measurements")


class InputError(ValueError):
    """An input that cannot be analysed; the message names the cause."""


@dataclass(frozen=True)
class Venturi:
    """The geometry and calibration of the flow meter.

    Attributes
    ----------
    tube_diameter_mm, throat_diameter_mm : float
        Inner diameters where p1 and p2 are measured.
    air_density_kg_m3 : float
        Density of the breathed air.
    adc_min, adc_max : float
        The sensors' counts at zero and at full-scale pressure.
    full_scale_cmh2o : float
        The pressure that gives `adc_max`.
    """

    tube_diameter_mm: float = 15.0
    throat_diameter_mm: float = 12.0
    air_density_kg_m3: float = 1.199
    adc_min: float = 1638.0
    adc_max: float = 14745.0
    full_scale_cmh2o: float = 25.4

    def __post_init__(self) -> None:
        """Refuse values with which the formulas have no meaning."""
        for name, value in vars(self).items():
            lowest = -MAX_MAGNITUDE if name == "adc_min" else 1 / MAX_MAGNITUDE
            if not lowest < value < MAX_MAGNITUDE:
                raise InputError(f"{name} cannot be {value}")
        if self.throat_diameter_mm >= self.tube_diameter_mm:
            raise InputError("the throat must be narrower than the tube")
        if self.adc_max <= self.adc_min:
            raise InputError("adc_max must be above adc_min")


DEFAULT_VENTURI = Venturi()


def error_check(line: str, line_number: int | None = None) -> bool:
    """Tell whether a data line can be used; log an ERROR if it cannot.

    Parameters
    ----------
    line : str
        One line of a venturi log.
    line_number : int, optional
        Where it stands in its file, for the log.

    Returns
    -------
    bool
        True for seven finite numbers; False for anything else.

    Examples
    --------
    >>> error_check("2.685,5018,1638,5039,5276,5276,1638")
    True
    """
    try:
        _parse_line(line, line_number)
    except InputError as error:
        _note(str(error), logging.ERROR)
        return False
    return True


def ADC_to_Pressure(
    line: str | ArrayLike, venturi: Venturi = DEFAULT_VENTURI
) -> Any:
    """Convert ADC counts to pascals.

    Parameters
    ----------
    line : str or array_like
        A line of the log, its seven values, or an array of such rows.
    venturi : Venturi, optional
        The sensors' calibration.

    Returns
    -------
    list of float or numpy.ndarray
        The time and six pressures in Pa: a list for one line, an array
        for an array of rows.

    Examples
    --------
    >>> [round(p, 1) for p in ADC_to_Pressure("1,1638,14745,1638,0,0,0")][:3]
    [1.0, 0.0, 2490.9]
    """
    rows = _as_rows(_parse_line(line) if isinstance(line, str) else line)
    pressures = rows - venturi.adc_min
    pressures *= _pascals_per_count(venturi)
    pressures[..., 0] = rows[..., 0]
    return pressures.tolist() if rows.ndim == 1 else pressures


def Pressure_to_Flow(
    data: ArrayLike, venturi: Venturi = DEFAULT_VENTURI
) -> tuple[Any, Any]:
    """Compute the flow through the patient-side venturi.

    Flow is positive where p1-inspiration is at least p1-expiration. Where
    the p1 in use is below p2 it is zero, and one WARNING says how often.

    Parameters
    ----------
    data : array_like
        A row, or an array of rows, from `ADC_to_Pressure`.
    venturi : Venturi, optional
        The geometry and the air's density.

    Returns
    -------
    time, flow : float or numpy.ndarray
        In seconds and m3/s.

    Examples
    --------
    >>> time, flow = Pressure_to_Flow([1.0, 500, 510, 0, 0, 0, 0])
    >>> time, round(flow, 6)
    (1.0, 0.000601)
    """
    rows = _as_rows(data)
    p2, p1_in, p1_out = np.moveaxis(rows[..., PATIENT_SIDE], -1, 0)
    drop_pa = np.maximum(p1_in, p1_out) - p2
    _note_reversals(int(np.sum(drop_pa < 0)))
    speed = _flow_for_drop(np.maximum(drop_pa, 0), venturi)
    flow = np.where(p1_in >= p1_out, speed, 0 - speed)
    if rows.ndim == 1:
        return float(rows[0]), float(flow)
    return rows[..., 0], flow


def find_breaths(
    time: ArrayLike, flow: ArrayLike, venturi: Venturi = DEFAULT_VENTURI
) -> tuple[int, list[float]]:
    """Find the breaths in a flow signal.

    Flow is averaged over 0.25 s, and measured from the level at which it
    rests, which is the leak. A hump of inward flow must pass both one ADC
    count and 15% of the peaks around it. It is a breath if it draws
    120 mL, or 30 mL with an exhalation of its own, unless it is a spike,
    a cough or the flat top of a passing leak.

    Parameters
    ----------
    time, flow : array_like
        Rising times in seconds, and flow in m3/s, positive inward.
    venturi : Venturi, optional
        The meter, which sets the flow of one ADC count.

    Returns
    -------
    breaths : int
        How many there are.
    breath_times : list of float
        The time of each one's highest sample, the earliest if tied.

    Examples
    --------
    >>> time = np.arange(1200) / 100
    >>> find_breaths(time, 0.0005 * np.sin(2 * np.pi * time / 4))
    (3, [1.0, 5.0, 9.0])
    """
    times, flows = _as_series(time, flow)
    found = locate_inhalations(times, flows, BreathRule().for_meter(venturi))
    return len(found), times[found["peak"]].tolist()


def count_apnea(breath_times: ArrayLike, gaps: ArrayLike = ()) -> int:
    """Count the intervals of more than 10 s between breaths.

    Parameters
    ----------
    breath_times : array_like
        Rising times in seconds.
    gaps : array_like, optional
        Rising ``(from, to)`` times of missing data, which is left out of
        the interval that holds it.

    Returns
    -------
    int
        The number of apneas.

    Examples
    --------
    >>> count_apnea([1, 11, 25]), count_apnea([1, 11, 25], [(12, 20)])
    (1, 0)
    """
    return len(find_long_intervals(breath_times, gaps))


def calculate_leakage(time: ArrayLike, flow: ArrayLike) -> float:
    """Integrate the flow by Simpson's rule: air in, less air out.

    A gap, which is a step of over 1 s that is also far longer than the
    usual one, is left out. Each gap and a negative result log a WARNING.

    Parameters
    ----------
    time, flow : array_like
        Rising times in seconds, and flow in m3/s, positive inward.

    Returns
    -------
    float
        The leakage in litres.

    Examples
    --------
    >>> round(calculate_leakage([0, 2, 4, 6], [0.001] * 4), 6)
    6.0
    """
    times, flows = _as_series(time, flow)
    for start, stop in _gap_spans(times).tolist():
        _note(f"no valid data from {start} s to {stop} s; it is left out")
    cuts = find_gaps(times) + 1
    stretches = map(_integrate, np.split(times, cuts), np.split(flows, cuts))
    leakage = LITRES_PER_M3 * sum(stretches)
    if leakage < 0:
        _note(
            f"the leakage is negative ({leakage:.3g} L): more air was "
            "measured going out than in"
        )
    return leakage


def analysis_driver(
    file_name: FilePath,
    *,
    output_dir: FilePath | None = None,
    log_file: FilePath | None = DEFAULT_LOG,
    venturi: Venturi = DEFAULT_VENTURI,
    json_file: FilePath | None = None,
) -> tuple[float, int, Floats, Floats]:
    """Analyse a venturi log, log what was met, and write ``STEM.json``.

    Parameters
    ----------
    file_name : path-like
        The venturi log.
    output_dir : path-like, optional
        Where the JSON goes; beside the input by default.
    log_file : path-like or None, optional
        Appended to during the call. With None, entries reach only the
        caller's own logging set-up.
    venturi : Venturi, optional
        Geometry and calibration.
    json_file : path-like, optional
        The JSON's whole path, in place of `output_dir` and ``STEM.json``.

    Returns
    -------
    breath_rate_bpm : float
        Breaths per minute.
    apnea_count : int
        Intervals of more than 10 s between breaths.
    time, flow : numpy.ndarray
        The valid samples, in seconds and m3/s.

    Raises
    ------
    InputError
        If the file cannot be analysed or the result cannot be written.
    """
    def counts_to_flow(rows: Floats) -> tuple[Floats, Floats]:
        """Convert one block of the file, so that memory stays small."""
        pressures = ADC_to_Pressure(rows, venturi)
        return Pressure_to_Flow(pressures, venturi)

    json_file = json_file or _json_path(file_name, output_dir)
    with _logging_to(log_file, [file_name]), _logging_job(file_name):
        _refuse_overwrite(json_file, [file_name, log_file])
        time, flow = read_log(file_name, venturi, counts_to_flow, error_check)
        _, breath_times = find_breaths(time, flow, venturi)
        apnea_count = count_apnea(breath_times, _gap_spans(time))
        leakage = calculate_leakage(time, flow)
        metrics = gather_metrics(time, breath_times, apnea_count, leakage)
        text = json.dumps(metrics, indent=2, allow_nan=False) + "\n"
        write_atomically(json_file, text.encode())
    return metrics["breath_rate_bpm"], apnea_count, time, flow


# ----------------------------------------------------------- The other metrics

MIN_DURATION_S = 10.0
APNEA_INTERVAL_S = 10.0
HIGH_RATE_BPM = 60.0
MAX_STEP_S = 1.0  # a gap is longer than this...
GAP_STEPS = 4  # ...and than this many usual steps
USUAL_RATES_HZ = (20.0, 2000.0)  # the breath finder is checked from 25 Hz up
TIME_DECIMALS = 6  # finer digits are rounding noise, even on an epoch clock
TIME_TOLERANCE_S = 10.0**-TIME_DECIMALS
SIMPSON_STEPS = 1 << 15  # per call, to bound memory; even, so sums are exact
MAX_STEP_RATIO = 10.0  # past this a parabola through noisy samples runs wild


def calculate_duration(time: ArrayLike) -> float:
    """Measure the length of a recording.

    Parameters
    ----------
    time : array_like
        The valid samples' times.

    Returns
    -------
    float
        The last time minus the first, in seconds.

    Examples
    --------
    >>> calculate_duration([2.685, 2.695, 182.665])
    179.98
    """
    times = np.asarray(time, dtype=float)
    if not times.size:
        raise InputError("there are no samples")
    return round(float(times[-1] - times[0]), TIME_DECIMALS)


def calculate_breath_rate(duration: float, breaths: int) -> float:
    """Compute the breathing rate; log a WARNING above 60.

    Parameters
    ----------
    duration : float
        Seconds; above zero.
    breaths : int
        The breaths counted in that time.

    Returns
    -------
    float
        Breaths per minute.

    Examples
    --------
    >>> calculate_breath_rate(120.0, 30)
    15.0
    """
    if not duration > 0:
        raise InputError("the duration must be above zero")
    rate_bpm = SECONDS_PER_MINUTE * breaths / duration
    if rate_bpm > HIGH_RATE_BPM:
        _note(
            f"the breathing rate, {rate_bpm:.1f} a minute, is above "
            f"{HIGH_RATE_BPM:.0f}; check the signal"
        )
    return rate_bpm


def calculate_metrics(
    time: ArrayLike, flow: ArrayLike, venturi: Venturi = DEFAULT_VENTURI
) -> dict[str, Any]:
    """Compute everything that goes into the JSON file.

    Parameters
    ----------
    time, flow : array_like
        Rising times in seconds, and flow in m3/s, positive inward.
    venturi : Venturi, optional
        The meter, which sets the flow of one ADC count.

    Returns
    -------
    dict
        ``duration`` (s), ``breaths``, ``breath_rate_bpm``,
        ``breath_times`` (s), ``apnea_count`` and ``leakage`` (L).

    Raises
    ------
    InputError
        For under 10 s of data.
    """
    times, flows = _as_series(time, flow)
    _, breath_times = find_breaths(times, flows, venturi)
    apnea_count = count_apnea(breath_times, _gap_spans(times))
    leakage = calculate_leakage(times, flows)
    return gather_metrics(times, breath_times, apnea_count, leakage)


def gather_metrics(
    time: Floats, breath_times: list[float], apnea_count: int, leakage: float
) -> dict[str, Any]:
    """Return the JSON's content, unless the times rule out a result."""
    duration, gaps = calculate_duration(time), _gap_spans(time)
    recorded_s = max(duration - float(np.diff(gaps).sum()), TIME_TOLERANCE_S)
    rate_hz = (len(time) - len(gaps) - 1) / recorded_s
    pace = (
        f"{rate_hz:.3g} samples a second; is time in seconds? Name another "
        "unit in the header, as in 'Time [ms]'"
    )
    if recorded_s < MIN_DURATION_S - TIME_TOLERANCE_S:
        raise InputError(
            f"only {recorded_s:.2f} s of data; at least {MIN_DURATION_S:.0f} "
            "s are needed (time is read as seconds, not as minutes or "
            "spreadsheet serial dates)"
        )
    if round(rate_hz, 1) * MAX_STEP_S < 1:
        raise InputError(f"breaths cannot be found at {pace}")
    if not USUAL_RATES_HZ[0] <= round(rate_hz) <= USUAL_RATES_HZ[1]:
        _note(f"breaths may be missed at {pace}")
    return {
        "duration": duration,
        "breaths": len(breath_times),
        "breath_rate_bpm": calculate_breath_rate(duration, len(breath_times)),
        "breath_times": breath_times,
        "apnea_count": apnea_count,
        "leakage": leakage,
    }


def find_long_intervals(
    breath_times: ArrayLike, gaps: ArrayLike = ()
) -> Indices:
    """Return the index of each breath that an apnea follows."""
    times = np.asarray(breath_times, dtype=float)
    start, stop = np.asarray(gaps, dtype=float).reshape(-1, 2).T
    missing = np.concatenate(([0.0], np.cumsum(stop - start)))
    recorded = times - missing[np.searchsorted(stop, times, "right")]
    too_long = np.diff(recorded) > APNEA_INTERVAL_S + TIME_TOLERANCE_S
    return np.flatnonzero(too_long)


def find_gaps(time: Floats) -> Indices:
    """Return the index of each sample that is followed by missing data."""
    steps = np.diff(time)
    long = np.flatnonzero(steps > MAX_STEP_S + TIME_TOLERANCE_S)
    usual = np.percentile(steps, 50, method="lower") if len(long) else 0
    return long[steps[long] > GAP_STEPS * usual]


def _gap_spans(time: Floats) -> Floats:
    """Return a ``(from, to)`` row, in seconds, per stretch of no data."""
    gaps = find_gaps(time)
    return np.column_stack((time[gaps], time[gaps + 1]))


def _integrate(time: Floats, flow: Floats) -> float:
    """Integrate by Simpson's rule, with trapezoids at very uneven steps.

    Each step is its trapezoid, less the bend of the parabola through its
    pair of steps. This equals ``scipy.integrate.simpson``, whose import
    alone would take a third of a short run.
    """
    if len(time) > SIMPSON_STEPS + 1:
        starts = range(0, len(time) - 1, SIMPSON_STEPS)
        parts = (slice(start, start + SIMPSON_STEPS + 1) for start in starts)
        return sum(_integrate(time[part], flow[part]) for part in parts)
    steps = np.diff(time)
    areas = steps * (flow[:-1] + flow[1:]) / 2
    if len(steps) > 1:
        bends = np.diff(np.diff(flow) / steps) / (steps[:-1] + steps[1:])
        ratio = steps[1:] / steps[:-1]
        bends[np.maximum(ratio, 1 / ratio) > MAX_STEP_RATIO] = 0
        by_step = np.r_[bends[::2].repeat(2), bends[-1]][:len(steps)]
        areas -= by_step * steps * steps**2 / 6
    return float(areas.sum())


def _as_series(time: ArrayLike, flow: ArrayLike) -> tuple[Floats, Floats]:
    """Return time and flow as arrays, if they describe a recording."""
    times, flows = np.asarray(time, dtype=float), np.asarray(flow, dtype=float)
    if times.ndim != 1 or times.shape != flows.shape:
        raise InputError("time and flow must be sequences of one length")
    if not (np.isfinite(times).all() and np.isfinite(flows).all()):
        raise InputError("time and flow must hold no NaN or infinity")
    if not (times[1:] > times[:-1]).all():
        raise InputError("time must rise from each sample to the next")
    return times, flows


def _as_rows(data: ArrayLike) -> Floats:
    """Return one row, or an array of rows, of seven numbers."""
    rows = np.asarray(data, dtype=float)
    if rows.shape[-1:] != (ROW_WIDTH,):
        raise InputError(f"a row must have {ROW_WIDTH} values")
    return rows


def _pascals_per_count(venturi: Venturi) -> float:
    """Return the pressure that one ADC count stands for."""
    span = venturi.adc_max - venturi.adc_min
    return PA_PER_CMH2O * venturi.full_scale_cmh2o / span


def _flow_for_drop(drop_pa: Any, venturi: Venturi) -> Any:
    """Return the flow in m3/s that lowers the throat's pressure so much."""
    tube_m2 = math.pi * (venturi.tube_diameter_mm / MM_PER_M / 2) ** 2
    area_ratio = (venturi.tube_diameter_mm / venturi.throat_diameter_mm) ** 2
    inertia = venturi.air_density_kg_m3 * (area_ratio**2 - 1)
    return tube_m2 * np.sqrt(2 * drop_pa / inertia)


def _note_reversals(count: int) -> None:
    """Log one WARNING for the samples whose p1 was below p2."""
    if count:
        _note(
            f"p1 is below p2 in {count} samples; their flow is taken as zero"
        )


# --------------------------------------------------------------------- Breaths

GRID_HZ = 20  # breaths are sought on this grid, whatever the sample rate
REST_WINDOW_S = 8  # about two breaths
REST_STEP = 4  # the level is slow, so every fourth point will do
REST_PERCENTILE = 43  # under the middle, as a leak shortens exhalations
STILL_L_S = 0.05  # resting flow strays, and moves in a second, less than this
MIN_LEAK_STEP_L_S = 0.15  # the meter's own steps near zero flow are smaller
PLATEAU_S = 3  # few inhalations last longer, and those are not flat
TYPICAL_BLOCK_S = 10  # holds a breath even at 6 a minute
TYPICAL_BLOCKS = 13  # about two minutes
EDGE_FRACTION = 0.5  # of the threshold: where an inhalation starts and ends
WIDTH_FRACTION = 0.25  # of its peak: where an inhalation's width is taken
BRIEF_BREATH_S, BRIEF_BREATH_L = 0.12, 0.2  # a ventilator's; spikes are less
COUGH_FRACTION = 0.8  # of the inhalation's peak: a cough's exhalation is more
# Its first, highest and one-past-last sample, and the leak under it.
INHALATION = np.dtype(
    [("start", int), ("peak", int), ("stop", int), ("leak_l_s", float)]
)


@dataclass(frozen=True)
class BreathRule:
    """What counts as a breath.

    Attributes
    ----------
    smoothing_s : float
        Flow is averaged over this, which keeps panting but not a 4 Hz buzz.
    min_peak_l_s, min_peak_fraction : float
        A breath's peak must pass both this flow (one ADC count is 0.083 L/s)
        and this share of the peaks around it.
    min_inhale_s : float
        The shortest ordinary inhalation; coughs and spikes are briefer.
    min_volume_l, clear_volume_l : float
        The least air in a breath with an exhalation (a heartbeat moves
        less), and in one without.
    min_exhale_l, min_pause_s : float
        Less exhaled air is chatter, and a briefer dip ends no inhalation.
    """

    smoothing_s: float = 0.25
    min_peak_l_s: float = 0.085
    min_peak_fraction: float = 0.15
    min_inhale_s: float = 0.25
    min_volume_l: float = 0.03
    clear_volume_l: float = 0.12
    min_exhale_l: float = 0.02
    min_pause_s: float = 0.3

    def for_meter(self, venturi: Venturi) -> "BreathRule":
        """Scale the floor from the default meter's count to this one's."""
        step, usual_step = (
            _flow_for_drop(_pascals_per_count(meter), meter)
            for meter in (venturi, DEFAULT_VENTURI)
        )
        scale = float(step / usual_step)
        return replace(self, min_peak_l_s=self.min_peak_l_s * scale)


def locate_inhalations(
    time: Floats, flow: Floats, rule: BreathRule = BreathRule()
) -> NDArray[np.void]:
    """Return an `INHALATION` for each breath; see `find_breaths`."""
    from scipy import ndimage  # imported late, so that --help is quick

    if len(time) < 2:
        return np.array([], INHALATION)
    place, smooth = _smooth_on_grid(time, flow, rule.smoothing_s)
    # A plateau of leak does not rise above the flow that lasts this long.
    rise = smooth - ndimage.grey_opening(smooth, PLATEAU_S * GRID_HZ)
    leak = _leak(place, flow, smooth, rule)
    smooth -= leak
    low, high, until, volume_l = _find_humps(smooth, rule)
    height, floor = _highest(smooth, low, high), -_highest(-leak, low, high)
    found = np.zeros(len(low), INHALATION)
    found["start"], found["leak_l_s"] = np.searchsorted(place, low), floor
    found["stop"] = np.searchsorted(place, high - 1, "right")
    levels = (floor + WIDTH_FRACTION * height) / LITRES_PER_M3
    share, peak = np.zeros(len(low)), found["peak"]
    for i, (start, _, stop, _) in enumerate(found.tolist()):
        if len(samples := flow[start:stop]):
            peak[i] = start + samples.argmax()
            share[i] = np.count_nonzero(samples > levels[i]) / len(samples)
    width_s = share * (high - low) / GRID_HZ  # the time that it really flows
    depth = _highest(-smooth, high - 1, until)  # of its exhalation
    brief_but_deep = (
        (width_s >= BRIEF_BREATH_S) & (volume_l >= BRIEF_BREATH_L)
        & (depth > rule.min_peak_l_s) & (depth < COUGH_FRACTION * height)
    )
    rounded = _highest(rise, low, high) > rule.min_peak_l_s
    slow = (width_s > PLATEAU_S) & (depth > height / 2)
    lasting = width_s >= rule.min_inhale_s
    # The leak is least sure at the very end, where a rest can seem a hump.
    at_end = (floor > 0) & (high > len(smooth) - rule.smoothing_s * GRID_HZ)
    rest = at_end & (height < np.roll(height, 1) / 2)
    return found[(lasting | brief_but_deep) & (rounded | slow) & ~rest]


def _highest(values: Floats, start: Indices, stop: Indices) -> Floats:
    """Return the highest value in each of some stretches."""
    edges = np.column_stack((start, stop)).ravel()
    return np.maximum.reduceat(np.append(values, 0), edges)[::2]


def _smooth_on_grid(
    time: Floats, flow: Floats, smoothing_s: float
) -> tuple[Floats, Floats]:
    """Return each sample's place on the grid, and mean flow in L/s there.

    Differencing the volume makes a moving average that is blind to the
    sample rate and to lost lines. Missing data shrinks to a short rest.
    """
    steps = np.diff(time, prepend=time[0])
    np.minimum(steps, MAX_STEP_S, out=steps)
    volume = np.zeros(len(time))
    np.add(flow[1:], flow[:-1], out=volume[1:])
    volume *= steps
    volume[find_gaps(time) + 1] = 0
    np.cumsum(volume, out=volume)
    place = np.cumsum(steps, out=steps)
    place *= GRID_HZ
    grid = np.arange(math.ceil(place[-1]) + 1)
    reach = smoothing_s * GRID_HZ / 2
    moved = np.interp(grid + reach, place, volume)
    moved -= np.interp(grid - reach, place, volume)
    return place, moved * (LITRES_PER_M3 / 2 / smoothing_s)


def _resting_flow(smooth: Floats) -> Floats:
    """Return the level at which flow lingers between breaths.

    It lies between a low percentile, which long exhalations pull down, and
    the mean, which exhalations that escape through the leak push up.
    """
    from scipy import ndimage

    size = REST_WINDOW_S * GRID_HZ
    mean = ndimage.uniform_filter1d(smooth, size)
    low = ndimage.percentile_filter(smooth, REST_PERCENTILE, size + 1)
    low, mean = (
        ndimage.median_filter(level[::REST_STEP], 2 * size // REST_STEP + 1)
        .repeat(REST_STEP)[:len(smooth)]
        for level in (np.minimum(low, mean), mean)
    )
    near = (smooth > low - STILL_L_S) & (smooth < mean + STILL_L_S)
    weight = near / (abs(np.gradient(smooth)) * GRID_HZ + STILL_L_S) ** 2
    moment, total = ndimage.uniform_filter1d(
        [weight * (smooth - low), weight], 2 * size
    )
    shift = moment / (total + 1)
    return np.where(shift > STILL_L_S, low + shift, low)


def _leak(
    place: Floats, flow: Floats, smooth: Floats, rule: BreathRule
) -> Floats:
    """Return the leak in L/s at each grid point.

    A running level blurs a leak that starts or stops at once. So a lone
    jump of flow, which the resting level follows, is taken out first.
    """
    rest, grid = _resting_flow(smooth), np.arange(len(smooth))
    jumps = np.diff(flow, append=flow[-1])
    at = np.flatnonzero(abs(jumps) > MIN_LEAK_STEP_L_S / LITRES_PER_M3)
    beside = np.maximum(abs(jumps[at - 1]), abs(jumps[at + 1]))
    sizes, reach = jumps[at] * LITRES_PER_M3, REST_WINDOW_S * GRID_HZ / 2
    before, after = np.interp(place[at] + [[-reach], [reach]], grid, rest)
    is_step = (beside < abs(jumps[at]) / 2) & (
        abs(after - before - sizes) < abs(sizes) / 2
    )
    if is_step.any():
        points = place[at[is_step] + 1].round().astype(int)
        stairs = np.bincount(points, sizes[is_step], len(grid)).cumsum()
        rest = _resting_flow(smooth - stairs) + stairs
    # A mask only leaks outward, and less than this is the method's error.
    return np.where(rest > EDGE_FRACTION * rule.min_peak_l_s, rest, 0)


def _find_humps(
    smooth: Floats, rule: BreathRule
) -> tuple[Indices, Indices, Indices, Floats]:
    """Return each large inflow's start, stop, breath's end and litres.

    Humps with neither an exhalation nor a pause between them are joined.
    """
    from scipy import ndimage

    size = TYPICAL_BLOCK_S * GRID_HZ
    peaks = np.maximum.reduceat(smooth, np.arange(0, len(smooth), size))
    typical = ndimage.median_filter(peaks, TYPICAL_BLOCKS, mode="mirror")
    level = np.maximum(rule.min_peak_fraction * typical, rule.min_peak_l_s)
    threshold = np.repeat(level, size)[:len(smooth)]
    flowing = smooth > EDGE_FRACTION * threshold
    edges = np.flatnonzero(np.diff(flowing, prepend=False, append=False))
    start, stop = edges[::2], edges[1::2]
    above, inhaled, exhaled = (
        np.concatenate(([0.0], np.cumsum(np.maximum(values, 0)))) / GRID_HZ
        for values in (smooth > threshold, smooth, -smooth)
    )
    strong = above[stop] > above[start]
    start, stop = start[strong], stop[strong]
    joined = np.flatnonzero(
        (exhaled[start[1:]] - exhaled[stop[:-1]] < rule.min_exhale_l)
        & (start[1:] - stop[:-1] < rule.min_pause_s * GRID_HZ)
    )
    start, stop = np.delete(start, joined + 1), np.delete(stop, joined)
    until = np.minimum(np.r_[start, len(smooth)][1:], stop + size)
    in_l = inhaled[stop] - inhaled[start]
    out_l = exhaled[until] - exhaled[stop]
    large = (in_l >= rule.min_volume_l) & (
        (out_l >= rule.min_exhale_l) | (in_l + out_l >= rule.clear_volume_l)
    )
    return start[large], stop[large], until[large], in_l[large]


# --------------------------------------------------------------- Reading a log

BATCH_LINES = 256  # one bad line makes numpy parse at most this many again
PROBE = 3  # lines that show how to read a block, or that it needs rewriting
RANGE_MARGIN = 1 / 16  # of the span: sensors read a little past either end
SHOWN_CHARS = 40  # how much of a bad value a message quotes
HOUR_S, DAY_S = 3600.0, 86400.0
TIME_NAME = re.compile(
    r"time|zeit|ti?emp[os]|clock|elapsed|sec|millis|micros|^t(\b|_)", re.I
)
CLOCK = re.compile(r"(?:.*[ T])?(?:(\d+):)?(\d+):([\d.]+) ?(?:([AP])M)?Z?")
GROUPED = re.compile(r"(\d\d?)[,.'’\s]\d{3}(?!\d)")
# What the patient side's p2, p1-inspiration and p1-expiration are not called.
MISPLACED = [
    rf"v(enturi)?[ _]?2|^(?!.*(patient|mask|v1)).*(cpap|machine)|{names}"
    for names in ("p1", "p2|exp", "p2|ins")
]


def read_log(
    path: FilePath,
    venturi: Venturi,
    convert: Callable[[Floats], Sequence[Floats]],
    check: Callable[[str, int], bool] = error_check,
) -> list[Floats]:
    """Return the columns, time first, that `convert` makes of a log's rows.

    Each line that numpy cannot read goes to `check`, with its number.
    """
    margin = RANGE_MARGIN * (venturi.adc_max - venturi.adc_min)
    lowest, highest = venturi.adc_min - margin, venturi.adc_max + margin
    parts, reversals, outside = [], 0, 0
    for numbers, rows in _read_blocks(path, lowest, check):
        p2, p1_in, p1_out = rows[:, PATIENT_SIDE].T
        p1 = np.maximum(p1_in, p1_out)
        outside += np.sum((p2 < lowest) | (np.maximum(p1, p2) > highest))
        reversals += np.sum(p1 < p2)
        np.minimum(p1, p2, out=p2)  # no flow, and one warning for the file
        parts.append((numbers, *map(np.copy, convert(rows))))
    numbers, *columns = map(np.concatenate, zip(*parts))
    del parts
    span = f"the sensors' range, {venturi.adc_min:g} to {venturi.adc_max:g}"
    if not len(numbers):
        first = _NOTES.get({}).get(logging.ERROR, [])[:1]
        raise InputError("; ".join(["no line holds seven numbers", *first]))
    if outside > len(numbers) / 2:
        raise InputError(f"not a venturi log: its values are outside {span}")
    if outside:
        _note(f"{outside} samples lie outside {span}")
    _note_reversals(reversals)
    keep = _in_order(columns[0], numbers)
    return columns if keep.all() else [column[keep] for column in columns]


def _read_blocks(
    path: FilePath, lowest: float, check: Callable[[str, int], bool]
) -> Iterator[tuple[Indices, Floats]]:
    """Yield the usable lines' numbers and rows, with time in seconds."""
    layout = find_layout(path)
    plain_line, unit_s = _read_header(layout, lowest)
    separator = layout.separator
    blocks = read_line_blocks(path, layout.first_line, BLOCK_CHARS)
    for numbers, lines, may_be_cut in blocks:
        for counts in (int, float):  # whole counts parse twice as fast
            if np.isfinite(_load(lines[:PROBE], separator, counts)).any():
                rows = _load(lines, separator, counts)
                break
        else:
            rows = _load([plain_line(x) or "," for x in lines], ",", float)
        keep = abs(rows).max(axis=1) <= MAX_MAGNITUDE
        for index in np.flatnonzero(~keep).tolist():
            line = plain_line(lines[index])
            if line.strip(",") and check(line, numbers[index]):
                rows[index], keep[index] = _parse_line(line), True
        if may_be_cut and keep[-1]:  # is the last number whole?
            if rows[-1, -1] < lowest <= rows[keep][-2:][0, -1]:
                _skip(numbers[-1], "is cut off")
                keep[-1] = False
        if unit_s != 1:
            rows[:, 0] = np.round(rows[:, 0] * unit_s, TIME_DECIMALS)
        yield numbers[keep], rows.T.compress(keep, axis=1).T


def _load(lines: list[str], delimiter: str, counts: type) -> Floats:
    """Parse lines with numpy; one that it refuses gives a row of NaN."""
    rows = np.full((len(lines), ROW_WIDTH), np.nan, order="F")
    row_type = np.dtype([("time", float), ("counts", counts, ROW_WIDTH - 1)])
    start, size = 0, BATCH_LINES
    while batch := lines[start:start + size]:
        feed = iter(batch)
        try:
            # Older numpy only warns as it cuts a decimal to a count.
            with catch_warnings(action="error"):
                table = np.loadtxt(feed, row_type, None, delimiter, ndmin=1)
        except ValueError:  # read again, up to the line at which it stopped
            size = len(batch) - operator.length_hint(feed) - 1
            start, size = (start, size) if size else (start + 1, BATCH_LINES)
        else:
            rows[start:start + size, 0] = table["time"]
            rows[start:start + size, 1:] = table["counts"]
            start, size = start + size, BATCH_LINES
    return rows


def _read_header(
    layout: "Layout", lowest: float
) -> tuple[Callable[[str], str], float]:
    """Return what rewrites a line as plain CSV, and the time's unit in s."""
    names, row = layout.header[-ROW_WIDTH:], layout.first_row
    indexed = TIME_NAME.search(names[0]) if names else row[0] in ("0", "1")
    time_at = int(bool(indexed) and layout.width == ROW_WIDTH + 1)
    width = ROW_WIDTH + time_at
    grouped = GROUPED.match(",".join(row[time_at + 1:]))
    if grouped and int(grouped[1]) < lowest:  # too low to be the count itself
        raise InputError("save the file without thousands separators")
    if width not in (layout.width, len(layout.header)):
        raise InputError(
            f"not a venturi log: its lines have {layout.width} values, not "
            f"{ROW_WIDTH} (time and six ADC counts). For a table of time and "
            "flow, use 'breathscore flow'"
        )
    if any(re.search(*each, re.I) for each in zip(MISPLACED, names[1:])):
        _note(
            f"the header has {', '.join(names[PATIENT_SIDE])} where the "
            "patient side's p2, p1-inspiration and p1-expiration belong; "
            "the columns are read by position, so check their order"
        )
    origin = row[time_at].replace(",", ".")

    def plain_line(line: str) -> str:
        """Drop the index and any quotes, and turn a clock into seconds."""
        cells = split_cells(line, layout.separator, width)[time_at:]
        cells = [cell.replace(",", ".") for cell in cells]
        if ":" in origin and cells:
            cells[0] = _elapsed(origin, cells[0])
        return ",".join(cells)

    return plain_line, _unit_s(names[0]) if names and ":" not in origin else 1


def _unit_s(name: str) -> float:
    """Return the seconds in the unit that a time column's name gives."""
    _, unit_s = split_time_unit(name)
    if unit_s:
        return unit_s
    if re.search(r"[(\[]", name):
        _note(f"the header's {name!r} names no known unit; taken as seconds")
    return 1.0


def _elapsed(origin: str, cell: str) -> str:
    """Return the seconds from one clock time to another, or else `cell`."""
    with suppress(ValueError):
        if origin[:4].isdigit() and origin[4] == "-":  # ISO, with the date
            start, now = map(datetime.fromisoformat, (origin, cell))
            zone = start.tzinfo or UTC
            now = now.replace(tzinfo=now.tzinfo or zone)
            return str((now - start.replace(tzinfo=zone)).total_seconds())
        seconds = _time_of_day_s(cell) - _time_of_day_s(origin)
        # Past midnight the count goes on; just before the start is no day on.
        return f"{(seconds + HOUR_S) % DAY_S - HOUR_S:.{TIME_DECIMALS}f}"
    return cell


def _time_of_day_s(cell: str) -> float:
    """Return the seconds since midnight, or raise ValueError."""
    if not (found := CLOCK.fullmatch(cell.upper())):
        raise ValueError(cell)
    hours, minutes, seconds = (float(part or 0) for part in found.groups()[:3])
    hours = hours % 12 + 12 * (found[4] == "P") if found[4] else hours
    return hours * HOUR_S + minutes * SECONDS_PER_MINUTE + seconds


def _parse_line(line: str, number: int | None = None) -> list[float]:
    """Read a line's seven numbers, or raise InputError with the cause."""
    where = "unusable line" if number is None else f"line {number} skipped"
    cells = split_cells(line, _find_separator([line]), ROW_WIDTH)
    if len(cells) != ROW_WIDTH:
        raise InputError(f"{where}: has {len(cells)} values, not {ROW_WIDTH}")
    values = []
    for column, cell in enumerate(cells, start=1):
        try:  # float() would read 1_0 as ten
            values.append(float(cell.replace(",", ".").replace("_", "?")))
        except ValueError:
            shown = repr(cell[:SHOWN_CHARS])
            fault = f"not a number: {shown}" if cell else "missing"
        else:
            if abs(values[-1]) <= MAX_MAGNITUDE:
                continue
            too_large = "infinite or absurdly large"
            fault = "NaN" if math.isnan(values[-1]) else too_large
        raise InputError(f"{where}: value {column} is {fault}")
    return values


def _in_order(time: Floats, numbers: Indices) -> Mask:
    """Mark the samples whose times rise, and log the lines of the others."""
    keep = np.ones(len(time), dtype=bool)
    keep[1:] = time[1:] != time[:-1]
    for number in numbers[~keep].tolist():
        _skip(number, "repeats the previous time")
    strays = np.zeros(len(time), dtype=bool)
    strays[keep] = find_strays(time[keep], numbers[keep], LOG_STRAYS)
    for index in np.flatnonzero(strays).tolist():
        _skip(numbers[index], f"time {time[index]} s is out of sequence")
    return keep & ~strays


# ------------------------------------------------------ The time column's unit

SECONDS_IN_UNIT = {  # by the words that name the unit
    "ns|nanos(?:e[ckg][a-z]*)?": 1e-9,
    "us|usecs?|micros(?:e[ckg][a-z]*)?": 1e-6,
    "ms|mse[ck]s?|millis(?:e[ckg][a-z]*)?": 1e-3,
    "s|se[ckg]s?|se[ckg][ou]nd(?:e[nrs]?|i|os|s)?": 1.0,
    "mins?|minut[a-z]*": SECONDS_PER_MINUTE,
    "h|hrs?|hours?|std|stunden|heures|horas": HOUR_S,
    "days?": DAY_S,
}
UNIT_WORD = rf"(?:{'|'.join(SECONDS_IN_UNIT)})(?![a-z0-9])"
# Where to look for the unit, surest first.
UNIT_PLACES = (
    # It opens the first brackets that can be one: "Time [s] (every 10 ms)".
    rf"(.*?)[(\[] *(?:in )?({UNIT_WORD})(.*)",
    # It is the last that follows neither a number nor "of": "ms of day".
    rf"(.*)(?<![a-z0-9])(?<![0-9] )(?<!of )({UNIT_WORD})(.*)",
    # It is the last of all: "Time (10 ms)".
    rf"(.*)(?<![a-z])({UNIT_WORD})(.*)",
)
# What may follow a unit without being part of the name.
REMARK = re.compile(r" *(?:$|[()\[\],;.]|since|from|after)")
CAMEL_HUMP = re.compile(  # "timeMs" and "UTCMillis", but not "mS" or "MSec"
    r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])"
)
NO_UNIT = re.compile(  # these only look like units: "Day 1", "US/Eastern"
    r"\b(day(?= \d)|us(?=[ /](?:eastern|central|mountain|pacific)))."
)
GLUED_UNIT = re.compile(  # "timeinms", "tms"
    r"(time(?:stamp)?|^(?:elapsed|duration|length|onset|start|end|stop)"
    rf"|^t(?!h))(?:in)?(?={UNIT_WORD})"
)
SPLIT_PREFIX = re.compile(r"(milli|micro|nano)[ -]")  # "milli-seconds"
CLOCK_FORMAT = re.compile(  # "hh:mm:ss" and "min:sec" are no units
    r"(?<![a-z])(?:h?h\W?mm?(?:\W?ss?)?|mm?\W?ss|(?:h|hr|hour)s?:min\w*"
    r"|m(?:in[a-z]*)?:s\w*)\b.*",
    re.IGNORECASE,
)


def split_time_unit(name: str) -> tuple[str, float | None]:
    """Split a column's name into its bare letters and its unit in seconds.

    Examples
    --------
    >>> split_time_unit("Time (ms since start)"), split_time_unit("Time")
    (('time', 0.001), ('time', None))
    """
    words = _set_words_apart(CLOCK_FORMAT.sub("", name))
    for place in UNIT_PLACES:
        if found := re.fullmatch(place, words):
            before, unit, after = found.groups()
            stem = before.removesuffix(" in ")
            # In "ms since start" or "Min SpO2", the rest is the name.
            if _bare(after) and not (_bare(stem) and REMARK.match(after)):
                stem = words
            return _bare(stem), _seconds_in(unit)
    return _bare(words), None


def _set_words_apart(name: str) -> str:
    """Turn ``elapsedMs``, ``elapsed_ms`` or ``elapsedms`` into two words."""
    words = CAMEL_HUMP.sub(" ", name).lower()
    words = re.sub(r"[\s_]+", " ", words)
    words = re.sub("[µμ]", "u", words)  # the micro sign, and Greek mu
    words = SPLIT_PREFIX.sub(r"\1", words)
    words = NO_UNIT.sub(r"\1", words)
    return GLUED_UNIT.sub(r"\1 ", words)


def _bare(words: str) -> str:
    """Keep only the letters and digits."""
    return re.sub("[^a-z0-9]", "", words)


def _seconds_in(unit: str) -> float:
    """Return the seconds in a unit that `SECONDS_IN_UNIT` knows."""
    return next(
        seconds for spellings, seconds in SECONDS_IN_UNIT.items()
        if re.fullmatch(spellings, unit)
    )


# ----------------------------------------------------------------- Stray times

MAX_STRAY_RUN = 10  # more lines than this out of order are another clock


class StrayRule(NamedTuple):
    """Which times a kind of table takes for strays.

    Attributes
    ----------
    far_lines, far_s, far_steps
        Up to `far_lines` times are strays if they lie before or after all
        the rest by more than both `far_s` seconds and `far_steps` usual
        steps.
    allows_ties : bool
        Whether lines may share a time.
    remedy : str
        What to tell a user whose clock goes back and stays there.
    """

    far_lines: int
    far_s: float
    far_steps: float
    allows_ties: bool
    remedy: str


LOG_STRAYS = StrayRule(
    far_lines=1,
    far_s=MAX_STEP_S + TIME_TOLERANCE_S,
    far_steps=GAP_STEPS,
    allows_ties=False,
    remedy="split the file there, or save it without thousands separators "
    "if its times have them",
)


def find_strays(time: Floats, line_numbers: Indices, rule: StrayRule) -> Mask:
    """Mark the few times that are far from the rest, or out of order.

    Raises
    ------
    InputError
        If more than `MAX_STRAY_RUN` lines in a row are out of order.
    """
    is_stray = np.zeros(len(time), dtype=bool)
    # Taking strays out can bring others to light, so look until none is left.
    while True:
        wrong = _far_off(time, rule)
        if not wrong.any():
            wrong = _out_of_order(time, line_numbers, rule)
        if not wrong.any():
            return is_stray
        is_stray[~is_stray] = wrong
        time = time[~wrong]
        line_numbers = line_numbers[~wrong]


def _far_off(time: Floats, rule: StrayRule) -> Mask:
    """Mark a few times that lie long before, or long after, all the rest."""
    few = rule.far_lines
    ranked = np.sort(time)
    steps = np.diff(ranked)
    if len(steps) < 2 * few or steps.max() <= rule.far_s:
        return np.zeros(len(time), dtype=bool)
    usual_step = np.percentile(steps[steps > 0], 50, method="lower")
    is_far = steps > max(rule.far_s, rule.far_steps * usual_step)
    early_until = ranked[:few][is_far[:few]].max(initial=-np.inf)
    late_from = ranked[-few:][is_far[-few:]].min(initial=np.inf)
    return (time <= early_until) | (time >= late_from)


def _out_of_order(
    time: Floats, line_numbers: Indices, rule: StrayRule
) -> Mask:
    """Mark the fewest times without which the rest would rise."""
    if rule.allows_ties:
        falls = np.flatnonzero(time[1:] < time[:-1])
    else:
        falls = np.flatnonzero(time[1:] <= time[:-1])
    # Only the lines near a fall can be at fault, which keeps the search short.
    nearby = np.arange(-MAX_STRAY_RUN, MAX_STRAY_RUN + 2)
    suspects = np.unique(np.add.outer(falls, nearby).clip(0, len(time) - 1))
    strays = suspects[~longest_rise(time[suspects], rule.allows_ties)]
    for first, last in zip(strays, strays[MAX_STRAY_RUN:]):
        if last - first == MAX_STRAY_RUN:  # with no good line between them
            fall = falls[np.searchsorted(falls, first - 1)]
            raise InputError(
                f"the time goes backwards at line {line_numbers[fall + 1]}, "
                f"from {time[fall]} s to {time[fall + 1]} s, as when a clock "
                f"restarts; {rule.remedy}"
            )
    wrong = np.zeros(len(time), dtype=bool)
    wrong[strays] = True
    return wrong


def longest_rise(time: Floats, ties: bool = False) -> NDArray[np.bool_]:
    """Mark as many times as can be kept rising or, with `ties`, level."""
    place_in = bisect_right if ties else bisect_left
    ends: list[float] = []  # the lowest end of a rise of each length
    places = []
    for value in time.tolist():
        places.append(place := place_in(ends, value))
        ends[place:place + 1] = [value]
    keep, wanted = np.zeros(len(time), bool), len(ends) - 1
    for index in reversed(range(len(time))):
        if places[index] == wanted:
            keep[index], wanted = True, wanted - 1
    return keep


# ----------------------------------------------------------------- Text tables

MAX_FILE_GB, BYTES_PER_GB = 10, 10**9  # about four weeks of a 100 Hz log
HEAD_SIZE, HEAD_LINES = 1 << 18, 1000  # the layout is judged from this much
BLOCK_CHARS = 1 << 19  # text held in memory at once; also the longest line
SIGNATURE_BYTES = 512  # binary formats show a zero byte this early
SEPARATORS = ("\t", ";", ",", "|")  # the comma may also be a decimal mark
BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
PACKED_FORMATS = {
    b"\x1f\x8b": "a gzip file; unpack it first",
    b"PK\x03\x04": "an xlsx workbook or a zip file; save or unpack it as CSV",
    b"\xd0\xcf\x11\xe0": "an xls workbook; save it as CSV",
}
LIKE_A_NUMBER = re.compile(r"[-+]?([.,]?\d|(nan|inf|infinity)$)", re.I)


class _NoNumbers(InputError):
    """A text file that is no table, such as a note beside the logs."""


class Layout(NamedTuple):
    """How a text table is written."""

    separator: str  # a space stands for any run of blanks
    width: int
    header: tuple[str, ...] = ()
    first_line: int = 1  # the number of the line after titles and header
    first_row: tuple[str, ...] = ()  # the first that is all numbers, if any is


def find_layout(path: FilePath) -> Layout:
    """Work out a table's separator, width and header from its top.

    The header is the line above the first full row that names the most
    columns; the lines before it are titles.
    """
    with open_text(path) as text:
        lines = text.read(HEAD_SIZE).split("\n")
    filled = [index for index, line in enumerate(lines) if line.strip()]
    if not filled:
        raise InputError("the file is empty")
    del lines[filled[:HEAD_LINES][-1] + 1:]
    separator = _find_separator(lines)
    rows = [split_cells(line, separator) for line in lines]
    data = [index for index, cells in enumerate(rows) if _is_data(cells)]
    if not data:
        raise _NoNumbers("the file holds no rows of numbers")
    width = Counter(len(rows[index]) for index in data).most_common(1)[0][0]
    full = [index for index in data if len(rows[index]) == width]
    sound = (rows[i] for i in full if all(map(LIKE_A_NUMBER.match, rows[i])))
    first_full, row = full[0], tuple(next(sound, rows[full[0]]))
    names = [
        0 if _is_data(cells) else min(width, sum(map(bool, cells)))
        for cells in rows[:first_full]
    ]
    if max(names, default=0) <= width / 2:
        first = next(i for i in data if len(rows[i]) > width / 2)
        return Layout(separator, width, (), first + 1, row)
    # Of equals, the line that fits the rows best; then the earliest.
    header = max(
        range(first_full),
        key=lambda i: (names[i], -abs(len(rows[i]) - width)),
    )
    first_line = header + 2  # the next line, counted from 1
    return Layout(separator, width, tuple(rows[header]), first_line, row)


def _is_data(cells: Sequence[str]) -> bool:
    """Tell whether at least half of the filled cells look like numbers."""
    numbers = sum(bool(LIKE_A_NUMBER.match(cell)) for cell in cells)
    return numbers > 0 and numbers >= sum(map(bool, cells)) / 2


def _find_separator(lines: Sequence[str]) -> str:
    """Return the first separator that most lines with a digit hold."""
    rows = [line for line in lines if re.search(r"\d", line)]
    for separator in SEPARATORS:
        if sum(separator in row for row in rows) > len(rows) / 2:
            return separator
    return " "


def split_cells(line: str, separator: str, width: int = 0) -> list[str]:
    """Split a line into bare cells, less any empty ones after `width`."""
    if separator == " ":
        cells = [cell.strip('"') for cell in line.split()]
    elif '"' in line and len(line) < csv.field_size_limit():
        flat = [line.replace("\n", " ").replace("\r", " ")]
        rows = csv.reader(flat, delimiter=separator, skipinitialspace=True)
        cells = next(rows)
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    while len(cells) > width and not cells[-1]:
        cells.pop()
    return cells


class LineBlock(NamedTuple):
    """Consecutive lines of a text file, less the blank ones."""

    numbers: Indices  # each line's number in the file, from 1
    lines: list[str]
    may_be_cut: bool  # the last line has no line end


def read_line_blocks(
    path: FilePath, first_line: int, block_chars: int
) -> Iterator[LineBlock]:
    """Yield a file from a line on, about `block_chars` at a time."""
    with open_text(path) as text:
        for _ in range(first_line - 1):
            text.readline()
        next_number = first_line
        while chunk := text.read(block_chars):
            if not chunk.endswith("\n"):
                chunk += _finish_line(text, block_chars)
            lines = chunk.removesuffix("\n").split("\n")
            numbers = next_number + np.arange(len(lines))
            next_number += len(lines)
            if not all(map(str.strip, lines)):
                numbers = numbers[[bool(line.strip()) for line in lines]]
                lines = [line for line in lines if line.strip()]
            if lines:
                yield LineBlock(numbers, lines, not chunk[-1].isspace())


def _finish_line(text: TextIO, most_chars: int) -> str:
    """Read to the line's end, but keep only the start of an endless line."""
    kept = text.readline(most_chars)
    piece = kept
    while piece and not piece.endswith("\n"):
        piece = text.readline(most_chars)
    return kept


@contextmanager
def open_text(path: FilePath) -> Iterator[TextIO]:
    """Open a text file in whatever encoding and line ends it has."""
    file = Path(path)
    try:
        if file.stat().st_size > MAX_FILE_GB * BYTES_PER_GB:
            raise InputError(f"the file is over the limit of {MAX_FILE_GB} GB")
        if not file.is_file():
            raise InputError("this is a folder or a device, not a file")
        with file.open("rb") as raw:
            encoding = _detect_encoding(raw.read(HEAD_SIZE))
        with file.open(encoding=encoding, errors="replace") as text:
            yield text
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from None


def _detect_encoding(head: bytes) -> str:
    """Name the encoding of a file that begins with `head`."""
    for encoding, marks in BYTE_ORDER_MARKS.items():
        if head.startswith(marks):
            return encoding
    for mark, description in PACKED_FORMATS.items():
        if head.startswith(mark):
            raise InputError(f"this is not text, but {description}")
    signature = head[:SIGNATURE_BYTES]
    if 0 in signature:
        # Latin text in UTF-16 has a zero in nearly every second byte.
        for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
            high, low = signature[offset::2], signature[1 - offset::2]
            if 0 not in low and high.count(0) > len(high) / 2:
                return encoding
        raise InputError("this is a binary file, not text")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


# --------------------------------------------------------- Writing and the log

LOG_FORMAT = "%(asctime)s %(levelname)s %(message)s"
PLOT_INCHES = (12, 4)
_NOTES: ContextVar[dict[int, list[str]]] = ContextVar("notes")


@contextmanager
def collect_notes() -> Iterator[tuple[list[str], list[str]]]:
    """Give lists that gather the warnings and the skipped lines' errors."""
    warnings, errors = list[str](), list[str]()
    token = _NOTES.set({logging.WARNING: warnings, logging.ERROR: errors})
    try:
        yield warnings, errors
    finally:
        _NOTES.reset(token)


def _note(message: str, level: int = logging.WARNING) -> None:
    """Log a message, and give it to any `collect_notes` that is open."""
    logger.log(level, "%s", printable(message))
    _NOTES.get({}).get(level, []).append(message)


def _skip(line_number: int, cause: str) -> None:
    """Log a line that is left out, though its values can be read."""
    _note(f"line {line_number} skipped: {cause}", logging.ERROR)


class _LogFile(logging.FileHandler):
    """A log whose failure, as on a full disk, is an error of one line."""

    def handleError(self, record: logging.LogRecord) -> None:
        """Raise InputError for the exception being handled."""
        error = sys.exc_info()[1]
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot write the log {self.baseFilename}: {cause}")


@contextmanager
def _logging_to(
    log_file: FilePath | None, inputs: Sequence[FilePath]
) -> Iterator[None]:
    """Append this module's entries to a file, for a while."""
    if log_file is None:
        yield
        return
    _refuse_overwrite(log_file, inputs)
    try:
        handler = _LogFile(log_file, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write the log {log_file}: {error.strerror}")
    handler.setFormatter(logging.Formatter(LOG_FORMAT))
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        with suppress(OSError):  # reported when the entry was written
            handler.close()


@contextmanager
def _logging_job(source: FilePath) -> Iterator[None]:
    """Log that a file is being analysed, and why if that fails."""
    _note(f"Analysing {source}", logging.INFO)
    try:
        yield
    except InputError as error:
        _note(f"{source}: {error}", logging.ERROR)
        raise


def printable(text: object) -> str:
    """Escape what would break a line of a log or drive a terminal."""
    return "".join(
        char if char.isprintable() else ascii(char)[1:-1] for char in str(text)
    )


def _json_path(file_name: FilePath, output_dir: FilePath | None) -> Path:
    """Return where the JSON of an input goes."""
    source = Path(file_name)
    return Path(output_dir or source.parent) / f"{source.stem}.json"


def _refuse_overwrite(
    output: FilePath, spare: Sequence[FilePath | None]
) -> None:
    """Raise InputError if `output` is one of the files to `spare`."""
    for path in filter(None, spare if os.path.exists(output) else ()):
        if os.path.exists(path) and os.path.samefile(output, path):
            raise InputError(f"writing {output} would harm an input or log")


def write_atomically(path: FilePath, content: bytes) -> None:
    """Write a whole file, or raise InputError and leave the old one be."""
    target = Path(path)
    draft = target.with_name(f".{os.urandom(8).hex()}.tmp")
    try:
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {target}: it is read-only")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None


def _plot(time: Floats, flow: Floats, peaks: list[float], title: str) -> bytes:
    """Draw the flow as a PNG, with its breaths, apneas and gaps."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError("--plot needs: pip install matplotlib") from None
    figure, picture = Figure(PLOT_INCHES, layout="constrained"), io.BytesIO()
    axes, flow_l_s = figure.subplots(), flow * LITRES_PER_M3
    cuts, gaps = find_gaps(time) + 1, _gap_spans(time)
    traces = (np.insert(values, cuts, np.nan) for values in (time, flow_l_s))
    axes.plot(*traces, linewidth=0.8, label="flow, inward is positive")
    heights = np.interp(peaks, time, flow_l_s)
    axes.plot(peaks, heights, "k.", label=f"breaths: {len(peaks)}")
    before_apneas = find_long_intervals(peaks, gaps)
    apneas = np.array([peaks[i:i + 2] for i in before_apneas])
    for spans, name, color in (apneas, "apneas", "C1"), (gaps, "gaps", "C7"):
        axes.broken_barh(
            [(start, stop - start) for start, stop in spans], (0, 1),
            transform=axes.get_xaxis_transform(), facecolor=color, alpha=0.25,
            edgecolor="k", label=f"{name}: {len(spans)}",
        )
    axes.set(xlabel="Time (s)", ylabel="Flow (L/s)", xlim=time[[0, -1]])
    axes.set_title(ascii(title)[1:-1], parse_math=False)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(picture, format="png")
    return picture.getvalue()


# ---------------------------------------------------------------- Command line

EXIT_FAILED = 1
EXIT_INTERRUPTED = 130
LOG_SUFFIXES = (".txt", ".csv", ".tsv")
SHOWN_WARNINGS = 5  # the log has them all


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command.

    Returns
    -------
    int
        The exit status: 0 if done, or 1 if an input failed.
    """
    parser = _parser()
    args = parser.parse_args(argv)
    try:
        venturi = Venturi(*(getattr(args, f.name) for f in fields(Venturi)))
    except InputError as error:
        parser.error(str(error))
    if "" in args.files:  # such as an unset variable; not the current folder
        parser.error("a file name is empty")
    sources = _expand_folders(args.files)
    try:
        with _logging_to(args.log, sources):
            return _run(sources, args, venturi)
    except InputError as error:
        _say(sys.stderr, f"error: {error}")
        return EXIT_FAILED
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    """Describe the command line."""
    parser = argparse.ArgumentParser(
        description="Measure breaths, rate, apneas and leakage in venturi "
        "pressure logs, and write them to STEM.json. Not a medical device.",
        epilog="For a table of breaths and a page to zoom into, use "
        "'breathscore venturi FILE'.",
    )
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="a log, or a folder of logs")
    add("-o", "--output-dir", metavar="DIR",
        help="where the JSON goes (default: beside each input)")
    add("--plot", action="store_true",
        help="also draw the flow, breaths and apneas, to STEM.png")
    add("--log", default=DEFAULT_LOG, metavar="FILE",
        help="the log to append to (default: %(default)s)")
    add("--version", action="version", version=__version__)
    add = parser.add_argument_group("geometry and calibration").add_argument
    for field in fields(Venturi):
        add("--" + field.name.replace("_", "-"), type=float, metavar="N",
            default=field.default, help="default: %(default)g")
    return parser


def _run(sources: list[Path], args: argparse.Namespace, meter: Venturi) -> int:
    """Analyse each source, print its figures, and return the exit status."""
    status = 0
    targets = _distinct([_json_path(x, args.output_dir) for x in sources])
    for source, target in zip(sources, targets):
        files = [target, target.with_suffix(".png")][:1 + args.plot]
        try:
            for file in files:
                _refuse_overwrite(file, [*sources, args.log])
            with collect_notes() as (warnings, skipped):
                *_, time, flow = analysis_driver(
                    source, log_file=None, venturi=meter, json_file=target
                )
            metrics = json.loads(target.read_bytes())
            if args.plot:
                png = _plot(time, flow, metrics["breath_times"], source.name)
                write_atomically(files[-1], png)
        except (InputError, MemoryError) as error:
            cause = error if isinstance(error, InputError) else "out of memory"
            _say(sys.stderr, f"error: {source}: {cause}")
            status = EXIT_FAILED
            continue
        if len(warnings) > SHOWN_WARNINGS:
            warnings[SHOWN_WARNINGS:] = ["there are more in the log"]
        _say(
            sys.stdout, source,
            f"  duration       {metrics['duration']:.2f} s",
            f"  breaths        {metrics['breaths']}",
            f"  breath rate    {metrics['breath_rate_bpm']:.1f} breaths/min",
            f"  apneas         {metrics['apnea_count']}",
            f"  leakage        {metrics['leakage']:.3f} L",
            f"  skipped lines  {len(skipped)}",
            *(f"  warning        {warning}" for warning in warnings),
            *(f"  written to     {file}" for file in files),
        )
    return status


def _expand_folders(names: Sequence[str]) -> list[Path]:
    """Replace each folder that holds logs by those, noting other tables."""
    paths = []
    for path in map(Path, names):
        inside = sorted(path.glob("[!.]*")) if os.path.isdir(path) else []
        logs = [file for file in inside if file.suffix.lower() in LOG_SUFFIXES]
        for file in list(logs):
            if is_unrelated(file):
                _say(sys.stderr, f"note: passed over {file}: not a log")
                logs.remove(file)
        paths += logs or [path]
    return list(dict.fromkeys(paths))


def _is_log(file: Path) -> bool:
    """Tell whether a wide table names a time, or has a log's rows."""
    _, width, header, _, row = find_layout(file)
    numbers = [LIKE_A_NUMBER.match(cell or "0") for cell in row]
    names_time = numbers[0] and TIME_NAME.search(" ".join(header[:1]))
    fits = names_time or all(numbers) and width <= ROW_WIDTH + 1
    return bool(fits) and max(width, len(header)) >= ROW_WIDTH


def is_unrelated(file: Path, fits: Callable[[Path], bool] = _is_log) -> bool:
    """Tell a text file of another kind from one that fits, or is damaged."""
    try:
        return not fits(file)
    except InputError as error:
        return isinstance(error, _NoNumbers)


def _distinct(targets: Sequence[Path]) -> list[Path]:
    """Give later outputs of one name a number, so that none is lost."""
    def key(path: Path) -> str:
        """Spell a path as a disk that ignores case sees it."""
        return os.path.realpath(path).casefold()

    wanted, taken, result = set(map(key, targets)), set(), []
    for target in targets:
        choice, number = target, 1
        while key(choice) in taken or (number > 1 and key(choice) in wanted):
            number += 1
            choice = target.with_stem(f"{target.stem}-{number}")
        taken.add(key(choice))
        result.append(choice)
    return result


def _say(stream: TextIO, *lines: object) -> None:
    """Print lines, whatever the terminal can encode and whoever listens."""
    encoding = stream.encoding or "utf-8"
    text = "\n".join(map(printable, lines))
    try:
        text = text.encode(encoding, "backslashreplace").decode(encoding)
        print(text, file=stream, flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if stream is sys.stdout and not isinstance(error, BrokenPipeError):
            raise InputError(f"cannot write standard output: {error.strerror}")


if __name__ == "__main__":
    sys.exit(main())
