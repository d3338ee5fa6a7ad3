"""One stage a line, alone or after its epoch's number or time."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from breathscore.formats.annotations.listing import (
    TITLE_LINES, Listing, Row, filled,
)
from breathscore.formats.annotations.programs.yasa import numbered_epochs
from breathscore.formats.annotations.vocabulary import stage_label
from breathscore.formats.text.numerals import read_numbers

HEADING = re.compile(r"(?i)\W*(?:sleep.?)?(?:stages?|hypno\w*|label)\W*|,.*")
NUMBER = re.compile(r"-?\d(?:\.0*(?:e\+00)?)?")
PHRASE = re.compile(r"[\t:,;=]| .+ ")  # several cells, or three words
GRID_S = 10  # stages of 20 s or 30 s begin at multiples of this
NOT_EPOCHS = "empty lines and remarks were not counted as epochs"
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
        if len(set(np.diff(numbers))) > 1 or not lines[0].strip():
            warnings += (NOT_EPOCHS,)
    elif counts_epochs:
        rows = numbered_epochs(numbers, names, befores, epoch_s)
    else:
        timed = zip(numbers, names, befores)
        rows = [Row(*cells, is_stage=True) for cells in timed]
        if np.any(np.diff(read_numbers(befores)).round() % GRID_S > 0):
            warnings += (AS_SECONDS,)
    return Listing(
        rows, warnings=warnings, counts_epochs=counts_epochs,
        may_be_signals=any(befores) and not any(map(stage_label, names)),
    )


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
