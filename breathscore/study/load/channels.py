"""Give each role its channel, by label, unit and signs of life."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from breathscore.core.errors import InputError
from breathscore.core.model import Signal
from breathscore.formats.edf.reader import Channel
from breathscore.formats.labels import bare_label, hints, rank
from breathscore.formats.spelling import squashed
from breathscore.study.load.liveness import (
    breathing_share, changing_share, reading_share,
)
from breathscore.study.load.units import difference, in_microvolts, in_percent

FLOW_ROLES = (
    "nasal_pressure", "thermistor", "flow", "pap_flow", "second_flow",
)
BELT_ROLES = ("thorax", "abdomen", "effort_sum")
LEG_ROLES = ("left_leg", "right_leg")
ROLES = (
    *FLOW_ROLES, *BELT_ROLES, "spo2", "pulse", "snore", *LEG_ROLES, "position",
)
# A pulse or a position alone does not make a study.
SCORED_ROLES = tuple(r for r in ROLES if r not in ("pulse", "position"))
# `second_flow` has no labels of its own, but takes these in `labels.toml`.
SECOND_FLOW_KINDS = ("thermistor", "flow", "oral_flow")
MAX_OPTIONS = 6  # channels that are read for one role
# A channel is compared with the best of its rivals by the share of the night
# in which it works. Under the first ratio it is dead, under the second weak.
DEAD_SHARE, WEAK_SHARE = 0.125, 0.5
FULL_SHARE = 0.9  # an oximeter with fewer readings than this gives way
CHANCE = 0.04  # the share of a night in which noise may look like breathing
AIRFLOW_WORDS = {"flow", "cannula", "nasal", "oral", "thermal"}
# An unused channel is named in a warning if its label has one of these words.
TELLING_WORDS = AIRFLOW_WORDS | {
    "thorax", "abdomen", "effort", "sum", "breathing", "leg", "at",
}
# These words count too, while their role has no channel.
TELLING_IF_EMPTY = {
    "nasal_pressure": {"pressure"}, "flow": {"aux"},
    "spo2": {"saturation", "oxygen"}, "snore": {"snore", "microphone"},
}
SHOWN_LABELS = 40
NO_CHANNEL = ("", "none")
# One pole of a leg, as in LLeg1, LLeg+ or LAT-U; LAT1-LAT2 is both.
ELECTRODE = re.compile(r"(?i)([^\d+]+?)(?:[\d+-]|(?<=at)-[ul])")
PRESSURE_UNITS = ("cmh2o", "mmh2o", "mbar", "ubar", "hpa", "pa", "kpa")
OTHER_UNITS = ("ohm", "ohms", "kohm", "h", "db", "bpm")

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
    everything = _all_channels(signals, listed)
    chosen = _users_choices(wanted or {}, everything)
    settled = _settled_by_user(chosen, everything)

    life = _airflow_life(signals)
    dead = [label for label in _dead(life) if label not in settled]
    warnings = [
        f"channel {label!r} shows no breathing, and was left out"
        for label in dead
    ]
    settled.update(dead)
    for role in ROLES:
        if role not in chosen:
            free = _others_by_label(signals, settled)
            chosen[role] = _choose(role, free, chosen, life)
            settled.update(chosen[role])

    if not any(chosen[role] or role in (wanted or {}) for role in FLOW_ROLES):
        free = _others_by_label(signals, settled)
        stand_in, said = _stand_in(free, nose_is_dead=bool(dead))
        chosen.update(stand_in)
        settled.update(*stand_in.values())
        warnings += said
    if not any(map(chosen.get, SCORED_ROLES)):
        raise nothing_to_score(everything, {})

    by_role, rescaled = _assembled(chosen, read)
    unused = _about_unused(everything, settled, chosen)
    return by_role, warnings + rescaled + unused


def worth_reading(
    channels: Sequence[Channel], wanted: Mapping[str, str]
) -> list[str]:
    """Return the labels that the user names, or that may get a role."""
    needed = with_a_role(channels, wanted, ROLES)
    if not any(_fitting(role, channels) for role in FLOW_ROLES):
        needed.update(c.label for c in _like_airflow(channels)[:MAX_OPTIONS])
    return [channel.label for channel in channels if channel.label in needed]


def with_a_role(
    channels: Sequence[Channel],
    wanted: Mapping[str, str],
    roles: Sequence[str] = SCORED_ROLES,
) -> set[str]:
    """Return the labels that the user names, or that fit one of `roles`."""
    choices = [_named(text, channels) or () for text in wanted.values()]
    for role in roles:
        if role not in wanted:
            choices += _fitting(role, channels)[:MAX_OPTIONS]
    return {label for choice in choices for label in choice}


def nothing_to_score(
    channels: Sequence[Channel], wanted: Mapping[str, str]
) -> InputError:
    """Return the error for a file in which no channel has a role."""
    _users_choices(wanted, channels)
    return InputError(
        f"no channel to score among {_spelled_out(channels)}; "
        "name one with --channel ROLE=LABEL"
    )


def measures_pressure(unit: str) -> bool:
    """Tell whether a unit is one of pressure."""
    return squashed(unit) in PRESSURE_UNITS


def is_microphone(label: str) -> bool:
    """Tell whether a label names a microphone."""
    return "microphone" in hints(Channel(label, "", 0))


def _channel(signal: Signal) -> Channel:
    """Return a signal's label, unit and rate."""
    return Channel(signal.label, signal.unit, signal.rate_hz)


