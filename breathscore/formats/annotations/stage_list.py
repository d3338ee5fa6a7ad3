"""One stage a line, alone or after its epoch's number or time."""

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from breathscore.formats.annotations.listing import (
    EPOCH_S, TITLE_LINES, Listing, Row, filled,
)
from breathscore.formats.annotations.programs.yasa import numbered_epochs
from breathscore.formats.annotations.vocabulary import UNSCORED, stage_label
from breathscore.formats.text.numerals import read_numbers

HEADING = re.compile(r"(?i)\W*(?:sleep.?)?(?:stages?|hypno\w*|label)\W*|,.*")
NUMBER = re.compile(r"-?\d(?:\.0*(?:e\+00)?)?")
PHRASE = re.compile(r"[\t:,;=]| .+ ")  # several cells, or three words
FIT_EPOCHS = 2  # a full list ends within so many epochs of the recording
GRID_S = 10  # stages of 20 s or 30 s begin at multiples of this
NOT_EPOCHS = (
    "empty lines and remarks were not counted as epochs; if an epoch has no "
    "stage, write ? for it"
)
AS_SECONDS = (
    "the numbers before the stages were read as seconds; if they count "
    "epochs, begin the file with the line 'Epoch,Stage'"
)
LINE = re.compile(
    r"(?i)(?:(?P<before>\d[-\d:./T]*(?: [\d:.]{5,})?(?: ?[ap]m)?)[\s,;]+)?"
    r"(?P<name>.*)"
)


def stage_line_listing(lines: Sequence[str], epoch_s: float) -> Listing | None:
    """Return the rows, if most lines end in a stage's name or number."""
    if not _looks_like_stages(lines[:TITLE_LINES]):
        return None
    split = _split(lines)
    counts = Counter(name for _, _, name in split)
    title = list(
        itertools.takewhile(lambda line: _is_title(line, counts), split)
    )
    numbers, befores, names = zip(*split[len(title):])
    warnings: tuple[str, ...] = ()
    if title:
        warnings += (
            f"the lines before line {numbers[0]} were taken for a title",
        )
    counts_epochs = not any(befores) or _count_by_one(befores)
    if not any(befores):
        rows = numbered_epochs(numbers, names, (), epoch_s)
    elif counts_epochs:
        rows = numbered_epochs(numbers, names, befores, epoch_s)
    else:
        timed = zip(numbers, names, befores)
        rows = [Row(*cells, is_stage=True) for cells in timed]
        if np.any(np.diff(read_numbers(befores)).round() % GRID_S > 0):
            warnings += (AS_SECONDS,)
    return Listing(
        rows, warnings=warnings, counts_epochs=counts_epochs,
        counts_lines=not any(befores),
        may_be_signals=any(befores) and not any(map(stage_label, names)),
    )


def with_empty_epochs(
    listing: Listing, lines: Sequence[str], duration_s: float | None
) -> Listing:
    """Decide whether the empty lines in a list of stages are epochs.

    They are if the list then lasts as long as the recording, or if they are
    written as ``""``, which is how a program writes an empty cell.
    """
    rows, epoch_s = listing.rows, listing.epoch_s or EPOCH_S
    empty = _empty_lines(lines, [row.line for row in rows])
    if not empty:
        return listing
    spare = (duration_s or np.inf) / epoch_s - len(rows)
    fits = abs(spare - len(empty)) < min(abs(spare), FIT_EPOCHS)
    if not (fits or all(lines[n - 1].strip() == '""' for n in empty)):
        warnings = (*listing.warnings, NOT_EPOCHS)
        return dataclasses.replace(listing, warnings=warnings)
    names = dict.fromkeys(empty, UNSCORED) | {r.line: r.name for r in rows}
    numbers = sorted(names)
    in_order = [names[number] for number in numbers]
    return dataclasses.replace(
        listing, rows=numbered_epochs(numbers, in_order, (), epoch_s),
        warnings=(
            *listing.warnings,
            f"its empty lines ({len(empty)}) were taken for unscored epochs",
        ),
    )


def _empty_lines(lines: Sequence[str], staged: Sequence[int]) -> list[int]:
    """Return the numbers of the empty lines before and among the stages."""
    is_empty = [not line.strip(' \t,;"') for line in lines]
    first = staged[0]
    while first > 1 and is_empty[first - 2]:
        first -= 1
    if first == staged[0] and len(set(np.diff(staged))) == 1:
        return []  # the list is only double-spaced
    return [n for n in range(first, staged[-1]) if is_empty[n - 1]]


def _split(lines: Sequence[str]) -> list[tuple[int, str, str]]:
    """Return each line's number, the time or epoch on it, and its stage."""
    found: list[tuple[int, str, str]] = []
    for number, line in filled(lines):
        parts = LINE.match(line.replace('"', "").strip(" \t;").rstrip(","))
        if parts and parts[0] and (found or not HEADING.fullmatch(parts[0])):
            found.append((number, parts["before"] or "", parts["name"]))
    return found


def _is_title(line: tuple[int, str, str], counts: Counter[str]) -> bool:
    """Tell whether a line is a title: a phrase that stands only once."""
    _, before, name = line
    if before or NUMBER.fullmatch(name) or stage_label(name):
        return False
    return counts[name] == 1 and bool(PHRASE.search(name))


def _looks_like_stages(lines: Sequence[str]) -> bool:
    """Tell whether most are named stages, or all are single digits."""
    names = [name for _, _, name in _split(lines)]
    named = sum(bool(stage_label(name)) for name in names)
    numbered = sum(bool(NUMBER.fullmatch(name)) for name in names)
    if named:
        return named + numbered > len(names) / 2
    return 0 < numbered == len(names)


def _count_by_one(cells: Sequence[str]) -> bool:
    """Tell whether the cells are epoch numbers, rather than times."""
    steps = np.diff(read_numbers(cells))
    return bool(np.sum(steps == 1) > len(steps) / 2)
