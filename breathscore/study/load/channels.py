"""Give each role its channel, by label, unit and signs of life."""

import dataclasses
import re
from collections.abc import Mapping, Sequence

import numpy as np

from breathscore.core.errors import InputError
from breathscore.core.model import Signal
from breathscore.formats.edf.reader import Channel
from breathscore.formats.labels import bare_label, hints, rank
from breathscore.formats.spelling import squashed
from breathscore.study.load.liveness import (
    breathing_share, changing_share, reading_share,
)

ROLES = (
    "nasal_pressure", "thermistor", "flow", "pap_flow", "second_flow",
    "thorax", "abdomen", "effort_sum", "spo2", "snore", "left_leg",
    "right_leg",
)
FLOW_ROLES, BELT_ROLES, LEG_ROLES = ROLES[:5], ROLES[5:8], ROLES[-2:]
# The kinds of label in `labels.toml` that a role takes, if not its own.
KINDS = {"second_flow": ("thermistor", "flow", "oral_flow")}
MAX_OPTIONS = 6  # read for one role
# Against the liveliest of its rivals, a channel under the first share has
# nothing to show, and one under the second is not to be relied on.
DEAD_SHARE, WEAK_SHARE = 0.125, 0.5
FULL_SHARE = 0.9  # an oximeter with fewer readings than this gives way
CHANCE = 0.04  # the share of a night in which noise may look like breathing
# Words that make an unused channel worth naming: always, or while a role is
# empty.
TELLING = {
    "flow", "cannula", "nasal", "oral", "thermal", "thorax", "abdomen",
    "effort", "sum", "breathing", "leg", "at",
}
TELLING_WITHOUT = {
    "nasal_pressure": {"pressure"}, "flow": {"aux"},
    "spo2": {"saturation", "oxygen"}, "snore": {"snore", "microphone"},
}
SHOWN_LABELS = 40
NO_CHANNEL = ("", "none")
# One pole of a leg, as in LLeg1, LLeg+ or LAT-U; LAT1-LAT2 is both.
ELECTRODE = re.compile(r"(?i)([^\d+]+?)(?:[\d+-]|(?<=at)-[ul])")
PRESSURE_UNITS = ("cmh2o", "mmh2o", "mbar", "ubar", "hpa", "pa")
OTHER_UNITS = ("ohm", "ohms", "kohm", "h", "db", "bpm")
MICROVOLTS_IN = {"v": 1e6, "volt": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}

Choice = tuple[str, ...]  # a label, or two to subtract


def assign_roles(
    signals: Sequence[Signal],
    listed: Sequence[Channel] = (),
    wanted: Mapping[str, str] | None = None,
) -> tuple[dict[str, Signal], list[str]]:
    """Return the channel in each role, and warnings about the others.

    Parameters
    ----------
    signals : sequence of Signal
        The channels that are `worth_reading`.
    listed : sequence of Channel, optional
        All that the files hold.
    wanted : mapping, optional
        The user's own choices, by role: a label, two joined by ``-``, or
        ``none`` to leave the role empty.

    Raises
    ------
    InputError
        For an unknown role or label, or if nothing can be scored.
    """
    read = {signal.label: signal for signal in signals}
    channels = [Channel(s.label, s.unit, s.rate_hz) for s in signals]
    everything = [*channels, *(c for c in listed if c.label not in read)]
    chosen = _users_choices(wanted or {}, everything)
    # What the user has put in a role, or passed over for it, is settled.
    settled = {label for choice in chosen.values() for label in choice} | {
        label for role in chosen if role not in KINDS
        for option in _options(role, everything)[:1] for label in option
    }
    life = _airflow_life(channels, read)
    best = max(life.values(), default=0)
    dead = [
        label for label, share in life.items()
        if share < min(DEAD_SHARE * best, CHANCE) and label not in settled
    ]
    settled |= set(dead)
    for role in (role for role in ROLES if role not in chosen):
        free = [c for c in channels if c.label not in settled]
        options = [
            option for option in _options(role, free)
            if _may_serve(role, read[option[0]], chosen)
            and (role != "second_flow" or life[option[0]] > WEAK_SHARE * best)
        ]
        chosen[role] = _liveliest(role, options, read)
        settled |= set(chosen[role])
    mouth: Choice = ()
    if dead and not any(chosen[r] or r in (wanted or {}) for r in FLOW_ROLES):
        live = (x for x in life if life[x] > WEAK_SHARE and x not in settled)
        chosen["flow"] = mouth = tuple(live)[:1]
        settled |= set(mouth)
    if not any(chosen.values()):
        raise nothing_to_score(everything, {})
    unused = [c for c in everything if c.label not in settled]
    return {
        role: assemble(role, [read[label] for label in chosen[role]])
        for role in ROLES if chosen[role]
    }, [
        f"channel {label!r} shows no breathing, and was left out"
        for label in dead
    ] + [
        f"only {label!r} shows airflow, so breathing through the nose alone "
        "may be scored as apnea" for label in mouth
    ] + _unused(unused, chosen)


