"""Stretches of consecutive samples, which most detectors start from."""

import numpy as np
from numpy.typing import NDArray

from breathscore.core.model import Mask

Runs = NDArray[np.intp]


def find_runs(mask: Mask, min_length: float = 0, max_gap: float = 0) -> Runs:
    """Return one ``(start, stop)`` row for each stretch where `mask` holds.

    Parameters
    ----------
    mask : numpy.ndarray of bool
        One value per sample.
    min_length : float
        Shorter stretches, in samples, are dropped after joining.
    max_gap : float
        Stretches at most this many samples apart are joined.
    """
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    if len(starts):
        apart = starts[1:] - stops[:-1] > max_gap
        starts = starts[np.append(True, apart)]
        stops = stops[np.append(apart, True)]
    return np.column_stack((starts, stops))[stops - starts >= min_length]
