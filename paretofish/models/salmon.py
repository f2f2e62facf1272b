"""Tornionjoki salmon. Classes 1-4 are egg cohorts, class 5 is smolts, and classes 6-10 are at sea."""

from collections.abc import Sequence

import numpy as np

from paretofish.arrays import Floats
from paretofish.model.fields import Fields
from paretofish.model.quantities import Parameter, amount, share

SMOLTS = 4  # positions in the state
SEA = 5
# Classes 1-10 in year 1, in the models of Holma and co-authors.
INITIAL = (175.6e6, 175.6e6, 175.6e6, 175.6e6, 1192500, 107100, 59730, 22375, 5774, 2340)


def life_cycle(
    *,
    initial: Sequence[float],
    homing: Sequence[float],
    fecundity: Sequence[float] = (3929, 9142, 13100, 13650, 17220),
    m74_survival: float = 0.9625,
    alpha: float,
    beta: float,
) -> dict[str, Parameter]:
    """The parameters of the life cycle, with one study's values."""
    return {
        "salmon_initial": amount(initial, "eggs, smolts, fish", "Classes 1-10 in year 1", yearly=False),
        "salmon_female_share": share([0.02, 0.5, 0.5, 0.5, 0.5], "Females among spawners, classes 6-10"),
        "salmon_homing": share(homing, "Fish that start the spawning run, classes 6-10"),
        "salmon_fecundity": amount(fecundity, "eggs per female", "Classes 6-10"),
        "salmon_m74_survival": share(m74_survival, "Fry that survive the M74 disease"),
        "salmon_recruit_alpha": amount(alpha, "eggs per smolt", "Beverton-Holt alpha", positive=True),
        "salmon_recruit_beta": amount(beta, "per thousand smolts", "Beverton-Holt beta"),
        "salmon_recruitment_factor": amount(1.0, "factor", "Multiplies smolt production; takes shocks"),
    }


def beverton_holt(young: Floats, alpha: float, beta: float) -> Floats:
    return young / (alpha + beta * young)


def advance_river(salmon: Floats, spawners: Floats, p: Fields) -> None:
    """Move classes 1-5 on by a year. Do this after the smolts have gone to sea."""
    fry = p.salmon_m74_survival * salmon[SMOLTS - 1]
    smolts = beverton_holt(fry, p.salmon_recruit_alpha, p.salmon_recruit_beta / 1000)
    salmon[SMOLTS] = p.salmon_recruitment_factor * smolts
    salmon[1:SMOLTS] = salmon[: SMOLTS - 1]
    salmon[0] = spawners @ (p.salmon_female_share * p.salmon_fecundity)


def survival_at_sea(*, postsmolt: float, adult: float) -> dict[str, Parameter]:
    return {
        "postsmolt_survival": share(postsmolt, "Smolts that survive their first year at sea"),
        "salmon_adult_survival": share(adult, "Older fish that survive natural causes for a year"),
    }


def spawn_and_age(salmon: Floats, spawners: Floats, staying: Floats, p: Fields, out: Fields) -> None:
    """Move every class on. `staying` is the share, on the way into each sea class, not homing or fished.

    This is the life cycle of Holma and co-authors, in which fishing acts on the stock through eggs alone.
    Survival at sea leaves out the homing share of the class being entered, and that share is applied to the
    class again to form the run. This is odd biology, but the published figures rest on it.
    """
    out.salmon_spawners = spawners.sum()
    out.salmon_smolts = salmon[SMOLTS]
    natural = np.array([p.postsmolt_survival] + [p.salmon_adult_survival] * 4)
    salmon[SEA:] = staying * natural * salmon[SMOLTS:-1]
    advance_river(salmon, spawners, p)
