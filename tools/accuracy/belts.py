"""Measure the breaths that are found in real belts, beside NeuroKit2's.

Run ``python -m tools.accuracy.belts``. The recordings are chest impedance
from the BIDMC data set, in which two annotators marked the end of each
inhalation. The second annotator is the reference. NeuroKit2 comes with the
extra ``peers``.
"""

import functools
import importlib.util
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from breathscore.core.matching import count_span_matches
from breathscore.core.model import Floats
from breathscore.flow.score import score_flow
from tools.measure import NO_REAL_DATA, REAL_DATA

RATE_HZ = 25
WITHIN_S = 0.75
PEER_METHODS = ("biosppy", "khodadad2018")  # its best here, and its default
MS_PER_S = 1000


class Record(NamedTuple):
    """A belt's samples, and the two annotators' ends of inhalation."""

    samples: Floats
    first_s: Floats
    second_s: Floats


def read_records(folder: Path) -> list[Record]:
    """Read each recording that has annotations beside it."""
    records = []
    for path in sorted(folder.glob("*.breaths.csv")):
        ends_s = np.genfromtxt(path, delimiter=",", skip_header=1)
        first_s, second_s = (column[~np.isnan(column)] for column in ends_s.T)
        table = path.with_name(path.name.replace(".breaths", ""))
        samples = np.loadtxt(table, delimiter=",", skiprows=1, usecols=1)
        records.append(Record(samples, first_s, second_s))
    return records


def our_ends_s(record: Record) -> Floats:
    """Return the ends of inhalation that ``--signal volume`` finds."""
    return np.array(_our_summary(record.samples)["breath_times"])


def agreement(
    records: list[Record], find: Callable[[Record], Floats]
) -> tuple[float, int, int]:
    """Return the F1 over all breaths, and how many are missed and extra."""
    paired = missed = extra = 0
    for record in records:
        found_s = find(record)
        count = count_span_matches(
            np.column_stack((record.second_s, record.second_s)),
            np.column_stack((found_s, found_s)),
            iou=0, within_s=WITHIN_S,
        )
        paired += count
        missed += len(record.second_s) - count
        extra += len(found_s) - count
    return 2 * paired / (2 * paired + missed + extra), missed, extra


def _our_summary(samples: Floats) -> dict[str, Any]:
    """Score a belt."""
    return score_flow(samples, rate_hz=RATE_HZ, signal="volume").summary


def _peer_ends_s(record: Record, method: str) -> Floats:
    """Return the ends of inhalation that NeuroKit2 finds."""
    import neurokit2

    cleaned = neurokit2.rsp_clean(record.samples, RATE_HZ, method=method)
    _, found = neurokit2.rsp_peaks(cleaned, RATE_HZ, method=method)
    return np.asarray(found["RSP_Peaks"]) / RATE_HZ


def _print_variability(records: list[Record]) -> None:
    """Compare our figures with NeuroKit2's, from our breaths and its own."""
    import neurokit2

    keys = {"period_sd_s": "RRV_SDBB", "period_rmssd_s": "RRV_RMSSD"}
    figures: dict[str, list[list[float]]] = {key: [] for key in keys}
    for record in records:
        result = score_flow(record.samples, rate_hz=RATE_HZ, signal="volume")
        assert result.breaths is not None
        table, found = neurokit2.rsp_process(
            record.samples, RATE_HZ, method=PEER_METHODS[0]
        )
        onsets = np.round(result.breaths["onset_s"] * RATE_HZ).astype(int)
        peers = [
            neurokit2.rsp_rrv(
                table["RSP_Rate"].to_numpy(), {"RSP_Troughs": troughs}, RATE_HZ
            )
            for troughs in (onsets, found["RSP_Troughs"])
        ]
        for key, name in keys.items():
            theirs_s = [peer[name].item() / MS_PER_S for peer in peers]
            figures[key].append([result.summary[key], *theirs_s])
    print("\nMedians, in seconds: ours; NeuroKit2's distance from it, given")
    print("our breaths; and NeuroKit2's own")
    for key, rows in figures.items():
        ours, same_breaths, own = np.array(rows).T
        distance = np.median(abs(same_breaths - ours))
        print(
            f"{key:15} {np.median(ours):.2f} {distance:.4f} "
            f"{np.median(own):.2f}"
        )


def main() -> None:
    """Print each finder's agreement with the second annotator."""
    records = read_records(REAL_DATA / "belts")
    if not records:
        raise SystemExit(NO_REAL_DATA)
    finders: dict[str, Callable[[Record], Floats]] = {
        "the first annotator": lambda record: record.first_s,
        "breathscore": our_ends_s,
    }
    has_peer = importlib.util.find_spec("neurokit2") is not None
    for method in PEER_METHODS if has_peer else ():
        find = functools.partial(_peer_ends_s, method=method)
        finders[f"NeuroKit2, {method}"] = find
    breaths = sum(len(record.second_s) for record in records)
    print(f"{len(records)} recordings, {breaths} breaths")
    print(f"{'':25}    F1 missed  extra")
    with warnings.catch_warnings(action="ignore"):  # NeuroKit2 gives many
        for name, finder in finders.items():
            f1, missed, extra = agreement(records, finder)
            print(f"{name:25} {f1:.3f} {missed:6} {extra:6}")
        if has_peer:
            _print_variability(records)
        else:
            print('For NeuroKit2\'s rows, run pip install ".[peers]"')


if __name__ == "__main__":
    main()
