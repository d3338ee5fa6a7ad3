"""The text export of Polyman, as in the HMC sleep staging database."""

from collections.abc import Sequence

from breathscore.formats.annotations.columns import find_header, read_columns
from breathscore.formats.annotations.listing import Listing

HEADINGS = ["date", "time", "recording onset", "duration", "annotation"]


def hmc_listing(lines: Sequence[str]) -> Listing | None:
    """Return the rows, if the header is Polyman's.

    ``Recording onset`` gives the times. The dates beside it are anonymised.
    """
    header = find_header(lines, {"date"}, {"time"}, {"onset"})
    if not header or HEADINGS != [
        name.lower() for name in header.names[:len(HEADINGS)]
    ]:
        return None
    return read_columns(lines, header)
