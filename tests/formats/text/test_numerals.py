import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from breathscore.formats.text.numerals import (
    find_decimal, read_number, read_numbers,
)
from cpap_measurements import InputError


@pytest.mark.parametrize("separator, columns, first_column", [
    (",", [["1,234", "900"]], [1234, 900]),
    (",", [["1,234", "1,300"], ["0.25", "0.5"]], [1234, 1300]),
    (",", [["1,234", "0,5"]], [1.234, 0.5]),
    (";", [["1,234", "900"], ["0,25", "0,5"]], [1.234, 900]),
    (";", [["1.234", "900"], ["0,25", "0,5"]], [1234, 900]),
    (";", [["96,000", "95,500"], ["1", "2"]], [96, 95.5]),
    (";", [["1.234,5", "900"]], [1234.5, 900]),
    (";", [["4,368", "0,125"], ["0.25", "0.5"]], [4.368, 0.125]),
    ("\t", [["1,234", "1234"]], [1.234, 1234]),
    ("\t", [["1.234", "900"]], [1.234, 900]),
    ("\t", [["1.234", "900"] * 20], [1234, 900] * 20),
    (";", [["1\u202f234,5", "−1'000", "96 %"]], [1234.5, -1000, 96]),
])
def test_the_mark_is_decided_for_the_file(separator, columns, first_column):
    mark, warnings = find_decimal(columns, separator)
    assert not warnings
    assert read_numbers(columns[0], mark).tolist() == first_column


@pytest.mark.parametrize("separator, column", [
    (";", ["1,234", "900"]), (";", ["1.234", "900"]),
    ("\t", ["1,234", "900"]),
])
def test_a_mark_that_could_be_either_is_refused(separator, column):
    with pytest.raises(InputError, match="thousands"):
        find_decimal([column], separator)


@pytest.mark.parametrize("separator", ["\t", ",", "|", " "])
def test_three_decimals_throughout_are_decimals_with_a_warning(separator):
    mark, (warning,) = find_decimal([["20,001", "9,998"], ["96"]], separator)
    assert mark == "," and "thousands" in warning


def test_one_damaged_cell_does_not_change_the_mark():
    column = ["1,234", "900"] * 100 + ["1,2"]
    values = read_numbers(column, find_decimal([column], ",")[0])
    assert values[0] == 1234 and np.isnan(values[-1])


@pytest.mark.parametrize("cell", ["", "1_0", "nan", "inf", "1e99", "1,5", "-"])
def test_what_is_no_number(cell):
    assert np.isnan(read_numbers([cell, "1"])).tolist() == [True, False]
    with pytest.raises(ValueError, match="^is "):
        read_number(cell)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.integers(-10**9, 10**9), min_size=1), st.booleans())
def test_grouped_numbers_read_back(cents, european):
    cells = [f"{n / 100:,.2f}" for n in cents]
    if european:
        cells = [c.translate(str.maketrans(",.", ".,")) for c in cells]
    values = read_numbers(cells, find_decimal([cells], ";")[0])
    assert values.tolist() == [n / 100 for n in cents]
