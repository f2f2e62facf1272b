"""The decision variables of a scenario, and their translation to and from tables of policies."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.scenarios.controls import Plan, Point, year_columns

VARIABLE = np.dtype(
    [
        ("lower", "f8"),
        ("upper", "f8"),
        ("follows", "?"),  # whether it must stay near the variable before it
        ("absolute_change", "f8"),
        ("relative_change", "f8"),
        ("absolute_fall", "f8"),
        ("relative_fall", "f8"),
        ("reopens", "?"),  # whether it is free after a 0
        ("whole", "?"),
    ]
)


class Decisions:
    """The free controls in the model's order, each year by year, in natural units."""

    def __init__(self, plans: Sequence[Plan]) -> None:
        self.plans = list(plans)
        self.columns = [column for plan in plans for column in plan.columns]
        self._variable_of: dict[str, int] = {}
        self._fixed: dict[str, float] = {}
        variables: list[tuple[Any, ...]] = []
        starts = []
        stepped = []
        for plan in plans:
            starts.append(len(variables))
            for position, (column, (low, high)) in enumerate(plan.columns.items()):
                if low == high:
                    self._fixed[column] = low
                    continue
                if plan.rule or position % plan.hold == 0:
                    variables.append(_variable(plan, low, high, first=not position))
                    stepped.append(plan.integer)
                self._variable_of[column] = len(variables) - 1
        self.free = [
            plan.name for plan in plans if any(column in self._variable_of for column in plan.columns)
        ]
        self.variables = np.array(variables, dtype=VARIABLE)
        self.is_smooth = ~np.array(stepped, dtype=bool)  # the others act through rounding, and have no slope
        self.blocks = np.unique(
            [*starts, len(variables)]
        )  # where each free control's variables start and end

    def __len__(self) -> int:
        return len(self.variables)

    def free_plans(self) -> list[tuple[Plan, int, int]]:
        """Each free control's plan, and where its variables start and stop."""
        plans = [plan for plan in self.plans if plan.name in self.free]
        return list(zip(plans, self.blocks.tolist(), self.blocks[1:].tolist(), strict=False))

    def expand(self, variables: Floats) -> Floats:
        """The rows of a policy table, from rows of variables."""
        table = np.empty((len(variables), len(self.columns)))
        for position, column in enumerate(self.columns):
            table[:, position] = (
                self._fixed[column] if column in self._fixed else variables[:, self._variable_of[column]]
            )
        return table

    def table(self, variables: Floats) -> pd.DataFrame:
        return pd.DataFrame(self.expand(variables), columns=self.columns)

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
            if f"{plan.name}_1" in columns:
                plan = Plan(
                    plan.name, plan.lower, plan.upper, dict.fromkeys(year_columns(plan.name, years), (0, 0))
                )
            plans.append(replace(plan, columns=dict.fromkeys(plan.columns, (-math.inf, math.inf))))
        return Decisions(plans)

    def source(self, point: Point) -> int | float:
        """A column's variable, as a whole number; or its value, as a float, if it is fixed."""
        if point in self._variable_of:
            return self._variable_of[str(point)]
        return float(self._fixed[point] if isinstance(point, str) else point)


def _variable(plan: Plan, low: float, high: float, first: bool) -> tuple[Any, ...]:
    limited = plan.rule is None and math.isfinite(plan.absolute_change)
    if limited and first and not math.isnan(plan.previous) and (plan.previous or not plan.reopens):
        fall = plan.absolute_fall + plan.relative_fall * abs(plan.previous)
        rise = plan.absolute_change + plan.relative_change * abs(plan.previous)
        low, high = np.clip([plan.previous - fall, plan.previous + rise], low, high)
    return low, high, limited and not first, *plan.changes, plan.reopens, plan.integer and not plan.rule
