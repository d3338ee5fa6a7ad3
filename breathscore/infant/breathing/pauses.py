"""Tell a pause in breathing from a microphone that no longer hears it."""

from dataclasses import dataclass
from enum import Enum

import numpy as np
from scipy import signal

from breathscore.core.model import Floats, Indices, Mask
from breathscore.infant.breathing.not_breathing import VOICED
from breathscore.infant.breathing.rhythm import MIN_BREATHS, Rhythm
from breathscore.infant.sound.envelope import BANDS, around, blur_breaths
from breathscore.infant.sound.frames import Frames, decibels, frame_count
from breathscore.infant.sound.medians import median

LOG_POWER_PER_DB = np.log(10) / 10  # exp is quicker than a power of ten
FLOOR_PERCENTILE = 3
HIGH_PERCENTILE = 80
MOSTLY = 0.9  # of the frames; clicks may interrupt a fault
MASKING_DB = 6.0  # noise this near a breath's level hides its rhythm
NOISE_RISE_DB = 8.0  # over the floor; the usual background stays under it
GAP_PERIODS = 1.5  # slow breathing leaves this long a silence by itself
EDGE_S = 0.3  # smoothing widens the sounds on both sides of a pause
SOUND_EDGE_SHARE = 0.5  # of its prominence, where a sound starts and ends
CONTEXT_PERIODS = 3  # around a sound, in which it must rise and fall

FAINT_VOICING = 0.33  # noise seldom passes this, and an echoing voice does
COVERED_SHARE = 0.6  # of the time; a song is loud for more, a buzzer for less
VOICED_SHARE = 0.25  # of the time; a loud heart has a pitch for less

TIMBRE_REACH_S = 0.12  # on each side of a sound's middle
# A sound has the breaths' timbre if it strays from it by at most this many
# times their own spread. Murmurs and songs stray much further.
TIMBRE_RATIO = 2.0


class Fault(Enum):
    """Why sound cannot be judged."""

    DEAD = "the microphone gives no signal"
    CLIPPED = "the sound is clipped; lower the gain"
    LOST = "the background has gone quiet too; the microphone may be off"
    NOISY = "noise has risen to the level of the breathing"


@dataclass(frozen=True)
class SignalRule:
    """When a microphone is not to be trusted.

    Attributes
    ----------
    fault_s : float
        How long a fault must last to be reported.
    dead_below_dbfs : float
        The level under which there is no signal; it is about one step of
        16-bit sound.
    clipped_share : float
        The share of samples at full scale above which sound is unusable.
    lost_drop_db : float
        A fall this far under the quietest sound between breaths means a lost
        microphone, since a pause leaves the background as it was.
    faint_drop_db, faint_below_dbfs : float
        A fall of only `faint_drop_db` also means a lost microphone, if the
        level is then under `faint_below_dbfs`. An unplugged input keeps a
        faint hiss of its own.
    loud_noise_dbfs : float
        The level above which noise is said to hide any breathing.
    """

    fault_s: float = 5.0
    dead_below_dbfs: float = -88.0
    clipped_share: float = 0.1
    lost_drop_db: float = 20.0
    faint_drop_db: float = 5.0
    faint_below_dbfs: float = -70.0
    loud_noise_dbfs: float = -30.0


@dataclass(frozen=True)
class PauseRule:
    """When breathing that was being heard has stopped.

    Attributes
    ----------
    notice_s : float
        The shortest pause to report; newborns pause for up to this long by
        nature.
    emergency_s : float
        The length at which a pause is an emergency.
    breath_share : float
        How far a sound must rise to count as a breath, as a share of how far
        the known breaths rose.
    lone_breath_share : float
        The share that is needed once a breath has been missed. It is higher
        than `breath_share`, so that a stray sound does not end a pause.
    min_rise_db : float
        The least rise of any breath; steady noise rarely rises this far.
    max_excess_db : float
        A sound that is more than this much louder than the known breaths is a
        knock, not a breath.
    resume_confidence, resume_depth_db : float
        How clear a quieter rhythm must be to end a pause, since breathing can
        go on more softly than before.
    """

    notice_s: float = 10.0
    emergency_s: float = 20.0
    breath_share: float = 0.6
    lone_breath_share: float = 0.85
    min_rise_db: float = 2.5
    max_excess_db: float = 12.0
    resume_confidence: float = 0.55
    resume_depth_db: float = 5.0

    def __post_init__(self) -> None:
        """Refuse an emergency that would come before the notice."""
        if self.notice_s > self.emergency_s:
            raise ValueError("notice_s must not exceed emergency_s")


