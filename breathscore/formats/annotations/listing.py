"""What a format's module hands over: a file's rows, still as text."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree import ElementTree

from breathscore.core.clocks.clock import Clock, Zero
from breathscore.core.errors import InputError
from breathscore.formats.text.clock import read_durations, read_start
from breathscore.formats.text.numerals import SHOWN_CHARS

EPOCH_S = 30.0
LEAST_EPOCH_S = 1.0  # some programs write a stage for every second
TITLE_LINES = 100  # a header stands within these
BY_EPOCH = "the events have no times but those of their epochs"
ERROR_VALUE = re.compile(r"#(?:[A-Z0/]+[!?]|N/A)")


class Row(NamedTuple):
    """One stage or event, as written.

    Attributes
    ----------
    line : int
        Where it stands, for messages; 0 in a file that is not made of lines.
    name, onset, duration, end, channel, source : str
        Its cells; those that the file lacks are empty.
    is_stage : bool
        Whether the file says that it is a stage, whatever its name.
    fault : str
        Why it cannot be read, where the layout alone shows that.
    to_the_end : bool
        Whether it lasts as long as the recording does.
    stage : str
        A stage written beside the name: an epoch's, or an event's context.
    """

    line: int
    name: str
    onset: str
    duration: str = ""
    end: str = ""
    channel: str = ""
    source: str = ""
    is_stage: bool = False
    fault: str = ""
    to_the_end: bool = False
    stage: str = ""


@dataclass(frozen=True)
class Listing:
    """A file's rows, and what its format says about reading them.

    Attributes
    ----------
    rows : sequence of Row
        In the file's order.
    headings : mapping
        The file's names for ``onset``, ``duration`` and ``end``, which may
        give their units.
    separator : str
        What stands between cells, which hints at the decimal separator.
        Formats that prescribe a decimal point leave it a comma.
    elapsed : bool or None
        Whether a time such as 01:10:00 counts from the start or from
        midnight; None if the format leaves that open.
    clock : Clock
        What times that are no clock times count from. It has a start if the
        file's header states one.
    spare_time : str
        The first row's clock time, if it stands beside an onset in seconds.
    legend : mapping
        What the file says that its stage numbers or event codes mean.
    assumed_legend : mapping
        What the stage numbers are taken to mean without a `legend`.
    keeps_unknown : bool
        Whether an event whose name is not understood is kept as written.
    may_be_signals : bool
        Whether a table of samples could look the same.
    warnings : tuple of str
        What the reader had to choose.
    counts_epochs : bool
        Whether it gives no times but counts epochs, so that its times rest
        on the length that was assumed for an epoch.
    counts_lines : bool
        Whether an epoch has no number either, but only its place in the list.
    epoch_s : float or None
        The length of an epoch, if the user gave one.
    repeats_events : bool
        Whether it lists one event under several channels.
    """

    rows: Sequence[Row]
    headings: Mapping[str, str] = field(default_factory=dict)
    separator: str = ","
    elapsed: bool | None = None
    clock: Clock = Clock(zero=Zero.ORIGINAL_START)
    spare_time: str = ""
    legend: Mapping[str, str] = field(default_factory=dict)
    assumed_legend: Mapping[str, str] = field(default_factory=dict)
    keeps_unknown: bool = False
    may_be_signals: bool = False
    warnings: tuple[str, ...] = ()
    counts_epochs: bool = False
    counts_lines: bool = False
    epoch_s: float | None = None
    repeats_events: bool = False


def epoch_row(line: int, name: str, index: float, epoch_s: float) -> Row:
    """Return the stage of an epoch, of which the first has the index 0."""
    return Row(line, name, str(index * epoch_s), str(epoch_s), is_stage=True)


def header_clock(text: str) -> Clock:
    """Read the start of the recording, as a scoring's header states it."""
    return read_start(text, Zero.ORIGINAL_START)


def read_epoch_length(text: str, name: str) -> float:
    """Read the seconds in an epoch, which a file gives under this name."""
    epoch_s = float(read_durations([text])[0])
    if not epoch_s >= LEAST_EPOCH_S:
        raise InputError(f"{name} cannot be {text[:SHOWN_CHARS]!r}")
    return epoch_s


def filled(lines: Sequence[str], first: int = 0) -> Iterator[tuple[int, str]]:
    """Yield the number and text of each line that is not blank or a remark.

    A spreadsheet's error value, such as ``#N/A``, does not count as one.
    """
    for number, line in enumerate(lines[first:], start=first + 1):
        text = line.strip()
        if text and not (text[0] == "#" and not ERROR_VALUE.match(text)):
            yield number, line


def parse_xml(text: str) -> ElementTree.Element:
    """Return the root of an XML document."""
    if "<!ENTITY" in text:
        raise InputError("XML that defines entities is not read")
    try:
        return ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"the XML is damaged: {error}") from None
