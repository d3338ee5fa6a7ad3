"""List the data files on a ResMed card, from their headers alone."""

import os
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from breathscore.core.clocks.clock import is_dated
from breathscore.core.errors import InputError
from breathscore.formats.edf.reader import EdfHeader, read_header
from breathscore.formats.packed import BYTES_PER_GB, member_name
from breathscore.formats.unsupported import foreign_card, foreign_format
from breathscore.night.card.labels import (
    CARD_FILE, MIN_FLOW_RATE_HZ, channel_for,
)
from breathscore.night.card.spans import DAY, SLACK, Span, day_of, whole_day

MAX_FILE_DAYS = 2  # the machine starts new files each noon
MAX_SUMMARY_DAYS = 10_000  # it keeps a year, or a little more
MAX_ZIP_GB = 20  # unpacked; ten years of nights take half of that
MAX_ZIP_FILES = 200_000
MIN_TREND_HZ = 0.1
CHECKSUM = "Crc16"
MAX_FLOW_CHANNELS = 4  # with pressure, breath triggers and the checksum
EDF_ENDINGS = (".edf", ".edf.gz")
SUMMARY_NAMES = ("str.edf", "str.edf.gz")
IDENTITY_NAMES = ("identification.tgt", "identification.json")
HIDDEN = re.compile(r"(^|/)[.$]")  # rubbish bins, and macOS's "._" files
# These two kinds have the same header; only their names differ.
KINDS_OF_NOTES = {"_EVE": "events", "_CSL": "periodic"}
RUNNING = ("flow", "trends", "oximetry")  # written while the machine runs
SUPPORTED = (
    "only ResMed cards are supported (S9, AirSense and AirCurve 10 and 11), "
    "which hold STR.edf and a DATALOG folder"
)


@dataclass(frozen=True)
class CardFile:
    """One file that holds data.

    Attributes
    ----------
    path : pathlib.Path
        Where it is, which may be inside a zip.
    kind : str
        ``flow``, ``trends``, ``oximetry``, ``events``, ``periodic`` or
        ``summary``.
    span : Span
        The time that it covers. For STR.edf, the days to read from it.
    header : EdfHeader
        Kept so that it is read only once.
    """

    path: Path
    kind: str
    span: Span
    header: EdfHeader = field(compare=False, repr=False)


class CardContents(NamedTuple):
    """Data files, files that name a machine, and what was passed over."""

    files: list[CardFile]
    identities: list[Path]
    warnings: list[str]


def list_card_files(path: Path) -> CardContents:
    """List what a card, a folder, a zip or one file stands for.

    A part of a card brings along the card's summary, cut to the days of
    that part. A flow file also brings its companions in the same folder.

    Raises
    ------
    InputError
        If nothing there says that a ResMed machine ran.
    """
    warnings: list[str] = []
    if os.path.isdir(path):
        paths = list(_walk(path, warnings))
        files = list(_usable(paths, warnings))
    elif _is_zip(path):
        paths = _members(path)
        files = list(_usable(paths, warnings))
    else:
        paths = _beside(path.parent)
        files = _with_companions(path, paths)
    running = [file.span for file in files if file.kind in RUNNING]
    if not any(file.kind == "summary" for file in files):
        if not running:
            raise InputError(_why_no_night(paths, warnings))
        if card := card_of(path):
            above = _beside(card)
            paths += above
            files += _summaries_for(path, running, above, warnings)
    identities = [p for p in paths if p.name.lower() in IDENTITY_NAMES]
    return CardContents(files, identities, warnings)


def card_of(path: Path) -> Path | None:
    """Return the folder whose DATALOG is, or holds, a path."""
    path = Path(os.path.abspath(path))
    for folder in (path, *path.parents):
        if folder.name.upper() == "DATALOG":
            return folder.parent
    return None


def _why_no_night(paths: Iterable[Path], warnings: Sequence[str]) -> str:
    """Say why some files gave nothing: another maker's, or damaged."""
    detail = f" ({warnings[-1]})" if warnings else ""
    return (
        foreign_card(path.as_posix() for path in paths)
        or f"no recorded night was found{detail}; {SUPPORTED}"
    )


def _summaries_for(
    part: Path,
    running: Sequence[Span],
    above: Iterable[Path],
    warnings: list[str],
) -> list[CardFile]:
    """Return the card's summary, cut to the days that a part of it holds."""
    paths = [path for path in above if path.name.lower() in SUMMARY_NAMES]
    summaries = list(_usable(paths, warnings))
    if part.absolute().name.upper() == "DATALOG":  # it stands for the card
        return summaries
    first, last = day_of(min(running).start), day_of(max(running).start)
    days = Span(whole_day(first).start, whole_day(last).end)
    return [replace(file, span=days) for file in summaries]


