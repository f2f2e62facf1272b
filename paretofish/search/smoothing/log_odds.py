"""Risks as log-odds, on which scale they are nearly straight, and their errors are much alike."""

from collections.abc import Callable

import numpy as np

from paretofish.arrays import Floats
from paretofish.scenario import statistics
from paretofish.search.smoothing.risks import each_year
from paretofish.simulation.measuring import Output
from paretofish.simulation.scoring import Constraints

_FLOOR = 0.2  # of a limit: smaller risks are much alike
_FLOOR_OF_OBJECTIVE = 0.002
_POWER = 32  # of the norm over years that stands in for the worst


class LogOdds:
    """Rescales a problem's outputs. Those that are no risks stay as they are, and a part is 0 at its limit.

    Attributes
    ----------
    outputs
        The `costs`; the parts of the `constraints`; and each year of a cost that is a worst year's risk.
        A few replicates err differently in each year, so each needs its own correction.
    noise
        For each part, the standard error that the fresh replicates give a risk at its limit; or else 0.
    """

    def __init__(self, costs: list[Output], constraints: Constraints, fresh_replicates: int) -> None:
        self.outputs = costs + constraints.outputs
        self.parts = slice(len(costs), len(self.outputs))
        self._years_of: dict[int, slice] = {}
        self._sources = list(range(len(self.outputs)))  # for each output, the cost or part that it goes into
        for column, cost in enumerate(costs):
            if cost.metric.statistic == statistics.WORST_YEAR_RISK:
                years = [Output(metric) for metric in each_year(cost.metric)]
                self._years_of[column] = slice(len(self.outputs), len(self.outputs) + len(years))
                self.outputs = self.outputs + years
                self._sources += [column] * len(years)

        is_part = np.zeros(len(self.outputs), dtype=bool)
        is_part[self.parts] = True
        self.is_risk = np.array([output.metric.is_risk for output in self.outputs], dtype=bool)
        self.is_risk[self.parts] &= ~constraints.is_equality
        self._is_cost = self.is_risk & ~is_part
        self._signs = np.sign([output.gain for output in self.outputs])
        self._gains = np.array([output.gain for output in self.outputs])[self.is_risk]
        self._origins = np.array([output.origin for output in self.outputs])[self.is_risk]

        least = 0.5 / fresh_replicates  # a limit of 0 allows less than one replicate
        limits = np.clip(self._origins, least, 1 - least)
        is_limit = is_part[self.is_risk]
        self._floors = np.where(is_limit, _FLOOR * np.minimum(limits, 1 - limits), _FLOOR_OF_OBJECTIVE)
        self._zeros = np.where(is_limit, self._log_odds(limits), 0.0)
        noise = np.zeros(len(self.outputs))
        noise[self.is_risk] = self._steepness(limits) * np.sqrt(limits * (1 - limits) / fresh_replicates)
        self.noise = noise[self.parts]

    def scaled(self, values: Floats) -> Floats:
        scaled = values.copy()
        scaled[:, self.is_risk] = np.sign(self._gains) * (self._log_odds(self._risks(values)) - self._zeros)
        return scaled

    def scaling_slopes(self, values: Floats) -> Floats:
        slopes = np.ones(values.shape)
        slopes[:, self.is_risk] = self._steepness(self._risks(values)) / abs(self._gains)
        return slopes

    def costs_and_parts(self, scaled: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """With the costs as risks again; and what turns weights on these into weights on `scaled`."""
        signs = self._signs[self._is_cost]
        stretch = 1 + 2 * _FLOOR_OF_OBJECTIVE
        shares = 0.5 + 0.5 * np.tanh(signs * scaled[:, self._is_cost] / 2)
        values = scaled.copy()
        slopes = np.ones(scaled.shape)
        values[:, self._is_cost] = signs * (stretch * shares - _FLOOR_OF_OBJECTIVE)
        slopes[:, self._is_cost] = stretch * shares * (1 - shares)
        for column, years in self._years_of.items():
            worst, by_year = _nearly_worst(values[:, years] + 2 * _FLOOR_OF_OBJECTIVE)
            values[:, column] = self._signs[column] * (worst - 2 * _FLOOR_OF_OBJECTIVE)
            slopes[:, column] = 0.0
            slopes[:, years] *= self._signs[column] * by_year

        def carry_back(weights: Floats) -> Floats:
            return np.asarray(weights.take(self._sources, axis=1) * slopes)

        return np.ascontiguousarray(values[:, : self.parts.stop]), carry_back

    def are_certain(self, values: Floats) -> np.ndarray:
        """Where a risk is 0 or 1."""
        certain = np.zeros(values.shape, dtype=bool)
        certain[:, self.is_risk] = abs(self._risks(values) - 0.5) > 0.5 - 1e-12
        return certain

    def _risks(self, values: Floats) -> Floats:
        return np.asarray(values[:, self.is_risk] / self._gains + self._origins)

    def _log_odds(self, risks: Floats) -> Floats:
        return np.asarray(np.log((risks + self._floors) / (1 - risks + self._floors)))

    def _steepness(self, risks: Floats) -> Floats:
        return np.asarray(1 / (risks + self._floors) + 1 / (1 - risks + self._floors))


def _nearly_worst(risks: Floats) -> tuple[Floats, Floats]:
    """A power mean over the years, which has no corner where the worst year changes; and its slopes."""
    worst = risks.max(axis=1, keepdims=True)
    powers = (risks / worst) ** _POWER
    mean = worst * powers.mean(axis=1, keepdims=True) ** (1 / _POWER)
    return mean[:, 0], mean / risks * powers / powers.sum(axis=1, keepdims=True)
