import json
from dataclasses import replace

import pytest

from breathscore.output.files import Outputs, write_result
from tests.browsing import report_of


@pytest.mark.parametrize("kind, flags, endings", [
    ("venturi", {}, ".summary.json .events.csv .breaths.csv .html"),
    ("night", {"page": False}, ".json .events.csv .breaths.csv"),
    ("study", {}, ".json .events.csv .breaths.csv .candidates.csv .html"),
    ("study", {"annotations": True, "page": False},
     ".json .events.csv .breaths.csv .candidates.csv .annotations.edf"),
    ("infant", {}, ".json .events.csv .html"),
])
def test_each_command_writes_its_files(brief, tmp_path, kind, flags, endings):
    result = replace(brief, kind=kind)
    outputs = Outputs(report_of(kind), tmp_path, **flags)
    sizes = write_result(result, "a.b", outputs)
    assert list(sizes) == endings.split()
    assert {p.name: p.stat().st_size for p in tmp_path.iterdir()} == {
        "a.b" + ending: size for ending, size in sizes.items()
    }
    summary = tmp_path / ("a.b" + endings.split()[0])
    assert json.loads(summary.read_bytes()) == brief.summary


def test_nothing_is_written_unless_every_file_can_be_made(brief, tmp_path):
    outputs = Outputs(report_of("night"), tmp_path)
    with pytest.raises(KeyError):
        write_result(replace(brief, breaths={}), "a", outputs)
    assert list(tmp_path.iterdir()) == []
