"""The part of a scenario that says what the fishery does: its model, its parameters and its controls."""

import copy
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from paretofish.errors import InputError, brief, error_context, unknown
from paretofish.limits import check_limit
from paretofish.model.model import Model, extras
from paretofish.model.program import REPLICATES, Program, program_of
from paretofish.model.quantities import Inputs, check_inputs
from paretofish.model.rule import Rule
from paretofish.model.source.loading import load_definition, names_file
from paretofish.model.starts import start_names, with_starts
from paretofish.models.registry import bundled_model, table_names
from paretofish.scenario.cases import with_named_starts
from paretofish.scenario.control_arrays import entries_by_element
from paretofish.scenario.controls import plan_controls, with_cycle
from paretofish.scenario.data_files import (
    from_first_year,
    inline_draws,
    inline_parameter,
    inline_schedule,
    inline_tables,
)
from paretofish.scenario.decisions import Decisions
from paretofish.scenario.documents import Document, table_in
from paretofish.scenario.endless import endless_inputs
from paretofish.scenario.formulas import with_own_parameters, with_series
from paretofish.scenario.rules import Radial
from paretofish.scenario.schema import AddedKeys, ControlKeys, ScenarioKeys, constraint_texts
from paretofish.tables.keys import validate
from paretofish.tables.lining_up import Horizon

_TAKE_LEVELS = ("min", "max", "fixed", "previous", "target", "trigger", "limit", "points", "lapse", "centre")


def parse_fishery(stated: Document) -> tuple[Document, Model, ScenarioKeys, Inputs, Decisions]:
    """All of a scenario but its goals. In the document, what a file held takes the place of its name."""
    document = _with_code_and_tables(stated)
    model = _model(document)
    if controls := table_in(document, "controls"):
        document["controls"] = entries_by_element(model, controls)
    own_keys = {key: value for key, value in document.items() if key not in table_names(document["model"])}
    own_keys["require"] = constraint_texts(document.get("require", []))

    # The controls come second, since their levels may name parameters.
    keys = validate(ScenarioKeys, own_keys | {"controls": {}})
    check_limit("constraints", len(keys.require))
    check_limit("reported metrics and risks", len(keys.report) + len(keys.risks) + len(keys.conditions))
    horizon = Horizon(keys.first_year, keys.years)
    parameters = {}
    for name, value in keys.parameters.items():
        _check_stated_parameter(model, name, keys)
        with error_context(f"parameters.{name}"):
            parameters[name] = inline_parameter(name, model.parameters[name], value, horizon)
    document["parameters"] = parameters
    lined_up = {name: from_first_year(value, keys.first_year) for name, value in parameters.items()}
    if keys.endless:
        long_inputs = endless_inputs(model, lined_up, keys)
        inputs = long_inputs.in_years(keys.years + keys.tail_years)
    else:
        inputs = check_inputs(model.parameters, lined_up, keys.years, keys.tail_years)
        long_inputs = inputs

    keys = validate(ScenarioKeys, own_keys | {"controls": _with_levels(document.get("controls", {}), inputs)})
    keys = keys.model_copy(update={"controls": _with_schedules(keys.controls, model, horizon, document)})
    extras(model).check(long_inputs)
    plans = plan_controls(model, keys.controls, inputs, keys.years)
    cycles = {name: control.cycle for name, control in keys.controls.items()}
    decisions = Decisions([with_cycle(plan, cycles.get(plan.name), keys.endless) for plan in plans])
    check_limit("decision variables", len(decisions))
    for plan in decisions.plans:
        if isinstance(plan.rule, Radial):  # a stored result may not run its model to find them again
            document["controls"][plan.name] |= plan.rule.ranges()
    return document, model, keys, long_inputs, decisions


def check_parameter(model: Model, name: Any) -> None:
    if isinstance(name, str) and name in model.parameters:
        return
    if isinstance(name, str) and name in model.controls:
        raise InputError(f"{name} is a control, not a parameter. Set it in a policy, or under [controls].")
    raise unknown("parameter", name, [*model.parameters, *start_names(model)])


def _check_stated_parameter(model: Model, name: str, keys: ScenarioKeys) -> None:
    try:
        check_parameter(model, name)
    except InputError as error:
        if not (keys.series or keys.metrics):
            raise
        raise InputError(f"{error} To add a parameter, put it under [own_parameters].") from None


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
    if "program" in stated:
        model = program_of(stated["program"], model)
    if not isinstance(model, str | Model):
        problem = "`model` is missing" if model is None else f"model = {brief(model)} is not a model"
        raise InputError(f'{problem}. Name one, as in model = "food-web", or extend a scenario.')
    if isinstance(model, str) and names_file(model):
        model = load_definition(model, Model)
        model._file = stated["model"]
        if isinstance(model, Program):
            model.folder = Path(model._file).absolute().parent / model.stated_folder
    other_keys = {key: value for key, value in stated.items() if key not in ("model", "program")}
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
    added = validate(AddedKeys, {key: document[key] for key in AddedKeys.model_fields if key in document})
    model = with_own_parameters(model, added.own_parameters)
    model = with_named_starts(model, table_in(document, "parameters"))
    if isinstance(model, Program) and isinstance(document.get("uncertainty"), dict):
        document["uncertainty"] = REPLICATES | document["uncertainty"]
    uncertainty = table_in(document, "uncertainty")
    if "draws" in uncertainty:
        with error_context("uncertainty"):
            uncertainty["draws"] = inline_draws(model, uncertainty["draws"])
    model = with_named_starts(model, table_in(uncertainty, "draws"))
    model = with_named_starts(model, table_in(uncertainty, "parameters"))
    return with_series(_with_starts_as_levels(model, document), added.series)


def _with_starts_as_levels(model: Model, document: Document) -> Model:
    """As in `fish_final >= fish_start`. A start that follows from parameters must go on following them."""
    keys = ("require", "risks", "conditions", "controls", "series", "metrics")
    texts = [repr(document.get(key, "")) for key in keys]
    words = set(re.findall(r"\w+_start\b", " ".join(texts)))
    for name, state in start_names(model).items():
        if isinstance(model.state[state], str) or callable(model.state[state]):
            words.discard(name)
    return with_starts(model, words)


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
