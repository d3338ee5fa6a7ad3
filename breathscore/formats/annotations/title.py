"""Read the start time that a title above a file's rows may give."""

import dataclasses
import re
from collections.abc import Sequence
from datetime import time

from breathscore.core.clocks.clock import Zero
from breathscore.formats.annotations.listing import (
    TITLE_LINES, Listing, header_clock,
)
from breathscore.formats.annotations.timing import readings_of

# MNE calls the start "orig_time".
START = re.compile(
    r"(?i)\W*(?:(?:(?:recording|study|scoring)\W?)?start(?:\W?time|zeit)?"
    r"|orig_time)\W+(.*?\d[:.]\d\d.*?)(?:\W+(?:end|stop).*)?"
)


def with_titles_start(listing: Listing, lines: Sequence[str]) -> Listing:
    """Count rows without clock times from a line like ``Start: 23:00:00``."""
    if listing.clock.start or not listing.rows:
        return listing
    title = lines[:min(listing.rows[0].line - 1, TITLE_LINES)]
    for found in filter(None, map(START.fullmatch, title)):
        clock = header_clock(found[1])
        start = clock.usable_start
        if start is None or ":" not in found[1] and start.time() == time():
            continue  # no time, or a date alone
        warnings = listing.warnings
        if readings_of(listing)[0].clock.zero is not Zero.FIRST_ROW:
            warnings += (
                f"its times were counted from {start:%H:%M:%S}, the start "
                "that its title gives",
            )
        return dataclasses.replace(listing, clock=clock, warnings=warnings)
    return listing
