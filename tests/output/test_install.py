"""Install the committed project as users do, and run it outside the checkout.

These tests download packages, so only ``make test-install`` runs them.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.install

ROOT = Path(__file__).parents[2]
ENVIRONMENT = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}


def run(folder, *command, status=0):
    done = subprocess.run(
        command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def install(folder, requirement):
    run(folder, sys.executable, "-m", "venv", "env")
    programs = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    run(folder, programs / "pip", "install", "--quiet", requirement)
    shutil.copytree(ROOT / "sample_data", folder / "data")
    return programs


def check_commands(folder, programs, visit, commands):
    run(folder, programs / "cpap-measurements", "data/patient_apneas.txt")
    metrics = json.loads((folder / "data/patient_apneas.json").read_text())
    assert metrics["apnea_count"] == 2
    for command, source in commands.items():
        run(folder, programs / "breathscore", command, source, "-o", command)
        pages = list((folder / command).glob("*.html"))
        assert pages
        for page in pages:
            assert visit(page).locator(".js-plotly-plot svg").count()


def test_wheel_without_extras(tmp_path, visit):
    run(tmp_path, "git", "clone", "--quiet", ROOT, "clone")
    run(tmp_path, sys.executable, "-m", "build", "clone", "--outdir", "dist")
    shutil.rmtree(tmp_path / "clone")
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    programs = install(tmp_path, wheel)
    check_commands(tmp_path, programs, visit, {
        "venturi": "data/patient_leak.txt",
        "night": "data/card",
        "study": "data/study.edf",
    })
    refused = run(
        tmp_path, programs / "breathscore", "infant", "data/infant.wav",
        status=1,
    )
    assert "pip install" in refused.stderr and "[audio]" in refused.stderr
    assert "Traceback" not in refused.stderr


def test_git_url_with_audio(tmp_path, visit):
    # Older pip takes extras only with a URL that names a host.
    place = ROOT.resolve().as_uri().replace("://", "://localhost")
    url = f"cpap-measurements[audio] @ git+{place}"
    check_commands(
        tmp_path, install(tmp_path, url), visit,
        {"night": "data/card", "infant": "data/infant.wav"},
    )
