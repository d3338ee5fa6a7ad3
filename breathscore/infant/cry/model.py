"""The boosted decision trees that tell a cry from other voices and tones.

``python -m tools.train.cry`` trains them. Their file holds plain arrays, and
under ``credits`` the sources and the terms of the sound behind them.
"""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from breathscore.core.model import Floats, Indices

FILE_NAME = "cry_model.npz"
EVIDENCE_WINDOWS = 14  # whose log-odds are added up: 7 s of sound
MIN_ODDS = -2.0  # so that a parent's voice does not cancel the cry


class CryModel(NamedTuple):
    """Whole binary trees of one depth, each a row, with the root first.

    Attributes
    ----------
    features, thresholds : numpy.ndarray
        What each fork compares. Over the threshold, fork ``n`` leads to
        ``2 n + 2``, and otherwise to ``2 n + 1``.
    leaves : numpy.ndarray
        The log-odds that each end of a tree adds.
    """

    features: Indices
    thresholds: Floats
    leaves: Floats

    def odds(self, rows: Floats) -> Floats:
        """Return the log-odds of a cry for each row of `window_features`."""
        count, forks = self.features.shape
        trees, windows = np.arange(count), np.arange(len(rows))[:, np.newaxis]
        nodes = np.zeros((len(rows), count), np.intp)
        for _ in range(forks.bit_length()):
            values = rows[windows, self.features[trees, nodes]]
            nodes = 2 * nodes + 1 + (values > self.thresholds[trees, nodes])
        odds = self.leaves[trees, nodes - forks].sum(axis=1, dtype=float)
        return np.maximum(odds, MIN_ODDS)


@cache
def shipped_model() -> CryModel:
    """Read the model that comes with the package."""
    with (files(__package__) / FILE_NAME).open("rb") as file:
        arrays = np.load(file, allow_pickle=False)
        return CryModel(*(arrays[name] for name in CryModel._fields))
