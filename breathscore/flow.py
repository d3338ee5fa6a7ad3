"""Score any rig's table of time and flow, as the main job scores its own."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from breathscore.core.breaths import BreathRule
from breathscore.core.errors import InputError
from breathscore.core.flow_log import (
    FLOW, even_traces, flow_headlines, score_flow_log,
)
from breathscore.core.model import LITRES_PER_M3, FilePath, Result
from breathscore.core.settings import Overrides, apply_settings
from breathscore.core.summary import build_summary
from breathscore.formats.edf.reader import Channel
from breathscore.formats.spelling import squashed
from breathscore.formats.text.table import open_table, read_rows
from breathscore.output.overview import FLOW_LOG_COLUMNS
from breathscore.output.report import BREATHS, EVENTS, Report

# Each unit's size in L/s, and its spellings without spaces or punctuation.
UNITS = {
    "L/s": (1.0, "(l|lit(re|er)s?)(per|p)?(s|sec|second)1?"),
    "L/min": (1 / 60, "s?(l|lit(re|er)s?)(per|p)?(m|mn|min|minute)1?"),
    "mL/s": (1e-3, "(ml|cc|cm3)(per|p)?(s|sec|second)1?"),
    "mL/min": (1e-3 / 60, "(ml|cc|cm3)(per|p)?(min|minute)1?|sccm"),
    "m3/s": (LITRES_PER_M3, "m3(per|p)?(s|sec|second)1?"),
}
FLOW_NAME = re.compile("flow|flux|fluss|debit|flujo")
LARGEST_BREATH_L = 6.0  # more than most lungs hold
LEAST_MEAN_L_S = -0.1  # nobody breathes out this much more than in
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


def score_flow(
    path: FilePath,
    *,
    unit: str | None = None,
    column: str | None = None,
    invert: bool = False,
    settings: Overrides = None,
) -> Result:
    """Score a text table of time and flow, breath by breath.

    Parameters
    ----------
    path : path-like
        The table, with a header line.
    unit : str, optional
        ``L/s``, ``L/min``, ``mL/s``, ``mL/min`` or ``m3/s``. It is needed
        unless the header gives one.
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
        If the file cannot be analysed, or its unit is not known.
    """
    rules = apply_settings(FlowSettings(), settings)
    table = open_table(path)
    if table.time is None:
        raise InputError("the header names no time column, such as 'Time [s]'")
    channel, doubts = _flow_column(table.channels, column)
    size_l_s, conflict = _unit_size(channel, unit)
    rows = read_rows(table, [channel.label])
    known = ~np.isnan(rows.values[:, 0])
    if not known.any():
        raise InputError(f"column {channel.label!r} holds no numbers")
    if not known.all():
        doubts.append(f"{np.sum(~known)} rows have no flow, and are left out")
    time_s = rows.times_s[known]
    flow_l_s = rows.values[known, 0] * (-size_l_s if invert else size_l_s)
    found = score_flow_log(time_s, flow_l_s / LITRES_PER_M3, rules.breath)
    volumes_l = found.breaths["tidal_volume_l"]
    if not len(volumes_l) or np.median(volumes_l) > LARGEST_BREATH_L:
        doubts.append("no breaths of an adult's size; is the unit right?")
    if flow_l_s.mean() < LEAST_MEAN_L_S:
        doubts.append(
            f"the mean flow is {flow_l_s.mean():.2f} L/s, which hides "
            "breaths; check the sensor's zero, and whether --invert is right"
        )
    skipped = rows.skipped + int(np.sum(~known))
    summary = build_summary(
        {**found.metrics, **found.medians, "skipped_lines": skipped},
        rules,
        [*conflict, *doubts, *found.warnings, *rows.warnings],
    )
    return Result(
        "flow", Path(path).name, summary | found.metrics, found.events,
        found.breaths, tuple(even_traces(time_s, [(FLOW, "L/s", flow_l_s)])),
        flow_headlines(summary), rows.start,
    )


def holds_flow(path: FilePath) -> bool:
    """Tell whether a readable table has a time, and a column for flow."""
    table = open_table(path)
    return table.time is not None and bool(_candidates(table.channels))


def _candidates(channels: tuple[Channel, ...]) -> list[Channel]:
    """Return the columns named for flow, in its units, or else alone."""
    named = [c for c in channels if FLOW_NAME.search(squashed(c.label))]
    measured = [c for c in channels if _header_unit(c)]
    return named or measured or list(channels if len(channels) == 1 else ())


def _flow_column(
    channels: tuple[Channel, ...], wanted: str | None
) -> tuple[Channel, list[str]]:
    """Return the one column of flow, and a warning if it is not named so."""
    chosen = _candidates(channels)
    if wanted is not None:
        chosen = [c for c in channels if c.label == wanted] or [
            c for c in channels if c.label.lower().startswith(wanted.lower())
        ]
    if len(chosen) != 1:
        labels = ", ".join(repr(c.label) for c in channels)
        raise InputError(f"name the flow with --column; there are {labels}")
    label = chosen[0].label
    sure = wanted is not None or FLOW_NAME.search(squashed(label))
    return chosen[0], [] if sure else [f"{label!r} was taken to be the flow"]


def _unit_size(channel: Channel, given: str | None) -> tuple[float, list[str]]:
    """Return the flow's unit in L/s, and a warning if two are named."""
    stated = _header_unit(channel)
    used = stated if given is None else _unit_named(given)
    if used is None:
        what = f"{given!r} is no unit of flow" if given is not None else (
            f"column {channel.label!r} names no unit of flow"
        )
        raise InputError(f"{what}; give --unit as one of {', '.join(UNITS)}")
    conflict = f"the header says {stated}, but {used} was used as asked"
    return UNITS[used][0], [] if stated in (None, used) else [conflict]


def _header_unit(channel: Channel) -> str | None:
    """Return the unit in brackets, or that the label's last words spell."""
    if channel.unit:
        return _unit_named(channel.unit)
    words = re.split(r"[\s_,]+", channel.label)
    endings = (" ".join(words[first:]) for first in range(len(words)))
    return next(filter(None, map(_unit_named, endings)), None)


def _unit_named(text: str) -> str | None:
    """Return our name for a unit of flow, if the text spells one."""
    for name, (_, spellings) in UNITS.items():
        if re.fullmatch(spellings, squashed(text)):
            return name
    return None
