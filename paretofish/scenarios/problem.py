"""A scenario as a pymoo Problem."""

from typing import Any

from pymoo.core.problem import Problem

from paretofish.arrays import Floats
from paretofish.errors import InputError
from paretofish.scenarios.simulator import cost_simulator, worst_shortfalls
from paretofish.scenarios.spec import Spec


class ScenarioProblem(Problem):
    """F holds the objectives, negated where maximised; G holds each constraint's relative shortfall."""

    def __init__(self, spec: Spec, seed: int) -> None:
        if not spec.objectives or not len(spec.decisions):
            lack = (
                "every control is fixed. Free one"
                if spec.objectives
                else "it has no objective. Add `maximise`"
            )
            raise InputError(f"{spec.keys.name} leaves nothing to optimise: {lack}.")
        super().__init__(
            n_var=len(spec.decisions),
            n_obj=len(spec.objectives),
            n_ieq_constr=len(spec.requirements),
            xl=spec.decisions.variables["lower"].copy(),
            xu=spec.decisions.variables["upper"].copy(),
        )
        self._spec, self._seed = spec, seed
        self._simulator = cost_simulator(spec, seed)

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        values = self._simulator.evaluate(x)
        out["F"] = values[:, : self.n_obj]
        if self.n_ieq_constr:
            out["G"] = worst_shortfalls(self._spec, values[:, self.n_obj :])

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._spec, self._seed)  # a step that numba compiled has an address here only

    def __deepcopy__(self, memo: dict[int, Any]) -> "ScenarioProblem":
        return self  # nothing in it changes, and pymoo's history copies it every generation
