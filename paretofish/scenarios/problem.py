"""A scenario as a pymoo Problem."""

from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from paretofish.arrays import Floats
from paretofish.errors import InputError
from paretofish.scenarios.constraints import Constraints, cost_simulator
from paretofish.scenarios.spec import Spec


class ScenarioProblem(Problem):
    """F holds the objectives, negated where maximised; G and H the constraints' relative shortfalls."""

    def __init__(self, spec: Spec, seed: int) -> None:
        if not spec.objectives or not len(spec.decisions):
            lack = (
                "every control is fixed. Free one"
                if spec.objectives
                else "it has no objective. Add `maximise`"
            )
            raise InputError(f"{spec.keys.name} leaves nothing to optimise: {lack}.")
        self._is_equality = np.array([each.comparison.is_equality for each in spec.requirements], dtype=bool)
        super().__init__(
            n_var=len(spec.decisions),
            n_obj=len(spec.objectives),
            n_ieq_constr=int((~self._is_equality).sum()),
            n_eq_constr=int(self._is_equality.sum()),
            xl=spec.decisions.variables["lower"].copy(),
            xu=spec.decisions.variables["upper"].copy(),
        )
        self._spec, self._seed = spec, seed
        self._constraints = Constraints(spec)
        self._simulator = cost_simulator(spec, seed, self._constraints)
        self._levels = np.array([each.magnitude or 1.0 for each in spec.requirements])

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        values = self._simulator.evaluate(x)
        out["F"] = values[:, : self.n_obj]
        if len(self._levels):
            shortfalls = self._constraints.shortfalls(values[:, self.n_obj :]) / self._levels
            out["G"], out["H"] = shortfalls[:, ~self._is_equality], shortfalls[:, self._is_equality]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._spec, self._seed)  # a step that numba compiled has an address here only

    def __deepcopy__(self, memo: dict[int, Any]) -> "ScenarioProblem":
        return self  # nothing in it changes, and pymoo's history copies it every generation
