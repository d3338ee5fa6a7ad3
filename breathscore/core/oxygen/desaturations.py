"""Find the falls in oxygen saturation."""

from collections.abc import Iterable, Iterator

import numpy as np

from breathscore.core.model import SECONDS_PER_MINUTE, Event, Floats, Signal
from breathscore.core.oxygen.rule import (
    JITTER_PCT, LEAST_WHOLE_STEP_PCT, DesaturationRule,
)
from breathscore.core.runs import find_runs
from breathscore.core.series import event_at

WHOLE_STEP_SHARE = 0.7  # of the steps, in an oximeter that gives whole points
SAME_LEVEL_PCT = 0.5  # a fall's flat top and bottom vary by less
ROUNDING_PCT = 0.01


def find_desaturations(
    clean: Signal, rule: DesaturationRule = DesaturationRule()
) -> list[Event]:
    """Find falls in saturation, each from where it begins to its nadir.

    A fall runs from a peak to the next trough. It is over when the
    saturation rebounds or stops falling, so a slow drift is not one.

    Parameters
    ----------
    clean : Signal
        Saturation in percent, from `clean_spo2`.
    rule : DesaturationRule
        The thresholds.

    Returns
    -------
    list of Event
        With the details ``drop_pct``, ``nadir_pct`` and ``area_pct_min``
        (the dip below its starting level, recovery included).

    Examples
    --------
    >>> dip = np.interp(np.arange(90), [20, 35, 45], [96, 91, 96])
    >>> falls = find_desaturations(Signal(dip, 1))
    >>> [(fall.onset_s, fall.duration_s) for fall in falls]
    [(20.0, 15.0)]
    """
    valid = np.isfinite(clean.samples)
    decimals = 0 if _in_whole_points(clean.samples[valid]) else 1
    events: list[Event] = []
    for start, stop in find_runs(valid, 2):
        events += _desaturations_in(clean, start, stop, decimals, rule)
    return events


def at_least(falls: Iterable[Event], drop_pct: float) -> list[Event]:
    """Return the desaturations of a given depth or more."""
    return [e for e in falls if float(e.details["drop_pct"] or 0) >= drop_pct]


def _in_whole_points(values: Floats) -> bool:
    """Tell whether most changes of the reading are whole points."""
    steps = abs(np.diff(values))
    steps = steps[steps > JITTER_PCT]
    nearest_whole = np.maximum(np.round(steps), 1)
    whole = abs(steps - nearest_whole) <= 1 - LEAST_WHOLE_STEP_PCT
    return bool(whole.sum() > WHOLE_STEP_SHARE * len(steps))


def _desaturations_in(
    clean: Signal, start: int, stop: int, decimals: int, rule: DesaturationRule
) -> Iterator[Event]:
    """Yield the desaturations in a stretch of readings without a gap."""
    values, rate_hz = clean.samples[start:stop], clean.rate_hz
    falls = []
    for begin, nadir in _falls(values, rate_hz, rule):
        drop_pct = round(values[begin] - values[nadir], decimals)
        long_enough = nadir - begin >= rule.min_duration_s * rate_hz
        if long_enough and drop_pct >= rule.min_drop_pct:
            falls.append((begin, nadir, drop_pct))
    next_begins = [begin for begin, _, _ in falls[1:]] + [len(values)]
    for (begin, nadir, drop_pct), next_begin in zip(falls, next_begins):
        # The area takes in the recovery, but stops at the next fall.
        last = min(next_begin, nadir + int(rule.max_recovery_s * rate_hz))
        area = _area(values[begin:max(last, nadir) + 1], nadir - begin)
        yield event_at(
            clean, start + begin, start + nadir, "desaturation",
            drop_pct=float(drop_pct),
            nadir_pct=round(float(values[nadir]), 1),
            area_pct_min=area / rate_hz / SECONDS_PER_MINUTE,
        )


def _falls(
    values: Floats, rate_hz: float, rule: DesaturationRule
) -> list[tuple[int, int]]:
    """Return where each fall, of any depth, begins and is lowest."""
    falls: list[tuple[int, int]] = []
    pause = max(1, round(rule.max_pause_s * rate_hz))
    for peak, trough in _swings(values.tolist(), rule.rebound_pct):
        for begin, nadir in _steep_parts(values[peak:trough + 1], pause):
            begin, nadir = peak + begin, peak + nadir
            if (
                falls
                and begin - falls[-1][1] < rule.merge_gap_s * rate_hz
                and values[nadir] < values[falls[-1][1]]
            ):
                begin = falls.pop()[0]
            falls.append((begin, nadir))
    return falls


def _swings(values: list[float], rebound: float) -> Iterator[tuple[int, int]]:
    """Yield each peak with the lowest point before the next rebound."""
    peak = trough = 0
    for index, value in enumerate(values):
        rise = value - values[trough]
        if value >= values[peak] or rise >= rebound - JITTER_PCT:
            if trough > peak:
                yield peak, trough
            peak = trough = index
        elif rise < 0:
            trough = index
    if trough > peak:
        yield peak, trough


def _steep_parts(swing: Floats, pause: int) -> Iterator[tuple[int, int]]:
    """Split a swing where it levels off, and trim each part's flat ends."""
    lowest_yet = np.minimum.accumulate(swing)
    a_pause_later = np.minimum(np.arange(len(swing)) + pause, len(swing) - 1)
    falling = lowest_yet - lowest_yet[a_pause_later] >= LEAST_WHOLE_STEP_PCT
    for first, stop in find_runs(falling):
        part = swing[first:stop + pause]
        lowest = int(np.argmin(part))
        top, bottom = part[:lowest].max(), part[lowest]
        begin = np.flatnonzero(part[:lowest] > top - SAME_LEVEL_PCT)[-1]
        nadir = begin + np.argmax(part[begin:] < bottom + SAME_LEVEL_PCT)
        # A smooth trace falls on past those limits; follow it to its ends.
        while begin and part[begin - 1] > part[begin] + ROUNDING_PCT:
            begin -= 1
        while nadir < lowest and part[nadir + 1] < part[nadir] - ROUNDING_PCT:
            nadir += 1
        yield int(first + begin), int(first + nadir)


def _area(dip: Floats, nadir: int) -> float:
    """Sum a dip's depth until it is back at its start, or at its best."""
    depth = np.maximum(dip[0] - dip, 0)
    recovered = nadir + np.argmin(depth[nadir:])
    return float(depth[:recovered + 1].sum())
