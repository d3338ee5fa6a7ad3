"""Measure each breath that the main job's breath finder locates."""

import numpy as np

from breathscore.core.model import (
    LITRES_PER_M3, SECONDS_PER_MINUTE, Floats, Indices, Mask,
)
from cpap_measurements import (
    BreathRule, find_gaps, highest_between, locate_inhalations,
)

BreathTable = dict[str, Floats]

COLUMNS_IN_LITRES = (
    "tidal_volume_l", "peak_flow_l_s", "minute_ventilation_l_min",
    "exhaled_volume_l",
)
MAX_EDGE_S = 0.5  # an inhalation's foot is sought this far from its hump
# As shares of the peak flow: below the first, flow has all but stopped, and
# above the second, the inhalation is under way.
STOPPED_SHARE, UNDER_WAY_SHARE = 0.1, 0.25
MIN_LEAD_IN_S = 0.3  # a briefer hump is noise on the rise
SHAPE_POINTS = 32
PHASES = (np.arange(SHAPE_POINTS) + 0.5) / SHAPE_POINTS
MIDDLE_HALF = slice(SHAPE_POINTS // 4, -SHAPE_POINTS // 4)


def measure_breaths(
    time_s: Floats, flow_l_s: Floats, rule: BreathRule = BreathRule()
) -> BreathTable:
    """Return the columns of a table with a row for each breath.

    Flow is measured from the leak under each breath. An inhalation runs
    between the zero crossings around its hump, less any low hump that leads
    in. The exhalation runs from there to the next inhalation, any pause
    included. What depends on the next breath is NaN before missing data and
    at the end. The amplitude runs from the highest flow in to the highest
    flow out.

    Parameters
    ----------
    time_s, flow_l_s : numpy.ndarray
        Rising times, and the flow, positive inward.
    rule : BreathRule
        What counts as a breath.

    Examples
    --------
    >>> time_s = np.arange(300) / 25
    >>> table = measure_breaths(time_s, 0.4 * np.sin(np.pi * time_s / 2))
    >>> table["tidal_volume_l"].round(2)
    array([0.51, 0.51, 0.51])
    """
    found = locate_inhalations(time_s, flow_l_s / LITRES_PER_M3, rule)
    start, peak, stop = found.start, found.peak, found.stop
    if found.leak_l_s.any():
        bounds = np.r_[0, (stop[:-1] + start[1:]) // 2, len(time_s)]
        flow_l_s = flow_l_s - np.repeat(found.leak_l_s, np.diff(bounds))
    first, last = _feet(time_s, flow_l_s, start, stop - 1)
    gaps = find_gaps(time_s)
    # An exhalation lasts until the next breath, or until the data stops.
    stretch_ends = np.append(gaps, len(time_s) - 1)
    exhaled_by = np.minimum(
        np.append(first, len(time_s))[1:],
        stretch_ends[np.searchsorted(stretch_ends, last)],
    )
    inward = np.maximum(flow_l_s, 0)
    inhaled_l = _running_volume_l(time_s, inward, gaps)
    exhaled_l = _running_volume_l(time_s, inward - flow_l_s, gaps)
    peak_out_l_s = highest_between(-flow_l_s, last, exhaled_by)
    onset_s = time_s[_past_lead_ins(time_s, flow_l_s, first, peak)]
    inhale_s = time_s[last] - onset_s
    shapes = np.interp(
        onset_s[:, None] + inhale_s[:, None] * PHASES, time_s, inward
    )
    return breath_table(
        onset_s=onset_s,
        peak_s=time_s[peak],
        end_s=time_s[last],
        is_last=is_last_of_stretch(first, gaps),
        inhaled_l=inhaled_l[last] - inhaled_l[first],
        exhaled_l=exhaled_l[exhaled_by] - exhaled_l[last],
        peak_flow_l_s=flow_l_s[peak],
        flattening=flattening_index(shapes),
        amplitude=flow_l_s[peak] + np.maximum(peak_out_l_s, 0),
    )


def breath_table(
    *,
    onset_s: Floats,
    peak_s: Floats,
    end_s: Floats,
    is_last: Mask,
    inhaled_l: Floats,
    exhaled_l: Floats,
    peak_flow_l_s: Floats,
    flattening: Floats,
    amplitude: Floats,
) -> BreathTable:
    """Lay out what was measured of each breath, and add what follows from it.

    `end_s` is the end of the inhalation. `is_last` is true of a breath
    before a gap or the end, whose exhalation may not have been seen whole.
    """
    inhale_s = end_s - onset_s
    period_s = np.where(is_last, np.nan, np.diff(onset_s, append=np.nan))
    return {
        "onset_s": onset_s,
        "peak_s": peak_s,
        "inhale_s": inhale_s,
        "exhale_s": period_s - inhale_s,
        "tidal_volume_l": inhaled_l,
        "peak_flow_l_s": peak_flow_l_s,
        "rate_bpm": SECONDS_PER_MINUTE / period_s,
        "minute_ventilation_l_min": inhaled_l * SECONDS_PER_MINUTE / period_s,
        "flattening_index": flattening,
        "amplitude": amplitude,
        "exhaled_volume_l": np.where(is_last, np.nan, exhaled_l),
    }


def without_litres(breaths: BreathTable) -> BreathTable:
    """Empty the columns that need a calibrated sensor."""
    unknown = np.full_like(breaths["onset_s"], np.nan)
    return breaths | dict.fromkeys(COLUMNS_IN_LITRES, unknown)


def is_last_of_stretch(onsets: Indices, gaps: Indices) -> Mask:
    """Tell which breaths are the last before a gap, or the last of all."""
    gaps_before = np.searchsorted(gaps, onsets)
    return np.diff(gaps_before, append=np.inf) > 0


def _running_volume_l(
    time_s: Floats, flow_l_s: Floats, gaps: Indices
) -> Floats:
    """Return the air that has moved by each sample; none moves in a gap."""
    steps_l = np.diff(time_s) * (flow_l_s[1:] + flow_l_s[:-1]) / 2
    steps_l[gaps] = 0
    return np.concatenate(([0], np.cumsum(steps_l)))


def _feet(
    time_s: Floats, flow: Floats, first: Indices, last: Indices
) -> tuple[Indices, Indices]:
    """Move the ends of humps to the nearest samples without inflow."""
    inward = np.flatnonzero(flow > 0)
    first = inward[np.searchsorted(inward, first)]
    last = inward[np.searchsorted(inward, last, "right") - 1]
    still = np.r_[0, np.flatnonzero(flow <= 0), len(flow) - 1]
    before = np.maximum(
        still[np.searchsorted(still, first, "right") - 1],
        np.searchsorted(time_s, time_s[first] - MAX_EDGE_S),
    )
    after = np.minimum(
        still[np.searchsorted(still, last)],
        np.searchsorted(time_s, time_s[last] + MAX_EDGE_S, "right") - 1,
    )
    # Neighbours with no zero between them share the ground equally.
    between = (last[:-1] + first[1:]) // 2
    crossed = after[:-1] > before[1:]
    after[:-1][crossed] = before[1:][crossed] = between[crossed]
    return before, after


def _past_lead_ins(
    time_s: Floats, flow: Floats, feet: Indices, peaks: Indices
) -> Indices:
    """Move each onset past a low hump that dies away before the real rise.

    Such a hump is a ventilator that refills the lung to its set pressure, or
    a heartbeat. Its air stays in the lung, so it still counts as inhaled.
    """
    onsets = feet.copy()
    for index, (foot, peak) in enumerate(zip(feet, peaks)):
        rise = flow[foot:peak]
        low, high = STOPPED_SHARE * flow[peak], UNDER_WAY_SHARE * flow[peak]
        highest_yet = np.maximum.accumulate(rise)
        is_lull = (rise < low) & (low < highest_yet) & (highest_yet < high)
        last_lull = foot + np.flatnonzero(is_lull).max(initial=0)
        if time_s[last_lull] - time_s[foot] > MIN_LEAD_IN_S:
            onsets[index] = last_lull
    return onsets


def _bulge(shapes: Floats) -> Floats:
    """Return how far the middle half strays from the mean, as a share."""
    mean = shapes.mean(axis=-1, keepdims=True)
    relative = np.divide(
        shapes, mean, np.full_like(shapes, np.nan), where=mean > 0
    )
    return np.sqrt(np.mean((relative[..., MIDDLE_HALF] - 1) ** 2, axis=-1))


def flattening_index(shapes: Floats) -> Floats:
    """Grade inhalations from 0, round or pointed, to 1, a flat plateau.

    A narrowed airway caps the flow, so the middle of the inhalation stays
    near its mean. The index is one minus the RMS distance of the middle
    half from that mean, in units of a half sine's.

    Parameters
    ----------
    shapes : numpy.ndarray
        A row of flow at `PHASES` for each inhalation.
    """
    return np.clip(1 - _bulge(shapes) / _bulge(np.sin(np.pi * PHASES)), 0, 1)
