"""A model's step, traced into a loop."""

import functools
import inspect
import weakref
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np

from paretofish.engine.graph import Node, Value, identity
from paretofish.engine.loop import Loop, Outside
from paretofish.engine.tracing.references import helpers, references, undecorated
from paretofish.engine.tracing.symbols import Untraceable, as_objects, as_plain, holds_symbols, lift
from paretofish.engine.tracing.tracer import Mistake, trace
from paretofish.errors import InputError, warn
from paretofish.language.axes import shape_of
from paretofish.language.fields import Fields, as_floats
from paretofish.language.model import BundledModel, Model, declared_series, outputs
from paretofish.language.places import at_line, blamed, is_power, place_of
from paretofish.language.powers import check_powers
from paretofish.language.source import SealedStep
from paretofish.language.untraced import CompiledStep, PlainStep, Uncompilable

Values = dict[str, Any]  # by name: numbers, symbols, or arrays of them

_TOLD: "weakref.WeakSet[Model]" = weakref.WeakSet()  # that their steps cannot be traced
_READ: "weakref.WeakSet[Model]" = weakref.WeakSet()  # for `^`


class Stepper:
    """Advances `model` within `loop`. Parameters that are plain numbers are worked into the program.

    With `debug`, the step is not traced, but runs as plain Python in every year.
    """

    def __init__(
        self, model: Model, loop: Loop, parameters: Values, by_year: Collection[str] = (), debug: bool = False
    ) -> None:
        self._model, self._loop, self._by_year, self._debug = model, loop, by_year, debug
        self._outside: Outside | None = None
        self._culprit = f"the step of {model.name}"
        self._parameters = {name: as_floats(value, traced=True) for name, value in parameters.items()}
        self._series = {
            name: as_floats(np.zeros(shape_of(series.by)), traced=True)
            for name, series in declared_series(model).items()
        }
        if not isinstance(model, BundledModel):
            _check_step(model)
        self._doubts = [] if isinstance(model, BundledModel) else _doubts_about(model)

    def initial_state(self) -> Values:
        return {name: self._initial(name, start) for name, start in self._model.state.items()}

    def advance(self, state: Values, controls: Values) -> tuple[Values, Values]:
        """Next year's state, and this year's controls and series."""
        model, series = self._model, self._series

        def call(step: Callable[..., Any]) -> list[Value]:
            changed = Fields("state variable", state), Fields("control", controls), Fields("series", series)
            if step(*changed[:2], self._p(), changed[2]) is not None:
                raise InputError("a step returns nothing: it sets the fields of `state` and `out`.")
            return [value for fields in changed for value in flattened(vars(fields).values())]

        values = self._called(state, controls) if self._debug or self._outside else self._traced(call)
        values = self._called(state, controls) if values is None else values
        while self._doubts:  # only now, since an error in the step would have said more
            warn(self._doubts.pop(0))
        size = len(values) - len(outputs(model))
        return shaped(values, state), dict(zip(outputs(model), values[size:], strict=True))

    def _p(self) -> Fields:
        return Fields("parameter", self._parameters, self._by_year)

    def _initial(self, name: str, start: Any) -> Any:
        if not callable(start):
            return as_floats(self._parameters[start] if isinstance(start, str) else start, traced=True)

        def call(function: Callable[..., Any]) -> list[Value]:
            found[name] = as_floats(function(self._p()), traced=True)
            return flattened(found.values())

        found: Values = {}
        try:
            if not holds_symbols([*self._parameters.values()]):  # then there is nothing to trace
                plain = {name: as_plain(value) for name, value in self._parameters.items()}
                with np.errstate(all="ignore"):
                    return as_floats(start(Fields("parameter", plain, self._by_year)), traced=True)
            return shaped(trace(self._loop.graph, start, call), found)[name]
        except Untraceable as error:
            raise at_line(
                place_of(error), f"the start of {name} cannot use {error}. {error.remedy}."
            ) from None
        except Exception as error:
            raise blamed(self._culprit, error.__cause__ or error) from error

    def _traced(self, call: Callable[..., list[Value]]) -> list[Value] | None:
        """None if the step cannot be traced."""
        model, once = self._model, functools.partial(trace, self._loop.graph, self._model.step, call)
        try:
            values = once()
            again = values if isinstance(model, BundledModel) else once()
        except Mistake as error:
            raise blamed(self._culprit, error.__cause__ or error) from error.__cause__
        except InputError as error:
            raise (
                blamed(self._culprit, error) if place_of(error)[1] else _at_step(model, str(error))
            ) from None
        except Exception as error:
            if is_power(error) and not isinstance(error, Untraceable):
                raise blamed(self._culprit, error) from error
            self._obstacle = error
            return None
        if [*map(identity, values)] != [*map(identity, again)]:
            raise _at_step(
                model,
                "the step gives other results each time that it is called. Keep what changes in the state, "
                "and for random numbers use a parameter with [uncertainty.shocks].",
            )
        return values

    def _called(self, state: Values, controls: Values) -> list[Value]:
        """The step's results, as those of a call to it from the program."""
        loop, model = self._loop, self._model
        groups = (state, controls, self._series, self._parameters)
        given = [value for group in groups for value in flattened(group.values())]
        results = len(given) - len(flattened(self._parameters.values()))
        moving = [at for at, value in enumerate(given) if at < results or isinstance(value, Node)]
        if self._outside is None:
            shapes = [{name: np.shape(value) for name, value in group.items()} for group in groups]
            fixed = np.array([0.0 if isinstance(value, Node) else value for value in given])
            layout: Any = shapes, fixed, np.array(moving), self._by_year
            self._outside = PlainStep(model, *layout) if self._debug else self._compiled(layout)
            loop.outside = self._outside
        call = loop.graph.node("call", len(moving), *(given[at] for at in moving))
        return [loop.graph.node("result", call, position) for position in range(results)]

    def _compiled(self, layout: Any) -> CompiledStep:
        model, error = self._model, self._obstacle
        try:
            compiled = CompiledStep(model, *layout)
        except Uncompilable as failure:
            if is_power(error) or not isinstance(error, Untraceable):
                raise blamed(self._culprit, error) from error
            raise at_line(failure.place, f"{failure}\nNor can it be traced: {_reason(error)}") from None
        if model not in _TOLD:
            _TOLD.add(model)
            warn(f"{model.name} runs many times slower, since its step cannot be traced: {_reason(error)}")
        return compiled


