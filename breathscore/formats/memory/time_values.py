"""Read the times of a table in memory: numbers, text, or numpy's own types."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from breathscore.core.clocks.clock import Clock, Times
from breathscore.core.errors import InputError, naming
from breathscore.core.model import UNIX_ZERO
from breathscore.formats.memory.arrays import MISSING, as_column, read_samples
from breathscore.formats.text import clock
from breathscore.formats.text.numerals import POINT
from breathscore.formats.text.stamps import split_stamps
from breathscore.formats.text.time_column import (
    TimeColumns, find_time, unused_times,
)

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
) -> tuple[TimeColumns | None, tuple[str, ...]]:
    """Find the times by their type, or else as in a text table.

    Also return a warning for each other column of times that disagrees.
    """
    samples = [_cells(values, clock.SAMPLE_CELLS) for values in columns]
    # Times that hardly ever change give a date, or a session's start.
    typed = (
        TimeColumns((place,), True, names[place])
        for place, values in enumerate(columns)
        if has_time_type(values) and _changes_often(values)
    )
    time = next(typed, None) or find_time(names, samples, POINT)
    return time, unused_times(names, samples, time, POINT) if time else ()


def read_time_columns(
    time: TimeColumns, columns: Sequence[object]
) -> Times:
    """Read the time of every row."""
    parts = [columns[place] for place in time.places]
    with naming(f"column {time.name!r}"):
        if len(parts) == 1 and has_time_type(parts[0]):
            return _typed_times(parts[0])
        if time.written:
            cells = time.joined([_cells(part) for part in parts])
            return clock.from_stamps(split_stamps(cells), time.name)
        numbers, _ = read_samples(as_column(parts[0]), np.float64)
        return clock.from_numbers(numbers, time.name)


def _typed_times(values: Any) -> Times:
    """Read moments or lengths of time. Their own type gives their unit."""
    times = _without_zone(values)
    if times.dtype.kind == "m":
        return Times(times / ONE_SECOND)
    known = np.flatnonzero(~np.isnat(times))
    if not len(known):
        raise InputError("it holds no times")
    first = known[0]
    on_the_wall = _wall_clock(values)[first]
    start = on_the_wall.astype("datetime64[us]").item()
    if not isinstance(start, datetime):
        raise InputError(f"{times[first]} is not a date of our age")
    if start.date() == UNIX_ZERO.date():
        # Elapsed seconds become times on this day when they are made dates.
        return Times((times - np.datetime64(UNIX_ZERO)) / ONE_SECOND)
    offset_s = None
    if _time_zone(values) is not None:
        offset_s = float((on_the_wall - times[first]) / ONE_SECOND)
    seconds = (times - times[first]) / ONE_SECOND
    return Times(seconds, Clock(start, utc_offset_s=offset_s))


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


def _cells(values: object, count: int | None = None) -> list[str]:
    """Write a column, or its top, as a text table would hold it."""
    column = _wall_clock(values)[:count]
    if column.dtype.kind in TIME_KINDS:  # Python's own types print as usual
        column = column.astype(f"{column.dtype.kind}8[us]")
    cells = (str(value) for value in column.tolist())
    return ["" if cell in MISSING else cell for cell in cells]
