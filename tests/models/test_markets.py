"""Demand curves, the consumers' benefit and rising costs in the `stocks` model."""

import numpy as np
import pytest
from scipy.integrate import quad

import paretofish as pf
from tests.invented_stock import INITIAL, MORTALITY, SELECTIVITY, WEIGHT, scenario, stock

DEMAND = {"price": 2.0, "price_flexibility": 0.25, "reference_landings": 1e4}


def caught(f):
    """Tonnes at each age, in year 1."""
    total = f * SELECTIVITY + MORTALITY
    return INITIAL * WEIGHT * f * SELECTIVITY / total * (1 - np.exp(-total))


def test_prices_fall_with_landings_and_costs_rise_with_effort():
    sea = scenario(ling=DEMAND, trawl={"cost": 1e6, "cost_exponent": 1.5}, years=2)
    paths = pf.simulate(sea, {"trawl_effort": [0.6, 0]})
    landings = caught(0.3).sum()
    revenue = 2000 * landings * (landings / 1e4) ** -0.25
    under_the_curve, _ = quad(lambda tonnes: 2000 * (tonnes / 1e4) ** -0.25, 0, landings)
    assert paths["trawl_profit"].tolist() == pytest.approx([revenue - 1e6 * 0.6**1.5, 0])
    assert paths["consumer_benefit"].tolist() == pytest.approx([under_the_curve - revenue, 0])


def test_the_landings_of_all_fleets_set_the_price_and_discards_do_not():
    price = np.linspace(1, 3, 6)
    landed = np.array([0, 0.4, 0.9, 1, 1, 1])
    stocks = {"ling": stock(**DEMAND | {"price": price, "landed_share": landed}), "tusk": stock(price=1)}
    fleets = {"trawl": {"catchability": {"ling": 1}}, "net": {"catchability": {"ling": 1, "tusk": 1}}}
    sea = pf.Scenario("stocks", years=1, stocks=stocks, fleets=fleets)
    (year,) = pf.simulate(sea, {"trawl_effort": 0.3, "net_effort": 0.1}).itertuples()
    landings = caught(0.4) * landed
    revenue = 1000 * price @ landings * (landings.sum() / 1e4) ** -0.25
    assert year.trawl_profit == pytest.approx(0.75 * revenue)
    assert year.net_profit == pytest.approx(0.25 * revenue + 1000 * caught(0.1).sum())
    assert year.consumer_benefit == pytest.approx(revenue / 3)


@pytest.mark.parametrize("exponent", [0.8, 1, 1.5])
def test_gradients_are_right_and_say_to_fish_in_a_closed_year(exponent):
    trawl = {"cost": 1e6, "cost_exponent": exponent}
    sea = scenario(ling=DEMAND, trawl=trawl, years=3, maximise=["trawl_npv", "consumer_npv"])
    simulator = sea.problem()._simulator
    efforts = np.array([[0.5, 0, 0.7]])
    weights = np.array([[1.0, 2.0]])
    (gradient,) = simulator.gradient(efforts, lambda *_: weights)
    steps = 1e-6 * np.eye(3)[[0, 2]]
    differences = (simulator.evaluate(efforts + steps) - simulator.evaluate(efforts - steps)) @ weights[0]
    assert gradient[[0, 2]] == pytest.approx(differences / 2e-6, rel=1e-6)
    assert abs(gradient[0]) < gradient[1] * np.sign(gradient[0]) < np.inf


def test_a_scenario_without_markets_has_none_of_their_names():
    model = scenario().model
    assert "consumer_benefit" not in model.series
    assert {"trawl_cost_exponent", "ling_price_flexibility"}.isdisjoint(model.parameters)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ling": DEMAND | {"price_flexibility": 1}}, "ling_price_flexibility is 1.*below 1"),
        ({"ling": DEMAND | {"price_flexibility": -0.2}}, "stocks.ling.price_flexibility"),
        ({"ling": DEMAND | {"reference_landings": 0}}, "stocks.ling.reference_landings"),
        ({"ling": {"price_flexibility": 0.2}}, "stocks.ling has no reference_landings"),
        ({"ling": DEMAND, "parameters": {"ling_price_flexibility": [0.5] * 11 + [1]}}, "below 1"),
        ({"trawl": {"cost_exponent": 0}}, "cost_exponent"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(pf.InputError, match=message):
        scenario(**keys)


def test_no_fleet_may_take_the_consumers_name():
    fleets = {"consumer": {"catchability": {"ling": 1}}}
    with pytest.raises(pf.InputError, match="already a metric consumer_npv"):
        pf.Scenario("stocks", years=1, stocks={"ling": stock(**DEMAND)}, fleets=fleets)
