"""Measure study scoring on simulated and real nights, beside psgscoring.

Run ``python -m tools.accuracy.study``. The peer comes with the ``peers``
extra and takes some minutes, which ``--no-peer`` saves.
"""

import argparse
import csv
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import edfio
import numpy as np

from breathscore.core.agreement import (
    BREATHING_EVENTS, agreement, compare_events,
)
from breathscore.core.matching import match_events
from breathscore.core.model import SECONDS_PER_MINUTE, Event
from breathscore.core.series import overlaps_s, spans
from breathscore.formats.annotations import read_scoring
from breathscore.study.breathing.candidates import unexplained
from breathscore.study.breathing.hypopneas import (
    USUAL_DELAY_S, Causes, HypopneaRule,
)
from breathscore.study.score import score_study
from tools.measure import NO_REAL_DATA, REAL_DATA, measure
from tools.simulate.study import simulate

MINUTES = 180
# Seeds that were not looked at while the detectors were written.
SEEDS = range(100, 108)
RATES_HZ = ((10, 128), (25, 200), (64, 256), (256, 256))  # breathing, fast
MONTAGES = {
    "all sensors": {},
    "no cannula": {"nasal_pressure": "none"},
    "no thermistor": {"thermistor": "none"},
    "belts only": {"nasal_pressure": "none", "thermistor": "none"},
}
APNEA_ECG_LABELS = ("Thorax", "Abdomen", "Thermistor", "SpO2")
USUAL_RULE = {"hypopnea": {"coarse_rate_hz": 0.1}}
NO_AIRFLOW = {"thermistor": "none"}
CHEST_ONLY = {**NO_AIRFLOW, "abdomen": "none"}
PEER = "psgscoring"

Counts = dict[str, Counter[str]]


def add_scores(
    counts: Counts, truth: Sequence[Event], found: Sequence[Event]
) -> None:
    """Add one night's agreement to the counts by label."""
    for label, row in compare_events(truth, found).items():
        if label != "signal_lost":
            counts.setdefault(label, Counter()).update(
                {key: row[key] for key in ("reference", "found", "matched")}
            )


def minutes_agreed(events: Iterable[Event], labels: Path) -> Counter[str]:
    """Count the minutes that hold a breathing event just when they should."""
    pauses = spans(e for e in events if e.label in BREATHING_EVENTS)
    counts: Counter[str] = Counter()
    with labels.open(newline="") as file:
        for row in csv.DictReader(file):
            onset_s = float(row["onset_s"])
            inside = overlaps_s(pauses, onset_s, onset_s + SECONDS_PER_MINUTE)
            counts["all"] += 1
            counts["agreed"] += bool(inside.any()) == (row["label"] == "A")
    return counts


def peer_events(python: str, edf: Path, *stages: Path) -> Sequence[Event]:
    """Run the peer on a recording."""
    events = edf.with_suffix(".peer.csv")
    command = [python, "-m", "tools.accuracy.study_peer"]
    measure([*command, edf, events, *stages], edf.parent, repeats=1)
    return read_scoring(events).events


def report_simulated(folder: Path, python: str | None) -> None:
    """Print F1 for each kind of event, pooled over the simulated nights."""
    columns: dict[str, Counts] = defaultdict(dict)
    for seed in SEEDS:
        rates_hz = RATES_HZ[seed % len(RATES_HZ)]
        edf, stages, truth_file = simulate(
            folder / "night.edf", MINUTES, seed, *rates_hz
        )
        truth = read_scoring(truth_file).events
        for name, channels in MONTAGES.items():
            found = score_study(edf, stages=stages, channels=channels).events
            add_scores(columns[name], truth, found)
        if python:
            add_scores(columns[PEER], truth, peer_events(python, edf, stages))
    print(f"{'Simulated, F1':22} events", *(f"{c:>13}" for c in columns))
    for label, first in sorted(columns["all sensors"].items()):
        scores = [
            agreement(**column[label])["f1"]
            if column.get(label, Counter())["found"] else None
            for column in columns.values()
        ]
        print(f"{label:22} {first['reference']:6}", *(
            f"{'-' if f1 is None else format(f1, '.3f'):>13}" for f1 in scores
        ))


def as_edf(table: Path, edf: Path) -> Path:
    """Write an Apnea-ECG table as EDF from second zero, for the peer."""
    rows = np.loadtxt(table, delimiter=",", skiprows=1)
    rows = np.pad(rows, ((int(rows[0, 0]), 0), (0, 0)), mode="edge")
    edfio.Edf([
        edfio.EdfSignal(column, 1, label=label)
        for column, label in zip(rows.T[1:], APNEA_ECG_LABELS)
    ]).write(edf)
    return edf


def report_apnea_ecg(folder: Path, python: str | None) -> None:
    """Print the share of minutes that agree with the experts."""
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    print("\nApnea-ECG    AHI  upper  minutes agreed")
    for labels in sorted(REAL_DATA.glob("study/apnea_ecg/*.minutes.csv")):
        table = labels.with_name(labels.name.replace(".minutes", ""))
        result = score_study(table)
        found = {
            "breathscore": result.events,
            "30% rule": score_study(table, settings=USUAL_RULE).events,
            "both belts": score_study(table, channels=NO_AIRFLOW).events,
            "chest belt": score_study(table, channels=CHEST_ONLY).events,
        }
        night = {k: minutes_agreed(v, labels) for k, v in found.items()}
        if python:
            theirs = peer_events(python, as_edf(table, folder / "real.edf"))
            night[PEER] = minutes_agreed(theirs, labels)
        low, high = result.summary["ahi"], result.summary["ahi_upper"]
        print(f"{table.stem:10} {low:5.1f} {high:6.1f} ", shares(night))
        for name, counts in night.items():
            totals[name] += counts
    print(f"{'all':24}", shares(totals))


def shares(counts: Counts) -> str:
    """Spell out each scorer's share of agreed minutes."""
    return ", ".join(
        f"{name} {c['agreed'] / c['all']:.1%}" for name, c in counts.items()
    )


def report_ucddb() -> None:
    """Print the oximetry indices, and where candidates would be put.

    These nights have no airflow, so every desaturation is taken as one
    that no reduction explains.
    """
    print("\nUCDDB       ODI 3  ODI 4  scored/h  scored events that match")
    for path in sorted(REAL_DATA.glob("study/ucddb/*.scored.csv")):
        table = path.with_name(path.name.replace(".scored", ""))
        result = score_study(table, reference=path)
        summary, scored = result.summary, result.page_data["reference"]
        falls = [e for e in result.events if e.label == "desaturation"]
        placed = list(unexplained(
            falls, Causes({}, USUAL_DELAY_S), (), HypopneaRule.min_duration_s
        ).values())
        print(
            f"{table.stem:10} {summary['odi3']:6.1f} {summary['odi4']:6.1f} "
            f"{summary['reference_ahi']:9.1f}  of {len(scored)}: "
            f"{len(match_events(scored, placed))} a candidate, "
            f"{len(match_events(scored, falls))} the fall itself"
        )


def main() -> None:
    """Print every table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-python", default=sys.executable)
    parser.add_argument("--no-peer", action="store_true")
    args = parser.parse_args()
    python = None if args.no_peer else args.peer_python
    with tempfile.TemporaryDirectory() as name:
        report_simulated(Path(name), python)
        if not REAL_DATA.is_dir():
            raise SystemExit(NO_REAL_DATA)
        report_apnea_ecg(Path(name), python)
        report_ucddb()


if __name__ == "__main__":
    main()
