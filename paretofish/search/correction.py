"""What many replicates say beyond few: known at some policies, and interpolated between them."""

from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.jit import inline, kernel

_SHORTEST = 0.1  # of a variable's range: the least distance over which a correction changes
_ROUGHNESS = 0.003  # a count is rough, so the surface need not pass just through each anchor


class Correction(NamedTuple):
    """For each output, a level and a sum of bell curves. Policies are positions in the unit box."""

    level: Floats
    anchors: Floats
    sharpness: Floats  # (anchors, variables): one over the square of each bell's width
    heights: Floats  # (anchors, outputs)

    def __call__(self, positions: Floats) -> Floats:
        return np.asarray(self.level + _sums(self, np.ascontiguousarray(positions)))

    def gradient(self, positions: Floats, weights: Floats) -> Floats:
        """Of the sum of the corrections times their `weights` (policies, outputs)."""
        return np.asarray(_slopes(self, np.ascontiguousarray(positions), weights))

    def with_output_at(self, place: int) -> "Correction":
        """For a problem with one more output, which is left as it is."""
        level = np.insert(self.level, place, 0.0)
        return self._replace(level=level, heights=np.insert(self.heights, place, 0.0, axis=1))


def fit_correction(
    earlier: Correction | None, anchors: Floats, differences: Floats, influences: np.ndarray
) -> Correction:
    """`earlier`, plus a Gaussian process through what it misses of the `differences` (anchors, outputs).

    `influences` (outputs, variables) tells what each output depends on. Its correction depends on no more,
    or a search would find trade-offs that are not there.
    """
    misses = differences - earlier(anchors) if earlier else differences
    level = misses.mean(axis=0)
    no_bells = Correction(np.zeros(len(level)), anchors[:0], anchors[:0], differences[:0])
    correction = earlier or no_bells
    for variables in np.unique(influences, axis=0):
        squares = (((anchors[:, None] - anchors) * variables) ** 2).sum(axis=2)
        length = max(np.sqrt(squares.mean()), _SHORTEST * np.sqrt(max(1, variables.sum())))
        covariance = np.exp(-0.5 * squares / length**2) + _ROUGHNESS * np.eye(len(anchors))
        heights = np.linalg.solve(covariance, misses - level) * (influences == variables).all(axis=1)
        sharpness = np.tile(variables / length**2, (len(anchors), 1))
        correction = correction._replace(
            anchors=np.vstack([correction.anchors, anchors]),
            sharpness=np.vstack([correction.sharpness, sharpness]),
            heights=np.ascontiguousarray(np.vstack([correction.heights, heights])),
        )
    return correction._replace(level=correction.level + level)


# Plain loops, since a matrix product would round a policy's correction differently in another batch.
@kernel
def _sums(correction: Correction, positions: Floats) -> Floats:
    _, anchors, sharpness, heights = correction
    sums = np.zeros((len(positions), heights.shape[1]))
    for i in range(len(positions)):
        for a in range(len(anchors)):
            bell = _bell(positions[i], anchors[a], sharpness[a])
            for k in range(heights.shape[1]):
                sums[i, k] += bell * heights[a, k]
    return sums


@kernel
def _slopes(correction: Correction, positions: Floats, weights: Floats) -> Floats:
    _, anchors, sharpness, heights = correction
    slopes = np.zeros(positions.shape)
    for i in range(len(positions)):
        for a in range(len(anchors)):
            pull = 0.0
            for k in range(heights.shape[1]):
                pull += weights[i, k] * heights[a, k]
            pull *= _bell(positions[i], anchors[a], sharpness[a])
            for v in range(positions.shape[1]):
                slopes[i, v] += pull * sharpness[a, v] * (anchors[a, v] - positions[i, v])
    return slopes


@inline
def _bell(position: Floats, anchor: Floats, sharpness: Floats) -> float:
    square = 0.0
    for v in range(len(position)):
        square += sharpness[v] * (position[v] - anchor[v]) ** 2
    return float(np.exp(-0.5 * square))
