"""Score timed flow or volume as the main job does, whatever the rig."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from breathscore.core.breaths import BreathTable, measure_breaths
from breathscore.core.model import (
    LITRES_PER_M3, Event, Floats, Headline, Signal,
)
from breathscore.core.summary import Unmeasured, build_summary, headline
from cpap_measurements import (
    BreathRule, Notes, calculate_leakage, find_gap_spans, find_gaps,
    find_long_intervals, gather_metrics, warn_of_gaps,
)

FLOW = "Flow"
MAX_TRACE_SAMPLES = 3_000_000  # eight hours at 100 Hz are drawn in full
NO_BREATH = Unmeasured("no breath was found")
TOO_FEW_BREATHS = Unmeasured("too few whole breaths follow one another")
# An inhalation began before the data did, if it is found at once and is
# shorter than this share of the median inhalation.
CUT_SHORT = 0.8
AT_ONCE_S = 0.1
HEADLINES = (
    ("duration", "Duration", "s", "", 1),
    ("breaths", "Breaths", "", "", 0),
    ("breath_rate_bpm", "Breathing rate", "per minute", "", 1),
    ("apnea_count", "Apneas", "", "over 10 s between breaths", 0),
    ("leakage", "Leakage", "L", "air in, less air out", 2),
    ("tidal_volume_l", "Breath volume", "L", "median", 2),
    ("pressure_cmh2o", "Mask pressure", "cmH2O", "median", 1),
    ("cpap_flow_l_s", "CPAP-side flow", "L/s", "mean", 2),
    ("ie_ratio", "I:E ratio", "", "time in over time out, median", 2),
    ("period_sd_s", "Spread of breath length", "s", "SD", 2),
    ("period_rmssd_s", "Change between breaths", "s", "RMSSD", 2),
)

# The main job's warnings go into the summary, not onto standard error.
logging.getLogger("cpap_measurements").addHandler(logging.NullHandler())


class ScoredFlow(NamedTuple):
    """What was found in a flow signal.

    Attributes
    ----------
    metrics : dict
        The main job's JSON, digit for digit.
    figures : dict
        The median breath's volume and shape, and how much breaths vary.
    breaths, events, warnings
        The breath table, the apneas and gaps, and what was doubtful.
    """

    metrics: dict[str, Any]
    figures: dict[str, Any]
    breaths: BreathTable
    events: tuple[Event, ...]
    warnings: list[str]


def score_flow_log(
    time_s: Floats, flow_m3_s: Floats, rule: BreathRule
) -> ScoredFlow:
    """Find the breaths, apneas and leakage; time must rise."""
    breaths = measure_breaths(time_s, flow_m3_s * LITRES_PER_M3, rule)
    notes = Notes()
    leakage = calculate_leakage(time_s, flow_m3_s, notes=notes)
    return _sum_up(time_s, breaths, leakage, notes)


def score_without_leakage(
    time_s: Floats,
    breaths: BreathTable,
    why: Unmeasured,
    unknown: dict[str, Unmeasured],
) -> ScoredFlow:
    """Sum up the breaths of a belt, or of a sensor without calibration.

    `why` says why there is no leakage, and `unknown` does so for other keys.
    """
    notes = Notes()
    warn_of_gaps(time_s, notes)
    found = _sum_up(time_s, breaths, None, notes)
    return found._replace(
        metrics=found.metrics | {"leakage": why},
        figures=found.figures | unknown,
    )


def _sum_up(
    time_s: Floats, breaths: BreathTable, leakage: float | None, notes: Notes
) -> ScoredFlow:
    """Work out the figures and events that follow from the breaths."""
    peaks_s = breaths["peak_s"].tolist()
    gaps = find_gap_spans(time_s)
    apneas = [
        Event(peaks_s[last], peaks_s[last + 1] - peaks_s[last], "apnea", FLOW)
        for last in find_long_intervals(peaks_s, gaps).tolist()
    ]
    lost = [
        Event(start_s, stop_s - start_s, "signal_lost", FLOW)
        for start_s, stop_s in gaps.tolist()
    ]
    metrics = gather_metrics(time_s, peaks_s, len(apneas), leakage, notes)
    medians = {
        key: np.median(breaths[key]) if peaks_s else NO_BREATH
        for key in ("tidal_volume_l", "flattening_index")
    }
    data_starts_s = np.append(time_s[0], gaps[:, 1])
    figures = medians | variability(breaths, data_starts_s)
    events = sorted([*apneas, *lost], key=lambda event: event.onset_s)
    return ScoredFlow(metrics, figures, breaths, tuple(events), notes.warnings)


def variability(breaths: BreathTable, data_starts_s: Floats) -> dict[str, Any]:
    """Return how much the breaths' lengths vary, and their I:E ratio.

    A breath's period runs from its onset to the next. Only whole breaths
    count: none that a gap or an end of the recording has cut.

    Parameters
    ----------
    breaths : dict of numpy.ndarray
        The breath table.
    data_starts_s : numpy.ndarray
        The time of the first sample, and of the first after each gap.
    """
    inhale_s, exhale_s = breaths["inhale_s"], breaths["exhale_s"]
    if len(inhale_s):
        stretch = np.searchsorted(data_starts_s, breaths["peak_s"], "right")
        since_start_s = breaths["onset_s"] - data_starts_s[stretch - 1]
        is_short = inhale_s < CUT_SHORT * np.median(inhale_s)
        is_cut = is_short & (since_start_s < AT_ONCE_S)
        inhale_s = np.where(is_cut, np.nan, inhale_s)
    # The NaN of a breath that is not whole spreads to all that rests on it.
    lengths_s = inhale_s + exhale_s
    periods_s = _known(lengths_s)
    changes_s = _known(np.diff(lengths_s))
    ratios = _known(inhale_s[exhale_s > 0] / exhale_s[exhale_s > 0])
    figures: dict[str, Any] = dict.fromkeys(
        ("period_sd_s", "period_rmssd_s", "ie_ratio"), TOO_FEW_BREATHS
    )
    if len(periods_s) > 1:
        figures["period_sd_s"] = periods_s.std(ddof=1)
    if len(changes_s):
        figures["period_rmssd_s"] = np.sqrt(np.mean(changes_s**2))
    if len(ratios):
        figures["ie_ratio"] = np.median(ratios)
    return figures


def _known(values: Floats) -> Floats:
    """Return the values that are not NaN."""
    return values[~np.isnan(values)]


def summarize(
    found: ScoredFlow,
    more_figures: Mapping[str, Any],
    settings: Any,
    warnings: Iterable[str],
) -> dict[str, Any]:
    """Build the summary, with the main job's figures unrounded."""
    figures = {**found.metrics, **found.figures, **more_figures}
    summary = build_summary(figures, settings, warnings)
    for key, value in found.metrics.items():
        if not isinstance(value, Unmeasured):
            summary[key] = value
    return summary


def flow_headlines(summary: Mapping[str, Any]) -> tuple[Headline, ...]:
    """Put the main figures that a summary has into plain words."""
    rows = (row for row in HEADLINES if row[0] in summary)
    return tuple(headline(summary, *row) for row in rows)


def even_traces(
    time_s: Floats, columns: Sequence[tuple[str, str, Floats]]
) -> Iterator[Signal]:
    """Yield each column as traces, a piece for each stretch of data."""
    gaps = find_gaps(time_s)
    steps_s = np.delete(np.diff(time_s), gaps)
    step_s = float(max(np.median(steps_s), steps_s.sum() / MAX_TRACE_SAMPLES))
    bounds = [0, *(gaps + 1).tolist(), len(time_s)]
    for label, unit, values in columns:
        for part in map(slice, bounds, bounds[1:]):
            first_s, last_s = time_s[part][[0, -1]].tolist()
            count = round((last_s - first_s) / step_s) + 1
            grid_s = np.linspace(first_s, last_s, count)
            rate_hz = (count - 1) / (last_s - first_s) if count > 1 else 1.0
            samples = np.interp(grid_s, time_s[part], values[part])
            yield Signal(samples, rate_hz, label, unit, first_s)
