"""Read scored stages and events, whichever program wrote them.

Each format has a module that knows its layout alone, and gives a `Listing`
of text cells. `timing` reads their times and describes their clock. `scoring`
has them lined up, and sorts them into stages and events under our labels.
"""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path

from breathscore.core.clocks.clock import Timebase
from breathscore.core.errors import InputError
from breathscore.core.model import FilePath
from breathscore.formats.annotations import edf_plus, stage_list, table
from breathscore.formats.annotations.hypnogram import find_legend
from breathscore.formats.annotations.listing import (
    EPOCH_S, LEAST_EPOCH_S, TITLE_LINES, Listing, parse_xml,
)
from breathscore.formats.annotations.programs import (
    alice, audacity, bids, domino, event_export, hmc, luna, nsrr, remlogic,
    ucd, visbrain, wsc, yasa,
)
from breathscore.formats.annotations.scoring import (
    Scoring, interpret, to_scoring,
)
from breathscore.formats.annotations.title import with_titles_start
from breathscore.formats.annotations.vocabulary import SLEEP_STAGES
from breathscore.formats.edf.reader import is_edf
from breathscore.formats.sidecars import sidecars
from breathscore.formats.text.reading import open_text
from breathscore.formats.unsupported import IS_JSON

__all__ = [
    "SLEEP_STAGES", "Scoring", "files_beside", "interpret", "is_scoring_text",
    "lines_listing", "read_listing", "read_scoring", "to_scoring",
]

MAX_TEXT_MB = 50
HEAD_CHARS = 50_000
LONGEST_EPOCH_S = 3600.0


def read_scoring(path: FilePath) -> Scoring:
    """Read a file of stages or events, with times from its own start."""
    return to_scoring(read_listing(path), Timebase())


def read_listing(
    path: FilePath,
    epoch_s: float | None = None,
    duration_s: float | None = None,
) -> Listing:
    """Find a file's format by its content, and take its rows apart.

    Parameters
    ----------
    path : path
        The file.
    epoch_s : float, optional
        The length of an epoch, in a file that counts epochs and gives no
        times; 30 s by default.
    duration_s : float, optional
        The recording's length. It tells a stage's end from its onset, and
        an empty line from an unscored epoch.

    Raises
    ------
    InputError
        If it is in none of the formats.
    """
    checked_epoch_s(epoch_s)
    if is_edf(path):
        return edf_plus.edf_plus_listing(path)
    with open_text(path) as file:
        if os.path.getsize(path) > MAX_TEXT_MB * 1e6:
            raise InputError(f"the file is over the limit of {MAX_TEXT_MB} MB")
        text = file.read().strip("\ufeff\x1a")  # old files end with Ctrl-Z
    if not text.strip():
        raise InputError("the file is empty")
    if text.lstrip().startswith("{") and text.rstrip().endswith("}"):
        raise InputError(IS_JSON)
    if text.lstrip().startswith("<"):
        listing = _xml_listing(text.lstrip(), checked_epoch_s(epoch_s))
        return dataclasses.replace(listing, epoch_s=epoch_s)
    return lines_listing(text.split("\n"), epoch_s, duration_s, path)


def lines_listing(
    lines: Sequence[str],
    epoch_s: float | None,
    duration_s: float | None,
    path: FilePath | None = None,
) -> Listing:
    """Do what `read_listing` does for a text, which need not be a file's."""
    listing = None
    if path is not None:  # a file beside it may explain these two formats
        listing = bids.bids_listing(lines, path)
        listing = listing or visbrain.described_listing(lines, path)
    listing = listing or _text_listing(
        lines, checked_epoch_s(epoch_s), duration_s
    )
    if listing is None:
        raise InputError(
            "no header such as onset_s,duration_s,label (or stage), and no "
            "other format of stages or events that is known"
        )
    legend = find_legend(lines[:TITLE_LINES]) or listing.legend
    listing = dataclasses.replace(listing, legend=legend, epoch_s=epoch_s)
    if listing.counts_lines:
        listing = stage_list.with_empty_epochs(listing, lines, duration_s)
    return with_titles_start(listing, lines)


def checked_epoch_s(epoch_s: float | None) -> float:
    """Return the length of an epoch that the user gave, or the usual one."""
    if epoch_s is None:
        return EPOCH_S
    if not LEAST_EPOCH_S <= epoch_s <= LONGEST_EPOCH_S:
        raise InputError(
            f"an epoch must last from {LEAST_EPOCH_S:g} to "
            f"{LONGEST_EPOCH_S:g} s, not {epoch_s:g}"
        )
    return float(epoch_s)


def files_beside(path: FilePath) -> list[Path]:
    """List the files that may explain this one, whether or not they exist."""
    path = Path(path)
    if not path.name:
        return []
    try:
        with open_text(path) as file:
            is_bids = bids.has_header(file.readline(HEAD_CHARS))
    except InputError:
        return []
    if is_bids:
        return sidecars(path, "events")
    return [visbrain.description_of(path)]


def is_scoring_text(path: FilePath) -> bool:
    """Tell by its top whether a text file lists stages or events.

    A table of signals with a column of stages does not count.
    """
    try:
        with open_text(path) as file:
            lines = file.read(HEAD_CHARS).split("\n")
        listing = _text_listing(lines[:TITLE_LINES], EPOCH_S, None)
    except InputError:
        return False
    return listing is not None and not listing.may_be_signals


def _text_listing(
    lines: Sequence[str], epoch_s: float, duration_s: float | None
) -> Listing | None:
    """Try each text format, the most particular first."""
    return (
        event_export.event_export_listing(lines)
        or domino.domino_listing(lines)
        or ucd.ucd_listing(lines)
        or remlogic.remlogic_listing(lines)
        or hmc.hmc_listing(lines)
        or visbrain.visbrain_listing(lines, duration_s)
        or luna.luna_listing(lines, epoch_s)
        or wsc.wsc_listing(lines, epoch_s)
        or table.table_listing(lines)
        or yasa.yasa_listing(lines, epoch_s)
        or audacity.audacity_listing(lines)
        or stage_list.stage_line_listing(lines, epoch_s)
    )


def _xml_listing(text: str, epoch_s: float) -> Listing:
    """Try each XML format."""
    root = parse_xml(text)
    listing = nsrr.nsrr_listing(root, epoch_s) or alice.alice_listing(root)
    if listing is None:
        raise InputError(
            "the XML has no ScoredEvents, as NSRR files do, and no "
            "ScoringData, as Alice files do"
        )
    return listing
