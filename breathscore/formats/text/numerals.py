"""Read numbers in text, with one decimal separator for the whole file."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import Floats

POINT, COMMA = ".", ","
EITHER = POINT + COMMA  # some columns use each, and none groups thousands
OTHER_SIGN = {POINT: COMMA, COMMA: POINT}
MAX_MAGNITUDE = 1e30  # beyond any reading, and still safe to compute with
SHOWN_CHARS = 40  # how much of a bad value a message quotes
# If 1,234 had decimals, about a tenth of the cells would be like 1,23, because
# programs drop a final zero. A share as small as this is only damage.
STRAY_SHARE = 0.02
# If so many cells have exactly three digits after a comma or a point, that
# sign separates thousands.
MANY_CELLS = 20
GROUP_DIGITS = 3
AS_DECIMALS = (
    "numbers such as 1,234 were read as having decimal commas; if the commas "
    "separate thousands, save the file without them"
)
BLANK_GROUP = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(?!\d))")
DIGITS = re.compile(r"[-+]?([\d.,]*\d)(?:[eE][-+]?\d+)?", re.ASCII)
GROUPED = {
    sign: re.compile(
        rf"[-+]?[1-9]\d{{0,2}}(?:[{sign}]\d{{3}})+(?:[{other}]\d*)?", re.ASCII
    )
    for sign, other in OTHER_SIGN.items()
}


class _Evidence(NamedTuple):
    """What the cells of a file show about its decimal separator.

    Attributes
    ----------
    proven : set of str
        The signs that some column clearly uses for decimals, as in ``0,5``.
    doubtful : collections.Counter
        By sign, the cells like ``1,234``, which could be read both ways.
    grouping : collections.Counter
        Those of them that stand beside small whole numbers such as ``900``,
        and so are more likely to be thousands.
    """

    proven: set[str]
    doubtful: Counter[str]
    grouping: Counter[str]


def find_decimal(
    columns: Iterable[Sequence[str]], separator: str = ""
) -> tuple[str, tuple[str, ...]]:
    """Decide a file's decimal separator from its columns of numbers.

    A cell such as ``0,5`` settles it. ``1,234`` alone does not: beside
    ``900`` in the same column, it is taken to be over a thousand.

    Parameters
    ----------
    columns : iterable of sequence of str
        The cells, or a sample of them. Any that are no numbers are ignored.
    separator : str, optional
        What stands between the file's cells.

    Returns
    -------
    decimal : str
        `POINT`, `COMMA`, or `EITHER` where one column uses each.
    warnings : tuple of str
        One, if the separator is a guess.

    Raises
    ------
    InputError
        If a comma or a point could as well be a thousands separator.

    Examples
    --------
    >>> find_decimal([["1,234", "900"]], ",")
    ('.', ())
    >>> find_decimal([["1,234", "0,5"]])
    (',', ())
    """
    proven, doubtful, grouping = _weigh(columns)
    if len(proven) == 1:
        return proven.pop(), ()
    if proven and not grouping:
        return EITHER, ()
    if not proven:
        if usual := _by_custom(doubtful, grouping, separator):
            return usual, ()
        if not grouping:  # every number with a comma has three decimals
            return COMMA, (AS_DECIMALS,)
    raise unclear_decimal(max(grouping or doubtful))


def unclear_decimal(decimal: str) -> InputError:
    """Return the error for a comma or a point that could be read both ways."""
    return InputError(
        f"numbers such as 1{decimal}234 may have decimals or thousands "
        "separators; save the file without thousands separators, and with "
        "a decimal point"
    )


def read_number(cell: str, decimal: str = POINT) -> float:
    """Read a finite number, which may have thousands separators.

    Raises
    ------
    ValueError
        With the cause, worded to follow "the duration".

    Examples
    --------
    >>> read_number("1,234"), read_number("1,234", COMMA)
    (1234.0, 1.234)
    """
    text = _unpadded(cell)
    if not text:
        raise ValueError("is missing")
    other = OTHER_SIGN.get(decimal)
    if other and GROUPED[other].fullmatch(text):
        text = text.replace(other, "")
    value = math.nan
    if "_" not in text and not (other and other in text):  # float() reads 1_0
        with suppress(ValueError):
            value = float(text.replace(COMMA, POINT))
    if math.isnan(value):
        raise ValueError(f"is not a number: {cell.strip()[:SHOWN_CHARS]!r}")
    if abs(value) > MAX_MAGNITUDE:
        raise ValueError("is infinite or absurdly large")
    return value


def read_numbers(cells: Sequence[str], decimal: str = POINT) -> Floats:
    """Read a column as `read_number` does, with NaN for what it refuses."""
    text = "\n".join(cells)
    if "_" not in text and OTHER_SIGN.get(decimal, "_") not in text:
        with suppress(ValueError):
            values = np.array(text.replace(COMMA, POINT).split("\n"), float)
            if len(values) == len(cells):
                return np.where(abs(values) <= MAX_MAGNITUDE, values, np.nan)
    known = dict.fromkeys(cells, math.nan)
    for cell in known:
        try:
            known[cell] = read_number(cell, decimal)
        except ValueError:
            continue
    return np.array([known[cell] for cell in cells], float)


def _unpadded(cell: str) -> str:
    """Drop padding, blanks between thousands, a % and an alarm's star."""
    text = cell.strip().rstrip("%* ")
    return BLANK_GROUP.sub("", text).replace("\N{MINUS SIGN}", "-")


