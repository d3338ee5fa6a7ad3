"""Tell whether a rhythm is sure enough to be breathing to set an alert.

Waves, wind, trains and music have rhythms too. One that proves nothing still
gives a rate, but its alert is ``check_sensor``.
"""

from dataclasses import dataclass

from breathscore.infant.breathing.not_breathing import (
    VOICING_REACH_S, is_spiky,
)
from breathscore.infant.breathing.rhythm import MIN_ALTERNATING, Rhythm
from breathscore.infant.sound.envelope import around
from breathscore.infant.sound.frames import Frames, frame_count
from breathscore.infant.sound.medians import median


@dataclass(frozen=True)
class RoomRule:
    """What a rhythm needs to count as breathing, and not as the room.

    Attributes
    ----------
    min_bpm : float
        The slowest rate that can establish breathing in a room; swells of
        wind, waves and traffic are slower.
    max_voicing : float
        How clear a pitch the sounds may have, from 0 to 1; moving air has
        none, and music has.
    min_confidence : float
        The confidence that a rhythm of six or more sounds needs.
    few_sounds_confidence : float
        The confidence that a rhythm of fewer than six sounds needs. It is
        higher, since so few may be evenly spaced by chance, or each be only
        half a breath.
    uneven_sounds : int
        A rhythm of this many sounds counts at any confidence, if they rise by
        `uneven_depth_db`. Uneven breathing gets a low confidence, and would
        otherwise be missed.
    uneven_depth_db : float
        How far those sounds must rise; weather does not make so many that
        stand out so far.
    chest_depth_db : float
        Sounds from a stethoscope count at any confidence if they rise this
        far. A room heard through a wall is as muffled, but its swells are
        shallower.
    noisy_chest_depth_db : float
        Steady noise fills the quiet between the breaths. If a stethoscope
        hears such noise, this smaller rise is enough, provided that there are
        at least `uneven_sounds` sounds.
    """

    min_bpm: float = 20.0
    max_voicing: float = 0.35
    min_confidence: float = 0.62
    few_sounds_confidence: float = 0.78
    uneven_sounds: int = 8
    uneven_depth_db: float = 12.0
    chest_depth_db: float = 7.0
    noisy_chest_depth_db: float = 5.0


def proves_breathing(frames: Frames, rhythm: Rhythm, rule: RoomRule) -> bool:
    """Tell whether a rhythm could hardly come from an empty room."""
    if _is_music(frames, rhythm, rule):
        return False
    if is_spiky(frames, rhythm.peaks, rhythm.period):
        return False
    if is_swell(rhythm, rule):
        return rhythm.origin.surely_chest and _is_even(rhythm, rule)
    return _is_even(rhythm, rule) or _stands_out(rhythm, rule)


def is_swell(rhythm: Rhythm, rule: RoomRule) -> bool:
    """Tell whether a rhythm's rate, as it is shown, is as slow as waves."""
    return round(rhythm.rate_bpm) < rule.min_bpm


def _is_music(frames: Frames, rhythm: Rhythm, rule: RoomRule) -> bool:
    """Tell whether the sounds have more of a pitch than moving air has."""
    reach = frame_count(VOICING_REACH_S)
    voicing = around(frames["voicing"], rhythm.peaks, reach).mean(axis=1)
    return median(voicing) > rule.max_voicing


def _is_even(rhythm: Rhythm, rule: RoomRule) -> bool:
    """Tell whether the sounds are too even to be chance."""
    if len(rhythm.peaks) < MIN_ALTERNATING:
        return rhythm.confidence >= rule.few_sounds_confidence
    return rhythm.confidence >= rule.min_confidence


def _stands_out(rhythm: Rhythm, rule: RoomRule) -> bool:
    """Tell whether the sounds rise so far that they need not be even."""
    origin, depth_db = rhythm.origin, rhythm.depth_db
    if origin.chest and depth_db >= rule.chest_depth_db:
        return True
    if len(rhythm.peaks) < rule.uneven_sounds:
        return False
    if origin.chest and origin.noisy:
        return depth_db >= rule.noisy_chest_depth_db
    return depth_db >= rule.uneven_depth_db
