import warnings

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import paretofish as pf

AGES = np.arange(1, 11)
WEIGHT = 5 * (1 - np.exp(-0.3 * AGES)) ** 3
MATURITY, SELECTIVITY = np.clip((AGES - 2) / 3, 0, 1), np.clip(AGES / 4, 0, 1)
MORTALITY, MOST, PRICE, COST = 0.2, 1000.0, 2.0, 2e6


def notices_of(table):
    return {notice["kind"]: notice["figures"] for notice in table.attrs["notices"]}


def stock(curve, slope, **keys):
    at_age = {"age": AGES, "weight": WEIGHT, "maturity": MATURITY, "selectivity": SELECTIVITY}
    recruitment = {"recruitment": curve, "max_recruits": MOST, "recruits_per_tonne": slope}
    return {"at_age": at_age, "initial": 10, "mortality": MORTALITY, "f_ages": [4, 10], **recruitment, **keys}


def one_stock(curve="beverton-holt", slope=2.0, **keys):
    fleets = {"trawl": {"catchability": {"cod": 1.0}, "cost": COST}}
    return pf.Scenario("stocks", years=10, stocks={"cod": stock(curve, slope, **keys)}, fleets=fleets)


def equilibrium(f, curve, slope):
    """Yield and SSB from per-recruit sums (Sissenwine and Shepherd 1987)."""
    z = MORTALITY + f * SELECTIVITY
    alive = np.exp(-np.cumsum(np.append(0, z[:-1])))
    alive[-1] /= 1 - np.exp(-z[-1])
    spawners = alive @ (WEIGHT * MATURITY)
    replacement = slope * spawners
    recruits = (
        MOST
        * {
            "beverton-holt": 1 - 1 / replacement,
            "ricker": np.e * np.log(replacement) / replacement,
            "hockey-stick": replacement >= 1,
            "constant": 1,
        }[curve]
    )
    return recruits * alive @ (f * SELECTIVITY / z * (1 - np.exp(-z)) * WEIGHT), recruits * spawners


def best(gain):
    return minimize_scalar(lambda f: -gain(f), bounds=(0, 0.8), options={"xatol": 1e-9}).x


@pytest.mark.parametrize("curve", ["beverton-holt", "ricker", "constant"])
def test_one_stock_has_the_analytic_msy_and_mey(curve):
    points = pf.reference_points(one_stock(curve, slope=1.0, price=PRICE))
    expected = {
        "unfished": 0.0,
        "MSY": best(lambda f: equilibrium(f, curve, 1.0)[0]),
        "MEY": best(lambda f: 1000 * PRICE * equilibrium(f, curve, 1.0)[0] - COST * f),
    }
    assert list(points.index) == list(expected)
    for point, f in expected.items():
        found = points.loc[point, ["cod_f", "cod_harvest", "cod_ssb"]]
        np.testing.assert_allclose(found, [f, *equilibrium(f, curve, 1.0)], rtol=1e-4)


def test_msy_of_a_hockey_stick_may_lie_at_the_crash():
    fs = np.arange(0, 0.8, 1e-4)
    yields = [equilibrium(f, "hockey-stick", 0.2)[0] for f in fs]
    assert yields[np.argmax(yields) + 1] == 0
    with pytest.warns(pf.ParetofishWarning):
        points = pf.reference_points(one_stock("hockey-stick", slope=0.2))
    assert notices_of(points) == {"on_edge": {"point": "MSY", "collapses": True}}
    msy = points.loc["MSY"]
    assert msy["cod_f"] == pytest.approx(fs[np.argmax(yields)], abs=2e-4)
    assert msy["cod_harvest"] == pytest.approx(max(yields), rel=1e-3)


def test_an_ancient_fish_has_the_analytic_msy():
    """One age class that is its own plus group, and dies at 0.2% a year."""
    fish = {"at_age": {"age": [1]}, "initial": 1e6, "weight": 1.0, "maturity": 1.0, "mortality": 0.002}
    fish |= {"recruitment": "beverton-holt", "max_recruits": MOST, "recruits_per_tonne": 0.01}
    sea = pf.Scenario(
        "stocks", years=5, stocks={"shark": fish}, fleets={"line": {"catchability": {"shark": 1}}}
    )

    def harvest(f):
        return MOST * (1 + np.expm1(-f - 0.002) / 0.01) * f / (f + 0.002)

    f = minimize_scalar(lambda f: -harvest(f), bounds=(0, 0.008), options={"xatol": 1e-11}).x
    msy = pf.reference_points(sea).loc["MSY"]
    assert [msy["shark_f"], msy["shark_harvest"]] == pytest.approx([f, harvest(f)], rel=1e-4)


