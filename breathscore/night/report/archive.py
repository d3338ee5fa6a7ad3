"""Keep each machine's history in an output folder, from card to card.

A card holds flow for days or months and summaries for about a year. What
the machine recorded is therefore stored in a hidden file. Our own figures
are not: they come from the folder's records of the nights that were scored.
"""

import dataclasses
import json
import os
import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path

from breathscore.batch.folder import RECORDS, Record, records_in
from breathscore.batch.jobs import Job
from breathscore.batch.sources import digest
from breathscore.core.errors import InputError
from breathscore.night.card.nights import Machine
from breathscore.night.card.spans import DAY, whole_day
from breathscore.night.report.history import Row, machine_rows, with_scores
from breathscore.night.report.history_tables import History
from breathscore.night.report.inputs import shown
from breathscore.output.overview import Outcome
from breathscore.output.report import PAGE
from breathscore.output.writing import write_atomically

STORE = Path(RECORDS, ".history")
SAME_MACHINE_H = 0.1  # flow is stored in whole minutes, for each period


@dataclass
class Kept:
    """What a folder remembers of one machine.

    Attributes
    ----------
    marks : list of str
        A machine with a mark in common is the same one.
    rows : dict
        By date, as `machine_rows` gives them, with the ``clock_offset_s``
        that they were made with.
    names : list of str
        Its results in the folder.
    outdated : list of str
        Results whose flow has since been scored under another date.
    """

    card: str
    model: str | None = None
    marks: list[str] = field(default_factory=list)
    rows: dict[str, Row] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)
    outdated: list[str] = field(default_factory=list)


def read_archive(folder: Path) -> list[Kept]:
    """Return what earlier runs stored in a folder.

    Raises
    ------
    InputError
        If the file is there but cannot be used.
    """
    try:
        stored = json.loads((folder / STORE).read_bytes())
        archive = [Kept(**fields) for fields in stored]
        for kept in archive:
            with_scores(kept.rows.values(), [])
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
) -> list[History]:
    """Add a run to the `archive` of a folder, and store it.

    Returns
    -------
    list of History
        Every machine that the folder knows, the latest in use first.
    """
    records = {
        record.name: record
        for record in records_in(folder)
        if record.kind == "night"
        and record.outcome
        and os.path.exists(folder / f"{record.name}.json")
    }
    job_of = {id(job.source.target): job for job in jobs}
    for machine in machines:
        kept = _kept_of(archive, machine)
        _add_rows(kept, machine_rows(machine), clock_offset_s)
        own = [job_of[id(n)] for n in machine.nights if id(n) in job_of]
        _add_results(kept, own, records.values())
    _adopt(archive, records.values())
    content = json.dumps([dataclasses.asdict(kept) for kept in archive])
    (folder / RECORDS).mkdir(exist_ok=True)
    write_atomically(folder / STORE, content.encode())
    histories = (_history(folder, kept, records) for kept in archive)
    return sorted(
        (history for history in histories if history.rows),
        key=lambda history: history.rows[-1]["date"], reverse=True,
    )


def _kept_of(archive: list[Kept], machine: Machine) -> Kept:
    """Find a machine in the archive, or add it."""
    marks = {digest(machine.serial)}
    if not machine.serial:  # known by its card's place, or by a day's record
        marks = {digest(os.path.realpath(machine.card), machine.model)}
        marks |= {digest(day) for day in machine.days if day.figures}
    card = shown(machine.card)
    kept = next((k for k in archive if marks.intersection(k.marks)), None)
    # Results that were adopted have no marks yet.
    kept = kept or next(
        (k for k in archive if not k.marks and k.card == card), None
    )
    if kept is None:
        archive.append(kept := Kept(card))
    kept.card, kept.model = card, machine.model or kept.model
    kept.marks = sorted(marks.union(kept.marks))
    return kept


def _add_rows(kept: Kept, rows: Sequence[Row], offset_s: float) -> None:
    """Replace stored days, unless they record more use."""
    def machine_midnight(row: Row) -> datetime:
        noon = whole_day(date.fromisoformat(row["date"])).start
        return noon + DAY / 2 - timedelta(seconds=row["clock_offset_s"])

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
        if row["usage_h"] >= old["usage_h"]:
            # A later card may have lost the files behind some figures.
            same = old if row["usage_h"] == old["usage_h"] else {}
            lost = {k: v for k, v in same.items() if v and not row.get(k)}
            lost.pop("warnings", None)
            kept.rows[row["date"]] = row | lost


def _add_results(
    kept: Kept, jobs: Sequence[Job], records: Iterable[Record]
) -> None:
    """List a machine's new results, and those that they outdate."""
    names = [job.name for job in jobs]
    marks = {mark for job in jobs for mark in job.source.marks}
    replaced = {r.name for r in records if marks.intersection(r.marks)}
    kept.outdated = sorted(replaced.union(kept.outdated).difference(names))
    gone = {*names, *kept.outdated}
    kept.names = [name for name in kept.names if name not in gone] + names


def _adopt(archive: list[Kept], records: Iterable[Record]) -> None:
    """List by card the results of release 1, or of an interrupted run."""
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
    """Tell whether a machine recorded most nights' hours on their dates."""
    errors_h = [
        abs(row["usage_h"] - night.figures["usage_h"])
        for night in nights
        if (row := kept.rows.get(night.figures["date"]))
    ]
    return bool(errors_h) and statistics.median(errors_h) < SAME_MACHINE_H


def _history(folder: Path, kept: Kept, records: dict[str, Record]) -> History:
    """Join a machine's days with its results that are still there."""
    outcomes = (records[n].outcome for n in kept.names if n in records)
    rows = with_scores(
        kept.rows.values(),
        [(o.name, o.figures, o.warnings) for o in outcomes if o],
    )
    for row in rows:
        if "name" in row and os.path.exists(folder / (row["name"] + PAGE)):
            row["page"] = row["name"] + PAGE
    return History(kept.card, kept.model, rows)
