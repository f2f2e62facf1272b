"""The steady states that figures mark, also for models whose catches do not add up to one series."""

import pandas as pd

from paretofish.equilibria.peaks import Peaks, sum_of
from paretofish.equilibria.reference_points import economic_peak, points_table, reference_points
from paretofish.equilibria.totals import whole_harvest
from paretofish.errors import InputError
from paretofish.language.roles import Kind
from paretofish.scenarios.scenario import Scenario
from paretofish.units import listed


def steady_points(scenario: Scenario) -> pd.DataFrame:
    """In the form of `reference_points`, which it is if the model has the whole catch as a series.

    Otherwise each control needs a harvest of its own, as `herring_f` has `herring_harvest`. At MSY each then
    gives the largest steady harvest of its own stock, given the others.
    """
    model = scenario.model
    if whole_harvest(model):
        return reference_points(scenario)
    harvests = [own_harvest(scenario, control) for control in model.controls]
    peaks = Peaks(scenario.spec)
    msy = peaks.in_turn([sum_of([harvest]) for harvest in harvests])
    if msy is None or not msy.all():
        raise InputError(f"{scenario.name} has no MSY, because not each of {listed(harvests)} has a peak.")
    return points_table(model, peaks, {"MSY": msy} | economic_peak(model, peaks))


def own_harvest(scenario: Scenario, control: str) -> str:
    roles = scenario.model.roles
    stock = roles.of(control).stock
    fishing_it = [name for name in scenario.model.controls if roles.of(name).stock == stock]
    harvest = roles.find(Kind.HARVEST, stock)
    if harvest and fishing_it == [control]:
        return harvest
    raise InputError(
        f"{scenario.name} has no MSY: its model has no series named total_harvest or harvest, and the "
        f"control {control} has no harvest of its own, as herring_f has herring_harvest."
    )
