"""Keep each machine's history in an output folder, from card to card.

A card holds flow for days or months and summaries for about a year. What
the machine recorded is therefore stored in a hidden file. Our own figures
are not: they come from the folder's records of the nights that were scored.
"""

import json
import os
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from operator import itemgetter
from pathlib import Path

from breathscore.batch.folder import (
    IDENTIFIERS_KEY, RECORDS, Record, records_in,
)
from breathscore.batch.jobs import Job
from breathscore.batch.sources import digest
from breathscore.core.errors import InputError
from breathscore.night.card.nights import Machine
from breathscore.night.card.spans import DAY, SAME_H, whole_day
from breathscore.night.card.summary_file import (
    FIGURES, INDEXES, SUMMARY_LEVELS,
)
from breathscore.night.card.therapy import EARLIER_MODE_NAMES
from breathscore.night.report.history import (
    LAGGING, MASK_ON, RECOUNTED, SETTING, TREND_LEVELS, DayRow, machine_rows,
    with_scores,
)
from breathscore.night.report.inputs import shown
from breathscore.night.report.person import (
    History, MachineHistory, latest_first,
)
from breathscore.output.overview import Outcome
from breathscore.output.report import PAGE
from breathscore.output.writing import write_atomically

STORE = Path(RECORDS, ".history")
THERAPY_KEYS = ("mode", "settings", "comfort", SETTING)


@dataclass
class Kept:
    """What a folder remembers of one machine.

    Attributes
    ----------
    identifiers : list of str
        Hashes of its serial number or, without one, of its cards' paths. A
        later card that gives one of these hashes is from the same machine.
    rows : dict
        By date, as `machine_rows` gives them, with the ``clock_offset_s``
        that they were made with.
    names : list of str
        Its results in the folder.
    outdated : list of str
        Results whose flow has since been scored under another date.
    person : str
        Shared by the machines that ``--one-person`` has joined; else empty.
    """

    card: str
    model: str | None = None
    identifiers: list[str] = field(default_factory=list)
    rows: dict[str, DayRow] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)
    outdated: list[str] = field(default_factory=list)
    person: str = ""


def read_archive(folder: Path) -> list[Kept]:
    """Return what earlier runs stored in a folder.

    Raises
    ------
    InputError
        If the file is there but cannot be used.
    """
    try:
        stored = json.loads((folder / STORE).read_bytes())
        archive = [
            Kept(identifiers=fields.pop(IDENTIFIERS_KEY), **fields)
            for fields in stored
        ]
        for kept in archive:
            kept.rows = {k: _up_to_date(row) for k, row in kept.rows.items()}
            with_scores(kept.rows.values(), [])  # fails on a damaged row
        return archive
    except FileNotFoundError:
        return []
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        raise InputError(
            f"{folder / STORE} is damaged, so earlier nights without flow are "
            "missing from the history; name their cards again to restore them"
        ) from None


def add_to_archive(
    folder: Path,
    archive: list[Kept],
    machines: Sequence[Machine],
    jobs: Sequence[Job],
    clock_offset_s: float,
    one_person: bool = False,
) -> tuple[list[History], list[str]]:
    """Add a run to the `archive` of a folder, and store it.

    Returns
    -------
    histories : list of History
        All that the folder knows, the one with the latest date first.
    warnings : list of str
        One if this run parts machines that were joined.
    """
    records = {
        record.name: record
        for record in records_in(folder)
        if record.kind == "night"
        and record.outcome
        and os.path.exists(folder / f"{record.name}.json")
    }
    job_of = {id(job.source.target): job for job in jobs}
    named = []
    for machine in machines:
        rows = machine_rows(machine)
        kept = _kept_of(archive, machine, rows)
        _add_rows(kept, rows, clock_offset_s)
        own = [job_of[id(n)] for n in machine.nights if id(n) in job_of]
        _add_results(kept, own, records.values())
        named.append(kept)
    _adopt(archive, records.values())
    warnings = []
    if one_person:
        _join(archive, named)
    else:
        warnings = _part(archive, named)
    _write_archive(folder, archive)
    people = defaultdict(list)
    for kept in archive:
        people[kept.person or id(kept)].append(_history(folder, kept, records))
    return latest_first(people.values()), warnings


