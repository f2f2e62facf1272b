"""How a user's function is called, and on which numbers it can be tried."""

import functools
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.graph import Value
from paretofish.engine.loop import Loop
from paretofish.errors import InputError
from paretofish.model.fields import Fields, Values, as_floats, flattened, shaped
from paretofish.model.model import Model, declared_controls, declared_series, step_outputs
from paretofish.model.quantities import shape_of

Run = Callable[[Floats], Floats | None]  # from a point, its results; None where Python raises an error

_LONG_RUN = 100  # years
_SHORT_RUN = 6
_DISTURBED = 40  # points
_LARGEST_IN_POINT = 1000  # elements. A larger constant, in each of hundreds of points, would fill the memory
_FACTORS = (0.0, 1e-6, 1e-3, 0.02, 0.1, 0.4, 3.0, 30.0)  # on the state


@dataclass(frozen=True)
class Calls:
    """A point is one row of numbers: all the values of the function's arguments, in order.

    Attributes
    ----------
    noun, results
        For messages: what the function is, and the name of each result.
    arguments
        The values of each argument, at a usual point.
    constant
        The names in the last argument that are worked into the program, and so are the same at all points.
    call
        `call(function, arguments, traced)` gives the results.
    visit
        `visit(run, random)` calls `run` at points that a simulation may reach.
    key
        Tells these calls from others.
    can_run_untraced
        A step can, but a rule or a start cannot.
    fixed
        Large constants. They belong to the last argument, but are no part of a point.
    """

    noun: str
    results: Sequence[str]
    arguments: Sequence[Values]
    constant: Collection[str]
    call: Callable[[Any, Sequence[Values], bool], list[Value]]
    visit: Callable[[Run, np.random.Generator], None]
    key: str
    can_run_untraced: bool = False
    fixed: Values = field(default_factory=dict)

    def on_numbers(self, function: Any, point: Floats) -> Floats:
        arguments = []
        start = 0
        for like in self.arguments:
            values = {}
            for name, value in like.items():
                values[name] = point[start : start + value.size].reshape(value.shape)[()]
                start += value.size
            arguments.append(values)
        arguments[-1] |= self.fixed
        with np.errstate(all="ignore"):
            return np.array(self.call(function, arguments, False), np.float64)

    def on_symbols(self, arguments: Sequence[Values]) -> Callable[[Any], list[Value]]:
        """The call that `trace` takes."""
        return lambda function: self.call(function, arguments, True)

    def symbols(self, loop: Loop, everywhere: bool = False) -> list[Values]:
        """Arguments that `loop` reads from a point. With `everywhere`, the constant ones too."""
        count = sum(np.size(value) for like in self.arguments for value in like.values())
        reads = (loop.read("variables", entry) for entry in loop.extend("variables", count))
        *others, last = (shaped(reads, like) for like in self.arguments)
        constants = {name: value for name, value in self.arguments[-1].items() if name in self.constant}
        numbers = self.fixed if everywhere else constants | self.fixed
        return [*others, last | {name: as_floats(value, traced=True) for name, value in numbers.items()}]


def split_off_large(values: Values, constant: Collection[str]) -> tuple[Values, Values]:
    """Those of `values` that belong in a point, and those that are `fixed`."""
    fixed = {name: values[name] for name in constant if np.size(values[name]) > _LARGEST_IN_POINT}
    return {name: value for name, value in values.items() if name not in fixed}, fixed


def joined(values: Iterable[Any]) -> Floats:
    return np.concatenate([[], *map(np.ravel, values)])


def element_names(values: Mapping[str, Any]) -> list[str]:
    return [name for name, value in values.items() for _ in range(np.size(value))]


def zero_series(model: Model, traced: bool) -> Values:
    """`out`, as a step finds it."""
    declared = declared_series(model).items()
    return {name: as_floats(np.zeros(shape_of(series.by)), traced) for name, series in declared}


def zero_controls(model: Model) -> Values:
    """The names and shapes of `control`."""
    return {name: np.zeros(shape_of(control.by)) for name, control in declared_controls(model).items()}


