"""Take written times apart into date, seconds and UTC offset.

A column has few shapes (``00:00:00`` is that of ``23:59:30``), so each shape
is parsed once, and the digits of all its cells are then read together.
`clock` decides what the parts mean.
"""

import enum
import functools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from breathscore.core.clocks.clock import SECONDS_PER_DAY
from breathscore.core.model import (
    SECONDS_PER_HOUR, SECONDS_PER_MINUTE, Indices, Mask,
)
from breathscore.formats.spelling import unaccented

LONGEST_CELL = 80
CENTURY_PIVOT = 85  # as in EDF, two-digit years run from 1985 to 2084
# `date` holds three numbers in the order written, and is 0 without a date.
STAMP = np.dtype([
    ("date", "i2", 3), ("seconds", "f8"), ("offset_s", "f4"), ("form", "u1"),
])
Stamps = NDArray[Any]
TO_SHAPE = str.maketrans("123456789", "0" * 9)
# English, German, French, Spanish, Italian, Dutch, Portuguese, Nordic, Polish
# and Russian, without accents.
MONTHS = (
    "jan|ene|gen|sty|янв", "fe[bv]|lut|фев", "ma?rz?|maa|mrt|мар",
    "a[pvb]r|kwi|апр", "ma[yijg]|mei|ма[ия]", "jun|juin|giu|cze|июн",
    "jul|juil|lug|lip|июл", "aug|aou|ago|sie|авг", "se[pt]|wrz|сен",
    "o[ck]t|ott|out|paz|окт", "nov|lis|ноя", "de[cz]|dic|des|gru|дек",
)
# The patterns below are of shapes, so a 0 stands for any digit. A date's
# numbers are called a, b and c, since a cell seldom shows which is the day.
ZONE = (
    r"(?:\s*(?P<utc>z\b|utc|gmt))?"
    r"(?:\s*(?P<sign>[-+])(?P<zone_h>00?):?(?P<zone_m>00)?(?![0:./-]))?"
)
TIMES = tuple(re.compile(pattern + ZONE, re.IGNORECASE) for pattern in (
    # 23:59, 23:59:30 or 23:59:30.25
    r"(?<![0:])(?P<h>0{1,3}):(?P<m>00?)(?::(?P<s>00?))?"
    r"(?:[.,:](?P<fraction>0{1,12})(?![0./-]))?(?![0:])",
    # 23.59.30; of two such, the first is the date
    r"(?<![0.])(?P<h>00?)\.(?P<m>00)\.(?P<s>00)(?:[.,](?P<fraction>0{1,12}))?"
    r"(?![0.])(?!.*0\.00\.00)",
    # the 23_59_30 of 2026_01_25_23_59_30, as in the names of files
    r"(?<=^0000[-_]00[-_]00[t_ -])(?P<h>00)[-_](?P<m>00)[-_](?P<s>00)"
    r"(?:[.,_](?P<fraction>0{1,12}))?(?!0)",
    # the 235930 of 20260125T235930
    r"(?<=^0{8})[t_ -]?(?P<h>00)(?P<m>00)(?P<s>00)"
    r"(?:[.,](?P<fraction>0{1,12}))?(?!0)",
))
NAME = r"(?P<name>[^\W\d_]{3,})"
GAP = r"(?:st|nd|rd|th)?(?:[\W_]|de )*"
YEAR = "(?P<a>0000|00)"
DATES = tuple(re.compile(rf"(?<!0){pattern}(?!0)") for pattern in (
    # 2026-01-25, 25.01.26 or 2026年1月25日
    r"(?P<a>0000|00?)(?P<divider>[-./_年년]) ?(?P<b>00?)[-./_月월] ?"
    r"(?P<c>0000|00?)",
    # 1月25日 2026 and 25 1月 2026
    r"(?P<b>00?) ?[月월] ?(?P<c>00?)[日일]?\W+(?P<a>0000)",
    r"(?P<c>00?)[日일]?\W+(?P<b>00?) ?[月월]\W*(?P<a>0000)",
    # 20260125
    r"^(?P<a>0000)(?P<b>00)(?P<c>00)",
    # 2026 Jan 25, 25th January 26 and Jan 25, 2026
    rf"(?P<a>0000){GAP}{NAME}{GAP}(?P<c>00?)",
    rf"(?P<c>00?){GAP}{NAME}{GAP}{YEAR}",
    rf"{NAME}{GAP}(?P<c>00?)(?!0){GAP}{YEAR}",
))
DAYS = re.compile(r"(?P<days>0{1,3}) ?d(?:ays?)?\b")
NEGATIVE = re.compile(r"\s*-0")
MORNING = re.compile(r"(?i)(?<![a-z])(?:a\.? ?m|vorm)(?![a-z])|上午|午前|오전")
AFTERNOON = re.compile(r"(?i)(?<![a-z])(?:p\.? ?m|nachm)(?![a-z])|下午|午後|오후")


