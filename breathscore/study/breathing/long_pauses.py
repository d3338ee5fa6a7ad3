"""Tell a pause of minutes from a sensor that is off, by the oximeter."""

import dataclasses

import numpy as np

from breathscore.core.model import Floats, Mask, Signal
from breathscore.core.runs import find_runs
from breathscore.core.series import during
from breathscore.study.signal_loss import LossRule, faulty

# The ordinary rule finds a shorter pause, since the baseline's window then
# still holds some breaths.
SHORTEST_S = 100.0
LONGEST_S = 300.0  # a longer silence is a lost sensor, whatever SpO2 does
USUAL_PERCENTILE = 80.0  # of the night, so a long loss does not set the level
QUIET_SHARE = 0.15  # of the usual size; the heartbeat alone stays under it
MARGIN_S = 10.0  # the breaths that fade into a pause, and those that end it
SLOWEST_LAG_S = 45.0  # from lung to finger
DEEP_FALL_PCT = 8.0  # so long a pause lowers SpO2 by at least this much
REBOUND_PCT = 4.0  # SpO2 does not rise this far without breathing


def long_pauses(
    signal: Signal,
    size: Floats,
    times_s: Floats,
    spo2: Signal | None,
    loss: LossRule,
) -> Mask:
    """Tell which samples lie in a long silence that is a real pause.

    Parameters
    ----------
    signal : Signal
        Airflow or effort, as recorded.
    size, times_s : numpy.ndarray
        The peak-to-trough size of its breathing, and the times of that.
    spo2 : Signal or None
        The cleaned saturation. Without it, no pause is found.
    loss : LossRule
        When a sensor counts as lost.

    Returns
    -------
    numpy.ndarray of bool
        For each of `times_s`. Each pause has a margin of a few seconds.
    """
    pauses = np.zeros(len(size), bool)
    if spo2 is None:
        return pauses
    quiet = size < QUIET_SHARE * np.percentile(size, USUAL_PERCENTILE)
    for start, stop in find_runs(quiet):
        onset_s, end_s = times_s[start], times_s[stop - 1]
        if not SHORTEST_S <= end_s - onset_s <= LONGEST_S:
            continue
        edges_s = (onset_s - MARGIN_S, end_s + MARGIN_S)
        first, last = np.searchsorted(times_s, edges_s)
        amid_breathing = 0 < first and last < len(size)
        if amid_breathing and _falls_deeply(spo2, onset_s, end_s):
            pauses[first:last] = True
    if pauses.any():
        # A sensor without noise is flat in a real pause, so that is allowed.
        # A pause in which it is missing, stuck or clipped is still lost.
        flat_allowed = dataclasses.replace(loss, silent_s=2 * LONGEST_S)
        broken = faulty(signal, times_s, flat_allowed)
        for start, stop in find_runs(pauses):
            pauses[start:stop] = not broken[start:stop].any()
    return pauses


def _falls_deeply(spo2: Signal, onset_s: float, end_s: float) -> bool:
    """Tell whether SpO2 falls far during a silence, and never recovers in it.

    With a sensor off, the sleeper's ordinary apneas may go on. But SpO2
    recovers between those.
    """
    early = _readings(spo2, onset_s, onset_s + SLOWEST_LAG_S)
    later = _readings(spo2, onset_s + SLOWEST_LAG_S, end_s)
    after = _readings(spo2, end_s, end_s + SLOWEST_LAG_S)
    if not len(early) or not len(later):
        return False
    # Until the peak, SpO2 may still be recovering from an earlier event.
    falling = np.append(early[early.argmax():], later)
    rebound_pct = np.max(falling - np.minimum.accumulate(falling))
    fall_pct = early.max() - np.append(later, after).min()
    return bool(fall_pct >= DEEP_FALL_PCT and rebound_pct < REBOUND_PCT)


def _readings(spo2: Signal, onset_s: float, end_s: float) -> Floats:
    """Return the valid readings between two times."""
    values = during(spo2, onset_s, end_s)
    return values[~np.isnan(values)]
