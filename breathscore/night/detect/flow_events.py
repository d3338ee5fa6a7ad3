"""Apneas and hypopneas in a CPAP machine's flow."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from breathscore.core.model import Event, Floats, Mask, Signal
from breathscore.core.runs import find_runs
from breathscore.core.series import event_at, overlaps_s, spans
from breathscore.night.detect.breath_size import (
    moving_mean, reduction_pct, resting_flow, smoothed,
)


@dataclass(frozen=True)
class PapEventRule:
    """What counts as an apnea or a hypopnea; ResMed's published limits.

    Attributes
    ----------
    rms_window_s : float
        The flow's size is its root mean square (RMS) over this long.
    baseline_s : float
        An apnea is judged against the RMS of this much flow before it, or
        against the typical breath if that is larger.
    typical_breath_s : float
        A hypopnea is judged against the median breath of this much time around
        it, which a few restless minutes cannot move.
    apnea_fraction : float
        An apnea stays under this share of the flow before it.
    hypopnea_fraction : float
        A hypopnea stays under this share of the typical breath.
    min_duration_s : float
        An apnea or a hypopnea lasts at least this long.
    max_hypopnea_s : float
        A longer reduction is a new level of breathing, not a hypopnea.
    """

    rms_window_s: float = 2.0
    baseline_s: float = 60.0
    typical_breath_s: float = 600.0
    apnea_fraction: float = 0.25
    hypopnea_fraction: float = 0.5
    min_duration_s: float = 10.0
    max_hypopnea_s: float = 120.0

    def __post_init__(self) -> None:
        """Refuse limits that are out of order."""
        if not self.apnea_fraction <= self.hypopnea_fraction < 1:
            raise ValueError(
                "apnea_fraction must not pass hypopnea_fraction, and both "
                "must be under 1"
            )


def find_pap_events(
    flow: Signal, typical: Floats, rule: PapEventRule = PapEventRule()
) -> list[Event]:
    """Find apneas and hypopneas by the RMS of the flow.

    The limits are ResMed's, as reviewed in PMC4629962. The departures:

    - The machine's 4 Hz oscillation is averaged away first.
    - A hypopnea is judged against the typical breath, since a sigh or a
      swing of the leak estimate inflates the RMS of the recent flow. An
      apnea must be under that limit too.
    - An apnea is judged against the typical breath where that is larger
      than the recent flow, which in a cluster holds the last apnea.
    - An apnea covers the whole of its quiet windows, not just their
      centres, which would cut 2 s off each.
    - An apnea's RMS is taken about its median flow, or about the slope of
      `resting_flow` where that is nearer: the machine's leak estimate lags.
    - The limit is held from an event's start, so a long one does not
      erode it.
    - Two reductions without a recovered breath between them are one.
    - Breathing must precede and follow an event, or it may be the mask
      coming on or off.

    Parameters
    ----------
    flow : Signal
        One stretch with the mask on, without NaN.
    typical : numpy.ndarray
        The size of the typical breath at each sample: see `typical_size`.
    rule : PapEventRule
        The thresholds.

    Returns
    -------
    list of Event
        ``apnea`` and ``hypopnea``, with the detail ``reduction_pct``.

    Examples
    --------
    >>> time_s = np.arange(5000) / 25
    >>> wave = np.sin(np.pi * time_s / 2) * (abs(time_s - 150) > 10)
    >>> (found,) = find_pap_events(Signal(wave, 25), np.full(5000, 0.7))
    >>> found.label, round(found.onset_s)
    ('apnea', 140)
    """
    if flow.duration_s < rule.min_duration_s:
        return []
    rate_hz, values = flow.rate_hz, smoothed(flow)
    power = moving_mean(values**2, rule.rms_window_s * rate_hz)
    shallow = (rule.hypopnea_fraction * typical) ** 2

    def events(
        label: str, runs: Iterable[tuple[int, int]], reach: int = 0
    ) -> list[Event]:
        return [
            event_at(
                flow, start - reach, stop + reach, label,
                reduction_pct=reduction_pct(
                    values[start:stop], float(typical[start])
                ),
            )
            for start, stop in runs
            if start > reach and stop + reach < len(values)
        ]

    pauses = _pauses(values, power, shallow, rate_hz, rule)
    apneas = events("apnea", pauses, round(rule.rms_window_s * rate_hz / 2))
    least = rule.min_duration_s * rate_hz
    # A recovered breath is nearer to the typical one than to the limit.
    recovered = power > ((1 + rule.hypopnea_fraction) / 2 * typical) ** 2
    reductions = _joined(_held_runs(power, shallow, least), recovered, least)
    apnea_spans = spans(apneas)
    hypopneas = [
        found
        for found in events("hypopnea", reductions)
        if found.duration_s <= rule.max_hypopnea_s
        and not overlaps_s(apnea_spans, found.onset_s, found.end_s).any()
    ]
    return sorted(apneas + hypopneas, key=lambda found: found.onset_s)


def _pauses(
    values: Floats,
    power: Floats,
    shallow: Floats,
    rate_hz: float,
    rule: PapEventRule,
) -> Iterator[tuple[int, int]]:
    """Yield the long runs of samples whose windows are quiet."""
    window = rule.rms_window_s * rate_hz
    least = max(rule.min_duration_s * rate_hz - window, 1)
    recent = moving_mean(values**2, rule.baseline_s * rate_hz, centred=False)
    usual = np.maximum(recent, shallow / rule.hypopnea_fraction**2)
    limit = np.minimum(rule.apnea_fraction**2 * usual, shallow)
    mean = moving_mean(values, window)
    variance = power - mean**2
    # Variance alone would also pass the slow start and end of a breath.
    for first, end in _held_runs(variance, limit, least):
        quiet = values[first:end]
        offset = np.minimum(
            abs(mean[first:end] - np.median(quiet)),
            abs(mean[first:end] - resting_flow(quiet)),
        )
        level = variance[first:end] + offset**2
        for start, stop in find_runs(level < limit[first], least).tolist():
            yield first + start, first + stop


def _held_runs(
    values: Floats, limit: Floats, min_length: float
) -> Iterator[tuple[int, int]]:
    """Yield the long runs under `limit`.

    A run goes on while the values stay under the limit at its start, since
    the limit itself sinks during a long event.
    """
    done = 0
    step = round(min_length) + 1
    for start, stop in find_runs(values < limit, min_length).tolist():
        if stop <= done:
            continue
        start = max(start, done)
        while (quiet := values[stop:stop + step] < limit[start]).size:
            stop += len(quiet) if quiet.all() else int(quiet.argmin())
            if not quiet.all():
                break
        done = stop
        if stop - start >= min_length:
            yield start, stop


def _joined(
    runs: Iterable[tuple[int, int]], recovered: Mask, max_gap: float
) -> list[tuple[int, int]]:
    """Join runs that lie close together, with no recovery between them."""
    joined: list[tuple[int, int]] = []
    for start, stop in runs:
        if joined:
            between = recovered[joined[-1][1]:start]
            if len(between) < max_gap and not between.any():
                start, _ = joined.pop()
        joined.append((start, stop))
    return joined
