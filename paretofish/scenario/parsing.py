"""From a scenario's keys to its model, the values of its parameters, and its decision variables."""

import copy
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from paretofish.errors import InputError, brief, error_context, unknown
from paretofish.limits import check_limit
from paretofish.model.inputs import Inputs, check_inputs
from paretofish.model.model import Model, extras
from paretofish.model.rule import Rule
from paretofish.model.source.loading import load_definition, names_file
from paretofish.model.starts import start_names, with_starts
from paretofish.models.registry import bundled_model, table_names
from paretofish.scenario.cases import with_named_starts
from paretofish.scenario.controls import plan_controls
from paretofish.scenario.data_files import (
    from_first_year,
    inline_draws,
    inline_parameter,
    inline_schedule,
    inline_tables,
)
from paretofish.scenario.decisions import Decisions
from paretofish.scenario.documents import Document, table_in
from paretofish.scenario.rules.radial import Radial
from paretofish.scenario.schema import ControlKeys, ScenarioKeys
from paretofish.tables.keys import validate
from paretofish.tables.lining_up import Horizon

_TAKE_LEVELS = ("min", "max", "fixed", "previous", "target", "trigger", "limit", "points", "lapse", "centre")


class Fishery(NamedTuple):
    """All of a scenario but its goals. In `document`, what a file held has taken the place of its name."""

    document: Document
    model: Model
    keys: ScenarioKeys
    inputs: Inputs
    decisions: Decisions


def parse_fishery(stated: Document) -> Fishery:
    document = _with_code_and_tables(stated)
    model = _model(document)
    own_keys = {key: value for key, value in document.items() if key not in table_names(document["model"])}

    # The controls come second, since their levels may name parameters.
    keys = validate(ScenarioKeys, own_keys | {"controls": {}})
    check_limit("constraints", len(keys.require))
    check_limit("reported metrics and risks", len(keys.report) + len(keys.risks) + len(keys.conditions))
    horizon = Horizon(keys.first_year, keys.years)
    parameters = {name: _parameter(model, name, value, horizon) for name, value in keys.parameters.items()}
    document["parameters"] = parameters
    lined_up = {name: from_first_year(value, keys.first_year) for name, value in parameters.items()}
    inputs = check_inputs(model.parameters, lined_up, keys.years, keys.tail_years)

    keys = validate(ScenarioKeys, own_keys | {"controls": _with_levels(document.get("controls", {}), inputs)})
    keys = keys.model_copy(update={"controls": _with_schedules(keys.controls, model, horizon, document)})
    extras(model).check(inputs)
    decisions = Decisions(plan_controls(model, keys.controls, inputs, keys.years))
    check_limit("decision variables", len(decisions))
    for plan in decisions.plans:
        if isinstance(plan.rule, Radial):  # a stored result may not run its model to find them again
            document["controls"][plan.name] |= plan.rule.ranges()
    return Fishery(document, model, keys, inputs, decisions)


