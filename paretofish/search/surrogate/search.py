"""The search for a program: batch by batch, surrogates choose which policies are worth a simulation.

A batch depends only on the seed and on the batches before it. The simulations on disk are thus all the
checkpoint there is, and a larger budget goes the same way as a smaller one, only further.
"""

import contextlib
import itertools
import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from paretofish.arrays import Floats
from paretofish.errors import InputError
from paretofish.search.execution.tasks import Tasks
from paretofish.search.fronts import Members, best_of
from paretofish.search.problem import SearchProblem
from paretofish.search.settings import Settings
from paretofish.search.state import Reached, SearchState, Spending
from paretofish.search.surrogate.batches import Chooser
from paretofish.search.surrogate.evidence import Evidence, margins_of
from paretofish.search.surrogate.fresh import FreshScoring
from paretofish.search.surrogate.space import Space, every_policy
from paretofish.simulation.program.runs import policy_key
from paretofish.simulation.program.simulations import simulations_of
from paretofish.simulation.program.simulator import known_policies

_FIRST_POLICIES = 16  # that are spread over the bounds
_MOST_WARM = 32  # policies of a warm start
_FEWEST_FINITE = 4  # policies, to which a surrogate can be fitted
_GROWTH = 1.4  # of the evidence, after which the kernels are fitted again
_SMALL_BATCHES = 400  # simulations, after each of which the batches grow
_FEWEST_DIMENSIONS = 12
_MOST_DIMENSIONS = 50  # to which schedules are cut down
_PER_DIMENSION = 15  # simulations
_TRIED_FITS = (3, 5, 7, 9)  # before these fits, the constraints are tried on the fresh replicates
_TRIES = 4  # times as many random policies as are needed, since some are known

# Threads of BLAS would change the last digits, and so the search. Their number is the whole process's.
_CHOOSING = threading.Lock()


class _Batch(NamedTuple):
    """The policies from `start` to `stop`. Their kernels are fitted to the first `fitted` policies."""

    start: int
    stop: int
    fitted: int
    fits: int  # how often the kernels have been fitted


