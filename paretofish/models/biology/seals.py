"""Grey seals: an age-structured population that nothing in the fishery affects."""

import numpy as np

from paretofish.errors import InputError
from paretofish.models.inputs import Inputs
from paretofish.models.quantities import Parameter, amount, share
from paretofish.numerics.jit import kernel
from paretofish.numerics.program import Floats

FIRST_ADULT_AGE = 6

LIFE_HISTORY: dict[str, Parameter] = {
    "seal_unseen_factor": amount(1.15, "factor", "Seals present for each one counted"),
    "seal_density_shape": amount(1.05, "", "How sharply crowding lowers the survival of pups"),
    "seal_survival": share([0.7] + [0.83] * 3 + [0.95] * 42, "Yearly survival at ages 1-46"),
    "seal_fecundity": amount([0.0] * 5 + [0.375] + [0.75] * 40, "pups per female", "Births at ages 1-46"),
}


def seals_at_age(inputs: Inputs, total: Floats, capacity: Floats) -> Floats:
    """The population (years, ages) from `total` animals in year 1, under each year's `capacity`."""
    survival = inputs.by_year("seal_survival")
    seals = np.zeros_like(survival)
    seals[0] = total * stable_ages(inputs)
    _project(seals, survival, _births(inputs), capacity, inputs.by_year("seal_density_shape"))
    return seals


def stable_ages(inputs: Inputs) -> Floats:
    """The share at each age in the dominant eigenvector of year 1's Leslie matrix."""
    survivors = np.cumprod(np.append(1.0, inputs.first("seal_survival")[:-1]))
    offspring = survivors * _births(inputs)[0]
    if not offspring.any():
        raise InputError("no seal lives to breed in year 1. Raise seal_fecundity or seal_survival above 0.")
    shares = survivors / _growth(offspring) ** np.arange(len(survivors))
    return shares / shares.sum()


def _births(inputs: Inputs) -> Floats:
    return 0.5 * inputs.by_year("seal_fecundity") * inputs.by_year("seal_survival")


@kernel
def _growth(offspring: Floats) -> float:
    """The root of the Euler-Lotka equation, by bisection. LAPACK takes a hundred times as long."""
    low, high = 0.0, 1.0 + offspring.sum()
    for _ in range(64):
        growth, replacement = (low + high) / 2, 0.0
        for age in range(len(offspring) - 1, -1, -1):
            replacement = (replacement + offspring[age]) / growth
        low, high = (growth, high) if replacement > 1 else (low, growth)
    return high


@kernel
def _project(seals: Floats, survival: Floats, births: Floats, capacity: Floats, shape: Floats) -> None:
    for year in range(len(seals) - 1):
        now, then, total = seals[year], seals[year + 1], 0.0
        for age in range(len(now)):
            total += now[age]
            then[0] += births[year, age] * now[age]
            if age:
                then[age] = now[age - 1] * survival[year, age - 1]
        then[1] = now[0] * max(0.0, 1 - survival[year, 0] * (total / capacity[year]) ** shape[year])