class Form(enum.IntFlag):
    """How a time was written, where that hints at what it means."""

    HALF_DAY = enum.auto()  # with AM or PM
    TWO_PARTS = enum.auto()  # 23:05, whose `seconds` take it as 23 h 5 min
    ELAPSED = enum.auto()  # 1 day, 0:01:31 or 01:31.5
    NO_HOURS = enum.auto()  # 01:31.5
    SHORT_HOUR = enum.auto()  # 0:01:31
    DOTTED_DATE = enum.auto()
    DATE_ONLY = enum.auto()
    PARTLY_READ = enum.auto()  # beside 01/05, Day 1 or other unread numbers


class _Shape(NamedTuple):
    """Where each number stands in the cells of one shape."""

    places: dict[str, range]
    form: Form
    month: int  # if it is given by name
    afternoon: bool
    zone_sign: float  # NaN without a time zone


def split_stamps(cells: Sequence[str]) -> Stamps:
    """Return the parts of each cell; `seconds` is NaN if it is no time."""
    # One long text is far quicker to work on than a list of short ones.
    text = "\0".join(cells)
    if text.count("\0") >= len(cells):
        text = "\0".join(cell.replace("\0", " ") for cell in cells)
    shapes = text.translate(TO_SHAPE).split("\0")[:len(cells)]
    digits = np.frombuffer(text.encode("ascii", "replace"), "u1") - ord("0")

    distinct = {shape: kind for kind, shape in enumerate(set(shapes))}
    kinds = np.fromiter(map(distinct.get, shapes), np.intp, len(shapes))
    sizes = np.array([len(shape) + 1 for shape in distinct], np.intp)[kinds]
    starts = np.cumsum(sizes) - sizes  # of each cell, in `digits`
    rows_by_kind = np.split(
        np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))
    )

    stamps = np.zeros(len(cells), STAMP)
    stamps["seconds"] = np.nan
    for written, rows in zip(distinct, rows_by_kind):
        if len(written) <= LONGEST_CELL and (shape := _parse_shape(written)):
            stamps[rows] = _read_digits(shape, digits, starts[rows])
    return stamps


def has_form(stamps: Stamps, form: Form) -> Mask:
    """Tell which stamps are written in a form."""
    return np.asarray(stamps["form"] & int(form) > 0)


def full_year(year: Any) -> Any:
    """Put the century before a year of two digits, or an array of them."""
    return year + (year < 100) * 1900 + (year < CENTURY_PIVOT) * 100


def month_number(name: str) -> int:
    """Return the number of a month's name, or zero."""
    name = unaccented(name).lower()
    return next((n for n, m in enumerate(MONTHS, 1) if re.match(m, name)), 0)


