"""The parameters to estimate: which of their values are free, which are tied, and within what bounds."""

import itertools
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from paretofish.analysis.fit.posterior import Prior
from paretofish.arrays import Floats, Integers
from paretofish.errors import InputError, brief, error_context, unknown
from paretofish.model.model import Model
from paretofish.model.quantities import Parameter, as_numbers
from paretofish.model.starts import start_parameter
from paretofish.scenario.spec import Spec
from paretofish.tables.keys import Keys
from paretofish.tables.labels import element_numbers

HELD = -1
FACTOR = "times its value"  # the unit of an estimated factor
_ALMOST_ZERO = 1e-9  # of its start: the lower bound of a value that must be above 0
_LINEAR_BELOW = 0.01  # of its start: a value that may be 0 must be able to get there


class EstimateKeys(Keys):
    min: float | None = None
    max: float | None = None
    yearly: bool = False
    factor: bool = False
    groups: Any = None


class Variables(NamedTuple):
    """The numbers that a fit searches. Each field has an entry for each of them."""

    labels: np.ndarray
    start: Floats
    lower: Floats
    upper: Floats
    units: np.ndarray
    is_sd: np.ndarray  # at any values of the others, the best sd is known without a search
    is_yearly: np.ndarray  # whether it holds for one year only

    @classmethod
    def named(
        cls,
        labels: Sequence[str],
        start: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        unit: str = "",
        is_sd: bool = False,
        is_yearly: bool = False,
    ) -> "Variables":
        """One number holds for them all."""
        count = len(labels)
        start, lower, upper = (np.full(count, values, np.float64) for values in (start, lower, upper))
        units = np.full(count, unit, object)
        marks = np.full(count, is_sd), np.full(count, is_yearly)
        return cls(np.array(labels, object), start, lower, upper, units, *marks)

    @classmethod
    def joined(cls, blocks: Sequence["Variables"]) -> "Variables":
        return cls(*(np.concatenate(field) for field in zip(*blocks, strict=True)))

    @property
    def sizes(self) -> Floats:
        """Against which a change is large or small."""
        return np.where(self.start == 0, 1, abs(self.start))


class SearchScale:
    """Logarithms for what cannot be negative, since ridges such as that of a product are then straight."""

    def __init__(self, variables: Variables) -> None:
        self._variables = variables
        self.is_log = (variables.lower >= 0) & (variables.start > 0)
        self._shift = np.where(self.is_log & (variables.lower == 0), _LINEAR_BELOW * variables.start, 0.0)
        self.lower = self.forward(variables.lower)
        self.upper = self.forward(variables.upper)

    def forward(self, values: Floats) -> Floats:
        return np.log(values + self._shift, out=np.array(values), where=self.is_log)

    def back(self, scaled: Floats) -> Floats:
        """What is on a bound, or beyond it, comes back as exactly that bound."""
        values = np.exp(scaled, out=np.array(scaled), where=self.is_log) - self._shift
        values = np.clip(values, self._variables.lower, self._variables.upper)
        values = np.where(scaled >= self.upper, self._variables.upper, values)
        return np.where(scaled <= self.lower, self._variables.lower, values)

    def slopes(self, values: Floats) -> Floats:
        """Of `back`, where it gives `values`."""
        return np.where(self.is_log, values + self._shift, 1.0)


@dataclass(frozen=True)
class Unknown:
    """One parameter. `base` and `slots` are (years, ...) if it varies by year, and otherwise (1, ...).

    Attributes
    ----------
    base
        Its values before the fit.
    slots
        Which of its `variables` each value is, or is multiplied by; or HELD.
    """

    parameter: str
    base: Floats
    slots: Integers
    is_yearly: bool
    is_factor: bool
    variables: Variables
    prior: Prior | None

    def values(self, estimates: Floats) -> Floats:
        """At these values of its variables, of which there may be many rows."""
        estimated = estimates[..., self.slots] * (self.base if self.is_factor else 1)
        return np.asarray(np.where(self.slots == HELD, self.base, estimated))


def estimated_parameters(model: Model, names: Collection[str]) -> dict[str, str]:
    """The parameter that each of the `names` stands for. That of a state is its start."""
    starts = {state: start_parameter(model, state) for state in model.state}
    parameters = {}
    for name in names:
        if name in model.parameters or name in starts.values():
            parameters[name] = name
        elif name in starts:
            parameters[name] = starts[name]
        else:
            choices = [*model.parameters, *model.state]
            raise InputError(f"estimate: {unknown('parameter or state', name, choices)}")
    if len(set(parameters.values())) < len(parameters):
        raise InputError(
            f"estimate: {brief(list(names))} has a state and the parameter of its start. Keep one."
        )
    return parameters


