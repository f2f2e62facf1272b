"""The terms of trade around a chosen policy: its exchange rates, and the prices of its constraints."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from paretofish.analysis.margins.margins import Footing, Margins, Price, simulate_margins
from paretofish.analysis.pick.ranking import neighbours_rates
from paretofish.results.front import is_equilibrium
from paretofish.results.result import Result
from paretofish.scenario.metrics import Metric
from paretofish.scenario.requirements import Requirement
from paretofish.scenario.spec import Spec
from paretofish.simulation.simulator import allows_trial_runs


class Source(StrEnum):
    """Of a slope."""

    GRADIENTS = "gradients"
    DIFFERENCES = "differences"
    NEIGHBOURS = "neighbours"


class Rate(NamedTuple):
    """How much an objective worsens as the first improves by one."""

    value: float
    error: float = np.nan
    backwards: float = np.nan  # at a corner of the front: how much it improves as the first worsens by one
    is_forward: bool = True  # if not, the first cannot improve this way, and `value` is the rate backwards


class Trades(NamedTuple):
    objective: Metric | None  # that the prices are in
    rates: dict[str, Rate]
    source: Source  # of the rates
    is_on_curve: bool  # so the objectives cannot move one at a time
    prices: list[tuple[Requirement, Price]]
    footing: Footing | None = None  # None if nothing was simulated
    is_relaxed: bool = False


def simulate_trades(result: Result, row: int, spec: Spec | None = None) -> Trades:
    """`spec` is as `simulate_margins` takes it. A simulator that is costly is not run."""
    stated = result.scenario.spec
    spec = spec or stated
    has_front = len(spec.objectives) > 1 and len(result.front) > 1
    found, is_on_curve = neighbours_rates(result, row) if has_front else ({}, False)
    rates = {name: Rate(value) for name, value in found.items()}
    can_price = allows_trial_runs(stated) and not is_equilibrium(result) and len(spec.decisions) > 0
    margins = simulate_margins(result, row, spec) if can_price and (has_front or spec.requirements) else None
    if margins is None:
        return Trades(None, rates, Source.NEIGHBOURS, is_on_curve, [])
    source = Source.NEIGHBOURS
    if has_front and margins.has_exact_slopes:
        moving = [name for name in found if is_on_curve]
        exact = _along_curve(margins) if len(moving) > 1 else _one_at_a_time(margins)
        if exact is not None:
            rates = exact
            source = source_of(margins)
            is_on_curve = len(moving) > 1 or len(spec.objectives) == 2
    prices = [(requirement, margins.constraints[requirement.text]) for requirement in spec.requirements]
    return Trades(margins.objective, rates, source, is_on_curve, prices, margins.footing, margins.is_relaxed)


def source_of(margins: Margins) -> Source:
    return Source.GRADIENTS if margins.problem.simulator.has_exact_gradients else Source.DIFFERENCES


def _one_at_a_time(margins: Margins) -> dict[str, Rate]:
    """Where the first objective can improve no further, a rate is that of the step that led there."""
    spec = margins.problem.spec
    rates = {}
    for metric, sign in zip(spec.objectives[1:], spec.signs[1:], strict=True):
        price = margins.objectives[metric.name]
        sides = (price.if_lowered, price.if_raised) if sign < 0 else (price.if_raised, price.if_lowered)
        slopes = list(dict.fromkeys(abs(side) for side in sides if 0 < abs(side) < np.inf))
        if not slopes:
            continue
        error = price.error / slopes[0] ** 2 if abs(price.value) == slopes[0] else np.nan
        backwards = 1 / slopes[1] if len(slopes) > 1 else np.nan
        rates[metric.name] = Rate(1 / slopes[0], error, backwards, is_forward=sides[0] != 0)
    return rates


def _along_curve(margins: Margins) -> dict[str, Rate] | None:
    tangent = margins.tangent()
    if tangent is None or not tangent[0]:
        return None
    others = zip(margins.problem.spec.objectives[1:], tangent[1:], strict=True)
    return {metric.name: Rate(float(-move / tangent[0])) for metric, move in others if move}
