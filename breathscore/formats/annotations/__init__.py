"""Read scored stages and events, whichever program wrote them.

Each format has a module that knows its layout alone, and gives a `Listing`
of text cells. `timing` puts those on the recording's clock, and `scoring`
sorts them into stages and events under our labels.
"""

import dataclasses
import os
from collections.abc import Sequence
from datetime import datetime

from breathscore.core.errors import InputError
from breathscore.core.model import FilePath
from breathscore.formats.annotations import edf_plus, stage_list, table
from breathscore.formats.annotations.hypnogram import find_legend
from breathscore.formats.annotations.listing import (
    TITLE_LINES, Listing, parse_xml,
)
from breathscore.formats.annotations.programs import (
    alice, audacity, bids, domino, hmc, luna, nsrr, remlogic, ucd, wsc, yasa,
)
from breathscore.formats.annotations.scoring import (
    Scoring, interpret, to_scoring,
)
from breathscore.formats.annotations.title import with_titles_start
from breathscore.formats.annotations.vocabulary import SLEEP_STAGES
from breathscore.formats.edf.reader import is_edf
from breathscore.formats.text.reading import open_text

__all__ = [
    "SLEEP_STAGES", "Scoring", "interpret", "is_scoring_text", "read_aligned",
    "read_listing", "read_scoring",
]

MAX_TEXT_MB = 50
HEAD_CHARS = 50_000
# The more particular a layout, the earlier it is tried.
TEXT_FORMATS = (
    domino, ucd, remlogic, hmc, luna, wsc, table, yasa, audacity, stage_list,
)
XML_FORMATS = (nsrr, alice)


def read_aligned(
    path: FilePath, start: datetime | None, duration_s: float | None = None
) -> Scoring:
    """Read a file of stages or events, with times as a recording has them.

    Parameters
    ----------
    path : path
        The file, whose format is told by its content.
    start : datetime.datetime or None
        The clock time at which the recording starts, if it has one.
    duration_s : float, optional
        The recording's length. It ends a last stage that has no end, and
        helps to tell elapsed times from times of day.

    Raises
    ------
    InputError
        If it is in none of the formats, or much of it cannot be read.
    """
    return to_scoring(read_listing(path), start, duration_s)


def read_scoring(path: FilePath) -> Scoring:
    """Read a file of stages or events, with times from its own start."""
    return read_aligned(path, None)


def read_listing(path: FilePath) -> Listing:
    """Find a file's format by its content, and take its rows apart."""
    if is_edf(path):
        return edf_plus.read(path)
    with open_text(path) as file:
        if os.path.getsize(path) > MAX_TEXT_MB * 1e6:
            raise InputError(f"the file is over the limit of {MAX_TEXT_MB} MB")
        text = file.read().strip("\ufeff\x1a")  # old files end with Ctrl-Z
    if not text.strip():
        raise InputError("the file is empty")
    if text.lstrip().startswith("<"):
        return _xml_listing(text.lstrip())
    lines = text.split("\n")
    listing = bids.read(lines, path) or _text_listing(lines)
    if listing is None:
        raise InputError(
            "no header such as onset_s,duration_s,label (or stage), and no "
            "other format of stages or events that is known"
        )
    return dataclasses.replace(
        with_titles_start(listing, lines),
        legend=find_legend(lines[:TITLE_LINES]) or listing.legend,
    )


def is_scoring_text(path: FilePath) -> bool:
    """Tell by its top whether a text file lists stages or events.

    A table of signals with a column of stages does not count.
    """
    try:
        with open_text(path) as file:
            lines = file.read(HEAD_CHARS).split("\n")
        listing = _text_listing(lines[:TITLE_LINES])
    except InputError:
        return False
    return listing is not None and not listing.may_be_signals


def _text_listing(lines: Sequence[str]) -> Listing | None:
    """Return what the first text format that fits finds."""
    return next(filter(None, (f.read(lines) for f in TEXT_FORMATS)), None)


def _xml_listing(text: str) -> Listing:
    """Return what the first XML format that fits finds."""
    root = parse_xml(text)
    for listing in filter(None, (f.read(root) for f in XML_FORMATS)):
        return listing
    raise InputError(
        "the XML has no ScoredEvents, as NSRR files do, and no ScoringData, "
        "as Alice files do"
    )
