"""Twenty minutes of plain waves, with events where a test wants them."""

import numpy as np

from breathscore.core.model import Signal

SECONDS = 1200
TIMES_S = np.arange(SECONDS * 10) / 10


def breathing(*changes, label="Thermistor", gain=1.0, seed=0):
    """Return 15 breaths a minute; each change is (onset, end, size)."""
    wave = np.sin(np.pi * TIMES_S / 2)
    for onset_s, end_s, size in changes:
        wave[(onset_s <= TIMES_S) & (TIMES_S < end_s)] *= size
    wave += np.random.default_rng(seed).normal(0, 0.01, len(wave))
    return Signal(gain * wave, 10, label)


def pauses(*onsets_s, size=0.0):
    """Return the changes for some events of 20 s."""
    return [(onset_s, onset_s + 20, size) for onset_s in onsets_s]


def saturation(*onsets_s, drop_pct=5):
    """Return SpO2 that falls after each event of 20 s."""
    samples = np.full(SECONDS, 96.0)
    for onset_s in onsets_s:
        after_s = np.arange(SECONDS) - onset_s
        dip = np.interp(after_s, [15, 35, 38, 48], [0, 1, 1, 0])
        samples -= drop_pct * dip
    return Signal(np.round(samples), 1, "SpO2")
