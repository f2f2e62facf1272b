import numpy as np
import pytest
from pytest import approx

import paretofish as pf
from tests.models.test_food_web import plain_food_web, scores

POLICY = {"salmon_effort": 40000, "herring_f": 0.15}


def plain_river(values, rows):
    """The manuscript's river as a function of the fish that arrive. It adds each year's series to `rows`."""
    p = type("Parameters", (), values)
    days, people = p.angler_initial_days, p.angler_initial

    def value(x):
        return p.angler_value * x - p.angler_value_decline * x**2

    def river(arriving):
        nonlocal days, people
        entering, effort = arriving * p.salmon_net_survival, p.angler_motivation * days * people
        total = effort.sum()
        rate = 1 - np.exp(-p.rod_catchability * total / p.rod_effort_unit) if total else p.rod_fixed_rate
        catch = entering * rate
        kg = catch @ p.salmon_weight
        rows.append({
            "rod_harvest": catch.sum(), "river_catch": kg, "angler_benefit": value(kg),
            "nature_lovers": people[0], "selective_angler_days": days[1],
        })  # fmt: skip
        if total:
            fish = value(p.angler_motivation * catch.sum() / total)
            company, size = value(total / days[0]) / 200, value(p.angler_motivation[1] * kg / total)
            utility = np.array([0.9 * company + 0.1 * fish[0], 0.1 * size + 0.9 * fish[1]])
            days = days * utility / ((days * utility + (80 - days) * p.angler_home_utility) / 80)
            people = 0.9 * people + 0.1 * people.sum() * effort / total
        return entering - catch

    return river


@pytest.mark.parametrize("name", ["anglers", "adapting-anglers"])
def test_agrees_with_plain_numpy(name):
    scenario, rows = pf.load(f"food-web/{name}"), []
    effort, f = np.random.default_rng(1).random((2, 50)) * [[80000], [0.29]]
    paths = pf.simulate(scenario, {"salmon_effort": effort, "herring_f": f})
    expected = plain_food_web(scenario.parameters, effort, f, plain_river(scenario.parameters, rows))
    expected |= {series: np.array([row[series] for row in rows]) for series in rows[0]}
    expected["total_benefit"] = sum(
        expected[n] for n in ("salmon_profit", "herring_profit", "angler_benefit")
    )
    for series, values in expected.items():
        np.testing.assert_allclose(paths[series], values, rtol=1e-9, err_msg=series)


def test_a_river_that_nobody_fishes_gives_the_food_web_exactly():
    empty = {"rod_fixed_rate": [0] * 5, "salmon_net_survival": [1] * 5}
    paths = pf.simulate(pf.load("food-web/anglers", parameters=empty), POLICY)
    plain = pf.simulate("food-web/mey-mey", POLICY).rename(columns={"total_profit": "total_benefit"})
    assert paths[plain.columns].equals(plain)


def test_the_river_shares_out_what_would_spawn_in_the_food_web():
    scenario = pf.load("food-web/adapting-anglers", parameters={"salmon_net_survival": [0.9] * 5})
    first, plain = pf.simulate(scenario, POLICY).iloc[0], pf.simulate("food-web/mey-mey", POLICY).iloc[0]
    assert first.rod_harvest > 0
    assert first.rod_harvest + first.salmon_spawners == approx(0.9 * plain.salmon_spawners)
    assert (first.salmon_harvest, first.salmon_eaten) == (plain.salmon_harvest, plain.salmon_eaten)


def test_fixed_anglers_lose_by_both_fisheries_and_the_total_counts_all_three():
    scenario = pf.load("food-web/anglers", report=["total_npv"])
    base, more_nets, more_trawls = (scores(scenario, *x) for x in [(2e4, 0.1), (4e4, 0.1), (2e4, 0.2)])
    assert more_nets.angler_npv < more_trawls.angler_npv < base.angler_npv
    assert base.total_npv == approx(base.salmon_npv + base.angler_npv + base.herring_npv)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"angler_free_days": 3}, "exceeds angler_free_days"), ({"seal_fecundity": [0] * 46}, "no seal lives")],
)
def test_the_checks_of_both_sea_and_river_apply(parameters, message):
    with pytest.raises(pf.InputError, match=message):
        pf.load("food-web/adapting-anglers", parameters=parameters)


@pytest.mark.slow
def test_the_front_reaches_a_closed_coast_and_the_best_herring_fishery():
    front = pf.solve("food-web/anglers", runs=2).front
    closed = scores(pf.load("food-web/anglers"), 0, 0)
    assert front.angler_npv.max() == approx(closed.angler_npv, rel=1e-4)
    assert front.herring_npv.max() == approx(508842305, rel=1e-3)  # as without anglers
