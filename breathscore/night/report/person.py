"""Join the days of one person's machines into one history."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from itertools import combinations, dropwhile
from typing import NamedTuple

from breathscore.core.summary import DECIMALS
from breathscore.night.card.nights import Machine
from breathscore.night.card.spans import DAY, HOUR, Span, uncovered
from breathscore.night.report.history import INDEXES, DayRow
from breathscore.night.report.totals import HOURS_OF, DayTotals

# Two machines' clocks drift apart, so a shorter overlap proves nothing.
CLOCK_DRIFT = timedelta(minutes=15)


class MachineHistory(NamedTuple):
    """One machine's card, its model if known, and its days in order."""

    card: str
    model: str | None
    rows: list[DayRow]

    @property
    def title(self) -> str:
        """The machine in words."""
        return f"{self.model} ({self.card})" if self.model else self.card


@dataclass(frozen=True)
class History:
    """One person's therapy: one machine, unless ``--one-person`` joins more.

    Attributes
    ----------
    dates : tuple of str
        The first and the last date to show.
    """

    machines: Sequence[MachineHistory]
    dates: tuple[str, str] = (date.min.isoformat(), date.max.isoformat())

    @property
    def title(self) -> str:
        """The machines in words."""
        return " and ".join(machine.title for machine in self.machines)

    @cached_property
    def rows(self) -> list[DayRow]:
        """A row for each date on record, from the first use on."""
        by_date = defaultdict(list)
        for machine in self.machines:
            for row in machine.rows:
                named = {**row, "machine": machine.model, "card": machine.card}
                by_date[row["date"]].append(named)
        in_use = dropwhile(
            lambda when: all("before_use" in row for row in by_date[when]),
            sorted(by_date),
        )
        first, last = self.dates
        return [_joined(by_date[x]) for x in in_use if first <= x <= last]

    @property
    def pages(self) -> list[tuple[str, str]]:
        """The date and the file name of each night's page, in order."""
        return sorted(
            (row["date"], row["page"])
            for machine in self.machines
            for row in machine.rows
            if "page" in row
        )


def dates_run_together(machines: Sequence[Machine]) -> list[date]:
    """Return the dates on which two machines logged use at the same time."""
    dates = set()
    for one, other in combinations(machines, 2):
        theirs = {day.date: day.periods for day in other.days}
        for day in one.days:
            if _shared(day.periods, theirs.get(day.date, ())) > CLOCK_DRIFT:
                dates.add(day.date)
    return sorted(dates)


def _shared(periods: Iterable[Span], others: Sequence[Span]) -> timedelta:
    """Return how much of some periods lies within some others."""
    inside = (x.end - x.start - uncovered(x, others) for x in periods)
    return sum(inside, timedelta())


def _joined(rows: Sequence[DayRow]) -> DayRow:
    """Make one row of all that some machines recorded of a date.

    Hours are added up, and figures are weighted by them. The settings are
    those of the machine that was used longest.
    """
    totals = DayTotals(rows)
    used = sorted(totals.used, key=lambda row: row["usage_h"])
    if len(used) < 2:
        return used[0] if used else rows[0]
    joined = {k: v for k, v in used[-1].items() if k not in HOURS_OF}
    joined |= _means(totals)
    for key in ("usage_h", "scored_h"):
        hours = sum(row[key] for row in used)
        joined[key] = round(min(hours, DAY / HOUR), DECIMALS)
    return joined | _sources(used)


def _means(totals: DayTotals) -> DayRow:
    """Return each figure over several rows, and the hours that it covers."""
    means = {}
    for key, hours_key in HOURS_OF.items():
        mean, hours = totals.mean(key), totals.hours(key)
        # A part of the AHI must cover the same hours as the whole.
        is_partial = key in INDEXES and hours < totals.hours("device_ahi")
        if mean is not None and not is_partial:
            means[key] = round(mean, DECIMALS)
            means[hours_key] = round(hours, DECIMALS)
    return means


def _sources(used: Sequence[DayRow]) -> DayRow:
    """Name the machines of a joined row; the last with a result is linked."""
    sources: DayRow = {
        key: " and ".join(row[key] for row in used if row[key])
        for key in ("machine", "card")
    }
    for row in used:
        if "name" in row:
            sources |= {"name": row["name"], "page": row.get("page", "")}
    shares = (f"{row['usage_h']:.1f} h on {row['card']}" for row in used)
    sources["warnings"] = [
        f"this row adds up several machines ({', '.join(shares)}); a night's "
        "page shows one of them",
        *dict.fromkeys(text for row in used for text in row["warnings"]),
    ]
    return sources
