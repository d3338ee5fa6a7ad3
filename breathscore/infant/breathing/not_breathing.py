"""Recognise rhythms that are not breathing: ticks, voices and loops."""

import numpy as np

from breathscore.core.model import Floats, Indices
from breathscore.infant.sound.envelope import BANDS, around, autocorrelation
from breathscore.infant.sound.frames import Frames, frame_count
from breathscore.infant.sound.medians import median

HEART_BANDS = 3  # the lowest, up to 450 Hz
TICK_SEARCH_S = 0.5  # on each side of a sound's peak
TICK_ATTACK_S = 0.04
TICK_DECAY_S = 0.1
TICK_DECAY_DB = 2.5
TICK_RISE_SHARE = 0.7  # of the depth, gained across the strike
TICK_SHARE = 0.5  # of the sounds, which must be exceeded
# Air cannot start and stop as quickly as a dull tick does.
SPIKE_RISE_S, SPIKE_RISE_DB = 0.08, 17.0
SPIKE_FALL_S, SPIKE_FALL_DB = (0.1, 0.18), 8.0
VOICING_REACH_S = 0.08
VOICED = 0.55  # noise stays under this, voices and tones lie above
COPY_CORRELATION = 0.4  # live noise never repeats its fine detail


def is_voice(frames: Frames, peaks: Indices) -> bool:
    """Tell whether the sounds at some peaks have a pitch."""
    near = around(frames["voicing"], peaks, frame_count(VOICING_REACH_S))
    return median(near.max(axis=1)) > VOICED


def is_ticking(
    frames: Frames,
    envelope_db: Floats,
    peaks: Indices,
    period: float,
    depth_db: float,
    chest: bool,
) -> bool:
    """Tell whether the sounds at some peaks are struck; a breath swells."""
    reach = _reach(period)
    # In a chest, crackles and the heart put spikes on real breaths.
    return _out_of_quiet(frames, envelope_db, peaks, reach, depth_db) or (
        not chest and is_spiky(frames, peaks, period)
    )


def is_spiky(frames: Frames, peaks: Indices, period: float) -> bool:
    """Tell whether the sounds' loudest instants tower over their sides.

    This finds ticks that start in steps, or whose echo fills the quiet.
    """
    reach = _reach(period)
    level_db = frames["breath_db"][:, HEART_BANDS:].mean(axis=1)
    tops = peaks - reach + around(level_db, peaks, reach).argmax(axis=1)
    first, last = map(frame_count, SPIKE_FALL_S)
    sides_db = around(level_db, tops, last)
    under_db = sides_db[:, [last]] - sides_db
    rises_db = under_db[:, last - frame_count(SPIKE_RISE_S)]
    falls_db = under_db[:, last + first:].mean(axis=1)
    rise_db, fall_db = median(rises_db), median(falls_db)
    return rise_db > SPIKE_RISE_DB and fall_db > SPIKE_FALL_DB


def repeats_itself(frames: Frames, lags: slice) -> bool:
    """Tell whether the sound's random detail comes back at one of `lags`."""
    detail = np.sign(np.diff(frames["breath_db"].T, n=2))
    overlap = 1 - (lags.start + lags.stop) / 2 / len(frames)
    best = autocorrelation(detail)[lags].max()
    return bool(best > COPY_CORRELATION * overlap)


def _out_of_quiet(
    frames: Frames,
    envelope_db: Floats,
    peaks: Indices,
    reach: int,
    depth_db: float,
) -> bool:
    """Tell whether the sounds jump out of quiet, and fade at once.

    A heartbeat on top of a breath is sudden too, but does not come out of
    quiet, and one just before a breath is duller than it.
    """
    level_db = frames["breath_db"][:, :BANDS].mean(axis=1)
    attack, decay = frame_count(TICK_ATTACK_S), frame_count(TICK_DECAY_S)
    near = around(level_db, peaks, reach)
    rises = near[:, attack:] - near[:, :-attack]
    strikes = peaks - reach + attack + rises.argmax(axis=1)
    loud, faded = (
        around(level_db, strikes + delay, 1).max(axis=1)
        for delay in (0, decay)
    )
    before, after = around(envelope_db, strikes, decay)[:, [0, -1]].T
    sudden = after - before > TICK_RISE_SHARE * depth_db
    upper_db = frames["breath_db"][:, HEART_BANDS:BANDS].mean(axis=1)
    bright = around(upper_db, strikes, 1).max(axis=1) > upper_db[peaks]
    struck = sudden & bright & (loud - faded > TICK_DECAY_DB)
    return bool(struck.mean() > TICK_SHARE)


def _reach(period: float) -> int:
    """Return how many frames on each side of a peak its strike may lie."""
    return min(frame_count(TICK_SEARCH_S), round(period / 2))
