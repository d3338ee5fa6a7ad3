"""Tell which machine wrote each file, and what model it is."""

import itertools
import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from breathscore.core.errors import InputError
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
    """Identifies the machine that wrote a file: by serial, or by card."""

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
    """Sort files by machine, so that two people's nights never mix.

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
    for file in files:
        groups[_writer(file, cards)].append(file)
    # A card from an older machine may keep its .tgt beside the new .json,
    # so the longer ending is taken last, and wins.
    names = {
        Path(os.path.abspath(path)).parent: path
        for path in sorted(identities, key=lambda p: len(p.suffix))
    }
    machines = []
    for writers in _copies_of_one_machine(groups):
        own = [file for writer in writers for file in groups[writer]]
        serial = max(writer.serial for writer in writers)
        machines.append(_machine(serial, own, names))
    return machines


def folder_of(file: CardFile) -> Path:
    """Return a file's card or, if it is on none, its folder."""
    folder = Path(os.path.abspath(file.path)).parent
    if file.kind == "summary" and folder.name == BACKUP_FOLDER:
        return folder.parent
    return card_of(folder) or folder


def _head(path: Path, size: int = FIRST_SAMPLES.stop) -> bytes:
    """Return a file's first bytes, or none; its reader reports any fault."""
    try:
        with opened(path) as file:
            return file.read(size)
    except InputError:
        return b""


def _writer(file: CardFile, cards: Collection[Path]) -> Writer:
    """Return what a file's header says of the machine that wrote it."""
    words = file.header.recording_id
    if serial := re.search(r"SRN=0*([1-9]\w*)", words):
        return Writer(serial[1], ())
    folder = folder_of(file)
    card = card_of(file.path) or next(
        (each for each in (folder, *folder.parents) if each in cards), None
    )
    return Writer("", tuple(re.findall(r"[MV]ID=\d+", words)), card)


def _copies_of_one_machine(
    groups: Mapping[Writer, Sequence[CardFile]]
) -> list[list[Writer]]:
    """Group the cards that share a flow file: they are one machine's."""
    if len(groups) == 1:
        return [list(groups)]
    flows = {
        writer: {
            (file.span.start, hash(_head(file.path)[FIRST_SAMPLES]))
            for file in files
            if file.kind == "flow"
        }
        for writer, files in groups.items()
    }
    machines: list[list[Writer]] = []
    for writer in groups:
        same = [
            machine for machine in machines
            if any(flows[writer] & flows[other] for other in machine)
        ]
        machines = [machine for machine in machines if machine not in same]
        machines.append([*itertools.chain(*same), writer])
    return machines


def _machine(
    serial: str, files: Sequence[CardFile], names: Mapping[Path, Path]
) -> MachineFiles:
    """Describe a machine by its files' headers, and by its card."""
    folders = dict.fromkeys(map(folder_of, files))
    identities = (_identity(names[each]) for each in folders if each in names)
    own = (x for x in identities if x["serial"].lstrip("0") in ("", serial))
    identity = next(own, dict.fromkeys(FIELDS, ""))
    words = files[0].header.recording_id.split()
    series = next(
        (n for code, n in SERIES_OF_PLATFORM.items() if code in words),
        SERIES_OF_CODE.get(identity["code"][:2]),
    )
    model = " ".join(WORD_BREAKS.sub(" ", identity["name"]).split())
    return MachineFiles(_without_copies(files), serial, model or None, series)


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
        # Keep every summary: `fullest` chooses among them day by day.
        own = (file.span.end, file.path) if file.kind == "summary" else ()
        copies[file.span.start, file.kind, own].add(file)
    return [
        min(same, key=fullest_first) if len(same) > 1 else same.pop()
        for _, same in sorted(copies.items())
    ]
