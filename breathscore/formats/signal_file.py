"""What every reader of signals offers to the commands."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from breathscore.core.model import Recording
from breathscore.formats.edf.reader import Channel
from breathscore.formats.oximeters.under_range import with_under_range
from breathscore.formats.text.rows import Rows, to_recording

# Takes some labels, and the type that the values are to have.
RowReader = Callable[[Sequence[str], DTypeLike], Rows]


class SignalFile(NamedTuple):
    """A file whose channels are known, but not yet read.

    Attributes
    ----------
    channels : tuple of Channel
        What it holds.
    read : callable
        Takes some of their labels, and returns a `Recording`.
    duration_s : float or None
        Its length, if a header tells.
    warnings : tuple of str
        What had to be assumed so far.
    timed : bool
        Whether it gives the times of its samples, or needs a rate.
    read_rows : callable or None
        For a table: reads its rows with their own times, which `read` would
        put on an even clock.
    """

    channels: tuple[Channel, ...]
    read: Callable[[Sequence[str]], Recording]
    duration_s: float | None = None
    warnings: tuple[str, ...] = ()
    timed: bool = True
    read_rows: RowReader | None = None


def from_rows(channels: Sequence[Channel], read_rows: RowReader) -> SignalFile:
    """Offer the channels of a table, given a way to read its rows."""
    by_label = {channel.label: channel for channel in channels}

    def read(labels: Sequence[str]) -> Recording:
        rows = read_rows(labels, np.float32)
        chosen = [by_label[label] for label in labels]
        return with_under_range(to_recording(rows, chosen))

    return SignalFile(tuple(channels), read, read_rows=read_rows)
