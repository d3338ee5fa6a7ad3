"""Read STR.edf, the machine's own summary of each noon-to-noon day."""

import functools
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Any

import numpy as np

from breathscore.core.model import SECONDS_PER_MINUTE, Floats
from breathscore.formats.edf.reader import EdfHeader, read_edf
from breathscore.night.card.labels import LEAK, MASK_OFF, MASK_ON, USAGE
from breathscore.night.card.spans import (
    DAY, HOUR, SAME_H, Span, day_of, hours_by_day, total_h, whole_day,
)
from breathscore.night.card.therapy import (
    TherapySettings, read_therapy, types_apneas,
)

MINUTE = timedelta(minutes=1)
EPOCH = date(1970, 1, 1)
PLAUSIBLE_DATES = range(10_000, 50_000)  # in days since then: 1997 to 2106
DECIMALS = 2  # the machine's finest step is 0.02
INDEX_STEP = 0.1  # the machine rounds each count per hour down to this
# So three such parts can fall short of their total by up to two steps.
MOST_ROUNDING = 2 * INDEX_STEP
S9_USAGE = "Mask Dur.*"
MEDIAN, HIGH = r"\W+(50|Me.*)", r"\W+95"
MASK = r"Mask ?Pres\w*"
INSPIRATORY = r"(TgtIPAP|(Insp|Therapy) Pres\w*)"
EXPIRATORY = r"(TgtEPAP|Exp Pres\w*)"
APNEA_TYPES = ("device_obstructive_apnea_index", "device_central_apnea_index")
UNKNOWN_TYPE = "device_unknown_apnea_index"
# These map each column of history.csv to the pattern of its label in STR.edf.
# A day takes all its indexes from one source, so that they cover the same
# hours: its ``device_ahi_h``.
INDEXES = {
    "device_ahi": "AHI",
    "device_apnea_index": "AI",
    "device_obstructive_apnea_index": "OAI",
    "device_central_apnea_index": "CAI",
    UNKNOWN_TYPE: "UAI",
    "device_hypopnea_index": "HI",
    "device_rera_index": "RIN",
}
VENTILATION_LEVELS = {
    "device_breath_rate_bpm": "(RespRate|RR)" + MEDIAN,
    "device_tidal_volume_l": "Tid ?Vol" + MEDIAN,
    "device_minute_ventilation_l_min": "Min ?Vent" + MEDIAN,
}
SUMMARY_LEVELS = {
    "leak_l_min": LEAK + MEDIAN,
    "leak_p95_l_min": LEAK + HIGH,
    "pressure_cmh2o": MASK + MEDIAN,
    "pressure_p95_cmh2o": MASK + HIGH,
    "set_pressure_cmh2o": INSPIRATORY + MEDIAN,
    "set_pressure_p95_cmh2o": INSPIRATORY + HIGH,
    "epap_cmh2o": EXPIRATORY + MEDIAN,
    "epap_p95_cmh2o": EXPIRATORY + HIGH,
    **VENTILATION_LEVELS,
}
FIGURES = INDEXES | SUMMARY_LEVELS


@dataclass(frozen=True)
class Day:
    """What the machine recorded of one day, from its noon to the next.

    Attributes
    ----------
    periods : tuple of Span
        When the mask was on, to the minute.
    figures : mapping
        Those of `FIGURES` that the machine gives.
    mode, settings
        As `read_therapy` gives them.
    blended : bool
        Whether a clock offset made this day from parts of the machine's
        days, so that its `figures` are their means by usage.
    is_last : bool
        Whether STR.edf ends with this day. It is left out of the repr, on
        which resuming rests, because it changes with each later card.
    """

    date: date
    usage_h: float = 0.0
    periods: tuple[Span, ...] = ()
    figures: Mapping[str, float] = field(default_factory=dict)
    mode: str | None = None
    settings: TherapySettings = field(default_factory=dict)
    blended: bool = False
    is_last: bool = field(default=False, repr=False)

    def misses_use(self, running_h: float) -> bool:
        """Tell whether other files show the machine running for longer.

        STR.edf is written after them, so its last day can lag behind.
        """
        logged_h = max(self.usage_h, total_h(self.periods))
        return self.is_last and running_h > logged_h + SAME_H


def read_summary_file(
    header: EdfHeader, series: int | None
) -> tuple[list[Day], list[str]]:
    """Return the days in a summary file, and what is wrong with the file.

    Parameters
    ----------
    header : EdfHeader
        That of STR.edf, or of a backup of it.
    series : int or None
        The machine's series, if known; an S9 is told by its labels.

    Returns
    -------
    tuple of (list of Day, list of str)
        An unused last day is left out: it was not over when the card was
        taken out.
    """
    first_date = header.start.date() if header.start else EPOCH
    recording = read_edf(header, header.labels)
    tables = {
        signal.label: np.nan_to_num(signal.samples, nan=-1).reshape(
            header.records, -1
        ) * (SECONDS_PER_MINUTE if signal.unit.casefold() == "l/s" else 1)
        for signal in recording.signals
    }

    @functools.cache
    def table(pattern: str) -> Floats:
        fits = re.compile(pattern, re.IGNORECASE).fullmatch
        absent = np.full((header.records, 1), -1.0)
        return next((tables[x] for x in tables if fits(x)), absent)

    if table(S9_USAGE).max() >= 0:
        series = 10
    days = [
        _day(table, row, first_date + row * DAY, series)
        for row in range(header.records)
    ]
    # An interrupted copy is filled with zeros, even where the date belongs.
    blank = table("Date")[:, 0] == 0
    sound = [
        day for day, is_blank in zip(days, blank)
        if day.usage_h <= DAY / HOUR and not is_blank
    ]
    warnings = list(recording.warnings)
    if damaged := len(days) - len(sound):
        warnings.append(
            "damaged days, which are blank or have over 24 hours of use, were "
            f"passed over ({damaged})"
        )
    if sound and not sound[-1].usage_h:
        sound.pop()
    return sound, warnings


