"""Read the text that PLUX's OpenSignals saves, for biosignalsplux or BITalino.

The second of three ``#`` lines is JSON that describes each device. The rows
have no times, but a counter, ``nSeq``, which may wrap as early as at 16.
"""

import functools
import json
from typing import Any

import numpy as np

from breathscore.core.clocks.clock import Clock, Times
from breathscore.core.errors import InputError
from breathscore.core.model import FilePath, Floats, Indices
from breathscore.formats.edf.reader import Channel
from breathscore.formats.rigs.text import (
    clock_of_start, head_lines, open_channels, stated_rate_hz, stated_table,
)
from breathscore.formats.signal_file import SignalFile
from breathscore.formats.text.cells import Grid
from breathscore.formats.text.reading import find_layout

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
    except (
        ValueError, LookupError, TypeError, AttributeError, RecursionError
    ):
        raise InputError(
            "the second line of this OpenSignals file is damaged; it should "
            "give each device's columns and sampling rate, as JSON"
        ) from None
    separator = find_layout(path).separator
    grid = Grid(separator, at + HEADER_LINES + 1, len(columns), len(columns))
    clock = clock_of_start(f"{first.get('date')} {first.get('time')}")
    timer = functools.partial(_time_rows, rate_hz, clock)
    table = stated_table(path, grid, columns)
    return open_channels(table, timer, columns[0].label == COUNTER)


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


def _time_rows(
    rate_hz: float, clock: Clock, lines: Indices, counter: Floats
) -> Times:
    """Time the rows by their rate, and leave room for the lost samples."""
    lost = _lost_before(counter)
    times_s = (np.arange(len(lines)) + np.cumsum(lost)) / rate_hz
    if not lost.any():
        return Times(times_s, clock)
    warning = (
        f"the counter shows that at least {lost.sum():.0f} samples were "
        f"lost, first before line {lines[np.argmax(lost > 0)]}"
    )
    return Times(times_s, clock, (warning,))


def _lost_before(counter: Floats) -> Floats:
    """Return how many samples the counter skips just before each row."""
    steps = np.diff(counter, prepend=np.nan)
    if np.mean(steps == 1) < STEADY_SHARE:
        return np.zeros(len(counter))
    skipped = np.nan_to_num(steps - 1)
    if np.any(steps < 0):  # the usual step back shows where the counter wraps
        wrap = 1 - np.percentile(steps[steps < 0], 50, method="lower")
        skipped[steps != 0] %= wrap
    return skipped.clip(min=0)
