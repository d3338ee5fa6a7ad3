"""The listener's states, as docs/infant-method.md draws them."""

from itertools import groupby

import numpy as np
import pytest

from breathscore.infant.breathing.pauses import Fault
from breathscore.infant.listener import Listener
from breathscore.infant.settings import InfantSettings
from breathscore.infant.states import (
    Faulty, Following, Masked, Paused, Resumed, Searching, Silence,
    after_fault, after_silence,
)
from tools.simulate.infant import Studio, to_frames

NOW, HOLD = 1000, 500
PAUSE = Paused(start=400, stop=950, seen_at=950)
DEAD = Faulty(Fault.DEAD, since=700, before=PAUSE)
SHORT = Silence(980, NOW, long_enough=False, under_voice=False)
LONG = Silence(400, NOW, long_enough=True, under_voice=False)
SUNG_OVER = LONG._replace(under_voice=True)


@pytest.mark.parametrize("state, silence, expected", [
    (Searching(), None, Searching()),
    (Searching(), SHORT, Following()),
    (Following(), None, Searching()),
    (Following(), LONG, Paused(400, NOW, NOW)),
    (Following(), SUNG_OVER, Masked()),
    (Masked(), SHORT, Following()),
    (Masked(), LONG, Paused(400, NOW, NOW)),
    (PAUSE, SUNG_OVER, Paused(400, NOW, NOW)),
    (PAUSE, LONG._replace(stop=940), Paused(400, 950, NOW)),
    (PAUSE, SHORT, Resumed(PAUSE)),
    (Paused(400, 970, NOW), SHORT, Paused(400, 970, NOW)),
    (Resumed(PAUSE), SHORT, Resumed(PAUSE)),
    (Resumed(Paused(0, 500, 500)), SHORT, Following()),
    (DEAD, LONG, DEAD),
])
def test_what_a_silence_leads_to(state, silence, expected):
    assert after_silence(state, silence, NOW, HOLD) == expected


def test_a_fault_keeps_its_start_and_gives_back_the_state_that_it_broke():
    assert after_fault(PAUSE, None, 700) == PAUSE
    assert after_fault(PAUSE, Fault.DEAD, 700) == DEAD
    assert after_fault(DEAD, Fault.LOST, 900) == Faulty(Fault.LOST, 700, PAUSE)
    assert after_fault(DEAD, None, 900) == PAUSE


def test_sound_leads_the_listener_through_every_state():
    studio, states = Studio(), []
    sound = np.concatenate((
        studio.breathing(11), studio.hiss(12), studio.breathing(12),
        studio.cry(12, pitch_hz=280), studio.silence(6),
    ))
    listener = Listener(InfantSettings())
    for second in to_frames(sound).reshape(-1, 50):
        listener.push(second)
        states.append(type(listener.state))
    assert [state for state, _ in groupby(states)] == [
        Searching, Following, Paused, Resumed, Following, Masked, Faulty
    ]
