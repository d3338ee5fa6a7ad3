"""The analysis exports of SOMNOmedics' Domino: sleep profile and events."""

import re
from collections.abc import Sequence

from breathscore.formats.annotations.listing import (
    TITLE_LINES, Listing, Row, filled, header_clock,
)
from breathscore.formats.annotations.vocabulary import stage_label
from breathscore.formats.text.reading import split_cells

FIELD = re.compile(r"([A-Za-z ]+):(.*)")
# The dash between two times, as opposed to those in a date.
RANGE = re.compile(r"(.*?:\d\d(?:[.,]\d+)?(?: ?[AP]M)?) ?- ?(.*)")


def domino_listing(lines: Sequence[str]) -> Listing | None:
    """Return the rows, if the header is that of a profile or of events.

    A profile (``Signal Type: Discret``) has lines of ``time; stage``, and
    events (``Impuls``) have ``onset-end; length; name``.
    """
    fields, first = _header(lines[:TITLE_LINES])
    kind = fields.get("signal type", "").lower()
    if "start time" not in fields or not (
        kind.startswith(("discret", "impuls"))
        or "profil" in fields.get("signal id", "").lower()
    ):
        return None
    rows = [
        _domino_row(number, split_cells(line, ";"), fields.get("rate", ""))
        for number, line in filled(lines, first)
    ]
    # Other analyses, such as body position, share the profile's layout.
    if not any(row.is_stage and _may_be_stage(row.name) for row in rows):
        rows = [row._replace(is_stage=False) for row in rows]
    clock = header_clock(fields["start time"])
    return Listing(rows, separator=";", elapsed=False, clock=clock)


def _header(lines: Sequence[str]) -> tuple[dict[str, str], int]:
    """Return the header's fields, and how many lines they take."""
    fields, taken = {}, 0
    for number, line in filled(lines):
        if not (field := FIELD.match(line)):
            break
        fields[field[1].lower()], taken = field[2].strip("; \t"), number
    return fields, taken


def _domino_row(number: int, cells: Sequence[str], rate: str) -> Row:
    """Read a line of a profile, or an event."""
    time, *rest = cells or [""]
    if times := RANGE.match(time):
        # The length is rounded, and a stage may follow the name.
        name = next((cell for cell in rest if cell[:1].isalpha()), "")
        return Row(number, name, times[1], end=times[2])
    return Row(number, "".join(rest[:1]), time, rate, is_stage=True)


def _may_be_stage(name: str) -> bool:
    """Tell whether a profile's entry is a stage, by name or by number."""
    return name.isdigit() or bool(stage_label(name))
