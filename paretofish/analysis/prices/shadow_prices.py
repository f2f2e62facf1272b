"""What one more unit of a state, a constraint's level, a parameter or another objective is worth."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import paretofish  # figures lie above analyses, so they are reached as a user reaches them
from paretofish.analysis.margins.margins import UNKNOWN, Footing, Price, simulate_margins
from paretofish.analysis.pick.choice import Choice, usual_row
from paretofish.analysis.pick.ranking import neighbours_rates
from paretofish.analysis.prices.adjoints import Adjoints, Estimate, nudges_of, simulate_adjoints
from paretofish.analysis.prices.cautions import price_notices
from paretofish.arrays import Floats
from paretofish.errors import InputError, error_context, unknown
from paretofish.model.model import Model, check_unsealed, extras
from paretofish.model.program import refuse_program
from paretofish.model.quantities import Series, elements
from paretofish.model.starts import start_names, start_value, state_ages
from paretofish.notices import Notice, announce
from paretofish.outcome import Outcome
from paretofish.results.front import front_holding, id_at, is_equilibrium, policy_rows
from paretofish.results.reading import as_result
from paretofish.results.result import Result
from paretofish.scenario import statistics
from paretofish.scenario.fishery import check_parameter
from paretofish.scenario.metrics import Metric
from paretofish.scenario.spec import Spec
from paretofish.scenario.uncertainty import random_parameters
from paretofish.search.settings import whole_number
from paretofish.tables.labels import element_numbers
from paretofish.units import singular

_MOST_VALUES = 60  # of a parameter that is priced unasked
_LARGE_MODEL = 500  # values of the state, times the steps in a year
_SIDES = ["price", "if_lowered", "if_raised", "price_se"]


class State(NamedTuple):
    """A state variable, and the columns that its values have among the prices."""

    name: str
    unit: str  # empty if the model does not say
    columns: list[str]
    labels: list[str]  # of the values of an array, such as "age 3"


@dataclass(frozen=True, eq=False, repr=False)
class ShadowPrices(Outcome):
    """What `shadow_prices` gives. A price is the change in `objective` for one more unit of something.

    Attributes
    ----------
    objective, policy
        The objective's name, and the policy's id.
    states
        A row for each year, and a column for each value of the state: the price of one more unit at the start
        of that year. For an NPV, it is in that year's money.
    constraints, parameters, objectives
        The price of each constraint's level, by its text; of each parameter's value; and of the level of each
        other objective. A price that is not known is NaN.
    table
        Those three with their `kind` and `unit`; a parameter's `value`; the two sides of a price,
        `if_lowered` and `if_raised`; and under uncertainty the standard error, `price_se`.
    states_se, state_units
        The standard errors of `states`, or an empty table without uncertainty; and each column's unit.
    """

    objective: str
    policy: int
    states: pd.DataFrame
    states_se: pd.DataFrame
    state_units: pd.Series
    table: pd.DataFrame
    notices: list[Notice]
    # The rest serve its words and its figure.
    spec: Spec  # the first objective is that of the prices
    variables: list[State]
    is_in_current_money: bool
    is_on_front: bool  # among other policies

    _words = "prices"

    @property
    def constraints(self) -> pd.Series:
        return self.of_kind("constraint")["price"]

    @property
    def parameters(self) -> pd.Series:
        return self.of_kind("parameter")["price"]

    @property
    def objectives(self) -> pd.Series:
        return self.of_kind("objective")["price"]

    def of_kind(self, kind: str) -> pd.DataFrame:
        """Those rows of `table`, by name."""
        return self.table[self.table["kind"] == kind].set_index("name")

    def tables(self) -> dict[str, pd.DataFrame]:
        units = self.state_units.rename_axis("state").rename("unit").reset_index()
        states = self.states.reset_index() if len(self.states.columns) else pd.DataFrame()
        errors = self.states_se.reset_index() if len(self.states_se.columns) else pd.DataFrame()
        return {"prices": self.table, "states": states, "states_se": errors, "state_units": units}

    def plot(self, **options: Any) -> Any:
        """Draw the prices, as `plot_shadow_prices` does."""
        return paretofish.plot_shadow_prices(self, **options)

    def _values(self) -> dict[str, Any]:
        return {
            "objective": self.objective,
            "unit": self.spec.objectives[0].unit,
            "policy": self.policy,
            "constraints": self.constraints,
            "parameters": self.parameters,
            "objectives": self.objectives,
        }


def shadow_prices(
    result: Result | str | Path,
    policy: int | Choice | None = None,
    objective: str | None = None,
    *,
    parameters: Sequence[str] | None = None,
    replicates: int | None = None,
) -> ShadowPrices:
    """What one more unit of each state, constraint, parameter and other objective is worth, at an optimum.

    A price is the slope of the best value of one objective, while the other objectives keep their levels.

    Parameters
    ----------
    result
        A result or its folder.
    policy
        An id, or what `pick` gave. By default, the policy that `pick` takes.
    objective
        The one in which prices are given. By default, the first.
    parameters
        Those to price. By default all, but for long arrays and those that are drawn at random.
    replicates
        Under uncertainty, how many to use. More give smaller standard errors. By default 600, or more for a
        rare risk.
    """
    result = as_result(result)
    _check_optimum(result)
    result, row, spec = _located(result, policy)
    spec = _seeking(spec, objective)
    named = _named_parameters(result.scenario.spec, parameters)
    if replicates is not None:
        replicates = whole_number("replicates", replicates, 2)
        if not spec.uncertainty:
            raise InputError(
                f"{spec.keys.name} has no [uncertainty], so it has no replicates. Leave them out."
            )
        result.scenario.spec.with_uncertainty(fresh_replicates=replicates)  # refuses too many
    stated = result.scenario.spec
    is_large = _is_large(stated)
    names, long = (named, []) if parameters is not None else _usual_parameters(stated, is_large)
    # Nudges make a run several times as long. Where runs are short, that costs less than a second program.
    has_long_runs = is_large or stated.uncertainty or stated.keys.endless
    nudges = None if has_long_runs else nudges_of(stated, names)
    margins = simulate_margins(result, row, spec, replicates, nudges)

    left_out: list[str] = []
    adjoints = Adjoints({}, {}, True)
    if margins and margins.footing not in (Footing.SHEER, Footing.STEPS):
        left_out = long
        adjoints = simulate_adjoints(margins, names)
    others = margins.objectives if margins else {}
    is_by_neighbours = len(spec.objectives) > 1 and not (margins and margins.has_exact_slopes)
    if is_by_neighbours:
        others = _from_neighbours(result, row, spec)

    unit = spec.objectives[0].unit
    rows = _level_rows(spec, margins.constraints if margins else {}, others) + _parameter_rows(spec, adjoints)
    table = pd.DataFrame(rows, columns=["kind", "name", "value", *_SIDES, "unit"])
    table["unit"] = [price_unit(unit, own) for own in table["unit"]]
    table = table.astype(dict.fromkeys(["value", *_SIDES], float))
    if not spec.uncertainty:
        table = table.drop(columns="price_se")
    variables = [_state(spec.model, name, own.values.shape[1:]) for name, own in adjoints.states.items()]
    units = {column: price_unit(unit, state.unit) for state in variables for column in state.columns}
    is_npv = _is_npv(spec.objectives[0])
    states, errors = _state_tables(spec, variables, list(adjoints.states.values()), is_npv)
    notices = price_notices(spec, margins, adjoints.are_exact, is_by_neighbours, left_out)
    announce(notices)
    return ShadowPrices(
        spec.objectives[0].name,
        id_at(result, row),
        states,
        errors if spec.uncertainty else pd.DataFrame(),
        pd.Series(units, dtype=object),
        table,
        notices,
        spec,
        variables,
        is_npv,
        len(result.front) > 1,
    )


def price_unit(unit: str, per: str) -> str:
    """For example "EUR per t", or "EUR per (EUR/kg)"."""
    if "/" in per or "per " in per:
        per = f"({per})"
    return f"{unit} per {singular(per) or 'unit'}".strip()


def _check_optimum(result: Result) -> None:
    spec = result.scenario.spec
    refuse_program(spec.model, "a shadow price", "To see what a level costs, solve for two of them.")
    if is_equilibrium(result):
        raise InputError(
            "an equilibrium is the optimum of no one objective, so it has no shadow prices. "
            "Give the result of `solve`, such as the equilibrium's folder `cooperation`."
        )
    if not spec.objectives:
        raise InputError(f"{spec.keys.name} has no objective in which to give prices. Add one, and solve it.")
    check_unsealed(spec.model.step)


def _located(result: Result, policy: int | Choice | None) -> tuple[Result, int, Spec]:
    """The front that holds the policy, its row there, and the problem of which it is an optimum."""
    if policy is None:
        return result, usual_row(result), result.scenario.spec
    result, given = front_holding(result, policy)
    (own_id,) = policy_rows(result, [given]).index
    spec = result.scenario.spec
    if isinstance(policy, Choice) and policy.grounds.solved:
        spec = policy.grounds.solved
    return result, int(np.flatnonzero(result.front["policy"] == own_id)[0]), spec


def _seeking(spec: Spec, objective: str | None) -> Spec:
    """With this objective first."""
    names = [metric.name for metric in spec.objectives]
    if objective is None:
        return spec
    if objective not in names:
        raise unknown("objective", objective, names)
    order = sorted(range(len(names)), key=lambda place: names[place] != objective)
    return spec.with_objectives(
        [spec.objectives[place] for place in order], [spec.signs[place] for place in order]
    )


def _named_parameters(spec: Spec, given: Sequence[str] | None) -> list[str]:
    names = [given] if isinstance(given, str) else list(given or ())
    states = start_names(spec.model)
    for name in names:
        with error_context("parameters"):
            if name in states:
                raise InputError(f"{name} is the state {states[name]} in the first year, which has a price.")
            check_parameter(spec.model, name)
            if name in random_parameters(spec.uncertainty, spec.model):
                raise InputError(
                    f"{name} is drawn under [uncertainty], so its value is not used. Name another."
                )
    return list(dict.fromkeys(names))


def _is_large(spec: Spec) -> bool:
    model = spec.model
    values = {name: spec.inputs.first(name) for name in model.parameters}
    size = sum(np.size(start_value(model, name, values)) for name in model.state)
    return size * model.steps_per_year > _LARGE_MODEL


def _usual_parameters(spec: Spec, is_large: bool) -> tuple[list[str], list[str]]:
    """Those that are priced unasked, and those that are too long for that."""
    most = 1 if is_large else _MOST_VALUES
    drawn = random_parameters(spec.uncertainty, spec.model)
    used = [name for name in spec.model.parameters if name not in drawn]
    long = [name for name in used if spec.inputs.first(name).size > most]
    return [name for name in used if name not in long], long


def _from_neighbours(result: Result, row: int, spec: Spec) -> dict[str, Price]:
    rates, _ = neighbours_rates(result, row, spec.objectives[0].name)
    prices = {}
    for metric, sign in zip(spec.objectives[1:], spec.signs[1:], strict=True):
        slope = -spec.signs[0] * sign / rates.get(metric.name, np.nan)
        prices[metric.name] = Price(slope, slope, slope)
    return prices


def _level_rows(
    spec: Spec, constraints: dict[str, Price], objectives: dict[str, Price]
) -> list[tuple[Any, ...]]:
    rows: list[tuple[Any, ...]] = []
    for requirement in spec.requirements:
        price = constraints.get(requirement.text, UNKNOWN)
        rows.append(("constraint", requirement.text, np.nan, *price, requirement.metric.unit))
    for metric in spec.objectives[1:]:
        rows.append(("objective", metric.name, np.nan, *objectives[metric.name], metric.unit))
    return rows


def _parameter_rows(spec: Spec, adjoints: Adjoints) -> list[tuple[Any, ...]]:
    """One that varies by year has no single value."""
    rows = []
    for name, (prices, errors) in adjoints.parameters.items():
        parameter = spec.model.parameters[name]
        values = (
            np.full(np.size(prices), np.nan) if name in spec.inputs.yearly else spec.inputs.value(name).flat
        )
        numbers = element_numbers(np.size(prices), parameter.ages)
        names = [f"{name}_{number}" for number in numbers] if np.ndim(prices) else [name]
        for own, value, price, error in zip(names, values, np.ravel(prices), np.ravel(errors), strict=True):
            rows.append(("parameter", own, value, price, np.nan, np.nan, error, parameter.unit))
    return rows


def _state(model: Model, name: str, shape: tuple[int, ...]) -> State:
    """Its unit is stated, or is that of the parameter from which it starts, or of the series of its name."""
    start = model.state[name]
    stated = extras(model).states.get(name, Series())
    unit = model.series[name].unit if name in model.series else ""
    if isinstance(start, str):
        unit = model.parameters[start].unit or unit
    unit = stated.unit or unit
    if stated.by:
        values = dict(elements(name, stated.by))
        return State(name, unit, list(values), [", ".join(map(str, own.values())) for own in values.values()])
    if not shape:
        return State(name, unit, [f"{name}_" if name == "year" else name], [""])
    ages = state_ages(model, name, shape)
    axes = [*(range(1, size + 1) for size in shape[:-1]), element_numbers(shape[-1], ages)]
    places = [list(map(str, place)) for place in itertools.product(*axes)]
    word = "age" if len(shape) == 1 and len(ages) == shape[0] else "value"
    labels = [f"{word} {', '.join(place)}" for place in places]
    return State(name, unit, ["_".join([name, *place]) for place in places], labels)


def _is_npv(metric: Metric) -> bool:
    """A formula counts if all that it is made of are NPVs."""
    return bool(metric.basics) and all(basic.statistic == statistics.NPV for basic in metric.basics)


def _state_tables(
    spec: Spec, variables: list[State], estimates: list[Estimate], is_npv: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    count = spec.inputs.years
    growth = (
        np.cumprod(np.append(1, 1 + spec.inputs.by_year("discount_rate")[:-1])) if is_npv else np.ones(count)
    )
    years = pd.RangeIndex(spec.keys.first_year, spec.keys.first_year + count, name="year")
    columns = [column for state in variables for column in state.columns]

    def table(arrays: list[Floats]) -> pd.DataFrame:
        values = np.hstack([np.empty((count, 0)), *(array.reshape(count, -1) for array in arrays)])
        return pd.DataFrame(values * growth[:, None], years, columns)

    return table([own.values for own in estimates]), table([own.errors for own in estimates])
