"""The corners of `min`, `max` and `abs` in formulas of metrics, rounded so that gradients lead along them.

The best policy for the worst-off mostly lies where two are equally well off, and a search stalls on that
ridge. So each corner is rounded, as in a proximal method of multipliers: it becomes a weighted mean of its
branches, whose weights move between passes until the rounded value is the true one.
"""

from collections.abc import Iterator

import numpy as np

from paretofish.arrays import Floats, Integers
from paretofish.model.formula import Formula, Operation
from paretofish.search.problem import SearchProblem
from paretofish.simulation.measuring import Output, Weigh

WIDTHS = 0.03 / 4.0 ** np.arange(8)  # of the rounding in each pass, as a share of the branches' size


class _Corner:
    """The step of `formula` at `place`. Its arrays have a row for each search."""

    def __init__(self, formula: Formula, place: int, ingredients: dict[str, Floats]) -> None:
        self._formula = formula.up_to(place)
        self._step = formula.steps[place]
        self._sign = 1.0 if self._step.operation == "min" else -1.0
        branches = self._branches_at(ingredients)
        self._multipliers = np.eye(branches.shape[1])[branches.argmin(axis=1)]
        self._widths = WIDTHS[0] * np.maximum(self._formula.size(ingredients), 1e-200)

    def operation(self, searches: Integers) -> Operation:
        def value(*arguments: Floats) -> Floats:
            branches = self._branches(arguments, len(searches))
            weights = self._weights(branches, searches)
            distance = ((weights - self._multipliers[searches]) ** 2).sum(axis=1)
            return np.asarray(
                self._sign * ((weights * branches).sum(axis=1) + self._widths[searches] * distance / 2)
            )

        def slopes(result: Floats, *arguments: Floats) -> list[Floats]:
            weights = self._weights(self._branches(arguments, len(searches)), searches).T
            return [weights[0] - weights[1]] if self._step.operation == "abs" else list(weights)

        return Operation(value, slopes)

    def tighten(self, searches: Integers, ingredients: dict[str, Floats], width: float) -> None:
        self._multipliers[searches] = self._weights(self._branches_at(ingredients), searches)
        self._widths[searches] = width * np.maximum(self._formula.size(ingredients), 1e-200)

    def _branches_at(self, ingredients: dict[str, Floats]) -> Floats:
        results = self._formula.results(ingredients)
        return self._branches(tuple(results[place] for place in self._step.arguments), len(results[-1]))

    def _branches(self, arguments: tuple[Floats, ...], count: int) -> Floats:
        """As (searches, branches), signed so that the corner takes the least."""
        if self._step.operation == "abs":
            arguments = (arguments[0], -arguments[0])
        return self._sign * np.column_stack([np.broadcast_to(argument, count) for argument in arguments])

    def _weights(self, branches: Floats, searches: Integers) -> Floats:
        with np.errstate(all="ignore"):
            above_least = branches - branches.min(axis=1, keepdims=True)
            return _nearest_shares(self._multipliers[searches] - above_least / self._widths[searches, None])


def _nearest_shares(points: Floats) -> Floats:
    """For each row, the nearest one that has no entry below 0 and adds up to 1."""
    sums = np.cumsum(np.sort(points, axis=1)[:, ::-1], axis=1)
    shift = ((sums - 1) / np.arange(1, points.shape[1] + 1)).max(axis=1, keepdims=True)
    return np.asarray(np.maximum(0, points - shift))


class RoundedCorners:
    """The gradients of `problem`, with its corners rounded for each of a batch of searches in its own way."""

    def __init__(self, problem: SearchProblem, starts: Floats) -> None:
        assert problem.opened
        self._problem = problem
        self._simulator, wanted = problem.opened
        self._outputs: dict[int, tuple[Output, Formula]] = {}  # by column: those that have corners
        self._columns = {output.metric: column for column, output in enumerate(wanted)}  # the last are plain
        self._count = len(problem.wanted)
        values = self._simulator.evaluate_repaired(problem.box(starts))
        self._corners: dict[int, dict[int, _Corner]] = {}
        for column, output in enumerate(problem.wanted):
            formula = output.metric.formula
            if formula and output.metric.has_corners:
                ingredients = self._ingredients(output, values)
                self._outputs[column] = output, formula
                self._corners[column] = {
                    place: _Corner(formula, place, ingredients) for place in formula.corners
                }

    def gradient(self, searches: Integers, positions: Floats, weigh: Weigh) -> Floats:
        """As that of the problem, at a position for each of `searches`."""

        def simulate(positions: Floats, weigh_rounded: Weigh) -> Floats:
            def weigh_opened(values: Floats, rows: slice) -> Floats:
                weights = np.zeros(values.shape)
                weights[:, : self._count] = weigh_rounded(self._rounded(values, searches[rows]), rows)
                for column, output, formula, operations in self._each(searches[rows]):
                    slopes = formula.slopes(self._ingredients(output, values), operations)
                    for part in output.metric.ingredients:
                        weights[:, self._columns[part]] += (
                            output.gain * weights[:, column] * slopes[part.name]
                        )
                    weights[:, column] = 0.0
                return weights

            return self._simulator.gradient(positions, weigh_opened, self._problem.box)

        return self._problem.gradient(positions, weigh, simulate)

    def tighten(self, searches: Integers, positions: Floats, width: float) -> Floats:
        """Ready these searches for another pass. Gives how far the rounding had moved each of the outputs."""
        values = self._simulator.evaluate_repaired(self._problem.box(positions))
        errors = abs(self._rounded(values, searches) - values[:, : self._count])
        for column, (output, _) in self._outputs.items():
            for corner in self._corners[column].values():
                corner.tighten(searches, self._ingredients(output, values), width)
        return np.asarray(errors[:, : self._problem.outputs])

    def _each(self, searches: Integers) -> Iterator[tuple[int, Output, Formula, dict[int, Operation]]]:
        for column, (output, formula) in self._outputs.items():
            operations = {
                place: corner.operation(searches) for place, corner in self._corners[column].items()
            }
            yield column, output, formula, operations

    def _ingredients(self, output: Output, values: Floats) -> dict[str, Floats]:
        return {part.name: values[:, self._columns[part]] for part in output.metric.ingredients}

    def _rounded(self, values: Floats, searches: Integers) -> Floats:
        rounded = values[:, : self._count].copy()
        for column, output, formula, operations in self._each(searches):
            value = formula.results(self._ingredients(output, values), operations)[-1]
            rounded[:, column] = output.gain * (value - output.origin)
        return rounded
