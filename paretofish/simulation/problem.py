"""A scenario as a pymoo Problem."""

from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from paretofish.arrays import Floats
from paretofish.engine.jit import kernel
from paretofish.errors import InputError, warn
from paretofish.limits import WORST
from paretofish.scenario.spec import Spec
from paretofish.simulation.replicates import cases_of
from paretofish.simulation.scoring import Constraints, cost_outputs
from paretofish.simulation.simulator import Simulator, build_simulator, usual_size
from paretofish.simulation.traced import as_policy_array

_DERIVATIVES = {"dF", "dG", "dH", "ddF", "ddG", "ddH"}


class ScenarioProblem(Problem):
    """F holds the objectives, negated where maximised; G and H the constraints' relative shortfalls.

    Where a policy had to be rounded or limited, X holds the one that was scored, and pymoo keeps that.
    """

    def __init__(self, spec: Spec, seed: int) -> None:
        name = spec.keys.name
        if not spec.objectives:
            raise InputError(f"{name} leaves nothing to optimise: it has no objective. Add `maximise`.")
        if not len(spec.decisions):
            raise InputError(f"{name} leaves nothing to optimise: every control is fixed. Free one.")
        self._scorer = _Scorer(spec, seed)
        self._cautions = set[str]()
        super().__init__(
            n_var=len(spec.decisions),
            n_obj=len(spec.objectives),
            n_ieq_constr=int(self._scorer.is_inequality.sum()),
            n_eq_constr=int(self._scorer.constraints.is_equality.sum()),
            xl=spec.decisions.variables["lower"].copy(),
            xu=spec.decisions.variables["upper"].copy(),
        )

    @property
    def _simulator(self) -> Simulator:
        return self._scorer.simulator

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        if not _DERIVATIVES.isdisjoint(out):  # pymoo would fill them with infinities
            raise InputError(
                "a scenario's Problem gives no derivatives. Ask for F, G and H, or use pf.solve."
            )
        given = as_policy_array(x, self.n_var)
        simulator = self._simulator
        x = simulator.repair(given)
        values = simulator.evaluate_repaired(x)
        if not _is_within(given, *simulator.repair.bounds):
            values[~np.isfinite(given).all(axis=1)] = np.nan
            self._caution("Some policies lie outside the scenario's bounds, and were scored all the same.")
        scores = self._scorer.scores(values)
        if not np.isfinite(values).all():
            for score in scores.values():
                score[~np.isfinite(values).all(axis=1)] = WORST
            self._caution(
                f"Some policies give values that are not finite. They score {WORST:g}, and so lose."
            )
        out.update(scores)
        if x is not given:
            out["X"] = x

    def _caution(self, message: str) -> None:
        if message not in self._cautions:
            self._cautions.add(message)
            warn(message)


class _Scorer:
    """The part that never changes. Copies share it, since pymoo's history makes one every generation."""

    def __init__(self, spec: Spec, seed: int) -> None:
        self._spec = spec
        self._seed = seed
        self.constraints = Constraints(spec)
        outputs = cost_outputs(spec) + self.constraints.outputs
        self.simulator = build_simulator(spec, spec.decisions, cases_of(spec, seed), outputs)
        requirements = spec.requirements
        self.is_inequality = ~np.array([limit.comparison.is_equality for limit in requirements], bool)
        self._levels = np.array([limit.magnitude or 1.0 for limit in requirements])
        sizes = [limit.magnitude or usual_size(spec, limit.metric) or 1.0 for limit in requirements]
        part_sizes = [size for size, limit in zip(sizes, requirements, strict=True) for _ in limit.parts]
        self._scales = abs(np.array([output.gain for output in self.constraints.outputs]) * part_sizes)

    def scores(self, values: Floats) -> dict[str, Floats]:
        """An equality has a column for each year, since the worst of their signed misses would jump."""
        objectives = len(self._spec.objectives)
        costs = values[:, :objectives].copy()
        parts = values[:, objectives:]
        if not len(self._levels):
            return {"F": costs}
        with np.errstate(all="ignore"):
            return {
                "F": costs,
                "G": (self.constraints.shortfalls(parts) / self._levels)[:, self.is_inequality],
                "H": (parts / self._scales)[:, self.constraints.is_equality],
            }

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._spec, self._seed)  # a step that numba compiled has an address here only

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Scorer":
        return self


@kernel
def _is_within(x: Floats, lower: Floats, upper: Floats) -> bool:
    strays = 0
    for i in range(len(x)):
        for v in range(len(lower)):
            strays += not (lower[v] <= x[i, v]) & (x[i, v] <= upper[v])
    return strays == 0
