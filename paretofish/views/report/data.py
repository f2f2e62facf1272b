"""The numbers that the page's scripts work from, as plain lists and dictionaries."""

import json
import re
import shlex
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from paretofish.analysis.changes import own_draws
from paretofish.arrays import Floats
from paretofish.model.model import outputs
from paretofish.notices import Severity
from paretofish.results.front import size_of
from paretofish.results.levels import reference_levels
from paretofish.results.record import ALL
from paretofish.results.rounding import denoised
from paretofish.results.rule_curves import rule_curves
from paretofish.scenario.comparisons import Comparison
from paretofish.scenario.policies import readable_headings
from paretofish.scenario.spec import Spec
from paretofish.simulation.paths import BAND
from paretofish.tables.text import plain, safe_name
from paretofish.tables.writing import text_cell
from paretofish.units import display_scale, listed, sentence_case, with_unit
from paretofish.views.report.descriptions import policy_description
from paretofish.views.report.packing import (
    json_numbers,
    packed,
    packed_numbers,
    paired_errors,
    runs,
    significant,
)
from paretofish.views.report.selection import (
    MOST_ROBUST,
    Selection,
    ShownPolicy,
    drawn_series,
    leading,
    orders,
)
from paretofish.views.report.terms import terms_in

_CHART_DIGITS = 4
_TABLE_DIGITS = 8
_FEW_VARIABLES = 12  # with no more, as in a rule, there is room to offer every policy as a download

Json = dict[str, Any]


class _Catalogue:
    """Quantities that results share, each with one scale. Equal names with other units stay apart."""

    def __init__(self) -> None:
        self._largest: dict[tuple[str, str, str, str], float] = {}

    def add(self, name: str, quantity: Any, values: Any = (), group: str = "") -> int:
        """Gives its position. `quantity` is a metric, series or control."""
        key = (name, quantity.label, quantity.unit, group)
        sizes = np.abs(np.asarray(values, dtype=float))
        self._largest[key] = sizes[np.isfinite(sizes)].max(initial=self._largest.get(key, 0))
        return list(self._largest).index(key)

    def entries(self) -> list[Json]:
        entries = []
        for (name, label, unit, group), largest in self._largest.items():
            scale = display_scale(largest, unit, least=1e6)
            words = {"name": name, "label": _words(label), "group": _words(group), "unit": plain(scale.unit)}
            entries.append(words | {"factor": scale.divisor})
        return entries


class _Numbers:
    """All the columns of all the fronts, end to end."""

    def __init__(self) -> None:
        self._columns: list[Floats] = [np.empty(0)]

    def add(self, column: Any) -> int:
        """Gives where it starts."""
        start = sum(map(len, self._columns))
        self._columns.append(np.asarray(column, dtype=float))
        return start

    def joined(self) -> Floats:
        return np.concatenate(self._columns)


def packed_data(selections: list[Selection], room: int) -> tuple[list[Selection], str, str]:
    """The data and its numbers. To fit in `room` bytes, the selections may lose further metrics."""
    while True:
        data, numbers = report_data(selections)
        data_text = packed(json.dumps(data, separators=(",", ":"), allow_nan=False).encode())
        numbers_text = packed_numbers(numbers)
        most = max(len(selection.further) for selection in selections)
        excess = len(data_text) + len(numbers_text) - room
        if excess <= 0 or most == 0:
            return selections, data_text, numbers_text
        kept = max(0, int(most * (0.9 - excess / len(numbers_text))))
        selections = [replace(selection, further=selection.further[:kept]) for selection in selections]


def report_data(selections: list[Selection]) -> tuple[Json, Floats]:
    """The `scenarios` refer by position to the `metrics` and `series` of all results, and to the numbers."""
    metrics = _Catalogue()
    series = _Catalogue()
    numbers = _Numbers()
    scenarios = [
        _table(selection, metrics, numbers) | _scenario(selection, series) for selection in selections
    ]
    data = {
        "metrics": metrics.entries(),
        "series": series.entries(),
        "scenarios": scenarios,
        "leading": selections.index(leading(selections)),
        "comparisons": {symbol: _comparison(symbol) for symbol in ("<", "<=", "==", ">=", ">")},
    }
    return data, numbers.joined()


def _comparison(symbol: str) -> Json:
    """What the page needs to judge a limit as `pick` does. An allowance is linear in level and size."""
    comparison = Comparison("", symbol, 0.0)
    allowance = [comparison.allowance(level, size) for level, size in ((0, 0), (1, 0), (0, 1))]
    return {"sign": comparison.sign, "isEquality": comparison.is_equality, "allowance": allowance}


