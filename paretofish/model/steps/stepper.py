"""A model's step, or a user's harvest rule: checked against plain Python, and traced into a loop."""

import contextlib
import functools
import inspect
import weakref
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from paretofish.engine.graph import SINGLE_VALUES, Graph, Node, Value, apply
from paretofish.engine.loop import Loop
from paretofish.engine.tracing.copying import fingerprint, frozen
from paretofish.engine.tracing.obstacles import Mistake, NeedsPython, Untraceable
from paretofish.engine.tracing.references import undecorated
from paretofish.engine.tracing.symbols import as_plain, holds_symbols
from paretofish.engine.tracing.tracer import trace
from paretofish.errors import InputError, brief, warn
from paretofish.model.fields import Fields, Values, as_floats, flattened, shaped
from paretofish.model.model import BundledModel, Model, check_unsealed, outputs, step_outputs, with_formulas
from paretofish.model.quantities import Inputs
from paretofish.model.rule import Rule
from paretofish.model.steps.calls import (
    Calls,
    Run,
    call_step,
    element_names,
    joined,
    key_of,
    split_off_large,
    start_calls,
    step_calls,
    zero_controls,
)
from paretofish.model.steps.code_checks import (
    as_input_error,
    error_at,
    failing_line,
    is_from_caret,
    reliance_on_python,
)
from paretofish.model.steps.examination import Examination, examine
from paretofish.model.steps.keeping import is_traced_apart, kept_step, step_inputs, summed_outputs
from paretofish.model.steps.untraced import CompiledStep, PlainStep, Uncompilable

