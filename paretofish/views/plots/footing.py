"""Results with different discount rates, valued at one rate so that their NPVs can share an axis."""

from dataclasses import replace
from typing import Any

import numpy as np

from paretofish.results.front import policy_rows, seed_of
from paretofish.results.program_paths import holding_paths
from paretofish.results.result import Result
from paretofish.scenario.metrics import Metric
from paretofish.scenario.scenario import Scenario
from paretofish.scenario.statistics import NPV
from paretofish.simulation.scoring import score
from paretofish.units import percent

RATE = "discount_rate"


def is_discounted(metric: Metric) -> bool:
    return any(basic.statistic == NPV for basic in metric.basics)


def has_other_rate(result: Result, base: Result) -> bool:
    return not np.array_equal(_rate(result), _rate(base))


def rate_words(result: Result) -> str:
    rate = _rate(result)
    return "the discount rates of the first case" if np.ndim(rate) else f"a discount rate of {percent(rate)}"


def at_rate_of(base: Result, result: Result) -> Result:
    """The same policies, simulated again with the discount rate of `base`."""
    if not has_other_rate(result, base):
        return result
    scenario = result.scenario.replace(parameters={RATE: _rate(base)})
    if result.scenario.spec.holds_paths:  # its series are discounted anew, and its program is not run
        spec = holding_paths(scenario.spec, result.policies, seed_of(result), source=result.scenario.spec)
        scenario = Scenario.from_spec(spec)
    scores = score(scenario.spec, policy_rows(result), seed=seed_of(result))
    # Whether a policy meets the constraints was settled at its own rate.
    columns = scores.columns.intersection(result.front.columns).drop("meets_constraints", errors="ignore")
    front = result.front.assign(**{name: scores[name].to_numpy() for name in columns})
    return replace(result, scenario=scenario, front=front)


def _rate(result: Result) -> Any:
    spec = result.scenario.spec
    return spec.stated_parameters.get(RATE, spec.model.parameters[RATE].default)
