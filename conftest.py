"""Keep a bare ``pytest`` to the main job, which needs only requirements.txt.

A folder in `collect_ignore` is still tested when it is named, as
``make test`` does.
"""

collect_ignore = ["breathscore", "tests", "tools"]


def pytest_terminal_summary(terminalreporter, config):
    """Say so when only the main job was tested because nothing was named."""
    if config.option.file_or_dir in ([], ["."]):
        terminalreporter.write_line(
            "The breathscore package's tests were left out; "
            "'make test' installs their packages and runs them."
        )
