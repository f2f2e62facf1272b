"""Metrics that are formulas of other metrics: their values, standard errors and slopes."""

import functools
from collections.abc import Sequence

import numpy as np

from paretofish.arrays import Floats
from paretofish.engine.loop import Loop
from paretofish.engine.running.program import Outputs
from paretofish.model.formula import Formula, chained
from paretofish.scenario.corners import without_worst_years
from paretofish.scenario.metrics import Metric
from paretofish.simulation.measuring import Measures, Output, YearlyTerms

_TRIALS = 1000  # sets of figures that the replicates might as well have given


def measures_of(loop: Loop, terms: YearlyTerms, wanted: Sequence[Output]) -> "Measures | CombinedMeasures":
    """Makes `loop` put out what the wanted metrics need, whether or not some are formulas."""
    has_formulas = any(output.metric.formula for output in wanted)
    return CombinedMeasures(loop, terms, wanted) if has_formulas else Measures(loop, terms, wanted)


class CombinedMeasures:
    """As `Measures`. A formula is taken of its ingredients' figures, such as their means over replicates.

    A quantile of a formula needs its value in each replicate. That is written into the samples of a run.
    """

    def __init__(self, loop: Loop, terms: YearlyTerms, wanted: Sequence[Output]) -> None:
        self._gains = np.array([output.gain for output in wanted])
        self._origins = np.array([output.origin for output in wanted])
        self._places: dict[Metric, int] = {}  # among the basic measures
        self._sampled_formulas: list[tuple[int, Formula, dict[str, int]]] = []
        self._formulas: list[tuple[int, Formula, dict[str, int]]] = []  # each with its column
        direct = {}
        for column, (metric, _, _) in enumerate(wanted):
            if metric.formula and metric.quantile is None:
                formula, ingredients = without_worst_years(metric)
                self._formulas.append((column, formula, self._placed(ingredients)))
            else:
                direct[column] = self._place(metric)
        self._columns = list(direct)
        self._sources = list(direct.values())
        self._basic = Measures(loop, terms, [Output(metric) for metric in self._places])

    def __len__(self) -> int:
        return max(len(self._gains), len(self._basic))

    def values(self, run: Outputs) -> Floats:
        values = self._combined(self._basic.values(self._completed(run)))
        return np.asarray((values - self._origins) * self._gains)

    def by_replicate(self, run: Outputs) -> Floats:
        return self._combined(self._basic.by_replicate(self._completed(run)))

    def errors(self, run: Outputs) -> Floats:
        basic_errors = self._basic.errors(self._completed(run))
        errors = np.zeros((len(basic_errors), len(self._gains)))
        errors[:, self._columns] = basic_errors[:, self._sources]
        if len(run.samples) == 1:
            return errors
        values = self._basic.values(run)
        metrics = list(self._places)
        for column, formula, places in self._formulas:
            own = list(places.values())
            samples = np.stack([self._basic.samples_of(run, place) for place in own], axis=2)
            for index, place in enumerate(own):
                if metrics[place].quantile is not None:  # it moves with the share of replicates above it
                    samples[..., index] = samples[..., index] > values[:, place]
            errors[:, column] = _error(formula, list(places), values[:, own], basic_errors[:, own], samples)
        return errors

    def weights(self, run: Outputs, slopes: Floats) -> Floats:
        values = self._basic.values(self._completed(run))
        slopes = slopes * self._gains
        basic_slopes = np.zeros(values.shape)
        np.add.at(basic_slopes.T, self._sources, slopes[:, self._columns].T)
        for column, formula, places in self._formulas:
            for name, slope in formula.slopes(_by_name(values, places)).items():
                basic_slopes[:, places[name]] += chained(slopes[:, column], slope)
        weights = self._basic.weights(run, basic_slopes)
        for place, formula, places in self._sampled_formulas:
            of_formula = weights[..., self._basic.entry_of(place)]
            for name, slope in formula.slopes(self._samples(run, places)).items():
                self._basic.add_weights(weights, places[name], chained(of_formula, slope))
        return weights

    def _place(self, metric: Metric) -> int:
        if metric not in self._places:
            self._places[metric] = len(self._places)
            if metric.formula:
                self._sampled_formulas.append(
                    (self._places[metric], metric.formula, self._placed(metric.ingredients))
                )
        return self._places[metric]

    def _placed(self, ingredients: Sequence[Metric]) -> dict[str, int]:
        return {ingredient.name: self._place(ingredient) for ingredient in ingredients}

    def _samples(self, run: Outputs, places: dict[str, int]) -> dict[str, Floats]:
        return {name: self._basic.samples_of(run, place) for name, place in places.items()}

    def _completed(self, run: Outputs) -> Outputs:
        for place, formula, places in self._sampled_formulas:
            run.samples[..., self._basic.entry_of(place)] = formula(self._samples(run, places))
        return run

    def _combined(self, basic: Floats) -> Floats:
        combined = np.empty((*basic.shape[:-1], len(self._gains)))
        combined[..., self._columns] = basic[..., self._sources]
        for column, formula, places in self._formulas:
            combined[..., column] = formula(_by_name(basic, places))
        return combined


def _by_name(values: Floats, places: dict[str, int]) -> dict[str, Floats]:
    return {name: values[..., place] for name, place in places.items()}


def _error(formula: Formula, names: list[str], values: Floats, errors: Floats, samples: Floats) -> Floats:
    """The spread of the formula, if its ingredients are normal with their errors and their correlations.

    That is exact for a weighted sum. Unlike the delta method, it also holds at the corner of a `min`.
    """
    spreads = np.full(len(values), np.nan)
    with np.errstate(all="ignore"):
        for policy in np.flatnonzero(np.isfinite(values + errors).all(axis=1)):
            offsets = samples[:, policy] - samples[0, policy]
            offsets -= offsets.mean(axis=0)
            lengths = np.linalg.norm(offsets, axis=0)
            directions = offsets / np.where(lengths > 0, lengths, 1.0)
            correlations = directions.T @ directions
            np.fill_diagonal(correlations, 1.0)
            variances, axes = np.linalg.eigh(correlations)
            moves = _standard_normals(len(names)) @ (axes * np.sqrt(np.maximum(variances, 0))).T
            trials = formula(dict(zip(names, (values[policy] + moves * errors[policy]).T, strict=True)))
            finite = trials[np.isfinite(trials)]
            if len(finite):
                spreads[policy] = np.std(finite - finite[0])
    return spreads


@functools.lru_cache(maxsize=8)
def _standard_normals(count: int) -> Floats:
    """Always the same, with means of just 0, variances of just 1, and no correlation."""
    half = np.random.default_rng(0).normal(size=(max(_TRIALS // 2, 2 * count), count))
    normals, _ = np.linalg.qr(np.vstack([half, -half]))
    return np.asarray(normals * np.sqrt(len(normals)))
