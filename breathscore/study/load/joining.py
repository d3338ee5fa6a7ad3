"""Join the channels of a study's files, once they are on one clock."""

import dataclasses
import itertools
import math
from collections.abc import Sequence

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import SECONDS_PER_HOUR, Recording, Signal
from breathscore.formats.edf.reader import MAX_SAMPLES, distinct

LONGEST_H = 7 * 24
MAX_BREAK_H = 8  # a part that starts so long after the first is another night
MAX_OVERLAP_S = 5.0  # between two parts of one channel
RATE_TOLERANCE = 1e-4  # rates that come from written times are not exact


def shifted(recording: Recording, shift_s: float) -> Recording:
    """Add some seconds to the times of a recording's signals and events."""
    signals = tuple(
        dataclasses.replace(signal, start_s=signal.start_s + shift_s)
        for signal in recording.signals
    )
    events = tuple(
        dataclasses.replace(event, onset_s=event.onset_s + shift_s)
        for event in recording.events
    )
    return dataclasses.replace(recording, signals=signals, events=events)


def joined(files: Sequence[Sequence[Signal]]) -> tuple[Signal, ...]:
    """Make the channels of all files cover the time of the first one's.

    Channels of one label are joined if they follow each other, and numbered
    if they overlap. They are NaN where they were not recorded.
    """
    if len(files) == 1:
        return tuple(files[0])
    channels = _parts_by_channel(files)
    of_first_file = channels[:len(files[0])]
    start_s = files[0][0].start_s
    end_s = max(part.end_s for parts in of_first_file for part in parts)
    if end_s - start_s > LONGEST_H * SECONDS_PER_HOUR:
        raise InputError(f"the files span more than {LONGEST_H} h")
    labels = distinct(parts[0].label for parts in channels)
    return tuple(
        _laid_out(parts, label, start_s, end_s)
        for label, parts in zip(labels, channels)
    )


def _parts_by_channel(files: Sequence[Sequence[Signal]]) -> list[list[Signal]]:
    """Gather the stretches of each channel; the first file's come first."""
    channels = [[signal] for signal in files[0]]
    latest_s = files[0][0].end_s + MAX_BREAK_H * SECONDS_PER_HOUR
    for signal in itertools.chain(*files[1:]):
        for parts in channels:
            if signal.start_s <= latest_s and _is_another_part(parts, signal):
                parts.append(signal)
                break
        else:
            channels.append([signal])
    return channels


def _is_another_part(parts: Sequence[Signal], signal: Signal) -> bool:
    """Tell whether a signal is another stretch of the same channel."""
    return all(
        (part.label, part.unit) == (signal.label, signal.unit)
        and math.isclose(part.rate_hz, signal.rate_hz, rel_tol=RATE_TOLERANCE)
        and min(part.end_s, signal.end_s) - max(part.start_s, signal.start_s)
        <= MAX_OVERLAP_S
        for part in parts
    )


def _laid_out(
    parts: Sequence[Signal], label: str, start_s: float, end_s: float
) -> Signal:
    """Lay a channel's parts at their places between two times."""
    rate_hz = parts[0].rate_hz
    count = max(1, round((end_s - start_s) * rate_hz))
    if count > MAX_SAMPLES:
        raise InputError(
            f"channel {label!r} is longer than {MAX_SAMPLES:,} samples"
        )
    samples = np.full(count, np.nan, np.float32)
    for part in parts:
        first = round((part.start_s - start_s) * rate_hz)
        inside = part.samples[max(0, -first):max(0, count - first)]
        samples[max(0, first):][:len(inside)] = inside
    return Signal(samples, rate_hz, label, parts[0].unit, start_s)
