"""A Raw gives the samples that its file holds, or a warning says why not."""

import edfio
import mne
import numpy as np
import pytest

from breathscore.formats.memory.opening import open_data

SPO2 = np.repeat([96.0, 95, 0, 96, 93, 97], 20)  # the zeros are a dropout
LEG = 40 * np.sin(np.arange(120 * 64))


@pytest.fixture
def read_raw(tmp_path):
    def read(unit="uV", labels=("EMG LAT", "SaO2 SpO2"), **options):
        edfio.Edf([
            edfio.EdfSignal(LEG, 64, label=labels[0], physical_dimension=unit),
            edfio.EdfSignal(SPO2, 1, label=labels[1], physical_dimension="%"),
        ]).write(tmp_path / "a.edf")
        return mne.io.read_raw_edf(
            tmp_path / "a.edf", preload=True, verbose="error", **options
        )

    return read


def read_all(raw):
    return open_data(raw, None).read(raw.ch_names)


@pytest.mark.parametrize("unit", ["uV", "uv", "UV", "mV", "mv", "V"])
def test_any_spelling_of_a_unit_keeps_its_values(read_raw, unit):
    leg, _ = read_all(read_raw(unit)).signals
    assert leg.unit == unit and leg.samples == pytest.approx(LEG, abs=0.01)


def through_fif(raw, folder):
    raw.save(folder / "a_raw.fif", verbose="error")
    return mne.io.read_raw_fif(folder / "a_raw.fif", verbose="error")


def without_its_file(raw, folder):
    (folder / "a.edf").unlink()
    return raw


@pytest.mark.parametrize("options, change", [
    ({"infer_types": True}, None),
    ({"labels": ("SpO2", "SpO2")}, None),
    ({}, through_fif),
    ({}, without_its_file),
    ({}, lambda raw, _: raw.rename_channels({"SaO2 SpO2": "Oxygen"})),
    ({}, lambda raw, _: raw.pick([1])),
])
@pytest.mark.parametrize("crop_s", [0, 9.5])
def test_a_slow_channel_gets_its_own_readings_back(
    read_raw, tmp_path, options, change, crop_s
):
    raw = read_raw(**options).crop(crop_s)
    recording = read_all(change(raw, tmp_path) if change else raw)
    spo2 = recording.signals[-1]
    assert spo2.rate_hz == 1 and not recording.warnings
    assert spo2.samples == pytest.approx(SPO2[round(crop_s):], abs=0.01)


def test_ringing_that_cannot_be_undone_is_named(read_raw, tmp_path):
    raw = through_fif(read_raw().resample(50.5, verbose="error"), tmp_path)
    recording = read_all(raw)
    assert "false desaturations" in recording.warnings[0]
    assert np.isnan(recording.signals[-1].samples).all()


@pytest.mark.parametrize("record_s, crop_s", [(1, 9.5), (10, 13)])
def test_a_raw_that_is_cropped_before_loading_keeps_its_readings(
    tmp_path, record_s, crop_s
):
    spo2_pct = np.repeat([96.0, 0, 95, 91], 15)
    edfio.Edf([
        edfio.EdfSignal(np.sin(np.arange(60 * 32)), 32, label="Flow"),
        edfio.EdfSignal(spo2_pct, 1, label="SpO2"),
    ], data_record_duration=record_s).write(tmp_path / "a.edf")
    raw = mne.io.read_raw_edf(tmp_path / "a.edf", verbose="error")
    samples = read_all(raw.crop(crop_s)).signals[-1].samples
    assert samples[-40:] == pytest.approx(spo2_pct[-40:], abs=0.01)


def test_readings_that_were_only_repeated_keep_their_rate():
    info = mne.create_info(["SpO2"], 64, "misc")
    raw = mne.io.RawArray([np.repeat(SPO2, 64)], info, verbose="error")
    assert read_all(raw).signals[0].rate_hz == 64
