"""Keep track of whose results an output folder holds.

Each name in use has a record in a hidden folder. It says which input the
files belong to, so that another input of that name gets other files, and
what they were made from, so that a run can be resumed.
"""

import dataclasses
import itertools
import json
import os
import re
import time
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from breathscore.batch.sources import Source, digest
from breathscore.core.errors import InputError
from breathscore.core.model import Headline
from breathscore.formats.sd_cards import card_holding
from breathscore.output.overview import Outcome, is_overview
from breathscore.output.report import Report
from breathscore.output.writing import write_atomically

RECORDS = ".breathscore"
DRAFT = re.compile(r"\.[0-9a-f]{16}\.tmp")  # as write_atomically names them
CLAIM_S = 0.2  # ample for another run to fill a record that it has just made
MAX_STEM_BYTES = 200  # leaves room for a number and an ending in 255
IDENTIFIERS_KEY = "marks"  # the key under which every release stores them

# Maps an input's identifying digest and its stem to the names it was given.
_NamesByInput = dict[tuple[str, str], list[str]]


@dataclass(frozen=True)
class Record:
    """Whose files bear a name, and what they were made from.

    Attributes
    ----------
    kind : str
        The command that wrote them.
    name : str
        What they are called, less their endings.
    stem, identifiers
        What identifies the input; see `Source`.
    fingerprint : str
        A digest of the input files, the settings and the version; empty
        until every output file has been written.
    sizes : dict
        The size of each file, by suffix.
    outcome : Outcome or None
        The input's row in the summary of a run.
    declined : dict
        Maps the fingerprint of each later run whose result was rejected to
        the reason why it was rejected.
    """

    kind: str
    name: str
    stem: str
    identifiers: list[str]
    fingerprint: str = ""
    sizes: dict[str, int] = field(default_factory=dict)
    outcome: Outcome | None = None
    declined: dict[str, str] = field(default_factory=dict)

    @classmethod
    def begun(cls, kind: str, name: str, source: Source) -> "Record":
        """Return the record of files that are yet to be written."""
        return cls(kind, name, source.stem, sorted(source.identifiers))

    def encode(self) -> bytes:
        """Return the record as it is stored."""
        fields = dataclasses.asdict(self)
        fields[IDENTIFIERS_KEY] = fields.pop("identifiers")
        return json.dumps(fields).encode()


def folded(name: str) -> str:
    """Spell a name as macOS and Windows compare it: without its case."""
    return unicodedata.normalize("NFD", name).casefold()


def _record_path(folder: Path, name: str) -> Path:
    """Return where a name's record is; ``Log`` and ``log`` share one."""
    return folder / RECORDS / digest(folded(name))


def read_record(folder: Path, name: str) -> Record | None:
    """Return the record of a name, if it has one."""
    return _load(_record_path(folder, name))


def records_in(folder: Path) -> Iterator[Record]:
    """Yield the record of every name in use."""
    yield from filter(None, map(_load, (folder / RECORDS).glob("[!.]*")))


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
        record = Record(identifiers=fields.pop(IDENTIFIERS_KEY), **fields)
        plain = record.name == Path(record.name).name
        return record if plain and isinstance(record.sizes, dict) else None
    except (OSError, ValueError, TypeError, KeyError):
        return None


def write_record(folder: Path, record: Record) -> None:
    """Store a record under its name."""
    write_atomically(_record_path(folder, record.name), record.encode())


def _has_files(folder: Path, name: str, endings: Iterable[str]) -> bool:
    """Tell whether a name has a file with any of some endings."""
    return any(os.path.lexists(folder / (name + end)) for end in endings)


def release(folder: Path, name: str, report: Report) -> None:
    """Give up a name, if nothing was written under it."""
    record = read_record(folder, name)
    if record and not _has_files(folder, name, report.endings):
        _record_path(folder, name).unlink(missing_ok=True)


