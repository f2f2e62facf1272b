"""What a fit minimises: the weighted scores of its priors, and of what a replay predicts for its data."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from paretofish.analysis.fit.likelihoods import Likelihood, Score, likelihood_of
from paretofish.analysis.fit.observations import DataSet, state_elements
from paretofish.analysis.fit.unknowns import HELD, Unknown, Variables
from paretofish.arrays import Floats, Integers
from paretofish.engine.graph import Value
from paretofish.engine.loop import NOWHERE, Loop
from paretofish.engine.passes import forward, reversible
from paretofish.engine.running.instructions import WIDTH
from paretofish.engine.running.program import Outputs, Program
from paretofish.errors import InputError, brief
from paretofish.model.fields import flattened, shaped
from paretofish.model.model import declared_series, extras
from paretofish.model.quantities import elements
from paretofish.model.steps.stepper import Stepper
from paretofish.scenario.cases import Cases
from paretofish.scenario.rules import Knowledge
from paretofish.scenario.spec import Spec
from paretofish.simulation.managed_year import ManagedYear
from paretofish.simulation.traced import known_parameter

_DIFFERENCE = 1e-6  # of a variable's size


class TracedReplay:
    """The traced year. Points are rows of the variables of `unknowns`, in order; there are `size`."""

    def __init__(self, past: Spec, unknowns: Sequence[Unknown]) -> None:
        self.spec = past
        loop = Loop(past.years)
        self._loop = loop
        cases = Cases(past.inputs)
        by_year = {*past.inputs.yearly, *(unknown.parameter for unknown in unknowns if unknown.is_yearly)}
        parameters = {unknown.parameter: _traced(loop, unknown) for unknown in unknowns}
        for name in past.model.parameters:
            if name not in parameters:
                parameters[name] = known_parameter(loop, name, cases, name in by_year)
        self._stepper_of = functools.partial(Stepper, loop=loop, parameters=parameters, by_year=by_year)
        stepper = self._stepper_of(past.model)
        known = functools.partial(Knowledge, loop, parameters, past.keys.first_year)
        year = ManagedYear(loop, past.model, past.decisions, stepper, lambda _: stepper, cases, known)
        self._state = year.state
        self.state_shapes = {name: np.shape(value) for name, value in year.state.items()}
        self.is_traced = loop.outside is None
        self.size = loop.sizes["variables"]
        self._following = flattened(year.following.values())
        self._values = dict(year.series)
        for name, value in year.state.items():
            self._values |= zip(state_elements(name, np.size(value)), flattened([value]), strict=True)

    def predictor(self, data_sets: Sequence[DataSet]) -> Program:
        """Its samples are the predictions for each observation of each data set, in order."""
        loop = self._without_outputs()
        for data in data_sets:
            entries = np.full((len(data.observes.elements), loop.years), NOWHERE)
            years = data.rows["year"].to_numpy() - self.spec.keys.first_year
            entries[data.rows["element"].to_numpy(), years] = loop.extend("samples", len(years))
            for value, by_year in zip(self._seen_by(data), entries, strict=True):
                if (by_year != NOWHERE).any():
                    loop.put(value, "samples", by_year)
        return reversible(loop) if self.is_traced and self.size else forward(loop)

    def paths(self, series: Sequence[str], points: Floats) -> Floats:
        """These series as (points, series, years)."""
        loop = self._without_outputs()
        for name in series:
            loop.put(self._values[name], "samples", loop.extend("samples", loop.years))
        return _run_at(forward(loop), points).reshape(len(points), len(series), loop.years)

    def final_state(self, points: Floats) -> dict[str, Floats]:
        """After the last year, with a first axis of points."""
        loop = self._without_outputs()
        for value in self._following:
            in_last_year = np.append(np.full(loop.years - 1, NOWHERE), loop.extend("samples", 1))
            loop.put(value, "samples", in_last_year)
        samples = _run_at(forward(loop), points)
        state = {}
        for name, shape in self.state_shapes.items():
            values, samples = np.hsplit(samples, [math.prod(shape)])
            state[name] = values.reshape(len(points), *shape)
        return state

    def _seen_by(self, data: DataSet) -> list[Value]:
        """Each element of what a data set observes, at its time of the year."""
        name = data.observes.name
        time = data.keys.time
        within_year = extras(self.spec.model).within_year
        is_state = name in self._state and name not in declared_series(self.spec.model)
        if time is None or (time == 0 and is_state and not within_year):
            return [self._values[element] for element in data.observes.elements]
        if not within_year:
            raise InputError(
                f"observations {data.name}: time = {time:g} cannot be used, as {self.spec.model.name} does "
                f"not say what happens to {name} within the year. Leave `time` out; or, in a model of your "
                "own, put out what the survey sees as a series, and observe that."
            )
        model = within_year(time)
        seen = declared_series(model)
        if name not in seen:
            raise InputError(
                f"observations {data.name}: {name} has no value at a time within the year. Leave `time` out, "
                f"or observe one of {brief(list(seen))}."
            )
        controls = {control: self._values[control] for control in model.controls}
        _, series = self._stepper_of(model).advance(self._state, controls)
        return [series[element] for element, _ in elements(name, seen[name].by)]

    def _without_outputs(self) -> Loop:
        return replace(self._loop, outputs=[], sizes=dict(self._loop.sizes))


def _run_at(program: Program, points: Floats) -> Floats:
    """The samples at points that may have further columns."""
    return program.run(np.array(points[:, : program.sizes["variables"]], order="C")).samples[0]


def _traced(loop: Loop, unknown: Unknown) -> Any:
    """A parameter as the step sees it, made of the program's variables."""
    entries = loop.extend("variables", len(unknown.variables.start))
    years = len(unknown.base)

    def known(values: Floats) -> Value:
        return values[0] if (values == values[0]).all() else loop.data(values)

    def element(slots: Integers, base: Floats) -> Value:
        is_held = slots == HELD
        if is_held.all():
            return known(base)
        estimate = loop.read("variables", np.where(is_held, NOWHERE, entries[slots]))  # 0 where it is held
        if unknown.is_factor:
            estimate = estimate * known(base)
        return estimate + known(np.where(is_held, base, 0.0))

    values = map(element, unknown.slots.reshape(years, -1).T, unknown.base.reshape(years, -1).T)
    return shaped(values, {"value": unknown.base[0]})["value"]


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
        return _run_at(self._program, points)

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

    def values(self, points: Floats) -> Floats:
        """Always with `fit_sds`. They are infinite where the data are impossible."""
        scores = [self._score(batch, self.predict(batch), fit_sds=True) for batch in _batches(points)]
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
