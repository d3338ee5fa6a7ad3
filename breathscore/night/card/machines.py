"""Tell which machine wrote each file, and what model it is."""

import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from breathscore.core.errors import InputError
from breathscore.formats.edf.header import RECORDING
from breathscore.formats.packed import opened, size_bytes
from breathscore.night.card.files import CardFile, card_of

FIRST_SAMPLES = slice(2048, 3500)  # within any flow file's first record
IDENTITY_BYTES = 1 << 16
BACKUP_FOLDER = "STR_Backup"  # where OSCAR keeps earlier summaries
# A field's name in Identification.tgt, and in Identification.json.
FIELDS = {
    "name": "PNA|ProductName",
    "code": "PCD|ProductCode",
    "serial": "SRN|SerialNumber",
}
SERIES_OF_PLATFORM = {"MID=36": 10, "MID=46": 11}
SERIES_OF_CODE = {"36": 10, "37": 10, "39": 11}  # by its first two digits
WORD_BREAKS = re.compile(r"_|(?<=[a-z])(?=\d)|(?<=\d)(?=[A-Z])")


class Writer(NamedTuple):
    """What a file says of its machine: a serial number, or else its card."""

    serial: str
    platform: tuple[str, ...]
    card: Path | None = None


class MachineFiles(NamedTuple):
    """One machine's files, in order and without copies.

    Attributes
    ----------
    serial : str
        Empty where it is blanked. It is never written out.
    model : str or None
        Such as ``AirSense 11 AutoSet``.
    series : int or None
        10 (the S9 too) or 11.
    """

    files: list[CardFile]
    serial: str
    model: str | None
    series: int | None


def by_machine(
    files: Sequence[CardFile], identities: Iterable[Path]
) -> list[MachineFiles]:
    """Part files by machine, so that two people's nights never mix.

    Where the serial number is blanked, each card is taken for a machine,
    and cards that share a flow file for copies of one.

    Parameters
    ----------
    files : sequence of CardFile
        From any number of cards.
    identities : iterable of pathlib.Path
        The cards' Identification files.
    """
    cards = {folder_of(file) for file in files if file.kind == "summary"}
    groups: dict[Writer, list[CardFile]] = defaultdict(list)
    first_seen: dict[tuple[datetime, int], Writer] = {}
    twins = set()
    for file in files:
        writer, samples = _writer(file, cards)
        groups[writer].append(file)
        if file.kind == "flow":
            key = file.span.start, hash(samples)
            twins.add((first_seen.setdefault(key, writer), writer))
    for one, other in twins:
        kept, absorbed = groups[one], groups[other]
        if kept is not absorbed:
            kept += absorbed
            groups.update({w: kept for w in groups if groups[w] is absorbed})
    writers = {id(groups[w]): w for w in sorted(groups, key=lambda w: w[:2])}
    # A card from an older machine may keep its .tgt beside the new .json.
    names = {
        Path(os.path.abspath(path)).parent: path
        for path in sorted(identities, key=lambda p: len(p.suffix))
    }
    return [_machine(w, groups[w], names) for w in writers.values()]


def folder_of(file: CardFile) -> Path:
    """Return a file's card or, if it is on none, its folder."""
    folder = Path(os.path.abspath(file.path)).parent
    if file.kind == "summary" and folder.name == BACKUP_FOLDER:
        return folder.parent
    return card_of(folder) or folder


def _head(path: Path, size: int) -> bytes:
    """Return a file's first bytes; whoever needs the rest reports a fault."""
    try:
        with opened(path) as file:
            return file.read(size)
    except InputError:
        return b""


def _writer(file: CardFile, cards: Collection[Path]) -> tuple[Writer, bytes]:
    """Return what wrote a file, and the first samples that it holds."""
    head = _head(file.path, FIRST_SAMPLES.stop)
    field = head[RECORDING].decode("latin-1")
    if serial := re.search(r"SRN=0*([1-9]\w*)", field):
        return Writer(serial[1], ()), head[FIRST_SAMPLES]
    folder = folder_of(file)
    card = card_of(file.path) or next(
        (each for each in (folder, *folder.parents) if each in cards), None
    )
    platform = tuple(re.findall(r"[MV]ID=\d+", field))
    return Writer("", platform, card), head[FIRST_SAMPLES]


def _machine(
    writer: Writer, files: Sequence[CardFile], names: dict[Path, Path]
) -> MachineFiles:
    """Describe a machine by its files' headers, and by its card."""
    folders = dict.fromkeys(map(folder_of, files))
    serials = ("", writer.serial)
    identities = (_identity(names[each]) for each in folders if each in names)
    own = (x for x in identities if x["serial"].lstrip("0") in serials)
    identity = next(own, dict.fromkeys(FIELDS, ""))
    field = _head(files[0].path, RECORDING.stop).decode("latin-1")
    series = next(
        (n for mark, n in SERIES_OF_PLATFORM.items() if mark in field.split()),
        SERIES_OF_CODE.get(identity["code"][:2]),
    )
    model = " ".join(WORD_BREAKS.sub(" ", identity["name"]).split())
    return MachineFiles(
        _without_copies(files), writer.serial, model or None, series
    )


def _identity(path: Path) -> dict[str, str]:
    """Read the `FIELDS` of an Identification file; missing ones are empty."""
    text = _head(path, IDENTITY_BYTES).decode(errors="replace")
    found = {
        key: re.search(rf'[#"](?:{names})(?: +|"\s*:\s*")([^"\r\n]*)', text)
        for key, names in FIELDS.items()
    }
    return {key: hit[1].strip() if hit else "" for key, hit in found.items()}


def _without_copies(files: Iterable[CardFile]) -> list[CardFile]:
    """Keep the fullest of the files that share a kind and a start."""
    def fullest_first(file: CardFile) -> tuple[int, int, Path]:
        try:
            return -size_bytes(file.path), len(file.path.name), file.path
        except InputError:
            return 0, 0, file.path

    copies = defaultdict(set)
    for file in files:
        # Of summaries, each day's fullest record is chosen when they are read.
        own = (file.span.end, file.path) if file.kind == "summary" else ()
        copies[file.span.start, file.kind, own].add(file)
    return [
        min(same, key=fullest_first) if len(same) > 1 else same.pop()
        for _, same in sorted(copies.items())
    ]
