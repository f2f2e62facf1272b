"""The slopes of a simulator's outputs, over all its cases or over a group of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.running.instructions import WIDTH
from paretofish.simulation.traced import TracedSimulator

GROUPS = 15  # of replicates, whose spread gives a standard error
ALL = -1  # in place of a group's number

_MOST_VALUES = 2_000_000  # in a batch of differences


class Sloper(NamedTuple):
    simulator: TracedSimulator
    cases: int
    by_differences: bool = False  # even where gradients are to be had

    @property
    def step(self) -> float:
        """Of a difference, as a share of its variable's size. In place of a gradient it must span no jump."""
        return 1e-8 if self.simulator.has_exact_gradients else 1e-5

    def slopes(
        self, x: Floats, weights: Floats, steps: Floats, groups: Sequence[int] | None = None
    ) -> Floats:
        """For each row of `x`, the gradient of the outputs times its `weights`.

        Differences take the row's `steps`, and give 0 for a step of 0. `groups` gives each row the number of
        a group of the cases, which then stands for them all.
        """
        numbers = np.full(len(x), ALL) if groups is None else np.array(groups)
        count = min(GROUPS, self.cases)
        is_member = (np.arange(self.cases)[:, None] * count // self.cases == numbers) | (numbers == ALL)
        slopes = np.zeros(x.shape)
        if not x.size:
            return slopes
        if self.simulator.has_exact_gradients and not self.by_differences:
            shares = is_member * np.where(numbers == ALL, 1.0, count)
            for first in range(0, len(x), WIDTH):
                rows = slice(first, first + WIDTH)
                slopes[rows] = self.simulator.exact_slopes(x[rows], weights[rows], shares[:, rows])
            return slopes
        _, firsts, kinds = np.unique(
            np.column_stack([x, numbers]), axis=0, return_index=True, return_inverse=True
        )
        for kind, first in enumerate(firsts):
            members = np.flatnonzero(is_member[:, first])
            jacobian = self._differences(x[first], steps[first], range(members[0], members[-1] + 1))
            slopes[kinds == kind] = weights[kinds == kind] @ jacobian
        return slopes

    def _differences(self, x: Floats, steps: Floats, cases: range) -> Floats:
        """As (outputs, variables). Two steps to one side give a second order, and never leave a range."""
        places = np.flatnonzero(steps)
        columns = []
        for moved in np.array_split(places, 1 + len(x) ** 2 // _MOST_VALUES):
            moves = (moved[:, None] == np.arange(len(x))) * steps
            values = self.simulator.evaluate_repaired(np.vstack([x, x + moves, x + 2 * moves]), cases)
            near, far = np.split(values[1:] - values[0], 2)
            columns.append((4 * near - far) / (2 * steps[moved, None]))
        jacobian = np.zeros((values.shape[1], len(x)))
        jacobian[:, places] = np.vstack(columns).T
        return jacobian
