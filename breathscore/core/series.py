"""Slow views of a signal: block means, running levels and time spans."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from breathscore.core.model import Event, Floats, Mask, Signal
from breathscore.core.runs import find_runs

ROWS_AT_ONCE = 10_000  # windows are sorted in batches, to save memory
SAMPLES_AT_ONCE = 1_000_000  # gaps are filled in batches, for the same reason

AnySignal = TypeVar("AnySignal", bound=Signal)


def blocks(samples: Floats, width: int) -> Floats:
    """Return the samples in rows of `width`, less an incomplete last row."""
    return samples[:len(samples) // width * width].reshape(-1, width)


def odd(count: int) -> int:
    """Round up to an odd number, so that a window has a middle sample."""
    return count // 2 * 2 + 1


def thinned(signal: Signal, rate_hz: float) -> Signal:
    """Average neighbouring samples, down to no less than `rate_hz`."""
    width = max(1, min(int(signal.rate_hz / rate_hz), len(signal.samples)))
    return dataclasses.replace(
        signal,
        samples=blocks(signal.samples, width).mean(axis=1, dtype=float),
        rate_hz=signal.rate_hz / width,
        start_s=signal.start_s + (width - 1) / 2 / signal.rate_hz,
    )


def same_length(signals: Mapping[str, AnySignal]) -> dict[str, AnySignal]:
    """Cut signals of one rate to the length of the shortest."""
    count = min((len(s.samples) for s in signals.values()), default=0)
    return {
        name: dataclasses.replace(signal, samples=signal.samples[:count])
        for name, signal in signals.items()
    }


def bridged(samples: Floats) -> Floats:
    """Return the samples with straight lines in place of NaN."""
    missing = np.isnan(samples)
    if not missing.any():
        return samples
    if missing.all():
        return np.zeros_like(samples)
    # The lines run between the samples on either side of each gap.
    starts, stops = find_runs(missing).T
    beside = np.union1d(starts - 1, stops)
    beside = beside[(0 <= beside) & (beside < len(samples))]
    known = samples[beside]
    filled = samples.copy()
    for first in range(0, len(samples), SAMPLES_AT_ONCE):
        gaps = first + np.flatnonzero(missing[first:first + SAMPLES_AT_ONCE])
        filled[gaps] = np.interp(gaps, beside, known)
    return filled


def running_percentile(
    values: Floats,
    percentile: float,
    before: int,
    after: int,
    least: Floats | float = -np.inf,
) -> Floats:
    """Return a percentile of the values around each one, ignoring NaN.

    Parameters
    ----------
    values : numpy.ndarray
        The series.
    percentile : float
        From 0 to 100.
    before, after : int
        How many values the window takes on each side.
    least : float or numpy.ndarray
        Values under this, which may differ by window, are ignored too.
    """
    before, after = min(before, len(values)), min(after, len(values))
    padded = np.pad(values, (before, after), constant_values=np.nan)
    windows = sliding_window_view(padded, before + after + 1)
    floors = np.broadcast_to(least, len(values))
    levels = np.empty(len(values))
    for first in range(0, len(values), ROWS_AT_ONCE):
        rows = slice(first, first + ROWS_AT_ONCE)
        ranked = np.sort(windows[rows])  # NaN comes last
        # In each sorted window, the values from `low` to `high` count.
        low = np.sum(ranked < floors[rows, None], axis=1)
        high = np.sum(~np.isnan(ranked), axis=1) - 1
        rank = np.round(low + (high - low) * percentile / 100).astype(int)
        levels[rows] = ranked[np.arange(len(rank)), np.minimum(rank, high)]
    return levels


def lasting(mask: Mask, min_length: float, max_gap: float = 0) -> Mask:
    """Return `mask` with short gaps filled, then short stretches cleared."""
    kept = np.zeros_like(mask)
    for start, stop in find_runs(mask, min_length, max_gap):
        kept[start:stop] = True
    return kept


def spread(seeds: Mask, through: Mask) -> Mask:
    """Return `seeds`, grown over each stretch of `through` that they touch."""
    reachable = seeds | through
    stretch = np.cumsum(~reachable)  # one number for all of a stretch
    return reachable & np.isin(stretch, stretch[seeds])


def event_at(
    signal: Signal, start: int, stop: int, label: str, **details: float | None
) -> Event:
    """Return the event that covers some samples of `signal`."""
    return Event(
        float(signal.start_s + start / signal.rate_hz),
        float((stop - start) / signal.rate_hz),
        label,
        signal.label,
        details=details,
    )


def index_range(signal: Signal, onset_s: float, end_s: float) -> slice:
    """Return where the samples between two times lie."""
    start = round((onset_s - signal.start_s) * signal.rate_hz)
    stop = round((end_s - signal.start_s) * signal.rate_hz)
    return slice(max(0, start), max(0, stop))


def during(signal: Signal, onset_s: float, end_s: float) -> Floats:
    """Return the samples between two times."""
    return signal.samples[index_range(signal, onset_s, end_s)]


def spans(events: Iterable[Event]) -> Floats:
    """Return a row of onset and end for each event."""
    edges_s = [(event.onset_s, event.end_s) for event in events]
    return np.array(edges_s, dtype=float).reshape(-1, 2)


def overlaps_s(edges_s: Floats, onset_s: float, end_s: float) -> Floats:
    """Return how long each of some `spans` lies between two times."""
    return np.diff(np.clip(edges_s, onset_s, end_s))[:, 0]


def covered(events: Iterable[Event], times_s: Floats) -> Mask:
    """Tell which of the times lie inside any of the events."""
    onsets_s, ends_s = np.sort(spans(events), axis=0).T
    begun = np.searchsorted(onsets_s, times_s, side="right")
    ended = np.searchsorted(ends_s, times_s, side="right")
    return begun > ended
