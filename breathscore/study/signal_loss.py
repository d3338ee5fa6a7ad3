"""Tell when a sensor is flat, clipped or off."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from breathscore.core.model import Event, Floats, Mask, Signal
from breathscore.core.runs import find_runs
from breathscore.core.series import blocks, event_at, lasting

SURVEY_SAMPLES = 200_000  # enough to judge the noise of a whole night
SURVEY_ROW = 100  # they are taken in rows of this many consecutive samples
# Differences of this order cancel breathing and leave noise, magnified.
NOISE_ORDER = 4
NOISY_STEPS = 8.0  # noise of about one step of the converter
NOISY_SHARE = 0.005  # of the signal's spread; a smooth wave leaves less
LEAST_NOISE_RATE_HZ = 8.0  # slower sampling cannot tell noise from breathing


@dataclass(frozen=True)
class LossRule:
    """When a sensor counts as lost.

    Attributes
    ----------
    silent_s : float
        A channel that is flat or faint for this long is lost, unless a deep
        fall in SpO2 shows that breathing really stopped.
    faint_pct : float
        A signal under this share of the night's usual level is faint.
    held_s : float
        A channel with noise of its own is stuck if it keeps one value for this
        long.
    clipped_pct, clipped_s : float
        A channel is clipped if this share of its samples lies at an end of its
        range for this long. Large recovery breaths clip for less time.
    """

    silent_s: float = 120.0
    faint_pct: float = 7.0
    held_s: float = 5.0
    clipped_pct: float = 60.0
    clipped_s: float = 30.0


def resolution(signal: Signal) -> float:
    """Return the smallest step between values; zero if there is but one."""
    steps = np.diff(np.unique(_survey(signal)))
    steps = steps[steps > 0]
    return float(steps.min()) if len(steps) else 0.0


def faulty(signal: Signal, times_s: Floats, rule: LossRule) -> Mask:
    """Tell at which times the signal is missing, stuck or clipped."""
    width = min(max(2, round(signal.rate_hz)), len(signal.samples))
    rows = blocks(signal.samples, width)  # about a second each
    rows_per_s = signal.rate_hz / width
    low, high = rows.min(axis=1), rows.max(axis=1)
    missing = np.isnan(low)
    if missing.all() or np.nanmin(low) == np.nanmax(high):
        return np.ones(len(times_s), bool)
    held_s = rule.held_s if _is_noisy(signal) else rule.silent_s
    stuck = lasting(low == high, held_s * rows_per_s)
    span = max(1, min(round(rule.clipped_s * rows_per_s), len(rows)))
    lowest, highest = float(np.nanmin(low)), float(np.nanmax(high))
    clipped = _clipped(rows, lowest, highest, span, rule)
    # A fault begins and ends partway through the rows on either side.
    bad = missing | ndimage.binary_dilation(stuck | clipped)
    index = ((times_s - signal.start_s) * rows_per_s).astype(int)
    return bad[np.clip(index, 0, len(bad) - 1)]


def lost_events(trace: Signal) -> list[Event]:
    """Return a ``signal_lost`` event for each stretch of NaN."""
    return [
        event_at(trace, start, stop, "signal_lost")
        for start, stop in find_runs(np.isnan(trace.samples))
    ]


def _clipped(
    rows: Floats, lowest: float, highest: float, span: int, rule: LossRule
) -> Mask:
    """Tell where `span` successive rows lie mostly at an end of the range."""
    at_an_end = np.count_nonzero(rows == lowest, axis=1)
    at_an_end += np.count_nonzero(rows == highest, axis=1)
    share_pct = at_an_end / rows.shape[1] * 100
    mostly = ndimage.uniform_filter1d(share_pct, span) >= rule.clipped_pct
    return ndimage.maximum_filter1d(mostly, span) & (share_pct > 0)


def _survey(signal: Signal) -> Floats:
    """Return rows of consecutive samples from all over the recording."""
    rows = blocks(signal.samples, min(SURVEY_ROW, len(signal.samples)))
    return rows[::1 + rows.size // SURVEY_SAMPLES].astype(float)


def _is_noisy(signal: Signal) -> bool:
    """Tell whether noise keeps the readings moving even without breathing."""
    rows = _survey(signal)
    rows = rows[~np.isnan(rows).any(axis=1)]
    rough = abs(np.diff(rows, NOISE_ORDER))
    if signal.rate_hz < LEAST_NOISE_RATE_HZ or not rough.size:
        return False
    return bool(np.median(rough) > max(
        NOISY_STEPS * resolution(signal), NOISY_SHARE * float(rows.std())
    ))
