import numpy as np
import pytest

import paretofish as pf
from paretofish.results.levels import reference_levels
from paretofish.results.rule_curves import rule_curves
from tests.surplus import scenario


def curves(keys, policy):
    ruled = scenario(controls={"u": keys})
    return rule_curves(ruled.spec, policy, pf.simulate(ruled, policy))


def test_levels_come_from_points_constraints_and_the_policy():
    sea = pf.load("food-web/rules-uncertain", require=["salmon_spawners >= 3e4", "salmon_npv >= 1"])
    levels = reference_levels(sea.spec, {"herring_f.trigger": 6e5})
    assert {series: [(level.label, level.value) for level in own] for series, own in levels.items()} == {
        "herring_ssb": [("Blim", 389_938), ("Rule's trigger", 6e5)],
        "salmon_spawners": [("Floor", 3e4)],
    }


def test_a_hockey_stick_keeps_its_corners():
    keys = {"rule": "hockey-stick", "observes": "biomass", "limit": 200, "trigger": 700}
    (curve,) = curves(keys, {"u.target": 0.4, "u.trigger": 700, "u.limit": 200})
    assert np.interp([100, 200, 450, 700, 800], curve.x, curve.y) == pytest.approx([0, 0, 0.2, 0.4, 0.4])


def test_a_rule_on_two_series_has_a_curve_for_each():
    biomass, catch = curves(pf.Rule(lambda seen, p: seen.biomass / p.K - seen.catch / 2000), {})
    assert biomass.y == pytest.approx((biomass.x / 1000 - biomass.held["catch"] / 2000).clip(0, 0.6))
    assert catch.y[0] > catch.y[-1]
