"""Any model from any state: one year with exact derivatives, or a run of years."""

import copy
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.graph import Value, where
from paretofish.engine.loop import NOWHERE, Loop
from paretofish.engine.passes import forward, pull_back
from paretofish.engine.tracing.symbols import lift
from paretofish.model.fields import flattened, shaped
from paretofish.model.model import outputs
from paretofish.model.steps.stepper import Stepper
from paretofish.scenario.spec import Spec

_TINY = 1e-120

# From a flat state and the controls: next year's state, and this year's series.
Step = Callable[[Any, Any], tuple[list[Value], dict[str, Value]]]


class Dynamics:
    """A scenario's model under the parameters of year 1, or `changed` ones.

    Methods take arrays with a row for each case. States are flat, in the model's order. The single-valued
    parameters named in `varied` are not the scenario's, but the columns of each method's last argument.
    """

    def __init__(
        self, spec: Spec, varied: Sequence[str] = (), changed: Mapping[str, Any] | None = None
    ) -> None:
        self._model = spec.model
        self._varied = varied
        self._parameters = {name: spec.inputs.first(name) for name in spec.model.parameters}
        self._parameters.update(changed or {})
        self._initial_state = Stepper(spec.model, Loop(), self._parameters).initial_state()
        self.start = np.array(flattened(self._initial_state.values()), dtype=np.float64)
        self._sizes = len(self.start), len(spec.model.controls)
        self._slopes: dict[str, Callable[..., Floats]] = {}
        self._discount = 1.0

    def anchored(self, anchor: Floats, discount: float) -> "Dynamics":
        """A copy that starts at `anchor`, and each year goes 1 - `discount` of the way back to it."""
        other = copy.copy(self)
        other.start = anchor
        other._discount = discount
        other._slopes = {}
        vars(other).pop("_advance", None)
        return other

    def advance(self, states: Floats, controls: Floats, varied: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Next year's states, and this year's controls and series."""
        following, series = np.hsplit(self._advance(states, controls, varied), [len(self.start)])
        return following, dict(zip(outputs(self._model), series.T, strict=True))

    def runner(self, years: int) -> Callable[[Floats, Floats], Floats]:
        """A function that gives the states after `years` of constant controls. Nothing is varied."""
        loop = Loop(years)
        size = len(self.start)
        start = _variables(loop, size)
        controls = _variables(loop, len(self._model.controls))
        state = [loop.carry(value) for value in start]
        following, _ = self._step(loop, [])(state, controls)
        for leaf, value, entry in zip(state, following, loop.extend("totals", size), strict=True):
            # A dying stock must not round to 0, by which a step may divide.
            loop.hand_on(leaf, where(value > 0, np.maximum(value, _TINY), value))
            loop.put(value, "totals", [NOWHERE] * (years - 1) + [entry])
        return _as_function(loop)

    def marginal_values(
        self, series: str, discount: float, states: Floats, controls: Floats, varied: Floats
    ) -> tuple[Floats, Floats]:
        """At steady states, what a year with a unit more of each control adds to `series`, discounted.

        Gives what it adds in that year, and what it adds through the stock in all later ones.
        """

        def slopes(step: Step, state: Any, control: Any) -> list[Value]:
            following, values = step(state, control)
            derivatives = []
            for value in (values[series], *following):
                derivatives += gradient(value, [*state, *control])
            return derivatives

        if series not in self._slopes:
            self._slopes[series] = self.compiled(slopes, *self._sizes)
        size = len(self.start)
        flat = self._slopes[series](states, controls, varied)
        # As (cases, states and then controls, the series and then next year's states).
        jacobian = flat.reshape(len(states), 1 + size, -1).swapaxes(1, 2)
        benefit = jacobian[..., :1]
        growth = discount * jacobian[..., 1:]
        shadow_prices = np.linalg.solve(np.eye(size) - growth[:, :size], benefit[:, :size])
        return benefit[:, size:, 0], (growth[:, size:] @ shadow_prices)[..., 0]

    def compiled(self, function: Callable[..., Sequence[Value]], *sizes: int) -> Callable[..., Floats]:
        """`function(step, *vectors)` of symbols, as a function of arrays (cases, size) and of `varied`."""
        loop = Loop()
        vectors = [lift(np.array(_variables(loop, size), object)) for size in sizes]
        varied = lift(np.array(_variables(loop, len(self._varied)), object))
        for value in function(self._step(loop, varied), *vectors):
            loop.put(value, "totals", loop.extend("totals", 1))
        return _as_function(loop)

    def _step(self, loop: Loop, varied: Any) -> Step:
        stepper = Stepper(self._model, loop, self._parameters | dict(zip(self._varied, varied, strict=True)))

        def step(state: Any, controls: Any) -> tuple[list[Value], dict[str, Value]]:
            named = dict(zip(self._model.controls, controls, strict=True))
            following, series = stepper.advance(shaped(state, self._initial_state), named)
            values = flattened(following.values())
            if self._discount != 1:
                pairs = zip(values, self.start.tolist(), strict=True)
                values = [self._discount * value + (1 - self._discount) * anchor for value, anchor in pairs]
            return values, series

        return step

    @functools.cached_property
    def _advance(self) -> Callable[..., Floats]:
        def next_year(step: Step, state: Any, controls: Any) -> list[Value]:
            following, series = step(state, controls)
            return [*following, *series.values()]

        return self.compiled(next_year, *self._sizes)


def _variables(loop: Loop, count: int) -> list[Value]:
    return [loop.read("variables", entry) for entry in loop.extend("variables", count)]


def _as_function(loop: Loop) -> Callable[..., Floats]:
    program = forward(loop)
    return lambda *arrays: program.run(np.ascontiguousarray(np.concatenate(arrays, axis=1))).totals


def gradient(value: Value, symbols: Sequence[Any]) -> list[Value]:
    """Inside a function that is being `compiled`: the derivatives of `value` by some of its arguments."""
    return pull_back([(value, 1.0)], symbols)
