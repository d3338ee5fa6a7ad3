"""Make the index page of a run over many inputs."""

from collections.abc import Sequence
from typing import Any
from urllib.parse import quote

from breathscore.output.pages.html import render
from breathscore.output.overview import Column, Outcome, table_columns
from breathscore.output.report import PAGE, Report


def index_page(
    report: Report,
    outcomes: Sequence[Outcome],
    table: str,
    warnings: Sequence[str] = (),
) -> bytes:
    """Return a page of charts that links to each input's page.

    Parameters
    ----------
    report : Report
        The kind of result.
    outcomes : sequence of Outcome
        One for each input.
    table : str
        The file name of the run's CSV.
    warnings : sequence of str
        Those that concern no one input, such as of files passed over.
    """
    scored = [outcome for outcome in outcomes if not outcome.error]
    links = [quote(o.name + PAGE, errors="surrogateescape") for o in scored]
    columns = table_columns(report.columns, scored)
    parts = report.index_parts(scored)
    return render(
        parts.template,
        report,
        shared_script=True,
        title=report.index_title,
        table=table,
        warnings=warnings,
        columns=columns,
        rows=list(zip(scored, links)),
        failures=[outcome for outcome in outcomes if outcome.error],
        data={
            "names": [outcome.name for outcome in scored],
            "links": links,
            "charts": _charts(columns, scored),
            **parts.data,
        },
        **parts.values,
    )


def _charts(
    columns: Sequence[Column], outcomes: Sequence[Outcome]
) -> list[list[dict[str, Any]]]:
    """Return the series of each chart that has anything to show."""
    charts: dict[str, list[dict[str, Any]]] = {}
    for column in columns:
        values = [outcome.figures.get(column.key) for outcome in outcomes]
        if column.chart and any(value is not None for value in values):
            series = {**column._asdict(), "values": values}
            charts.setdefault(column.chart, []).append(series)
    return list(charts.values())
