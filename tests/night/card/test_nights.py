import gzip
import shutil
import zipfile
from datetime import date, datetime

import pytest

from breathscore.night.card import files
from breathscore.night.card.nights import find_nights
from tools.simulate import night as sim

SESSION = sim.simulate_session(10 / 60)


def card(folder, *starts, serial=sim.SERIAL, session=SESSION):
    for start in starts:
        moment = datetime.fromisoformat(f"2026-03-{start}")
        sim.write_session(folder, moment, session, serial)
    return folder


def periods(*paths):
    found = find_nights(paths)
    assert not found.failures
    return [
        (night.name[-2:], sum(part.kind == "flow" for part in night.parts))
        for night in found.nights
    ]


@pytest.mark.parametrize("starts, nights", [
    (["02 23:00", "03 03:00", "03 11:30"], [("02", 3)]),
    (["03 00:30"], [("02", 1)]),
    (["03 11:50", "03 12:00", "03 12:40", "03 22:00"], [("02", 3), ("03", 1)]),
    (["03 06:00", "03 14:00", "03 23:00"], [("02", 1), ("03", 2)]),
])
def test_nights_run_from_noon_unless_slept_through(tmp_path, starts, nights):
    assert periods(card(tmp_path, *starts)) == nights


@pytest.mark.parametrize("serial", [sim.SERIAL, "00000000000"])
def test_copies_count_once_and_the_fullest_wins(tmp_path, serial):
    first = card(tmp_path / "a", "02 23:00", serial=serial)
    card(tmp_path / "b", "02 23:00", "03 01:00", serial=serial)
    (flow,) = first.rglob("*BRP.edf")
    shutil.copy(flow, flow.with_name("copy.EDF"))
    (tmp_path / "cut.edf").write_bytes(flow.read_bytes()[:-9000])
    assert periods(tmp_path, first, flow) == [("02", 2)]
    (night,) = find_nights([tmp_path]).nights
    assert "cut.edf" not in [part.path.name for part in night.parts]


@pytest.mark.parametrize("serials", [("111", "222"), ("000", "000")])
def test_two_people_never_share_a_night(tmp_path, serials):
    for seed, serial in enumerate(serials):
        session = sim.simulate_session(0.1, seed)
        card(tmp_path / str(seed), "02 23:00", serial=serial, session=session)
    assert periods(tmp_path) == [("02", 1), ("02", 1)]


def test_header_decides_the_date_and_kind(tmp_path):
    (flow,) = card(tmp_path, "02 23:00").rglob("*BRP.edf")
    flow.rename(flow.with_name("19990101_000000_PLD.EDF"))
    assert periods(tmp_path) == [("02", 1)]


def test_one_flow_file_brings_its_companions_only(tmp_path):
    flows = sorted(card(tmp_path, "02 23:00", "03 01:00").rglob("*BRP.edf"))
    other = flows[0].with_name("other_EVE.edf")
    sim.write_notes(other, datetime(2026, 2, 1, 23), [])
    found = find_nights([flows[0]])
    (night,) = found.nights
    assert found.warnings == []
    kinds = sorted(part.kind for part in night.parts)
    assert kinds == ["events", "flow", "oximetry", "trends"]


def test_clutter_never_stops_the_search(tmp_path):
    (flow,) = card(tmp_path, "02 23:00").rglob("*BRP.edf")
    header = bytearray(flow.read_bytes()[:1024])
    header[176:184], header[236:244] = b"23.30.00", b"-1      "
    for name, content in {
        "empty_BRP.edf": b"",
        "header_BRP.edf": header,
        "._twin_BRP.edf": b"\0\5",
        "holiday.edf": b"not EDF",
        "photo.jpg": b"\xff\xd8",
    }.items():
        flow.with_name(name).write_bytes(content)
    assert periods(tmp_path) == [("02", 1)]
    (warning,) = find_nights([tmp_path]).warnings
    assert warning.startswith("empty_BRP.edf was passed over")


def test_another_makers_card_is_told_what_is_supported(tmp_path):
    (tmp_path / "P-Series").mkdir()
    (tmp_path / "P-Series" / "00000001.001").write_bytes(b"\2\0")
    (tmp_path / "empty").mkdir()
    (tmp_path / "a.wmedf").write_bytes(b"1".ljust(192) + b"#s ".ljust(64))
    paths = "P-Series", "a.wmedf", "empty", "nowhere"
    failures = find_nights(tmp_path / path for path in paths).failures
    philips, wmedf, empty, missing = (cause for _, cause in failures)
    assert "Philips" in philips and "Löwenstein" in wmedf
    assert "only ResMed cards are supported" in empty
    assert "No such file" in missing


def zipped(folder, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in folder.rglob("*.*"):
            archive.write(file, f"backup/{file.relative_to(folder)}")
    return path


def test_packed_copies_are_read_and_count_once(tmp_path):
    plain = card(tmp_path / "plain", "02 23:00", "03 23:00")
    packed = shutil.copytree(plain, tmp_path / "gz")
    for file in list(packed.rglob("*.edf")):
        content = gzip.compress(file.read_bytes())
        file.with_suffix(".EDF.GZ").write_bytes(content)
        file.unlink()
    archive = zipped(packed, tmp_path / "card.zip")
    before = sorted(tmp_path.rglob("*"))
    for path in (packed, archive, tmp_path):
        assert periods(path) == [("02", 1), ("03", 1)]
    assert sorted(tmp_path.rglob("*")) == before


def test_a_zip_that_is_damaged_or_too_large_is_refused(tmp_path, monkeypatch):
    archive = zipped(card(tmp_path / "a", "02 23:00"), tmp_path / "card.zip")
    (tmp_path / "cut.zip").write_bytes(archive.read_bytes()[:999])
    monkeypatch.setattr(files, "MAX_ZIP_GB", 1e-6)
    large, cut = find_nights([archive, tmp_path / "cut.zip"]).failures
    assert "over the limit" in large[1] and "cannot read the zip" in cut[1]
    assert len(find_nights([tmp_path]).warnings) == 2


def test_the_clock_offset_comes_before_the_grouping_and_the_dates(tmp_path):
    card(tmp_path, "03 10:30", "03 14:00", "04 10:30", "04 14:00")
    assert periods(tmp_path) == [("02", 1), ("03", 2), ("04", 1)]
    first, second = find_nights([tmp_path], -43200).nights
    assert [len(n.spans("flow")) for n in (first, second)] == [2, 2]
    assert first.spans("flow")[0].start == datetime(2026, 3, 2, 22, 30)
    assert find_nights([tmp_path], -43200, date(2026, 3, 3)).nights == [second]


@pytest.mark.parametrize("name, text, model", [
    ("Identification.tgt", "#PNA AirCurve_10_VAuto\r\n", "AirCurve 10 VAuto"),
    ("IDENTIFICATION.JSON", '{"ProductName":"AirSense11AutoSet"}',
     "AirSense 11 AutoSet"),
    ("Identification.tgt", "#SRN 999\n#PNA Another_machine", None),
    ("Identification.json", "\0 damaged", None),
])
def test_the_model_is_named_by_its_own_card(tmp_path, name, text, model):
    (card(tmp_path, "02 23:00") / name).write_bytes(text.encode())
    for path in (tmp_path, tmp_path / "DATALOG", *tmp_path.rglob("*BRP.edf")):
        assert find_nights([path]).nights[0].model == model