def _table(selection: Selection, metrics: _Catalogue, numbers: _Numbers) -> Json:
    """Every metric of every policy. A status quo has the last row."""
    quantities = outputs(selection.spec.model)
    values = selection.values
    if selection.status_quo:
        values = pd.concat([values, selection.status_quo.metrics.to_frame().T])
    positions = {}
    starts: dict[str, dict[int, int]] = {"values": {}, "errors": {}, "errorsFromStatusQuo": {}}
    sizes = {}
    paired = {}
    for metric in selection.main + selection.further:
        group = "formulas" if metric.formula else "robustness"
        if metric.series:
            group = quantities[metric.series].label
        position = metrics.add(metric.name, metric, values[metric.name], group)
        positions[metric.name] = position
        sizes[position] = size_of(selection.result, metric)
        starts["values"][position] = numbers.add(values[metric.name])
        if metric not in selection.main:
            continue
        if f"{metric.name}_se" in values:
            starts["errors"][position] = numbers.add(values[f"{metric.name}_se"])
        if metric.name in selection.errors_from_status_quo:
            starts["errorsFromStatusQuo"][position] = numbers.add(
                selection.errors_from_status_quo[metric.name]
            )
        if own_draws(selection.result) and metric.is_simulated:
            paired[position] = paired_errors([row[metric.name] for row in selection.estimates.values()])
    return {
        "metrics": list(positions.values()),
        "mainCount": len(selection.main),
        "axes": [positions[name] for name in _axes(selection)],
        "sizes": sizes,
        "columnStarts": starts,
        "pairedErrors": paired,
        "pairedIds": list(selection.estimates),
    }


def _axes(selection: Selection) -> list[str]:
    """The metrics that the chart starts with, across and up."""
    names = [metric.name for metric in selection.conflict or selection.main + selection.further]
    if next(iter(selection.marks)) == MOST_ROBUST and selection.values[ALL].nunique() > 1:
        return [names[0], ALL]
    return names[:2] if len(names) > 1 else names * 2


def _scenario(selection: Selection, series: _Catalogue) -> Json:
    spec = selection.spec
    quantities = outputs(spec.model)
    drawn = drawn_series(spec)
    points = []
    for policy, shown in selection.policies.items():
        point = {"id": policy} | _point(selection, shown, series)
        assert shown.variables is not None
        if policy in selection.estimates or len(shown.variables) <= _FEW_VARIABLES:
            point["policy"] = runs(list(shown.variables.values()))
        points.append(point)
    level_labels = [level.label for levels in reference_levels(spec).values() for level in levels]
    scenario = {
        "name": plain(selection.name),
        "folder": _as_argument(plain(selection.folder)),
        "fileName": safe_name(spec.keys.name.rpartition("/")[2]),
        "maximised": [sign < 0 for sign in spec.signs],  # the objectives are the first metrics
        "rankings": [order._asdict() for order in orders(selection.result)],
        "series": [series.add(name, quantities[name]) for name in drawn],
        "years": [spec.keys.first_year + year for year in range(spec.inputs.years)],
        "bandNote": _band_note(spec),
        "terms": _terms([metric.label for metric in selection.main]),
        "markTerms": {mark: _terms([mark]) for mark in selection.marks},
        "pathTerms": _terms([quantities[name].label for name in drawn] + level_labels),
        "download": _download_columns(spec),
        "marks": selection.marks,
        "points": points,
    }
    if selection.status_quo:
        scenario["statusQuo"] = _point(selection, selection.status_quo.policy, series)
        scenario["statusQuoName"] = sentence_case(selection.status_quo.name)
        noisy = [gain for gain in selection.status_quo.shared_gains if gain.change.is_within_noise]
        scenario["noisySharedGains"] = [gain.metric.name for gain in noisy]
        scenario["statusQuoTerm"] = _terms([selection.status_quo.name])
    return scenario


def _as_argument(folder: str) -> str:
    """A folder as a command takes it. Double quotes work in every shell, but some read signs inside them."""
    if folder.startswith("-"):
        folder = f"./{folder}"
    if " " in folder and re.fullmatch(r"[\w ./-]+", folder):
        return f'"{folder}"'
    return shlex.quote(folder)


