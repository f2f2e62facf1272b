"""The problems of the part `programs`: traced models, whose true fronts are known."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import paretofish as pf
from paretofish.arrays import Floats
from paretofish.results.indicators import hypervolume, shared_scale
from paretofish.simulation.replicates import cases_of
from paretofish.simulation.simulator import build_simulator


def _sprat_and_cod(state: Any, control: Any, p: Any, out: Any) -> None:
    sprat = state.sprat * np.exp(-control.sprat_f)
    cod = state.cod * np.exp(-control.cod_f)
    out.sprat_profit = 200 * (state.sprat - sprat) - 4e7 * control.sprat_f
    out.cod_profit = 1400 * (state.cod - cod) - 8e7 * control.cod_f
    out.cod_biomass = state.cod
    state.sprat = sprat * np.exp(0.7 * (1 - sprat / 2e6) - p.predation * cod)
    state.cod = cod * np.exp(0.4 * (1 - cod / (1e5 + 0.3 * sprat)))


def two_species(years: int = 30, hold: int = 10) -> pf.Scenario:
    """The model of the manual's R example."""
    model = pf.Model(
        _sprat_and_cod,
        state={"sprat": 1e6, "cod": 2e5},
        parameters={"predation": 1e-6, "discount_rate": 0.05},
        controls={"sprat_f": (0, 0.6), "cod_f": (0, 0.5)},
        series={"sprat_profit": "EUR", "cod_profit": "EUR", "cod_biomass": "t"},
    )
    controls = {name: {"hold": hold} for name in model.controls}
    return pf.Scenario(model, years=years, maximise=["sprat_npv", "cod_npv"], controls=controls)


def held(name: str, hold: int) -> pf.Scenario:
    """A bundled scenario, in which each control keeps its value for `hold` years."""
    return pf.load(name, controls={control: {"hold": hold} for control in pf.load(name).model.controls})


CASES: dict[str, Callable[[], pf.Scenario]] = {
    "two-species": two_species,
    "food-web": functools.partial(held, "food-web/mey-mey", 10),
    "central-baltic": functools.partial(held, "central-baltic/cod-pelagic", 5),
}
LARGER: dict[str, Callable[[], pf.Scenario]] = {
    "two-species, hold 2": functools.partial(two_species, hold=2),
    "central-baltic, hold 2": functools.partial(held, "central-baltic/cod-pelagic", 2),
    "two-species, 50 years": functools.partial(two_species, years=50, hold=1),
    "food-web, yearly": functools.partial(held, "food-web/mey-mey", 1),
}


def as_program(scenario: pf.Scenario, command: list[str] | None = None) -> pf.Scenario:
    """The same problem, with its model hidden behind the tables of a program, or replaced by a `command`."""
    spec = scenario.spec
    model = scenario.model
    metrics = [*spec.objectives, *(requirement.metric for requirement in spec.requirements)]
    series = {metric.series: model.series[metric.series].unit for metric in metrics}
    levels = [requirement.comparison.level for requirement in spec.requirements]
    names = [*model.parameters] if command else ["discount_rate", *levels]
    program = pf.Program(
        command or _through_tables(scenario, list(series)),
        controls={name: (control.min, control.max) for name, control in model.controls.items()},
        series=series,
        parameters={name: scenario.parameters[name] for name in names},
    )
    return pf.Scenario(
        program,
        years=scenario.years,
        maximise=list(scenario.objectives),
        require=[requirement.text for requirement in spec.requirements],
        controls={plan.name: {"hold": plan.hold} for plan in spec.decisions.plans},
    )


def _through_tables(scenario: pf.Scenario, series: list[str]) -> Callable[[pd.DataFrame], pd.DataFrame]:
    spec = scenario.spec
    yearly = spec.decisions.opened(spec.decisions.columns, spec.years)
    paths = build_simulator(spec, yearly, cases_of(spec)).paths
    controls = list(scenario.model.controls)
    years = scenario.years

    def simulate(plans: pd.DataFrame) -> pd.DataFrame:
        by_run = plans[controls].to_numpy().reshape(-1, years, len(controls))
        values = paths(by_run.swapaxes(1, 2).reshape(len(by_run), -1), series)
        return plans.assign(**dict(zip(series, values.reshape(-1, len(series)).T, strict=True)))

    return simulate


def share_of_true_front(scenario: pf.Scenario) -> Callable[[Floats], float]:
    """A function of feasible costs: their hypervolume, over that of the front which gradients find."""
    with warnings.catch_warnings(action="ignore", category=pf.ParetofishWarning):
        front = pf.solve(scenario, workers=1).front
    true = front[list(scenario.objectives)].to_numpy() * scenario.spec.signs
    scale = shared_scale([true], [1.0] * true.shape[1])
    return lambda costs: hypervolume(scale(costs)) / hypervolume(scale(true))
