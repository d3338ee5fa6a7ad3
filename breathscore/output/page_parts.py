"""What a kind of result puts into the viewer that all pages share."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from breathscore.core.model import Event, Result
from breathscore.output import wording
from breathscore.output.tables import cell

TIME_DECIMALS = 3

PageRecord = dict[str, Any]


@dataclass(frozen=True)
class PageParts:
    """The parts of a page that depend on the kind of result.

    Attributes
    ----------
    template : str
        The viewer's template, or one that extends it.
    events : list of dict
        Everything to draw and list, each made by `event_record`.
    columns : mapping
        The table of kinds of event: by column title, each label's cell.
    styles : mapping
        Labels to describe in the page's own way, even if no event has them.
    data : mapping
        Further values for the page's script.
    """

    template: str
    events: list[PageRecord]
    columns: Mapping[str, Mapping[str, Any]]
    styles: Mapping[str, wording.EventStyle] = field(default_factory=dict)
    data: Mapping[str, Any] = field(default_factory=dict)


def plain_parts(result: Result) -> PageParts:
    """Return the parts of a page that only shows its events."""
    events = [event_record(event) for event in result.events]
    columns = {"Found": count_labels(events, "detected")}
    return PageParts("viewer/page.html", events, columns)


def event_record(event: Event, unsaid: Collection[str] = ()) -> PageRecord:
    """Return an event for the page's script, without the `unsaid` details."""
    return {
        "onset": round(float(event.onset_s), TIME_DECIMALS),
        "duration": round(float(event.duration_s), TIME_DECIMALS),
        "label": event.label,
        "channel": event.channel,
        "source": event.source,
        "details": [
            wording.detail(key, value)
            for key, value in event.details.items()
            if cell(value) and key not in unsaid
        ],
    }


def count_labels(records: Iterable[PageRecord], source: str) -> Counter[str]:
    """Count the events of one source by label."""
    return Counter(r["label"] for r in records if r["source"] == source)


def link_pairs(
    records: Sequence[PageRecord],
    events: Sequence[Event],
    pairs: Iterable[tuple[Event, Event]],
) -> None:
    """Give both records of each pair the other's place as ``partner``."""
    places: dict[Event, list[int]] = {}
    for place, event in enumerate(events):
        places.setdefault(event, []).append(place)
    for pair in pairs:
        one, other = (places[event].pop(0) for event in pair)
        records[one]["partner"], records[other]["partner"] = other, one
