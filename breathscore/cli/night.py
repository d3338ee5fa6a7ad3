"""The command that scores CPAP nights."""

from argparse import Namespace
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from breathscore.batch.folder import Namer
from breathscore.batch.jobs import Job
from breathscore.batch.plan import Plan, write_overview
from breathscore.batch.sources import Inputs
from breathscore.cli.console import UsageError, as_usage_error, complain, say
from breathscore.cli.score import (
    checked_settings, make_plan, report_inputs, run_jobs,
)
from breathscore.core.errors import InputError
from breathscore.night.card.nights import CardSurvey, find_nights
from breathscore.night.oximetry import with_oximeters
from breathscore.night.report.archive import add_to_archive, read_archive
from breathscore.night.report.history_tables import (
    LINKS_NAME, history_columns, links_script,
)
from breathscore.night.report.inputs import night_inputs
from breathscore.night.report.person import OVERLAP_WARNINGS, History
from breathscore.night.report.rescoring import judge_replacement
from breathscore.night.report.terminal import (
    card_warning_lines, grouped_messages, history_lines, spelled_places,
)
from breathscore.output.overview import Outcome
from breathscore.output.tables import columns_csv
from breathscore.output.terminal import headline_lines, shift_lines
from breathscore.output.writing import write_atomically

NO_NIGHT = "error: there is no night to report"


def run(args: Namespace) -> bool:
    """Score every night on the cards; tell whether all were done."""
    if args.open and args.no_report:
        raise UsageError("--open needs the pages that --no-report leaves out")
    options = {"settings": checked_settings(args)}
    found, inputs = _survey(args)
    report_inputs(inputs)
    if not found.machines:
        if not inputs.failures:
            complain(NO_NIGHT)
        return False
    plan = make_plan(args, inputs, options, summed_up=True)
    _note_other_names(plan.jobs)
    folder = plan.outputs.folder
    links = folder / LINKS_NAME
    if plan.outputs.index and not links.exists():
        write_atomically(links, links_script([]))  # so that each page works
    outcomes = [*_score_nights(plan, args), *inputs.failures]
    histories, doubts = _update_histories(plan, found, args)
    if not histories:  # the cards hold only days before their first use
        complain(NO_NIGHT)
        return False
    table = Namer(folder, args.oximeter).overview("history", ".csv")
    write_atomically(folder / table, columns_csv(history_columns(histories)))
    _write_index(plan, histories, table, [*inputs.warnings, *doubts], outcomes)
    _report(args, histories, outcomes)
    written = filter(None, (plan.table, table, plan.outputs.index))
    say(*(f"Wrote {args.output_dir / name}" for name in written))
    if args.open:
        _open(folder / (_latest_page(histories) or plan.outputs.index))
    return not any(outcome.error for outcome in outcomes)


def _survey(args: Namespace) -> tuple[CardSurvey, Inputs]:
    """Find the machines and their nights, and what is doubtful in them."""
    named = [path.absolute() for path in args.inputs]
    with as_usage_error():
        found = find_nights(
            named, args.clock_offset, args.first_date, args.last_date
        )
    if found.machines:
        found = with_oximeters(found, args.oximeter, args.one_person)
    inputs = night_inputs(found, named)
    warnings = card_warning_lines(inputs.warnings)
    return found, inputs._replace(warnings=warnings)


def _note_other_names(jobs: Sequence[Job]) -> None:
    """Say, once for each card, which nights are not named by date alone."""
    by_card = defaultdict(list)
    for job in jobs:
        if job.name != job.source.stem:
            by_card[job.source.label].append(job.name)
    complain(*(
        f"note: {card}: where a date's name is taken, its files are called "
        + spelled_places(names)
        for card, names in by_card.items()
    ))


def _score_nights(plan: Plan, args: Namespace) -> list[Outcome]:
    """Score the nights, and then print each kind of warning once."""
    messages: list[tuple[str, str]] = []

    def collect(job: Job, outcome: Outcome) -> None:
        if outcome.error:
            complain(f"error: {job.source.label} {job.name}: {outcome.error}")
        messages.extend((job.name, text) for text in outcome.warnings)

    jobs = [replace(x, replacement_rule=judge_replacement) for x in plan.jobs]
    outcomes = run_jobs(replace(plan, jobs=jobs), args, collect)
    messages += [(each.name, each.note) for each in outcomes if each.note]
    complain(*(f"warning: {line}" for line in grouped_messages(messages)))
    return outcomes


def _update_histories(
    plan: Plan, found: CardSurvey, args: Namespace
) -> tuple[list[History], list[str]]:
    """Add this run to what the folder remembers, and return all of it.

    The doubts about joined machines are printed, and returned for the index.
    """
    folder = plan.outputs.folder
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
    histories, doubts = add_to_archive(
        folder, archive, found.machines, plan.jobs, args.clock_offset,
        args.one_person,
    )
    doubts += grouped_messages(
        (row["date"], text)
        for history in histories for row in history.rows
        for text in row["warnings"] if text in OVERLAP_WARNINGS
    )
    complain(*(f"warning: {text}" for text in doubts))
    return histories, doubts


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
    """Print the history between the dates, and a lone night's headlines."""
    dates = str(args.first_date or date.min), str(args.last_date or date.max)
    chosen = (replace(history, dates=dates) for history in histories)
    say(*history_lines([history for history in chosen if history.rows]))
    done = [outcome for outcome in outcomes if not outcome.error]
    if len(done) == 1:
        (night,) = done
        say(f"The night of {night.name}", *headline_lines(night.headlines))
        if opinion := night.figures.get("why_ahis_differ"):
            say(f"Second opinion: {opinion}")
        say(*shift_lines(done), "")
    say(f"{len(done)} scored, {len(outcomes) - len(done)} failed.")


def _latest_page(histories: Sequence[History]) -> str:
    """Return the file name of the latest night's page, if there is one."""
    pages = [page for history in histories for page in history.pages]
    return max(pages)[1] if pages else ""


def _open(page: Path) -> None:
    """Show a page in the user's browser."""
    import webbrowser

    if not webbrowser.open(page.as_uri()):
        complain(f"warning: no browser was found; open {page} yourself")
