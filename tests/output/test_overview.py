from breathscore.core.model import Headline
from breathscore.flow.report import REPORT
from breathscore.output import terminal
from breathscore.output.overview import Outcome, is_overview, summary_csv


def test_the_csv_has_failures_and_is_known_again(tmp_path):
    table = tmp_path / "nights.csv"
    figures = {"date": "2025-01-10", "usage_h": 6.0}
    figures |= {"ahi": None, "device_ahi": None}
    table.write_bytes(summary_csv([
        Outcome("card", "2025-01-11", "it is damaged"),
        Outcome("card", "2025-01-10", figures=figures),
    ]))
    assert table.read_text().splitlines() == [
        "name,input,status,error,date,usage_h,ahi,device_ahi,warnings",
        "2025-01-11,card,failed,it is damaged,,,,,",
        "2025-01-10,card,ok,,2025-01-10,6.0,,,",
    ]
    assert is_overview(table)
    table.write_text("name,age\n")
    assert not is_overview(table)


def test_a_section_that_is_null_leaves_its_columns_empty():
    outcomes = [
        Outcome("a", figures={"rem": None}),
        Outcome("b", figures={"rem.ahi": 2.0}),
    ]
    assert summary_csv(outcomes).decode().split() == [
        "name,input,status,error,rem.ahi,warnings", ",a,ok,,,", ",b,ok,,2.0,"
    ]


def test_the_terminal_says_why_a_figure_is_missing_and_stays_inert():
    assert terminal.headline_lines([
        Headline("AHI", 0.0, "per hour"),
        Headline("ODI\x1b[2J", None, "per hour", "no oximeter"),
    ]) == [
        "  AHI         0.0 per hour",
        "  ODI\\x1b[2J  not measured (no oximeter)",
    ]


def test_the_terminals_table_shows_a_dash_and_never_zero_for_null():
    log = Outcome("a.txt", "a", figures={"duration": 6.0, "breaths": None})
    row = terminal.overview_lines(REPORT, [log])[2]
    assert row.split() == ["a", "6.0", "-", "-", "-"]


def test_each_choice_of_channels_is_printed_once():
    outcomes = [
        Outcome(name, name, figures={"channels.spo2": label})
        for name, label in (("a", "SpO2"), ("b", "SaO2"), ("c", "SpO2"))
    ]
    assert terminal.channel_lines(outcomes) == [
        "Channels of a, c: spo2=SpO2", "Channels of b: spo2=SaO2"
    ]
