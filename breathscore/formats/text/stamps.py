"""Take written times apart into date, seconds and UTC offset.

A column has few shapes (``00:00:00`` is that of ``23:59:30``), so each shape
is parsed once, and the digits of all its cells are then read together.
`breathscore.formats.clock` decides what the parts mean.
"""

import enum
import functools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from breathscore.core.model import (
    SECONDS_PER_HOUR, SECONDS_PER_MINUTE, Indices,
)
from breathscore.formats.spelling import unaccented

SECONDS_PER_DAY = 86400.0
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
ZONE = (
    r"(?:\s*(?P<utc>z\b|utc|gmt))?"
    r"(?:\s*(?P<sign>[-+])(?P<zone_h>00?):?(?P<zone_m>00)?(?![0:./-]))?"
)
TIMES = tuple(re.compile(pattern + ZONE, re.IGNORECASE) for pattern in (
    r"(?<![0:])(?P<h>0{1,3}):(?P<m>00?)(?::(?P<s>00?))?"
    r"(?:[.,:](?P<fraction>0{1,12})(?![0./-]))?(?![0:])",
    r"(?<![0.])(?P<h>00?)\.(?P<m>00)\.(?P<s>00)(?:[.,](?P<fraction>0{1,12}))?"
    r"(?![0.])(?!.*0\.00\.00)",
    r"(?<=^0{8})[t_ -]?(?P<h>00)(?P<m>00)(?P<s>00)"
    r"(?:[.,](?P<fraction>0{1,12}))?(?!0)",
))
NAME = r"(?P<name>[^\W\d_]{3,})"
GAP = r"(?:st|nd|rd|th)?(?:\W|de )*"
YEAR = "(?P<a>0000|00)"
DATES = tuple(re.compile(rf"(?<!0){pattern}(?!0)") for pattern in (
    r"(?P<a>0000|00?)(?P<mark>[-./年년]) ?(?P<b>00?)[-./月월] ?(?P<c>0000|00?)",
    r"(?P<b>00?) ?[月월] ?(?P<c>00?)[日일]?\W+(?P<a>0000)",
    r"(?P<c>00?)[日일]?\W+(?P<b>00?) ?[月월]\W*(?P<a>0000)",
    r"^(?P<a>0000)(?P<b>00)(?P<c>00)",
    rf"(?P<a>0000){GAP}{NAME}{GAP}(?P<c>00?)",
    rf"(?P<c>00?){GAP}{NAME}{GAP}{YEAR}",
    rf"{NAME}{GAP}(?P<c>00?)(?!0){GAP}{YEAR}",
))
DAYS = re.compile(r"(?P<days>0{1,3}) ?d(?:ays?)?\b")
YEARLESS = re.compile(rf"00?[-./]00?|00?{GAP}{NAME}|\b[^\W\d_]{{3,}}\W*00?")
HALF_DAY = re.compile(
    r"(?<![a-z])(?:(?P<am>a\.? ?m|vorm)|p\.? ?m|nachm)(?![a-z])"
    r"|(?P<morning>上午|午前|오전)|下午|午後|오후",
    re.IGNORECASE,
)


class Form(enum.IntFlag):
    """How a time was written, where that hints at what it means."""

    HALF_DAY = enum.auto()  # with AM or PM
    TWO_PARTS = enum.auto()  # 23:05, whose `seconds` take it as 23 h 5 min
    ELAPSED = enum.auto()  # 1 day, 0:01:31 or 01:31.5
    SHORT_HOUR = enum.auto()  # 0:01:31
    DOTTED_DATE = enum.auto()
    DATE_ONLY = enum.auto()
    YEARLESS = enum.auto()  # after 01/05, Jan 5 or Day 1, which is not read


class _Shape(NamedTuple):
    """Where each number stands in the cells of one shape."""

    places: dict[str, range]
    form: Form
    month: int  # if it is given by name
    afternoon: bool
    zone_sign: float  # NaN without a time zone


def split_stamps(cells: Sequence[str]) -> Stamps:
    """Return the parts of each cell; `seconds` is NaN if it is no time."""
    stamps = np.zeros(len(cells), STAMP)
    stamps["seconds"] = np.nan
    text = "\0".join(cells)
    if text.count("\0") >= len(cells):
        text = "\0".join(cell.replace("\0", " ") for cell in cells)
    shapes = text.translate(TO_SHAPE).split("\0")[:len(cells)]
    ids = {shape: index for index, shape in enumerate(set(shapes))}
    kinds = np.fromiter(map(ids.__getitem__, shapes), np.intp, len(shapes))
    sizes = np.array([len(shape) + 1 for shape in ids], np.intp)[kinds]
    starts = np.cumsum(sizes) - sizes
    digits = np.frombuffer(text.encode("ascii", "replace"), "u1") - ord("0")
    groups = np.split(
        np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))
    )
    for written, rows in zip(ids, groups):
        if len(written) <= LONGEST_CELL and (shape := _parse_shape(written)):
            stamps[rows] = _read_digits(shape, digits, starts[rows])
    return stamps


def full_year(year: Any) -> Any:
    """Put the century before a year of two digits, or an array of them."""
    return year + (year < 100) * 1900 + (year < CENTURY_PIVOT) * 100


def month_number(name: str) -> int:
    """Return the number of a month's name, or zero."""
    name = unaccented(name).lower()
    return next((n for n, m in enumerate(MONTHS, 1) if re.match(m, name)), 0)


@functools.lru_cache(maxsize=256)
def _parse_shape(shape: str) -> _Shape | None:
    """Find the time and the date in a shape, if all its digits are those."""
    time = next(filter(None, (p.search(shape) for p in TIMES)), None)
    rest = _without(shape, time)
    date = next((
        found for pattern in DATES for found in pattern.finditer(rest)
        if "name" not in pattern.groupindex or month_number(found["name"])
    ), None)
    days = DAYS.search(rest) if time and not date else None
    rest = _without(rest, date or days)
    before = rest[:time.start()] if time and time["s"] else ""
    yearless = None if date or days else YEARLESS.search(before)
    rest = _without(rest, yearless)
    if "0" in rest or not (time or date) or re.match(r"\s*-0", shape):
        return None
    matches = [found for found in (time, date, days) if found]
    parts = {k: v for m in matches for k, v in m.groupdict().items() if v}
    places = {
        key: range(*found.span(key))
        for found in matches for key in found.groupdict()
        if "0" in parts.get(key, "")
    }
    half = HALF_DAY.search(rest)
    two_parts = bool(time and "s" not in parts and not date and not half)
    if two_parts and "fraction" in parts:  # minutes and seconds
        places["s"], places["m"] = places["m"], places.pop("h")
    hints = {
        Form.HALF_DAY: half,
        Form.TWO_PARTS: two_parts and "h" in places,
        Form.ELAPSED: days or time and "h" not in places,
        Form.SHORT_HOUR: parts.get("h") == "0",
        Form.DOTTED_DATE: parts.get("mark") == ".",
        Form.DATE_ONLY: not time,
        Form.YEARLESS: yearless,
    }
    zoned = parts.keys() & {"utc", "sign"}
    return _Shape(
        places,
        Form(sum(form for form, holds in hints.items() if holds)),
        month_number(parts.get("name", "")),
        bool(half and not half.lastgroup),
        float(parts.get("sign", "+") + "1") if zoned else np.nan,
    )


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
