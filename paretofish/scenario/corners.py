"""Where a metric has corners: at the worst of several years, and at a formula's `min`, `max` or `abs`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from paretofish.model.formula import Formula, Step, extreme_of
from paretofish.scenario import statistics
from paretofish.scenario.metrics import Metric


def ties(metric: Metric, figures: Mapping[str, float], share: float = 1e-5) -> list[Metric]:
    """The differences between the branches of its corners that are 0, to this `share` of their size.

    `figures` are those of its ingredients. On such a ridge, an optimum keeps each difference at 0 as it would
    an equality constraint.
    """
    formula = metric.formula
    if not (formula and metric.has_corners):
        return []
    values = {name: np.array(figures[name]) for name in formula.names}
    results = formula.results(values)
    differences = []
    for place in formula.corners:
        step = formula.steps[place]
        reach = share * formula.up_to(place).size(values)
        if step.operation == "abs" and results[place] <= reach:
            differences.append(formula.up_to(step.arguments[0]))
        elif step.operation != "abs":
            tied = [branch for branch in step.arguments if abs(results[branch] - results[place]) <= reach]
            differences += [formula.up_to(place, Step("-", (other, tied[0]))) for other in tied[1:]]
    return [
        replace(metric, name=f"{metric.name} tie {n}", formula=tie) for n, tie in enumerate(differences, 1)
    ]


def year_by_year(metric: Metric) -> list[Metric]:
    """For a metric of the worst year: the figure of each year, which every replicate has a part in."""
    statistic = statistics.MEAN_RISK if metric.is_risk else statistics.MEAN
    years = range(metric.start, metric.stop)
    return [replace(metric, statistic=statistic, start=year, stop=year + 1) for year in years]


def without_worst_years(metric: Metric) -> tuple[Formula, list[Metric]]:
    """Its formula and ingredients, with the extreme of the yearly figures for one that is of a worst year."""
    assert metric.formula
    ingredients = []
    extremes = {}
    for ingredient in metric.ingredients:
        if not ingredient.is_of_worst_year:
            ingredients.append(ingredient)
            continue
        years = [replace(year, name=f"{year.name} {year.start}") for year in year_by_year(ingredient)]
        function = "min" if ingredient.statistic.extreme < 0 else "max"
        extremes[ingredient.name] = extreme_of(function, [year.name for year in years])
        ingredients += years
    return metric.formula.substituting(extremes), ingredients
