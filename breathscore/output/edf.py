"""Write events as an EDF+ file that holds annotations alone."""

import io
from collections.abc import Iterable
from datetime import datetime

from edfio import Edf, EdfAnnotation, Recording

from breathscore.core.model import Event
from breathscore.core.summary import DECIMALS

HEADER_YEARS = range(1985, 2085)  # what two digits can mean in EDF
NO_EVENTS = EdfAnnotation(0, None, "no events")  # edfio needs one annotation


def annotations_edf(
    events: Iterable[Event], start: datetime | None, reviewed: bool = False
) -> bytes:
    """Return an EDF+ file with an annotation for each of our events.

    Parameters
    ----------
    events : iterable of Event
        Those from the device are left out: the recording has them.
    start : datetime.datetime or None
        The recording's start, by which viewers align the two files.
    reviewed : bool
        Whether the events follow a review. If so, the header says it.
    """
    annotations = [
        EdfAnnotation(
            round(float(event.onset_s), DECIMALS),
            round(float(event.duration_s), DECIMALS),
            event.label,
        )
        for event in events
        if event.source != "device"
    ]
    day = start.date() if start and start.year in HEADER_YEARS else None
    notes = ["reviewed"] if reviewed else []
    content = io.BytesIO()
    Edf(
        [],
        recording=Recording(startdate=day, additional=notes),
        starttime=start.time() if start else None,
        annotations=annotations or [NO_EVENTS],
    ).write(content)
    return content.getvalue()
