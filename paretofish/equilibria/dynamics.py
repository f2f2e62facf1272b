"""One year of any model, from any state, with exact derivatives."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.derivatives import pull_back
from paretofish.engine.graph import Value
from paretofish.engine.loop import Loop
from paretofish.engine.passes import forward
from paretofish.engine.tracing.symbols import lift
from paretofish.language.model import outputs
from paretofish.language.steps import Stepper, flattened, shaped
from paretofish.scenarios.spec import Spec

Step = Callable[[Any, Any], tuple[list[Value], dict[str, Value]]]  # flat state and controls to their sequel


class Dynamics:
    """A scenario's model under the parameters of year 1. Methods take arrays with a row for each case.

    States are flat, in the model's order. The single-valued parameters named in `varied` are not the
    scenario's, but the columns of each method's last argument.
    """

    def __init__(self, spec: Spec, varied: Sequence[str] = ()) -> None:
        self._model, self._varied = spec.model, varied
        self._parameters = {name: spec.inputs.first(name) for name in spec.model.parameters}
        self._like = Stepper(spec.model, Loop(), self._parameters).initial_state()
        self._sizes = len(flattened(self._like.values())), len(spec.model.controls)
        self._slopes: dict[str, Callable[..., Floats]] = {}

    def advance(self, states: Floats, controls: Floats, varied: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Next year's states, and this year's controls and series."""
        following, series = np.hsplit(self._advance(states, controls, varied), [self._sizes[0]])
        return following, dict(zip(outputs(self._model), series.T, strict=True))

    def marginal_values(
        self, series: str, discount: float, states: Floats, controls: Floats, varied: Floats
    ) -> tuple[Floats, Floats]:
        """At steady states, what a year with a unit more of each control adds to `series`, discounted.

        Gives what it adds in that year, and what it adds through the stock in all later ones.
        """

        def slopes(step: Step, state: Any, control: Any) -> list[Value]:
            following, values = step(state, control)
            return [
                each for value in (values[series], *following) for each in gradient(value, [*state, *control])
            ]

        if series not in self._slopes:
            self._slopes[series] = self.compiled(slopes, *self._sizes)
        size = self._sizes[0]
        jacobian = (
            self._slopes[series](states, controls, varied).reshape(len(states), 1 + size, -1).swapaxes(1, 2)
        )
        benefit, growth = jacobian[..., :1], discount * jacobian[..., 1:]
        shadow = np.linalg.solve(np.eye(size) - growth[:, :size], benefit[:, :size])
        return benefit[:, size:, 0], (growth[:, size:] @ shadow)[..., 0]

    def compiled(self, function: Callable[..., Sequence[Value]], *sizes: int) -> Callable[..., Floats]:
        """`function(step, *vectors)` of symbols, as a function of arrays (cases, size) and of `varied`."""
        loop = Loop()
        *vectors, varied = (
            lift(
                np.array([loop.read("variables", entry) for entry in loop.extend("variables", size)], object)
            )
            for size in (*sizes, len(self._varied))
        )
        stepper = Stepper(self._model, loop, self._parameters | dict(zip(self._varied, varied, strict=True)))

        def step(state: Any, controls: Any) -> tuple[list[Value], dict[str, Value]]:
            named = dict(zip(self._model.controls, controls, strict=True))
            following, series = stepper.advance(shaped(state, self._like), named)
            return flattened(following.values()), series

        for value in function(step, *vectors):
            loop.put(value, "totals", loop.extend("totals", 1))
        program = forward(loop)
        return lambda *arrays: program.run(np.ascontiguousarray(np.concatenate(arrays, axis=1))).totals

    @functools.cached_property
    def _advance(self) -> Callable[..., Floats]:
        def sequel(step: Step, state: Any, controls: Any) -> list[Value]:
            following, series = step(state, controls)
            return [*following, *series.values()]

        return self.compiled(sequel, *self._sizes)


def gradient(value: Value, symbols: Sequence[Any]) -> list[Value]:
    """Inside a function that is being `compiled`: the derivatives of `value` by some of its arguments."""
    return pull_back([(value, 1.0)], symbols)
