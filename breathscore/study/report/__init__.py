"""A study's files, its page and review, and a cohort's agreement."""

from breathscore.core.severity import SEVERITY_CLASSES
from breathscore.output.overview import Column
from breathscore.output.report import (
    ANNOTATIONS, BREATHS, CANDIDATES, EVENTS, Report,
)
from breathscore.study.report.cohort import cohort_parts
from breathscore.study.report.page import study_parts

AHI_CHART = "Apneas and hypopneas (AHI)"
REPORT = Report(
    kind="study",
    title="Sleep study",
    index_title="Sleep studies",
    data_endings=(".json", EVENTS, BREATHS, CANDIDATES, ANNOTATIONS),
    columns=(
        Column("hours", "Time scored", "h", "Time scored", 2),
        Column("hours_basis", "Basis"),
        Column("reviewed", "Reviewed", optional=True),
        # The customary limit also keeps a small figure looking small.
        Column("ahi", "AHI", "/h", AHI_CHART, guide=SEVERITY_CLASSES["mild"]),
        Column("ahi_upper", "AHI range", "/h", AHI_CHART, low_key="ahi"),
        Column("supine.ahi", "Supine AHI", "/h", optional=True),
        Column("reference_ahi", "Reference AHI", "/h", optional=True),
        Column("reference_agreement.f1", "F1", decimals=2, optional=True),
        Column("odi3", "ODI 3", "/h", "Desaturations (ODI)"),
        Column("odi4", "ODI 4", "/h", "Desaturations (ODI)"),
        Column("plm_index", "PLM index", "/h"),
        Column("snore_index", "Snores", "/h"),
    ),
    page_parts=study_parts,
    index_parts=cohort_parts,
    templates=__name__,
)
