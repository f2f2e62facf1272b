"""The food web of Lai and co-authors, with the river of Holma and co-authors before the salmon spawn.

It is a model of its own so that the plain food web need not trace a river that it does not use.
"""

from dataclasses import replace

from paretofish.model.fields import Fields
from paretofish.model.model import BundledModel
from paretofish.model.quantities import Inputs
from paretofish.models import anglers, food_web

_SEA = food_web.MODEL


def _check(inputs: Inputs) -> None:
    _SEA.extras.check(inputs)
    anglers.check_days(inputs)


def _year(state: Fields, control: Fields, p: Fields, out: Fields) -> None:
    arriving = food_web.fish_sea(state, control, p, out)
    spawners = anglers.fish_river(state, arriving, p, out)
    food_web.spawn(state.salmon, spawners, p, out)
    out.total_benefit = out.salmon_profit + out.herring_profit + out.angler_benefit


MODEL = BundledModel(
    _year,
    replace(_SEA.extras, check=_check),
    name="food-web-anglers",
    parameters=_SEA.parameters | anglers.RIVER_PARAMETERS,
    state=_SEA.state | anglers.RIVER_STATE,
    controls=_SEA.controls,
    # total_benefit takes the place of total_profit, as both would claim the name total_npv.
    series={name: series for name, series in _SEA.series.items() if name != "total_profit"}
    | anglers.RIVER_SERIES,
    shown=("salmon_harvest", "rod_harvest", "herring_harvest", "salmon_spawners", "herring_ssb"),
)