def _with_companions(path: Path, beside: list[Path]) -> list[CardFile]:
    """Return a summary file, or a flow file with its period's other files."""
    try:
        file = _describe(path)
    except InputError as error:
        raise InputError(foreign_format(path) or str(error)) from None
    if file is None or file.kind not in ("flow", "summary"):
        raise InputError(
            foreign_format(path)
            or f"the file holds no CPAP flow or daily summary; {SUPPORTED}"
        )
    if file.kind == "summary":
        return [file]
    others = _usable(beside, [])
    return [file, *(each for each in others if _accompanies(each, file))]


def _accompanies(other: CardFile, flow: CardFile) -> bool:
    """Tell whether a file belongs to the same mask-on period as a flow."""
    if other.kind in KINDS_OF_NOTES.values():  # it may serve the whole day
        return day_of(other.span.start + SLACK) == day_of(
            flow.span.start + SLACK
        )
    if other.kind in ("trends", "oximetry"):
        return abs(other.span.start - flow.span.start) < SLACK
    return False


def _beside(folder: Path) -> list[Path]:
    """List what is in a folder, and not hidden."""
    return sorted(folder.glob("[!.]*"))


def _walk(folder: Path, warnings: list[str]) -> Iterator[Path]:
    """Yield the files below a folder, and those in its zips."""
    def note(error: OSError) -> None:
        warnings.append(f"cannot read {error.filename}: {error.strerror}")

    for parent, folders, names in os.walk(folder, onerror=note):
        folders[:] = sorted(f for f in folders if not HIDDEN.match(f))
        for name in sorted(n for n in names if not HIDDEN.match(n)):
            path = Path(parent, name)
            try:
                yield from _members(path) if _is_zip(path) else [path]
            except InputError as error:
                warnings.append(f"{name} was passed over: {error}")


def _is_zip(path: Path) -> bool:
    """Tell whether a file is named as a zip."""
    return path.suffix.lower() == ".zip" and os.path.isfile(path)


def _members(path: Path) -> list[Path]:
    """List a zip's files, as paths through it; nothing is unpacked."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (OSError, ValueError, RuntimeError, zipfile.BadZipFile) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the zip: {cause}") from None
    size_gb = sum(member.file_size for member in members) / BYTES_PER_GB
    if size_gb > MAX_ZIP_GB or len(members) > MAX_ZIP_FILES:
        raise InputError(
            f"unpacked, the zip is over the limit of {MAX_ZIP_GB} GB or "
            f"{MAX_ZIP_FILES:,} files"
        )
    names = sorted(map(member_name, members))
    inside = (path / name for name in names if not HIDDEN.search(name))
    return [member for member in inside if path in member.parents]


def _usable(paths: Iterable[Path], warnings: list[str]) -> Iterator[CardFile]:
    """Yield the EDF files with data, and note the damaged ones."""
    for path in paths:
        try:
            is_edf = path.name.lower().endswith(EDF_ENDINGS)
            if is_edf and (file := _describe(path)):
                yield file
        except InputError as error:
            if CARD_FILE.search(path.name):
                warnings.append(f"{path.name} was passed over: {error}")


def _describe(path: Path) -> CardFile | None:
    """Say what a file holds; None if it is foreign or has no records."""
    if os.path.exists(path) and not os.path.isfile(path):
        return None
    header = read_header(path)
    if not header.records:
        return None
    kind = _kind(header)
    if kind is None:
        if CARD_FILE.search(path.name):
            raise InputError("none of its channels is known")
        return None
    if header.start is None or not is_dated(header.start):
        raise InputError("its start time is unreadable")
    most_days = MAX_SUMMARY_DAYS if kind == "summary" else MAX_FILE_DAYS
    if header.duration_s > most_days * DAY.total_seconds():
        raise InputError(f"it is over the limit of {most_days:,} days")
    if kind == "summary":
        return CardFile(path, kind, Span(datetime.min, datetime.max), header)
    end = header.start + timedelta(seconds=header.duration_s)
    return CardFile(path, kind, Span(header.start, end), header)


def _kind(header: EdfHeader) -> str | None:
    """Tell a file's kind by its channels."""
    name = header.path.name.upper()
    if set(header.labels) <= {CHECKSUM}:
        kinds = (kind for end, kind in KINDS_OF_NOTES.items() if end in name)
        return next(kinds, None)
    if max(channel.rate_hz for channel in header.channels) < MIN_TREND_HZ:
        return "summary" if channel_for(header, "usage") else None
    if label := channel_for(header, "flow"):
        return "flow" if _is_machine_flow(header, label) else None
    if channel_for(header, "leak") or channel_for(header, "mask_pressure"):
        return "trends"
    is_resmed = CHECKSUM in header.labels or CARD_FILE.search(name)
    return "oximetry" if is_resmed and channel_for(header, "spo2") else None


def _is_machine_flow(header: EdfHeader, label: str) -> bool:
    """Tell a machine's flow file from, say, a sleep study with a flow."""
    flow = header.channels[header.labels.index(label)]
    return (
        flow.unit.casefold() == "l/s"
        and flow.rate_hz >= MIN_FLOW_RATE_HZ
        and len(header.channels) <= MAX_FLOW_CHANNELS
    )
