"""What a model is: named quantities, a function that advances one year, and a bundled model's extras."""

import copy
import keyword
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from paretofish.arrays import Floats
from paretofish.engine.tracing.references import is_helper, keep_definitions
from paretofish.errors import InputError, brief, unknown
from paretofish.limits import LIMITS
from paretofish.model.fields import Fields
from paretofish.model.formula import Formula
from paretofish.model.quantities import (
    Control,
    Inputs,
    Parameter,
    Series,
    as_numbers,
    check_inputs,
    checked_axes,
    discount_rate,
    elements,
)
from paretofish.model.roles import Kind, Role, Roles
from paretofish.read_only import ReadOnlyDict, read_only
from paretofish.tables.lining_up import by_age
from paretofish.tables.table import is_labelled, is_pandas
from paretofish.units import in_words

Step = Callable[[Fields, Fields, Fields, Fields], None]

RESERVED = ("year", "policy")  # the index columns of tables
_FLOWS = (Kind.HARVEST, Kind.LANDINGS, Kind.PROFIT, Kind.BENEFIT)  # which add up over the steps of a year
_STANDING = (Kind.BIOMASS, Kind.SSB)
Quantity = TypeVar("Quantity", Control, Series)


class Model:
    """A fishery model, defined by one year of its dynamics.

    Parameters
    ----------
    step
        `step(state, control, p, out)` reads this year's `control.<name>` and `p.<name>`, sets each
        `out.<name>`, and moves each `state.<name>` on to next year. It is ordinary Python with NumPy.
    state
        Each state variable's value at the start of year 1: a number, an array, a parameter's name, or a
        function of `p`.
    controls
        Each control, or its `(min, max)`.
    series
        Each yearly output, or its unit. A name ending in `_profit` or `_benefit` gets an NPV.
    parameters
        Each parameter, or its default. `discount_rate` is added, at 0.05, if missing.
    name
        For tables and messages.
    shown
        The series that figures draw over time. By default, the first six.
    steps_per_year
        How often the step is called in a year, each time under that year's controls and parameters. The step
        then moves the state on by that share of a year, and each `Series` says whether it is `summed`.
    """

    # What a scenario has added to its own copy. They are among the `series` and `parameters`.
    formulas: Mapping[str, Formula] = ReadOnlyDict({}, "give formulas to a scenario, under its `series`.")
    own_parameters: tuple[str, ...] = ()

    def __init__(
        self,
        step: Step,
        *,
        state: Mapping[str, ArrayLike | str | Callable[[Fields], Any]],
        controls: Mapping[str, Control | tuple[float, float]],
        series: Mapping[str, Series | str],
        parameters: Mapping[str, Parameter | ArrayLike] | None = None,
        name: str = "own model",
        shown: Sequence[str] = (),
        steps_per_year: int = 1,
    ) -> None:
        if not callable(step):
            raise InputError(f"step = {brief(step)} is not a function. Give step(state, control, p, out).")
        self.step = step
        self.name = name
        self.steps_per_year = _checked_steps(steps_per_year)
        self._file = ""  # as a scenario named it
        self.state = named("state", state, _in_age_order)
        self.parameters = named("parameters", parameters or {}, _parameter)
        self.parameters.setdefault("discount_rate", discount_rate(0.05))
        self._declared_controls = named("controls", controls, _control)
        self.controls = _single_values("controls", self._declared_controls)
        self._declared = named("series", series, _series)
        self.series = _single_values("series", self._declared)
        without_flags = [name for name, entry in self.series.items() if not entry.warning]
        self.shown = tuple(shown) or tuple(without_flags[:6])
        self._check()
        self.roles = Roles(self._declared, self.controls, self.parameters, extras(self).roles)
        self._summed = [name for name in self.series if self._is_summed(name)]
        if not isinstance(self, BundledModel):
            self.state = {name: _as_function(start) for name, start in self.state.items()}
            keep_definitions(step, *self.state.values())
        self._freeze()

    def __repr__(self) -> str:
        return f"Model({self.name!r}, controls={list(self.controls)}, series={list(self.series)})"

    def _freeze(self) -> None:
        """Scenarios are checked against their model once, and share it, so they would miss a later edit."""
        refusal = (
            "a model cannot be changed in place. Give <name> to a scenario, under its `parameters` or its "
            "`controls`; or define another Model."
        )

        def frozen(name: str, value: Any) -> Any:
            return read_only(value, refusal.replace("<name>", repr(name)))

        state = {name: frozen(f"{name}_start", start) for name, start in self.state.items()}
        parameters = {
            name: replace(entry, default=frozen(name, entry.default))
            for name, entry in self.parameters.items()
        }
        self.state = ReadOnlyDict(state, refusal)
        self.parameters = ReadOnlyDict(parameters, refusal)
        self.controls = ReadOnlyDict(self.controls, refusal)
        self.series = ReadOnlyDict(self.series, refusal)

    def _check(self) -> None:
        if not self.controls or not self.series:
            raise InputError(f"{self.name} needs at least one control and one series.")
        for name in [*self.controls, *self.series]:
            if name in RESERVED:
                raise InputError(f"{name!r} is the name of a column in every table. Choose another name.")
        for name in [*self.controls, *self._declared_controls]:
            if name in self.series or name in self._declared:
                raise InputError(f"{name!r} is both a control and a series. Rename one.")
        for name in self.shown:
            if name not in self.series:
                raise unknown("series", name, self.series)
        for name, start in self.state.items():
            if isinstance(start, str):
                if start not in self.parameters:
                    raise unknown("parameter", start, self.parameters)
                self.parameters[start] = replace(self.parameters[start], yearly=False)
            elif not callable(start):
                as_numbers(f"state {name}", start)
        check_inputs(self.parameters, {}, years=1)

    def _is_summed(self, name: str) -> bool:
        series = self.series[name]
        kind = self.roles.of(name).kind
        if series.summed is not None:
            return series.summed
        if kind in _FLOWS or series.warning:
            return True
        if kind not in _STANDING and self.steps_per_year > 1:
            raise InputError(
                f"{self.name} has {self.steps_per_year} steps in a year, so the series {name} must say which "
                "value the year has. Give pf.Series(..., summed=True) for the sum over the steps, as for a "
                "catch; or summed=False for the first step's value, as for a biomass."
            )
        return False


