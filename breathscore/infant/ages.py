"""The breathing rates that are normal at a child's age."""

from bisect import bisect

from breathscore.core.errors import InputError

MAX_AGE_MONTHS = 216
# Fleming et al. 2011, Lancet 377:1011. The age in months at which each band
# begins, then its 1st and 99th centiles in breaths a minute.
FLEMING = (
    (0, 25, 66), (3, 24, 64), (6, 23, 61), (9, 22, 58), (12, 21, 53),
    (18, 19, 46), (24, 18, 38), (36, 17, 33), (48, 17, 29), (72, 16, 27),
    (96, 14, 25), (144, 12, 23), (180, 11, 22),
)
# Rusconi et al. 1994, Pediatrics 94:350. The mean and the standard deviation
# of log10 of a sleeping child's rate, in powers of the age in months.
ASLEEP_MEAN = (1.5773, -0.01314, 0.00017646)
ASLEEP_DEVIATION = (0.09196, -0.0005155)
RUSCONI_MONTHS = 36  # the oldest children measured
LOW_CENTILE_Z = -1.96  # the 2.5th
# No centile says what is critical. This share beyond the normal range gives
# about a newborn's customary 20 and 80.
CRITICAL_SHARE = 0.2


def age_settings(age_months: float) -> dict[str, dict[str, object]]:
    """Return the settings that depend on a child's age.

    Normal is from the 1st to the 99th centile of Fleming's children, most of
    them awake. Children breathe more slowly asleep, so the range reaches down
    to the 2.5th centile of Rusconi's sleepers where that is lower.

    Raises
    ------
    InputError
        If the age is outside the centiles.

    Examples
    --------
    >>> age_settings(19)["alert"]
    {'normal_bpm': (17, 46), 'warning_bpm': (14, 55)}
    """
    if not 0 <= age_months <= MAX_AGE_MONTHS:
        raise InputError(
            f"the age must be from 0 to {MAX_AGE_MONTHS} months, not "
            f"{age_months:g}"
        )
    band = bisect(FLEMING, age_months, key=lambda row: row[0]) - 1
    _, low, high = FLEMING[band]
    low = min(low, round(_asleep_low_bpm(min(age_months, RUSCONI_MONTHS))))
    lowest, highest = low * (1 - CRITICAL_SHARE), high * (1 + CRITICAL_SHARE)
    return {
        "alert": {
            "normal_bpm": (low, high),
            "warning_bpm": (round(lowest), round(highest)),
        },
        "breath": {"deep_below_bpm": low, "rapid_above_bpm": high},
    }


def _asleep_low_bpm(age_months: float) -> float:
    """Return the 2.5th centile of a sleeping child's rate."""
    mean, deviation = (
        sum(factor * age_months**power for power, factor in enumerate(curve))
        for curve in (ASLEEP_MEAN, ASLEEP_DEVIATION)
    )
    return 10 ** (mean + LOW_CENTILE_Z * deviation)
