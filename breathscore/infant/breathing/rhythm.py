"""Find the rhythm of breathing in the envelope of its sound."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, signal, special

from breathscore.core.model import SECONDS_PER_MINUTE, Floats, Indices
from breathscore.infant.breathing.heart import holds_heartbeat
from breathscore.infant.breathing.not_breathing import (
    is_ticking, is_voice, repeats_itself,
)
from breathscore.infant.sound.envelope import (
    ALL_BANDS, BANDS, BLUR_SHARE, CLICK_FILTER_S, alike_share,
    autocorrelation, blur_breaths, breath_envelope, condition, span,
)
from breathscore.infant.sound.frames import FRAME_RATE_HZ, Frames, frame_count
from breathscore.infant.sound.medians import median, percentiles
from breathscore.infant.sound.sensor import SENSORS, Origin, judge_origin

FRAMES_PER_MINUTE = FRAME_RATE_HZ * SECONDS_PER_MINUTE

CANDIDATES = 4  # autocorrelation peaks that are tried as the period
SAME_LAG_SHARE = 0.05  # lags this near each other find the same peaks
NEAR_TIE = 0.08  # of confidence; twice the period fits about as well
PLAIN = 0.65  # a confidence so high that slower rhythms need no trial
MULTIPLE = 2.5  # periods; a breath may hold two sounds, but not three
SHORTER_SHARE = 0.7  # a rival with less of the best period may be its half
PERIOD_TOLERANCE = 0.1  # between the peaks and the autocorrelation
SPACING_SHARE = 0.55  # of the period; keeps exhalation from counting
PROMINENCE_SHARE = 0.2  # of the envelope's span
TOP_SHARE = 0.2  # of a peak's prominence
MIN_BREATHS = 3
IQR_FENCE = 1.5
CYCLE_POINTS = 24
MIN_ALTERNATING = 6  # sounds; fewer alternate by chance
DEEPEST_DIP_DB = 30.0  # under a breath; any deeper dip counts as this deep
CHANCE = 0.005  # of pairing like sounds by their loudness
UNLIKE_DB = 1.5  # any two breaths differ by this much

MIN_LOOP_S = 3.0


@dataclass(frozen=True)
class RhythmRule:
    """What counts as a rhythm of breathing, and how it is described.

    Attributes
    ----------
    rate_range_bpm : pair of float
        The slowest and the fastest rate to report.
    sensor : str
        What heard the sound: "chest" for a sensor on the body, "room" for a
        microphone in the air, or "auto" to judge that from the sound.
    min_spacing_s : float
        The shortest time between two breath sounds.
    min_depth_db : float
        How far breaths must rise above the sound between them; steady noise
        wavers by about 2 dB.
    min_confidence : float
        The least confidence, from 0 to 1, at which a rate is reported.
    chest_leeway : float
        In muffled sound, as from a chest, an even rhythm needs only this share
        of `min_depth_db` and `min_confidence`. Rain, fire and engines are not
        muffled.
    alternation_ratio : float
        Breathing in and out often sound different. If each sound differs this
        many times more from the next sound than from the one after that, two
        sounds count as one breath.
    irregular_spread : float
        Breathing is irregular when its intervals stray from their mean by more
        than this share; steady real breathing stays under it.
    gasping_below_bpm, gasping_duty : float
        Breathing is gasping when its rate is at most `gasping_below_bpm`, and
        its sounds fill less than the share `gasping_duty` of the time.
    deep_below_bpm, rapid_above_bpm : float
        Below the first rate the pattern is called deep, and above the second
        it is called rapid and shallow. If an age is given, its limits are used
        instead.
    """

    rate_range_bpm: tuple[float, float] = (10.0, 120.0)
    sensor: str = "auto"
    min_spacing_s: float = 0.25
    min_depth_db: float = 3.5
    min_confidence: float = 0.42
    chest_leeway: float = 0.8
    alternation_ratio: float = 1.5
    irregular_spread: float = 0.13
    gasping_below_bpm: float = 18.0
    gasping_duty: float = 0.2
    deep_below_bpm: float = 30.0
    rapid_above_bpm: float = 60.0

    def __post_init__(self) -> None:
        """Refuse an unknown sensor, and a range that is empty or too high."""
        if self.sensor not in SENSORS:
            raise ValueError(
                f"the sensor must be one of {', '.join(SENSORS)}, not "
                f"{self.sensor!r}"
            )
        low, high = self.rate_range_bpm
        fastest = SECONDS_PER_MINUTE / self.min_spacing_s
        if not low < high <= fastest:
            raise ValueError(
                f"the rate range must rise and end by {fastest:g} a minute, "
                f"not run from {low:g} to {high:g}"
            )


@dataclass(frozen=True, eq=False)
class Rhythm:
    """A train of like sounds.

    Attributes
    ----------
    peaks : numpy.ndarray of int
        The frame at which each sound is loudest.
    period : float
        Frames from one breath to the next.
    confidence : float
        From 0 to 1; a score of the evidence, not a probability.
    spread : float
        Mean deviation of the intervals, as a share of the period.
    peak_db, trough_db : float
        The envelope's usual level in a breath and between breaths.
    duty : float
        Share of the time that the envelope spends nearer `peak_db`.
    copied : bool
        Whether each cycle repeats the last exactly, as in a loop.
    paired : bool
        Whether two sounds, in and out, count as one breath.
    origin : Origin
        Where the sound comes from, and which bands the envelope is made of.
    """

    peaks: Indices
    period: float
    confidence: float
    spread: float
    peak_db: float
    trough_db: float
    duty: float
    copied: bool = False
    paired: bool = False
    origin: Origin = Origin(muffled=False, chest=False)

    @property
    def rate_bpm(self) -> float:
        """Breaths a minute."""
        return FRAMES_PER_MINUTE / self.period

    @property
    def depth_db(self) -> float:
        """How far a breath rises above the sound between breaths."""
        return self.peak_db - self.trough_db


def find_rhythm(
    frames: Frames, envelope_db: Floats, rule: RhythmRule
) -> Rhythm | None:
    """Return the rhythm of breathing in a stretch of sound, if it has one.

    Each strong lag of the envelope's autocorrelation sets the scale for a
    search for peaks. The fastest of the best-fitting trains of peaks wins;
    if its sounds alternate, they are inhalation and exhalation and count in
    pairs. Ticks, voices, hearts and loops are periodic too, and are turned
    down.

    Parameters
    ----------
    frames : numpy.ndarray of FRAME
        At least a few seconds of sound.
    envelope_db : numpy.ndarray
        Their `breath_envelope`.
    rule : RhythmRule
        The thresholds. The result may lie outside the rate range, since a
        multiple of the true rate inside it would be a wrong number.
    """
    if span(envelope_db) < rule.chest_leeway * rule.min_depth_db:
        return None
    origin = judge_origin(frames, rule.sensor)
    if origin.bands != ALL_BANDS:
        envelope_db = breath_envelope(frames, origin.bands)
    fits = _fits(envelope_db, rule)
    rhythm = _best_train(fits, rule.chest_leeway * rule.min_confidence)
    if rhythm is None:
        return None
    rhythm = replace(rhythm, origin=origin)
    if _is_faint(rhythm, rule) or _is_other_sound(frames, envelope_db, rhythm):
        return None
    rhythm = _paired(frames, rhythm, rule)
    copied = repeats_itself(frames, _lags_near(rhythm.period))
    if copied and rhythm.period >= frame_count(MIN_LOOP_S):
        return None
    return replace(rhythm, copied=copied)


def breathing_pattern(rhythm: Rhythm, rule: RhythmRule) -> str:
    """Name the pattern of a rhythm."""
    rate_bpm = rhythm.rate_bpm
    if rate_bpm <= rule.gasping_below_bpm and rhythm.duty < rule.gasping_duty:
        return "gasping"
    if rhythm.spread > rule.irregular_spread:
        return "irregular"
    return steady_pattern(rate_bpm, rule)


def steady_pattern(rate_bpm: float, rule: RhythmRule) -> str:
    """Name the pattern of even breathing at a rate."""
    if rate_bpm < rule.deep_below_bpm:
        return "deep"
    return "rapid_shallow" if rate_bpm > rule.rapid_above_bpm else "regular"


def _fits(envelope_db: Floats, rule: RhythmRule) -> list[Rhythm]:
    """Return a train of peaks for each likely period that has one."""
    shape = condition(envelope_db)
    correlation = autocorrelation(shape)
    lags = signal.find_peaks(correlation[: len(shape) // 2])[0]
    lags = lags[lags >= frame_count(rule.min_spacing_s)]
    lags = lags[np.argsort(-correlation[lags])[:CANDIDATES]]
    tried = lags.tolist()
    for spacing in _burst_spacing(shape).tolist():
        if all(abs(spacing - lag) > SAME_LAG_SHARE * lag for lag in tried):
            tried.append(spacing)
    fits: list[Rhythm] = []
    for lag in sorted(tried):
        if any(_explains(fit, lag) for fit in fits):
            break
        if fit := _fit(envelope_db, shape, correlation, lag, rule):
            fits.append(fit)
    return fits


def _is_faint(rhythm: Rhythm, rule: RhythmRule) -> bool:
    """Tell whether a rhythm is too vague or too shallow to report."""
    even = rhythm.spread <= rule.irregular_spread
    leeway = rule.chest_leeway if even and rhythm.origin.muffled else 1.0
    return (
        rhythm.confidence < leeway * rule.min_confidence
        or rhythm.depth_db < leeway * rule.min_depth_db
    )


def _is_other_sound(
    frames: Frames, envelope_db: Floats, rhythm: Rhythm
) -> bool:
    """Tell whether a rhythm is that of a voice, a clock or a heart."""
    peaks, period, chest = rhythm.peaks, rhythm.period, rhythm.origin.chest
    return (
        is_voice(frames, peaks)
        or is_ticking(
            frames, envelope_db, peaks, period, rhythm.depth_db, chest
        )
        or holds_heartbeat(frames, envelope_db, rhythm.confidence >= PLAIN)
    )


def _burst_spacing(shape: Floats) -> Indices:
    """Return the short spacing of the plainest bursts, if there are some.

    Uneven breathing leaves no peak in the autocorrelation to go by.
    """
    peaks = signal.find_peaks(shape, prominence=span(shape) / 2)[0]
    intervals = np.sort(np.diff(peaks))
    return intervals[len(intervals) // 4:][:1]


def _fit(
    envelope_db: Floats,
    shape: Floats,
    correlation: Floats,
    lag: int,
    rule: RhythmRule,
) -> Rhythm | None:
    """Find peaks about `lag` frames apart, and score them as a rhythm."""
    humps = blur_breaths(shape, lag)
    spacing = frame_count(rule.min_spacing_s)
    peaks, found = signal.find_peaks(
        humps,
        distance=max(spacing, SPACING_SHARE * lag),
        prominence=PROMINENCE_SHARE * span(humps),
        width=0,
        rel_height=TOP_SHARE,
    )
    # Noise decides where a flat top is highest, so its middle is used.
    # Peaks that share a top are one breath.
    times = (found["left_ips"] + found["right_ips"]) / 2
    latest = np.maximum.accumulate(np.append(-np.inf, times))[:-1]
    apart = times - latest >= spacing
    peaks, times = peaks[apart], times[apart]
    if len(peaks) < MIN_BREATHS:
        return None
    intervals = np.diff(times)
    period, spread = _usual_interval(intervals)
    near = _lags_near(period)
    # A slow drift correlates at every short lag, without ever dipping.
    drift = max(float(correlation[: near.start].min(initial=1)), 0)
    periodicity = max(float(correlation[near].max()) - drift, 0)
    coverage = min((intervals.sum() + 2 * period) / len(shape), 1)
    evenness = (periodicity + _likeness(shape, times)) / 2
    if evenness * coverage < rule.chest_leeway * rule.min_confidence:
        return None
    level_db = blur_breaths(envelope_db, lag)
    peak_db = median(level_db[peaks])
    trough_db = median(np.minimum.reduceat(level_db, peaks)[:-1])
    contrast = max(1 - 10 ** ((trough_db - peak_db) / 10), 0)
    return Rhythm(
        peaks,
        period,
        float(evenness * coverage * contrast),
        spread,
        peak_db,
        trough_db,
        float(np.mean(level_db > (peak_db + trough_db) / 2)),
    )


def _explains(fit: Rhythm, lag: int) -> bool:
    """Tell whether a lag can only be a multiple of a fit's period."""
    return fit.confidence >= PLAIN and lag > MULTIPLE * fit.period


