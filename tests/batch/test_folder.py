from pathlib import Path

import pytest

from breathscore.batch.folder import RECORDS, Namer, read_record, release
from breathscore.batch.sources import Source
from breathscore.study.report import REPORT


def source(mark, stem="x"):
    return Source(mark, stem, Path(mark), (), frozenset([mark]))


def test_runs_at_the_same_time_get_different_names(tmp_path):
    one, other = Namer(tmp_path, []), Namer(tmp_path, [])
    assert one.results(REPORT, [source("a")]) == ["x"]
    assert other.results(REPORT, [source("b")]) == ["x-2"]


def test_a_name_without_files_can_be_given_up(tmp_path):
    Namer(tmp_path, []).results(REPORT, [source("a"), source("b")])
    (tmp_path / "x.json").touch()
    release(tmp_path, "x", REPORT), release(tmp_path, "x-2", REPORT)
    assert Namer(tmp_path, []).results(REPORT, [source("c")]) == ["x-2"]
    assert read_record(tmp_path, "X").identifiers == ["a"]


def test_names_that_overlap_through_their_endings_are_kept_apart(tmp_path):
    (tmp_path / "x.summary.json").touch()
    namer = Namer(tmp_path, [])
    assert namer.results(REPORT, [source("a", "x.summary")]) == [
        "x.summary-2"
    ]


@pytest.mark.parametrize("damage", [b"", b"[]", b'{"outcome": 1}', b"\xff"])
def test_a_damaged_record_puts_no_file_at_risk(tmp_path, damage):
    Namer(tmp_path, []).results(REPORT, [source("a")])
    (tmp_path / "x.json").touch()
    next((tmp_path / RECORDS).iterdir()).write_bytes(damage)
    assert Namer(tmp_path, []).results(REPORT, [source("b")]) == ["x-2"]
