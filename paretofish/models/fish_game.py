"""A fleet that harvests a prey on which a predator depends: the fish game.

After Hadjimichael, Reed and Quinn (2020), Complexity, 4170453.
"""

import numpy as np

from paretofish.model.fields import Fields
from paretofish.model.model import BundledModel
from paretofish.model.quantities import Control, Parameter, Series, amount, discount_rate, share


def _first_prey(p: Fields) -> float:
    return p.prey_capacity


def _year(state: Fields, control: Fields, p: Fields, out: Fields) -> None:
    prey = state.prey
    predators = state.predators
    out.prey = prey
    out.predators = predators
    out.prey_share = prey / p.prey_capacity
    out.deficit = 1 - out.prey_share
    out.harvest = control.harvest_rate * prey
    out.benefit = out.harvest
    out.harvest_floor = p.low_harvest_rate * prey

    crowding = predators**p.interference + p.attack_rate * p.handling_time * prey
    eaten = p.attack_rate * prey * predators / crowding
    state.prey = 0.0
    state.predators = 0.0
    if prey > 0 and predators > 0:
        grown = prey + p.prey_growth * prey * out.deficit - eaten - out.harvest
        fed = predators + p.conversion * eaten - p.predator_mortality * predators
        state.prey = grown * np.exp(p.prey_noise * p.prey_deviate)
        state.predators = fed * np.exp(p.predator_noise * p.predator_deviate)


MODEL = BundledModel(
    _year,
    name="fish-game",
    parameters={
        "discount_rate": discount_rate(0.05),
        "attack_rate": amount(0.005, "per predator and year", "a: how readily the prey is found"),
        "prey_growth": amount(0.5, "per year", "b: the prey's growth when it is scarce"),
        "conversion": amount(0.5, "predators per prey", "c: what the eaten prey adds to the predators"),
        "predator_mortality": share(0.1, "d: the predators that die in a year"),
        "handling_time": amount(0.1, "years per prey", "h: the time that a predator spends on its catch"),
        "prey_capacity": amount(2000, "prey", "K: the carrying capacity", positive=True),
        "interference": amount(0.7, "exponent", "m: how much predators get in each other's way"),
        "predators_initial": amount(250, "predators", "In year 1; the prey starts at its capacity"),
        "prey_noise": amount(0.004, "sd of a logarithm", "Of the factor on each year's prey"),
        "predator_noise": amount(0.004, "sd of a logarithm", "Of the factor on each year's predators"),
        "prey_deviate": Parameter(0, "standard deviations", "Drawn once for a replicate"),
        "predator_deviate": Parameter(0, "standard deviations", "Drawn once for a replicate"),
        "low_harvest_rate": share(0.05, "A harvest below this share of the prey counts as low"),
    },
    state={"prey": _first_prey, "predators": "predators_initial"},
    controls={"harvest_rate": Control(0, 1, "share", ceiling=1)},
    series={
        "prey": "fish",
        "predators": "fish",
        "prey_share": Series("share", "prey over capacity"),
        "deficit": Series("share", "prey deficit"),
        "harvest": "fish",
        "harvest_floor": Series("fish", "its floor"),
        "benefit": Series("fish", "harvest benefit"),
    },
    shown=("harvest", "prey", "predators"),
)
