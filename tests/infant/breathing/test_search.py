"""A search that errs now and then must not move the rate on show."""

from dataclasses import replace

import pytest

from breathscore.infant.breathing.last_minute import LastMinute
from breathscore.infant.listener import Listener
from breathscore.infant.settings import InfantSettings
from tools.simulate.infant import Studio, to_frames

SECONDS = to_frames(Studio().breathing(18, 42)).reshape(-1, 50)


@pytest.fixture
def rates_shown(monkeypatch):
    """Give the rate at each second from 11, when some searches are misled."""
    search = LastMinute.search

    def listen(misled_at_s, times_the_period, **changes):
        def mislead(sound, *starts):
            frames, rhythm = search(sound, *starts)
            if sound.now / 50 in misled_at_s:
                period = times_the_period * rhythm.period
                rhythm = replace(rhythm, period=period, **changes)
            return frames, rhythm

        monkeypatch.setattr(LastMinute, "search", mislead)
        listener, rhythms = Listener(InfantSettings()), []
        for second in SECONDS:
            listener.push(second)
            rhythms.append(listener.rhythm())
        return pytest.approx([r.rate_bpm for r in rhythms[10:]], rel=0.05)

    return listen


def test_a_new_rate_must_be_found_twice_in_a_row(rates_shown):
    assert rates_shown([12, 14, 16], 0.5) == [42] * 8
    assert rates_shown(range(12, 19), 0.5) == [42] * 2 + [84] * 6


def test_a_vague_new_rate_does_not_replace_the_one_on_show(rates_shown):
    assert rates_shown(range(12, 19), 0.5, confidence=0.5) == [42] * 8


def test_like_breaths_are_not_paired_by_chance(rates_shown):
    from_12_s = range(12, 19)
    assert rates_shown(from_12_s, 2, paired=True, confidence=0.9) == [42] * 8
    unlike = rates_shown(from_12_s, 2, paired=True, confidence=0.7)
    assert unlike == [42] * 2 + [21] * 6
