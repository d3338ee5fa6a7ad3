"""Find the nights on ResMed SD cards, without reading their signals.

Time is counted in two ways. A `Day` is the machine's: it runs from noon to
noon, and STR.edf sums it up. A `Night` is one sleep, with any naps of the
same day. The two cover the same use unless a sleep runs through noon.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from breathscore.core.errors import InputError
from breathscore.core.model import FilePath
from breathscore.night.card.files import (
    RUNNING, CardFile, CardContents, list_card_files,
)
from breathscore.night.card.machines import MachineFiles, by_machine, folder_of
from breathscore.night.card.spans import (
    DAY, SLACK, Span, day_of, hours_by_day, merged, total_h, uncovered,
    whole_day,
)
from breathscore.night.card.summary_file import (
    Day, fullest, on_true_clock, read_summary_file,
)

MAX_BREAK = timedelta(hours=1)  # after a longer one, noon starts a new night
MAX_OFFSET_DAYS = 36_525  # a clock that was reset is off by decades
# STR.edf rounds each end of a period to a minute, and files store whole ones.
ROUNDING = 2 * SLACK


class OximeterFile(NamedTuple):
    """A separate oximeter's file, and the time that it covers."""

    path: Path
    span: Span


@dataclass(frozen=True)
class Night:
    """One sleep on one machine. Its times are on the corrected clock.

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
        The machine's model, if the card names it.
    oximeters : tuple of OximeterFile
        The oximeters' files that overlap its flow.
    carried_in_h : float
        The hours of its date's day that belong to the sleep before.
    clock_offset_s : float
        What was added to the machine's clock.
    """

    date: date
    card: Path
    parts: tuple[CardFile, ...]
    logged: tuple[Span, ...] = ()
    day: Day | None = None
    model: str | None = None
    oximeters: tuple[OximeterFile, ...] = ()
    carried_in_h: float = 0.0
    clock_offset_s: float = 0.0

    @property
    def name(self) -> str:
        """The date, as YYYY-MM-DD."""
        return self.date.isoformat()

    def spans(self, *kinds: str) -> list[Span]:
        """Return the time that its files of some kinds cover."""
        return merged(part.span for part in self.parts if part.kind in kinds)

    @property
    def mode(self) -> str | None:
        """The mode of therapy, if STR.edf gives it."""
        return self.day.mode if self.day else None

    @property
    def recorded(self) -> list[Span]:
        """The periods that have a file: of flow, or else of another kind."""
        others = (part.span for part in self.parts if part.kind in RUNNING)
        return _extended(self.spans("flow"), others)

    @property
    def running(self) -> list[Span]:
        """When the machine ran: as it logged, and where its files say more."""
        return _extended(self.logged, self.recorded)

    @property
    def past_noon_h(self) -> float:
        """The hours of this sleep that belong to the machine's next day."""
        return _past_noon_h(self.date, self.running)

    @property
    def own_day(self) -> Day | None:
        """The record in STR.edf, if it sums up all this sleep and no other."""
        is_shared = self.carried_in_h or self.past_noon_h
        if self.day is None or self.day.blended or is_shared:
            return None
        return None if self.day.misses_use(total_h(self.running)) else self.day


class Machine(NamedTuple):
    """All that the cards hold of one machine.

    Attributes
    ----------
    serial : str
        Empty where it is blanked. It is never written out.
    days : list of Day
        From STR.edf.
    nights : list of Night
        The nights that have any file, with flow or without.
    past_noon_h : mapping
        Maps the date of each sleep that ran through noon to its hours after
        that noon.
    first_use : datetime.date
        The first day of use on the cards, even if it is before `dates`.
    dates : tuple of datetime.date
        The first and the last date that were asked for.
    """

    card: Path
    serial: str
    model: str | None
    days: list[Day]
    nights: list[Night]
    past_noon_h: Mapping[date, float]
    first_use: date
    dates: tuple[date, date] = (date.min, date.max)


class CardSurvey(NamedTuple):
    """The machines found, any warnings, and why some paths gave nothing."""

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
) -> CardSurvey:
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
    contents, failures = _list_files(paths)
    warnings, machines = contents.warnings, []
    offset = timedelta(seconds=clock_offset_s)
    for files in by_machine(contents.files, contents.identities):
        whole = _machine(files, offset, warnings)
        chosen = _between(whole, first, last)
        if chosen.days or chosen.nights:
            machines.append(chosen)
        if not _dates_of(chosen) and (dates := _dates_of(whole)):
            warnings.append(
                f"{whole.card} has no night in those dates; its nights run "
                f"from {min(dates)} to {max(dates)}"
            )
    machines.sort(key=lambda machine: machine.card)
    return CardSurvey(machines, warnings, failures)


def _list_files(
    paths: Iterable[FilePath]
) -> tuple[CardContents, list[tuple[Path, str]]]:
    """Return the files under all paths, and why some paths gave none."""
    contents, failures = CardContents([], [], []), []
    for path in map(Path, paths):
        try:
            more = list_card_files(path)
        except InputError as error:
            failures.append((path, str(error)))
            continue
        contents.files.extend(more.files)
        contents.identities.extend(more.identities)
        contents.warnings.extend(more.warnings)
    return contents, failures


