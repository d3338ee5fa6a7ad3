"""The listener's states, and every change between them.

docs/infant-method.md draws them. Times are in frames from the start of the
sound.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from breathscore.infant.breathing.pauses import Fault


@dataclass(frozen=True)
class Searching:
    """No breathing is established, so there is nothing that could pause."""


@dataclass(frozen=True)
class Following:
    """Breathing is established, and its breaths keep coming."""


@dataclass(frozen=True)
class Masked:
    """No breath is heard, but a cry or a song may be hiding the breaths."""


@dataclass(frozen=True)
class Paused:
    """No breath was heard from `start` to `stop`, as judged at `seen_at`.

    `stop` is before `seen_at` only in the second in which a breath ends the
    pause.
    """

    start: int
    stop: int
    seen_at: int

    @property
    def length(self) -> int:
        """The number of frames without a breath."""
        return self.stop - self.start


@dataclass(frozen=True)
class Resumed:
    """A sound like a breath, or a sure cry, has just ended a pause."""

    pause: Paused


@dataclass(frozen=True)
class Faulty:
    """The signal cannot be judged; once it can, `before` is taken up again."""

    fault: Fault
    since: int
    before: "State"


State = Searching | Following | Masked | Paused | Resumed | Faulty


class Silence(NamedTuple):
    """A stretch without breaths.

    Attributes
    ----------
    start, stop : int
        The last breath or sure cry, and the next breath or else the present.
    long_enough : bool
        Whether it lasts as long as a pause.
    under_voice : bool
        Whether a cry or a song is being heard.
    """

    start: int
    stop: int
    long_enough: bool
    under_voice: bool


def after_fault(state: State, fault: Fault | None, began: int) -> State:
    """Return the state once the signal has been checked."""
    if not isinstance(state, Faulty):
        return Faulty(fault, began, before=state) if fault else state
    return replace(state, fault=fault) if fault else state.before


def after_silence(
    state: State, silence: Silence | None, now: int, hold: int
) -> State:
    """Return the state once the time since the last breath is known.

    Parameters
    ----------
    state : State
        The state so far.
    silence : Silence or None
        None while no breathing is established.
    now, hold : int
        The present, and how long an ended pause stays on show.
    """
    if isinstance(state, Faulty):
        return state
    if silence:
        start, stop = silence.start, silence.stop
        if isinstance(state, Paused) and state.start == start:
            # A pause that is under way goes on, whatever is sung over it.
            return Paused(start, max(stop, state.stop), now)
        if silence.long_enough and not silence.under_voice:
            return Paused(start, stop, now)
    # An ended pause is `Paused` for the rest of its last second, and then
    # `Resumed` for as long as it stays on show.
    pause = state.pause if isinstance(state, Resumed) else state
    if isinstance(pause, Paused) and now - pause.seen_at < hold:
        return pause if pause.seen_at == now else Resumed(pause)
    if not silence:
        return Searching()
    return Masked() if silence.long_enough else Following()
