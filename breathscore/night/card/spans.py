"""Stretches of clock time, and the noon-to-noon days that they fall in."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

NOON = time(12)
DAY = timedelta(days=1)
HOUR = timedelta(hours=1)
# The files of one mask-on period start seconds apart, and each loses its
# last, unfinished record of a minute.
SLACK = timedelta(minutes=1)
SAME_H = 0.1  # hours that differ by less are shown as the same


class Span(NamedTuple):
    """A stretch of local clock time."""

    start: datetime
    end: datetime

    def meets(self, other: "Span") -> bool:
        """Tell whether the two share any time."""
        return self.start < other.end and other.start < self.end

    def moved(self, offset: timedelta) -> "Span":
        """Return the same stretch on a clock that is `offset` ahead."""
        return Span(self.start + offset, self.end + offset)


def day_of(moment: datetime) -> date:
    """Return the date of the noon before a moment."""
    return moment.date() if moment.time() >= NOON else moment.date() - DAY


def whole_day(day: date) -> Span:
    """Return the time from a date's noon to the next."""
    noon = datetime.combine(day, NOON)
    return Span(noon, noon + DAY)


def hours_by_day(span: Span) -> Iterator[tuple[date, float]]:
    """Cut a stretch at each noon, and yield each part's date and hours."""
    start = span.start
    while start < span.end:
        end = min(whole_day(day_of(start)).end, span.end)
        yield day_of(start), (end - start) / HOUR
        start = end


def merged(spans: Iterable[Span]) -> list[Span]:
    """Return the time that any of the stretches covers, in order."""
    union: list[Span] = []
    for span in sorted(spans):
        if union and span.start <= union[-1].end:
            union[-1] = Span(union[-1].start, max(union[-1].end, span.end))
        else:
            union.append(span)
    return union


def total_h(spans: Iterable[Span]) -> float:
    """Return the summed length of some stretches."""
    return sum(((span.end - span.start) / HOUR for span in spans), 0.0)


def uncovered(span: Span, covers: Iterable[Span]) -> timedelta:
    """Return how much of a stretch lies outside all of some others."""
    rest = span.end - span.start
    for cover in filter(span.meets, merged(covers)):
        rest -= min(span.end, cover.end) - max(span.start, cover.start)
    return rest
