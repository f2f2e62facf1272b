"""The paper's own figures cannot be reproduced, so these are the figures of its equations as documented."""

import functools

import numpy as np
import pytest
from pytest import approx

import paretofish as pf

BOTH_GEARS = {"safe_gear_effort": 4000, "traditional_gear_effort": 3000}
TAC = np.array([23900, 22400, 19300, 9400, 10500] + [16000] * 35)


def simulate(policy=BOTH_GEARS, **parameters):
    return pf.simulate(pf.load("seal-gear/no-limit", parameters=parameters), policy)


@functools.cache
def optimum(name, parameter=None, factor=1):
    scenario = pf.load(f"seal-gear/{name}")
    if parameter:
        scenario = scenario.replace(parameters={parameter: scenario.parameters[parameter] * factor})
    result = pf.solve(scenario, runs=2)
    return result.front.iloc[0], result.simulate()


def years_when(condition):
    return np.flatnonzero(condition) + 1


def test_check_values():
    paths = simulate()
    assert paths.salmon_profit[0] == approx(74302.402, rel=1e-7)
    assert paths.seals[9] == approx(14155.847, rel=1e-7)
    assert paths.salmon_spawners[39] == approx(24685.585, rel=1e-7)
    assert paths.salmon_profit @ 1.06 ** -np.arange(40) == approx(254062.06, rel=1e-7)


def test_the_catch_limit_changes_by_year():
    assert (pf.load("seal-gear/seals").parameters["salmon_tac"] == TAC).all()


def test_with_the_printed_catchability_a_first_gear_day_earns_less_than_it_costs():
    policy = {"safe_gear_effort": 0, "traditional_gear_effort": 1}
    paths = simulate(policy, salmon_catchability_factor=1, seal_count=0)
    assert paths.salmon_profit[0] == approx(7.8 - 10.7, abs=0.05)


def test_nothing_is_lost_without_seals_or_without_catch():
    assert not simulate(seal_count=0).seal_loss_share.any()
    assert not simulate(dict.fromkeys(BOTH_GEARS, 0)).seal_loss_share.any()


def test_counts_by_year_replace_the_seal_model():
    counts = np.linspace(30000, 10000, 40)
    assert simulate(seal_count=counts).seals.to_numpy() == approx(counts * 0.36 * 1.15)


def test_seals_spoil_at_most_the_whole_catch():
    assert not simulate(seal_damage=1).salmon_harvest.any()


def test_a_subsidy_above_the_cost_is_refused():
    with pytest.raises(pf.InputError, match=r"pays 19\.25 EUR .* year 2, more than safe_gear_cost = 10\b"):
        simulate(safe_gear_cost=10, safe_gear_subsidy={"first": [0], "then": 1})


class TestOptima:
    @pytest.mark.slow
    @pytest.mark.parametrize(
        ("name", "npv"), [("seals", 510816), ("subsidy", 608920), ("no-seals", 899081), ("no-limit", 611628)]
    )
    def test_npv(self, name, npv):
        assert optimum(name)[0].salmon_npv == approx(npv, rel=1e-3)

    @pytest.mark.parametrize(
        ("name", "series", "steady"),
        [
            ("seals", "safe_gear_effort", 4076),
            ("subsidy", "safe_gear_effort", 5151),
            ("no-seals", "traditional_gear_effort", 6710),
            ("seals", "salmon_spawners", 28541),
            ("no-seals", "salmon_spawners", 24170),
        ],
    )
    def test_steady_values(self, name, series, steady):
        assert optimum(name)[0][f"{series}_steady"] == approx(steady, rel=0.02)

    def test_spawners_fall_with_the_subsidy_and_further_without_seals(self):
        seals, subsidy, none = (
            optimum(n)[0].salmon_spawners_steady for n in ("seals", "subsidy", "no-seals")
        )
        assert seals - subsidy == approx(1528, rel=0.02)
        assert subsidy > none

    @pytest.mark.parametrize(("name", "percent"), [("seals", (0.243, 10.26)), ("subsidy", (0.243, 8.48))])
    def test_range_of_losses(self, name, percent):
        losses = 100 * optimum(name)[1].seal_loss_share
        assert (losses.min(), losses.max()) == approx(percent, rel=0.05)

    @pytest.mark.parametrize("name", ["seals", "subsidy"])
    def test_both_gears_are_used_at_first_and_only_the_safe_one_later(self, name):
        paths = optimum(name)[1]
        traditional = years_when(paths.traditional_gear_effort > 1)
        assert traditional[0] == 1
        assert traditional[-1] == approx(9, abs=1)
        assert (paths.safe_gear_effort > 1).all()

    def test_the_subsidy_lowers_traditional_effort_in_every_year_it_is_used(self):
        before, after = (optimum(name)[1].traditional_gear_effort for name in ("seals", "subsidy"))
        assert (after < before)[before > 1].all()

    @pytest.mark.parametrize(("name", "last"), [("seals", 7), ("subsidy", 7), ("no-seals", 8)])
    def test_the_limit_holds_and_binds_in_the_first_years(self, name, last):
        used = optimum(name)[1].salmon_catch / TAC
        binding = years_when(used > 0.999)
        assert used.max() <= 1
        assert binding.tolist() == list(range(1, len(binding) + 1))
        assert binding[-1] == approx(last, abs=1)

    @pytest.mark.slow
    @pytest.mark.parametrize(
        ("parameter", "factor", "rises", "falls"),
        [
            ("safe_gear_cost", 0.8, ["salmon_catch_steady"], ["salmon_spawners_steady"]),
            ("safe_gear_cost", 1.2, [], ["safe_gear_effort_steady"]),
            ("salmon_price", 0.8, [], ["safe_gear_effort_steady"]),
            ("salmon_offshore_survival", 1.2, ["salmon_catch_steady"], []),
            ("postsmolt_survival", 1.2, ["salmon_npv", "salmon_catch_steady"], []),
        ],
    )
    def test_one_change_at_a_time(self, parameter, factor, rises, falls):
        base, changed = optimum("no-limit")[0], optimum("no-limit", parameter, factor)[0]
        assert all(changed[metric] > 1.1 * base[metric] for metric in rises)
        assert all(changed[metric] < 0.9 * base[metric] for metric in falls)

    @pytest.mark.slow
    @pytest.mark.parametrize("factor", [0.8, 1.2])
    def test_the_discount_rate_moves_steady_values_little(self, factor):
        base, changed = optimum("no-limit")[0], optimum("no-limit", "discount_rate", factor)[0]
        for series in ("safe_gear_effort", "salmon_catch", "salmon_spawners"):
            assert changed[f"{series}_steady"] == approx(base[f"{series}_steady"], rel=0.04)

    @pytest.mark.slow
    def test_the_front_runs_from_the_best_npv_to_a_closed_fishery(self):
        front = pf.solve("seal-gear/npv-spawners", runs=2).front
        unfished = simulate(dict.fromkeys(BOTH_GEARS, 0)).salmon_spawners.mean()
        assert len(front) > 50
        assert front.salmon_npv.max() == approx(510816, rel=1e-3)
        assert front.salmon_spawners_mean.max() == approx(unfished, rel=1e-3)
