"""Put a channel in the unit that its role is scored in."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import Signal
from breathscore.formats.spelling import squashed

MICROVOLTS_IN = {"v": 1e6, "volt": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
# MNE takes every channel of an EDF file for EEG in volts, and multiplies it
# by a million when it makes a table.
MNE_SCALE = 1e6
USUAL_SPO2_PCT = (50.0, 100.5)
SPO2_DECIMALS = 3  # a scaled 93 must not become 92.99999


def in_microvolts(emg: Signal) -> Signal:
    """Convert a muscle's signal, if its unit is one of voltage."""
    gain = MICROVOLTS_IN.get(squashed(emg.unit))
    if gain is None:
        return emg
    samples = emg.samples if gain == 1 else emg.samples * gain
    return dataclasses.replace(emg, samples=samples, unit="uV")


def in_percent(spo2: Signal) -> tuple[Signal, list[str]]:
    """Convert a saturation that is a fraction, or that MNE has scaled.

    Also return a warning in the second case.
    """
    readings = spo2.samples[spo2.samples > 0]
    usual = np.median(readings, overwrite_input=True) if len(readings) else 0
    lowest, highest = USUAL_SPO2_PCT
    samples, warnings = spo2.samples, []
    if lowest <= usual / MNE_SCALE <= highest:
        samples = np.round(samples / MNE_SCALE, SPO2_DECIMALS)
        warnings.append(
            f"channel {spo2.label!r} is about {usual:.3g}, so it was divided "
            "by a million; MNE's to_data_frame() scales SpO2 like that"
        )
    elif 0 < usual <= 1 and spo2.unit != "%":
        samples = np.round(samples * 100, SPO2_DECIMALS)
    return dataclasses.replace(spo2, samples=samples, unit="%"), warnings


def difference(electrodes: Sequence[Signal]) -> Signal:
    """Return the first channel, less the second if there is one.

    Raises
    ------
    InputError
        If their rates or units differ.
    """
    if len(electrodes) == 1:
        return electrodes[0]
    first, second = electrodes
    if (second.rate_hz, second.unit) != (first.rate_hz, first.unit):
        raise InputError(
            f"cannot subtract {second.label!r} from {first.label!r}: "
            "their rates or units differ"
        )
    return dataclasses.replace(
        first,
        samples=first.samples - second.samples,
        label=f"{first.label}-{second.label}",
    )
