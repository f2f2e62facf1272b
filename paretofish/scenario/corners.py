"""Where a metric has corners: at the worst of several years, and at a formula's `min`, `max` or `abs`."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace

from paretofish.model.formula import Formula, extreme_of
from paretofish.scenario import statistics
from paretofish.scenario.metrics import Metric

_MOST_SIDES = 1000  # of one constraint


def year_by_year(metric: Metric) -> list[Metric]:
    """For a metric of the worst year: the figure of each year, which every replicate has a part in."""
    statistic = statistics.MEAN_RISK if metric.is_risk else statistics.MEAN
    years = range(metric.start, metric.stop)
    return [replace(metric, statistic=statistic, start=year, stop=year + 1) for year in years]


def without_worst_years(metric: Metric) -> tuple[Formula, list[Metric]]:
    """Its formula and ingredients, with the extreme of the yearly figures for one that is of a worst year."""
    return _by_year(metric, lambda ingredient: ingredient.is_of_worst_year)


def sides_of(metric: Metric, sign: float) -> tuple[Metric, ...]:
    """Formulas that all meet a floor (`sign` -1) or a ceiling (1) just when this one does, in one replicate.

    A floor under `2 * biomass_min` is one under twice each year's biomass, and those have no corners.
    """
    if metric.quantile is not None or not any(map(_is_extreme_level, metric.ingredients)):
        return (metric,)
    formula, ingredients = _by_year(metric, _is_extreme_level)
    named = {ingredient.name: ingredient for ingredient in ingredients}
    sides = list(itertools.islice(_sides(formula, sign), _MOST_SIDES + 1))
    if not 1 < len(sides) <= _MOST_SIDES or not all(side.names for side in sides):
        return (metric,)
    return tuple(
        replace(metric, formula=side, ingredients=tuple(named[name] for name in side.names)) for side in sides
    )


def _sides(formula: Formula, sign: float) -> Iterator[Formula]:
    """Each branch of a corner must meet the level, if the corner takes the branch that is worst for that."""
    directions = formula.directions()
    for place in reversed(formula.corners):
        step = formula.steps[place]
        if (step.operation, directions[place] * sign) in (("min", -1), ("max", 1)):
            for branch in step.arguments:
                yield from _sides(formula.taking(place, branch), sign)
            return
    yield formula


def _is_extreme_level(metric: Metric) -> bool:
    return bool(metric.statistic.is_level and metric.statistic.extreme) and metric.quantile is None


def _by_year(metric: Metric, is_extreme: Callable[[Metric], bool]) -> tuple[Formula, list[Metric]]:
    assert metric.formula
    ingredients = []
    extremes = {}
    for ingredient in metric.ingredients:
        if not is_extreme(ingredient):
            ingredients.append(ingredient)
            continue
        years = [replace(year, name=f"{year.name} {year.start}") for year in year_by_year(ingredient)]
        function = "min" if ingredient.statistic.extreme < 0 else "max"
        extremes[ingredient.name] = extreme_of(function, [year.name for year in years])
        ingredients += years
    return metric.formula.substituting(extremes), ingredients
