"""Score any rig's table of time and flow, as the main job scores its own."""

import functools
import re
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from breathscore.core.breaths import BreathRule
from breathscore.core.errors import InputError
from breathscore.core.flow_log import (
    FLOW, even_traces, flow_headlines, score_flow_log, score_uncalibrated,
    summarize,
)
from breathscore.core.model import LITRES_PER_M3, FilePath, Floats, Result
from breathscore.core.settings import Overrides, apply_settings
from breathscore.formats.edf.reader import Channel
from breathscore.formats.memory.opening import RowSource, open_rows
from breathscore.formats.memory.paths import PathOrData, is_path, name_of
from breathscore.formats.spelling import squashed
from breathscore.formats.text.table import open_table, read_rows
from breathscore.output.overview import FLOW_LOG_COLUMNS
from breathscore.output.report import BREATHS, EVENTS, Report


class FlowUnit(NamedTuple):
    """A unit of flow."""

    size_l_s: float
    spellings: str  # a pattern, without spaces or punctuation


LITRES = "(l|lit(re|er)s?)"
MILLILITRES = "(ml|cc|cm3)"
PER_SECOND = "(per|p)?(s|sec|second)1?"  # the 1 is what is left of "s-1"
PER_MINUTE = "(per|p)?(min|minute)1?"
UNITS = {
    "L/s": FlowUnit(1.0, LITRES + PER_SECOND),
    "L/min": FlowUnit(1 / 60, f"s?{LITRES}({PER_MINUTE}|(per|p)?mn?1?)"),
    "mL/s": FlowUnit(1e-3, MILLILITRES + PER_SECOND),
    "mL/min": FlowUnit(1e-3 / 60, f"{MILLILITRES}{PER_MINUTE}|sccm"),
    "m3/s": FlowUnit(LITRES_PER_M3, "m3" + PER_SECOND),
}
ARBITRARY = "arbitrary"  # the unit of a sensor without calibration
FLOW_NAME = re.compile("flow|flux|fluss|debit|flujo")
SMALLEST_BREATH_L = 0.1  # less does not even fill an adult's airways
LARGEST_BREATH_L = 6.0  # more than most lungs hold
LEAST_MEAN_L_S = -0.1  # nobody breathes out this much more than in
FEWEST_FOR_RHYTHM = 3  # breaths, which give two periods to compare
MAX_PERIOD_CHANGE = 0.3  # from one breath to the next, in the median
REPORT = Report(
    kind="flow",
    title="Flow log",
    index_title="Flow logs",
    # STEM.json belongs to the main job.
    data_endings=(".summary.json", EVENTS, BREATHS),
    columns=FLOW_LOG_COLUMNS,
)


@dataclass(frozen=True)
class FlowSettings:
    """What a user may change in the scoring of a flow table, by section."""

    breath: BreathRule = BreathRule()


class LoadedFlow(NamedTuple):
    """A recording of flow, as it was handed in.

    Attributes
    ----------
    name : str
        What the result is to be called.
    time_s, samples : numpy.ndarray
        Rising times, and the flow at each; NaN where there is no reading.
    unit : str
        The samples' unit, as `choose_unit` spells it.
    start : datetime.datetime or None
        The clock time of second zero, where known.
    warnings : tuple of str
        What was skipped or assumed while loading.
    skipped_lines : int
        How many lines gave no sample at all.
    """

    name: str
    time_s: Floats
    samples: Floats
    unit: str
    start: datetime | None = None
    warnings: tuple[str, ...] = ()
    skipped_lines: int = 0


def score_flow(
    path: PathOrData,
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
    column: str | None = None,
    invert: bool = False,
    settings: Overrides = None,
) -> Result:
    """Score a table or an array of flow, breath by breath.

    Parameters
    ----------
    path : path, array, or channels in memory
        A text table with a header line, one array of flow, or anything
        that `score_study` takes. Data in memory is never changed.
    rate_hz : float, optional
        Samples per second, for an array or a table without times.
    unit : str, optional
        ``L/s``, ``L/min``, ``mL/s``, ``mL/min`` or ``m3/s``. It is needed
        unless the header gives one. ``arbitrary`` is for a sensor without
        calibration, of any zero and size: volumes and leakage are then None.
    column : str, optional
        The flow's name in the header, where several columns could be it.
    invert : bool
        Whether the rig counts exhaled air as positive.
    settings : mapping, optional
        Values to change, nested as a result's ``settings`` is.

    Returns
    -------
    Result
        What `score_venturi` gives, less the pressures.

    Raises
    ------
    InputError
        If the flow cannot be analysed, or its rate or unit is not known.
    """
    rules = apply_settings(FlowSettings(), settings)
    loaded = _load(path, rate_hz, unit, column)
    return _score(loaded, invert, rules)