def _all_channels(
    signals: Sequence[Signal], listed: Sequence[Channel]
) -> list[Channel]:
    """Describe the channels that were read, and then the files' others."""
    aliases = {channel.label: channel.alias for channel in listed}
    read = {
        each.label: replace(_channel(each), alias=aliases.get(each.label, ""))
        for each in signals
    }
    return [*read.values(), *(x for x in listed if x.label not in read)]


def _others_by_label(
    signals: Sequence[Signal], labels: Collection[str]
) -> dict[str, Signal]:
    """Return the other signals, by label."""
    return {s.label: s for s in signals if s.label not in labels}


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
        choice = _named(text, channels)
        if choice is None:
            raise InputError(
                f"no channel {text!r} among {_spelled_out(channels)}"
            )
        chosen[role] = choice
    return chosen


def _settled_by_user(
    chosen: Mapping[str, Choice], channels: Sequence[Channel]
) -> set[str]:
    """Return the labels that the user has chosen, or has turned down.

    Whoever sets a role turns down the channel that would have had it.
    """
    settled: set[str] = set()
    for role, choice in chosen.items():
        settled.update(choice)
        if role != "second_flow":  # its first option has another role
            settled.update(*_fitting(role, channels)[:1])
    return settled


def _named(text: str, channels: Sequence[Channel]) -> Choice | None:
    """Return the one or two channels that the user means, if found."""

    def find(name: str) -> list[str]:
        plain = squashed(name)
        exact = [x.label for x in channels if x.label == name.strip()]
        near = [x.label for x in channels if squashed(x.label) == plain]
        near += [x.label for x in channels if squashed(x.alias) == plain]
        return (exact or (near if plain else []))[:1]

    if text.strip().lower() in NO_CHANNEL:
        return ()
    if found := find(text):
        return (found[0],)
    for dash in re.finditer("-", text):
        pair = find(text[:dash.start()]) + find(text[dash.end():])
        if len(pair) == 2:
            return tuple(pair)
    return None


def _fitting(role: str, channels: Sequence[Channel]) -> list[Choice]:
    """Return the channels whose labels fit a role, the surest first."""
    by_rank: dict[tuple[int, int], list[Channel]] = {}
    if role != "pulse":  # which is a rate, and no sensor's own signal
        channels = list(filter(_is_signal, channels))
    for channel in channels:
        if (place := _rank(channel, role)) is not None:
            by_rank.setdefault(place, []).append(channel)
    options: list[Choice] = []
    for _, equals in sorted(by_rank.items()):
        if role in LEG_ROLES:
            options += _with_poles_paired(equals)
        else:
            options += [(channel.label,) for channel in equals]
    return options


def _rank(channel: Channel, role: str) -> tuple[int, int] | None:
    """Return how surely a channel has a role, lowest first; None if not."""
    kinds: Sequence[str] = [role]
    if role == "second_flow":
        kinds = SECOND_FLOW_KINDS
    elif role == "nasal_pressure" and measures_pressure(channel.unit):
        kinds = [role, "nasal_flow"]  # the unit tells the kind of sensor
    for order, kind in enumerate(kinds):
        if (place := rank(channel, kind)) is not None:
            return order, place
    return None


def _with_poles_paired(legs: Sequence[Channel]) -> list[Choice]:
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


def _airflow_life(signals: Sequence[Signal]) -> dict[str, float]:
    """Return how much of the time each airflow channel shows breathing."""
    return {
        signal.label: breathing_share(signal) for signal in signals
        if any(_fitting(role, [_channel(signal)]) for role in FLOW_ROLES)
    }


def _dead(life: Mapping[str, float]) -> list[str]:
    """Return the airflow channels that seem to have had no sensor."""
    least = min(DEAD_SHARE * max(life.values(), default=0), CHANCE)
    return [label for label, share in life.items() if share < least]


def _choose(
    role: str,
    free: Mapping[str, Signal],
    chosen: Mapping[str, Choice],
    life: Mapping[str, float],
) -> Choice:
    """Choose a role's channel among those that have no role yet."""
    options = _fitting(role, [*map(_channel, free.values())])
    if role in ("flow", "second_flow") and chosen["nasal_pressure"]:
        # Another channel of pressure is the same cannula over again.
        options = [
            option for option in options
            if not measures_pressure(free[option[0]].unit)
        ]
    if role == "second_flow":
        if not (
            chosen["nasal_pressure"] or chosen["thermistor"] or chosen["flow"]
        ):
            return ()
        # The noise of a weak sensor would hide apneas.
        least = WEAK_SHARE * max(life.values(), default=0)
        options = [option for option in options if life[option[0]] > least]
    return _liveliest(role, options, free)