_WARNED: "weakref.WeakSet[Model]" = weakref.WeakSet()  # that their steps cannot be traced
_SIZES = np.geomspace(1e-3, 1e9, 100)  # of the observations on which a rule is tried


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
        self._untraced: PlainStep | None = None
        self._culprit = f"the step of {model.name}"
        self._is_users = not isinstance(model, BundledModel)
        self._parameters = {name: as_floats(value, traced=True) for name, value in parameters.items()}
        self._constant = [name for name, value in self._parameters.items() if not holds_symbols(value)]
        if self._is_users:
            _check_step(model)

    @classmethod
    def of_inputs(cls, model: Model, loop: Loop, inputs: Inputs) -> "Stepper":
        """Under one set of parameters. Those that vary by year become data of the loop."""
        parameters = {name: inputs.first(name) for name in model.parameters}
        for name, values in inputs.yearly.items():
            parameters |= shaped(map(loop.data, values.reshape(inputs.years, -1).T), {name: values[0]})
        return cls(model, loop, parameters, inputs.yearly)

    def initial_state(self) -> Values:
        return {name: self._initial(name, start) for name, start in self._model.state.items()}

    def advance(self, state: Values, controls: Values) -> tuple[Values, Values]:
        """Next year's state, and this year's controls and series."""
        controls = shaped((controls[name] for name in self._model.controls), zero_controls(self._model))
        arguments = state, controls, self._parameters
        if self._debug and not self._untraced:
            self._untraced = PlainStep(self._model, arguments, self._by_year, debug=True)
        values = None if self._untraced else self._traced_year(arguments)
        if values is None:
            values = self._called_year(arguments)
        names = step_outputs(self._model)
        series = dict(zip(names, values[len(values) - len(names) :], strict=True))
        return shaped(values, state), with_formulas(self._model, series, self._parameters)

    def step_calls(self) -> Calls:
        """How the step is called, for trying it on numbers."""
        first = {name: values[0] for name, values in self._parameter_paths.items()}
        start = Stepper(self._model, Loop(), first, self._by_year, debug=True).initial_state()
        return step_calls(self._model, start, self._parameter_paths, self._by_year, self._constant)

    def start_calls(self, name: str) -> Calls:
        return start_calls(name, self._parameter_paths, self._by_year, self._constant)

    @functools.cached_property
    def _parameter_paths(self) -> Values:
        """Each parameter as numbers, with a leading axis of years. One that is searched has its default."""
        loop = self._loop
        paths = {}
        for name, value in self._parameters.items():
            if name in self._constant:
                paths[name] = np.array([value], np.float64)
                continue
            default = self._model.parameters[name].default if name in self._model.parameters else 1.0
            table = np.empty((loop.years, np.size(value)))
            table[:] = np.resize(default, np.size(value))
            for column, element in enumerate(flattened([value])):
                if not isinstance(element, Node):
                    table[:, column] = element
                elif element.index in loop.known:
                    table[:, column] = loop.known[element.index][0]  # in the first replicate
            paths[name] = table.reshape(loop.years, *np.shape(value))
        # Even if none varies, the step is tried to the end of the horizon.
        return paths | {"discount_rate": np.resize(paths["discount_rate"], loop.years)}

    @functools.cached_property
    def _examination(self) -> Examination:
        return examine(self._model.step, self.step_calls())

    def _initial(self, name: str, start: Any) -> Any:
        if not callable(start):
            return as_floats(self._parameters[start] if isinstance(start, str) else start, traced=True)
        like: Values = {}  # the start's shape is known only once it has been called

        def call(function: Callable[..., Any]) -> list[Value]:
            p = Fields("parameter", self._parameters, self._by_year)
            like[name] = as_floats(function(p), traced=True)
            return flattened(like.values())

        is_examined = self._is_users and not self._debug
        obstacle = examine(start, self.start_calls(name)).obstacle if is_examined else None
        try:
            if len(self._constant) == len(self._parameters):  # then there is nothing to trace
                return self._start_from_constants(start)
            if not obstacle:
                return shaped(trace(self._loop.graph, start, call), like)[name]
            with contextlib.suppress(InputError):  # it reads a parameter that varies
                return self._start_from_constants(start)
            raise obstacle from obstacle.__cause__
        except Untraceable as error:
            message = f"the start of {name} cannot use {error}. {error.remedy}."
            raise error_at(failing_line(error), message) from None
        except Exception as error:
            raise as_input_error(self._culprit, error.__cause__ or error) from error

    def _start_from_constants(self, start: Any) -> Any:
        constants = {name: as_plain(self._parameters[name]) for name in self._constant}
        function = frozen(start) if self._is_users else start
        with np.errstate(all="ignore"):
            return as_floats(function(Fields("parameter", constants, self._by_year)), traced=True)

    def _traced_year(self, arguments: Sequence[Values]) -> list[Value] | None:
        model = self._model
        state, controls, parameters = arguments
        has_obstacle = self._is_users and self._examination.obstacle
        if has_obstacle or not is_traced_apart(model, state):
            return self._traced(self._loop.graph, arguments)
        meaning = fingerprint(model.step) if self._is_users else model.step
        step = kept_step(model, (meaning, *sorted(self._by_year)), arguments, self._traced)
        if step is None:
            return None
        return step.year(self._loop.graph, flattened(state.values()), step_inputs(controls, parameters))

    def _called_year(self, arguments: Sequence[Values]) -> list[Value]:
        assert self._untraced
        state, *others = arguments
        is_summed = summed_outputs(self._model)
        values = self._untraced.called_from(self._loop, arguments)
        size = len(values) - len(is_summed)
        results = values[size:]
        for _ in range(1, self._model.steps_per_year):
            values = self._untraced.called_from(self._loop, [shaped(values, state), *others])
            for position in np.flatnonzero(is_summed).tolist():
                results[position] = apply("add", results[position], values[size + position])
        return [*values[:size], *results]

    def _traced(self, graph: Graph, arguments: Sequence[Values]) -> list[Value] | None:
        """None if the step cannot be traced, or would then mean something else. It is then `_untraced`."""
        model = self._model
        obstacle = self._examination.obstacle if self._is_users else None
        try:
            if obstacle:
                raise obstacle
            call = functools.partial(call_step, model, self._by_year, arguments=arguments, traced=True)
            return trace(graph, model.step, call)
        except Mistake as error:
            raise as_input_error(self._culprit, error.__cause__ or error) from error.__cause__
        except InputError as error:
            raise error_at(failing_line(error, model.step), str(error)) from None
        except Exception as error:
            if is_from_caret(error) and not isinstance(error, Untraceable):
                raise as_input_error(self._culprit, error) from error
            obstacle = error
        self._untraced = self._untraced_step(arguments, obstacle)
        return None

    def _untraced_step(self, arguments: Sequence[Values], obstacle: Exception) -> PlainStep:
        """Compiled if that gives what Python gives, and else as plain Python. The user is told why."""
        model = self._model
        not_compiled: Exception | None = obstacle
        if not isinstance(obstacle, NeedsPython):
            reliance = reliance_on_python(model.step, is_compiled=True)
            not_compiled = reliance or self._fault_in_compiling(obstacle)
        if model not in _WARNED:
            _WARNED.add(model)
            pace = "as plain Python, which is far slower" if not_compiled else "many times slower"
            reason = _reason(not_compiled if isinstance(not_compiled, NeedsPython) else obstacle)
            warn(f"{model.name} runs {pace}, since its step cannot be traced: {reason}")
        kind = PlainStep if not_compiled else CompiledStep
        return kind(model, arguments, self._by_year)

    def _fault_in_compiling(self, obstacle: Exception) -> Exception | None:
        """Why numba's form of the step will not do. A mistake in the step is raised."""
        examination = self._examination
        loop = Loop()
        arguments = examination.calls.symbols(loop)
        try:
            compiled = CompiledStep(self._model, arguments, self._by_year)
        except Uncompilable as failure:
            always_fails = not len(examination.trials.points)
            is_mistake = failure.is_mistake or isinstance(obstacle, NameError) or always_fails
            if is_from_caret(obstacle) or (is_mistake and not isinstance(obstacle, Untraceable)):
                raise as_input_error(self._culprit, obstacle) from obstacle
            if is_mistake:
                message = f"{failure}\nNor can it be traced: {_reason(obstacle)}"
                raise error_at(failure.line, message) from None
            return failure
        try:
            return examination.difference(loop, compiled.called_from(loop, arguments))
        except InputError as failure:  # where Python had no error
            return failure


