"""A compiled local search: projected L-BFGS inside an augmented Lagrangian.

SciPy's solvers hold the GIL, and spend longer between evaluations than the simulator spends on them.
"""

from typing import NamedTuple

import numpy as np

from paretofish.numerics.driver import run_block
from paretofish.numerics.jit import inline, kernel, routine
from paretofish.numerics.lanes import WIDTH
from paretofish.numerics.program import Floats, Program, Workspace
from paretofish.search.refinement.differences import differentiate, measure_curvature
from paretofish.search.refinement.direction import find_direction, is_held
from paretofish.search.refinement.merit import MARGIN, Goal, objective_merit, penalty_merit, violation_of
from paretofish.search.refinement.state import MEMORY, History, Point, Probe

# One block of lanes tries all these step lengths at once. The first gives the point itself.
_LENGTHS = np.array([0, 10, 4, 2.2, 1.4, 1, 0.72, 0.5, 0.33, 0.2, 0.1, 0.04, 0.012, 2e-3, 2e-4, 1e-5])
_FIRST_PENALTY = 100.0
_MAX_ROUNDS = 14
_RECHECK = 4  # iterations between looks at the variables that lie on a bound
_RESCALE = 24  # iterations between measurements of the curvature


class Search(NamedTuple):
    goal: Goal
    movable: np.ndarray  # (variables,) of bool
    tolerance: float  # a smaller gain in merit counts as none
    iterations: int  # at most, in each round
    best: Floats  # (variables,): the start, and then the best position found
    record: Floats  # (3,): its violation and merit; the number of iterations


@kernel
def descend(
    program: Program, work: Workspace, search: Search, point: Point, history: History, probe: Probe
) -> None:
    """Improve `search.best`: the least violation counts first, then the least merit."""
    goal, multipliers, direction = search.goal, np.zeros(len(point.values)), np.zeros(len(point.position))
    search.record[0] = search.record[1] = np.inf
    for v in range(len(direction)):
        point.position[v], point.curvature[v] = search.best[v], 0.0
    _try_steps(program, work, search, point, probe, direction, multipliers, _FIRST_PENALTY)
    for j in range(len(point.values)):
        point.values[j] = probe.outputs[0, j]
    penalty, last_breach = _FIRST_PENALTY, np.inf
    for _ in range(_MAX_ROUNDS if search.record[0] < np.inf else 0):
        _minimise(program, work, search, point, history, probe, direction, multipliers, penalty)
        breach = waste = 0.0
        for j in range(len(goal.weights), len(point.values)):
            multipliers[j] = point.slopes[j]
            breach = max(breach, point.values[j])
            waste += multipliers[j] * max(0.0, -point.values[j] - 2 * MARGIN)
        if breach <= 0 and waste <= 10 * search.tolerance:
            return
        if breach > 0.1 * last_breach:
            penalty = min(1e9, 10 * penalty)
        last_breach = breach


@inline
def _minimise(
    program: Program,
    work: Workspace,
    search: Search,
    point: Point,
    history: History,
    probe: Probe,
    direction: Floats,
    multipliers: Floats,
    penalty: float,
) -> None:
    goal, pairs, idle, moved = search.goal, 0, 0, False
    for iteration in range(search.iterations + 1):
        objective_merit(goal, point.values, point.slopes)
        penalty_merit(goal, point.values, multipliers, penalty, point.slopes)
        if idle >= 3 or iteration == search.iterations:
            return
        count = 0
        for v in range(len(direction)):
            resting = iteration % _RECHECK and not idle and is_held(point.position[v], -point.gradient[v])
            if search.movable[v] and not resting:
                probe.variables[count] = v
                count += 1
        differentiate(program, work, point, probe, count)
        for v in range(len(direction)):
            slope = 0.0
            for j in range(len(point.values)):
                slope += point.slopes[j] * point.jacobian[v, j]
            if moved:
                history.changes[pairs % MEMORY, v] = slope - point.gradient[v]
                history.steps[pairs % MEMORY, v] = direction[v]
            point.gradient[v] = slope
        pairs = pairs + 1 if moved else 0
        if iteration % _RESCALE == 0 or not moved:
            measure_curvature(program, work, point, probe, count)

        find_direction(point, history, pairs, len(goal.weights), penalty, direction)
        lane, gain = _try_steps(program, work, search, point, probe, direction, multipliers, penalty)
        for v in range(len(direction)):
            position = _along(point.position[v], direction[v], lane)
            point.position[v], direction[v] = position, position - point.position[v]
        for j in range(len(point.values)):
            point.values[j] = probe.outputs[lane, j]
        moved, idle = lane > 0, 0 if gain > search.tolerance else idle + 1
        search.record[2] += 1


@routine
def _try_steps(
    program: Program,
    work: Workspace,
    search: Search,
    point: Point,
    probe: Probe,
    direction: Floats,
    multipliers: Floats,
    penalty: float,
) -> tuple[int, float]:
    """The best lane of a line search, and its gain. Every lane is also a candidate for the record."""
    for v in range(len(direction)):
        for lane in range(WIDTH):
            work.slots[v, lane] = _along(point.position[v], direction[v], lane)
    run_block(program, work, WIDTH, True)
    chosen, start, least = 0, np.inf, np.inf
    for lane in range(WIDTH):
        values = probe.outputs[lane]
        for j in range(len(values)):
            values[j] = work.values[j, lane]
        merit, violation = (
            objective_merit(search.goal, values, probe.slopes),
            violation_of(search.goal, values),
        )
        if violation == np.inf:
            continue
        if violation < search.record[0] or (violation == search.record[0] and merit < search.record[1]):
            search.record[0], search.record[1] = violation, merit
            for v in range(len(direction)):
                search.best[v] = _along(point.position[v], direction[v], lane)
        merit += penalty_merit(search.goal, values, multipliers, penalty, probe.slopes)
        if merit < least:
            chosen, least, start = lane, merit, start if lane else merit
    return chosen, start - least


@inline
def _along(position: float, direction: float, lane: int) -> float:
    return min(1.0, max(0.0, position + _LENGTHS[lane] * direction)) if lane else position
