"""Tornionjoki salmon. Classes 1-4 are egg cohorts, class 5 is smolts, and classes 6-10 are at sea."""

from collections.abc import Sequence
from typing import Any

from paretofish.models.quantities import Parameter, amount, share
from paretofish.numerics.jit import inline
from paretofish.numerics.lanes import Lanes
from paretofish.numerics.views import View

SMOLTS = 4  # positions in the state
SEA = 5
SEA_CLASSES = 5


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


@inline
def beverton_holt(young: Lanes, alpha: float, beta: float) -> Lanes:
    return young / (alpha + beta * young)


@inline
def eggs_laid(spawners: Lanes, sea_class: int, p: View) -> Lanes:
    return spawners * (p.salmon_female_share[sea_class] * p.salmon_fecundity[sea_class])


@inline
def advance_river(salmon: Any, eggs: Lanes, p: View) -> None:
    """Move classes 1-5 on by a year. Do this after the smolts have gone to sea."""
    fry = p.salmon_m74_survival * salmon[SMOLTS - 1]
    smolts = beverton_holt(fry, p.salmon_recruit_alpha, p.salmon_recruit_beta / 1000)
    salmon[SMOLTS] = p.salmon_recruitment_factor * smolts
    for cohort in range(SMOLTS - 1, 0, -1):
        salmon[cohort] = salmon[cohort - 1]
    salmon[0] = eggs
