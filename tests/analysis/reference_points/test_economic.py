"""The golden rule and open access, against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import paretofish as pf
from tests import clark

pytestmark = pytest.mark.filterwarnings("ignore::paretofish.errors.ParetofishWarning")


def economic(scenario):
    points = pf.reference_points(scenario, economic=True)
    return points, {notice["kind"]: notice["figures"] for notice in points.attrs["notices"]}


def own(step, controls, rate=0.05, profits=("profit",), **state):
    series = {"biomass": "t", "harvest": "t"} | dict.fromkeys(profits, "EUR")
    model = pf.Model(
        step,
        state={"fish": 800} | state,
        parameters={"discount_rate": rate},
        controls=controls,
        series=series,
    )
    return economic(pf.Scenario(model, years=5))


def test_clarks_fishery():
    points, notices = economic(clark.scenario())
    stocks = points.loc[["MEY", "optimal", "open access"], "biomass"].tolist()
    assert stocks == pytest.approx([704.3154, 673.5737, 236.8274], rel=1e-6)
    assert notices == {}


@pytest.mark.slow
@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.floats(0.2, 0.9), st.floats(0.5, 3), st.floats(0, 0.15))
def test_clarks_equations_hold(growth, price, rate):
    points, _ = economic(clark.scenario(parameters={"growth": growth, "price": price, "discount_rate": rate}))

    def grown(left):
        return left + growth * left * (1 - left / 1000)

    def golden(left):
        slope = 1 + growth * (1 - left / 500)
        return slope * (price - 200 / grown(left)) - (1 + rate) * (price - 200 / left)

    def profit(left):
        return price * (grown(left) - left) - 200 * np.log(grown(left) / left)

    exact = [grown(brentq(golden, 200 / price, 999)), grown(brentq(profit, 1, 999))]
    assert points.loc[["optimal", "open access"], "biomass"].tolist() == pytest.approx(exact, rel=1e-5)


def test_a_bound_holds_the_golden_rule_alone():
    points, notices = economic(clark.scenario(controls={"rate": {"max": 0.15}}))
    assert points["rate"]["optimal"] == 0.15
    assert points["biomass"]["open access"] == pytest.approx(236.8274)
    assert notices == {"optimal_on_bound": {"control": "rate", "bound": 0.15}}


def test_a_fishery_that_cannot_pay_has_neither():
    points, notices = economic(clark.scenario(parameters={"price": 0.1}))
    assert list(points.index) == ["unfished", "MSY"]
    assert notices["no_optimal"]["cause"] == notices["no_open_access"]["cause"] == "no_fishing"


@pytest.mark.slow
def test_without_costs_an_impatient_owner_takes_the_last_fish():
    def step(state, control, p, out):
        out.biomass = state.fish
        out.harvest = out.profit = control.rate * state.fish
        left = state.fish - out.harvest
        state.fish = left + 0.3 * left * (1 - left / 1000)

    _, notices = own(step, {"rate": pf.Control(0, 1, ceiling=1)}, rate=0.35)
    assert notices["no_optimal"] == {"cause": "extinction"}
    assert notices["no_open_access"] == {"cause": "never_a_loss", "controls": ["rate"]}


@pytest.mark.slow
def test_states_to_which_no_constant_harvest_leads():
    def step(state, control, p, out):
        out.biomass = state.fish
        out.harvest = min(control.take, state.fish)
        out.profit = out.harvest * (1 - 100 / max(state.fish, 1e-9))
        state.fish = max(0, state.fish + 0.3 * state.fish * (1 - state.fish / 1000) - out.harvest)

    points, notices = own(step, {"take": (0, 200)}, rate=0.2)
    golden = brentq(lambda x: 0.3 * (1 - x / 500) + 30 * (1 - x / 1000) / (x - 100) - 0.2, 101, 900)
    assert points.loc[["optimal", "open access"], "biomass"].tolist() == pytest.approx(
        [golden, 100], rel=1e-5
    )
    assert notices["unstable"]["cause"] == "stocks"


@pytest.mark.slow
def test_on_a_corner_two_fleets_have_equal_marginal_costs():
    def step(state, control, p, out):
        out.biomass = state.fish
        out.harvest = (control.a + control.b) * state.fish
        out.north_profit = control.a * state.fish - 50 * control.a**2
        out.south_profit = control.b * state.fish - 150 * control.b**2
        state.fish = min(1.8 * (state.fish - out.harvest), 900)

    points, _ = own(step, {"a": (0, 0.5), "b": (0, 0.5)}, profits=("north_profit", "south_profit"))
    assert points.loc["optimal", ["a", "b", "biomass"]].tolist() == pytest.approx(
        [1 / 3, 1 / 9, 900], rel=1e-4
    )
    assert points.loc["open access", ["a", "b", "biomass"]].tolist() == pytest.approx([1 / 3, 1 / 9, 50 / 3])


@pytest.mark.slow
@pytest.mark.parametrize("cost", [300, 400])
def test_the_cheapest_fleet_stays_and_equal_ones_may_share(cost):
    def step(state, control, p, out):
        out.biomass = state.fish
        out.harvest = (control.a + control.b) * state.fish
        out.profit = out.harvest - 300 * control.a - cost * control.b
        state.fish += 0.3 * state.fish * (1 - state.fish / 1000) - out.harvest
        state.year += 1

    points, notices = own(step, {"a": (0, 0.3), "b": (0, 0.3)}, year=0)
    a, b, biomass = points.loc["open access", ["a", "b", "biomass"]]
    assert [a + b, biomass] == pytest.approx([0.21, 300])
    assert ("not_unique" in notices) == (cost == 300)
    assert (b == 0) == (cost == 400)


@pytest.mark.slow
def test_a_stock_by_age_meets_the_golden_rule_but_pulses_do_better():
    weight = np.array([0.2, 0.5, 1, 1.7, 2.6, 3.7, 4.9, 6.5])
    mature = np.array([0, 0.13, 0.36, 0.83, 0.94, 0.96, 0.96, 0.98])
    selected = 1 / (1 + np.exp(-2 * (np.arange(1, 9) - 2)))
    start = np.array([200.0, 150, 100, 50, 20, 8, 3, 1])

    def year(fish, effort):
        f = effort * selected
        left = fish * np.exp(-f - 0.2)
        ssb = fish @ (weight * mature)
        following = np.concatenate(([1.7 * ssb / (1 + ssb / 300)], left[:6], [left[6] + left[7]]))
        return following, 1.5 * weight @ ((fish - left) * f / (f + 0.2))

    def step(state, control, p, out):
        state.fish, out.profit = year(state.fish, control.effort)

    def gain_from_one_harder_year(effort):
        fish = start
        for _ in range(200):
            fish, _ = year(fish, effort)
        gain = 0.0
        for later in range(200):
            fish, profit = year(fish, effort + (1e-20j if later == 0 else 0))
            gain += profit.imag / 1.05**later
        return 1e20 * gain

    model = pf.Model(
        step,
        state={"fish": start},
        parameters={"discount_rate": 0.05},
        controls={"effort": (0, 2)},
        series={"profit": "EUR"},
    )
    points, notices = economic(pf.Scenario(model, years=5))
    assert points["effort"]["optimal"] == pytest.approx(
        brentq(gain_from_one_harder_year, 0.05, 0.6), rel=1e-5
    )
    assert notices["pulses_do_better"]["period"] in (6, 7, 8)


@pytest.mark.slow
def test_the_food_web():
    points, notices = economic("food-web/joint")
    assert list(points.index) == ["unfished", "MSY", "MEY", "optimal", "open access"]
    assert points.loc["open access", ["salmon_profit", "herring_profit"]].tolist() == pytest.approx(
        [0, 0], abs=1
    )
    assert notices["pulses_do_better"]["period"] == 2


@pytest.mark.slow
def test_a_fleet_whose_costs_are_a_share_of_its_revenue_never_stops():
    points, notices = economic("central-baltic/cod-pelagic-production")
    assert list(points.index) == ["unfished", "MSY", "MEY", "optimal"]
    assert notices["no_open_access"]["controls"] == ["herring_f_multiplier", "sprat_f_multiplier"]


def test_a_model_without_a_profit_is_refused():
    def step(state, control, p, out):
        out.harvest = control.rate * state.fish
        state.fish += 0.3 * state.fish * (1 - state.fish / 1000) - out.harvest

    with pytest.raises(pf.InputError, match="total_profit"):
        own(step, {"rate": (0, 1)}, profits=())
