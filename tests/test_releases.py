"""Hold every release's promises, from what tools/store_release.py stored."""

import csv
import json
import shutil
import tomllib
from pathlib import Path

import pytest

import breathscore
import cpap_measurements
from breathscore.cli import main
from breathscore.output.wording import flatten
from tools import store_release

RELEASES = sorted((Path(__file__).parent / "releases").iterdir())
PROGRAMS = {"breathscore": main, "cpap_measurements": cpap_measurements.main}

every_release = pytest.mark.parametrize(
    "release", RELEASES, ids=lambda path: path.name
)


def stored_runs(kinds):
    """Run a test on each of some commands, in each release that had it."""
    return pytest.mark.parametrize("release, kind", [
        pytest.param(release, kind, id=f"{release.name}-{kind}")
        for release in RELEASES
        for kind in kinds
        if (release / "out" / kind).is_dir()
    ])


def releases_with(name):
    return pytest.mark.parametrize(
        "release", [each for each in RELEASES if (each / name).exists()],
        ids=lambda path: path.name,
    )


@pytest.fixture
def promises(release, tmp_path, monkeypatch):
    """Work in a copy of the stored folder; give what was promised."""
    monkeypatch.chdir(shutil.copytree(release, tmp_path / "copy"))
    return json.loads(Path("promises.json").read_text())


def run(program, *words):
    assert PROGRAMS[program](list(words)) == 0


def paths(data, prefix=""):
    """Yield the dotted path of every key.

    Those of `not_measured` come and go with the figures.
    """
    if isinstance(data, list):
        for item in data:
            yield from paths(item, prefix)
    elif isinstance(data, dict):
        for key, value in data.items():
            yield prefix + key
            if key != "not_measured":
                yield from paths(value, f"{prefix}{key}.")


def names_in(file):
    """Return a JSON file's keys, or a CSV file's columns."""
    if file.suffix == ".json":
        return set(paths(json.loads(file.read_bytes())))
    if file.suffix == ".csv":
        return set(next(csv.reader(file.read_text("utf-8").splitlines())))
    return set()


@every_release
def test_public_names_take_the_same_calls(promises):
    today = store_release.public_names()
    for name, then in promises["names"].items():
        assert set(then["attributes"]) <= set(today[name]["attributes"])
        old = then["parameters"]
        needed = {each[0] for each in old if not each[2]}
        # A parameter may gain a default, since every old call gives it.
        new = [
            [word, kind, "" if word in needed else default]
            for word, kind, default in today[name]["parameters"]
        ]
        by_place = [each for each in old if each[1] != "KEYWORD_ONLY"]
        assert new[:len(by_place)] == by_place, name
        assert all(each in new for each in old), name
        assert all(each[2] for each in new if each not in old), name


@every_release
def test_flags_remain(promises):
    today = store_release.flags()
    for command, flags in promises["flags"].items():
        assert "--help" in flags and set(flags) <= set(today[command])


@stored_runs(store_release.RUNS | store_release.LATER_RUNS)
def test_a_new_run_replaces_the_results_and_keeps_their_keys(
    promises, release, kind
):
    stored = [f for f in (release / "out" / kind).iterdir() if f.is_file()]
    folder = Path("out", kind)
    before = {f.name: (folder / f.name).stat().st_ino for f in stored}
    run(*promises["runs"][kind])
    assert stored and not list(folder.glob("*-2.*"))
    for file in stored:
        assert (folder / file.name).stat().st_ino != before[file.name]
        assert names_in(file) <= names_in(folder / file.name), file.name


@stored_runs(store_release.ANALYSES)
def test_every_setting_is_accepted(promises, kind):
    settings = tomllib.loads(Path(f"{kind}.toml").read_text())
    stored = json.loads(min(Path("out", kind).glob("*.json")).read_bytes())
    listed = flatten(stored["settings"])
    in_effect = {k: value for k, value in listed.items() if value is not None}
    assert flatten(settings) == in_effect
    run(*promises["runs"][kind], "--settings", f"{kind}.toml")


@stored_runs(store_release.ANALYSES)
def test_events_tables_open_whole(promises, kind):
    (table,) = Path("out", kind).glob("*.events.csv")
    rows = list(csv.DictReader(table.read_text("utf-8").splitlines()))
    assert rows
    for source in {row["source"] for row in rows}:
        labels = [row["label"] for row in rows if row["source"] == source]
        scores = breathscore.compare_files(
            table, table, reference_source=source, found_source=source
        )
        for label in labels:
            assert scores[label]["matched"] == labels.count(label)


def table_rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))


@releases_with("out/night/history.csv")
def test_a_history_keeps_the_days_that_the_card_has_lost(promises):
    before = table_rows("out/night/history.csv")
    Path("in/card/STR.edf").unlink()
    run(*promises["runs"]["night"])
    after = table_rows("out/night/history.csv")
    assert len(before) == len(after) > 1
    for then, now in zip(before, after):
        for key in ("date", "usage_h", "device_ahi", "mode", "settings"):
            assert now[key] == then[key]


@releases_with("review")
def test_a_saved_review_opens_whole(promises):
    review = "review/study.reviewed.csv"
    labels = [row["label"] for row in table_rows(review)]
    scores = breathscore.compare_files(review, review)
    assert labels
    for label in labels:
        assert scores[label]["matched"] == labels.count(label)


@releases_with("out/final")
def test_a_review_gives_the_final_result_that_it_gave(promises):
    def final_result():
        summary = json.loads(Path("out/final/study.json").read_bytes())
        events = [
            (row["onset_s"], row["duration_s"], row["label"], row["source"])
            for row in table_rows("out/final/study.events.csv")
        ]
        return summary["reviewed"], summary["ahi"], summary["odi3"], events

    before = final_result()
    run(*promises["runs"]["final"])
    assert final_result() == before


@releases_with("out/joined")
def test_joined_machines_stay_joined_when_one_card_is_gone(promises):
    before = table_rows("out/joined/history.csv")
    shutil.rmtree("in/travel")
    run("breathscore", "night", "in/card", "--no-report", "-o", "out/joined")
    after = table_rows("out/joined/history.csv")
    assert len(before) == len(after)
    assert any(" and " in row["card"] for row in before)
    for then, now in zip(before, after):
        for key in ("date", "card", "usage_h", "device_ahi"):
            assert now[key] == then[key]
