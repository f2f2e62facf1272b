"""Scenarios of the `stocks` model, restated as reference points need them."""

from collections.abc import Mapping
from typing import Any

from paretofish.errors import InputError, brief, unknown
from paretofish.language.roles import Kind
from paretofish.models.stocks.definitions import Stock, read_sea
from paretofish.scenarios.documents import Document
from paretofish.scenarios.spec import Spec

_GOALS = ("maximise", "minimise", "require", "report", "conditions")


def by_effort(spec: Spec) -> Spec:
    """With effort as the control of each fleet, since no stock rests at the top of a constant catch limit."""
    fleets = spec.document.get("fleets", {})
    changed = {name for name, keys in fleets.items() if keys.get("control", "effort") != "effort"}
    if not changed:
        return spec
    document = _without(spec.document, _GOALS) | {
        "fleets": {name: _without(keys, ("control", "max_f")) for name, keys in fleets.items()},
        "parameters": _without(spec.document["parameters"], [f"{name}_max_f" for name in changed]),
        "controls": {
            name: keys
            for name, keys in spec.document.get("controls", {}).items()
            if spec.model.roles.of(name).kind is Kind.EFFORT and "rule" not in keys
        },
    }
    series = Spec(_without(document, ("risks", "uncertainty"))).model.series
    risks = {
        name: risk
        for name, risk in spec.document.get("risks", {}).items()
        if spec.metrics[name].series in series and not spec.metrics[name].is_against_series
    }
    if spec.uncertainty:
        document["uncertainty"] = _without(
            document["uncertainty"], ("observation_error", "implementation_error")
        )
    return Spec(document | {"risks": risks})


def alone(spec: Spec, name: str | None) -> tuple[Stock, Document]:
    """One stock, and a scenario in which one fleet fishes it at an F. It has no horizon or uncertainty."""
    if "stocks" not in spec.document:
        raise InputError(
            f"{spec.keys.name} uses the model {spec.model.name}, but ICES reference points need a stock of "
            "the stocks model. Import one, or leave out --ices."
        )
    tables = spec.document["stocks"]
    fleets = spec.document["fleets"]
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
