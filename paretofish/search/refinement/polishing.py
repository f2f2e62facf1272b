"""The tasks of refinement: local searches from given policies, with or without restarts."""

from typing import NamedTuple

import numpy as np

from paretofish.numerics.driver import settle_policies, workspace
from paretofish.numerics.program import NONE, Floats
from paretofish.search.job import Job
from paretofish.search.refinement.descent import Search, descend
from paretofish.search.refinement.merit import Goal
from paretofish.search.refinement.state import new_state


class Order(NamedTuple):
    """One local search, followed by `hops` more from disturbed copies of the best policy so far."""

    start: Floats
    goal: Goal
    tolerance: float
    iterations: int
    hops: int = 0
    seed: int = 0
    frozen: np.ndarray | None = None  # of bool: variables to leave alone


def polish(job: Job, orders: list[Order]) -> Floats:
    """A task: the best policy that each order finds."""
    program, variables, blocks = job.program, job.program.variables, job.spec.decisions.blocks
    work, state = workspace(program), new_state(len(variables), len(program.measures))

    def search_from(position: Floats, order: Order) -> Search:
        movable = (variables["whole"] == 0) & (True if order.frozen is None else ~order.frozen)
        search = Search(order.goal, movable, order.tolerance, order.iterations, position, np.zeros(3))
        descend(program, work, search, *state)
        return search

    positions = _positions(variables, np.array([order.start for order in orders]))
    with job.simulator.running():
        for row, order in enumerate(orders):
            best, random = search_from(positions[row], order), np.random.default_rng(order.seed)
            for _ in range(order.hops):
                trial = search_from(_disturbed(best.best, blocks, random), order)
                best = min(best, trial, key=lambda search: tuple(search.record[:2]))
            positions[row] = best.best
    settle_policies(program, work, positions, True)
    return positions


def _positions(variables: np.ndarray, x: Floats) -> Floats:
    """Each variable's position in [0, 1] within its allowed range: the inverse of `settle`."""
    last = x[:, variables["follows"]]
    change = variables["absolute_change"] + variables["relative_change"] * abs(last)
    change = np.where(variables["follows"] == NONE, np.inf, change)
    low, high = (
        np.clip(edge, variables["lower"], variables["upper"]) for edge in (last - change, last + change)
    )
    return np.ascontiguousarray(np.clip((x - low) / np.where(high > low, high - low, 1.0), 0, 1))


def _disturbed(position: Floats, blocks: np.ndarray, random: np.random.Generator) -> Floats:
    """A copy with a run of years changed by enough to reach another local optimum, such as other pulses."""
    position, move = position.copy(), random.random()
    if len(position) <= 2 * len(blocks):
        return np.where(random.random(len(position)) < 0.6, random.random(len(position)), position)
    # Where a control is rough there are pulses to rearrange; a smooth one seldom has a second optimum.
    controls = np.split(position, blocks[1:-1])
    roughness = np.array([np.abs(np.diff(control)).sum() + 0.5 for control in controls])
    control = controls[random.choice(len(controls), p=roughness / roughness.sum())]
    start = int(len(control) * random.random() ** 1.5)  # early years weigh more
    years = control[start : start + 2 + random.integers(len(control))]
    if move < 0.5:
        years[:] = np.roll(years, random.choice([-2, -1, -1, 1, 1, 2]))
    elif move < 0.75:
        years[:] = years.mean() + 0.02 * random.standard_normal(len(years))
    else:
        years[:8] = random.random(len(years[:8]))
    return np.clip(position, 0, 1)