def worth_reading(
    channels: Sequence[Channel], wanted: Mapping[str, str]
) -> list[str]:
    """Return the labels that the user names, or that may get a role."""
    labels = [channel.label for channel in channels]
    choices = [_named(text, labels) or () for text in wanted.values()]
    for role in ROLES:
        if role not in wanted:
            choices += _options(role, channels)[:MAX_OPTIONS]
    needed = {label for choice in choices for label in choice}
    return [label for label in labels if label in needed]


def nothing_to_score(
    channels: Sequence[Channel], wanted: Mapping[str, str]
) -> InputError:
    """Return the error for a file in which no channel has a role."""
    _users_choices(wanted, channels)
    return InputError(
        f"no channel to score among {_listed(channels)}; "
        "name one with --channel ROLE=LABEL"
    )


def assemble(role: str, signals: Sequence[Signal]) -> Signal:
    """Convert a role's channels to its unit, and subtract a second one."""
    first, *others = (_converted(role, signal) for signal in signals)
    for other in others:
        if (other.rate_hz, other.unit) != (first.rate_hz, first.unit):
            raise InputError(
                f"cannot subtract {other.label!r} from {first.label!r}: "
                "their rates or units differ"
            )
        first = dataclasses.replace(
            first,
            samples=first.samples - other.samples,
            label=f"{first.label}-{other.label}",
        )
    return first


def measures_pressure(unit: str) -> bool:
    """Tell whether a unit is one of pressure."""
    return squashed(unit) in PRESSURE_UNITS


def is_microphone(label: str) -> bool:
    """Tell whether a label names a microphone."""
    return "microphone" in hints(Channel(label, "", 0))


def _users_choices(
    wanted: Mapping[str, str], channels: Sequence[Channel]
) -> dict[str, Choice]:
    """Return what the user has chosen for each role."""
    chosen = {}
    for role, text in wanted.items():
        if role not in ROLES:
            raise InputError(
                f"unknown role {role!r}; choose from {', '.join(ROLES)}"
            )
        choice = _named(text, [channel.label for channel in channels])
        if choice is None:
            raise InputError(f"no channel {text!r} among {_listed(channels)}")
        chosen[role] = choice
    return chosen


def _named(text: str, labels: Sequence[str]) -> Choice | None:
    """Return the one or two channels that the user means, if found."""

    def find(name: str) -> list[str]:
        near = [x for x in labels if squashed(x) == squashed(name) != ""]
        return [name.strip()] if name.strip() in labels else near[:1]

    if text.strip().lower() in NO_CHANNEL:
        return ()
    if found := find(text):
        return (found[0],)
    for dash in re.finditer("-", text):
        pair = find(text[:dash.start()]) + find(text[dash.end():])
        if len(pair) == 2:
            return tuple(pair)
    return None


def _options(role: str, channels: Sequence[Channel]) -> list[Choice]:
    """Return the channels whose labels fit a role, the surest first."""
    ranked: dict[tuple[int, int], list[Channel]] = {}
    for order, kind in enumerate(KINDS.get(role, [role])):
        for channel in filter(_is_signal, channels):
            if (place := rank(channel, kind)) is not None:
                ranked.setdefault((order, place), []).append(channel)
    return [
        option for key in sorted(ranked) for option in (
            _paired(ranked[key]) if role in LEG_ROLES
            else [(channel.label,) for channel in ranked[key]]
        )
    ]