class SurrogateSearch:
    """For a scenario that `recording` has given."""

    def __init__(self, problem: SearchProblem, settings: Settings, warm_start: Floats, tasks: Tasks) -> None:
        assert settings.simulations and settings.population
        self._problem = problem
        self._settings = settings
        self._limit = settings.simulations
        self._batch_size = settings.population
        self._tasks = tasks
        self._simulations = simulations_of(problem.spec)
        rows = np.unique(np.linspace(0, len(warm_start) - 1, min(len(warm_start), _MOST_WARM)).round())
        self._warm_start = problem.repaired(warm_start[rows.astype(int)]) if len(rows) else warm_start
        self._listed = every_policy(problem.decisions)
        self._fresh = FreshScoring(problem, self._limit) if problem.spec.uncertainty else None
        self._choosers: dict[int, Chooser | None] = {0: None}  # by the policies that each is fitted to

    def halt(self) -> None:
        self._problem.halt()
        if self._fresh:
            self._fresh.simulator.halt()

    def run(self, is_audited: bool = True) -> SearchState:
        # What the folder holds of other parameters or bounds is of no use here, and is not charged.
        self._simulations.limit = self._limit + self._simulations.spent - self._used()
        affordable = self._simulations.left
        for batch in self._batches():
            self._report(affordable)
            if self._fresh and batch.start == batch.fitted and batch.fits in _TRIED_FITS:
                self._fresh.try_constraints(self._evidence(batch.start))
            if len(self._known()) < batch.stop and not self._simulate(batch):
                break
        self._report(affordable)
        state = self._state()
        self._simulations.settle()
        return state

    def _batches(self) -> Iterator[_Batch]:
        """Without end."""
        batch = _Batch(0, len(self._warm_start) + max(_FIRST_POLICIES, self._batch_size), 0, 0)
        while True:
            yield batch
            start = batch.stop
            stop = start + self._batch_size * (1 + start // _SMALL_BATCHES)
            if start >= _GROWTH * batch.fitted:
                batch = _Batch(start, stop, start, batch.fits + 1)
            else:
                batch = batch._replace(start=start, stop=stop)

    def _simulate(self, batch: _Batch) -> bool:
        """What is missing of the batch. It tells whether the search can go on."""
        known = self._known()
        missing = batch.stop - len(known)
        count = min(missing, self._simulations.left - (self._fresh.reserve if self._fresh else 0))
        if count <= 0:
            return False
        with _one_thread():
            proposed = {policy_key(policy): policy for policy in self._proposals(batch)}
        for policy in known:
            proposed.pop(policy_key(policy), None)
        new = list(proposed.values())[:count]
        if new:
            self._problem.evaluate(np.array(new))
        return len(new) == missing

    def _proposals(self, batch: _Batch) -> Floats:
        """More than the batch needs: the warm start, the surrogates' choice, and then random policies."""
        random = self._settings.random_stream(batch.start)
        size = batch.stop - batch.start
        space = self._space(batch.fitted)
        proposals = [self._warm_start]
        if batch.fitted not in self._choosers:
            fitted = self._corrected(self._evidence(batch.fitted))
            can_fit = fitted.are_finite.sum() >= _FEWEST_FINITE
            self._choosers[batch.fitted] = Chooser(space, fitted) if can_fit else None
        if chooser := self._choosers[batch.fitted]:
            proposals.append(chooser.choose(self._corrected(self._evidence(batch.start)), size, random))
        proposals.append(space.spread(_TRIES * size, random))
        if self._listed is not None:
            proposals.append(random.permutation(self._listed)[: batch.stop])
        return np.vstack(proposals)

    def _space(self, simulations: int) -> Space:
        size = np.clip(simulations // _PER_DIMENSION, _FEWEST_DIMENSIONS, _MOST_DIMENSIONS)
        return Space(self._problem.decisions, int(size), self._warm_start)

    def _known(self) -> Floats:
        return known_policies(self._problem.simulator)

    def _used(self) -> int:
        return len(self._known()) + self._used_fresh() + self._simulations.overhead

    def _used_fresh(self) -> int:
        return len(known_policies(self._fresh.simulator)) if self._fresh else 0

    def _batches_of(self, count: int) -> list[_Batch]:
        """Those that hold the first policies."""
        return list(itertools.takewhile(lambda batch: batch.start < count, self._batches()))

    def _evidence(self, count: int) -> Evidence:
        """Of the first policies. Each batch is sorted, since a kill may have changed the order within it."""
        problem = self._problem
        known = self._known()[:count]
        batches = [known[batch.start : batch.stop] for batch in self._batches_of(count)]
        x = np.vstack([batch[np.lexsort(batch.T)] for batch in batches])
        members = problem.assess(x)
        parts = problem.evaluate(x)[:, problem.objectives :]
        margins = margins_of(problem.spec, problem.constraints, problem.simulator, x, parts)
        return Evidence.from_margins(x, members.costs, margins) if self._fresh else Evidence(members, margins)

    def _corrected(self, evidence: Evidence) -> Evidence:
        return self._fresh.corrected(evidence) if self._fresh else evidence

    def _report(self, affordable: int) -> None:
        share = 1 - self._simulations.left / max(1, affordable)
        self._tasks.report(share, f"{self._limit - self._simulations.left:,} of {self._limit:,} simulations")

    def _state(self) -> SearchState:
        count = len(self._known())
        evidence = self._evidence(count)
        rows = evidence.best_rows()
        front = evidence.members.take(rows)
        if self._fresh and evidence.are_finite.any():
            rows, front = self._fresh.final_rows(evidence)
            if not len(rows):
                raise InputError(
                    f"the folder holds {self._used():,} simulations, so none of the {self._limit:,} is left "
                    "for the fresh replicates. Raise --simulations."
                )
        searched = self._corrected(evidence).members
        # So that the course of the search can be drawn on the scale of the reported figures.
        with np.errstate(invalid="ignore"):
            shift = (front.costs - searched.costs[rows]).mean(axis=0)
            shifted = searched._replace(costs=searched.costs + shift)
        batches = self._batches_of(count)
        spending = Spending(
            limit=self._limit,
            used=self._used(),
            fresh=self._used_fresh(),
            dimensions=self._space(batches[-1].fitted).size,
            is_exhaustive=self._listed is not None and count == len(self._listed),
            course=[_reached(shifted, min(batch.stop, count)) for batch in batches],
        )
        warm = set(map(policy_key, self._warm_start))
        found_by = ["warm start" if policy_key(policy) in warm else "surrogate search" for policy in front.x]
        replicates = {"search": self._problem.replicates} if self._fresh else None
        return SearchState(front, found_by, [], [front], front, replicates=replicates, spending=spending)


def _reached(members: Members, count: int) -> Reached:
    return Reached(count, best_of(members.take(slice(count))).feasible_costs())


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    with _CHOOSING, threadpool_limits(1):
        yield
