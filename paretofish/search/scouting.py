"""A second objective for a search that has one, so that patient policies survive beside greedy ones.

Fishing a stock out pays at once, and letting it recover pays only when every year is about right. With one
objective the first takes over the population before the second has been worked out.
"""

from dataclasses import replace

from paretofish.scenarios import statistics
from paretofish.scenarios.spec import Spec


def is_worth_scouting(spec: Spec) -> bool:
    return len(spec.objectives) == 1 and spec.years > 1 and spec.objectives[0].statistic.is_level


def add_late_mean_objective(spec: Spec) -> Spec:
    """`spec`, also after the mean of its objective's series over the later half of the horizon."""
    (objective,) = spec.objectives
    (sign,) = spec.signs
    years = spec.inputs.years
    late = replace(objective, statistic=statistics.MEAN, start=years // 2, stop=years)
    return spec.with_objectives([objective, late], [sign, sign])
