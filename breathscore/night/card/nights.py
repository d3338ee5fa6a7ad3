"""Find the nights on ResMed SD cards, without reading their signals."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from breathscore.core.errors import InputError
from breathscore.core.model import FilePath
from breathscore.night.card.files import (
    RUNNING, CardFile, CardContents, list_card_files,
)
from breathscore.night.card.machines import MachineFiles, by_machine, folder_of
from breathscore.night.card.spans import (
    DAY, SLACK, Span, day_of, merged, total_h, whole_day,
)
from breathscore.night.card.summary_file import (
    Day, fullest, on_true_clock, read_summary_file,
)

MAX_BREAK = timedelta(hours=1)  # after a longer one, noon starts a new night
MAX_OFFSET_DAYS = 36_525  # a clock that was reset is off by decades


class OximeterFile(NamedTuple):
    """A separate oximeter's file, and the time that it covers."""

    path: Path
    span: Span


@dataclass(frozen=True)
class Night:
    """One machine's night. Its times are on the corrected clock.

    Attributes
    ----------
    date : datetime.date
        The date of the noon before it.
    card : pathlib.Path
        The card, or the folder of files that are on none.
    parts : tuple of CardFile
        By start time.
    logged : tuple of Span
        Its mask-on periods according to STR.edf.
    day : Day or None
        What STR.edf says of its date.
    model : str or None
        The machine's.
    oximeters : tuple of OximeterFile
        Those that overlap its flow.
    """

    date: date
    card: Path
    parts: tuple[CardFile, ...]
    logged: tuple[Span, ...] = ()
    day: Day | None = None
    model: str | None = None
    oximeters: tuple[OximeterFile, ...] = ()

    @property
    def name(self) -> str:
        """The date, as YYYY-MM-DD."""
        return self.date.isoformat()

    def spans(self, *kinds: str) -> list[Span]:
        """Return the time that its files of some kinds cover."""
        return merged(part.span for part in self.parts if part.kind in kinds)

    @property
    def running(self) -> list[Span]:
        """When the machine ran: as it logged, unless its files say more."""
        flows = self.spans("flow")
        recorded = flows + [
            span
            for span in self.spans(*RUNNING)
            if not any(map(span.meets, flows))
        ]
        return max(list(self.logged), sorted(recorded), key=total_h)


class Machine(NamedTuple):
    """All that the cards hold of one machine.

    Attributes
    ----------
    serial : str
        Empty where it is blanked. It is never written out.
    days : list of Day
        From STR.edf.
    nights : list of Night
        Those with a file of their own, be it flow or not.
    last_date : datetime.date
        Later days were not asked for.
    """

    card: Path
    serial: str
    model: str | None
    days: list[Day]
    nights: list[Night]
    last_date: date = date.max


class Found(NamedTuple):
    """Machines, files that were passed over, and paths that gave nothing."""

    machines: list[Machine]
    warnings: list[str]
    failures: list[tuple[Path, str]]

    @property
    def nights(self) -> list[Night]:
        """The nights that have flow, by date."""
        nights = (n for machine in self.machines for n in machine.nights)
        return sorted(
            (night for night in nights if night.spans("flow")),
            key=lambda night: (night.date, night.card),
        )


def find_nights(
    paths: Iterable[FilePath],
    clock_offset_s: float = 0.0,
    first_date: date | None = None,
    last_date: date | None = None,
) -> Found:
    """Group the files under some paths into machines and nights.

    Parameters
    ----------
    paths : iterable of path-like
        Cards, folders, zips, STR.edf or flow files.
    clock_offset_s : float
        Added to every time of the machines.
    first_date, last_date : datetime.date, optional
        The first and the last night to keep.

    Raises
    ------
    InputError
        If the offset or the dates cannot be right.
    """
    if not abs(clock_offset_s) <= MAX_OFFSET_DAYS * DAY.total_seconds():
        raise InputError("the clock offset must be within 100 years")
    first, last = first_date or date.min, last_date or date.max
    if first > last:
        raise InputError(f"the first date, {first}, is after the last, {last}")
    listing, failures = CardContents([], [], []), []
    for path in map(Path, paths):
        try:
            more = list_card_files(path)
        except InputError as error:
            failures.append((path, str(error)))
            continue
        listing.files.extend(more.files)
        listing.identities.extend(more.identities)
        listing.warnings.extend(more.warnings)
    found = Found([], listing.warnings, failures)
    offset = timedelta(seconds=clock_offset_s)
    for files in by_machine(listing.files, listing.identities):
        whole = _machine(files, offset, found.warnings)
        machine = whole._replace(
            days=[day for day in whole.days if first <= day.date <= last],
            nights=[n for n in whole.nights if first <= n.date <= last],
            last_date=last,
        )
        if machine.days or machine.nights:
            found.machines.append(machine)
        elif dates := [x.date for x in whole.days] + [
            x.date for x in whole.nights
        ]:
            found.warnings.append(
                f"{whole.card} has no night in those dates; its nights run "
                f"from {min(dates)} to {max(dates)}"
            )
    found.machines.sort(key=lambda machine: machine.card)
    return found


