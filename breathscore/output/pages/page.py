"""Make the page on which a person checks one result."""

import statistics
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from breathscore.core.agreement import BREATHING_EVENTS
from breathscore.core.model import UNIX_ZERO, Result
from breathscore.output import wording
from breathscore.output.pages.html import render
from breathscore.output.page_parts import TIME_DECIMALS, PageParts, PageRecord
from breathscore.output.report import Report
from breathscore.output.pages.traces import pack_traces


def result_page(result: Result, report: Report, index: str = "") -> bytes:
    """Return the HTML page of a result.

    Parameters
    ----------
    result : Result
        What an analysis found.
    report : Report
        How its kind is shown.
    index : str
        The file name of the run's index page. With one, the page links to
        it and to the shared script; without, the page stands alone.
    """
    parts = report.page_parts(result)
    kinds = _event_kinds(parts)
    summary = result.summary
    return render(
        parts.template,
        report,
        shared_script=bool(index),
        index=index,
        title=f"{report.title} {result.name}",
        result=result,
        kinds=kinds,
        columns=parts.columns,
        figures=wording.summary_figures(summary),
        alignment=wording.alignment_lines(summary.get("alignment", ())),
        reasons=summary["not_measured"],
        settings={
            name: "no effect" if value is None else value
            for name, value in wording.flatten(summary["settings"]).items()
        },
        data={
            "clock": _clock_s(result.start),
            "traces": pack_traces(result.signals),
            "overlays": result.page_data.get("overlays", {}),
            "kinds": kinds,
            "events": parts.events,
            "breaths": _breath_peaks_s(result),
            **parts.data,
        },
    )


def _clock_s(start: datetime | None) -> float | None:
    """Count local time as if it were UTC, so that no browser shifts it."""
    if start is None:
        return None
    return (start.replace(tzinfo=None) - UNIX_ZERO).total_seconds()


def _event_kinds(parts: PageParts) -> list[dict[str, Any]]:
    """Describe each label that the page needs, breathing events first."""
    styles = {**wording.EVENT_STYLES, **parts.styles}
    by_label: dict[str, list[PageRecord]] = {label: [] for label in styles}
    for event in parts.events:
        by_label.setdefault(event["label"], []).append(event)
    return [
        _kind(label, styles.get(label, wording.event_style(label)), events)
        for label, events in by_label.items()
        if events or label in parts.styles
    ]


def _kind(
    label: str, style: wording.EventStyle, events: Sequence[PageRecord]
) -> dict[str, Any]:
    """Describe one label, and how long our own events of it last."""
    lengths_s = [e["duration"] for e in events if e["source"] == "detected"]
    return {
        **style._asdict(),
        "label": label,
        "breathing": label in BREATHING_EVENTS,
        "median_s": statistics.median(lengths_s) if lengths_s else None,
        "longest_s": max(lengths_s, default=None),
    }


def _breath_peaks_s(result: Result) -> list[float]:
    """Return the times at which the main trace gets a breath's dot."""
    if result.breaths is None:
        return []
    return np.round(result.breaths["peak_s"], TIME_DECIMALS).tolist()
