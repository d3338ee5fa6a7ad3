"""Keep the time in which SpO2 was too low for a ring oximeter to record.

A Wellue or Viatom ring writes 255 for any SpO2 under 61%, while the pulse goes
on. It also writes 255 when it has no reading. Leaving both out would hide the
worst of the night.
"""

from dataclasses import replace

import numpy as np

from breathscore.core.model import Recording, Signal
from breathscore.core.runs import find_runs
from breathscore.formats.edf.reader import Channel
from breathscore.formats.labels import rank

NO_NUMBER = 255
UNDER_RANGE_PCT = 60
NEAR_RANGE_PCT = 75  # a fall passes such readings on its way out of the range


def with_under_range(recording: Recording) -> Recording:
    """Read 255 as 60% where the pulse goes on, and a low reading adjoins."""
    spo2, pulse = _in_role(recording, "spo2"), _in_role(recording, "pulse")
    if not (spo2 and pulse and len(spo2.samples) == len(pulse.samples)):
        return recording
    has_pulse = (0 < pulse.samples) & (pulse.samples < NO_NUMBER)
    too_low = (spo2.samples == NO_NUMBER) & has_pulse
    for start, stop in find_runs(too_low):
        around = spo2.samples[max(start - 1, 0):stop + 1]
        too_low[start:stop] = np.any((0 < around) & (around <= NEAR_RANGE_PCT))
    if not too_low.any():
        return recording
    samples = np.where(too_low, UNDER_RANGE_PCT, spo2.samples)
    signals = tuple(
        replace(each, samples=samples) if each is spo2 else each
        for each in recording.signals
    )
    warning = (
        f"for {too_low.sum() / spo2.rate_hz:.0f} s, SpO2 was below the lowest "
        f"value that the ring records; that time counts as {UNDER_RANGE_PCT}%,"
        " and the true lowest value may be lower"
    )
    warnings = (*recording.warnings, warning)
    return replace(recording, signals=signals, warnings=warnings)


def _in_role(recording: Recording, role: str) -> Signal | None:
    """Return the first signal whose label gives it a role."""
    for signal in recording.signals:
        if rank(Channel(signal.label, signal.unit, 0), role) is not None:
            return signal
    return None
