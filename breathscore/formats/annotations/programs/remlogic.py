"""The event export of Embla's RemLogic, as in the CAP Sleep Database."""

import dataclasses
from collections.abc import Sequence

from breathscore.formats.annotations.columns import find_header, read_columns
from breathscore.formats.annotations.listing import (
    TITLE_LINES, Listing, filled,
)


def remlogic_listing(lines: Sequence[str]) -> Listing | None:
    """Return the rows, if the title is RemLogic's.

    Stages are events such as ``SLEEP-S2``. The column ``Sleep Stage`` only
    tells in which stage each event falls.
    """
    _, title = next(filled(lines[:TITLE_LINES]), (0, ""))
    if "remlogic" not in title.lower():
        return None
    header = find_header(lines, {"onset", "time"}, {"name", "stage"})
    if header is None:
        return None
    return dataclasses.replace(read_columns(lines, header), elapsed=False)