def steady_span(keys: ScenarioKeys, inputs: Inputs) -> tuple[int, int]:
    """The first and the last year of the `_steady` metrics."""
    start = keys.years * 3 // 5 + 1  # after the transient, before the fishing-down at the end
    first, last = keys.steady_years or (start, max(start, keys.years * 4 // 5))
    if not 1 <= first <= last <= inputs.years:
        raise InputError(
            f"steady_years = {[first, last]} is not a span of the horizon. "
            f"Give [first, last] between 1 and {inputs.years}."
        )
    return first, last


def check_parameter(model: Model, name: Any) -> None:
    if isinstance(name, str) and name in model.parameters:
        return
    if isinstance(name, str) and name in model.controls:
        raise InputError(f"{name} is a control, not a parameter. Set it in a policy, or under [controls].")
    raise unknown("parameter", name, [*model.parameters, *start_names(model)])


def level_of(level: Any, inputs: Inputs) -> Any:
    """The value of the parameter that `level` names, as in `trigger = "cod_btrigger"`. A number stays."""
    if not (isinstance(level, str) and re.fullmatch(r"[^\W\d]\w*", level)):
        return level
    if level in inputs.yearly:
        raise InputError(f"{level} varies by year, but this level is one number. Give the number.")
    scalars = [name for name, value in inputs.constant.items() if not value.shape]
    if level not in scalars:
        raise unknown("single-valued parameter", level, scalars)
    return float(inputs.constant[level])


def _with_code_and_tables(stated: Document) -> Document:
    """A copy, with the user's model, tables and rules read from their files."""
    model = stated.get("model")
    if not isinstance(model, str | Model):
        problem = "`model` is missing" if model is None else f"model = {brief(model)} is not a model"
        raise InputError(f'{problem}. Name one, as in model = "food-web", or extend a scenario.')
    if isinstance(model, str) and names_file(model):
        model = load_definition(model, Model)
        model._file = stated["model"]
    other_keys = {key: value for key, value in stated.items() if key != "model"}
    document = {"model": model, **copy.deepcopy(other_keys)}
    for name in table_names(model):
        if name in document:
            with error_context(name):
                document[name] = inline_tables(document[name], document)
    for keys in table_in(document, "controls").values():
        if isinstance(keys, dict) and names_file(keys.get("rule")):
            file = keys["rule"]
            keys["rule"] = load_definition(file, Rule)
            keys["rule"]._file = file
    return document


def _model(document: Document) -> Model:
    """It has a parameter for each start of a state that the scenario sets, draws or compares with."""
    model = document["model"]
    if not isinstance(model, Model):
        model = bundled_model(model, {name: document.get(name, {}) for name in table_names(model)})
    model = with_named_starts(model, table_in(document, "parameters"))
    uncertainty = table_in(document, "uncertainty")
    if "draws" in uncertainty:
        with error_context("uncertainty"):
            uncertainty["draws"] = inline_draws(model, uncertainty["draws"])
    model = with_named_starts(model, table_in(uncertainty, "draws"))
    model = with_named_starts(model, table_in(uncertainty, "parameters"))
    return _with_starts_as_levels(model, document)


def _with_starts_as_levels(model: Model, document: Document) -> Model:
    """As in `fish_final >= fish_start`. A start that follows from parameters must go on following them."""
    texts = [repr(document.get(key, "")) for key in ("require", "risks", "conditions", "controls")]
    words = set(re.findall(r"\w+_start\b", " ".join(texts)))
    for name, state in start_names(model).items():
        if isinstance(model.state[state], str) or callable(model.state[state]):
            words.discard(name)
    return with_starts(model, words)


def _parameter(model: Model, name: str, value: Any, horizon: Horizon) -> Any:
    check_parameter(model, name)
    with error_context(f"parameters.{name}"):
        return inline_parameter(name, model.parameters[name], value, horizon)


def _with_levels(controls: Any, inputs: Inputs) -> Any:
    """A scenario's `[controls]`, with a number for each level that names a parameter."""
    if not isinstance(controls, Mapping):
        return controls
    numbered = dict(controls)
    for name, keys in controls.items():
        if isinstance(keys, Mapping):
            numbered[name] = {key: _level(f"controls.{name}", key, keys[key], inputs) for key in keys}
    return numbered


def _level(field: str, key: str, value: Any, inputs: Inputs) -> Any:
    names_parameter = isinstance(value, str) and value in inputs.constant
    if key not in _TAKE_LEVELS or (key == "lapse" and not names_parameter):  # `lapse` also takes words
        return value
    if isinstance(value, Mapping) and set(value) <= {"min", "max"}:
        return {end: _level(f"{field}.{key}", end, level, inputs) for end, level in value.items()}
    with error_context(f"{field}.{key}"):
        if key == "points" and isinstance(value, list):
            return [level_of(level, inputs) for level in value]
        return level_of(value, inputs)


def _with_schedules(
    controls: Mapping[str, ControlKeys], model: Model, horizon: Horizon, document: Document
) -> dict[str, ControlKeys]:
    """The keys of each control, with `fixed` in the order of the years. `document` gets what a file holds."""
    controls = dict(controls)
    for name, control in model.controls.items():
        if name not in controls or controls[name].fixed is None:
            continue
        with error_context(f"controls.{name}.fixed"):
            fixed = inline_schedule(name, control, controls[name].fixed, horizon)
        if not isinstance(document["controls"][name]["fixed"], str):  # a parameter's name stays a name
            document["controls"][name]["fixed"] = fixed
        if isinstance(fixed, dict) and "year" in fixed:
            fixed = from_first_year(fixed, horizon.first_year)["first"][: horizon.years]
        controls[name] = controls[name].model_copy(update={"fixed": fixed})
    return controls
