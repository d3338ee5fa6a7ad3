"""Every event and every second is counted in just one part of the night."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from breathscore import Event
from breathscore.study.figures import parts_of
from breathscore.study.position import POSITIONS
from breathscore.study.stages import STAGES, sleep_figures
from breathscore.study.timeline import Tally, Timeline

TIMES_S = st.floats(0, 300)


def spells(labels):
    return [Event(30 * n, 30, label) for n, label in enumerate(labels)]


def ten_of(labels):
    return st.lists(st.sampled_from(labels), min_size=10, max_size=10)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    ten_of(STAGES), ten_of(POSITIONS),
    st.lists(st.tuples(TIMES_S, TIMES_S), max_size=2), st.lists(TIMES_S),
)
def test_parts_add_up_to_the_whole(stages, positions, left_out, onsets_s):
    whole = Timeline(0, 300, spells(stages), spells(positions), left_out)
    events = [Event(onset_s, 20, "apnea") for onset_s in onsets_s]
    tally = Tally(events, np.ones(300, bool))
    parts = parts_of(whole)
    for pair in (("rem", "nrem"), ("supine", "non_supine")):
        one, other = (parts[name] for name in pair)
        assert np.array_equal(1 * one.counted + other.counted, whole.counted)
        assert len(tally.kept(one) + tally.kept(other)) == len(
            tally.kept(whole)
        )
    listed = [event.details for event in tally.listed(whole)]
    assert sum(each["stage"] == "R" for each in listed) == len(
        tally.kept(parts["rem"])
    )
    assert sum(each["position"] == "supine" for each in listed) == len(
        tally.kept(parts["supine"])
    )


def test_time_left_out_shortens_the_time_in_bed_or_counts_as_wake():
    stages = spells(["W", "W", "N2", "N2", "N2", "R", "W"])
    timeline = Timeline(0, 210, stages).without([(0, 30), (90, 120)])
    sleep = sleep_figures(timeline)
    assert (sleep["latency_min"], sleep["total_sleep_min"]) == (0.5, 1.5)
    assert sleep["stage_min"] == {
        "W": 1.5, "N1": 0, "N2": 1, "N3": 0, "R": 0.5,
    }
    assert sleep["efficiency_pct"] == 50
