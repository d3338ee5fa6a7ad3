"""Take a table: a DataFrame, a mapping of arrays or a structured array."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from breathscore.core.errors import InputError, naming
from breathscore.formats.edf.reader import Channel, distinct
from breathscore.formats.memory.arrays import (
    NO_RATE, as_column, checked_sample_rate, read_samples, spoiled_warnings,
)
from breathscore.formats.memory.time_values import (
    count_samples, find_time_columns, has_time_type, read_time_columns,
)
from breathscore.formats.text import clock
from breathscore.formats.text.header import unit_in_name
from breathscore.formats.text.rows import Rows, in_time_order
from breathscore.formats.text.time_column import TimeColumns, names_time

INDEX = "index"  # what an index without a name is called
NO_TIME = f"{NO_RATE}, or a column or index of times"
INDEX_AS_SECONDS = "the index has no name, and was read as time in seconds"


class MemoryTable(NamedTuple):
    """A table in memory, and how its rows are timed.

    Attributes
    ----------
    columns : dict
        Each channel's values, by its label. They are still the caller's own.
    times : clock.Times
        The time of each row.
    """

    columns: dict[str, object]
    times: clock.Times

    @property
    def channels(self) -> tuple[Channel, ...]:
        """The columns other than time; their rates are given as zero."""
        return tuple(
            Channel(label, unit_in_name(label), 0) for label in self.columns
        )


def is_table(data: object) -> bool:
    """Tell whether an object has columns with names."""
    if isinstance(data, np.ndarray):
        return data.dtype.names is not None
    return isinstance(data, Mapping) or hasattr(data, "columns")


def open_frame(data: Any, rate_hz: float | None) -> MemoryTable:
    """Find a table's channels, and the time of each row.

    Parameters
    ----------
    data : table
        Anything for which `is_table` holds.
    rate_hz : float or None
        Rows per second. As for a file, it takes the place of any times.

    Raises
    ------
    InputError
        If the columns differ in length, or the rows have no times.
    """
    named = [*_time_index(data), *_named_columns(data)]
    labels = list(distinct(name for name, _ in named))
    columns = [values for _, values in named]
    count = _common_length(labels, columns)
    time = find_time_columns(labels, columns)
    if rate_hz is not None:
        times = clock.Times(np.arange(count) / checked_sample_rate(rate_hz))
    elif time is not None:
        times = read_time_columns(time, columns)
    else:
        times = _seconds_in_index(data)
    return MemoryTable(_without_time(labels, columns, time), times)


def frame_rows(
    table: MemoryTable, labels: Sequence[str], dtype: DTypeLike = np.float64
) -> Rows:
    """Copy some columns, less the rows whose time is missing or a stray."""
    count = len(table.times.seconds)
    values = np.empty((count, len(labels)), dtype)
    warnings = []
    for place, label in enumerate(labels):
        with naming(f"channel {label!r}"):
            column = as_column(table.columns[label])
            values[:, place], spoiled = read_samples(column, dtype)
        warnings += spoiled_warnings(label, spoiled)
    rows = in_time_order(table.times, values, np.arange(count) + 1, {})
    return rows._replace(warnings=(*warnings, *rows.warnings))


def _named_columns(data: Any) -> list[tuple[str, object]]:
    """List each column's name and values."""
    if hasattr(data, "items"):  # unlike [], it copes with a repeated name
        pairs = data.items()
    elif isinstance(data, np.ndarray):
        pairs = ((name, data[name]) for name in data.dtype.names or ())
    else:
        pairs = ((name, data[name]) for name in data.columns)
    return [(str(name).strip(), values) for name, values in pairs]


def _time_index(data: object) -> list[tuple[str, object]]:
    """Return a DataFrame's index as a column, if it is one of times."""
    index: Any = getattr(data, "index", None)
    if getattr(index, "nlevels", None) != 1:
        return []
    name = INDEX if index.name is None else str(index.name)
    is_written = index.dtype.kind == "O" and clock.are_stamps(
        [str(cell) for cell in index[:clock.SAMPLE_CELLS]]
    )
    if has_time_type(index) or names_time(name) or is_written:
        return [(name, index)]
    return []


def _seconds_in_index(data: object) -> clock.Times:
    """Read an unnamed index of floats as seconds; integers only count rows."""
    index: Any = getattr(data, "index", None)
    is_unnamed = getattr(index, "name", INDEX) is None
    if not (is_unnamed and index.dtype.kind == "f"):
        raise InputError(NO_TIME)
    seconds, _ = read_samples(as_column(index), np.float64)
    times = clock.from_numbers(seconds)
    return times._replace(warnings=(INDEX_AS_SECONDS, *times.warnings))


def _common_length(labels: Sequence[str], columns: Sequence[object]) -> int:
    """Return how many rows there are, if all columns agree."""
    lengths = {}
    for label, values in zip(labels, columns):
        with naming(f"channel {label!r}"):
            lengths[label] = count_samples(values)
    if not lengths:
        raise InputError("the data has no channels")
    count = lengths[labels[0]]
    for label, length in lengths.items():
        if length != count:
            raise InputError(
                f"the channels differ in length: {labels[0]!r} has {count:,} "
                f"samples, and {label!r} has {length:,}; cut them to one "
                "length, or give a list of Signal, each with its own rate"
            )
    if count < 2:
        raise InputError("the data holds one sample, or none")
    return count


def _without_time(
    labels: Sequence[str], columns: Sequence[object], time: TimeColumns | None
) -> dict[str, object]:
    """Return the columns that are channels."""
    places = time.places if time else ()
    return {
        label: values
        for place, (label, values) in enumerate(zip(labels, columns))
        if place not in places
    }
