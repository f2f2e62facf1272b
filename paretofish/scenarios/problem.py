"""A scenario as a pymoo Problem."""

from typing import Any

from pymoo.core.problem import Problem

from paretofish.errors import InputError
from paretofish.numerics.program import Floats
from paretofish.scenarios.scenario import Scenario
from paretofish.scenarios.simulator import Output, Simulator, futures_of, shortfalls, worst_shortfalls
from paretofish.scenarios.spec import Spec


def cost_simulator(spec: Spec, seed: int) -> Simulator:
    """Gives each objective as a cost to minimise, then the parts of the constraints. Signs flip only here."""
    costs = [Output(metric, sign) for metric, sign in zip(spec.objectives, spec.signs, strict=True)]
    return Simulator(spec, spec.decisions, futures_of(spec, seed), costs + shortfalls(spec))


class ScenarioProblem(Problem):
    """F holds the objectives, negated where maximised; G holds each constraint's relative shortfall."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        spec = scenario._spec
        if not spec.objectives or not len(spec.decisions):
            lack = (
                "every control is fixed. Free one"
                if spec.objectives
                else "it has no objective. Add `maximise`"
            )
            raise InputError(f"{scenario.name} leaves nothing to optimise: {lack}.")
        super().__init__(
            n_var=len(spec.decisions),
            n_obj=len(spec.objectives),
            n_ieq_constr=len(spec.requirements),
            xl=spec.decisions.variables["lower"].copy(),
            xu=spec.decisions.variables["upper"].copy(),
        )
        self._scenario, self._seed = scenario, seed
        self._simulator = cost_simulator(spec, seed)

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        values = self._simulator.evaluate(x)
        out["F"] = values[:, : self.n_obj]
        if self.n_ieq_constr:
            out["G"] = worst_shortfalls(self._scenario._spec, values[:, self.n_obj :])

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._scenario, self._seed)  # compiled code has an address in this process only

    def __deepcopy__(self, memo: dict[int, Any]) -> "ScenarioProblem":
        return self  # nothing in it changes, and pymoo's history copies it every generation
