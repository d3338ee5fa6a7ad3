"""Leave out the time before lights off and after lights on."""

from datetime import datetime, time
from math import inf

from breathscore.core.clocks.clock import Timebase
from breathscore.core.errors import InputError, naming
from breathscore.core.summary import Unmeasured
from breathscore.formats.text.clock import place_moment
from breathscore.study.findings import Findings
from breathscore.study.timeline import Timeline

# Seconds from the recording's start, or a clock time.
Moment = float | str | time | datetime


def with_lights(
    timeline: Timeline,
    off: Moment | None,
    on: Moment | None,
    recording: Timebase,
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
            figures[key] = at_s = place_moment(moment, recording)
        edges_s.append(at_s)
        if not first_s <= at_s <= last_s:
            placed = f"{flag} {moment} is at {at_s:.0f} s"
            warnings.append(f"{placed}, but {extent}")
    off_s, on_s = edges_s
    timeline = timeline.without([(-inf, off_s), (on_s, inf)])
    if not timeline.included.any():
        cause = "; ".join(warnings) or "--to must come after --from"
        raise InputError(f"no time is left to score: {cause}")
    return timeline, Findings(figures=figures, warnings=warnings)
