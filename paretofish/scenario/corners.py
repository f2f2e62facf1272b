"""Where a metric has corners: at the worst of several years, and at a formula's `min`, `max` or `abs`."""

from dataclasses import replace

from paretofish.model.formula import Formula, extreme_of
from paretofish.scenario import statistics
from paretofish.scenario.metrics import Metric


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
