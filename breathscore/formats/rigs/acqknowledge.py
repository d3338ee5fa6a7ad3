"""Read the text that BIOPAC's AcqKnowledge and Student Lab export.

The header gives the step (``20 msec/sample``), the number of channels, and
each channel's name and unit on a line of their own. A line such as ``min CH1
CH2`` and one with each channel's count of samples may follow.
"""

import re
from collections.abc import Sequence

from breathscore.core.clocks.clock import Times
from breathscore.core.errors import InputError
from breathscore.core.model import FilePath, Floats, Indices
from breathscore.formats.edf.reader import Channel
from breathscore.formats.rigs.text import (
    UNTITLED, clock_of_start, even_times, head_lines, open_channels,
    read_step, stated_table,
)
from breathscore.formats.signal_file import SignalFile
from breathscore.formats.text.cells import Grid
from breathscore.formats.text.reading import (
    find_layout, split_cells, split_time_unit,
)

HEADER = re.compile(r"(?mi)^(\S+ ?\w+)/sample\b.*\n(\d{1,4}) channels?$")
START = re.compile(r"(?m)^Recording on: *(.+)")
INPUT_NAME = re.compile(r"CH ?\d+")
SAMPLE_COUNT = re.compile(r"(\d+)(?: samples)?")
PADDING = ' \t,;"'  # what a spreadsheet leaves around a line of one cell


def open_acqknowledge(path: FilePath) -> SignalFile | None:
    """Look at a text file; None unless AcqKnowledge exported it."""
    lines = head_lines(path)
    bare = [line.strip(PADDING) for line in lines]
    text = "\n".join(bare)
    header = HEADER.search(text)
    if not header:
        return None
    rate_hz, _ = read_step(header[1])
    count = int(header[2])
    first_name = text.count("\n", 0, header.end()) + 1
    at = first_name + 2 * count  # the index of the line after the last unit
    if not count or len(lines) < at + 2:
        raise InputError("this AcqKnowledge export holds no rows")
    names, units = bare[first_name:at:2], bare[first_name + 1:at:2]

    separator = find_layout(path).separator
    cells = split_cells(lines[at], separator)
    has_time = len(cells) > count
    inputs, time_unit_s, counts = [""] * count, None, []
    if any(map(INPUT_NAME.fullmatch, cells)):
        inputs = cells[-count:]
        _, time_unit_s = split_time_unit(cells[0])
        counts = _sample_counts(split_cells(lines[at + 1], separator))
        at += 2 if counts else 1

    # A channel with fewer samples than the others was sampled more slowly.
    shares = [each / max(counts) for each in counts] or [1] * count
    columns = [UNTITLED] * has_time + [
        Channel(name, unit, share * rate_hz, alias=input_name)
        for name, unit, share, input_name in zip(names, units, shares, inputs)
    ]
    # Where slow channels have run out of samples, a row stops short.
    fewest = len(columns) if min(shares) == 1 else 1
    grid = Grid(separator, at + 1, len(columns), fewest)
    clock = clock_of_start("".join(START.findall(text)))

    def time_rows(lines: Indices, written: Floats) -> Times:
        times_s = even_times(written * (time_unit_s or 1), rate_hz)
        return Times(times_s, clock, _missing_rows(len(lines), counts))

    table = stated_table(path, grid, columns)
    return open_channels(table, time_rows, time_unit_s is not None)


def _sample_counts(cells: Sequence[str]) -> list[int]:
    """Return each channel's count of samples, if the line gives them."""
    found = [SAMPLE_COUNT.fullmatch(cell) for cell in cells if cell]
    counts = [int(each[1]) for each in found if each]
    return counts if len(counts) == len(found) and all(counts) else []


def _missing_rows(rows: int, counts: Sequence[int]) -> tuple[str, ...]:
    """Warn of a file with fewer rows than its header counts."""
    if rows >= max(counts, default=0):
        return ()
    cause = f"the file is not whole: it has {rows} of its {max(counts)} rows"
    if min(counts) < max(counts):  # their place rests on the number of rows
        raise InputError(f"{cause}, so its slower channels cannot be timed")
    return (cause,)
