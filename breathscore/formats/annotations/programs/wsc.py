"""The ``.stg.txt`` files of the Wisconsin Sleep Cohort."""

import dataclasses
from collections.abc import Sequence

from breathscore.formats.annotations.hypnogram import REM_IS_5
from breathscore.formats.annotations.listing import (
    TITLE_LINES, Listing, filled,
)
from breathscore.formats.annotations.programs.yasa import yasa_listing
from breathscore.formats.annotations.vocabulary import UNSCORED
from breathscore.formats.spelling import squashed

HEADER = "epochuserdefinedstage"
LEGEND = REM_IS_5 | {"7": UNSCORED}


def wsc_listing(lines: Sequence[str], epoch_s: float) -> Listing | None:
    """Return the epochs of ``User-Defined Stage``, if that is the header."""
    _, first = next(filled(lines[:TITLE_LINES]), (0, ""))
    if not squashed(first).startswith(HEADER):
        return None
    listing = yasa_listing(lines, epoch_s)
    return listing and dataclasses.replace(listing, legend=LEGEND)
