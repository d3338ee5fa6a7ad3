"""Turn the paths that a user names into the inputs of a run."""

import hashlib
import os
from collections.abc import (
    Callable, Collection, Iterable, Iterator, Mapping, Sequence,
)
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from breathscore.core.errors import InputError
from breathscore.formats.sidecars import other_parts
from breathscore.output.overview import Outcome, is_overview
from breathscore.output.report import ANNOTATIONS, BREATHS, CANDIDATES, EVENTS

TABLES = (".txt", ".csv", ".tsv")
OF_ANY_SIGNAL = (*TABLES, ".tsv.gz", ".acq")  # these may hold no breathing
RING_ENDING = ".vld"
OUTPUT_ENDINGS = (EVENTS, BREATHS, CANDIDATES, ANNOTATIONS)

# For a recording, the further keyword arguments of its analysis.
Companions = Callable[[Path], Mapping[str, Any]]
FileTest = Callable[[Path], bool]


@dataclass(frozen=True)
class Source:
    """One input of a run.

    Attributes
    ----------
    label : str
        The file as the user gave it, or the card that holds the input.
    stem : str
        What its outputs are called, unless that name is taken.
    target : pathlib.Path, or the subject's own object
        What the analysis is given. Paths are absolute.
    files : tuple of pathlib.Path
        Every file that the analysis reads.
    identifiers : frozenset of str
        Hashes by which a later run knows the input again. Two sources that
        share one are the same input.
    companions : mapping
        Keyword arguments of the analysis that are this input's own, such
        as its file of stages. Paths are absolute.
    state : str
        Stands for what the result depends on besides files and options.
    """

    label: str
    stem: str
    target: Any
    files: tuple[Path, ...]
    identifiers: frozenset[str]
    companions: Mapping[str, Any] = field(default_factory=dict)
    state: str = ""


class Inputs(NamedTuple):
    """What was found, what could not be used, and what was doubtful."""

    sources: list[Source]
    failures: list[Outcome]
    warnings: Sequence[str] = ()
    cards: Collection[Path] = ()


def digest(*parts: object) -> str:
    """Return a short hash that stands for some plain values."""
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:32]


def file_state(path: Path) -> tuple[int, int] | None:
    """Return a file's size and time of change, if it is there."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def stem_of(file: Path) -> str:
    """Return a file's name without its ending, be that ``.edf.gz``."""
    return Path(file.stem).stem if file.suffix.lower() == ".gz" else file.stem


def files_under(folder: Path) -> Iterator[Path]:
    """Yield the files at any depth that are not hidden, in a fixed order."""
    def refuse(error: OSError) -> None:
        raise InputError(f"cannot read {error.filename}: {error.strerror}")

    seen = set()
    for parent, folders, names in os.walk(folder, True, refuse, True):
        if os.path.realpath(parent) in seen:  # a link that leads back
            folders.clear()
            continue
        seen.add(os.path.realpath(parent))
        folders[:] = sorted(f for f in folders if not f.startswith("."))
        for name in sorted(names):
            if not name.startswith("."):
                yield Path(parent, name)


def find_files(
    paths: Iterable[Path],
    suffixes: tuple[str, ...],
    folder: Path,
    companions: Companions = lambda file: {},
    is_unrelated: FileTest = lambda file: False,
    doubtful: tuple[str, ...] = OF_ANY_SIGNAL,
) -> Inputs:
    """List the files named, and the recordings in the folders named.

    Parameters
    ----------
    paths : iterable of pathlib.Path
        Files and folders; a file that is reached twice counts once.
    suffixes : tuple of str
        What the names of a folder's recordings end in.
    folder : pathlib.Path
        The output folder.
    companions : callable
        Gives a recording's `Source.companions`. Each path, or list of
        paths, among them counts as read.
    is_unrelated : callable
        Tells a file in a folder that is not of the command's kind. It is
        passed over, with a warning.
    doubtful : tuple of str
        The endings of the files that `is_unrelated` is asked about.
    """
    files: dict[str, Path] = {}  # by real path, so that each counts once
    passed_over: list[Path] = []
    failures = []

    def is_other(file: Path) -> bool:
        return file.name.lower().endswith(doubtful) and is_unrelated(file)

    for path in dict.fromkeys(paths):
        try:
            recordings, unrelated = _recordings(path, suffixes, is_other)
        except InputError as error:
            failures.append(Outcome(str(path), error=str(error)))
            continue
        passed_over += unrelated
        for file in recordings:
            files.setdefault(os.path.realpath(file), file)
    sources = []
    for file in files.values():
        try:
            sources.append(_file_source(file, folder, companions(file)))
        except InputError as error:
            failures.append(Outcome(str(file), error=str(error)))
    used = files.keys() | _companion_paths(sources)
    warnings = [
        f"{file} was passed over: this command cannot score it"
        for file in passed_over
        if os.path.realpath(file) not in used
    ]
    return _without_companions(Inputs(sources, failures, warnings))


