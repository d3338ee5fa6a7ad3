"""The command that scores sleep studies."""

import glob
import os
from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from breathscore.batch.folder import read_record
from breathscore.batch.jobs import Replacement
from breathscore.batch.sources import OUTPUT_ENDINGS, find_files, stem_of
from breathscore.cli.arguments.study import BESIDE
from breathscore.cli.console import UsageError, complain
from breathscore.cli.score import checked_settings, output_folder, score
from breathscore.core.errors import InputError
from breathscore.formats.recordings import SUFFIXES
from breathscore.formats.text.reading import is_unrelated
from breathscore.output.report import ANNOTATIONS, BREATHS, CANDIDATES, EVENTS
from breathscore.study.load.channels import ROLES
from breathscore.study.load.companions import (
    REVIEWED, STEM_FIELD, find_companion, serves_many,
)
from breathscore.study.load.recording import NO_STAGES, may_be_study

# Of our own outputs, only a table of events can be a reference.
NO_REFERENCES = (BREATHS, CANDIDATES, ANNOTATIONS)
TO_REPLACE = (
    "for an automatic one, delete its JSON file or choose another folder "
    "with -o"
)


def run(args: Namespace) -> bool:
    """Score every study; tell whether all were done."""
    points = args.hypopnea_desaturation
    flags = {"hypopnea": {"desaturation_pct": points}} if points else {}
    channels = _channels(args.channel)
    options = {
        "channels": channels,
        "rate_hz": args.rate,
        "epoch_s": args.epoch_s,
        "from_time": args.from_time,
        "to_time": args.to_time,
        "positions": args.positions,
        "settings": checked_settings(args, flags),
    }
    inputs = find_files(
        args.inputs, SUFFIXES, output_folder(args),
        lambda study: _companions(args, study),
        partial(is_unrelated, fits=partial(may_be_study, channels=channels)),
    )
    if len(inputs.sources) > 1:
        _check_patterns(args)
    return score(args, inputs, options, keep_reviewed)


def keep_reviewed(
    earlier: Mapping[str, Any], new: Mapping[str, Any]
) -> Replacement:
    """Keep a reviewed result, unless the new one is reviewed too.

    Raises
    ------
    InputError
        If the file now holds another recording. The kept figures would be
        mistaken for the new recording's.
    """
    if new["reviewed"] or not earlier.get("reviewed"):
        return Replacement()
    if any(earlier[key] != new[key] for key in ("start_time", "recording_h")):
        raise InputError(
            "the output folder holds a reviewed result for this file, from "
            f"when it had another start or length; {TO_REPLACE}"
        )
    return Replacement(False, (
        "the reviewed result is kept, since this run has no review; "
        + TO_REPLACE
    ))


def _companions(args: Namespace, study: Path) -> dict[str, Any]:
    """Return the files that go with a study, by `score_study` keyword."""
    stem = stem_of(study)
    files: dict[str, Any] = {}
    if args.stages == NO_STAGES:
        files["stages"] = NO_STAGES
    elif args.stages:
        files["stages"] = find_companion(
            Path(args.stages), stem, study, OUTPUT_ENDINGS
        ).absolute()
    if args.add:
        files["add"] = [
            Path(str(path).replace(STEM_FIELD, stem)).absolute()
            for path in args.add
        ]
    if args.reference:
        with _optional_among_many(args, f"{study} gets no reference"):
            files["reference"] = _reference(args.reference, study).absolute()
    if args.reviewed is not None:
        with _optional_among_many(args, f"{study} gets no review"):
            files["reviewed"] = _review(Path(args.reviewed), study).absolute()
    _warn_of_unused_reviews(study, files)
    return files


@contextmanager
def _optional_among_many(args: Namespace, outcome: str) -> Iterator[None]:
    """Make a missing file a warning, unless just one study was named."""
    try:
        yield
    except InputError as error:
        if len(args.inputs) == 1 and not os.path.isdir(args.inputs[0]):
            raise
        complain(f"warning: {outcome}: {error}")


def _review(place: Path, study: Path) -> Path:
    """Find a study's saved review: a file, or one in a folder or pattern."""
    if not serves_many(place):
        return place
    stem = stem_of(study)
    if os.path.isdir(place):
        files = [place / (stem + REVIEWED)]
        if place.resolve() in study.parent.resolve().parents:
            # The folder holds the study in a subfolder, so look there first.
            files.insert(0, study.with_name(stem + REVIEWED))
    else:
        files = [Path(str(place).replace(STEM_FIELD, stem))]
        if place.parent == Path():
            # A pattern without a folder is looked for beside the study first.
            files.insert(0, study.parent / files[0])
    for file in files:
        if os.path.exists(file):
            return file
    raise InputError(f"there is no {files[0]}")


def _warn_of_unused_reviews(study: Path, files: Mapping[str, Any]) -> None:
    """Name the saved reviews that the user may have meant to use."""
    review = files.get("reviewed")
    beside = study.with_name(stem_of(study) + REVIEWED).absolute()
    if review is None:
        if os.path.exists(beside) and files.get("reference") != beside:
            complain(
                f"warning: {study}: {beside.name} is not used; to make it the"
                " result, add --reviewed"
            )
        return
    # A browser numbers each further download, as in "a.reviewed (1).csv".
    for copy in review.parent.glob(f"{glob.escape(review.stem)}*([0-9]*).csv"):
        complain(
            f"warning: {study}: {review.name} is used, but {copy.name} may "
            "have been saved later"
        )


def _reference(place: Path, study: Path) -> Path:
    """Find a study's reference; a folder's own results do not count."""
    file = find_companion(
        place, stem_of(study), study, NO_REFERENCES, "events"
    )
    if serves_many(place) and not os.path.exists(file):
        raise InputError(f"there is no {file}")
    if os.path.isdir(place) and file.name.endswith(EVENTS):
        ours = read_record(place, file.name.removesuffix(EVENTS))
        if ours and ours.sizes.get(EVENTS) == file.stat().st_size:
            raise InputError(
                f"{file} is our own scoring; to use it all the same, give "
                f"the pattern {place / STEM_FIELD}{EVENTS}"
            )
    return file


def _check_patterns(args: Namespace) -> None:
    """Refuse a file that was given for several studies at once."""
    stages = None if args.stages == NO_STAGES else args.stages
    for flag, place, pattern in (
        ("stages", stages, "{stem}.stages.csv"),
        ("reference", args.reference, "{stem}-nsrr.xml"),
        ("reviewed", args.reviewed, BESIDE),
    ):
        if place and not serves_many(Path(place)):
            raise UsageError(
                f"--{flag}: one file cannot serve several"
                f" studies; give a folder or a pattern such as {pattern!r}"
            )
    if any(STEM_FIELD not in str(path) for path in args.add):
        raise UsageError(
            "--add: one file cannot belong to several studies; name one"
            " study, or give a pattern such as '{stem}.spo2.csv'"
        )


def _channels(pairs: Sequence[tuple[str, str]]) -> dict[str, str]:
    """Check the roles that ``--channel`` names."""
    for role, _ in pairs:
        if role not in ROLES:
            raise UsageError(
                f"--channel: {role!r} is no role; choose from"
                f" {', '.join(ROLES)}"
            )
    return dict(sorted(dict(pairs).items()))
