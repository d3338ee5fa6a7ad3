"""Find an infant's cries with a learned model, and measure them."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from breathscore.core.model import Floats, Indices
from breathscore.core.runs import find_runs
from breathscore.infant.cry.features import (
    MIN_VOICING, STEP, WINDOW, has_voice, is_voiced, semitones,
    window_features,
)
from breathscore.infant.cry.model import EVIDENCE_WINDOWS, shipped_model
from breathscore.infant.cry.song import held_share
from breathscore.infant.sound.frames import Frames, decibels, frame_count
from breathscore.infant.sound.medians import (
    median, percentiles, weighted_median,
)

MIN_WAIL_S = 0.1  # a short sob
MAX_DROPOUT_S = 0.06
MELODY_PERCENTILES = (10, 90)
INTENSITY_RANGE_DB = 60.0  # intensity runs from 0 at -60 dBFS to 1 at 0
UNUSUAL_QUALITIES = (
    "weak_monotone",
    "weak_intermittent",
    "high_pitched_shrill",
)
# The default of version 1.2.0, whose new model gives cries less evidence. A
# stored value over it was probably chosen for the model of version 1.1.0.
STRICT_EVIDENCE = 3.0


@dataclass(frozen=True)
class CryRule:
    """What counts as a cry, and how it is described.

    Attributes
    ----------
    min_evidence : float
        How much evidence a cry needs. The evidence is the sum, over 7 s, of
        the model's scores (log-odds) for a cry. More gives fewer false cries,
        and more missed ones: 1.5 finds about 92% of cries, 5 finds 85%, and 20
        finds 40%. A value over 3 gets a warning.
    sure_evidence, sure_above_hz : float
        The evidence and the pitch that make a cry certain, or sure. Only a
        sure cry ends a pause. Most lullabies are sung lower, and most infants
        cry higher.
    sure_held_share : float
        A sure cry spends less than this share of its voice on held notes.
    max_gap_s : float
        The longest quiet between the wails of one episode.
    shrill_above_hz : float
        The pitch above which a cry is shrill.
    weak_below, strong_above : float
        The intensities, from 0 to 1, beyond which a cry is weak or strong.
    intermittent_below : float
        A weak cry is intermittent when its wails fill less than this share of
        its episode.
    monotone_below_semitones : float
        A cry is monotone when its pitch moves less than this in a wail.
    """

    RETIRED: ClassVar[tuple[str, ...]] = (
        "pitch_range_hz", "usual_pitch_hz", "min_voicing", "clear_voicing",
        "min_overtones", "min_melody_semitones", "min_wail_s", "long_wail_s",
        "min_cry_s", "min_unusual_cry_s",
    )

    min_evidence: float = 1.5
    sure_evidence: float = 10.0
    sure_above_hz: float = 340.0
    sure_held_share: float = 0.1
    max_gap_s: float = 5.0
    shrill_above_hz: float = 800.0
    weak_below: float = 0.3
    strong_above: float = 0.65
    intermittent_below: float = 0.5
    monotone_below_semitones: float = 1.5


@dataclass(frozen=True, eq=False)
class Wail:
    """One unbroken voiced sound.

    Attributes
    ----------
    start, stop : int
        Its first frame, and the one after its last.
    pitch_hz : float
        Median pitch.
    melody_semitones : float
        How far the pitch moves.
    power : float
        Mean power as recorded; full scale is 1.
    band_power : numpy.ndarray
        Mean power between the `CRY_EDGES_HZ`.
    """

    start: int
    stop: int
    pitch_hz: float
    melody_semitones: float
    power: float
    band_power: Floats


@dataclass(frozen=True, eq=False)
class Cry:
    """The description of some wails, each weighted by its length."""

    pitch_hz: float
    melody_semitones: float
    level_dbfs: float
    intensity: float
    band_energy: Floats
    quality: str


def evidence_warnings(rule: CryRule) -> list[str]:
    """Warn of a `min_evidence` that finds fewer cries than it once did."""
    if rule.min_evidence <= STRICT_EVIDENCE:
        return []
    return [
        f"cry.min_evidence = {rule.min_evidence:g} finds fewer cries than it "
        "did in version 1.1.0, since the cry model has changed; the default "
        f"is now {CryRule.min_evidence:g}"
    ]


class CryFinder:
    """Weighs each half second of endless sound for and against a cry.

    Attributes
    ----------
    latest : list of Wail
        The latest crying, however long ago.
    surely_cried_at : float
        The frame at which the last cry ended that was surely an infant's.
    """

    def __init__(self, rule: CryRule) -> None:
        """Start with no evidence."""
        self._rule, self._model = rule, shipped_model()
        # The first frame and the log-odds of each of the latest windows.
        self._evidence: deque[tuple[int, float]] = deque([], EVIDENCE_WINDOWS)
        self._next = 0  # the first frame of the next window to weigh
        self._crying: set[int] = set()  # first frames of the windows with cry
        self._wails: list[Wail] = []  # kept so that each is measured once
        self.latest: list[Wail] = []
        self.surely_cried_at = -np.inf

    @property
    def cried_at(self) -> float:
        """The frame at which the latest crying ended."""
        return self.latest[-1].stop if self.latest else -np.inf

    def push(self, frames: Frames, now: int) -> list[Wail]:
        """Take the latest frames, which end at frame `now`.

        Returns
        -------
        list of Wail
            All the crying in `frames` if some of it is new, or else none.
        """
        first = now - len(frames)
        known = {start for start in self._crying if start + WINDOW > first}
        going_on = max(known, default=-WINDOW) + STEP == self._next
        self._crying = set(known)
        starts = np.arange(self._next, now - WINDOW + 1, STEP)
        self._next += STEP * len(starts)
        odds = self._odds(frames, starts - first)
        for window in zip(starts.tolist(), odds.tolist()):
            self._evidence.append(window)
            if sum(x for _, x in self._evidence) >= self._rule.min_evidence:
                self._crying |= {at for at, x in self._evidence if x > 0}
        if not going_on and self._crying == known:
            return []
        if wails := self._find_wails(frames, first):
            self.latest = wails
            if self._is_sure(frames, wails):
                self.surely_cried_at = wails[-1].stop
        return wails

    def _is_sure(self, frames: Frames, wails: list[Wail]) -> bool:
        """Tell whether the evidence is strong, and nothing suggests a song."""
        evidence = sum(odds for _, odds in self._evidence)
        return (
            evidence >= self._rule.sure_evidence
            and _usual_pitch_hz(wails) > self._rule.sure_above_hz
            and held_share(frames) < self._rule.sure_held_share
        )

    def _odds(self, frames: Frames, starts: Indices) -> Floats:
        """Return the log-odds of some windows; 0 for any without a voice."""
        odds = np.zeros(len(starts))
        if len(starts) and frames["voicing"][starts[0]:].max() > MIN_VOICING:
            windows = frames[starts[:, np.newaxis] + np.arange(WINDOW)]
            if (voiced := has_voice(windows)).any():
                features = window_features(windows[voiced])
                odds[voiced] = self._model.odds(features)
        return odds

    def _find_wails(self, frames: Frames, first: int) -> list[Wail]:
        """Return the voiced stretches that reach into windows of crying.

        A stretch that may have begun before `frames` is left out.
        """
        voiced, dropout = is_voiced(frames), frame_count(MAX_DROPOUT_S)
        runs = first + find_runs(voiced, frame_count(MIN_WAIL_S), dropout)
        measured = {(wail.start, wail.stop): wail for wail in self._wails}
        self._wails = []
        for start, stop in runs.tolist():
            whole = not first or start > first + dropout
            if whole and any(start - WINDOW < w < stop for w in self._crying):
                rows = slice(start - first, stop - first)
                self._wails.append(
                    measured.get((start, stop))
                    or _measure(start, stop, frames[rows][voiced[rows]])
                )
        return self._wails


def split_episodes(wails: Iterable[Wail], rule: CryRule) -> list[list[Wail]]:
    """Group wails, given in order, that follow each other closely."""
    episodes: list[list[Wail]] = []
    gap = frame_count(rule.max_gap_s)
    for wail in wails:
        if not episodes or wail.start - episodes[-1][-1].stop > gap:
            episodes.append([])
        episodes[-1].append(wail)
    return episodes


def describe_cry(wails: Sequence[Wail], rule: CryRule) -> Cry:
    """Measure one or more wails together, and name their quality."""
    lengths = [wail.stop - wail.start for wail in wails]
    pitch_hz = _usual_pitch_hz(wails)
    melody = weighted_median([w.melody_semitones for w in wails], lengths)
    power = np.dot(lengths, [wail.power for wail in wails]) / sum(lengths)
    level_dbfs = float(decibels(power))
    intensity = min(max(1 + level_dbfs / INTENSITY_RANGE_DB, 0.0), 1.0)
    bands = np.dot(lengths, [wail.band_power for wail in wails])
    spans = [e[-1].stop - e[0].start for e in split_episodes(wails, rule)]
    monotone = melody < rule.monotone_below_semitones
    weak = intensity < rule.weak_below
    if pitch_hz > rule.shrill_above_hz:
        quality = "high_pitched_shrill"
    elif weak and sum(lengths) / sum(spans) < rule.intermittent_below:
        quality = "weak_intermittent"
    elif monotone:
        quality = "weak_monotone" if weak else "monotone_normal"
    else:
        strong = intensity > rule.strong_above
        quality = "strong_clear" if strong else "rich_toned"
    return Cry(
        pitch_hz, melody, level_dbfs, intensity, bands / bands.sum(), quality
    )


def _usual_pitch_hz(wails: Sequence[Wail]) -> float:
    """Return the median pitch of some wails, weighted by their lengths."""
    lengths = [wail.stop - wail.start for wail in wails]
    return weighted_median([wail.pitch_hz for wail in wails], lengths)


def _measure(start: int, stop: int, voiced: Frames) -> Wail:
    """Describe a wail by its voiced frames."""
    low, high = percentiles(semitones(voiced), *MELODY_PERCENTILES)
    return Wail(
        start,
        stop,
        median(voiced["pitch_hz"]),
        high - low,
        float(voiced["power"].mean()),
        voiced["cry_power"].mean(axis=0),
    )
