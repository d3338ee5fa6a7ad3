"""Find which of a table's columns give the time of a row."""

import enum
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from breathscore.formats.spelling import squashed
from breathscore.formats.text import clock
from breathscore.formats.text.numerals import read_numbers
from breathscore.formats.text.stamps import (
    AFTERNOON, MORNING, Form, has_form, split_stamps,
)

TIME_NAME = re.compile(
    r"(?:elapsed|clock|date|rel(?:ative)?|abs(?:olute)?|local|utc|unix|posix"
    r"|epoch|serial|record(?:ing)?|sample|phone|device|sensor|system)?"
    r"(?:time(?:stamp)?|ts)(?:utc|local|unix|epoch|elapsed|sincestart)?"
    r"|t|elapsed|clock|(?:uhr)?zeit(?:stempel)?|temps|heure|tiempo|hora|tempo"
    r"|ora|tijd|tid"
)
UNIT_AS_NAME = re.compile(
    r"s|ms|msec|sec|secs|(?:milli)?seconds?|millis|micros|minutes"
)
DATE_NAME = re.compile(r"date|datum|data|fecha|day|tag|datenum|serialdate")
SINCE_1970_NAME = re.compile(r"epoch|unix|posix|utc")
# Columns that each hold one part of the date, or of the time.
DATE_PARTS = ("year|yyyy", "month", "day")
TIME_PARTS = ("hours?|hr|hh", "min(?:ute)?s?|mm", "sec(?:ond)?s?|ss")
# Maps a number of columns to the way in which they make one time.
LAYOUTS = {
    1: "{}", 2: "{} {}", 3: "{}:{}:{}", 4: "{} {}:{}:{}",
    6: "{}-{}-{} {}:{}:{}",
}
# A spreadsheet or a database writes some time of day after a bare date.
TIME_AFTER_DATE = re.compile(
    r"(?i)[ T]+\d\d?:\d\d[\d:.]*(?: ?[AP]M)?(?:Z| ?UTC| ?[-+]\d\d:?\d*)?"
)
MOST = 0.5  # more than this share of a column's cells
SAME_SPAN = 0.01  # two columns whose spans differ by this share agree


class _Kind(enum.Enum):
    """What a column of written times holds."""

    DATE = enum.auto()
    TIME = enum.auto()
    DATE_AND_TIME = enum.auto()


class TimeColumns(NamedTuple):
    """Where a row's time stands.

    Attributes
    ----------
    places : tuple of int
        One column, or several for the date and the parts of the time.
    written : bool
        Whether they are text such as 23:59:30, rather than numbers.
    name : str
        The name of the column with the time of day, or the elapsed time.
    half_day : bool
        Whether the last of the columns only says AM or PM.
    """

    places: tuple[int, ...]
    written: bool
    name: str
    half_day: bool = False

    def joined(self, columns: Sequence[list[str]]) -> list[str]:
        """Return each row's time as one text."""
        if len(columns) == 1:
            return columns[0]
        columns = [[cell.strip() for cell in column] for column in columns]
        layout = LAYOUTS[len(columns) - self.half_day]
        if layout.startswith("{} "):
            bare = {x: TIME_AFTER_DATE.sub("", x) for x in set(columns[0])}
            columns[0] = [bare[cell] for cell in columns[0]]
        if layout == "{} {}" and ":" not in "".join(columns[0]):
            columns[1] = list(map(_with_colons, columns[1]))
        if self.half_day:
            layout += " {}"
        return list(map(layout.format, *columns))


