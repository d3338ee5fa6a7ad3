"""Find which of a table's columns give the time of a row."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from breathscore.formats.spelling import squashed
from breathscore.formats.text import clock
from breathscore.formats.text.numerals import read_numbers
from breathscore.formats.text.stamps import Form, split_stamps

TIME_NAME = re.compile(
    r"(?:elapsed|clock|date|rel(?:ative)?|abs(?:olute)?|local|utc|unix|posix"
    r"|epoch|serial|record(?:ing)?|sample|phone|device|sensor|system)?"
    r"(?:time(?:stamp)?|ts)(?:utc|local|unix|epoch|elapsed|sincestart)?"
    r"|t|elapsed|clock|(?:uhr)?zeit(?:stempel)?|temps|heure|tiempo|hora|tempo"
    r"|tijd|tid"
)
UNIT_AS_NAME = re.compile(
    r"s|ms|msec|sec|secs|(?:milli)?seconds?|millis|micros|minutes"
)
DATE_NAME = re.compile(r"date|datum|data|fecha|day|tag|datenum|serialdate")
SINCE_1970_NAME = re.compile(r"epoch|unix|posix|utc")
# Columns that each hold one part of the date, or of the time.
DATE_PARTS = ("year|yyyy", "month", "day")
TIME_PARTS = ("hours?|hr|hh", "min(?:ute)?s?|mm", "sec(?:ond)?s?|ss")
# How several columns make one time, by their number.
LAYOUTS = {2: "{} {}", 3: "{}:{}:{}", 4: "{} {}:{}:{}", 6: "{}-{}-{} {}:{}:{}"}


class TimeColumns(NamedTuple):
    """Where a row's time stands.

    Attributes
    ----------
    places : tuple of int
        One column, or several for the date and the parts of the time.
    written : bool
        Whether they are text such as 23:59:30, rather than numbers.
    name : str
        The name of the last of them.
    """

    places: tuple[int, ...]
    written: bool
    name: str

    def joined(self, columns: Sequence[list[str]]) -> list[str]:
        """Return each row's time as one text."""
        if len(columns) == 1:
            return columns[0]
        columns = [[cell.strip() for cell in column] for column in columns]
        if len(columns) == 2 and ":" not in "".join(columns[0]):
            columns[1] = list(map(_with_colons, columns[1]))
        return list(map(LAYOUTS[len(columns)].format, *columns))


def find_time(
    names: Sequence[str], columns: Sequence[Sequence[str]], mark: str
) -> TimeColumns | None:
    """Find the times by a sample of each column's cells, or else by name."""
    plain = [squashed(name) for name in names]
    if list(names[:1]) == list(names[1:2]) and in_two_parts(columns):
        return TimeColumns((0, 1), True, names[0])
    dates, dated, undated = [], [], []
    for place, cells in enumerate(columns):
        if clock.are_stamps(cells):
            stamps = split_stamps(cells)
            if np.mean(stamps["form"] & int(Form.DATE_ONLY) > 0) > 0.5 or (
                DATE_NAME.fullmatch(plain[place]) and ":" not in "".join(cells)
            ):
                dates.append(place)
            elif stamps["date"].any():
                dated.append(place)
            else:
                undated.append(place)
    if undated or dated[1:]:  # one that never changes is the session's start
        dated = [place for place in dated if len(set(columns[place])) > 1]
    if places := dated[:1] or undated and dates[:1] + undated[:1]:
        return TimeColumns(tuple(places), True, names[places[-1]])
    day = _places(DATE_PARTS, plain) or tuple(dates[:1])
    for place in range(len(names)):
        stop = place + len(TIME_PARTS)
        if _places(TIME_PARTS, plain[place:stop]) == (0, 1, 2):
            return TimeColumns((*day, *range(place, stop)), True, "")
    for place, name in enumerate(names):
        if place not in dates and _counts_time(name, columns[place], mark):
            if dates and clock.are_packed(read_numbers(columns[place]), name):
                return TimeColumns((dates[0], place), True, name)
            return TimeColumns((place,), False, name)
    return None


def in_two_parts(columns: Sequence[Sequence[str]]) -> bool:
    """Tell whether the first two columns together are a date and a time."""
    return len(columns) > 1 and clock.are_stamps(
        list(map(" ".join, zip(*columns[:2])))
    )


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


def _counts_time(name: str, cells: Sequence[str], mark: str) -> bool:
    """Tell whether a column of numbers is one of times."""
    stem = clock.split_unit(name)[0]
    if DATE_NAME.fullmatch(stem) or SINCE_1970_NAME.match(stem):
        if clock.from_numbers(read_numbers(cells, mark), name).start:
            return True
    return bool(
        TIME_NAME.fullmatch(stem) or UNIT_AS_NAME.fullmatch(squashed(name))
    )