def _checked_steps(given: Any) -> int:
    most = LIMITS["steps in a year"]
    if isinstance(given, bool) or not isinstance(given, int | np.integer) or not 1 <= given <= most:
        raise InputError(
            f"steps_per_year = {brief(given)} cannot be used. Give a whole number from 1 to {most:,}."
        )
    return int(given)


@dataclass(frozen=True)
class Resampling:
    """Parameters that are drawn together, from a model's own data.

    `draw(random, replicates, years)` gives an array for each name, in the order below. Those of `constant`
    are by replicate, and the others by replicate and year. `multiplied` keep their values, times the draws.
    If the data cannot be drawn from, `obstacle` says why, and what to do.
    """

    draw: Callable[[np.random.Generator, int, int], list[Floats]]
    constant: tuple[str, ...] = ()
    yearly: tuple[str, ...] = ()
    multiplied: tuple[str, ...] = ()
    obstacle: str = ""

    @property
    def names(self) -> set[str]:
        return {*self.constant, *self.yearly, *self.multiplied}


@dataclass(frozen=True)
class Forecast:
    """How a control that is a catch limit follows from a fishing rate, for an estimated stock.

    Attributes
    ----------
    model, rate, taken
        The same fishery with the control `rate` in place of the limit, and its series of what then counts.
    observes
        The series that is held against the trigger.
    estimated, unseen
        The state variable that is seen with error; and those that are known only from earlier forecasts.
    official
        The parameters that hold the agreed target and trigger, or none.
    shared_by, total_rate
        The controls of every fleet that catches the stock, and the series of the rate that they add up to.
    """

    model: Model
    rate: str
    taken: str
    observes: str
    estimated: str
    unseen: tuple[str, ...]
    official: tuple[str, ...]
    shared_by: tuple[str, ...]
    total_rate: str


@dataclass(frozen=True)
class Chokes:
    """What stops a fleet under quotas.

    Attributes
    ----------
    series
        For each stock in which it has a share, the series that is 1 when that stock sets its effort.
    stops_first
        Whether that is the stock whose quota it uses up first, and not last.
    """

    series: Mapping[str, str]
    stops_first: bool


