"""Read a channel that SOMNOmedics Domino has exported as text.

Lines such as ``Signal Type: SPO2_Type`` come first, then ``Data:``, then rows
such as ``30.05.2024 20:59:00,000; 96``.
"""

import dataclasses
import itertools
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from breathscore.core.clocks.align import from_header
from breathscore.core.clocks.clock import Clock, Times
from breathscore.core.errors import InputError
from breathscore.core.model import FilePath, Recording
from breathscore.formats.edf.reader import Channel
from breathscore.formats.spelling import squashed
from breathscore.formats.text import clock, even_clock
from breathscore.formats.text.numerals import EITHER, read_number
from breathscore.formats.text.reading import Layout, open_text
from breathscore.formats.text.rows import Rows, to_recording
from breathscore.formats.text.table import Table, open_table, read_rows
from breathscore.formats.unsupported import SCORING_REMEDY

HEAD_CHARS = 4096
SCORING_TYPES = ("discret", "impuls")
ANALOG = "analog"  # a curve from Domino's own analysis


class Export(NamedTuple):
    """One exported channel: its rows, and what the lines above them say."""

    table: Table
    fields: dict[str, str]


def open_domino(path: FilePath) -> Export | None:
    """Look at a file; None unless it is such an export."""
    with open_text(path) as text:
        lines = text.read(HEAD_CHARS).split("\n")
    head = list(itertools.takewhile(
        lambda line: not line.lstrip(' "-')[:1].isdigit(), lines
    ))
    pairs = (line.partition(":") for line in head)
    fields = {squashed(key): value.strip(' \t;"') for key, _, value in pairs}
    if not fields.get("signaltype"):
        return None
    if squashed(fields["signaltype"]) in SCORING_TYPES:
        raise InputError(
            "this Domino export holds scored stages or events, not a signal; "
            + SCORING_REMEDY
        )
    if len(head) == len(lines):
        raise InputError("the file holds no rows of numbers")
    label = fields["signaltype"]
    if squashed(label) == ANALOG:
        label = fields.get("signalid", label).rpartition("\\")[2]
    header = ("Time", label) if ";" in lines[len(head)] else (label,)
    table = open_table(path, Layout(";", len(header), header, len(head) + 1))
    columns = (*table.columns[:-1], Channel(label, fields.get("unit", ""), 0))
    return Export(dataclasses.replace(table, columns=columns), fields)


def read_domino(export: Export, labels: Sequence[str]) -> Recording:
    """Read the channel; rows without times go by the stated start and rate."""
    table, fields = export
    written_start = fields.get("starttime", "")
    header = clock.read_start(written_start)
    if table.time:
        rows = _timed_rows(table, labels, header)
    elif header.start is None:
        raise InputError(f"the start {clock.not_a_time(written_start)}")
    else:
        try:
            rate_hz = read_number(fields.get("samplerate", ""), EITHER)
        except ValueError as error:
            raise InputError(f"the sample rate {error}") from None
        rows = read_rows(table, labels, rate_hz, np.float32)
        rows = rows._replace(clock=header)

    by_label = {column.label: column for column in table.columns}
    columns = [by_label[label] for label in labels]
    values = rows.values[:, 0]
    is_analog = squashed(fields["signaltype"]) == ANALOG
    if is_analog and even_clock.are_changes(rows.times_s, values):
        signal = even_clock.held(rows.times_s, values, columns[0])
        recording = Recording((signal,), (), rows.clock, rows.warnings)
    else:
        recording = to_recording(rows, columns)
    with suppress(ValueError):
        stated = read_number(fields.get("length", ""))
        count = len(recording.signals[0].samples)
        if count < stated - 1:
            recording = dataclasses.replace(recording, warnings=(
                *recording.warnings,
                f"the file is truncated: it has {count:,} of its "
                f"{stated:,.0f} samples",
            ))
    return recording


def _timed_rows(table: Table, labels: Sequence[str], header: Clock) -> Rows:
    """Read rows with times, which may leave their date to the header."""
    rows = read_rows(table, labels, dtype=np.float32)
    first = from_header(Times(np.zeros(1), rows.clock), header)
    return rows._replace(clock=first.clock.moved(float(first.seconds[0])))
