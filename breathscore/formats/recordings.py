"""Open a file of signals, telling its format by its content."""

import dataclasses
import functools
from collections.abc import Sequence
from pathlib import Path

from numpy.typing import DTypeLike

from breathscore.core.errors import InputError
from breathscore.core.model import FilePath, Recording
from breathscore.formats import packed
from breathscore.formats.edf import reader as edf
from breathscore.formats.notes import find_table, noted_rate_hz
from breathscore.formats.oximeters.ring_binary import (
    is_ring_file, read_ring_file,
)
from breathscore.formats.oximeters.ring_csv import as_ring
from breathscore.formats.rigs.acqknowledge import open_acqknowledge
from breathscore.formats.rigs.bids import open_bids
from breathscore.formats.rigs.labchart import open_labchart
from breathscore.formats.rigs.libraries import open_acq, open_wfdb
from breathscore.formats.rigs.opensignals import open_opensignals
from breathscore.formats.rigs.vernier import open_vernier
from breathscore.formats.signal_file import SignalFile, from_rows
from breathscore.formats.text.domino import open_domino, read_domino
from breathscore.formats.text.rows import Rows
from breathscore.formats.text.table import Table, open_table, read_rows
from breathscore.formats.unsupported import (
    HEAD_BYTES, SCORING_REMEDY, WMEDF, foreign_content, foreign_format,
)

# What to take from a folder.
BREATHING_SUFFIXES = (
    ".edf", ".bdf", ".rec", ".edf.gz", ".bdf.gz", ".csv", ".tsv", ".txt",
    ".hea", ".acq", "physio.tsv.gz",
)
# A study also takes a ring's file. The last two are refused by name, so that
# a night is not passed over in silence.
SUFFIXES = (*BREATHING_SUFFIXES, ".vld", ".wmedf", ".xlsx")
RATE_IGNORED = "the rate was ignored: this file states its own"


def open_signals(path: FilePath, rate_hz: float | None = None) -> SignalFile:
    """Look at a file of signals, in any format that is read.

    Parameters
    ----------
    path : path
        The file.
    rate_hz : float, optional
        Rows per second, for a table without a time column.

    Raises
    ------
    InputError
        If it cannot be read; a known format is refused by its name.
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
    for open_format in SELF_TIMED_FORMATS:
        if file := open_format(path):
            ignored = (RATE_IGNORED,) if rate_hz else ()
            return file._replace(warnings=file.warnings + ignored)
    table = open_table(path, find_table(path))
    return open_vernier(table, rate_hz) or _open_plain(table, rate_hz)


def _open_edf(path: FilePath) -> SignalFile | None:
    """Look at a file; None unless it is EDF or BDF."""
    if not edf.is_edf(path):
        return None
    header = edf.read_header(path)
    if not header.channels:
        raise InputError(
            f"the file holds annotations, but no signals; {SCORING_REMEDY}"
        )
    read = functools.partial(edf.read_edf, header)
    return SignalFile(header.channels, read, header.duration_s)


def _open_ring(path: FilePath) -> SignalFile | None:
    """Look at a file; None unless it is a ring oximeter's own."""
    return already_read(read_ring_file(path)) if is_ring_file(path) else None


def _open_domino(path: FilePath) -> SignalFile | None:
    """Look at a file; None unless Domino exported it."""
    export = open_domino(path)
    if export is None:
        return None
    read = functools.partial(read_domino, export)
    return SignalFile(export.table.channels, read)


def _open_plain(table: Table, rate_hz: float | None) -> SignalFile:
    """Offer a table that is timed by a column, a note or the user's rate."""
    table, warnings = as_ring(table)
    noted_hz = None if table.time else noted_rate_hz(table)
    if noted_hz and rate_hz and noted_hz != rate_hz:
        warnings += (
            f"--rate was not used: a note in the file gives {noted_hz:g} rows "
            f"a second, not {rate_hz:g}",
        )

    def read(labels: Sequence[str], dtype: DTypeLike) -> Rows:
        return read_rows(table, labels, noted_hz or rate_hz, dtype)

    file = from_rows(table.channels, read)
    return file._replace(warnings=warnings, timed=bool(table.time or noted_hz))


# The formats that state their own rate. Those that may be binary or gzipped
# come first, because the readers of text refuse such files.
SELF_TIMED_FORMATS = (
    _open_edf, _open_ring, open_wfdb, open_acq, open_bids,
    open_labchart, open_opensignals, open_acqknowledge, _open_domino,
)
