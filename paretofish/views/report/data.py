"""The numbers that the page's scripts work from, as plain lists and dictionaries."""

import math
from typing import Any

import numpy as np
import pandas as pd

from paretofish.analysis.changes import own_draws
from paretofish.arrays import Floats
from paretofish.model.model import outputs
from paretofish.results.front import size_of
from paretofish.results.levels import reference_levels
from paretofish.results.rounding import denoised
from paretofish.results.rule_curves import rule_curves
from paretofish.scenario.comparisons import Comparison
from paretofish.scenario.metrics import Metric
from paretofish.scenario.policies import readable_headings
from paretofish.scenario.spec import Spec
from paretofish.simulation.paths import BAND
from paretofish.tables.text import plain, safe_name
from paretofish.tables.writing import text_cell
from paretofish.units import display_decimals, display_scale, listed, quantity, sentence_case, with_unit
from paretofish.views.report.packing import json_numbers, paired_errors, runs, significant
from paretofish.views.report.selection import Selection, ShownPolicy, drawn_series
from paretofish.views.report.simulation import BAND_REPLICATES
from paretofish.views.report.terms import terms_in

_CHART_DIGITS = 4
_TABLE_DIGITS = 8
_LIMIT_DIGITS = 11  # finer than the rounding that a limit allows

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
            decimals = display_decimals(largest / scale.divisor, unit)
            words = {"name": name, "label": _words(label), "group": _words(group), "unit": plain(scale.unit)}
            entries.append(words | {"factor": scale.divisor, "decimals": decimals})
        return entries


def report_data(selections: list[Selection]) -> Json:
    """The `metrics` and `series` of all results, and the `scenarios`, which refer to them by position."""
    metrics = _Catalogue()
    series = _Catalogue()
    scenarios = [_scenario(selection, metrics, series) for selection in selections]
    return {
        "metrics": metrics.entries(),
        "series": series.entries(),
        "scenarios": scenarios,
        "comparisons": {symbol: _comparison(symbol) for symbol in ("<", "<=", "==", ">=", ">")},
    }


def _comparison(symbol: str) -> Json:
    """What the page needs to judge a limit as `pick` does. An allowance is linear in level and size."""
    comparison = Comparison("", symbol, 0.0)
    allowance = [comparison.allowance(level, size) for level, size in ((0, 0), (1, 0), (0, 1))]
    return {"sign": comparison.sign, "isEquality": comparison.is_equality, "allowance": allowance}


def _scenario(selection: Selection, metrics: _Catalogue, series: _Catalogue) -> Json:
    spec = selection.spec
    quantities = outputs(spec.model)
    drawn = drawn_series(spec)
    policies = list(selection.policies.values())
    if selection.status_quo:
        policies.append(selection.status_quo.policy)
    paths = _rounded_paths(selection, policies)
    points = [_point(selection, *pair, series) for pair in zip(policies, paths, strict=True)]
    status_quo = points.pop() if selection.status_quo else None
    for point, (policy, shown) in zip(points, selection.policies.items(), strict=True):
        point |= {"id": policy} | _settings(spec, shown)

    offered = selection.main + selection.further
    metric_positions = []
    for metric in offered:
        values = [shown.metrics.get(metric.name, math.nan) for shown in policies]
        group = quantities[metric.series].label if metric.series else "robustness"
        metric_positions.append(metrics.add(metric.name, metric, values, group))
    series_positions = []
    for place, name in enumerate(drawn):
        lines = [rounded[place] for rounded in paths if len(rounded)]
        series_positions.append(series.add(name, quantities[name], lines))
    level_labels = [level.label for levels in reference_levels(spec).values() for level in levels]
    scenario = {
        "name": plain(selection.name),
        "description": plain(spec.keys.description),
        "fileName": safe_name(selection.name.rpartition("/")[2]),
        "metrics": metric_positions,
        "sizes": [size_of(selection.result, metric) for metric in offered],
        "mainCount": len(selection.main),
        "maximised": [sign < 0 for sign in spec.signs],  # the objectives are the first metrics
        "series": series_positions,
        "years": [spec.keys.first_year + year for year in range(spec.inputs.years)],
        "pathsNote": _paths_note(spec),
        "terms": _terms([metric.label for metric in selection.main]),
        "markTerms": {mark: _terms([mark]) for mark in selection.marks},
        "pathTerms": _terms([quantities[name].label for name in drawn] + level_labels),
        "download": _download_columns(spec),
        "marks": selection.marks,
        "points": points,
        "statusQuo": status_quo,
    }
    if selection.status_quo:
        scenario["statusQuoName"] = sentence_case(selection.status_quo.name)
    if own_draws(selection.result):
        scenario["pairedErrors"] = [_paired_errors(selection, metric) for metric in selection.main]
    return scenario


