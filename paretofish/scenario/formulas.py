"""What a scenario adds to any model: `[own_parameters]`, and the formulas of `[series]` and `[metrics]`."""

import copy
import graphlib
import math
import re
from collections.abc import Mapping
from dataclasses import replace

from paretofish.errors import InputError, error_context, unknown
from paretofish.limits import check_limit
from paretofish.model.dimensions import Unit, unit_of
from paretofish.model.formula import Formula
from paretofish.model.model import (
    RESERVED,
    Model,
    declared_series,
    named,
    outputs,
    step_parameters,
    step_series,
)
from paretofish.model.quantities import Parameter, Series, as_numbers, check_range
from paretofish.model.roles import role_by_name
from paretofish.scenario.schema import FormulaKeys, OwnParameterKeys
from paretofish.units import in_words

LIKELY_CAUSES = "Look for a division by zero, or the logarithm or root of 0 or less."  # of no finite value

_QUANTILE = re.compile(r"(.+)_q([0-9]{1,2})")


def with_own_parameters(model: Model, stated: Mapping[str, OwnParameterKeys]) -> Model:
    """`model` with these parameters, and without whatever another scenario had added to it."""
    if not (stated or model.own_parameters or model.formulas):
        return model
    changed = copy.copy(model)
    changed.formulas = {}
    changed.series = step_series(model)
    changed.parameters = step_parameters(model)
    for name, keys in named("own_parameters", stated, lambda _, keys: keys).items():
        with error_context(f"own_parameters.{name}"):
            if name in changed.parameters:
                raise InputError(f"the model has a parameter {name}. Set its value under [parameters].")
            _check_new(name, changed)
            changed.parameters[name] = _parameter(keys)
    changed.own_parameters = tuple(stated)
    changed.roles = model.roles.with_additions({}, {}, {name: changed.parameters[name] for name in stated})
    changed._freeze()
    return changed


def with_series(model: Model, stated: Mapping[str, FormulaKeys]) -> Model:
    """`model` with these series after its own."""
    if not stated:
        return model
    formulas = parse_formulas("series", stated)
    units = {name: Unit.of(entry.unit) for name, entry in {**model.parameters, **outputs(model)}.items()}
    for name in formulas:
        with error_context(f"series.{name}"):
            _check_new(name, model)
    for name, formula in formulas.items():
        with error_context(f"series.{name}"):
            for used in formula.names:
                _check_yearly_name(used, model, [*units, *formulas])
            units[name] = formula_unit(formula, stated[name], units)
        if not units[name].is_firm and role_by_name(name).is_money:
            units[name] = _currency(model) or units[name]
        formulas[name] = replace(formula, has_firm_unit=units[name].is_firm)
    added = {name: Series(units[name].text, keys.label or in_words(name)) for name, keys in stated.items()}
    changed = copy.copy(model)
    changed.formulas = formulas
    changed.series = model.series | added
    own = {name: model.parameters[name] for name in model.own_parameters}
    changed.roles = model.roles.with_additions(added, {name: formulas[name].names for name in formulas}, own)
    changed._freeze()
    return changed


def parse_formulas(table: str, stated: Mapping[str, FormulaKeys]) -> dict[str, Formula]:
    """Each comes after those that it uses."""
    check_limit("formulas", len(stated))
    formulas = {}
    for name, keys in named(table, stated, lambda _, keys: keys).items():
        with error_context(f"{table}.{name}"):
            formulas[name] = Formula.parse(keys.formula)
    uses = {name: [_defining(used, formulas) for used in formula.names] for name, formula in formulas.items()}
    try:
        order = list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        raise InputError(
            f"{table}.{circle[0]}: the formulas go round in a circle: {' uses '.join(circle)}. "
            "A formula needs a new name, and cannot depend on itself."
        ) from None
    return {name: formulas[name] for name in order if name in formulas}


def formula_unit(formula: Formula, keys: FormulaKeys, units: Mapping[str, Unit]) -> Unit:
    return unit_of(formula, units) if keys.unit is None else Unit.of(keys.unit)


def check_single_valued(name: str, model: Model) -> None:
    if as_numbers(name, model.parameters[name].default).shape:
        raise InputError(f"the parameter {name} has several values. A formula takes only single numbers.")


def split_quantile(name: str) -> tuple[str, float | None]:
    """For example `("ssb_min", 0.05)` for `ssb_min_q5`."""
    match = _QUANTILE.fullmatch(name)
    return (match[1], int(match[2]) / 100) if match else (name, None)


def _defining(name: str, formulas: Mapping[str, Formula]) -> str:
    return name if name in formulas else split_quantile(name)[0]


def _currency(model: Model) -> Unit | None:
    """That of its profits and benefits, if they have just one."""
    texts = {series.unit for name, series in model.series.items() if model.roles.of(name).is_money}
    return Unit.of(texts.pop(), is_firm=False) if len(texts) == 1 else None


def _parameter(keys: OwnParameterKeys) -> Parameter:
    low = -math.inf if keys.min is None else keys.min
    high = math.inf if keys.max is None else keys.max
    check_range("value", as_numbers("value", keys.value), low, high)
    return Parameter(keys.value, keys.unit, keys.description, min=low, max=high)


def _check_new(name: str, model: Model) -> None:
    taken = {
        "a column in every table": RESERVED,
        "a control": model.controls,
        "a series of the model": [*model.series, *declared_series(model)],
        "a parameter": model.parameters,
    }
    for kind, names in taken.items():
        if name in names:
            raise InputError(f"{name} is already the name of {kind}. Choose another name.")


def _check_yearly_name(name: str, model: Model, known: list[str]) -> None:
    """A name that is both a series and a parameter means the series."""
    if name in outputs(model):
        return
    if name in model.parameters:
        check_single_valued(name, model)
    elif name in declared_series(model):
        example = next(element for element in model.series if element.startswith(f"{name}_"))
        raise InputError(f"the series {name} has several values. Name single ones, such as {example}.")
    elif name not in known:
        error = unknown("series, control or parameter", name, known)
        raise InputError(f"{error} A formula of metrics belongs under [metrics].")
