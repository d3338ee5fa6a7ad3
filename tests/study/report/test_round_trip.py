"""Any review is the same on its page, after Load, and after --reviewed."""

import csv
import random
import re

import edfio
import numpy as np
import pytest

from breathscore import Event, Signal, score_study
from breathscore.core.matching import match_events
from breathscore.output.wording import summary_figures
from tests.browsing import drag, save
from tests.study.report.reviewing import download, load, printed

KEYS = [*"nnnnppaaxxocmuhlkqwqeriz", "Z", "2"]
LISTS = ["breathing", "all", "reference", "desaturation"]
LENGTH_S = 1200
# Pressing keys from inside the page draws the chart once, not after each.
PRESS_ALL = """([list, keys]) => {
    byId("kind").value = list;
    byId("kind").onchange();
    for (const key of ["0", "n", ...keys]) {
        const shiftKey = key !== key.toLowerCase();
        dispatchEvent(new KeyboardEvent("keydown", { key, shiftKey }));
    }
}"""
# The figures that the page works out, once more and unrounded.
FIGURES = """() => new Promise((resolve) => {
    const report = reportReview;
    reportReview = (events, measured) => {
        reportReview = report;
        resolve(measured.figures);
    };
    dispatchEvent(new StorageEvent("storage", { key: STORED_HERE }));
})"""


@pytest.fixture(scope="module")
def channels(sample_data):
    """Give the sample with a pulse, positions, and sensors that fail."""
    signals = {
        s.label: Signal(
            s.data.copy(), s.sampling_frequency, s.label, s.physical_dimension
        )
        for s in edfio.read_edf(sample_data / "study.edf").signals
    }
    spo2 = signals["SpO2"]
    spo2.samples[(880 < spo2.times_s()) & (spo2.times_s() < 960)] = 0
    seconds = np.arange(LENGTH_S)
    pulse = np.round(60 + 9 * np.sin(seconds / 170) + seconds / 100)
    position = (seconds // 250 % 3).astype(float)
    return [
        *signals.values(), Signal(pulse, 1, "Pulse", "bpm"),
        Signal(position, 1, "Position"),
    ]


def edit_at_random(page, chance):
    """Make some edits in each list of events, and exclude a stretch."""
    for listed in chance.sample(LISTS, len(LISTS)):
        page.evaluate(PRESS_ALL, [listed, chance.choices(KEYS, k=10)])
    # Decide on the first candidate, and only resize the second.
    page.evaluate(PRESS_ALL, ["candidates", [chance.choice("axo")]])
    page.evaluate(PRESS_ALL, ["candidates", ["n", "q", "0"]])
    onset_s = chance.uniform(0, LENGTH_S - 200)
    drag(page, "Excluded time", onset_s, onset_s + chance.uniform(30, 200))


def rows_of(table):
    with open(table, newline="", encoding="utf-8") as file:
        return sorted(map(tuple, csv.reader(file)))


def sheet(page):
    """Return what the printed sheet says, besides the warnings."""
    parts = "#reviewed, #stretches, table, [data-headline], .unmeasured"
    # The table of indices has these, whether or not a card repeats them.
    repeated = re.compile("AHI (in|supine|non-supine)|ODI|Apnea index")
    return {text for text in printed(page, parts) if not repeated.match(text)}


def assert_same_figures(page, result):
    figures = summary_figures(result.summary)
    shown = page.evaluate(FIGURES)
    stages = shown.pop("sleep.stage_min", None)
    assert stages in (None, result.headlines[-1].value)
    shown = {k: v for k, v in shown.items() if "candidate_index" not in k}
    assert len(shown) > 20
    expected = {key: figures.get(key) for key in shown}
    assert shown == pytest.approx(expected, abs=2e-4)


def assert_same_events(table, result):
    with open(table, newline="", encoding="utf-8") as file:
        standing = {
            (float(row["onset_s"]), float(row["duration_s"]), row["label"])
            for row in csv.DictReader(file) if not row["uncounted_label"]
        }
    for event in result.events:
        times = round(event.onset_s, 3), round(event.duration_s, 3)
        assert (*times, event.label) in standing


@pytest.mark.parametrize("seed, with_reference", [(1, True), (2, False)])
def test_a_review_survives_two_round_trips(
    visit, channels, sample_data, tmp_path, seed, with_reference
):
    options = {"positions": "0=supine 1=left", "stages": "none"}
    if with_reference:
        options["stages"] = sample_data / "study.stages.csv"
        options["from_time"], options["to_time"] = 45, 1150
        options["reference"] = sample_data / "study.truth.csv"
    chance = random.Random(seed)
    automatic = save(score_study(channels, **options), tmp_path)
    page, elsewhere = visit(automatic), visit(automatic)
    seen = set()
    for trip in range(2):
        edit_at_random(page, chance)
        table = download(page, tmp_path / f"trip{trip}.csv")
        result = score_study(channels, reviewed=table, **options)
        assert_same_figures(page, result)
        assert_same_events(table, result)
        warnings = " ".join(result.summary["warnings"])
        assert "made on" not in warnings and "as rejected" not in warnings

        load(elsewhere, table)
        final = visit(save(result, tmp_path, f"final{trip}.html"))
        expected = sheet(page)
        for other in (elsewhere, final):
            again = download(other, tmp_path / "again.csv")
            assert rows_of(again) == rows_of(table)
            assert sheet(other) == expected
        seen |= {cell for row in rows_of(table) for cell in row}
        page = final
    assert {"undecided_candidate", "changed", "rejected", "excluded"} <= seen
    assert ("reference" in seen) == with_reference


def test_the_page_and_the_command_pair_events_alike(visit, study, tmp_path):
    examples = [
        # The closest pair would leave two events unpaired.
        ([(10, 20), (0, 16)], [(10, 20), (24, 12)]),
        # One more pair is worth more than two exact ones.
        ([(0, 10), (5, 10), (10, 10)], [(5, 10), (10, 10), (15, 10)]),
        ([(0, 10), (50, 10)], [(8, 2), (58.1, 1.9)]),  # at the least overlap
        ([(5, 0), (20, 0)], [(5, 0), (15, 10)]),  # instants
        ([(0, 10)], []),
    ]
    chance = random.Random(3)
    examples += [
        [
            [(chance.uniform(0, 90), chance.uniform(5, 40)) for _ in range(n)]
            for n in (chance.randint(1, 9), chance.randint(1, 9))
        ]
        for _ in range(200)
    ]
    page = visit(save(study, tmp_path))
    on_page = page.evaluate("""(examples) => examples.map((sides) => [
        ...bestPairs(...sides.map((side) =>
            side.map(([onset, duration]) => ({ onset, duration })))),
    ].sort())""", examples)
    assert on_page[0] == [[0, 1], [1, 0]]
    for sides, pairs in zip(examples, on_page):
        events = [[Event(*each, "apnea") for each in side] for side in sides]
        assert list(map(tuple, pairs)) == match_events(*events), sides
