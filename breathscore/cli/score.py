"""The steps that all scoring commands share: settings, jobs and report."""

import os
import time
import warnings
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from breathscore.batch import sources
from breathscore.batch.folder import prepare_folder, release, remove_drafts
from breathscore.batch.jobs import Job, ReplacementRule
from breathscore.batch.plan import (
    Plan, earlier_overview, plan_run, write_overview, write_shared_script,
)
from breathscore.batch.workers import Failure
from breathscore.cli.console import as_usage_error, complain, run_tasks, say
from breathscore.formats.settings_file import read_settings
from breathscore.output import terminal
from breathscore.output.files import Outputs
from breathscore.output.overview import Outcome
from breathscore.output.wording import plural
from breathscore.subjects import load_subject


def score(
    args: Namespace,
    inputs: sources.Inputs,
    options: dict[str, Any],
    rule: ReplacementRule | None = None,
) -> bool:
    """Score all inputs and sum them up; tell whether all were done.

    The `rule` decides whether a new result replaces an earlier one.
    """
    report_inputs(inputs)
    if not inputs.sources:
        return False
    is_many = len(args.inputs) > 1 or os.path.isdir(args.inputs[0])
    plan = make_plan(args, inputs, options, summed_up=is_many)
    complain(*(
        f"note: {job.source.label}: the name {job.source.stem} is taken, so"
        f" its files are called {job.name}"
        for job in plan.jobs
        if job.name != job.source.stem
    ))
    jobs = [replace(job, replacement_rule=rule) for job in plan.jobs]
    outcomes = [*run_jobs(replace(plan, jobs=jobs), args), *inputs.failures]
    complain(*(f"warning: {o.input}: {o.note}" for o in outcomes if o.note))
    _sum_up(plan, outcomes, inputs.warnings)
    _report_results(plan, outcomes, args.output_dir)
    if not is_many and not outcomes[0].error and not outcomes[0].kept:
        _update_earlier_overview(plan, args.output_dir)
    return not any(outcome.error for outcome in outcomes)


def _sum_up(
    plan: Plan, outcomes: Sequence[Outcome], doubts: Sequence[str] = ()
) -> None:
    """Write the summary CSV and the index page, if the plan has them."""
    def index() -> bytes:
        from breathscore.output.index import index_page

        return index_page(plan.outputs.report, outcomes, plan.table, doubts)

    write_overview(plan, outcomes, index)


def _update_earlier_overview(plan: Plan, folder: Path) -> None:
    """Put one input's new result into the summary and index that list it."""
    if earlier := earlier_overview(plan):
        plan, outcomes = earlier
        write_shared_script(plan)
        _sum_up(plan, outcomes)
        names = filter(None, [plan.table, plan.outputs.index])
        say(*(f"Updated {folder / name}" for name in names))


def checked_settings(
    args: Namespace, flags: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Return every setting: the defaults, then the file's, then `flags`."""
    subject = load_subject(args.command)
    with as_usage_error(f"{args.settings}: "):
        saved = read_settings(args.settings) if args.settings else {}
        with warnings.catch_warnings(record=True, action="always") as doubts:
            saved = subject.complete_settings(saved)
    complain(*(
        f"warning: {args.settings}: {doubt.message}"
        for doubt in doubts if doubt.category is UserWarning
    ))
    with as_usage_error():
        return subject.complete_settings(saved, flags or {})


def output_folder(args: Namespace) -> Path:
    """Return the output folder, with links resolved."""
    return Path(os.path.realpath(args.output_dir))


def report_inputs(inputs: sources.Inputs) -> None:
    """Print what was doubtful or unusable before any scoring."""
    complain(*(f"warning: {warning}" for warning in inputs.warnings))
    for failure in inputs.failures:
        _report_trouble(failure.input, failure)


def make_plan(
    args: Namespace,
    inputs: sources.Inputs,
    options: dict[str, Any],
    *,
    summed_up: bool,
) -> Plan:
    """Make the output folder, and name the outputs.

    A run that is `summed_up` has a summary CSV and, with pages, an index.
    """
    folder = output_folder(args)
    with as_usage_error():
        prepare_folder(folder, inputs.cards)
    subject = load_subject(args.command)
    return plan_run(
        subject.score,
        inputs.sources,
        options,
        Outputs(
            subject.report, folder, not args.no_report, args.edf_annotations
        ),
        summed_up=summed_up,
        also_read=[*args.inputs, *filter(None, [args.settings])],
    )


def _report_job(job: Job, outcome: Outcome) -> None:
    """Print a job's error or warnings, under the name of its input."""
    _report_trouble(job.source.label, outcome)


def run_jobs(
    plan: Plan,
    args: Namespace,
    report_trouble: Callable[[Job, Outcome], None] = _report_job,
) -> list[Outcome]:
    """Do what is not done yet; return the outcomes in the jobs' order.

    Each job is given to `report_trouble` with its outcome, as it ends.
    """
    began = time.time()
    jobs = plan.jobs
    outcomes = {
        job.name: outcome
        for job in jobs
        if args.resume and (outcome := job.earlier_outcome())
    }
    unit = plan.outputs.report.input_noun
    pending = [job for job in jobs if job.name not in outcomes]
    try:
        write_shared_script(plan)
        if args.resume:
            say(f"Already done: {len(outcomes)} of {plural(len(jobs), unit)}.")
        with closing(run_tasks(pending, args, unit)) as answers:
            for place, answer in answers:
                job = pending[place]
                label = job.source.label
                if isinstance(answer, Failure):
                    answer = Outcome(label, job.name, answer.cause)
                elif args.scheduler:
                    answer = job.verified(answer)
                outcomes[job.name] = answer
                report_trouble(job, answer)
    except KeyboardInterrupt:
        complain("interrupted; run again with --resume to do the rest")
        raise
    finally:
        for job in pending:
            release(job.outputs.folder, job.name, job.outputs.report)
        remove_drafts(plan.outputs.folder, began)
    return [outcomes[job.name] for job in jobs]


def _report_trouble(label: str, outcome: Outcome) -> None:
    """Print an input's error or warnings."""
    if outcome.error:
        complain(f"error: {label}: {outcome.error}")
    complain(*(f"warning: {label}: {text}" for text in outcome.warnings))


def _report_results(
    plan: Plan, outcomes: Sequence[Outcome], folder: Path
) -> None:
    """Print one input's headlines or a table of many, and what to open."""
    done = [outcome for outcome in outcomes if not outcome.error]
    if plan.table:
        files = [plan.table, plan.outputs.index]
    else:
        suffixes = plan.outputs.suffixes()
        written = [each.name for each in done if not each.kept]
        files = [name + end for name in written for end in suffixes]
    if len(done) == 1:
        say(done[0].input, *terminal.headline_lines(done[0].headlines))
    if len(done) > 1:
        say(*terminal.overview_lines(plan.outputs.report, done))
    say(*terminal.channel_lines(done), *terminal.shift_lines(done))
    if plan.table:
        say(f"{len(done)} scored, {len(outcomes) - len(done)} failed.")
    say(*(f"Wrote {folder / name}" for name in files if name))
