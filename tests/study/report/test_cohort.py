"""Studies against their references: the figures, the table and the plots."""

import pytest

from breathscore.output import terminal
from breathscore.output.pages.html import SCRIPT_NAME, plotly_script
from breathscore.output.index import index_page
from breathscore.output.overview import Outcome
from breathscore.study.report.cohort import compare_cohort
from breathscore.study.report import REPORT
from tests.browsing import MARKUP, PHONE


def study(name, ahi, upper, reference, counts=(0, 0, 0)):
    keys = ("reference", "found", "matched")
    return Outcome(name, name, figures={
        "ahi": ahi, "ahi_upper": upper, "reference_ahi": reference,
        **{f"reference_agreement.{k}": n for k, n in zip(keys, counts)},
    })


STUDIES = [
    study("alone", 3.0, 4.0, None),
    study("a", 20.0, 45.0, 40.0, (80, 40, 30)),
    study("b", 5.0, 12.0, 15.0, (15, 5, 5)),
    study("c", 2.0, 2.0, 2.0, (5, 5, 5)),
    study(MARKUP, None, None, 9.0),
]


def test_the_figures_are_those_worked_out_by_hand():
    cohort = compare_cohort(STUDIES)
    assert cohort.bias == -10
    assert cohort.limits == pytest.approx((-29.6, 9.6))
    assert cohort.left_out == ["alone", MARKUP]
    assert {
        (theirs, ours) for theirs, row in cohort.classes.items()
        for ours, count in row.items() if count
    } == {("severe", "moderate"), ("moderate", "mild"), ("normal", "normal")}
    assert [headline.value for headline in cohort.headlines] == [
        round(2 * 40 / 150, 2), -10, "1 of 3", "2 of 3"
    ]
    assert "milder in 2, more severe in 0" in cohort.headlines[2].note


def test_too_little_gives_no_figure():
    assert compare_cohort(STUDIES[:1]) is None
    assert compare_cohort(STUDIES[:3]).limits is None
    assert compare_cohort([study("a", 0, 0, 0)]).headlines[0].value is None


def test_the_terminal_shows_the_range_and_any_reference():
    lines = terminal.overview_lines(REPORT, STUDIES)
    assert "20.0  20.0 to 45.0           40.0" in lines[3]
    assert any("Pooled F1" in line and "0.53" in line for line in lines)
    alone = "\n".join(terminal.overview_lines(REPORT, STUDIES[:1]))
    assert "3.0 to 4.0" in alone and "Reference" not in alone


def test_the_index_plots_each_study_and_leads_to_it(visit, tmp_path):
    index = tmp_path / "index.html"
    index.write_bytes(index_page(REPORT, STUDIES, "summary.csv"))
    (tmp_path / SCRIPT_NAME).write_bytes(plotly_script())
    (tmp_path / "b.html").write_text("b", encoding="utf-8")
    page = visit(index, **PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    plotted = "(id) => ['x', 'y'].map((axis) => byId(id).data[0][axis])"
    assert page.evaluate(plotted, "against") == [[40, 15, 2], [20, 5, 2]]
    assert page.evaluate(plotted, "bland-altman") == [
        [30, 10, 2], [-20, -10, 0]
    ]
    assert page.inner_text("#classes tbody tr:last-child").split() == [
        "severe", "0", "0", "1", "0"
    ]
    assert MARKUP in page.inner_text("#left-out")
    page.locator("#against .point").nth(1).click(force=True)
    page.wait_for_url("**/b.html")
