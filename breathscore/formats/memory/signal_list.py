"""Take a sequence of `Signal`, each with its own rate and unit."""

import math
import numbers
from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from breathscore.core.errors import InputError, naming
from breathscore.core.model import Recording, Signal
from breathscore.formats.edf.reader import distinct
from breathscore.formats.memory.arrays import (
    as_column, checked_sample_rate, read_samples, spoiled_warnings,
)

ROUNDING_S = 1e-6


def read_signals(given: Sequence[Signal], dtype: DTypeLike) -> Recording:
    """Copy signals that cover the same time.

    Raises
    ------
    InputError
        If one cannot be used, or they begin or end at different times.
    """
    signals, warnings = [], []
    labels = distinct(str(signal.label) for signal in given)
    for label, signal in zip(labels, given):
        with naming(f"signal {label!r}"):
            samples, spoiled = read_samples(as_column(signal.samples), dtype)
            rate_hz = checked_sample_rate(signal.rate_hz)
            start_s = _checked_start_s(signal.start_s)
        unit = str(signal.unit or "")
        signals.append(Signal(samples, rate_hz, label, unit, start_s))
        warnings += spoiled_warnings(label, spoiled)
    alike = tuple(_over_the_time_of(signals[0], each) for each in signals)
    return Recording(alike, warnings=tuple(warnings))


def _checked_start_s(start_s: object) -> float:
    """Return the time of a first sample, if it is one."""
    if not isinstance(start_s, numbers.Real) or not math.isfinite(start_s):
        raise InputError(f"start_s must be in seconds, not {start_s!r}")
    return float(start_s)


def _over_the_time_of(first: Signal, signal: Signal) -> Signal:
    """Even out a difference in time that comes only of the two rates."""
    slower_period_s = 1 / min(first.rate_hz, signal.rate_hz)
    apart_s = max(
        abs(signal.start_s - first.start_s), abs(signal.end_s - first.end_s)
    )
    if apart_s > slower_period_s + ROUNDING_S:
        raise InputError(
            f"the signals differ in length: {_span(first)}, but "
            f"{_span(signal)}; check their rates, and cut them to the same "
            "time or fill the shorter with NaN"
        )
    count = round(first.duration_s * signal.rate_hz)
    samples = signal.samples[:count]
    if missing := count - len(samples):
        samples = np.pad(samples, (0, missing), constant_values=np.nan)
    return Signal(
        samples, signal.rate_hz, signal.label, signal.unit, first.start_s
    )


def _span(signal: Signal) -> str:
    """Say when a signal begins and ends."""
    return (
        f"{signal.label!r} runs from {signal.start_s:g} to {signal.end_s:g} s"
    )
