from datetime import date, datetime, time

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breathscore.formats.edf import reader as edf
from cpap_measurements import InputError

RAMP = np.linspace(-2.5, 2.5, 40)
# Where the first of three channels has each field.
LABEL, LOW, HIGH = 256, 256 + 3 * 104, 256 + 3 * 112


def two_channels(bdf=False):
    kind, channel = (
        (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    )
    return kind(
        [
            channel(RAMP, 4, label="Flow", physical_dimension="L/s"),
            channel(np.arange(10.0), 1, label="SpO2"),
        ],
        patient=edfio.Patient(name="Secret"),
        recording=edfio.Recording(startdate=date(2024, 3, 1)),
        starttime=time(23, 5, 7),
        annotations=[edfio.EdfAnnotation(2.5, 3, "Eveil")],
    ).to_bytes()


@pytest.fixture
def saved(tmp_path):
    def save(content=None, changes=()):
        content = bytearray(two_channels() if content is None else content)
        for at, text in dict(changes).items():
            content[at:at + len(text)] = text
        (tmp_path / "x.edf").write_bytes(content)
        return tmp_path / "x.edf"

    return save


@pytest.mark.parametrize("bdf", [False, True])
def test_header_signals_and_annotations(saved, bdf, monkeypatch):
    monkeypatch.setattr(edf, "BLOCK_BYTES", 150)
    header = edf.read_header(saved(two_channels(bdf)))
    assert header.start == datetime(2024, 3, 1, 23, 5, 7)
    assert header.duration_s == 10
    assert header.channels == (
        edf.Channel("Flow", "L/s", 4), edf.Channel("SpO2", "", 1),
    )
    recording = edf.read_edf(header, ["Flow"])
    (flow,), (note,) = recording.signals, recording.events
    np.testing.assert_allclose(flow.samples, RAMP, atol=1e-4)
    assert (note.onset_s, note.duration_s, note.label) == (2.5, 3, "Eveil")
    assert not recording.warnings
    assert "Secret" not in repr(header) + str(header._layout)


@pytest.mark.parametrize("changes", [
    {LOW: b"-2,5", HIGH: b"2,5", 244: b"1,0"},
    {176: b"23:05:07"},
    {236: b"-1"},
    {236: b"0 "},
    {184: b"999 "},
    {252: b"3\0\0\0"},
])
def test_header_quirks_change_nothing(saved, changes):
    recording = edf.read_edf(saved(changes=changes), ["Flow"])
    np.testing.assert_allclose(recording.signals[0].samples, RAMP, atol=1e-4)
    assert recording.start == datetime(2024, 3, 1, 23, 5, 7)
    assert not recording.warnings


@pytest.mark.parametrize("plus, day, clock, start", [
    (b"X", b"01.01.85", b"23.05.07", datetime(1985, 1, 1, 23, 5, 7)),
    (b"X", b"00.00.00", b"23.05.07", datetime(1985, 1, 1, 23, 5, 7)),
    (b"X", b"31.02.21", b"23.59.60", datetime(1985, 1, 1)),
    (b"X", b"04.03.21", b"21.59.60", datetime(2021, 3, 4, 22)),
    (b"X", b" 4. 3.99", b" 1. 2. 3", datetime(1999, 3, 4, 1, 2, 3)),
    (b"02-AUG-1951", b"02.08.51", b"23.00.00", datetime(1951, 8, 2, 23)),
    (b"02-AUG-2090", b"02.08.yy", b"23.00.00", datetime(2090, 8, 2, 23)),
    (b"04-Mar-2021", b"01.01.85", b"23.00.00", datetime(2021, 3, 4, 23)),
    (b"04-XXX-2021", b"05.03.21", b"23.00.00", datetime(2021, 3, 5, 23)),
    (b"X", b"04.03.21", b"xx.xx.xx", None),
])
def test_starts(saved, plus, day, clock, start):
    path = saved(changes={98: plus.ljust(12), 168: day, 176: clock})
    assert edf.read_header(path).start == start


def test_inverted_range_inverts(saved):
    path = saved(changes={LOW: b"2.5 ", HIGH: b"-2.5"})
    samples = edf.read_edf(path, ["Flow"]).signals[0].samples
    np.testing.assert_allclose(samples, -RAMP, atol=1e-4)


@pytest.mark.parametrize("low", [b"2.5 ", b"    "])
def test_empty_range_gives_stored_numbers_without_a_unit(saved, low):
    recording = edf.read_edf(saved(changes={LOW: low}), ["Flow"])
    assert recording.signals[0].samples[-1] == 32767
    assert recording.signals[0].unit == ""
    assert "empty range" in recording.warnings[0]


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_labels_and_annotations_in_either_encoding(saved, encoding):
    content = two_channels().replace(b"Eveil", "Éve  ".encode(encoding)[:5])
    path = saved(content, {LABEL: "Débit".encode(encoding)})
    assert edf.read_header(path).labels[0] == "Débit"
    assert edf.read_edf(path).events[0].label == "Éve"


def test_repeated_labels_are_numbered(saved):
    path = saved(changes={LABEL: b"SpO2"})
    assert edf.read_header(path).labels == ("SpO2", "SpO2 #2")
    assert edf.read_edf(path, ["SpO2 #2"]).signals[0].rate_hz == 1
    assert edf.distinct(["a", "a #2", "a"]) == ["a", "a #2", "a #3"]


def test_truncated_and_header_only_files(saved):
    cut = edf.read_edf(saved(two_channels()[:-3]), ["Flow"])
    assert len(cut.signals[0].samples) == 36
    assert "9 whole records" in cut.warnings[0]
    empty = edf.read_edf(saved(two_channels()[:1024], {236: b"-1"}), ["Flow"])
    assert len(empty.signals[0].samples) == 0 and not empty.warnings


def test_discontinuous_records_keep_their_times(saved):
    content = two_channels().replace(b"+9\x14\x14\0\0", b"+20\x14\x14\0")
    header = edf.read_header(saved(content, {192: b"EDF+D"}))
    spo2 = edf.read_edf(header, ["SpO2"]).signals[0].samples
    assert header.duration_s == len(spo2) == 21
    assert np.isnan(spo2[9:20]).all() and spo2[20] == pytest.approx(9)


def test_a_gap_of_years_is_refused(saved):
    content = two_channels().replace(
        b"+9\x14\x14" + bytes(8), b"+999999999\x14\x14"
    )
    with pytest.raises(InputError, match="longer than"):
        edf.read_edf(saved(content, {192: b"EDF+D"}), ["Flow"])


def test_annotations_alone_with_a_fractional_start(saved):
    content = edfio.Edf(
        [], starttime=time(1, 2, 3, 250000),
        annotations=[edfio.EdfAnnotation(100, None, "x")],
    ).to_bytes()
    recording = edf.read_edf(saved(content))
    assert recording.events[0].onset_s == 100
    assert recording.start.microsecond == 250000


@pytest.mark.parametrize("content, cause", [
    (b"", "empty"),
    (b"time,flow\n", "not an EDF"),
    (two_channels()[:300], "ends inside"),
])
def test_bad_files_name_the_cause(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        edf.read_header(saved(content))


@given(st.dictionaries(
    st.integers(168, 1100), st.sampled_from(b"0-9., e\0\xe9\x14"), max_size=9
))
def test_damage_gives_data_or_an_input_error(tmp_path_factory, damage):
    content = bytearray(two_channels())
    for at, byte in damage.items():
        content[at] = byte
    path = tmp_path_factory.getbasetemp() / "damaged.edf"
    path.write_bytes(content)
    try:
        header = edf.read_header(path)
        signals = edf.read_edf(header, header.labels).signals
    except InputError as error:
        assert "Secret" not in str(error)
    else:
        assert [s.label for s in signals] == list(header.labels)


def test_real_files_match_edfio(real_data):
    path = real_data / "study/nox/nox_a1_2min.edf"
    header = edf.read_header(path)
    assert "C3 Impédance" in header.labels
    ours = edf.read_edf(header, ["Chest"]).signals[0].samples
    theirs = edfio.read_edf(path).get_signal("Chest").data
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)
    marks = [
        event for file in real_data.glob("resmed/**/*_EVE.edf")
        for event in edf.read_edf(file).events if "Apnea" in event.label
    ]
    assert len(marks) == 25


def test_a_channel_names_its_transducer(saved):
    header = edf.read_header(saved(changes={256 + 3 * 16: b"Nasal pressure"}))
    assert [c.transducer for c in header.channels] == ["Nasal pressure", ""]