def _machine(
    own: MachineFiles, offset: timedelta, warnings: list[str]
) -> Machine:
    """Read a machine's summaries, and group its other files into nights."""
    days = on_true_clock(fullest(_days(own, warnings)), offset)
    by_date = {day.date: day for day in days}
    files = [
        replace(file, span=file.span.moved(offset))
        for file in own.files
        if file.kind != "summary"
    ]
    logged = [period for day in days for period in day.periods]
    nights = [
        replace(night, day=by_date.get(night.date), model=own.model)
        for night in _nights(files, logged, offset)
    ]
    card = folder_of(own.files[-1])
    if days and nights and nights[-1].date > days[-1].date + DAY:
        warnings.append(
            f"{card}: STR.edf ends on {days[-1].date}, so later nights have "
            "no settings, and those without other files are missing"
        )
    known = by_date.keys() | {night.date for night in nights}
    lists = {day_of(f.span.start) for f in files if f.kind == "events"}
    if lone := sorted(lists - known - {day + DAY for day in known}):
        warnings.append(
            f"{card}: days that have an event (EVE) file, but no record of "
            f"the hours of use, were passed over ({len(lone)}, from {lone[0]})"
        )
    return Machine(card, own.serial, own.model, days, nights)


def _days(own: MachineFiles, warnings: list[str]) -> Iterator[Day]:
    """Yield the days of each of a machine's summary files."""
    for file in (file for file in own.files if file.kind == "summary"):
        try:
            days, faults = read_summary_file(file.header, own.series)
        except InputError as error:
            warnings.append(f"{file.path.name} was passed over: {error}")
            continue
        warnings += [f"{file.path.name}: {fault}" for fault in faults]
        yield from (d for d in days if file.span.meets(whole_day(d.date)))


def _nights(
    files: Sequence[CardFile], logged: Sequence[Span], offset: timedelta
) -> Iterator[Night]:
    """Group a machine's periods into nights; yield those that have files."""
    running = [file for file in files if file.kind in RUNNING]
    lists = [file for file in files if file.kind not in RUNNING]
    wholes = _night_spans([*(file.span for file in running), *logged])
    starts = [whole.start for whole in wholes]
    owned, periods = defaultdict(list), defaultdict(list)
    for file in running:
        owned[bisect_right(starts, file.span.start) - 1].append(file)
    for period in logged:
        periods[bisect_right(starts, period.start) - 1].append(period)
    list_starts = [file.span.start for file in lists]
    for place, own in owned.items():
        start, end = wholes[place]
        # An event file may start with any earlier period of the day, as the
        # machine's own clock has it.
        noon = whole_day(day_of(start - offset)).start + offset
        first = bisect_left(list_starts, noon - SLACK)
        parts = own + lists[first:bisect_left(list_starts, end)]
        yield Night(
            day_of(start),
            folder_of(own[0]),
            tuple(sorted(parts, key=lambda file: file.span.start)),
            tuple(periods[place]),
        )


def _night_spans(periods: Iterable[Span]) -> list[Span]:
    """Return the time from each night's first period to its last."""
    nights: list[Span] = []
    for period in sorted(periods):
        if nights and _continues(nights[-1], period):
            start, end = nights[-1]
            nights[-1] = Span(start, max(end, period.end))
        else:
            nights.append(period)
    return nights


def _continues(night: Span, period: Span) -> bool:
    """Tell whether a mask-on period belongs to the night before it."""
    return day_of(period.start) == day_of(night.start) or (
        period.start - night.end <= MAX_BREAK
        and period.end - night.start <= DAY
    )
