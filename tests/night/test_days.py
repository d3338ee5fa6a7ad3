"""`read_history` gives what history.csv holds."""

from datetime import date, datetime

import pandas
import pytest

from breathscore import InputError, read_history, score_nights
from breathscore.cli import main
from breathscore.output.tables import columns_csv
from tools.simulate import night as sim


def write_days(folder, first, hours, serial=sim.SERIAL):
    days = [{"Duration": 60 * each, "AHI": 2} for each in hours]
    sim.write_summary(folder / "STR.edf", date(2026, 1, first), days, serial)
    return folder


def test_the_columns_are_those_of_the_csv(sample_data, tmp_path):
    card = sample_data / "card"
    words = ["night", card, "--no-report", "-j", "1", "-o", tmp_path]
    assert main(list(map(str, words))) == 0
    written = (tmp_path / "history.csv").read_bytes()
    assert columns_csv(read_history(card)) == written


def test_the_summary_alone_makes_a_data_frame(sample_data):
    days = pandas.DataFrame(read_history(sample_data / "card" / "STR.edf"))
    assert len(days) == 45 and days["ahi"].isna().all()
    assert days["device_ahi"].count() == (days["usage_h"] > 0).sum() == 41
    assert days["device_breath_rate_bpm"].mean() == pytest.approx(15, abs=0.1)


@pytest.mark.parametrize("first", [
    "2026-01-02", date(2026, 1, 2), datetime(2026, 1, 2, 9),
    pandas.Timestamp("2026-01-02"),
])
def test_dates_choose_the_days(tmp_path, first):
    days = read_history(write_days(tmp_path, 1, [5, 6, 7]), first_date=first)
    assert days["usage_h"] == [6, 7]


def test_one_person_joins_the_cards(tmp_path):
    cards = [write_days(tmp_path / x, int(x), [5], x) for x in "12"]
    assert read_history(*cards)["date"] == ["2026-01-02", "2026-01-01"]
    joined = read_history(*cards, one_person=True)
    assert joined["date"] == ["2026-01-01", "2026-01-02"]


def test_a_doubt_about_the_card_is_logged(tmp_path, caplog):
    assert read_history(write_days(tmp_path, 1, [5, 30, 6]))["usage_h"] == [
        5, 6,
    ]
    assert "damaged days" in caplog.text


def test_bad_input_names_its_cause(tmp_path):
    with pytest.raises(InputError, match="only ResMed cards"):
        read_history(tmp_path)
    write_days(tmp_path, 1, [5])
    with pytest.raises(InputError, match="its nights run from 2026-01-01"):
        read_history(tmp_path, first_date="2027-01-01")
    for function in (read_history, score_nights):
        with pytest.raises(InputError, match="YYYY-MM-DD"):
            function(tmp_path, last_date="1/2/2026")


def test_a_real_card_gives_all_its_days(real_data):
    card = real_data / "resmed" / "aircurve10"
    days = pandas.DataFrame(read_history(card / "STR.edf"))
    assert len(days) == 115 and (days["usage_h"] > 0).sum() == 100
    night = days.set_index("date").loc["2025-02-02"]
    assert night["device_breath_rate_bpm"] == 15.4
    assert night["device_tidal_volume_l"] == 0.54
    assert night["device_minute_ventilation_l_min"] == 8.62
