"""Random draws, made beforehand from a seed and shared by every policy."""

import math
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError, error_context, unknown
from paretofish.language.inputs import Inputs
from paretofish.language.model import Model, extras, outputs
from paretofish.language.noise import autocorrelated
from paretofish.language.quantities import Parameter, check_range
from paretofish.limits import check_limit
from paretofish.scenarios.controls import Plan
from paretofish.scenarios.decisions import Decisions
from paretofish.scenarios.schema import Distribution, Shock, UncertaintyKeys

IMPLEMENTATION_ERROR = 1  # the side of `Cases.errors` for implementation
INPUTS_LIMIT = "simulated inputs (replicates x years x varying values)"

_MAX_REDRAWS = 1000


class Purpose(IntEnum):
    """Each purpose has replicates of its own, which are independent of the others'."""

    SEARCH = 0
    REPORT = 1  # the fresh replicates
    LIMITS = 2  # on which policies must keep a margin from their limits


@dataclass(frozen=True, eq=False)
class DrawnInputs(Sequence[Inputs]):
    """The inputs of many replicates: `usual`, but for values that have a first axis of replicates."""

    usual: Inputs
    replicates: int
    constant: Mapping[str, Floats]
    yearly: Mapping[str, Floats]

    def __len__(self) -> int:
        return self.replicates

    def __getitem__(self, replicate: Any) -> Any:
        if replicate >= self.replicates:
            raise IndexError(replicate)
        constant = {name: values[replicate] for name, values in self.constant.items()}
        yearly = {name: values[replicate] for name, values in self.yearly.items()}
        return self.usual.adding(constant, yearly)

    def stacked(self, name: str) -> Floats:
        """A parameter as (replicates or 1, years or 1, ...)."""
        if name in self.yearly:
            return self.yearly[name]
        if name in self.constant:
            return self.constant[name][:, None]
        if name in self.usual.yearly:
            return self.usual.yearly[name][None]
        return self.usual.constant[name][None, None]


class Cases(NamedTuple):
    """The replicates over which policies are simulated."""

    inputs: Sequence[Inputs]
    errors: Floats  # (replicates, years, controls, sides): factors on what is done, and on what a rule sees
    are_drawn: bool = False  # if not, a forecaster knows the inputs

    @property
    def yearly(self) -> set[str]:
        """The parameters that vary by year in any replicate."""
        alike = [self.inputs[0]] if isinstance(self.inputs, DrawnInputs) else self.inputs
        return {name for inputs in alike for name in inputs.yearly}


def observed_sides(plan: Plan) -> dict[int, str]:
    """The series that a rule observes, by their sides of `Cases.errors`."""
    return {
        position + (position >= IMPLEMENTATION_ERROR): series for position, series in enumerate(plan.observes)
    }


def _sides(decisions: Decisions) -> int:
    """How many sides of `Cases.errors` are in use."""
    return 1 + max(1, *(len(plan.observes) for plan in decisions.plans))


def certain_cases(model: Model, inputs: Sequence[Inputs]) -> Cases:
    """One replicate for each set of inputs, with nothing random in it."""
    shape = len(inputs), inputs[0].years, len(model.controls), 1 + len(outputs(model))
    return Cases(inputs, np.broadcast_to(1.0, shape))


