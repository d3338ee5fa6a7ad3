"""Sum up some days of a history, from their counts and hours."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from breathscore.night.card.spans import DAY
from breathscore.night.card.summary_file import INDEXES, SUMMARY_LEVELS
from breathscore.night.report.history import DIP_INDEXES, TREND_LEVELS, DayRow

# The usual insurers' rule: 4 hours on 70% of 30 consecutive days.
ADHERENT_H = 4.0
RULE_DAYS = 30
RULE_NIGHTS = 21
AHI_LIMIT = 5.0  # per hour; where mild sleep apnea begins
LEAK_LIMIT_L_MIN = 24.0  # above this, the maker calls a leak large
# For each figure of a row, the hours that it covers. Every mean is weighted
# by these, here and on the index page. A row without them counts its usage.
HOURS_OF = {
    **dict.fromkeys(INDEXES, "device_ahi_h"),
    "ahi": "scored_h",
    "compared_ahi": "compared_h",
    "compared_device_ahi": "compared_h",
    **dict.fromkeys(SUMMARY_LEVELS, "usage_h"),
    **dict.fromkeys(TREND_LEVELS, "scored_h"),
    **dict.fromkeys(DIP_INDEXES, "oximetry_h"),
}


@dataclass(frozen=True)
class DayTotals:
    """The totals of some rows, of one person or of several."""

    rows: Sequence[DayRow]

    @property
    def used(self) -> list[DayRow]:
        """The days with any use."""
        return [row for row in self.rows if row["usage_h"]]

    @property
    def adherent(self) -> int:
        """The number of days with 4 hours of use or more."""
        return sum(row["usage_h"] >= ADHERENT_H for row in self.rows)

    @property
    def usage_h(self) -> float | None:
        """The mean hours of a day with any use."""
        hours = [row["usage_h"] for row in self.used]
        return sum(hours) / len(hours) if hours else None

    def having(self, key: str) -> list[DayRow]:
        """Return the days in use that have a figure."""
        return [row for row in self.used if row.get(key) is not None]

    def hours(self, key: str) -> float:
        """Return the time that a figure covers."""
        return sum(_covered_h(row, key) for row in self.having(key))

    def mean(self, key: str) -> float | None:
        """Return a figure over all of its hours.

        For an index, that is all the events divided by all the hours.
        """
        rows = self.having(key)
        if not rows:
            return None
        amount = sum(row[key] * _covered_h(row, key) for row in rows)
        return amount / self.hours(key)


@dataclass(frozen=True)
class DateRange(DayTotals):
    """The totals of consecutive dates, some of which may have no record."""

    first: date
    last: date

    @property
    def days(self) -> int:
        """The number of dates."""
        return (self.last - self.first).days + 1

    @property
    def unrecorded(self) -> int:
        """The number of dates that no card says anything of."""
        return self.days - len(self.rows)


def date_of(row: DayRow) -> date:
    """Return the date of a row."""
    return date.fromisoformat(row["date"])


def all_days(rows: Sequence[DayRow]) -> DateRange:
    """Return the totals of a whole history, whose rows are in order."""
    return DateRange(rows, date_of(rows[0]), date_of(rows[-1]))


def last_30_days(
    rows: Sequence[DayRow], last: date | None = None
) -> DateRange:
    """Return the 30 days up to the last row, or up to the date `last`.

    There are fewer if the history is shorter.
    """
    last = last or date_of(rows[-1])
    first = max(last - (RULE_DAYS - 1) * DAY, date_of(rows[0]))
    dates = first.isoformat(), last.isoformat()
    inside = [row for row in rows if dates[0] <= row["date"] <= dates[1]]
    return DateRange(inside, first, last)


def best_30_days(rows: Sequence[DayRow]) -> DateRange:
    """Return the 30 days with most nights of 4 hours; of equals, the last."""
    whole = all_days(rows)
    if whole.days <= RULE_DAYS:
        return whole
    counts = [0] * whole.days
    for row in rows:
        place = (date_of(row) - whole.first).days
        counts[place] = row["usage_h"] >= ADHERENT_H
    _, end = max(
        (sum(counts[end - RULE_DAYS:end]), end)
        for end in range(RULE_DAYS, whole.days + 1)
    )
    return last_30_days(rows, whole.first + (end - 1) * DAY)


def _covered_h(row: DayRow, key: str) -> float:
    """Return the hours that one of a row's figures covers."""
    return row.get(HOURS_OF[key]) or row["usage_h"]
