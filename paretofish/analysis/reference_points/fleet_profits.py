"""The profit that each control earns, as open access needs it."""

from collections.abc import Sequence

import numpy as np

from paretofish.analysis.reference_points.steady_equations import Rest, SteadyEquations
from paretofish.arrays import Floats
from paretofish.model.model import Model, outputs
from paretofish.model.roles import Kind

_PROBE = 0.03  # of a control's range
_LEAST_EFFORT = 1e-7  # likewise: at this an idle fleet is tried
_NOTHING = 1e-5  # of a usual return


class FleetProfits:
    """A control earns the profit of its fleet or stock; or else those that need it, or that it moves most.

    Where controls share a profit, each earns what would be lost this year without it.

    Attributes
    ----------
    unpaid
        The controls that move no profit.
    """

    def __init__(
        self, model: Model, equations: SteadyEquations, total: Sequence[str], ranges: Floats
    ) -> None:
        self._equations = equations
        self._ranges = ranges
        self._controls = list(model.controls)
        self._series = [list(total)] if len(ranges) == 1 else self._series_of_each(model, total)
        self._is_shared = [self._series.count(series) > 1 for series in self._series]
        self.unpaid = [name for name, series in zip(self._controls, self._series, strict=True) if not series]
        self._units = np.ones(len(ranges))
        probes = np.outer([_PROBE, 3 * _PROBE], ranges)
        usual = np.fmax.reduce(np.abs(self.returns(np.tile(equations.usual, (2, 1)), probes)))
        self._units = np.where(usual > 0, usual, 1.0)

    def returns(self, states: Floats, efforts: Floats) -> Floats:
        """For each row, each control's profit per unit of effort, as a share of the usual one."""
        efforts = np.maximum(efforts, 0.0)
        returns = np.full(efforts.shape, np.nan)
        rows = np.isfinite(states).all(axis=1)
        if not rows.any():
            return returns
        for control, series in enumerate(self._series):
            tried = efforts[rows]
            own = np.maximum(tried[:, control], _LEAST_EFFORT * self._ranges[control])
            tried[:, control] = own
            profit = self._profit(series, states[rows], tried)
            if self._is_shared[control]:
                tried[:, control] = 0.0
                profit = profit - self._profit(series, states[rows], tried)
            returns[rows, control] = profit / own
        return np.asarray(returns / self._units)

    def with_profit_left(self, rest: Rest) -> list[str]:
        """The controls whose shared profit is not 0 though each one's part is."""
        usual = _NOTHING * self._units @ rest.controls
        names = []
        for name, series, is_shared in zip(self._controls, self._series, self._is_shared, strict=True):
            if is_shared and abs(self._profit(series, rest.state[None], rest.controls[None])[0]) > usual:
                names.append(name)
        return names

    def _profit(self, series: Sequence[str], states: Floats, efforts: Floats) -> Floats:
        _, values = self._equations.year(states, efforts)
        return sum((values[name] for name in series), np.zeros(len(states)))

    def _series_of_each(self, model: Model, total: Sequence[str]) -> list[list[str]]:
        roles = model.roles
        named = []
        for control in self._controls:
            owners = [owner for owner in (roles.of(control).fleet, roles.of(control).stock) if owner]
            named.append(next(filter(None, (roles.find(Kind.PROFIT, owner) for owner in owners)), None))
        profits = [name for name in outputs(model) if roles.of(name).kind is Kind.PROFIT]
        parts = [name for name in profits if roles.of(name).array or not roles.of(name).is_total]
        unnamed = [name for name in parts if name not in named] if parts else list(total)

        # In the first row all fish, and in each other row one control is 0.
        efforts = _PROBE * self._ranges * (1 - np.eye(len(named) + 1, len(named), -1))
        _, values = self._equations.year(np.tile(self._equations.usual, (len(efforts), 1)), efforts)
        series = []
        for row, own in enumerate(named, 1):
            effects = {name: abs(values[name][0] - values[name][row]) for name in unnamed}
            moved = [name for name in unnamed if effects[name] > 0]
            needing = [name for name in moved if values[name][row] == 0]
            series.append([own] if own else needing or sorted(moved, key=effects.__getitem__)[-1:])
        return series
