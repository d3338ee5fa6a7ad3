"""The reasons to read a night's figures with care."""

from collections.abc import Iterator, Sequence

from breathscore.core.model import SECONDS_PER_HOUR, SECONDS_PER_MINUTE, Event
from breathscore.core.summary import MIN_INDEX_H
from breathscore.night.card import signals
from breathscore.night.card.nights import Night
from breathscore.night.card.signals import SLACK_S, CpapNight
from breathscore.night.detect.second_opinion import SCORED
from breathscore.night.figures import total_s, while_worn, with_labels

MIN_COVERAGE = 0.9  # of the usage; a figure from less gets a warning
LEAKY_SHARE = 0.3  # of the usage; the maker's mark of a poor seal
AHI_STEP = 0.1  # STR.edf rounds its AHI down to this
MARKS_SLACK = 1  # a mark at the very end of a period may be missing
LOST_S_A_PERIOD = 2 * SLACK_S  # the log and the files each round to a minute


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
    if data.events_from_s is not None and data.events_from_s > 0:
        yield "the machine's events, and so its AHI, miss the night's start"
    if total_s(with_labels(ours, "large_leak")) > LEAKY_SHARE * usage_s:
        yield (
            "the mask leaked heavily for much of the night, which can hide "
            "breaths and apneas"
        )


def mark_caveats(night: Night, data: CpapNight) -> Iterator[str]:
    """Yield a warning if the marks do not add up to the AHI in STR.edf."""
    day = night.day
    if not day or day.blended or data.events_from_s is None:
        return
    usage_s = day.usage_h * SECONDS_PER_HOUR
    ahi = day.figures.get("device_ahi")
    if ahi is None or abs(total_s(data.running) - usage_s) > SLACK_S:
        return  # a night that runs past noon is not the machine's day
    marks = len(with_labels(data.events, *SCORED))
    least, most = ahi * day.usage_h, (ahi + AHI_STEP) * day.usage_h
    if not least - MARKS_SLACK <= marks <= most + MARKS_SLACK:
        yield (
            f"the machine's marks ({marks}) make an AHI of "
            f"{marks / day.usage_h:.1f}, but its summary (STR.edf) says "
            f"{ahi:.1f}; an event file may be missing or damaged"
        )
