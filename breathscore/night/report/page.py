"""The parts of a night's page: our events beside the machine's."""

from collections.abc import Mapping

from breathscore.core.model import Event, Result
from breathscore.night.card.signals import VENTILATION_TRACES
from breathscore.output import wording
from breathscore.output.page_parts import (
    PageParts, PageRecord, count_labels, event_record, link_pairs,
)

SECOND_OPINIONS = {
    "confirmed": "we found it too",
    "mask_off": "the mask was off",
    "leak": "the leak changed, while breathing went on",
    "after_big_breath": "ordinary breaths after a big one",
    "too_short": "breathing fell, but too briefly to count",
    "too_mild": "breathing fell, but too little to count",
    "not_seen": "we see no fall in breathing",
    "counted_once": "it lies within an event that we count once",
    "no_flow": "no flow was recorded there",
}
TAGS = {
    "after_big_breath": "follows a big breath",
    "after_movement": "follows a movement",
}
# Second opinions that already say what a tag would.
IMPLIED_TAGS = (
    ("after_big_breath", "after_big_breath"), ("leak", "after_movement"),
)
NIGHT_STYLES = {
    "arousal": wording.EVENT_STYLES["arousal"]._replace(
        name="RERA", code="RE",
        meaning="An arousal after laboured breaths. It is not in the AHI.",
    ),
    "signal_lost": wording.EVENT_STYLES["signal_lost"]._replace(
        name="Mask off", code="Off",
        meaning="The machine ran, but nobody breathed through the mask.",
    ),
}
COLUMN_TITLES = {"detected": "We found", "device": "Machine, recounted"}
# Hourly rates mean nothing for these, which last as long as they like.
SPELLS = ("large_leak", "signal_lost", "periodic_breathing")


def night_parts(result: Result) -> PageParts:
    """Return the parts of the page of a CPAP night."""
    extras = result.page_data
    events = [_record(event) for event in result.events]
    link_pairs(events, result.events, extras.get("pairs", ()))
    hours = extras.get("hours", {})
    columns = {
        title: _with_rates(counts, hours.get(source))
        for source, title in COLUMN_TITLES.items()
        if (counts := count_labels(events, source))
    }
    labels = {event.label for event in result.events}
    compared = result.summary.get("device_ahi") is not None
    return PageParts(
        "night/page.html",
        events,
        columns,
        {k: style for k, style in NIGHT_STYLES.items() if k in labels},
        {
            "compared": compared or COLUMN_TITLES["device"] in columns,
            "optional": list(VENTILATION_TRACES),
        },
    )


def _record(event: Event) -> PageRecord:
    """Return an event with its second opinion and its tag in words."""
    record = event_record(event, unsaid=["second_opinion", "tag"])
    opinion, tag = map(event.details.get, ("second_opinion", "tag"))
    if opinion:
        record["opinion"] = wording.in_words(SECOND_OPINIONS, str(opinion))
    if tag and (opinion, tag) not in IMPLIED_TAGS:
        record["tag"] = wording.in_words(TAGS, str(tag))
    return record


def _with_rates(
    counts: Mapping[str, int], hours: float | None
) -> dict[str, str]:
    """Spell each label's count, with its hourly rate where it has one."""
    return {
        label: f"{count} ({count / hours:.1f}/h)"
        if hours and label not in SPELLS else str(count)
        for label, count in counts.items()
    }
