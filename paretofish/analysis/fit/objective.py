"""What a fit minimises: the weighted scores of its data sets, and of its priors."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from paretofish.analysis.fit.likelihoods import Likelihood, Score, likelihood_of
from paretofish.analysis.fit.observations import DataSet
from paretofish.analysis.fit.predictions import TracedReplay, run_at
from paretofish.analysis.fit.unknowns import Unknown, Variables
from paretofish.arrays import Floats
from paretofish.engine.running.instructions import WIDTH
from paretofish.engine.running.program import Outputs

_DIFFERENCE = 1e-6  # of a variable's size


class Term(NamedTuple):
    """One data set's part of the objective. Its arrays are views, with a row for each point."""

    likelihood: Likelihood
    weight: float
    predicted: Floats
    nuisance: Floats


class Objective:
    """Points are rows of `variables`: those of the unknowns, and then those of each likelihood.

    With `fit_sds`, a method first moves the sds of its points to their best values, in place.

    Attributes
    ----------
    unknown_columns
        Where the variables of each unknown are, in a point.
    data_columns
        Where the predictions for each data set are, with its held-out years.
    """

    def __init__(
        self, replay: TracedReplay, unknowns: Sequence[Unknown], data_sets: Sequence[DataSet], last_year: int
    ) -> None:
        """Observations after `last_year` are predicted, but not scored."""
        self.replay = replay
        self.unknowns = unknowns
        self.likelihoods = [likelihood_of(data.until(last_year)) for data in data_sets]
        self.weights = np.array([data.keys.weight or 1.0 for data in data_sets])
        blocks = [owner.variables for owner in (*unknowns, *self.likelihoods)]
        self.variables = Variables.joined(blocks)
        columns = _slices([len(block.start) for block in blocks])
        self.unknown_columns = columns[: len(unknowns)]
        self._nuisance_columns = columns[len(unknowns) :]
        self.data_columns = _slices([len(data.rows) for data in data_sets])
        self._priors = [
            (unknown.prior, columns)
            for unknown, columns in zip(unknowns, self.unknown_columns, strict=True)
            if unknown.prior
        ]
        self.values_with_priors = sum(len(unknown.variables.start) for unknown in unknowns if unknown.prior)
        self.observation_count = sum(len(likelihood.observed) for likelihood in self.likelihoods)
        self._program = replay.predictor(data_sets)
        self.variables.start[:] = self.with_catchabilities(self.variables.start[None])[0]

    def predict(self, points: Floats) -> Floats:
        return run_at(self._program, points)

    def terms(self, points: Floats, predicted: Floats | None = None) -> Iterator[Term]:
        """Unless the predictions are given, it runs the model for them."""
        if predicted is None:
            predicted = self.predict(points)
        for i, likelihood in enumerate(self.likelihoods):
            scored = predicted[:, self.data_columns[i]][:, : len(likelihood.observed)]
            yield Term(likelihood, self.weights[i], scored, points[:, self._nuisance_columns[i]])

    def with_catchabilities(self, points: Floats) -> Floats:
        """The points, with catchabilities that suit their parameters."""
        points = points.copy()
        for term in self.terms(points):
            term.likelihood.start_catchabilities(term.predicted, term.nuisance)
        return points

    def values(self, points: Floats, fit_sds: bool = False) -> Floats:
        """Infinite where the data are impossible."""
        scores = [self._score(batch, self.predict(batch), fit_sds) for batch in _batches(points)]
        return np.concatenate([score.value for score in scores])

    def gradients(self, points: Floats, fit_sds: bool = False) -> tuple[Floats, Floats]:
        """The values, and their gradients."""
        values, gradients = zip(*(self._gradients(batch, fit_sds) for batch in _batches(points)), strict=True)
        return np.concatenate(values), np.vstack(gradients)

    def information(self, point: Floats) -> Floats:
        """Fisher's: the curvature to be expected, which is never negative."""
        points, steps = self.neighbours(point)
        total = np.zeros((len(point), len(point)))
        for term in self.terms(points, self._predict_neighbours(points)):
            whitened = term.likelihood.whitened(term.predicted, term.nuisance)
            changes = np.nan_to_num(whitened[1:] - whitened[0], copy=False, posinf=0, neginf=0)
            total += term.weight * (changes @ changes.T)
        total /= np.outer(steps, steps)
        for prior, columns in self._priors:
            total[columns, columns] += np.diag(prior.information(point[columns]))
        return total

    def leverage(self, point: Floats) -> Floats:
        """For each variable, the most that a unit of it changes any prediction, relative to the data."""
        points, steps = self.neighbours(point)
        largest = []
        for term in self.terms(points, self._predict_neighbours(points)):
            changes = abs(term.predicted[1:] - term.predicted[0]) / term.likelihood.sizes(term.predicted[0])
            largest.append(np.nan_to_num(changes).max(axis=1))
        return np.asarray(np.max(largest, axis=0) / abs(steps))

    def neighbours(self, point: Floats) -> tuple[Floats, Floats]:
        """The point, and one a small step from it along each variable; and those steps."""
        steps = _DIFFERENCE * (abs(point) + 1e-3 * self.variables.sizes)
        steps = np.where(point + steps > self.variables.upper, -steps, steps)
        return np.vstack([point, point + np.diag(steps)]), steps

    def _predict_neighbours(self, points: Floats) -> Floats:
        """A step along a nuisance variable changes no prediction."""
        simulated = self.predict(points[: self.replay.size + 1])
        return np.vstack([simulated, np.tile(simulated[0], (len(points) - len(simulated), 1))])

    def _gradients(self, points: Floats, fit_sds: bool) -> tuple[Floats, Floats]:
        size = self.replay.size
        score: Score

        def prediction_slopes(outputs: Outputs) -> Floats:
            nonlocal score
            score = self._score(points, outputs.samples[0], fit_sds)
            return score.prediction_slopes[None]

        if self.replay.is_traced and size:
            through_model = self._program.gradient(np.array(points[:, :size], order="C"), prediction_slopes)
        else:
            score = self._score(points, self.predict(points), fit_sds)
            pairs = zip(points, score.prediction_slopes, strict=True)
            through_model = np.array([self._differences(point) @ slopes for point, slopes in pairs])
        gradients = score.direct_slopes
        gradients[:, :size] += through_model
        return np.where(np.isfinite(gradients).all(axis=1), score.value, np.inf), gradients

    def _differences(self, point: Floats) -> Floats:
        """The slopes of the predictions (variables, observations), for a step that cannot be traced."""
        _, steps = self.neighbours(point)
        shifts = np.diag(abs(steps))[: self.replay.size]
        above = np.minimum(point + shifts, self.variables.upper)
        below = np.maximum(point - shifts, self.variables.lower)
        return (self.predict(above) - self.predict(below)) / np.diag(above - below)[:, None]

    def _score(self, points: Floats, predicted: Floats, fit_sds: bool) -> Score:
        values = np.zeros(len(points))
        direct_slopes = np.zeros(points.shape)
        prediction_slopes = np.zeros(predicted.shape)
        slope_terms = self.terms(direct_slopes, prediction_slopes)  # the same columns, to write into
        for term, slopes in zip(self.terms(points, predicted), slope_terms, strict=True):
            if fit_sds:
                term.likelihood.fit_sds(term.predicted, term.nuisance)
            score = term.likelihood.score(term.predicted, term.nuisance)
            values += term.weight * score.value
            slopes.predicted[:] = term.weight * score.prediction_slopes
            slopes.nuisance[:] = term.weight * score.direct_slopes
        for prior, columns in self._priors:
            values += prior.score(points[:, columns]).sum(axis=1)
            direct_slopes[:, columns] += prior.slope(points[:, columns])
        return Score(np.where(np.isfinite(values), values, np.inf), prediction_slopes, direct_slopes)


def _batches(points: Floats) -> list[Floats]:
    """As many at a time as the engine runs side by side."""
    return np.split(points, range(WIDTH, len(points), WIDTH))


def _slices(sizes: Sequence[int]) -> list[slice]:
    return [slice(*ends) for ends in itertools.pairwise([0, *itertools.accumulate(sizes)])]
