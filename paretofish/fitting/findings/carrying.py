"""Carrying estimates into scenarios: the fitted one, and one that goes on from the end of the data."""

from dataclasses import replace
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import warn
from paretofish.fitting.likelihood.objective import Objective
from paretofish.language.inputs import check_inputs
from paretofish.language.model import extras
from paretofish.language.starts import start_parameter, with_starts
from paretofish.scenarios.cases import draw_columns, parameter_sets
from paretofish.scenarios.data_files import from_first_year
from paretofish.scenarios.documents import Document
from paretofish.scenarios.spec import Spec


def fitted_spec(spec: Spec, objective: Objective, point: Floats) -> Spec:
    past = objective.replay.spec
    parameters = spec.stated_parameters
    for unknown, at in zip(objective.unknowns, objective.places, strict=True):
        values = unknown.values(point[at])
        if unknown.is_yearly:
            later = _later(spec, unknown.parameter, past.years)
            if (unknown.slots == unknown.slots[0]).all():  # what holds in every year goes on holding
                later = replace(unknown, base=later, slots=unknown.slots[:1]).values(point[at])
            parameters[unknown.parameter] = _first_and_then(np.concatenate([values, later]))
        else:
            parameters[unknown.parameter] = values[0].tolist()
    noise = _without_noise_in(spec, {unknown.parameter for unknown in objective.unknowns})
    return spec.with_keys(first_year=past.keys.first_year, parameters=parameters, uncertainty=noise)


def forecast_spec(fitted: Spec, objective: Objective, point: Floats, draws: Floats) -> Spec:
    """It starts from the state after the last year of the data, which each draw has of its own."""
    replay = objective.replay
    model = fitted.model
    parameters = fitted.stated_parameters
    for name in fitted.inputs.yearly:
        later = _later(fitted, name, replay.spec.years)
        parameters[name] = later[0].tolist() if (later == later[0]).all() else _first_and_then(later)
    final = replay.final_state(np.vstack([point, draws]))
    is_finite = np.ones(1 + len(draws), bool)
    for values in final.values():
        is_finite &= np.isfinite(values).reshape(len(values), -1).all(axis=1)
    drawn = drawn_parameters(objective, draws[is_finite[1:]])
    model = with_starts(model, [start_parameter(model, state) for state in final])
    for state, values in final.items():
        about = model.parameters[name := start_parameter(fitted.model, state)]
        values = np.clip(values, about.min, about.max)
        parameters[name] = values[0].tolist()
        drawn[name] = values[1:][is_finite[1:]]
    controls = {  # a schedule belonged to the past
        name: keys
        for name, keys in fitted.stated_controls.items()
        if not isinstance(keys.get("fixed"), list | dict)
    }
    first_year = fitted.keys.first_year + replay.spec.years
    noise = _without_noise_in(fitted, set(drawn)) or {}
    count = is_finite[1:].sum()
    columns = {name: np.resize(values, count) for name, values in noise.get("draws", {}).items()}
    columns |= draw_columns(model, {n: v for n, v in drawn.items() if np.ptp(v, axis=0).any()}, by_age=False)
    noise["draws"] = {name: values.tolist() for name, values in columns.items()}
    return fitted.with_keys(
        first_year=first_year, parameters=parameters, controls=controls, uncertainty=noise
    )


def drawn_parameters(objective: Objective, draws: Floats) -> dict[str, Floats]:
    """Those with one value for all years, which is what `[uncertainty] draws` takes."""
    return {
        unknown.parameter: unknown.values(draws[:, at])[:, 0]
        for unknown, at in zip(objective.unknowns, objective.places, strict=True)
        if not unknown.is_yearly
    }


def _later(spec: Spec, name: str, skipped: int) -> Floats:
    """A parameter's values over a horizon that starts some years on. Where they end, the last holds."""
    about = spec.model.parameters[name]
    given = from_first_year(spec.stated_parameters.get(name, about.default), spec.keys.first_year)
    given = {"first": given} if name in spec.inputs.yearly and isinstance(given, list) else given
    return check_inputs({name: about}, {name: given}, 1, skipped + spec.inputs.years - 1).by_year(name)[
        skipped:
    ]


def _first_and_then(values: Floats) -> dict[str, Any]:
    changing = np.flatnonzero((values != values[-1]).reshape(len(values), -1).any(axis=1))
    return {"first": values[: changing.max(initial=0) + 1].tolist(), "then": values[-1].tolist()}


def _without_noise_in(spec: Spec, names: set[str]) -> Document | None:
    """`[uncertainty]` without these parameters, whose random values would replace their estimates."""
    if not (keys := spec.keys.uncertainty):
        return None
    stated = keys.model_dump(exclude_unset=True)
    resamplings = extras(spec.model).resamplings
    drawn = parameter_sets(spec.model, keys.draws)
    dropped = [name for name in keys.resample if names.intersection(*[sum(resamplings[name].groups[:2], ())])]
    if replaced := sorted(names & {*keys.parameters, *drawn}) + dropped:
        warn(f"The estimates replace what [uncertainty] said of {', '.join(replaced)}.")
    kept = draw_columns(spec.model, {name: drawn[name] for name in drawn if name not in names}, by_age=False)
    changes = {
        "resample": [name for name in keys.resample if name not in dropped],
        "parameters": {n: v for n, v in stated.get("parameters", {}).items() if n not in names},
        "draws": {name: values.tolist() for name, values in kept.items()},
    }
    noise = {key: changes.get(key, value) for key, value in stated.items()}
    return {key: value for key, value in noise.items() if value not in ([], {})}
