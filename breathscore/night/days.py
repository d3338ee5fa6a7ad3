"""Give a card's history of days to Python, without an output folder."""

import logging
from collections.abc import Iterable, Iterator
from datetime import date

from breathscore.core.errors import InputError
from breathscore.core.model import Columns, FilePath
from breathscore.core.settings import Overrides, apply_settings
from breathscore.night.card.nights import Machine
from breathscore.night.report.history import machine_rows, with_scores
from breathscore.night.report.history_tables import history_columns
from breathscore.night.report.inputs import shown
from breathscore.night.report.person import MachineHistory, latest_first
from breathscore.night.score import score_night, survey_cards
from breathscore.night.settings import NightSettings
from breathscore.output.overview import Outcome
from breathscore.output.wording import summary_figures

LOG = logging.getLogger("breathscore")


def read_history(
    card: FilePath,
    *more_cards: FilePath,
    settings: Overrides = None,
    oximeters: FilePath | Iterable[FilePath] = (),
    clock_offset_s: float = 0.0,
    first_date: date | str | None = None,
    last_date: date | str | None = None,
    one_person: bool = False,
) -> Columns:
    """Return the columns of history.csv, with a row for each day on a card.

    Each night with flow is scored, to give our AHI. To skip that and have
    only the machine's own figures at once, name the card's STR.edf.

    Parameters
    ----------
    card, *more_cards : path-like
        A card, a folder or zip of one, or its STR.edf.
    settings, oximeters, clock_offset_s, first_date, last_date
        As for `score_nights`.
    one_person : bool
        Whether to join all the machines into one row for each date.

    Returns
    -------
    dict of list
        The columns by name, which ``pandas.DataFrame`` takes. An empty cell
        is None. A doubt about one day is in its ``warnings``; a doubt about
        a whole card is logged as a warning, to the logger ``breathscore``.

    Raises
    ------
    InputError
        If a path cannot be used, holds no day, or a setting is wrong.
    """
    apply_settings(NightSettings(), settings)
    found = survey_cards(
        [card, *more_cards], oximeters, clock_offset_s, first_date, last_date,
        one_person,
    )
    machines = []
    for machine in found.machines:
        days = machine_rows(machine)
        for day in days:
            day["clock_offset_s"] = float(clock_offset_s)
        rows = with_scores(days, _scored(machine, settings))
        name = shown(machine.card)
        machines.append(MachineHistory(name, machine.model, rows))
    people = [machines] if one_person else [[each] for each in machines]
    histories = latest_first(people)
    if not histories:
        causes = "".join(f"; {warning}" for warning in found.warnings)
        raise InputError(f"no day of use was found{causes}")
    for warning in found.warnings:
        LOG.warning(warning)
    return history_columns(histories)


def _scored(machine: Machine, settings: Overrides) -> Iterator[Outcome]:
    """Yield the figures of each of a machine's nights that has flow."""
    for night in machine.nights:
        if not night.spans("flow"):
            continue
        try:
            summary = score_night(night, settings=settings).summary
        except InputError as error:
            LOG.warning("%s was not scored: %s", night.name, error)
            continue
        yield Outcome(
            shown(night.card), night.name,
            figures=summary_figures(summary), warnings=summary["warnings"],
        )
