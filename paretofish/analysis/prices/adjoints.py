"""The prices of states and parameters: the slopes of the Lagrangian, which one reverse pass gives."""

import re
from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np

from paretofish.analysis.margins.margins import Margins, standard_errors
from paretofish.analysis.margins.slopes import ALL, Sloper
from paretofish.analysis.prices.starts import inward_steps, plain_starts, start_slopes
from paretofish.arrays import Floats
from paretofish.errors import InputError
from paretofish.model.starts import start_value
from paretofish.scenario.spec import Spec
from paretofish.scenario.uncertainty import shocked_parameters
from paretofish.simulation.nudges import Nudges
from paretofish.simulation.repair import PolicyRepair
from paretofish.simulation.simulator import build_simulator

_DIFFERENCE = 1e-5  # of a value's size
_STEP_OF_BOUND = 1e-7  # likewise


class Estimate(NamedTuple):
    values: Floats
    errors: Floats  # NaN without uncertainty


class Adjoints(NamedTuple):
    states: dict[str, Estimate]  # as (years, ...), in the money of the first year
    parameters: dict[str, Estimate]
    are_exact: bool  # or else they are differences


def nudges_of(spec: Spec, names: Sequence[str], varied: Container[str] = ()) -> Nudges:
    """For every state, and the parameters with these `names`. The `varied` ones differ among the cases."""
    shocked = shocked_parameters(spec.uncertainty, spec.model)
    return Nudges(spec.inputs.years, names, shocked, plain_starts(spec, varied))


def simulate_adjoints(margins: Margins, names: Sequence[str]) -> Adjoints:
    """Of every state, and of the parameters with these `names`."""
    problem = margins.problem
    spec = problem.stated
    simulator, nudges = problem.nudged or problem.with_nudges(nudges_of(spec, names, problem.cases.varied))

    # The rows are the sum over all replicates; then each group's own; then the answer of the multipliers.
    rows = margins.balance.linearisation
    weights = problem.weights(rows, margins.multipliers)
    is_used = weights.any(axis=1)
    count = len(margins.responses)
    answers = [problem.weights(rows, response) for response in margins.responses]
    weights = np.vstack([weights[is_used], *[weights] * count, *answers])
    decided = problem.policies(np.vstack([rows.points[is_used], *[rows.points] * (2 * count)]))
    groups = [ALL, *range(count), *[ALL] * count] if count else None
    x = np.pad(decided, ((0, 0), (0, simulator.variables - decided.shape[1])))
    steps = np.broadcast_to(_steps(margins, nudges, x[0]), x.shape)
    slopes = margins.unit * Sloper(simulator, len(problem.cases)).slopes(x, weights, steps, groups)
    for state, read in nudges.plain_starts.items():
        of_start = slopes[:, nudges.state_entries[state][0].ravel()]
        if not of_start.any():
            continue
        for name in [name for name in read if name in names]:
            slopes[:, nudges.parameter_entries[name].ravel()] += of_start @ start_slopes(spec, state, name).T
    total = slopes[: is_used.sum()].sum(axis=0)
    by_group = slopes[len(x) - 2 * count :].reshape(2, count, x.shape[1]).sum(axis=0)

    for place, requirement in enumerate(problem.spec.requirements, len(problem.spec.objectives)):
        level = requirement.comparison.level
        if level in names and not requirement.is_by_year:
            total[nudges.parameter_entries[str(level)]] += margins.constraints[requirement.text].value
            by_group[:, nudges.parameter_entries[str(level)]] += margins.price_responses[:, place]
    for name in set(re.findall(r"\w+", repr(spec.stated_controls))).intersection(names):
        if not spec.inputs.value(name).shape:
            total[nudges.parameter_entries[name]] += _through_controls(margins, name)
    errors = standard_errors(by_group)

    def estimates(entries: dict[str, np.ndarray]) -> dict[str, Estimate]:
        return {name: Estimate(total[own] + 0.0, errors[own]) for name, own in entries.items() if own.size}

    return Adjoints(
        estimates(nudges.state_entries), estimates(nudges.parameter_entries), simulator.has_exact_gradients
    )


def _steps(margins: Margins, nudges: Nudges, x: Floats) -> Floats:
    """For differences. A state goes by its start, and a parameter stays within its range."""
    spec = margins.problem.stated
    steps = np.zeros(len(x))
    values = {name: spec.inputs.first(name) for name in spec.model.parameters}
    for name, entries in nudges.state_entries.items():
        sizes = abs(np.array(start_value(spec.model, name, values)))
        steps[entries] = _DIFFERENCE * np.where(sizes > 0, sizes, sizes.max(initial=0) or 1.0)
    for name, entries in nudges.parameter_entries.items():
        steps[entries] = inward_steps(spec, name, _DIFFERENCE)
    return steps


def _through_controls(margins: Margins, name: str) -> float:
    """What a parameter does as a level under `[controls]`, such as a bound. No gradient passes that way."""
    problem = margins.problem
    rows = margins.balance.linearisation
    weights = problem.weights(rows, margins.multipliers).sum(axis=0)
    x = problem.policies(rows.points[:1])
    positions = PolicyRepair(problem.spec.decisions, unit=True).positions(x)
    value = float(problem.stated.inputs.value(name))

    def lagrangian(spec: Spec) -> float:
        policies = PolicyRepair(spec.decisions, unit=True)(positions)
        simulator = build_simulator(problem.spec, spec.decisions, problem.cases, problem.outputs)
        return float(simulator.evaluate_repaired(policies)[0] @ weights)

    for direction in (1.0, -1.0):
        step = direction * _STEP_OF_BOUND * (abs(value) or 1.0)
        try:
            moved = margins.formed(problem.stated.with_parameters({name: value + step}))
        except InputError:  # it is at the end of its range
            continue
        if len(moved.decisions) == len(problem.spec.decisions):
            return margins.unit * (lagrangian(moved) - lagrangian(problem.spec)) / step
    return np.nan
