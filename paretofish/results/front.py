"""Questions about the rows of a front: their values, their policies, and which meet the constraints."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief
from paretofish.results.record import RunRecord
from paretofish.results.rounding import denoised
from paretofish.scenario.metrics import Metric, Metrics
from paretofish.scenario.policies import is_choice
from paretofish.scenario.scenario import Scenario
from paretofish.simulation.scoring import at_held_levels
from paretofish.simulation.simulator import usual_size

OFF_FRONT = 0  # the id of an exact pick. Those of a front start at 1


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The data of a `Result`, which adds the public methods and describes the fields."""

    scenario: Scenario
    front: pd.DataFrame
    policies: pd.DataFrame
    convergence: pd.DataFrame
    seed_fronts: pd.DataFrame
    run: RunRecord


def seed_of(result: Solution) -> int:
    return int(result.run.settings["seed"])


def is_equilibrium(result: Solution) -> bool:
    return result.run.equilibrium is not None


def has_trade_off(result: Solution) -> bool:
    return len(result.scenario.objectives) > 1 and not is_equilibrium(result)


def added_metrics(result: Solution) -> list[Metric]:
    """The columns that `robustness` has added to the front."""
    columns = result.run.robustness.columns if result.run.robustness else {}
    return [Metric.of_column(name, label, unit) for name, (label, unit) in columns.items()]


def metrics_of(result: Solution) -> Metrics:
    return result.scenario.spec.metrics.adding(added_metrics(result))


def size_of(result: Solution, metric: Metric) -> float:
    """A metric's usual size. For a model that cannot be run, the front's largest value in its unit."""
    spec = result.scenario.spec
    if not metric.is_simulated:
        return float(abs(result.front[metric.name]).max())
    if spec.can_run or metric.is_pure_number:
        return usual_size(spec, metric)
    in_same_unit = [column.name for column in spec.columns if column.unit == metric.unit]
    values = abs(result.front[in_same_unit].to_numpy(float))
    return float(values.max(initial=0, where=np.isfinite(values)))


def objective_sizes(result: Solution) -> Floats:
    return np.array([size_of(result, metric) for metric in result.scenario.spec.objectives])


def objective_values(result: Solution) -> Floats:
    """(rows, objectives), in natural signs."""
    values = result.front[list(result.scenario.objectives)].to_numpy(np.float64)
    return at_held_levels(result.scenario.spec, values, lambda metric: size_of(result, metric))


def objective_costs(result: Solution, rows: np.ndarray) -> Floats:
    """The objectives of these rows as costs to minimise, and without rounding noise."""
    values = denoised(objective_values(result)[rows], objective_sizes(result))
    return np.asarray(values * result.scenario.spec.signs)


def meets_constraints(result: Solution) -> np.ndarray:
    """By row. Only under uncertainty can one miss them: on fresh draws, which the search did not see."""
    return np.broadcast_to(np.asarray(result.front.get("meets_constraints", True), bool), len(result.front))


def feasible_rows_or_all(result: Solution) -> np.ndarray:
    """By row: those that meet the constraints. If none does it is all of them, and the caller must say so."""
    met = meets_constraints(result)
    return met if met.any() else ~met


def id_at(result: Solution, row: int | np.integer) -> int:
    return int(result.front["policy"].iloc[row])


def id_in(result: Solution, policy: Any) -> Any:
    """The id of what `pick` gave, if it is of this result. Anything else is taken for an id."""
    if not is_choice(policy):
        if np.ndim(policy):
            raise InputError(f"{brief(policy)} is no policy's id. To simulate a table, use pf.simulate.")
        return policy
    if policy.id == OFF_FRONT:
        raise InputError("an exact pick is no policy of the front. Pick without `exact`, or give an id.")
    own = result.policies[result.policies["policy"] == policy.id]
    if not np.array_equal(own.to_numpy(float), policy.policy.to_numpy(float)):
        raise InputError(
            f"policy {policy.id} was picked from another front than this one of {result.scenario.name}. "
            "To try it in this scenario, use pf.simulate(result.scenario, choice)."
        )
    return policy.id


def front_holding(result: Solution, policy: Any) -> tuple[Any, Any]:
    """`result` and the policy's id there; but an exact pick from it has a copy of the front to itself."""
    if (
        is_choice(policy)
        and policy.id == OFF_FRONT
        and policy.grounds.result.run.identity == result.run.identity
    ):
        return policy.grounds.result, OFF_FRONT
    return result, id_in(result, policy)


def policy_name(policy: int) -> str:
    return "exact pick" if policy == OFF_FRONT else f"policy {policy}"


def policy_rows(result: Solution, ids: Iterable[Any] | None = None) -> pd.DataFrame:
    """The policies with these ids (by default all, in the front's order), as a complete table."""
    table = result.policies.set_index("policy")
    if ids is None:
        return table.loc[result.front["policy"]]
    ids = [id_in(result, policy) for policy in ids]
    for policy in ids:
        if policy not in table.index:
            raise InputError(
                f"{result.scenario.name} has no policy {brief(policy)}. "
                f"Give an id from its front, {table.index.min()} to {table.index.max()}."
            )
    return table.loc[ids]