def _write_archive(folder: Path, archive: Sequence[Kept]) -> None:
    """Store what a folder remembers, for `read_archive`."""
    stored = [dict(vars(kept)) for kept in archive]
    for fields in stored:
        fields[IDENTIFIERS_KEY] = fields.pop("identifiers")
    (folder / RECORDS).mkdir(exist_ok=True)
    write_atomically(folder / STORE, json.dumps(stored).encode())


def _up_to_date(row: DayRow) -> DayRow:
    """Convert a day that release 2 may have stored to today's form."""
    mode = EARLIER_MODE_NAMES.get(row["mode"], row["mode"])
    row = {**row, "mode": mode}
    if "device_ahi" in row:
        row.setdefault("device_ahi_h", row["usage_h"])
    return row


def _join(archive: Sequence[Kept], named: Sequence[Kept]) -> None:
    """Give one person the machines that a run with ``--one-person`` names.

    If it names a single machine that is not joined to any yet, the flag can
    only mean the folder's other machines.
    """
    if _is_one_machine(named) and not named[0].person:
        named = archive
    people = {kept.person for kept in named if kept.person}
    joined = [*named, *(kept for kept in archive if kept.person in people)]
    if not _is_one_machine(joined):
        new_person = digest([kept.identifiers for kept in joined])
        person = min(people, default=new_person)
        for kept in joined:
            kept.person = person


def _part(archive: Sequence[Kept], named: Sequence[Kept]) -> list[str]:
    """Part the machines that a run names together without ``--one-person``.

    Returns a warning if any of them was joined to another. A run that names
    a single machine leaves it with its person.
    """
    if _is_one_machine(named):
        return []
    sizes = Counter(kept.person for kept in archive if kept.person)
    parted = [kept.card for kept in named if sizes[kept.person] > 1]
    for kept in named:
        kept.person = ""
    if not parted:
        return []
    return [
        f"{', '.join(parted)}: an earlier join of one person's machines is "
        "undone, because this run names several machines without "
        "--one-person; to join them again, repeat it with --one-person"
    ]


def _is_one_machine(entries: Sequence[Kept]) -> bool:
    """Tell whether some entries of the archive are all the same one."""
    return len(set(map(id, entries))) == 1


def _kept_of(
    archive: list[Kept], machine: Machine, rows: Sequence[DayRow]
) -> Kept:
    """Find a machine in the archive, or add it."""
    identifier = digest(machine.serial)
    if not machine.serial:
        identifier = digest(os.path.realpath(machine.card), machine.model)
    card = shown(machine.card)
    kept = next((k for k in archive if identifier in k.identifiers), None)
    if kept is None and not machine.serial:
        kept = next((k for k in archive if _shares_a_day(k, rows)), None)
    # An entry that `_adopt` made from results alone has no identifier, so it
    # can be matched only by its card's path.
    kept = kept or next(
        (k for k in archive if not k.identifiers and k.card == card), None
    )
    if kept is None:
        archive.append(kept := Kept(card))
    kept.card, kept.model = card, machine.model or kept.model
    kept.identifiers = sorted({identifier, *kept.identifiers})
    return kept


def _shares_a_day(kept: Kept, rows: Iterable[DayRow]) -> bool:
    """Tell whether any of `rows` has exactly the figures stored for it."""
    for row in rows:
        old = kept.rows.get(row["date"], {})
        shared = row.keys() & old.keys()
        settings = [key for key in shared if key.startswith(SETTING)]
        if figures := shared.intersection(FIGURES):
            keys = ("usage_h", *figures, *settings)
            if all(row[key] == old[key] for key in keys):
                return True
    return False


