"""A model's step, traced into a loop."""

import functools
import inspect
import weakref
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.engine.graph import Node, Value
from paretofish.engine.loop import Loop, Outside
from paretofish.engine.tracing.copying import frozen
from paretofish.engine.tracing.obstacles import NeedsPython, Untraceable
from paretofish.engine.tracing.references import undecorated
from paretofish.engine.tracing.symbols import as_plain, holds_symbols
from paretofish.engine.tracing.tracer import Mistake, trace
from paretofish.errors import InputError, warn
from paretofish.language.fields import Fields, Values, as_floats, flattened, shaped
from paretofish.language.model import BundledModel, Model, declared_series, outputs
from paretofish.language.quantities import shape_of
from paretofish.language.sealed import SealedStep
from paretofish.language.steps.calls import Calls, call_step, start_calls, step_calls
from paretofish.language.steps.code_checks import reliance_on_python
from paretofish.language.steps.error_lines import at_line, blamed, first_line, is_power, place_of
from paretofish.language.steps.examination import Examination, examined
from paretofish.language.steps.untraced import CompiledStep, PlainStep, Shapes, Uncompilable

_TOLD: "weakref.WeakSet[Model]" = weakref.WeakSet()  # that their steps cannot be traced


class Stepper:
    """Advances `model` within `loop`. Parameters that are plain numbers are worked into the program.

    A user's step is traced, compiled by numba, or called as plain Python: the first that gives what Python
    gives. With `debug`, it runs as plain Python in every year, unexamined.
    """

    def __init__(
        self, model: Model, loop: Loop, parameters: Values, by_year: Collection[str] = (), debug: bool = False
    ) -> None:
        self._model = model
        self._loop = loop
        self._by_year = by_year
        self._debug = debug
        self._outside: Outside | None = None
        self._culprit = f"the step of {model.name}"
        self._is_examined = not debug and not isinstance(model, BundledModel)
        self._parameters = {name: as_floats(value, traced=True) for name, value in parameters.items()}
        self._constant = [name for name, value in self._parameters.items() if not holds_symbols(value)]
        if not isinstance(model, BundledModel):
            _check_step(model)

    def initial_state(self) -> Values:
        return {name: self._initial(name, start) for name, start in self._model.state.items()}

    def advance(self, state: Values, controls: Values) -> tuple[Values, Values]:
        """Next year's state, and this year's controls and series."""
        arguments = state, controls, self._parameters
        values = None if self._debug or self._outside else self._traced(arguments)
        if values is None:
            self._outside = self._outside or self._untraced(arguments)
            values = _called(self._loop, self._outside, self._given(arguments))
        names = outputs(self._model)
        return shaped(values, state), dict(zip(names, values[len(values) - len(names) :], strict=True))

    def step_calls(self) -> Calls:
        """How the step is called, for trying it on numbers."""
        first = {name: values[0] for name, values in self._by_years.items()}
        start = Stepper(self._model, Loop(), first, self._by_year, debug=True).initial_state()
        return step_calls(self._model, start, self._by_years, self._by_year, self._constant)

    def start_calls(self, name: str) -> Calls:
        return start_calls(name, self._by_years, self._by_year, self._constant)

    @functools.cached_property
    def _by_years(self) -> Values:
        """Each parameter as numbers, with a leading axis of years. One that is searched has its default."""
        loop = self._loop
        found = {}
        for name, value in self._parameters.items():
            if name in self._constant:
                found[name] = np.array([as_plain(value)], np.float64)
                continue
            default = self._model.parameters[name].default if name in self._model.parameters else 1.0
            columns = [
                loop.known.get(each.index, [usual])[0] if isinstance(each, Node) else each
                for each, usual in zip(flattened([value]), np.resize(default, np.size(value)), strict=True)
            ]
            table = np.column_stack([np.broadcast_to(column, loop.years) for column in columns])
            found[name] = table.astype(np.float64).reshape(loop.years, *np.shape(value))
        # Even if none varies, the step is tried to the end of the horizon.
        return found | {"discount_rate": np.resize(found["discount_rate"], loop.years)}

    @functools.cached_property
    def _examination(self) -> Examination:
        return examined(self._model.step, self.step_calls())

    def _initial(self, name: str, start: Any) -> Any:
        if not callable(start):
            return as_floats(self._parameters[start] if isinstance(start, str) else start, traced=True)

        def call(function: Callable[..., Any]) -> list[Value]:
            found[name] = as_floats(
                function(Fields("parameter", self._parameters, self._by_year)), traced=True
            )
            return flattened(found.values())

        found: Values = {}
        is_own = not isinstance(self._model, BundledModel)
        obstacle = examined(start, self.start_calls(name)).obstacle if is_own and not self._debug else None
        try:
            if len(self._constant) == len(self._parameters):  # then there is nothing to trace
                return self._on_numbers(frozen(start) if is_own else start, self._parameters)
            if obstacle:
                return self._without_tracing(start, obstacle)
            return shaped(trace(self._loop.graph, start, call), found)[name]
        except Untraceable as error:
            raise at_line(
                place_of(error), f"the start of {name} cannot use {error}. {error.remedy}."
            ) from None
        except Exception as error:
            raise blamed(self._culprit, error.__cause__ or error) from error

    def _on_numbers(self, start: Any, parameters: Values) -> Any:
        plain = {name: as_plain(value) for name, value in parameters.items()}
        with np.errstate(all="ignore"):
            return as_floats(start(Fields("parameter", plain, self._by_year)), traced=True)

    def _without_tracing(self, start: Any, obstacle: Exception) -> Any:
        """That will do for a start which reads no parameter that varies."""
        try:
            return self._on_numbers(frozen(start), {name: self._parameters[name] for name in self._constant})
        except InputError:
            raise obstacle from obstacle.__cause__

    def _traced(self, arguments: tuple[Values, ...]) -> list[Value] | None:
        """None if the step cannot be traced, or would then mean something else."""
        model = self._model
        obstacle = self._examination.obstacle if self._is_examined else None
        try:
            if obstacle:
                raise obstacle
            return trace(
                self._loop.graph,
                model.step,
                lambda step: call_step(model, self._by_year, step, arguments, True),
            )
        except Mistake as error:
            raise blamed(self._culprit, error.__cause__ or error) from error.__cause__
        except InputError as error:
            place = place_of(error) if place_of(error)[1] else first_line(model.step)
            raise at_line(place, str(error)) from None
        except Exception as error:
            if is_power(error) and not isinstance(error, Untraceable):
                raise blamed(self._culprit, error) from error
            self._obstacle = error
            return None

    def _given(self, arguments: Collection[Values]) -> list[Values]:
        """The state, the controls, the series and the parameters."""
        state, controls, parameters = arguments
        series = {
            name: np.zeros(shape_of(each.by))[()] for name, each in declared_series(self._model).items()
        }
        return [state, controls, series, parameters]

    def _untraced(self, arguments: tuple[Values, ...]) -> Outside:
        model = self._model
        layout = _layout(self._given(arguments))
        if self._debug:
            return PlainStep(model, *layout, self._by_year, debug=True)
        obstacle: Exception | None = self._obstacle
        if not isinstance(obstacle, NeedsPython):
            obstacle = reliance_on_python(model.step, is_compiled=True) or self._fault_in_compiling()
        if model not in _TOLD:
            _TOLD.add(model)
            pace = "as plain Python, which is far slower" if obstacle else "many times slower"
            reason = _reason(obstacle if isinstance(obstacle, NeedsPython) else self._obstacle)
            warn(f"{model.name} runs {pace}, since its step cannot be traced: {reason}")
        return (PlainStep if obstacle else CompiledStep)(model, *layout, self._by_year)

    def _fault_in_compiling(self) -> Exception | None:
        """Why numba's form of the step will not do. A mistake in the step is raised."""
        examination = self._examination
        error = self._obstacle
        loop = Loop()
        given = self._given(examination.calls.symbols(loop))
        try:
            compiled = CompiledStep(self._model, *_layout(given), self._by_year)
        except Uncompilable as failure:
            is_mistake = failure.is_mistake or isinstance(error, NameError) or not len(examination.points)
            if is_power(error) or (is_mistake and not isinstance(error, Untraceable)):
                raise blamed(self._culprit, error) from error
            if is_mistake:
                raise at_line(failure.place, f"{failure}\nNor can it be traced: {_reason(error)}") from None
            return failure
        try:
            return examination.difference(loop, _called(loop, compiled, given))
        except InputError as failure:  # where Python had no error
            return failure


