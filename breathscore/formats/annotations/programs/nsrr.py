"""The XML of the National Sleep Research Resource, and of Profusion."""

from xml.etree.ElementTree import Element

from breathscore.core.errors import InputError
from breathscore.formats.annotations.hypnogram import REM_IS_5
from breathscore.formats.annotations.listing import (
    EPOCH_S, Listing, Row, epoch_row,
)
from breathscore.formats.text.clock import read_durations


def read(root: Element) -> Listing | None:
    """Return the rows, if there are ``ScoredEvents`` or ``SleepStages``.

    NSRR lists stages among the events; Profusion numbers every epoch.
    """
    if all(
        root.find(f".//{{*}}{tag}") is None
        for tag in ("ScoredEvents", "SleepStages")
    ):
        return None
    rows = [_event(node) for node in root.iterfind(".//{*}ScoredEvent")]
    length = root.findtext("{*}EpochLength") or str(EPOCH_S)
    epoch_s = float(read_durations([length])[0])
    if not epoch_s >= 1:
        raise InputError(f"the XML's EpochLength cannot be {length[:20]!r}")
    rows += [
        epoch_row(0, (node.text or "").strip(), index, epoch_s)
        for index, node in enumerate(root.iterfind(".//{*}SleepStage"))
    ]
    return Listing(rows, legend=REM_IS_5)


def _event(node: Element) -> Row:
    """Read a ``ScoredEvent``."""

    def text(tag: str) -> str:
        return node.findtext(f"{{*}}{tag}", "").strip()

    return Row(
        0, text("EventConcept") or text("Name"), text("Start"),
        text("Duration"), is_stage=text("EventType").startswith("Stages"),
    )