def _add_rows(kept: Kept, rows: Sequence[DayRow], offset_s: float) -> None:
    """Store new days, merging each with what is stored for its date."""
    def machine_midnight(row: DayRow) -> datetime:
        noon = whole_day(date.fromisoformat(row["date"])).start
        return noon + DAY / 2 - timedelta(seconds=row["clock_offset_s"])

    if not rows:
        return
    rows = [{**row, "clock_offset_s": offset_s} for row in rows]
    # Days that were dated with another offset would now count twice.
    kept.rows = {
        when: old
        for when, old in kept.rows.items()
        if old["clock_offset_s"] == offset_s
        or not machine_midnight(rows[0]) - DAY / 2
        <= machine_midnight(old) <= machine_midnight(rows[-1]) + DAY / 2
    }
    for row in rows:
        old = kept.rows.get(row["date"], row)
        kept.rows[row["date"]] = _merged(old, row)


def _merged(old: DayRow, new: DayRow) -> DayRow:
    """Take the fuller of two records of a day; the other fills its gaps."""
    def fullness(row: DayRow) -> tuple[bool, bool, float]:
        is_whole = LAGGING not in row["warnings"]
        return bool(row["mode"]), is_whole, row.get("device_ahi_h", 0)

    is_same_use = abs(new["usage_h"] - old["usage_h"]) < SAME_H
    rank = fullness if is_same_use else itemgetter("usage_h")
    other, best = sorted([old, new], key=rank)  # of equals, the new is best
    merged = dict(best)
    if not best["mode"]:
        merged |= {k: other[k] for k in other if k.startswith(THERAPY_KEYS)}
    # An AHI and its parts go together, as they must cover the same hours.
    indexes = (*INDEXES, "device_ahi_h", RECOUNTED)
    if "device_ahi" not in best:
        merged |= {key: other[key] for key in indexes if key in other}
    if is_same_use:
        levels = (*SUMMARY_LEVELS, *TREND_LEVELS, MASK_ON, "carried_in_h")
        merged = {key: other[key] for key in levels if key in other} | merged
    return merged


def _add_results(
    kept: Kept, jobs: Sequence[Job], records: Iterable[Record]
) -> None:
    """List a machine's new results, and the earlier ones they replace."""
    names = [job.name for job in jobs]
    flows = {each for job in jobs for each in job.source.identifiers}
    replaced = {r.name for r in records if flows.intersection(r.identifiers)}
    kept.outdated = sorted(replaced.union(kept.outdated).difference(names))
    gone = {*names, *kept.outdated}
    kept.names = [name for name in kept.names if name not in gone] + names


def _adopt(archive: list[Kept], records: Iterable[Record]) -> None:
    """Assign to a machine each result that the archive does not list yet.

    Release 1 kept no archive, and an interrupted run does not update it.
    """
    known = {name for k in archive for name in (*k.names, *k.outdated)}
    by_card: dict[str, list[Outcome]] = defaultdict(list)
    for record in sorted(records, key=lambda record: record.name):
        if record.outcome and record.name not in known:
            by_card[record.outcome.input].append(record.outcome)
    for card, nights in by_card.items():
        owners = [k for k in archive if k.card == card]
        owners += [k for k in archive if _same_usage(k, nights)]
        if not owners:
            archive.append(Kept(card))
        (owners or archive[-1:])[0].names[:0] = [each.name for each in nights]


def _same_usage(kept: Kept, nights: Sequence[Outcome]) -> bool:
    """Tell whether most of some results match a machine's hours of use."""
    errors_h = [
        abs(row["usage_h"] - night.figures["usage_h"])
        for night in nights
        if (row := kept.rows.get(night.figures["date"]))
    ]
    return bool(errors_h) and statistics.median(errors_h) < SAME_H


def _history(
    folder: Path, kept: Kept, records: dict[str, Record]
) -> MachineHistory:
    """Join a machine's days with its results that are still there."""
    outcomes = (records[n].outcome for n in kept.names if n in records)
    rows = with_scores(kept.rows.values(), filter(None, outcomes))
    for row in rows:
        if "name" in row and os.path.exists(folder / (row["name"] + PAGE)):
            row["page"] = row["name"] + PAGE
    return MachineHistory(kept.card, kept.model, rows)
