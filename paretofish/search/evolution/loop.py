"""Whole generations on a scenario's simulator, without returning to Python."""

import numpy as np

from paretofish.numerics.driver import give_block, run_block, take_block
from paretofish.numerics.jit import kernel
from paretofish.numerics.lanes import WIDTH
from paretofish.numerics.program import NONE, Floats, Program, Workspace
from paretofish.search.evolution.population import Brood, Members, Population
from paretofish.search.evolution.survival import survive
from paretofish.search.evolution.variation import breed


@kernel
def evolve(
    program: Program,
    work: Workspace,
    population: Population,
    brood: Brood,
    bounds: Floats,
    classic: bool,
    generations: int,
) -> int:
    """Advance `population` in place. Gives the number of evaluations that were not finite."""
    failures = 0
    for _ in range(generations):
        breed(population, brood, bounds[0], bounds[1], classic)
        failures += assess(program, work, brood.members)
        survive(population, brood)
    return failures


@kernel
def assess(program: Program, work: Workspace, members: Members) -> int:
    """Fill in costs and violations, and make each x what was simulated. Counts evaluations not finite."""
    x, objectives, failures = members.x, members.costs.shape[1], 0
    may_move = False
    for variable in program.variables:
        may_move |= variable.whole != 0 or variable.follows != NONE
    for first in range(0, len(x), WIDTH):
        lanes = take_block(work, x, first)
        run_block(program, work, lanes, False)
        give_block(work.values, members.costs, first, lanes)
        if may_move:
            give_block(work.slots, x, first, lanes)
        for lane in range(lanes):
            violation = 0.0
            for m in range(len(work.values)):
                value = work.values[m, lane]
                violation += np.inf if not np.isfinite(value) else max(0.0, value) if m >= objectives else 0.0
            members.violation[first + lane] = violation
            failures += violation == np.inf
    return failures
