"""Dips in oxygen saturation below a running baseline."""

from dataclasses import dataclass

import numpy as np

from breathscore.core.model import Event, Signal
from breathscore.core.series import event_at, running_percentile

MEDIAN = 50
ROUNDING_PCT = 0.05  # a recorder may store a reading inexactly


@dataclass(frozen=True)
class BaselineDipRule:
    """What counts as a dip below the usual saturation.

    Attributes
    ----------
    baseline_s : float
        The usual saturation is the median of this much time before, which
        holds two cycles of repeated apneas.
    min_duration_s : float
        A dip stays low for at least this long, which is two readings of a
        ring oximeter.
    """

    baseline_s: float = 120.0
    min_duration_s: float = 8.0


def find_baseline_dips(
    clean: Signal, drop_pct: float, rule: BaselineDipRule = BaselineDipRule()
) -> list[Event]:
    """Find stretches well below the median of the time before them.

    `find_desaturations` measures a fall from the peak before it, however
    brief. Here, falling back to the usual level after a rise is not a dip,
    so the count is lower and nearer to what oximeters report themselves.

    Parameters
    ----------
    clean : Signal
        Saturation as `clean_spo2` gives it.
    drop_pct : float
        How far below the baseline a dip must stay. The baseline is held
        from its start.
    rule : BaselineDipRule
        The thresholds.

    Returns
    -------
    list of Event
        With the detail ``drop_pct``, from the baseline to the nadir.

    Examples
    --------
    >>> levels = np.repeat([95.0, 98, 95, 91, 95], [200, 20, 60, 20, 60])
    >>> [dip.onset_s for dip in find_baseline_dips(Signal(levels, 1), 3)]
    [280.0]
    """
    values = clean.samples
    reach = round(rule.baseline_s * clean.rate_hz)
    baseline = running_percentile(values, MEDIAN, reach, 0)
    limit = baseline - drop_pct + ROUNDING_PCT
    dips, stop = [], 0
    for start in np.flatnonzero(values <= limit).tolist():
        if start < stop:
            continue
        # A dip ends after `baseline_s` at most: by then it is the usual level.
        low = values[start:start + reach + 1] <= limit[start]
        stop = start + (len(low) if low.all() else int(low.argmin()))
        if stop - start >= round(rule.min_duration_s * clean.rate_hz):
            depth = round(float(baseline[start] - values[start:stop].min()), 1)
            dips.append(
                event_at(clean, start, stop, "desaturation", drop_pct=depth)
            )
    return dips
