"""Units of time, in a column's name or after a number."""

import re
from collections.abc import Sequence

import numpy as np

from breathscore.core.model import SECONDS_PER_HOUR, SECONDS_PER_MINUTE, Floats
from breathscore.formats.spelling import words
from breathscore.formats.text.numerals import read_numbers
from breathscore.formats.text.stamps import LONGEST_CELL, SECONDS_PER_DAY

UNITS_S = {
    "ns|nanos(?:ec(?:ond)?s?)?": 1e-9,
    "us|usecs?|micros(?:ec(?:ond)?s?)?": 1e-6,
    "ms|mse[ck]s?|millis(?:ec(?:ond)?s?|ekunden)?": 1e-3,
    "s|se[ckg]s?|seconde?s?|sekunden?|segundos|secondi": 1.0,
    "mins?|minut(?:e[sn]?|os|i)": SECONDS_PER_MINUTE,
    "h|hrs?|hours?|std|stunden|heures|horas": SECONDS_PER_HOUR,
    "days?": SECONDS_PER_DAY,
}
GLUED_UNIT = re.compile(
    r"(.*time(?:stamp)?|elapsed|duration|length|onset|start|end|stop|t(?!h$))"
    r"(?:in)?(.+)"
)
UNIT_IN_CELL = re.compile(r"(.*\d)\s*([^\W\d]+)\.?\s*")
CLOCK_PATTERN = re.compile(
    r"(?i)(?<![a-z])(?:h?h\W?mm?(?:\W?ss?)?|mm?\W?ss|(?:h|hr|hour)s?:min\w*"
    r"|m(?:in[a-z]*)?:s\w*)\b.*"
)


def split_unit(name: str) -> tuple[str, float | None]:
    """Return a column's squashed name less its unit, and the unit in seconds.

    Examples
    --------
    >>> split_unit("Duration [ms]"), split_unit("Time (hh:mm:ss)")
    (('duration', 0.001), ('time', None))
    """
    parts = words(CLOCK_PATTERN.sub("", name[:LONGEST_CELL]))
    if parts and (unit_s := _unit_s(parts[-1])):
        return "".join(parts[:-2 if parts[-2:-1] == ["in"] else -1]), unit_s
    glued = GLUED_UNIT.fullmatch("".join(parts))
    if glued and (unit_s := _unit_s(glued[2])):
        return glued[1], unit_s
    return "".join(parts), None


def read_amounts(cells: Sequence[str], name: str, mark: str) -> Floats:
    """Read numbers in the column's unit, though a cell may give its own."""
    values = read_numbers(cells, mark)
    column_s = split_unit(name)[1] or 1.0
    for row in np.flatnonzero(np.isnan(values)).tolist():
        found = UNIT_IN_CELL.fullmatch(cells[row][:LONGEST_CELL])
        if found and (unit_s := _unit_s("".join(words(found[2])))):
            values[row] = read_numbers([found[1]], mark)[0] * unit_s / column_s
    return values


def names_hours(name: str) -> bool:
    """Tell whether a column's name shows its times as hh:mm."""
    return bool(re.search(r"(?i)(?<![a-z])h\w*:m\w*\b(?!:)", name))


def names_minutes(name: str) -> bool:
    """Tell whether a column's name shows its times as ending in mm:ss."""
    return bool(re.search(r"(?i)(?<![a-z])m\w*:s", name))


def _unit_s(word: str) -> float | None:
    """Return the seconds in a unit, if the word is one."""
    return next((s for p, s in UNITS_S.items() if re.fullmatch(p, word)), None)
