"""Take apart a table of stages or events by the names of its columns."""

import functools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from breathscore.core.agreement import BREATHING_EVENTS
from breathscore.core.errors import InputError
from breathscore.formats.annotations.listing import (
    EPOCH_S, TITLE_LINES, Listing, Row, filled,
)
from breathscore.formats.annotations.vocabulary import event_label, stage_label
from breathscore.formats.spelling import squashed
from breathscore.formats.text.cells import split_rows
from breathscore.formats.text.clock import split_unit
from breathscore.formats.text.numerals import EITHER, read_numbers
from breathscore.formats.text.reading import split_cells
from breathscore.formats.text.time_column import TIME_NAME, times_at

SEPARATORS = ("\t", ";", ",", "|", " ")
LONGEST_HEADER = 5000  # characters
SAMPLE_ROWS = 1000
TOO_WIDE = "there are more values than columns"
WITHIN_EPOCHS = (
    "the onsets count from the start of each epoch; give them in seconds from "
    "the start of the recording"
)
ABSENT = {"n/a", "N/A", "NA", "NaN", "nan", "-"}
# Who staged the night, as the heading of a column of stages may say.
SCORER = "manual|hum(?:an)?|true|expert|score[dr]|ref(?:erence)?|userdefined"
MACHINE = "predicted|pred|ai|auto(?:matic)?"
# Patterns of a heading's squashed name, less its unit.
HEADINGS = {
    "onset": "(?:recording|event|epoch)?(?:onset|start|begin)(?:time)?|from"
    "|(?:heurede)?debut|anfang(?:szeit)?|startzeit|beginn|inicio|inizio",
    "time": TIME_NAME.pattern,
    "date": "(?:start)?date|datum|fecha",
    "epoch": "(?:start|first|from)?(?:epoch|epoche|epoque)"
    "(?:number|num|no|nr|index|idx|id)?",
    "last_epoch": "(?:end|stop|last|to)epoch",
    "epochs": "(?:duration|length|n|num|numberof)(?:in)?epochs",
    "duration": "(?:event)?(?:duration|length)|dur|len|duree|dauer|duracion"
    "|durata|duur",
    "end": "(?:event)?(?:end|stop|offset)(?:time)?|(?:heurede)?fin|endzeit"
    "|ende|to",
    "name": "(?:event)?(?:label|name|type)|events?|evenement|ereignis|evento"
    "|description|annotations?|trialtype|value|class|eventconcept|title",
    "stage": f"(?:{SCORER}|{MACHINE})?(?:sleep|schlaf)?"
    f"(?:stag(?:es?|ing)|stadium)(?:{SCORER}|{MACHINE}|name|label)?"
    "|stade(?:desommeil)?|hypno(?:gram)?",
    "channel": "(?:linked)?channels?",
    "source": "source",
}
UNIT = re.compile(r"(?i)[(\[]\D*|\W*|m?s(?:ec\w*)?|min\w*|hh?:mm\D*")
# In a column of names, this says only that the row's stage stands elsewhere.
ANY_STAGE = re.compile(r"(?i)(?:sleep.?)?(?:stage|epoch)|")


class Header(NamedTuple):
    """A table's line of headings.

    Attributes
    ----------
    line_index : int
        Its place among the lines.
    separator : str
        What stands between cells.
    names : list of str
        The headings, as written.
    places : dict
        For each kind of column in `HEADINGS` that it has, where they are.
    """

    line_index: int
    separator: str
    names: list[str]
    places: dict[str, list[int]]


def find_header(lines: Sequence[str], *needs: set[str]) -> Header | None:
    """Find the line with a column of one kind from each of `needs`.

    If a title has such words too, the line with more kinds of column wins.
    """
    fitting = []
    for index, line in enumerate(lines[:TITLE_LINES]):
        fitting += [
            header for header in _as_headers(index, line)
            if all(kinds & header.places.keys() for kinds in needs)
        ][:1]
    return max(fitting, key=lambda header: len(header.places), default=None)


def read_columns(lines: Sequence[str], header: Header) -> Listing:
    """Return a row for each line under the header."""
    numbers, body = split_body(lines, header)
    places = _chosen_places(header, body)
    columns = [
        ["" if cell in ABSENT else cell for cell in cells_at(body, place)]
        for place in range(len(header.names))
    ]

    def column(kind: str) -> list[str]:
        if kind not in places:
            return [""] * len(body)
        if kind in ("time", "end"):  # an end may fall on the next date
            return times_at(places[kind], columns)
        return columns[places[kind]]

    onsets = times_at(places["onset"], columns, places.get("date"))
    if "epoch" in places and _restart_each_epoch(onsets, column("epoch")):
        raise InputError(WITHIN_EPOCHS)

    rows = []
    for number, cells, name, stage, *others in zip(
        numbers, body, column("name"), column("stage"), onsets,
        column("duration"), column("end"), column("channel"), column("source"),
    ):
        is_stage = "name" not in places or _defers_to_stage(name, stage)
        onset, duration, end, channel, source = others
        rows.append(Row(
            number, stage if is_stage else name, onset, duration, end,
            channel, source, is_stage, stage=stage,
            fault=TOO_WIDE if any(cells[len(header.names):]) else "",
        ))
    headings = {kind: header.names[place] for kind, place in places.items()}
    warnings = unused_stages(header) if any(column("stage")) else ()
    has_onset = "onset" in header.places
    return Listing(
        rows, headings, header.separator, warnings=warnings,
        spare_time="".join(column("time")[:1]) if has_onset else "",
    )


