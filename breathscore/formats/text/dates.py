"""Tell whether a column's dates have the day, month or year first."""

import numpy as np

from breathscore.core.model import Floats, Indices
from breathscore.formats.text.stamps import Form, Stamps, full_year

# Where the year, the month and the day stand, the likeliest order first.
DAY_FIRST, MONTH_FIRST, YEAR_FIRST = (2, 1, 0), (2, 0, 1), (0, 1, 2)
YEARS = (1900, 2100)


def read_days(stamps: Stamps) -> tuple[list[Floats], bool]:
    """Read each stamp's date in the orders of day and month that are possible.

    An order is possible if no other makes more dates exist, or puts the rows
    closer together.

    Returns
    -------
    readings : list of numpy.ndarray
        For each possible order, likeliest first, each stamp's day since 1970;
        NaN where it has no such date. Empty if no stamp has a date.
    certain : bool
        Whether the first reading can be relied on. Dots mean that the day
        comes first, and a year of two digits seldom does.
    """
    written = stamps["date"]
    changes = np.flatnonzero(np.r_[True, (written[1:] != written[:-1]).any(1)])
    counts = np.diff(changes, append=len(written))
    dotted = bool(stamps["form"][0] & int(Form.DOTTED_DATE))
    options = {
        order: _in_order(written[changes].astype(int), order)
        for order in (DAY_FIRST, MONTH_FIRST, YEAR_FIRST)
    }

    def misfit(order: tuple[int, int, int]) -> tuple[float, float]:
        missing = np.isnan(options[order])
        days = options[order][~missing]
        return counts[missing].sum(), float(abs(np.diff(days)).sum())

    least = min(map(misfit, options))
    possible: dict[bytes, tuple[int, int, int]] = {}  # each reading once
    for order, days in options.items():
        if misfit(order) == least and not np.isnan(days).all():
            possible.setdefault(days.tobytes(), order)
    orders = list(possible.values())
    certain = dotted or orders[:2] != [DAY_FIRST, MONTH_FIRST]
    return [np.repeat(options[order], counts) for order in orders], certain


def _in_order(written: Indices, order: tuple[int, int, int]) -> Floats:
    """Read dates in one order; a year of four digits is always the year."""
    year, month, day = np.where(
        written[:, :1] > 99, written, written[:, order]
    ).T
    year = full_year(year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    exists = (
        (YEARS[0] < year) & (year < YEARS[1]) & (1 <= month) & (month <= 12)
        & (days.astype("datetime64[M]") == months)
    )
    return np.where(exists, days.astype(float), np.nan)
