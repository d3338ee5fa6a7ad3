"""Make the index of CPAP nights."""

from collections.abc import Sequence
from typing import Any
from urllib.parse import quote

from breathscore.night.report import REPORT
from breathscore.night.report.history_tables import (
    ADHERENT_H, COLUMNS, CSV_COLUMNS, History,
)
from breathscore.output.pages.html import render
from breathscore.output.overview import Column, Outcome

EXTRA_COLUMNS = (
    Column("flow_limitation_p95", "95% flow limitation", "0 to 1", decimals=2),
    Column("odi3", "Oxygen dips from any peak", "/h"),
    Column("odi3_baseline", "From baseline", "/h"),
)


def night_index(
    histories: Sequence[History],
    tables: Sequence[str],
    warnings: Sequence[str] = (),
    failures: Sequence[Outcome] = (),
) -> bytes:
    """Return the page of trends, settings and nights for each machine.

    Parameters
    ----------
    histories : sequence of History
        Every machine in the output folder.
    tables : sequence of str
        The file names of the CSV files to link to.
    warnings, failures : sequence
        What the latest run passed over, and what failed in it.
    """
    sections = [_section(history) for history in histories]
    return render(
        "nights/index.html",
        REPORT,
        shared_script=True,
        title=REPORT.index_title,
        tables=tables,
        warnings=warnings,
        failures=failures,
        sections=sections,
        data={
            "adherent_h": ADHERENT_H,
            "machines": [section["rows"] for section in sections],
        },
    )


def _section(history: History) -> dict[str, Any]:
    """Gather one machine's rows, and the columns that have any figure."""
    rows = [
        {key: row[key] for key in CSV_COLUMNS if row.get(key) is not None}
        | {"link": quote(row.get("page", ""), errors="surrogateescape")}
        for row in history.rows
    ]
    extra = [c for c in EXTRA_COLUMNS if any(c.key in row for row in rows)]
    return {"history": history, "rows": rows, "columns": [*COLUMNS, *extra]}
