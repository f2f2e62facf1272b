"""A user's own harvest rule, written as a step is."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paretofish.engine.tracing.references import keep_definitions, undecorated
from paretofish.errors import InputError, brief
from paretofish.model.model import SealedStep, named
from paretofish.model.quantities import Control, Parameter, as_numbers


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
        if not isinstance(function, SealedStep) and not _takes(undecorated(function), 3 if self.state else 2):
            raise InputError(
                f"{brief(getattr(function, '__name__', function))} cannot be a rule. Give a function that "
                f"takes {wanted}, and returns the control's value. "
                f"A third argument goes with state={{...}}."
            )
        keep_definitions(function)

    def __repr__(self) -> str:
        return f"Rule(parameters={self.parameters})"


def _takes(function: Any, count: int) -> bool:
    """Whether it is a plain function that can be called with so many arguments."""
    try:
        inspect.signature(function).bind(*range(count))
    except (TypeError, ValueError):  # the second is for a built-in function
        return False
    return inspect.isfunction(function)


def _bounds(name: str, entry: Any) -> tuple[float, float]:
    if isinstance(entry, Parameter) and not np.isfinite([entry.min, entry.max]).all():
        entry = entry.default
    elif isinstance(entry, Parameter | Control):
        entry = entry.min, entry.max
    elif isinstance(entry, Mapping) and set(entry) == {"min", "max"}:
        entry = entry["min"], entry["max"]
    ends = as_numbers(name, entry)
    if ends.shape not in ((), (2,)) or ends.flat[0] > ends.flat[-1]:
        raise InputError(
            f"the rule's parameter {name} = {brief(entry)} cannot be used. Give (min, max), the lower first, "
            "or one number to fix it."
        )
    return float(ends.flat[0]), float(ends.flat[-1])
