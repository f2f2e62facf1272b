"""Carrying estimates into scenarios: the fitted one, and one that goes on from the end of the data."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from paretofish.analysis.fit.objective import Objective
from paretofish.analysis.fit.replay import stated_by_year
from paretofish.arrays import Floats
from paretofish.errors import warn
from paretofish.model.model import extras
from paretofish.model.quantities import check_inputs
from paretofish.model.starts import start_parameter, with_starts
from paretofish.scenario.cases import draw_columns, parameter_sets
from paretofish.scenario.data_files import from_first_year
from paretofish.scenario.documents import Document
from paretofish.scenario.spec import Spec


def fitted_spec(spec: Spec, objective: Objective, point: Floats) -> Spec:
    past = objective.replay.spec
    parameters = spec.stated_parameters
    for unknown, columns in zip(objective.unknowns, objective.unknown_columns, strict=True):
        values = unknown.values(point[columns])
        if unknown.is_yearly:
            later = _later_values(spec, unknown.parameter, past.years)
            if (unknown.slots == unknown.slots[0]).all():  # what holds in every year goes on holding
                later = replace(unknown, base=later, slots=unknown.slots[:1]).values(point[columns])
            parameters[unknown.parameter] = _first_and_then(np.concatenate([values, later]))
        else:
            parameters[unknown.parameter] = values[0].tolist()
    uncertainty = _uncertainty_without(spec, [unknown.parameter for unknown in objective.unknowns])
    return spec.with_keys(first_year=past.keys.first_year, parameters=parameters, uncertainty=uncertainty)


def forecast_spec(fitted: Spec, objective: Objective, point: Floats, draws: Floats) -> Spec:
    """It starts from the state after the last year of the data, which each draw has of its own."""
    past_years = objective.replay.spec.years
    parameters = fitted.stated_parameters
    for name in fitted.inputs.yearly:
        later = _later_values(fitted, name, past_years)
        parameters[name] = later[0].tolist() if (later == later[0]).all() else _first_and_then(later)

    final_state = objective.replay.final_state(np.vstack([point, draws]))
    is_usable = np.ones(len(draws), bool)
    for values in final_state.values():
        is_usable &= np.isfinite(values.reshape(len(values), -1)[1:]).all(axis=1)
    drawn = drawn_parameters(objective, draws[is_usable])
    starts = {start_parameter(fitted.model, state): values for state, values in final_state.items()}
    model = with_starts(fitted.model, starts)
    for name, values in starts.items():
        values = np.clip(values, model.parameters[name].min, model.parameters[name].max)
        parameters[name] = values[0].tolist()
        drawn[name] = values[1:][is_usable]

    uncertainty = _uncertainty_without(fitted, drawn) or {}
    varying = {name: values for name, values in drawn.items() if np.ptp(values, axis=0).any()}
    own_draws = uncertainty.get("draws", {})
    columns = {name: np.resize(values, is_usable.sum()) for name, values in own_draws.items()}
    columns |= draw_columns(model, varying, by_age=False)
    uncertainty["draws"] = {name: values.tolist() for name, values in columns.items()}
    controls = {  # a schedule belonged to the past
        name: keys
        for name, keys in fitted.stated_controls.items()
        if not isinstance(keys.get("fixed"), list | dict)
    }
    first_year = fitted.keys.first_year + past_years
    return fitted.with_keys(
        first_year=first_year, parameters=parameters, controls=controls, uncertainty=uncertainty
    )


def drawn_parameters(objective: Objective, draws: Floats) -> dict[str, Floats]:
    """Those with one value for all years, which is what `[uncertainty] draws` takes."""
    return {
        unknown.parameter: unknown.values(draws[:, columns])[:, 0]
        for unknown, columns in zip(objective.unknowns, objective.unknown_columns, strict=True)
        if not unknown.is_yearly
    }


def _later_values(spec: Spec, name: str, skipped_years: int) -> Floats:
    """A parameter's values over a horizon that starts some years on. Where they end, the last holds."""
    parameter = spec.model.parameters[name]
    stated = from_first_year(spec.stated_parameters.get(name, parameter.default), spec.keys.first_year)
    tail_years = skipped_years + spec.inputs.years - 1
    inputs = check_inputs({name: parameter}, {name: stated_by_year(spec, name, stated)}, 1, tail_years)
    return inputs.by_year(name)[skipped_years:]


def _first_and_then(values: Floats) -> dict[str, Any]:
    """Values by year as a scenario states them, without the run of equal ones at the end."""
    differs_from_last = (values != values[-1]).reshape(len(values), -1).any(axis=1)
    count = np.flatnonzero(differs_from_last).max(initial=0) + 1
    return {"first": values[:count].tolist(), "then": values[-1].tolist()}


def _uncertainty_without(spec: Spec, estimated: Collection[str]) -> Document | None:
    """`[uncertainty]` without these parameters, whose random values would replace their estimates."""
    keys = spec.keys.uncertainty
    if not keys:
        return None
    drawn = parameter_sets(spec.model, keys.draws)
    replaced = sorted(name for name in estimated if name in keys.parameters or name in drawn)
    resamplings = []
    for name in keys.resample:
        resampling = extras(spec.model).resamplings[name]
        if set(estimated).isdisjoint([*resampling.constant, *resampling.yearly]):
            resamplings.append(name)
        else:
            replaced.append(name)
    if replaced:
        warn(f"The estimates replace what [uncertainty] said of {', '.join(replaced)}.")

    stated = keys.model_dump(exclude_unset=True)
    distributions = stated.get("parameters", {})
    kept_draws = {name: values for name, values in drawn.items() if name not in estimated}
    columns = draw_columns(spec.model, kept_draws, by_age=False)
    stated["resample"] = resamplings
    stated["parameters"] = {name: keys for name, keys in distributions.items() if name not in estimated}
    stated["draws"] = {name: values.tolist() for name, values in columns.items()}
    return {key: value for key, value in stated.items() if value not in ([], {})}
