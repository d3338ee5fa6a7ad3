"""Over simulated cards, the nights, the days and the totals must agree."""

import tempfile
from datetime import date, datetime, timedelta
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from breathscore import score_nights
from breathscore.night.card.nights import find_nights
from breathscore.night.card.summary_file import APNEA_TYPES, UNKNOWN_TYPE
from breathscore.night.report.history import machine_rows, with_scores
from breathscore.night.report.totals import DayTotals
from breathscore.output.overview import Outcome
from breathscore.output.wording import summary_figures
from tools.simulate import night as sim

NOON = datetime(2026, 1, 1, 12)
MINUTES = 12
APAP, BILEVEL_S, ASV = 1, 3, 7
SESSIONS = [
    sim.simulate_session(MINUTES / 60, seed, spacing_s)
    for seed, spacing_s in enumerate([(40, 60), (150, 200), (900, 901)])
]
# Minutes after noon at which each period starts. The machine starts new files
# at noon, so a sleep through it is two periods.
STARTS_MIN = {
    "unused": [], "night": [600], "two periods": [600, 700],
    "through noon": [1440 - MINUTES, 1440],
}
periods = st.tuples(
    st.sampled_from(range(len(SESSIONS))),
    st.sampled_from(["", "", "", "BRP", "EVE", "PLD", "_"]),  # files lost
)
sleeps = st.tuples(
    st.sampled_from(list(STARTS_MIN)),
    st.sampled_from([APAP, BILEVEL_S, ASV]),
    st.tuples(periods, periods),
)


def write_card(card, plan, has_summary):
    """Return each day's periods, with the kind of file that each has lost."""
    days = [[] for _ in range(len(plan) + 1)]
    for number, (shape, mode, choices) in enumerate(plan):
        for minute, (choice, lost) in zip(STARTS_MIN[shape], choices):
            start = NOON + timedelta(days=number, minutes=minute)
            sim.write_session(card, start, SESSIONS[choice])
            for file in list(card.rglob(f"{start:%Y%m%d_%H%M%S}*")):
                if lost and lost in file.name:
                    file.unlink()
            days[(start - NOON).days].append((start, SESSIONS[choice], lost))
    modes = [mode for _, mode, _ in plan] + [APAP]
    records = [
        sim.day_record([each[:2] for each in day]) | {"Mode": mode}
        if day else {}
        for day, mode in zip(days, modes)
    ]
    for record in records:
        if record.get("Mode") == ASV:
            record |= {"OAI": 0, "CAI": 0}
    if has_summary:
        sim.write_summary(card / "STR.edf", NOON.date(), records)
    return days


def check_night(summary, headlines):
    """Check that the AHIs which stand together cover the same hours."""
    hours = summary["compared_h"]
    assert hours <= summary["usage_h"] <= summary["device_usage_h"]
    shown = {line.label: line.value for line in headlines}
    if hours:
        events = summary["device_apnea_count"]
        events += summary["device_hypopnea_count"]
        theirs, ours = events / hours, summary["compared_count"] / hours
        recount = shown.get("Machine's AHI, recounted", shown["Machine's AHI"])
        if recount != round(theirs, 1):
            assert f"recounted as {theirs:.1f}" in summary["why_ahis_differ"]
        ours_shown = shown.get("Our AHI, recounted", shown["Our AHI"])
        assert ours_shown == pytest.approx(ours, abs=0.06)
        if "two AHIs agree" in summary["why_ahis_differ"]:
            assert recount == ours_shown
    for whose in ("", "device_"):
        central = summary[f"{whose}central_apnea_count"]
        assert central is None or central <= summary[f"{whose}apnea_count"]


def check_day(row, day, has_summary):
    """Check that a row covers the periods from its noon to the next."""
    with_flow = [each for each in day if each[2] not in ("BRP", "_")]
    known = day if has_summary else [each for each in day if each[2] != "_"]
    assert row["usage_h"] == pytest.approx(len(known) * MINUTES / 60)
    assert row["scored_h"] == pytest.approx(len(with_flow) * MINUTES / 60)
    assert row.get("compared_h", 0) <= row["scored_h"]
    assert row.get("device_ahi_h", 0) <= row["usage_h"]
    if with_flow:
        events = sum(len(session.events) for _, session, _ in with_flow)
        assert row["ahi"] * row["scored_h"] == pytest.approx(events, abs=0.01)
    if day and (has_summary or not any(lost for *_, lost in day)):
        events = sum(len(session.events) for _, session, _ in day)
        ahi = events / row["usage_h"]
        assert row["device_ahi"] == pytest.approx(ahi, abs=0.11)
    if "device_central_apnea_index" in row:
        assert row["mode"] != "ASV"
        assert row["device_central_apnea_index"] <= row["device_apnea_index"]
        assert row["device_apnea_index"] <= row["device_ahi"]
    if "device_apnea_index" in row:
        types = (row.get(key, 0) for key in (*APNEA_TYPES, UNKNOWN_TYPE))
        assert sum(types) == pytest.approx(row["device_apnea_index"], abs=0.11)


def check_page_against_row(headlines, row):
    """Check that a night's page shows the figures of its row."""
    shown = {line.label: line.value for line in headlines}
    for label, key in (
        ("Usage", "usage_h"), ("Machine's AHI", "device_ahi"),
        ("Our AHI", "ahi"), ("95% leak", "leak_p95_l_min"),
        ("95% pressure in", "set_pressure_p95_cmh2o"),
    ):
        assert shown[label] == (round(row[key], 1) if key in row else None)


WHOLE = ((0, ""), (1, ""))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(sleeps, min_size=1, max_size=3), st.booleans())
@example([("through noon", APAP, WHOLE), ("night", ASV, WHOLE)], True)
@example([("through noon", APAP, WHOLE), ("through noon", ASV, WHOLE)], False)
def test_nights_days_and_totals_agree(plan, has_summary):
    with tempfile.TemporaryDirectory() as name:
        days = write_card(Path(name), plan, has_summary)
        survey = find_nights([name])
        results = list(score_nights(name)) if survey.nights else []
        rows = [row for x in survey.machines for row in machine_rows(x)]
    outcomes = [
        Outcome(
            "card", x.name, "", summary_figures(x.summary), (),
            x.summary["warnings"],
        )
        for x in results
    ]
    rows = with_scores(rows, outcomes)
    for result in results:
        check_night(result.summary, result.headlines)
    for row in rows:
        number = (date.fromisoformat(row["date"]) - NOON.date()).days
        check_day(row, days[number], has_summary)
    # Where a night and its date's row cover different use, both say so.
    by_date = {row["date"]: row for row in rows}
    for result in results:
        summary = result.summary
        row = by_date[summary["date"]]
        if "noon" not in " ".join(summary["warnings"]):
            check_page_against_row(result.headlines, row)
        if abs(row["usage_h"] - summary["device_usage_h"]) > 0.01:
            assert "noon" in " ".join(summary["warnings"])
            assert "noon" in " ".join(row["warnings"])
    totals, summaries = DayTotals(rows), [x.summary for x in results]
    for key, hours in (("ahi", "usage_h"), ("compared_ahi", "compared_h")):
        events = sum((x[key] or 0) * x[hours] for x in summaries)
        assert totals.hours(key) == pytest.approx(
            sum(x[hours] for x in summaries)
        )
        assert (totals.mean(key) or 0) * totals.hours(key) == pytest.approx(
            events, abs=0.01
        )
