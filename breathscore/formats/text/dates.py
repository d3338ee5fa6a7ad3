"""Tell whether a column's dates have the day, month or year first."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from breathscore.core.model import Floats, Indices
from breathscore.formats.text.stamps import Form, Stamps, full_year

# Where the year, the month and the day stand, the likeliest order first.
DAY_FIRST, MONTH_FIRST, YEAR_FIRST = (2, 1, 0), (2, 0, 1), (0, 1, 2)
YEARS = (1900, 2100)
NEAR_DAYS = 2  # a date this close to the expected one is the one that is meant

Near = date | Sequence[date] | None


def read_days(
    stamps: Stamps, near: Near = None
) -> tuple[Floats, bool] | None:
    """Return each stamp's day since 1970, and whether the order is certain.

    The order that counts is the one under which most dates exist, then that
    which puts the rows closest together, then that which gives the expected
    date. Dots mean that the day comes first.

    Returns
    -------
    tuple or None
        The days are NaN where there is no possible date; None if all are.
    """
    written = stamps["date"]
    changes = np.flatnonzero(np.r_[True, (written[1:] != written[:-1]).any(1)])
    counts = np.diff(changes, append=len(written))
    options = {
        order: _in_order(written[changes].astype(int), order)
        for order in (DAY_FIRST, MONTH_FIRST, YEAR_FIRST)
    }
    awaited = [
        day_number(day) + off for off in range(-NEAR_DAYS, NEAR_DAYS + 1)
        for day in ([near] if isinstance(near, date) else near or ())
    ]

    def misfit(order: tuple[int, int, int]) -> tuple[float, ...]:
        missing = np.isnan(options[order])
        days = options[order][~missing]
        expected = np.isin(days, awaited).any()
        dotted = stamps["form"][0] & int(Form.DOTTED_DATE)
        return (
            counts[missing].sum(), float(abs(np.diff(days)).sum()),
            not expected, order == YEAR_FIRST,
            bool(dotted) and order != DAY_FIRST,
        )

    best, second = sorted(options, key=misfit)[:2]
    if np.isnan(options[best]).all():
        return None
    certain = misfit(best) < misfit(second) or np.array_equal(
        options[best], options[second], equal_nan=True
    )
    return np.repeat(options[best], counts), bool(certain)


def day_number(day: date) -> int:
    """Return the days since 1 January 1970."""
    return day.toordinal() - date(1970, 1, 1).toordinal()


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
