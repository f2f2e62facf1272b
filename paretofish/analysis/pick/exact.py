"""Solving the one problem that `pick` was asked, whose answer lies between the policies of the front."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from paretofish.analysis.pick.limits import parsed_limits
from paretofish.analysis.pick.ranking import Aim, Ranking
from paretofish.arrays import Integers
from paretofish.errors import InputError, ParetofishWarning
from paretofish.model.program import refuse_program
from paretofish.results.front import (
    OFF_FRONT,
    added_metrics,
    meets_constraints,
    metrics_of,
    objective_values,
    policy_rows,
    seed_of,
)
from paretofish.results.result import Result
from paretofish.scenario.comparisons import ROUNDING
from paretofish.scenario.metrics import Metric
from paretofish.scenario.requirements import Requirement
from paretofish.scenario.scenario import Scenario
from paretofish.scenario.spec import Spec
from paretofish.search.solve import solve
from paretofish.simulation.scoring import score

_RUNS = 2
_STARTS = 8  # policies of the front
_TIE_BREAK = 1e-7  # the weight of the objectives that the question leaves out
_MERIT = "merit_of_the_exact_pick"


def check_solvable(result: Result, limits: list[str], metric: str | None) -> None:
    spec = result.scenario.spec
    refuse_program(spec.model, "an exact pick", "Leave out --exact, or solve the question as a scenario.")
    if result.run.equilibrium is not None:
        raise InputError("an equilibrium is no front, so there is no problem to solve. Leave out --exact.")
    if not (len(spec.decisions) and spec.objectives):
        raise InputError(
            "this scenario fixes every control, so there is nothing to solve. Leave out --exact."
        )
    used = [limit.metric for limit in parsed_limits(result, limits)]
    for used_metric in [*used, *([metrics_of(result)[metric]] if metric else [])]:
        if not used_metric.is_simulated:
            raise InputError(
                f"{used_metric.name} is known only for the policies of the front, so no search can use it. "
                "Leave it out, or leave out --exact."
            )


def search_exactly(
    result: Result, ranking: Ranking, limits: list[str], rows: Integers, are_within: bool
) -> Result | None:
    """The front with one more policy, which is the best; or None if the first of its `rows` is as good.

    The search starts from those rows, which need not be within the limits.
    """
    spec = result.scenario.spec
    question = _question(result, ranking.aim, limits)
    starts = policy_rows(result).iloc[rows[:_STARTS]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ParetofishWarning)  # `pick` gives the cautions of the policy itself
        answer = solve(Scenario.from_spec(question), runs=_RUNS, seed=seed_of(result), warm_start=starts)
    table = policy_rows(answer).iloc[:1].set_axis(pd.Index([OFF_FRONT], name="policy"))
    scores = score(spec, table, seed=seed_of(result)).assign(found_by="exact pick")
    if are_within and meets_constraints(result)[rows[0]]:
        row = rows[0]
        rivals = pd.concat([table, policy_rows(result).iloc[[row]]])
        found, known = (
            question.signs[0] * score(question, rivals, question.objectives, seed_of(result)).iloc[:, 0]
        )
        is_beaten = bool(ranking.aim.formula) and _is_beaten(result, scores, row)
        if found >= known - ROUNDING * abs(known) or is_beaten:
            return None
    front = result.front.drop(columns=[metric.name for metric in added_metrics(result)])
    return replace(
        result,
        front=pd.concat([front, scores.reset_index()], ignore_index=True),
        policies=pd.concat([result.policies, table.reset_index()], ignore_index=True),
        run=replace(result.run, robustness=None, status=answer.status),
    )


def priced_spec(result: Result, aim: Aim, limits: list[str]) -> Spec:
    """The problem of which an exact pick is an optimum: objectives that trade, under constraints."""
    spec = result.scenario.spec
    if aim.metric and aim.metric not in spec.objectives:
        objectives = [aim.metric]
        signs = [aim.sign]
    else:
        objectives = list(spec.objectives)
        signs = list(spec.signs)
    held = list(zip(objectives, signs, strict=True))
    further = [limit for limit in parsed_limits(result, limits) if not _is_level_of(spec, limit, held)]
    distinct = {requirement.identity: requirement for requirement in [*further, *spec.requirements]}
    return spec.with_objectives(objectives, signs).with_requirements(distinct.values())


def _is_level_of(spec: Spec, limit: Requirement, objectives: list[tuple[Metric, float]]) -> bool:
    """Whether a limit only says at which level an objective is held. Then it has an exchange rate."""
    if limit.comparison.is_equality or (limit.metric, limit.comparison.sign) not in objectives:
        return False
    if limit.parts == (limit.metric,):
        return True
    is_plain = not spec.uncertainty and limit.comparison.level not in spec.inputs.yearly
    return is_plain and limit.reach == limit.metric.reach


def _question(result: Result, aim: Aim, limits: list[str]) -> Spec:
    spec = result.scenario.spec
    if spec.uncertainty:  # so that it is judged on the replicates of the front
        spec = spec.with_uncertainty(fresh_replicates=spec.uncertainty.fresh_replicates)
    formula = aim.formula
    if aim.metric:
        formula = _with_tie_break(result, aim.metric, aim.sign, limits)
    name = _MERIT if formula else aim.metric.name  # type: ignore[union-attr]
    metrics = dict(spec.to_document().get("metrics", {}))
    if formula:
        metrics[name] = {"formula": formula, "unit": ""}
    goals = {"maximise": [name], "minimise": []} if aim.sign < 0 else {"maximise": [], "minimise": [name]}
    require = list(dict.fromkeys([*spec.keys.require, *limits, *aim.constraints]))
    return spec.with_keys(**goals, metrics=metrics or None, require=require)


def _with_tie_break(result: Result, metric: Metric, sign: float, limits: list[str]) -> str:
    """Without it, a control that moves only the other objectives would be left anywhere. Empty if none is."""
    spec = result.scenario.spec
    limited = [metric, *(limit.metric for limit in parsed_limits(result, limits))]
    spans = np.ptp(objective_values(result), axis=0)
    if spec.uncertainty or metric not in spec.objectives:
        return ""
    weight = _TIE_BREAK * spans[spec.objectives.index(metric)]
    terms = [
        f"({sign * own_sign * weight / span:.17g}) * {other.name}"
        for other, own_sign, span in zip(spec.objectives, spec.signs, spans, strict=True)
        if other not in limited and span > 0 and not other.is_count
    ]
    return " + ".join([metric.name, *terms]) if terms else ""


def _is_beaten(result: Result, scores: pd.DataFrame, row: int) -> bool:
    """Whether the `row` is better in every objective, as it may be where a knee's sum rewards a loss."""
    names = list(result.scenario.objectives)
    signs = np.array(result.scenario.spec.signs)
    return bool((signs * (scores[names].to_numpy(float)[0] - objective_values(result)[row]) > 0).all())
