"""Measure breathing from a CPAP venturi pressure log.

``python cpap_measurements.py patient_01.txt`` writes ``patient_01.json``
and appends to ``cpap.log``. It is not a medical device.

The module reads from the top down:

1. the six steps of the analysis, and `analysis_driver`, which chains them;
2. the other metrics;
3. how breaths are found;
4. how a log is read: its rows, its header, its times and its text;
5. how results are written, and the command line.

It stands alone on numpy and scipy (and matplotlib for ``--plot``).
``__all__`` is its public interface.
"""

import argparse
import codecs
import csv
import io
import json
import logging
import math
import os
import re
import sys
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np
import scipy  # it loads ndimage only on first use, so --help is quick
from numpy.typing import ArrayLike, NDArray

__version__ = "1.3.0"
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

# A row holds the time, then the pressures p2, p1-inspiration and
# p1-expiration of the patient's venturi, then the same of the CPAP side's.
ROW_WIDTH = 7
COUNTS = ROW_WIDTH - 1
TIME, P2, P1_IN, P1_OUT = range(4)
MAX_MAGNITUDE = 1e30  # beyond any reading, and still safe to compute with
PA_PER_CMH2O = 98.0665
MM_PER_M = 1000.0
LITRES_PER_M3 = 1000.0
SECONDS_PER_MINUTE = 60.0
SECONDS_PER_HOUR = 3600.0
SECONDS_PER_DAY = 86400.0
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


@dataclass
class Notes:
    """A record of one analysis, for a caller that wants more than the log.

    Attributes
    ----------
    warnings : list of str
        Each WARNING that was logged.
    skipped : list of str
        The ERROR that was logged for each skipped line.
    metrics : dict
        What `analysis_driver` wrote to the JSON file.
    log : logging.Logger
        Where the entries of this analysis go.
    """

    warnings: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    metrics: dict[str, Any] = field(default_factory=dict)
    log: logging.Logger = logger


# --------------------------------------------------------------- The six steps


def error_check(
    line: str, line_number: int | None = None, *, notes: Notes | None = None
) -> bool:
    """Tell whether a data line can be used; log an ERROR if it cannot.

    Parameters
    ----------
    line : str
        One line of a venturi log.
    line_number : int, optional
        Where it stands in its file, for the log.
    notes : Notes, optional
        Gets a copy of what is logged.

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
        _parse_line(line)
    except InputError as error:
        _log_skipped(line_number, str(error), notes)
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
    if isinstance(line, str):
        line = _parse_line(line)
    rows = _as_rows(line)
    pressures = rows - venturi.adc_min
    pressures *= _pascals_per_count(venturi)
    pressures[..., TIME] = rows[..., TIME]  # the time is no count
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
    time = rows[..., TIME].copy()
    drop_pa = tube_pressure(rows) - rows[..., P2]
    _warn_of_reversals(int(np.count_nonzero(drop_pa < 0)))
    size = _flow_for_drop(np.maximum(drop_pa, 0), venturi)
    is_inhaling = rows[..., P1_IN] >= rows[..., P1_OUT]
    # Unlike -size, 0 - size leaves no negative zeros.
    flow = np.where(is_inhaling, size, 0 - size)
    if rows.ndim == 1:
        return float(time), float(flow)
    return time, flow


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
    rule = BreathRule().for_meter(venturi)
    inhalations = locate_inhalations(times, flows, rule)
    breath_times = times[inhalations.peak].tolist()
    return len(breath_times), breath_times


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


def calculate_leakage(
    time: ArrayLike, flow: ArrayLike, *, notes: Notes | None = None
) -> float:
    """Integrate the flow by Simpson's rule: air in, less air out.

    A gap, which is a step of over 1 s that is also far longer than the
    usual one, is left out. Each gap and a negative result log a WARNING.

    Parameters
    ----------
    time, flow : array_like
        Rising times in seconds, and flow in m3/s, positive inward.
    notes : Notes, optional
        Gets a copy of what is logged.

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
    warn_of_gaps(times, notes)
    edges = [0, *(find_gaps(times) + 1), len(times)]
    volume_m3 = 0.0
    for first, stop in zip(edges, edges[1:]):  # each stretch without a gap
        for start in range(first, stop - 1, SIMPSON_STEPS):
            part = slice(start, min(start + SIMPSON_STEPS + 1, stop))
            volume_m3 += _simpson(times[part], flows[part])
    leakage = volume_m3 * LITRES_PER_M3
    if leakage < 0:
        message = (
            f"the leakage is negative ({leakage:.3g} L): more air was "
            "measured going out than in"
        )
        _warn(message, notes)
    return leakage


def analysis_driver(
    file_name: FilePath,
    *,
    output_dir: FilePath | None = None,
    log_file: FilePath | None = DEFAULT_LOG,
    venturi: Venturi = DEFAULT_VENTURI,
    json_file: FilePath | None = None,
    notes: Notes | None = None,
) -> tuple[float, int, Floats, Floats]:
    """Analyse a venturi log, and write its metrics to ``STEM.json``.

    The reader passes each doubtful line to `error_check`. The other five
    steps follow here, in order.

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
    notes : Notes, optional
        Gets a copy of the warnings, the skipped lines and the metrics.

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
    notes = notes or Notes()
    json_file = json_file or _json_path(file_name, output_dir)
    with _logging_job(file_name, log_file, notes):
        _refuse_overwrite(json_file, [file_name, log_file])
        blocks = []  # a block of rows at a time, so that memory stays small
        for rows in read_checked_rows(file_name, venturi, notes):
            pressures = ADC_to_Pressure(rows, venturi)
            blocks.append(Pressure_to_Flow(pressures, venturi))
        time, flow = np.concatenate(blocks, axis=1)
        del blocks

        _, breath_times = find_breaths(time, flow, venturi)
        apneas = count_apnea(breath_times, find_gap_spans(time))
        leakage = calculate_leakage(time, flow, notes=notes)

        metrics = gather_metrics(time, breath_times, apneas, leakage, notes)
        text = json.dumps(metrics, indent=2, allow_nan=False) + "\n"
        write_atomically(json_file, text.encode())
    notes.metrics = metrics
    return metrics["breath_rate_bpm"], apneas, time, flow


# ----------------------------------------------------------- The other metrics

MIN_DURATION_S = 10.0
APNEA_INTERVAL_S = 10.0
HIGH_RATE_BPM = 60.0
MAX_STEP_S = 1.0  # a gap is longer than this...
GAP_STEPS = 4  # ...and than this many usual steps
GAP_WARNING = "no valid data"
MIN_RATE_HZ = 1 / MAX_STEP_S
MIN_USUAL_RATE_HZ = 20.0  # the breath finder is checked from 25 Hz up
MAX_USUAL_RATE_HZ = 2000.0
TIME_DECIMALS = 6  # finer digits are rounding noise, even on an epoch clock
TIME_TOLERANCE_S = 10.0**-TIME_DECIMALS
SIMPSON_STEPS = 2**15  # at a time, to bound memory; even, to split no pair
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


def calculate_breath_rate(
    duration: float, breaths: int, *, notes: Notes | None = None
) -> float:
    """Compute the breathing rate; log a WARNING above 60.

    Parameters
    ----------
    duration : float
        Seconds; above zero.
    breaths : int
        The breaths counted in that time.
    notes : Notes, optional
        Gets a copy of what is logged.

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
        message = (
            f"the breathing rate, {rate_bpm:.1f} a minute, is above "
            f"{HIGH_RATE_BPM:.0f}; check the signal"
        )
        _warn(message, notes)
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
    apnea_count = count_apnea(breath_times, find_gap_spans(times))
    leakage = calculate_leakage(times, flows)
    return gather_metrics(times, breath_times, apnea_count, leakage)


def gather_metrics(
    time: Floats,
    breath_times: list[float],
    apnea_count: int,
    leakage: float | None,
    notes: Notes | None = None,
) -> dict[str, Any]:
    """Return the JSON's content, unless the times rule out a result."""
    _check_sampling(time, notes)
    _warn_of_breathless_ends(time, breath_times, notes)
    duration = calculate_duration(time)
    breaths = len(breath_times)
    rate_bpm = calculate_breath_rate(duration, breaths, notes=notes)
    return {
        "duration": duration,
        "breaths": breaths,
        "breath_rate_bpm": rate_bpm,
        "breath_times": breath_times,
        "apnea_count": apnea_count,
        "leakage": leakage,
    }


def _check_sampling(time: Floats, notes: Notes | None) -> None:
    """Refuse a recording too short or too sparse to show breaths."""
    gaps = find_gap_spans(time)
    missing_s = float(np.diff(gaps).sum())
    recorded_s = calculate_duration(time) - missing_s
    if recorded_s < MIN_DURATION_S - TIME_TOLERANCE_S:
        raise InputError(
            f"only {abs(recorded_s):.2f} s of data; at least "
            f"{MIN_DURATION_S:.0f} s are needed (time is read as seconds "
            "unless the header names another unit, and never as spreadsheet "
            "serial dates)"
        )
    steps = len(time) - 1 - len(gaps)
    rate_hz = steps / recorded_s
    doubt = (
        f"{rate_hz:.3g} samples a second; is time in seconds? Name another "
        "unit in the header, as in 'Time [ms]'"
    )
    # Rounding lets a clock that runs a little slow pass.
    if round(rate_hz, 1) < MIN_RATE_HZ:
        raise InputError(f"breaths cannot be found at {doubt}")
    if not MIN_USUAL_RATE_HZ <= round(rate_hz) <= MAX_USUAL_RATE_HZ:
        _warn(f"breaths may be missed at {doubt}", notes)


