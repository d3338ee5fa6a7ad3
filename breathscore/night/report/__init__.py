"""A night's files and page, and the history of a machine's days."""

from breathscore.night.report.page import night_parts
from breathscore.output.report import BREATHS, EVENTS, Report

REPORT = Report(
    kind="night",
    title="CPAP night of",
    index_title="CPAP nights",
    data_endings=(".json", EVENTS, BREATHS),
    page_parts=night_parts,
    templates=__name__,
    table_stem="nights",
    input_noun="night",
)
