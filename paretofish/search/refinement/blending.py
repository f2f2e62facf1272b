"""Mixtures of neighbouring policies, which fill the gaps of a front at one simulation each."""

import numpy as np

from paretofish.arrays import Floats
from paretofish.search.evolution.population import Members, take
from paretofish.search.fronts import evenly_spread, neighbours, span_of
from paretofish.search.job import Job

_MOST_VALUES = 2e6  # of variables, in one batch
_ENDS_OF_LINES = 64
_BEYOND = 0.2  # of a line's length


def blend(job: Job, first: Members, second: Members, span: Floats, density: float) -> Members:
    """Mixtures of pairs of policies, evenly spaced: `density` of them to a length of one `span`."""
    wanted = density * np.nan_to_num(np.linalg.norm((first.costs - second.costs) / span, axis=1), posinf=0)
    counts = (wanted * min(1, _MOST_VALUES / first.x.shape[1] / (1 + wanted.sum()))).astype(int)
    x = np.repeat(second.x - first.x, counts, axis=0)
    x *= np.concatenate([np.arange(1, count + 1) / (count + 1) for count in counts])[:, None]
    x += np.repeat(first.x, counts, axis=0)
    return job.assess(np.clip(x, *job.bounds, out=x))


def fill_gaps(job: Job, front: Members, count: int) -> Members:
    """Up to `count` blends, in the widest gaps of `front`."""
    span = span_of(front.costs)
    first, second = (take(front, side) for side in neighbours(front.costs / span).T)
    return blend(
        job, first, second, span, count / np.linalg.norm((first.costs - second.costs) / span, axis=1).sum()
    )


def scatter(job: Job, front: Members, count: int, random: np.random.Generator) -> Members:
    """Policies on the lines through random pairs of rows, near or far. They reach the inside of a surface."""
    spread = front.x[evenly_spread(front.costs, _ENDS_OF_LINES)]
    first, second = spread[random.integers(len(spread), size=(2, count))]
    shares = random.uniform(-_BEYOND, 1 + _BEYOND, (count, 1))
    return job.assess(np.clip(first + shares * (second - first), *job.bounds))
