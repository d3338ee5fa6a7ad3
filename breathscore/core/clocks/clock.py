"""What a source says about its own times."""

import enum
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

UNKNOWN_DAY = date(1985, 1, 1)  # as in an anonymised EDF file
NO_CLOCK = datetime(1985, 1, 1)  # the time of day is anonymised too
SECONDS_PER_DAY = 86400.0
IN_UTC = "the times are in UTC, which may differ from the local clock"


class Zero(enum.Enum):
    """What a source's second zero is."""

    OWN_START = enum.auto()  # of a device that records signals
    FIRST_ROW = enum.auto()  # of a scoring that gives clock times
    ORIGINAL_START = enum.auto()  # of the recording, before any crop
    DATA_START = enum.auto()  # of the recording, as it was handed to us


class Basis(enum.Enum):
    """How the time from one row to the next is known."""

    STATED = "stated"  # by the source
    GIVEN = "given"  # by the option --rate or --epoch-s
    ASSUMED = "assumed"  # to be the usual epoch


@dataclass(frozen=True)
class Clock:
    """What a source's times count from, and how fine they are.

    Attributes
    ----------
    start : datetime.datetime or None
        The clock time of second zero, if the source gives one. It is on
        `UNKNOWN_DAY` if the date is missing or uncertain.
    zero : Zero
        What happened at second zero.
    other_starts : tuple of datetime.datetime
        What else the start could be: 03/04 is 3 April or 4 March.
    utc_offset_s : float or None
        How far the clock is ahead of UTC, if the source names its zone.
    cropped_s : float
        How much was cut from the front of the original recording.
    wraps : bool
        Whether the times give only the minutes and seconds past an hour.
    tick_s : float
        The finest step that the times can show; zero if that is no limit.
    basis : Basis
        How the time from one row to the next is known.
    """

    start: datetime | None = None
    zero: Zero = Zero.OWN_START
    other_starts: tuple[datetime, ...] = ()
    utc_offset_s: float | None = None
    cropped_s: float = 0.0
    wraps: bool = False
    tick_s: float = 0.0
    basis: Basis = Basis.STATED

    @property
    def usable_start(self) -> datetime | None:
        """The start, unless it is the midnight that anonymisers write."""
        if self.zero is Zero.FIRST_ROW or self.wraps or self.other_starts:
            return self.start
        is_anonymised = self.moved(-self.cropped_s).start == NO_CLOCK
        return None if is_anonymised else self.start

    @property
    def shown_start(self) -> datetime | None:
        """The start for a result to give: None unless its hour is known."""
        return None if self.wraps else self.start

    @property
    def doubts(self) -> tuple[str, ...]:
        """The warnings that hold until another clock settles them."""
        doubts = [IN_UTC] if self.utc_offset_s == 0 else []
        if self.other_starts and not is_dated(self.start):
            days = " or ".join(f"{x:%d %B %Y}" for x in self.other_starts)
            doubts.append(
                f"the date may have the day or the month first ({days}), so "
                "only the time of day is used"
            )
        return tuple(doubts)

    def moved(self, seconds: float) -> "Clock":
        """Return the same clock, with a second zero that is so much later."""
        if self.start is None:
            return self
        step = timedelta(seconds=seconds)
        start = self.start + step
        if not is_dated(self.start):
            start = datetime.combine(UNKNOWN_DAY, start.time())
        others = tuple(other + step for other in self.other_starts)
        return replace(self, start=start, other_starts=others)


class Times(NamedTuple):
    """A source's times, as its reader found them.

    Attributes
    ----------
    seconds : numpy.ndarray
        From the clock's second zero, in the source's order; NaN for a cell
        that is no time.
    clock : Clock
        What they count from.
    warnings : tuple of str
        What had to be assumed.
    ambiguous : bool
        Whether they could be elapsed or clock times alike, as 01:10:00 can.
    """

    seconds: NDArray[np.floating[Any]]
    clock: Clock = Clock()
    warnings: tuple[str, ...] = ()
    ambiguous: bool = False


class Timebase(NamedTuple):
    """The recording with which other sources are lined up.

    Attributes
    ----------
    clock : Clock
        Its clock.
    start_s, end_s : float
        Where its signals begin and end; the end is None if it is not known.
    """

    clock: Clock = Clock()
    start_s: float = 0.0
    end_s: float | None = None


def is_dated(start: datetime | None) -> bool:
    """Tell whether a start has a real date, beyond its time of day."""
    return start is not None and start.date() != UNKNOWN_DAY
