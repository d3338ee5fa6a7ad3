"""An infant's page: breaths, alerts and clips."""

import io
import wave
from dataclasses import replace

import numpy as np
import pytest

from breathscore.core.model import Event, Signal
from tests.browsing import (
    MARKUP, drawn, point, press, rows, save, texts,
)

BREATHS_S = np.arange(1.0, 30, 1.5)


def silence(seconds):
    file = io.BytesIO()
    with wave.open(file, "wb") as sound:
        sound.setparams((1, 2, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(16000 * seconds))
    return file.getvalue()


@pytest.fixture
def page(visit, brief, tmp_path):
    alerts = ((0, 30, "normal", "40 a minute"), (30, 30, "emergency", MARKUP))
    clips = ((0, silence(60)), (1, b"no sound"))
    result = replace(
        brief,
        kind="infant",
        start=None,
        breaths=None,
        events=tuple(
            Event(onset_s, 5, label)
            for onset_s, label in ((10, "cry"), (35, "pause"), (50, "cry"))
        ),
        signals=(
            brief.signals[0], Signal(np.full(60, 40.0), 1, "Breathing rate")
        ),
        page_data={
            "breath_times_s": BREATHS_S,
            "normal_bpm": (30.0, 60.0),
            "alert_spans": [
                dict(zip(("onset_s", "duration_s", "level", "reason"), alert))
                for alert in alerts
            ],
            "clips": [
                {"event": n, "onset_s": 9, "mime": "audio/wav", "data": data}
                for n, data in clips
            ],
            "clips_note": "Clips take at most 4 MB.",
        },
    )
    wide = {"width": 1800, "height": 900}  # has room for each reason
    return visit(save(result, tmp_path), viewport=wide)


def test_a_page_shows_alerts_and_breaths_and_plays_clips(page):
    # Opening a page takes longer than all the checks.
    alerts_are_a_lane_in_colour_and_words(page)
    each_breath_has_a_tick_and_the_usual_rate_is_in_sight(page)
    a_clip_plays_and_stops_and_a_missing_one_is_named(page)


def alerts_are_a_lane_in_colour_and_words(page):
    assert texts(page, ".lane") == ["Alert", "Breaths heard", "Pause", "Cry"]
    assert texts(page, ".bar")[:2] == [
        "Normal: 40 a minute", f"Emergency: {MARKUP}"
    ]
    colours = page.eval_on_selector_all(
        ".bar", "all => all.map(bar => getComputedStyle(bar).backgroundColor)"
    )
    assert colours[0] != colours[1]
    assert "Alert: emergency" in rows(page)[1]


def each_breath_has_a_tick_and_the_usual_rate_is_in_sight(page):
    dots = drawn(page, "data.find(({ name }) => name === 'breaths').x")
    assert dots == BREATHS_S.tolist()
    assert page.locator(".bar").count() == 2 + len(BREATHS_S) + 3
    low, high = drawn(page, "layout.yaxis2.range")
    assert low < 30 and 60 < high


def a_clip_plays_and_stops_and_a_missing_one_is_named(page):
    assert "at most 4 MB" in page.inner_text("#clips")
    page.click("#events .play")
    page.wait_for_function("player.currentTime > 0")
    assert page.is_visible("#playhead")
    press(page, "l")
    assert page.evaluate("player.paused")
    assert rows(page)[-1].endswith("Cry no clip 5.0 s")
    page.locator("#events .play").last.click()
    page.wait_for_selector("#selected:has-text('cannot play the clip')")


def test_a_brief_emergency_shows_in_a_whole_night(visit, night, tmp_path):
    alerts = (
        (0, 9000, "normal"), (9000, 5, "emergency"), (9005, 9, "watch"),
        (9014, 9000, "normal"),
    )
    spans = [
        {"onset_s": at, "duration_s": length, "level": level, "reason": ""}
        for at, length, level in alerts
    ]
    result = replace(
        night, kind="infant", breaths=None, page_data={"alert_spans": spans},
        signals=(Signal(np.zeros(3060), 0.1, "Breath sound"),),
    )
    page = visit(save(result, tmp_path))
    page.add_style_tag(content="#marks .bar { pointer-events: auto; }")
    on_top = "([x, y]) => document.elementFromPoint(x, y).className"
    assert "emergency" in page.evaluate(on_top, point(page, 9003, "Alert"))
