"""NSGA-II as a pymoo Algorithm, with the whole generation compiled."""

from collections.abc import Callable, Iterator
from typing import Any

import moocore
import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.algorithm import Algorithm
from pymoo.core.evaluator import Evaluator
from pymoo.core.individual import Individual, default_config
from pymoo.core.population import Population as PymooPopulation
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling
from pymoo.util.display.multi import MultiObjectiveOutput
from pymoo.util.display.single import SingleObjectiveOutput

from paretofish.arrays import Floats
from paretofish.errors import InputError, brief, unknown, warn
from paretofish.limits import check_limit
from paretofish.search.evolution.generations import Generations, Variables
from paretofish.search.fronts import Members

_OWN_OPTIONS = ("pop_size", "operators", "sampling", "repair")
_PYMOO_OPTIONS = (
    "termination", "output", "display", "callback", "return_least_infeasible", "save_history", "verbose",
    "seed", "evaluator", "archive",
)  # fmt: skip
_COMPILED_IN = (
    "selection", "crossover", "mutation", "survival", "mating", "n_offsprings", "eliminate_duplicates",
    "advance_after_initial_infill",
)  # fmt: skip
_OPERATORS = ("adaptive", "classic")
_VALUES = ["F", "G", "H"]


def _on_demand(name: str, build: Callable[[Any], Any]) -> Any:
    """An attribute of pymoo's Algorithm that is built only when someone reads it."""

    def read(self: Any) -> Any:
        if self._populations[name] is None and self.is_initialized:
            self._populations[name] = build(self)
        return self._populations[name]

    return property(read, lambda self, value: self._populations.update({name: value}))


class NSGA2(Algorithm):
    """NSGA-II for a pymoo Problem of real, whole or true-or-false variables, with any number of objectives.

    Parameters
    ----------
    pop_size
        The number of members, and of children in each generation.
    operators
        "adaptive" mixes five operators by their success. "classic" is SBX with polynomial mutation.
    sampling
        Starting points, one a row, or a pymoo Sampling. Random ones make up the rest of the population.
    **options
        Those of pymoo's `Algorithm`, such as `callback`, `evaluator` and `seed`; and `repair`.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from pymoo.problems import get_problem
    >>> minimize(get_problem("zdt1"), NSGA2(pop_size=40), ("n_gen", 200), seed=1).F.shape
    (40, 2)
    """

    output: Any
    is_initialized: bool
    problem: Any

    def __init__(
        self,
        pop_size: int = 200,
        *,
        operators: str = "adaptive",
        sampling: ArrayLike | Sampling | None = None,
        **options: Any,
    ) -> None:
        _check_options(options, _OWN_OPTIONS)
        if not isinstance(pop_size, int | np.integer) or pop_size < 2:
            raise InputError(
                f"pop_size = {brief(pop_size)} cannot be used. Give a whole number of 2 or more."
            )
        check_limit("population", pop_size)
        if operators not in _OPERATORS:
            raise unknown("operators", operators, _OPERATORS)
        self.repair = options.pop("repair", None)
        if not isinstance(self.repair, Repair | None):
            raise InputError(f"repair = {brief(self.repair)} cannot be used. Give a pymoo Repair.")
        self._populations: dict[str, Any] = {}  # those that pymoo has set, or that someone has asked for
        self._individuals: Any = None  # the members as pymoo's own, once a generation has come that way
        super().__init__(**options)
        self.pop_size = int(pop_size)
        self.operators = operators
        self.sampling = sampling

    def setup(self, problem: Any, **options: Any) -> "NSGA2":
        _check_options(options, ("progress",))
        if self.is_initialized and problem is not self.problem:
            raise InputError("this NSGA2 has run on another problem. Make a new one.")
        self._variables = Variables(problem)
        size = self.pop_size * problem.n_var * (1 + problem.n_eq_constr)  # each equality has its slopes
        check_limit("population x decision variables", size)
        if self.output is None:
            self.output = MultiObjectiveOutput() if problem.n_obj > 1 else SingleObjectiveOutput()
        options = {name: value for name, value in options.items() if value is not None}
        super().setup(problem, **{"verbose": self.verbose} | options)
        if not self.is_initialized:
            classic = self.operators == "classic"
            self._generations = Generations(self._variables, problem.n_ieq_constr, classic, self.random_state)
        return self

    def next(self) -> None:
        """One generation, on arrays if the options allow: a pymoo Population costs more than all the rest."""
        if self._needs_individuals():
            super().next()
            return
        if not self.is_initialized:
            self._initialize()
        x = self._children()
        out = self.problem.evaluate(x, return_values_of=_VALUES, return_as_dictionary=True, algorithm=self)
        self.evaluator.n_eval += len(x)
        out = {"X": x} | out
        if out.keys() != {"X", *_VALUES}:  # only individuals can carry a problem's extra outputs
            self.advance(_pymoo_population(out))
            return
        self._generations.accept(out["X"], out["F"], out["G"], out["H"])
        self.is_initialized = True
        self.off = None
        self._post_advance()
        if self.termination.has_terminated():
            self.finalize()

    def _needs_individuals(self) -> bool:
        evaluator = self.evaluator
        if self.problem is None or type(evaluator) is not Evaluator:
            return True
        users = (evaluator.callback, self.archive, self.repair, self._individuals)
        return evaluator.evaluate_values_of != _VALUES or any(user is not None for user in users)

    def _infill(self) -> Any:
        children = PymooPopulation.new(X=self._children())
        if self.repair is None:
            return children
        return self.repair(self.problem, children, random_state=self.random_state, algorithm=self)

    def _advance(self, infills: Any = None, **options: Any) -> None:
        arrays = list(_evaluated_arrays(infills, self.problem, self.pop_size))
        if not self.is_initialized:
            self._individuals = infills.copy()
        elif self._individuals is None:
            self._individuals = self._members(np.arange(self.pop_size))
        self._generations.accept(*arrays)
        self._generations.copy_survivors(infills, self._individuals)

    _initialize_infill = _infill
    _initialize_advance = _advance

    def _children(self) -> np.ndarray:
        variables = self._variables
        if self.is_initialized:
            self._check_untouched()
            return variables.typed(self._generations.children())
        sampling: Any = self.sampling
        if isinstance(sampling, Sampling):
            sampling = sampling(self.problem, self.pop_size, random_state=self.random_state, algorithm=self)
        if isinstance(sampling, PymooPopulation):
            sampling = sampling.get("X")
        return variables.typed(variables.first_generation(self.pop_size, sampling, self.random_state))

    def _check_untouched(self) -> None:
        if (shown := self._populations["pop"]) is not None:
            members, _ = self._in_order()
            for name, ours in (("X", members.x), ("F", members.costs)):
                if not np.array_equal(shown.get(name), ours, equal_nan=True):
                    raise InputError("NSGA2 cannot take a changed `pop`. Use `repair`, or ask and tell.")

    def _set_optimum(self) -> None:
        self._populations.update(pop=None, opt=None)  # they are built again when someone asks

    def _in_order(self) -> tuple[Members, np.ndarray]:
        """The members, best first, and their rows."""
        order = np.argsort(self._generations.population.standing)
        return self._generations.population.members.take(order), order

    def _ranked(self) -> Any:
        members, order = self._in_order()
        population = self._members(order)
        costs = np.pad(members.feasible_costs(), ((0, 0), (0, 1)))  # moocore wants two objectives or more
        ranks = moocore.pareto_rank(costs) if len(costs) > 1 else [0] * len(costs)
        population[members.violation == 0].set("rank", ranks)
        return population

    def _best(self) -> Any:
        members, _ = self._in_order()
        feasible = np.flatnonzero(members.violation == 0)
        if len(feasible) and self.problem.n_obj > 1:
            return self.pop[feasible[moocore.is_nondominated(members.costs[feasible])]]
        return self.pop[:1]

    def _latest(self) -> Any:
        return self._as_pymoo(self._generations.offspring.members, self._generations.offspring_constraints)

    pop = _on_demand("pop", _ranked)
    opt = _on_demand("opt", _best)
    off = _on_demand("off", _latest)

    def _members(self, rows: np.ndarray) -> Any:
        members = self._generations.population.members.take(rows)
        if self._individuals is None:
            return self._as_pymoo(members, self._generations.constraints[rows])
        return self._individuals[rows].set("CV", members.violation[:, None])

    def _as_pymoo(self, members: Members, constraints: Floats) -> Any:
        inequalities, equalities = np.hsplit(constraints, [self.problem.n_ieq_constr])
        values = {"X": self._variables.typed(members.x), "F": members.costs, "G": inequalities}
        return _pymoo_population(values | {"H": equalities, "CV": members.violation[:, None]})

    def _finalize(self) -> None:
        if self._generations.failures:
            warn(f"{self._generations.failures:,} evaluations were not finite, and counted as infeasible.")


