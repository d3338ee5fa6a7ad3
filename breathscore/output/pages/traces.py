"""Pack signals small enough for a page to hold every sample."""

import base64
import math
import re
import zlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from breathscore.core.model import Floats, Signal
from breathscore.core.series import blocks

MIN_LEVELS = 2000  # across a trace's usual range: finer than any screen
MAX_CODE = 1e9  # keeps the largest sample within 32 bits
MISSING_CODE = -(2**31)
SWING_WINDOW_S = 30.0  # holds a few breaths
SWING_PERCENTILE = 75  # of windows; above the apneas, below the artefacts
WIDE_PERCENTILES = (0.5, 99.5)
SURVEY_SAMPLES = 100_000  # enough to estimate percentiles
# A unit such as "0 N3, 1 N2, 2 N1" names the levels of a stepped trace.
LEVEL = r"(\d+) (\w+)"
KEY_TO_LEVELS = re.compile(f"{LEVEL}(, {LEVEL})+")


def pack(samples: Floats, step: float) -> str:
    """Encode samples as multiples of `step`, for ``unpack`` in traces.js.

    The differences between successive multiples are folded to unsigned
    32-bit numbers (0, -1, 1, -2 ... become 0, 1, 2, 3 ...), split into
    byte planes with the lowest first, deflated and spelled in base64.
    """
    scaled = np.rint(np.asarray(samples, dtype=np.float64) / step)
    scaled[~np.isfinite(scaled)] = MISSING_CODE
    changes = np.diff(scaled, prepend=0).astype(np.int64).astype(np.int32)
    # Small changes of either sign then leave the higher bytes at zero.
    folded = ((changes << 1) ^ (changes >> 31)).astype("<i4")
    planes = folded.view(np.uint8).reshape(-1, 4).T.tobytes()
    # Noise has no repeats to look for, so runs alone pack it well, and fast.
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(packer.compress(planes) + packer.flush()).decode()


def pack_traces(signals: Iterable[Signal]) -> list[dict[str, Any]]:
    """Return a trace for each label that has any valid sample."""
    by_label: dict[str, list[Signal]] = {}
    for signal in signals:
        if np.isfinite(signal.samples).any():
            by_label.setdefault(signal.label, []).append(signal)
    return [_trace(pieces) for pieces in by_label.values()]


def _swing(samples: Floats, rate_hz: float) -> float:
    """Return how far a trace usually swings, whatever its slow drift."""
    size = min(math.ceil(SWING_WINDOW_S * rate_hz), len(samples))
    windows = blocks(samples, size)
    swings = windows.max(axis=1).astype(float) - windows.min(axis=1)
    return float(np.percentile(swings, SWING_PERCENTILE))


def _trace(pieces: Sequence[Signal]) -> dict[str, Any]:
    """Pack the pieces of one trace with a common step."""
    valid = np.concatenate([p.samples[np.isfinite(p.samples)] for p in pieces])
    survey = valid[:: 1 + len(valid) // SURVEY_SAMPLES]
    lowest, highest = float(valid.min()), float(valid.max())
    low, high = np.percentile(survey, WIDE_PERCENTILES).tolist()
    # A trace that is nearly or wholly flat still needs some size.
    span = (high - low) or (highest - lowest) or abs(highest) or 1.0
    round_step = 10.0 ** math.floor(math.log10(span / MIN_LEVELS))
    largest = max(-lowest, highest)
    step = max(round_step, largest / MAX_CODE)
    unit = pieces[0].unit
    levels = re.findall(LEVEL, unit) if KEY_TO_LEVELS.fullmatch(unit) else []
    return {
        "label": pieces[0].label,
        "unit": "" if levels else unit,
        "levels": dict(levels) or None,
        "step": step,
        "swing": _swing(valid, pieces[0].rate_hz),
        "signed": low < 0,
        "flat": lowest == highest,
        "pieces": [
            {
                "start": float(piece.start_s),
                "rate": float(piece.rate_hz),
                "packed": pack(piece.samples, step),
            }
            for piece in sorted(pieces, key=lambda piece: piece.start_s)
        ],
    }
