import gzip
import io
import zipfile
from datetime import datetime, timedelta

import edfio
import numpy as np
import pytest

from breathscore.core.clocks.align import settled
from breathscore.core.clocks.clock import is_dated
from breathscore.formats.oximeters.reader import read_oximeter
from breathscore.formats.recordings import open_signals
from breathscore.formats.unsupported import foreign_card, foreign_format
from cpap_measurements import InputError

START = datetime(2026, 1, 5, 23)
DOMINO = """Signal Type: Sum RIPs-Reference
Start Time: 1/5/2026 11:00:00 PM
Sample Rate: 32
Length: 640
Unit: mV

Data:
"""


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file"):
        raw = content.encode() if isinstance(content, str) else content
        (tmp_path / name).write_bytes(raw)
        return tmp_path / name

    return save


def zip_of(name):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(name, "")
    return content.getvalue()


def domino_rows(count):
    times = (START + timedelta(seconds=n / 32) for n in range(count))
    return "".join(
        f"{t:%d.%m.%Y %H:%M:%S},{t.microsecond // 1000:03}; {n}\r\n"
        for n, t in enumerate(times)
    )


@pytest.mark.parametrize("rows", [
    domino_rows(640), "\n".join(map(str, range(640))),
], ids=["timed", "bare"])
def test_domino(saved, rows):
    file = open_signals(saved(DOMINO + rows))
    recording = file.read(["Sum RIPs-Reference"])
    (belts,) = recording.signals
    assert settled(recording.clock, [START]).start == START
    assert not recording.warnings
    assert belts.rate_hz == pytest.approx(32, rel=1e-4) and belts.unit == "mV"
    assert belts.samples.tolist() == list(range(640))


def test_a_cut_domino_export(saved):
    file = open_signals(saved(DOMINO + domino_rows(600)))
    assert "600 of its 640" in file.read(["Sum RIPs-Reference"]).warnings[0]