def _pymoo_population(values: dict[str, Any]) -> Any:
    rows = zip(*values.values(), strict=True)
    individuals = [Individual(**dict(zip(values, row, strict=True))) for row in rows]
    for individual in individuals:
        individual.evaluated.update(values)
    return PymooPopulation(individuals)


def _evaluated_arrays(infills: Any, problem: Any, size: int) -> Iterator[Floats]:
    """X, F, G and H of a generation that has been evaluated."""
    count = 0 if infills is None else len(infills)
    if count != size:
        raise InputError(f"{count} individuals were told. Tell all {size} that were asked for.")
    if any(individual.config != default_config() for individual in infills):
        raise InputError("NSGA2 has its own rule for constraint violation. For another, use pymoo's NSGA2.")
    widths = {"X": problem.n_var, "F": problem.n_obj, "G": problem.n_ieq_constr, "H": problem.n_eq_constr}
    for name, width in widths.items():
        rows = infills.get(name, to_numpy=False) if width else np.empty((size, 0))
        if any(row is None or np.size(row) != width for row in rows):
            raise InputError(f"each individual needs {name} of length {width}. Evaluate all, then tell.")
        yield np.array(rows, np.float64).reshape(size, width)


def _check_options(options: dict[str, Any], own: tuple[str, ...]) -> None:
    """pymoo accepts any keyword and ignores those it does not know."""
    strays = options.keys() - {*own, *_PYMOO_OPTIONS}
    if not strays:
        return
    name = min(strays)
    if name in _OWN_OPTIONS:
        raise InputError(f"{name} is an option of NSGA2(...). Give it there, not to minimize.")
    if name == "progress":
        raise InputError("progress is an option of minimize(...). Give it there, not to NSGA2.")
    if name in _COMPILED_IN:
        raise InputError(f"{name} cannot be changed in this NSGA2. Leave it out, or use pymoo's own.")
    raise unknown("option", name, (*own, *_PYMOO_OPTIONS))
