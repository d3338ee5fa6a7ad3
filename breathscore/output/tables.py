"""Lay out events, breaths and summaries as CSV that stays text."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from breathscore.core.model import Columns, Event, as_columns, event_columns
from breathscore.core.summary import DECIMALS

BREATH_COLUMNS = (
    "onset_s", "peak_s", "inhale_s", "exhale_s", "tidal_volume_l",
)
FORMULA_STARTS = ("=", "+", "-", "@")


def encode(text: str) -> bytes:
    """Return UTF-8, spelling out the undecodable bytes of a file name."""
    return text.encode("utf-8", "backslashreplace")


def cell(value: Any) -> str:
    """Spell one value; text that a spreadsheet would run gets a ``'``."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        finite = math.isfinite(value)
        # Adding zero turns -0.0 into 0.0.
        return str(round(value, DECIMALS) + 0.0) if finite else ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value.lstrip().startswith(FORMULA_STARTS):
        return "'" + value
    return "" if value is None else str(value)


def table_csv(header: Iterable[str], rows: Iterable[Iterable[Any]]) -> bytes:
    """Return a CSV file with a header line."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(cell, header))
    writer.writerows(map(cell, row) for row in rows)
    return encode(text.getvalue())


def columns_csv(columns: Columns) -> bytes:
    """Return a CSV file of some named columns."""
    return table_csv(columns, zip(*columns.values()))


def records_csv(
    first: Sequence[str], records: Sequence[Mapping[str, Any]]
) -> bytes:
    """Return a CSV file of the columns `first`, then any others in use."""
    return columns_csv(as_columns(first, records))


def events_csv(events: Iterable[Event]) -> bytes:
    """Return the events table, with a column for each kind of detail."""
    return columns_csv(event_columns(events))


def breaths_csv(breaths: Mapping[str, NDArray[Any]]) -> bytes:
    """Return the breaths table, with the fixed columns first."""
    header = list(dict.fromkeys([*BREATH_COLUMNS, *breaths]))
    if any(column.dtype.kind == "U" for column in breaths.values()):
        return columns_csv({key: breaths[key].tolist() for key in header})
    # All numbers, and many: spelling them cell by cell is three times slower.
    table = np.column_stack([breaths[key] for key in header]).astype(float)
    table = np.where(np.isfinite(table), table.round(DECIMALS) + 0.0, np.nan)
    rows = "".join(",".join(map(repr, row)) + "\r\n" for row in table.tolist())
    return table_csv(header, ()) + rows.replace("nan", "").encode()
