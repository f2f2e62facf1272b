"""On three bundled models, each kind of price agrees with solving again."""

from typing import NamedTuple

import numpy as np
import pytest
from pytest import approx

import paretofish as pf
from tests.analysis.prices.solving_again import slope_by_solving

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")]


class Case(NamedTuple):
    scenario: str
    floored: str  # a series
    floor: float
    parameter: str
    start: str  # the parameter from which a state starts
    place: int
    column: str  # of that value among the states


CASES = [
    Case("food-web/mey-mey", "salmon_spawners", 0, "seal_capacity", "herring_initial", 2, "herring_3"),
    Case("stocks/mixed-fishery", "haddock_ssb", 0, "trawl_cost", "cod_initial", 2, "cod_numbers_3"),
    Case("seal-gear/npv-spawners", "salmon_spawners", 0, "discount_rate", "salmon_initial", 6, "salmon_7"),
]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.scenario)
def test_prices_agree_with_solving_again(case):
    both = pf.load(case.scenario, years=12)
    first, second = both.objectives
    front = pf.solve(both, runs=1, workers=1)
    knee = pf.pick(front)
    level = 0.98 * knee.metrics[second]  # a knee often lies on a corner
    floor = 1.002 * pf.simulate(both, knee)[case.floored].iloc[-1]

    def changed(level=level, floor=floor, **parameters):
        require = [*both.spec.keys.require, f"{case.floored}_final >= {floor}", f"{second} >= {level}"]
        return both.replace(maximise=[first], require=require, parameters=parameters)

    def started(value):
        values = np.array(both.parameters[case.start])
        values[case.place] = value
        return changed(**{case.start: values})

    result = pf.solve(changed(), runs=1, workers=1, warm_start=knee.policy)
    prices = pf.shadow_prices(result)
    *_, of_floor, of_level = prices.constraints
    assert of_floor < 0
    assert of_floor == approx(slope_by_solving(lambda new: changed(floor=new), floor, result, 1e-3), rel=0.01)
    value = both.parameters[case.parameter]
    by_parameter = slope_by_solving(lambda new: changed(**{case.parameter: new}), value, result)
    assert prices.parameters[case.parameter] == approx(by_parameter, rel=0.01)
    by_start = slope_by_solving(started, both.parameters[case.start][case.place], result)
    assert prices.states[case.column].iloc[0] == approx(by_start, rel=0.01)

    # The same policy as an exact pick, where the level is that of an objective.
    limits = changed().spec.keys.require[-2:]
    choice = pf.pick(front, maximise=first, require=limits, exact=True)
    by_level = slope_by_solving(lambda new: changed(level=new), level, result, 1e-3)
    assert [of_level, pf.shadow_prices(front, choice).objectives[second]] == approx([by_level] * 2, rel=0.01)
