"""Read the times of a table in memory: numbers, text, or numpy's own types."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from breathscore.core.errors import InputError, naming
from breathscore.core.model import UNIX_ZERO
from breathscore.formats.memory.arrays import MISSING, as_column, read_samples
from breathscore.formats.text import clock
from breathscore.formats.text.numerals import POINT
from breathscore.formats.text.stamps import split_stamps
from breathscore.formats.text.time_column import TimeColumns, find_time

TIME_KINDS = "Mm"  # numpy's letters for moments and for lengths of time
ONE_SECOND = np.timedelta64(1, "s")


def has_time_type(values: object) -> bool:
    """Tell whether a column's type alone shows that it holds times."""
    if _time_zone(values) is not None:
        return True
    return as_column(values).dtype.kind in TIME_KINDS


def count_samples(values: object) -> int:
    """Return the length of a column of any type."""
    return len(_without_zone(values))


def find_time_columns(
    names: Sequence[str], columns: Sequence[object]
) -> TimeColumns | None:
    """Find the times by their type, or else as in a text table."""
    for place, values in enumerate(columns):
        # Times that hardly ever change give a date, or a session's start.
        if has_time_type(values) and _changes_often(values):
            return TimeColumns((place,), False, names[place])
    samples = [_first_cells(values) for values in columns]
    return find_time(names, samples, POINT)


def read_time_columns(
    time: TimeColumns, columns: Sequence[object]
) -> clock.Times:
    """Read the time of every row."""
    parts = [columns[place] for place in time.places]
    with naming(f"column {time.name!r}"):
        if len(parts) == 1 and has_time_type(parts[0]):
            return _typed_times(parts[0])
        if time.written:
            cells = time.joined([_cells(as_column(part)) for part in parts])
            return clock.from_stamps(split_stamps(cells), time.name)
        numbers, _ = read_samples(as_column(parts[0]), np.float64)
        return clock.from_numbers(numbers, time.name)


def _typed_times(values: Any) -> clock.Times:
    """Read moments or lengths of time. Their own type gives their unit."""
    times = _without_zone(values)
    if times.dtype.kind == "m":
        return clock.Times(times / ONE_SECOND)
    known = np.flatnonzero(~np.isnat(times))
    if not len(known):
        raise InputError("it holds no times")
    first = known[0]
    start = _wall_clock(values)[first].astype("datetime64[us]").item()
    if not isinstance(start, datetime):
        raise InputError(f"{times[first]} is not a date of our age")
    if start.date() == UNIX_ZERO.date():
        # Elapsed seconds become times on this day when they are made dates.
        return clock.Times((times - np.datetime64(UNIX_ZERO)) / ONE_SECOND)
    return clock.Times((times - times[first]) / ONE_SECOND, start)


def _time_zone(values: object) -> object:
    """Return the zone of a pandas column or index, if it has one."""
    return getattr(getattr(values, "dtype", None), "tz", None)


def _without_zone(values: Any) -> NDArray[Any]:
    """Return times that run evenly, through a change to summer time too."""
    if _time_zone(values) is None:
        return as_column(values)
    return as_column(getattr(values, "dt", values).tz_convert(None))


def _wall_clock(values: Any) -> NDArray[Any]:
    """Return times as a clock in their own zone shows them."""
    if _time_zone(values) is None:
        return as_column(values)
    return as_column(getattr(values, "dt", values).tz_localize(None))


def _changes_often(values: object) -> bool:
    """Tell times of rows from a column of dates, or of one fixed time."""
    times = _without_zone(values)
    known = times[~np.isnat(times)]
    if not len(known) or (known == known[0]).all():
        return False
    if known.dtype.kind == "m":
        return True
    return bool((known != known.astype("datetime64[D]")).any())


def _first_cells(values: object) -> list[str]:
    """Write the top of a column as a text table would hold it."""
    return _cells(_without_zone(values)[:clock.SAMPLE_CELLS])


def _cells(column: NDArray[Any]) -> list[str]:
    """Write values as text; a missing one is an empty cell."""
    if column.dtype.kind == "M":  # `_changes_often` has left only dates
        column = column.astype("datetime64[D]")
    cells = (str(value) for value in column.tolist())
    return ["" if cell in MISSING else cell for cell in cells]
