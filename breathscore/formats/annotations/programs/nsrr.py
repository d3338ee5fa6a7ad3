"""The XML of the National Sleep Research Resource, and of Profusion."""

from xml.etree.ElementTree import Element

from breathscore.formats.annotations.hypnogram import REM_IS_5
from breathscore.formats.annotations.listing import (
    Listing, Row, epoch_row, read_epoch_length,
)


def nsrr_listing(root: Element, epoch_s: float) -> Listing | None:
    """Return the rows, if there are ``ScoredEvents`` or ``SleepStages``.

    NSRR lists stages among the events; Profusion numbers every epoch.
    """
    if all(
        root.find(f".//{{*}}{tag}") is None
        for tag in ("ScoredEvents", "SleepStages")
    ):
        return None
    rows = [_event(node) for node in root.iterfind(".//{*}ScoredEvent")]
    if stated := root.findtext("{*}EpochLength"):
        epoch_s = read_epoch_length(stated, "the XML's EpochLength")
    epochs = [
        epoch_row(0, (node.text or "").strip(), index, epoch_s)
        for index, node in enumerate(root.iterfind(".//{*}SleepStage"))
    ]
    return Listing(
        rows + epochs, legend=REM_IS_5,
        counts_epochs=bool(epochs) and not stated,
    )


def _event(node: Element) -> Row:
    """Read a ``ScoredEvent``."""

    def text(tag: str) -> str:
        return node.findtext(f"{{*}}{tag}", "").strip()

    return Row(
        0, text("EventConcept") or text("Name"), text("Start"),
        text("Duration"), is_stage=text("EventType").startswith("Stages"),
    )
