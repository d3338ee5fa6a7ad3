"""How large the breaths in a CPAP machine's flow are."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from breathscore.core.model import Floats, Signal
from breathscore.core.series import during, running_percentile

# Two cycles of the machine's airway probe, which cancels it. This also
# halves the ripple of the heartbeat, and keeps 98% of a breath.
SMOOTHING_S = 0.48
# Breaths under this share of the larger ones are left out of the median, so
# that a night of hypopneas does not make its shallow breaths the standard.
SHALLOW_SHARE, LARGER_PERCENTILE = 0.4, 75
MEDIAN = 50
# The machine's leak estimate lags. Over a pause, its error shrinks by a
# factor of about exp(RECOVERY).
RECOVERY = 2.0
PERCENT = 100.0


class Stretch(NamedTuple):
    """Flow with the mask on, and its `typical_size` at each sample."""

    flow: Signal
    typical: Floats

    def between(self, onset_s: float, end_s: float) -> Floats:
        """Return the flow between two times, without the oscillation."""
        samples = during(self.flow, onset_s, end_s)
        return smoothed(replace(self.flow, samples=samples))

    def typical_at(self, time_s: float) -> float:
        """Return the size of the typical breath at a time."""
        index = round((time_s - self.flow.start_s) * self.flow.rate_hz)
        return float(self.typical.take(index, mode="clip"))


def typical_size(flow: Signal, peaks_s: Floats, window_s: float) -> Floats:
    """Return the size of the median breath around each sample of `flow`.

    A breath's size is the RMS of one cycle about its own mean, so an error
    in the machine's leak estimate adds nothing to it.

    Parameters
    ----------
    flow : Signal
        One stretch with the mask on, without NaN.
    peaks_s : numpy.ndarray
        The times of the breaths; those outside `flow` are ignored.
    window_s : float
        The breaths of about this long, half of it on each side, are ranked.

    Returns
    -------
    numpy.ndarray
        In the unit of `flow`; zero if it holds no whole breath.
    """
    values = smoothed(flow)
    places = np.round((peaks_s - flow.start_s) * flow.rate_hz).astype(int)
    peaks = np.unique(places[(places >= 0) & (places < len(values))])
    lengths = np.diff(peaks)
    if not len(lengths):
        return np.zeros(len(values))
    mean, power = (
        np.add.reduceat(each, peaks)[:-1] / lengths
        for each in (values, values**2)
    )
    sizes = np.sqrt(np.maximum(power - mean**2, 0))
    reach = round(window_s * flow.rate_hz / 2 / float(np.median(lengths)))
    larger = running_percentile(sizes, LARGER_PERCENTILE, reach, reach)
    typical = running_percentile(
        sizes, MEDIAN, reach, reach, least=SHALLOW_SHARE * larger
    )
    edges = np.r_[0, peaks[1:-1], len(values)]
    return np.repeat(typical, np.diff(edges))


def reduction_pct(values: Floats, typical: float) -> float | None:
    """Return how much smaller than the typical breath some flow swings."""
    if len(values) < 2 or not typical:
        return None
    size = float(min(np.std(values), np.std(values - resting_flow(values))))
    return round(PERCENT * (1 - size / typical), 1)


def resting_flow(values: Floats) -> Floats:
    """Return the flow that stands for no breathing, through a pause.

    The machine subtracts an estimate of the leak, which lags. What is left
    is an offset that levels off as the estimate catches up. It is fitted
    by medians, which the ends of the breaths on either side do not pull.
    """
    half = len(values) // 2
    if not half:
        return values
    decay = np.exp(-RECOVERY * np.linspace(0, 1, len(values)))
    height = np.median(
        (values[:half] - values[-half:]) / (decay[:half] - decay[-half:])
    )
    return height * decay + np.median(values - height * decay)


def smoothed(flow: Signal) -> Floats:
    """Return the flow without the machine's oscillation."""
    return moving_mean(flow.samples, SMOOTHING_S * flow.rate_hz)


def moving_mean(values: Floats, size: float, centred: bool = True) -> Floats:
    """Average `size` samples around, or else before, each sample.

    Near the ends the window stays whole, and so lies off centre.
    """
    if not len(values):
        return values
    width = max(1, min(round(size), len(values)))
    total, means = np.zeros(len(values) + 1), np.empty(len(values))
    np.cumsum(values, dtype=float, out=total[1:])
    first = width // 2 if centred else width - 1
    stop = first + len(total) - width
    np.subtract(total[width:], total[:-width], out=means[first:stop])
    means[:first], means[stop:] = means[first], means[stop - 1]
    means /= width
    return means
