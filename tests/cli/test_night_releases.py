"""An output folder of an earlier release takes later cards, whole."""

import json
import shutil
from datetime import datetime
from pathlib import Path

import pytest

from tools.simulate import night as sim

RELEASES = sorted((Path(__file__).parents[1] / "releases").iterdir())
OUT = ("-o", "out/night", "-j", "1")
NIGHT = "out/night/2026-01-05.json"


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def stored(request, read):
    """Copy a release's card and results here; give its night's JSON."""
    for part in ("in/card", "out/night"):
        shutil.copytree(request.param / part, part)
    return read.json(NIGHT)


def test_a_later_card_merges_with_the_stored_night(run, read, stored):
    shutil.rmtree("in/card")
    session = sim.simulate_session(0.2)
    sim.write_session(Path("in/card"), datetime(2026, 1, 7, 23), session)
    run("night", "in/card", "--resume", *OUT)
    rows = {row["date"]: row for row in read.table("out/night/history.csv")}
    old = rows["2026-01-05"]
    assert float(old["ahi"]) == pytest.approx(stored["ahi"])
    for key in ("device_ahi", "compared_device_ahi"):
        assert float(old[key]) == pytest.approx(stored["device_ahi"], abs=0.1)
    assert rows["2026-01-07"]["page"] and read.json(NIGHT) == stored
    page = Path("out/night/index.html").read_text("utf-8")
    assert page.count('<section class="machine">') == 1


def test_the_same_card_is_scored_again_without_loss(run, read, stored):
    assert "earlier" not in run("night", "in/card", "--resume", *OUT).err
    assert read.json(NIGHT)["compared_h"] == stored["usage_h"]
    printed = run("night", "in/card", "--resume", *OUT)
    assert "Already done: 1 of 1" in printed.out


def test_a_poorer_copy_keeps_the_stored_night(run, read, stored):
    next(Path("in/card").rglob("*SAD.edf")).unlink()
    assert "less data (oximetry)" in run("night", "in/card", *OUT).err
    assert read.json(NIGHT) == stored


def test_release_2s_days_are_brought_up_to_date(run, read):
    shutil.copytree(RELEASES[1] / "out/night", "out/night")
    store = Path("out/night/.breathscore/.history")
    (machine,) = json.loads(store.read_bytes())
    machine["rows"]["2026-01-01"] |= {
        "mode": "Bilevel (mode 4)", "device_central_apnea_index": 0.0,
    }
    store.write_text(json.dumps([machine]))
    run("night", RELEASES[1] / "in/card", "--from", "2026-01-03", *OUT)
    first = read.table("out/night/history.csv")[0]
    assert first["mode"] == "Bilevel (ST)"
    assert first["device_central_apnea_index"] == ""


def test_release_3s_days_get_their_apneas_of_unknown_type(run, read):
    shutil.copytree(RELEASES[2] / "out/night", "out/night")
    store = Path("out/night/.breathscore/.history")
    (machine,) = json.loads(store.read_bytes())
    machine["rows"]["2026-01-01"] |= {
        "device_apnea_index": 3.0, "device_central_apnea_index": 0.5,
    }
    store.write_text(json.dumps([machine]))
    run("night", RELEASES[2] / "in/card", "--from", "2026-01-03", *OUT)
    first = read.table("out/night/history.csv")[0]
    assert first["device_unknown_apnea_index"] == "2.5"


def test_release_3s_joined_days_without_times_are_doubted(run):
    for part in ("in/card", "in/travel", "out/joined"):
        shutil.copytree(RELEASES[2] / part, part)
    flags = "--no-report", "-o", "out/joined", "-j", "1"
    assert "may have run" in run("night", "in/card", *flags).err
    printed = run("night", "in/card", "in/travel", "--one-person", *flags)
    assert "may have run" not in printed.err
