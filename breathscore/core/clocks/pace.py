"""Choose between a table's own times and the rate that the user gave."""

import numpy as np

from breathscore.core.model import (
    SECONDS_PER_HOUR, SECONDS_PER_MINUTE, Floats,
)

LONGEST_USUAL_STEP_S = 5.0  # between the readings of the slowest oximeters
SAME_END_S = 1.0  # times that end this near to where the rate does, agree
SAME_RATE = 0.02  # a device's true rate is this near to the one on its label
OTHER_UNITS_S = (1e-6, 1e-3, SECONDS_PER_MINUTE, SECONDS_PER_HOUR)


def prefers_rate(
    times_s: Floats, name: str, has_unit: bool, rate_hz: float | None
) -> tuple[bool, tuple[str, ...]]:
    """Tell whether to time the rows by the rate; also return any warning.

    Stated times beat the option, which may be meant for another table.

    Parameters
    ----------
    times_s : numpy.ndarray
        The rising times of the rows, by the table's time column.
    name : str
        That column's name.
    has_unit : bool
        Whether its unit is stated. If not, it was assumed to be seconds.
    rate_hz : float or None
        The rows per second that the user gave.
    """
    step_s = float(np.median(np.diff(times_s)))
    is_too_slow = not has_unit and step_s > LONGEST_USUAL_STEP_S
    if rate_hz is None:
        return False, (
            f"the column {name!r} was read as seconds, which puts the rows "
            f"{step_s:g} s apart; if it has another unit, name that, as in "
            "'Time (ms)'",
        ) if is_too_slow else ()

    # Where both agree, the rate is the more even: a time may be rounded, or
    # be that at which a packet of rows arrived.
    span_s, counted_s = np.ptp(times_s), (len(times_s) - 1) / rate_hz
    if abs(span_s - counted_s) <= SAME_END_S:
        return True, ()
    if np.isclose(step_s * rate_hz, 1, SAME_RATE):  # there are gaps, or drift
        return False, ()
    if np.isclose(span_s, counted_s, SAME_RATE):
        return True, ()

    unit_s = 1 / (step_s * rate_hz)  # in which the times would agree
    fits_a_unit = np.isclose(unit_s, OTHER_UNITS_S, SAME_RATE, 0).any()
    may_count_rows = step_s == 1
    if not has_unit and (fits_a_unit or may_count_rows or is_too_slow):
        return True, (
            f"--rate was used, since the time column {name!r} names no unit; "
            "if it is in seconds, call it 'Time (s)'",
        )
    return False, (
        f"--rate was not used: the time column gives {1 / step_s:.4g} rows a "
        f"second, not {rate_hz:g}",
    )