def unknown_of(
    name: str, parameter_name: str, keys: EstimateKeys, prior_keys: Any, past: Spec, fitted_years: int
) -> Unknown:
    """`past` is the replay. Values that belong only to years after the `fitted_years` are held."""
    inputs = past.inputs
    parameter = past.model.parameters[parameter_name]
    with error_context(f"estimate {name}"):
        groups = _groups(keys, parameter, past.years, parameter_name in inputs.yearly)
        is_yearly = len(groups) > 1 or parameter_name in inputs.yearly
        base = inputs.by_year(parameter_name) if is_yearly else inputs.constant[parameter_name][None]
        slots = _slots(np.broadcast_to(groups, base.shape), fitted_years)
    distinct_slots, firsts = np.unique(slots, return_index=True)
    firsts = firsts[distinct_slots != HELD]  # the first value of each variable gives its name and its start
    start = np.ones(len(firsts)) if keys.factor else base.ravel()[firsts]
    lower, upper = _factor_bounds(parameter, base, slots) if keys.factor else _bounds(parameter, start)

    prior = None
    if prior_keys is not None:
        with error_context("priors"):
            prior = Prior(name, prior_keys, Parameter(1.0, min=lower.min(), max=upper.max()))
        lower = np.maximum(lower, prior.low)
        upper = np.minimum(upper, prior.high)
    if keys.min is not None:
        lower = np.maximum(lower, keys.min)
    if keys.max is not None:
        upper = np.minimum(upper, keys.max)
    is_shut = lower >= upper
    if is_shut.any():
        raise InputError(
            f"estimate {name}: the model, `min`, `max` and the prior leave it no room, "
            f"from {lower[is_shut][0]:g} to {upper[is_shut][0]:g}. Widen them."
        )

    labels = _labels(name, parameter, slots, keys.factor, past.keys.first_year)
    unit = FACTOR if keys.factor else parameter.unit
    names = [labels[i] for i in firsts]
    differs_by_year = bool((slots != slots[0]).any())
    variables = Variables.named(
        names, _inside(start, lower, upper), lower, upper, unit, is_yearly=differs_by_year
    )
    return Unknown(parameter_name, base, slots, is_yearly, keys.factor, variables, prior)


def _groups(keys: EstimateKeys, parameter: Parameter, years: int, is_given_by_year: bool) -> Floats:
    """As (years or 1, ...): equal numbers for values that are tied, and 0 for those that are held."""
    shape = np.shape(parameter.default)
    if keys.groups is not None:
        groups = as_numbers("groups", keys.groups)
        by_year = keys.yearly or groups.shape != shape
        if groups.shape not in (shape, (years, *shape)):
            raise InputError(
                f"`groups` has shape {groups.shape}. Give the parameter's shape, {shape}, "
                f"or that for each of the {years} years."
            )
    elif keys.factor:
        groups = np.ones(shape)
        by_year = keys.yearly
    else:
        groups = np.arange(1.0, np.size(parameter.default) + 1).reshape(shape)
        by_year = keys.yearly or is_given_by_year
    if by_year and not parameter.yearly:
        raise InputError("it cannot vary by year. Estimate one value for all years.")
    if groups.shape != shape:
        return groups
    _, ranks = np.unique(groups, return_inverse=True)
    numbers = [1 + ranks.reshape(shape) + year * groups.size for year in range(years if by_year else 1)]
    return np.where(groups == 0, 0, numbers)


def _slots(groups: Floats, fitted_years: int) -> Integers:
    """The groups that the data reach, numbered from 0 as they come."""
    reached = groups[:fitted_years]
    free = dict.fromkeys(reached[reached != 0].tolist())
    if not free:
        raise InputError("`groups` holds every value as it is. Give a number other than 0 to some.")
    slot_of = {group: slot for slot, group in enumerate(free)}
    return np.array([slot_of.get(group, HELD) for group in groups.flat]).reshape(groups.shape)


def _labels(name: str, parameter: Parameter, slots: Integers, is_factor: bool, first_year: int) -> list[str]:
    """Of every value, with its year and its place in the array wherever these tell the variables apart."""
    axes = [element_numbers(size) for size in slots.shape[1:]]
    if axes and parameter.ages:
        axes[-1] = list(parameter.ages)
    has_one_variable_a_year = all(len(set(year.flat) - {HELD}) < 2 for year in slots)
    if has_one_variable_a_year and (is_factor or HELD not in slots):
        names = [name] * slots[0].size
    else:
        names = ["_".join([name, *map(str, numbers)]) for numbers in itertools.product(*axes)]
    if (slots == slots[0]).all():
        return names
    return [f"{element}[{first_year + year}]" for year in range(len(slots)) for element in names]


def _bounds(parameter: Parameter, start: Floats) -> tuple[Floats, Floats]:
    lower = np.full(len(start), parameter.min, np.float64)
    if parameter.positive:
        lower = np.maximum(lower, _ALMOST_ZERO * start)
    return lower, np.full(len(start), parameter.max, np.float64)


def _factor_bounds(parameter: Parameter, base: Floats, slots: Integers) -> tuple[Floats, Floats]:
    """Those that keep every value within the parameter's range, and its sign."""
    is_scaled = (slots != HELD) & (base != 0)
    least, most = np.sort(np.outer(1 / base[is_scaled], [parameter.min, parameter.max]), axis=1).T
    lower = np.full(slots.max() + 1, _ALMOST_ZERO)
    upper = np.full(slots.max() + 1, np.inf)
    np.maximum.at(lower, slots[is_scaled], least * (1 + 1e-12))
    np.minimum.at(upper, slots[is_scaled], most * (1 - 1e-12))
    return lower, upper


def _inside(start: Floats, lower: Floats, upper: Floats) -> Floats:
    """A start outside narrower bounds moves to their middle, or to the only one."""
    with np.errstate(invalid="ignore"):
        middle = np.where(np.isfinite(upper - lower), (lower + upper) / 2, np.clip(start, lower, upper))
    return np.where((lower <= start) & (start <= upper), start, middle)
