"""Lay out the history of CPAP nights, and their warnings, for a terminal."""

import re
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date

from breathscore.core.model import Headline
from breathscore.night.card.files import EDF_ENDINGS
from breathscore.night.card.spans import DAY, SAME_H
from breathscore.night.report.changes import settings_runs, therapy_text
from breathscore.night.report.history import DayRow
from breathscore.night.report.history_tables import BESIDE_OURS, nights_lines
from breathscore.night.report.person import History
from breathscore.night.report.sentences import owner_sentences, recent_title
from breathscore.night.report.totals import (
    ADHERENT_H, DateRange, DayTotals, all_days, last_30_days,
)
from breathscore.output.terminal import aligned, headline_lines
from breathscore.output.wording import figure, plural

WIDTH = 79
MOST_PLACES = 12  # named in one warning
# The two lines of each column's heading.
HEADINGS = {
    "usage_h": ("Usage", "h"),
    "device_ahi": ("Machine's", "AHI"),
    "leak_p95_l_min": ("95% leak", "L/min"),
    "set_pressure_p95_cmh2o": ("95% in", "cmH2O"),
    "epap_p95_cmh2o": ("95% out", "cmH2O"),
    "scored_h": ("Scored", "h"),
    "ahi": ("Our", "AHI"),
    BESIDE_OURS: ("Machine's", "recounted"),
}
NUMBER = re.compile(r"\d+(\.\d+)?( min| h)?")
DATE = re.compile(r"\d{4}-\d\d-\d\d")


def history_lines(histories: Sequence[History]) -> list[str]:
    """Sum up each history's last 30 days, and then all of its days."""
    lines = []
    for history in histories:
        recent, whole = last_30_days(history.rows), all_days(history.rows)
        lines += [history.title, recent_title(recent)]
        lines += _wrapped(owner_sentences(history.rows))
        lines += _wrapped(_settings_sentences(history, recent))
        lines += ["", *_table(recent.rows), ""]
        if whole.days > recent.days:
            lines += [f"From {recent.first} to {recent.last}"]
            lines += headline_lines(_totals(recent, recent.days))
        lines += [f"From {whole.first} to {whole.last}, all on record"]
        lines += [*headline_lines(_totals(whole, whole.days)), ""]
    if len(histories) > 1:
        rows = [row for history in histories for row in history.rows]
        lines += ["All cards (if they are one person's, add --one-person)"]
        lines += headline_lines(_totals(DayTotals(rows), len(rows)))
    return lines


def grouped_messages(messages: Iterable[tuple[str, str]]) -> list[str]:
    """Give each kind of message once, with the nights or files that have it.

    Messages that differ only in their numbers are of one kind. The last one
    is then given in full.

    Examples
    --------
    >>> grouped_messages([("a", "no leak"), ("b", "no leak")])
    ['a, b: no leak']
    >>> grouped_messages([("a", "5 min lost"), ("b", "7 min lost")])
    ['b: 7 min lost (likewise a)']
    """
    kinds = defaultdict(list)
    for place, text in sorted(messages, key=lambda message: message[0]):
        kinds[NUMBER.sub("#", text)].append((place, text))
    lines = []
    for same in kinds.values():
        last = same[-1][1]
        exact = [place for place, text in same if text == last]
        others = [place for place, text in same if text != last]
        likewise = f" (likewise {spelled_places(others)})" if others else ""
        lines.append(f"{spelled_places(exact)}: {last}{likewise}")
    return lines


def card_warning_lines(warnings: Iterable[str]) -> list[str]:
    """Name together the files that were passed over for the same reason."""
    lines, passed_over = [], []
    for warning in warnings:
        file, link, reason = warning.partition(" was passed over: ")
        if link and file.lower().endswith(EDF_ENDINGS):
            passed_over.append((file, f"passed over: {reason}"))
        else:
            lines.append(warning)
    return lines + grouped_messages(passed_over)


def spelled_places(places: Iterable[str]) -> str:
    """List some nights or files, with consecutive dates as one range.

    Examples
    --------
    >>> spelled_places(["2026-01-01", "2026-01-02", "2026-01-03", "a.edf"])
    '2026-01-01 to 2026-01-03, a.edf'
    """
    runs: list[list[str]] = []
    for place in dict.fromkeys(places):
        if runs and _is_next_day(runs[-1][-1], place):
            runs[-1].append(place)
        else:
            runs.append([place])
    named = [_range(run[0], run[-1]) for run in runs[-MOST_PLACES:]]
    earlier = sum(map(len, runs[:-MOST_PLACES]))
    return ", ".join(named) + (f" and {earlier} earlier" if earlier else "")