def _like_airflow(channels: Sequence[Channel]) -> list[Channel]:
    """Return the channels that have a word for airflow but no other role."""
    return [
        channel for channel in filter(_is_signal, channels)
        if hints(channel) & AIRFLOW_WORDS and "derived" not in hints(channel)
        and not _fitting("snore", [channel])
    ]


def _stand_in(
    free: Mapping[str, Signal], nose_is_dead: bool
) -> tuple[dict[str, Choice], list[str]]:
    """Find airflow for a study that has none in the usual roles, and warn.

    The channel has to show breathing for most of the night, unless it is the
    mouth's and the study was made without a sensor at the nose.
    """
    for channel in _like_airflow([*map(_channel, free.values())]):
        label = channel.label
        is_oral = rank(channel, "oral_flow") is not None
        needs_proof = nose_is_dead or not is_oral
        if needs_proof and breathing_share(free[label]) <= WEAK_SHARE:
            continue
        role = "thermistor" if "thermal" in hints(channel) else "flow"
        if is_oral:
            warning = (
                f"only {label!r} shows airflow, and it is the mouth's; "
                "breathing through the nose alone may be scored as apnea"
            )
        else:
            warning = (
                f"{label!r} was taken for airflow, since no other channel "
                f"is; if that is wrong, give --channel {role}=none"
            )
        return {role: (label,)}, [warning]
    return {}, []


def _liveliest(
    role: str, options: Sequence[Choice], read: Mapping[str, Signal]
) -> Choice:
    """Return the first option that works about as well as any."""
    if len(options) < 2:
        return next(iter(options), ())
    signals = [read[option[0]] for option in options]
    if role == "spo2":
        shares = [reading_share(in_percent(signal)[0]) for signal in signals]
        least = max(shares) * FULL_SHARE
    elif role in FLOW_ROLES + BELT_ROLES:
        shares = [breathing_share(signal) for signal in signals]
        least = max(shares) * WEAK_SHARE
    else:
        shares = [changing_share(signal) for signal in signals]
        least = max(shares) * DEAD_SHARE
    return next(o for o, share in zip(options, shares) if share >= least)


def _assembled(
    chosen: Mapping[str, Choice], read: Mapping[str, Signal]
) -> tuple[dict[str, Signal], list[str]]:
    """Return each role's signal in the role's unit, and any warnings."""
    by_role, warnings = {}, list[str]()
    for role in filter(chosen.get, ROLES):
        signals = [read[label] for label in chosen[role]]
        if role in LEG_ROLES:
            signals = [in_microvolts(signal) for signal in signals]
        by_role[role] = difference(signals)
    if "spo2" in by_role:
        by_role["spo2"], warnings = in_percent(by_role["spo2"])
    return by_role, warnings


def _about_unused(
    channels: Sequence[Channel],
    settled: Collection[str],
    chosen: Mapping[str, Choice],
) -> list[str]:
    """Warn of channels that may show breathing or legs, but have no role."""
    words = set(TELLING_WORDS)
    for role, more_words in TELLING_IF_EMPTY.items():
        if not chosen[role]:
            words |= more_words
    kinds = ["spo2", *LEG_ROLES]
    if not any(chosen[role] for role in LEG_ROLES):
        kinds.append("sided_muscle")
    likely = [
        channel for channel in channels
        if channel.label not in settled and _suggests(channel, words, kinds)
    ]
    if not likely:
        return []
    verb = "was" if len(likely) == 1 else "were"
    return [
        f"{len(likely)} of the channels may show breathing, oxygen or legs "
        f"but {verb} not used: {_spelled_out(likely)}; to use one, give "
        "--channel ROLE=LABEL"
    ]


def _suggests(channel: Channel, words: set[str], kinds: Sequence[str]) -> bool:
    """Tell whether a sensor's label has one of some words, or fits a kind."""
    if not _is_signal(channel) or "derived" in hints(channel):
        return False
    return bool(hints(channel) & words) or any(
        rank(channel, kind) is not None for kind in kinds
    )


def _is_signal(channel: Channel) -> bool:
    """Tell whether the unit leaves room for a sensor's own signal."""
    ohms = "Ω" in channel.unit.upper().replace("\N{OHM SIGN}", "Ω")
    return not ohms and squashed(channel.unit) not in OTHER_UNITS


def _spelled_out(channels: Sequence[Channel]) -> str:
    """Spell out the labels, or the first of very many."""
    more = len(channels) - SHOWN_LABELS
    shown = ", ".join(repr(c.label[:40]) for c in channels[:SHOWN_LABELS])
    return f"{shown} and {more} more" if more > 0 else shown