def _between(machine: Machine, first: date, last: date) -> Machine:
    """Keep a machine's days and nights from one date to another."""
    return machine._replace(
        days=[day for day in machine.days if first <= day.date <= last],
        nights=[n for n in machine.nights if first <= n.date <= last],
        dates=(first, last),
    )


def _dates_of(machine: Machine) -> list[date]:
    """Return the dates on record, from the machine's first use on."""
    dates = [day.date for day in machine.days if day.date >= machine.first_use]
    return dates + [night.date for night in machine.nights]


def _machine(
    own: MachineFiles, offset: timedelta, warnings: list[str]
) -> Machine:
    """Read a machine's summaries, and group its other files into nights."""
    days = on_true_clock(fullest(_days(own, warnings)), offset)
    if days:
        days[-1] = replace(days[-1], is_last=True)
    files = [
        replace(file, span=file.span.moved(offset))
        for file in own.files
        if file.kind != "summary"
    ]
    sleeps = list(_nights(files, days, offset))
    past_noon_h = {
        night.date: night.past_noon_h for night in sleeps if night.past_noon_h
    }
    card = folder_of(own.files[-1])
    nights = [
        replace(
            night, model=own.model, clock_offset_s=offset.total_seconds(),
            carried_in_h=past_noon_h.get(night.date - DAY, 0.0),
        )
        for night in sleeps
        if night.parts
    ]
    used = [day.date for day in days if day.usage_h]
    first_use = min(used + [night.date for night in nights], default=date.max)
    machine = Machine(
        card, own.serial, own.model, days, nights, past_noon_h, first_use
    )
    warnings += [f"{card}: {text}" for text in _gaps(machine, files)]
    return machine


def _gaps(machine: Machine, files: Sequence[CardFile]) -> Iterator[str]:
    """Yield a warning where the files show that some days are missing."""
    days, nights = machine.days, machine.nights
    if days and nights and nights[-1].date > days[-1].date + DAY:
        yield (
            f"STR.edf ends on {days[-1].date}, so later nights have no "
            "settings, and those without other files are missing"
        )
    known = {day.date for day in days} | {night.date for night in nights}
    known |= {when + DAY for when in known}  # a sleep may run through noon
    with_events = {day_of(f.span.start) for f in files if f.kind == "events"}
    if lone := sorted(with_events - known):
        yield (
            "days that have an event (EVE) file, but no record of the hours "
            f"of use, were passed over ({len(lone)}, from {lone[0]})"
        )


def _extended(periods: Sequence[Span], others: Iterable[Span]) -> list[Span]:
    """Add each of `others` that `periods` lack by more than rounding."""
    more = [
        span for span in others
        if uncovered(span, periods) > ROUNDING
        or not any(map(span.meets, periods))
    ]
    return merged([*periods, *more]) if more else list(periods)


def _past_noon_h(night_date: date, periods: Iterable[Span]) -> float:
    """Return the hours of a sleep after the noon that ends its first day."""
    cuts = (cut for period in periods for cut in hours_by_day(period))
    return sum((hours for when, hours in cuts if when > night_date), 0.0)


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
    files: Sequence[CardFile], days: Sequence[Day], offset: timedelta
) -> Iterator[Night]:
    """Group a machine's periods into sleeps, whether they have files or not.

    A sleep without files has no `parts`, and no `card`.
    """
    running = [file for file in files if file.kind in RUNNING]
    notes = [file for file in files if file.kind not in RUNNING]
    logged = [period for day in days for period in day.periods]
    sleeps = _night_spans([*(file.span for file in running), *logged])
    starts = [sleep.start for sleep in sleeps]
    files_of, periods_of = defaultdict(list), defaultdict(list)
    for file in running:
        files_of[bisect_right(starts, file.span.start) - 1].append(file)
    for period in logged:
        periods_of[bisect_right(starts, period.start) - 1].append(period)
    by_date = {day.date: day for day in days}
    for place, sleep in enumerate(sleeps):
        own, when = files_of[place], day_of(sleep.start)
        parts = own + _notes_for(sleep, notes, offset) if own else []
        yield Night(
            when,
            folder_of(own[0]) if own else Path(),
            tuple(sorted(parts, key=_start)),
            tuple(periods_of[place]),
            by_date.get(when),
        )


def _start(file: CardFile) -> datetime:
    """Return when a file begins."""
    return file.span.start


def _notes_for(
    sleep: Span, notes: Sequence[CardFile], offset: timedelta
) -> list[CardFile]:
    """Return the event files that may cover a sleep; `notes` is in order.

    Series 10 starts an event file with a day's first period, and adds to it
    all day. That day is the machine's own, before any clock offset.
    """
    noon = whole_day(day_of(sleep.start - offset)).start + offset
    first = bisect_left(notes, noon - SLACK, key=_start)
    return list(notes[first:bisect_left(notes, sleep.end, key=_start)])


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
