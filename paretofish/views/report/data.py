"""The numbers that the page's scripts work from, as plain lists and dictionaries."""

import base64
import itertools
import math
from typing import Any

import numpy as np
import pandas as pd

from paretofish.arrays import Floats
from paretofish.deciding.changes import own_draws
from paretofish.files.text import plain, safe_name
from paretofish.files.writing import text_cell
from paretofish.language.model import outputs
from paretofish.results.cautions import UNPROVEN, as_clause, bound_notices, flag_notices, simulate_flag_shares
from paretofish.results.front import policy_rows, size_of
from paretofish.results.levels import reference_levels
from paretofish.results.rounding import denoised
from paretofish.results.rule_curves import rule_curves
from paretofish.scenarios.comparisons import Comparison
from paretofish.scenarios.metrics import Metric
from paretofish.scenarios.pairing import errors_between
from paretofish.scenarios.policies import readable_headings
from paretofish.scenarios.simulation import BAND
from paretofish.scenarios.spec import Spec
from paretofish.units import (
    display_decimals,
    display_scale,
    listed,
    quantity,
    sentence_case,
    with_unit,
)
from paretofish.views.report.findings import broken_by_status_quo
from paretofish.views.report.selection import BAND_REPLICATES, Selection, drawn_series
from paretofish.views.report.terms import terms_in

_CHART_DIGITS = 4
_TABLE_DIGITS = 8
_LIMIT_DIGITS = 11  # finer than the rounding that a limit allows
_STEPS, _NO_ERROR = 1024, 65535  # of a packed error: in each halving, and the last, which stands for 0

Json = dict[str, Any]
Paths = dict[str, Floats]  # by series, (lines, years): the mean and, under uncertainty, its band's edges


def report_data(selections: list[Selection]) -> Json:
    """The `metrics` and `series` of all results, and the `scenarios`, which refer to them by position."""
    metrics = _Catalogue()
    series = _Catalogue()
    scenarios = [_scenario(selection, metrics, series) for selection in selections]
    comparisons = {symbol: _comparison(symbol) for symbol in ("<", "<=", "==", ">=", ">")}
    return {
        "metrics": metrics.entries(),
        "series": series.entries(),
        "scenarios": scenarios,
        "comparisons": comparisons,
    }


def _comparison(symbol: str) -> Json:
    """What the page needs to judge a limit as `pick` does. An allowance is linear in level and size."""
    comparison = Comparison("", symbol, 0.0)
    allowance = [comparison.allowance(level, size) for level, size in ((0, 0), (1, 0), (0, 1))]
    return {"sign": comparison.sign, "isEquality": comparison.is_equality, "allowance": allowance}


class _Catalogue:
    """Quantities that results share, each with one scale. Equal names with other units stay apart."""

    def __init__(self) -> None:
        self._largest: dict[tuple[str, str, str, str], float] = {}

    def add(self, name: str, label: str, unit: str, values: Any, group: str = "") -> int:
        key = (name, label, unit, group)
        sizes = np.abs(np.asarray(values, dtype=float))
        self._largest[key] = sizes[np.isfinite(sizes)].max(initial=self._largest.get(key, 0))
        return list(self._largest).index(key)

    def entries(self) -> list[Json]:
        return [
            {"name": name, "label": _words(label), "group": _words(group), **_scale(largest, unit)}
            for (name, label, unit, group), largest in self._largest.items()
        ]


def _scale(largest: float, unit: str) -> Json:
    scale = display_scale(largest, unit, least=1e6)
    decimals = display_decimals(largest / scale.divisor, unit)
    return {"factor": scale.divisor, "unit": plain(scale.unit), "decimals": decimals}


