import functools

import numpy as np
import pytest
from pytest import approx

import paretofish as pf

ASSESSMENTS = {
    2010: (77.16, 0.000384, 2090000),
    2011: (54.11, 0.000408, 1924000),
    2012: (42.12, 0.000374, 2408000),
    2013: (53.31, 0.000376, 2298000),
    2014: (48.02, 0.000383, 2020000),
}
RECRUITMENT = ("salmon_recruit_alpha", "salmon_recruit_beta", "salmon_smolt_capacity")


@functools.cache
def solved(name):
    return pf.solve(f"trapnet/{name}", runs=2)


def test_check_values():
    paths = pf.simulate("trapnet/mey", {"salmon_effort": 40000})
    assert paths.salmon_harvest[0] == approx(19836.706, rel=1e-7)
    assert paths.salmon_smolts[9] == approx(1450739.4, rel=1e-7)
    assert paths.salmon_profit[99] == approx(445338.12, rel=1e-7)
    assert paths.salmon_profit @ 1.03 ** -np.arange(100) == approx(11188204, rel=1e-7)


@pytest.mark.parametrize("year", ASSESSMENTS)
@pytest.mark.parametrize("goal", ["mey", "msy"])
def test_an_assessment_changes_only_recruitment(goal, year):
    assessed = pf.load(f"trapnet/{goal}-{year}")
    by_hand = pf.load(f"trapnet/{goal}", parameters=dict(zip(RECRUITMENT, ASSESSMENTS[year], strict=True)))
    np.testing.assert_equal(assessed.parameters, by_hand.parameters)
    assert assessed.objectives == by_hand.objectives


def test_the_smolt_capacity_is_only_a_yardstick():
    usual, halved = (
        pf.simulate(pf.load("trapnet/mey", parameters={"salmon_smolt_capacity": n}), {"salmon_effort": 40000})
        for n in (2e6, 1e6)
    )
    assert usual.salmon_smolts.equals(halved.salmon_smolts)
    assert halved.smolt_capacity_share.to_numpy() == approx(usual.salmon_smolts / 1e6)


class TestOptima:
    @pytest.mark.parametrize(
        ("name", "metric", "published"),
        [
            ("mey", "salmon_npv", 12.01e6),
            ("mey", "salmon_profit_steady", 445300),
            ("mey", "salmon_harvest_steady", 33660),
            ("mey", "salmon_effort_steady", 40059),
            ("mey", "salmon_smolts_steady", 1.603e6),
            ("msy", "salmon_profit_steady", 182700),
            ("msy", "salmon_harvest_steady", 39360),
            ("msy", "salmon_effort_steady", 67840),
            ("msy", "salmon_smolts_steady", 1.298e6),
        ],
    )
    def test_published_figures(self, name, metric, published):
        assert solved(name).front[metric].item() == approx(published, rel=0.005)

    def test_npv_under_msy_at_the_assumed_effort_bound(self):
        assert solved("msy").front.salmon_npv.item() == approx(5226574, rel=0.02)

    def test_mey_closes_the_fishery_for_two_years(self):
        assert solved("mey").simulate().salmon_effort[:3].tolist() == approx([0, 0, 9568], rel=0.005, abs=1)

    @pytest.mark.parametrize(("name", "reached"), [("mey", 0.698), ("msy", 0.565)])
    def test_neither_policy_meets_the_smolt_target(self, name, reached):
        assert solved(name).front.smolt_capacity_share_steady.item() == approx(reached, abs=0.001)

    @pytest.mark.slow
    def test_the_front_joins_mey_to_msy(self):
        front = solved("mey-msy").front.sort_values("salmon_npv")
        for name, metric in [("mey", "salmon_npv"), ("msy", "salmon_harvest_total")]:
            assert front[metric].max() == approx(solved(name).front[metric].item(), rel=1e-4)
        assert front.salmon_harvest_total.is_monotonic_decreasing
        assert front.salmon_npv.diff().max() < 0.05 * np.ptp(front.salmon_npv)
