"""The indices, their range and the reference, on an hour of plain waves."""

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from breathscore.formats.annotations import read_scoring
from breathscore.study.score import score_study
from cpap_measurements import InputError
from tools.simulate.study import simulate

TIMES_S = np.arange(36000) / 10
ONSETS_S = range(200, 3600, 360)  # ten in the hour
# Each index, with its kind of event and a test of the events that it counts.
INDICES = {
    "apnea_index": ("apnea", lambda e: e.label.startswith("apnea")),
    "hypopnea_index": ("hypopnea", lambda e: e.label == "hypopnea"),
    "odi3": ("desaturation", lambda e: e.label == "desaturation"),
    "odi4": ("desaturation", lambda e: e.details.get("drop_pct", 0) >= 4),
    "snore_index": ("snore", lambda e: e.label == "snore"),
    "leg_movement_index": ("leg_movement", lambda e: "leg" in e.label),
    "plm_index": ("leg_movement", lambda e: "periodic" in e.label),
}


def flow(onsets_s=ONSETS_S, size=0.5, seed=0):
    samples = np.sin(TIMES_S * 1.6)
    for onset_s in onsets_s:
        samples[onset_s * 10:onset_s * 10 + 200] *= size
    return samples + np.random.default_rng(seed).normal(0, 0.01, len(samples))


def spo2(onsets_s=ONSETS_S, off_from_s=3600):
    dips = [
        np.interp(TIMES_S - onset_s, [15, 35, 38, 48], [0, 5, 5, 0])
        for onset_s in onsets_s
    ]
    return np.round(96 - sum(dips)) * (TIMES_S < off_from_s)


@pytest.fixture
def score(tmp_path):
    def run(signals, arousals_s=(), **files):
        edfio.Edf(
            [edfio.EdfSignal(v, 10, label=k) for k, v in signals.items()],
            annotations=[
                edfio.EdfAnnotation(at_s, 4, "Arousal") for at_s in arousals_s
            ],
        ).write(tmp_path / "a.edf")
        for name, rows in files.items():
            (tmp_path / name).write_text(
                "onset_s,duration_s,label\n" + rows, encoding="utf-8"
            )
        return score_study(
            tmp_path / "a.edf", **{name: tmp_path / name for name in files}
        )

    return run


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("night") / "night.edf", 15)


def warned(result, text):
    return any(text in warning for warning in result.summary["warnings"])


def within(spans_s, event):
    return any(
        begin_s <= event.onset_s < end_s or begin_s < event.end_s <= end_s
        for begin_s, end_s in spans_s
    )


@settings(max_examples=15)
@given(
    losses=st.lists(
        st.tuples(st.integers(0, 7), st.floats(0, 1), st.floats(0, 1)),
        max_size=6,
    ),
    stages=st.lists(
        st.sampled_from(["W", "N2", "R"]), min_size=30, max_size=30
    ),
    aroused=st.booleans(),
)
def test_events_and_hours_cover_the_same_time(night, losses, stages, aroused):
    edf = edfio.read_edf(night.recording)
    for channel, *shares in losses:
        signal = edf.signals[channel]
        first, last = sorted(round(s * len(signal.digital)) for s in shares)
        signal.digital[first:last] = signal.digital_min
    edf.set_annotations([
        *(edfio.EdfAnnotation(30 * n, 30, f"Sleep stage {stage}")
          for n, stage in enumerate(stages)),
        *(edfio.EdfAnnotation(event.end_s, 4, "Arousal")
          for event in read_scoring(night.truth).events if aroused),
    ])
    edf.write(night.recording.with_name("spoilt.edf"))
    result = score_study(night.recording.with_name("spoilt.edf"))
    summary = result.summary
    for key, (kind, is_counted) in INDICES.items():
        spans_s = result.page_data["time"]["counted"][kind]
        events = list(filter(is_counted, result.events))
        if summary[key] is None:
            assert not spans_s and not events
            continue
        hours = np.diff(spans_s).sum() / 3600
        assert all(within(spans_s, event) for event in events)
        assert summary["valid_hours"][kind] == pytest.approx(hours, abs=1e-4)
        assert summary[key] == pytest.approx(len(events) / hours, abs=1e-3)
        parts = [summary[group][key] for group in ("rem", "nrem")]
        if None not in parts:
            assert min(parts) - 1e-3 <= summary[key] <= max(parts) + 1e-3
    if summary["ahi"] is not None:
        assert summary["ahi"] <= summary["ahi_upper"]


def test_arousals_carry_on_when_the_oximeter_comes_off(score):
    result = score(
        {"Cannula": flow(), "SpO2": spo2(off_from_s=400)},
        arousals_s=[onset_s + 21 for onset_s in ONSETS_S[:8]],
    )
    assert (result.summary["ahi"], result.summary["ahi_upper"]) == (8, 10)
    assert {c.details["reason"] for c in result.candidates} == {"no_oximetry"}
    assert warned(result, "no SpO2 for 89% of the time")


