"""Score any rig's flow or volume, as the main job scores its own."""

import dataclasses
from dataclasses import dataclass

from breathscore.core.breaths import BreathRule, without_litres
from breathscore.core.errors import InputError
from breathscore.core.flow_log import (
    FLOW, ScoredFlow, even_traces, flow_headlines, score_flow_log,
    score_without_leakage, summarize,
)
from breathscore.core.model import (
    LITRES_PER_M3, SECONDS_PER_MINUTE, Floats, Result,
)
from breathscore.core.sensors.belt import VolumeRule, measure_timed_volume
from breathscore.core.sensors.uncalibrated import measure_uncalibrated_breaths
from breathscore.core.settings import Overrides, apply_settings
from breathscore.core.summary import Unmeasured
from breathscore.flow import doubts
from breathscore.flow.load import load_signal
from breathscore.flow.units import ARBITRARY, UNITS
from breathscore.formats.memory.paths import PathOrData

TRACE_UNITS = {"flow": "L/s", "volume": "L"}  # of a calibrated signal
NOT_CALIBRATED = Unmeasured("the sensor is not calibrated in a unit of flow")
NOT_IN_LITRES = Unmeasured("the signal is not calibrated in litres")
NOT_FLOW = Unmeasured("it needs a signal of flow, not of volume")


@dataclass(frozen=True)
class FlowSettings:
    """What a user may change in the scoring of flow or volume, by section."""

    breath: BreathRule = BreathRule()
    volume: VolumeRule = VolumeRule()


def score_flow(
    path: PathOrData,
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
    column: str | None = None,
    invert: bool = False,
    signal: str = "flow",
    settings: Overrides = None,
) -> Result:
    """Score a recording of flow or of volume, breath by breath.

    Parameters
    ----------
    path : path, array, or channels in memory
        One array, or any file or data that `score_study` takes. Data in
        memory is never changed.
    rate_hz : float, optional
        Samples per second, for an array or a table without times.
    unit : str, optional
        ``L/s``, ``L/min``, ``mL/s``, ``mL/min`` or ``m3/s`` for flow, which
        needs one unless the header gives it; ``L`` or ``mL`` for volume.
        ``arbitrary`` is for a sensor without calibration, of any zero and
        size: volumes and leakage are then None.
    column : str, optional
        The channel's name, where several could be the signal.
    invert : bool
        Whether the signal falls on inhaling.
    signal : str
        ``flow``, or ``volume`` for a belt, an impedance trace or a
        spirometer's volume.
    settings : mapping, optional
        Values to change, nested as a result's ``settings`` is.

    Returns
    -------
    Result
        What `score_venturi` gives, less the pressures.

    Raises
    ------
    InputError
        If the signal cannot be analysed, or its rate or unit is not known.
    """
    if signal not in tuple(UNITS):
        raise InputError(f"signal must be 'flow' or 'volume', not {signal!r}")
    rules = apply_settings(FlowSettings(), settings)
    loaded = load_signal(path, signal, rate_hz, unit, column)
    time_s = loaded.time_s
    is_calibrated = loaded.unit != ARBITRARY
    size = UNITS[signal][loaded.unit].size if is_calibrated else 1.0
    samples = loaded.samples  # our own copy, scaled in place to save memory
    samples *= -size if invert else size

    score = _score_as_flow if signal == "flow" else _score_as_volume
    found, signal_doubts = score(time_s, samples, is_calibrated, rules)
    breaths = found.breaths | {"amplitude": found.breaths["amplitude"] / size}

    # A recorder may stand still for an hour between its blocks. Unlike the
    # main job's rate, this one leaves such gaps out.
    gaps = [event for event in found.events if event.label == "signal_lost"]
    recorded_s = found.metrics["duration"] - sum(x.duration_s for x in gaps)
    rate_bpm = SECONDS_PER_MINUTE * found.metrics["breaths"] / recorded_s
    found.metrics["breath_rate_bpm"] = rate_bpm

    warnings = doubts.fitting_warnings(
        [*loaded.warnings, *signal_doubts, *found.warnings],
        len(time_s) / recorded_s, signal, loaded.has_stated_rate,
    )
    figures = {"skipped_lines": loaded.skipped_lines}
    summary = summarize(found, figures, rules, warnings)
    notes = {"Breaths": f"in {loaded.label}"} if loaded.was_picked else {}
    if gaps:
        notes["Duration"] = f"{recorded_s:.0f} s of it have data"
        notes["Breathing rate"] = f"in the {recorded_s:.0f} s that have data"
    headlines = tuple(
        dataclasses.replace(each, note=notes.get(each.label, each.note))
        for each in flow_headlines(summary)
    )
    label = FLOW if signal == "flow" else loaded.label
    trace_unit = TRACE_UNITS[signal] if is_calibrated else ARBITRARY
    return Result(
        kind="flow",
        name=loaded.name,
        summary=summary,
        events=tuple(
            dataclasses.replace(event, channel=label) for event in found.events
        ),
        breaths=breaths,
        signals=tuple(even_traces(time_s, [(label, trace_unit, samples)])),
        headlines=headlines,
        start=loaded.start,
    )


def _score_as_flow(
    time_s: Floats, flow: Floats, is_calibrated: bool, rules: FlowSettings
) -> tuple[ScoredFlow, list[str]]:
    """Score flow in L/s or in any unit, and say what is doubtful."""
    if is_calibrated:
        found = score_flow_log(time_s, flow / LITRES_PER_M3, rules.breath)
        warnings = doubts.size_doubts(found.breaths["tidal_volume_l"])
    else:
        breaths = measure_uncalibrated_breaths(time_s, flow, rules.breath)
        unknown = {"tidal_volume_l": NOT_CALIBRATED}
        found = score_without_leakage(time_s, breaths, NOT_CALIBRATED, unknown)
        warnings = doubts.rhythm_doubts(found.breaths["onset_s"])
    # Breaths that are too fast also look too small or too few. The warning
    # of their speed names the true cause, so it replaces the others.
    too_fast = doubts.speed_doubts(time_s, flow, found.breaths["peak_s"])
    warnings = too_fast or warnings
    if is_calibrated:
        warnings += doubts.zero_doubts(flow)
    if found.metrics["breaths"]:
        warnings += doubts.sign_doubts(flow)
    return found, warnings


def _score_as_volume(
    time_s: Floats, volume: Floats, is_calibrated: bool, rules: FlowSettings
) -> tuple[ScoredFlow, list[str]]:
    """Score volume in litres or in any unit, and say what is doubtful."""
    breaths = measure_timed_volume(time_s, volume, rules.volume)
    unknown = {"flattening_index": NOT_FLOW}
    if not is_calibrated:
        breaths = without_litres(breaths)
        unknown["tidal_volume_l"] = NOT_IN_LITRES
    found = score_without_leakage(time_s, breaths, NOT_FLOW, unknown)
    warnings = [
        *doubts.rhythm_doubts(breaths["onset_s"]),
        *doubts.heartbeat_doubts(breaths),
        *doubts.panting_doubts(time_s, volume, breaths["peak_s"]),
        *doubts.jolt_doubts(breaths),
    ]
    if is_calibrated:
        warnings += doubts.size_doubts(breaths["tidal_volume_l"])
        warnings += doubts.reset_doubts(volume, breaths["tidal_volume_l"])
    return found, warnings
