"""Measure which events of known length are scored, in real breathing.

Run ``python -m tools.accuracy.study_breaths``. Pauses and shallow breaths
are put into the real ResMed flow, which then passes through
models of a thermistor, a cannula and belts. A desaturation follows every
event, so its length alone decides whether it counts.
"""

import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import edfio
import numpy as np

from breathscore.core.agreement import BREATHING_EVENTS
from breathscore.core.matching import match_events
from breathscore.core.model import SECONDS_PER_HOUR, Event, Signal
from breathscore.formats.edf.reader import read_edf
from breathscore.study.score import score_study
from tools.measure import NO_REAL_DATA, REAL_DATA
from tools.simulate import study_sensors as sensors

FLOW = "Flow.40ms"
LEAST_BYTES = 500_000  # of a file: an hour or so
MONTAGES = {
    "quick thermistor": {"thermistor": "Quick"},
    "slow thermistor": {"thermistor": "Slow"},
    "slow and belts": {"thermistor": "Slow", "effort_sum": "Sum"},
    "cannula": {"nasal_pressure": "Cannula"},
}
UNUSED = dict.fromkeys(("thermistor", "effort_sum", "nasal_pressure"), "none")
SHALLOW_LIMITS_S = (7, 10, 12, 15)

Outcome = tuple[Event, Event | None]  # what was put in, and what was scored


def real_flows(cards: Path) -> Iterator[Signal]:
    """Yield the flow of each longer stretch of therapy."""
    for path in sorted(cards.rglob("*_BRP.edf")):
        if path.stat().st_size >= LEAST_BYTES:
            yield read_edf(path, [FLOW]).signals[0]


def write_study(flow: Signal, path: Path) -> list[Event]:
    """Write a study made from some flow; return the events put into it."""
    flow, events = sensors.with_events(flow)
    whole = int(int(flow.duration_s) * flow.rate_hz)
    channels = {
        "Quick": sensors.thermistor(flow, sensors.QUICK),
        "Slow": sensors.thermistor(flow, sensors.SLOW),
        "Cannula": sensors.cannula(flow),
        "Sum": sensors.belt_sum(flow),
        "SpO2": sensors.saturation(events, flow.times_s()),
    }
    edfio.Edf([
        edfio.EdfSignal(values[:whole].astype(float), flow.rate_hz, label=name)
        for name, values in channels.items()
    ]).write(path)
    return events


def outcomes(path: Path, truth: list[Event], montage: str) -> list[Outcome]:
    """Score a study on some sensors, and pair the events with the truth."""
    result = score_study(path, channels=UNUSED | MONTAGES[montage])
    found = [e for e in result.events if e.label in BREATHING_EVENTS]
    pairs = dict(match_events(truth, found))
    return [
        (event, found[pairs[index]] if index in pairs else None)
        for index, event in enumerate(truth)
    ]


def row_of(event: Event) -> tuple[str, float]:
    """Return the name of an event's row in the table, and its rank."""
    if event.label == "pause":
        return f"pause of {event.duration_s:.1f} s", event.duration_s
    limits_s = (0, *SHALLOW_LIMITS_S, SECONDS_PER_HOUR)
    at = int(np.searchsorted(limits_s, event.duration_s, "right"))
    return f"shallow from {limits_s[at - 1]} s", SECONDS_PER_HOUR + at


def cell(pairs: Iterable[Outcome]) -> str:
    """Spell the share scored, that scored as apneas, and the extra length."""
    pairs = list(pairs)
    scored = [(true, found) for true, found in pairs if found]
    apneas = sum(found.label != "hypopnea" for _, found in scored)
    extra_s = [found.duration_s - true.duration_s for true, found in scored]
    return (
        f"{len(scored) / len(pairs):5.0%} {apneas / len(pairs):4.0%} "
        + (f"{np.median(extra_s):+5.1f} s" if scored else " " * 7)
    )


def main() -> None:
    """Print a row for each length of event, and a column for each montage."""
    rows: dict[tuple[str, float], dict[str, list[Outcome]]] = defaultdict(
        lambda: defaultdict(list)
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.edf")
        for flow in real_flows(REAL_DATA / "resmed"):
            truth = write_study(flow, path)
            for montage in MONTAGES:
                for outcome in outcomes(path, truth, montage):
                    rows[row_of(outcome[0])][montage].append(outcome)
    if not rows:
        raise SystemExit(NO_REAL_DATA)
    print("Each cell: scored, scored as an apnea, median length over the true")
    print(f"{'':18} events", *(f"{montage:>18}" for montage in MONTAGES))
    for row in sorted(rows, key=lambda row: row[1]):
        cells = list(rows[row].values())
        print(f"{row[0]:18} {len(cells[0]):6}", *map(cell, cells))


if __name__ == "__main__":
    main()