@dataclass(frozen=True, kw_only=True)
class Regression:
    """One of a model's equations, which predicts a survival from other series of the same year.

    Errors are normal on the logarithm of the mortality, which is minus the logarithm of the survival.

    Attributes
    ----------
    survival
        The series that is predicted.
    predictors
        The series that it is predicted from, each with words that tell a user what to supply.
    mortality
        `mortality(*predictors, p)`: the very function that the step calls. It must broadcast over arrays.
    priors
        The parameters to estimate, each with a distribution as `[uncertainty.parameters]` would give it.
    """

    survival: str
    predictors: Mapping[str, str]
    mortality: Callable[..., Floats]
    priors: Mapping[str, Mapping[str, Sequence[float]]]


def _accept(inputs: Inputs) -> None:
    """Any values go together. A lambda would keep a scenario from being pickled."""


@dataclass(frozen=True, kw_only=True)
class Extras:
    """What a bundled model may add to the public interface.

    Attributes
    ----------
    check
        Refuses a set of parameters whose values do not go together.
    without_trends
        The parameter values under which constant controls lead to a steady state.
    regression
        The equation whose parameters `fit` can estimate from a yearly table.
    roles
        The role of each name that has one, for a model whose names would mislead. By default the names say.
    common_flags
        Series that give notices as flags do, but which are too common to have a column on a front.
    chokes
        For each fleet under quotas, what stops it.
    resamplings
        What `[uncertainty]` can `resample`, by name.
    forecasts
        For each control that the ICES rule can set, a function that gives its forecast.
    states
        The unit, and the labels of the values, of states that do not start from a parameter.
    state_ages
        The ages of the states by age that do not start from a parameter.
    within_year
        For a share of the year, a model with the same states, controls and parameters. Its series are the
        series and states that a survey can see, as they are at that time.
    by_effort
        If some control is a catch limit or an F: from a scenario's tables and parameters, the keys that make
        it an effort.
    single_stocks
        For each stock: from a scenario's tables and inputs, that stock on its own, as a `SingleStock`.
    """

    check: Callable[[Inputs], None] = _accept
    without_trends: Mapping[str, Any] = field(default_factory=dict)
    regression: Regression | None = None
    roles: Mapping[str, Role] | None = None
    common_flags: Mapping[str, str] = field(default_factory=dict)
    chokes: Mapping[str, Chokes] = field(default_factory=dict)
    resamplings: Mapping[str, Resampling] = field(default_factory=dict)
    forecasts: Mapping[str, Callable[[], Forecast]] = field(default_factory=dict)
    states: Mapping[str, Series] = field(default_factory=dict)
    state_ages: Mapping[str, Sequence[int]] = field(default_factory=dict)
    within_year: Callable[[float], Model] | None = None
    by_effort: Callable[[Mapping[str, Any], Mapping[str, Any]], dict[str, Any]] | None = None
    single_stocks: Mapping[str, Callable[[Mapping[str, Any], Inputs], Any]] = field(default_factory=dict)


class BundledModel(Model):
    """A model that comes with the package, so that a result names it and need not hold its code."""

    def __init__(self, step: Step, extras: Extras | None = None, **definition: Any) -> None:
        self.extras = extras or Extras()
        super().__init__(step, **definition)


def extras(model: Model) -> Extras:
    return model.extras if isinstance(model, BundledModel) else Extras()


def outputs(model: Model) -> dict[str, Control | Series]:
    """Every yearly series, the controls first."""
    return {**model.controls, **model.series}


def step_outputs(model: Model) -> dict[str, Control | Series]:
    """The same, without the series that a scenario's formulas add."""
    return {**model.controls, **step_series(model)}


def step_series(model: Model) -> dict[str, Series]:
    return {name: entry for name, entry in model.series.items() if name not in model.formulas}


def step_parameters(model: Model) -> dict[str, Parameter]:
    """Its parameters, without those that a scenario adds."""
    return {name: entry for name, entry in model.parameters.items() if name not in model.own_parameters}


def with_formulas(model: Model, series: Mapping[str, Any], parameters: Mapping[str, Any]) -> dict[str, Any]:
    """From the values of `step_outputs`, those of all `outputs`. They are arrays or traced symbols."""
    values = {**parameters, **series}
    for name, formula in model.formulas.items():
        values[name] = formula(values)
    return {name: values[name] for name in outputs(model)}


def declared_series(model: Model) -> dict[str, Series]:
    """The series as the step sees them, with each array whole."""
    return model._declared