def test_a_mortality_by_year_is_refused_by_name():
    with pytest.raises(pf.InputError, match="cod_mortality varies by year"):
        pf.reference_points(one_stock().replace(parameters={"cod_mortality": np.linspace(0.1, 0.3, 10)}))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*cannot be traced")
def test_a_mistake_in_a_step_comes_through_the_search():
    def step(state, control, p, out):
        out.harvest = control.f * state.fish * p.shares[int(10 * control.f)]
        state.fish += 1 - out.harvest - 0.1 * state.fish

    model = pf.Model(
        step,
        state={"fish": 1.0},
        controls={"f": (0, 1)},
        series={"harvest": "t"},
        parameters={"shares": [1, 1]},
    )
    with pytest.raises(pf.InputError, match=r"test_msy.py, line \d+"):
        pf.reference_points(pf.Scenario(model, years=5))


def test_there_is_no_mey_without_prices():
    assert list(pf.reference_points(one_stock()).index) == ["unfished", "MSY"]


def test_a_mixed_fishery_overfishes_its_weak_stock_at_msy():
    slopes = {"strong": 3.0, "weak": 0.4}
    stocks = {name: stock("beverton-holt", slope) for name, slope in slopes.items()}
    fleets = {"trawl": {"catchability": dict.fromkeys(stocks, 1.0)}}
    points = pf.reference_points(pf.Scenario("stocks", years=10, stocks=stocks, fleets=fleets))
    for name, slope in slopes.items():
        f = best(lambda f, slope=slope: equilibrium(f, "beverton-holt", slope)[0])
        assert points.loc[f"{name} MSY", f"{name}_f"] == pytest.approx(f, rel=1e-4)
    assert points.loc["weak MSY", "weak_f"] < points.loc["MSY", "weak_f"] < points.loc["strong MSY", "weak_f"]


def test_mey_closes_the_dearer_of_two_like_fleets():
    dearer = {"catchability": {"cod": 1.0}, "cost": 1.5 * COST}
    alone = one_stock(price=PRICE)
    mey = pf.reference_points(alone.replace(fleets={"old": dearer})).loc["MEY"]
    assert mey["old_effort"] == 0
    assert mey["total_profit"] == pytest.approx(pf.reference_points(alone).loc["MEY", "total_profit"])


def test_yield_that_never_turns_down_has_no_msy():
    with pytest.warns(pf.ParetofishWarning):
        points = pf.reference_points(one_stock("constant", weight=1.0, price=PRICE))
    assert list(points.index) == ["unfished", "MEY"]
    assert notices_of(points) == {"no_peak": {"point": "MSY"}}


def predation(state, control, p, out):
    """Lotka and Volterra's, with logistic prey. A tonne of predators costs ten of prey."""
    out.prey_biomass = state.prey
    out.predator_biomass = state.predator
    out.total_harvest = control.prey_f * state.prey + control.predator_f * state.predator
    eaten = 0.004 * state.prey * state.predator
    state.prey += (0.4 * (1 - state.prey / 1000) - control.prey_f) * state.prey - eaten
    state.predator += 0.1 * eaten - (p.mortality + control.predator_f) * state.predator


@pytest.mark.parametrize(("mortality", "bound"), [(0.05, 0.5), (0.15, 0.01)])
def test_an_msy_that_fishes_the_predator_out_has_the_least_effort_for_that(mortality, bound):
    """The prey is then alone, at half its capacity. There the predator's births are 0.2 a year."""
    model = pf.Model(
        predation,
        state={"prey": 500, "predator": 20},
        parameters={"mortality": mortality},
        controls={"prey_f": (0, 0.3), "predator_f": (0, bound)},
        series={"prey_biomass": "t", "predator_biomass": "t", "total_harvest": "t"},
    )
    with pytest.warns(pf.ParetofishWarning):
        points = pf.reference_points(pf.Scenario(model, years=5))
    msy = points.loc["MSY", ["prey_f", "predator_f", "total_harvest"]]
    assert msy.tolist() == pytest.approx([0.2, 0.2 - mortality, 100], rel=1e-3)
    assert notices_of(points) == {"stock_gone": {"point": "MSY", "series": ["predator_biomass"]}}


