"""Slopes of the best value, by solving on either side."""

import warnings

import paretofish as pf


def best(scenario, start):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pf.ParetofishWarning)  # the start may lie outside a moved bound
        result = pf.solve(scenario, runs=1, workers=1, warm_start=start)
    return result.front[scenario.objectives[0]][0]


def slope_by_solving(changed, value, start, share=3e-3):
    """`changed` gives the scenario at a value."""
    step = share * abs(value)
    return (best(changed(value + step), start) - best(changed(value - step), start)) / (2 * step)


def slope_in_parameter(result, name, **options):
    scenario = result.scenario
    value = scenario.parameters[name]
    return slope_by_solving(lambda new: scenario.replace(parameters={name: new}), value, result, **options)
