"""Read the file that a Wellue or Viatom oximeter itself stores.

It is called ``.vld`` or has no extension, and comes in two layouts. Both are
little-endian, and are described by the maker's SDK and by the OSCAR project.

- Most models (O2Ring, Checkme O2, SleepU): a header of 40 bytes, then a
  record for every 1, 2 or 4 seconds.
- The O2Ring S: a header of 10 bytes, a record for every second, and a
  trailer of 48 bytes that is written when the ring is taken off.
"""

import re
import struct
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from breathscore.core.clocks.clock import Clock
from breathscore.core.errors import InputError
from breathscore.core.model import UNIX_ZERO, FilePath, Recording, Signal
from breathscore.formats.oximeters.under_range import with_under_range
from breathscore.formats.packed import opened

Records = NDArray[np.uint8]  # a row for each reading

MAX_MB = 2  # a ring stores 10 hours in about 0.1 MB
BYTES_PER_MB = 10**6
# Version, mode, year, month, day, hour, minute, second, size, seconds.
HEADER = struct.Struct("<BBHBBBBBIH25x")
RECORD_BYTES = {3: 5, 5: 5, 6: 3}  # by version
MODES = (0, 1)  # sleep, and monitoring
YEARS = range(2000, 2100)
STEPS_S = (1, 2, 4)
STEP_TOLERANCE = 0.02  # of a step; the stated length is in whole seconds
S_OPENING = b"\x01\x03\0\0\0\0\0\0"
S_HEADER_BYTES, S_RECORD_BYTES = 10, 3
# Signature, start, number of records, and seconds between them.
S_TRAILER = struct.Struct("<4x4sIIB31x")
S_TRAILER_SIGNATURE = b"\x48\x12\x5a\xda"
# The columns of a record. A record of 5 bytes also has a high byte for the
# pulse, which is set only while the sensor has no reading.
SPO2, PULSE, PULSE_HIGH = 0, 1, 2
HIGHEST = (100, 254)  # of SpO2 and of the pulse; 255 stands for no reading
# The start, as in 20260301230000 or 2026-03-01 23:00:00.
TIME_IN_NAME = re.compile(r"(20\d\d)" + r"\D?(\d\d)" * 5)
SAME_START = timedelta(seconds=5)  # about one reading
NO_READINGS = "this Wellue or Viatom oximeter's file holds no readings"


class _Content(NamedTuple):
    """What either layout holds."""

    records: Records
    step_s: int
    start: datetime | None
    warnings: tuple[str, ...] = ()


def is_ring_file(path: FilePath) -> bool:
    """Tell by its first bytes whether a file is a ring's own."""
    with opened(path) as file:
        head = file.read(HEADER.size)
    if head.startswith(S_OPENING):
        return True
    if len(head) < HEADER.size:
        return False
    version, mode, year, *_, size, duration_s = HEADER.unpack(head)
    if version not in RECORD_BYTES or mode not in MODES:
        return False
    # If the ring's clock was never set, its size must fit its length.
    count = (size - HEADER.size) / RECORD_BYTES[version]
    return year in YEARS or count > 0 and round(duration_s / count) in STEPS_S


def read_ring_file(path: FilePath) -> Recording:
    """Read a file for which `is_ring_file` holds.

    Returns
    -------
    Recording
        ``SpO2`` and ``Pulse``, with NaN where the sensor had no reading. SpO2
        that was too low to record is 60%.

    Raises
    ------
    InputError
        If the file is too large, empty or damaged.
    """
    with opened(path) as file:
        data = file.read(MAX_MB * BYTES_PER_MB + 1)
    if len(data) > MAX_MB * BYTES_PER_MB:
        raise InputError(
            f"the file is over the limit of {MAX_MB} MB for a ring's own file"
        )
    if data.startswith(S_OPENING):
        content = _ring_s_content(data)
    else:
        content = _usual_content(data)
    clock, about_start = _clock(content.start, _time_in_name(Path(path).name))
    warnings = content.warnings + about_start
    whole = with_under_range(Recording(_signals(content), (), clock, warnings))
    for signal, highest in zip(whole.signals, HIGHEST):
        signal.samples[signal.samples > highest] = np.nan
    return whole


