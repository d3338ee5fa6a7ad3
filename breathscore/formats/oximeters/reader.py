"""Read the SpO2 and pulse that a ring or finger oximeter has recorded."""

import dataclasses

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import FilePath, Recording, Signal
from breathscore.formats.labels import rank
from breathscore.formats.recordings import open_signals

# By role: our label, the unit, and the highest reading. Devices write 0, 127,
# 255 or 65535 while they have none.
READINGS = {"spo2": ("SpO2", "%", 100.5), "pulse": ("Pulse", "bpm", 254.0)}
SHOWN_LABELS = 10


def read_oximeter(path: FilePath) -> Recording:
    """Read a CSV or EDF file, such as Wellue, EMAY or Contec software writes.

    Returns
    -------
    Recording
        ``SpO2`` and, if there is one, ``Pulse``; NaN without a reading.

    Raises
    ------
    InputError
        If the file has no SpO2, or no clock times.
    """
    file = open_signals(path)
    labels = {}
    for role in READINGS:
        ranks = {
            channel.label: place for channel in file.channels
            if (place := rank(channel, role)) is not None
        }
        if ranks:
            labels[role] = min(ranks, key=ranks.__getitem__)
    if "spo2" not in labels:
        shown = [repr(c.label) for c in file.channels[:SHOWN_LABELS]]
        raise InputError(f"no SpO2 channel among {', '.join(shown)}")
    recording = file.read(list(labels.values())) if file.timed else None
    if not (recording and recording.start):
        raise InputError(
            "the file has no clock times, so it cannot be lined up; export "
            "it with the time of each reading"
        )
    return Recording(
        tuple(map(_readings, labels, recording.signals)), (), recording.clock,
        file.warnings + recording.warnings,
    )


def _readings(role: str, signal: Signal) -> Signal:
    """Give a channel our label, and NaN where it has no reading."""
    label, unit, highest = READINGS[role]
    values = signal.samples
    samples = np.where((values >= 1) & (values <= highest), values, np.nan)
    return dataclasses.replace(signal, samples=samples, label=label, unit=unit)
