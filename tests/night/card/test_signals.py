from datetime import timedelta

import numpy as np
import pytest

from breathscore.night.card import signals
from breathscore.night.card.nights import find_nights
from tools.simulate import night as sim

SESSION = sim.simulate_session(0.1)
START = sim.FIRST_NIGHT


def read(folder):
    (night,) = find_nights([folder]).nights
    return signals.read_night(night)


def write_flow(path, start=START, label="Flow.40ms"):
    flow = sim.Channel(label, "L/s", SESSION.flow_l_s, 3, 25)
    sim.write_signals(path, start, [flow])


def test_marks_are_moved_to_their_true_times(tmp_path):
    write_flow(tmp_path / "a_BRP.edf")
    write_flow(tmp_path / "b_BRP.edf", START + timedelta(hours=1))
    earlier = START - timedelta(seconds=7)
    sim.write_notes(tmp_path / "a_EVE.edf", earlier, [
        (107, 12, "Central Apnea"),
        (207, 0, "Hypopnea"),
        (2007, 10, "Apnea"),  # in a period whose flow is not here
        (3707, 20, "Obstructive Apnea"),
    ])
    sim.write_notes(
        tmp_path / "a_CSL.edf", earlier,
        [(17, 0, "CSR Start"), (317, 0, "CSR End")],
    )
    events = read(tmp_path).events
    assert sorted((e.onset_s, e.end_s, e.label) for e in events) == [
        (10, 310, "periodic_breathing"),
        (88, 100, "apnea_central"),
        (183, 193, "hypopnea"),
        (3680, 3700, "apnea_obstructive"),
    ]
    assert {event.source for event in events} == {"device"}


def test_truncated_file_keeps_its_whole_records(tmp_path):
    path = tmp_path / "a_BRP.edf"
    write_flow(path)
    path.write_bytes(path.read_bytes()[:-100])
    night = read(tmp_path)
    assert night.pieces(signals.FLOW)[0].duration_s == 300
    assert "a_BRP.edf: the file is truncated" in night.warnings[0]


@pytest.mark.parametrize("label", ["Fuites", "漏气", "Sızıntı", "Vuoto", "漏れ"])
def test_s9_labels_and_leak_in_litres_a_minute(tmp_path, label):
    write_flow(tmp_path / "a_BRP.edf", label="Flow")
    leak = sim.Channel(label, "L/s", SESSION.leak_l_s, 2, 0.5)
    sim.write_signals(tmp_path / "a_PLD.edf", START, [leak])
    (piece,) = read(tmp_path).pieces(signals.LEAK)
    assert piece.samples[0] == pytest.approx(3, abs=0.01)


def test_an_s9s_other_channels_are_read(tmp_path):
    write_flow(tmp_path / "a_BRP.edf", label="Flow")
    labels = {
        "Leck.": signals.LEAK, "Therapy Pres": signals.INSPIRATORY,
        "Exp Press": signals.EXPIRATORY, "FFL Index": signals.FLOW_LIMITATION,
        "Snore Index": signals.SNORE,
    }
    sim.write_signals(tmp_path / "a_PLD.edf", START, [
        sim.Channel(label, "L/min", SESSION.leak_l_s * 0 + n, 9, 0.5)
        for n, label in enumerate(labels)
    ])
    night = read(tmp_path)
    levels = [night.pieces(name)[0].samples[0] for name in labels.values()]
    assert levels == pytest.approx(range(len(labels)), abs=0.01)


def test_a_cheyne_stokes_span_without_an_end_lasts_its_period(tmp_path):
    write_flow(tmp_path / "a_BRP.edf")
    write_flow(tmp_path / "b_BRP.edf", START + timedelta(hours=1))
    sim.write_notes(
        tmp_path / "a_CSL.edf", START,
        [(100, 0, "CSR Start"), (3700, 0, "CSR Start")],
    )
    spans = [(e.onset_s, e.end_s) for e in read(tmp_path).events]
    assert spans == [(100, 360), (3700, 3960)]


def test_an_unknown_mark_is_named(tmp_path):
    write_flow(tmp_path / "a_BRP.edf")
    sim.write_notes(tmp_path / "a_EVE.edf", START, [(100, 10, "Mixed Apnea")])
    (warning,) = read(tmp_path).warnings
    assert "mixed apnea" in warning


def test_the_zeros_after_an_interrupted_copy_are_no_readings(tmp_path):
    write_flow(tmp_path / "a_BRP.edf")
    pressure = np.repeat([9.0, 0.0], [120, 60])
    sim.write_signals(tmp_path / "a_PLD.edf", START, [
        sim.Channel("Press.2s", "cmH2O", pressure, 30, 0.5),
        sim.Channel("Leak.2s", "L/s", 0 * pressure, 2, 0.5),
    ])
    night = read(tmp_path)
    (kept,) = night.pieces(signals.INSPIRATORY)
    assert kept.duration_s == 240
    assert "last 2 min are blank" in night.warnings[0]