def _warn_of_breathless_ends(
    time: Floats, breath_times: list[float], notes: Notes | None
) -> None:
    """Warn of a long pause at either end, which `count_apnea` cannot see."""
    remark = "only a pause between two breaths counts as an apnea"
    if not breath_times:
        _warn(f"no breath was found in the whole recording; {remark}", notes)
        return
    gaps = find_gap_spans(time)
    ends = {
        "first": (time[0], breath_times[0]),
        "last": (breath_times[-1], time[-1]),
    }
    for end, (start, stop) in ends.items():
        if count_apnea([start, stop], gaps):
            pause = f"the {end} {stop - start:.1f} s"
            _warn(f"no breath was found in {pause}; {remark}", notes)


def find_long_intervals(
    breath_times: ArrayLike, gaps: ArrayLike = ()
) -> Indices:
    """Return the index of each breath that an apnea follows."""
    times = np.asarray(breath_times, dtype=float)
    gap_starts, gap_stops = np.asarray(gaps, dtype=float).reshape(-1, 2).T
    # Put the breaths on a clock that stands still while data is missing.
    gaps_before = np.searchsorted(gap_stops, times, "right")
    missing_s = _running_total(gap_stops - gap_starts)[gaps_before]
    intervals_s = np.diff(times - missing_s)
    return np.flatnonzero(intervals_s > APNEA_INTERVAL_S + TIME_TOLERANCE_S)


def find_gaps(time: Floats) -> Indices:
    """Return the index of each sample that is followed by missing data."""
    steps = np.diff(time)
    is_gap = steps > MAX_STEP_S + TIME_TOLERANCE_S
    if is_gap.any():
        is_gap &= steps > GAP_STEPS * _usual_step(steps)
    return np.flatnonzero(is_gap)


def find_gap_spans(time: Floats) -> Floats:
    """Return a ``(from, to)`` row, in seconds, per stretch of no data."""
    gaps = find_gaps(time)
    return np.column_stack((time[gaps], time[gaps + 1]))


def warn_of_gaps(time: Floats, notes: Notes | None) -> None:
    """Log a WARNING for each stretch of no data."""
    for start, stop in find_gap_spans(time).tolist():
        message = f"{GAP_WARNING} from {start} s to {stop} s; it is left out"
        _warn(message, notes)


def _usual_step(steps: Floats) -> float:
    """Return the median step; of two in the middle, the shorter."""
    return float(np.quantile(steps, 0.5, method="lower"))


def _running_total(values: NDArray[Any]) -> Floats:
    """Return the sum of the values before each place, and then of all."""
    return np.concatenate(([0.0], np.cumsum(values)))


def _simpson(time: Floats, flow: Floats) -> float:
    """Integrate by Simpson's rule, with trapezoids at very uneven steps.

    Each step is its trapezoid, less the bend of the parabola through its
    pair of steps. This equals ``scipy.integrate.simpson``, whose import
    alone would take a third of a short run.
    """
    steps = np.diff(time)
    trapezoids = steps * (flow[:-1] + flow[1:]) / 2
    if len(steps) < 2:
        return float(trapezoids.sum())
    slopes = np.diff(flow) / steps
    bends = np.diff(slopes) / (steps[:-1] + steps[1:])
    ratios = steps[1:] / steps[:-1]
    bends[np.maximum(ratios, 1 / ratios) > MAX_STEP_RATIO] = 0
    bend_by_step = bends[::2].repeat(2)
    if len(steps) % 2:  # the odd step pairs with the one before it
        bend_by_step = np.append(bend_by_step, bends[-1])
    areas = trapezoids - bend_by_step * steps * steps**2 / 6
    return float(areas.sum())


def _as_series(time: ArrayLike, flow: ArrayLike) -> tuple[Floats, Floats]:
    """Return time and flow as arrays, if they describe a recording."""
    times = np.asarray(time, dtype=float)
    flows = np.asarray(flow, dtype=float)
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


def tube_pressure(rows: Floats) -> Floats:
    """Return the p1 in use in each row's first venturi: the higher one."""
    return np.maximum(rows[..., P1_IN], rows[..., P1_OUT])


def _pascals_per_count(venturi: Venturi) -> float:
    """Return the pressure that one ADC count stands for."""
    span = venturi.adc_max - venturi.adc_min
    return PA_PER_CMH2O * venturi.full_scale_cmh2o / span


def _flow_for_drop(drop_pa: Any, venturi: Venturi) -> Any:
    """Return the flow in m3/s that lowers the throat's pressure so much.

    This is Bernoulli's equation, solved for the speed in the tube.
    """
    tube_radius_m = venturi.tube_diameter_mm / MM_PER_M / 2
    tube_m2 = math.pi * tube_radius_m**2
    area_ratio = (venturi.tube_diameter_mm / venturi.throat_diameter_mm) ** 2
    inertia = venturi.air_density_kg_m3 * (area_ratio**2 - 1)
    speed_m_s = np.sqrt(2 * drop_pa / inertia)
    return tube_m2 * speed_m_s


def _flow_of_one_count(venturi: Venturi) -> float:
    """Return the least flow, in m3/s, that the meter can show."""
    return float(_flow_for_drop(_pascals_per_count(venturi), venturi))


def _warn_of_reversals(count: int, notes: Notes | None = None) -> None:
    """Log one WARNING for the samples whose p1 was below p2."""
    if count:
        cause = f"p1 is below p2 in {count} samples"
        _warn(f"{cause}; their flow is taken as zero", notes)


# ------------------------------------------------------------- Finding breaths

GRID_HZ = 20  # breaths are sought on this grid, whatever the sample rate

REST_WINDOW_S = 8  # about two breaths
REST_PERCENTILE = 43  # under the middle, as a leak shortens exhalations
REST_STRIDE = 4  # the level is slow, so every fourth point will do
STILL_L_S = 0.05  # resting flow strays, and moves in a second, less than this
MIN_LEAK_STEP_L_S = 0.15  # the meter's own steps near zero flow are smaller

LONGEST_BREATH_S = 10  # at six a minute
TYPICAL_PEAK_S = 130  # a breath is compared with those of about two minutes
EDGE_FRACTION = 0.5  # of the threshold: where a hump starts and ends
WIDTH_FRACTION = 0.25  # of its height: where a hump's width is taken

SPIKE_S = 0.12  # not even a ventilator fills the lungs this quickly
TWITCH_L = 0.065  # what smoothing leaves of a quick breath of about 110 mL
COUGH_L_S = 0.8  # a cough's exhalation is stronger than this...
COUGH_SHARPNESS = 1.2  # ...peaks this many times as high as its inhalation...
COUGH_FRACTION = 0.8  # ...and after smoothing is still this share of it
END_S = 0.25  # smoothing may end a hump this long before the recording ends
PLATEAU_S = 3  # few inhalations last longer, and those are not flat


@dataclass(frozen=True)
class BreathRule:
    """What counts as a breath.

    Attributes
    ----------
    smoothing_s : float
        Flow is averaged over this long, which keeps panting but removes a CPAP
        machine's 4 Hz oscillation.
    min_peak_l_s, min_peak_fraction : float
        A breath's peak must pass both this flow (one ADC count is 0.083 L/s)
        and this share of the peaks around it.
    min_inhale_s : float
        The shortest ordinary inhalation; coughs and spikes are briefer.
    min_volume_l, clear_volume_l : float
        The least air that a breath must draw: the first if an exhalation
        follows, and the second if none does. A heartbeat moves less than
        either.
    min_exhale_l, min_pause_s : float
        Two humps of inward flow are one breath, unless this much exhaled air,
        or a pause this long, lies between them.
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
        scale = _flow_of_one_count(venturi) / _flow_of_one_count(Venturi())
        return replace(self, min_peak_l_s=self.min_peak_l_s * scale)


class SmoothFlow(NamedTuple):
    """A recording's flow, averaged at the points of an even grid."""

    places: Floats  # where on the grid each of the recording's samples falls
    flow_l_s: Floats  # at each point, less the leak
    leak_l_s: Floats  # at each point


class Humps(NamedTuple):
    """Humps of inward flow; each field has one value for each hump.

    Flows and volumes are those of the smooth flow, less the leak. A hump's
    exhalation is all that flows out before the next hump.
    """

    start: Indices  # its first sample in the recording
    peak: Indices  # its highest sample
    stop: Indices  # the sample after its last
    end: Indices  # the sample after its exhalation
    leak_l_s: Floats  # the leak under it
    width_s: Floats  # how long air really flows, which smoothing hides
    height_l_s: Floats  # its highest flow
    rise_l_s: Floats  # how far that is above any flat flow around it
    depth_l_s: Floats  # its exhalation's highest flow
    inhaled_l: Floats
    exhaled_l: Floats
    ends_log: Mask  # whether the recording stops during it

    def where(self, keep: Mask) -> "Humps":
        """Return the humps for which `keep` is true."""
        fields: list[Any] = [values[keep] for values in self]
        return Humps(*fields)