@dataclass(frozen=True, eq=False)
class Baseline:
    """How breathing sounded when it was last heard.

    Attributes
    ----------
    rhythm : Rhythm
        Its period and its envelope's levels.
    floor_db, breath_db : float
        Power in the breath-sound band at its lowest, and in a breath.
    band_floors_db : numpy.ndarray
        The lowest power in each part of that band.
    timbre_db : numpy.ndarray
        The usual shape of a breath's spectrum.
    timbre_spread_db : float
        How far a breath usually strays from that shape.
    """

    rhythm: Rhythm
    floor_db: float
    breath_db: float
    band_floors_db: Floats
    timbre_db: Floats
    timbre_spread_db: float

    @classmethod
    def of(cls, frames: Frames, rhythm: Rhythm) -> "Baseline":
        """Measure the frames in which `rhythm` was found, to its last peak."""
        # Another sound may have taken over the end of the rhythm.
        early = rhythm.peaks[: max(len(rhythm.peaks) // 2, MIN_BREATHS)]
        timbres_db = _timbres_db(frames, early)
        usual_db = np.median(timbres_db, axis=0)
        frames = frames[: rhythm.peaks[-1] + 1]
        power_db = _band_power_db(frames)
        return cls(
            rhythm,
            float(_ranked(power_db, FLOOR_PERCENTILE)),
            median(power_db[rhythm.peaks]),
            _band_levels_db(frames, FLOOR_PERCENTILE),
            usual_db,
            median((timbres_db - usual_db).std(axis=1)),
        )

    def resembles(self, frames: Frames, places: Indices) -> Mask:
        """Tell which of the sounds at `places` have the breaths' timbre."""
        apart_db = (_timbres_db(frames, places) - self.timbre_db).std(axis=1)
        return apart_db <= TIMBRE_RATIO * self.timbre_spread_db

    @property
    def gap(self) -> int:
        """Frames of quiet that this rhythm leaves without pausing."""
        return round(GAP_PERIODS * self.rhythm.period)


def emergency_length(rule: PauseRule) -> int:
    """Return how many frames without a breath are an emergency."""
    return frame_count(rule.emergency_s - EDGE_S)


def pause_length(baseline: Baseline, rule: PauseRule) -> int:
    """Return how many frames without a breath are a pause."""
    noticed = max(frame_count(rule.notice_s), baseline.gap)
    return min(noticed, emergency_length(rule))


def fault_length(baseline: Baseline | None, rule: SignalRule) -> int:
    """Return how many frames a fault must last."""
    return max(frame_count(rule.fault_s), baseline.gap if baseline else 0)


def find_fault(
    frames: Frames, baseline: Baseline | None, rule: SignalRule
) -> Fault | None:
    """Return what is wrong with the end of `frames`, if anything."""
    recent = frames[-fault_length(baseline, rule):]
    if _mostly(decibels(recent["power"]) < rule.dead_below_dbfs):
        return Fault.DEAD
    if recent["clipped"].mean() > rule.clipped_share:
        return Fault.CLIPPED
    if baseline:
        power_db = _band_power_db(recent)
        faint = _ranked(power_db, 50) < rule.faint_below_dbfs
        drop_db = baseline.band_floors_db - _band_levels_db(
            recent, HIGH_PERCENTILE
        )
        if drop_db.max() > (
            rule.faint_drop_db if faint else rule.lost_drop_db
        ):
            return Fault.LOST
        masking_db = max(
            baseline.breath_db - MASKING_DB, baseline.floor_db + NOISE_RISE_DB
        )
        if _mostly(power_db > masking_db):
            return Fault.NOISY
    return None


def breath_sounds(
    frames: Frames,
    envelope_db: Floats,
    after: int,
    baseline: Baseline,
    rule: PauseRule,
) -> list[tuple[int, int, bool]]:
    """Return each sound like a known breath that ends past frame `after`.

    A sound is given as its first frame, its last frame, and whether it is
    loud enough to count without a breath just before it.

    A breath rises and falls, so a step in the background is not one. Nor is
    a voice, or a bang far louder than the breaths were.
    """
    rhythm = baseline.rhythm
    rise_db = max(rule.breath_share * rhythm.depth_db, rule.min_rise_db)
    humps = blur_breaths(envelope_db, rhythm.period)
    _, found = signal.find_peaks(
        humps,
        height=(
            rhythm.trough_db + rise_db,
            rhythm.peak_db + rule.max_excess_db,
        ),
        prominence=max(rise_db / 2, rule.min_rise_db),
        plateau_size=(None, rhythm.period),  # a tone, which never falls
        wlen=CONTEXT_PERIODS * rhythm.period,
        width=0,
        rel_height=SOUND_EDGE_SHARE,
    )
    starts, stops, heights_db = (
        found[key].tolist()
        for key in ("left_ips", "right_ips", "peak_heights")
    )
    lone_db = rhythm.trough_db + rule.lone_breath_share * rhythm.depth_db
    return [
        (round(start), round(stop), bool(height_db >= lone_db))
        for start, stop, height_db in zip(starts, stops, heights_db)
        if round(stop) > after
        and frames["voicing"][int(start): int(stop) + 1].mean() < VOICED
    ]


def is_sung_over(frames: Frames, baseline: Baseline, rule: PauseRule) -> bool:
    """Tell whether a voice fills so much time that it may hide breaths.

    Consonants, echoes and the breaths themselves blur a song's pitch, so only
    part of the loud time need have one. A hum that was already there between
    the known breaths is not loud, and hides nothing.
    """
    recent = frames[-frame_count(rule.notice_s):]
    voiced = recent["voicing"] > FAINT_VOICING
    loud = _band_power_db(recent) > baseline.floor_db + NOISE_RISE_DB
    covered = np.mean(loud) > COVERED_SHARE
    return bool(covered and np.mean(voiced & loud) > VOICED_SHARE)


def is_clear(rhythm: Rhythm, rule: PauseRule) -> bool:
    """Tell whether a rhythm is plain enough to end a pause by itself."""
    return (
        not rhythm.copied
        and rhythm.confidence >= rule.resume_confidence
        and rhythm.depth_db >= rule.resume_depth_db
    )


def _timbres_db(frames: Frames, places: Indices) -> Floats:
    """Return the shape of the spectrum at each place, whatever its level."""
    reach = frame_count(TIMBRE_REACH_S)
    spectra_db = around(frames["breath_db"], places, reach).mean(axis=1)
    return spectra_db - spectra_db.mean(axis=1, keepdims=True)


def _mostly(flags: Mask) -> bool:
    """Tell whether nearly all of some frames are flagged."""
    return bool(np.count_nonzero(flags) > MOSTLY * len(flags))


def _band_power_db(frames: Frames) -> Floats:
    """Return the power of the whole breath-sound band."""
    powers = np.exp(frames["breath_db"][:, :BANDS] * LOG_POWER_PER_DB)
    return decibels(powers.sum(axis=1))


def _band_levels_db(frames: Frames, percentile: float) -> Floats:
    """Return a percentile of each part of the breath-sound band."""
    return _ranked(frames["breath_db"][:, :BANDS], percentile)


def _ranked(values: Floats, percentile: float) -> Floats:
    """Return the value of each column that is nearest a percentile."""
    ordered = np.sort(values, axis=0)
    return ordered[round((len(ordered) - 1) * percentile / 100)]
