"""The numbers that the page's scripts work from, as plain lists and dictionaries."""

import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from paretofish.files.text import plain, safe_name
from paretofish.models.model import outputs
from paretofish.report.selection import Selection, drawn_series
from paretofish.results.result import policy_rows, seed_of
from paretofish.scenarios.metrics import Metric
from paretofish.scenarios.simulation import BAND, trace
from paretofish.scenarios.spec import Spec
from paretofish.units import number, quantity, scaled_unit, sentence_case

_BAND_REPLICATES = 1000  # more would not change the picture, and 200 policies would take minutes
_PATH_DIGITS, _FURTHER_DIGITS = 4, 7

Json = dict[str, Any]


def report_data(selections: list[Selection]) -> Json:
    """The `metrics` and `series` of all results, and the `scenarios`, which refer to them by position."""
    metrics, series = _Catalogue(), _Catalogue()
    scenarios = [_scenario(selection, metrics, series) for selection in selections]
    return {"metrics": metrics.entries(), "series": series.entries(), "scenarios": scenarios}


class _Catalogue:
    """Quantities that results share, each with one scale. Equal names with other units stay apart."""

    def __init__(self) -> None:
        self._largest: dict[tuple[str, str, str, str], float] = {}

    def add(self, name: str, label: str, unit: str, values: Any, group: str = "") -> int:
        key, sizes = (name, label, unit, group), np.abs(np.asarray(values, dtype=float))
        self._largest[key] = sizes[np.isfinite(sizes)].max(initial=self._largest.get(key, 0))
        return list(self._largest).index(key)

    def entries(self) -> list[Json]:
        return [
            {"name": name, "label": _words(label), "group": _words(group), **_scale(largest, unit)}
            for (name, label, unit, group), largest in self._largest.items()
        ]


def _scale(largest: float, unit: str) -> Json:
    if unit == "probability":
        return {"factor": 0.01, "unit": "%", "decimals": 1}
    factor, unit = scaled_unit(largest, unit) if largest >= 1e6 else (1.0, unit)
    decimals = 4 - math.floor(math.log10(largest / factor)) if largest else 0
    return {"factor": factor, "unit": plain(unit), "decimals": min(max(decimals, 0), 20)}


def _scenario(selection: Selection, metrics: _Catalogue, series: _Catalogue) -> Json:
    spec, values, about = selection.spec, selection.values, outputs(selection.spec.model)
    policies = policy_rows(selection.result, values.index)
    rows, paths = [row for _, row in values.iterrows()], _paths(selection, policies)
    points = [
        _point(selection, row, frame) | _policy(spec, policies.loc[row.name]) | {"id": int(row.name)}
        for row, frame in zip(rows, paths, strict=True)
    ]
    status_quo = None
    if (own := selection.status_quo_values) is not None:
        frames = [None] if selection.status_quo is None else _paths(selection, selection.status_quo)
        status_quo, rows, paths = _point(selection, own, frames[0]), [*rows, own], paths + frames
    table = pd.DataFrame(rows)
    keys = [
        metrics.add(m.name, m.label, m.unit, table[m.name], about[m.series].label)
        for m in selection.main + selection.further
    ]
    traced = [frame for frame in paths if frame is not None]
    return {
        "name": plain(selection.name),
        "description": plain(spec.keys.description),
        "fileName": safe_name(selection.name.rpartition("/")[2]),
        "metrics": keys,
        "mainCount": len(selection.main),
        "maximised": [sign < 0 for sign in spec.signs],  # the objectives are the first metrics
        "series": [
            series.add(name, about[name].label, about[name].unit, [frame[name] for frame in traced])
            for name in drawn_series(spec)
        ],
        "years": [spec.keys.first_year + year for year in range(spec.inputs.years)],
        "pathsNote": _paths_note(spec),
        "columns": list(policies.columns),
        "marks": selection.marks,
        "points": points,
        "statusQuo": status_quo,
    }


