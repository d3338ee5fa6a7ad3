"""The files and the table of a run over recordings of flow or volume."""

from breathscore.output.overview import FLOW_LOG_COLUMNS
from breathscore.output.report import BREATHS, EVENTS, Report

REPORT = Report(
    kind="flow",
    title="Flow or volume",
    index_title="Recordings of flow or volume",
    # STEM.json belongs to the main job.
    data_endings=(".summary.json", EVENTS, BREATHS),
    columns=FLOW_LOG_COLUMNS,
)
