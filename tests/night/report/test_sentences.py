from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathscore.night.report.changes import settings_runs
from breathscore.night.report.sentences import owner_sentences
from breathscore.night.report.terminal import (
    card_warning_lines, grouped_messages,
)
from breathscore.night.report.totals import best_30_days


def rows(hours, **more):
    """Make a day for each usage; None is a day with no record."""
    return [
        {"date": str(date(2026, 1, 1) + timedelta(days=n)), "usage_h": h}
        | more
        for n, h in enumerate(hours)
        if h is not None
    ]


@pytest.mark.parametrize("hours, words", [
    ([4] * 21 + [3.99] * 9, "21 of 30 nights (70%). That meets"),
    ([4] * 20 + [3.99] * 10, "20 of 30 nights (67%). That does not meet"),
    ([5] * 21, "21 of 21 nights (100%). That meets"),
    ([5] * 8, "Too few days"),
    ([1] * 10, "That does not meet"),
    ([5] + [None] * 28 + [5], "(28 more without a record). Too few days"),
    ([5] * 30 + [0] * 99 + [5], "2026-01-01 to 2026-01-30, had 4 hours"),
    ([0] * 99 + [5] * 30, "No earlier 30 days had more"),
])
def test_the_insurers_rule(hours, words):
    sentence = owner_sentences(rows(hours))[1]
    assert words in sentence and "first 90 days of therapy" in sentence


@given(st.lists(st.sampled_from([0, 3, 4, None]), min_size=30, max_size=90))
def test_no_30_days_beat_the_best(hours):
    hours = [4, *hours, 0]
    best = best_30_days(rows(hours))
    counts = [hours[n:n + 30].count(4) for n in range(len(hours))]
    assert (best.days, best.adherent) == (30, max(counts))


def test_the_last_night_and_the_limits():
    table = rows([8, 3.9667, 0, 0], device_ahi=2.0, leak_p95_l_min=30.0)
    table[1]["device_ahi"] = 8.0
    last, _, ahi, leak = owner_sentences(table)
    assert "2026-01-02, had 3 h 58 min of use, a machine's AHI of 8.0" in last
    assert "No use is on record for the 2 days after it" in last
    assert "4.0 an hour (weighted by hours of use), under" in ahi
    assert "over that limit on 1 of 2 nights" in ahi
    assert "30.0 L/min (weighted by hours of use), over the usual" in leak


def test_the_end_of_a_sleep_through_noon_is_not_the_last_night():
    table = rows([7, 0.5])
    table[1]["carried_in_h"] = 0.5
    last = owner_sentences(table)[0]
    assert "2026-01-01, had 7 h" in last and "30 min after noon" in last


def test_a_change_says_what_changed():
    def day(mode="CPAP", **settings):
        stored = {f"machine_settings.{k}": v for k, v in settings.items()}
        return {"mode": mode, "settings": "", **stored}

    runs = settings_runs([
        day(pressure_cmh2o=8.0, epr_cmh2o=2.0),
        {"mode": None},
        day(pressure_cmh2o=8.0, epr_cmh2o=2.0, rise_ms=300.0, humidity=2.0),
        day(pressure_cmh2o=9.0, ramp_epr_cmh2o=2.0),
        day(pressure_cmh2o=9.0, ramp_epr_cmh2o=2.0, mask="nasal"),
        day(pressure_cmh2o=9.0, ramp_epr_cmh2o=2.0, mask="full face"),
        day("ASV", mask="pillows"),
    ])
    assert [run.change for run in runs] == [
        "",
        "Pressure 8 → 9 cmH2O; EPR 2 cmH2O → 2 cmH2O in the ramp only",
        "Mask nasal → full face",
        "CPAP → ASV; Mask full face → pillows",
    ]


def test_each_kind_of_warning_is_given_once():
    messages = [(f"2026-01-0{n}", f"lost {n}.5 h") for n in (1, 2, 3, 7)]
    assert grouped_messages([*messages, ("2026-01-02", "other")]) == [
        "2026-01-07: lost 7.5 h (likewise 2026-01-01 to 2026-01-03)",
        "2026-01-02: other",
    ]
    files = [f"{n}_PLD.edf was passed over: it is empty" for n in (1, 2)]
    assert card_warning_lines(files) == [
        "1_PLD.edf, 2_PLD.edf: passed over: it is empty"
    ]