# ------------------------------------------------------------------- Scoring


def _score(loaded: LoadedFlow, invert: bool, rules: FlowSettings) -> Result:
    """Score a recording, wherever it came from."""
    loaded = _without_missing(loaded)
    time_s = loaded.time_s
    flow = -loaded.samples if invert else loaded.samples
    if loaded.unit == ARBITRARY:
        trace_unit = ARBITRARY
        found = score_uncalibrated(time_s, flow, rules.breath)
        doubts = _rhythm_doubts(found.breaths["onset_s"])
    else:
        trace_unit = "L/s"
        flow = flow * UNITS[loaded.unit].size_l_s
        found = score_flow_log(time_s, flow / LITRES_PER_M3, rules.breath)
        doubts = _calibration_doubts(flow, found.breaths["tidal_volume_l"])
    figures = {"skipped_lines": loaded.skipped_lines}
    warnings = [*loaded.warnings, *doubts, *found.warnings]
    summary = summarize(found, figures, rules, warnings)
    traces = even_traces(time_s, [(FLOW, trace_unit, flow)])
    return Result(
        kind="flow",
        name=loaded.name,
        summary=summary,
        events=found.events,
        breaths=found.breaths,
        signals=tuple(traces),
        headlines=flow_headlines(summary),
        start=loaded.start,
    )


def _without_missing(loaded: LoadedFlow) -> LoadedFlow:
    """Leave out the rows that have no reading, with a warning."""
    is_known = np.isfinite(loaded.samples)
    if not is_known.any():
        raise InputError("the flow holds no numbers")
    missing = int(np.count_nonzero(~is_known))
    if not missing:
        return loaded
    warning = f"{missing} rows have no flow, and are left out"
    return loaded._replace(
        time_s=loaded.time_s[is_known],
        samples=loaded.samples[is_known],
        warnings=(*loaded.warnings, warning),
        skipped_lines=loaded.skipped_lines + missing,
    )


def _calibration_doubts(flow_l_s: Floats, volumes_l: Floats) -> list[str]:
    """Return a warning for each sign of a wrong unit or zero."""
    doubts = []
    typical_l = np.median(volumes_l) if len(volumes_l) else 0.0
    if not SMALLEST_BREATH_L <= typical_l <= LARGEST_BREATH_L:
        doubts.append(
            "few or no breaths are of an adult's size; is the unit right? "
            "For small breaths, or a sensor without calibration, give "
            f"--unit {ARBITRARY}"
        )
    if flow_l_s.mean() < LEAST_MEAN_L_S:
        doubts.append(
            f"the mean flow is {flow_l_s.mean():.2f} L/s, which hides "
            "breaths; check the sensor's zero, and whether --invert is "
            f"right. With --unit {ARBITRARY} any zero will do"
        )
    return doubts


def _rhythm_doubts(onsets_s: Floats) -> list[str]:
    """Warn if what an uncalibrated sensor shows may not be breathing.

    Its size cannot tell, as any size is scaled to an adult's. But a breath
    lasts about as long as the one before, and the humps of a drift do not.
    """
    advice = "check on the page that the sensor shows breathing"
    if len(onsets_s) < FEWEST_FOR_RHYTHM:
        return [f"few or no breaths stand out from the noise; {advice}"]
    periods_s = np.diff(onsets_s)
    changes = abs(np.diff(periods_s)) / periods_s[:-1]
    if np.median(changes) > MAX_PERIOD_CHANGE:
        return [f"the breaths are as uneven as noise or drift; {advice}"]
    return []


# ------------------------------------------------------------------- Loading


