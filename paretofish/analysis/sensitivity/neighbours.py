"""The cases of a sweep check each other: none may be beaten by the policy of another."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from paretofish.results.front import policy_rows
from paretofish.results.result import Result
from paretofish.scenario.scenario import Scenario
from paretofish.scenario.spec import Spec
from paretofish.search.endless.cycles import open_to_cycles
from paretofish.search.problem import Form, SearchProblem
from paretofish.simulation.simulator import allows_trial_runs

_GAIN = 1e-6  # of an objective: less is within the error of a search


def beaten_cases(
    scenarios: Sequence[Scenario], results: Mapping[str, Result]
) -> tuple[list[Scenario], pd.DataFrame]:
    """Those in which another's policy is feasible and better in an objective; and policies to start from.

    Under uncertainty none is beaten, since the replicates that judge a policy must not also choose it.
    """
    spec = scenarios[0].spec
    if not results or spec.uncertainty or not allows_trial_runs(spec):
        return [], pd.DataFrame()
    ends = pd.concat({case: _ends(result) for case, result in results.items()})
    owners = ends.index.get_level_values(0)
    beaten = []
    is_better = np.zeros(len(ends), bool)
    for scenario in scenarios:
        rows = _better_rows(scenario.spec, ends, owners == scenario.name)
        if rows:
            beaten.append(scenario)
            is_better[rows] = True
            is_better |= owners == scenario.name  # so that the second search ends no worse than the first
    return beaten, ends[is_better]


def _ends(result: Result) -> pd.DataFrame:
    """The best policy in each objective."""
    spec = result.scenario.spec
    costs = result.front.set_index("policy")[list(result.scenario.objectives)] * np.array(spec.signs)
    return policy_rows(result, costs.idxmin().unique())


def _better_rows(spec: Spec, policies: pd.DataFrame, is_own: np.ndarray) -> list[int]:
    """For each objective, the best feasible policy, if it is better than the case's own."""
    if not len(spec.decisions):
        return []
    problem = SearchProblem(spec, 1, Form(open_cycles=open_to_cycles(spec)))
    members = problem.assess(
        problem.decisions.contract(policies[spec.decisions.columns].to_numpy(np.float64))
    )
    costs = np.where(members.violation[:, None] == 0, members.costs, np.inf)
    to_beat = np.full(len(spec.objectives), np.inf)
    if is_own.any():
        own = members.costs[is_own]
        to_beat = own.min(axis=0) - _GAIN * np.abs(own).max(axis=0)
    return list(costs.argmin(axis=0)[costs.min(axis=0) < to_beat])