def _layout(given: list[Values]) -> tuple[Shapes, Floats, Integers]:
    """The shapes of the arguments, their values in one flat array, and the places in it that change."""
    values = [value for group in given for value in flattened(group.values())]
    results = len(values) - len(flattened(given[-1].values()))
    moving = [at for at, value in enumerate(values) if at < results or isinstance(value, Node)]
    shapes = [{name: np.shape(value) for name, value in group.items()} for group in given]
    return shapes, np.array([0.0 if isinstance(value, Node) else value for value in values]), np.array(moving)


def _called(loop: Loop, outside: Outside, given: list[Values]) -> list[Value]:
    """The step's results, as those of a call to it from the program."""
    loop.outside = outside
    changed = [value for group in given[:-1] for value in flattened(group.values())]
    moving = [*changed, *(value for value in flattened(given[-1].values()) if isinstance(value, Node))]
    call = loop.graph.node("call", len(moving), *moving)
    return [loop.graph.node("result", call, position) for position in range(len(changed))]


def carried(loop: Loop, initial: Values) -> Values:
    """Values that start as `initial`, and that `hand_on` moves on from year to year."""
    return shaped([loop.carry(value) for value in flattened(initial.values())], initial)


def hand_on(loop: Loop, leaves: Values, following: Values) -> None:
    values = flattened(following[name] for name in leaves)
    for leaf, value in zip(flattened(leaves.values()), values, strict=True):
        loop.hand_on(leaf, value)


def _reason(error: Exception) -> str:
    file, line = place_of(error)
    if not isinstance(error, Untraceable):
        cause = ": ".join([type(error).__name__, *str(error).splitlines()[:1]])
        error = Untraceable(f"what symbols cannot do ({cause})")
    return f"{file}, line {line}, has {error}. {error.remedy}."


def _check_step(model: Model) -> None:
    for function in (model.step, *model.state.values()):
        if isinstance(function, SealedStep):
            function()
    step = undecorated(model.step)
    if not inspect.isfunction(step) or len(inspect.signature(step).parameters) != 4:
        raise InputError(f"{model.name}: the step must be a function step(state, control, p, out).")
