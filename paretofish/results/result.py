"""A front, its policies, and how it was made."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, warn
from paretofish.files.writing import csv_text
from paretofish.results.folder import lock_result_folder, replace_result
from paretofish.results.robustness import ALL, REGRET, added_metrics, robustness_files
from paretofish.results.robustness import KEY as ROBUSTNESS
from paretofish.results.rounding import denoised, rounding_tolerance
from paretofish.scenarios.constraints import at_held_levels
from paretofish.scenarios.metrics import Metric, Metrics, Summary
from paretofish.scenarios.policies import is_choice
from paretofish.scenarios.scenario import Scenario
from paretofish.scenarios.simulation import simulate
from paretofish.scenarios.simulator import usual_size
from paretofish.scenarios.stored import store_spec
from paretofish.scenarios.summary import facts_html, facts_text, scenario_facts
from paretofish.units import quantity

FORMAT = 1
CONVERGED = "converged"
DOUBTFUL = "doubtful"
LARGEST_SUM = "largest NPV sum"
MEDIAN = "median point"
EQUILIBRIUM, NASH = "equilibrium", "Nash equilibrium"  # a key of the record, and the name of such a policy


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `solve` and `read` give.

    Attributes
    ----------
    scenario
        The scenario that was solved.
    front
        One row a policy: its id, its objectives in natural signs and units, other metrics, and `found_by`.
    policies
        The same rows: the id, then `<control>_<year>`, or `<control>.<parameter>` for a rule.
    convergence
        `seed`, `generation`, `evaluations` and `hypervolume`, on one scale for all seeds.
    seed_fronts
        The objectives of each seed's own front, before merging and refinement.
    record
        The settings, package versions, scale of the hypervolume, audit and verdict, as in `run.json`.
    """

    scenario: Scenario
    front: pd.DataFrame
    policies: pd.DataFrame
    convergence: pd.DataFrame
    seed_fronts: pd.DataFrame
    record: dict[str, Any]

    @property
    def verdict(self) -> str:
        """In a sentence or two, how far the front can be trusted."""
        return str(self.record["verdict"])

    @property
    def status(self) -> str:
        """It is "converged" if the audit of the front found only small gains, or else "doubtful"."""
        return str(self.record.get("status", DOUBTFUL))

    @property
    def gap(self) -> float:
        """The largest gain that the audit found, as a share of its objective's largest value on the front.

        It is NaN for a result that was stored without an audit.
        """
        return float(self.record.get("gap", np.nan))

    def simulate(self, policy: Any = None) -> pd.DataFrame:
        """The yearly paths of a policy: its id, or what `pick` gave. By default, the one of `compare`."""
        chosen = representative(self)[0] if policy is None else id_in(self, policy)
        if policy is None and not meets_constraints(self).any():
            warn(f"Policy {chosen} misses a constraint on fresh draws, as do all of {self.scenario.name}.")
        return simulate(self.scenario, policy_rows(self, [chosen]), seed=seed_of(self))

    def plot(self, policy: Any = None, **options: Any) -> Any:
        """Draw the front, as `plot_fronts` does; or a policy, or the only one, as `plot_policy` does."""
        import paretofish  # figures lie above results, so they are reached as a user reaches them

        if policy is None and has_trade_off(self):
            return paretofish.plot_fronts(self, **options)
        return paretofish.plot_policy(self, policy, **options)

    def save(self, folder: str | Path) -> None:
        """Write the result to `folder`, whole or not at all. It replaces any result that is there."""
        with lock_result_folder(Path(folder)):
            replace_result(Path(folder), result_files(self))

    def __repr__(self) -> str:
        return facts_text(f"Result of {self.scenario.name}", result_facts(self))

    def _repr_html_(self) -> str:
        facts = result_facts(self) | scenario_facts(self.scenario.spec)
        return facts_html(f"Result of {self.scenario.name}", facts)


