"""Leave out the time before lights off and after lights on."""

import re
from datetime import datetime, time
from math import inf

from breathscore.core.errors import InputError, naming
from breathscore.core.summary import Unmeasured
from breathscore.formats.spelling import squashed
from breathscore.formats.text.clock import place_moment
from breathscore.study.findings import Findings
from breathscore.study.load.recording import Study
from breathscore.study.timeline import Timeline

# Seconds from the recording's start, or a clock time.
Moment = float | str | time | datetime
LIGHTS = re.compile("lights?(?:on|off|out)|licht(?:an|aus)")


def with_lights(
    timeline: Timeline, off: Moment | None, on: Moment | None, study: Study
) -> tuple[Timeline, Findings]:
    """Return the timeline between lights `off` and `on`, and their figures.

    Raises
    ------
    InputError
        If a time cannot be read, or none of the recording lies between them.
    """
    first_s, last_s = timeline.start_s, timeline.start_s + timeline.seconds
    extent = f"the recording runs from {first_s:.0f} s to {last_s:.0f} s"
    figures: dict[str, float | Unmeasured] = {}
    edges_s, warnings = [], []
    for flag, key, moment, default_s in (
        ("--from", "lights_off_s", off, -inf),
        ("--to", "lights_on_s", on, inf),
    ):
        if moment is None:
            figures[key] = Unmeasured(f"{flag} was not given")
            edges_s.append(default_s)
            continue
        with naming(flag):
            figures[key] = at_s = place_moment(moment, study.timebase)
        edges_s.append(at_s)
        if not first_s <= at_s <= last_s:
            placed = f"{flag} {moment} is at {at_s:.0f} s"
            warnings.append(f"{placed}, but {extent}")
    off_s, on_s = edges_s
    timeline = timeline.without([(-inf, off_s), (on_s, inf)])
    if not timeline.included.any():
        cause = "; ".join(warnings) or "--to must come after --from"
        raise InputError(f"no time is left to score: {cause}")
    warnings = [f"{each}, so it leaves no time out" for each in warnings]
    if off is None and on is None and not timeline.stages:
        warnings += _unused_annotations(study)
    return timeline, Findings(figures=figures, warnings=warnings)


def _unused_annotations(study: Study) -> list[str]:
    """Name the recording's own annotations of the lights, if it has any."""
    named = [
        f"{each.label!r} at {each.onset_s:.0f} s" for each in study.annotations
        if LIGHTS.match(squashed(each.label))
    ]
    if not named:
        return []
    first_and_last = " and ".join(dict.fromkeys([named[0], named[-1]]))
    return [
        f"the recording notes {first_and_last}, but all of its time counts; "
        "to keep to the lights, give --from and --to"
    ]
