"""One night, written in every form of time, gives one result or a warning."""

import random
from datetime import datetime, timedelta, timezone

import edfio
import mne
import numpy as np
import pandas
import pytest

from breathscore import InputError, score_study

RATE_HZ, LENGTH_S, EPOCH_S = 4, 1200, 30
APNEAS_S = (101, 263, 431, 587, 743, 919, 1103)  # the first two are in wake
STAGES = ["W"] * 12 + ["N2"] * 16 + ["R"] * 12
EXPECTED = {
    "apneas": 5, "desaturations": 5, "sleep_min": 14, "rem_latency_min": 8,
    "f1": 1,
}
LOCAL = timezone(timedelta(hours=1))
NEW_YEARS_EVE = datetime(2025, 12, 31)


def flow_at(times_s):
    since_s = times_s[:, None] - APNEAS_S
    paused = ((0 <= since_s) & (since_s < 20)).any(axis=1)
    return np.sin(2 * np.pi * times_s / 4) * np.where(paused, 0.02, 1)


def spo2_at(times_s):
    from_nadir_s = abs(times_s[:, None] - APNEAS_S - 32).min(axis=1)
    return np.round(96 - 6 * np.clip(1 - from_nadir_s / 14, 0, 1))


def written(layout):
    return lambda moment: moment.strftime(layout)


def since(zero, unit, digits):
    return lambda moment: f"{(moment - zero) / unit:.{digits}f}"


SECOND, DAY = timedelta(seconds=1), timedelta(days=1)
# These lose nothing, so they must give the right result.
EXACT = {
    "ISO": datetime.isoformat,
    "local zone": lambda m: m.replace(tzinfo=LOCAL).isoformat(),
    "day first": written("%d/%m/%Y %H:%M:%S.%f"),
    "month first": written("%m/%d/%Y %I:%M:%S.%f %p"),
    "dots": written("%d.%m.%y %H:%M:%S.%f"),
    "month name": written("%H:%M:%S.%f %b %d %Y"),
    "AM and PM": written("%I:%M:%S.%f %p"),
    "serial date": since(datetime(1899, 12, 30), DAY, 10),
    "unix": since(datetime(1970, 1, 1), SECOND, 3),
}
# These leave something open, so they may give a warning in its place.
LOSSY = {
    "time of day": written("%H:%M:%S.%f"),
    "whole minutes": written("%m/%d/%Y %H:%M"),
    "no hours": written("%M:%S.%f"),
    "UTC": lambda m: (m - timedelta(hours=1)).isoformat() + "Z",
    "day fraction": lambda m: f"{(m - datetime.min) % DAY / DAY:.10f}",
}


