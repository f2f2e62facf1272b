"""A change between two results is what their scenarios change, whatever point stands for each."""

import re

import numpy as np
import pytest

import paretofish as pf
from paretofish.analysis.compare.costs import Place

SHARES = np.linspace(0, 1, 11)


def year(state, control, p, out):
    out.north_profit = 3 * np.sqrt(control.share)
    out.south_profit = np.sqrt(1 - control.share)
    out.calm = 1 - control.share


MODEL = pf.Model(
    year,
    state={"idle": 0.0},
    parameters={"discount_rate": 0.0},
    controls={"share": (0, 1)},
    series={"north_profit": "EUR", "south_profit": "EUR", "calm": ""},
)


def north_at_its_best(words):
    """The change from the first scenario to the second, as the report gives it."""
    return re.search("The best policy for north NPV</h3>.*?</tr><tr>.*?<td>.*?<small>(.*?)<", words)[1]


@pytest.fixture(scope="module")
def fronts(front_of):
    aims = {
        "two": ["north_npv", "south_npv"],
        "three": ["north_npv", "south_npv", "calm_mean"],
        "other": ["north_npv", "calm_mean"],
    }
    found = {
        name: front_of(pf.Scenario(MODEL, name=name, years=1, maximise=objectives), share_1=SHARES)
        for name, objectives in aims.items()
    }
    alone = pf.Scenario(MODEL, name="alone", years=1, maximise=["north_npv"])
    return found | {"alone": front_of(alone, share_1=[1.0])}


@pytest.mark.parametrize("names", [("two", "three"), ("three", "two")])
def test_a_further_objective_changes_nothing(fronts, names, report_of):
    results = [fronts[name] for name in names]
    comparison = pf.compare(results)
    assert comparison.table["point"].tolist() == ["largest NPV sum"] * 2
    assert comparison.table["north_npv"].tolist() == pytest.approx([3 * 0.9**0.5] * 2)
    assert comparison.table["north_npv_change"].tolist() == [0, 0]
    assert north_at_its_best(report_of(results)[0]) == "0.0%"


@pytest.mark.parametrize(
    "names", [("two", "other"), ("other", "two"), ("other", "three"), ("other", "alone")]
)
def test_no_change_is_given_between_unlike_points(fronts, names, report_of, figures_of):
    results = [fronts[name] for name in names]
    comparison = pf.compare(results)
    assert np.isnan(comparison.table["north_npv_change"][1])
    assert "unlike_points" in figures_of(comparison)
    assert Place.SHOWN not in comparison.costs
    assert north_at_its_best(report_of(results)[0]) == "0.0%"