def draw_replicates(
    keys: UncertaintyKeys,
    model: Model,
    inputs: Inputs,
    decisions: Decisions,
    seed: int,
    purpose: Purpose,
    generator: type[np.random.Generator] = np.random.Generator,
    given: Collection[str] = (),
    span: int = 0,
) -> Cases:
    """The replicates for one `Purpose`.

    The `given` parameters keep their values in `inputs`, and take only shocks. With a `span` of years beyond
    the horizon, the draws are the first years of those that so long a scenario has.
    """
    count = keys.replicates if purpose == Purpose.SEARCH else keys.fresh_replicates
    years = inputs.years

    def stream(source: str) -> np.random.Generator:
        # A stream each, so that adding one source of noise leaves the others as they were.
        return generator(np.random.PCG64([seed, int(purpose), zlib.crc32(source.encode())]))

    values = {
        name: sample_distribution(
            name, distribution, model.parameters[name], stream(f"parameter {name}"), count
        )
        for name, distribution in keys.parameters.items()
    }
    for name, sets in parameter_sets(model, keys.draws).items():
        values[name] = sets[np.resize(stream("draws").permutation(len(sets)), count)]
    shocks = {
        name: _lognormal(shock, stream(f"shock {name}"), count, years) for name, shock in keys.shocks.items()
    }
    yearly: dict[str, Floats] = {}
    for name in keys.resample:
        resampling = extras(model).resamplings[name]
        arrays = iter(resampling.draw(stream(f"resample {name}"), count, max(years, span)))
        for names, drawn_so in zip(resampling.groups, (values, yearly, shocks), strict=True):
            drawn_so.update(zip(names, arrays, strict=False))
    yearly, shocks = ({n: sets[:, :years] for n, sets in each.items()} for each in (yearly, shocks))
    values, yearly = ({n: sets for n, sets in each.items() if n not in given} for each in (values, yearly))

    unshocked = DrawnInputs(inputs, count, values, yearly)
    shocked = {
        name: np.minimum((unshocked.stacked(name).T * factors.T).T, model.parameters[name].max)
        for name, factors in shocks.items()
    }
    drawn = DrawnInputs(inputs, count, values, yearly | shocked)
    if keys.parameters or keys.draws or keys.shocks:  # a model checks its own past
        _check_replicates(model, drawn)

    cases = certain_cases(model, drawn)._replace(are_drawn=True)
    if keys.observation_error or keys.implementation_error:  # otherwise the factors take no memory
        cases = cases._replace(errors=cases.errors[..., : _sides(decisions)].copy())
    for c, plan in enumerate(decisions.plans):
        for side, series in (observed_sides(plan) | {IMPLEMENTATION_ERROR: plan.name}).items():
            if series in (
                spreads := keys.implementation_error
                if side == IMPLEMENTATION_ERROR
                else keys.observation_error
            ):
                random = stream(f"error {int(side == IMPLEMENTATION_ERROR)} {series}")
                cases.errors[:, :, c, side] = _lognormal(spreads[series], random, count, years)
    return cases


def _check_replicates(model: Model, drawn: DrawnInputs) -> None:
    """Thousands of replicates are checked at one go, if the check reads nothing that was drawn."""
    usual = drawn.usual
    names = {*drawn.constant, *drawn.yearly}
    constant = {name: value for name, value in usual.constant.items() if name not in names}
    yearly = {name: value for name, value in usual.yearly.items() if name not in names}
    try:
        extras(model).check(Inputs(usual.years, constant, yearly))
    except KeyError:
        for inputs in drawn:
            extras(model).check(inputs)


def check_uncertainty(keys: UncertaintyKeys, model: Model, inputs: Inputs, decisions: Decisions) -> None:
    parameters = model.parameters
    allowed = {
        "shocks": ("parameter that can vary by year", [name for name, p in parameters.items() if p.yearly]),
        "parameters": (
            "single-valued parameter",
            [n for n, p in parameters.items() if not np.ndim(p.default)],
        ),
        "observation_error": (
            "series that a rule observes",
            [series for plan in decisions.plans for series in plan.observes],
        ),
        "implementation_error": ("control", list(model.controls)),
    }
    for table, (kind, names) in allowed.items():
        for name in getattr(keys, table).keys() - set(names):
            raise InputError(f"{table}: {unknown(kind, name, names)}")
    for name, distribution in keys.parameters.items():
        sample_distribution(name, distribution, parameters[name], np.random.default_rng(0), 100)
    with error_context("draws"):
        drawn = parameter_sets(model, keys.draws)
    for name in drawn.keys() & keys.parameters.keys():
        raise InputError(f"{name} has both a distribution and a column of draws. Keep one.")
    for name in {*drawn, *keys.parameters} & inputs.yearly.keys():
        raise InputError(f"{name} is both drawn and given by year. Keep one, or give it shocks instead.")
    _check_resampling(keys, model, inputs, {*drawn, *keys.parameters})
    replicates = max(keys.replicates, keys.fresh_replicates)
    check_limit(INPUTS_LIMIT, replicates * replicate_size(keys, model, inputs, decisions))


def replicate_size(keys: UncertaintyKeys, model: Model, inputs: Inputs, decisions: Decisions) -> int:
    """About how many values one replicate holds."""
    resampled = (extras(model).resamplings[name] for name in keys.resample)
    by_year = {*keys.shocks, *inputs.yearly}
    by_year.update(name for each in resampled for name in each.yearly + each.multiplied)
    varying = sum(inputs.first(name).size for name in by_year) + 8
    varying += len(model.controls) * _sides(decisions)
    return inputs.years * varying + sum(value.size for value in inputs.constant.values())


