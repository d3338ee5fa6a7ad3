"""The command that scores CPAP nights."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from breathscore.batch.folder import Namer
from breathscore.batch.plan import Plan, write_overview
from breathscore.cli.console import UsageError, as_usage_error, complain, say
from breathscore.cli.score import (
    checked_settings, make_plan, report_inputs, run_jobs,
)
from breathscore.core.errors import InputError
from breathscore.night.card.nights import find_nights
from breathscore.night.oximetry import with_oximeters
from breathscore.night.report.archive import add_to_archive, read_archive
from breathscore.night.report.history_tables import (
    LINKS_NAME, History, history_csv, history_lines, links_script,
)
from breathscore.night.report.inputs import fuller_result, night_inputs
from breathscore.output.overview import Outcome
from breathscore.output.terminal import headline_lines
from breathscore.output.writing import write_atomically


def run(args: Namespace) -> bool:
    """Score every night on the cards; tell whether all were done."""
    if args.open and args.no_report:
        raise UsageError("--open needs the pages that --no-report leaves out")
    options = {"settings": checked_settings(args)}
    named = [path.absolute() for path in args.inputs]
    with as_usage_error():
        found = find_nights(
            named, args.clock_offset, args.first_date, args.last_date
        )
    if found.machines:
        found = with_oximeters(found, args.oximeter)
    inputs = night_inputs(found, named)
    report_inputs(inputs)
    if not found.machines:
        if not inputs.failures:
            complain("error: there is no night to report")
        return False
    plan = make_plan(args, inputs, options)
    folder = plan.outputs.folder
    links = folder / LINKS_NAME
    if plan.outputs.index and not links.exists():
        write_atomically(links, links_script([]))  # so that each page works
    outcomes = [*_run_jobs(plan, args), *inputs.failures]
    try:
        archive = read_archive(folder)
    except InputError as error:
        complain(f"warning: {error}")
        archive = []
    offsets_s = {r["clock_offset_s"] for k in archive for r in k.rows.values()}
    if others := sorted(offsets_s - {args.clock_offset}):
        complain(
            f"warning: earlier nights here had --clock-offset={others[0]:g};"
            f" those of this run have {args.clock_offset:g}"
        )
    histories = add_to_archive(
        folder, archive, found.machines, plan.jobs, args.clock_offset
    )
    table = Namer(folder, args.oximeter).overview("history", ".csv")
    write_atomically(folder / table, history_csv(histories))
    _write_index(plan, histories, table, inputs.warnings, outcomes)
    _report(args, histories, outcomes)
    written = filter(None, (plan.table, table, plan.outputs.index))
    say(*(f"Wrote {args.output_dir / name}" for name in written))
    if args.open:
        _open(folder / (_latest_page(histories) or plan.outputs.index))
    return not any(outcome.error for outcome in outcomes)


def _run_jobs(plan: Plan, args: Namespace) -> list[Outcome]:
    """Score the nights; when resuming, keep a result that had more to use."""
    done: dict[str, Outcome] = {}
    for job in plan.jobs:
        if fuller := fuller_result(job):
            fate = "kept" if args.resume else "replaced (--resume keeps it)"
            complain(
                f"warning: the earlier result of {job.name} used {fuller[1]},"
                f" and is {fate}"
            )
            done |= {job.name: fuller[0]} if args.resume else {}
    rest = replace(plan, jobs=[j for j in plan.jobs if j.name not in done])
    done |= {outcome.name: outcome for outcome in run_jobs(rest, args)}
    return [done[job.name] for job in plan.jobs]


def _write_index(
    plan: Plan,
    histories: Sequence[History],
    table: str,
    warnings: Sequence[str],
    outcomes: Sequence[Outcome],
) -> None:
    """Write nights.csv and, with pages, the index and the pages' links."""
    def index() -> bytes:
        from breathscore.night.report.index import night_index

        links = plan.outputs.folder / LINKS_NAME
        write_atomically(links, links_script(histories))
        failures = [outcome for outcome in outcomes if outcome.error]
        return night_index(histories, (table, plan.table), warnings, failures)

    write_overview(plan, outcomes, index)


def _report(
    args: Namespace, histories: Sequence[History], outcomes: Sequence[Outcome]
) -> None:
    """Print a lone night's headlines, and the history between the dates."""
    done = [outcome for outcome in outcomes if not outcome.error]
    if len(done) == 1:
        (night,) = done
        say(night.name, *headline_lines(night.headlines))
        say(*filter(None, [night.figures.get("why_ahis_differ")]), "")
    first, last = str(args.first_date or ""), str(args.last_date or "9999")
    chosen = (
        history._replace(
            rows=[row for row in history.rows if first <= row["date"] <= last]
        )
        for history in histories
    )
    say(*history_lines([history for history in chosen if history.rows]))
    say(f"{len(done)} scored, {len(outcomes) - len(done)} failed.")


def _latest_page(histories: Sequence[History]) -> str:
    """Return the file name of the latest night's page, if there is one."""
    rows = [row for each in histories for row in each.rows if "page" in row]
    return max(rows, key=lambda row: row["date"])["page"] if rows else ""


def _open(page: Path) -> None:
    """Show a page in the user's browser."""
    import webbrowser

    if not webbrowser.open(page.as_uri()):
        complain(f"warning: no browser was found; open {page} yourself")
