"""Turn what was found in a study into the figures of its summary."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from breathscore.core.model import SECONDS_PER_HOUR
from breathscore.core.severity import severity
from breathscore.core.summary import DECIMALS, MIN_INDEX_H, Unmeasured
from breathscore.formats.text.clock import is_dated
from breathscore.study.findings import KINDS, Findings, main_time
from breathscore.study.load.recording import Study
from breathscore.study.stages import STAGE_GROUPS, UNSTAGED, sleep_figures
from breathscore.study.timeline import Figure, Tally, Timeline, both

# Hypopneas seen in less than this share of the time, and in less than an
# hour, do not stand for the rest.
LEAST_HYPOPNEA_SHARE = 0.5


def study_figures(
    study: Study, timeline: Timeline, found: Findings
) -> dict[str, Any]:
    """Gather the summary's own keys."""
    tallies = found.tallies
    start = study.start
    return {
        "start": start.isoformat() if start and is_dated(start)
        else Unmeasured("the recording does not give its date"),
        "start_time": start.time().isoformat() if start
        else Unmeasured("the recording has no clock time"),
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
            for label in ("apnea_obstructive", "apnea_central", "apnea_mixed")
        },
        **found.figures,
        "sleep": sleep_figures(timeline),
        **{
            name: _in_stages(tallies, timeline.only(stages))
            for name, stages in STAGE_GROUPS.items()
        },
        "valid_hours": {k: timeline.hours(tallies[k].valid) for k in KINDS},
        "channels": {role: s.label for role, s in study.signals.items()},
    }


def doubts(figures: Mapping[str, Any]) -> list[str]:
    """Return the warnings that the figures themselves call for."""
    warnings = []
    hours, low, high = (figures[key] for key in ("hours", "ahi", "ahi_upper"))
    if not isinstance(hours, Unmeasured) and hours < MIN_INDEX_H:
        warnings.append(
            "under an hour was scored, so the hourly indices are rough"
        )
    if not isinstance(high, Unmeasured):
        mildest, worst = (severity(round(x, DECIMALS)) for x in (low, high))
        if mildest != worst:
            warnings.append(
                f"the severity is uncertain: the AHI is {low:.1f} "
                f"({mildest}), but {high:.1f} ({worst}) if all candidates "
                "count; review them"
            )
    return warnings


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
    """Add the two indices; hypopneas need the oximeter, so hours differ."""
    airflow_h, judged_h = (
        timeline.hours(tally.valid) for tally in (apneas, hypopneas)
    )
    if isinstance(airflow_h, float) and isinstance(judged_h, float) and (
        judged_h < min(MIN_INDEX_H, LEAST_HYPOPNEA_SHARE * airflow_h)
    ):
        return Unmeasured(
            "hypopneas need SpO2, which is there for only "
            f"{judged_h / airflow_h:.0%} of the time"
        )
    return both(apneas.index(timeline), hypopneas.index(timeline), np.add)


def _in_stages(
    tallies: Mapping[str, Tally], part: Timeline
) -> dict[str, Any] | Unmeasured:
    """Return the hours and indices in some stages."""
    if not part.stages:
        return UNSTAGED
    return {"hours": part.hours(main_time(tallies)), **_indices(tallies, part)}
