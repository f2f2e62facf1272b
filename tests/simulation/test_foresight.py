"""A rule knows the past, and nothing of the year that it decides."""

import numpy as np
import pytest

import paretofish as pf
from paretofish.scenario.policies import policy_table
from paretofish.simulation.replicates import cases_of
from paretofish.simulation.simulator import table_simulator
from tests.invented_stock import EVERYTHING, INITIAL, MATURITY, WEIGHT, past, scenario


def year(state, control, p, out):
    out.luck = p.weather * p.size


def repeat(seen, p):
    return seen.luck


def paths(spec, series, **options):
    simulator, policies = table_simulator(spec, policy_table(spec, {}), cases_of(spec), **options)
    return simulator.paths(policies, series)[:, 0].T


@pytest.mark.parametrize("debug", [False, True])
def test_the_first_observation_has_a_replicates_lasting_draws_and_not_its_shock(debug):
    model = pf.Model(
        year,
        state={"idle": 0.0},
        parameters={"weather": 1.0, "size": 2.0},
        controls={"guess": (0, 100)},
        series={"luck": ""},
    )
    noise = {"replicates": 9, "shocks": {"weather": {"sd": 0.3}}, "parameters": {"size": {"uniform": [1, 3]}}}
    spec = pf.Scenario(model, years=3, controls={"guess": pf.Rule(repeat, {})}, uncertainty=noise).spec
    guess, luck = paths(spec, ["guess", "luck"], debug=debug)
    assert guess[0] == pytest.approx([each.first("size").item() for each in cases_of(spec)])
    assert guess[1:] == pytest.approx(luck[:-1])


def test_the_first_observation_has_no_resampled_year():
    rule = {"rule": "hockey-stick", "observes": "ling_ssb", "target": 1.0, "trigger": 1e6}
    noise = {"replicates": 9, "resample": EVERYTHING}
    spec = scenario(ling={"past": past()}, years=2, controls={"trawl_effort": rule}, uncertainty=noise).spec
    effort, ssb = paths(spec, ["trawl_effort", "ling_ssb"])
    assert np.ptp(ssb[0]) > 0
    assert effort[0] == pytest.approx(INITIAL @ (WEIGHT * MATURITY) / 1e6)