def find_time(
    names: Sequence[str], columns: Sequence[Sequence[str]], decimal: str
) -> TimeColumns | None:
    """Find the times by a sample of each column's cells, or else by name."""
    if list(names[:1]) == list(names[1:2]) and in_two_parts(columns):
        return TimeColumns((0, 1), True, names[0])
    found: dict[_Kind | None, list[int]] = {kind: [] for kind in _Kind}
    for place, (name, cells) in enumerate(zip(names, columns)):
        found.setdefault(_kind_of_times(name, cells), []).append(place)
    dates = found[_Kind.DATE]
    time = (
        _written(names, columns, found)
        or _in_three_columns(names, dates)
        or _as_numbers(names, columns, dates, decimal)
    )
    if time is None:
        # A fast table's first rows may all be stamped with midnight.
        timed = [place for place in dates if ":" in columns[place][0]]
        return next((TimeColumns((p,), True, names[p]) for p in timed), None)
    return _with_half_days(time, columns)


def times_at(
    place: int, columns: Sequence[list[str]], date_place: int | None = None
) -> list[str]:
    """Return a column's times, with their date and their AM or PM.

    Numbers, and empty cells, stay as they are.
    """
    cells = columns[place]
    kind = _kind_of_times("time", cells)
    time = TimeColumns((place,), kind is not None, "")
    if kind is _Kind.TIME and date_place is not None:
        time = time._replace(places=(date_place, place))
    time = _with_half_days(time, columns)
    joined = time.joined([columns[each] for each in time.places])
    return [cell and whole for cell, whole in zip(cells, joined)]


def unused_times(
    names: Sequence[str],
    columns: Sequence[Sequence[str]],
    time: TimeColumns,
    decimal: str,
) -> tuple[str, ...]:
    """Name each further column of times that runs at another pace."""
    cells = time.joined([list(columns[place]) for place in time.places])
    used_s, _ = _span_and_step_s(cells, time.name, decimal)
    warnings = []
    for place, (name, column) in enumerate(zip(names, columns)):
        kind = _kind_of_times(name, column)
        if place in time.places or kind is _Kind.DATE:
            continue
        if kind or names_time(name):
            span_s, step_s = _span_and_step_s(column, name, decimal)
            slack_s = max(2 * step_s, SAME_SPAN * used_s, 1)
            if span_s and abs(span_s - used_s) > slack_s:
                warnings.append(
                    f"the times were taken from {time.name!r}; the column "
                    f"{name!r} looks like times too, but disagrees with them"
                )
    return tuple(warnings)


def names_time(name: str) -> bool:
    """Tell whether a column's name is that of a time, as ``t_ms`` is."""
    stem, _ = clock.split_unit(name)
    return bool(
        TIME_NAME.fullmatch(stem) or UNIT_AS_NAME.fullmatch(squashed(name))
    )


def in_two_parts(columns: Sequence[Sequence[str]]) -> bool:
    """Tell whether the first two columns together are a date and a time."""
    if len(columns) < 2:
        return False
    joined = [" ".join(cells) for cells in zip(*columns[:2])]
    if not clock.are_stamps(joined):
        return False
    # "23:59:30 96", a time and a reading, passes too, but with 96 left unread.
    partly_read = has_form(split_stamps(joined), Form.PARTLY_READ)
    return not (partly_read.mean() > MOST and clock.are_stamps(columns[0]))


def _with_half_days(
    time: TimeColumns, columns: Sequence[Sequence[str]]
) -> TimeColumns:
    """Add a column of AM and PM: the next one after the time, or else any."""
    halves = [p for p, cells in enumerate(columns) if _are_half_days(cells)]
    if not (time.written and halves):
        return time
    half = next((p for p in halves if p > time.places[-1]), halves[-1])
    return time._replace(places=(*time.places, half), half_day=True)


def _are_half_days(cells: Sequence[str]) -> bool:
    """Tell whether a column holds nothing but AM and PM."""
    said = {cell.strip().rstrip(".") for cell in cells} - {""}
    return bool(said) and all(
        MORNING.fullmatch(word) or AFTERNOON.fullmatch(word) for word in said
    )


