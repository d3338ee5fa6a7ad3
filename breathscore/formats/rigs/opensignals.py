"""Read the text that PLUX's OpenSignals saves, for biosignalsplux or BITalino.

The second of three ``#`` lines is JSON that describes each device. The rows
have no times, but a counter, ``nSeq``, which may wrap as early as at 16.
"""

import functools
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from breathscore.core.clocks.clock import Clock, Times
from breathscore.core.errors import InputError
from breathscore.core.model import FilePath, Floats
from breathscore.formats.edf.reader import Channel
from breathscore.formats.rigs.text import (
    clock_of_start, head_lines, read_with_clock, stated_rate_hz, stated_table,
)
from breathscore.formats.signal_file import SignalFile, from_rows
from breathscore.formats.text.cells import Grid
from breathscore.formats.text.reading import find_layout
from breathscore.formats.text.rows import Rows, in_time_order
from breathscore.formats.text.table import Table

OPENING = "# OpenSignals Text File Format"
HEADER_LINES = 3
HEADER_WITHIN_LINES = 20  # a user may have put notes above it
COUNTER = "nSeq"
STEADY_SHARE = 0.9  # a counter that rises by one less often counts no rows


def open_opensignals(path: FilePath) -> SignalFile | None:
    """Look at a text file; None unless OpenSignals saved it."""
    lines = head_lines(path)[:HEADER_WITHIN_LINES]
    at = next((n for n, line in enumerate(lines) if OPENING in line), None)
    if at is None:
        return None
    try:
        devices = list(json.loads(lines[at + 1].lstrip("# ")).values())
        devices.sort(key=lambda device: device.get("position", 0))
        columns = [each for device in devices for each in _columns(device)]
        first = devices[0]
        rate_hz = stated_rate_hz(first["sampling rate"])
    except InputError:
        raise
    except (
        ValueError, LookupError, TypeError, AttributeError, RecursionError
    ):
        raise InputError(
            "the second line of this OpenSignals file is damaged; it should "
            "give each device's columns and sampling rate, as JSON"
        ) from None
    separator = find_layout(path).separator
    grid = Grid(separator, at + HEADER_LINES + 1, len(columns), len(columns))
    table = stated_table(path, grid, columns)
    clock = clock_of_start(f"{first.get('date')} {first.get('time')}")
    read = functools.partial(_read, table, rate_hz, clock)
    return from_rows([each for each in table.columns if each.rate_hz], read)


def _columns(device: dict[str, Any]) -> list[Channel]:
    """Return a device's columns; only its sensors, the last, have a rate."""
    names = [str(name) for name in device["column"]]
    sensors = device.get("sensor") or [""] * (len(names) - 1)
    first_sensor = len(names) - len(sensors)
    labels = device.get("label") or names[first_sensor:]
    rate_hz = stated_rate_hz(device["sampling rate"])
    return [Channel(name, "", 0) for name in names[:first_sensor]] + [
        Channel(str(label), "", rate_hz, transducer=str(sensor), alias=name)
        for label, sensor, name in zip(labels, sensors, names[first_sensor:])
    ]


def _read(
    table: Table,
    rate_hz: float,
    clock: Clock,
    labels: Sequence[str],
    dtype: DTypeLike,
) -> Rows:
    """Read some channels, with time left for the samples that were lost."""
    place = 0 if table.columns[0].label == COUNTER else None
    lines, values, counter, faults = read_with_clock(
        table, labels, place, dtype
    )
    lost = _lost_before(counter)
    times_s = (np.arange(len(lines)) + np.cumsum(lost)) / rate_hz
    warnings = table.warnings
    if lost.any():
        warnings += (
            f"the counter shows that at least {lost.sum():.0f} samples were "
            f"lost, first before line {lines[np.argmax(lost > 0)]}",
        )
    times = Times(times_s, clock, warnings)
    return in_time_order(times, values, lines, faults)


def _lost_before(counter: Floats) -> Floats:
    """Return how many samples the counter skips just before each row."""
    steps = np.diff(counter, prepend=np.nan)
    if np.mean(steps == 1) < STEADY_SHARE:
        return np.zeros(len(counter))
    # A counter that goes back has wrapped, at one more than its highest.
    steps[steps < 0] += np.nanmax(counter) + 1
    return np.nan_to_num(steps - 1).clip(min=0)