@pytest.mark.parametrize("header, time, none", [
    ("Time,Oxygen Level,Pulse Rate,Motion,O2 Reminder,PR Reminder",
     "%H:%M:%S %b %d %Y", "--,--"),
    ("Time,Oxygen Level,Pulse Rate,Motion", "%H:%M:%S %d/%m/%Y", "--,--"),
    ("Time,SpO2(%),Pulse Rate(bpm),Motion,SpO2 Reminder,PR Reminder,",
     '"%I:%M:%S%p %b %d, %Y"', "255,65535"),
    ("Date,Time,SpO2(%),PR(bpm)", "%m/%d/%Y,%I:%M:%S %p", ","),
    ("DATE,TIME,SPO2,PULSE", "%Y-%m-%d, %H:%M:%S", "127,255"),
    ("Время,Кислород,Пульс,Движение", "%H:%M:%S %b %d %Y", "0,0"),
    ("Zeit,Sauerstoffgehalt,Pulsfrequenz,Bewegung", "%X %d.%m.%Y", "--,--"),
])
def test_oximeters(saved, header, time, none):
    rows = [
        f"{START + timedelta(seconds=4 * n):{time}},"
        + (none if n in (0, 7, 8) else "96,62") for n in range(40)
    ]
    pad = ",0" * (header.rstrip(",").count(",") - rows[1].count(",")
                  + time.count('"') // 2)
    path = saved("\n".join([header, *(row + pad for row in rows)]))
    recording = read_oximeter(path)
    assert settled(recording.clock, [START]).start == START
    for signal, label, value in zip(
        recording.signals, ("SpO2", "Pulse"), (96, 62), strict=True
    ):
        assert (signal.label, signal.rate_hz) == (label, 0.25)
        assert np.flatnonzero(signal.samples != value).tolist() == [0, 7, 8]
        assert np.isnan(signal.samples[[0, 7, 8]]).all()


def test_an_oximeter_as_edf(saved):
    spo2 = edfio.EdfSignal(np.r_[255.0, 0, 96], 1, label="SaO2")
    (read,) = read_oximeter(saved(edfio.Edf([spo2]).to_bytes())).signals
    assert read.samples == pytest.approx([np.nan, np.nan, 96], 1e-3, 0, True)


def test_a_date_that_nothing_settles_is_not_guessed(saved):
    path = saved("Time,SpO2\n23:00:00 05/01/2026,96\n23:00:04 05/01/2026,96")
    recording = read_oximeter(path)
    assert not is_dated(recording.start)
    assert "month" in recording.clock.doubts[0]
    assert [x.month for x in recording.clock.other_starts] == [1, 5]


@pytest.mark.parametrize("text, cause", [
    ("PULSE,SPO2\n60,96\n60,96", "no clock times"),
    ("t,SpO2\n0,96\n1,96", "no clock times"),
    ("Time,Flow\n23:00:00,1\n23:00:01,2", "no SpO2 channel among 'Flow'"),
])
def test_what_is_no_oximeter_file(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_oximeter(saved(text))


@pytest.mark.parametrize("content, cause", [
    (zip_of("xl/workbook.xml"), "xlsx.*as CSV"),
    (zip_of("night.edf"), "unpack it"),
    (gzip.compress(b"t,SpO2\n0,96"), "unpack it"),
    (b"1".ljust(192) + b"#s".ljust(64), "wenstein.*wmedf"),
    ("Signal ID: x\nSignal Type: Discret\n\n22:00:00,000; Wake", "--stages"),
    (DOMINO, "no rows"),
], ids=range(6))
def test_known_formats_are_refused_by_name(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        open_signals(saved(content))


@pytest.mark.parametrize("name, maker", [
    ("P-Series/P1234/p0/00000001.001", "Philips"),
    ("0012/20260105/signal_1.wmedf", "wenstein"),
    ("FPHCARE/ICON/1/SUM0001.FPH", "Paykel"),
    ("DV6/S.BIN", "DeVilbiss"),
    ("16C01034.USR", "BMC"),
    ("THERAPY/RECORD/202601/05/STAT01", "Resvent"),
])
def test_other_makers_cards(tmp_path, name, maker):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_bytes(bytes(600))
    assert maker in foreign_format(tmp_path) and maker in foreign_card([name])
    with pytest.raises(InputError, match=maker):
        open_signals(tmp_path / name)


def test_a_readable_file_is_read_wherever_it_lies(tmp_path):
    path = tmp_path / "therapy" / "record" / "prop.txt"
    path.parent.mkdir(parents=True)
    path.write_text("t,SpO2\n0,96\n1,96", encoding="utf-8")
    assert open_signals(path).channels[0].label == "SpO2"
    assert foreign_card(["STR.edf", "DATALOG/x_BRP.edf"]) is None


def test_dominos_undated_rows_take_the_headers_date(saved):
    rows = domino_rows(640).replace("05.01.2026 ", "")
    file = open_signals(saved(DOMINO.replace("1/5/", "1/25/") + rows))
    assert file.read(["Sum RIPs-Reference"]).start == START.replace(day=25)


def test_dominos_analog_curve_holds_each_value(saved):
    (spo2,) = open_signals(saved(
        "Signal ID: SpO2\\spo2\nUnit: %\nSignal Type: Analog\n\n"
        "23:59:00,000; 96\n23:59:01,000; 95\n23:59:41,000; A\n"
        "23:59:50,000; 92\n00:00:09,000; 96\n"
    )).read(["spo2"]).signals
    assert spo2.rate_hz == 1 and np.nan_to_num(spo2.samples).tolist() == (
        [96] + [95] * 40 + [0] * 9 + [92] * 19 + [96]
    )


def test_an_oximeter_timed_in_fractions_of_a_day(saved):
    recording = read_oximeter(saved("Time,SpO2\n" + "".join(
        f"{second / 86400 % 1:.8f},96\n" for second in range(86340, 86460)
    )))
    assert f"{recording.start:%X}" == "23:59:00"
    assert recording.signals[0].duration_s == pytest.approx(120, abs=0.01)