def _point(selection: Selection, row: pd.Series, paths: pd.DataFrame | None) -> Json:
    spec = selection.spec

    def numbers(metrics: list[Metric], suffix: str = "", digits: int = 17) -> list[float | None]:
        return _rounded([row.get(metric.name + suffix, math.nan) for metric in metrics], digits)

    flags = [about.warning for name, about in spec.model.series.items() if about.warning and row.get(name)]
    if not row.get("meets_constraints", True):
        flags.append("a constraint is missed when it is tried on fresh random futures")
    suffixes = ["", *(f"_q{percent}" for percent in BAND if spec.uncertainty)]
    return {
        "values": numbers(selection.main) + numbers(selection.further, digits=_FURTHER_DIGITS),
        "errors": numbers(selection.main, "_se") if spec.uncertainty else [],
        "cautions": [plain(f"Under this policy {flag}.") for flag in flags],
        "paths": [
            [_runs(_rounded(paths[name + suffix].tolist(), _PATH_DIGITS)) for suffix in suffixes]
            for name in drawn_series(spec)
            if paths is not None
        ],
    }


def _policy(spec: Spec, row: pd.Series) -> Json:
    """The policy at full precision, and in words each control that is a rule or a constant."""
    about, settings = outputs(spec.model), []
    for plan in spec.decisions.plans:
        values, control = row[list(plan.columns)].tolist(), about[plan.name]
        if plan.observes:
            observed, parts = about[plan.observes], []
            for position, (column, value) in enumerate(zip(plan.columns, values, strict=True)):
                key = column.partition(".")[2]
                amount = quantity(value, observed.unit if key in ("trigger", "limit") else control.unit)
                is_step = key.startswith("value")
                parts.append(
                    f"{amount} at {number(float(plan.knots[position][0]))} {observed.unit}".strip()
                    if is_step
                    else f"{key} {amount}"
                )
            settings.append(f"{control.label} follows last year's {observed.label}: {'; '.join(parts)}")
        elif len(set(values)) == 1:
            always = " in every year" if spec.years > 1 else ""
            settings.append(f"{control.label}: {quantity(values[0], control.unit)}{always}")
    return {"policy": _runs(row.tolist()), "settings": [*map(_words, settings)]}


def _paths(selection: Selection, table: pd.DataFrame) -> list[pd.DataFrame | None]:
    spec = selection.spec
    if not drawn_series(spec):
        return [None] * len(table)
    if spec.uncertainty and spec.uncertainty.fresh_replicates > _BAND_REPLICATES:
        fewer = spec.document["uncertainty"] | {"fresh_replicates": _BAND_REPLICATES}
        spec = Spec(spec.document | {"uncertainty": fewer})
    return list(trace(spec, table, seed_of(selection.result)))


def _paths_note(spec: Spec) -> str:
    if not drawn_series(spec):
        return (
            "Nothing can be drawn over the years. This result holds a model in its author's own code, which "
            "was not run. If you trust the author, write the report again with --trust-code."
        )
    if not spec.uncertainty:
        return ""
    count = min(spec.uncertainty.fresh_replicates, _BAND_REPLICATES)
    spread = "Bands" if spec.inputs.years > 1 else "Ranges"
    return f"Means of {count:,} random futures. {spread} hold the middle {BAND[1] - BAND[0]}% of them."


def _rounded(values: Iterable[float], digits: int) -> list[float | None]:
    """JSON has no NaN, and whole numbers are shorter without a decimal point."""
    rounded = (float(f"{value:.{digits}g}") for value in values)
    return [
        None
        if not math.isfinite(value)
        else int(value)
        if value.is_integer() and abs(value) < 1e15
        else value
        for value in rounded
    ]


def _runs(values: list[Any]) -> list[Any]:
    """`values`, with each run of equal ones as [value, count]."""
    runs = ((value, len(list(run))) for value, run in itertools.groupby(values))
    return [value if count == 1 else [value, count] for value, count in runs]


def _words(text: str) -> str:
    return plain(sentence_case(text))
