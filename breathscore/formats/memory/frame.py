"""Take a table: a DataFrame, a mapping of arrays or a structured array."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from breathscore.core.errors import InputError, naming
from breathscore.core.model import Floats
from breathscore.formats.edf.reader import Channel, distinct
from breathscore.formats.memory.arrays import (
    NO_RATE, as_column, checked_sample_rate, read_samples, spoiled_warnings,
)
from breathscore.formats.memory.time_values import (
    count_samples, find_time_columns, has_time_type, read_time_columns,
)
from breathscore.formats.signal_file import SignalFile, from_rows
from breathscore.formats.text import clock
from breathscore.formats.text.header import unit_in_name
from breathscore.formats.text.rows import (
    Rows, by_times_or_rate, counted_times, in_time_order,
)
from breathscore.formats.text.time_column import TimeColumns, names_time

INDEX = "index"  # what an index without a name is called
NO_TIME = f"{NO_RATE}, or a column or index of times"
INDEX_AS_SECONDS = "the index has no name, and was read as time in seconds"
INDICES_UNUSED = (
    "the Series have different indices, which were not used; if those are in "
    "seconds, call them 'time_s'"
)


def is_table(data: object) -> bool:
    """Tell whether an object has columns with names."""
    if isinstance(data, np.ndarray):
        return data.dtype.names is not None
    return isinstance(data, Mapping) or hasattr(data, "columns")


def open_frame(data: Any, rate_hz: float | None) -> SignalFile:
    """Offer a table's channels, timed by a column, its index or a rate.

    Parameters
    ----------
    data : table
        Anything for which `is_table` holds.
    rate_hz : float or None
        Rows per second, for a table without times.

    Raises
    ------
    InputError
        If the columns differ in length, or the rows have no times.
    """
    if rate_hz is not None:
        rate_hz = checked_sample_rate(rate_hz)
    named = _named_columns(data)
    index = _index_of(data)
    if holds_times(index):
        named.insert(0, (str(index.name or INDEX), index))
    labels = list(distinct(name for name, _ in named))
    columns = [values for _, values in named]
    _check_lengths(labels, columns)
    time, warnings = find_time_columns(labels, columns)
    channels = tuple(
        Channel(label, unit_in_name(label), 0)
        for place, label in enumerate(labels)
        if not (time and place in time.places)
    )
    if time is None and may_be_seconds(index):
        time = TimeColumns((len(columns),), False, INDEX)
        columns.append(index)
        warnings += (INDEX_AS_SECONDS,) if rate_hz is None else ()
    warnings += _about_indices(columns)
    if time is None and rate_hz is None:
        raise InputError(NO_TIME)

    def read(wanted: Sequence[str], dtype: DTypeLike) -> Rows:
        values, spoiled = _copied(dict(zip(labels, columns)), wanted, dtype)
        timed_at = functools.partial(_timed_rows, values, time, columns)
        rows = by_times_or_rate(timed_at, time, rate_hz)
        return rows._replace(warnings=(*warnings, *spoiled, *rows.warnings))

    return from_rows(channels, read)


def split_by_index(data: Any) -> list[Any]:
    """Split a mapping of Series into one for each different index of times.

    Values without such an index go with the first. Any other data is
    returned whole.
    """
    if not isinstance(data, Mapping):
        return [data]
    indices: list[Any] = []
    groups: dict[int, dict[object, object]] = {0: {}}
    for label, values in data.items():
        index, place = _index_of({label: values}), 0
        if index is not None:
            if not any(map(index.equals, indices)):
                indices.append(index)
            place = list(map(index.equals, indices)).index(True)
        groups.setdefault(place, {})[label] = values
    return list(groups.values())


def holds_times(index: Any) -> bool:
    """Tell by its type, its name or its text that an index is of times."""
    if getattr(index, "nlevels", None) != 1:
        return False
    is_written = index.dtype.kind == "O" and clock.are_stamps(
        [str(cell) for cell in index[:clock.SAMPLE_CELLS]]
    )
    return has_time_type(index) or names_time(str(index.name)) or is_written


def may_be_seconds(index: Any) -> bool:
    """Tell an index of floats without a name; integers only count rows."""
    return getattr(index, "name", INDEX) is None and index.dtype.kind == "f"


def _copied(
    columns: Mapping[str, object], labels: Sequence[str], dtype: DTypeLike
) -> tuple[Floats, list[str]]:
    """Copy some columns into one array; also return any warnings."""
    count = count_samples(next(iter(columns.values())))
    values, warnings = np.empty((count, len(labels)), dtype), []
    for place, label in enumerate(labels):
        with naming(f"channel {label!r}"):
            column = as_column(columns[label])
            values[:, place], spoiled = read_samples(column, dtype)
        warnings += spoiled_warnings(label, spoiled)
    return values, warnings


def _timed_rows(
    values: Floats,
    time: TimeColumns | None,
    columns: Sequence[object],
    rate_hz: float | None,
) -> Rows:
    """Time the rows at a rate or, without one, by the table's times."""
    lines = np.arange(len(values)) + 1
    if rate_hz or time is None:
        times = counted_times(len(values), rate_hz or 0)
        return in_time_order(times, values, lines, {})
    times = read_time_columns(time, columns)
    return in_time_order(times, values, lines, {}, time.name)


def _named_columns(data: Any) -> list[tuple[str, object]]:
    """List each column's name and values."""
    if hasattr(data, "items"):  # unlike [], it copes with a repeated name
        pairs = data.items()
    elif isinstance(data, np.ndarray):
        pairs = ((name, data[name]) for name in data.dtype.names or ())
    else:
        pairs = ((name, data[name]) for name in data.columns)
    return [(str(name).strip(), values) for name, values in pairs]


def _index_of(data: object) -> Any:
    """Return the index of a DataFrame or a mapping's Series, if of times."""
    owners = data.values() if isinstance(data, Mapping) else [data]
    indices = (getattr(owner, "index", None) for owner in owners)
    return next(
        (x for x in indices if holds_times(x) or may_be_seconds(x)), None
    )


def _about_indices(columns: Sequence[Any]) -> tuple[str, ...]:
    """Warn if the Series among some columns number their rows differently."""
    owned = (getattr(each, "index", None) for each in columns)
    indices: list[Any] = [x for x in owned if hasattr(x, "equals")]
    if all(index.equals(indices[0]) for index in indices):
        return ()
    return (INDICES_UNUSED,)


def _check_lengths(labels: Sequence[str], columns: Sequence[object]) -> None:
    """Refuse columns that differ in length, or have under two rows."""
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
