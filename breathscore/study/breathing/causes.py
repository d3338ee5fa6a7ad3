"""Tell which breathing event caused which desaturation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from breathscore.core.model import APNEAS, Event
from breathscore.core.series import overlaps_s, spans

FASTEST_DELAY_S, USUAL_DELAY_S = 5.0, 15.0  # from lung to oximeter
TELLING_PAIRS = 5  # of an event and its fall, to show a sleeper's own delay
UNTIMELY_WEIGHT = 0.25  # of air lost at some other delay than the sleeper's


class Causes(NamedTuple):
    """The event behind each desaturation that has one, and the delay.

    The delay is the usual time from the end of an event to the lowest
    saturation.
    """

    by_fall: dict[Event, Event]
    delay_s: float


def find_causes(
    falls: Sequence[Event], events: Sequence[Event], longest_lag_s: float
) -> Causes:
    """Give each desaturation to the deepest and longest event before it.

    An event explains one desaturation at most. Among several, the one at
    this sleeper's own delay is preferred.

    Parameters
    ----------
    falls : sequence of Event
        The desaturations, in order.
    events : sequence of Event
        Apneas, and reductions with the detail ``reduction_pct``.
    longest_lag_s : float
        From the end of an event to the start of its fall.
    """
    by_fall = _paired(falls, events, longest_lag_s, USUAL_DELAY_S)
    if len(by_fall) < TELLING_PAIRS:
        return Causes(by_fall, USUAL_DELAY_S)
    delays_s = [fall.end_s - event.end_s for fall, event in by_fall.items()]
    delay_s = max(FASTEST_DELAY_S, float(np.median(delays_s)))
    return Causes(_paired(falls, events, longest_lag_s, delay_s), delay_s)


def _paired(
    falls: Sequence[Event],
    events: Sequence[Event],
    longest_lag_s: float,
    delay_s: float,
) -> dict[Event, Event]:
    """Pair each fall with the event that lost the most air in time for it."""
    edges_s = spans(events)
    depths = np.array([
        100 if event.label in APNEAS else event.details["reduction_pct"]
        for event in events
    ])
    by_fall = {}
    for fall in falls:
        possible_s = overlaps_s(
            edges_s, fall.onset_s - longest_lag_s, fall.end_s - FASTEST_DELAY_S
        )
        timely_s = overlaps_s(
            edges_s, fall.onset_s - delay_s, fall.end_s - delay_s
        )
        lost_air = depths * (possible_s > 0) * (
            timely_s + UNTIMELY_WEIGHT * (possible_s - timely_s)
        )
        if np.any(lost_air > 0):
            cause = int(np.argmax(lost_air))
            by_fall[fall] = events[cause]
            depths[cause] = 0
    return by_fall