def _is_next_day(before: str, after: str) -> bool:
    """Tell whether two names are consecutive dates."""
    if not DATE.fullmatch(before):
        return False
    return after == str(date.fromisoformat(before) + DAY)


def _range(first: str, last: str) -> str:
    """Spell one date, or the dates from one to another."""
    return first if first == last else f"{first} to {last}"


def _wrapped(sentences: Iterable[str]) -> list[str]:
    """Break sentences into indented lines."""
    wrapper = textwrap.TextWrapper(WIDTH, "  ", "    ", break_on_hyphens=False)
    return [line for text in sentences for line in wrapper.wrap(text)]


def _settings_sentences(history: History, recent: DateRange) -> list[str]:
    """Give each machine's latest settings, and their change if recent."""
    sentences = []
    first, last = str(recent.first), str(recent.last)
    for machine in history.machines:
        runs = settings_runs(r for r in machine.rows if r["date"] <= last)
        if not runs or runs[-1].rows[-1]["date"] < first:
            continue
        run, whose = runs[-1], ""
        if len(history.machines) > 1:
            whose = f" of {machine.card}"
        text = f"Settings{whose}: {therapy_text(run.rows[-1])}."
        if run.change and (since := run.rows[0]["date"]) >= first:
            change = run.change.replace("→", "->")  # for any encoding
            text += f" Last changed on {since}: {change}."
        sentences.append(text)
    return sentences


def _table(rows: Sequence[DayRow]) -> list[str]:
    """Give each night used a line, under the headings that have a figure."""
    lines = nights_lines(rows)
    keys = [
        key for key in HEADINGS
        if any(line.row.get(key) is not None for line in lines)
    ]
    if not keys:
        return []
    cells = [
        ["Night", *(HEADINGS[key][0] for key in keys)],
        ["", *(HEADINGS[key][1] for key in keys)],
    ]
    for line in lines:
        cells.append([line.first, *(figure(line.row.get(k), 1) for k in keys)])
    titles, units, *texts = aligned(cells)
    for place, line in enumerate(lines):
        if line.state:
            texts[place] = f"{_range(line.first, line.last)}  {line.state}"
    return [titles, units, *texts]


def _totals(totals: DayTotals, calendar_days: int) -> list[Headline]:
    """Sum up usage and AHI over the days that have a record."""
    adherent, recorded = totals.adherent, len(totals.rows)
    note = f"{adherent} of {plural(recorded, 'night')} on record"
    if calendar_days > recorded:
        note += (
            f"; {adherent / calendar_days:.0%} of all {calendar_days} nights"
        )
    lines = [
        Headline(
            f"Nights used {ADHERENT_H:g} hours or more",
            round(100 * adherent / recorded), "%", note,
        ),
        Headline(
            "Average usage", _rounded(totals.usage_h), "h",
            f"over {plural(len(totals.used), 'night')} used",
        ),
        Headline(
            "Machine's AHI", _rounded(totals.mean("device_ahi")), "per hour",
            f"over {plural(len(totals.having('device_ahi')), 'night')}, "
            "weighted by hours",
        ),
        Headline(
            "Our AHI", _rounded(totals.mean("ahi")), "per hour",
            _beside_the_machine(totals),
        ),
    ]
    return [line for line in lines if line.value is not None]


def _rounded(value: float | None) -> float | None:
    """Round a figure for reading, if there is one."""
    return None if value is None else round(value, 1)


def _beside_the_machine(totals: DayTotals) -> str:
    """Say which hours our AHI covers, and recount the machine's in them."""
    scored_h, compared_h = totals.hours("ahi"), totals.hours("compared_ahi")
    text = f"in {scored_h:.1f} h of flow"
    if not compared_h:
        return text
    theirs = totals.mean("compared_device_ahi")
    if scored_h - compared_h < SAME_H:
        return f"{text}, where the machine's, recounted, is {theirs:.1f}"
    return (
        f"{text}; in the {compared_h:.1f} h that both cover, ours is "
        f"{totals.mean('compared_ahi'):.1f} and the machine's, recounted, "
        f"{theirs:.1f}"
    )
