import gzip
import zipfile

import edfio
import numpy as np
import pytest

from breathscore.formats import packed
from breathscore.formats.edf.reader import read_edf, read_header
from cpap_measurements import InputError

FLOW = np.random.default_rng(0).integers(-999, 999, 60_000).astype(float)
EDF = edfio.Edf([
    edfio.EdfSignal(FLOW, 100, label="Flow", physical_range=(-32768, 32767)),
]).to_bytes()
GZIPPED = gzip.compress(EDF)


def zipped(folder, content, name="card/x.edf"):
    path = folder / "card.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return path / name


def saved(folder, content):
    (folder / "x").write_bytes(content)
    return folder / "x"


@pytest.mark.parametrize("store", [saved, zipped])
@pytest.mark.parametrize("content", [
    EDF, GZIPPED, gzip.compress(EDF[:999]) + gzip.compress(EDF[999:]),
], ids=["plain", "gzip", "two parts"])
def test_packed_files_read_as_plain_ones(tmp_path, store, content):
    recording = read_edf(store(tmp_path, content), ["Flow"])
    assert np.array_equal(recording.signals[0].samples, FLOW)
    assert not recording.warnings


def test_a_cut_gzip_keeps_its_whole_records(tmp_path):
    recording = read_edf(saved(tmp_path, GZIPPED[:50_000]), ["Flow"])
    samples = recording.signals[0].samples
    assert len(samples) > 20_000 and "truncated" in recording.warnings[0]
    assert np.array_equal(samples, FLOW[:len(samples)])


def test_a_wrong_checksum_is_noticed(tmp_path):
    path = saved(tmp_path, GZIPPED[:-8] + bytes(4) + GZIPPED[-4:])
    with pytest.raises(InputError, match="damaged"):
        read_edf(path, ["Flow"])


@pytest.mark.parametrize("store, content", [
    (saved, GZIPPED), (saved, GZIPPED[:-4]), (zipped, EDF),
], ids=["stated", "counted", "zip"])
def test_the_size_limit(tmp_path, monkeypatch, store, content):
    monkeypatch.setattr(packed, "BYTES_PER_GB", 1000)
    with pytest.raises(InputError, match="over the limit"):
        read_header(store(tmp_path, content))


def test_missing_members_and_damaged_zips(tmp_path):
    with pytest.raises(InputError, match="holds no file 'card/y.edf'"):
        read_header(zipped(tmp_path, EDF).with_name("y.edf"))
    with pytest.raises(InputError, match="damaged"):
        read_header(saved(tmp_path, b"PK") / "x.edf")