def _scenario(selection: Selection, metrics: _Catalogue, series: _Catalogue) -> Json:
    spec = selection.spec
    values = selection.values
    about = outputs(selection.spec.model)
    policies = policy_rows(selection.result, values.index)
    own = selection.status_quo_values
    rows = values.to_dict("records")
    frames = selection.frames
    paths = _paths(selection, list(frames.values())) or [{} for _ in rows]
    points = [
        {"id": policy}
        | _point(selection, row, traced, selection.flag_shares.loc[[policy]], _missed(row))
        | _policy(selection, policies.loc[[policy]])
        | _drawings(spec, policies.loc[policy], frames.get(policy), series)
        for policy, row, traced in zip(values.index.tolist(), rows, paths, strict=True)
    ]
    status_quo = None
    if own is not None:
        given = selection.status_quo
        shares = pd.DataFrame()
        if given is not None:
            shares = simulate_flag_shares(selection.result, own.to_frame().T, given)
        rows.append(own.to_dict())
        traced = [] if given is None else selection.traced(given)
        paths += _paths(selection, traced) or [{}]
        status_quo = _point(selection, rows[-1], paths[-1], shares, broken_by_status_quo(selection))
        status_quo |= (
            _drawings(spec, given.iloc[0], traced[0], series) if given is not None and traced else {}
        )
    table = pd.DataFrame(rows).reindex(columns=[metric.name for metric in selection.main + selection.further])
    groups = {name: each.label for name, each in about.items()} | {"": "robustness"}
    keys = [
        metrics.add(m.name, m.label, m.unit, table[m.name], groups[m.series])
        for m in selection.main + selection.further
    ]
    return {
        "name": plain(selection.name),
        "description": plain(spec.keys.description),
        "fileName": safe_name(selection.name.rpartition("/")[2]),
        "metrics": keys,
        "sizes": [size_of(selection.result, metric) for metric in selection.main + selection.further],
        "mainCount": len(selection.main),
        "maximised": [sign < 0 for sign in spec.signs],  # the objectives are the first metrics
        "series": [
            series.add(name, about[name].label, about[name].unit, [each[name] for each in paths if each])
            for name in drawn_series(spec)
        ],
        "years": [spec.keys.first_year + year for year in range(spec.inputs.years)],
        "pathsNote": _paths_note(spec),
        "terms": _terms(" ".join(metric.label for metric in selection.main)),
        "markTerms": {mark: _terms(mark) for mark in selection.marks},
        "pathTerms": _terms(_labels_over_years(spec)),
        **_download(spec),
        "marks": selection.marks,
        "points": points,
        "statusQuo": status_quo,
        "statusQuoName": sentence_case(selection.status_quo_name),
        **({"pairedErrors": _paired_errors(selection)} if own_draws(selection.result) else {}),
    }


def _paired_errors(selection: Selection) -> list[Json | None]:
    """For each main metric, the error of the difference between each point and every earlier one.

    There are 20,000 pairs, so each takes two bytes: how far it lies below the largest, as a logarithm.
    """
    rows = list(selection.estimates.values())
    packed: list[Json | None] = []
    for metric in selection.main:
        if metric.name not in rows[0]:
            packed.append(None)
            continue
        errors = errors_between([row[metric.name] for row in rows])[np.tril_indices(len(rows), -1)]
        largest = errors.max(initial=0, where=np.isfinite(errors))
        with np.errstate(all="ignore"):
            steps = np.fmin(np.round(_STEPS * np.log2(largest / errors)), _NO_ERROR).clip(0)
        packed.append({"largest": largest, "steps": base64.b64encode(steps.astype("<u2").tobytes()).decode()})
    return packed


def _missed(row: Json) -> str:
    return "" if row.get("meets_constraints", True) else UNPROVEN


def _point(selection: Selection, row: Json, paths: Paths, shares: pd.DataFrame, missed: str) -> Json:
    spec = selection.spec
    cautions = [*map(as_clause, flag_notices(spec, shares))] + (
        [f"under this policy, {missed}"] if missed else []
    )

    def numbers(metrics: list[Metric], suffix: str = "") -> Floats:
        return np.array([row.get(metric.name + suffix, math.nan) for metric in metrics], dtype=float)

    further = _significant(numbers(selection.further), _LIMIT_DIGITS)
    return {
        "values": _listed(np.append(numbers(selection.main), further)),
        "errors": _listed(numbers(selection.main, "_se")) if spec.uncertainty else [],
        "cautions": _sentences(cautions),
        "misses": bool(missed),
        "paths": [[_runs(_listed(line)) for line in lines] for lines in paths.values()],
    }


def _terms(text: str) -> str:
    return " ".join(f"{term}: {meaning}" for term, meaning in terms_in(text).items())


def _labels_over_years(spec: Spec) -> str:
    levels = (level.label for each in reference_levels(spec).values() for level in each)
    return " ".join([*(outputs(spec.model)[name].label for name in drawn_series(spec)), *levels])


def _download(spec: Spec) -> Json:
    """The columns of a policy's file, with a row a year, and their places in `policy` or in `paths`."""
    headings = readable_headings(spec)
    columns = list[Json]()
    drawn = drawn_series(spec)
    place = {column: at for at, column in enumerate(spec.decisions.columns)}
    for plan in spec.decisions.plans:
        groups = {c: [c] for c in plan.columns} if plan.rule else {plan.name: list(plan.columns)}
        columns += [
            {"heading": text_cell(headings[k]), "policy": [place[c] for c in cs]} for k, cs in groups.items()
        ]
    scheduled = {plan.name for plan in spec.decisions.plans if not plan.rule}
    for name in (name for name in drawn if name not in scheduled):
        about = outputs(spec.model)[name]
        kind = ", mean" if spec.uncertainty else ", as simulated" if name in headings else ""
        heading = text_cell(with_unit(sentence_case(about.label) + kind, about.unit))
        if heading.lower() not in (column["heading"].lower() for column in columns):
            columns.append({"heading": heading, "path": drawn.index(name)})
    return {"download": columns}


