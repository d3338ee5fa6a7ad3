"""Shared fixtures: recordings, results with known content, and a browser.

``pytest .`` loads this file even where only requirements.txt is installed, so
other packages are imported where they are used.
"""

import os
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from breathscore.core.model import Event, Headline, Result, Signal
from breathscore.core.summary import Unmeasured, build_summary
from tools.measure import NO_REAL_DATA, REAL_DATA, ROOT

LAPTOP = {"width": 1400, "height": 900}
RATE_HZ = 25
PIECES_S = ((0, 3600), (5400, 30600))  # eight hours, around a gap
SPIKE_S = 20000


def pytest_pycollect_makemodule():
    """Make property tests seeded and quick, before their module is read."""
    from hypothesis import settings

    settings.register_profile(
        "quick", derandomize=True, max_examples=40, deadline=None,
        database=None,
    )
    settings.load_profile("quick")


@pytest.fixture(scope="session")
def real_data():
    """Give the folder of real recordings, or skip the test without it."""
    if not REAL_DATA.is_dir():
        pytest.skip(NO_REAL_DATA)
    return REAL_DATA


@pytest.fixture(scope="session")
def sample_data():
    """Give the folder of simulated samples."""
    return ROOT / "sample_data"


@pytest.fixture
def symlink():
    """Give a way to make links, which skips the test where none may be."""
    def link(path, target):
        try:
            is_folder = (Path(path).parent / target).is_dir()
            Path(path).symlink_to(target, is_folder)
        except OSError:
            pytest.skip("this account cannot make symbolic links")

    return link


@dataclass(frozen=True)
class Rule:
    min_duration_s: float = 10.0


def pieces(label, unit, wave):
    times = [np.arange(*span, 1 / RATE_HZ) for span in PIECES_S]
    return [Signal(wave(t), RATE_HZ, label, unit, t[0]) for t in times]


@pytest.fixture(scope="session")
def night():
    """Give a noisy 8-hour night with one spike that is one sample wide."""
    noise = np.random.default_rng(1).normal

    def flow(t):
        breathing = 0.5 * np.sin(np.pi * t / 2) + noise(0, 0.05, len(t))
        return np.where(abs(t - SPIKE_S) < 0.01, 3.0, breathing)

    peaks = np.concatenate([np.arange(a + 1.0, b, 4) for a, b in PIECES_S])
    figures = {"ahi": 0.25, "odi3": Unmeasured("no oximeter")}
    return Result(
        "night",
        "2025-03-01",
        build_summary(figures, Rule(), ["a file was cut short"]),
        events=(
            Event(600, 15, "apnea_central", "Flow", details={"drop_pct": 95}),
            Event(601, 14, "apnea_central", "Flow", "device"),
            Event(9000, 20, "hypopnea", "Flow"),
            Event(12000, 0, "hypopnea", "Flow", "device"),
        ),
        breaths={
            "onset_s": peaks - 1,
            "peak_s": peaks,
            **dict.fromkeys(
                ("inhale_s", "exhale_s", "tidal_volume_l"), peaks * 0 + 2
            ),
        },
        signals=(
            *pieces("Flow", "L/s", flow),
            *pieces("Pressure", "cmH2O", lambda t: noise(10, 0.3, len(t))),
        ),
        headlines=(
            Headline("Apneas and hypopneas", 0.3, "per hour"),
            Headline("Oxygen dips", None, "per hour", "no oximeter"),
        ),
        start=datetime(2025, 3, 1, 23, 0, 0),
    )


@pytest.fixture(scope="session")
def brief(night):
    """Give the same result with one minute of flow, for quick pages."""
    minute = night.signals[0].samples[: 60 * RATE_HZ]
    return replace(night, signals=(Signal(minute, RATE_HZ, "Flow", "L/s"),))