def carried(loop: Loop, initial: Values) -> Values:
    """Values that start as `initial`, and that `hand_on` moves on from year to year."""
    return shaped([loop.carry(value) for value in flattened(initial.values())], initial)


def hand_on(loop: Loop, leaves: Values, following: Values) -> None:
    values = flattened(following[name] for name in leaves)
    for leaf, value in zip(flattened(leaves.values()), values, strict=True):
        loop.hand_on(leaf, value)


def _reason(error: Exception) -> str:
    line = failing_line(error)
    if not isinstance(error, Untraceable):
        cause = ": ".join([type(error).__name__, *str(error).splitlines()[:1]])
        error = Untraceable(f"what symbols cannot do ({cause})")
    return f"{line.file}, line {line.number}, has {error}. {error.remedy}."


def _check_step(model: Model) -> None:
    check_unsealed(model.step, *model.state.values())
    step = undecorated(model.step)
    if not inspect.isfunction(step) or len(inspect.signature(step).parameters) != 4:
        raise InputError(f"{model.name}: the step must be a function step(state, control, p, out).")


def apply_rule(rule: Rule, graph: Graph, seen: Values, p: Values, state: Values) -> tuple[Value, Values]:
    """The value that the rule wants, and next year's state."""
    check_unsealed(rule.function)
    arguments = seen, state, {name: as_floats(value, traced=True) for name, value in p.items()}
    try:
        values = trace(graph, rule.function, lambda function: _call_rule(function, arguments, True))
    except Exception as error:
        raise _refusal(rule, error) from error
    return values[0], shaped(values[1:], state)


def check_rule(rule: Rule, calls: Calls) -> None:
    """Refuses a rule that tracing would give another meaning than plain Python does."""
    check_unsealed(rule.function)
    if obstacle := examine(rule.function, calls).obstacle:
        raise _refusal(rule, obstacle) from obstacle


def rule_calls(rule: Rule, model: Model, inputs: Inputs, first_year: int = 1) -> Calls:
    """It is tried on observations of every size, since the model may give any."""
    seen = dict.fromkeys([*outputs(model), "year"], np.float64(1))
    state = {name: np.asarray(start, np.float64) for name, start in rule.state.items()}
    own = {name: np.mean(bounds) for name, bounds in rule.parameters.items()}
    p = {name: np.asarray(inputs.first(name), np.float64) for name in model.parameters} | own
    key = key_of(seen, state, p) + repr((rule.parameters, first_year, inputs.years))
    p, fixed = split_off_large(p, p.keys())
    visit = functools.partial(_visit, rule, model, p, range(first_year, first_year + inputs.years))
    results = ["the control", *element_names(state)]
    return Calls("rule", results, [seen, state, p], (), _call_rule, visit, key, fixed=fixed)


def _call_rule(function: Callable[..., Any], arguments: Sequence[Values], traced: bool) -> list[Value]:
    seen, state, p = arguments
    memory = Fields("state variable", state)
    read_only = [Fields("series", seen, by_year=()), Fields("parameter", p, by_year=())]
    value = function(*read_only, memory) if state else function(*read_only)
    if np.ndim(value) or not isinstance(np.ravel(value)[0], SINGLE_VALUES):
        returned = "an array" if np.ndim(value) else brief(value)
        if value is None:
            returned = "nothing"
        raise InputError(f"the rule returns {returned}. Return one number, on every path through it.")
    return [as_floats(value, traced), *flattened(vars(memory).values())]


def _visit(rule: Rule, model: Model, p: Values, years: range, run: Run, random: np.random.Generator) -> None:
    start = joined(rule.state.values())
    state = start
    for number, size in enumerate(_SIZES):
        controls = [random.uniform(control.min, control.max) for control in model.controls.values()]
        series = size * random.lognormal(0, 1, len(model.series))
        own = {name: random.uniform(*bounds) for name, bounds in rule.parameters.items()}
        results = run(joined([controls, series, years[number % len(years)], state, *(p | own).values()]))
        state = start if results is None or not np.isfinite(results).all() else results[1:]


def _refusal(rule: Rule, error: Exception) -> InputError:
    line = failing_line(error, rule.function)
    if isinstance(error, InputError):
        return error_at(line, str(error))
    if isinstance(error, Untraceable) and not is_from_caret(error):
        return error_at(line, f"a rule cannot have {error}. {error.remedy}.")
    cause = error.__cause__ if isinstance(error, Mistake) else None
    return as_input_error("the rule", cause or error)
