"""Answer an owner's first questions in plain sentences.

They state facts, and give no advice on therapy.
"""

from collections.abc import Sequence

from breathscore.core.model import SECONDS_PER_MINUTE
from breathscore.night.card.spans import SAME_H
from breathscore.night.caveats import spelled_time
from breathscore.night.report.history import DayRow
from breathscore.night.report.totals import (
    ADHERENT_H, AHI_LIMIT, LEAK_LIMIT_L_MIN, RULE_DAYS, RULE_NIGHTS,
    DateRange, all_days, best_30_days, date_of, last_30_days,
)
from breathscore.output.wording import plural

MINUTES_PER_HOUR = round(SECONDS_PER_MINUTE)
RULE = (
    f"the usual insurers' rule ({ADHERENT_H:g} hours on "
    f"{RULE_NIGHTS / RULE_DAYS:.0%} of {RULE_DAYS} consecutive days)"
)
RULE_CAVEAT = (
    "Insurers usually apply that rule within the first 90 days of therapy, "
    "which a card may not show."
)
# Each figure's key, its name in a sentence, its unit and its usual limit.
LIMITS = (
    ("device_ahi", "The machine's AHI", "an hour", AHI_LIMIT),
    ("leak_p95_l_min", "The 95% leak", "L/min", LEAK_LIMIT_L_MIN),
)


def recent_title(recent: DateRange) -> str:
    """Name the days that the sentences are about."""
    if recent.days == 1:
        return f"The only day on record, {recent.last}"
    return f"The last {recent.days} days, {recent.first} to {recent.last}"


def owner_sentences(rows: Sequence[DayRow]) -> list[str]:
    """Say how the last night went, and the last 30 days of a history."""
    recent = last_30_days(rows)
    best = _best_days(rows)
    if best and recent.adherent == best_30_days(rows).adherent:
        best = f"No earlier {RULE_DAYS} days had more."
    sentences = [
        _last_night(rows),
        " ".join(filter(None, [_adherence(recent), best, RULE_CAVEAT])),
        *(_against_limit(recent, *limit) for limit in LIMITS),
    ]
    return list(filter(None, sentences))


def _best_days(rows: Sequence[DayRow]) -> str:
    """Name the best 30 days; empty if there are no others to choose from."""
    best = best_30_days(rows)
    if all_days(rows).days <= RULE_DAYS or not best.adherent:
        return ""
    text = (
        f"The best {RULE_DAYS} days on record, {best.first} to {best.last}, "
        f"had {ADHERENT_H:g} hours or more on {_share(best)}"
    )
    if best.adherent >= RULE_NIGHTS:
        return f"{text}, which meets the rule."
    return f"{text}; the rule asks for {RULE_NIGHTS}."


def _last_night(rows: Sequence[DayRow]) -> str:
    """Give the usage, AHI and leak of the last night.

    A last day that holds only the end of a sleep through noon is no night of
    its own, so the day before it is described.
    """
    used = [row for row in rows if row["usage_h"]]
    if not used:
        return "The machine was not used."
    own = [r for r in used if r["usage_h"] > r.get("carried_in_h", 0) + SAME_H]
    is_tail = own and "carried_in_h" in used[-1]
    row = own[-1] if is_tail else used[-1]
    facts = [f"{_hours_and_minutes(row['usage_h'])} of use"]
    if "device_ahi" in row:
        facts.append(f"a machine's AHI of {row['device_ahi']:.1f}")
    if "leak_p95_l_min" in row:
        facts.append(f"a 95% leak of {row['leak_p95_l_min']:.1f} L/min")
    text = f"The last night used, {row['date']}, had {_listed(facts)}."
    if row is not used[-1]:
        text += (
            f" It went on for {spelled_time(used[-1]['usage_h'])} after noon, "
            "which the machine counts toward the next date."
        )
    elif "carried_in_h" in row:
        text += (
            f" That includes {spelled_time(row['carried_in_h'])} of the sleep "
            "before, which ran through noon."
        )
    if idle := (date_of(rows[-1]) - date_of(used[-1])).days:
        text += f" No use is on record for the {plural(idle, 'day')} after it."
    return text


def _adherence(recent: DateRange) -> str:
    """Say whether the use in some days meets the insurers' rule."""
    text = f"Use reached {ADHERENT_H:g} hours on {_share(recent)}"
    unknown = RULE_DAYS - len(recent.rows)
    if recent.adherent >= RULE_NIGHTS:
        return f"{text}. That meets {RULE}."
    if recent.adherent + unknown < RULE_NIGHTS:
        return f"{text}. That does not meet {RULE}."
    return f"{text}. Too few days are on record to judge by {RULE}."


def _against_limit(
    recent: DateRange, key: str, name: str, unit: str, limit: float
) -> str:
    """Compare a figure with its usual limit; empty if no night has it."""
    mean, nights = recent.mean(key), recent.having(key)
    if mean is None:
        return ""
    shown = round(mean, 1)
    side = "at"
    if shown != limit:
        side = "over" if shown > limit else "under"
    verdict = f"{side} the usual limit of {limit:g}."
    if len(nights) == 1:
        return f"{name} was {shown:.1f} {unit}, {verdict}"
    over = sum(round(row[key], 1) > limit for row in nights)
    return (
        f"{name} averaged {shown:.1f} {unit} (weighted by hours of use), "
        f"{verdict} It was over that limit on {over or 'none'} of "
        f"{len(nights)} nights."
    )


def _share(dates: DateRange) -> str:
    """Spell how many of some dates had 4 hours of use."""
    if dates.unrecorded:
        return (
            f"{dates.adherent} of {plural(len(dates.rows), 'night')} on "
            f"record ({dates.unrecorded} more without a record)"
        )
    share = dates.adherent / dates.days
    return f"{dates.adherent} of {plural(dates.days, 'night')} ({share:.0%})"


def _hours_and_minutes(hours: float) -> str:
    """Spell a usage to the minute, so that 3 h 58 min is not read as 4 h.

    Examples
    --------
    >>> _hours_and_minutes(3.9667), _hours_and_minutes(0.5)
    ('3 h 58 min', '30 min')
    """
    whole, minutes = divmod(round(hours * MINUTES_PER_HOUR), MINUTES_PER_HOUR)
    return f"{whole} h {minutes} min" if whole else f"{minutes} min"


def _listed(facts: Sequence[str]) -> str:
    """Join some phrases with commas and a last "and"."""
    *first, last = facts
    return f"{', '.join(first)} and {last}" if first else last