def locate_inhalations(
    time: Floats, flow: Floats, rule: BreathRule = BreathRule()
) -> Humps:
    """Return the inhalation of each breath, from flow in m3/s."""
    if len(time) < 2:  # too few to smooth, and as good as no flow
        time, flow = np.arange(2.0), np.zeros(2)
    smooth = _smooth(time, flow, rule)
    smooth = _subtract_leak(smooth, flow, rule)
    starts, stops = _find_humps(smooth, rule)
    starts, stops = _join_humps(smooth, starts, stops, rule)
    humps = _measure_humps(smooth, flow, starts, stops)
    humps = _keep_large(humps, rule)
    humps = _drop_spikes_and_coughs(humps, flow, rule)
    return _drop_leaks(humps, rule)


def _smooth(time: Floats, flow: Floats, rule: BreathRule) -> SmoothFlow:
    """Step 1: average the flow around each point of the grid.

    The mean flow is the volume that moved, over the time it took. Worked
    out so, it depends on neither the sample rate nor lost lines.
    """
    # These arrays are as long as the recording, so each is reused in place.
    steps_s = np.diff(time, prepend=time[0])
    steps_s.clip(max=MAX_STEP_S, out=steps_s)  # a gap shrinks to a short rest
    volumes_m3 = np.zeros(len(time))
    np.add(flow[:-1], flow[1:], out=volumes_m3[1:])
    volumes_m3 *= steps_s
    volumes_m3 /= 2  # the trapezoid of each step
    volumes_m3[find_gaps(time) + 1] = 0
    total_m3 = np.cumsum(volumes_m3, out=volumes_m3)
    places = np.cumsum(steps_s, out=steps_s)
    places *= GRID_HZ

    grid = np.arange(math.ceil(places[-1]) + 1)
    reach = rule.smoothing_s * GRID_HZ / 2
    moved_m3 = np.interp(grid + reach, places, total_m3)
    moved_m3 -= np.interp(grid - reach, places, total_m3)
    flow_l_s = moved_m3 * (LITRES_PER_M3 / rule.smoothing_s)
    return SmoothFlow(places, flow_l_s, leak_l_s=np.zeros(len(grid)))


def _subtract_leak(
    smooth: SmoothFlow, flow: Floats, rule: BreathRule
) -> SmoothFlow:
    """Step 2: measure flow from the level at which it rests."""
    rest_l_s = _resting_flow(smooth.flow_l_s)
    # A running level blurs a leak that starts or stops at once. So such
    # steps are taken out, and put back once the level has been found again.
    stairs_l_s = _sudden_leaks(smooth.places, flow, rest_l_s)
    if stairs_l_s.any():
        rest_l_s = _resting_flow(smooth.flow_l_s - stairs_l_s) + stairs_l_s
    # A mask only leaks outward, and less than this is the method's error.
    is_leak = rest_l_s > EDGE_FRACTION * rule.min_peak_l_s
    leak_l_s = np.where(is_leak, rest_l_s, 0)
    return SmoothFlow(smooth.places, smooth.flow_l_s - leak_l_s, leak_l_s)


def _resting_flow(flow_l_s: Floats) -> Floats:
    """Return the level at which flow rests between breaths.

    It lies between a low percentile, which long exhalations pull down, and
    the mean, which exhalations that escape through the leak push up.
    """
    window = REST_WINDOW_S * GRID_HZ
    mean = scipy.ndimage.uniform_filter1d(flow_l_s, window)
    low = scipy.ndimage.percentile_filter(
        flow_l_s, REST_PERCENTILE, window + 1
    )
    lowest = _steadied(np.minimum(low, mean))
    highest = _steadied(mean)
    return lowest + _lingering_shift(flow_l_s, lowest, highest)


def _steadied(level: Floats) -> Floats:
    """Take the ripple of single breaths out of a level, by a median."""
    window = 2 * REST_WINDOW_S * GRID_HZ // REST_STRIDE + 1
    medians = scipy.ndimage.median_filter(level[::REST_STRIDE], window)
    return medians.repeat(REST_STRIDE)[:len(level)]


def _lingering_shift(
    flow_l_s: Floats, lowest: Floats, highest: Floats
) -> Floats:
    """Return how far above `lowest` the flow lingers, up to `highest`.

    Where exhaling takes most of the time, the low percentile falls inside
    the exhalations. The pauses after them then show the true level.
    """
    above = flow_l_s - lowest
    in_range = (above > -STILL_L_S) & (flow_l_s < highest + STILL_L_S)
    change_per_s = abs(np.gradient(flow_l_s)) * GRID_HZ
    # A mean in which the stillest moments weigh most.
    weights = in_range / (change_per_s + STILL_L_S) ** 2
    window = 2 * REST_WINDOW_S * GRID_HZ
    weighted = scipy.ndimage.uniform_filter1d(weights * above, window)
    weight = scipy.ndimage.uniform_filter1d(weights, window)
    shift = weighted / (weight + 1)  # the 1 gives no shift if nothing is still
    return np.where(shift > STILL_L_S, shift, 0)


def _sudden_leaks(places: Floats, flow: Floats, rest_l_s: Floats) -> Floats:
    """Return, at each grid point, the sum of the leak's steps so far.

    A step is a lone jump of flow, which the resting level follows.
    """
    jumps = np.diff(flow, append=flow[-1])
    at = np.flatnonzero(abs(jumps) > MIN_LEAK_STEP_L_S / LITRES_PER_M3)
    beside = np.maximum(abs(jumps[at - 1]), abs(jumps[at + 1]))
    is_lone = beside < abs(jumps[at]) / 2

    grid = np.arange(len(rest_l_s))
    reach = REST_WINDOW_S * GRID_HZ / 2
    rest_before = np.interp(places[at] - reach, grid, rest_l_s)
    rest_after = np.interp(places[at] + reach, grid, rest_l_s)
    sizes_l_s = jumps[at] * LITRES_PER_M3
    mismatch_l_s = abs(rest_after - rest_before - sizes_l_s)
    is_followed = mismatch_l_s < abs(sizes_l_s) / 2

    is_step = is_lone & is_followed
    points = places[at[is_step] + 1].round().astype(int)
    steps_l_s = np.bincount(points, sizes_l_s[is_step], len(grid))
    return np.cumsum(steps_l_s)