def flattened(values: Iterable[Any]) -> list[Value]:
    return [each for value in values for each in (as_objects(value).flat if np.ndim(value) else [value])]


def shaped(values: Iterable[Value], like: Mapping[str, Any]) -> Values:
    """The first of `values`, under the names and in the shapes of `like`."""
    stream = iter(values)
    return {
        name: lift(np.fromiter(stream, object, np.size(old)).reshape(np.shape(old)))
        if np.ndim(old)
        else next(stream)
        for name, old in like.items()
    }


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
        error = Untraceable(f"what symbols cannot do ({type(error).__name__}: {str(error).splitlines()[0]})")
    return f"{file}, line {line}, has {error}. {error.remedy}."


def _at_step(model: Model, message: str) -> InputError:
    code = undecorated(model.step).__code__
    return at_line((code.co_filename, code.co_firstlineno), message)


def _doubts_about(model: Model) -> list[str]:
    """Each is given once for a model."""
    if model in _READ:
        return []
    doubts = [
        doubt
        for each in (model.step, *filter(callable, model.state.values()))
        for doubt in check_powers(each)
    ]
    _READ.add(model)
    return doubts


def _check_step(model: Model) -> None:
    for function in (model.step, *model.state.values()):
        if isinstance(function, SealedStep):
            function()
    step = undecorated(model.step)
    if not inspect.isfunction(step) or len(inspect.signature(step).parameters) != 4:
        raise InputError(f"{model.name}: the step must be a function step(state, control, p, out).")
    # Draws inside a step would differ between policies and runs, and break gradients and seeds.
    for function in helpers(step):
        for name, value in references(function).items():
            module = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", None) or ""
            if "random" in module.split(".") or (value is np and "random" in function.__code__.co_names):
                code = function.__code__
                raise InputError(
                    f"{code.co_filename}, line {code.co_firstlineno}: {code.co_name} draws random numbers "
                    f"through {name}. Use a parameter instead, and give it [uncertainty.shocks]."
                )
