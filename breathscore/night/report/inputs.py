"""Turn the nights on some cards into the inputs of a run."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from breathscore.batch.sources import Inputs, Source, digest
from breathscore.core.errors import InputError
from breathscore.formats.packed import opened
from breathscore.night.card.nights import CardSurvey, Night
from breathscore.output.overview import Outcome

HEAD_BYTES = 1 << 14  # a flow file's header and its first minutes
# Backup folders are often named after the device.
SERIAL_NUMBER = re.compile(r"(?<!\d)\d{11}(?!\d)")


def night_inputs(found: CardSurvey, named: Sequence[Path]) -> Inputs:
    """List the nights with flow that were found under some absolute paths."""
    cards = {n.card for machine in found.machines for n in machine.nights}
    return Inputs(
        [_source(night, named) for night in found.nights],
        [
            Outcome(shown(path), error=_without_serials(cause))
            for path, cause in found.failures
        ],
        [_without_serials(warning) for warning in found.warnings],
        cards | {machine.card for machine in found.machines},
    )


def shown(path: Path) -> str:
    """Shorten a path on a card, and keep serial numbers out of it."""
    if path.is_relative_to(Path.cwd()):
        path = path.relative_to(Path.cwd())
    return _without_serials(str(path))


def _source(night: Night, named: Sequence[Path]) -> Source:
    """Describe a night, which is known by its flow."""
    flows = [part.path for part in night.parts if part.kind == "flow"]
    marks = frozenset(mark for file in flows for mark in _flow_marks(file))
    if all(file in named for file in flows):
        # Files named one by one may be only a part of the night, so their
        # result must not replace that of the whole.
        marks = frozenset([digest([os.path.realpath(f) for f in flows])])
    paths = [part.path for part in night.parts]
    paths += [oximeter.path for oximeter in night.oximeters]
    files = dict.fromkeys(map(_on_disk, paths))
    # STR.edf grows daily, so only this night's record of it is compared.
    spans = [part.span for part in night.parts]
    state = digest(
        spans, night.logged, night.day, night.model, night.carried_in_h
    )
    return Source(
        shown(night.card), night.name, night, tuple(files), marks, state=state
    )


def _on_disk(path: Path) -> Path:
    """Return a file itself, or the zip that holds it."""
    return next(filter(os.path.isfile, (path, *path.parents)), path)


def _flow_marks(file: Path) -> list[str]:
    """Know a flow file again by its place or, in a copy, by its start."""
    marks = [digest(os.path.realpath(file))]
    try:
        with opened(file) as content:
            return [*marks, digest(content.read(HEAD_BYTES))]
    except InputError:
        return marks


def _without_serials(text: str) -> str:
    """Put a short tag, which still tells cards apart, for each serial."""
    return SERIAL_NUMBER.sub(lambda n: f"#{digest(n[0])[:4]}", text)