def test_a_few_minutes_of_oximetry_give_no_ahi(score):
    result = score({"Cannula": flow(), "SpO2": spo2(off_from_s=400)})
    assert result.summary["ahi"] is result.summary["ahi_upper"] is None
    assert "only 11%" in result.summary["not_measured"]["ahi"]
    assert (len(result.candidates), result.summary["candidate_count"]) == (
        9, 0
    )


def test_candidates_widen_the_range_but_are_no_events(score):
    signals = {"Therm": flow(ONSETS_S[:7]), "SpO2": spo2(ONSETS_S[4:])}
    result = score(signals)
    assert (result.summary["ahi"], result.summary["ahi_upper"]) == (3, 10)
    assert [c.details["reason"] for c in result.candidates] == (
        ["no_desaturation"] * 4 + ["no_reduction"] * 3
    )
    assert [c.onset_s for c in result.candidates] == pytest.approx(
        [*ONSETS_S[:4], *ONSETS_S[7:]], abs=3
    )
    assert sum(event.label == "hypopnea" for event in result.events) == 3
    assert warned(result, "3.0 (normal), but 10.0 (mild)")
    assert warned(result, "there is no nasal pressure;")
    assert "3.0 to 10.0" in result.headlines[1].note


def test_scored_arousals_settle_the_reductions(score):
    signals = {"Cannula": flow(ONSETS_S[:9]), "SpO2": spo2(ONSETS_S[4:])}
    result = score(signals, arousals_s=[221])
    assert (result.summary["ahi"], result.summary["ahi_upper"]) == (6, 7)
    assert not result.summary["warnings"]


def test_a_cannula_that_comes_off_is_named(score):
    cannula = flow() * (TIMES_S < 1800)
    result = score({"Cannula": cannula, "Therm": flow(), "SpO2": spo2()})
    assert result.summary["ahi"] == 10
    assert warned(result, "no nasal pressure for 50% of the time")
    assert [e.channel for e in result.events if e.label == "signal_lost"] == [
        "Cannula"
    ]


def test_air_on_a_second_airflow_channel_is_breathing(score):
    first, second = flow(size=0.02), flow(ONSETS_S[:7], 0.02, seed=1)
    summary = score({"Flow": first, "Airflow": second}).summary
    assert summary["apnea_count"] == 7
    result = score({"Flow": first, "Airflow": flow([], seed=1)})
    assert warned(result, "'Airflow' hardly falls")


def test_the_figures_of_sleep(score):
    stages = "60,300,W\n360,1200,N2\n1560,120,W\n1680,600,R\n2280,780,N3"
    result = score({"SpO2": spo2()}, stages=stages)
    assert result.summary["sleep"] == {
        "total_sleep_min": 43, "efficiency_pct": 86, "latency_min": 5,
        "rem_latency_min": 22, "wake_after_onset_min": 2,
        "stage_min": {"W": 7, "N1": 0, "N2": 20, "N3": 13, "R": 10},
    }
    assert result.headlines[-1].value == "W 7, N1 0, N2 20, N3 13, R 10"
    assert score({"SpO2": spo2()}).summary["sleep"] is None


def test_a_reference_is_counted_over_our_hours(score):
    result = score(
        {"Cannula": flow(), "SpO2": spo2()},
        stages="0,1800,W\n1800,1800,N2",
        reference="200,20,Hypopnea\n2001,18,Hypopnea\n2362,20,Central Apnea\n"
        "2500,12,Hypopnea\n2720,5,Arousal",
    )
    assert result.summary["reference_ahi"] == 6
    assert result.summary["reference_agreement"] == {
        "precision": 0.4, "recall": 0.6667, "f1": 0.5,
        "reference": 3, "found": 5, "matched": 2,
    }
    assert warned(result, "1 of its 4 apneas and hypopneas are not counted")


def test_a_reference_beside_oximetry_alone(score):
    summary = score({"SpO2": spo2()}, reference="200,20,Hypopnea").summary
    assert summary["reference_ahi"] == 1
    assert "airflow" in summary["not_measured"]["reference_agreement"]


def test_a_reference_that_does_not_fit(score):
    signals = {"Cannula": flow(), "SpO2": spo2()}
    with pytest.raises(InputError, match="covers no part"):
        score(signals, reference="9000,20,Hypopnea")
    result = score(signals, reference="0,1800,W\n1800,1800,N2")
    assert result.summary["reference_ahi"] is None
    assert warned(result, "holds sleep stages, but no events")
    result = score(signals, reference="221,4,Arousal")
    assert result.summary["reference_ahi"] == 0
    assert warned(result, "lists no apnea or hypopnea")


def test_the_four_point_rule_is_a_keyword():
    night = {"Nasal Pressure": flow(), "SpO2": np.maximum(spo2(), 93)}
    counts = [
        score_study(night, rate_hz=10, hypopnea_desaturation=points)
        .summary["hypopnea_count"] for points in (3, 4)
    ]
    assert counts == [10, 0]
    with pytest.raises(InputError, match="3 or 4"):
        score_study(night, rate_hz=10, hypopnea_desaturation=5)
