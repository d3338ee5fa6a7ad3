"""Draw a result's traces and events as a matplotlib figure."""

import io
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

from breathscore.core.model import (
    SECONDS_PER_HOUR, SECONDS_PER_MINUTE, Event, Floats, Result, Signal,
)
from breathscore.output.pages.traces import KEY_TO_LEVELS, LEVEL
from breathscore.output.wording import EventStyle, event_style

WIDTH_INCHES = 10.0
TRACE_INCHES, LANE_INCHES, MARGINS_INCHES = 1.0, 0.2, 0.9
FONT_PT, LINE_PT = 8, 0.7
PREVIEW_DPI = 110
LINE_COLORS = ("#1e293b", "#2563eb", "#b45309", "#15803d")
GRID_COLOR = "#e2e8f0"
SHADE_ALPHA = 0.2
BAR_HEIGHT = 0.7  # of a lane
COLUMNS = 3000  # across the figure: as fine as print at 300 dots an inch
MOST_DOTTED_BREATHS = 150  # more dots would hide the trace
MOST_TICKS = 10
# Each unit of the time axis: its name, its length, and its steps for ticks.
TIME_UNITS = (
    ("s", 1.0, (1, 2, 5, 10, 20, 30, 60)),
    ("min", SECONDS_PER_MINUTE, (2, 5, 10, 15)),
    ("h", SECONDS_PER_HOUR, (0.5, 1, 2, 6, 12, 24)),
)


class View(NamedTuple):
    """The time that is drawn, in seconds from the recording's start."""

    start_s: float
    end_s: float


class Lane(NamedTuple):
    """The events of one kind and one source that are in view."""

    name: str
    color: str
    events: list[Event]


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=PREVIEW_DPI)
        return picture.getvalue()


def draw_result(
    result: Result,
    channels: Sequence[str],
    view: View,
    title: str,
    styles: Mapping[str, EventStyle],
) -> Figure:
    """Return a row for each trace, under a lane for each kind of event.

    Parameters
    ----------
    result : Result
        What an analysis found.
    channels : sequence of str
        The labels of the traces to draw, from top to bottom.
    view : View
        The time to draw.
    title : str
        The figure's heading.
    styles : mapping
        The labels that this kind of result names in its own way.
    """
    rows = _rows(result, channels)
    lanes = _lanes(result.events, view, styles)
    heights = [TRACE_INCHES] * len(rows)
    if lanes or not rows:
        heights.insert(0, LANE_INCHES * max(len(lanes), 1))
    size = WIDTH_INCHES, sum(heights) + MARGINS_INCHES
    figure = NotebookFigure(size, layout="constrained")
    grid = figure.subplots(
        len(heights), sharex=True, squeeze=False, height_ratios=heights
    )
    panels = list(grid[:, 0])
    if lanes:
        _draw_lanes(panels[0], lanes)
    trace_panels = panels[len(panels) - len(rows):]
    labels = {signal.label for signal in result.signals}
    for axes, (name, signals) in zip(trace_panels, rows.items()):
        _draw_traces(axes, name, signals, view)
        _shade_events(axes, lanes, labels - {s.label for s in signals})
        if result.breaths is not None and name == _breathing_label(result):
            _dot_breaths(axes, signals, result.breaths["peak_s"], view)
    for axes in panels:
        axes.tick_params(labelsize=FONT_PT)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_title(title, loc="left", parse_math=False)
    _draw_time_axis(panels[-1], view)
    figure.align_ylabels()
    return figure


