"""Check the arrays and the rates that a caller hands over."""

import numbers
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from breathscore.core.errors import InputError
from breathscore.core.model import Floats
from breathscore.formats.edf.reader import MAX_SAMPLES
from breathscore.formats.text.even_clock import is_possible_rate
from breathscore.formats.text.numerals import read_numbers

HAS_ITS_OWN_RATE = "rate_hz was ignored: the recording states its own rate"
NO_RATE = (
    "the data does not say when it was sampled; give rate_hz, the samples "
    "per second"
)
NUMBER_KINDS = "iuf"  # numpy's letters for signed, unsigned and floating
TEXT_KINDS = "OUT"  # for objects, and for its two kinds of strings
MISSING = ("", "None", "nan", "NaT", "<NA>")  # as Python and pandas print it


def checked_sample_rate(rate_hz: object) -> float:
    """Return a rate that the caller gave, if samples can have it."""
    if rate_hz is None:
        raise InputError(NO_RATE)
    if isinstance(rate_hz, bool) or not isinstance(rate_hz, numbers.Real):
        raise InputError(
            f"rate_hz must be one number, not a {type(rate_hz).__name__}; "
            "channels with rates of their own go in a list of Signal"
        )
    if not is_possible_rate(float(rate_hz)):
        raise InputError(
            f"rate_hz cannot be {rate_hz}; give the samples per second"
        )
    return float(rate_hz)


def as_array(values: object) -> NDArray[Any]:
    """View any sequence as an array, in which masked numbers are NaN."""
    if isinstance(values, np.ma.MaskedArray):
        if values.dtype.kind in NUMBER_KINDS and np.ma.is_masked(values):
            return np.ma.filled(values.astype(float), np.nan)
    try:
        return np.asarray(values)
    except (ValueError, TypeError):
        raise InputError(
            "its rows differ in length; give one number for each sample"
        ) from None


def as_column(values: object) -> NDArray[Any]:
    """View one channel's values as an array with one axis."""
    array = as_array(values)
    if array.ndim == 0:
        raise InputError(
            f"give an array of samples, not a {type(values).__name__}"
        )
    # A single row or column of a table, as MNE's get_data gives, is a channel.
    if array.size != max(array.shape):
        raise InputError(
            f"its shape is {array.shape}; give one channel, with one number "
            "for each sample"
        )
    if array.size > MAX_SAMPLES:
        raise InputError(f"it is longer than {MAX_SAMPLES:,} samples")
    return array.reshape(-1)


def read_samples(
    column: NDArray[Any], dtype: DTypeLike = np.float32
) -> tuple[Floats, int]:
    """Copy a channel's values as floats, with NaN where there is no reading.

    Returns
    -------
    samples : numpy.ndarray
        A copy, so that nothing done to it reaches the caller's array.
    spoiled : int
        How many values were infinite, or were text that is no number.
    """
    if column.dtype.kind in TEXT_KINDS:
        values, spoiled = _read_cells(column)
    elif column.dtype.kind in NUMBER_KINDS:
        values, spoiled = column, 0
    else:
        raise InputError(f"it holds {column.dtype} values; give real numbers")
    with np.errstate(over="ignore"):  # too large a value becomes infinite
        samples = values.astype(dtype)
    infinite = np.isinf(samples)
    samples[infinite] = np.nan
    return samples, spoiled + int(infinite.sum())


def spoiled_warnings(label: str, spoiled: int) -> list[str]:
    """Warn of the values that `read_samples` could not use."""
    if not spoiled:
        return []
    return [
        f"channel {label!r} has no finite number in {spoiled} of its "
        "samples; they count as not recorded"
    ]


def _read_cells(column: NDArray[Any]) -> tuple[Floats, int]:
    """Read values of any type as a table's cells; count the unreadable."""
    cells = [str(value) for value in column.tolist()]
    values = read_numbers(cells)
    unread = np.isnan(values)
    if unread.all():
        raise InputError("it holds no numbers; give a number for each sample")
    missing = np.isin(cells, MISSING)
    return values, int(np.sum(unread & ~missing))
