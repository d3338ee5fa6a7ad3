"""Measure breathing from a CPAP venturi pressure log.

``python cpap_measurements.py patient_01.txt`` writes ``patient_01.json``
and appends to ``cpap.log``. The module stands alone on numpy and scipy.
It is not a medical device.

The sections below follow the data: text table, pressure and flow, the
clock, breaths, metrics, files, command line. The names in ``__all__`` are
the public interface; some others are lent to ``breathscore``.
"""

import argparse
import codecs
import csv
import json
import logging
import math
import operator
import os
import re
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields, replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

__version__ = "1.0.0"
__all__ = [
    "ADC_to_Pressure",
    "InputError",
    "Pressure_to_Flow",
    "Venturi",
    "analysis_driver",
    "calculate_breath_rate",
    "calculate_duration",
    "calculate_leakage",
    "calculate_metrics",
    "count_apnea",
    "error_check",
    "find_breaths",
]

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
FilePath = str | os.PathLike[str]
Converters = Mapping[int, Callable[[str], float]]

logger = logging.getLogger("cpap_measurements")


class InputError(ValueError):
    """An input that cannot be analysed; the message names the cause."""


# ---------------------------------------------------------------- Text table

BYTES_PER_GB = 10**9
MAX_FILE_BYTES = 10 * BYTES_PER_GB  # about four weeks of a 100 Hz log
HEAD_SIZE = 1 << 18  # the layout is judged from this much of the file
SIGNATURE_BYTES = 512  # binary formats show a zero byte this early
BLOCK_CHARS = 1 << 19  # text held in memory at once; also the longest line
HEAD_LINES = 1000
BATCH_LINES = 256  # one bad line makes numpy parse at most this many again
MAX_SHAPES = 8  # tried in a block; more would cost more than they save
PRODUCT_LINES = 768
EXACT_DIGITS = 15  # a float holds every whole number this long
MAX_MAGNITUDE = 1e30  # beyond any reading, and still safe to compute with
SHOWN_CHARS = 40  # how much of a bad value a message quotes
SEPARATORS = ("\t", ";", ",", "|")  # the comma may also be a decimal mark
SPACES = " "
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
PLAIN_NUMBER = re.compile(r"(-?)(\d+)[.,]?(\d*)", re.ASCII)
LIKE_A_NUMBER = re.compile(r"[-+]?([.,]?\d|(nan|inf|infinity)$)", re.I)


class Layout(NamedTuple):
    """How a text table is written.

    Attributes
    ----------
    separator : str
        What stands between cells; `SPACES` means any run of blanks.
    width : int
        Cells in a row.
    header : tuple of str
        The column names; empty where the file has none.
    first_line : int
        The number, from 1, of the first line after titles and header.
    """

    separator: str
    width: int
    header: tuple[str, ...] = ()
    first_line: int = 1


class Skipped(NamedTuple):
    """A line that was left out, and why."""

    line_number: int
    cause: str


class Block(NamedTuple):
    """Consecutive rows of numbers, and the lines skipped among them."""

    rows: Floats
    line_numbers: Indices
    skipped: list[Skipped]
    ends_mid_line: bool


def detect_encoding(head: bytes) -> str:
    """Name the encoding of a file that begins with `head`."""
    for mark, encoding in BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    signature = head[:SIGNATURE_BYTES]
    if 0 in signature:
        # Latin text in UTF-16 has a zero in nearly every second byte.
        for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
            high, low = signature[offset::2], signature[1 - offset::2]
            if 0 not in low and high.count(0) > len(high) / 2:
                return encoding
        raise InputError("this is a binary file, not text")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


@contextmanager
def open_text(path: FilePath) -> Iterator[TextIO]:
    """Open a text file in whatever encoding and line ends it has.

    Raises
    ------
    InputError
        If it is missing, unreadable, binary or past `MAX_FILE_BYTES`.
    """
    file = Path(path)
    try:
        if file.stat().st_size > MAX_FILE_BYTES:
            limit = MAX_FILE_BYTES // BYTES_PER_GB
            raise InputError(f"the file is over the limit of {limit} GB")
        if not file.is_file():
            raise InputError("this is a folder or a device, not a file")
        with file.open("rb") as raw:
            encoding = detect_encoding(raw.read(HEAD_SIZE))
        with file.open(encoding=encoding, errors="replace") as text:
            yield text
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from None


def split_cells(line: str, separator: str, width: int = 0) -> list[str]:
    """Split a line into bare cells, less any empty ones after `width`."""
    if separator == SPACES:
        cells = [cell.strip('"') for cell in line.split()]
    elif '"' in line and len(line) < csv.field_size_limit():
        rows = csv.reader(
            [line.replace("\n", " ").replace("\r", " ")],
            delimiter=separator,
            skipinitialspace=True,
        )
        cells = next(rows)
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    while len(cells) > width and not cells[-1]:
        cells.pop()
    return cells


def _is_data(cells: Sequence[str]) -> bool:
    """Tell whether at least half of the filled cells look like numbers."""
    numbers = sum(bool(LIKE_A_NUMBER.match(cell)) for cell in cells)
    return numbers > 0 and numbers >= sum(map(bool, cells)) / 2


def _find_separator(lines: Sequence[str]) -> str:
    """Return the first separator that most lines with a digit hold."""
    rows = [line for line in lines if re.search(r"\d", line)]
    for separator in SEPARATORS:
        if sum(separator in row for row in rows) > len(rows) / 2:
            return separator
    return SPACES


def find_layout(path: FilePath) -> Layout:
    """Work out a table's separator, width and header from its top.

    The header is the line above the first full row that names the most
    columns; the lines before it are titles.

    Raises
    ------
    InputError
        If the file cannot be read, is empty or holds no rows of numbers.
    """
    with open_text(path) as text:
        lines = text.read(HEAD_SIZE).split("\n")
    filled = [index for index, line in enumerate(lines) if line.strip()]
    if not filled:
        raise InputError("the file is empty")
    del lines[filled[:HEAD_LINES][-1] + 1:]
    separator = _find_separator(lines)
    rows = [split_cells(line, separator) for line in lines]
    data = [index for index, cells in enumerate(rows) if _is_data(cells)]
    if not data:
        raise InputError("the file holds no rows of numbers")
    width = Counter(len(rows[index]) for index in data).most_common(1)[0][0]
    first_full = next(index for index in data if len(rows[index]) == width)
    names = [
        0 if _is_data(cells) else min(width, sum(map(bool, cells)))
        for cells in rows[:first_full]
    ]
    if max(names, default=0) <= width / 2:
        first = next(i for i in data if len(rows[i]) > width / 2)
        return Layout(separator, width, (), first + 1)
    # Of equals, the line that fits the rows best; then the earliest.
    header = max(
        range(first_full),
        key=lambda i: (names[i], -abs(len(rows[i]) - width)),
    )
    first_line = header + 2  # the next line, counted from 1
    return Layout(separator, width, tuple(rows[header]), first_line)


