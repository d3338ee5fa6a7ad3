"""Plot or save a result of any kind."""

import dataclasses
import hashlib
import math
import numbers
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from breathscore.batch.folder import (
    Namer, Record, prepare_folder, release, write_record,
)
from breathscore.batch.sources import Source, stem_of
from breathscore.core.errors import InputError
from breathscore.core.model import FilePath, Result
from breathscore.formats.memory.paths import is_path
from breathscore.output.files import Outputs, write_result
from breathscore.output.report import Report
from breathscore.subjects import KINDS, load_subject

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SAVED = "saved from Python"  # no run has this fingerprint, so none resumes it


def plot(
    result: Result,
    start_s: float | None = None,
    end_s: float | None = None,
    *,
    channels: str | Iterable[str] | None = None,
) -> "Figure":
    """Draw a result's traces on one time axis, with its events.

    Parameters
    ----------
    result : Result
        From any scoring function.
    start_s, end_s : float, optional
        The stretch to draw, in seconds from the recording's start, as an
        event's `onset_s` is. The default is the whole recording.
    channels : str or iterable of str, optional
        The labels of the traces to draw, from top to bottom. The default is
        every trace in `result.signals`.

    Returns
    -------
    matplotlib.figure.Figure
        Keep it with its ``savefig``. Its x axes are in seconds, whatever
        unit their labels show.

    Raises
    ------
    InputError
        If the stretch holds none of the recording, or no trace has one of
        the labels.
    """
    from breathscore.output.figure import View, draw_result

    report = _report_of(result)
    view = View(*_stretch_s(result, start_s, end_s))
    title = f"{report.title}: {result.name}"
    styles = report.page_parts(result).styles
    return draw_result(result, _labels(result, channels), view, title, styles)


def save(result: Result, folder: FilePath) -> list[Path]:
    """Write a result's JSON, CSV files and page, as its command would.

    The files are named after `result.name`. They replace only those saved
    from the same signals; if the name is taken, it gets a number.

    Parameters
    ----------
    result : Result
        From any scoring function.
    folder : path
        Where to write. It is made if it is not there.

    Returns
    -------
    list of pathlib.Path
        The files that were written.

    Raises
    ------
    InputError
        If the folder cannot be written to, or lies on a CPAP card.
    """
    report = _report_of(result)
    if not is_path(folder):
        raise InputError(f"the folder must be a path, not {folder!r}")
    real_folder = Path(os.path.realpath(folder))
    prepare_folder(real_folder)
    source = _source_of(result)
    (name,) = Namer(real_folder, []).results(report, [source])
    try:
        sizes = write_result(result, name, Outputs(report, real_folder))
    finally:
        release(real_folder, name, report)
    claim = Record.begun(report.kind, name, source)
    done = dataclasses.replace(claim, fingerprint=SAVED, sizes=sizes)
    write_record(real_folder, done)
    return [Path(folder, name + ending) for ending in sizes]


def _report_of(result: Result) -> Report:
    """Return how a result is shown, if it is a result."""
    if not isinstance(result, Result):
        raise InputError(
            f"give one Result from a scoring function, not a "
            f"{type(result).__name__}; score_nights gives one for each night"
        )
    if result.kind not in KINDS:
        raise InputError(f"a result's kind is one of {', '.join(KINDS)}")
    return load_subject(result.kind).report


def _labels(result: Result, channels: str | Iterable[str] | None) -> list[str]:
    """Return the labels of the traces to draw, and check that they exist."""
    known = list(dict.fromkeys(signal.label for signal in result.signals))
    if channels is None:
        return known
    if isinstance(channels, str) or not isinstance(channels, Iterable):
        channels = [channels]
    wanted = list(channels)
    for label in wanted:
        if label not in known:
            raise InputError(
                f"channels: no trace is called {label!r}; choose from "
                + ", ".join(map(repr, known))
            )
    return wanted


def _stretch_s(
    result: Result, start_s: float | None, end_s: float | None
) -> tuple[float, float]:
    """Fill in the ends of a stretch, and check that it holds something."""
    for name, value in (("start_s", start_s), ("end_s", end_s)):
        is_number = isinstance(value, numbers.Real) and math.isfinite(value)
        if value is not None and not is_number:
            raise InputError(f"{name} must be in seconds, not {value!r}")
    spans_s = [(signal.start_s, signal.end_s) for signal in result.signals]
    spans_s += [(event.onset_s, event.end_s) for event in result.events]
    if not spans_s:
        raise InputError("the result holds no signal or event to draw")
    first_s, last_s = np.min(spans_s), np.max(spans_s)
    start = float(first_s if start_s is None else start_s)
    end = float(last_s if end_s is None else end_s)
    if max(start, first_s) >= min(end, last_s):
        raise InputError(
            f"there is nothing from {start:g} s to {end:g} s; the recording "
            f"runs from {first_s:g} s to {last_s:g} s"
        )
    return start, end


def _source_of(result: Result) -> Source:
    """Describe a result as an input, which is known again by its signals."""
    content = hashlib.sha256()
    for signal in result.signals:
        content.update(np.ascontiguousarray(signal.samples).data)
    stem = stem_of(Path(result.name)).lstrip(".") or result.kind
    identifiers = frozenset([content.hexdigest()])
    return Source(result.name, stem, result, (), identifiers)
