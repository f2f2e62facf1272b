"""Numbers as a reader sees them."""

import math

import pytest

from paretofish import units


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (13_940_000, "EUR", "13.94 million EUR"),
        (400_000, "t", "400,000 t"),
        (2e7, "thousands", "20.00 billions"),
        (0, "", "0"),
        (0.049, units.PROBABILITY, "4.9%"),
        (0.0004, units.PROBABILITY, "0.04%"),
        (0.9996, units.PROBABILITY, "99.960%"),
        (1, units.PROBABILITY, "100.0%"),
    ],
)
def test_a_quantity(value, unit, text):
    assert units.quantity(value, unit) == text


def test_probabilities_are_shown_in_percent_and_differ_by_percentage_points():
    assert units.display_scale([0.2], units.PROBABILITY) == (0.01, "%")
    assert units.display_scale([2e4, math.inf], "t") == (1e3, "thousand t")
    assert units.amount_text(0.031, units.PROBABILITY, 3) == "3.1 percentage points"


def test_a_relative_change():
    assert [*map(units.percent_change, [0.032, -1e-5, math.nan])] == ["+3.2%", "0.0%", "n/a"]
    assert units.percent_change(0.032, signed=False) == "3.2%"