def test_a_second_fleet_does_not_give_an_msy_to_a_yield_that_never_turns_down():
    stocks = {"cod": stock("constant", 2.0, weight=1.0), "hake": stock("beverton-holt", 2.0)}
    fleets = {"trawl": {"catchability": {"cod": 1.0}}, "lines": {"catchability": {"hake": 1.0}}}
    with pytest.warns(pf.ParetofishWarning):
        points = pf.reference_points(pf.Scenario("stocks", years=10, stocks=stocks, fleets=fleets))
    assert notices_of(points) == {"no_peak": {"point": "MSY"}}


def test_a_large_model_is_warned_of_before_its_search():
    scenario = pf.load("size-spectrum/invented").replace(steps_per_year=40)
    with warnings.catch_warnings(action="error"), pytest.raises(pf.ParetofishWarning, match="take minutes"):
        pf.reference_points(scenario)


def logistic(state, control, p, out):
    """Catch is 100 t at a rate of 0.2. The profits add up to most at a rate of 0.15."""
    out.cod_harvest = control.rate * state.fish
    out.north_profit = 0.3 * out.cod_harvest - 250 * control.rate
    out.south_profit = 0.7 * out.cod_harvest
    state.fish += 0.4 * state.fish * (1 - state.fish / 1000) - out.cod_harvest


def logistic_points(rate, south="EUR"):
    series = {"cod_harvest": "t", "north_profit": "EUR", "south_profit": south}
    model = pf.Model(logistic, state={"fish": 500}, controls={"rate": rate}, series=series)
    return pf.reference_points(pf.Scenario(model, years=5))


@pytest.mark.parametrize("bound", [0.001, 0.17, 0.199, 1])
def test_the_points_do_not_depend_on_the_bounds_and_need_no_totals(bound):
    points = logistic_points((0, bound))
    assert points["rate"].to_dict() == pytest.approx({"unfished": 0, "MSY": 0.2, "MEY": 0.15}, rel=1e-4)


def test_no_point_passes_the_ceiling_of_a_control():
    assert logistic_points(pf.Control(0, 0.05, ceiling=0.1))["rate"].tolist() == [0, 0.1, 0.1]


def test_profits_in_two_currencies_are_not_added():
    with pytest.warns(pf.ParetofishWarning):
        points = logistic_points((0, 1), south="SEK")
    assert "MEY" not in points.index
    assert notices_of(points) == {"profits_do_not_add": {"series": ["north_profit", "south_profit"]}}


def test_harvests_without_a_total_or_a_control_of_their_own_leave_mey():
    def step(state, control, p, out):
        out.north_harvest = out.south_harvest = control.rate * state.fish / 2
        out.profit = control.rate * (state.fish - 250)
        state.fish += 0.4 * state.fish * (1 - state.fish / 1000) - control.rate * state.fish

    series = {"north_harvest": "t", "south_harvest": "fish", "profit": "EUR"}
    model = pf.Model(step, state={"fish": 500}, controls={"rate": (0, 1)}, series=series)
    with pytest.warns(pf.ParetofishWarning, match="rate has no harvest of its own"):
        points = pf.reference_points(pf.Scenario(model, years=5))
    assert points["rate"].to_dict() == pytest.approx({"unfished": 0, "MEY": 0.15}, rel=1e-4)


def test_a_race_of_two_fleets_for_one_stock_is_no_msy():
    def step(state, control, p, out):
        out.biomass = state.fish
        out.north_harvest = control.north_effort * state.fish
        out.south_harvest = control.south_effort * state.fish
        state.fish += 0.5 * state.fish * (1 - state.fish / 1000) - out.north_harvest - out.south_harvest

    model = pf.Model(
        step,
        state={"fish": 800},
        controls=dict.fromkeys(["north_effort", "south_effort"], (0, 0.4)),
        series=dict.fromkeys(["biomass", "north_harvest", "south_harvest"], "t"),
    )
    with pytest.warns(pf.ParetofishWarning, match='total_harvest = "north_harvest . south_harvest"'):
        assert "MSY" not in pf.reference_points(pf.Scenario(model, years=5)).index
    added = pf.Scenario(model, years=5, series={"total_harvest": "north_harvest + south_harvest"})
    assert pf.reference_points(added).loc["MSY", "total_harvest"] == pytest.approx(0.5 * 1000 / 4)
