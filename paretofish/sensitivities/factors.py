"""The parameters that a sensitivity analysis varies, and a policy's metrics as they vary."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.compiling.jit import usable_cores
from paretofish.errors import InputError, brief, error_context
from paretofish.language.inputs import Inputs
from paretofish.language.model import extras
from paretofish.language.quantities import as_numbers
from paretofish.results.rounding import differences
from paretofish.scenarios.cases import Cases
from paretofish.scenarios.comparisons import ROUNDING
from paretofish.scenarios.measuring import Output
from paretofish.scenarios.metrics import Metric
from paretofish.scenarios.replicates import Purpose, draw_replicates
from paretofish.scenarios.simulator import table_simulator, usual_size
from paretofish.scenarios.spec import Spec
from paretofish.scenarios.uncertainty import random_parameters

Factors = dict[str, tuple[str, ...]]  # a label, and the parameters that change together under it

DEFAULT_FACTORS = 8

_TINY = 2.0**-20  # shocks on so small a value are cut at no maximum, so they can be read off it


def named_factors(spec: Spec, given: str | Sequence[str]) -> tuple[Spec, Factors]:
    """Factors from texts such as "price", "cost_a+cost_b" and "costs=cost_a+cost_b".

    The scenario that comes with them has a parameter for each state's start that they name.
    """
    factors: Factors = {}
    for text in given if isinstance(given, list | tuple) else [given]:
        if not isinstance(text, str):
            raise InputError(f'{brief(text)} does not name parameters. Write "name", or "a+b" for a group.')
        label, _, members = text.rpartition("=")
        if "," in members:
            raise InputError(
                f"{brief(text)} has a comma. Give parameters one by one, or join a group with +."
            )
        names = tuple(dict.fromkeys(re.split(r"\s*\+\s*", members.strip())))
        spec = spec.with_starts(names)
        for name in names:
            check_variable(spec, name)
            if not spec.inputs.by_year(name).any():
                raise InputError(f"{name} is 0, so no share of it is a change. Sweep over values of it.")
        label = label.strip() or "+".join(names)
        if label in factors:
            raise InputError(f"{label} is varied twice. Keep it once.")
        factors[label] = names
    return spec, factors


def influential_factors(
    spec: Spec, policy: pd.DataFrame, change: float, names: Sequence[str] | None = None
) -> Factors:
    """The parameters that move one policy's named metrics most; by default, its objectives.

    Initial states are left out, and so are parameters that the change would take out of their range.
    """
    metrics = chosen_metrics(spec, names or [metric.name for metric in spec.objectives])
    effects = {}
    drawn = _drawn(spec)
    sizes = [usual_size(spec, metric) for metric in metrics]
    for name, parameter in spec.model.parameters.items():
        if name in drawn or not parameter.yearly or not stays_in_range(spec, name, change):
            continue
        ends = [{name: scaled(spec, name, 1 + shift)} for shift in (-change, change)]
        try:
            low, high = metrics_under(spec, policy, metrics, ends)
        except InputError:  # the model ties this parameter to others
            continue
        effects[name] = np.nan_to_num(abs(differences(high, low, sizes)), posinf=0)
    table = pd.DataFrame(effects).T
    influence = (table / table.max()).sum(axis=1).round(9).sort_values(ascending=False, kind="stable")
    if not influence.any():
        raise InputError(f"no parameter moves {metrics[0].name} under this policy. Name those to vary.")
    return {name: (name,) for name in influence[influence > 0].index[:DEFAULT_FACTORS]}


def check_variable(spec: Spec, name: str) -> None:
    spec.check_parameter(name)
    if name in _drawn(spec):
        raise InputError(f"{name} is drawn under [uncertainty], so its value is not used. Vary another.")


def check_change(change: Any) -> float:
    share = as_numbers("change", change)
    if share.shape or not ROUNDING < share < 1:
        raise InputError(f"change = {brief(change)} cannot be used. Give a share between 0 and 1, as in 0.2.")
    return float(share)


def chosen_metrics(spec: Spec, names: str | Sequence[str] | None) -> list[Metric]:
    """The named metrics; by default, those of a front."""
    with error_context("metrics"):
        named = [
            spec.metrics[name] for name in dict.fromkeys([names] if isinstance(names, str) else names or ())
        ]
    if not (named or spec.columns):
        raise InputError(
            f"{spec.keys.name} has no objective and reports nothing. Name the metrics to follow."
        )
    return named or spec.columns


def scaled(spec: Spec, name: str, multiplier: float) -> Floats:
    """A parameter's values at every age and in every year, multiplied and kept within its range."""
    parameter = spec.model.parameters[name]
    inputs = spec.inputs
    values = inputs.yearly[name] if name in inputs.yearly else inputs.constant[name]
    return np.asarray(np.minimum(np.maximum(values * multiplier, parameter.min), parameter.max))