@functools.lru_cache(maxsize=256)
def _parse_shape(shape: str) -> _Shape | None:
    """Find where the numbers of a time and a date stand; None without any."""
    if NEGATIVE.match(shape):
        return None
    matches, rest = _take_apart(shape)
    parts: dict[str, str] = {}
    places: dict[str, range] = {}
    for found in matches:
        for key, text in found.groupdict().items():
            if text:
                parts[key] = text
                places[key] = range(*found.span(key))

    # Beside a whole time such as 23:59:30, other numbers can be left unread.
    if not matches or "0" in rest and "s" not in parts:
        return None
    form = _form(parts, rest)
    if Form.TWO_PARTS in form and "fraction" in parts:
        # Only seconds have a fraction, so 01:31.5 is minutes and seconds.
        places["s"] = places["m"]
        places["m"] = places.pop("h")
        form = form & ~Form.TWO_PARTS | Form.ELAPSED | Form.NO_HOURS
    month = month_number(parts.get("name", ""))
    afternoon = bool(AFTERNOON.search(rest))
    return _Shape(places, form, month, afternoon, _zone_sign(parts))


def _take_apart(shape: str) -> tuple[list[re.Match[str]], str]:
    """Find a time, and a date or a count of days; also return the rest."""
    time = next(filter(None, (each.search(shape) for each in TIMES)), None)
    rest = _without(shape, time)
    day = _find_date(rest)
    if time and not day:
        day = DAYS.search(rest)
    return [found for found in (time, day) if found], _without(rest, day)


def _find_date(shape: str) -> re.Match[str] | None:
    """Find a date whose month is a number, or a name that is known."""
    for pattern in DATES:
        for found in pattern.finditer(shape):
            if "name" not in pattern.groupindex or month_number(found["name"]):
                return found
    return None


def _form(parts: dict[str, str], rest: str) -> Form:
    """Tell how a time is written, from its parts and the text around them."""
    form = Form(0)
    if "m" not in parts:
        form |= Form.DATE_ONLY
    if MORNING.search(rest) or AFTERNOON.search(rest):
        form |= Form.HALF_DAY
    elif "m" in parts and "s" not in parts and "a" not in parts:
        form |= Form.TWO_PARTS
    if "days" in parts:
        form |= Form.ELAPSED
    if parts.get("h") == "0":
        form |= Form.SHORT_HOUR
    if parts.get("divider") == ".":
        form |= Form.DOTTED_DATE
    if "0" in rest:
        form |= Form.PARTLY_READ
    return form


def _zone_sign(parts: dict[str, str]) -> float:
    """Return 1 for UTC or a zone east of it, -1 for one west, or else NaN."""
    if "sign" in parts:
        return -1.0 if parts["sign"] == "-" else 1.0
    return 1.0 if "utc" in parts else np.nan


def _without(text: str, found: re.Match[str] | None) -> str:
    """Blank out a match, leaving the rest in its place."""
    start, end = found.span() if found else (0, 0)
    return text[:start] + " " * (end - start) + text[end:]


def _read_digits(shape: _Shape, digits: Indices, starts: Indices) -> Stamps:
    """Read the cells of one shape, which begin at `starts` in `digits`."""

    def number(part: str) -> Indices:
        value = np.zeros(len(starts), np.int64)
        for place in shape.places.get(part, ()):
            value = value * 10 + digits[starts + place]
        return value

    hours, minutes, seconds = number("h"), number("m"), number("s")
    if Form.HALF_DAY in shape.form:
        hours = np.where(hours > 12, hours, hours % 12 + 12 * shape.afternoon)
    # A second of 60 is a leap second, or 59.7 rounded.
    valid = (seconds <= 60) & ((minutes < 60) | ("h" not in shape.places))
    stamps = np.zeros(len(starts), STAMP)
    stamps["seconds"] = np.where(valid, (
        number("days") * SECONDS_PER_DAY + hours * SECONDS_PER_HOUR
        + minutes * SECONDS_PER_MINUTE + seconds
        + number("fraction") / 10 ** len(shape.places.get("fraction", ()))
    ), np.nan)
    date = [number("a"), number("b"), number("c")]
    if shape.month:
        date[:2] = full_year(date[0]), date[1] + shape.month
    stamps["date"] = np.column_stack(date)
    stamps["offset_s"] = shape.zone_sign * (
        number("zone_h") * SECONDS_PER_HOUR
        + number("zone_m") * SECONDS_PER_MINUTE
    )
    stamps["form"] = shape.form
    return stamps
