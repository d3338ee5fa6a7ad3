import json
from collections import Counter

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathscore.core.agreement import agreement
from breathscore.formats.annotations import read_scoring
from breathscore.study.score import score_study
from cpap_measurements import InputError
from tools.accuracy.study import add_scores, minutes_agreed
from tools.simulate.study import simulate

TIMES_S = np.arange(36000) / 10
ONSETS_S = range(200, 3600, 360)  # ten in the hour


def flow(size=0.02):
    samples = np.sin(TIMES_S * 1.6)
    for onset_s in ONSETS_S:
        samples[onset_s * 10:onset_s * 10 + 200] *= size
    return samples + np.random.default_rng(0).normal(0, 0.01, len(samples))


def spo2(depth=5):
    phase_s = (TIMES_S - ONSETS_S[0]) % 360
    return np.round(96 - np.interp(phase_s, [20, 38, 42, 50], [0, 1, 1, 0])
                    * depth)


@pytest.fixture
def score(tmp_path):
    def run(signals, notes=None, stages=None, **options):
        edfio.Edf(
            [edfio.EdfSignal(v, 10, label=k) for k, v in signals.items()],
            annotations=notes and [edfio.EdfAnnotation(*n) for n in notes],
        ).write(tmp_path / "a.edf")
        if stages:
            options["stages"] = tmp_path / "s.csv"
            options["stages"].write_text(
                "onset_s,duration_s,stage\n" + stages, encoding="utf-8"
            )
        return score_study(tmp_path / "a.edf", **options)

    return run


def test_simulated_nights_at_every_rate(tmp_path):
    counts = {}
    for seed, rates_hz in enumerate([(10, 128), (32, 200), (256, 256)]):
        edf, stages, truth = simulate(tmp_path / "n.edf", 90, seed, *rates_hz)
        found = score_study(edf, stages=stages).events
        add_scores(counts, read_scoring(truth).events, found)
    assert len(counts) == 11
    for label, count in counts.items():
        assert agreement(**count)["f1"] >= 0.95, label


def test_the_sample_and_its_own_settings(sample_data):
    result = score_study(sample_data / "study.edf")
    truth = read_scoring(sample_data / "study.truth.csv").events
    assert Counter(e.label for e in result.events) == Counter(
        e.label for e in truth
    )
    assert {e.channel for e in result.events} <= {
        signal.label for signal in result.signals
    }
    summary = json.loads(json.dumps(result.summary, allow_nan=False))
    assert summary == score_study(
        sample_data / "study.edf", settings=summary["settings"]
    ).summary


def test_a_discontinuous_bdf_scores_as_the_edf_does(sample_data, tmp_path):
    content = edfio.Bdf(
        [
            edfio.BdfSignal(
                s.data, s.sampling_frequency, label=s.label,
                physical_dimension=s.physical_dimension,
            )
            for s in edfio.read_edf(sample_data / "study.edf").signals
        ],
        annotations=[],
    ).to_bytes().replace(b"BDF+C", b"BDF+D", 1)
    for second in range(1199, 1099, -1):  # a pause of ten minutes
        content = content.replace(
            b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 600)
        )
    (tmp_path / "paused").write_bytes(content)
    paused = score_study(tmp_path / "paused").summary
    whole = score_study(sample_data / "study.edf").summary
    assert paused["recording_h"] == 0.5
    for key in ("hours", "ahi", "odi3", "plm_index", "snore_index"):
        assert paused[key] == pytest.approx(whole[key], rel=0.01)


def test_spo2_alone(score):
    summary = score({"SaO2": spo2()}).summary
    assert (summary["odi3"], summary["hours"]) == (10, 1)
    assert summary["hours_basis"] == "recording"
    for key in ("ahi", "plm_index", "snore_index", "apnea_count"):
        assert summary[key] is None
        assert "has no" in summary["not_measured"][key]


def test_flow_alone_gives_apneas_but_no_ahi(score):
    summary = score({"Flow": flow()}).summary
    assert summary["apnea_index"] == 10
    assert summary["ahi"] is summary["apnea_central_count"] is None
    assert "SpO2" in summary["not_measured"]["ahi"]


def test_the_four_point_rule(score):
    signals = {"Cannula": flow(0.5), "SpO2": spo2(3)}
    assert score(signals).summary["ahi"] == 10
    strict = {"hypopnea": {"desaturation_pct": 4}}
    summary = score(signals, settings=strict).summary
    assert (summary["ahi"], summary["odi3"], summary["odi4"]) == (0, 10, 0)


def test_scored_arousals_confirm_hypopneas(score):
    signals = {"Cannula": flow(0.5), "SpO2": spo2(1)}
    result = score(signals, notes=[(221, 4, "Arousal")])
    assert [(e.label, e.source) for e in result.events] == [
        ("hypopnea", "detected"), ("arousal", "device"),
    ]


@pytest.mark.parametrize("staging", [
    {"stages": "0,1800,W\n1800,1200,N2\n3000,600,R"},
    {"notes": [(0, 1800, "Sleep stage W"), (1800, 1200, "Sleep stage N2"),
               (3000, 600, "Sleep stage R")]},
])
def test_stages_drop_wake_and_split_rem(score, staging):
    result = score({"Flow": flow(), "SpO2": spo2()}, **staging)
    summary = result.summary
    assert (summary["hours"], summary["hours_basis"]) == (0.5, "sleep")
    assert (summary["ahi"], summary["odi4"]) == (10, 10)
    assert (summary["nrem"]["ahi"], summary["rem"]["ahi"]) == (9, 12)
    assert min(e.onset_s for e in result.events) > 1800


