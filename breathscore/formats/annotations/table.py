"""Our own CSV, and any export with named columns, such as Noxturnal's."""

import dataclasses
from collections.abc import Sequence

from breathscore.formats.annotations.columns import find_header, read_columns
from breathscore.formats.annotations.hypnogram import NUMBER, REM_IS_5
from breathscore.formats.annotations.listing import Listing
from breathscore.formats.text.numerals import read_numbers

OUR_ONSET = "onset_s"
AS_ONSETS = (
    "the times were read as those at which the stages begin; if the stages "
    "end there, as in Visbrain's files, call the column 'end'"
)


def table_listing(lines: Sequence[str]) -> Listing | None:
    """Return the rows, if a header names the times and what happened."""
    header = find_header(lines, {"onset", "time"}, {"name", "stage"})
    if header is None:
        return None
    kinds = header.places.keys()
    listing = read_columns(lines, header)
    may_be_ends = header.places == {"stage": [0], "time": [1]} and any(
        read_numbers([row.onset for row in listing.rows[:1]]) > 0
    )
    is_ours = "onset" in kinds and _numbered_like_ours(listing)
    return dataclasses.replace(
        listing,
        assumed_legend=REM_IS_5 if is_ours else {},
        warnings=listing.warnings + (AS_ONSETS,) * may_be_ends,
        keeps_unknown=True,
        may_be_signals=not kinds & {"onset", "epoch", "duration", "end"},
    )


def _numbered_like_ours(listing: Listing) -> bool:
    """Tell whether stage numbers may be those of our CSV.

    Under another heading than ours, the night must bear that out: it has
    some wake, and does not begin in REM sleep.
    """
    if listing.headings["onset"].lower() == OUR_ONSET:
        return True
    found = (NUMBER.fullmatch(row.stage) for row in listing.rows)
    stages = [REM_IS_5.get(number[1]) for number in found if number]
    return "W" in stages and stages[0] != "R"
