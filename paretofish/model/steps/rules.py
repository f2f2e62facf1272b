"""A user's own harvest rule: traced into a loop, and checked against plain Python."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from paretofish.engine.graph import SINGLE_VALUES, Graph, Value
from paretofish.engine.tracing.obstacles import Mistake, Untraceable
from paretofish.engine.tracing.tracer import trace
from paretofish.errors import InputError, brief
from paretofish.model.fields import Fields, Values, as_floats, flattened, shaped
from paretofish.model.inputs import Inputs
from paretofish.model.model import Model, outputs
from paretofish.model.rule import Rule
from paretofish.model.sealed import check_unsealed
from paretofish.model.steps.calls import Calls, Run, element_names, joined, key_of
from paretofish.model.steps.error_lines import as_input_error, error_at, failing_line, is_from_caret
from paretofish.model.steps.examination import examine

_SIZES = np.geomspace(1e-3, 1e9, 100)  # of the observations on which a rule is tried


def apply_rule(rule: Rule, graph: Graph, seen: Values, p: Values, state: Values) -> tuple[Value, Values]:
    """The value that the rule wants, and next year's state."""
    check_unsealed(rule.function)
    arguments = seen, state, {name: as_floats(value, traced=True) for name, value in p.items()}
    try:
        values = trace(graph, rule.function, lambda function: _call(function, arguments, True))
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
    visit = functools.partial(_visit, rule, model, p, range(first_year, first_year + inputs.years))
    key = key_of(seen, state, p) + repr((rule.parameters, first_year, inputs.years))
    return Calls("rule", ["the control", *element_names(state)], [seen, state, p], (), _call, visit, key)


def _call(function: Callable[..., Any], arguments: Sequence[Values], traced: bool) -> list[Value]:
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