def _companion_paths(sources: Sequence[Source]) -> set[str]:
    """Return the real path of each file that is read for another's sake."""
    return {
        os.path.realpath(file)
        for source in sources
        for file in source.files
        if file != source.target  # a recording may hold its own stages
    }


def _without_companions(inputs: Inputs) -> Inputs:
    """Drop the inputs that turned out to go with another recording."""
    if len(inputs.sources) < 2:
        return inputs
    companions = _companion_paths(inputs.sources)
    sources = [
        source for source in inputs.sources
        if os.path.realpath(source.target) not in companions
    ]
    failures = [
        failure for failure in inputs.failures
        if os.path.realpath(failure.input) not in companions
    ]
    return inputs._replace(sources=sources, failures=failures)


def _recordings(
    path: Path, suffixes: tuple[str, ...], is_unrelated: FileTest
) -> tuple[list[Path], list[Path]]:
    """Return a file itself, or a folder's recordings and its other tables."""
    if not os.path.isdir(path):
        return [path], []
    recordings: list[Path] = []
    others: list[Path] = []
    for file in files_under(path):
        if _has_ending(file, suffixes) and not _is_scoring(file):
            (others if is_unrelated(file) else recordings).append(file)
    if not recordings:
        from breathscore.formats.unsupported import foreign_format

        raise InputError(
            foreign_format(path)
            or f"the folder holds no {', '.join(suffixes)} file for scoring"
        )
    return recordings, others


def _has_ending(file: Path, suffixes: tuple[str, ...]) -> bool:
    """Tell whether a file is of a wanted kind.

    A ring oximeter's own file often lacks its ending, and is then known by
    its first bytes.
    """
    if file.suffix or RING_ENDING not in suffixes or not os.path.isfile(file):
        return file.name.lower().endswith(suffixes)
    from breathscore.formats.oximeters.ring_binary import is_ring_file

    try:
        return is_ring_file(file)
    except InputError:
        return False


def _is_scoring(file: Path) -> bool:
    """Tell whether a file is our output, or a table of events or stages."""
    from breathscore.formats.annotations import is_scoring_text

    if file.name.lower().endswith(OUTPUT_ENDINGS) or is_overview(file):
        return True
    return file.suffix.lower() in TABLES and is_scoring_text(file)


def _file_source(
    file: Path, folder: Path, companions: Mapping[str, Any]
) -> Source:
    """Describe a file, which is known by where it lies."""
    target = file.absolute()
    real = Path(os.path.realpath(file))
    identifiers = {digest(str(real))}
    if real.drive == folder.drive:  # still true once both are moved together
        identifiers.add(digest(os.path.relpath(real, folder)))
    others = [
        each
        for value in companions.values()
        for each in (value if isinstance(value, list) else [value])
        if isinstance(each, Path)
    ]
    return Source(
        str(file), stem_of(file), target, (target, *others),
        frozenset(identifiers), companions, _sidecar_state(target, others),
    )


def _sidecar_state(recording: Path, companions: Sequence[Path]) -> str:
    """Sum up the files that explain these, as a BIDS sidecar does a table."""
    sidecars = other_parts(recording)
    for file in filter(os.path.isfile, companions):  # a pipe is read only once
        from breathscore.formats.annotations import files_beside

        sidecars += files_beside(file)
    states = [(file.name, file_state(file)) for file in sidecars]
    present = [(name, state) for name, state in states if state]
    return digest(present) if present else ""
