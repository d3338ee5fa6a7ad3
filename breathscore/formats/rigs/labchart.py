"""Read the text that ADInstruments' LabChart exports.

Each block of recording begins with lines such as ``Interval=  0.01 s`` and
``ChannelTitle=  Flow  Volume``. The rows may begin with a time and a date,
which have no titles, and may end with a comment such as ``#* Mask on``.
"""

import functools
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from breathscore.core.clocks.clock import SECONDS_PER_DAY, Clock, Times
from breathscore.core.errors import InputError
from breathscore.core.model import FilePath, Floats, Indices
from breathscore.formats.edf.reader import Channel
from breathscore.formats.rigs.text import (
    UNTITLED, even_times, head_lines, open_channels, read_step, stated_table,
)
from breathscore.formats.signal_file import SignalFile
from breathscore.formats.text.cells import BLOCK_CHARS, Grid, sample_lines
from breathscore.formats.text.numerals import EITHER, read_numbers
from breathscore.formats.text.reading import read_line_blocks, split_cells

OPENING = re.compile(r'"?Interval="?([\t,; ])')
HEADER_LINE = re.compile(r'"?[A-Z][A-Za-z]+=')
CLOCK_OR_DATE = re.compile(r".*(:|\d[-/.]\d+[-/.]\d)")
EXCEL_ZERO = datetime(1899, 12, 30)
LAST_EXCEL_DAY = 100_000  # in the year 2173
NOT_CONVERTED = "*"  # the channel is still in the unit of its range
UNKNOWN_BREAK_S = 5.0  # long enough to be taken for a gap
TIME_DECIMALS = 6  # finer digits are the noise of adding times
FIRST_ROWS = 100  # they show which columns there are
STEP_ERROR = 0.1  # of the interval, by which written times may be rounded


class RecordedBlock(NamedTuple):
    """The header of one block of recording.

    Attributes
    ----------
    lines : list of int
        The numbers of the header's lines.
    fields : dict
        The cells that follow each keyword, such as ``Range``.
    """

    lines: list[int]
    fields: dict[str, list[str]]

    def first(self, keyword: str) -> str:
        """Return the first cell after a keyword; empty if there is none."""
        return next(iter(self.fields.get(keyword, ())), "")

    @property
    def step(self) -> tuple[float, float]:
        """The rows per second, and the interval's unit in seconds."""
        return read_step(" ".join(self.fields["Interval"]))

    @property
    def start(self) -> datetime | None:
        """When recording began, by the day number that Excel would use."""
        (days,) = read_numbers([self.first("ExcelDateTime")], EITHER)
        if not 0 < days < LAST_EXCEL_DAY:
            return None
        return EXCEL_ZERO + timedelta(seconds=round(days * SECONDS_PER_DAY, 3))

    @property
    def channels(self) -> list[Channel]:
        """The channels, each with its converted unit or that of its range."""
        titles = self.fields.get("ChannelTitle", [])
        ranges = dict(enumerate(self.fields.get("Range", ())))
        units = dict(enumerate(self.fields.get("UnitName", ())))
        rate_hz, _ = self.step
        channels = []
        for place, title in enumerate(titles):
            unit = units.get(place, "" if units else NOT_CONVERTED)
            if unit == NOT_CONVERTED:
                _, _, unit = ranges.get(place, "").partition(" ")
            channels.append(Channel(title, unit.strip(), rate_hz))
        return channels


def open_labchart(path: FilePath) -> SignalFile | None:
    """Look at a text file; None unless LabChart exported it."""
    opening = OPENING.match("\n".join(head_lines(path)).lstrip())
    if not opening:
        return None
    separator = opening[1]
    blocks, has_clock_times = _find_blocks(path, separator)
    first_line = blocks[0].lines[-1] + 1
    rows = _first_rows(path, first_line, separator)
    width = max(map(len, rows), default=0)
    channels = blocks[0].channels
    if not (channels and width):
        raise InputError("this LabChart export has no ChannelTitle or no rows")

    # Neither the times nor an added column of event markers have titles.
    unit_s = _time_unit_s(rows, blocks[0], width > len(channels))
    stamps = [cell for cell in rows[0][:2] if CLOCK_OR_DATE.match(cell)]
    columns = [UNTITLED] * (bool(unit_s) + len(stamps)) + channels
    columns += [UNTITLED] * (width - len(columns))
    grid = Grid(separator, first_line, len(columns), width)
    table = stated_table(path, grid, columns)
    timer = functools.partial(_time_rows, blocks, unit_s or 1)
    has_numbers = bool(unit_s) and not has_clock_times
    header_lines = [line for block in blocks for line in block.lines]
    return open_channels(table, timer, has_numbers, header_lines)


