"""Put the files of one study on one clock."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import SECONDS_PER_HOUR, Recording, Signal
from breathscore.formats.edf.reader import MAX_SAMPLES, distinct
from breathscore.formats.text.clock import NO_CLOCK, SECONDS_PER_DAY, is_dated

LONGEST_H = 7 * 24
MAX_BREAK_H = 8  # a file that starts later after the first is another night
MAX_OVERLAP_S = 5.0  # between two parts of one channel
RATE_TOLERANCE = 1e-4  # rates that come from written times are not exact
MIN_MOVED_DAYS = 31  # a 1 January so far from the other file is anonymised
NOTABLE_CUT = 0.1  # of a channel
NO_TIME = (
    "it or the recording has no clock time, so both are taken to count from "
    "the same moment"
)


def on_clock_of(main: Recording, other: Recording) -> Recording:
    """Count another recording's times from the main one's start.

    Raises
    ------
    InputError
        If both are dated, and they are of different nights.
    """
    if main.start is None or other.start is None or (
        NO_CLOCK in (main.start, other.start)
    ):
        return dataclasses.replace(other, warnings=(*other.warnings, NO_TIME))
    ours, theirs, warnings = main.signals[0], other.signals[0], other.warnings
    shift_s = (other.start - main.start).total_seconds()
    dated = is_dated(main.start) and is_dated(other.start)
    if dated and _one_is_anonymised(main.start, other.start):
        dated = False
        warnings += (
            f"it starts at {_shown(other.start)} and the recording at "
            f"{_shown(main.start)}; 1 January was taken for an anonymised "
            "date, so they were lined up by the time of day",
        )
    if not dated:  # take the day that brings their middles closest together
        apart_s = shift_s + (theirs.duration_s - ours.duration_s) / 2
        shift_s -= SECONDS_PER_DAY * round(apart_s / SECONDS_PER_DAY)
    latest_s = ours.end_s + MAX_BREAK_H * SECONDS_PER_HOUR
    if shift_s + theirs.end_s <= ours.start_s or shift_s > latest_s:
        raise InputError(
            f"it starts at {_shown(other.start)} and does not reach the "
            f"recording, which starts at {_shown(main.start)}; check their "
            "clocks, and give the earlier of two parts first"
        )
    return Recording(
        tuple(
            dataclasses.replace(signal, start_s=signal.start_s + shift_s)
            for signal in other.signals
        ),
        tuple(
            dataclasses.replace(event, onset_s=event.onset_s + shift_s)
            for event in other.events
        ),
        main.start, warnings,
    )


def joined(
    files: Sequence[Sequence[Signal]],
) -> tuple[tuple[Signal, ...], list[str]]:
    """Make the channels of all files cover the time of the first one's.

    Channels of one label are joined if they follow each other, and numbered
    if they overlap.

    Returns
    -------
    tuple
        The channels, NaN where they were not recorded, and warnings.
    """
    if len(files) == 1:
        return tuple(files[0]), []
    channels = _parts_by_channel(files)
    of_first_file = channels[:len(files[0])]
    start_s = files[0][0].start_s
    end_s = max(part.end_s for parts in of_first_file for part in parts)
    if end_s - start_s > LONGEST_H * SECONDS_PER_HOUR:
        raise InputError(f"the files span more than {LONGEST_H} h")
    labels = distinct(parts[0].label for parts in channels)
    signals, warnings = [], []
    for label, parts in zip(labels, channels):
        signals.append(_laid_out(parts, label, start_s, end_s))
        cut = _share_outside(parts, start_s, end_s)
        if cut > NOTABLE_CUT:
            warnings.append(
                f"{cut:.0%} of the added channel {label!r} lies outside "
                "the recording, and is left out"
            )
    return tuple(signals), warnings


def _one_is_anonymised(first: datetime, second: datetime) -> bool:
    """Tell whether one of two starts is a 1 January, far from the other."""
    apart_s = abs((second - first).total_seconds())
    days = {(start.month, start.day) for start in (first, second)}
    return (1, 1) in days and apart_s > MIN_MOVED_DAYS * SECONDS_PER_DAY


def _parts_by_channel(files: Sequence[Sequence[Signal]]) -> list[list[Signal]]:
    """Gather the stretches of each channel; the first file's come first."""
    channels = [[signal] for signal in files[0]]
    for signal in itertools.chain(*files[1:]):
        for parts in channels:
            if _is_another_part(parts, signal):
                parts.append(signal)
                break
        else:
            channels.append([signal])
    return channels


def _share_outside(
    parts: Sequence[Signal], start_s: float, end_s: float
) -> float:
    """Return how much of a channel lies outside two times, as a share."""
    edges_s = np.array([(part.start_s, part.end_s) for part in parts])
    inside_s = np.diff(edges_s.clip(start_s, end_s)).sum()
    return float(1 - inside_s / np.diff(edges_s).sum())


def _shown(start: datetime) -> str:
    """Write a start, with its date if it has one."""
    return f"{start:%Y-%m-%d %H:%M}" if is_dated(start) else f"{start:%H:%M}"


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
