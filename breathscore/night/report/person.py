"""Join the days of one person's machines into one history."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import combinations, dropwhile
from typing import NamedTuple

from breathscore.core.summary import DECIMALS
from breathscore.night.card.spans import DAY, HOUR
from breathscore.night.card.summary_file import INDEXES, settle_apnea_types
from breathscore.night.report.history import MASK_ON, DayRow
from breathscore.night.report.totals import HOURS_OF, DayTotals

# Two machines' clocks drift apart, so a shorter overlap proves nothing.
CLOCK_DRIFT_MIN = 15
RAN_TOGETHER = (
    "two machines ran at the same time, and the hours of both were counted; "
    "either a clock is wrong, or the cards are not one person's"
)
MAY_HAVE_RUN_TOGETHER = (
    "two machines may have run at the same time, and the hours of both were "
    "counted; the folder lacks the times of one, so name both cards to check"
)
OVERLAP_WARNINGS = (RAN_TOGETHER, MAY_HAVE_RUN_TOGETHER)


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


def latest_first(people: Iterable[Sequence[MachineHistory]]) -> list[History]:
    """Make a history of each person's machines, and drop the empty ones."""
    return sorted(
        (history for history in map(History, people) if history.rows),
        key=lambda history: history.rows[-1]["date"], reverse=True,
    )


def _overlap_warnings(used: Sequence[DayRow]) -> list[str]:
    """Return a warning if two machines ran at once on a date, or may have."""
    known = [row[MASK_ON] for row in used if MASK_ON in row]
    for periods, others in combinations(known, 2):
        shared_min = sum(
            max(0, min(end, other_end) - max(start, other_start))
            for start, end in periods
            for other_start, other_end in others
        )
        if shared_min > CLOCK_DRIFT_MIN:
            return [RAN_TOGETHER]
    return [MAY_HAVE_RUN_TOGETHER] if len(known) < len(used) else []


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
    settle_apnea_types(joined, joined["mode"])
    joined[MASK_ON] = [each for row in used for each in row.get(MASK_ON, ())]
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
    """Name the machines of a joined row, and gather their warnings.

    The row links to the page of the most used machine that has one.
    """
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
        *_overlap_warnings(used),
        *dict.fromkeys(text for row in used for text in row["warnings"]),
    ]
    return sources