def call_step(
    model: Model, by_year: Collection[str], step: Any, arguments: Sequence[Values], traced: bool
) -> list[Value]:
    """The state after one step, and the step's controls and series."""
    state_values, controls, parameters = arguments
    state = Fields("state variable", state_values)
    control = Fields("control", controls)
    out = Fields("series", zero_series(model, traced))
    if step(state, control, Fields("parameter", parameters, by_year), out) is not None:
        raise InputError("a step returns nothing: it sets the fields of `state` and `out`.")
    values = [value for fields in (state, control, out) for value in vars(fields).values()]
    return flattened(values) if traced else list(joined(values))


def step_calls(
    model: Model, start: Values, parameters: Values, by_year: Collection[str], constant: Collection[str]
) -> Calls:
    """Each of `parameters` has a leading axis of years, which may have one entry for them all."""
    start = {name: np.asarray(value, np.float64) for name, value in start.items()}
    bounds = np.array([(control.min, control.max) for control in model.controls.values()], np.float64)
    first, fixed = split_off_large({name: values[0] for name, values in parameters.items()}, constant)
    in_points = {name: parameters[name] for name in first}
    layout = declared_controls(model), declared_series(model), sorted(by_year), sorted(constant)
    return Calls(
        noun="step",
        results=[*element_names(start), *step_outputs(model)],
        arguments=[start, zero_controls(model), first],
        constant=constant,
        call=functools.partial(call_step, model, by_year),
        visit=functools.partial(_visit_years, joined(start.values()), bounds, in_points),
        key=key_of(start, parameters, {"bounds": bounds}) + repr(layout),
        can_run_untraced=True,
        fixed=fixed,
    )


def start_calls(state: str, parameters: Values, by_year: Collection[str], constant: Collection[str]) -> Calls:
    """Of the function that gives the first value of `state`. `parameters` are as for a step."""
    first, fixed = split_off_large({name: values[0] for name, values in parameters.items()}, constant)
    is_varied = np.array([name not in constant for name in element_names(first)])

    def call(start: Any, arguments: Sequence[Values], traced: bool) -> list[Value]:
        return flattened([as_floats(start(Fields("parameter", arguments[0], by_year)), traced)])

    def visit(run: Run, random: np.random.Generator) -> None:
        point = joined(first.values())
        for _ in range(_SHORT_RUN):
            run(point * np.where(is_varied, random.lognormal(0, 0.5, len(point)), 1))

    key = key_of(first, fixed) + repr(sorted(constant))
    return Calls(f"start of {state}", [state], [first], constant, call, visit, key, fixed=fixed)


def key_of(*groups: Values) -> str:
    arrays = [(name, np.asarray(value)) for group in groups for name, value in group.items()]
    return repr([(name, array.shape, hash(array.tobytes())) for name, array in arrays])


def _visit_years(
    start: Floats, bounds: Floats, parameters: Values, run: Run, random: np.random.Generator
) -> None:
    """Under several policies, two of them to the end of the horizon; then with far fewer or more fish."""
    horizon = max(map(len, parameters.values()))
    count = min(max(horizon, _SHORT_RUN), _LONG_RUN)
    long = np.linspace(0, horizon - 1, count).round().astype(int).tolist()
    short = range(_SHORT_RUN)
    states = [start]

    def point(state: Floats, shares: Floats, year: int) -> Floats:
        controls = bounds[:, 0] + shares * (bounds[:, 1] - bounds[:, 0])
        this_year = [values[min(year, len(values) - 1)] for values in parameters.values()]
        return joined([state, controls, *this_year])

    # The years of each policy, and between which shares of their ranges its controls lie.
    for years, low, high in [(long, 0.05, 0.4), (long, 0.0, 1.0), (short, 0.0, 0.05), (short, 0.9, 1.0)]:
        state = start
        for year in years:
            results = run(point(state, random.uniform(low, high, len(bounds)), year))
            if results is None or not np.isfinite(results[: len(start)]).all():
                break
            state = results[: len(start)]
            states.append(state)
    for number in range(_DISTURBED):
        factors = random.choice(_FACTORS, len(start)) if number % 2 else _FACTORS[number // 2 % len(_FACTORS)]
        state = states[random.integers(len(states))] * factors
        shares = random.uniform(-0.1, 1.1, len(bounds)).clip(0, 1)  # so that some are on a bound
        run(point(state, shares, int(random.integers(horizon))))