def _check_resampling(keys: UncertaintyKeys, model: Model, inputs: Inputs, drawn: set[str]) -> None:
    offered = extras(model).resamplings
    for name in keys.resample:
        if not offered:
            raise InputError(
                f"resample: {model.name} has no past from which to draw {name}. A stock has one in the table "
                "[stocks.NAME.past], which `paretofish import` writes."
            )
        if name not in offered:
            raise InputError(f"resample: {unknown('thing to resample', name, offered)}")
        constant, yearly, multiplied = offered[name].groups
        for each in [*drawn.intersection(constant + yearly), *keys.shocks.keys() & multiplied]:
            raise InputError(f"resampling {name} already makes {each} random. Keep one of the two.")
        for each in constant + yearly:
            if (inputs.by_year(each) != model.parameters[each].default).any():
                raise InputError(
                    f"{each} has been changed, but resampling {name} would replace it. Keep one of the two."
                )


def random_parameters(keys: UncertaintyKeys, model: Model) -> set[str]:
    """Those whose values in the scenario give way to random ones."""
    resampled = (extras(model).resamplings[name] for name in keys.resample)
    replaced = [name for each in resampled for name in each.constant + each.yearly]
    return {*keys.parameters, *parameter_sets(model, keys.draws), *replaced}


def parameter_sets(model: Model, columns: Mapping[str, list[float]]) -> dict[str, Floats]:
    """A table of draws as an array (draws, ...) for each parameter. Arrays take numbered columns."""
    if len({len(values) for values in columns.values()}) > 1:
        raise InputError("the columns differ in length. Give one value of each parameter in every draw.")
    sets = {}
    unused = {name.lower(): values for name, values in columns.items() if name != "draw"}
    for name, parameter in model.parameters.items():
        shape = np.shape(parameter.default)
        wanted = [f"{name.lower()}_{i + 1}" for i in range(math.prod(shape))] if shape else [name.lower()]
        if not unused.keys().isdisjoint(wanted):
            for missing in sorted(set(wanted) - unused.keys()):
                raise InputError(f"column {missing} is missing. Give all of {wanted[0]} to {wanted[-1]}.")
            sets[name] = np.column_stack([unused.pop(column) for column in wanted]).reshape(-1, *shape)
            check_range(name, sets[name], parameter.min, parameter.max, parameter.positive)
    for name in unused:
        raise InputError(
            f"{unknown('parameter', name, model.parameters)} An array takes columns name_1, name_2, ..."
        )
    return sets


def _lognormal(shock: Shock, random: np.random.Generator, count: int, years: int) -> Floats:
    """Factors (count, years) with mean 1, whose logarithms are a stationary AR(1) series."""
    return np.exp(shock.sd * autocorrelated(random, shock.autocorrelation, count, years) - shock.sd**2 / 2)


def sample_distribution(
    name: str, keys: Distribution, parameter: Parameter, random: np.random.Generator, count: int
) -> Floats:
    """Draws from a distribution, truncated to the parameter's allowed range."""
    given = keys.model_dump(exclude_none=True)
    if len(given) == 1:
        ((kind, (a, b)),) = given.items()
    if len(given) != 1 or (a > b if kind == "uniform" else b < 0):
        raise InputError(
            f"parameters.{name} = {given} is not a distribution. Give one of uniform = [low, high], "
            "normal = [mean, sd] and lognormal = [median, sd of the logarithm]."
        )
    kept = np.empty(0)
    for _ in range(_MAX_REDRAWS):
        with np.errstate(all="ignore"):
            deviates = (
                random.random(count) * (b - a) if kind == "uniform" else random.standard_normal(count) * b
            )
            values = a * np.exp(deviates) if kind == "lognormal" else a + deviates
        inside = (
            (values >= parameter.min) & (values <= parameter.max) & ((values > 0) | (not parameter.positive))
        )
        kept = np.append(kept, values[inside & np.isfinite(values)])
        if len(kept) >= count:
            return kept[:count]
    raise InputError(
        f"parameters.{name} = {given} lies outside {parameter.min:g} to {parameter.max:g}. Move it."
    )