def visible_points(signal: Signal, view: View) -> tuple[Floats, Floats]:
    """Return the times and values to draw of a signal.

    Where many samples share a column of the figure, their lowest and highest
    stand for them, so that a whole night is quick and no peak is lost.
    """
    first = np.floor((view.start_s - signal.start_s) * signal.rate_hz)
    last = np.ceil((view.end_s - signal.start_s) * signal.rate_hz)
    start, stop = np.clip([first, last + 1], 0, len(signal.samples))
    samples = signal.samples[int(start):int(stop)]
    per_column = int((last - first) // COLUMNS)
    places = np.arange(0, len(samples), max(per_column, 1))
    times_s = signal.start_s + (start + places) / signal.rate_hz
    if per_column <= 1 or not len(samples):
        return times_s, samples
    lowest = np.fmin.reduceat(samples, places)
    highest = np.fmax.reduceat(samples, places)
    return times_s.repeat(2), np.column_stack((lowest, highest)).ravel()


def _breathing_label(result: Result) -> str:
    """Name the trace that shows breaths: the first that is not stages."""
    traces = (s for s in result.signals if not KEY_TO_LEVELS.fullmatch(s.unit))
    return next((signal.label for signal in traces), "")


def _rows(result: Result, labels: Sequence[str]) -> dict[str, list[Signal]]:
    """Group some traces by row; an overlay puts several traces in one row."""
    overlays = result.page_data.get("overlays", {})
    row_of = {label: row for row in overlays for label in overlays[row]}
    rows: dict[str, list[Signal]] = {}
    chosen = [signal for signal in result.signals if signal.label in labels]
    for signal in sorted(chosen, key=lambda each: labels.index(each.label)):
        if np.isfinite(signal.samples).any():
            name = row_of.get(signal.label, signal.label)
            rows.setdefault(name, []).append(signal)
    return rows


def _lanes(
    events: Sequence[Event], view: View, styles: Mapping[str, EventStyle]
) -> list[Lane]:
    """Group the events in view by kind, with a recorder's own apart."""
    groups: dict[tuple[str, bool], list[Event]] = {}
    for event in events:
        if event.end_s >= view.start_s and event.onset_s <= view.end_s:
            key = event.label, event.source == "device"
            groups.setdefault(key, []).append(event)
    lanes = []
    for label, as_recorded in sorted(groups):
        style = styles.get(label, event_style(label))
        name = f"{style.name} (as recorded)" if as_recorded else style.name
        lanes.append(Lane(name, style.color, groups[label, as_recorded]))
    return lanes


def _bars(events: Sequence[Event]) -> list[tuple[float, float]]:
    """Return the onset and the duration of each event."""
    return [(event.onset_s, event.duration_s) for event in events]


def _draw_lanes(axes: Axes, lanes: Sequence[Lane]) -> None:
    """Draw each kind of event as bars beside its name."""
    for place, lane in enumerate(lanes):
        axes.axhline(place, color=GRID_COLOR, linewidth=LINE_PT, zorder=0)
        # The outline keeps a brief event visible on a whole night.
        axes.broken_barh(
            _bars(lane.events), (place - BAR_HEIGHT / 2, BAR_HEIGHT),
            color=lane.color, linewidth=LINE_PT, label=lane.name,
        )
    names = [lane.name for lane in lanes]
    axes.set_yticks(range(len(lanes)), names, parse_math=False)
    axes.set_ylim(len(lanes) - 1 / 2, -1 / 2)
    axes.tick_params(length=0)
    axes.spines[["left", "bottom"]].set_visible(False)


def _shade_events(
    axes: Axes, lanes: Sequence[Lane], other_traces: set[str]
) -> None:
    """Shade the events in a row, except those that another trace shows."""
    for lane in lanes:
        own = [e for e in lane.events if e.channel not in other_traces]
        axes.broken_barh(
            _bars(own), (0, 1), transform=axes.get_xaxis_transform(),
            facecolor=lane.color, alpha=SHADE_ALPHA, linewidth=0,
        )


def _draw_traces(
    axes: Axes, name: str, signals: Sequence[Signal], view: View
) -> None:
    """Draw the pieces of one trace, or of several that share a row."""
    unit = signals[0].unit
    has_levels = bool(KEY_TO_LEVELS.fullmatch(unit))
    labels = list(dict.fromkeys(signal.label for signal in signals))
    lines = {}
    for signal in signals:
        color = LINE_COLORS[labels.index(signal.label) % len(LINE_COLORS)]
        (lines[signal.label],) = axes.plot(
            *visible_points(signal, view), color=color, linewidth=LINE_PT,
            drawstyle="steps-post" if has_levels else "default",
        )
    if has_levels:
        levels = dict(re.findall(LEVEL, unit))
        axes.set_yticks(list(map(int, levels)), list(levels.values()))
        axes.set_ylim(-1 / 2, len(levels) - 1 / 2)
    elif unit:
        name += f"\n({unit})"
    axes.set_ylabel(
        name, fontsize=FONT_PT, rotation=0, ha="right", va="center",
        parse_math=False,
    )
    if len(lines) > 1:
        axes.legend(
            lines.values(), lines, fontsize=FONT_PT, frameon=False,
            loc="lower right", bbox_to_anchor=(1, 1), ncols=len(lines),
            borderpad=0, borderaxespad=0,
        )


def _dot_breaths(
    axes: Axes, pieces: Sequence[Signal], peaks_s: Floats, view: View
) -> None:
    """Put a dot on each breath's peak, if few enough are in view."""
    peaks_s = peaks_s[(view.start_s <= peaks_s) & (peaks_s <= view.end_s)]
    if len(peaks_s) > MOST_DOTTED_BREATHS:
        return
    for piece in pieces:
        places = np.round((peaks_s - piece.start_s) * piece.rate_hz)
        inside = (0 <= places) & (places < len(piece.samples))
        heights = piece.samples[places[inside].astype(int)]
        axes.plot(peaks_s[inside], heights, ".", color=LINE_COLORS[1])


def _draw_time_axis(axes: Axes, view: View) -> None:
    """Label the axis in a unit that suits the view; its data stay in s."""
    least_step_s = (view.end_s - view.start_s) / MOST_TICKS
    choices = [
        (unit, unit_s, step * unit_s)
        for unit, unit_s, steps in TIME_UNITS
        for step in steps
    ]
    wide_enough = (each for each in choices if each[-1] >= least_step_s)
    unit, unit_s, step_s = next(wide_enough, choices[-1])
    axes.set_xlim(view)
    axes.xaxis.set_major_locator(MultipleLocator(step_s))
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda seconds, _: f"{seconds / unit_s:.10g}")
    )
    axes.set_xlabel(f"Time from the start ({unit})", fontsize=FONT_PT)