@pytest.fixture(scope="session")
def study():
    """Give 40 minutes, with 30 of sleep: each event moves an index by 2."""
    times = np.arange(0, 2400, 0.2)
    spo2 = 96 - 4 * ((715 < times) & (times < 730))
    spo2 -= 5 * ((1215 < times) & (times < 1230))
    events = (
        Event(700, 20, "apnea_obstructive", "Flow"),
        Event(710, 15, "desaturation", "SpO2", details={"drop_pct": 4}),
        Event(900, 15, "hypopnea", "Flow", details={"reduction_pct": 55}),
        Event(1500, 60, "signal_lost", "=Belt, left"),
        Event(2000, 30, "apnea_central", "Flow"),
    )
    reference = (
        Event(100, 20, "hypopnea"),  # awake
        Event(702, 20, "apnea_obstructive"),
        Event(1098, 16, "hypopnea"),  # on the first candidate
        Event(2000, 28, "apnea_mixed"),
    )
    figures = {
        "ahi": 6.0, "ahi_upper": 10.0, "apnea_index": 4.0,
        "hypopnea_index": 2.0, "odi3": 2.0, "odi4": 2.0,
        "rem": {"ahi": 6.0}, "nrem": {"ahi": 6.0},
        "reference_agreement": {"f1": 0.6667},
        "channels": {"flow": "Flow", "spo2": "SpO2"},
    }
    asleep = [[600, 2400]]
    return Result(
        "study",
        "study.edf",
        build_summary(figures, Rule(), []),
        events,
        signals=(
            Signal(np.sin(np.pi * times / 2), 5, "Flow"),
            Signal(np.cos(np.pi * times / 2), 5, "=Belt, left"),
            Signal(spo2.astype(float), 5, "SpO2", "%"),
        ),
        headlines=(Headline("AHI", 6.0, "/h", "per hour of sleep"),),
        candidates=tuple(
            Event(onset, 12, "hypopnea", channel, details={"reason": reason})
            for onset, channel, reason in (
                (1100, "Flow", "no_desaturation"),
                (1200, "SpO2", "no_reduction"),
            )
        ),
        page_data={
            "stages": (
                Event(0, 600, "W"), Event(600, 1200, "N2"),
                Event(1800, 600, "R"),
            ),
            "time": {
                "startS": 0,
                "included": [[0, 2400]],
                "asleep": asleep,
                "counted": {
                    "apnea": asleep, "hypopnea": asleep,
                    "desaturation": asleep,
                    "snore": None, "leg_movement": None,
                },
                "groups": {"rem": [[1800, 2400]], "nrem": [[600, 1800]]},
                "byStage": {
                    "W": [[0, 600]], "N2": [[600, 1800]], "R": [[1800, 2400]]
                },
            },
            "reference": reference,
        },
    )


@pytest.fixture(scope="module")
def browser():
    """Give Chromium, or skip the test where it is not installed."""
    from tools.screenshot import chromium, find_chromium

    if not find_chromium():
        pytest.skip("chromium is not on PATH")
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def lasting_profile(browser, tmp_path_factory):
    """Give a browser profile that tests use in turn, and a link for it.

    Compiling plotly is most of the cost of opening a page. Chromium keeps
    the compiled script while a tab stays open, and knows it by its address.
    So one blank tab stays, and pages are opened through the same link.
    """
    folder = tmp_path_factory.mktemp("profile")
    (folder / "blank.html").touch()
    context = browser.new_context(offline=True, viewport=LAPTOP)
    context.new_page().goto((folder / "blank.html").as_uri())
    return context, folder / "link"


@pytest.fixture
def visit(browser, lasting_profile):
    """Open pages from disk; fail on any console message or request abroad.

    Each call stands for another browser, with an empty storage.
    """
    troubles, contexts = [], []
    lasting, link = lasting_profile

    def note_request(request):
        if not request.url.startswith(("file:", "data:")):
            troubles.append(request.url)

    def open_page(path, *, complaints=False, **device):
        if device or link.is_symlink() or os.name == "nt":
            device.setdefault("viewport", LAPTOP)
            contexts.append(browser.new_context(offline=True, **device))
            page = contexts[-1].new_page()
        else:
            link.symlink_to(path.parent)
            path = link / path.name
            page = lasting.new_page()
        if not complaints:
            page.on("console", lambda message: troubles.append(message.text))
        page.on("pageerror", troubles.append)
        page.on("request", note_request)
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_page
    for context in contexts:
        context.close()
    blank, *pages = lasting.pages
    for page in pages:
        page.close()
    blank.evaluate("localStorage.clear()")
    link.unlink(missing_ok=True)
    assert troubles == []
