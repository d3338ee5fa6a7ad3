"""A table of stages without times: numbered epochs, as YASA's, or runs."""

from collections.abc import Sequence

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import Floats
from breathscore.formats.annotations.columns import (
    ABSENT, Header, cells_at, find_header, split_body, unused_stages,
)
from breathscore.formats.annotations.listing import (
    BY_EPOCH, Listing, Row, epoch_row,
)
from breathscore.formats.annotations.vocabulary import event_label, stage_label
from breathscore.formats.text.clock import read_durations, read_times
from breathscore.formats.text.numerals import (
    find_decimal, read_numbers, unclear_decimal,
)

LEAST_RISING = 5  # fewer values than this may keep rising by chance
NO_LENGTH = "the stage's length or end cannot be read"
FROM_ONE = (
    "its first epochs are not listed; the others' numbers were taken to count "
    "from 1, not from 0"
)
AS_RUNS = (
    "each stage is listed once; they were read as following each other, "
    "which is wrong if the table gives the night's totals"
)


def yasa_listing(lines: Sequence[str], epoch_s: float) -> Listing | None:
    """Return the rows, if a header names the stages but no onsets.

    Without a column of epoch numbers, the rows follow each other.
    """
    header = _header_of_stages(lines)
    if header is None:
        return None
    numbers, body = split_body(lines, header)
    cells = {
        kind: cells_at(body, places[0])
        for kind, places in header.places.items()
    }
    numbered = "epoch" in cells
    names = cells["stage" if "stage" in cells else "name"]
    stages = numbered_epochs(numbers, names, cells.get("epoch", ()), epoch_s)
    warnings = unused_stages(header) if "stage" in cells else ()

    lengths_s = _stated_lengths_s(cells, header, epoch_s)
    if lengths_s is not None:
        stages = _with_lengths(stages, lengths_s, numbered)
        if not numbered and len(set(names)) == len(names):
            warnings += (AS_RUNS,)
    events = _events_beside(stages, cells.get("name", ()))
    warnings += _about_epochs(events, cells.get("epoch", ()))
    is_bare = not numbered and lengths_s is None  # only the order tells
    if is_bare:
        warnings += _unused_times(header, body)
    return Listing(
        stages + events, may_be_signals=not numbered, warnings=warnings,
        counts_epochs=numbered or lengths_s is None or "epochs" in cells,
        counts_lines=is_bare and bool(stages) and not events,
    )


def numbered_epochs(
    lines: Sequence[int],
    names: Sequence[str],
    epochs: Sequence[str],
    epoch_s: float,
) -> list[Row]:
    """Return a row for each epoch; their numbers may count from 0 or 1.

    If only the epochs in which the stage changes are listed, they are given
    no duration.
    """
    places = np.arange(len(names))
    indices = read_numbers(epochs) if epochs else places
    if not np.any((indices == places) | (indices == 0)):
        indices = indices - 1
    rows = [
        epoch_row(line, name, index, epoch_s) if index >= 0
        else Row(line, name, "", fault="the epoch has no number")
        for line, name, index in zip(lines, names, indices.tolist())
    ]
    skips = np.sum(np.diff(indices) > 1)
    if skips > sum(a == b for a, b in zip(names, names[1:])):
        return [row._replace(duration="") for row in rows]
    return rows


def _header_of_stages(lines: Sequence[str]) -> Header | None:
    """Find a header that names the stages, or epochs and what is in them."""
    header = find_header(lines, {"stage"})
    header = header or find_header(lines, {"epoch"}, {"name"})
    if header and header.separator == " " and len(header.places) < 2:
        return None  # a sentence with the word "stage" in it
    return header


def _about_epochs(
    events: Sequence[Row], numbers: Sequence[str]
) -> tuple[str, ...]:
    """Say what counting in epochs leaves in doubt."""
    warnings = []
    if any(event_label(event.name) for event in events):
        warnings.append(BY_EPOCH)
    if any(read_numbers(numbers[:1]) > 1):
        warnings.append(FROM_ONE)
    return tuple(warnings)


def _unused_times(
    header: Header, body: Sequence[Sequence[str]]
) -> tuple[str, ...]:
    """Name each column that keeps rising, unless it only counts the rows."""
    warnings = []
    for place, name in enumerate(header.names):
        times = read_times(cells_at(body, place), name)
        steps = np.diff(times.seconds)
        if len(steps) < LEAST_RISING or not np.all(steps > 0):
            continue
        if times.clock.start or times.seconds[0] > 1 or np.any(steps != 1):
            what = f"the column {name!r}" if name else "its index"
            warnings.append(
                f"{what} looks like times or epoch numbers, but was not used; "
                "if it is, call it 'time' or 'epoch'"
            )
    return tuple(warnings)


def _with_lengths(
    rows: Sequence[Row], lengths_s: Floats, numbered: bool
) -> list[Row]:
    """Give rows their lengths; unless numbered, each follows the last."""
    onsets_s = np.cumsum(lengths_s) - lengths_s
    return [
        row._replace(
            onset=row.onset if numbered else str(onset_s),
            duration=str(length_s),
            fault=NO_LENGTH if np.isnan(length_s) else row.fault,
        )
        for row, onset_s, length_s in zip(rows, onsets_s, lengths_s)
    ]


def _events_beside(stages: Sequence[Row], names: Sequence[str]) -> list[Row]:
    """Return a row for each name that is written beside an epoch's stage."""
    return [
        stage._replace(name=name, is_stage=False)
        for stage, name in zip(stages, names)
        if name not in {"", stage.name, *ABSENT} and not stage_label(name)
    ]


def _stated_lengths_s(
    cells: dict[str, list[str]], header: Header, epoch_s: float
) -> Floats | None:
    """Return how long each row lasts, if a column tells."""
    if {"epoch", "last_epoch"} <= cells.keys():
        firsts = read_numbers(cells["epoch"])
        lasts = read_numbers(cells["last_epoch"])
        # Some tables give the next run's first epoch as a run's last.
        shared = np.sum(firsts[1:] == lasts[:-1]) > (len(firsts) - 1) / 2
        counts = lasts - firsts if shared else lasts - firsts + 1
        return counts * epoch_s
    if "epochs" in cells:
        return read_numbers(cells["epochs"]) * epoch_s
    kind = next((kind for kind in ("duration", "end") if kind in cells), None)
    if kind is None or "epoch" in cells and (kind == "end" or "name" in cells):
        return None  # the epochs need no ends, and a length may be an event's
    heading = header.names[header.places[kind][0]]
    # 1,200 is a usual length for a stage, so a comma must not be guessed.
    decimal, doubts = find_decimal([cells[kind]], header.separator)
    if doubts:
        raise unclear_decimal(decimal)
    times_s = read_durations(cells[kind], heading, decimal)
    if kind == "end":
        return np.diff(times_s, prepend=0)
    if len(times_s) >= LEAST_RISING and np.all(np.diff(times_s) > 0):
        raise InputError(
            f"the column {heading!r} only rises, so it may tell when each "
            "stage ends; if so call it 'end', or else add the onsets"
        )
    return times_s