def declared_controls(model: Model) -> dict[str, Control]:
    """The controls as the step sees them, with each array whole."""
    return model._declared_controls


def summed_series(model: Model) -> list[str]:
    """Those that add up over the steps of a year. The others, and the controls, are the first step's."""
    return model._summed


def _single_values(noun: str, declared: Mapping[str, Quantity]) -> dict[str, Quantity]:
    """Each element of an array becomes a series, or a control, of its own."""
    values: dict[str, Quantity] = {}
    for whole, quantity in declared.items():
        for name, labels in elements(whole, quantity.by):
            if name in values or (quantity.by and name in declared):
                raise InputError(f"two {noun} give rise to the name {name}. Rename one.")
            values[name] = replace(quantity, label=_element_label(quantity.label, labels), by={})
    return values


def _element_label(whole: str, labels: Mapping[str, int | str]) -> str:
    words = [f"{axis} {label}".replace("_", " ") for axis, label in labels.items()]
    return ", ".join([whole, *words])


def named(kind: str, entries: Any, convert: Callable[[str, Any], Any]) -> dict[str, Any]:
    """Check that `entries` is a dictionary with usable names, and convert each entry."""
    if not isinstance(entries, Mapping):
        raise InputError(f"{kind} = {brief(entries)} is not a dictionary. Give {{name: ...}}.")
    for name in entries:
        is_word = isinstance(name, str) and re.fullmatch(r"[^\W\d_]\w*", name)
        if not is_word or keyword.iskeyword(name):
            raise InputError(f"{kind}: {brief(name)} cannot be a name. Use letters, digits and underscores.")
    return {name: convert(name, entry) for name, entry in entries.items()}


def _parameter(name: str, entry: Any) -> Parameter:
    parameter = entry if isinstance(entry, Parameter) else Parameter(entry)
    as_numbers(name, parameter.default)
    return replace(parameter, default=_in_age_order(name, parameter.default, parameter.ages))


def _in_age_order(name: str, entry: Any, ages: Sequence[int] = ()) -> Any:
    """A pandas object as plain numbers. A Series is lined up if its labels are known to be ages."""
    if not is_pandas(entry):
        return copy.deepcopy(entry)  # the user may go on to change an array for another model
    values = as_numbers(name, entry)
    is_by_age = len(ages) > 0 or str(entry.index.name).lower() == "age"
    if entry.ndim == 1 and is_labelled(entry) and is_by_age:
        values = by_age(name, list(entry.index), values, list(ages))
    return values.tolist()


def _as_function(start: Any) -> Any:
    """A start may be any callable, such as a method or a `functools.partial`."""
    if not callable(start) or is_helper(start) or isinstance(start, SealedStep):
        return start
    return lambda p: start(p)


def _control(name: str, entry: Any) -> Control:
    bounds = as_numbers(name, (entry.min, entry.max) if isinstance(entry, Control) else entry)
    if bounds.shape != (2,) or bounds[0] > bounds[1]:
        raise InputError(
            f"control {name} = {brief(bounds)} is not a range. Give (min, max), the lower first."
        )
    control = entry if isinstance(entry, Control) else Control(*bounds.tolist())
    return replace(control, label=control.label or in_words(name), by=checked_axes(name, control.by))


def _series(name: str, entry: Any) -> Series:
    series = entry if isinstance(entry, Series) else Series(str(entry))
    if not isinstance(series.summed, bool | None):
        raise InputError(f"{name} has summed = {brief(series.summed)}. Give True or False.")
    return replace(series, label=series.label or in_words(name), by=checked_axes(name, series.by))


class SealedStep:
    """Stands in for the step, or a rule, of a result that was read without trusting its code."""

    def __init__(self, source: str | None, fingerprint: str) -> None:
        self.source = source
        self.fingerprint = fingerprint

    def __call__(self, *views: Any) -> None:
        if self.source is None:
            raise InputError(
                "this result's model or rule was typed at a prompt or uses objects that cannot be stored, so "
                "its code is not in the result. Simulate the policy on your own scenario instead."
            )
        raise InputError(
            "this result holds its model or a rule as Python code, in run.json, and simulating would run it. "
            "If you trust its author, add --trust-code (in Python: pf.read(folder, trust_code=True))."
        )


def check_unsealed(*functions: Any) -> None:
    for function in functions:
        if isinstance(function, SealedStep):
            function()  # raises the error that says why it may not run
