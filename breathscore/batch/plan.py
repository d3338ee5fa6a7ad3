"""Plan a run's jobs, and write what sums them up."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from breathscore.batch.folder import Namer
from breathscore.batch.jobs import Job
from breathscore.batch.sources import Source
from breathscore.core.model import Result
from breathscore.output.files import Outputs
from breathscore.output.overview import Outcome, is_overview, summary_csv
from breathscore.output.report import PAGE
from breathscore.output.writing import write_atomically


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
    elif plan.table and is_overview(stale := folder / f"index{PAGE}"):
        if f'href="{plan.table}"'.encode() in stale.read_bytes():
            stale.unlink()  # it shows the figures of the table just replaced