def test_a_night_awake_has_no_indices(score):
    summary = score({"SpO2": spo2()}, stages="0,3600,W").summary
    assert summary["hours"] is summary["odi3"] is None
    assert summary["spo2_nadir_pct"] is summary["rem"]["odi3"] is None


@pytest.mark.parametrize("label, size", [("Flow", 0.02), ("SpO2", 0.5)])
def test_lost_time_leaves_the_index(score, label, size):
    signals = {"Flow": flow(size), "SpO2": spo2()}
    signals[label][18000:] = 0
    result = score(signals)
    assert result.summary["ahi"] == pytest.approx(10, abs=0.05)
    (lost,) = (e for e in result.events if e.label == "signal_lost")
    assert (lost.channel, round(lost.duration_s, -1)) == (label, 1800)
    assert "50%" in result.summary["warnings"][0]


def test_a_dead_channel_is_not_a_healthy_night(score):
    summary = score({"Flow": TIMES_S * 0, "SpO2": spo2()}).summary
    assert summary["ahi"] is None
    assert "lost" in summary["not_measured"]["ahi"]


def test_a_minute_of_silence_with_steady_spo2_is_lost(score):
    samples = flow(1)
    samples[3000:3800] *= 0.02
    events = score({"Flow": samples, "SpO2": spo2(1)}).events
    assert [e.label for e in events] == ["signal_lost"]


def test_pap_flow_takes_over_in_a_split_night(score):
    cannula, pap = flow(), flow()
    cannula[18000:] = pap[:18000] = 0
    result = score({"Cannula": cannula, "CFlow": pap, "SpO2": spo2()})
    assert result.summary["ahi"] == pytest.approx(10, abs=0.05)
    assert Counter(e.channel for e in result.events if e.label == "apnea") == {
        "Cannula": 5, "CFlow": 5,
    }


def test_suspect_sensors_get_a_warning(score):
    signals = {"Therm": flow(), "Cannula": flow(1), "SpO2": spo2(0)}
    stuck, disagree = score(signals).summary["warnings"]
    assert "never changes" in stuck and "hardly falls" in disagree


def test_slow_channels_are_not_guessed_at(score):
    summary = score({"Snore": flow(), "LAT": flow(), "SpO2": spo2()}).summary
    assert summary["snore_index"] is summary["plm_index"] is None
    assert "too slowly" in summary["not_measured"]["snore_index"]


@pytest.mark.parametrize("options, cause", [
    ({"stages": "9000,30,N2"}, "s.csv: it covers no part"),
    ({"stages": "0,30,?"}, "holds no sleep stages"),
    ({"settings": {"apnea": {"min_drop_pct": 100}}}, "under 100"),
    ({"settings": {"snore": {"band_hz": [90, 20]}}}, "band"),
])
def test_errors_name_the_cause(score, options, cause):
    with pytest.raises(InputError, match=cause):
        score({"SpO2": spo2()}, **options)


@given(
    st.sampled_from([0.5, 1, 7.3, 50]), st.integers(12, 40),
    st.lists(st.sampled_from(["0", "96", "-1e9", "", "0.5"]), min_size=1),
)
def test_any_table_gives_strict_json(tmp_path_factory, rate_hz, length, cells):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("t,Flow,Chest,SpO2,Snore,LAT\n" + "".join(
        f"{i / rate_hz}" + f",{cells[i % len(cells)] if i > 1 else 1}" * 5
        + "\n" for i in range(round(length * rate_hz))
    ))
    summary = score_study(path).summary
    json.dumps(summary, allow_nan=False)
    assert all(
        key in summary["not_measured"] for key in summary
        if summary[key] is None
    )


def test_apnea_ecg_agrees_with_the_experts(real_data):
    total = Counter()
    for table in real_data.glob("study/apnea_ecg/???.csv"):
        result = score_study(table)
        labels = table.with_suffix(".minutes.csv")
        total += minutes_agreed(result.events, labels)
        assert (result.summary["ahi"] < 5) == (table.name[0] != "a")
    assert total["agreed"] / total["all"] >= 0.96


def test_ucddb_odi_rises_with_the_scored_events(real_data):
    tables = sorted(real_data.glob("study/ucddb/ucddb???.csv"))
    odis = [score_study(table).summary["odi4"] for table in tables]
    assert odis == pytest.approx([11.7, 20.4, 47.4], rel=0.25)


def test_the_nox_file_needs_no_flags(real_data):
    result = score_study(real_data / "study/nox/nox_a1_2min.edf")
    assert result.summary["channels"] == {
        "nasal_pressure": "Nasal Pressure", "thorax": "Chest",
        "abdomen": "Abdomen", "effort_sum": "RIP Sum", "spo2": "Saturation",
        "snore": "Snoring", "left_leg": "Left Leg", "right_leg": "Right Leg",
        "pulse": "Pulse", "position": "PosAngle",
    }
    assert not result.events


@pytest.mark.parametrize("belt, doubts", [("Sum RIPs", 1), ("Thorax", 0)])
def test_a_sum_of_belts_cannot_prove_an_apnea_central(score, belt, doubts):
    summary = score({"Thermistor": flow(), belt: flow()}).summary
    assert summary["apnea_central_count"] == 10
    assert doubts == sum(
        "in 10 of the central apneas" in text for text in summary["warnings"]
    )
