"""Risks as log-odds, on which scale they are nearly straight, and their errors are much alike."""

import numpy as np

from paretofish.arrays import Floats
from paretofish.scenarios.constraints import Constraints
from paretofish.scenarios.measuring import Output

_FLOOR = 0.2  # of a limit: smaller risks are much alike
_FLOOR_OF_OBJECTIVE = 0.002


class Scales:
    """For rows of a job's outputs: its `costs`, and then the parts of its `constraints`.

    Outputs that are no risks stay as they are. A part is still 0 at its limit.

    Attributes
    ----------
    noise
        For each output, the standard error that the fresh replicates give a risk at its limit; or else 0.
    """

    def __init__(self, costs: list[Output], constraints: Constraints, fresh_replicates: int) -> None:
        outputs = costs + constraints.outputs
        self.is_risk = np.array([output.metric.is_risk for output in outputs], dtype=bool)
        self.is_risk[len(costs) :] &= ~constraints.is_equality
        self._gains = np.array([output.gain for output in outputs])[self.is_risk]
        self._signs = np.sign(self._gains)
        self._origins = np.array([output.origin for output in outputs])[self.is_risk]
        self._cost_columns = np.flatnonzero(self.is_risk[: len(costs)])
        is_cost = np.arange(len(self._gains)) < len(self._cost_columns)

        least = 0.5 / fresh_replicates  # a limit of 0 allows less than one replicate
        limits = np.clip(self._origins, least, 1 - least)
        self._floors = np.where(is_cost, _FLOOR_OF_OBJECTIVE, _FLOOR * np.minimum(limits, 1 - limits))
        self._zeros = np.where(is_cost, 0.0, self._log_odds(limits))
        errors = self._steepness(limits) * np.sqrt(limits * (1 - limits) / fresh_replicates)
        self.noise = np.zeros(len(outputs))
        self.noise[self.is_risk] = np.where(is_cost, 0.0, errors)

    def scaled(self, values: Floats) -> Floats:
        scaled = values.copy()
        scaled[:, self.is_risk] = self._signs * (self._log_odds(self._risks(values)) - self._zeros)
        return scaled

    def scaling_slopes(self, values: Floats) -> Floats:
        slopes = np.ones(values.shape)
        slopes[:, self.is_risk] = self._steepness(self._risks(values)) / abs(self._gains)
        return slopes

    def with_plain_costs(self, scaled: Floats) -> tuple[Floats, Floats]:
        """With the costs as risks again; and the slopes of that change."""
        columns = self._cost_columns
        signs = self._signs[: len(columns)]
        shares = 0.5 + 0.5 * np.tanh(signs * scaled[:, columns] / 2)
        stretch = 1 + 2 * _FLOOR_OF_OBJECTIVE
        values = scaled.copy()
        values[:, columns] = signs * (stretch * shares - _FLOOR_OF_OBJECTIVE)
        slopes = np.ones(scaled.shape)
        slopes[:, columns] = stretch * shares * (1 - shares)
        return values, slopes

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