def _load(
    data: object, rate_hz: float | None, unit: str | None, column: str | None
) -> LoadedFlow:
    """Read the times and the one column of flow, from a file or memory."""
    if is_path(data):
        source = _open_file(data, rate_hz)
    else:
        source = open_rows(data, rate_hz, FLOW)
    channel, column_doubts = _flow_column(source.channels, column)
    unit, unit_doubts = choose_unit(unit, _header_unit(channel), channel.label)
    rows = source.read([channel.label])
    samples = rows.values[:, 0]
    if np.isnan(samples).all():
        raise InputError(f"column {channel.label!r} holds no numbers")
    return LoadedFlow(
        name=name_of(data),
        time_s=rows.times_s,
        samples=samples,
        unit=unit,
        start=rows.start,
        warnings=(*unit_doubts, *column_doubts, *rows.warnings),
        skipped_lines=rows.skipped,
    )


def _open_file(path: FilePath, rate_hz: float | None) -> RowSource:
    """Look at a text table, whose rows need times or a rate."""
    table = open_table(path)
    if table.time is None and rate_hz is None:
        raise InputError("the header names no time column, such as 'Time [s]'")
    read = functools.partial(read_rows, table, rate_hz=rate_hz)
    return RowSource(table.channels, read)


def holds_flow(path: FilePath) -> bool:
    """Tell whether a readable table has a time, and a column for flow."""
    table = open_table(path)
    return table.time is not None and bool(_candidates(table.channels))


def _candidates(channels: tuple[Channel, ...]) -> list[Channel]:
    """Return the columns that could be the flow, by the surest sign."""
    if named := [each for each in channels if _is_named_flow(each)]:
        return named
    if in_flow_units := [each for each in channels if _header_unit(each)]:
        return in_flow_units
    return list(channels) if len(channels) == 1 else []


def _is_named_flow(channel: Channel) -> bool:
    """Tell whether a column's name holds a word for flow."""
    return bool(FLOW_NAME.search(squashed(channel.label)))


def _called(channels: tuple[Channel, ...], name: str) -> list[Channel]:
    """Return the columns of that name, or else those that begin with it."""
    if exact := [each for each in channels if each.label == name]:
        return exact
    return [
        each for each in channels
        if each.label.lower().startswith(name.lower())
    ]


def _flow_column(
    channels: tuple[Channel, ...], wanted: str | None
) -> tuple[Channel, list[str]]:
    """Return the one column of flow, and a warning if that is a guess."""
    if not channels:
        raise InputError("there is no column of flow beside the time")
    if wanted is None:
        chosen = _candidates(channels)
    else:
        chosen = _called(channels, wanted)
    if len(chosen) != 1:
        labels = ", ".join(repr(each.label) for each in channels)
        raise InputError(f"name the flow with --column; there are {labels}")
    (channel,) = chosen
    if wanted is None and not _is_named_flow(channel):
        return channel, [f"{channel.label!r} was taken to be the flow"]
    return channel, []


def choose_unit(
    given: str | None, stated: str | None = None, label: str = FLOW
) -> tuple[str, list[str]]:
    """Return our name for the flow's unit, and a warning if two are named.

    Parameters
    ----------
    given : str or None
        The unit that the user asked for, in any spelling. It wins.
    stated : str or None
        Our name for the unit in the header, if that has one.
    label : str
        The column's name, for an error.
    """
    advice = (
        f"give --unit as one of {', '.join(UNITS)}, or --unit {ARBITRARY} "
        "for a sensor without calibration"
    )
    if given is None:
        if stated is None:
            cause = f"column {label!r} names no unit of flow"
            raise InputError(f"{cause}; {advice}")
        return stated, []
    used = ARBITRARY if squashed(given) == ARBITRARY else _unit_named(given)
    if used is None:
        raise InputError(f"{given!r} is no unit of flow; {advice}")
    if stated in (None, used):
        return used, []
    return used, [f"the header says {stated}, but {used} was used as asked"]


def _header_unit(channel: Channel) -> str | None:
    """Return the unit in brackets, or that the label's last words spell."""
    if channel.unit:
        return _unit_named(channel.unit)
    words = re.split(r"[\s_,]+", channel.label)
    for first in range(len(words)):
        if unit := _unit_named(" ".join(words[first:])):
            return unit
    return None


def _unit_named(text: str) -> str | None:
    """Return our name for a unit of flow, if the text spells one."""
    for name, unit in UNITS.items():
        if re.fullmatch(unit.spellings, squashed(text)):
            return name
    return None
