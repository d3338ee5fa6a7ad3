"""The ``Event-Exportdatei`` that a home sleep recorder's program writes.

Headings in brackets divide it. The first two give the date and the time of
the start. Each channel then has two lists, of the periods that were excluded
from the analysis and of its events, and each list begins with its length::

    [Eventi Canale_00 Flusso]
    1
    Inizio: 23:10:00; Durata [ms]: 18500; Evento: Ipopnea; (auto)

The words are in the program's language, so the fields are told by their
order.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from breathscore.formats.annotations.listing import (
    Listing, Row, filled, header_clock,
)

TITLE = "event-exportdatei"
HEADING = re.compile(r"\[(.*)\]")
CHANNEL = re.compile(r"_\d+ *(.*)")
EXCLUSIONS = "analysis exclusion"
FIELD_COUNT = 3  # the onset, the duration and the name


class _Section(NamedTuple):
    """A heading, and the number and text of each line under it."""

    heading: str
    lines: list[tuple[int, str]]

    @property
    def value(self) -> str:
        """The first line: a date, a time, or the length of a list."""
        return self.lines[0][1] if self.lines else ""


def event_export_listing(lines: Sequence[str]) -> Listing | None:
    """Return the rows, if the title is that of such an export."""
    _, title = next(filled(lines), (0, ""))
    if title.strip(' \t;,"').lower() != TITLE:
        return None
    sections = _by_heading(lines)
    rows: list[Row] = []
    duration_heading, excluded, missing = "", 0, 0
    for section in sections:
        entries = [entry for entry in section.lines if not entry[1].isdigit()]
        channel = CHANNEL.search(section.heading)
        if section.heading.lower().startswith(EXCLUSIONS):
            excluded += len(entries)
        elif channel:
            if section.value.isdecimal():
                missing += max(0, int(section.value[:9]) - len(entries))
            for number, line in entries:
                row, heading = _labelled_row(number, line, channel[1])
                rows.append(row)
                duration_heading = duration_heading or heading

    written_start = " ".join(section.value for section in sections[:2])
    return Listing(
        rows, {"duration": duration_heading}, separator=";", elapsed=False,
        clock=header_clock(written_start),
        warnings=_about_omissions(excluded, missing), repeats_events=True,
    )


def _by_heading(lines: Sequence[str]) -> list[_Section]:
    """Divide the lines by their headings."""
    sections: list[_Section] = []
    for number, line in filled(lines):
        text = line.strip(' \t;,"')
        if heading := HEADING.fullmatch(text):
            sections.append(_Section(heading[1], []))
        elif sections and text:
            sections[-1].lines.append((number, text))
    return sections


def _labelled_row(number: int, line: str, channel: str) -> tuple[Row, str]:
    """Read an event; also return the duration's name, which has its unit."""
    fields = [field.partition(":") for field in line.split(";")[:FIELD_COUNT]]
    if len(fields) < FIELD_COUNT:
        fault = "there is no onset, duration and name"
        return Row(number, "", "", fault=fault), ""
    onset, duration, name = (value.strip() for _, _, value in fields)
    duration_heading = fields[1][0].strip()
    row = Row(number, name, onset, duration, channel=channel)
    return row, duration_heading


def _about_omissions(excluded: int, missing: int) -> tuple[str, ...]:
    """Name the periods that are not used, and events that should be there."""
    warnings = []
    if excluded:
        warnings.append(
            f"the file excludes {excluded} period(s) from its own analysis; "
            "their time still counts here"
        )
    if missing:
        warnings.append(
            f"the file is cut short: {missing} of the events that it "
            "announces are missing"
        )
    return tuple(warnings)