def stays_in_range(spec: Spec, name: str, change: float) -> bool:
    parameter = spec.model.parameters[name]
    ends = np.outer(spec.inputs.by_year(name), [1 - change, 1 + change])
    return bool(parameter.min <= ends.min() and ends.max() <= parameter.max)


def reachable_changes(spec: Spec, names: Sequence[str], change: float) -> tuple[float, float]:
    """`-change` and `change`, or less where every value would have stopped at its limit by then."""
    ends = []
    for shift in (-change, change):
        is_free = False
        moves = [0.0]
        for name in names:
            values = spec.inputs.by_year(name)
            moved = np.broadcast_to(scaled(spec, name, 1 + shift), values.shape)[values != 0]
            is_free |= bool((moved == values[values != 0] * (1 + shift)).any())
            moves.extend(abs(moved / values[values != 0] - 1))
        ends.append(shift if is_free else math.copysign(max(moves), shift))
    return ends[0], ends[1]


def metrics_under(
    spec: Spec,
    policy: pd.DataFrame,
    metrics: Sequence[Metric],
    changes: Sequence[Mapping[str, Floats]],
    seed: int = 1,
) -> Floats:
    """The metrics (sets, metrics) of one policy under each set of changed parameters.

    Under uncertainty, all sets share the same replicates.
    """
    sets = [_changed(spec, change) for change in changes]
    for inputs in sets:
        extras(spec.model).check(inputs)
    names = list(dict.fromkeys(name for change in changes for name in change))
    shocked = [name for name in names if name in _shocked(spec)]
    yearly = {name: spec.inputs.by_year(name) for name in names if any(name in each.yearly for each in sets)}
    usual = spec.inputs.adding(yearly=yearly)
    cases = Cases(usual)
    if spec.uncertainty:
        tiny = {name: np.full(spec.inputs.first(name).shape, _TINY) for name in shocked}
        cases = draw_replicates(spec, seed, Purpose.SEARCH, around=Cases(usual.adding(tiny)))
    wanted = [Output(metric) for metric in metrics]
    simulator, (variables,) = table_simulator(spec, policy, cases, wanted, searched=names, shocked=shocked)

    def values(inputs: Inputs, name: str) -> Floats:
        if name in shocked:
            return inputs.by_year(name) / _TINY
        return inputs.by_year(name) if name in yearly else inputs.first(name)

    rows = [np.concatenate([variables, *(values(each, name) for name in names)], axis=None) for each in sets]
    return simulator.estimate(np.array(rows), usable_cores())[0]


def _changed(spec: Spec, values: Mapping[str, Floats]) -> Inputs:
    by_year = {n: v for n, v in values.items() if np.ndim(v) > spec.inputs.first(n).ndim}
    return spec.inputs.adding({n: v for n, v in values.items() if n not in by_year}, by_year)


def _drawn(spec: Spec) -> set[str]:
    return random_parameters(spec.uncertainty, spec.model) if spec.uncertainty else set()


def _shocked(spec: Spec) -> set[str]:
    if not spec.uncertainty:
        return set()
    resampled = (extras(spec.model).resamplings[name] for name in spec.uncertainty.resample)
    return {*spec.uncertainty.shocks, *(name for each in resampled for name in each.multiplied)}
