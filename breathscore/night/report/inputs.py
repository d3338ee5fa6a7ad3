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
    """Describe a night as an input; later runs know it by its flow files."""
    flows = [part.path for part in night.parts if part.kind == "flow"]
    identifiers = frozenset(x for file in flows for x in _identifiers(file))
    if all(file in named for file in flows):
        # Files named one by one may be only a part of the night, so their
        # result must not replace that of the whole.
        identifiers = frozenset([digest([os.path.realpath(f) for f in flows])])
    paths = [part.path for part in night.parts]
    paths += [oximeter.path for oximeter in night.oximeters]
    files = dict.fromkeys(map(_on_disk, paths))
    # STR.edf grows daily, so only this night's record of it is compared.
    spans = [part.span for part in night.parts]
    state = digest(
        spans, night.logged, night.day, night.model, night.carried_in_h
    )
    return Source(
        shown(night.card), night.name, night, tuple(files), identifiers,
        state=state,
    )


def _on_disk(path: Path) -> Path:
    """Return a file itself, or the zip that holds it."""
    return next(filter(os.path.isfile, (path, *path.parents)), path)


def _identifiers(file: Path) -> list[str]:
    """Hash a flow file's path, and its first bytes, which a copy shares."""
    by_path = digest(os.path.realpath(file))
    try:
        with opened(file) as content:
            return [by_path, digest(content.read(HEAD_BYTES))]
    except InputError:
        return [by_path]


def _without_serials(text: str) -> str:
    """Replace each serial number by a short tag that tells cards apart."""
    return SERIAL_NUMBER.sub(lambda n: f"#{digest(n[0])[:4]}", text)
