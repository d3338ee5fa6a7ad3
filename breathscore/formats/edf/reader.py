"""Read EDF, EDF+ and BDF files, also when gzipped or inside a zip.

edfio decodes the records. It is handed a mended header and a block of
records at a time, so memory follows the channels that are asked for, not
the size of the file.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO

import edfio
import numpy as np

from breathscore.core.clocks.clock import Clock
from breathscore.core.errors import InputError
from breathscore.core.model import Event, FilePath, Floats, Recording, Signal
from breathscore.formats.edf.header import (
    FIELD_BYTES, RecordLayout, decode_text, looks_like_edf, read_layout,
)
from breathscore.formats.packed import opened, size_bytes

BLOCK_BYTES = 4_000_000
MAX_SAMPLES = 250_000_000  # in one channel: a gigabyte in memory
# An EDF+ annotation list: onset, optional duration, then its texts. edfio
# neither gives out the times of records nor takes text that is not UTF-8.
TIMED_TEXTS = re.compile(
    rb"([+-]\d{1,9}(?:[.,]\d*)?)(?:\x15(\d{1,9}(?:[.,]\d*)?)?)?\x14([^\0]*)"
)


@dataclass(frozen=True)
class Channel:
    """What a header says about one channel.

    The `alias` is a second name by which a user may ask for the channel,
    such as that of the recorder's input.
    """

    label: str
    unit: str
    rate_hz: float
    transducer: str = ""
    alias: str = ""


@dataclass(frozen=True)
class EdfHeader:
    """What a file holds, known without reading its samples.

    Attributes
    ----------
    path : pathlib.Path
        The file.
    start : datetime.datetime or None
        The local clock time of second zero, on `UNKNOWN_DAY` if the
        date is anonymised or invalid; None if the time is unreadable.
    duration_s : float
        From the first whole record to the last one's end, gaps included.
    records : int
        Whole data records in the file, whatever the header claims.
    channels : tuple of Channel
        The signals. A repeated label gets ``#2``, ``#3`` and so on.
    warnings : tuple of str
        What is wrong with the file.
    """

    path: Path
    start: datetime | None
    duration_s: float
    records: int
    channels: tuple[Channel, ...]
    warnings: tuple[str, ...]
    _layout: RecordLayout = field(repr=False)
    _first_s: float = field(repr=False)

    @property
    def labels(self) -> tuple[str, ...]:
        """The label of each channel."""
        return tuple(channel.label for channel in self.channels)

    @property
    def channels_by_place(self) -> dict[int, Channel]:
        """Each channel by its place in the header, where annotations count."""
        return dict(zip(_signal_columns(self._layout).values(), self.channels))

    @property
    def recording_id(self) -> str:
        """The header's words on the recording; they may hold a serial."""
        return self._layout.recording_id


def distinct(labels: Iterable[str]) -> list[str]:
    """Return the labels with ``#2``, ``#3`` and so on after repeats."""
    copies: dict[str, int] = {}
    for first in labels:
        label = first
        while label in copies:
            copies[first] += 1
            label = f"{first} #{copies[first]}"
        copies[label] = 1
    return list(copies)


def is_edf(path: FilePath) -> bool:
    """Tell by its first bytes whether a file is EDF, EDF+ or BDF."""
    with opened(path) as file:
        return looks_like_edf(file.read(FIELD_BYTES))


def read_header(path: FilePath) -> EdfHeader:
    """Look at a file's header, and at the times of its end records.

    Raises
    ------
    InputError
        If the file cannot be read or is not EDF or BDF.
    """
    with opened(path) as file:
        layout = read_layout(file)
        data_bytes = size_bytes(path, layout.stated_bytes) - len(layout.mended)
        records, spare_bytes = divmod(data_bytes, layout.record_bytes)
        first_s = _record_time_s(file, layout, 0) if records else 0.0
        duration_s = records * layout.record_s
        if records and layout.discontinuous and layout.record_s:
            last_s = _record_time_s(file, layout, records - 1)
            duration_s = max(duration_s, last_s - first_s + layout.record_s)
    if not layout.record_s:
        # Records of no length are stamped with an event's time. Only a
        # fraction of a second can belong to the start.
        first_s = first_s if 0 < first_s < 1 else 0.0
    warnings = []
    if spare_bytes or records < layout.stated_records:
        warnings.append(
            f"the file is truncated; its {records} whole records were kept"
        )
    channels = []
    for label, index in _signal_columns(layout).items():
        stored = layout.columns[index]
        rate_hz = stored.samples / layout.record_s
        channels.append(
            Channel(label, stored.unit, rate_hz, stored.transducer)
        )
    return EdfHeader(
        Path(path), layout.start(first_s), duration_s, records,
        tuple(channels), tuple(warnings), layout, first_s,
    )