def _kind_of_times(name: str, cells: Sequence[str]) -> _Kind | None:
    """Tell whether a column holds written dates, times of day, or both."""
    if not clock.are_stamps(cells):
        return None
    stamps = split_stamps(cells)
    at_midnight = stamps["date"].any() and not np.nansum(stamps["seconds"])
    # 25.01.26 looks like a time of day, unless the name says otherwise.
    if at_midnight or has_form(stamps, Form.DATE_ONLY).mean() > MOST or (
        DATE_NAME.fullmatch(squashed(name)) and ":" not in "".join(cells)
    ):
        return _Kind.DATE
    if np.isnan(stamps["seconds"]).mean() > MOST and not names_time(name):
        return None  # comments, of which a few mention a time
    return _Kind.DATE_AND_TIME if stamps["date"].any() else _Kind.TIME


def _written(
    names: Sequence[str],
    columns: Sequence[Sequence[str]],
    found: Mapping[_Kind | None, list[int]],
) -> TimeColumns | None:
    """Choose among the columns of written times; a dated one is best."""
    dated, undated = found[_Kind.DATE_AND_TIME], found[_Kind.TIME]
    if undated or len(dated) > 1:
        # A dated column that never changes gives only the session's start.
        dated = [place for place in dated if len(set(columns[place])) > 1]
    if dated:
        return TimeColumns((dated[0],), True, names[dated[0]])
    if undated:
        places = (*found[_Kind.DATE][:1], undated[0])
        return TimeColumns(places, True, names[undated[0]])
    return None


def _in_three_columns(
    names: Sequence[str], dates: Sequence[int]
) -> TimeColumns | None:
    """Find columns for the hour, the minute and the second, side by side."""
    plain = [squashed(name) for name in names]
    day = _places(DATE_PARTS, plain) or tuple(dates[:1])
    for first in range(len(names)):
        stop = first + len(TIME_PARTS)
        if _places(TIME_PARTS, plain[first:stop]) == (0, 1, 2):
            return TimeColumns((*day, *range(first, stop)), True, "")
    return None


def _as_numbers(
    names: Sequence[str],
    columns: Sequence[Sequence[str]],
    dates: Sequence[int],
    decimal: str,
) -> TimeColumns | None:
    """Find a column of numbers that are times, such as seconds or 235930."""
    for place, (name, cells) in enumerate(zip(names, columns)):
        if place in dates:
            continue
        if names_time(name) or _counts_from_a_date(name, cells, decimal):
            if dates and clock.are_packed(read_numbers(cells), name):
                return TimeColumns((dates[0], place), True, name)
            return TimeColumns((place,), False, name)
    return None


def _with_colons(time: str) -> str:
    """Turn ``235930`` into ``23:59:30``, and leave any other time be."""
    if not time.isdigit():
        return time
    return ":".join(re.findall("..", time.zfill(len("hhmmss"))))


def _places(patterns: Sequence[str], names: Sequence[str]) -> tuple[int, ...]:
    """Return the column that fits each pattern; none unless all have one."""
    fitting = [
        [place for place, name in enumerate(names) if re.fullmatch(x, name)]
        for x in patterns
    ]
    return tuple(each[0] for each in fitting) if all(fitting) else ()


def _counts_from_a_date(
    name: str, cells: Sequence[str], decimal: str
) -> bool:
    """Tell whether a column called Date or Epoch holds moments as numbers."""
    stem, _ = clock.split_unit(name)
    if not (DATE_NAME.fullmatch(stem) or SINCE_1970_NAME.match(stem)):
        return False
    times = clock.from_numbers(read_numbers(cells, decimal), name)
    return times.clock.start is not None


def _span_and_step_s(
    cells: Sequence[str], name: str, decimal: str
) -> tuple[float, float]:
    """Return how long the top of a column of times lasts, and its step."""
    top = cells[:clock.SAMPLE_CELLS]
    seconds = clock.read_times(top, name, decimal).seconds
    distinct_s = np.unique(seconds[~np.isnan(seconds)])
    if len(distinct_s) < 2:
        return 0.0, 0.0
    return float(np.ptp(distinct_s)), float(np.median(np.diff(distinct_s)))
