"""Tell a heart with a murmur from breathing.

A murmur is a rush of noise, as a breath is, and a slow heart beats at a fast
breath's pace. But the valves thump at the same instants of every murmur,
whereas they fall anywhere in a breath.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from breathscore.core.model import Floats, Indices
from breathscore.infant.sound.envelope import (
    BANDS, alike_share, around, autocorrelation, span,
)
from breathscore.infant.sound.frames import Frames, frame_count
from breathscore.infant.sound.medians import median

STRETCH_S = 8.0  # a heart that takes over from the breaths is known by then
PROMINENCE_SHARE = 0.5  # of the envelope's span; a lone thump rises less
MIN_BEATS = 4
LONGEST_MURMUR_S = 0.6  # the heart contracts for about a third of a second

THUMP_S = 0.1  # a valve's sound is over in less
MIN_THUMP_DB = 3.0
USUAL_PERCENTILE = 30  # of the beats; a thump must be in most of them
BEAT_REACH_S = 0.5  # on each side of a murmur, where its thumps lie
MAX_SHIFT_S = 0.08  # the middle of a murmur is known only so well
ALIGNMENTS = 2  # the second is to a sharper mean beat
MIN_LOCKED_SHARE = 0.2  # of the thumps' variance; breaths seldom pass it
# Among fewer sounds than this, thumps or crackles may line up by chance.
MANY_BEATS, FEW_LOCKED_SHARE = 7, 0.35
SURE_LOCKED_SHARE = 0.7  # which needs no other sign of a heart
# A heart thumps twice. One thump alone may be a crackle in each breath.
SECOND_THUMP_SHARE = 0.4  # of the first one's height
LONE_LOCKED_SHARE = 0.45  # which one thump alone needs

FASTEST_BEAT_S = 0.28  # 215 a minute
FASTER_SHARE = 0.6  # of the time between the sounds: two beats or more to each
OWN_PACE_CORRELATION = 0.25  # a beat's two thumps alone seldom reach it


def holds_heartbeat(frames: Frames, envelope_db: Floats, even: bool) -> bool:
    """Tell whether a heart alone makes the last stretch of sound.

    A knock or a skipped beat can hide a heart for a while. So unless the
    sounds are `even`, the stretch before is judged too.
    """
    length = frame_count(STRETCH_S)
    if _is_heartbeat(frames[-length:], envelope_db[-length:]):
        return True
    before = slice(-2 * length, -length)
    if even or len(frames[before]) < length // 2:
        return False
    return _is_heartbeat(frames[before], envelope_db[before])


def _is_heartbeat(frames: Frames, envelope_db: Floats) -> bool:
    """Tell whether the sounds are short, with thumps locked to them."""
    peaks, found = signal.find_peaks(
        envelope_db, prominence=PROMINENCE_SHARE * span(envelope_db), width=0
    )
    if len(peaks) < MIN_BEATS:
        return False
    if median(found["widths"]) > frame_count(LONGEST_MURMUR_S):
        return False
    # The lowest band is left out: there the heart is heard in any chest.
    level_db = frames["breath_db"][:, 1:BANDS].mean(axis=1)
    thumps_db = ndimage.white_tophat(level_db, frame_count(THUMP_S))
    middles = (found["left_ips"] + found["right_ips"]) / 2
    beats = _aligned(level_db, np.rint(middles).astype(int))
    rows_db = around(thumps_db, beats, frame_count(BEAT_REACH_S))
    locked_share = alike_share(rows_db)
    few = len(beats) < MANY_BEATS
    if locked_share < (FEW_LOCKED_SHARE if few else MIN_LOCKED_SHARE):
        return False
    first_db, second_db = _two_thumps_db(rows_db)
    if first_db < MIN_THUMP_DB:
        return False
    if locked_share > SURE_LOCKED_SHARE:
        return True
    lone = second_db < SECOND_THUMP_SHARE * first_db
    if lone and locked_share < LONE_LOCKED_SHARE:
        return False
    return not _outpace(thumps_db, middles)


def _aligned(level_db: Floats, places: Indices) -> Indices:
    """Move each place to where its sound best matches the mean of them all."""
    reach, most = frame_count(BEAT_REACH_S), frame_count(MAX_SHIFT_S)
    wide_db = around(level_db, places, reach + most)
    shifted_db = sliding_window_view(wide_db, 2 * reach + 1, axis=1)
    shifts = np.full(len(places), most)
    for _ in range(ALIGNMENTS):
        mean_db = shifted_db[np.arange(len(places)), shifts].mean(axis=0)
        shifts = (shifted_db @ (mean_db - mean_db.mean())).argmax(axis=1)
    return places + shifts - most


def _two_thumps_db(rows_db: Floats) -> tuple[float, float]:
    """Return the usual height of a beat's strongest thump, and of the next."""
    # A thump may fall a frame earlier in one beat than in the next.
    rows_db = np.maximum(rows_db[:, 1:], rows_db[:, :-1])
    usual_db = np.percentile(rows_db, USUAL_PERCENTILE, axis=0)
    distances = np.abs(np.arange(len(usual_db)) - usual_db.argmax())
    apart = distances > frame_count(THUMP_S)
    return float(usual_db.max()), float(usual_db[apart].max())


def _outpace(thumps_db: Floats, middles: Floats) -> bool:
    """Tell whether the thumps keep a faster pace of their own.

    The sounds are then breaths, even if the heart is in step with them.
    """
    longest = round(FASTER_SHARE * median(np.diff(middles)))
    lags = slice(frame_count(FASTEST_BEAT_S), longest)
    strongest = autocorrelation(thumps_db)[lags].max(initial=0)
    return bool(strongest > OWN_PACE_CORRELATION)