def _weigh(columns: Iterable[Sequence[str]]) -> _Evidence:
    """Gather the evidence of all columns."""
    evidence = _Evidence(set(), Counter(), Counter())
    for column in columns:
        decimals, unsure, has_small_wholes = _count_signs(column)
        if decimals:
            sign = max(decimals, key=decimals.__getitem__)
            are_strays = decimals[sign] <= STRAY_SHARE * unsure[sign]
            if not (has_small_wholes and are_strays):
                evidence.proven.add(sign)
                del unsure[sign]
        evidence.doubtful.update(unsure)
        if has_small_wholes:
            evidence.grouping.update(unsure)
    return evidence


def _count_signs(
    cells: Sequence[str],
) -> tuple[Counter[str], Counter[str], bool]:
    """Count a column's evidence for each decimal separator.

    Returns the cells that prove it, the cells like 1,234 that may not, and
    whether there are whole numbers from 1 to 999.
    """
    decimals: Counter[str] = Counter()
    unsure: Counter[str] = Counter()
    has_small_wholes = has_large_wholes = False
    for cell, count in Counter(cells).items():
        text = _unpadded(cell)
        if not (number := DIGITS.fullmatch(text)):
            continue
        digits = number[1]
        signs = re.sub(r"\d", "", digits)
        if not signs:
            has_small_wholes |= 0 < len(digits.lstrip("0")) <= GROUP_DIGITS
            has_large_wholes |= len(digits) > GROUP_DIGITS
        elif not GROUPED[signs[0]].fullmatch(text):  # 0,5
            if len(signs) == 1:
                decimals[signs] += count
        elif len(signs) == 1:  # 1,234
            unsure[signs] += count
        else:  # 1,234.5 or 1,234,567
            decimals[OTHER_SIGN[signs[0]]] += count
    if has_large_wholes and not decimals:
        # 1234 shows that the column does not separate its thousands.
        return unsure, Counter(), has_small_wholes
    return decimals, unsure, has_small_wholes


def _by_custom(
    doubtful: Counter[str], grouping: Counter[str], separator: str
) -> str | None:
    """Choose by custom where only numbers like 1,234 or 1.234 could tell.

    Spreadsheets put semicolons between cells where the comma is the decimal
    separator, and commas where it is not.
    """
    if grouping[COMMA]:
        sure = separator == COMMA or grouping[COMMA] >= MANY_CELLS
        return POINT if sure else None
    if doubtful[COMMA]:
        return COMMA if separator == ";" else None
    if separator != COMMA and grouping[POINT] >= MANY_CELLS:
        return COMMA
    return None if grouping[POINT] and separator == ";" else POINT
