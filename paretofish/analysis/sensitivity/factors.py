"""The parameters that a sensitivity analysis varies, and a policy's metrics as they vary."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from paretofish.arrays import Floats
from paretofish.engine.jit import usable_cores
from paretofish.errors import InputError, brief, error_context
from paretofish.model.quantities import as_numbers
from paretofish.notices import Notice
from paretofish.results.rounding import differences
from paretofish.scenario.cases import Cases
from paretofish.scenario.comparisons import ROUNDING
from paretofish.scenario.fishery import check_parameter
from paretofish.scenario.metrics import Metric
from paretofish.scenario.spec import Spec
from paretofish.scenario.uncertainty import random_parameters, shocked_parameters
from paretofish.simulation.measuring import Output
from paretofish.simulation.replicates import Purpose, draw_replicates
from paretofish.simulation.simulator import table_simulator, usual_size
from paretofish.units import percent

Factors = dict[str, tuple[str, ...]]  # a label, and the parameters that change together under it

DEFAULT_FACTORS = 8

_TINY = 2.0**-20  # shocks on so small a value are cut at no maximum, so they can be read off it


def named_factors(spec: Spec, given: str | Sequence[str]) -> tuple[Spec, Factors]:
    """Factors from texts such as "price", "cost_a+cost_b" and "costs=cost_a+cost_b".

    The scenario that comes with them has a parameter for each state's start that they name.
    """
    texts = given if isinstance(given, list | tuple) else [given]
    factors: Factors = {}
    for text in texts:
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
    drawn = random_parameters(spec.uncertainty, spec.model)
    sizes = [usual_size(spec, metric) for metric in metrics]
    effects = {}
    for name, parameter in spec.model.parameters.items():
        if name in drawn or not parameter.yearly or not _stays_in_range(spec, name, change):
            continue
        ends = Cases.varying(spec.inputs, 2, {name: scaled(spec, name, [1 - change, 1 + change])})
        try:
            low, high = simulate_across_lanes(spec, policy, metrics, ends)
        except InputError:  # the model ties this parameter to others
            continue
        effects[name] = np.nan_to_num(abs(differences(high, low, sizes)), posinf=0)
    table = pd.DataFrame(effects).T
    influence = (table / table.max()).sum(axis=1).round(9)
    if not influence.any():
        raise InputError(f"no parameter moves {metrics[0].name} under this policy. Name those to vary.")
    ranked = influence[influence > 0].sort_values(ascending=False, kind="stable")
    return {name: (name,) for name in ranked.index[:DEFAULT_FACTORS]}


def check_variable(spec: Spec, name: str) -> None:
    check_parameter(spec.model, name)
    if name in random_parameters(spec.uncertainty, spec.model):
        raise InputError(f"{name} is drawn under [uncertainty], so its value is not used. Vary another.")


def check_change(change: Any) -> float:
    share = as_numbers("change", change)
    if share.shape or not ROUNDING < share < 1:
        raise InputError(f"change = {brief(change)} cannot be used. Give a share between 0 and 1, as in 0.2.")
    return float(share)


def chosen_metrics(spec: Spec, names: str | Sequence[str] | None) -> list[Metric]:
    """The named metrics; by default, those of a front."""
    if isinstance(names, str):
        names = [names]
    with error_context("metrics"):
        named = [spec.metrics[name] for name in dict.fromkeys(names or ())]
    if not (named or spec.columns):
        raise InputError(
            f"{spec.keys.name} has no objective and reports nothing. Name the metrics to follow."
        )
    return named or spec.columns


def scaled(spec: Spec, name: str, multipliers: ArrayLike) -> Floats:
    """A parameter's values at every age and in every year, multiplied and kept within its range.

    Several multipliers give a first axis of cases.
    """
    parameter = spec.model.parameters[name]
    values = np.multiply.outer(multipliers, spec.inputs.value(name))
    return np.asarray(np.clip(values, parameter.min, parameter.max))


def limit_notices(spec: Spec, factors: Factors, change: float) -> list[Notice]:
    """One for each parameter that the change would take out of its range."""
    notices = []
    for name in dict.fromkeys(name for names in factors.values() for name in names):
        if not _stays_in_range(spec, name, change):
            text = f"A change of {percent(change)} takes {name} out of its range, so it stops at the limit."
            notices.append(Notice.warning("stops_at_limit", text, parameter=name, change=change))
    return notices


def _stays_in_range(spec: Spec, name: str, change: float) -> bool:
    parameter = spec.model.parameters[name]
    ends = np.outer(spec.inputs.value(name), [1 - change, 1 + change])
    return bool(parameter.min <= ends.min() and ends.max() <= parameter.max)


def reachable_change(spec: Spec, names: Sequence[str], change: float) -> float:
    """`change`, which has a sign; or less, if every value would have stopped at its limit by then."""
    furthest = 0.0
    for name in names:
        is_nonzero = spec.inputs.value(name) != 0
        before = spec.inputs.value(name)[is_nonzero]
        after = scaled(spec, name, 1 + change)[is_nonzero]
        if (after == before * (1 + change)).any():
            return change
        furthest = abs(after / before - 1).max(initial=furthest)
    return math.copysign(furthest, change)


def simulate_across_lanes(
    spec: Spec, policy: pd.DataFrame, metrics: Sequence[Metric], cases: Cases, seed: int = 1
) -> Floats:
    """The metrics of one policy, as (cases, metrics). Under uncertainty all cases share the same replicates.

    Each case is handed to the simulator as if it were another policy, so that the cases fill its lanes.
    """
    cases.check(spec.model)
    shocked = [name for name in cases.varied if name in shocked_parameters(spec.uncertainty, spec.model)]
    yearly = {name: spec.inputs.by_year(name) for name in cases.yearly}
    tiny = {name: np.full(spec.inputs.first(name).shape, _TINY) for name in shocked}
    replicates = Cases(spec.inputs.adding(yearly=yearly).adding(tiny))
    if spec.uncertainty:
        replicates = draw_replicates(spec, seed, Purpose.SEARCH, around=replicates)
    wanted = [Output(metric) for metric in metrics]
    simulator, variables = table_simulator(
        spec, policy, replicates, wanted, searched=cases.varied, shocked=shocked
    )

    columns = [np.repeat(variables, len(cases), axis=0)]
    for name in cases.varied:
        values = cases.values(name)
        if name in shocked:
            every_year = (len(cases), spec.inputs.years, *spec.inputs.first(name).shape)
            values = np.broadcast_to(cases.stacked(name), every_year) / _TINY
        columns.append(values.reshape(len(cases), -1))
    estimates, _ = simulator.estimate(np.hstack(columns), usable_cores())
    return estimates