def _point(selection: Selection, shown: ShownPolicy, series: _Catalogue) -> Json:
    """It has no key for what a policy lacks."""
    spec = selection.spec
    point: Json = {
        "cautions": [plain(notice.text) for notice in shown.cautions],
        "remarks": [plain(notice.text) for notice in shown.remarks if notice.severity is Severity.WARNING],
        "notes": [plain(notice.text) for notice in shown.remarks if notice.severity is not Severity.WARNING],
        "misses": shown.misses,
    }
    if shown.variables is not None:
        point["settings"] = [plain(words) for words in policy_description(spec, shown.variables)]
    if shown.variables is not None and shown.paths is not None:
        point["replicates"] = shown.replicates
        point["paths"] = _paths(selection, shown.paths, series)
        point["levels"] = _levels(spec, shown.variables, series)
        point["rules"] = _rules(spec, shown.variables, shown.paths, series)
    return {key: value for key, value in point.items() if value}


def _paths(selection: Selection, paths: pd.DataFrame, series: _Catalogue) -> list[Any]:
    """By series, line and year. The lines are the mean and, under uncertainty, its band's edges."""
    spec = selection.spec
    names = drawn_series(spec)
    digits = _CHART_DIGITS if spec.inputs.years > 1 else _TABLE_DIGITS
    endings = ["", *(f"_q{percent}" for percent in BAND)] if spec.uncertainty else [""]
    columns = [name + ending for name in names for ending in endings]
    by_year = paths[columns].to_numpy(float).reshape(-1, len(names), len(endings))
    rounded = significant(denoised(by_year, selection.series_sizes[:, None]).transpose(1, 2, 0), digits)
    quantities = outputs(spec.model)
    for name, lines in zip(names, rounded, strict=True):
        series.add(name, quantities[name], lines)
    return [[runs(json_numbers(line)) for line in lines] for lines in rounded]


def _levels(spec: Spec, variables: dict[str, float], series: _Catalogue) -> list[list[Any]]:
    """The levels to mark on a policy's paths."""
    rows = []
    for name, levels in reference_levels(spec, variables).items():
        if name in drawn_series(spec):
            position = series.add(name, outputs(spec.model)[name])
            rows += [
                [position, level.label, level.value, level.kind, *(level.years or ())] for level in levels
            ]
    return rows


def _rules(spec: Spec, variables: dict[str, float], paths: pd.DataFrame, series: _Catalogue) -> list[Json]:
    rules = []
    for curve in rule_curves(spec, variables, paths):
        held = [outputs(spec.model)[name].label for name in curve.held]
        rule = {
            "across": series.add(curve.series, curve.across),
            "up": series.add(curve.control, curve.up, curve.y),
            "x": json_numbers(significant(curve.x, _CHART_DIGITS)),
            "y": runs(json_numbers(significant(curve.y, _CHART_DIGITS))),
            "note": plain(f"With {listed(held)} at its mean.") if held else "",
        }
        rules.append(rule)
    return rules


def _download_columns(spec: Spec) -> list[Json]:
    """The columns of a policy's file, with a row a year, and their places in `policy` or in `paths`."""
    headings = readable_headings(spec)
    places = {column: place for place, column in enumerate(spec.decisions.columns)}
    columns: list[Json] = []
    for plan in spec.decisions.plans:
        own_places = [places[column] for column in plan.columns]
        if plan.rule:
            for column, place in zip(plan.columns, own_places, strict=True):
                columns.append({"heading": text_cell(headings[column]), "policy": [place]})
        else:
            columns.append({"heading": text_cell(headings[plan.name]), "policy": own_places})
        if plan.cycle:
            columns.append(
                {"heading": text_cell(headings[plan.cycle_column]), "policy": [places[plan.cycle_column]]}
            )
    scheduled = {plan.name for plan in spec.decisions.plans if not plan.rule}
    for place, name in enumerate(drawn_series(spec)):
        series = outputs(spec.model)[name]
        label = sentence_case(series.label)
        if spec.uncertainty:
            label += ", mean"
        elif name in headings:
            label += ", as simulated"
        heading = text_cell(with_unit(label, series.unit))
        is_taken = any(column["heading"].lower() == heading.lower() for column in columns)
        if name not in scheduled and not is_taken:
            columns.append({"heading": heading, "path": place})
    return columns


def _band_note(spec: Spec) -> str:
    spread = "band" if spec.inputs.years > 1 else "range"
    return (
        f"In any one year, {BAND[1] - BAND[0]}% of them lie within the {spread}; {BAND[0]}% are below it, "
        f"and {100 - BAND[1]}% above."
    )


def _terms(labels: list[str]) -> str:
    return " ".join(f"{term}: {meaning}" for term, meaning in terms_in(" ".join(labels)).items())


def _words(text: str) -> str:
    return plain(sentence_case(text))