def parse_number(cell: str) -> float:
    """Read a finite number, written with a decimal point or comma.

    Raises
    ------
    ValueError
        With the cause, worded to follow "value 3".
    """
    if not cell:
        raise ValueError("is missing")
    try:
        # float() would read 1_0 as ten.
        value = float(cell.replace(",", ".").replace("_", " "))
    except ValueError:
        raise ValueError(f"is not a number: {cell[:SHOWN_CHARS]!r}") from None
    if math.isnan(value):
        raise ValueError("is NaN")
    if abs(value) > MAX_MAGNITUDE:
        raise ValueError("is infinite or absurdly large")
    return value


def parse_row(
    line: str, layout: Layout, converters: Converters | None = None
) -> list[float]:
    """Read one line's values, or raise ValueError with the cause."""
    cells = split_cells(line, layout.separator, layout.width)
    if len(cells) != layout.width:
        raise ValueError(f"has {len(cells)} values, not {layout.width}")
    values = []
    for column, cell in enumerate(cells):
        try:
            values.append((converters or {}).get(column, parse_number)(cell))
        except ValueError as error:
            raise ValueError(f"value {column + 1} {error}") from None
    return values


def _text_blocks(text: TextIO) -> Iterator[str]:
    """Yield the rest of a file in blocks that end where lines end."""
    while block := text.read(BLOCK_CHARS):
        rest = "\n" if block.endswith("\n") else ""
        while not rest.endswith("\n") and (rest := text.readline(BLOCK_CHARS)):
            block = block[:2 * BLOCK_CHARS] + rest
        yield block


def _place_values(line: str, layout: Layout) -> tuple[Floats, Floats] | None:
    """Return what each digit of a line is worth, and each cell's divisor.

    The result is None unless the line is a full row of plain numbers.
    """
    cells = split_cells(line, layout.separator, layout.width)
    if len(cells) != layout.width or not line.isascii():
        return None
    places = (digit.start() for digit in re.finditer(r"\d", line))
    worth, divisors = np.zeros((len(line), layout.width)), []
    for column, cell in enumerate(cells):
        plain = PLAIN_NUMBER.fullmatch(cell)
        if not plain or (digits := len(plain[2] + plain[3])) > EXACT_DIGITS:
            return None
        for power in reversed(range(digits)):
            worth[next(places), column] = 10**power
        divisors.append(float(f"{plain[1]}1e{len(plain[3])}"))
    return worth, np.array(divisors)