class Night:
    """Writes each source of the night in a form that is chosen at random."""

    def __init__(self, folder, seed, forms):
        self.folder, self.forms = folder, forms
        self.random = random.Random(seed)
        day = self.random.choice([datetime(2026, 3, 4), NEW_YEARS_EVE])
        hour = self.random.choice([13, 22, 23, 23, 24, 25])
        seconds = self.random.choice([0, 2700, 3417, 3599])
        self.start = day + timedelta(hours=hour, seconds=seconds)
        self.chosen = [str(self.start)]

    def choose(self, *names):
        self.chosen.append(self.random.choice(names))
        return self.chosen[-1]

    def moments(self, times_s):
        return self.start + pandas.to_timedelta(times_s, unit="s")

    def cells(self, times_s):
        write = self.forms[self.choose(*self.forms)]
        return list(map(write, self.moments(times_s).to_pydatetime()))

    def saved(self, name, table):
        pandas.DataFrame(table).to_csv(self.folder / name, index=False)
        return self.folder / name

    def edf(self, name, first_s, signals=(), notes=None):
        start = self.start + timedelta(seconds=first_s)
        edfio.Edf(
            signals, recording=edfio.Recording(startdate=start.date()),
            starttime=start.time(), annotations=notes,
        ).write(self.folder / name)
        return self.folder / name

    def channels(self):
        """Return the recording, and the oximeter's file to add to it."""
        way = self.choose("EDF", "Raw", "crop", "CSV", "DataFrame", "Series")
        first_s = -120 if way == "crop" else 0
        times_s = np.arange(first_s, LENGTH_S, 1 / RATE_HZ)
        flow = pandas.Series(flow_at(times_s), self.moments(times_s))
        ring_s = np.arange(self.choose(-45, 0, 20), LENGTH_S + 15)
        spo2 = pandas.Series(spo2_at(ring_s), self.moments(ring_s))
        if way == "Series":
            return {"Flow": flow, "SpO2": spo2}, []
        if way == "DataFrame":
            data = flow.to_frame("Flow")
        elif way == "CSV":
            table = {"Time": self.cells(times_s), "Flow": flow.values}
            data = self.saved("flow.csv", table)
        else:
            signal = edfio.EdfSignal(flow.values, RATE_HZ, label="Flow")
            data = self.edf("flow.edf", first_s, [signal])
        if way in ("Raw", "crop"):
            data = mne.io.read_raw_edf(data, verbose="error").crop(-first_s)
        table = {"Time": self.cells(ring_s), "SpO2": spo2.values}
        return data, [self.saved("ring.csv", table)]

    def scoring(self, name, onsets_s, duration_s, labels, *more_ways):
        """Return stages or events, in a form that has a clock."""
        way = self.choose("CSV", "DataFrame", "MNE", "EDF+", *more_ways)
        zero_s = self.choose(-60, 0, 45)
        if way == "Series":
            return pandas.Series(labels, self.moments(onsets_s))
        if way == "MNE":
            zero = self.start + timedelta(seconds=zero_s)
            mne.Annotations(
                onsets_s - zero_s, duration_s, labels,
                zero.replace(tzinfo=timezone.utc),
            ).save(self.folder / f"{name}.txt", verbose="error")
            return self.folder / f"{name}.txt"
        if way == "EDF+":
            return self.edf(f"{name}.edf", zero_s, notes=[
                edfio.EdfAnnotation(float(onset_s - zero_s), duration_s, label)
                for onset_s, label in zip(onsets_s, labels)
            ])
        starts = self.cells(onsets_s) if way != "seconds" else onsets_s
        table = {"Start": starts, "Duration": duration_s, "Event": labels}
        if way == "DataFrame":
            return pandas.DataFrame(table)
        return self.saved(f"{name}.csv", table)

    def score(self, *more_ways):
        data, add = self.channels()
        early = self.choose(0, 2)
        labels = ["W"] * early + STAGES
        epochs_s = EPOCH_S * (np.arange(len(labels)) - early)
        apneas = ["Obstructive apnea"] * len(APNEAS_S)
        return score_study(
            data, add=add,
            stages=self.scoring(
                "stages", epochs_s, EPOCH_S, labels, "Series", *more_ways
            ),
            reference=self.scoring(
                "events", np.array(APNEAS_S), 20, apneas, *more_ways
            ),
        ).summary


def figures(summary):
    return {
        "apneas": summary["apnea_count"],
        "desaturations": summary["desaturation_count"],
        "sleep_min": summary["sleep"]["total_sleep_min"],
        "rem_latency_min": summary["sleep"]["rem_latency_min"],
        "f1": (summary["reference_agreement"] or {}).get("f1"),
    }


@pytest.mark.parametrize("seed", range(20))
def test_clocks_that_lose_nothing_give_the_right_result(tmp_path, seed):
    night = Night(tmp_path, seed, EXACT)
    summary = night.score()
    assert figures(summary) == EXPECTED, night.chosen
    assert len(summary["alignment"]) == 3


ABOUT_TIME = (
    "whole minutes", "only minutes and seconds", "UTC", "cropped",
    "could be elapsed", "no clock time", "recording has none",
)


@pytest.mark.parametrize("seed", range(30))
def test_any_clocks_give_the_right_result_or_say_why_not(tmp_path, seed):
    night = Night(tmp_path, seed, LOSSY | {"ISO": datetime.isoformat})
    try:
        summary = night.score("seconds")
    except InputError as error:
        assert "covers no part" in str(error), night.chosen
        return
    said = " ".join(summary["warnings"])
    is_warned = any(words in said for words in ABOUT_TIME)
    assert is_warned or figures(summary) == EXPECTED, night.chosen


def test_series_that_number_their_rows_differently_are_named():
    times_s = np.arange(0, 300, 1 / RATE_HZ)
    flow = pandas.Series(flow_at(times_s))
    spo2 = pandas.Series(spo2_at(times_s), flow.index + 240)
    result = score_study({"Flow": flow, "SpO2": spo2}, rate_hz=RATE_HZ)
    assert "different indices" in " ".join(result.summary["warnings"])
