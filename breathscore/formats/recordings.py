"""Open a file of signals, telling its format by its content."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from breathscore.core.errors import InputError
from breathscore.core.model import FilePath, Recording
from breathscore.formats import packed
from breathscore.formats.edf import reader as edf
from breathscore.formats.oximeters.ring_binary import (
    is_ring_file, read_ring_file,
)
from breathscore.formats.oximeters.ring_csv import as_ring
from breathscore.formats.text.domino import open_domino, read_domino
from breathscore.formats.text.table import open_table, read_table
from breathscore.formats.unsupported import (
    HEAD_BYTES, SCORING_REMEDY, WMEDF, foreign_content, foreign_format,
)

# What to take from a folder. The last are refused by name, not passed over.
SUFFIXES = (
    ".edf", ".bdf", ".rec", ".edf.gz", ".bdf.gz", ".csv", ".tsv", ".txt",
    ".vld", ".hea", ".wmedf", ".xlsx",
)
RATE_IGNORED = "the rate was ignored: this file states its own"


class SignalFile(NamedTuple):
    """A file whose channels are known, but not yet read.

    Attributes
    ----------
    channels : tuple of Channel
        What it holds.
    read : callable
        Takes some of their labels, and returns a `Recording`.
    duration_s : float or None
        Its length, if a header tells.
    warnings : tuple of str
        What had to be assumed so far.
    timed : bool
        Whether it gives the times of its samples, or needs a rate.
    """

    channels: tuple[edf.Channel, ...]
    read: Callable[[Sequence[str]], Recording]
    duration_s: float | None = None
    warnings: tuple[str, ...] = ()
    timed: bool = True


def open_signals(path: FilePath, rate_hz: float | None = None) -> SignalFile:
    """Look at an EDF or BDF file, a ring's file, or text.

    Parameters
    ----------
    path : path
        The file.
    rate_hz : float, optional
        Rows per second, for a table without a time column.

    Raises
    ------
    InputError
        If it is none of these; a known format is refused by its name.
    """
    with packed.opened(path) as file:
        refusal = foreign_content(file.read(HEAD_BYTES))
    if refusal or Path(path).suffix.lower() == ".wmedf":  # it may pass for EDF
        raise InputError(refusal or WMEDF)
    try:
        return _open_by_content(path, rate_hz)
    except InputError as error:
        raise InputError(foreign_format(path) or str(error)) from None


def already_read(
    recording: Recording, warnings: tuple[str, ...] = ()
) -> SignalFile:
    """Offer the channels of a recording that is in memory as a whole."""
    by_label = {signal.label: signal for signal in recording.signals}

    def read(labels: Sequence[str]) -> Recording:
        signals = tuple(by_label[label] for label in labels)
        return dataclasses.replace(recording, signals=signals)

    channels = tuple(
        edf.Channel(signal.label, signal.unit, signal.rate_hz)
        for signal in recording.signals
    )
    duration_s = recording.signals[0].duration_s
    return SignalFile(channels, read, duration_s, warnings)


def _open_by_content(path: FilePath, rate_hz: float | None) -> SignalFile:
    """Try each format that is read."""
    ignored = (RATE_IGNORED,) if rate_hz else ()
    if edf.is_edf(path):
        header = edf.read_header(path)
        if not header.channels:
            raise InputError(
                f"the file holds annotations, but no signals; {SCORING_REMEDY}"
            )
        read = functools.partial(edf.read_edf, header)
        return SignalFile(header.channels, read, header.duration_s, ignored)
    if is_ring_file(path):
        return already_read(read_ring_file(path), ignored)
    if packed.is_gzip(path):
        raise InputError("this gzip file holds no EDF; unpack it first")
    if export := open_domino(path):
        read = functools.partial(read_domino, export)
        return SignalFile(export.table.channels, read, None, ignored)
    table, warnings = as_ring(open_table(path))
    read = functools.partial(read_table, table, rate_hz=rate_hz)
    return SignalFile(table.channels, read, None, warnings, bool(table.time))
