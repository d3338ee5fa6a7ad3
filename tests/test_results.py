"""Plotting, saving and printing results from Python."""

import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas
import pytest
from hypothesis import given, strategies as st
from matplotlib.figure import Figure

import breathscore
from breathscore import Event, InputError, Signal, plot, save
from breathscore.cli import main
from breathscore.output.figure import COLUMNS, View, visible_points
from breathscore.output.tables import events_csv

SAMPLES = {
    "venturi": "patient_apneas.txt", "flow": "flow.csv", "night": "card",
    "study": "study.edf", "infant": "infant.wav",
}


@pytest.fixture(scope="module", params=SAMPLES)
def scored(request, sample_data):
    """Give a sample's path, and its result."""
    kind, path = request.param, sample_data / SAMPLES[request.param]
    if kind == "night":
        return path, next(iter(breathscore.score_nights(path)))
    return path, getattr(breathscore, f"score_{kind}")(path)


def lane_names(figure):
    return [text.get_text() for text in figure.axes[0].get_yticklabels()]


def test_every_kind_is_drawn_with_its_events_named(scored):
    _, result = scored
    figure = plot(result)
    assert isinstance(figure, Figure)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert len({axes.get_xlim() for axes in figure.axes}) == 1
    bars = sum(len(lane.get_paths()) for lane in figure.axes[0].collections)
    assert bars == len(result.events) > 0
    assert all(name[0].isupper() for name in lane_names(figure))


def test_a_stretch_shows_its_own_events_on_their_trace(night):
    figure = plot(night, start_s=570, end_s=660)
    _, flow, pressure = figure.axes
    assert flow.get_xlim() == (570, 660)
    assert lane_names(figure) == [
        "Central apnea", "Central apnea (as recorded)",
    ]
    (shade,) = flow.collections[0].get_paths()
    assert set(shade.vertices[:, 0]) == {600, 615}
    assert not any(each.get_paths() for each in pressure.collections)
    assert flow.get_ylabel() == "Flow\n(L/s)"


def test_channels_choose_the_traces_and_their_order(night):
    figure = plot(night, 570, 660, channels=["Pressure", "Flow"])
    _, pressure, flow = figure.axes
    assert pressure.get_ylabel() == "Pressure\n(cmH2O)"
    dots = [
        sum(len(x.get_xdata()) for x in axes.lines if x.get_marker() == ".")
        for axes in (pressure, flow)
    ]
    assert dots == [0, 22]
    _, alone = plot(night, 570, 660, channels="Pressure").axes
    assert not any(each.get_paths() for each in alone.collections)


@pytest.mark.parametrize("channels", [["Flow", "Leak"], "F", 3])
def test_an_unknown_channel_is_refused_with_the_choices(night, channels):
    with pytest.raises(InputError, match="choose from 'Flow', 'Pressure'"):
        plot(night, channels=channels)


def test_a_whole_night_keeps_a_spike_of_one_sample(night):
    flow = plot(night).axes[1]
    drawn = np.concatenate([line.get_ydata() for line in flow.lines])
    assert drawn.max() == 3 and len(drawn) < 4 * COLUMNS


@given(st.integers(1, 50_000), st.floats(-50, 900), st.floats(0.1, 2000))
def test_the_points_drawn_span_the_samples_in_view(count, start_s, span_s):
    samples = np.random.default_rng(count).normal(size=count)
    signal = Signal(samples, 50, start_s=3)
    times_s, values = visible_points(signal, View(start_s, start_s + span_s))
    seen = samples[abs(signal.times_s() - start_s - span_s / 2) < span_s / 2]
    assert np.isin(values, samples).all() and (np.diff(times_s) >= 0).all()
    if len(seen):
        assert values.min() <= seen.min() and seen.max() <= values.max()


def test_a_hypnogram_names_every_stage(sample_data):
    study = breathscore.score_study(
        sample_data / "study.edf", stages=sample_data / "study.stages.csv"
    )
    stages = plot(study, 300, 330).axes[-len(study.signals)]
    low, high = stages.get_ylim()
    names = [
        text.get_text() for text in stages.get_yticklabels()
        if low < text.get_position()[1] < high
    ]
    assert sorted(names) == ["N1", "N2", "N3", "R", "W"]


