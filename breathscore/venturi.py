"""Score a venturi log: the main job's figures, and what it leaves out."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from breathscore.core.flow_log import (
    FLOW, even_traces, flow_headlines, score_flow_log, summarize,
)
from breathscore.core.model import LITRES_PER_M3, FilePath, Floats, Result
from breathscore.core.settings import Overrides, apply_settings
from breathscore.formats.memory.paths import require_paths
from breathscore.output.overview import FLOW_LOG_COLUMNS
from breathscore.output.report import BREATHS, EVENTS, Report
from cpap_measurements import (
    P2, PA_PER_CMH2O, ADC_to_Pressure, BreathRule, Notes, Pressure_to_Flow,
    Venturi, read_checked_rows, tube_pressure,
)

HIGH_PERCENTILE = 95
LISTED_LINES = 5  # the warnings name so many skipped lines
CPAP_SIDE_FIRST = [0, 4, 5, 6, 1, 2, 3]  # a row's columns, with sides swapped
REPORT = Report(
    kind="venturi",
    title="Venturi log",
    index_title="Venturi logs",
    # STEM.json belongs to the main job.
    data_endings=(".summary.json", EVENTS, BREATHS),
    columns=FLOW_LOG_COLUMNS,
)


@dataclass(frozen=True)
class VenturiSettings:
    """What a user may change in a venturi analysis, by section."""

    venturi: Venturi = Venturi()
    breath: BreathRule = BreathRule()


def score_venturi(path: FilePath, *, settings: Overrides = None) -> Result:
    """Score a venturi log breath by breath.

    Parameters
    ----------
    path : path-like
        The log.
    settings : mapping, optional
        Values to change, nested as a result's ``settings`` is.

    Returns
    -------
    Result
        Its times are on the file's own clock.

    Raises
    ------
    InputError
        If the file cannot be analysed, or a setting is wrong.
    """
    require_paths([path], "a venturi log")
    rules = apply_settings(VenturiSettings(), settings)
    notes = Notes()
    time_s, flow_m3_s, cpap_l_s, mask_cmh2o = _read_log(
        path, rules.venturi, notes
    )
    rule = rules.breath.for_meter(rules.venturi)
    found = score_flow_log(time_s, flow_m3_s, rule)
    figures = {
        "cpap_flow_l_s": cpap_l_s.mean(dtype=float),
        "pressure_cmh2o": np.median(mask_cmh2o),
        "pressure_p95_cmh2o": np.percentile(mask_cmh2o, HIGH_PERCENTILE),
        "skipped_lines": len(notes.skipped),
    }
    warnings = [*found.warnings, *notes.warnings, *_listed(notes.skipped)]
    summary = summarize(found, figures, rules, warnings)
    traces = even_traces(time_s, (
        (FLOW, "L/s", flow_m3_s * LITRES_PER_M3),
        ("CPAP-side flow", "L/s", cpap_l_s),
        ("Mask pressure", "cmH2O", mask_cmh2o),
    ))
    return Result(
        kind="venturi",
        name=Path(path).name,
        summary=summary,
        events=found.events,
        breaths=found.breaths,
        signals=tuple(traces),
        headlines=flow_headlines(summary),
    )


def _read_log(path: FilePath, meter: Venturi, notes: Notes) -> Floats:
    """Return time, flow in m3/s, CPAP-side flow in L/s and mask cmH2O."""
    blocks = []
    for rows in read_checked_rows(path, meter, notes):
        pressures = ADC_to_Pressure(rows, meter)
        time_s, flow_m3_s = Pressure_to_Flow(pressures, meter)
        cpap_l_s = _cpap_side_flow_l_s(pressures, meter)
        # The tube's pressure, not the throat's, which the flow itself lowers.
        mask_cmh2o = tube_pressure(pressures) / PA_PER_CMH2O
        blocks.append((time_s, flow_m3_s, cpap_l_s, mask_cmh2o))
    return np.concatenate(blocks, axis=1)


def _cpap_side_flow_l_s(pressures: Floats, meter: Venturi) -> Floats:
    """Return the flow through the second venturi."""
    swapped = pressures[:, CPAP_SIDE_FIRST]
    # Where p1 is below p2 the flow is zero. No figure of the patient's rests
    # on this side, so the two are levelled here, and no warning is logged.
    swapped[:, P2] = np.minimum(swapped[:, P2], tube_pressure(swapped))
    _, flow_m3_s = Pressure_to_Flow(swapped, meter)
    return flow_m3_s * LITRES_PER_M3


def _listed(skipped: list[str]) -> list[str]:
    """Return the first few skipped lines, and how many there are in all."""
    if len(skipped) <= LISTED_LINES:
        return skipped
    total = f"{len(skipped)} lines were skipped in all"
    return [*skipped[:LISTED_LINES], total]
