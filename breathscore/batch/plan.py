"""Plan a run's jobs, and write what sums them up."""

import csv
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from breathscore.batch.folder import Namer, read_record
from breathscore.batch.jobs import Job
from breathscore.batch.sources import Source
from breathscore.core.model import Result
from breathscore.output.files import Outputs
from breathscore.output.overview import (
    FIRST_COLUMNS, Outcome, is_overview, summary_csv,
)
from breathscore.output.report import PAGE
from breathscore.output.writing import write_atomically

# Our tables put a ' before text that a spreadsheet would run as a formula.
FORMULA_GUARD = re.compile(r"^'(?=\s*[=+@-])")


@dataclass(frozen=True)
class Plan:
    """The jobs of a run, and the names of the files that they share.

    Attributes
    ----------
    jobs : list of Job
        One for each input.
    outputs : Outputs
        What each job writes, and the name of the index page.
    table : str
        The name of the summary CSV; empty if there is to be none.
    """

    jobs: list[Job]
    outputs: Outputs
    table: str


def plan_run(
    score: Callable[..., Result],
    sources: Sequence[Source],
    options: Mapping[str, Any],
    outputs: Outputs,
    *,
    summed_up: bool,
    also_read: Iterable[Path] = (),
) -> Plan:
    """Give every output a name that harms no other file.

    Parameters
    ----------
    score, sources, options, outputs
        What makes up the jobs; see `Job`.
    summed_up : bool
        Whether the run has a summary CSV and, with pages, an index.
    also_read : iterable of pathlib.Path
        Files to keep safe besides those of `sources`.
    """
    read = [*also_read, *(file for s in sources for file in s.files)]
    namer = Namer(outputs.folder, read)
    table = ""
    if summed_up:
        table = namer.overview(outputs.report.table_stem, ".csv")
        if outputs.page:
            outputs = replace(outputs, index=namer.overview("index", PAGE))
    names = namer.results(outputs.report, sources)
    jobs = [
        Job(score, source, name, options, outputs)
        for source, name in zip(sources, names)
    ]
    return Plan(jobs, outputs, table)


def write_shared_script(plan: Plan) -> None:
    """Put the script in place first, so that each page works once written."""
    if plan.outputs.index:
        from breathscore.output.pages.html import SCRIPT_NAME, plotly_script

        write_atomically(plan.outputs.folder / SCRIPT_NAME, plotly_script())


def write_overview(
    plan: Plan, outcomes: Sequence[Outcome], index: Callable[[], bytes]
) -> None:
    """Write the summary CSV and the index page, if the run has them."""
    folder = plan.outputs.folder
    if plan.table:
        write_atomically(folder / plan.table, summary_csv(outcomes))
    if plan.outputs.index:
        write_atomically(folder / plan.outputs.index, index())
    elif plan.table and _is_index_of(stale := folder / f"index{PAGE}", plan):
        stale.unlink()  # it shows the figures of the table just replaced


def earlier_overview(plan: Plan) -> tuple[Plan, list[Outcome]] | None:
    """Find the summary of an earlier run that lists a plan's only input.

    Returns
    -------
    Plan, list of Outcome
        The plan with the names of that run's summary and index, and the
        latest outcome of each input in it. None if there is no such run.
    """
    (job,) = plan.jobs
    folder = plan.outputs.folder
    namer = Namer(folder, job.source.files)
    table = namer.overview(plan.outputs.report.table_stem, ".csv")
    rows = _summary_rows(folder / table)
    if job.name not in (row["name"] for row in rows):
        return None
    plan = replace(plan, table=table)
    index = namer.overview("index", PAGE)
    if _is_index_of(folder / index, plan):
        plan = replace(plan, outputs=replace(plan.outputs, index=index))
    outcomes = []
    for row in rows:
        record = read_record(folder, row["name"])
        error = "" if row["name"] == job.name else row["error"]
        if record and record.outcome and not error:
            outcomes.append(record.outcome)
        else:
            error = error or "its result is no longer in this folder"
            outcomes.append(Outcome(row["input"], row["name"], error))
    return plan, outcomes


def _summary_rows(path: Path) -> list[dict[str, str]]:
    """Read the first columns of a summary CSV; a missing one has no rows."""
    if not is_overview(path):
        return []
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        return [
            {
                key: FORMULA_GUARD.sub("", row.get(key) or "")
                for key in FIRST_COLUMNS
            }
            for row in csv.DictReader(file)
        ]


def _is_index_of(page: Path, plan: Plan) -> bool:
    """Tell whether a page is the index that goes with a plan's table."""
    link = f'href="{plan.table}"'.encode()
    return is_overview(page) and link in page.read_bytes()
