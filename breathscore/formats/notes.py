"""Get past the notes above a table's header, and find a rate among them.

Notes such as ``# Mask on, seated`` or ``Age,54`` can have as many cells as
the table. The main job's reader would take them for the table's top.
"""

import re
from collections.abc import Sequence

from breathscore.core.model import FilePath
from breathscore.formats.edf.reader import Channel
from breathscore.formats.labels import hints
from breathscore.formats.rigs.text import head_lines
from breathscore.formats.text.reading import Layout, find_layout, split_cells
from breathscore.formats.text.table import Table
from breathscore.formats.text.time_column import names_time
from breathscore.formats.text.time_units import split_unit

FEWEST_ROWS = 3  # lines that begin with a number, in a row, are the data
NUMBER_FIRST = re.compile(r"[-+]?[.,]?\d|nan$", re.I)
SETTING = re.compile(r".*[:=,;\t]\s*\d")  # as in "Resolution:= 12"
NOTE_OPENING = re.compile(r"^#\s*(labels?\s*:=?\s*)?", re.I)
UNNAMED = "column 1"
# As in "# Sampling Rate (Hz):= 1000.00", "Sample rate,25" or "fs = 1 kHz".
RATE_NOTE = re.compile(
    r"""(?imx) ^\W* (?:sampl(?:e|ing)[ _]?(?:rate|freq[a-z]*)|fs)
    [ _(\[]* (?P<kilo_before>k)? (?:hz)? [)\]"]* [ \t:=,;"]+
    (?P<rate>\d+(?:[.,]\d+)?) [ ]* (?P<kilo_after>k)? (?:hz)? [ \t,;"]*$"""
)
HZ_PER_KHZ = 1000


def find_table(path: FilePath) -> Layout:
    """Work out a table's layout, as `find_layout` does, below any notes."""
    layout = find_layout(path)
    lines = _lines_above_data(path, layout.separator)
    if lines is None:
        return layout
    # Rows such as "60," have one value, but their header names two columns.
    has_empty_columns = layout.separator != " " and len(layout.header) > 1
    if layout.width == 1 and not has_empty_columns:
        return _lone_column(layout, lines)
    ranks = []
    for line in lines:
        cells = split_cells(line, layout.separator)
        fits = len(cells) == layout.width or tuple(cells) == layout.header
        ranks.append(_header_rank(cells) if fits else ())
    index = _best_line(ranks)
    if index is None:
        return layout
    header = tuple(split_cells(lines[index], layout.separator))
    return layout._replace(header=header, first_line=index + 2)


def noted_rate_hz(table: Table) -> float | None:
    """Return the rows per second that a note above a table states."""
    lines = head_lines(table.path)[:table.grid.first_line - 1]
    found = RATE_NOTE.search("\n".join(lines))
    if not found:
        return None
    rate = float(found["rate"].replace(",", "."))
    is_in_khz = found["kilo_before"] or found["kilo_after"]
    return rate * HZ_PER_KHZ if is_in_khz else rate


def _lines_above_data(path: FilePath, separator: str) -> list[str] | None:
    """Return the lines above the rows; None if rows begin with a word."""
    lines = head_lines(path)
    run: list[int] = []
    for index, line in enumerate(lines):
        cells = [cell for cell in split_cells(line, separator) if cell]
        if not cells:
            continue
        run = [*run, index] if NUMBER_FIRST.match(cells[0]) else []
        if len(run) == FEWEST_ROWS:
            return lines[:run[0]]
    return None


def _header_rank(cells: Sequence[str]) -> tuple[bool, ...]:
    """Say how much a line looks like a header: the greater, the more.

    A line that cannot be a header gets the empty rank, which is the least.
    """
    names = [cell for cell in cells if cell.strip("-")]
    numbers = list(filter(NUMBER_FIRST.match, names))
    if len(names) <= len(cells) / 2 or len(numbers) >= len(names) / 2:
        return ()
    # A bare "s" names a time too, but more often stands in a line of units.
    has_time = any(names_time(name) and split_unit(name)[0] for name in names)
    has_sensor = any(hints(Channel(name, "", 0)) for name in names)
    is_note = names[0].startswith("#")
    return has_time, has_sensor, not is_note


def _best_line(ranks: Sequence[tuple[bool, ...]]) -> int | None:
    """Return the last line of the highest rank, if any can be a header."""
    if not any(ranks):
        return None
    best = max(ranks)
    index = max(at for at, rank in enumerate(ranks) if rank == best)
    # A line directly under its equal holds units, or missing readings.
    while index and ranks[index - 1] == best:
        index -= 1
    return index


def _lone_column(layout: Layout, lines: Sequence[str]) -> Layout:
    """Name a table's only column, which needs no header."""
    names = [line.strip(f' \t"{layout.separator}') for line in lines]
    index = _best_line([
        () if SETTING.match(name) else _header_rank([name]) for name in names
    ])
    name = "" if index is None else NOTE_OPENING.sub("", names[index])
    # Any other line below the name is a missing reading, which takes time.
    last_above = max((
        at for at, line in enumerate(names)
        if at == index or line.startswith("# ") or SETTING.match(line)
    ), default=-1)
    header = (name or UNNAMED,)
    return layout._replace(header=header, first_line=last_above + 2)
