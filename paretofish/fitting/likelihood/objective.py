"""What a fit minimises: the weighted scores of its data sets, and of its priors."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.running.instructions import WIDTH
from paretofish.engine.running.program import Outputs
from paretofish.fitting.data.observations import DataSet
from paretofish.fitting.likelihood.distributions import Likelihood, likelihood_of
from paretofish.fitting.likelihood.predicting import Replay, run
from paretofish.fitting.likelihood.unknowns import Unknown
from paretofish.fitting.likelihood.variables import joined

_DIFFERENCE = 1e-6  # of a variable's size


class Objective:
    """Points are rows of `variables`: those of the unknowns, and then those of each likelihood.

    With `settle`, a method first moves the sds of its points to their best values, in place.
    """

    def __init__(
        self, replay: Replay, unknowns: Sequence[Unknown], data_sets: Sequence[DataSet], last_year: int
    ) -> None:
        """Observations after `last_year` are predicted, but not scored."""
        self.replay = replay
        self.unknowns = unknowns
        self.likelihoods = [likelihood_of(data.until(last_year)) for data in data_sets]
        self.weights = np.array([data.keys.weight or 1.0 for data in data_sets])
        parts = [each.variables for each in (*unknowns, *self.likelihoods)]
        self.variables = joined(parts)
        places = _slices([len(part.start) for part in parts])
        self.places = places[: len(unknowns)]
        self._own = places[len(unknowns) :]
        self._priors = [(u.prior, at) for u, at in zip(unknowns, self.places, strict=True) if u.prior]
        self.values_with_priors = sum(at.stop - at.start for _, at in self._priors)
        self._program = replay.predictor(data_sets)
        self.cells = _slices([len(d.rows) for d in data_sets])
        self._scored = [
            slice(cells.start, cells.start + len(each.observed))
            for cells, each in zip(self.cells, self.likelihoods, strict=True)
        ]
        self.variables.start[:] = self.begun(self.variables.start[None])[0]

    def predict(self, points: Floats) -> Floats:
        return run(self._program, points)

    def parts(self, predicted: Floats, points: Floats) -> Iterator[tuple[Likelihood, Floats, Floats]]:
        """Each likelihood, with views of its predictions and of its own variables."""
        for each, cells, own in zip(self.likelihoods, self._scored, self._own, strict=True):
            yield each, predicted[:, cells], points[:, own]

    def begun(self, points: Floats) -> Floats:
        """With catchabilities that suit their parameters."""
        points = points.copy()
        for each, predicted, own in self.parts(self.predict(points), points):
            each.begin(predicted, own)
        return points

    def values(self, points: Floats, settle: bool = False) -> Floats:
        """Infinite where the data are impossible."""
        blocks = np.split(points, range(WIDTH, len(points), WIDTH))
        return np.concatenate([self._score(self.predict(block), block, settle)[0] for block in blocks])

    def gradients(self, points: Floats, settle: bool = False) -> tuple[Floats, Floats]:
        """The values, and their gradients."""
        found = [self._block(block, settle) for block in np.split(points, range(WIDTH, len(points), WIDTH))]
        return np.concatenate([values for values, _ in found]), np.vstack([slopes for _, slopes in found])

    def information(self, point: Floats) -> Floats:
        """Fisher's: the curvature to be expected, which is never negative."""
        points, steps = self.neighbours(point)
        predicted = self._predict_neighbours(points)
        total = np.zeros((len(point), len(point)))
        for weight, (each, *values) in zip(self.weights, self.parts(predicted, points), strict=True):
            slopes = each.whitened(*values)
            slopes = np.nan_to_num(slopes[1:] - slopes[0], copy=False, posinf=0, neginf=0)
            total += weight * (slopes @ slopes.T)
        total /= np.outer(steps, steps)
        for prior, at in self._priors:
            total[at, at] += np.diag(prior.information(point[at]))
        return total

    def leverage(self, point: Floats) -> Floats:
        """For each variable, the most that a unit of it changes any prediction, relative to the data."""
        points, steps = self.neighbours(point)
        changes = [
            np.nan_to_num(abs(predicted[1:] - predicted[0]) / each.sizes(predicted[0])).max(axis=1)
            for each, predicted, _ in self.parts(self._predict_neighbours(points), points)
        ]
        return np.asarray(np.max(changes, axis=0) / abs(steps))

    def neighbours(self, point: Floats) -> tuple[Floats, Floats]:
        """The point, and one a small step from it along each variable; and those steps."""
        start = self.variables.start
        steps = _DIFFERENCE * (abs(point) + 1e-3 * np.where(start == 0, 1, abs(start)))
        steps = np.where(point + steps > self.variables.upper, -steps, steps)
        return np.vstack([point, point + np.diag(steps)]), steps

    def _predict_neighbours(self, points: Floats) -> Floats:
        simulated = self.predict(points[: self.replay.size + 1])
        return np.vstack([simulated, np.tile(simulated[0], (len(points) - len(simulated), 1))])

    def _block(self, points: Floats, settle: bool) -> tuple[Floats, Floats]:
        size = self.replay.size
        found = list[Floats]()

        def weigh(outputs: Outputs) -> Floats:
            found[:] = self._score(outputs.samples[0], points, settle)
            return found[2][None]

        if self.replay.is_traced and size:
            slopes = self._program.gradient(np.array(points[:, :size], order="C"), weigh)
        else:
            found[:] = self._score(self.predict(points), points, settle)
            slopes = np.array(
                [self._differences(point) @ row for point, row in zip(points, found[2], strict=True)]
            )
        values, gradients, _ = found
        gradients[:, :size] += slopes
        return np.where(np.isfinite(gradients).all(axis=1), values, np.inf), gradients

    def _differences(self, point: Floats) -> Floats:
        """The slopes of the predictions (variables, observations), for a step that cannot be traced."""
        steps = np.diag(abs(self.neighbours(point)[1]))[: self.replay.size]
        above = np.minimum(point + steps, self.variables.upper)
        below = np.maximum(point - steps, self.variables.lower)
        return (self.predict(above) - self.predict(below)) / np.diag(above - below)[:, None]

    def _score(self, predicted: Floats, points: Floats, settle: bool) -> tuple[Floats, Floats, Floats]:
        """The values, their direct slopes by the variables, and their slopes by the predictions."""
        values = np.zeros(len(points))
        direct = np.zeros(points.shape)
        slopes = np.zeros(predicted.shape)
        for weight, (each, *given), (_, by_prediction, by_own) in zip(
            self.weights, self.parts(predicted, points), self.parts(slopes, direct), strict=True
        ):
            if settle:
                each.settle(*given)
            score = each.score(*given)
            values += weight * score.value
            by_prediction[:] = weight * score.slopes
            by_own[:] = weight * score.own_slopes
        for prior, at in self._priors:
            values += prior.score(points[:, at]).sum(axis=1)
            direct[:, at] += prior.slope(points[:, at])
        return np.where(np.isfinite(values), values, np.inf), direct, slopes


def _slices(sizes: Sequence[int]) -> list[slice]:
    return [slice(*ends) for ends in itertools.pairwise([0, *itertools.accumulate(sizes)])]
