"""NSGA-II as a pymoo Algorithm, with the whole generation compiled."""

from typing import Any

import moocore
import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population as PymooPopulation
from pymoo.util.display.multi import MultiObjectiveOutput
from pymoo.util.display.single import SingleObjectiveOutput

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, unknown, warn
from paretofish.language.quantities import as_numbers
from paretofish.limits import check_limit
from paretofish.search.evolution.population import Members, copied, new_brood, new_population, violations
from paretofish.search.evolution.survival import survive
from paretofish.search.evolution.variation import breed

_PYMOO_OPTIONS = (
    "termination",
    "output",
    "display",
    "callback",
    "return_least_infeasible",
    "save_history",
    "verbose",
    "seed",
    "evaluator",
)
_OPERATORS = ("adaptive", "classic")


class NSGA2(Algorithm):
    """NSGA-II for any real-valued pymoo Problem with finite bounds, and any number of objectives.

    Parameters
    ----------
    pop_size
        The number of members, and of children in each generation.
    operators
        "adaptive" mixes five operators by their success. "classic" is SBX with polynomial mutation.
    sampling
        Starting points, one a row. Random ones make up the rest of the population.
    **options
        Those of pymoo's `Algorithm`, such as `callback` and `seed`.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from pymoo.problems import get_problem
    >>> minimize(get_problem("zdt1"), NSGA2(pop_size=40), ("n_gen", 200), seed=1).F.shape
    (40, 2)
    """

    output: Any
    is_initialized: bool
    _pop: Any
    _opt: Any

    def __init__(
        self,
        pop_size: int = 200,
        *,
        operators: str = "adaptive",
        sampling: ArrayLike | None = None,
        **options: Any,
    ) -> None:
        _check_options(options, ("pop_size", "operators", "sampling"))
        if not isinstance(pop_size, int | np.integer) or pop_size < 2:
            raise InputError(
                f"pop_size = {brief(pop_size)} cannot be used. Give a whole number of 2 or more."
            )
        check_limit("population", pop_size)
        if operators not in _OPERATORS:
            raise unknown("operators", operators, _OPERATORS)
        super().__init__(**options)
        self.pop_size, self.operators, self.sampling = int(pop_size), operators, sampling
        self._failures = 0

    def setup(self, problem: Any, **options: Any) -> "NSGA2":
        _check_options(options, ("progress",))
        if self.output is None:
            self.output = MultiObjectiveOutput() if problem.n_obj > 1 else SingleObjectiveOutput()
        super().setup(problem, **options)
        return self

    def _setup(self, problem: Any, **options: Any) -> None:
        try:
            self._bounds = as_numbers("bounds", [problem.xl, problem.xu]).reshape(2, problem.n_var)
        except ValueError:
            raise InputError(
                "NSGA2 needs real variables with finite bounds. Set the problem's xl and xu."
            ) from None
        check_limit("population x decision variables", self.pop_size * problem.n_var)

    def next(self) -> None:
        """One generation on arrays. A pymoo Population would cost more than all the rest."""
        if not self.is_initialized:
            self._initialize()
        x = self._children()
        self._accept(x, *self.problem.evaluate(x, return_values_of=["F", "G", "H"], algorithm=self))
        self.evaluator.n_eval += len(x)
        self.is_initialized = True
        self._post_advance()
        if self.termination.has_terminated():
            self.finalize()

    # The hooks below serve pymoo's ask-and-tell interface.
    def _infill(self) -> Any:
        return PymooPopulation.new(X=self._children())

    def _advance(self, infills: Any = None, **options: Any) -> None:
        if infills is not None:
            self._accept(*infills.get("X", "F", "G", "H"))

    _initialize_infill, _initialize_advance = _infill, _advance

    def _children(self) -> Floats:
        if self.is_initialized:
            x = np.empty_like(self._brood.members.x)  # a new array, since a problem may keep the last one
            brood = self._brood._replace(members=self._brood.members._replace(x=x))
            breed(self._population, brood, *self._bounds, self.operators == "classic")
            return x
        x = self.random_state.uniform(*self._bounds, size=(self.pop_size, self.problem.n_var))
        if self.sampling is not None:
            given = self.sampling.get("X") if isinstance(self.sampling, PymooPopulation) else self.sampling
            given = np.atleast_2d(as_numbers("sampling", given))
            if given.shape[1:] != x.shape[1:] or len(given) > len(x):
                raise InputError(
                    f"sampling has shape {given.shape}. Give at most {len(x)} rows of {x.shape[1]} values."
                )
            x[: len(given)] = np.clip(given, *self._bounds)
        return np.asarray(x)

    def _accept(self, x: Floats, costs: Floats, inequalities: Floats, equalities: Floats) -> None:
        x, costs, constraints = (
            np.require(array, np.float64, ["C", "W"])
            for array in (x, costs, np.hstack([inequalities, equalities]))
        )
        children = Members(x, costs, violations(costs, constraints, self.problem.n_ieq_constr))
        if len(x) != self.pop_size:
            raise InputError(f"{len(x)} individuals were told. Tell all {self.pop_size} that were asked for.")
        self._failures += int(np.count_nonzero(children.violation == np.inf))
        if not self.is_initialized:
            self._population = new_population(copied(children), self.random_state)
            self._brood, self._constraints = new_brood(children), constraints.copy()
        else:
            self._brood = self._brood._replace(members=children)
        survive(self._population, self._brood)
        if constraints.size:
            survivors = self._brood.place >= 0
            self._constraints[self._brood.place[survivors]] = constraints[survivors]

    def _set_optimum(self) -> None:
        self.pop = self.opt = None  # built again when someone asks

    @property
    def pop(self) -> Any:
        if self._pop is None and self.is_initialized:
            self._pop = self._as_pymoo(np.argsort(self._population.standing))
        return self._pop

    @pop.setter
    def pop(self, value: Any) -> None:
        self._pop = value

    @property
    def opt(self) -> Any:
        if self._opt is None and self.is_initialized:
            members, best = self._population.members, np.argsort(self._population.standing)
            feasible = best[members.violation[best] == 0]
            if len(feasible) and self.problem.n_obj > 1:
                self._opt = self._as_pymoo(feasible[moocore.is_nondominated(members.costs[feasible])])
            else:
                self._opt = self._as_pymoo(best[:1])
        return self._opt

    @opt.setter
    def opt(self, value: Any) -> None:
        self._opt = value

    def _as_pymoo(self, rows: np.ndarray) -> Any:
        x, costs, violation = (array[rows] for array in self._population.members)
        inequalities, equalities = np.hsplit(self._constraints[rows], [self.problem.n_ieq_constr])
        return PymooPopulation.new(X=x, F=costs, G=inequalities, H=equalities, CV=violation[:, None])

    def _finalize(self) -> None:
        if self._failures:
            warn(f"{self._failures:,} evaluations were not finite, and counted as infeasible.")


def _check_options(options: dict[str, Any], own: tuple[str, ...]) -> None:
    """pymoo accepts any keyword and ignores those it does not know."""
    for name in options.keys() - {*own, *_PYMOO_OPTIONS}:
        if name in ("pop_size", "operators", "sampling"):
            raise InputError(f"{name} is an option of NSGA2(...). Give it there, not to minimize.")
        raise unknown("option", name, (*own, *_PYMOO_OPTIONS))
