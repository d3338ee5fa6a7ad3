"""Write the files of a ResMed SD card.

They copy the machine's quirks, such as event files with records of no
length, which EDF libraries do not write.
"""

from collections.abc import Mapping, Sequence
from datetime import date, datetime, time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from breathscore.core.model import Floats

RECORD_S = 60
DAY_S = 86400
DIGITAL_MAX = 32767
ANNOTATION_SAMPLES = 31
MOST_PERIODS = 10
FINE_STEP = 0.01
WHOLE_NUMBERS = ("Date", "Dur", "MaskO", "Mask O", "Mask Dur")
SERIAL = "23261234567"
SERIES_10 = 36  # the platform that a header names
EPOCH = date(1970, 1, 1)

# A day in STR.edf: each label's value, or its values for each period.
DayRecord = Mapping[str, float | Sequence[float]]


class Channel(NamedTuple):
    """A signal to store, with the largest value that it can hold."""

    label: str
    unit: str
    samples: Floats
    limit: float
    rate_hz: float


def write_signals(
    path: Path,
    start: datetime,
    channels: Sequence[Channel],
    serial: str = SERIAL,
) -> None:
    """Write an EDF file of one-minute records, each with a checksum."""
    tables = [
        np.round(c.samples / c.limit * DIGITAL_MAX).reshape(
            -1, round(c.rate_hz * RECORD_S)
        )
        for c in channels
    ]
    columns = [
        (c.label, c.unit, c.limit, table.shape[1])
        for c, table in zip(channels, tables)
    ] + [("Crc16", "", DIGITAL_MAX, 1)]
    records = np.hstack([*tables, np.zeros((len(tables[0]), 1))])
    header = _header(start, len(records), RECORD_S, columns, serial)
    path.write_bytes(header + records.astype("<i2").tobytes())


def write_notes(
    path: Path,
    start: datetime,
    notes: Sequence[tuple[float, float, str]],
    serial: str = SERIAL,
) -> None:
    """Write an event file; a note is its time, duration and text."""
    records = [
        f"+0\x14\x14\0+{time_s:.0f}\x15{length_s:.0f}\x14{text}\x14".ljust(
            2 * (ANNOTATION_SAMPLES + 1), "\0"
        ).encode()
        for time_s, length_s, text in [(0, 0, "Recording starts"), *notes]
    ]
    columns = [
        ("EDF Annotations", "", DIGITAL_MAX, ANNOTATION_SAMPLES),
        ("Crc16", "", DIGITAL_MAX, 1),
    ]
    header = _header(start, len(records), 0, columns, serial)
    path.write_bytes(header + b"".join(records))


def write_summary(
    path: Path,
    first: date,
    days: Sequence[DayRecord],
    serial: str = SERIAL,
    platform: int = SERIES_10,
) -> None:
    """Write STR.edf from a date on; what a day does not give is negative."""
    number = (first - EPOCH).days
    days = [{"Date": number + n, **day} for n, day in enumerate(days)]
    columns, tables = [], []
    for label in dict.fromkeys(label for day in days for label in day):
        step = 1 if label.startswith(WHOLE_NUMBERS) else FINE_STEP
        listed = any(isinstance(day.get(label), Sequence) for day in days)
        table = np.full((len(days), MOST_PERIODS if listed else 1), -1.0)
        for row, day in zip(table, days):
            values = np.atleast_1d(day.get(label, -step))
            row[:len(values)] = np.round(values / step)
        unit = "L/s" if label.startswith("Leak") else ""
        limit = round(DIGITAL_MAX * step, 2)
        columns.append((label, unit, limit, table.shape[1]))
        tables.append(table)
    noon = datetime.combine(first, time(12))
    header = _header(noon, len(days), DAY_S, columns, serial, platform)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(header + np.hstack(tables).astype("<i2").tobytes())


def _header(
    start: datetime,
    records: int,
    record_s: int,
    columns: Sequence[tuple[str, str, float, int]],
    serial: str,
    platform: int = SERIES_10,
) -> bytes:
    """Return an EDF header; a column is label, unit, limit and samples."""
    labels, units, limits, samples = zip(*columns)
    blanks, tops = [""] * len(columns), [DIGITAL_MAX] * len(columns)
    made = "Startdate " + f"{start:%d-%b-%Y}".upper()
    fields: list[tuple[int, Sequence[object]]] = [
        (8, ["0"]),
        (80, ["X X X X", f"{made} X X X SRN={serial} MID={platform} VID=9"]),
        (8, [f"{start:%d.%m.%y}", f"{start:%H.%M.%S}"]),
        (8, [256 * (len(columns) + 1)]),
        (44, ["EDF" if record_s else "EDF+D"]),
        (8, [records, record_s]),
        (4, [len(columns)]),
        (16, labels),
        (80, blanks),
        (8, [*units, *(-x for x in limits), *limits]),
        (8, [*(-x for x in tops), *tops]),
        (80, blanks),
        (8, samples),
        (32, blanks),
    ]
    return b"".join(
        str(value).encode().ljust(width)
        for width, values in fields
        for value in values
    )
