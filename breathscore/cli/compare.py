"""The command that compares lists of events."""

import functools
import os
from argparse import Namespace
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from breathscore.batch import sources
from breathscore.batch.folder import Namer, prepare_folder
from breathscore.batch.workers import Failure
from breathscore.cli.console import as_usage_error, complain, run_tasks, say
from breathscore.compare import cohort_lines, make_comparison, score_lines
from breathscore.core.errors import InputError
from breathscore.output.files import strict_json
from breathscore.output.overview import Outcome, summary_csv
from breathscore.output.report import BREATHS, CANDIDATES, EVENTS
from breathscore.output.wording import alignment_lines, flatten
from breathscore.output.writing import write_atomically
from breathscore.study.load.companions import REVIEWED, find_companion


def run(args: Namespace) -> bool:
    """Compare each FOUND file with its reference; tell whether all were."""
    references, answers = _pair_up(args.reference, args.inputs)
    files = list(references)
    tasks = [
        functools.partial(
            make_comparison,
            references[file].absolute(),
            file.absolute(),
            args.iou,
            args.within,
            (args.reference_source, args.found_source),
            args.epoch_s,
        )
        for file in files
    ]
    with closing(run_tasks(tasks, args, "file")) as finished:
        answers |= {files[place]: answer for place, answer in finished}
    answers = dict(sorted(answers.items()))
    many = len(args.inputs) > 1 or os.path.isdir(args.inputs[0])
    _report(answers, many, args.json)
    if args.output_dir:
        _write_table(args.output_dir, answers, references)
    return not any(isinstance(each, Failure) for each in answers.values())


def _stem(file: Path) -> str:
    """Return the name of the recording that a file's events are from."""
    ending = next(filter(file.name.endswith, (EVENTS, REVIEWED)), file.suffix)
    return file.name.removesuffix(ending)


def _pair_up(
    place: Path, paths: list[Path]
) -> tuple[dict[Path, Path], dict[Path, Any]]:
    """Return each file's reference, and a Failure for those without."""
    references, failures = {}, {}
    for path in paths:
        files = [path]
        if os.path.isdir(path):
            inside = sources.files_under(path)
            files = [file for file in inside if file.name.endswith(EVENTS)]
        if not files:
            failures[path] = Failure(f"the folder holds no *{EVENTS} file")
        for file in files:
            try:
                references[file] = find_companion(
                    place, _stem(file), file, (BREATHS, CANDIDATES), "events"
                )
            except InputError as error:
                failures[file] = Failure(str(error))
    return references, failures


def _report(answers: Mapping[Path, Any], many: bool, as_json: bool) -> None:
    """Print the scores: of many files, under each one's path."""
    scores, shifted = {}, []
    warnings: dict[str, None] = {}
    for file, answer in answers.items():
        if isinstance(answer, Failure):
            where = f"{file}: " if many else ""
            complain(f"error: {where}{answer.cause}")
        else:
            scores[str(file)] = answer.scores
            shifted += [each for each in answer.alignment if each["shift_s"]]
            warnings |= dict.fromkeys(answer.warnings)
    complain(*(f"warning: {warning}" for warning in warnings))
    if as_json:
        for document in [scores] if many else scores.values():
            say(*strict_json(document).splitlines())
    elif many:
        say(*alignment_lines(shifted), *cohort_lines(scores))
    elif scores:
        say(*alignment_lines(shifted), *score_lines(*scores.values()))


def _write_table(
    folder: Path, answers: Mapping[Path, Any], references: Mapping[Path, Path]
) -> None:
    """Write a CSV with a row for each file."""
    folder = Path(os.path.realpath(folder))
    with as_usage_error():
        prepare_folder(folder)
    outcomes = [
        Outcome(str(file), _stem(file), answer.cause)
        if isinstance(answer, Failure)
        else Outcome(
            str(file), _stem(file),
            figures=flatten(answer.scores), warnings=answer.warnings,
        )
        for file, answer in answers.items()
    ]
    namer = Namer(folder, [*answers, *references.values()])
    name = namer.overview("comparison", ".csv")
    write_atomically(folder / name, summary_csv(outcomes))
