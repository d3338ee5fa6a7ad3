"""Compare breathscore with the machine's events and summary on real cards.

Run ``python -m tools.accuracy.night [CARDS]``.
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from breathscore.core.matching import match_events
from breathscore.core.model import (
    APNEAS, SECONDS_PER_MINUTE, Event, Result, Signal,
)
from breathscore.core.series import during
from breathscore.formats.edf.reader import read_edf
from breathscore.night.card.nights import Night, find_nights
from breathscore.night.figures import TYPED, with_labels
from breathscore.night.score import score_night
from tools.measure import NO_REAL_DATA, REAL_DATA

BREATH_TRIGGERS = "TrigCycEvt.40ms"
INHALING, EXHALING = 1, (5, 6, 7)
PEAK_SLACK_S = 0.3
CHANNELS = {"rate_bpm": "RespRate.2s", "tidal_volume_l": "TidVol.2s"}
WINDOW_S = 5 * SECONDS_PER_MINUTE
HIGH_PERCENTILE = 95
WHOLE_NIGHT = 0.95  # of the usage in STR.edf


class Tally(NamedTuple):
    """Counts of the device's events, of ours, and of pairs."""

    reference: int = 0
    found: int = 0
    matched: int = 0

    @property
    def f1(self) -> float:
        """The harmonic mean of precision and recall."""
        return 2 * self.matched / max(self.reference + self.found, 1)

    def plus(self, theirs: Sequence[Event], ours: Sequence[Event]) -> "Tally":
        """Add two lists, paired one to one by any overlap."""
        pairs = match_events(theirs, ours, iou=0)
        return Tally(
            self.reference + len(theirs),
            self.found + len(ours),
            self.matched + len(pairs),
        )


class Agreement(NamedTuple):
    """Everything that is compared, over all nights."""

    tallies: dict[str, Tally]
    types: Counter[tuple[str, str]]
    levels: dict[str, list[tuple[float, float]]]
    opinions: Counter[tuple[str, str]]
    summaries: dict[str, list[tuple[float, float]]]


def device_channel(night: Night, label: str) -> Iterator[Signal]:
    """Yield the pieces of one of the machine's channels."""
    start = night.spans("flow")[0].start
    for part in night.parts:
        if label in part.header.labels:
            (signal,) = read_edf(part.header, [label]).signals
            offset_s = (part.span.start - start).total_seconds()
            yield Signal(signal.samples, signal.rate_hz, start_s=offset_s)


def recorded_inhalations(triggers: Signal) -> Iterator[Event]:
    """Yield each inhalation that the machine recorded, with some slack."""
    codes, times_s = np.round(triggers.samples), triggers.times_s()
    onset_s = None
    for index in np.flatnonzero(np.diff(codes)) + 1:
        if codes[index] == INHALING:
            onset_s = times_s[index] - PEAK_SLACK_S
        elif codes[index] in EXHALING and onset_s is not None:
            yield Event(onset_s, times_s[index] + PEAK_SLACK_S - onset_s, "")
            onset_s = None


def window_medians(
    result: Result, column: str, channel: Signal
) -> Iterator[tuple[float, float]]:
    """Yield the device's median and ours for each five minutes."""
    assert result.breaths is not None
    peaks_s, values = result.breaths["peak_s"], result.breaths[column]
    for end_s in np.arange(channel.start_s, channel.end_s, WINDOW_S)[1:]:
        ours = values[(peaks_s >= end_s - WINDOW_S) & (peaks_s < end_s)]
        if np.isfinite(ours).any():
            theirs = during(channel, end_s - WINDOW_S, end_s)
            yield float(np.median(theirs)), float(np.nanmedian(ours))


def against_summary(
    night: Night, result: Result
) -> Iterator[tuple[str, tuple[float, float]]]:
    """Yield STR.edf's figures and ours, if the card holds the whole night."""
    day, ours = night.day, result.summary
    if day and ours["usage_h"] >= WHOLE_NIGHT * day.usage_h:
        for key, theirs in {"usage_h": day.usage_h, **day.figures}.items():
            if ours.get(key) is not None:
                yield key, (theirs, ours[key])


def compare_breaths(
    night: Night, result: Result, agreement: Agreement
) -> None:
    """Add a night's breaths, and their rate and volume, to `agreement`."""
    assert result.breaths is not None
    tallies = agreement.tallies
    pieces = device_channel(night, BREATH_TRIGGERS)
    if theirs := [e for piece in pieces for e in recorded_inhalations(piece)]:
        peaks = [Event(peak, 0, "") for peak in result.breaths["peak_s"]]
        tallies["breaths"] = tallies["breaths"].plus(theirs, peaks)
    for column, label in CHANNELS.items():
        for piece in device_channel(night, label):
            agreement.levels[column] += window_medians(result, column, piece)


def compare_machine_events(result: Result, agreement: Agreement) -> None:
    """Add a night's apneas and hypopneas to `agreement`."""
    theirs = [e for e in result.events if e.source == "device"]
    ours = [e for e in result.events if e.source != "device"]
    for found, event in result.page_data["pairs"]:
        if event.label in TYPED and found.label in TYPED:
            agreement.types[event.label, found.label] += 1
    for event in theirs:
        if opinion := event.details.get("second_opinion"):
            agreement.opinions[event.label, str(opinion)] += 1
    for name, labels in (("apneas", APNEAS), ("hypopneas", ["hypopnea"])):
        agreement.tallies[name] = agreement.tallies[name].plus(
            with_labels(theirs, *labels), with_labels(ours, *labels)
        )


def measure_agreement(cards: Path) -> Agreement:
    """Score every night under `cards`, and compare it with the device."""
    tallies = dict.fromkeys(("breaths", "apneas", "hypopneas"), Tally())
    agreement = Agreement(
        tallies, Counter(), defaultdict(list), Counter(), defaultdict(list)
    )
    for night in find_nights([cards]).nights:
        result = score_night(night)
        compare_breaths(night, result, agreement)
        if result.summary["device_ahi"] is not None:
            compare_machine_events(result, agreement)
        for key, pair in against_summary(night, result):
            agreement.summaries[key].append(pair)
    return agreement


def main() -> None:
    """Print the agreement."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cards", nargs="?", type=Path, default=REAL_DATA / "resmed"
    )
    cards = parser.parse_args().cards
    if not cards.exists():
        raise SystemExit(NO_REAL_DATA)
    tallies, types, levels, opinions, summaries = measure_agreement(cards)
    for name, tally in tallies.items():
        print(
            f"{name}: device {tally.reference}, found {tally.found}, "
            f"matched {tally.matched}, F1 {tally.f1:.3f}"
        )
    for (theirs, ours), count in sorted(types.items()):
        print(f"device {theirs}, found {ours}: {count}")
    for (label, word), count in sorted(opinions.items()):
        print(f"device {label}, second opinion {word}: {count}")
    for key, pairs in summaries.items():
        listed = ", ".join(f"{a:.2f} / {b:.2f}" for a, b in pairs)
        print(f"{key}, STR.edf / ours: {listed}")
    for column, pairs in levels.items():
        errors = np.diff(pairs)
        print(
            f"{column}, {len(pairs)} five-minute medians: bias "
            f"{errors.mean():+.3f}, mean error {abs(errors).mean():.3f}, "
            f"{HIGH_PERCENTILE}% within "
            f"{np.percentile(abs(errors), HIGH_PERCENTILE):.3f}"
        )


if __name__ == "__main__":
    main()
