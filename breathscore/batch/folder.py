"""Keep track of whose results an output folder holds.

Each name in use has a record in a hidden folder. It says which input the
files belong to, so that another input of that name gets other files, and
what they were made from, so that a run can be resumed.
"""

import dataclasses
import itertools
import json
import os
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from breathscore.batch.sources import Source, digest
from breathscore.model import Headline
from breathscore.output.files import DATA_SUFFIXES, all_suffixes
from breathscore.output.overview import Outcome, is_overview
from cpap_measurements import InputError, write_atomically

RECORDS = ".breathscore"
MAX_STEM_BYTES = 200  # leaves room for a number and an ending in 255
CARD_FOLDER = "datalog"
CARD_FILES = {"str.edf", "identification.tgt", "identification.json"}


@dataclass(frozen=True)
class Record:
    """Whose files bear a name, and what they were made from.

    Attributes
    ----------
    kind : str
        The command that wrote them.
    name : str
        What they are called, less their endings.
    stem, marks
        Those of the input's `Source`.
    fingerprint : str
        Stands for the input files, the settings and the version; empty
        while the files are being written.
    sizes : dict
        The size of each file, by suffix.
    outcome : Outcome or None
        The input's row in the summary of a run.
    """

    kind: str
    name: str
    stem: str
    marks: list[str]
    fingerprint: str = ""
    sizes: dict[str, int] = field(default_factory=dict)
    outcome: Outcome | None = None

    def belongs_to(self, kind: str, source: Source) -> bool:
        """Tell whether this is the record of that input."""
        return self.kind == kind and not source.marks.isdisjoint(self.marks)


def folded(name: str) -> str:
    """Return what a disk that ignores case and accents' encoding sees."""
    return unicodedata.normalize("NFD", name).casefold()


def _record_path(folder: Path, name: str) -> Path:
    """Give the spellings of a name one record, on any disk."""
    return folder / RECORDS / digest(folded(name))


def read_record(folder: Path, name: str) -> Record | None:
    """Return the record of a name, if it has one."""
    return _load(_record_path(folder, name))


def _load(path: Path) -> Record | None:
    """Read a record; one that is damaged counts as none."""
    try:
        fields = json.loads(path.read_bytes())
        if outcome := fields["outcome"]:
            outcome["warnings"] = tuple(outcome["warnings"])
            outcome["headlines"] = tuple(
                Headline(**line) for line in outcome["headlines"]
            )
            fields["outcome"] = Outcome(**outcome)
        record = Record(**fields)
        plain = record.name == Path(record.name).name
        return record if plain and record.kind in DATA_SUFFIXES else None
    except (OSError, ValueError, TypeError, KeyError):
        return None


def write_record(folder: Path, record: Record) -> None:
    """Store a record under its name."""
    content = json.dumps(dataclasses.asdict(record)).encode()
    write_atomically(_record_path(folder, record.name), content)


def _names_in(folder: Path) -> set[str]:
    """List a folder's folded names; an unreadable one has none."""
    try:
        return set(map(folded, os.listdir(folder)))
    except OSError:
        return set()


def prepare_folder(folder: Path, cards: Collection[Path] = ()) -> None:
    """Make the output folder, unless it lies on a CPAP card.

    Parameters
    ----------
    folder : pathlib.Path
        The output folder, with links resolved.
    cards : collection of pathlib.Path
        The folders being read, which count as cards even where DATALOG is
        all that they hold.
    """
    read = {Path(os.path.realpath(card)) for card in cards}
    for parent in (folder, *folder.parents):
        names = _names_in(parent)
        if CARD_FOLDER in names and (parent in read or names & CARD_FILES):
            raise InputError(
                f"{folder} is on the CPAP card {parent}, which is never"
                " written to; choose another folder with -o"
            )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if os.path.isfile(folder) else error.strerror
        raise InputError(f"cannot write to {folder}: {cause}") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write to {folder}: it is read-only")


def _numbered(stem: str) -> Iterator[str]:
    """Yield ``stem``, ``stem-2``, ``stem-3`` and so on."""
    while len(os.fsencode(stem)) > MAX_STEM_BYTES:
        stem = stem[:-1]
    yield stem
    yield from (f"{stem}-{number}" for number in itertools.count(2))


class Namer:
    """Chooses output names that replace nothing but an input's own results.

    Parameters
    ----------
    folder : pathlib.Path
        The output folder.
    inputs : iterable of pathlib.Path
        Every file that the run reads.
    """

    def __init__(self, folder: Path, inputs: Iterable[Path]) -> None:
        self._folder = folder
        self._existing = _names_in(folder)
        here = folded(str(folder))
        self._taken = {
            folded(place.name)
            for path in inputs
            for place in (
                Path(os.path.realpath(path)),
                Path(os.path.realpath(path.parent), path.name),
            )
            if folded(str(place.parent)) == here
        }

    def overview(self, stem: str, suffix: str) -> str:
        """Name a run's CSV or index, which replaces that of the last run."""
        name = next(
            name
            for name in (each + suffix for each in _numbered(stem))
            if folded(name) not in self._taken
            and (
                folded(name) not in self._existing
                or is_overview(self._folder / name)
            )
        )
        self._taken.add(folded(name))
        return name

    def results(self, kind: str, sources: Sequence[Source]) -> list[str]:
        """Name each source's files; one that had a name here keeps it."""
        owned: dict[tuple[str, str], str] = {}
        for path in sorted((self._folder / RECORDS).glob("[!.]*")):
            record = _load(path)
            if record and record.kind == kind:
                owned |= {(m, record.stem): record.name for m in record.marks}
        kept = [
            self._claim(kind, sorted(
                owned[mark, source.stem]
                for mark in source.marks
                if (mark, source.stem) in owned
            ))
            for source in sources
        ]
        # One supply of numbers for each stem keeps a large cohort linear.
        supplies = {source.stem: _numbered(source.stem) for source in sources}
        return [
            name or self._claim(kind, (
                each
                for each in supplies[source.stem]
                if self._is_unused(kind, each)
            ))
            for name, source in zip(kept, sources)
        ]

    def _is_unused(self, kind: str, name: str) -> bool:
        """Tell whether no file of that name would be replaced or disowned."""
        record = read_record(self._folder, name)
        kinds = [kind, record.kind] if record else [kind]
        return all(self._existing.isdisjoint(_files(k, name)) for k in kinds)

    def _claim(self, kind: str, names: Iterable[str]) -> str:
        """Take the first name that this run has no other use for."""
        for name in names:
            if self._taken.isdisjoint(_files(kind, name)):
                self._taken |= _files(kind, name)
                return name
        return ""


def _files(kind: str, name: str) -> set[str]:
    """Return the folded name of every file that a result can have."""
    return {folded(name + suffix) for suffix in all_suffixes(kind)}
