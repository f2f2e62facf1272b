"""Optima of formulas, above all where the worst-off changes, against SciPy on the problem without corners."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

import paretofish as pf
from tests import clark

pytestmark = pytest.mark.slow

YEARS = 15
DISCOUNT = 1.05 ** -np.arange(YEARS)
SERIES = {"nature_benefit": "0.13 * biomass"}
METRICS = {
    "heirs": "1.4 * biomass_final",
    "poorest": "min(fleet_npv, nature_npv, heirs)",
    "gap": "abs(fleet_npv - nature_npv)",
}


def scenario(**keys):
    return clark.scenario(years=YEARS, series=SERIES, metrics=METRICS, **keys)


def by_hand(rates):
    """The NPVs of the fleet and of nature, what the heirs get, and the total harvest."""
    fish = [800.0]
    for rate in rates[:-1]:
        left = fish[-1] * (1 - rate)
        fish.append(left + 0.5 * left * (1 - left / 1000))
    profit = rates * fish + 200 * np.log(1 - rates)
    return np.array([profit @ DISCOUNT, 0.13 * (fish @ DISCOUNT), 1.4 * fish[-1], rates @ fish])


def best(value, *floors):
    """SLSQP's highest `value(figures, level)` with no floor below 0. The level is a further variable."""

    def of_point(function):
        return lambda point: function(by_hand(point[1:]), 1000 * point[0]) / 1000

    solved = minimize(
        of_point(lambda *given: -value(*given)),
        np.append(0.5, np.full(YEARS, 0.15)),
        method="SLSQP",
        bounds=[(0, 9)] + [(0, 0.9)] * YEARS,
        constraints=[{"type": "ineq", "fun": of_point(floor)} for floor in floors],
        options={"ftol": 1e-13, "maxiter": 500},
    )
    return -1000 * solved.fun


def test_a_formula_of_metrics_and_the_worst_off_of_two_shares():
    twice = clark.scenario(metrics={"twice": "2 * fleet_npv"}, maximise="twice")
    assert pf.solve(twice, **clark.QUICK).front.twice[0] == approx(2940.19848, rel=1e-6)
    shares = {"north_profit": "0.7 * fleet_profit", "south_profit": "0.3 * fleet_profit"}
    worst = clark.scenario(series=shares, metrics={"least": "min(north_npv, south_npv)"}, maximise="least")
    assert pf.solve(worst, **clark.QUICK).front.least[0] == approx(441.029772, rel=1e-6)


def test_the_worst_off_of_three_who_end_equal():
    result = pf.solve(
        scenario(maximise="poorest", report=["fleet_npv", "nature_npv", "biomass_final"]), **clark.QUICK
    )
    row = result.front.iloc[0]
    assert row.poorest == approx(best(lambda _, level: level, lambda f, level: f[:3] - level), rel=1e-7)
    assert [row.fleet_npv, row.nature_npv, 1.4 * row.biomass_final] == approx([row.poorest] * 3, rel=1e-6)


def test_a_floor_under_the_worst_off_and_a_ceiling_on_a_gap():
    result = pf.solve(
        scenario(maximise="harvest_total", require=["poorest >= 1000", "gap <= 5"]), **clark.QUICK
    )
    floors = lambda f, _: np.append(f[:3] - 1000, [5 - f[0] + f[1], 5 + f[0] - f[1]])  # noqa: E731
    assert result.front.harvest_total[0] == approx(best(lambda f, _: f[3], floors), rel=1e-6)


def test_a_front_along_the_ridge():
    front = pf.solve(scenario(maximise=["poorest", "harvest_total"]), **clark.QUICK).front
    for row in front.iloc[np.linspace(0, len(front) - 1, 7).astype(int)[1:-1]].itertuples():
        most = best(lambda f, _: f[3], lambda f, _, row=row: f[:3] - row.poorest)
        assert row.harvest_total == approx(most, rel=1e-4)
