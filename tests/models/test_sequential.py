import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import paretofish as pf
from paretofish.models.sequential import FISHERIES, MODEL

EFFORTS = list(MODEL.controls)
Q = np.array([1.6e-7, 1.3e-5, 2.1e-5, 1.6e-7, 6.6e-8])
STATE = [2e7, 2.1e7, 2.2e7, 7e4, 15000, 10000]


def run(efforts, years, **parameters):
    scenario = pf.Scenario("sequential", years=years, parameters=parameters)
    return pf.simulate(scenario, dict(zip(EFFORTS, efforts, strict=True)))


def plain_year(state, effort):
    eggs, fry, parr, smolts, sw1, old = state
    grilse, young, catch = 0.15 * sw1, 0.85 * sw1, np.zeros(5)
    for f, q_grilse in enumerate([1.5e-9, 1.9e-5, 2e-5]):
        grilse, old = grilse * np.exp(-0.015), old * np.exp(-0.015)
        a, b = np.exp(-q_grilse * effort[f]), np.exp(-Q[f] * effort[f])
        catch[f], grilse, old = 0.97 * grilse * (1 - a) + 8.65 * old * (1 - b), grilse * a, old * b
    for f, months in [(3, 5), (4, 2)]:
        young, b = young * np.exp(-0.015 * months), np.exp(-Q[f] * effort[f])
        catch[f], young = 3.95 * young * (1 - b), young * b
    benefit = catch @ [3.4, 2.5, 39.3, 3.6, 3.6] - effort @ [0.03, 0.97, 0, 0.05, 0.03]
    river = [5000 * old * np.exp(-0.03), eggs, fry, parr / (105 + 8.515e-6 * parr)]
    sea = [smolts * np.exp(-1.67) + 2000 * np.exp(-2.2), young * np.exp(-0.075)]
    return river + sea, benefit - 0.00493 * catch[2] ** 2


def test_one_year():
    paths = run([5e5, 3e4, 4000, 1e6, 2e6], 5, salmon_initial=STATE)
    first, second = paths.iloc[0], paths.iloc[1]
    catches = [first[f"{fishery}_catch"] for fishery in FISHERIES]
    assert catches == pytest.approx([6553.0358, 25944.277, 4254.7497, 6908.3569, 4777.9873], rel=1e-7)
    assert first["total_benefit"] == first["planner_benefit"] == pytest.approx(53076.244, rel=1e-7)
    assert [second[f"salmon_{stage}"] for stage in ("smolts", "sw1", "sw2")] == pytest.approx(
        [75257.415, 13398.901, 7952.8573], rel=1e-7
    )
    parr = np.array([2.1e7, 2e7, 26656233])  # next year's parr, fry and eggs, in turn
    assert paths["salmon_smolts"][2:].tolist() == pytest.approx(parr / (105 + 8.515e-6 * parr), rel=1e-7)


def test_equilibrium_at_the_published_efforts():
    last = run([0, 50408, 4093, 0, 0], 300).iloc[-1]
    names = ["salmon_smolts", "salmon_sw2", "coastal_trapnet_profit", "angler_benefit"]
    assert last[names].tolist() == pytest.approx([76333.372, 10359.413, 58786.626, 77985.966], rel=1e-7)


def test_unfished_equilibrium():
    last = run([0] * 5, 300).iloc[-1]
    assert 5000 * last["salmon_spawners"] == pytest.approx(61354732, rel=1e-7)
    assert last["salmon_smolts"] == pytest.approx(97786.510, rel=1e-7)


@given(st.lists(st.floats(0, 1.99), min_size=5, max_size=5))
def test_agrees_with_plain_equations(pressures):
    effort, state = pressures / Q, STATE
    for row in run(effort, 12, salmon_initial=STATE).itertuples():
        assert row.salmon_sw2 == pytest.approx(state[5], rel=1e-11)
        state, benefit = plain_year(state, effort)
        assert row.total_benefit == pytest.approx(benefit, abs=1e-5)


def test_curvature_changes_only_what_the_planner_sees():
    plain, curved = (run([0, 5e4, 4000, 0, 0], 1, river_curvature=c).iloc[0] for c in (1, 1.5))
    assert curved.drop("planner_benefit").equals(plain.drop("planner_benefit"))
    extra = 0.5 * 0.00493 * plain["river_catch"] ** 2
    assert curved["planner_benefit"] == pytest.approx(plain["total_benefit"] - extra)


def test_an_empty_sea_gives_finite_values():
    paths = run([0, 1000, 1000, 0, 0], 10, salmon_initial=[0] * 6, stocked_smolts=0)
    assert paths["total_benefit"].tolist() == pytest.approx([-970] * 10)


def test_parameters_may_vary_by_year():
    paths = run([0, 1000, 0, 0, 0], 3, coastal_trapnet_price=[2.5, 0, 2.5])
    assert (paths["coastal_trapnet_profit"] > 0).tolist() == [True, False, True]


@pytest.mark.parametrize(
    "name, value", [("salmon_maturation", 1.2), ("angler_value_decline", -1), ("river_catchability", 0)]
)
def test_invalid_parameters_are_refused(name, value):
    with pytest.raises(pf.InputError, match=f"{name} = .* is out of range"):
        pf.load("sequential/steady-state", parameters={name: value})


@pytest.mark.slow
def test_solve_gives_the_published_optimum():
    (best,) = pf.solve("sequential/steady-state", runs=2).front.to_dict("records")
    steady = [best[f"{effort}_steady"] for effort in EFFORTS]
    assert steady == pytest.approx([0, 50408, 4093, 0, 0], rel=0.003, abs=1)
    assert best["commercial_profit_steady"] == pytest.approx(58787, rel=0.003)
    assert best["angler_benefit_steady"] == pytest.approx(78040, rel=0.003)
    assert best["planner_npv"] == pytest.approx(2672490, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "cut, value",
    [({"offshore_driftnet_cost": 0.0055}, 2.704e6), ({"offshore_longline_cost": 0.0015}, 2.843e6)],
)
def test_cheap_offshore_fishing_beats_the_base_optimum(cut, value):
    front = pf.solve(pf.load("sequential/steady-state", parameters=cut), runs=2).front
    assert front["planner_npv"].item() == pytest.approx(value, abs=2000)


@pytest.mark.slow
def test_the_front_reaches_each_objectives_maximum():
    result = pf.solve("sequential/front", runs=2)
    best = result.front[list(result.scenario.objectives)].max()
    assert best.tolist() == pytest.approx([63517.27, 39.3**2 / (4 * 0.00493), 97786.51], rel=1e-4)
    richest = result.front["commercial_profit_steady"].idxmax()
    assert result.policies["coastal_trapnet_effort_1"][richest] == pytest.approx(48824, rel=0.003)
