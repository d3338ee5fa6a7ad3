import pytest

from breathscore.formats.annotations import files_beside
from cpap_measurements import InputError

RUNS = "Wake\t600.0\nN2\t1800.0\nArt\t1830.0\nREM\t3600.0\n"
STAGES = [(0, 600, "W"), (600, 1200, "N2"), (1830, 1770, "R")]
REMARKS = "*Duration_sec\t3600.0\n*Datafile\tnight.edf\n"


@pytest.mark.parametrize("separator", ["\t", ",", ";", " "])
@pytest.mark.parametrize("top, duration_s, guessed", [
    (REMARKS, None, False), (f"{REMARKS}Stage\tDuration\n", None, False),
    ("", 3600, False), ("Stage\tTime\n", 3610, False), ("", None, True),
])
def test_the_number_after_a_stage_is_its_end(
    read, rows, separator, top, duration_s, guessed
):
    scoring = read((top + RUNS).replace("\t", separator), None, duration_s)
    said = " ".join(scoring.warnings)
    assert rows(scoring.stages) == STAGES and "'Art' (1)" in said
    assert ("at which it ends" in said) == guessed


def test_numbers_that_begin_at_zero_are_onsets(read, rows):
    scoring = read("W 0\nN2 600\nREM 1800\n", None, 3600)
    assert rows(scoring.stages) == [*STAGES[:2], (1800, 1800, "R")]
    assert "at which it begins" in scoring.warnings[0]


def test_a_description_gives_the_epoch_and_the_numbers(read, rows, tmp_path):
    numbers = "0\n2\n4\n"
    with pytest.raises(InputError, match="could be N3 or REM"):
        read(numbers)
    description = tmp_path / "marks_description.txt"
    description.write_text("time 20.0\nWake 0\nN2 2\nREM 4\nArt -1\n")
    assert rows(read(numbers).stages) == [
        (0, 20, "W"), (20, 20, "N2"), (40, 20, "R"),
    ]
    assert description in files_beside(tmp_path / "marks")


def test_elan_counts_rem_as_five(read, rows):
    header = "time_base 1.000000\nsampling_period 0.01\nepoch_nb 3\n"
    assert rows(read(f"{header}epoch_list\n0\n4\n5\n").stages) == [
        (0, 1, "W"), (1, 1, "N3"), (2, 1, "R"),
    ]
    with pytest.raises(InputError, match="no stages"):
        read(header)
