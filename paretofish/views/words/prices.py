"""Shadow prices in words and tables."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from paretofish.analysis.margins.margins import Footing, Price
from paretofish.analysis.pick.trades import Trades
from paretofish.analysis.prices.shadow_prices import ShadowPrices, State
from paretofish.results.front import OFF_FRONT
from paretofish.scenario.metrics import Metric
from paretofish.scenario.requirements import Requirement
from paretofish.tables.text import wrapped
from paretofish.units import PROBABILITY, amount_text, counted, number, one_step, singular
from paretofish.views.words.notices import paragraphs, take_care
from paretofish.views.words.tables import Column, table_text

MOST_PARAMETERS = 12

_MOST_STATES = 24  # values
_YEARS = 4
_READABLE = 0.001  # a smaller amount is given for a larger step
_NEGLIGIBLE = 1e-9  # of the largest effect
_NO_ERROR = 1e-6  # of a price: a smaller standard error is not shown


def describe(prices: ShadowPrices) -> str:
    spec = prices.spec
    opening = (
        f"Shadow prices of {subject_of(prices)}. Each is the change in {spec.objectives[0].label} for "
        "one more unit of something, once the policy has adapted."
    )
    if len(spec.objectives) > 1:
        opening += " The other objectives keep their levels."
    if spec.uncertainty:
        opening += " Prices are those of the mean over replicates, with standard errors in brackets."
    levels = [
        _levels(prices.of_kind("constraint"), "Constraint"),
        _levels(prices.of_kind("objective"), "Objective"),
    ]
    cautions = take_care(notice.text for notice in prices.notices)
    return paragraphs(wrapped(opening), *levels, _states(prices), _parameters(prices), cautions)


def subject_of(prices: ShadowPrices) -> str:
    if prices.policy == OFF_FRONT:
        return f'the exact pick from "{prices.spec.title}"'
    return (
        f'policy {prices.policy} of "{prices.spec.title}"' if prices.is_on_front else f'"{prices.spec.title}"'
    )


def priced_states(prices: ShadowPrices) -> list[State]:
    """Those that are worth something in some year."""
    return [state for state in prices.variables if prices.states[state.columns].any(axis=None)]


def effects_of_one_percent(prices: ShadowPrices) -> pd.DataFrame:
    """The rows of the parameters that matter, the largest `effect` first. Those without a size come last."""
    rows = prices.of_kind("parameter")
    rows = rows.assign(effect=0.01 * rows["price"] * rows["value"].abs())
    has_no_size = rows["value"].fillna(0) == 0
    matters = np.where(
        has_no_size, rows["price"] != 0, ~(rows["effect"].abs() <= _NEGLIGIBLE * rows["effect"].abs().max())
    )
    return rows[matters].sort_values("effect", key=abs, ascending=False, kind="stable")


def constraint_sentences(trades: Trades, as_typed: bool = True) -> list[str]:
    """What each constraint costs near a policy."""
    if trades.objective is None or not trades.prices:
        return []
    sentences = []
    for requirement, price in trades.prices:
        name = (
            f"the constraint {requirement.text}" if as_typed else f"the constraint “{requirement.in_words}”"
        )
        sentences += _constraint_sentences(name, requirement, price, trades.objective)
    if not any(price.value and math.isfinite(price.value) for _, price in trades.prices):
        return sentences
    if trades.footing is Footing.ROUGH:
        sentences.append("Such a price is rough here, because the policy is not quite an optimum.")
    if trades.is_relaxed:
        sentences.append("Such a price treats whole numbers as if they could be fractions.")
    return sentences


def readable_step(amounts: Iterable[float], per: Metric, of: Iterable[Metric]) -> float:
    """The change in `per` for which no amount of the others is tiny. `amounts` are for one unit of it."""
    step = one_step(per.unit).divisor
    if per.unit == "share":  # a whole one would be the metric's entire range
        return 0.01
    shown = [
        abs(amount) * step / one_step(metric.unit).divisor for amount, metric in zip(amounts, of, strict=True)
    ]
    least = min(filter(None, shown), default=1.0)
    if per.is_pure_number or least >= _READABLE:
        return step
    return step * 10.0 ** math.ceil(math.log10(_READABLE / least))


def step_text(step: float, unit: str, direction: str = "") -> str:
    """For example "one more EUR", "1,000 less t" or "one percentage point"."""
    scale = one_step(unit)
    count = step / scale.divisor
    if count == 1:
        words = ["one", direction, singular(scale.unit)]
    else:
        words = [f"{count:,.15g}", direction, scale.unit if unit else "units"]
    return " ".join(filter(None, words))


def with_error(amount: float, error: float, unit: str) -> str:
    """For example "12 t (standard error 0.8 t)"."""
    text = _amount(amount, unit, 3)
    return f"{text} (standard error {_amount(error, unit, 2)})" if error > 0 else text


def _amount(amount: float, unit: str, digits: int) -> str:
    if unit == PROBABILITY:
        return f"{number(100 * amount, digits)} percentage points"
    return amount_text(amount, unit, digits)


def _constraint_sentences(name: str, requirement: Requirement, price: Price, objective: Metric) -> list[str]:
    if math.isnan(price.value):
        return [f"No price can be given for {name} at this policy."]
    if not (price.value or price.has_two_sides):
        return [f"Near this policy, {name} costs nothing: its price is 0."]
    slopes = {"lowering": -price.if_lowered, "raising": price.if_raised}
    if not price.has_two_sides:
        del slopes[
            "lowering" if requirement.comparison.sign > 0 else "raising"
        ]  # the side that eases it stays
    finite = [slope for slope in slopes.values() if math.isfinite(slope)]
    step = readable_step(finite, requirement.metric, [objective] * len(finite))
    sentences: list[str] = []
    for verb, slope in slopes.items():
        subject = f"{verb.capitalize()} it" if sentences else f"Near this policy, {verb} the level of {name}"
        if not math.isfinite(slope):
            sentences.append(f"{subject} is not possible without a loss elsewhere, if at all.")
            continue
        effect = f"does not change {objective.label}"
        if slope:
            error = price.error if abs(slope) == abs(price.value) else math.nan
            amount = with_error(abs(slope) * step, error * step, objective.unit)
            effect = f"{'raises' if slope > 0 else 'lowers'} {objective.label} by {amount}"
        sentences.append(f"{subject} by {step_text(step, requirement.metric.unit)} {effect}.")
    return sentences


def _cell(value: float, error: float = math.nan) -> str:
    if math.isnan(value):
        return "not known"
    if math.isinf(value):
        return "no bound"
    text = f"{value:.4g}" if abs(value) >= 1e9 else number(value)
    return f"{text} ({number(float(f'{error:.2g}'), 2)})" if error > _NO_ERROR * abs(value) else text


def _price_column(rows: pd.DataFrame, scales: pd.Series | float = 1.0) -> Column:
    errors = rows.get("price_se", pd.Series(math.nan, rows.index))
    return Column("Price", list(map(_cell, rows["price"] * scales, errors * scales)), align=">")


def _levels(rows: pd.DataFrame, heading: str) -> str:
    if rows.empty:
        return ""
    is_of_risk = rows["unit"].str.endswith(f"per {PROBABILITY}")
    scales = is_of_risk.map({True: 0.01, False: 1.0})
    units = rows["unit"].str.replace(f"per {PROBABILITY}", "per percentage point")
    columns = [Column(heading, rows.index.tolist()), _price_column(rows, scales)]
    if (rows["if_lowered"].fillna(0) != rows["if_raised"].fillna(0)).any():
        for side in ("lowered", "raised"):
            columns.append(Column(f"If {side}", list(map(_cell, rows[f"if_{side}"] * scales)), align=">"))
    return table_text([*columns, Column("Unit", units.tolist())])


def _states(prices: ShadowPrices) -> str:
    states = prices.states
    if states.empty:
        return ""
    # Each state variable shows its dearest values.
    is_short = len(states.columns) <= _MOST_STATES
    variables = prices.variables if is_short else priced_states(prices) or prices.variables
    room = max(1, _MOST_STATES // len(variables))
    names = []
    for state in variables[:_MOST_STATES]:
        dearest = states[state.columns].abs().max().nlargest(room).index
        names += [name for name in state.columns if is_short or name in dearest]
    for count in range(_YEARS, 1, -1):
        table = _state_table(prices, names, count)
        if "\n\n" not in table:  # it fits in one piece
            break
    heading = "One more unit of a state at the start of a year"
    heading += ", in that year's money:" if prices.is_in_current_money else ":"
    rest = len(states.columns) - len(names)
    note = f"\nLeft out here: {counted(rest, 'other value')}. Add --output to save all." if rest else ""
    return f"{wrapped(heading)}\n{table}{note}"


def _state_table(prices: ShadowPrices, names: list[str], count: int) -> str:
    """With this `count` of evenly spread years."""
    states = prices.states
    years = states.index[np.unique(np.linspace(0, len(states) - 1, count).round().astype(int))]
    errors = prices.states_se.reindex_like(states)
    columns = [Column("State", names)]
    for year in years:
        cells = list(map(_cell, states.loc[year, names], errors.loc[year, names]))
        columns.append(Column(f"Year {year}" if states.index[0] == 1 else str(year), cells, align=">"))
    return table_text([*columns, Column("Unit", prices.state_units[names].tolist())])


def _parameters(prices: ShadowPrices) -> str:
    count = len(prices.parameters)
    rows = effects_of_one_percent(prices)[:MOST_PARAMETERS]
    if rows.empty:
        return "No parameter that was priced has an effect." if count else ""
    effects = ["" if math.isnan(effect) or not effect else _cell(effect) for effect in rows["effect"]]
    unit = prices.spec.objectives[0].unit
    pers = [text.removeprefix(f"{unit} per ".lstrip()).strip("()") for text in rows["unit"]]
    columns = [
        Column("Parameter", rows.index.tolist()),
        _price_column(rows)._replace(unit=unit),
        Column("For one more", pers),
        Column("Effect of 1% more", effects, unit, ">"),
    ]
    rest = count - len(rows)
    note = f"\nLeft out here: {counted(rest, 'other value')}. Add --output to save all." if rest else ""
    return f"The parameters that matter most:\n{table_text(columns)}{note}"