def read_edf(
    source: EdfHeader | FilePath, labels: Iterable[str] = ()
) -> Recording:
    """Read a file's annotations and the chosen channels.

    Parameters
    ----------
    source : EdfHeader or path
        The file.
    labels : iterable of str
        The channels to read, as the header spells them; none by default.

    Returns
    -------
    Recording
        Signals in the order of `labels`, as float32 in the file's units and
        NaN in the gaps of a discontinuous file. Each annotation is an event
        labelled with its text, whose source is ``device``.
    """
    header = source if isinstance(source, EdfHeader) else read_header(source)
    layout, labels = header._layout, list(labels)
    known = _signal_columns(layout)
    for label in labels:
        if label not in known:
            raise InputError(f"the file has no channel {label!r}")
        rate_hz = layout.columns[known[label]].samples / layout.record_s
        if header.duration_s * rate_hz > MAX_SAMPLES:
            raise InputError(
                f"channel {label!r} is longer than {MAX_SAMPLES:,} samples"
            )
    tables, texts = _read_columns(header, [known[name] for name in labels])
    signals, warnings = [], list(header.warnings)
    starts_s = _record_starts_s(header, texts) if labels else None
    for label, table in zip(labels, tables):
        column = layout.columns[known[label]]
        rate_hz = column.samples / layout.record_s
        samples = _on_one_clock(table, starts_s, rate_hz)
        signals.append(Signal(samples, rate_hz, label, column.unit))
        if not column.calibrated:
            warnings.append(
                f"channel {label!r} has an empty range in the header; "
                "its numbers were read as stored, without a unit"
            )
    events = sorted(_events(texts, header._first_s), key=lambda e: e.onset_s)
    return Recording(
        tuple(signals), tuple(events), Clock(header.start), tuple(warnings)
    )


def _signal_columns(layout: RecordLayout) -> dict[str, int]:
    """Give each signal a label of its own, and return its column."""
    indices = [
        index for index, column in enumerate(layout.columns)
        if layout.record_s and column.samples and not column.holds_annotations
    ]
    labels = distinct(layout.columns[index].label for index in indices)
    return dict(zip(labels, indices))


def _decode(layout: RecordLayout, records: bytes) -> Any:
    """Have edfio open some whole records as a file of their own."""
    read = edfio.read_edf if layout.sample_bytes == 2 else edfio.read_bdf
    count = len(records) // layout.record_bytes
    return read(layout.header_for(count) + records)


def _annotation_bytes(layout: RecordLayout, records: bytes) -> list[bytes]:
    """Return the content of the annotation channels, record by record."""
    places, start = [], 0
    for column in layout.columns:
        stop = start + column.samples * layout.sample_bytes
        if column.holds_annotations:
            places.append((start, stop))
        start = stop
    if not places:
        return []
    return [
        b"\0".join(records[at + a:at + b].rstrip(b"\0") for a, b in places)
        for at in range(0, len(records), layout.record_bytes)
    ]


def _seconds(text: bytes) -> float:
    """Read an annotation's onset or duration."""
    return float(text.replace(b",", b".") or 0)


def _record_time_s(file: BinaryIO, layout: RecordLayout, index: int) -> float:
    """Return a record's time stamp, or zero if it has none."""
    file.seek(len(layout.mended) + index * layout.record_bytes)
    texts = _annotation_bytes(layout, file.read(layout.record_bytes))
    stamp = TIMED_TEXTS.match(texts[0]) if texts else None
    is_stamp = stamp and stamp[3].startswith(b"\x14")
    return _seconds(stamp[1]) if stamp and is_stamp else 0.0


def _read_columns(
    header: EdfHeader, indices: Sequence[int]
) -> tuple[list[Floats], list[bytes]]:
    """Return each column with a row per record, and the records' texts."""
    layout = header._layout
    tables: list[Floats] = [
        np.empty((header.records, layout.columns[i].samples), np.float32)
        for i in indices
    ]
    texts: list[bytes] = []
    per_block = max(1, BLOCK_BYTES // layout.record_bytes)
    with opened(header.path) as file:
        file.seek(len(layout.mended))
        for first in range(0, header.records, per_block):
            count = min(per_block, header.records - first)
            block = file.read(count * layout.record_bytes)
            if len(block) < count * layout.record_bytes:
                raise InputError("the file shrank while it was being read")
            texts += _annotation_bytes(layout, block)
            signals = _decode(layout, block).signals if indices else ()
            for table, index in zip(tables, indices):
                rows = signals[index].data.reshape(count, -1)
                table[first:first + count] = rows
        if not header.warnings:
            file.read(1)  # a packed file's checksum is tested at its end
    return tables, texts


def _record_starts_s(
    header: EdfHeader, texts: Sequence[bytes]
) -> Floats | None:
    """Return when each record starts, or None if they leave no gaps."""
    record_s = header._layout.record_s
    if header.duration_s == header.records * record_s:
        return None
    stamps = [TIMED_TEXTS.match(text) for text in texts]
    starts_s = np.array([_seconds(s[1]) if s else np.nan for s in stamps])
    if not np.all(np.diff(starts_s) > record_s / 2):
        raise InputError("the times of its EDF+D records are out of order")
    return starts_s - starts_s[0]


def _on_one_clock(
    table: Floats, starts_s: Floats | None, rate_hz: float
) -> Floats:
    """Lay records end to end, with NaN where the recorder paused."""
    if starts_s is None:
        return table.ravel()
    width = table.shape[1]
    firsts = np.round(starts_s * rate_hz).astype(np.intp)
    samples = np.full(firsts[-1] + width, np.nan, np.float32)
    for first, row in zip(firsts, table):
        samples[first:first + width] = row
    return samples


def _events(texts: Iterable[bytes], first_s: float) -> Iterator[Event]:
    """Yield the annotations that say something."""
    for record in texts:
        for onset, duration, notes in TIMED_TEXTS.findall(record):
            for note in filter(None, notes.split(b"\x14")):
                if label := decode_text(note + b" "):
                    yield Event(
                        _seconds(onset) - first_s, _seconds(duration), label,
                        source="device",
                    )