def remove_drafts(folder: Path, began: float) -> None:
    """Delete the half-written files of runs killed before the time `began`.

    A file is a draft for a moment only, so an older one has been abandoned.
    """
    for place in (folder, folder / RECORDS):
        for path in place.glob(".*.tmp"):
            with suppress(OSError):
                if DRAFT.fullmatch(path.name) and path.stat().st_mtime < began:
                    path.unlink()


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
    if card := card_holding(folder, cards):
        raise InputError(
            f"{folder} is on the CPAP card {card}, which is never"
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
        # Files that this run reads or will write, by their folded names.
        self._in_use = _inputs_in(folder, inputs)

    def overview(self, stem: str, suffix: str) -> str:
        """Name a run's CSV or index, which replaces that of the last run."""
        names = (each + suffix for each in _numbered(stem))
        name = next(filter(self._may_hold_overview, names))
        self._in_use.add(folded(name))
        return name

    def results(self, report: Report, sources: Sequence[Source]) -> list[str]:
        """Name each source's files; one that had a name here keeps it."""
        earlier = self._earlier_names(report)
        names = [self._keep(report, source, earlier) for source in sources]
        # Sources of one stem share a count, so no number is tried twice.
        counts = {source.stem: _numbered(source.stem) for source in sources}
        for place, source in enumerate(sources):
            while not names[place]:
                name = next(counts[source.stem])
                if self._reserve(report, name, source):
                    self._in_use |= _files(name, report.endings)
                    names[place] = name
        return names

    def _may_hold_overview(self, name: str) -> bool:
        """Tell whether a name is free, or that of an earlier overview."""
        if folded(name) in self._in_use:
            return False
        is_free = folded(name) not in self._existing
        return is_free or is_overview(self._folder / name)

    def _earlier_names(self, report: Report) -> _NamesByInput:
        """Return the names that earlier runs of this command gave."""
        names: _NamesByInput = defaultdict(list)
        for record in records_in(self._folder):
            if record.kind == report.kind:
                for identifier in record.identifiers:
                    names[identifier, record.stem].append(record.name)
        return names

    def _keep(
        self, report: Report, source: Source, earlier: _NamesByInput
    ) -> str:
        """Take the name that a source had; return "" if it has none."""
        own = [
            name for identifier in source.identifiers
            for name in earlier[identifier, source.stem]
        ]
        for name in sorted(own):
            files = _files(name, report.endings)
            if self._in_use.isdisjoint(files):
                self._in_use |= files
                return name
        return ""

    def _reserve(self, report: Report, name: str, source: Source) -> bool:
        """Reserve a name, unless it is in use or another run takes it."""
        path = _record_path(self._folder, name)
        earlier = _load(path)
        files = _files(name, report.endings)
        if earlier:
            files |= _files(earlier.name, earlier.sizes)
        if files & self._in_use or files & self._existing:
            return False
        if earlier and earlier.fingerprint:
            if _has_files(self._folder, earlier.name, earlier.sizes):
                return False  # finished since the folder was listed
            path.unlink(missing_ok=True)
        elif earlier is None and path.exists():
            time.sleep(CLAIM_S)
            if _load(path) is None:  # left damaged, as by a full disk
                path.unlink(missing_ok=True)
        return _create(path, Record.begun(report.kind, name, source).encode())


def _inputs_in(folder: Path, inputs: Iterable[Path]) -> set[str]:
    """Return the folded names of the inputs, or links to them, in a folder."""
    names = set()
    for path in inputs:
        target = Path(os.path.realpath(path))
        link = Path(os.path.realpath(path.parent), path.name)
        for place in (target, link):
            if folded(str(place.parent)) == folded(str(folder)):
                names.add(folded(place.name))
    return names


def _create(path: Path, content: bytes) -> bool:
    """Write a new file whole or not at all; return False if it exists."""
    try:
        path.parent.mkdir(exist_ok=True)
        with path.open("xb") as file:
            file.write(content)
    except OSError as error:
        if isinstance(error, FileExistsError) and os.path.lexists(path):
            return False
        with suppress(OSError):
            path.unlink()
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return True


def _files(name: str, endings: Iterable[str]) -> set[str]:
    """Return the folded name of every file that a result can have."""
    return {folded(name + ending) for ending in endings}