def _drawings(spec: Spec, policy: pd.Series, frame: pd.DataFrame | None, series: _Catalogue) -> Json:
    """The levels to mark on a policy's paths, and the curves of its rules."""
    if frame is None:
        return {}
    about = outputs(spec.model)
    drawn = drawn_series(spec)
    levels = [
        [series.add(name, about[name].label, about[name].unit, []), level.label, level.value, level.kind]
        for name, found in reference_levels(spec, policy).items()
        if name in drawn
        for level in found
    ]
    rules = [
        {
            "across": series.add(curve.series, curve.across.label, curve.across.unit, []),
            "up": series.add(curve.control, curve.up.label, curve.up.unit, curve.y),
            "x": _listed(_significant(curve.x, _CHART_DIGITS)),
            "y": _runs(_listed(_significant(curve.y, _CHART_DIGITS))),
            "note": plain(f"With {listed(about[name].label for name in curve.held)} at its mean.")
            if curve.held
            else "",
        }
        for curve in rule_curves(spec, policy, frame)
    ]
    return {"levels": levels, "rules": rules}


def _policy(selection: Selection, table: pd.DataFrame) -> Json:
    """The policy at full precision, and in words each control that is a rule or a constant."""
    spec = selection.spec
    about = outputs(spec.model)
    settings = []
    row = table.iloc[0].to_dict()
    for plan in spec.decisions.plans:
        values = [row[column] for column in plan.columns]
        control = about[plan.name]
        if plan.rule:
            seen = plan.following({name: about[name].label for name in plan.observes})
            settings.append(f"{control.label} follows {seen}: {'; '.join(plan.in_words(row))}".rstrip(": "))
        elif len(set(values)) == 1:
            always = " in every year" if spec.years > 1 else ""
            settings.append(f"{control.label}: {quantity(values[0], control.unit)}{always}")
    return {
        "policy": _runs([*row.values()]),
        "settings": [*map(_words, settings)],
        "remarks": _sentences(
            [
                *map(as_clause, selection.search_practical_cautions(table.index[0], row)),
                *map(as_clause, bound_notices(spec, table)),
            ]
        ),
    }


def _paths(selection: Selection, frames: list[pd.DataFrame]) -> list[Paths]:
    spec = selection.spec
    names = drawn_series(selection.spec)
    if not frames:
        return []
    digits = _CHART_DIGITS if spec.inputs.years > 1 else _TABLE_DIGITS
    suffixes = ["", *(f"_q{percent}" for percent in BAND if spec.uncertainty)]
    columns = [[frames[0].columns.get_loc(name + suffix) for suffix in suffixes] for name in names]
    sizes = [size_of(selection.result, selection.spec.metrics[f"{name}_mean"]) for name in names]
    by_year = (denoised(frame.to_numpy(float)[:, columns], np.array(sizes)[:, None]) for frame in frames)
    return [dict(zip(names, _significant(each.transpose(1, 2, 0), digits), strict=True)) for each in by_year]


def _paths_note(spec: Spec) -> str:
    if not drawn_series(spec):
        return (
            "Nothing can be drawn over the years. This result holds a model or a rule in its author's own "
            "code, which was not run. If you trust the author, write the report again with --trust-code."
        )
    if not spec.uncertainty:
        return ""
    count = min(spec.uncertainty.fresh_replicates, BAND_REPLICATES)
    mean, spread = ("line", "band") if spec.inputs.years > 1 else ("figure", "range")
    return (
        f"Each {mean} is the mean of {count:,} random futures. In any one year, {BAND[1] - BAND[0]}% "
        f"of them lie within the {spread}; {BAND[0]}% are below it, and {100 - BAND[1]}% above."
    )


def _significant(values: Floats, digits: int) -> Floats:
    """`values` rounded, so that they are short in print."""
    with np.errstate(all="ignore"):
        decimals = np.nan_to_num(digits - 1 - np.floor(np.log10(np.abs(values)))).clip(-22, 22)
    power = 10 ** np.abs(decimals)  # exact, which its inverse would not be
    return np.where(decimals > 0, np.round(values * power) / power, np.round(values / power) * power)


def _listed(values: Floats) -> list[float | None]:
    """JSON has no NaN, and whole numbers are shorter without a decimal point."""
    return [
        int(value) if value.is_integer() and abs(value) < 1e15 else value if math.isfinite(value) else None
        for value in values.tolist()
    ]


def _runs(values: list[Any]) -> list[Any]:
    """`values`, with each run of equal ones as [value, count]."""
    runs = ((value, len(list(run))) for value, run in itertools.groupby(values))
    return [value if count == 1 else [value, count] for value, count in runs]


def _words(text: str) -> str:
    return plain(sentence_case(text))


def _sentences(phrases: list[str]) -> list[str]:
    return [f"{_words(phrase)}." for phrase in phrases]
