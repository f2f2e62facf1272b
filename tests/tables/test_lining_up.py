"""Values go where their labels say, whatever order they come in."""

import numpy as np
import pytest

from paretofish import InputError
from paretofish.tables.lining_up import LongForm

MATRIX = np.array([[1.0, 2], [3, 4]])


def cell(row, column):
    return f"row {row}, column {column}"


def test_values_are_aligned_with_gaps_and_without_those_not_asked_for():
    long_form = LongForm.from_matrix(MATRIX, cell, year=[2002, 2000], age=[5, 4])
    aligned = long_form.align(year=range(2000, 2003), age=[4])
    np.testing.assert_array_equal(aligned, [[4], [np.nan], [2]])
    np.testing.assert_array_equal(long_form.align(age=[4, 5], year=[2000, 2002]), [[4, 2], [3, 1]])


def test_a_repeat_is_refused_with_its_place():
    long_form = LongForm.from_matrix(MATRIX, cell, year=[2000, 2000], age=[4, 5])
    with pytest.raises(InputError, match="row 1, column 0: year 2000, age 4 comes twice"):
        long_form.align(year=[2000], age=[4, 5])


def test_distinct_values_keep_their_places():
    long_form = LongForm(np.array([np.nan, 7, 7, 8]), {"year": [1, 1, 1, 2]}, str).distinct()
    assert long_form.align(year=[2, 1]).tolist() == [8, 7]
    assert [long_form.place(number) for number in range(2)] == ["1", "3"]
