"""Grey seals: an age-structured population that nothing in the fishery affects."""

import numpy as np

from paretofish.arrays import Floats
from paretofish.errors import InputError
from paretofish.model.fields import Fields
from paretofish.model.quantities import Inputs, Parameter, amount, share

SEAL_AGES = range(1, 47)
FIRST_ADULT_AGE = 6

LIFE_HISTORY: dict[str, Parameter] = {
    "seal_unseen_factor": amount(1.15, "factor", "Seals present for each one counted"),
    "seal_density_shape": amount(1.05, "", "How sharply crowding lowers the survival of pups"),
    "seal_survival": share([0.7] + [0.83] * 3 + [0.95] * 42, "Yearly survival at ages 1-46", ages=SEAL_AGES),
    "seal_fecundity": amount(
        [0.0] * 5 + [0.375] + [0.75] * 40, "pups per female", "Births at ages 1-46", ages=SEAL_AGES
    ),
}


def advance_seals(seals: Floats, capacity: float, p: Fields) -> Floats:
    """Move the seals on by a year, and give this year's."""
    now = seals.copy()
    crowding = (now.sum() / capacity) ** p.seal_density_shape
    seals[0] = _births(p) @ now
    seals[1] = now[0] * max(0, 1 - p.seal_survival[0] * crowding)
    seals[2:] = now[1:-1] * p.seal_survival[1:-1]
    return now


def stable_ages(p: Fields) -> Floats:
    """The share at each age in the dominant eigenvector of the Leslie matrix."""
    survivors = np.cumprod(np.append(1.0, p.seal_survival[:-1]))
    offspring = survivors * _births(p)
    ages = np.arange(1.0, len(survivors) + 1)
    growth = 0.0
    for _ in range(12):  # Newton's method, on the logarithm of the Euler-Lotka equation
        discounted = offspring * np.exp(-growth * ages)
        total = discounted.sum()
        growth += np.log(total) * total / (ages @ discounted)
    shares = survivors * np.exp(-growth * ages)
    return shares / shares.sum()


def check_breeding(inputs: Inputs) -> None:
    if not (np.cumprod(inputs.first("seal_survival")) * inputs.first("seal_fecundity")).any():
        raise InputError("no seal lives to breed in year 1. Raise seal_fecundity or seal_survival above 0.")


def _births(p: Fields) -> Floats:
    return 0.5 * p.seal_fecundity * p.seal_survival