def result_files(result: Result) -> dict[str, str]:
    tables = {name: getattr(result, name) for name in ("front", "policies", "convergence", "seed_fronts")}
    tables["front"] = result.front.drop(columns=[metric.name for metric in added_metrics(result.record)])
    record = {
        "format": FORMAT,
        **{key: value for key, value in result.record.items() if key != ROBUSTNESS},
        "rows": len(result.front),
        "columns": {name: list(table.columns) for name, table in tables.items()},
        "scenario": store_spec(result.scenario.spec),
    }
    files = {f"{name}.csv": csv_text(table) for name, table in tables.items()}
    return files | robustness_files(result.front, result.record) | {"run.json": _json(record) + "\n"}


def result_facts(result: Result) -> dict[str, str]:
    spec = result.scenario.spec
    facts = {"policies": f"{len(result.front):,}"}
    if not (met := meets_constraints(result)).all():
        facts["policies"] += (
            f"; the ranges are of the {met.sum():,} that meet the constraints on fresh draws"
            if met.any()
            else ", none of which meets the constraints on fresh draws"
        )
    front = result.front[feasible_rows_or_all(result)]
    for metric in spec.objectives if len(result.front) > 1 else spec.columns:
        ends = (quantity(end, metric.unit) for end in front[metric.name].agg(["min", "max"]))
        facts[metric.name] = " to ".join(dict.fromkeys(ends))
    facts["verdict"] = result.verdict
    if notes := result.record.get("notes"):
        facts["notes"] = " ".join(notes)
    return facts


def seed_of(result: Result) -> int:
    return int(result.record["settings"]["seed"])


def metrics_of(result: Result) -> Metrics:
    """Those of its scenario, and the columns that `robustness` has added."""
    return result.scenario.spec.metrics.adding(added_metrics(result.record))


def is_equilibrium(result: Result) -> bool:
    return EQUILIBRIUM in result.record


def has_trade_off(result: Result) -> bool:
    return len(result.scenario.objectives) > 1 and not is_equilibrium(result)


def objective_values(result: Result) -> Floats:
    """(rows, objectives), in natural signs."""
    values = result.front[list(result.scenario.objectives)].to_numpy(np.float64)
    return at_held_levels(result.scenario.spec, values, lambda metric: size_of(result, metric))


def size_of(result: Result, metric: Metric) -> float:
    """A metric's usual size. For a model that cannot be run, the front's largest value in its unit."""
    spec = result.scenario.spec
    if metric.summary == Summary.GIVEN:
        return float(abs(result.front[metric.name]).max())
    if spec.can_run or metric.is_pure_number:
        return usual_size(spec, metric)
    values = abs(result.front[[m.name for m in spec.columns if m.unit == metric.unit]].to_numpy(float))
    return float(values.max(initial=0, where=np.isfinite(values)))


def objective_sizes(result: Result) -> Floats:
    return np.array([size_of(result, metric) for metric in result.scenario.spec.objectives])


def meets_constraints(result: Result) -> np.ndarray:
    """By row. Only under uncertainty can one miss them: on fresh draws, which the search did not see."""
    return np.broadcast_to(np.asarray(result.front.get("meets_constraints", True), bool), len(result.front))


def feasible_rows_or_all(result: Result) -> np.ndarray:
    """By row: those that meet the constraints. If none does it is all of them, and the caller must say so."""
    met = meets_constraints(result)
    return met if met.any() else ~met


def offered_costs(result: Result) -> Floats:
    """The objectives of the rows on offer, as costs to minimise, and without rounding noise."""
    values = denoised(objective_values(result)[feasible_rows_or_all(result)], objective_sizes(result))
    return np.asarray(values * result.scenario.spec.signs)


def best_in_all(costs: Floats) -> int | None:
    """The row that is best in every objective, if they do not conflict."""
    return next(iter(np.flatnonzero((costs == costs.min(axis=0)).all(axis=1)).tolist()), None)