def _usual_content(data: bytes) -> _Content:
    """Read the layout of most models."""
    version, _, *clock, size, duration_s = HEADER.unpack_from(data)
    start = None
    with suppress(ValueError):  # all zeros, if the clock was never set
        start = datetime(*clock) if clock[0] in YEARS else None
    records = _records(data[HEADER.size:], RECORD_BYTES[version])
    stated = (size - HEADER.size) // RECORD_BYTES[version]
    if len(records) > stated > 0 and _is_doubled(records):
        # Some apps write each record twice, and leave the header as it was.
        records = records[::2]
    count = max(stated, len(records))
    step_s = round(duration_s / count)
    error_s = abs(duration_s / count - step_s)
    if step_s not in STEPS_S or error_s > STEP_TOLERANCE * step_s:
        raise InputError(
            f"the ring's file is damaged: {count} readings do not fit its "
            f"stated length of {duration_s} s"
        )
    if len(records) == count:
        return _Content(records, step_s, start)
    cut = f"the file is cut short: it has {len(records)} of {count} readings"
    return _Content(records, step_s, start, (cut,))


def _ring_s_content(data: bytes) -> _Content:
    """Read the layout of the O2Ring S."""
    body = data[S_HEADER_BYTES:]
    trailer = body[-S_TRAILER.size:].ljust(S_TRAILER.size, b"\0")
    signature, clock_s, _, step_s = S_TRAILER.unpack(trailer)
    warnings = []
    if signature == S_TRAILER_SIGNATURE:
        body = body[:-S_TRAILER.size]
    else:
        clock_s = step_s = 0
        warnings.append("the ring had not finished writing this file")
    # The ring counts in local time.
    start = UNIX_ZERO + timedelta(seconds=clock_s) if clock_s else None
    records = _records(body, S_RECORD_BYTES)
    return _Content(records, step_s or 1, start, tuple(warnings))


def _clock(
    stated: datetime | None, named: datetime | None
) -> tuple[Clock, tuple[str, ...]]:
    """Describe the start that the file states, and the one in its name."""
    if stated is None:
        outcome = "it was taken from its name" if named else "nor has its name"
        return Clock(named), (f"the file has no start time; {outcome}",)
    if named is None or abs(named - stated) <= SAME_START:
        return Clock(stated), ()
    return Clock(stated, other_starts=(named,)), (
        f"the file says that it starts at {stated}, but its name says "
        f"{named}; the name counts only if it alone is of the recording's "
        "night",
    )


def _time_in_name(name: str) -> datetime | None:
    """Return the start time after which a ring names each file."""
    with suppress(ValueError):
        if found := TIME_IN_NAME.search(name):
            return datetime.strptime("".join(found.groups()), "%Y%m%d%H%M%S")
    return None


def _records(body: bytes, width: int) -> Records:
    """Return the whole records among some bytes."""
    count = len(body) // width
    if not count:
        raise InputError(NO_READINGS)
    return np.frombuffer(body, np.uint8, count * width).reshape(count, width)


def _is_doubled(records: Records) -> bool:
    """Tell whether each second record repeats the one before it."""
    repeats = records[1::2]
    return np.array_equal(records[::2][:len(repeats)], repeats)


def _signals(content: _Content) -> tuple[Signal, ...]:
    """Return the SpO2 and the pulse, with NaN for 0 and for a lost sensor."""
    records, rate_hz = content.records, 1 / content.step_s
    values = np.where(records == 0, np.nan, records)
    if records.shape[1] > S_RECORD_BYTES:
        values[records[:, PULSE_HIGH] > 0] = np.nan
    return (
        Signal(values[:, SPO2].copy(), rate_hz, "SpO2", "%"),
        Signal(values[:, PULSE].copy(), rate_hz, "Pulse", "bpm"),
    )
