"""The three ways in which Visbrain's Sleep saves a hypnogram.

1. A line for each run of one stage, with the second at which the run *ends*,
   under remarks such as ``*Duration_sec``.
2. A number for each second or epoch, explained by ``NAME_description.txt``.
3. Elan's ``.hyp``: such numbers under a header of four lines.
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import FilePath, Floats
from breathscore.formats.annotations.hypnogram import NUMBER, REM_IS_5
from breathscore.formats.annotations.listing import (
    EPOCH_S, TITLE_LINES, Listing, Row, epoch_row, filled, read_epoch_length,
)
from breathscore.formats.annotations.vocabulary import UNSCORED, stage_label
from breathscore.formats.text.numerals import EITHER, read_numbers
from breathscore.formats.text.reading import open_text

REMARK = "*"
HEADER = re.compile(r"(?i)sta[gt]e[\t ,;]+(?:time|duration)")
RUN = re.compile(r"([^\W\d][^\t,;]*?) *[\t ,;] *(\d[\d.,]*(?:e\+\d+)?)")
LONGEST_LINE = 200  # characters
MAX_DESCRIPTION_CHARS = 10_000
ELAN_LEGEND = REM_IS_5 | {"-2": UNSCORED}
AS_ENDS = (
    "the number after each stage was read as the second at which it ends, as "
    "in Visbrain's files; if it is not, begin the file with the line "
    "'Stage,Onset' or 'Stage,Duration'"
)
AS_ONSETS = (
    "the number after each stage was read as the second at which it begins, "
    "since the first is 0"
)


def visbrain_listing(
    lines: Sequence[str], duration_s: float | None
) -> Listing | None:
    """Return the rows of a list of runs, or of an Elan file.

    Parameters
    ----------
    lines : sequence of str
        The file.
    duration_s : float or None
        The recording's length, at which the last run should end.
    """
    if lines[0].startswith("time_base "):
        return _read_elan(lines)
    if not _looks_like_runs(lines[:TITLE_LINES]):
        return None
    rows, has_header = _runs(lines)
    times_s = read_numbers([row.end for row in rows], EITHER)
    known_s = times_s[~np.isnan(times_s)]
    # Visbrain's own remark, or the recording's length, shows them to be ends.
    certain = lines[0].startswith(REMARK) or _ends_with(known_s, duration_s)
    if not _are_times(known_s) or has_header and not certain:
        return None
    if not certain and known_s[0] == 0:
        rows = [row._replace(onset=row.end, end="") for row in rows]
        return Listing(rows, warnings=(AS_ONSETS,))
    onsets_s = [0.0, *times_s[:-1].tolist()]
    rows = [
        row._replace(onset=str(onset_s), end=str(end_s))
        for row, onset_s, end_s in zip(rows, onsets_s, times_s.tolist())
    ]
    return Listing(rows, warnings=() if certain else (AS_ENDS,))


def description_of(path: Path) -> Path:
    """Return the file that would explain a hypnogram of numbers."""
    return path.with_name(f"{path.stem}_description.txt")


def described_listing(lines: Sequence[str], path: FilePath) -> Listing | None:
    """Return the rows of a list of numbers, if its description is beside it.

    That has a line such as ``time 30``, and lines such as ``REM 4``.
    """
    description = description_of(Path(path))
    _, last = next(filled(lines[::-1]), (0, ""))
    if not (NUMBER.fullmatch(last.strip()) and description.is_file()):
        return None
    with open_text(description) as file:
        entries = file.read(MAX_DESCRIPTION_CHARS).split("\n")
    values = dict(_pairs(entries))
    if "time" not in values:
        return None
    name = f"the time in {description.name}"
    epoch_s = read_epoch_length(values.pop("time"), name)
    legend = {
        number[1]: stage for stage, value in values.items()
        if (number := NUMBER.fullmatch(value))
    }
    return _one_number_each(lines, epoch_s, legend)


def _read_elan(lines: Sequence[str]) -> Listing:
    """Read the numbers under a header that gives the length of an epoch."""
    stated = lines[0].removeprefix("time_base ")
    epoch_s = read_epoch_length(stated, "the time_base")
    return _one_number_each(lines, epoch_s, ELAN_LEGEND)


def _one_number_each(
    lines: Sequence[str], epoch_s: float, legend: Mapping[str, str]
) -> Listing:
    """Make an epoch of each line, from the first that is a number."""
    rows: list[Row] = []
    for number, line in filled(lines):
        if rows or NUMBER.fullmatch(line.strip()):
            rows.append(epoch_row(number, line.strip(), len(rows), epoch_s))
    if not rows:
        raise InputError("the hypnogram has a header, but no stages")
    return Listing(rows, legend=legend)


def _pairs(lines: Sequence[str]) -> list[tuple[str, str]]:
    """Return the lines that consist of a name and a value."""
    split = (line.split() for line in lines)
    return [(words[0], words[1]) for words in split if len(words) == 2]


def _runs(lines: Sequence[str]) -> tuple[list[Row], bool]:
    """Return a row for each run, and whether a header stands above them."""
    rows: list[Row] = []
    has_header = False
    for number, line in filled(lines):
        text = line[:LONGEST_LINE].replace('"', "").strip(" \t,;")
        if not text or text.startswith(REMARK):
            continue
        if not rows and HEADER.fullmatch(text):
            has_header = True
        elif run := RUN.fullmatch(text):
            rows.append(Row(number, run[1], "", end=run[2], is_stage=True))
        else:
            fault = "there is no stage and time"
            rows.append(Row(number, "", "", fault=fault))
    return rows, has_header


def _looks_like_runs(lines: Sequence[str]) -> bool:
    """Tell whether the first line and most others are a stage and a number."""
    rows, _ = _runs(lines)
    staged = sum(bool(stage_label(row.name)) for row in rows)
    return staged > len(rows) / 2 and not rows[0].fault


def _are_times(numbers: Floats) -> bool:
    """Tell whether numbers are times: they rise, and not just one by one."""
    steps = np.diff(numbers)
    by_one = np.sum(steps == 1) > len(steps) / 2
    return len(numbers) > 0 and bool(np.all(steps > 0)) and not by_one


def _ends_with(times_s: Floats, duration_s: float | None) -> bool:
    """Tell whether the times begin after zero and end with the recording."""
    if duration_s is None or not len(times_s) or times_s[0] == 0:
        return False
    return bool(abs(times_s[-1] - duration_s) <= EPOCH_S)