def _paired(legs: Sequence[Channel]) -> list[Choice]:
    """Put whole channels first, then pairs of one leg's two electrodes."""
    whole: list[Choice] = []
    poles: dict[tuple[str, float], list[str]] = {}
    for leg in legs:
        pole = ELECTRODE.fullmatch(bare_label(leg))
        # "Leg 1" and "Leg 2" name no side, so they are two legs.
        if pole and None in (rank(leg, role) for role in LEG_ROLES):
            key = squashed(pole[1]), leg.rate_hz
            poles.setdefault(key, []).append(leg.label)
        else:
            whole.append((leg.label,))
    return whole + [tuple(labels[:2]) for labels in poles.values()]


def _airflow_life(
    channels: Sequence[Channel], read: Mapping[str, Signal]
) -> dict[str, float]:
    """Return how much of the time each airflow channel shows breathing."""
    labels = dict.fromkeys(
        label for role in FLOW_ROLES for (label,) in _options(role, channels)
    )
    return {label: breathing_share(read[label]) for label in labels}


def _may_serve(role: str, signal: Signal, chosen: dict[str, Choice]) -> bool:
    """Tell whether a plain or second airflow channel adds to the others."""
    if role not in ("flow", "second_flow"):
        return True
    if chosen["nasal_pressure"] and measures_pressure(signal.unit):
        return False  # the same sensor over again
    return role == "flow" or any(chosen[first] for first in FLOW_ROLES[:3])


def _liveliest(
    role: str, options: Sequence[Choice], read: Mapping[str, Signal]
) -> Choice:
    """Return the first option that works about as well as any."""
    if len(options) < 2:
        return next(iter(options), ())
    signals = [read[option[0]] for option in options]
    if role == "spo2":
        shares = [reading_share(_converted(role, s)) for s in signals]
        least = max(shares) * FULL_SHARE
    elif role in FLOW_ROLES + BELT_ROLES:
        shares = [breathing_share(signal) for signal in signals]
        least = max(shares) * WEAK_SHARE
    else:
        shares = [changing_share(signal) for signal in signals]
        least = max(shares) * DEAD_SHARE
    return next(o for o, share in zip(options, shares) if share >= least)


def _unused(left: Sequence[Channel], chosen: dict[str, Choice]) -> list[str]:
    """Warn of channels that may show breathing or legs, but have no role."""
    telling = TELLING.union(*(
        words for role, words in TELLING_WITHOUT.items() if not chosen[role]
    ))
    kinds = ["spo2", *LEG_ROLES]
    if not any(chosen[role] for role in LEG_ROLES):
        kinds.append("sided_muscle")
    likely = [
        channel for channel in filter(_is_signal, left)
        if "derived" not in hints(channel) and (
            hints(channel) & telling
            or any(_options(kind, [channel]) for kind in kinds)
        )
    ]
    return [
        f"{len(likely)} of the channels may show breathing, oxygen or legs "
        f"but {'were' if likely[1:] else 'was'} not used: {_listed(likely)}; "
        "to use one, give --channel ROLE=LABEL"
    ] if likely else []


def _converted(role: str, signal: Signal) -> Signal:
    """Put EMG in microvolts and saturation in percent."""
    gain, unit = 1.0, signal.unit
    if role in LEG_ROLES and squashed(unit) in MICROVOLTS_IN:
        gain, unit = MICROVOLTS_IN[squashed(unit)], "uV"
    elif role == "spo2":
        readings = signal.samples[signal.samples > 0]
        fraction = len(readings) and np.median(readings) <= 1
        gain, unit = 100.0 if fraction and unit != "%" else 1.0, "%"
    samples = signal.samples if gain == 1 else signal.samples * gain
    return dataclasses.replace(signal, samples=samples, unit=unit)


def _is_signal(channel: Channel) -> bool:
    """Tell whether the unit leaves room for a sensor's own signal."""
    ohms = "Ω" in channel.unit.upper().replace("\N{OHM SIGN}", "Ω")
    return not ohms and squashed(channel.unit) not in OTHER_UNITS


def _listed(channels: Sequence[Channel]) -> str:
    """Spell out the labels, or the first of very many."""
    more = len(channels) - SHOWN_LABELS
    shown = ", ".join(repr(c.label[:40]) for c in channels[:SHOWN_LABELS])
    return f"{shown} and {more} more" if more > 0 else shown