def _find_blocks(
    path: FilePath, separator: str
) -> tuple[list[RecordedBlock], bool]:
    """Return each block's header, and whether any time has a colon in it."""
    blocks: list[RecordedBlock] = []
    has_clock_times = False
    for numbers, lines, _ in read_line_blocks(path, 1, BLOCK_CHARS):
        for index in [at for at, line in enumerate(lines) if "=" in line]:
            if not HEADER_LINE.match(lines[index]):
                continue  # a comment with an equals sign
            keyword, *cells = split_cells(lines[index], separator) or [""]
            if keyword == "Interval=" or not blocks:
                blocks.append(RecordedBlock([], {}))
            blocks[-1].lines.append(int(numbers[index]))
            blocks[-1].fields[keyword.removesuffix("=")] = cells
        has_clock_times |= ":" in lines[-1].partition(separator)[0]
    for block in blocks:
        if _names(block) and _names(block) != _names(blocks[0]):
            raise InputError(
                f"the block at line {block.lines[0]} has other channels or "
                "units than the first; export it to a file of its own"
            )
    return blocks, has_clock_times


def _names(block: RecordedBlock) -> list[tuple[str, str]]:
    """Return the title and unit of each channel."""
    return [(channel.label, channel.unit) for channel in block.channels]


def _first_rows(
    path: FilePath, first_line: int, separator: str
) -> list[list[str]]:
    """Return the cells of the first rows, less their comments."""
    lines = sample_lines(path, first_line)[:FIRST_ROWS]
    return [
        split_cells(line.partition("#")[0].rstrip('"'), separator, 1)
        for line in lines if not HEADER_LINE.match(line)
    ]


def _time_unit_s(
    rows: Sequence[list[str]], block: RecordedBlock, has_spare_column: bool
) -> float | None:
    """Return the unit of the first column, if it holds times as numbers."""
    rate_hz, interval_unit_s = block.step
    steps = np.diff(read_numbers([row[0] for row in rows], EITHER))
    if len(steps) and np.mean(abs(steps * rate_hz - 1) < STEP_ERROR) > 0.5:
        return 1.0
    # Times may also be rounded, thinned out, or in the interval's own unit.
    only_rises = np.any(steps > 0) and not np.any(steps < 0)
    return interval_unit_s if has_spare_column and only_rises else None


def _time_rows(
    blocks: Sequence[RecordedBlock],
    unit_s: float,
    lines: Indices,
    written: Floats,
) -> Times:
    """Put the rows of all blocks on the first block's clock."""
    cuts = np.searchsorted(lines, [block.lines[0] for block in blocks[1:]])
    zero = blocks[0].start
    parts: list[Floats] = []
    warnings: tuple[str, ...] = ()
    end_s = -np.inf
    for block, written_s in zip(blocks, np.split(written * unit_s, cuts)):
        if not len(written_s):
            continue
        rate_hz, _ = block.step
        times_s = even_times(written_s, rate_hz)
        # Other formats of time count from the file's start, or from midnight.
        if block.first("TimeFormat") not in ("", "StartOfBlock"):
            times_s = times_s - np.nanmin(times_s)
        if zero and block.start:
            times_s = times_s + (block.start - zero).total_seconds()
        if np.nanmin(times_s) <= end_s:
            times_s = times_s - np.nanmin(times_s) + end_s + UNKNOWN_BREAK_S
            warnings = (
                "the file does not say when each block began; they were put "
                f"{UNKNOWN_BREAK_S:g} s apart",
            )
        parts.append(times_s)
        end_s = float(np.nanmax(times_s))
    all_times_s = np.concatenate(parts).round(TIME_DECIMALS)
    return Times(all_times_s, Clock(zero), warnings)
