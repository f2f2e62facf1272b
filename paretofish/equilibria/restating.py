"""Scenarios of the `stocks` model, restated as reference points need them."""

from collections.abc import Mapping
from typing import Any

from paretofish.errors import InputError, brief, unknown
from paretofish.language.roles import Kind
from paretofish.models.stocks.definitions import Stock, read_sea
from paretofish.scenarios.documents import Document
from paretofish.scenarios.spec import Spec

_GOALS = ("maximise", "minimise", "require", "report", "risks", "conditions")


def by_effort(spec: Spec) -> Spec:
    """With effort as the control of each fleet, since no stock rests at the top of a constant catch limit."""
    fleets = spec.model_tables.get("fleets", {})
    changed = {name for name, keys in fleets.items() if keys.get("control", "effort") != "effort"}
    if not changed:
        return spec
    certain = spec.with_keys(
        fleets={name: _without(keys, ("control", "max_f")) for name, keys in fleets.items()},
        parameters=_without(spec.stated_parameters, [f"{name}_max_f" for name in changed]),
        controls={
            name: keys
            for name, keys in spec.stated_controls.items()
            if spec.model.roles.of(name).kind is Kind.EFFORT and "rule" not in keys
        },
        uncertainty=None,
        **dict.fromkeys(_GOALS),
    )
    risks = {
        name: risk.model_dump(exclude_unset=True)
        for name, risk in spec.keys.risks.items()
        if spec.metrics[name].series in certain.model.series and not spec.metrics[name].is_against_series
    }
    noise = spec.keys.uncertainty
    errors = {"observation_error", "implementation_error"}
    return certain.with_keys(
        risks=risks, uncertainty=noise and noise.model_dump(exclude_unset=True, exclude=errors)
    )


def alone(spec: Spec, name: str | None) -> tuple[Stock, Document]:
    """One stock, and a scenario in which one fleet fishes it at an F. It has no horizon or uncertainty."""
    if "stocks" not in spec.model_tables:
        raise InputError(
            f"{spec.keys.name} uses the model {spec.model.name}, but ICES reference points need a stock of "
            "the stocks model. Import one, or leave out --ices."
        )
    tables = spec.model_tables["stocks"]
    fleets = spec.model_tables["fleets"]
    if name is None and len(tables) > 1:
        raise InputError(f"{spec.keys.name} has the stocks {brief(list(tables))}. Choose one with --stock.")
    if name not in (None, *tables):
        raise unknown("stock", name, tables)
    stock = read_sea(tables, fleets).stock(name or next(iter(tables)))
    _check_alone(stock)
    parameters = {f"{stock.name}_{key}": key for key in stock.parameters}
    for varying in parameters.keys() & spec.inputs.yearly.keys():
        raise InputError(
            f"{varying} varies by year, but reference points are for the long run. Give it one value."
        )
    fleet = next(iter(stock.selectivities))
    table = _without(tables[stock.name], ["coming_recruits"])
    starts = ("initial", "coming_recruits")
    return stock, {
        "model": "stocks",
        "name": spec.keys.name,
        "stocks": {stock.name: table | {"initial": stock.at_age("initial").tolist()}},
        "fleets": {fleet: {"catchability": {stock.name: 1.0}, "control": "f"}},
        "parameters": {
            n: spec.inputs.first(n).tolist() for n, key in parameters.items() if key not in starts
        },
    }


def _check_alone(stock: Stock) -> None:
    if len(set(stock.selectivities.values())) != 1:
        problem = "has fleets with selectivities of their own" if stock.selectivities else "is not fished"
        raise InputError(
            f"stocks.{stock.name} {problem}, so one F does not say how it is fished. "
            "Give it one `selectivity`, and a fleet."
        )
    for key in (key for predator, key in stock.predations.items() if predator != stock.name):
        raise InputError(
            f"stocks.{stock.name} has {key}, but ICES reference points are for a stock on its own. "
            "Add the predation to its `mortality` instead."
        )


def _without(table: Mapping[str, Any], keys: Any) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in keys}
