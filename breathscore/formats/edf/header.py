"""Mend the headers that recorders really write, so that edfio takes them."""

import codecs
import math
import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import BinaryIO, NamedTuple

from breathscore.core.clocks.clock import UNKNOWN_DAY
from breathscore.core.errors import InputError
from breathscore.formats.text.stamps import full_year, month_number
from breathscore.formats.unsupported import foreign_content

BDF_MAGIC = b"\xffBIOSEMI"
PART_BYTES = 256  # of the general header, and of each channel's
FIELD_BYTES = 8
IDENTITY = slice(8, 168)
RECORDING = slice(88, 168)
START_DATE = slice(168, 176)
START_TIME = slice(176, 184)
HEADER_BYTES = slice(184, 192)
VARIANT = slice(192, 197)
RECORD_COUNT = slice(236, 244)
RECORD_DURATION = slice(244, 252)
CHANNEL_COUNT = slice(252, 256)
# A channel's field: (bytes of the fields before it, its own width).
LABEL, TRANSDUCER, UNIT, SAMPLE_COUNT = (0, 16), (16, 80), (96, 8), (216, 8)
# The physical minimum and maximum, then the digital ones.
RANGES = ((104, 8), (112, 8), (120, 8), (128, 8))
ANNOTATION_LABELS = ("edf annotations", "bdf annotations")
LONGEST_RECORD_S = 1e7
SHORTEST_RECORD_S = 1e-6
THREE_NUMBERS = re.compile(r"(\d\d?)\D+(\d\d?)\D+(\d\d?)", re.ASCII)
PLUS_DATE = re.compile(r"(?ia)startdate +(\d\d?)-(\w+)-((?:19|20)\d\d)\b")


class StoredChannel(NamedTuple):
    """One channel's share of a data record."""

    label: str
    unit: str
    samples: int
    calibrated: bool
    transducer: str

    @property
    def holds_annotations(self) -> bool:
        """Whether it carries text in place of samples."""
        return self.label.lower() in ANNOTATION_LABELS


class RecordLayout(NamedTuple):
    """How a file's data records are laid out.

    Attributes
    ----------
    mended : bytes
        A valid header for the same records. It names no patient or device,
        and shows annotation channels as ordinary ones.
    day, time_of_day
        The start, as the header gives it.
    recording_id : str
        The header's words on the recording, which may name the device.
    """

    mended: bytes
    columns: tuple[StoredChannel, ...]
    sample_bytes: int
    record_s: float
    stated_records: float
    discontinuous: bool
    day: date
    time_of_day: timedelta | None
    recording_id: str

    @property
    def record_bytes(self) -> int:
        """Size of one data record."""
        return self.sample_bytes * sum(c.samples for c in self.columns)

    @property
    def stated_bytes(self) -> float:
        """Size of the file, according to its header."""
        return len(self.mended) + self.stated_records * self.record_bytes

    def start(self, first_s: float) -> datetime | None:
        """Return the clock time of the first record, given its stamp."""
        if self.time_of_day is None:
            return None
        start = datetime.combine(self.day, time()) + self.time_of_day
        start += timedelta(seconds=first_s)
        if self.day == UNKNOWN_DAY:
            return datetime.combine(self.day, start.time())
        return start

    def header_for(self, records: int) -> bytes:
        """Return the mended header of a file with that many records."""
        header = bytearray(self.mended)
        _put(header, RECORD_COUNT, records)
        return bytes(header)


def looks_like_edf(first_bytes: bytes) -> bool:
    """Tell by its first bytes whether a file is EDF, EDF+ or BDF."""
    version = first_bytes[:FIELD_BYTES]
    return version == BDF_MAGIC or (
        len(version) == FIELD_BYTES and version.strip(b" \0") == b"0"
    )


def decode_text(field: bytes) -> str:
    """Read UTF-8, even if cut short by the field's end, or else Latin-1."""
    try:
        text = codecs.getincrementaldecoder("utf-8")().decode(field)
    except UnicodeDecodeError:
        text = field.decode("latin-1")
    return "".join(c if c.isprintable() else " " for c in text).strip()