def _paired_errors(selection: Selection, metric: Metric) -> Json | None:
    estimates = [row[metric.name] for row in selection.estimates.values() if metric.name in row]
    return paired_errors(estimates) if estimates else None


def _rounded_paths(selection: Selection, policies: list[ShownPolicy]) -> list[Floats]:
    """For each, (series, lines, years). The lines are the mean and, under uncertainty, its band's edges."""
    spec = selection.spec
    names = drawn_series(spec)
    digits = _CHART_DIGITS if spec.inputs.years > 1 else _TABLE_DIGITS
    endings = ["", *(f"_q{percent}" for percent in BAND)] if spec.uncertainty else [""]
    columns = [name + ending for name in names for ending in endings]
    sizes = np.array([size_of(selection.result, spec.metrics[f"{name}_mean"]) for name in names])
    paths = []
    for shown in policies:
        if shown.paths is None:
            paths.append(np.empty(0))
            continue
        by_year = shown.paths[columns].to_numpy(float).reshape(-1, len(names), len(endings))
        paths.append(significant(denoised(by_year, sizes[:, None]).transpose(1, 2, 0), digits))
    return paths


def _point(selection: Selection, shown: ShownPolicy, paths: Floats, series: _Catalogue) -> Json:
    def numbers(metrics: list[Metric], ending: str = "") -> Floats:
        return np.array([shown.metrics.get(metric.name + ending, math.nan) for metric in metrics], float)

    further = significant(numbers(selection.further), _LIMIT_DIGITS)
    point = {
        "values": json_numbers(np.append(numbers(selection.main), further)),
        "errors": json_numbers(numbers(selection.main, "_se")) if selection.spec.uncertainty else [],
        "cautions": [plain(notice.text) for notice in shown.cautions],
        "misses": shown.misses,
        "paths": [[runs(json_numbers(line)) for line in lines] for lines in paths],
    }
    if shown.paths is not None:
        point["levels"] = _levels(selection.spec, shown.variables, series)
        point["rules"] = _rules(selection.spec, shown.variables, shown.paths, series)
    return point


def _levels(spec: Spec, variables: pd.Series, series: _Catalogue) -> list[list[Any]]:
    """The levels to mark on a policy's paths."""
    rows = []
    for name, levels in reference_levels(spec, variables).items():
        if name in drawn_series(spec):
            position = series.add(name, outputs(spec.model)[name])
            rows += [[position, level.label, level.value, level.kind] for level in levels]
    return rows


def _rules(spec: Spec, variables: pd.Series, paths: pd.DataFrame, series: _Catalogue) -> list[Json]:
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


def _settings(spec: Spec, shown: ShownPolicy) -> Json:
    """The policy at full precision, and in words each control that is a rule or a constant."""
    assert shown.variables is not None
    variables = shown.variables.to_dict()
    quantities = outputs(spec.model)
    settings = []
    for plan in spec.decisions.plans:
        values = [variables[column] for column in plan.columns]
        control = quantities[plan.name]
        if plan.rule:
            seen = plan.following({name: quantities[name].label for name in plan.observes})
            parameters = "; ".join(plan.in_words(variables))
            settings.append(f"{control.label} follows {seen}" + (f": {parameters}" if parameters else ""))
        elif len(set(values)) == 1:
            always = " in every year" if spec.years > 1 else ""
            settings.append(f"{control.label}: {quantity(values[0], control.unit)}{always}")
    return {
        "policy": runs(list(variables.values())),
        "settings": [_words(setting) for setting in settings],
        "remarks": [plain(notice.text) for notice in shown.remarks],
    }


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


def _paths_note(spec: Spec) -> str:
    if not drawn_series(spec):
        return (
            "Nothing can be drawn over the years. This result holds a model or a rule in its author's own "
            "code, which was not run. If you trust the author, write the report again with --trust-code."
        )
    if not spec.uncertainty:
        return ""
    count = min(spec.uncertainty.fresh_replicates, BAND_REPLICATES)
    mean = "line" if spec.inputs.years > 1 else "figure"
    spread = "band" if spec.inputs.years > 1 else "range"
    return (
        f"Each {mean} is the mean of {count:,} random futures. In any one year, {BAND[1] - BAND[0]}% "
        f"of them lie within the {spread}; {BAND[0]}% are below it, and {100 - BAND[1]}% above."
    )


def _terms(labels: list[str]) -> str:
    return " ".join(f"{term}: {meaning}" for term, meaning in terms_in(" ".join(labels)).items())


def _words(text: str) -> str:
    return plain(sentence_case(text))