def test_names_are_drawn_as_text_and_not_as_formulas(brief):
    name = r"$\broken{$"
    signal = replace(brief.signals[0], label=name)
    odd = replace(
        brief, name=name, signals=(signal,), events=(Event(5, 9, name),)
    )
    figure = plot(odd)
    figure.savefig(io.BytesIO())
    assert lane_names(figure) == [name]


@pytest.mark.parametrize("stretch, cause", [
    ((700, 600), "nothing from 700 s to 600 s"),
    ((1e6, None), "the recording runs from 0 s to 30600 s"),
    (("23:00", None), "start_s must be in seconds"),
    ((0, np.nan), "end_s must be in seconds"),
])
def test_a_stretch_that_cannot_be_drawn_is_refused(night, stretch, cause):
    with pytest.raises(InputError, match=cause):
        plot(night, *stretch)


def test_only_one_result_is_taken(brief, tmp_path):
    with pytest.raises(InputError, match="one Result.*not a list"):
        plot([brief])
    with pytest.raises(InputError, match="one Result.*not a dict"):
        save(brief.summary, tmp_path)


def test_save_writes_what_the_command_writes(scored, tmp_path):
    path, result = scored
    assert main([result.kind, str(path), "-o", str(tmp_path / "run")]) == 0
    written = save(result, tmp_path / "new" / "folder")
    assert set(written) == set(written[0].parent.glob("[!.]*"))
    assert written[-1].suffix == ".html"
    if result.kind == "night":  # there, the page links to an index
        written.pop()
    for file in written:
        assert file.read_bytes() == (tmp_path / "run" / file.name).read_bytes()


def test_save_replaces_only_what_the_same_signals_gave(brief, tmp_path):
    first = save(brief, tmp_path)
    rescored = replace(brief, summary={**brief.summary, "ahi": 9})
    assert save(rescored, tmp_path) == first
    other = replace(brief, signals=(Signal(np.arange(99.0), 1, "Flow"),))
    assert save(other, tmp_path)[0].name == "2025-03-01-2.json"
    assert json.loads(first[0].read_bytes())["ahi"] == 9


def test_save_harms_no_other_file_and_stays_in_its_folder(brief, tmp_path):
    (tmp_path / "x.json").write_text("mine")
    written = save(replace(brief, name="../x.edf"), str(tmp_path))
    assert written[0] == Path(tmp_path, "x-2.json")
    assert (tmp_path / "x.json").read_text() == "mine"
    with pytest.raises(InputError, match="it is a file"):
        save(brief, tmp_path / "x.json")


def test_a_repr_is_the_headlines(night):
    assert repr(night).splitlines() == [
        "Result of night: 2025-03-01",
        "  Apneas and hypopneas: 0.3 per hour",
        "  Oxygen dips: not measured (no oximeter)",
        "  Warnings: 1 (see .summary['warnings'])",
    ]


def test_the_event_table_has_the_columns_of_the_csv(scored):
    _, result = scored
    written = pandas.read_csv(io.BytesIO(events_csv(result.events)))
    table = pandas.DataFrame(result.event_table)
    assert list(table) == list(written) and len(table) == len(result.events)
    assert list(table["label"]) == list(written["label"])
    for name in table.select_dtypes("number"):
        assert np.allclose(
            table[name], written[name], atol=1e-4, equal_nan=True
        )


def test_the_event_table_has_a_column_for_each_detail(night):
    assert night.event_table["drop_pct"] == [95, None, None, None]
    assert replace(night, events=()).event_table["onset_s"] == []


def test_events_and_breaths_make_data_frames(scored):
    _, result = scored
    events = pandas.DataFrame(result.events)
    assert list(events["onset_s"]) == [e.onset_s for e in result.events]
    if result.breaths is not None:
        breaths = pandas.DataFrame(result.breaths)
        assert list(breaths["peak_s"]) == list(result.breaths["peak_s"])
