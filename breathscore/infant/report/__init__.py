"""The files and the page of an infant's sound, with its clips."""

from breathscore.infant.report.page import infant_parts
from breathscore.output.overview import RATE, Column
from breathscore.output.report import EVENTS, Report

REPORT = Report(
    kind="infant",
    title="Infant audio",
    index_title="Infant audio",
    data_endings=(".json", EVENTS),
    columns=(
        Column("state", "State"),
        RATE,
        Column("confidence", "Confidence", decimals=2),
        Column("pattern", "Pattern"),
        Column("cry.detected", "Cry"),
        Column("alert", "Alert"),
    ),
    page_parts=infant_parts,
    templates=__name__,
    caution=(
        "For research only.",
        "This has not been tested on newborn breathing or room microphones. "
        "Never rely on it to watch a child.",
    ),
)
