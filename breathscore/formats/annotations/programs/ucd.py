"""The respiratory event list of the UCD Sleep Apnea Database."""

import re
from collections.abc import Sequence

from breathscore.formats.annotations.listing import (
    TITLE_LINES, Listing, Row, filled,
)

HEADER = re.compile(r"\s*Time\s+Type\s+PB/CS\s+Duration")
# The column PB/CS, which flags periodic breathing, is mostly blank.
LINE = re.compile(
    r"(?P<time>\S+) (?P<name>\D+?)(?: (?:PB|CS))?(?: (?P<duration>\d\S*).*)?"
)


def ucd_listing(lines: Sequence[str]) -> Listing | None:
    """Return the rows, if the columns are UCD's."""
    for index, line in enumerate(lines[:TITLE_LINES]):
        if HEADER.match(line):
            rows = [_ucd_row(*each) for each in filled(lines, index + 1)]
            return Listing(rows, elapsed=False)
    return None


def _ucd_row(number: int, line: str) -> Row:
    """Read an event's time, type and duration in seconds."""
    found = LINE.fullmatch(" ".join(line.split()))
    if not found:
        return Row(number, "", "", fault="there is no time and type")
    return Row(number, found["name"], found["time"], found["duration"] or "")