def split_body(
    lines: Sequence[str], header: Header
) -> tuple[list[int], list[list[str]]]:
    """Return the number and the cells of each line of data."""
    numbers: list[int] = []
    body: list[list[str]] = []
    first = header.line_index + 1
    rows = split_rows(lines[first:], header.separator)
    for number, _ in filled(lines, first):
        cells = rows.get(number - first - 1, [])
        gives_units = not body and all(map(UNIT.fullmatch, cells))
        if cells and cells != header.names and not gives_units:
            numbers.append(number)
            body.append(cells)
    return numbers, body


def cells_at(body: Sequence[Sequence[str]], place: int) -> list[str]:
    """Return a column's cells; a row that stops short has an empty one."""
    return [cells[place] if place < len(cells) else "" for cells in body]


def unused_stages(header: Header) -> tuple[str, ...]:
    """Say which column of stages is read, if there are several."""
    first, *others = (header.names[i] for i in header.places["stage"])
    return tuple(
        f"the stages were taken from the column {first!r}, not {other!r}"
        for other in others
    )


def _chosen_places(
    header: Header, body: Sequence[Sequence[str]]
) -> dict[str, int]:
    """Choose one column of each kind; a time serves if there is no onset."""
    places = {kind: each[0] for kind, each in header.places.items()}
    if "onset" not in places:
        places["onset"] = places["time"]
    if "name" in places:
        places["name"] = _best_names(body, header.places["name"])
    return places


def _defers_to_stage(name: str, stage: str) -> bool:
    """Tell whether a row's name is empty or like "Epoch", beside a stage."""
    return bool(stage and ANY_STAGE.fullmatch(name))


def _as_headers(index: int, line: str) -> Iterator[Header]:
    """Read a line as a header, with each separator until one fits."""
    for separator in SEPARATORS:
        if len(line) <= LONGEST_HEADER and separator in line:
            names = split_cells(line, separator)
            places: dict[str, list[int]] = {}
            for place, name in enumerate(names):
                if not name[:1].isdigit() and (kind := _kind_of(name)):
                    places.setdefault(kind, []).append(place)
            if "stage" in places:
                places["stage"].sort(key=lambda at: _is_machines(names[at]))
            yield Header(index, separator, names, places)
            if len(places) > 1:  # any further separators are within names
                return


@functools.lru_cache(maxsize=1024)
def _kind_of(heading: str) -> str | None:
    """Return what a column holds, going by its heading."""
    name, unit_s = split_unit(heading)
    if unit_s and not name:  # "seconds"
        return "time"
    kinds = (k for k, said in HEADINGS.items() if re.fullmatch(said, name))
    return next(kinds, None)


def _is_machines(heading: str) -> bool:
    """Tell whether a column of stages is a program's, and no scorer's."""
    name = squashed(heading)
    return bool(re.search(f"^(?:{MACHINE})|(?:{MACHINE})$", name))


def _best_names(body: Sequence[Sequence[str]], places: Sequence[int]) -> int:
    """Choose the column in which most names are understood.

    Of equals the first wins, unless it only says "apnea or hypopnea" where
    a later one says which.
    """
    sample = body[::1 + len(body) // SAMPLE_ROWS]
    labels = {
        place: [
            label for name in cells_at(sample, place)
            if (label := stage_label(name) or event_label(name))
        ]
        for place in places
    }
    most = max(map(len, labels.values()))
    kinds = {at: set(said) for at, said in labels.items() if len(said) == most}
    if all(each <= set(BREATHING_EVENTS) for each in kinds.values()):
        return max(kinds, key=lambda place: len(kinds[place]))
    return next(iter(kinds))


def _restart_each_epoch(onsets: Sequence[str], epochs: Sequence[str]) -> bool:
    """Tell whether onsets stay within one epoch, and fall as epochs rise."""
    offsets_s, numbers = read_numbers(onsets, EITHER), read_numbers(epochs)
    falling = (np.diff(offsets_s) < 0) & (np.diff(numbers) > 0)
    return bool(falling.any() and offsets_s.max() <= EPOCH_S)
