"""Each flag is the keyword that the manual says it is."""

import inspect
import re
from pathlib import Path

import pytest

import breathscore
from breathscore.cli import main

MANUAL = Path(__file__).parents[2] / "docs" / "api.md"
FUNCTIONS = [
    ("night", "score_nights"), ("night", "read_history"),
    ("study", "score_study"), ("venturi", "score_venturi"),
    ("flow", "score_flow"), ("infant", "score_infant"),
    ("infant", "monitor_infant"), ("compare", "compare_files"),
]


def manuals_exceptions(command):
    """Return the flags that are renamed, and those that have no keyword."""
    text = MANUAL.read_text("utf-8").split("## Flags as keywords")[1]
    table, rest = text.split("\n## ")[0].rsplit("|\n", 1)
    renamed = {}
    for line in table.splitlines():
        if line.startswith("| `--"):
            _, flags, keywords, commands, *_ = line.split("|")
            if command in commands:
                names = (re.findall(r"`(.+?)`", x) for x in (flags, keywords))
                renamed.update(zip(*names, strict=True))
    return renamed, set(re.findall(r"`(--[\w-]+)`", rest))


@pytest.mark.parametrize("command, function", FUNCTIONS)
def test_every_flag_has_its_keyword(capsys, command, function):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    help_text = capsys.readouterr().out
    flags = set(re.findall(r"(?m)^  (?:-\w.*?, )?(--[\w-]+)", help_text))
    renamed, without_keyword = manuals_exceptions(command)
    keywords = {
        renamed.get(flag, flag[2:].replace("-", "_"))
        for flag in flags - without_keyword - {"--help"}
    }
    taken = inspect.signature(getattr(breathscore, function)).parameters
    assert keywords and keywords <= set(taken)
    assert set(renamed) <= flags
