"""Tell what kind of data a caller has handed over, and open it."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from breathscore.core.errors import InputError
from breathscore.core.model import Signal
from breathscore.formats.edf.reader import Channel
from breathscore.formats.memory.arrays import HAS_ITS_OWN_RATE, as_column
from breathscore.formats.memory.frame import (
    is_table, open_frame, split_by_index,
)
from breathscore.formats.memory.mne_raw import is_raw, open_raw
from breathscore.formats.memory.paths import is_path
from breathscore.formats.memory.signal_list import read_signals
from breathscore.formats.recordings import already_read, open_signals
from breathscore.formats.signal_file import SignalFile
from breathscore.formats.text.rows import Rows


def open_data(
    data: object, rate_hz: float | None, dtype: DTypeLike = np.float32
) -> SignalFile:
    """Offer labelled channels in memory, as `open_signals` offers a file's.

    Parameters
    ----------
    data : mapping, DataFrame, sequence of Signal, or MNE Raw
        The channels.
    rate_hz : float or None
        Samples per second, for data that does not state it.
    dtype : numpy.dtype
        Of the copies that are made of a `Signal`'s samples.

    Raises
    ------
    InputError
        If the data is of another kind, or cannot be used.
    """
    ignored = () if rate_hz is None else (HAS_ITS_OWN_RATE,)
    if is_raw(data):
        file = open_raw(data)
        return file._replace(warnings=file.warnings + ignored)
    if signals := _signals_in(data):
        return already_read(read_signals(signals, dtype), ignored)
    if is_series(data):
        data = _series_as_frame(data, "")
    if not is_table(data):
        raise InputError(
            "give a file's path, a mapping such as {'Flow': array}, a "
            "DataFrame, a list of Signal or an MNE Raw, not "
            f"{_described(data)}"
        )
    return open_frame(data, rate_hz)


def open_rows(
    data: object, rate_hz: float | None, label: str
) -> dict[Channel, Callable[[], Rows]]:
    """Offer data from which one channel is wanted, sample for sample.

    It may be a file, anything that `open_data` takes, or one array. A
    channel without a name gets the `label`.

    Returns
    -------
    dict
        Maps each channel to a function that reads it.
    """
    if isinstance(data, Signal) and not data.label:
        data = dataclasses.replace(data, label=label)
    if is_path(data):
        files = [open_signals(data, rate_hz)]
    elif is_raw(data) or _signals_in(data):
        files = [open_data(data, rate_hz, np.float64)]
    elif is_series(data):
        files = [open_frame(_series_as_frame(data, label), rate_hz)]
    else:
        table = data if is_table(data) else {label: as_column(data)}
        files = [open_frame(part, rate_hz) for part in split_by_index(table)]
    return {
        channel: functools.partial(_signal_rows, file, [channel.label])
        for file in files for channel in file.channels
    }


def _signals_in(data: object) -> list[Signal]:
    """Return the `Signal`s of which the data consists, or else none."""
    if isinstance(data, Signal):
        return [data]
    if isinstance(data, Mapping) and _are_signals(list(data.values())):
        return [
            dataclasses.replace(signal, label=label)
            for label, signal in data.items()
        ]
    if isinstance(data, Sequence) and _are_signals(data):
        return list(data)
    return []


def _are_signals(items: Sequence[object]) -> bool:
    """Tell whether every item is a `Signal`."""
    return all(isinstance(item, Signal) for item in items)


def is_series(data: object) -> bool:
    """Tell a pandas Series, which is one column with an index."""
    return all(hasattr(data, name) for name in ("to_frame", "index", "name"))


def _series_as_frame(series: Any, label: str) -> object:
    """Make a table of a Series, whose name is kept if it is text."""
    has_name = isinstance(series.name, str)
    return series.to_frame(series.name if has_name else label)


def _described(data: object) -> str:
    """Name what was given, for an error."""
    if isinstance(data, (np.ndarray, list, tuple)):
        return "values without labels"
    return f"a {type(data).__name__}"


def _signal_rows(file: SignalFile, labels: Sequence[str]) -> Rows:
    """Read one channel, with a time for each sample."""
    if file.read_rows:
        rows = file.read_rows(labels, np.float64)
        return rows._replace(warnings=file.warnings + rows.warnings)
    recording = file.read(labels)
    (signal,) = recording.signals
    values = signal.samples.astype(np.float64).reshape(-1, 1)
    warnings = file.warnings + recording.warnings
    return Rows(signal.times_s(), values, recording.clock, warnings, 0)