def _best_train(fits: list[Rhythm], least: float) -> Rhythm | None:
    """Return the best fit, unless it only skips beats of one about as good."""
    trains = [fit for fit in fits if fit.confidence >= least]
    if not trains:
        return None
    best = max(trains, key=lambda train: train.confidence)
    rivals = (
        train
        for train in trains
        if train.confidence >= best.confidence - NEAR_TIE
        and train.period < SHORTER_SHARE * best.period
    )
    return min(rivals, key=lambda train: train.period, default=best)


def _lags_near(period: float) -> slice:
    """Return the lags that agree with a period."""
    reach = PERIOD_TOLERANCE * period
    return slice(round(period - reach), round(period + reach) + 1)


def _usual_interval(intervals: Floats | Indices) -> tuple[float, float]:
    """Return the mean and the relative spread, outliers dropped by IQR."""
    low, high = percentiles(intervals, 25, 75)
    fence = IQR_FENCE * (high - low) + 1  # times are whole frames
    kept = intervals[(intervals >= low - fence) & (intervals <= high + fence)]
    mean = kept.mean()
    return float(mean), float(np.abs(kept - mean).mean() / mean)


def _likeness(shape: Floats, times: Floats) -> float:
    """Return the share of the envelope that one mean cycle explains.

    Cycles are stretched to one length, so uneven breathing scores too.
    """
    phases = np.arange(CYCLE_POINTS) / CYCLE_POINTS
    grid = times[:-1, np.newaxis] + np.outer(np.diff(times), phases)
    cycles = shape[np.rint(grid).astype(int)]
    return max(alike_share(cycles), 0)