def _find_humps(
    smooth: SmoothFlow, rule: BreathRule
) -> tuple[Indices, Indices]:
    """Step 3: return where on the grid each hump starts and stops."""
    # The first limit keeps out a sensor's chatter, and the second the
    # ripples that come between deep breaths.
    ripple_l_s = rule.min_peak_fraction * _typical_peak(smooth.flow_l_s)
    threshold_l_s = np.maximum(rule.min_peak_l_s, ripple_l_s)
    flowing = smooth.flow_l_s > EDGE_FRACTION * threshold_l_s
    edges = np.flatnonzero(np.diff(flowing, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    is_high = _sum_between(smooth.flow_l_s > threshold_l_s, starts, stops) > 0
    return starts[is_high], stops[is_high]


def _typical_peak(flow_l_s: Floats) -> Floats:
    """Return the median height of the breaths around each grid point."""
    block = LONGEST_BREATH_S * GRID_HZ
    peaks = np.maximum.reduceat(flow_l_s, np.arange(0, len(flow_l_s), block))
    window = TYPICAL_PEAK_S // LONGEST_BREATH_S
    medians = scipy.ndimage.median_filter(peaks, window, mode="mirror")
    return medians.repeat(block)[:len(flow_l_s)]


def _join_humps(
    smooth: SmoothFlow, starts: Indices, stops: Indices, rule: BreathRule
) -> tuple[Indices, Indices]:
    """Step 4: join humps with neither an exhalation nor a pause between."""
    dip_starts, dip_stops = stops[:-1], starts[1:]
    exhaled_l = _litres_between(-smooth.flow_l_s, dip_starts, dip_stops)
    is_shallow = exhaled_l < rule.min_exhale_l
    is_brief = dip_stops - dip_starts < rule.min_pause_s * GRID_HZ
    bridged = np.flatnonzero(is_shallow & is_brief)
    return np.delete(starts, bridged + 1), np.delete(stops, bridged)


def _measure_humps(
    smooth: SmoothFlow, flow: Floats, starts: Indices, stops: Indices
) -> Humps:
    """Measure each hump's size and shape, for steps 5 to 7."""
    places, inward_l_s = smooth.places, smooth.flow_l_s
    next_starts = np.append(starts, len(inward_l_s))[1:]
    ends = np.minimum(next_starts, stops + LONGEST_BREATH_S * GRID_HZ)
    first_samples = np.searchsorted(places, starts)
    stop_samples = np.searchsorted(places, stops - 1, "right")
    leak_l_s = _lowest_between(smooth.leak_l_s, starts, stops)
    height_l_s = highest_between(inward_l_s, starts, stops)
    levels = (leak_l_s + WIDTH_FRACTION * height_l_s) / LITRES_PER_M3
    peaks, shares = _read_samples(flow, first_samples, stop_samples, levels)
    return Humps(
        start=first_samples,
        peak=peaks,
        stop=stop_samples,
        end=np.searchsorted(places, ends),
        leak_l_s=leak_l_s,
        width_s=shares * (stops - starts) / GRID_HZ,
        height_l_s=height_l_s,
        rise_l_s=highest_between(_above_plateaus(smooth), starts, stops),
        depth_l_s=-_lowest_between(inward_l_s, stops - 1, ends),
        inhaled_l=_litres_between(inward_l_s, starts, stops),
        exhaled_l=_litres_between(-inward_l_s, stops, ends),
        ends_log=stops > len(inward_l_s) - END_S * GRID_HZ,
    )


def _read_samples(
    flow: Floats, starts: Indices, stops: Indices, levels: Floats
) -> tuple[Indices, Floats]:
    """Return each stretch's highest sample, and the share over its level."""
    peaks = starts.copy()
    shares = np.zeros(len(starts))
    for index, (start, stop) in enumerate(zip(starts, stops)):
        samples = flow[start:stop]
        if len(samples):
            peaks[index] = start + samples.argmax()
            over_level = np.count_nonzero(samples > levels[index])
            shares[index] = over_level / len(samples)
    return peaks, shares


def _above_plateaus(smooth: SmoothFlow) -> Floats:
    """Return how far flow is above the highest level that it keeps for 3 s."""
    whole_l_s = smooth.flow_l_s + smooth.leak_l_s
    kept_l_s = scipy.ndimage.grey_opening(whole_l_s, PLATEAU_S * GRID_HZ)
    return whole_l_s - kept_l_s


def _keep_large(humps: Humps, rule: BreathRule) -> Humps:
    """Step 5: keep the humps that move a breath's worth of air."""
    draws_air = humps.inhaled_l >= rule.min_volume_l
    is_exhaled = humps.exhaled_l >= rule.min_exhale_l
    # An exhalation may escape through a leak, unseen by the meter.
    is_clear = humps.inhaled_l + humps.exhaled_l >= rule.clear_volume_l
    return humps.where(draws_air & (is_exhaled | is_clear))


def _drop_spikes_and_coughs(
    humps: Humps, flow: Floats, rule: BreathRule
) -> Humps:
    """Step 6: drop spikes and coughs, which are brief; keep fast breaths."""
    is_brief = humps.width_s < rule.min_inhale_s
    is_spike = humps.width_s < SPIKE_S
    is_not_exhaled = humps.depth_l_s <= rule.min_peak_l_s
    is_twitch = humps.inhaled_l < TWITCH_L  # too little to reach the lungs
    is_cough = _is_cough(humps, flow)
    is_no_breath = is_spike | is_not_exhaled | is_twitch | is_cough
    return humps.where(~(is_brief & is_no_breath))


def _is_cough(humps: Humps, flow: Floats) -> Mask:
    """Tell which humps' air is blasted out, and not just let out."""
    is_strong = humps.depth_l_s > COUGH_L_S
    # Smoothing flattens all brief peaks alike, so these two are unsmoothed.
    leak = humps.leak_l_s / LITRES_PER_M3
    peak_in = highest_between(flow, humps.start, humps.stop) - leak
    peak_out = leak - _lowest_between(flow, humps.stop, humps.end)
    is_sharper = peak_out > COUGH_SHARPNESS * peak_in
    # The flick of a ventilator's valve is sharp too, but moves little air.
    is_sustained = humps.depth_l_s >= COUGH_FRACTION * humps.height_l_s
    return is_strong & is_sharper & is_sustained


def _drop_leaks(humps: Humps, rule: BreathRule) -> Humps:
    """Step 7: drop the humps that are only a leak, which step 2 missed."""
    # A leak that comes and goes is flat, and has no exhalation to match.
    is_flat = humps.rise_l_s <= rule.min_peak_l_s
    is_long = humps.width_s > PLATEAU_S
    is_exhaled = humps.depth_l_s > humps.height_l_s / 2
    is_slow_breath = is_long & is_exhaled
    is_passing_leak = is_flat & ~is_slow_breath

    # At the recording's end, with no later flow to go by, the leak may be
    # judged too low. The pause after the last breath then looks like a hump.
    previous_l_s = np.roll(humps.height_l_s, 1)
    is_low = humps.height_l_s < previous_l_s / 2
    is_last_pause = humps.ends_log & (humps.leak_l_s > 0) & is_low
    return humps.where(~(is_passing_leak | is_last_pause))


def highest_between(
    values: Floats, starts: Indices, stops: Indices
) -> Floats:
    """Return the highest value from each start up to its stop."""
    edges = np.column_stack((starts, stops)).ravel()
    padded = np.append(values, 0)  # the last stop may lie past the end
    # reduceat also gives the stretches from each stop to the next start.
    return np.maximum.reduceat(padded, edges)[::2]


def _lowest_between(values: Floats, starts: Indices, stops: Indices) -> Floats:
    """Return the lowest value from each start up to its stop."""
    return -highest_between(-values, starts, stops)


def _sum_between(
    values: NDArray[Any], starts: Indices, stops: Indices
) -> Floats:
    """Return the sum of the values from each start up to its stop."""
    total = _running_total(values)
    return total[stops] - total[starts]


def _litres_between(
    flow_l_s: Floats, starts: Indices, stops: Indices
) -> Floats:
    """Return the air that positive flow on the grid moves in each stretch."""
    return _sum_between(np.maximum(flow_l_s, 0), starts, stops) / GRID_HZ


# -------------------------------------------------------- Reading a log's rows

BLOCK_CHARS = 2**19  # text held in memory at once; also the longest line
BLOCK_ROWS = 2**14  # rows turned into pressures at once
BATCH_PARTS = 4  # a batch that numpy refuses is tried again in so many parts
SMALLEST_BATCH = 16  # lines; if it is refused, they are read one by one
RANGE_MARGIN = 1 / 16  # of the span: sensors read a little past either end
SHOWN_CHARS = 40  # how much of a bad value a message quotes
# Whole counts are read twice as fast as decimals, so they are tried first.
# But older numpy would cut a decimal to a whole number, and not refuse it.
IS_OLD_NUMPY = np.lib.NumpyVersion(np.__version__) < "2.3.0"
COUNT_TYPES = [float] if IS_OLD_NUMPY else [int, float]
MIN_USED_SHARE = 0.9  # of a log's lines; a result from fewer gets a warning


def read_checked_rows(
    path: FilePath, venturi: Venturi, notes: Notes
) -> Iterator[Floats]:
    """Yield a log's usable rows in blocks; log each line that is left out.

    Each row holds the time in seconds, and six counts. A time can be judged
    only against all the others, so the whole file is read before the first
    block is yielded.
    """
    form = _read_header(find_layout(path), venturi, notes)
    line_numbers, time, counts = _read_columns(path, form, notes)
    _check_counts(counts, venturi, notes)
    time = _check_times(time, line_numbers, form, notes)
    for start in range(0, len(time), BLOCK_ROWS):
        block = slice(start, start + BLOCK_ROWS)
        rows = np.column_stack((time[block], counts[block]))
        # `_check_counts` has warned of p1 below p2. Equal pressures give the
        # same zero flow, without a further warning for each block.
        rows[:, P2] = np.minimum(rows[:, P2], tube_pressure(rows))
        yield rows[~np.isnan(rows[:, TIME])]


def _read_columns(
    path: FilePath, form: "LogFormat", notes: Notes
) -> list[NDArray[Any]]:
    """Return the line numbers, times and counts of the lines of numbers."""
    blocks = []
    for block in read_line_blocks(path, form.first_line, BLOCK_CHARS):
        rows = _check_lines(block, form, notes)
        is_usable = ~np.isnan(rows[:, TIME])
        time, counts = rows[is_usable, TIME], rows[is_usable, P2:]
        # Whole counts fit in 16 bits, which take a quarter of the memory.
        narrow = counts.clip(0, np.iinfo(np.uint16).max).astype(np.uint16)
        stored = narrow if np.array_equal(narrow, counts) else counts
        if is_usable.any():
            blocks.append((block.numbers[is_usable], time, stored))
    if not blocks:
        causes = ["no line holds seven numbers", *notes.skipped[:1]]
        raise InputError("; ".join(causes))
    return [np.concatenate(column) for column in zip(*blocks)]


def _check_lines(
    block: "LineBlock", form: "LogFormat", notes: Notes
) -> Floats:
    """Return a row for each line, with NaN for a line that is left out."""
    rows = _read_faultless_lines(block.lines, form)
    # NaN fails this test too. Order F keeps each column together, for speed.
    is_read = np.abs(rows, order="F").max(axis=1) <= MAX_MAGNITUDE
    rows[~is_read] = np.nan
    for index in np.flatnonzero(~is_read):
        line_number = int(block.numbers[index])
        try:
            line = "\t".join(_time_and_counts(block.lines[index], form))
        except InputError as error:
            _log_skipped(line_number, str(error), notes)
            continue
        if line and error_check(line, line_number, notes=notes):
            rows[index] = _parse_line(line)

    # A file may end in the middle of its last count, as 16 for 1638.
    last_counts = rows[~np.isnan(rows[:, TIME]), -1]
    if block.may_be_cut and len(last_counts) > 1:
        if rows[-1, -1] < form.lowest_count <= last_counts[-2]:
            _log_skipped(block.numbers[-1], "is cut off", notes)
            rows[-1] = np.nan
    return rows


def _check_counts(counts: Floats, venturi: Venturi, notes: Notes) -> None:
    """Warn of impossible pressures, and refuse a log of little else."""
    lowest, highest = _possible_counts(venturi)
    p2, p1_in, p1_out, *_ = counts.T
    p1 = np.maximum(p1_in, p1_out)
    is_outside = (p2 < lowest) | (np.maximum(p1, p2) > highest)
    span = f"{venturi.adc_min:g} to {venturi.adc_max:g}"
    outside = f"outside the sensors' range, {span}"
    if is_outside.mean() > 1 / 2:
        raise InputError(f"not a venturi log: its values are {outside}")
    if is_outside.any():
        _warn(f"{is_outside.sum()} samples lie {outside}", notes)
    _warn_of_reversals(int(np.count_nonzero(p1 < p2)), notes)


def _possible_counts(venturi: Venturi) -> tuple[float, float]:
    """Return the lowest and the highest count that the sensors can give."""
    margin = RANGE_MARGIN * (venturi.adc_max - venturi.adc_min)
    return venturi.adc_min - margin, venturi.adc_max + margin


def _read_faultless_lines(lines: list[str], form: "LogFormat") -> Floats:
    """Read lines quickly; those in or near a fault give rows of NaN."""
    is_plain = form.fewest_cells == ROW_WIDTH
    if is_plain and _read_with_numpy(lines[:1], form.separator) is not None:
        return _read_in_batches(lines, form.separator)
    plain_lines = [_as_plain_csv(line, form) for line in lines]
    return _read_in_batches(plain_lines, ",")


def _read_in_batches(lines: list[str], separator: str) -> Floats:
    """Read lines with numpy, in smaller batches where it refuses them."""
    rows = _read_with_numpy(lines, separator)
    if rows is not None:
        return rows
    if len(lines) <= SMALLEST_BATCH:
        return np.full((len(lines), ROW_WIDTH), np.nan)
    size = math.ceil(len(lines) / BATCH_PARTS)
    return np.concatenate([
        _read_in_batches(lines[start:start + size], separator)
        for start in range(0, len(lines), size)
    ])


def _read_with_numpy(lines: list[str], separator: str) -> Floats | None:
    """Return a row for each line, or None if numpy refuses any of them."""
    if not all(lines):  # numpy would pass over an empty line in silence
        return None
    for count_type in COUNT_TYPES:
        row_type = [("time", float), ("counts", count_type, COUNTS)]
        with suppress(ValueError):
            table = np.loadtxt(
                lines, row_type, comments=None, delimiter=separator, ndmin=1
            )
            return np.column_stack((table["time"], table["counts"]))
    return None


def _as_plain_csv(line: str, form: "LogFormat") -> str:
    """Rewrite a line for numpy, with commas and decimal points."""
    try:
        cells = _time_and_counts(line, form)
    except InputError:
        return ""  # numpy refuses it, and `_check_lines` gives the cause
    return ",".join([cell.replace(",", ".") for cell in cells])


def _time_and_counts(line: str, form: "LogFormat") -> list[str]:
    """Return the cells of a line that are used; none if all are empty."""
    cells = split_cells(line, form.separator, form.most_cells)
    if not any(cells):
        return []
    if not form.fewest_cells <= len(cells) <= form.most_cells:
        raise InputError(f"has {len(cells)} values, not {form.most_cells}")
    cells = [cells[column] for column in form.columns]
    if form.first_clock and (clock := _read_clock(cells[TIME])):
        cells[TIME] = str(_seconds_since(form.first_clock, clock))
    return cells


def _parse_line(line: str) -> list[float]:
    """Read a line's seven numbers, or raise InputError with the cause."""
    cells = split_cells(line, _find_separator([line]), ROW_WIDTH)
    if len(cells) != ROW_WIDTH:
        raise InputError(f"has {len(cells)} values, not {ROW_WIDTH}")
    return [
        _parse_value(cell, position)
        for position, cell in enumerate(cells, start=1)
    ]


def _parse_value(cell: str, position: int) -> float:
    """Read a finite number, or raise InputError with the cause."""
    if not cell:
        raise InputError(f"value {position} is missing")
    try:
        if "_" in cell:  # float() would read 1_0 as ten
            raise ValueError(cell)
        value = float(cell.replace(",", "."))
    except ValueError:
        shown = repr(cell[:SHOWN_CHARS])
        message = f"value {position} is not a number: {shown}"
        raise InputError(message) from None
    if math.isnan(value):
        raise InputError(f"value {position} is NaN")
    if abs(value) > MAX_MAGNITUDE:
        raise InputError(f"value {position} is infinite or absurdly large")
    return value


# ------------------------------------------------------ Reading a log's header

TIME_NAME = re.compile(
    r"time|zeit|ti?emp[os]|clock|elapsed|sec|millis|micros|^t(\b|_)", re.I
)
PRESSURE_NAME = re.compile(r"(?<![a-z])p[ _]?[12](?!\d)", re.I)
ROW_NUMBER_NAME = re.compile(
    r"\W*(|i|n|no|nr|id|idx|index|line.*|row.*|sample.*|unnamed.*)\W*", re.I
)
CPAP_SIDE_NAME = re.compile(
    r"v(enturi)?[ _]?2|^(?!.*(patient|mask|v1)).*(cpap|machine)", re.I
)
# Header words that suggest a column is in the wrong place.
WRONG_NAMES = {P2: "p1", P1_IN: "p2|exp", P1_OUT: "p2|ins"}
GROUPED_DIGITS = re.compile(r"(\d\d?)[,.'’\s]\d{3}(?!\d)")  # as in 5,018


class LogFormat(NamedTuple):
    """How the lines of one log are written."""

    first_line: int  # the number of the line after titles and header
    separator: str
    columns: Sequence[int]  # where the time and the six counts stand
    fewest_cells: int  # in a good line, which may leave off a last column
    most_cells: int
    first_clock: "ClockReading | None"  # None if the times are numbers
    unit_s: float  # the seconds in the time's unit
    lowest_count: float  # that the sensors can give


def _read_header(
    layout: "Layout", venturi: Venturi, notes: Notes
) -> LogFormat:
    """Work out a log's format, and warn of what is doubtful in its header."""
    names = _name_columns(layout)
    columns = _choose_columns(names, layout)
    first_counts = layout.first_row[columns[P2] if columns else P2:]
    lowest_count, _ = _possible_counts(venturi)
    grouped = GROUPED_DIGITS.match(",".join(first_counts))
    if grouped and int(grouped[1]) < lowest_count:  # too low to be the count
        raise InputError("save the file without thousands separators")
    if not columns:
        raise InputError(
            f"not a venturi log: its lines have {layout.width} values, not "
            f"{ROW_WIDTH} (time and six ADC counts). Further columns need a "
            "header that names them and the time. For a table of time and "
            "flow, use 'breathscore flow'"
        )
    _warn_of_further_columns(names, columns, notes)
    _warn_of_misplaced_names([names[column] for column in columns], notes)
    time_name = names[columns[TIME]]
    first_clock = _read_clock(layout.first_row[columns[TIME]])
    unit_s = 1.0 if first_clock else split_time_unit(time_name)[1]
    if not unit_s and re.search(r"[(\[]", time_name):
        doubt = f"the header's {time_name!r} names no known unit"
        _warn(f"{doubt}; taken as seconds", notes)
    return LogFormat(
        first_line=layout.first_line,
        separator=layout.separator,
        columns=columns,
        fewest_cells=min(max(layout.width, max(columns) + 1), len(names)),
        most_cells=len(names),
        first_clock=first_clock,
        unit_s=unit_s or 1.0,
        lowest_count=lowest_count,
    )


def _name_columns(layout: "Layout") -> list[str]:
    """Line the header's names up with the columns; empty if there is none."""
    names = list(layout.header)
    width = max(layout.width, ROW_WIDTH)
    if len(names) >= ROW_WIDTH and len(names) == width - 1:
        return ["", *names]  # R gives its column of row numbers no name
    if len(names) < ROW_WIDTH:
        return names + [""] * (width - len(names))
    named = _find_named_columns(names)
    if named and max(named) < width and layout.separator != " ":
        return names  # any last columns, such as remarks, are mostly empty
    return names[-width:]  # "# time" and "Time [s]" split in two at a blank


def _choose_columns(names: list[str], layout: "Layout") -> list[int]:
    """Return where the time and the six counts stand; empty if not known."""
    in_order = list(range(ROW_WIDTH))
    if len(names) == ROW_WIDTH:
        is_log = ROW_WIDTH in (layout.width, len(layout.header))
        return in_order if is_log else []
    if layout.header:
        return _find_named_columns(names)
    counts_rows = layout.first_row[0] in ("0", "1")
    if counts_rows and layout.width == ROW_WIDTH + 1:
        return [column + 1 for column in in_order]
    return []


def _find_named_columns(names: list[str]) -> list[int]:
    """Find the time and the six counts by name; empty if that fails.

    The counts are the columns named p1 or p2, if there are six of those.
    Otherwise they are the six that follow the time.
    """
    times = [at for at, name in enumerate(names) if _is_time_name(name)]
    counts = _pressure_columns(names)
    if len(counts) == COUNTS and counts[0] > 0:
        time = max((at for at in times if at < counts[0]), default=None)
        return [counts[0] - 1 if time is None else time, *counts]
    for time in reversed(times):
        if time + ROW_WIDTH <= len(names):
            return list(range(time, time + ROW_WIDTH))
    return []


def _pressure_columns(names: Sequence[str]) -> list[int]:
    """Return where the columns named p1 or p2 stand."""
    return [at for at, name in enumerate(names) if PRESSURE_NAME.search(name)]


def _is_time_name(name: str) -> bool:
    """Tell whether a column is named for the time, or for a unit of it."""
    other_letters, unit_s = split_time_unit(name)
    is_only_a_unit = unit_s is not None and not other_letters
    return is_only_a_unit or bool(TIME_NAME.search(name))


def _warn_of_further_columns(
    names: list[str], columns: list[int], notes: Notes
) -> None:
    """Name the columns that are not read, other than row numbers."""
    unused = [at for at in range(len(names)) if at not in columns]
    if 0 in unused and ROW_NUMBER_NAME.fullmatch(names[0]):
        unused.remove(0)
    if unused:
        listed = ", ".join(repr(names[at]) for at in unused)
        remark = "only the time and six counts are read"
        _warn(f"{remark}; passed over: {listed}", notes)


def _warn_of_misplaced_names(names: list[str], notes: Notes) -> None:
    """Warn if the names of a row's seven values suggest another order."""
    is_misplaced = any(
        CPAP_SIDE_NAME.search(names[at]) or re.search(wrong, names[at], re.I)
        for at, wrong in WRONG_NAMES.items()
    )
    if is_misplaced:
        message = (
            f"the header has {names[P2]}, {names[P1_IN]}, {names[P1_OUT]} "
            "where the patient side's p2, p1-inspiration and p1-expiration "
            "belong; the columns are read by position, so check their order"
        )
        _warn(message, notes)


# ----------------------------------------------------------------- Clock times

ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
TIME_OF_DAY = re.compile(  # it may stand before or after a date in any form
    r"(?<![\d:])(?:(?P<hours>\d+):)?(?P<minutes>\d+):(?P<seconds>\d+)"
    r"(?:[.,:](?P<fraction>\d+)(?![\d/]))?"
    r"\s?(?:(?P<half>[AP])\.? ?M\b)?"
    r"\s?(?P<zone>Z\b|(?P<zone_h>[+-]\d\d):?(?P<zone_min>\d\d)?)?",
    re.IGNORECASE,
)
HOURS_PER_HALF_DAY = 12


class ClockReading(NamedTuple):
    """A time of day as a log writes it."""

    seconds: float  # since midnight
    day: int | None  # the date's ordinal, if it is written as 2026-01-05
    utc_offset_s: float | None
    may_lack_seconds: bool  # 23:05 can be hours and minutes


def _read_clock(text: str) -> ClockReading | None:
    """Read a time of day with any date and zone; None if there is none."""
    found = TIME_OF_DAY.search(text)
    if not found:
        return None
    hours = float(found["hours"] or 0)
    if found["half"]:
        hours %= HOURS_PER_HALF_DAY  # 12:30 AM is half past midnight
    if found["half"] in ("P", "p"):
        hours += HOURS_PER_HALF_DAY
    seconds = hours * SECONDS_PER_HOUR
    seconds += float(found["minutes"]) * SECONDS_PER_MINUTE
    seconds += float(f"{found['seconds']}.{found['fraction'] or 0}")

    utc_offset_s = None
    if found["zone"]:
        zone_h = float(found["zone_h"] or 0)
        zone_min = math.copysign(float(found["zone_min"] or 0), zone_h)
        utc_offset_s = zone_h * SECONDS_PER_HOUR
        utc_offset_s += zone_min * SECONDS_PER_MINUTE
    day = None
    if iso_date := ISO_DATE.search(text):
        with suppress(ValueError):  # an unset clock may write 0000-00-00
            day = date.fromisoformat(iso_date[0]).toordinal()
    may_lack_seconds = found.group("hours", "fraction") == (None, None)
    return ClockReading(seconds, day, utc_offset_s, may_lack_seconds)


def _seconds_since(first: ClockReading, clock: ClockReading) -> float:
    """Return the seconds from a log's first clock time to another."""
    seconds = clock.seconds - first.seconds
    if clock.utc_offset_s is not None and first.utc_offset_s is not None:
        seconds -= clock.utc_offset_s - first.utc_offset_s
    if clock.day and first.day:
        seconds += (clock.day - first.day) * SECONDS_PER_DAY
    else:
        # The count goes on past midnight. But a time up to an hour before
        # the first row is a clock error, and not the next day.
        seconds = (seconds + SECONDS_PER_HOUR) % SECONDS_PER_DAY
        seconds -= SECONDS_PER_HOUR
    return round(seconds, TIME_DECIMALS)


# ------------------------------------------------------ The time column's unit

SECONDS_IN_UNIT = {  # by the words that name the unit
    "ns|nanos(?:e[ckg][a-z]*)?": 1e-9,
    "us|usecs?|micros(?:e[ckg][a-z]*)?": 1e-6,
    "ms|mse[ck]s?|millis(?:e[ckg][a-z]*)?": 1e-3,
    "s|se[ckg]s?|se[ckg][ou]nd(?:e[nrs]?|i|os|s)?": 1.0,
    "mins?|minut[a-z]*": SECONDS_PER_MINUTE,
    "h|hrs?|hours?|std|stunden|heures|horas": SECONDS_PER_HOUR,
    "days?": SECONDS_PER_DAY,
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
            unit_s = next(
                seconds for spellings, seconds in SECONDS_IN_UNIT.items()
                if re.fullmatch(spellings, unit)
            )
            return _bare(stem), unit_s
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


# ---------------------------------------------------- Repeated and stray times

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


def _check_times(
    time: Floats, line_numbers: Indices, form: LogFormat, notes: Notes
) -> Floats:
    """Return rising times in seconds, with NaN for a line that is left out."""
    if form.unit_s != 1:
        time = (time * form.unit_s).round(TIME_DECIMALS)
    is_repeat = np.append(False, time[1:] == time[:-1])
    # Where most lines repeat a time, they are good lines with coarse stamps.
    is_coarse = bool(is_repeat.mean() > 1 / 2)
    is_used = ~is_repeat | is_coarse
    for line_number in line_numbers[~is_used]:
        _log_skipped(line_number, "repeats the previous time", notes)

    rule = LOG_STRAYS._replace(allows_ties=is_coarse)
    rest = slice(None) if is_used.all() else is_used  # a slice is no copy
    is_stray = np.zeros(len(time), dtype=bool)
    is_stray[rest] = find_strays(time[rest], line_numbers[rest], rule)
    for line_number, stray_s in zip(line_numbers[is_stray], time[is_stray]):
        cause = f"time {stray_s} s is out of sequence"
        _log_skipped(line_number, cause, notes)
    is_used &= ~is_stray
    time[~is_used] = np.nan
    if is_coarse:
        time[is_used] = _refine_stamps(time[is_used], form, notes)

    used = int(is_used.sum())
    lines = used + len(notes.skipped)
    if used < MIN_USED_SHARE * lines:
        _warn(f"the result rests on only {used} of {lines} lines", notes)
    return time


def _refine_stamps(time: Floats, form: LogFormat, notes: Notes) -> Floats:
    """Space out a log's coarse time stamps, unless they are too coarse."""
    ticks_s = np.diff(np.unique(time))
    tick_s = _usual_step(ticks_s) if len(ticks_s) else math.inf
    may_lack_seconds = form.first_clock and form.first_clock.may_lack_seconds
    if may_lack_seconds or tick_s > MAX_STEP_S + TIME_TOLERANCE_S:
        raise InputError(
            "most lines repeat the previous time, which does not plainly "
            "count seconds; save it as seconds, or as hh:mm:ss"
        )
    cause = f"the time changes only every {tick_s:g} s"
    _warn(f"{cause}, so the lines that repeat it were spaced evenly", notes)
    return space_evenly(time).round(TIME_DECIMALS)


def space_evenly(time: Floats) -> Floats:
    """Spread rows that share a time stamp over the tick that it begins."""
    stamps, firsts, rows = np.unique(time, True, return_counts=True)
    ticks_s = np.diff(stamps)
    room_s = np.minimum(np.append(ticks_s, np.inf), np.median(ticks_s))
    # The first and last ticks hold fewer rows, but at the usual pace.
    slots = np.maximum(rows, np.median(rows))
    ranks = np.arange(len(time)) - firsts.repeat(rows)
    ranks[:rows[0]] += int(slots[0]) - rows[0]  # the recording began mid-tick
    return time + ranks * (room_s / slots).repeat(rows)


def find_strays(time: Floats, line_numbers: Indices, rule: StrayRule) -> Mask:
    """Tell which few times are far from the rest, or out of order.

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
    """Tell which few times lie long before, or long after, all the rest."""
    few = rule.far_lines
    ranked = np.sort(time)
    steps = np.diff(ranked)
    if len(steps) < 2 * few or steps.max() <= rule.far_s:
        return np.zeros(len(time), dtype=bool)
    usual_step = _usual_step(steps[steps > 0])
    is_far = steps > max(rule.far_s, rule.far_steps * usual_step)
    early_until = ranked[:few][is_far[:few]].max(initial=-np.inf)
    late_from = ranked[-few:][is_far[-few:]].min(initial=np.inf)
    return (time <= early_until) | (time >= late_from)


def _out_of_order(
    time: Floats, line_numbers: Indices, rule: StrayRule
) -> Mask:
    """Tell which times to drop, as few as may be, so that the rest rise."""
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


def longest_rise(time: Floats, ties: bool) -> Mask:
    """Tell which times to keep, so that as many as possible rise.

    With `ties`, a time may also equal the one before it.

    This is the longest increasing subsequence, by patience sorting.
    """
    bisect = bisect_right if ties else bisect_left
    lowest_ends: list[float] = []  # of a rise of one time, of two, and so on
    ranks = []  # how many times can come before each in a rise
    for value in time.tolist():
        rank = bisect(lowest_ends, value)
        if rank == len(lowest_ends):
            lowest_ends.append(value)
        else:
            lowest_ends[rank] = value
        ranks.append(rank)

    # Walk back from the end of the longest rise.
    keep = np.zeros(len(time), dtype=bool)
    wanted_rank = len(lowest_ends) - 1
    for index in reversed(range(len(time))):
        if ranks[index] == wanted_rank:
            keep[index] = True
            wanted_rank -= 1
    return keep


# ----------------------------------------------------------------- Text tables

MAX_FILE_GB = 10  # about four weeks of a 100 Hz log
BYTES_PER_GB = 10**9
HEAD_SIZE = 2**18  # the encoding and layout are judged from this much text...
HEAD_LINES = 1000  # ...and at most this many lines
SIGNATURE_BYTES = 512  # binary formats show a zero byte this early
SEPARATORS = ("\t", ";", ",", "|")  # a comma may also be a decimal separator
PADDED_SEPARATOR = re.compile(r"\t?([;,|]) *\t*")  # these tabs are padding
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
DIGIT = re.compile(r"\d")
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
    """Work out a table's separator, width and header from its top."""
    lines = _read_head(path)
    separator = _find_separator(lines)
    rows = [split_cells(line, separator) for line in lines]
    data = [cells for cells in rows if _is_data(cells)]
    if not data:
        raise _NoNumbers("the file holds no rows of numbers")
    width, _ = Counter(map(len, data)).most_common(1)[0]
    full_rows = [cells for cells in data if len(cells) == width]
    first_row = next(filter(_is_all_numbers, full_rows), full_rows[0])

    header_index = _find_header(rows[:rows.index(full_rows[0])], width)
    if header_index is None:
        header: tuple[str, ...] = ()
        # A title may hold a number, but not half as many cells as a row.
        first_data = next(cells for cells in data if len(cells) > width / 2)
        first_index = rows.index(first_data)
    else:
        header = tuple(rows[header_index])
        first_index = header_index + 1
    return Layout(separator, width, header, first_index + 1, tuple(first_row))


def _read_head(path: FilePath) -> list[str]:
    """Return a file's first lines, up to the last that is not blank."""
    with open_text(path) as text:
        lines = text.read(HEAD_SIZE).split("\n")
    filled = [index for index, line in enumerate(lines) if line.strip()]
    if not filled:
        raise InputError("the file is empty")
    last = filled[:HEAD_LINES][-1]
    return lines[:last + 1]


def _find_header(rows: Sequence[list[str]], width: int) -> int | None:
    """Return which of the rows above the data is the header, if any is.

    It is the one that names the most columns, and over half of them. Of
    equals, it is the one nearest the data's width, and then the earliest.
    """
    scores = {}
    for index, cells in enumerate(rows):
        names = min(width, sum(map(bool, cells)))
        if names > width / 2 and not _is_data(cells):
            scores[index] = (names, -abs(len(cells) - width))
    return max(scores, key=scores.__getitem__, default=None)


def _is_all_numbers(cells: Sequence[str]) -> bool:
    """Tell whether every cell looks like a number."""
    return all(LIKE_A_NUMBER.match(cell) for cell in cells)


def _is_data(cells: Sequence[str]) -> bool:
    """Tell whether at least half of the filled cells look like numbers."""
    filled = [cell for cell in cells if cell]
    numbers = [cell for cell in filled if LIKE_A_NUMBER.match(cell)]
    return bool(numbers) and len(numbers) >= len(filled) / 2


def _find_separator(lines: Sequence[str]) -> str:
    """Return the first separator that most lines with a digit hold."""
    rows = [line for line in lines if DIGIT.search(line)]
    rows = [PADDED_SEPARATOR.sub(r"\1", row) for row in rows]
    for separator in SEPARATORS:
        holders = [row for row in rows if separator in row]
        if len(holders) > len(rows) / 2:
            return separator
    return " "


def split_cells(line: str, separator: str, width: int = 0) -> list[str]:
    """Split a line into bare cells, less any empty ones after `width`."""
    if separator == " ":
        cells = [cell.strip('"') for cell in line.split()]
    elif '"' in line and len(line) < csv.field_size_limit():
        flat = line.replace("\n", " ").replace("\r", " ")
        if separator != "\t":  # csv skips only spaces before a quote
            flat = flat.replace("\t", " ")
        rows = csv.reader([flat], delimiter=separator, skipinitialspace=True)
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
    kept = piece = text.readline(most_chars)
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
    for encoding, first_bytes in BYTE_ORDER_MARKS.items():
        if head.startswith(first_bytes):
            return encoding
    for magic_number, description in PACKED_FORMATS.items():
        if head.startswith(magic_number):
            raise InputError(f"this is not text, but {description}")
    signature = head[:SIGNATURE_BYTES]
    if 0 in signature:
        return _utf16_byte_order(signature)
    try:
        # Unlike bytes.decode, this lets the head end inside a character.
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _utf16_byte_order(signature: bytes) -> str:
    """Name the UTF-16 that explains a file's zero bytes, or refuse it."""
    even, odd = signature[0::2], signature[1::2]
    # In Latin text nearly every high byte is zero, and no low byte is.
    if 0 not in odd and even.count(0) > len(even) / 2:
        return "utf-16-be"
    if 0 not in even and odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    raise InputError("this is a binary file, not text")


# --------------------------------------------------------- Writing and the log

LOG_FORMAT = "%(asctime)s %(levelname)s %(message)s"
PLOT_INCHES = (12, 4)


def _warn(message: str, notes: Notes | None) -> None:
    """Log a WARNING, and copy it to the notes, if there are any."""
    notes = notes or Notes()
    notes.log.warning("%s", printable(message))
    notes.warnings.append(message)


def _log_skipped(
    line_number: int | None, cause: str, notes: Notes | None
) -> None:
    """Log an ERROR for a line that is left out, and copy it to any notes."""
    notes = notes or Notes()
    if line_number is None:
        message = f"unusable line: {cause}"
    else:
        message = f"line {line_number} skipped: {cause}"
    notes.log.error("%s", printable(message))
    notes.skipped.append(message)


class _LogFile(logging.FileHandler):
    """A log whose failure, as on a full disk, is an error of one line."""

    def handleError(self, record: logging.LogRecord) -> None:
        """Raise InputError for the exception being handled."""
        error = sys.exc_info()[1]
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot write the log {self.baseFilename}: {cause}")


@contextmanager
def _logging_job(
    source: FilePath, log_file: FilePath | None, notes: Notes
) -> Iterator[None]:
    """Log that a file is being analysed, what it holds, and any failure."""
    handler: logging.Handler = logging.NullHandler()
    if log_file is not None:
        _refuse_overwrite(log_file, [source])
        try:
            handler = _LogFile(log_file, encoding="utf-8")
        except OSError as error:
            cause = f"cannot write the log {log_file}: {error.strerror}"
            raise InputError(cause) from None
        handler.setFormatter(logging.Formatter(LOG_FORMAT))
        # Each analysis has a logger of its own, so that two at once do not
        # write into each other's file. It passes entries on to the module's.
        notes.log = logging.Logger(logger.name, logging.INFO)
        notes.log.parent = logger
        notes.log.addHandler(handler)
    try:
        notes.log.info("Analysing %s", printable(source))
        yield
    except InputError as error:
        notes.log.error("%s: %s", printable(source), printable(error))
        raise
    finally:
        notes.log = logger
        with suppress(OSError):  # reported when the entry was written
            handler.close()


def printable(text: object) -> str:
    """Escape what would break a line of a log or drive a terminal."""
    return "".join(
        char if char.isprintable() else _escaped(char) for char in str(text)
    )


def _escaped(text: str) -> str:
    """Spell a text in ASCII, with backslash escapes for all else."""
    return text.encode("unicode_escape").decode("ascii")


def _json_path(file_name: FilePath, output_dir: FilePath | None) -> Path:
    """Return where the JSON of an input goes."""
    source = Path(file_name)
    return Path(output_dir or source.parent) / f"{source.stem}.json"


def _refuse_overwrite(
    output: FilePath, spare: Sequence[FilePath | None]
) -> None:
    """Raise InputError if `output` is one of the files to `spare`."""
    if not os.path.exists(output):
        return
    for path in spare:
        if path and os.path.exists(path) and os.path.samefile(output, path):
            raise InputError(f"writing {output} would harm an input or log")


def write_atomically(path: FilePath, content: bytes) -> None:
    """Write a whole file, or raise InputError and leave the old one be."""
    target = Path(path)
    random_name = os.urandom(8).hex()
    draft = target.with_name(f".{random_name}.tmp")
    try:
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {target}: it is read-only")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            if target.exists():
                _touch_with_same_access(draft, target.stat())
            draft.write_bytes(content)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None


def _touch_with_same_access(draft: Path, old: os.stat_result) -> None:
    """Create an empty file for just those who could read the old one."""
    draft.touch(old.st_mode)
    # Windows has no owners, and a memory card's file system no permissions.
    with suppress(OSError, AttributeError):
        draft.chmod(old.st_mode)
        os.chown(draft, old.st_uid, old.st_gid)


def _plot(
    time: Floats, flow: Floats, breath_times: list[float], title: str
) -> bytes:
    """Draw the flow as a PNG, with its breaths, apneas and gaps."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError("--plot needs: pip install matplotlib") from None
    figure = Figure(PLOT_INCHES, layout="constrained")
    axes = figure.subplots()
    flow_l_s = flow * LITRES_PER_M3
    cuts = find_gaps(time) + 1  # a NaN at each breaks the line
    axes.plot(
        np.insert(time, cuts, np.nan),
        np.insert(flow_l_s, cuts, np.nan),
        linewidth=0.8,
        label="flow, inward is positive",
    )
    heights = np.interp(breath_times, time, flow_l_s)
    label = f"breaths: {len(breath_times)}"
    axes.plot(breath_times, heights, "k.", label=label)
    gaps = find_gap_spans(time).tolist()
    apneas = [
        (breath_times[index], breath_times[index + 1])
        for index in find_long_intervals(breath_times, gaps)
    ]
    _shade(axes, apneas, "apneas", "tab:orange")
    _shade(axes, gaps, "gaps", "tab:gray")
    axes.set(xlabel="Time (s)", ylabel="Flow (L/s)", xlim=(time[0], time[-1]))
    # The font may lack a name's letters, and a $ in it starts no formula.
    axes.set_title(_escaped(title), parse_math=False)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    return picture.getvalue()


def _shade(
    axes: Any, spans: Sequence[Sequence[float]], name: str, colour: str
) -> None:
    """Shade some ``(from, to)`` stretches of time, from bottom to top."""
    axes.broken_barh(
        [(start, stop - start) for start, stop in spans],
        (0, 1),
        transform=axes.get_xaxis_transform(),
        facecolor=colour,
        edgecolor="black",
        alpha=0.25,
        label=f"{name}: {len(spans)}",
    )


# ---------------------------------------------------------------- Command line

EXIT_FAILED = 1
EXIT_INTERRUPTED = 130
LOG_SUFFIXES = (".txt", ".csv", ".tsv")
SHOWN_GAPS = 5  # the log has them all
METER_HELP = {  # for the flag of each of `Venturi`'s fields
    "tube_diameter_mm": "the tube's width, where p1 is measured",
    "throat_diameter_mm": "the throat's width, where p2 is measured",
    "air_density_kg_m3": "the density of the breathed air",
    "adc_min": "the sensors' count at zero pressure",
    "adc_max": "the sensors' count at full scale",
    "full_scale_cmh2o": "the pressure at full scale",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command.

    Returns
    -------
    int
        The exit status: 0 if done, or 1 if an input failed.
    """
    parser = _parser()
    args = parser.parse_args(argv)
    meter = {name: getattr(args, name) for name in METER_HELP}
    try:
        venturi = Venturi(**meter)
    except InputError as error:
        parser.error(str(error))
    if "" in args.files:  # such as an unset variable; not the current folder
        parser.error("a file name is empty")
    sources = _expand_folders(args.files)
    try:
        _refuse_overwrite(args.log, sources)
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
        "pressure logs. The result of patient.txt is written to patient.json. "
        "Not a medical device.",
        epilog="For a table of breaths and a page to zoom into, use "
        "'breathscore venturi FILE'.",
    )
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="a log, or a folder of logs"
    )
    parser.add_argument(
        "-o", "--output-dir", metavar="DIR",
        help="where the JSON goes (default: beside each input)",
    )
    parser.add_argument(
        "--plot", action="store_true",
        help="also draw the flow, breaths and apneas, as a PNG picture",
    )
    parser.add_argument(
        "--log", default=DEFAULT_LOG, metavar="FILE",
        help="where warnings and errors are added (default: %(default)s)",
    )
    parser.add_argument("--version", action="version", version=__version__)
    group = parser.add_argument_group("geometry and calibration")
    for name, meaning in METER_HELP.items():
        group.add_argument(
            "--" + name.replace("_", "-"),
            type=float,
            metavar="N",
            default=getattr(DEFAULT_VENTURI, name),
            help=f"{meaning} (default: %(default)g)",
        )
    return parser


def _run(
    sources: list[Path], args: argparse.Namespace, venturi: Venturi
) -> int:
    """Analyse each source, print its figures, and return the exit status."""
    status = 0
    json_files = [_json_path(source, args.output_dir) for source in sources]
    for source, json_file in zip(sources, _distinct(json_files)):
        png_file = json_file.with_suffix(".png")
        outputs = [json_file, png_file] if args.plot else [json_file]
        notes = Notes()
        try:
            for output in outputs:
                _refuse_overwrite(output, [*sources, args.log])
            _, _, time, flow = analysis_driver(
                source,
                log_file=args.log,
                venturi=venturi,
                json_file=json_file,
                notes=notes,
            )
            if args.plot:
                breath_times = notes.metrics["breath_times"]
                picture = _plot(time, flow, breath_times, source.name)
                write_atomically(png_file, picture)
        except InputError as error:
            _say(sys.stderr, f"error: {source}: {error}")
            status = EXIT_FAILED
        except MemoryError:
            _say(sys.stderr, f"error: {source}: out of memory")
            status = EXIT_FAILED
        else:
            _say(sys.stdout, source, *_summary_lines(notes, outputs))
    return status


def _summary_lines(notes: Notes, outputs: Sequence[Path]) -> list[str]:
    """Put one analysis into lines for the terminal."""
    metrics = notes.metrics
    # Only gaps can be many, and they must not crowd out another warning.
    gaps = [text for text in notes.warnings if text.startswith(GAP_WARNING)]
    hidden = set(gaps[SHOWN_GAPS:])
    warnings = [text for text in notes.warnings if text not in hidden]
    if hidden:
        warnings.append(f"the log names all {len(gaps)} gaps")
    return [
        f"  duration       {metrics['duration']:.2f} s",
        f"  breaths        {metrics['breaths']}",
        f"  breath rate    {metrics['breath_rate_bpm']:.1f} breaths/min",
        f"  apneas         {metrics['apnea_count']}",
        f"  leakage        {metrics['leakage']:.3f} L",
        f"  skipped lines  {len(notes.skipped)}",
        *(f"  warning        {warning}" for warning in warnings),
        *(f"  written to     {output}" for output in outputs),
    ]


def _expand_folders(names: Sequence[str]) -> list[Path]:
    """Replace each folder by its logs, and name no file twice."""
    paths = []
    for name in names:
        logs = _logs_in(Path(name)) if os.path.isdir(name) else []
        # A folder with no logs stays in the list, and gets its error later.
        paths += logs or [Path(name)]
    return list(dict.fromkeys(paths))


def _logs_in(folder: Path) -> list[Path]:
    """List a folder's logs, with a note for each of its other tables."""
    logs = []
    for file in sorted(folder.glob("[!.]*")):  # not the hidden files
        if file.suffix.lower() not in LOG_SUFFIXES:
            continue
        if is_unrelated(file):
            _say(sys.stderr, f"note: passed over {file}: not a log")
        else:
            logs.append(file)
    return logs


def _is_log(file: Path) -> bool:
    """Tell whether a table is meant as a log, though it may be damaged."""
    layout = find_layout(file)
    header = layout.header
    if max(layout.width, len(header)) < ROW_WIDTH:
        return False
    if len(_pressure_columns(header)) == COUNTS:
        return True
    cells = [cell or "0" for cell in layout.first_row]  # one may be missing
    if header and TIME_NAME.search(header[0]) and _is_all_numbers(cells[:1]):
        return True
    return layout.width <= ROW_WIDTH + 1 and _is_all_numbers(cells)


def is_unrelated(file: Path, fits: Callable[[Path], bool] = _is_log) -> bool:
    """Tell whether a text file is of another kind than `fits` looks for.

    A file that cannot be read is not unrelated: its error should be shown.
    """
    try:
        return not fits(file)
    except _NoNumbers:
        return True
    except InputError:
        return False


def _distinct(paths: Sequence[Path]) -> list[Path]:
    """Give later outputs of one name a number, so that none is lost."""
    reserved = {_on_disk(path) for path in paths}
    seen = set()
    distinct = []
    for path in paths:
        if _on_disk(path) in seen:
            stem, number = path.stem, 1
            while _on_disk(path) in reserved:
                number += 1
                path = path.with_stem(f"{stem}-{number}")
            reserved.add(_on_disk(path))
        seen.add(_on_disk(path))
        distinct.append(path)
    return distinct


def _on_disk(path: Path) -> str:
    """Spell a path as a disk that ignores case sees it."""
    return os.path.realpath(path).casefold()


def _say(stream: TextIO, *lines: object) -> None:
    """Print lines, whatever the terminal can encode and whoever listens."""
    encoding = stream.encoding or "utf-8"
    text = "\n".join(map(printable, lines))
    try:
        text = text.encode(encoding, "backslashreplace").decode(encoding)
        print(text, file=stream, flush=True)
    except OSError as error:
        # Send the rest to nowhere, or Python would fail again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if stream is sys.stdout and not isinstance(error, BrokenPipeError):
            raise InputError(f"cannot write standard output: {error.strerror}")


if __name__ == "__main__":
    sys.exit(main())