def settle_apnea_types(figures: dict[str, Any], mode: str | None) -> None:
    """Make a day's types of apnea add up to all its apneas, but for rounding.

    Apneas that are neither obstructive nor central are of unknown type. In a
    mode that cannot tell the types apart, that is all of them.

    Examples
    --------
    >>> day = {"device_apnea_index": 1.5, "device_central_apnea_index": 0.0}
    >>> settle_apnea_types(day, "ASV")
    >>> day
    {'device_apnea_index': 1.5, 'device_unknown_apnea_index': 1.5}
    """
    typed = [figures[key] for key in APNEA_TYPES if key in figures]
    if not types_apneas(mode) and not any(typed):
        typed = []  # these zeros stand for "not measured"
        for key in APNEA_TYPES:
            figures.pop(key, None)
    stated = figures.get(UNKNOWN_TYPE, 0.0)
    if typed:
        figures.setdefault("device_apnea_index", sum(typed) + stated)
    if "device_apnea_index" in figures:
        rest = round(figures["device_apnea_index"] - sum(typed), DECIMALS)
        adds_up = typed and round(rest - stated, DECIMALS) <= MOST_ROUNDING
        figures[UNKNOWN_TYPE] = stated if adds_up else rest


def fullest(days: Iterable[Day]) -> list[Day]:
    """Keep the record with the most use for each date, in order of date."""
    ranked = sorted(days, key=lambda day: (day.date, day.usage_h))
    return list({day.date: day for day in ranked}.values())


def on_true_clock(days: Sequence[Day], offset: timedelta) -> list[Day]:
    """Add an offset to the machine's clock, and cut the days at true noon."""
    if not offset:
        return list(days)
    parts: dict[date, list[tuple[Day, float]]] = defaultdict(list)
    periods = defaultdict(list)
    for day in days:
        for when, share in _true_dates(day, offset).items():
            parts[when].append((day, share))
        for period in day.periods:
            moved = period.moved(offset)
            periods[day_of(moved.start)].append(moved)
    joined = [_joined(when, parts[when]) for when in sorted(parts)]
    # The machine saw only a part of the first and the last true day, so
    # neither is known to be unused.
    for end in (0, -1):
        if joined and days[end].usage_h and not joined[end].usage_h:
            del joined[end]
    return [replace(day, periods=tuple(periods[day.date])) for day in joined]


def _true_dates(day: Day, offset: timedelta) -> dict[date, float]:
    """Return the share of a day's use that falls on each true date."""
    middle = day_of(whole_day(day.date).moved(offset).start + DAY / 2)
    if not day.periods:
        return {middle: 1.0}
    shares: dict[date, float] = defaultdict(float, {middle: 0.0})
    for period in day.periods:
        for when, hours in hours_by_day(period.moved(offset)):
            shares[when] += hours / total_h(day.periods)
    return shares


def _day(
    table: Callable[[str], Floats], row: int, when: date, series: int | None
) -> Day:
    """Read one record; `when` dates it, unless it states a plausible date."""
    def value(pattern: str) -> float | None:
        number = float(table(pattern)[row, 0])
        return round(number, DECIMALS) if number >= 0 else None

    if (stated := round(value("Date") or 0)) in PLAUSIBLE_DATES:
        when = EPOCH + stated * DAY
    periods = _periods(when, table(MASK_ON)[row], table(MASK_OFF)[row])
    usage_h = (value(USAGE) or 0) / (HOUR / MINUTE) or total_h(periods)
    if not usage_h:
        return Day(when)
    figures = {
        key: number for key, pattern in FIGURES.items()
        if (number := value(pattern)) is not None
    }
    for key in VENTILATION_LEVELS:
        if figures.get(key) == 0:  # the machine measured no breathing
            del figures[key]
    mode, settings = read_therapy(value, series)
    settle_apnea_types(figures, mode)
    return Day(when, usage_h, periods, figures, mode, settings)


def _periods(day: date, on: Floats, off: Floats) -> tuple[Span, ...]:
    """Return the mask-on periods that are given in minutes after noon."""
    noon = whole_day(day).start
    return tuple(
        Span(noon + round(first) * MINUTE, noon + round(last) * MINUTE)
        for first, last in zip(on.tolist(), off.tolist())
        if 0 <= round(first) < round(last) <= DAY / MINUTE
    )


def _joined(when: date, parts: Sequence[tuple[Day, float]]) -> Day:
    """Make a day from the machine's days, given the share of each."""
    used = [(day, x * day.usage_h) for day, x in parts if x * day.usage_h]
    if not used:
        return Day(when)
    days, hours = zip(*used)
    main: Day = days[np.argmax(hours)]
    figures = {
        key: float(np.average([d.figures[key] for d in days], weights=hours))
        for key in main.figures
        if all(key in day.figures for day in days)
    }
    return replace(
        main, date=when, usage_h=sum(hours), figures=figures,
        blended=not np.isclose(sum(hours), main.usage_h) or len(days) > 1,
    )
