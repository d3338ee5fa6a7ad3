"""The reasons to read a night's figures with care."""

from collections.abc import Iterator, Sequence

from breathscore.core.model import SECONDS_PER_HOUR, SECONDS_PER_MINUTE, Event
from breathscore.core.summary import MIN_INDEX_H
from breathscore.night.card import signals
from breathscore.night.card.nights import Night
from breathscore.night.card.signals import (
    IN_AHI, SLACK_S, CpapNight, missing_events,
)
from breathscore.night.figures import total_s, while_worn, with_labels

MIN_COVERAGE = 0.9  # of the usage; a figure from less gets a warning
LEAKY_SHARE = 0.3  # of the usage; the maker's limit for a good seal
LOST_S_A_PERIOD = 2 * SLACK_S  # the log and the files each round to a minute
THROUGH_NOON = "a sleep ran through noon, when the machine starts a new day"


def flow_caveats(
    data: CpapNight, ours: Sequence[Event], worn: Sequence[Event]
) -> Iterator[str]:
    """Yield what limits the scoring of a night's flow."""
    flows, usage_s = data.pieces(signals.FLOW), total_s(worn)
    flow_s, running_s = sum(f.duration_s for f in flows), total_s(data.running)
    if running_s - flow_s > LOST_S_A_PERIOD * len(flows):
        yield (
            f"the machine ran for {running_s / SECONDS_PER_HOUR:.2f} h, but "
            f"the card holds flow for only {flow_s / SECONDS_PER_HOUR:.2f} h "
            f"({flow_s / running_s:.0%}); the rest could not be scored"
        )
    if any(b.start_s < a.end_s - SLACK_S for a, b in zip(flows, flows[1:])):
        yield (
            "mask-on periods overlap, as when the machine's clock is set "
            "back; all of them were counted"
        )
    if lost_s := total_s(with_labels(ours, "signal_lost")):
        yield (
            f"for {lost_s / SECONDS_PER_MINUTE:.1f} min the machine ran with "
            "no mask pressure or no breath; that time counts as mask-off"
        )
    if 0 < usage_s < MIN_INDEX_H * SECONDS_PER_HOUR:
        yield "the mask was on for under an hour, so the AHI is rough"
    leak_s = while_worn(data.pieces(signals.LEAK), worn)[1].sum()
    if 0 < leak_s < MIN_COVERAGE * usage_s:
        yield f"the leak is known for only {leak_s / usage_s:.0%} of the usage"
    if total_s(with_labels(ours, "large_leak")) > LEAKY_SHARE * usage_s:
        yield (
            "the mask leaked heavily for much of the night, which can hide "
            "breaths and apneas"
        )


def event_file_caveats(night: Night, data: CpapNight) -> Iterator[str]:
    """Yield a warning if some of the machine's events seem to be missing."""
    if not data.listed:
        return
    listed_s, running_s = total_s(data.listed), total_s(data.running)
    if listed_s < running_s - SLACK_S:
        yield (
            "an event (EVE) file is missing, so the machine's events cover "
            f"only {listed_s / SECONDS_PER_HOUR:.2f} of its "
            f"{running_s / SECONDS_PER_HOUR:.2f} h"
        )
        return
    day = night.own_day
    if not day or abs(running_s - day.usage_h * SECONDS_PER_HOUR) > SLACK_S:
        return
    if missing_events(day, data.events):
        count = len(with_labels(data.events, *IN_AHI))
        yield (
            f"the machine's events ({count}) make an AHI of "
            f"{count / day.usage_h:.1f}, but its summary (STR.edf) says "
            f"{day.figures['device_ahi']:.1f}; an event file may be missing "
            "or damaged"
        )


def noon_caveats(night: Night) -> Iterator[str]:
    """Yield how a sleep differs from its date's row in the history."""
    if night.carried_in_h:
        yield (
            f"{THROUGH_NOON}: this date's row in the history also holds "
            f"{spelled_time(night.carried_in_h)} of the sleep before, which "
            "this night's own figures leave out"
        )
    if night.past_noon_h:
        yield (
            f"{THROUGH_NOON}: this night's own figures cover the whole "
            f"sleep, but the history counts {spelled_time(night.past_noon_h)} "
            "of it toward the next date"
        )


def spelled_time(hours: float) -> str:
    """Spell a length of time, in minutes if it is under an hour.

    Examples
    --------
    >>> spelled_time(0.25), spelled_time(7.46)
    ('15 min', '7.5 h')
    """
    minutes = max(1, round(hours * SECONDS_PER_HOUR / SECONDS_PER_MINUTE))
    return f"{minutes} min" if hours < 1 else f"{hours:.1f} h"
