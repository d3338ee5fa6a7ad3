"""Read the start time that a title above a file's rows may give."""

import dataclasses
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import time

from breathscore.formats.annotations.listing import TITLE_LINES, Listing
from breathscore.formats.annotations.timing import own_times
from breathscore.formats.text.clock import read_moment

START = re.compile(
    r"(?i)\W*(?:(?:recording|study|scoring)\W?)?start(?:\W?time|zeit)?\W+"
    r"(.*?\d[:.]\d\d.*?)(?:\W+(?:end|stop).*)?"
)


def with_titles_start(listing: Listing, lines: Sequence[str]) -> Listing:
    """Count rows without clock times from a line like ``Start: 23:00:00``."""
    if listing.start or not listing.rows:
        return listing
    title = lines[:min(listing.rows[0].line - 1, TITLE_LINES)]
    for found in filter(None, map(START.fullmatch, title)):
        with suppress(ValueError):
            start = read_moment(found[1])
            if ":" not in found[1] and start.time() == time():
                continue  # a date alone
            if own_times(listing).start:
                break
            return dataclasses.replace(listing, start=start, warnings=(
                *listing.warnings,
                f"its times were counted from {start:%H:%M:%S}, the start "
                "that its title gives",
            ))
    return listing
