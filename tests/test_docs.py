"""Run the manual's examples, and check its links."""

import doctest
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import breathscore
import cpap_measurements
from tools import settings_reference

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PROGRAMS = {
    "python": f'"{sys.executable}"',  # double quotes suit every shell
    "breathscore": f'"{sys.executable}" -m breathscore',
}


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)],
        ids=lambda page: page.name,
    )


@pytest.fixture(autouse=True)
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    shutil.copy(ROOT / "cpap_measurements.py", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("PYTHONIOENCODING", "utf-8")


@pages_with("console")
def test_commands_run_and_print_what_is_shown(page):
    for example in re.split(r"(?m)^\$ ", "".join(blocks(page, "console")))[1:]:
        command, _, shown = example.replace("\\\n", "").partition("\n")
        command = re.sub(
            r"(^|\| +)(python|breathscore)\b",
            lambda found: found[1] + PROGRAMS[found[2]],
            command,
        )
        assert "'" not in command, "Windows does not know single quotes"
        done = subprocess.run(
            command, shell=True, capture_output=True, encoding="utf-8"
        )
        printed = done.stdout.replace(os.sep, "/")
        assert done.returncode == 0, done.stderr
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        same = doctest.OutputChecker().check_output(shown, printed, flags)
        assert same or not shown, done.stdout


@pages_with("pycon")
def test_python_examples(page):
    text = "\n".join(blocks(page, "pycon"))
    test = doctest.DocTestParser().get_doctest(text, {}, page.name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    failed, tried = runner.run(test)
    assert tried and not failed


def test_readme_shows_the_real_json():
    shown = json.loads(blocks(PAGES[0], "json")[0])
    cpap_measurements.analysis_driver("sample_data/patient_apneas.txt")
    real = json.loads(Path("sample_data/patient_apneas.json").read_text())
    assert list(shown) == list(real)
    for key, value in real.items():
        assert shown[key] == pytest.approx(value, abs=1e-3)


@pytest.mark.parametrize("module", [breathscore, cpap_measurements])
def test_every_public_name_exists_and_is_documented(module):
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in module.__all__:
        assert getattr(module, name).__doc__
        assert name in manual


def test_the_settings_reference_is_up_to_date():
    page = settings_reference.PAGE.read_text(encoding="utf-8")
    assert page == settings_reference.reference()
    rows = re.findall(r"(?m)^\| `.*", page)
    assert rows and len(rows) == len(set(rows)), "a row is repeated"


def test_links_lead_somewhere():
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        for name, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", text):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name} links to {name}"
            if anchor:
                titles = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
                assert anchor in {
                    re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
                    for title in titles
                }


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert not [p.name for p in PAGES[1:] if f"(docs/{p.name})" not in readme]