def _fill_by_shape(
    rows: Floats,
    codes: NDArray[np.uint8],
    starts: Indices,
    stops: Indices,
    layout: Layout,
) -> Indices:
    """Read the lines that share a shape; return the filled lines left over.

    Most lines of a log differ from the next only in their digits. Those
    are one matrix product, three times as fast as `numpy.loadtxt`.
    """
    lengths = stops - starts
    left = np.flatnonzero(lengths)
    for attempt in range(MAX_SHAPES):
        if len(left) < BATCH_LINES:
            break
        sample = left[len(left) * attempt // MAX_SHAPES]
        model = codes[starts[sample]:stops[sample]]
        values = _place_values(model.tobytes().decode("latin-1"), layout)
        if values is None:
            continue
        worth, divisors = values
        is_digit = worth.any(axis=1)
        alike = left[lengths[left] == len(model)]
        digits = sliding_window_view(codes, len(model))[starts[alike]]
        digits -= np.where(is_digit, ord("0"), model)
        wrong = np.flatnonzero(digits > np.where(is_digit, 9, 0 * model))
        # Small products stay in the cache, and on one core.
        parts = np.array_split(digits, len(digits) // PRODUCT_LINES + 1)
        whole = np.concatenate([part.astype(float) @ worth for part in parts])
        rows[alike] = whole / divisors
        rows[alike[wrong // len(model)], 0] = np.nan
        left = left[np.isnan(rows[left, 0])]
    return left


class _BlockParser:
    """Parses by shape, then with numpy, and what remains with `parse_row`."""

    def __init__(self, layout: Layout, converters: Converters) -> None:
        self.layout = layout
        self.converters = converters
        self.delimiter = layout.separator.strip(SPACES) or None
        self.numpy_converters: dict[int | str, Any] = {
            column: lambda cell, read=read: read(cell.strip())
            for column, read in converters.items()
        }
        # Counts parse twice as fast as decimals, so they are tried first.
        self.whole_numbers = layout.width > 1 and not converters
        self.next_line = layout.first_line

    def parse(self, text: str) -> Block:
        """Parse the next block of the file's text."""
        ends_mid_line = not text.endswith("\n")
        if self.layout.separator != ",":
            text = text.replace(",", ".")
        text += "\n" * ends_mid_line
        codes = np.frombuffer(text.encode("latin-1", "replace"), np.uint8)
        stops = np.flatnonzero(codes == ord("\n"))
        starts = np.r_[0, stops[:-1] + 1]
        numbers = self.next_line + np.arange(len(stops))
        self.next_line += len(stops)
        rows = np.full((len(stops), self.layout.width), np.nan, order="F")
        keep = stops > starts
        left: Indices = np.flatnonzero(keep)
        if not self.converters:
            left = _fill_by_shape(rows, codes, starts, stops, self.layout)
        spans = zip(starts[left].tolist(), stops[left].tolist())
        rows[left], causes = self._parse_lines([text[a:b] for a, b in spans])
        keep[left[list(causes)]] = False
        skipped = [
            Skipped(int(numbers[left[index]]), cause)
            for index, cause in causes.items()
            if cause
        ]
        if not keep.all():
            rows, numbers = rows.T.compress(keep, axis=1).T, numbers[keep]
        return Block(rows, numbers, skipped, ends_mid_line)

    def _parse_lines(self, lines: list[str]) -> tuple[Floats, dict[int, str]]:
        """Return a row for each line, and why any is unusable or blank."""
        separator, width = self.layout.separator, self.layout.width
        if lines and lines[0].endswith(separator):
            lines = [
                line.removesuffix(separator)
                if line.count(separator) == width else line
                for line in lines
            ]
        rows = np.full((len(lines), width), np.nan)
        # A few lines are most likely bad ones, which numpy cannot explain.
        start = 0 if len(lines) >= BATCH_LINES else len(lines)
        while start < len(lines):
            batch = slice(start, start + BATCH_LINES)
            start += self._fill_to_refusal(rows[batch], lines[batch])
        causes = {}
        sound = (np.abs(rows) <= MAX_MAGNITUDE).all(axis=1)
        for index in np.flatnonzero(~sound).tolist():
            line = lines[index]
            try:
                rows[index] = parse_row(line, self.layout, self.converters)
            except ValueError as error:
                blank = not split_cells(line, separator)
                causes[index] = "" if blank else str(error)
        return rows, causes

    def _fill_to_refusal(self, rows: Floats, lines: list[str]) -> int:
        """Fill `rows` up to a refused line; return the lines dealt with."""
        feed = iter(lines)
        try:
            self._load(rows, feed)
        except (ValueError, Warning):
            # numpy has taken the lines up to the one that it refuses.
            good = max(0, len(lines) - operator.length_hint(feed) - 1)
        else:
            return len(lines)
        if self._needs_decimals(lines[good]):
            self.whole_numbers = False
            return 0
        done = self._fill_to_refusal(rows[:good], lines[:good]) if good else 0
        return done + (done == good)

    def _needs_decimals(self, line: str) -> bool:
        """Tell whether a line was refused only for not being counts."""
        if not self.whole_numbers:
            return False
        cells = split_cells(line, self.layout.separator)
        return any(
            re.fullmatch(r"[-+]?\d+(\.\d*|\.?\d*e[-+]?\d+)", cell, re.I)
            for cell in cells[1:]
        )

    def _load(self, rows: Floats, lines: Iterator[str]) -> None:
        """Parse exactly ``len(rows)`` lines into `rows`, or raise."""
        rest = (np.int64, (self.layout.width - 1,))
        table = np.loadtxt(
            lines,
            dtype=(
                np.dtype([("first", float), ("rest", *rest)])
                if self.whole_numbers
                else float
            ),
            delimiter=self.delimiter,
            converters=self.numpy_converters or None,
            comments=None,
            quotechar='"',
            ndmin=1 if self.whole_numbers else 2,
        )
        if table.shape != rows.shape[:table.ndim]:
            return  # an open quote or a wrong count: go line by line
        if self.whole_numbers:
            rows[:, 0], rows[:, 1:] = table["first"], table["rest"]
        else:
            rows[:] = table


def read_numbers(
    path: FilePath, layout: Layout, converters: Converters | None = None
) -> Iterator[Block]:
    """Yield a table's rows in blocks of bounded size.

    Parameters
    ----------
    path : path-like
        The file.
    layout : Layout
        From `find_layout`.
    converters : mapping, optional
        By column index, a function to use in place of `parse_number`. It
        may return NaN to keep the line, or raise ValueError to skip it.
    """
    parser = _BlockParser(layout, converters or {})
    with open_text(path) as text:
        for _ in range(layout.first_line - 1):
            text.readline()
        for chunk in _text_blocks(text):
            with warnings.catch_warnings():
                # Old numpy only warns when it cuts a decimal to a count.
                warnings.simplefilter("error")
                block = parser.parse(chunk)
            yield block


# --------------------------------------------------------- Pressure and flow

PA_PER_CMH2O = 98.0665
MM_PER_M = 1000.0
LITRES_PER_M3 = 1000.0
VENTURI_LAYOUT = Layout(separator=",", width=7)
PATIENT_SIDE = slice(1, 4)  # p2, p1-inspiration, p1-expiration
CPAP_SIDE = slice(4, 7)


@dataclass(frozen=True)
class Venturi:
    """The geometry and calibration of the flow meter.

    Attributes
    ----------
    tube_diameter_mm, throat_diameter_mm : float
        Inner diameters where p1 and p2 are measured.
    air_density_kg_m3 : float
        Density of the breathed air.
    adc_min, adc_max : float
        The sensors' counts at zero and at full-scale pressure.
    full_scale_cmh2o : float
        The pressure that gives `adc_max`.
    """

    tube_diameter_mm: float = 15.0
    throat_diameter_mm: float = 12.0
    air_density_kg_m3: float = 1.199
    adc_min: float = 1638.0
    adc_max: float = 14745.0
    full_scale_cmh2o: float = 25.4

    def __post_init__(self) -> None:
        """Refuse values with which the formulas have no meaning."""
        for name, value in vars(self).items():
            lowest = -MAX_MAGNITUDE if name == "adc_min" else 1 / MAX_MAGNITUDE
            if not lowest < value < MAX_MAGNITUDE:
                raise InputError(f"{name} cannot be {value}")
        if self.throat_diameter_mm >= self.tube_diameter_mm:
            raise InputError("the throat must be narrower than the tube")
        if self.adc_max <= self.adc_min:
            raise InputError("adc_max must be above adc_min")


DEFAULT_VENTURI = Venturi()


def error_check(line: str) -> bool:
    """Tell whether a data line can be used; log an ERROR if it cannot.

    Parameters
    ----------
    line : str
        One line of a venturi log.

    Returns
    -------
    bool
        True for seven finite numbers; False for anything else.

    Examples
    --------
    >>> error_check("2.685,5018,1638,5039,5276,5276,1638")
    True
    """
    try:
        _parse_line(line)
    except InputError as error:
        logger.error("%s", error)
        return False
    return True


def _parse_line(line: str) -> list[float]:
    """Read a lone line of a venturi log, whatever its separator."""
    layout = VENTURI_LAYOUT._replace(separator=_find_separator([line]))
    try:
        return parse_row(line, layout)
    except ValueError as error:
        raise InputError(f"unusable line: {error}") from None


def _as_rows(data: ArrayLike) -> Floats:
    """Return one row, or an array of rows, of seven numbers."""
    rows = np.asarray(data, dtype=float)
    if rows.shape[-1:] != (VENTURI_LAYOUT.width,):
        raise InputError(f"a row must have {VENTURI_LAYOUT.width} values")
    return rows


def _pascals_per_count(venturi: Venturi) -> float:
    """Return the pressure that one ADC count stands for."""
    span = venturi.adc_max - venturi.adc_min
    return PA_PER_CMH2O * venturi.full_scale_cmh2o / span


def ADC_to_Pressure(
    line: str | ArrayLike, venturi: Venturi = DEFAULT_VENTURI
) -> Any:
    """Convert ADC counts to pascals.

    Parameters
    ----------
    line : str or array_like
        A line of the log, its seven values, or an array of such rows.
    venturi : Venturi, optional
        The sensors' calibration.

    Returns
    -------
    list of float or numpy.ndarray
        The time and six pressures in Pa: a list for one line, an array
        for an array of rows.

    Examples
    --------
    >>> [round(p, 1) for p in ADC_to_Pressure("1,1638,14745,1638,0,0,0")][:3]
    [1.0, 0.0, 2490.9]
    """
    rows = _as_rows(_parse_line(line) if isinstance(line, str) else line)
    pressures = rows - venturi.adc_min
    pressures *= _pascals_per_count(venturi)
    pressures[..., 0] = rows[..., 0]
    return pressures.tolist() if rows.ndim == 1 else pressures


def _flow_for_drop(drop_pa: Any, venturi: Venturi) -> Any:
    """Return the flow in m3/s that lowers the throat's pressure so much."""
    tube_m2 = math.pi * (venturi.tube_diameter_mm / MM_PER_M / 2) ** 2
    area_ratio = (venturi.tube_diameter_mm / venturi.throat_diameter_mm) ** 2
    inertia = venturi.air_density_kg_m3 * (area_ratio**2 - 1)
    return tube_m2 * np.sqrt(2 * drop_pa / inertia)


def venturi_flow(pressures: Floats, venturi: Venturi) -> tuple[Floats, Mask]:
    """Return one venturi's flow in m3/s, and where p1 was below p2.

    The last axis of `pressures` holds p2, p1-inspiration, p1-expiration.
    """
    throat, inspiration, expiration = np.moveaxis(pressures, -1, 0)
    drop = np.maximum(inspiration, expiration) - throat
    speed = _flow_for_drop(np.maximum(drop, 0), venturi)
    return np.where(inspiration >= expiration, speed, 0 - speed), drop < 0


def _reversal_warnings(count: int) -> list[str]:
    """Summarise the samples whose p1 was below p2."""
    message = f"p1 is below p2 in {count} samples; their flow is taken as zero"
    return [message] if count else []


def _log_warnings(messages: Sequence[str]) -> None:
    """Log each message as a WARNING."""
    for message in messages:
        logger.warning("%s", message)


def Pressure_to_Flow(
    data: ArrayLike, venturi: Venturi = DEFAULT_VENTURI
) -> tuple[Any, Any]:
    """Compute the flow through the patient-side venturi.

    Flow is positive where p1-inspiration is at least p1-expiration. Where
    the p1 in use is below p2 it is zero, and one WARNING says how often.

    Parameters
    ----------
    data : array_like
        A row, or an array of rows, from `ADC_to_Pressure`.
    venturi : Venturi, optional
        The geometry and the air's density.

    Returns
    -------
    time, flow : float or numpy.ndarray
        In seconds and m3/s.

    Examples
    --------
    >>> time, flow = Pressure_to_Flow([1.0, 500, 510, 0, 0, 0, 0])
    >>> time, round(flow, 6)
    (1.0, 0.000601)
    """
    rows = _as_rows(data)
    flow, reversals = venturi_flow(rows[..., PATIENT_SIDE], venturi)
    _log_warnings(_reversal_warnings(int(reversals.sum())))
    if rows.ndim == 1:
        return float(rows[0]), float(flow)
    return rows[..., 0], flow


# ----------------------------------------------------------------- The clock

MAX_STEP_S = 1.0  # a longer wait between valid lines is missing data
TIME_DECIMALS = 6  # finer digits are rounding noise, even on an epoch clock
TIME_TOLERANCE_S = 10.0**-TIME_DECIMALS
MAX_STRAY_RUN = 10  # more lines than this out of order are another clock


def find_gaps(time: Floats) -> Indices:
    """Return the index of each sample that is followed by missing data."""
    return np.flatnonzero(np.diff(time) > MAX_STEP_S + TIME_TOLERANCE_S)


def find_stretches(time: Floats) -> list[slice]:
    """Return the samples of each stretch between missing data."""
    bounds = [0, *(find_gaps(time) + 1).tolist(), len(time)]
    return list(map(slice, bounds, bounds[1:]))


def _strays_at(time: Floats, keep: Mask, index: int) -> list[int]:
    """Return the fewest samples whose loss mends a step back at `index`.

    These are either the samples from `index` on that lie in the past, or
    those before it that lie in the future.
    """
    before: list[int] = []
    for earlier in range(index - 1, -1, -1):
        if len(before) > MAX_STRAY_RUN:
            break
        if keep[earlier]:
            before.append(earlier)
    after = range(index, min(index + MAX_STRAY_RUN + 1, len(time)))
    ahead = [i for i in before if time[i] >= time[index]]
    caught_up = (i for i in after if time[i] > time[before[0]])
    behind = list(range(index, next(caught_up, after.stop)))
    if len(ahead) == len(behind):
        # The stray is the one that its other neighbour is further from.
        step_in = np.ptp(time[before[:len(ahead) + 1]])
        step_out = np.ptp(time[index:index + len(behind) + 1])
        return ahead if step_in > step_out else behind
    return min(ahead, behind, key=len)


def check_clock(
    time: Floats, line_numbers: Indices
) -> tuple[Mask, list[Skipped]]:
    """Find the repeated and stray time stamps.

    Returns
    -------
    keep : numpy.ndarray of bool
        The samples whose times rise strictly.
    skipped : list of Skipped
        The others.

    Raises
    ------
    InputError
        If the clock goes back and stays there.
    """
    keep = np.ones(len(time), dtype=bool)
    keep[1:] = time[1:] != time[:-1]
    skipped = [
        Skipped(number, "repeats the previous time")
        for number in line_numbers[~keep].tolist()
    ]
    distinct = keep.copy() if skipped else slice(None)  # a slice is no copy
    time, line_numbers = time[distinct], line_numbers[distinct]
    in_order = _in_order(time, line_numbers)
    skipped += [
        Skipped(int(line_numbers[i]), f"time {time[i]} s is out of sequence")
        for i in np.flatnonzero(~in_order)
    ]
    keep[distinct] = in_order
    return keep, skipped


def _in_order(time: Floats, line_numbers: Indices) -> Mask:
    """Mark the samples that are no strays; no two neighbours are equal."""
    keep = np.ones(len(time), dtype=bool)
    for index in (np.flatnonzero(time[1:] < time[:-1]) + 1).tolist():
        if not keep[index]:
            continue
        strays = _strays_at(time, keep, index)
        if len(strays) > MAX_STRAY_RUN:
            raise InputError(
                f"the clock restarts at line {line_numbers[index]}, from "
                f"{time[index - 1]} s to {time[index]} s; split the file there"
            )
        keep[strays] = False
    # A stray at either end leaves the order intact, but stands alone.
    for order in (range(len(time)), range(len(time) - 1, -1, -1)):
        edge = list(islice((index for index in order if keep[index]), 3))
        gaps = find_gaps(np.abs(time[edge] - time[edge[:1]]))
        if len(edge) == 3 and gaps.tolist() == [0]:
            keep[edge[0]] = False
    return keep


# ------------------------------------------------------------------- Breaths

GRID_HZ = 20  # breaths are sought on this grid, whatever the sample rate
LEAK_WINDOW_S = 11  # longer than any inhalation
TYPICAL_BLOCK_S = 10  # holds a breath even at 6 a minute
TYPICAL_BLOCKS = 13  # about two minutes
EDGE_FRACTION = 0.5  # of the threshold: where an inhalation starts and ends
WIDTH_FRACTION = 0.25  # of its peak: where an inhalation's width is taken


@dataclass(frozen=True)
class BreathRule:
    """What counts as a breath."""

    smoothing_s: float = 0.25  # keeps panting; cancels a 4 Hz oscillation
    min_peak_l_s: float = 0.085  # a single ADC count reads as 0.083 L/s
    min_peak_fraction: float = 0.15  # of the breaths around it
    min_inhale_s: float = 0.25  # coughs and spikes are briefer
    min_volume_l: float = 0.03  # a heartbeat moves less air
    clear_volume_l: float = 0.12  # below this it needs its own exhalation
    min_exhale_l: float = 0.02  # less is sensor chatter
    min_pause_s: float = 0.3  # a briefer dip does not end an inhalation


DEFAULT_BREATH_RULE = BreathRule()


class Inhalations(NamedTuple):
    """Each breath's first, highest and one-past-last inhaling sample."""

    start: Indices
    peak: Indices
    stop: Indices


def _rolling(values: Floats, size: int, mode: Any) -> Floats:
    """Return the centred window of odd `size` around each value."""
    return sliding_window_view(np.pad(values, size // 2, mode), size)


def _blocks(values: Floats, size: int) -> Floats:
    """Cut into rows of `size`, filling the last with the last value."""
    return np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)


def _smooth_on_grid(
    time: Floats, flow: Floats, smoothing_s: float
) -> tuple[Floats, Floats]:
    """Return each sample's place on the grid, and mean flow in L/s there.

    Differencing the volume makes a moving average that is blind to the
    sample rate and to lost lines. Missing data shrinks to a short rest.
    """
    gaps = find_gaps(time)
    steps = np.diff(time, prepend=time[0])
    volume = np.zeros(len(time))
    np.add(flow[1:], flow[:-1], out=volume[1:])
    volume *= steps
    volume[gaps + 1] = 0
    steps[gaps + 1] = MAX_STEP_S
    np.cumsum(volume, out=volume)
    place = np.cumsum(steps, out=steps)
    place *= GRID_HZ
    grid = np.arange(math.ceil(place[-1]) + 1)
    reach = smoothing_s * GRID_HZ / 2
    moved = np.interp(grid + reach, place, volume)
    moved -= np.interp(grid - reach, place, volume)
    return place, moved * (LITRES_PER_M3 / 2 / smoothing_s)


def _steady_leak(smooth: Floats) -> Floats:
    """Return the inward flow that never lets up, which is no breathing."""
    troughs = np.maximum(_blocks(smooth, GRID_HZ).min(axis=1), 0)
    lowest = _rolling(troughs, LEAK_WINDOW_S, "constant").min(axis=1)
    # One second more on each side covers the leak's partial seconds.
    leak = _rolling(lowest, LEAK_WINDOW_S + 2, "constant").max(axis=1)
    return np.repeat(leak, GRID_HZ)[:len(smooth)]


def _threshold(smooth: Floats, rule: BreathRule) -> Floats:
    """Return the flow that an inhalation must pass, at each grid point."""
    size = TYPICAL_BLOCK_S * GRID_HZ
    peaks = _blocks(smooth, size).max(axis=1)
    typical = np.median(_rolling(peaks, TYPICAL_BLOCKS, "reflect"), axis=1)
    level = np.maximum(rule.min_peak_fraction * typical, rule.min_peak_l_s)
    return np.repeat(level, size)[:len(smooth)]


def _running_sum(values: Floats | Mask) -> Floats:
    """Return the integral over the grid up to, but not with, each point."""
    return np.concatenate(([0.0], np.cumsum(values))) / GRID_HZ


def _find_humps(smooth: Floats, rule: BreathRule) -> tuple[Indices, Indices]:
    """Return the start and stop on the grid of each large inhalation."""
    threshold = _threshold(smooth, rule)
    flowing = smooth > EDGE_FRACTION * threshold
    edges = np.flatnonzero(np.diff(flowing, prepend=False, append=False))
    start, stop = edges[::2], edges[1::2]
    above = _running_sum(smooth > threshold)
    strong = above[stop] > above[start]
    start, stop = start[strong], stop[strong]
    if not len(start):
        return start, stop
    exhaled = _running_sum(np.maximum(-smooth, 0))
    apart = (exhaled[start[1:]] - exhaled[stop[:-1]] >= rule.min_exhale_l) | (
        start[1:] - stop[:-1] >= rule.min_pause_s * GRID_HZ
    )
    start, stop = start[np.r_[True, apart]], stop[np.r_[apart, True]]
    inhaled = _running_sum(np.maximum(smooth, 0))
    volume = inhaled[stop] - inhaled[start]
    until = np.minimum(
        np.r_[start[1:], len(smooth)], stop + TYPICAL_BLOCK_S * GRID_HZ
    )
    breathes_out = exhaled[until] - exhaled[stop] >= rule.min_exhale_l
    large = volume >= np.where(
        breathes_out, rule.min_volume_l, rule.clear_volume_l
    )
    return start[large], stop[large]


def locate_inhalations(
    time: Floats, flow: Floats, rule: BreathRule = DEFAULT_BREATH_RULE
) -> Inhalations:
    """Find the samples of each breath; see `find_breaths` for the method."""
    found = []
    if len(time) > 1:
        place, smooth = _smooth_on_grid(time, flow, rule.smoothing_s)
        leak = _steady_leak(smooth)
        smooth -= leak
        humps = _find_humps(smooth, rule)
        starts = np.searchsorted(place, humps[0]).tolist()
        stops = np.searchsorted(place, humps[1] - 1, "right").tolist()
        for low, high, start, stop in zip(*humps, starts, stops):
            level = leak[low] + WIDTH_FRACTION * smooth[low:high].max()
            samples = flow[start:stop]
            inside = np.count_nonzero(samples > level / LITRES_PER_M3)
            # The hump's length, times the share of it that really flows.
            width_s = (high - low) / GRID_HZ * inside / max(len(samples), 1)
            if inside and width_s >= rule.min_inhale_s:
                found.append((start, start + int(samples.argmax()), stop))
    columns = len(Inhalations._fields)
    return Inhalations(*np.array(found, dtype=np.intp).reshape(-1, columns).T)


def breath_rule_for(
    venturi: Venturi, rule: BreathRule = DEFAULT_BREATH_RULE
) -> BreathRule:
    """Scale a rule's floor from the default meter's count to this one's."""
    step, default_step = (
        _flow_for_drop(_pascals_per_count(meter), meter)
        for meter in (venturi, DEFAULT_VENTURI)
    )
    floor = rule.min_peak_l_s * float(step / default_step)
    return replace(rule, min_peak_l_s=floor)


def _as_series(time: ArrayLike, flow: ArrayLike) -> tuple[Floats, Floats]:
    """Return time and flow as arrays, if they describe a recording."""
    times, flows = np.asarray(time, dtype=float), np.asarray(flow, dtype=float)
    if times.ndim != 1 or times.shape != flows.shape:
        raise InputError("time and flow must be sequences of one length")
    if not (np.isfinite(times).all() and np.isfinite(flows).all()):
        raise InputError("time and flow must hold no NaN or infinity")
    if not (times[1:] > times[:-1]).all():
        raise InputError("time must rise from each sample to the next")
    return times, flows


def find_breaths(
    time: ArrayLike, flow: ArrayLike, venturi: Venturi = DEFAULT_VENTURI
) -> tuple[int, list[float]]:
    """Find the breaths in a flow signal.

    Flow is averaged over 0.25 s. A hump of inward flow must pass both one
    ADC count and 15% of the peaks around it. Humps with neither an
    exhalation nor a pause between them are joined. What remains is a
    breath if it lasts 0.25 s and draws 120 mL, or 30 mL with an
    exhalation of its own.

    Parameters
    ----------
    time, flow : array_like
        Rising times in seconds, and flow in m3/s, positive inward.
    venturi : Venturi, optional
        The meter, which sets the flow of one ADC count.

    Returns
    -------
    breaths : int
        How many there are.
    breath_times : list of float
        The time of each one's highest sample, the earliest if tied.

    Examples
    --------
    >>> time = np.arange(1200) / 100
    >>> find_breaths(time, 0.0005 * np.sin(2 * np.pi * time / 4))
    (3, [1.0, 5.0, 9.0])
    """
    times, flows = _as_series(time, flow)
    peaks = locate_inhalations(times, flows, breath_rule_for(venturi)).peak
    return len(peaks), times[peaks].tolist()


# ------------------------------------------------------------------- Metrics

SECONDS_PER_MINUTE = 60.0
MIN_DURATION_S = 10.0
APNEA_INTERVAL_S = 10.0
HIGH_RATE_BPM = 60.0
SIMPSON_STEPS = 1 << 15  # per call, to bound memory; even, so sums are exact
MAX_STEP_RATIO = 10.0  # past this a parabola through noisy samples runs wild


def calculate_duration(time: ArrayLike) -> float:
    """Return the last time minus the first, in seconds.

    Parameters
    ----------
    time : array_like
        The valid samples' times.

    Examples
    --------
    >>> calculate_duration([2.685, 2.695, 182.665])
    179.98
    """
    times = np.asarray(time, dtype=float)
    if not times.size:
        raise InputError("there are no samples")
    return round(float(times[-1] - times[0]), TIME_DECIMALS)


def _rate_warnings(rate_bpm: float) -> list[str]:
    """Flag a rate that is more likely noise than breathing."""
    message = (
        f"the breathing rate, {rate_bpm:.1f} a minute, is above "
        f"{HIGH_RATE_BPM:.0f}; check the signal"
    )
    return [message] if rate_bpm > HIGH_RATE_BPM else []


def calculate_breath_rate(duration: float, breaths: int) -> float:
    """Return breaths per minute; log a WARNING above 60.

    Parameters
    ----------
    duration : float
        Seconds; above zero.
    breaths : int
        The breaths counted in that time.

    Examples
    --------
    >>> calculate_breath_rate(120.0, 30)
    15.0
    """
    if not duration > 0:
        raise InputError("the duration must be above zero")
    rate_bpm = SECONDS_PER_MINUTE * breaths / duration
    _log_warnings(_rate_warnings(rate_bpm))
    return rate_bpm


def gap_spans(time: Floats) -> Floats:
    """Return a ``(from, to)`` row, in seconds, per stretch of no data."""
    gaps = find_gaps(time)
    return np.column_stack((time[gaps], time[gaps + 1]))


def _recorded_s(time: Floats, gaps: Floats) -> float:
    """Return the duration less the `gap_spans`."""
    return calculate_duration(time) - float(np.diff(gaps).sum())


def find_apneas(breath_times: ArrayLike, gaps: ArrayLike = ()) -> Indices:
    """Return the index of each breath that an apnea follows."""
    times = np.asarray(breath_times, dtype=float)
    start, stop = np.asarray(gaps, dtype=float).reshape(-1, 2).T
    missing = np.concatenate(([0.0], np.cumsum(stop - start)))
    recorded = times - missing[np.searchsorted(stop, times, "right")]
    too_long = np.diff(recorded) > APNEA_INTERVAL_S + TIME_TOLERANCE_S
    return np.flatnonzero(too_long)


def count_apnea(breath_times: ArrayLike, gaps: ArrayLike = ()) -> int:
    """Count the intervals of more than 10 s between breaths.

    Parameters
    ----------
    breath_times : array_like
        Rising times in seconds.
    gaps : array_like, optional
        Rising ``(from, to)`` times of missing data, which is left out of
        the interval that holds it.

    Examples
    --------
    >>> count_apnea([1, 11, 25]), count_apnea([1, 11, 25], [(12, 20)])
    (1, 0)
    """
    return len(find_apneas(breath_times, gaps))


def _integrate(time: Floats, flow: Floats) -> float:
    """Integrate by Simpson's rule, with trapezoids at very uneven steps."""
    # Imported here, since it takes longer than most whole runs.
    from scipy.integrate import simpson, trapezoid

    steps = np.diff(time)
    if np.ptp(steps) < TIME_TOLERANCE_S:
        return float(simpson(flow, dx=steps.mean()))  # the same, faster
    ratio = steps[1:] / steps[:-1]
    uneven = (ratio > MAX_STEP_RATIO) | (ratio < 1 / MAX_STEP_RATIO)
    if len(steps) % 2 and uneven[-1:].any():
        last = float(trapezoid(flow[-2:], x=time[-2:]))
        return _integrate(time[:-1], flow[:-1]) + last
    total = simpson(flow, x=time)
    if uneven[::2].any():
        panels = 2 * np.flatnonzero(uneven[::2])[:, None] + (0, 1, 2)
        x, y = time[panels], flow[panels]
        total += np.sum(trapezoid(y, x=x) - simpson(y, x=x))
    return float(total)


def _leak_warnings(leakage_l: float) -> list[str]:
    """Flag a leak that has the wrong sign."""
    message = (
        f"the leakage is negative ({leakage_l:.3g} L): more air was "
        "measured going out than in"
    )
    return [message] if leakage_l < 0 else []


def calculate_leakage(time: ArrayLike, flow: ArrayLike) -> float:
    """Return the net inhaled volume in litres; log a WARNING if negative.

    Simpson's rule is applied to each stretch between missing data.

    Parameters
    ----------
    time, flow : array_like
        Rising times in seconds, and flow in m3/s, positive inward.

    Examples
    --------
    >>> round(calculate_leakage([0, 0.5, 1], [0.001, 0.001, 0.001]), 6)
    1.0
    """
    times, flows = _as_series(time, flow)
    volume_m3 = 0.0
    for stretch in find_stretches(times):
        for start in range(stretch.start, stretch.stop - 1, SIMPSON_STEPS):
            part = slice(start, min(start + SIMPSON_STEPS + 1, stretch.stop))
            volume_m3 += _integrate(times[part], flows[part])
    _log_warnings(_leak_warnings(volume_m3 * LITRES_PER_M3))
    return volume_m3 * LITRES_PER_M3


def calculate_metrics(
    time: ArrayLike, flow: ArrayLike, venturi: Venturi = DEFAULT_VENTURI
) -> dict[str, Any]:
    """Compute everything that goes into the JSON file.

    Parameters
    ----------
    time, flow : array_like
        Rising times in seconds, and flow in m3/s, positive inward.
    venturi : Venturi, optional
        The meter, which sets the flow of one ADC count.

    Returns
    -------
    dict
        ``duration`` (s), ``breaths``, ``breath_rate_bpm``,
        ``breath_times`` (s), ``apnea_count`` and ``leakage`` (L).

    Raises
    ------
    InputError
        For under 10 s of data.
    """
    _, breath_times = find_breaths(time, flow, venturi)
    return metrics_for(*_as_series(time, flow), breath_times)


def metrics_for(
    times: Floats, flows: Floats, breath_times: list[float]
) -> dict[str, Any]:
    """Return the metrics of a recording whose breaths are known."""
    duration = calculate_duration(times)
    gaps = gap_spans(times)
    recorded_s = _recorded_s(times, gaps)
    if recorded_s < MIN_DURATION_S - TIME_TOLERANCE_S:
        hint = "; is time in seconds?" if len(gaps) > len(times) / 2 else ""
        raise InputError(
            f"only {max(recorded_s, 0):.2f} s of data; at least "
            f"{MIN_DURATION_S:.0f} s are needed{hint}"
        )
    breaths = len(breath_times)
    return {
        "duration": duration,
        "breaths": breaths,
        "breath_rate_bpm": calculate_breath_rate(duration, breaths),
        "breath_times": breath_times,
        "apnea_count": count_apnea(breath_times, gaps),
        "leakage": calculate_leakage(times, flows),
    }


def metric_warnings(metrics: Mapping[str, Any]) -> list[str]:
    """Return the warnings that computing `metrics` logged."""
    return _rate_warnings(metrics["breath_rate_bpm"]) + _leak_warnings(
        metrics["leakage"]
    )


# --------------------------------------------------------------------- Files

DEFAULT_LOG = "cpap.log"
LOG_FORMAT = "%(asctime)s %(levelname)s %(message)s"
RANGE_MARGIN = 1 / 16  # of the span: sensors read a little past either end
MIN_RATE_HZ = 20.0  # the breath finder is checked from 25 Hz up


class VenturiLog(NamedTuple):
    """The valid samples of a log, and what was wrong with the rest.

    Attributes
    ----------
    time, flow : numpy.ndarray
        Seconds, and the patient-side flow in m3/s.
    extras : list of numpy.ndarray
        The further columns that the reader was asked to derive.
    skipped : list of Skipped
        By line number.
    warnings : list of str
        Doubts about the samples that were kept.
    """

    time: Floats
    flow: Floats
    extras: list[Floats]
    skipped: list[Skipped]
    warnings: list[str]


def _count_limits(venturi: Venturi) -> tuple[float, float]:
    """Return the lowest and highest count that a sensor can give."""
    margin = RANGE_MARGIN * (venturi.adc_max - venturi.adc_min)
    return venturi.adc_min - margin, venturi.adc_max + margin


def _without_cut_line(block: Block, venturi: Venturi) -> Block:
    """Skip a last line that breaks off inside its last number."""
    rows, numbers, skipped, ends_mid_line = block
    lowest, _ = _count_limits(venturi)
    last_two = rows[-2:, -1].tolist()
    if ends_mid_line and last_two and last_two[-1] < lowest <= last_two[0]:
        cut = Skipped(int(numbers[-1]), "is cut off")
        return Block(rows[:-1], numbers[:-1], [*skipped, cut], ends_mid_line)
    return block


def _venturi_layout(path: FilePath) -> Layout:
    """Return the file's layout, if it is that of a venturi log."""
    layout = find_layout(path)
    if VENTURI_LAYOUT.width not in (layout.width, len(layout.header)):
        raise InputError(
            f"not a venturi log: its lines have {layout.width} values, not "
            f"{VENTURI_LAYOUT.width} (time and six ADC counts)"
        )
    return layout._replace(width=VENTURI_LAYOUT.width)


def _range_warnings(outside: int, total: int, venturi: Venturi) -> list[str]:
    """Flag impossible counts, and refuse a file that is mostly such."""
    span = f"the sensors' range, {venturi.adc_min:g} to {venturi.adc_max:g}"
    if outside > total / 2:
        raise InputError(f"not a venturi log: its values are outside {span}")
    return [f"{outside} samples lie outside {span}"] if outside else []


def _clock_warnings(time: Floats) -> list[str]:
    """Flag missing data, and sampling too slow to follow a breath."""
    gaps = gap_spans(time)
    if len(gaps) > len(time) / 2:
        return [f"most lines are over {MAX_STEP_S:g} s apart"]
    messages = [
        f"no valid data from {start} s to {stop} s; that time is left out "
        "of the apneas and the leakage"
        for start, stop in gaps.tolist()
    ]
    recorded_s = _recorded_s(time, gaps)
    if len(time) < MIN_RATE_HZ * recorded_s:
        messages.append(
            f"only {len(time) / recorded_s:.1f} samples a second; fast "
            "breaths may be missed"
        )
    return messages


def read_venturi_log(
    path: FilePath,
    venturi: Venturi = DEFAULT_VENTURI,
    derive: Callable[[Floats], Sequence[Floats]] = lambda pressures: (),
) -> VenturiLog:
    """Read a log into time and flow, a block at a time.

    `derive` is given rows of pressures, and returns any further columns
    that are worth keeping.
    """
    lowest, highest = _count_limits(venturi)
    parts, skipped = [], []
    reversals = outside = 0
    for block in read_numbers(path, _venturi_layout(path)):
        rows, numbers, bad, _ = _without_cut_line(block, venturi)
        pressures = ADC_to_Pressure(rows, venturi)
        flow, backward = venturi_flow(pressures[:, PATIENT_SIDE], venturi)
        parts.append((numbers, rows[:, 0].copy(), flow, *derive(pressures)))
        skipped += bad
        reversals += int(backward.sum())
        throat, *inlets = rows[:, PATIENT_SIDE].T
        top = np.maximum(throat, np.maximum(*inlets))
        outside += int(np.count_nonzero((throat < lowest) | (top > highest)))
    numbers, *columns = map(np.concatenate, zip(*parts))
    del parts
    if not len(numbers):
        first = f" (line {skipped[0][0]}: {skipped[0][1]})" if skipped else ""
        raise InputError(f"no line holds seven valid numbers{first}")
    doubts = _range_warnings(outside, len(numbers), venturi)
    keep, strays = check_clock(columns[0], numbers)
    time, flow, *extras = (c[keep] if strays else c for c in columns)
    doubts += _reversal_warnings(reversals) + _clock_warnings(time)
    return VenturiLog(time, flow, extras, sorted(skipped + strays), doubts)


def write_atomically(path: FilePath, content: bytes) -> None:
    """Write a whole file, or raise InputError and leave the old one be."""
    target = Path(path)
    draft = target.with_name(f".{os.urandom(8).hex()}.tmp")
    try:
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {target}: it is read-only")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None


def printable(text: object) -> str:
    """Escape what would break a line of a log or drive a terminal."""
    return "".join(
        char if char.isprintable() else ascii(char)[1:-1] for char in str(text)
    )


def _refuse_overwrite(output: FilePath, spare: Sequence[FilePath]) -> None:
    """Raise InputError if `output` is one of the files to `spare`."""
    existing = filter(os.path.exists, spare if os.path.exists(output) else ())
    if any(os.path.samefile(output, path) for path in existing):
        raise InputError(f"writing {output} would harm an input or the log")


class _LogFile(logging.FileHandler):
    """A log whose failure, as on a full disk, is an error of one line."""

    def handleError(self, record: logging.LogRecord) -> None:
        """Raise InputError for the exception being handled."""
        error = sys.exc_info()[1]
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot write the log {self.baseFilename}: {cause}")


@contextmanager
def _logging_to(log_file: FilePath | None) -> Iterator[None]:
    """Append this module's entries to a file, for a while."""
    if log_file is None:
        yield
        return
    try:
        handler = _LogFile(log_file, encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"cannot write the log {log_file}: {error.strerror}"
        ) from None
    handler.setFormatter(logging.Formatter(LOG_FORMAT))
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        with suppress(OSError):  # reported when the entry was written
            handler.close()


def _json_path(file_name: FilePath, output_dir: FilePath | None) -> Path:
    """Return where the JSON of an input goes."""
    source = Path(file_name)
    return Path(output_dir or source.parent) / f"{source.stem}.json"


def _analyse(
    source: FilePath,
    target: Path,
    venturi: Venturi,
    spare: Sequence[FilePath],
) -> tuple[VenturiLog, dict[str, Any]]:
    """Read, log and write one file, leaving the files in `spare` alone."""
    logger.info("Analysing %s", printable(source))
    try:
        _refuse_overwrite(target, spare)
        log = read_venturi_log(source, venturi)
        for line_number, cause in log.skipped:
            logger.error("line %d skipped: %s", line_number, cause)
        _log_warnings(log.warnings)
        metrics = calculate_metrics(log.time, log.flow, venturi)
        text = json.dumps(metrics, indent=2, allow_nan=False) + "\n"
        write_atomically(target, text.encode())
    except InputError as error:
        logger.error("%s", printable(f"{source}: {error}"))
        raise
    return log, metrics


def analysis_driver(
    file_name: FilePath,
    *,
    output_dir: FilePath | None = None,
    log_file: FilePath | None = DEFAULT_LOG,
    venturi: Venturi = DEFAULT_VENTURI,
) -> tuple[float, int, Floats, Floats]:
    """Analyse a venturi log, log what was met, and write ``STEM.json``.

    Parameters
    ----------
    file_name : path-like
        The venturi log.
    output_dir : path-like, optional
        Where the JSON goes; beside the input by default.
    log_file : path-like or None, optional
        Appended to during the call. With None, entries reach only the
        caller's own logging set-up.
    venturi : Venturi, optional
        Geometry and calibration.

    Returns
    -------
    breath_rate_bpm : float
        Breaths per minute.
    apnea_count : int
        Intervals of more than 10 s between breaths.
    time, flow : numpy.ndarray
        The valid samples, in seconds and m3/s.

    Raises
    ------
    InputError
        If the file cannot be analysed or the result cannot be written.
    """
    spare = [file_name]
    if log_file is not None:
        _refuse_overwrite(log_file, spare)
        spare.append(log_file)
    target = _json_path(file_name, output_dir)
    with _logging_to(log_file):
        log, metrics = _analyse(file_name, target, venturi, spare)
    rate_bpm, apneas = metrics["breath_rate_bpm"], metrics["apnea_count"]
    return rate_bpm, apneas, log.time, log.flow


# -------------------------------------------------------------- Command line

EXIT_FAILED = 1
EXIT_INTERRUPTED = 130
LOG_SUFFIXES = (".txt", ".csv", ".tsv")
SHOWN_WARNINGS = 5  # the log has them all


def _parser() -> argparse.ArgumentParser:
    """Describe the command line."""
    parser = argparse.ArgumentParser(
        description="Measure breaths, rate, apneas and leakage in venturi "
        "pressure logs, and write them to STEM.json. Not a medical device."
    )
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="a log, or a folder of logs")
    add(
        "-o",
        "--output-dir",
        metavar="DIR",
        help="where the JSON goes (default: beside each input)",
    )
    add(
        "--log",
        default=DEFAULT_LOG,
        metavar="FILE",
        help="the log to append to (default: %(default)s)",
    )
    add("--version", action="version", version=__version__)
    meter = parser.add_argument_group("geometry and calibration")
    for field in fields(Venturi):
        meter.add_argument(
            "--" + field.name.replace("_", "-"),
            type=float,
            default=field.default,
            metavar="N",
            help="default: %(default)g",
        )
    return parser


def _expand_folders(names: Sequence[str]) -> list[Path]:
    """Replace each folder that holds text files by those files."""
    paths = []
    for path in map(Path, names):
        inside = sorted(path.glob("[!.]*")) if os.path.isdir(path) else []
        logs = [file for file in inside if file.suffix.lower() in LOG_SUFFIXES]
        paths += logs or [path]
    return list(dict.fromkeys(paths))


def _distinct(targets: Sequence[Path]) -> list[Path]:
    """Give later outputs of one name a number, so that none is lost."""
    def key(path: Path) -> str:
        return os.path.realpath(path).casefold()

    wanted, taken, result = set(map(key, targets)), set(), []
    for target in targets:
        choice, number = target, 1
        while key(choice) in taken or (number > 1 and key(choice) in wanted):
            number += 1
            choice = target.with_stem(f"{target.stem}-{number}")
        taken.add(key(choice))
        result.append(choice)
    return result


def _report(log: VenturiLog, metrics: Mapping[str, Any]) -> list[str]:
    """Return the lines of the terminal's summary."""
    doubts = metric_warnings(metrics) + log.warnings
    if len(doubts) > SHOWN_WARNINGS:
        doubts[SHOWN_WARNINGS:] = ["there are more in the log"]
    return [
        f"  duration       {metrics['duration']:.2f} s",
        f"  breaths        {metrics['breaths']}",
        f"  breath rate    {metrics['breath_rate_bpm']:.1f} breaths/min",
        f"  apneas         {metrics['apnea_count']}",
        f"  leakage        {metrics['leakage']:.3f} L",
        f"  skipped lines  {len(log.skipped)}",
        *(f"  warning        {doubt}" for doubt in doubts),
    ]


def _say(stream: TextIO, *lines: object) -> None:
    """Print lines, whatever the terminal can encode and whoever listens."""
    encoding = stream.encoding or "utf-8"
    text = "\n".join(map(printable, lines))
    try:
        text = text.encode(encoding, "backslashreplace").decode(encoding)
        print(text, file=stream, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _run(
    sources: list[Path], output_dir: str | None, log_file: str, meter: Venturi
) -> int:
    """Analyse each source, and return the exit status."""
    status = 0
    spare = [*sources, Path(log_file)]
    targets = _distinct([_json_path(path, output_dir) for path in sources])
    for source, target in zip(sources, targets):
        try:
            log, metrics = _analyse(source, target, meter, spare)
        except (InputError, MemoryError) as error:
            cause = error if isinstance(error, InputError) else "out of memory"
            _say(sys.stderr, f"error: {source}: {cause}")
            status = EXIT_FAILED
        else:
            written = f"  written to     {target}"
            _say(sys.stdout, source, *_report(log, metrics), written)
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command; return 0 if done, or 1 if an input failed."""
    parser = _parser()
    args = parser.parse_args(argv)
    try:
        venturi = Venturi(*(getattr(args, f.name) for f in fields(Venturi)))
    except InputError as error:
        parser.error(str(error))
    if "" in args.files:  # such as an unset variable; not the current folder
        parser.error("a file name is empty")
    sources = _expand_folders(args.files)
    try:
        _refuse_overwrite(args.log, sources)
        with _logging_to(args.log):
            return _run(sources, args.output_dir, args.log, venturi)
    except InputError as error:
        _say(sys.stderr, f"error: {error}")
        return EXIT_FAILED
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED


if __name__ == "__main__":
    sys.exit(main())
