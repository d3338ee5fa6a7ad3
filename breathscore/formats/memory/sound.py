"""Take an array of sound, as `open_audio` takes a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from breathscore.core.errors import InputError
from breathscore.core.model import Floats, Signal
from breathscore.formats.audio.files import (
    MAX_AMPLITUDE, Audio, checked_rate, open_audio, require_extra,
)
from breathscore.formats.memory.arrays import (
    HAS_ITS_OWN_RATE, NUMBER_KINDS, as_array, checked_sample_rate,
)
from breathscore.formats.memory.paths import is_path

MAX_CHANNELS = 64
WIDEST_PCM_BITS = 32
LOUDEST_FLOAT = 16.0  # decoded sound may pass full scale, but not by 24 dB


@contextmanager
def open_sound(data: object, rate_hz: float | None) -> Iterator[Audio]:
    """Offer sound from a file or from memory, a second at a time.

    Parameters
    ----------
    data : path, array or Signal
        An array has a row for each sample, and perhaps a column for each
        channel. Floats have full scale at 1, and integers at the end of
        their type's range.
    rate_hz : float or None
        Samples per second. A file or a `Signal` has its own.

    Raises
    ------
    InputError
        If there is no rate, or the array cannot be sound.
    """
    ignored = [] if rate_hz is None else [HAS_ITS_OWN_RATE]
    if is_path(data):
        with open_audio(Path(data)) as audio:
            audio.warnings.extend(ignored)
            yield audio
    elif isinstance(data, Signal):
        yield _from_array(data.samples, data.rate_hz, ignored)
    else:
        yield _from_array(data, rate_hz, [])


def _from_array(
    data: object, rate_hz: float | None, warnings: list[str]
) -> Audio:
    """Offer an array as a file's sound is offered."""
    require_extra()
    samples = _checked_sound(data)
    whole_hz = checked_rate(checked_sample_rate(rate_hz))
    return Audio(whole_hz, _seconds(samples, whole_hz, warnings), warnings)


def _checked_sound(data: object) -> NDArray[Any]:
    """View the sound with a column for each channel."""
    samples = as_array(data)
    if samples.ndim == 0 or samples.dtype.kind not in NUMBER_KINDS:
        what = f"{samples.dtype} values" if samples.ndim else (
            f"a {type(data).__name__}"
        )
        raise InputError(
            f"give a file's path or an array of real numbers, not {what}"
        )
    if not samples.size:
        raise InputError("the array holds no samples")
    if samples.size == max(samples.shape):
        samples = samples.reshape(-1, 1)
    if samples.ndim != 2 or samples.shape[1] > MAX_CHANNELS:
        raise InputError(
            f"the sound's shape is {samples.shape}; give a row for each "
            "sample and a column for each channel (.T turns an array over)"
        )
    if samples.dtype.kind != "f" and _bits(samples) > WIDEST_PCM_BITS:
        raise InputError(
            f"{samples.dtype} values do not tell where full scale is; give "
            "floats from -1 to 1, or the recording's own type, such as int16"
        )
    return samples


def _bits(samples: NDArray[Any]) -> int:
    """Return the width of an array's integers."""
    return np.iinfo(samples.dtype).bits


def _seconds(
    samples: NDArray[Any], rate_hz: int, warnings: list[str]
) -> Iterator[Floats]:
    """Yield copies of whole seconds, then add to the warnings."""
    invalid_count, peak = 0, 0.0
    for first in range(0, len(samples), rate_hz):
        block = _to_full_scale(samples[first:first + rate_hz])
        invalid = ~(np.abs(block) < MAX_AMPLITUDE)
        block[invalid] = 0
        invalid_count += int(invalid.sum())
        peak = max(peak, float(np.abs(block).max()))
        yield block.astype(np.float32)
    if invalid_count:
        warnings.append(
            f"{invalid_count} invalid samples were read as silence"
        )
    if peak > LOUDEST_FLOAT:
        warnings.append(
            f"the samples reach {peak:g}, but full scale is 1, so the levels "
            "are too high; divide 16-bit values by 32768"
        )


def _to_full_scale(block: NDArray[Any]) -> Floats:
    """Copy samples as floats whose full scale is 1."""
    floats = block.astype(np.float64)
    if block.dtype.kind == "f":
        return floats
    full_scale = 2.0 ** (_bits(block) - 1)
    # Unsigned samples, as in an 8-bit WAV file, have their zero half way up.
    zero = full_scale if block.dtype.kind == "u" else 0.0
    return (floats - zero) / full_scale
