"""The decision variables of a scenario, and their translation to and from tables of policies."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.limits import LIMITS
from paretofish.scenario.controls import Plan, Point, year_columns
from paretofish.scenario.rules import ANYTHING

VARIABLE = np.dtype(
    [
        ("lower", "f8"),
        ("upper", "f8"),
        ("follows", "?"),  # whether it must stay near the variable before it
        ("absolute_rise", "f8"),
        ("relative_rise", "f8"),
        ("absolute_fall", "f8"),
        ("relative_fall", "f8"),
        ("reopens", "?"),  # whether it is free after a 0
        ("whole", "?"),
    ]
)


class Decisions:
    """The free controls in the model's order, each year by year, in natural units.

    Attributes
    ----------
    is_smooth
        By variable. The others act through rounding, and have no slope.
    blocks
        Where each free control's variables start, and where the last one's end. After these come the cycles
        that are left open, which no search moves.
    """

    def __init__(self, plans: Sequence[Plan]) -> None:
        self.plans = list(plans)
        self.columns = [column for plan in plans for column in plan.columns]
        self._variable_of: dict[str, int] = {}
        self._fixed: dict[str, float] = {}
        variables: list[tuple[Any, ...]] = []
        starts = []
        is_smooth = []
        for plan in plans:
            starts.append(len(variables))
            for position, (column, (low, high)) in enumerate(plan.columns.items()):
                if low == high:
                    self._fixed[column] = low
                    continue
                if plan.rule or position % plan.hold == 0:
                    variables.append(_variable(plan, low, high, is_first=position == 0))
                    is_smooth.append(not plan.integer)
                self._variable_of[column] = len(variables) - 1
        self.free = [plan.name for plan in plans if not self._variable_of.keys().isdisjoint(plan.columns)]
        self.blocks = np.unique([*starts, len(variables)])
        self.cycle_columns = [plan.cycle_column for plan in plans if plan.cycle]
        self.columns += self.cycle_columns
        for plan in plans:
            if plan.cycle and self.has_open_cycle(plan):
                self._variable_of[plan.cycle_column] = len(variables)
                variables.append(_variable(Plan(plan.name, *plan.cycle, {}), *plan.cycle, is_first=True))
                is_smooth.append(False)
            elif plan.cycle:
                self._fixed[plan.cycle_column] = plan.shortest_cycle
        self.variables = np.array(variables, dtype=VARIABLE)
        self.is_smooth = np.array(is_smooth, dtype=bool)

    def __len__(self) -> int:
        return len(self.variables)

    @staticmethod
    def has_open_cycle(plan: Plan) -> bool:
        return plan.cycle is not None and plan.cycle[0] < plan.cycle[1]

    def free_plans(self) -> list[tuple[Plan, int, int]]:
        """Each free control's plan, and where its variables start and stop."""
        plans = [plan for plan in self.plans if plan.name in self.free]
        return list(zip(plans, self.blocks.tolist(), self.blocks[1:].tolist(), strict=False))

    def expand(self, variables: Floats) -> Floats:
        """The rows of a policy table, from rows of variables."""
        table = np.empty((len(variables), len(self.columns)))
        for position, column in enumerate(self.columns):
            if column in self._fixed:
                table[:, position] = self._fixed[column]
            else:
                table[:, position] = variables[:, self._variable_of[column]]
        return table

    def table(self, variables: Floats) -> pd.DataFrame:
        table = pd.DataFrame(self.expand(variables), columns=self.columns)
        if self.cycle_columns:
            table[self.cycle_columns] = table[self.cycle_columns].round().astype(int)
        return table

    def contract(self, table: Floats) -> Floats:
        """The variables nearest to the rows of a policy table."""
        sums = np.zeros((len(table), len(self)))
        counts = np.zeros(len(self))
        for position, column in enumerate(self.columns):
            if column in self._variable_of:
                sums[:, self._variable_of[column]] += table[:, position]
                counts[self._variable_of[column]] += 1
        return np.clip(sums / counts, self.variables["lower"], self.variables["upper"])

    def opened(self, columns: Collection[str], years: int) -> "Decisions":
        """Decisions with one unbounded variable for each column of a given table, to simulate it as it is."""
        plans = []
        for plan in self.plans:
            yearly = year_columns(plan.name, years)
            if yearly[0] in columns:  # the table has a schedule, even if the scenario has a rule
                opened = Plan(plan.name, plan.lower, plan.upper, dict.fromkeys(yearly, ANYTHING))
                if plan.cycle:
                    opened = replace(opened, cycle=(1, LIMITS["years"]), stated=plan.as_stated)
                plans.append(opened)
            else:
                plans.append(replace(plan, columns=dict.fromkeys(plan.columns, ANYTHING)))
        return Decisions(plans)

    def source(self, point: Point) -> int | float:
        """A column's variable, as a whole number; or its value, as a float, if it is fixed."""
        if point in self._variable_of:
            return self._variable_of[str(point)]
        return float(self._fixed[point] if isinstance(point, str) else point)


def _variable(plan: Plan, low: float, high: float, is_first: bool) -> tuple[Any, ...]:
    """A row of `VARIABLE`. The limit on change narrows the first one's bounds, and ties each to the last."""
    limit = plan.change
    is_limited = limit.is_set and not plan.rule
    reopens_at_once = limit.reopens and limit.previous == 0
    if is_limited and is_first and not (math.isnan(limit.previous) or reopens_at_once):
        lowest = limit.previous - limit.fall_from(limit.previous)
        highest = limit.previous + limit.rise_from(limit.previous)
        low, high = np.clip([lowest, highest], low, high)
    follows = is_limited and not is_first
    is_whole = plan.integer and not plan.rule
    changes = (limit.absolute_rise, limit.relative_rise, limit.absolute_fall, limit.relative_fall)
    return low, high, follows, *changes, limit.reopens, is_whole
