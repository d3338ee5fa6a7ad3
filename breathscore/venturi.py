"""Score a venturi log: the main job's figures, and what it leaves out."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from breathscore.core.flow_log import (
    FLOW, even_traces, flow_headlines, score_flow_log,
)
from breathscore.core.model import LITRES_PER_M3, FilePath, Floats, Result
from breathscore.core.settings import Overrides, apply_settings
from breathscore.core.summary import build_summary
from breathscore.output.overview import FLOW_LOG_COLUMNS
from breathscore.output.report import BREATHS, EVENTS, Report
from cpap_measurements import (
    ADC_to_Pressure, BreathRule, Pressure_to_Flow, Venturi, collect_notes,
    read_log,
)

PA_PER_CMH2O = 98.0665
HIGH_PERCENTILE = 95
LISTED_LINES = 5
PATIENT_P1 = slice(2, 4)  # a row's columns
SIDES_SWAPPED = [0, 4, 5, 6, 1, 2, 3]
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
    rules = apply_settings(VenturiSettings(), settings)
    meter = rules.venturi
    with collect_notes() as (doubts, skipped):
        time_s, flow, cpap_l_s, mask_cmh2o = read_log(
            path, meter, lambda rows: _columns(rows, meter)
        )
    found = score_flow_log(time_s, flow, rules.breath.for_meter(meter))
    doubts += skipped[:LISTED_LINES]
    if len(skipped) > LISTED_LINES:
        doubts.append(f"{len(skipped)} lines were skipped in all")
    figures = {
        **found.metrics,
        **found.medians,
        "cpap_flow_l_s": cpap_l_s.mean(dtype=float),
        "pressure_cmh2o": np.median(mask_cmh2o),
        "pressure_p95_cmh2o": np.percentile(mask_cmh2o, HIGH_PERCENTILE),
        "skipped_lines": len(skipped),
    }
    summary = build_summary(figures, rules, [*found.warnings, *doubts])
    traces = even_traces(time_s, (
        (FLOW, "L/s", flow * LITRES_PER_M3),
        ("CPAP-side flow", "L/s", cpap_l_s),
        ("Mask pressure", "cmH2O", mask_cmh2o),
    ))
    return Result(
        "venturi", Path(path).name, summary | found.metrics, found.events,
        found.breaths, tuple(traces), flow_headlines(summary),
    )


def _columns(rows: Floats, meter: Venturi) -> list[Floats]:
    """Return time, flow in m3/s, CPAP-side flow in L/s and mask cmH2O."""
    pressures = ADC_to_Pressure(rows, meter)
    cpap = pressures[:, SIDES_SWAPPED]
    # No figure of the patient's rests on this side, so it gives no warning.
    cpap[:, 1] = np.minimum(cpap[:, 1], cpap[:, PATIENT_P1].max(axis=1))
    return [
        *Pressure_to_Flow(pressures, meter),
        Pressure_to_Flow(cpap, meter)[1] * LITRES_PER_M3,
        # The tube's pressure, not the throat's, which the flow itself lowers.
        pressures[:, PATIENT_P1].max(axis=1) / PA_PER_CMH2O,
    ]
