"""Selection and variation.

Good fishing policies sit on their bounds and are coherent over neighbouring years, which simulated binary
crossover only creeps towards. So four more operators work on runs of adjacent variables and clip, and each
of the five is used in proportion to how often its children have lately survived.
"""

import numpy as np

from paretofish.arrays import Floats
from paretofish.compiling.jit import inline, kernel, routine
from paretofish.search.evolution.population import OPERATORS, Brood, Population
from paretofish.search.evolution.random import RandomState, below, foresee, log_uniform, skip, uniform

CLASSIC, DIFFERENTIAL, SPLICE, NUDGE, SHIFT = range(OPERATORS)

_LEAST_SHARE = 0.04  # keeps every operator on trial
_MUTATION_INDEX = 20.0  # as in pymoo, like the crossover's index of 15


@kernel
def breed(population: Population, brood: Brood, lower: Floats, upper: Floats, classic: bool) -> None:
    """Fill `brood.members.x` with children. With `classic`, use only SBX and polynomial mutation."""
    x = population.members.x
    random = population.random
    variables = len(lower)
    scratch = np.empty((3, 2 * variables))
    for c in range(len(x)):
        parent = _tournament(population)
        child = brood.members.x[c]
        for v in range(variables):
            child[v] = x[parent, v]
        operator = CLASSIC if classic else _choose_operator(population)
        brood.operator[c] = operator
        brood.place[c] = parent
        length = min(variables, int(log_uniform(random, 1.0, 2.0 * variables)))
        start = min(variables - length, max(0, below(random, variables + length) - length))
        if operator == CLASSIC:
            _cross(child, x[_tournament(population)], lower, upper, random, scratch)
            _mutate(child, lower, upper, random)
        elif operator == DIFFERENTIAL:
            ahead = _near_mate(population, parent)
            behind = _near_mate(population, parent)
            stride = 0.2 + 0.8 * uniform(random)
            for v in range(start, start + length):
                child[v] += stride * (x[ahead, v] - x[behind, v])
        elif operator == SPLICE:
            mate = _near_mate(population, parent)
            for v in range(start, start + length):
                child[v] = x[mate, v]
            _nudge(child, below(random, variables), 1, lower, upper, random)
        elif operator == NUDGE:
            for _ in range(1 + below(random, 3)):
                _nudge(child, below(random, variables), 1, lower, upper, random)
        else:
            _nudge(child, start, min(length, 1 + variables // 4), lower, upper, random)
        for v in range(variables):
            child[v] = min(upper[v], max(lower[v], child[v]))


@inline
def _tournament(population: Population) -> int:
    a = below(population.random, len(population.standing))
    b = below(population.random, len(population.standing))
    return a if population.standing[a] < population.standing[b] else b


@inline
def _choose_operator(population: Population) -> int:
    success = population.success
    total = 1e-300
    for operator in range(OPERATORS):
        total += success[operator, 0] / success[operator, 1]
    ticket = uniform(population.random)
    for operator in range(OPERATORS):
        earned = success[operator, 0] / success[operator, 1] / total
        ticket -= _LEAST_SHARE + (1 - OPERATORS * _LEAST_SHARE) * earned
        if ticket < 0:
            return operator
    return below(population.random, OPERATORS)


@routine
def _near_mate(population: Population, parent: int) -> int:
    """The nearest of a few other members. On a front, near in one objective is near in the rest."""
    costs = population.members.costs
    random = population.random
    objective = below(random, costs.shape[1])
    mate = parent
    nearest = np.inf
    for _ in range(8 if costs.shape[1] > 1 else 1):
        other = below(random, len(costs))
        distance = abs(costs[other, objective] - costs[parent, objective])
        if other != parent and not distance >= nearest:
            mate = other
            nearest = distance
    return mate


@routine
def _nudge(child: Floats, start: int, length: int, lower: Floats, upper: Floats, random: RandomState) -> None:
    """Move a run of variables together, at a scale anywhere from slight to the whole range."""
    step = log_uniform(random, 0.01, 1.5) * (2 * uniform(random) - 1)
    for v in range(start, start + length):
        child[v] += step * (upper[v] - lower[v])


@routine
def _cross(
    child: Floats, mate: Floats, lower: Floats, upper: Floats, random: RandomState, scratch: Floats
) -> None:
    """Simulated binary crossover with bounds (Deb and Agrawal 1995), for one of its two children.

    Chance makes every branch unpredictable, so it runs as loops without any, which mostly vectorise.
    """
    if uniform(random) > 0.9:
        return
    coming = scratch[0]
    choices = scratch[1]
    draws = scratch[2]
    foresee(random, coming)
    used = np.uint64(0)
    for v in range(len(child)):
        differs = abs(child[v] - mate[v]) > 1e-14
        choices[v] = coming[used] + (not differs)
        draws[v] = coming[used + np.uint64(1)]
        used += np.uint64(differs) + np.uint64(differs & (coming[used] < 0.5))
    skip(random, used)
    for v in range(len(child)):
        own = child[v]
        least = lower[v]
        most = upper[v]
        low = min(own, mate[v])
        high = max(own, mate[v])
        upward = choices[v] < 0.25
        room = 1 + 2 * (most - high if upward else low - least) / (high - low)
        draw = draws[v] * (2 - (1 / room) ** 16)
        # The 16th root, for the index of 15, is cheaper as four square roots than as a power.
        spread = np.sqrt(np.sqrt(np.sqrt(np.sqrt(draw if draw <= 1 else 1 / (2 - draw)))))
        crossed = 0.5 * (low + high + (spread if upward else -spread) * (high - low))
        child[v] = crossed if choices[v] < 0.5 else own


@inline
def _mutate(child: Floats, lower: Floats, upper: Floats, random: RandomState) -> None:
    """Polynomial mutation with bounds (Deb and Goyal 1996)."""
    log_spared = np.log(1 - min(0.5, 1 / len(child)))
    v = -1
    while True:
        v += 1 + int(np.log(1 - uniform(random)) / log_spared)  # one draw finds the next variable to mutate
        if v >= len(child):
            return
        if upper[v] > lower[v]:
            span = upper[v] - lower[v]
            draw = uniform(random)
            upward = uniform(random) < 0.5
            room = (upper[v] - child[v] if upward else child[v] - lower[v]) / span
            base = draw + (1 - draw) * (1 - room) ** (_MUTATION_INDEX + 1)
            child[v] += (span if upward else -span) * (1 - base ** (1 / (_MUTATION_INDEX + 1)))
