"""Measure which events of known length are scored, in real breathing.

Run ``python -m tools.accuracy.study_breaths``. Pauses and shallow breaths
are put into the real ResMed flow, which then passes through
models of a thermistor, a cannula and belts. A desaturation follows every
event, so its length alone decides whether it counts. The last row compares the
breaths of each study with those of the flow that it was made from.
"""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import edfio
import numpy as np

from breathscore.core.agreement import BREATHING_EVENTS, agreement
from breathscore.core.breaths import measure_breaths
from breathscore.core.matching import match_events
from breathscore.core.model import (
    SECONDS_PER_HOUR, Event, Floats, Result, Signal,
)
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
    "belts alone": {"effort_sum": "Sum"},
}
UNUSED = dict.fromkeys(("thermistor", "effort_sum", "nasal_pressure"), "none")
SHALLOW_LIMITS_S = (7, 10, 12, 15)

Outcome = tuple[Event, Event | None]  # what was put in, and what was scored


def real_flows(cards: Path) -> Iterator[Signal]:
    """Yield the flow of each longer stretch of therapy."""
    for path in sorted(cards.rglob("*_BRP.edf")):
        if path.stat().st_size >= LEAST_BYTES:
            yield read_edf(path, [FLOW]).signals[0]


def write_study(flow: Signal, events: list[Event], path: Path) -> None:
    """Write a study made from some flow, which holds these events."""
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


def breath_counts(result: Result, true_onsets_s: Floats) -> Counter[str]:
    """Pair each breath with the true one in which it peaks, and count."""
    assert result.breaths is not None
    peaks_s = result.breaths["peak_s"]
    twins = np.searchsorted(true_onsets_s, peaks_s)
    return Counter(
        reference=len(true_onsets_s), found=len(peaks_s),
        matched=len(np.unique(twins[twins > 0])),
    )


def outcomes(result: Result, truth: list[Event]) -> list[Outcome]:
    """Pair the events that were scored with those that were put in."""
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
    breaths: dict[str, Counter[str]] = defaultdict(Counter)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.edf")
        for flow in real_flows(REAL_DATA / "resmed"):
            flow, truth = sensors.with_events(flow)
            write_study(flow, truth, path)
            onsets_s = measure_breaths(flow.times_s(), flow.samples)["onset_s"]
            for montage, channels in MONTAGES.items():
                result = score_study(path, channels=UNUSED | channels)
                breaths[montage] += breath_counts(result, onsets_s)
                for outcome in outcomes(result, truth):
                    rows[row_of(outcome[0])][montage].append(outcome)
    if not rows:
        raise SystemExit(NO_REAL_DATA)
    print("Each cell: scored, scored as an apnea, median length over the true")
    print(f"{'':18} events", *(f"{montage:>18}" for montage in MONTAGES))
    for row in sorted(rows, key=lambda row: row[1]):
        cells = list(rows[row].values())
        print(f"{row[0]:18} {len(cells[0]):6}", *map(cell, cells))
    print(f"{'breaths, F1':18} {breaths['cannula']['reference']:6}", *(
        f"{agreement(**counts)['f1']:18.3f}" for counts in breaths.values()
    ))


if __name__ == "__main__":
    main()