def read_layout(file: BinaryIO) -> RecordLayout:
    """Read and mend the header at the start of `file`."""
    header = bytearray(file.read(PART_BYTES))
    if not header:
        raise InputError("the file is empty")
    if refusal := foreign_content(bytes(header)):
        raise InputError(refusal)
    if not looks_like_edf(bytes(header)):
        raise InputError("not an EDF or BDF file")
    if len(header) < PART_BYTES:
        raise InputError("the file ends inside its EDF header")
    count = _whole(header[CHANNEL_COUNT], "number of channels")
    header += file.read(count * PART_BYTES)
    if len(header) < (count + 1) * PART_BYTES:
        raise InputError("the file ends inside its EDF header")
    columns = tuple(_mend_channel(header, count, i) for i in range(count))
    if not any(column.samples for column in columns):
        raise InputError("the EDF header lists no channel with samples")
    record_s = _number(header[RECORD_DURATION])
    if record_s and not SHORTEST_RECORD_S <= record_s <= LONGEST_RECORD_S:
        raise InputError("the EDF header's record duration is not valid")
    day = _start_day(header)
    recording_id = decode_text(bytes(header[RECORDING]))
    header[IDENTITY] = b" " * len(header[IDENTITY])
    _put(header, HEADER_BYTES, len(header))
    _put(header, RECORD_DURATION, 1)  # edfio divides by it; it may be zero
    _put(header, CHANNEL_COUNT, count)
    return RecordLayout(
        mended=bytes(header),
        columns=columns,
        sample_bytes=3 if header.startswith(BDF_MAGIC) else 2,
        record_s=record_s,
        stated_records=_number(header[RECORD_COUNT]),
        discontinuous=header[VARIANT].endswith(b"+D"),
        day=day,
        time_of_day=_time_of_day(header),
        recording_id=recording_id,
    )


def _start_day(header: bytearray) -> date:
    """Return the start date; EDF+'s is preferred, for its 4-digit year."""
    with suppress(ValueError):
        if found := PLUS_DATE.match(decode_text(bytes(header[RECORDING]))):
            return date(int(found[3]), month_number(found[2]), int(found[1]))
    with suppress(ValueError):
        day, month, year = _three_numbers(header[START_DATE])
        return date(full_year(year), month, day)
    return UNKNOWN_DAY


def _time_of_day(header: bytearray) -> timedelta | None:
    """Return the start's time since midnight; a second of 60 is allowed."""
    with suppress(ValueError):
        hours, minutes, seconds = _three_numbers(header[START_TIME])
        if hours <= 24 and minutes < 60 and seconds <= 60:
            return timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return None


def _three_numbers(field: bytearray) -> list[int]:
    """Return the three numbers of a date or a time, or an empty list."""
    found = THREE_NUMBERS.fullmatch(decode_text(bytes(field)))
    return [int(part) for part in found.groups()] if found else []


def _mend_channel(header: bytearray, count: int, index: int) -> StoredChannel:
    """Rewrite one channel's fields in place, and describe the channel."""

    def place(field: tuple[int, int]) -> slice:
        before, width = field
        start = PART_BYTES + before * count + width * index
        return slice(start, start + width)

    low, high, digital_low, digital_high = limits = [
        _number(header[place(field)]) for field in RANGES
    ]
    calibrated = (
        all(map(math.isfinite, limits))
        and low != high
        and int(digital_low) != int(digital_high)
    )
    mended: list[int | bytes] = [0, 1, 0, 1]  # the stored numbers as they are
    if calibrated:
        mended = [_dotted(header[place(field)]) for field in RANGES[:2]]
        mended += [int(digital_low), int(digital_high)]
    column = StoredChannel(
        decode_text(bytes(header[place(LABEL)])),
        decode_text(bytes(header[place(UNIT)])) if calibrated else "",
        _whole(header[place(SAMPLE_COUNT)], "number of samples"),
        calibrated,
        decode_text(bytes(header[place(TRANSDUCER)])),
    )
    for field, value in zip(RANGES, mended):
        _put(header, place(field), value)
    _put(header, place(SAMPLE_COUNT), column.samples)
    _put(header, place(LABEL), index)
    return column


def _dotted(field: bytearray) -> bytes:
    """Return a number's text with a decimal point and no padding."""
    return bytes(field).replace(b",", b".").strip(b" \0")


def _number(field: bytearray) -> float:
    """Return the number in a field, or NaN."""
    try:
        return float(_dotted(field))
    except ValueError:
        return math.nan


def _whole(field: bytearray, name: str) -> int:
    """Return a count that the file cannot be read without."""
    value = _number(field)
    if not (value.is_integer() and 0 <= value < 10 ** len(field)):
        raise InputError(f"the EDF header's {name} is not valid")
    return int(value)


def _put(header: bytearray, place: slice, value: int | bytes) -> None:
    """Write a field, padded to its width."""
    text = value if isinstance(value, bytes) else str(value).encode()
    width = place.stop - place.start
    header[place] = text.ljust(width)[:width]
