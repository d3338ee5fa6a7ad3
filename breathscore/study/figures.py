"""Turn what was found in a study into the figures of its summary."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np

from breathscore.core.clocks.clock import is_dated
from breathscore.core.model import SECONDS_PER_HOUR
from breathscore.core.severity import severity
from breathscore.core.summary import DECIMALS, MIN_INDEX_H, Unmeasured
from breathscore.study.findings import KINDS, Findings, main_time
from breathscore.study.load.recording import Study
from breathscore.study.position import NO_POSITIONS, POSITION_GROUPS
from breathscore.study.stages import STAGE_GROUPS, UNSTAGED, sleep_figures
from breathscore.study.timeline import Figure, Tally, Timeline, both

# There is no AHI if hypopneas could be judged for less than this share of
# the time with airflow, and for less than an hour.
LEAST_HYPOPNEA_SHARE = 0.5
TYPED_APNEAS = ("apnea_obstructive", "apnea_central", "apnea_mixed")
NO_AREA = Unmeasured(
    "the review adds or resizes a desaturation, whose area is not measured"
)
ROUGH = "under an hour was scored, so the hourly indices are rough"
UNCERTAIN_SEVERITY = "the severity is uncertain"


def study_figures(
    study: Study, timeline: Timeline, found: Findings
) -> dict[str, Any]:
    """Gather the summary's own keys."""
    tallies = found.tallies
    return {
        **_start(study.start),
        "recording_h": timeline.seconds / SECONDS_PER_HOUR,
        "hours": timeline.hours(main_time(tallies)),
        "hours_basis": "sleep" if timeline.stages else "recording",
        **_indices(tallies, timeline),
        **{
            f"{kind}_count": tallies[kind].count(timeline)
            for kind in (*KINDS, "candidate")
        },
        **{
            f"{label}_count": tallies["typed"].only(label).count(timeline)
            for label in TYPED_APNEAS
        },
        **found.figures,
        "hypoxic_burden_pct_min_h": _burden(tallies["odi3"], timeline),
        "sleep": sleep_figures(timeline),
        **{
            name: _in_part(tallies, part)
            for name, part in parts_of(timeline).items()
        },
        "valid_hours": {k: timeline.hours(tallies[k].valid) for k in KINDS},
        "channels": {role: s.label for role, s in study.signals.items()},
    }


def parts_of(timeline: Timeline) -> dict[str, Timeline | Unmeasured]:
    """Return the parts of the night that get indices of their own."""
    parts: dict[str, Timeline | Unmeasured] = {}
    for name, labels in STAGE_GROUPS.items():
        parts[name] = timeline.only(labels) if timeline.stages else UNSTAGED
    for name, labels in POSITION_GROUPS.items():
        known = bool(timeline.positions)
        parts[name] = timeline.lying(labels) if known else NO_POSITIONS
    return parts


def figure_warnings(figures: Mapping[str, Any]) -> list[str]:
    """Return the warnings that the figures themselves call for."""
    warnings = []
    hours = figures["hours"]
    if not isinstance(hours, Unmeasured) and hours < MIN_INDEX_H:
        warnings.append(ROUGH)
    low, high = figures["ahi"], figures["ahi_upper"]
    if isinstance(high, Unmeasured):
        return warnings
    mildest = severity(round(low, DECIMALS))
    worst = severity(round(high, DECIMALS))
    if mildest != worst and figures["reviewed"]:
        warnings.append(
            f"{UNCERTAIN_SEVERITY}: the review leaves candidates undecided, "
            f"which would take the AHI from {mildest} to {worst}"
        )
    elif mildest != worst:
        warnings.append(
            f"{UNCERTAIN_SEVERITY}: the AHI is {low:.1f} ({mildest}), but "
            f"{high:.1f} ({worst}) if all candidates count; review them"
        )
    return warnings


def _start(start: datetime | None) -> dict[str, str | Unmeasured]:
    """Return the date and time at which the recording starts, if known."""
    figures: dict[str, str | Unmeasured] = {
        "start": Unmeasured("the recording does not give its date"),
        "start_time": Unmeasured("the recording has no clock time"),
    }
    if start and is_dated(start):
        figures["start"] = start.isoformat()
    if start:
        figures["start_time"] = start.time().isoformat()
    return figures


def _indices(
    tallies: Mapping[str, Tally], timeline: Timeline
) -> dict[str, Any]:
    """Return the events per hour."""
    ahi = _ahi(tallies["apnea"], tallies["hypopnea"], timeline)
    legs = tallies["leg_movement"]
    return {
        "ahi": ahi,
        "ahi_upper": both(ahi, tallies["candidate"].index(timeline), np.add),
        "apnea_index": tallies["apnea"].index(timeline),
        "hypopnea_index": tallies["hypopnea"].index(timeline),
        "odi3": tallies["odi3"].index(timeline),
        "odi4": tallies["odi4"].index(timeline),
        "plm_index": legs.only("leg_movement_periodic").index(timeline),
        "leg_movement_index": legs.index(timeline),
        "snore_index": tallies["snore"].index(timeline),
    }


def _ahi(apneas: Tally, hypopneas: Tally, timeline: Timeline) -> Figure:
    """Add the two indices, each over its own hours.

    Hypopneas need the oximeter too, so their hours may be fewer.
    """
    airflow_h = timeline.hours(apneas.valid)
    judged_h = timeline.hours(hypopneas.valid)
    if (
        isinstance(airflow_h, float) and isinstance(judged_h, float)
        and judged_h < min(MIN_INDEX_H, LEAST_HYPOPNEA_SHARE * airflow_h)
    ):
        return Unmeasured(
            "hypopneas need SpO2, which is there for only "
            f"{judged_h / airflow_h:.0%} of the time"
        )
    return both(apneas.index(timeline), hypopneas.index(timeline), np.add)


def _burden(falls: Tally, timeline: Timeline) -> Figure:
    """Return the area of the desaturations, per hour."""
    areas = [fall.details.get("area_pct_min") for fall in falls.kept(timeline)]
    if None in areas:
        return NO_AREA
    total = sum(float(area or 0) for area in areas)
    return both(total, timeline.hours(falls.valid), np.divide)


def _in_part(
    tallies: Mapping[str, Tally], part: Timeline | Unmeasured
) -> dict[str, Any] | Unmeasured:
    """Return the hours and indices in some stages or positions."""
    if isinstance(part, Unmeasured):
        return part
    return {"hours": part.hours(main_time(tallies)), **_indices(tallies, part)}