def id_in(result: Result, policy: Any) -> Any:
    """The id of what `pick` gave, if it is of this result. Anything else is taken for an id."""
    if not is_choice(policy):
        if np.ndim(policy):
            raise InputError(f"{brief(policy)} is no policy's id. To simulate a table, use pf.simulate.")
        return policy
    own = result.policies[result.policies["policy"] == policy.id]
    if not np.array_equal(own.to_numpy(float), policy.policy.to_numpy(float)):
        raise InputError(
            f"policy {policy.id} was picked from another front than this one of {result.scenario.name}. "
            "To try it in this scenario, use pf.simulate(result.scenario, choice)."
        )
    return policy.id


def policy_rows(result: Result, ids: Any = None) -> pd.DataFrame:
    """The policies with these ids (by default all, in the front's order), as a complete table."""
    table = result.policies.set_index("policy")
    ids = None if ids is None else [id_in(result, each) for each in ids]
    for policy in [] if ids is None else ids:
        if policy not in table.index:
            raise InputError(
                f"{result.scenario.name} has no policy {brief(policy)}. "
                f"Give an id from its front, {table.index.min()} to {table.index.max()}."
            )
    return table.loc[result.front["policy"] if ids is None else list(ids)]


def representative(result: Result) -> tuple[int, str]:
    """The id of the one policy that stands for a front in a table, and which point that is."""
    spec = result.scenario.spec
    ids = result.front["policy"].to_numpy()[feasible_rows_or_all(result)]
    if is_equilibrium(result):
        return int(ids[0]), f"the {NASH}"
    if len(result.front) == 1:
        return int(ids[0]), "the optimum" if len(spec.decisions) else "the given policy"
    costs = offered_costs(result)
    if npvs_add_up(result) and (row := largest_sum(-costs, objective_sizes(result))) is not None:
        return int(ids[row]), LARGEST_SUM
    if (row := best_in_all(costs)) is not None:
        return int(ids[row]), "the optimum"
    ranks = (costs * spec.signs)[:, np.ptp(costs, axis=0) != 0].argsort(axis=0, kind="stable").argsort(axis=0)
    return int(ids[np.abs(ranks - (len(ids) - 1) / 2).sum(axis=1).argmin()]), MEDIAN


def most_robust(result: Result) -> int:
    """On a tie, the one with the least regret."""
    front = result.front[feasible_rows_or_all(result)]
    return int(front["policy"].iloc[np.lexsort([front[REGRET], -front[ALL]])[0]])


def largest_sum(values: Floats, sizes: Floats) -> int | None:
    """Its row; None if the sums are all the same, as when a fixed amount is shared out."""
    sums = values.sum(axis=1)
    return None if np.ptp(sums) <= rounding_tolerance(values, sizes).sum() else int(sums.argmax())


def npvs_add_up(result: Result) -> bool:
    """Whether the objectives are NPVs in one currency, so that their sum means something."""
    spec = result.scenario.spec
    kinds = {(metric.summary, metric.unit) for metric in spec.objectives}
    return len(kinds) == 1 and spec.objectives[0].summary == Summary.DISCOUNTED and not spec.keys.minimise


def first_front(results: list[Result]) -> Result | None:
    """The first result with a trade-off in it. Its objectives are the axes on which results are compared."""
    return next((result for result in results if has_trade_off(result)), None)


def distinct_names(results: list[Result]) -> list[str]:
    """Each result's name, with a number where it would clash with an earlier one."""
    names: list[str] = []
    for result in results:
        choices = (f"{result.scenario.name}{f' ({n})' if n > 1 else ''}" for n in range(1, len(results) + 1))
        names.append(next(name for name in choices if name not in names))
    return names


def _json(value: Any, indent: str = "") -> str:
    """JSON with a line for each key, but not for each number in a list."""
    if not isinstance(value, dict) or not value:
        return json.dumps(value, allow_nan=False)
    lines = (f"{indent}  {json.dumps(key)}: {_json(item, f'{indent}  ')}" for key, item in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
