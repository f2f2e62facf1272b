"""What many replicates say beyond few: known at some policies, and interpolated between them."""

import os
from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats

_LENGTH = float(
    os.environ.get("LEN", 1.0)
)  # over which a correction changes, as a multiple of the usual distance between anchors
_SHORTEST = 0.1  # of a variable's range
_ROUGHNESS = float(
    os.environ.get("NUG", 0.003)
)  # a count is rough, so the surface need not pass just through each anchor


class Correction(NamedTuple):
    """For each output of a job, a level and a sum of bell curves. Policies are positions in the unit box.

    It uses no matrix products, so that a policy's correction depends on neither its batch nor the threads.
    """

    level: Floats
    anchors: Floats
    lengths: Floats
    heights: Floats  # (anchors, outputs)

    def __call__(self, positions: Floats) -> Floats:
        total = np.tile(self.level, (len(positions), 1))
        for anchor, length, heights in zip(*self[1:], strict=True):
            total += _bell(positions, anchor, length)[:, None] * heights
        return total

    def gradient(self, positions: Floats, weights: Floats) -> Floats:
        """Of the sum of the corrections times their `weights` (policies, outputs)."""
        total = np.zeros(positions.shape)
        for anchor, length, heights in zip(*self[1:], strict=True):
            pull = _bell(positions, anchor, length) * (weights * heights).sum(axis=1) / length**2
            total += pull[:, None] * (anchor - positions)
        return total

    def with_output_at(self, place: int) -> "Correction":
        """For a job with one more output, which is left as it is."""
        level = np.insert(self.level, place, 0.0)
        return self._replace(level=level, heights=np.insert(self.heights, place, 0.0, axis=1))


def improved(earlier: Correction | None, anchors: Floats, differences: Floats) -> Correction:
    """`earlier`, plus a Gaussian process through what it misses of the `differences` (anchors, outputs)."""
    misses = differences - earlier(anchors) if earlier else differences
    squares = ((anchors[:, None] - anchors) ** 2).sum(axis=2)
    length = max(_LENGTH * np.sqrt(squares.mean()), _SHORTEST * np.sqrt(anchors.shape[1]))
    covariance = np.exp(-0.5 * squares / length**2) + _ROUGHNESS * np.eye(len(anchors))
    level = misses.mean(axis=0)
    new = Correction(
        level, anchors, np.full(len(anchors), length), np.linalg.solve(covariance, misses - level)
    )
    if not earlier:
        return new
    return Correction(earlier.level + level, *map(np.concatenate, zip(earlier[1:], new[1:], strict=True)))


def _bell(positions: Floats, anchor: Floats, length: float) -> Floats:
    return np.asarray(np.exp(-0.5 * ((positions - anchor) ** 2).sum(axis=1) / length**2))