def _paired(frames: Frames, rhythm: Rhythm, rule: RhythmRule) -> Rhythm:
    """Count sounds in pairs if each is more like the next but one.

    Inhalation and exhalation differ in loudness, in spectrum, or in how
    deep the dip after them is.
    """
    peaks = rhythm.peaks
    if len(peaks) < MIN_ALTERNATING:
        return rhythm
    click = frame_count(min(CLICK_FILTER_S, rhythm.period / 2 / FRAME_RATE_HZ))
    bands = ndimage.grey_opening(frames["breath_db"], (click, 1))
    width = round(2 * BLUR_SHARE * rhythm.period)
    bands = ndimage.uniform_filter1d(bands, width, axis=0)
    level_db = bands[:, :BANDS].mean(axis=1, keepdims=True)
    # A heart that beats thrice in two breaths fills every second dip,
    # except in the highest band.
    dips_db = bands[:, [BANDS - 1]]
    deepest_db = median(dips_db[peaks, 0]) - DEEPEST_DIP_DB
    dips = np.minimum.reduceat(dips_db, peaks)[:-1].clip(deepest_db)
    too_fast = rhythm.rate_bpm > rule.rate_range_bpm[1]
    ratio = 1.0 if too_fast else rule.alternation_ratio
    if not _takes_turns(np.hstack((level_db, bands))[peaks]) and not any(
        _unlikeness_db(rows, 1) > ratio * _unlikeness_db(rows, 2) + UNLIKE_DB
        for rows in (bands[peaks], dips)
    ):
        return rhythm
    period, spread = _usual_interval(peaks[2:] - peaks[:-2])
    return replace(rhythm, period=period, spread=spread, paired=True)


def _takes_turns(levels_db: Floats) -> bool:
    """Tell by Student's t whether odd and even rows differ in a column.

    This sees a smaller difference than `_unlikeness_db` does, but only
    while no sound is missed.
    """
    odd, even = levels_db[1::2], levels_db[::2]
    freedom = len(levels_db) - 2
    variance = (len(odd) * odd.var(0) + len(even) * even.var(0)) / freedom
    error_db = np.sqrt(variance * (1 / len(odd) + 1 / len(even)))
    tail = CHANCE / 2 / levels_db.shape[1]
    limit_db = special.stdtrit(freedom, 1 - tail) * error_db
    apart_db = np.abs(odd.mean(axis=0) - even.mean(axis=0))
    return bool(np.any(apart_db > np.maximum(limit_db, UNLIKE_DB)))


def _unlikeness_db(levels_db: Floats, step: int) -> float:
    """Return the usual difference between rows that lie `step` apart."""
    differences = levels_db[step:] - levels_db[:-step]
    return median(np.sqrt((differences**2).mean(axis=1)))
