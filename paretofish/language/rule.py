"""A user's own harvest rule, written as a step is."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paretofish.engine.graph import Graph, Node, Value, identity
from paretofish.engine.tracing.references import undecorated
from paretofish.engine.tracing.symbols import Untraceable
from paretofish.engine.tracing.tracer import Mistake, trace
from paretofish.errors import InputError, brief, warn
from paretofish.language.fields import Fields, as_floats
from paretofish.language.model import named
from paretofish.language.places import at_line, blamed, is_power, place_of
from paretofish.language.powers import check_powers
from paretofish.language.quantities import Control, Parameter, as_numbers
from paretofish.language.source import SealedStep
from paretofish.language.steps import Values, flattened, shaped


class Rule:
    """A harvest rule of your own. Give it to a control, as in `controls={"herring_f": rule}`.

    Parameters
    ----------
    function
        `function(seen, p)` returns the control's value. `seen.<name>` is any series or control, as it was
        observed last year, and `seen.year` the year to decide. `p.<name>` is a parameter of the rule or,
        failing that, of the scenario. It is ordinary Python with NumPy, as a model's step is.
    parameters
        Each of the rule's parameters: its `(min, max)` to have it searched, or a fixed number.
    state
        What the rule remembers, with its first values. The function then takes a third argument, `state`,
        and moves each `state.<name>` on to next year.

    Examples
    --------
    >>> def escapement(seen, p):
    ...     return max(0, 1 - p.reserve / seen.herring_ssb)
    >>> Rule(escapement, parameters={"reserve": (2e5, 1e6)})
    Rule(parameters={'reserve': (200000.0, 1000000.0)})
    """

    def __init__(
        self,
        function: Callable[..., Any],
        parameters: Mapping[str, float | tuple[float, float]] | None = None,
        *,
        state: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        self.function = function
        self.parameters: dict[str, tuple[float, float]] = named("parameters", parameters or {}, _bounds)
        self.state = named("state", state or {}, lambda name, start: as_numbers(name, start).tolist())
        self._file = ""  # as a scenario named it
        self._observes: tuple[str, ...] | None = None  # of a stored rule, which may not be run to find out
        wanted = "(seen, p, state)" if self.state else "(seen, p)"
        plain = undecorated(function) if callable(function) else None
        if not isinstance(function, SealedStep) and not (
            inspect.isfunction(plain) and _takes(plain, wanted.count(",") + 1)
        ):
            raise InputError(
                f"{brief(getattr(function, '__name__', function))} cannot be a rule. Give a function that "
                f"takes {wanted}, and returns the control's value. "
                f"A third argument goes with state={{...}}."
            )
        for doubt in [] if isinstance(function, SealedStep) else check_powers(function):
            warn(doubt)

    def __repr__(self) -> str:
        return f"Rule(parameters={self.parameters})"


def applied(rule: Rule, graph: Graph, seen: Values, p: Values, state: Values) -> tuple[Value, Values]:
    """The value that the rule wants, and next year's state."""
    if isinstance(rule.function, SealedStep):
        rule.function()
    code = undecorated(rule.function).__code__
    place = code.co_filename, code.co_firstlineno

    def call(function: Callable[..., Any]) -> list[Value]:
        given = (
            Fields(kind, values, by_year=()) for kind, values in (("series", seen), ("parameter", known))
        )
        memory = Fields("state variable", state)
        value = function(*given, *[memory] * bool(state))
        if np.ndim(value) or not isinstance(np.ravel(value)[0], Node | int | float | np.number | np.bool_):
            found = "an array" if np.ndim(value) else "nothing" if value is None else brief(value)
            wrong.append(f"the rule returns {found}. Return one number, on every path through it.")
            raise InputError(wrong[0])
        return [as_floats(value, traced=True), *flattened(vars(memory).values())]

    known = {name: as_floats(value, traced=True) for name, value in p.items()}
    wrong: list[str] = []  # the tracer may report only what followed from it
    try:
        values, again = (trace(graph, rule.function, call) for _ in range(2))
    except Exception as error:
        line = place_of(error) if place_of(error)[1] else place
        if wrong:
            raise at_line(place, wrong[0]) from None
        if isinstance(error, Untraceable) and not is_power(error):
            raise at_line(line, f"a rule cannot have {error}. {error.remedy}.") from None
        cause = error.__cause__ if isinstance(error, Mistake) and error.__cause__ else error
        raise blamed("the rule", cause) from cause
    if [*map(identity, values)] != [*map(identity, again)]:
        raise at_line(
            place,
            "the rule gives other results each time that it is called. Keep what changes in its state, and "
            "for random numbers use observation_error or implementation_error.",
        )
    return values[0], shaped(values[1:], state)


def _takes(function: Callable[..., Any], count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    return True


def _bounds(name: str, given: Any) -> tuple[float, float]:
    if isinstance(given, Parameter) and not np.isfinite([given.min, given.max]).all():
        given = given.default
    elif isinstance(given, Parameter | Control):
        given = given.min, given.max
    elif isinstance(given, Mapping) and set(given) == {"min", "max"}:
        given = given["min"], given["max"]
    ends = as_numbers(name, given)
    if ends.shape not in ((), (2,)) or ends.flat[0] > ends.flat[-1]:
        raise InputError(
            f"the rule's parameter {name} = {brief(given)} cannot be used. Give (min, max), the lower first, "
            "or one number to fix it."
        )
    return float(ends.flat[0]), float(ends.flat[-1])
