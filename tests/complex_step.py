"""A second simulator, in plain Python on complex numbers. An imaginary step gives derivatives to rounding.

NumPy orders complex numbers by their real parts, so `if`, `min` and `max` work as they stand.
"""

import functools
from types import SimpleNamespace
from unittest import mock

import numpy as np

from paretofish.model.model import declared_controls, declared_series, summed_series
from paretofish.model.quantities import elements, shape_of

STEP = 1e-60


def derivative(spec, futures, metrics, x, direction, parameters=None):
    """The metrics, and their slopes as `x` moves along `direction` and parameters along theirs."""
    x, years = _repaired(spec.decisions.variables, x + 1j * STEP * direction), spec.inputs.years
    samples = []
    for case, inputs in enumerate(futures):
        values = {name: inputs.by_year(name) + 0j for name in spec.model.parameters}
        values |= {name: values[name] + 1j * STEP * way for name, way in (parameters or {}).items()}
        p = [
            SimpleNamespace(_by_year=inputs.yearly, **{n: v[t] for n, v in values.items()})
            for t in range(years)
        ]
        with (
            np.errstate(all="ignore"),
            mock.patch.object(np, "zeros", functools.partial(np.zeros, dtype=complex)),
        ):
            paths = _paths(spec, x, p, futures, case)
        samples.append([_summary(metric, paths[metric.series], values) for metric in metrics])
    found = np.array(
        [_statistic(metric, column) for metric, column in zip(metrics, np.transpose(samples), strict=True)]
    )
    return found.real, found.imag / STEP


def _size(z):
    return z * np.sign(np.real(z))


def _limited(value, last, lower, upper, absolute, relative):
    change = absolute + relative * _size(last) if np.isfinite(absolute) else np.inf
    low, high = (
        min(max(edge, np.complex128(lower)), np.complex128(upper))
        for edge in (np.subtract(last, change), np.add(last, change))
    )
    return min(max(value, low), high)


def _repaired(variables, x):
    for v in np.flatnonzero(variables["follows"]):
        x[v] = _limited(x[v], x[v - 1], *variables[["lower", "upper", "absolute_rise", "relative_rise"]][v])
    return x


def _paths(spec, x, p, cases, case):
    model, plans = spec.model, spec.decisions.plans

    def error(errors, name, t):
        return errors[name][case, t] if name in errors else 1.0

    def initial():
        starts = {
            n: s(p[0]) if callable(s) else getattr(p[0], s) if isinstance(s, str) else s
            for n, s in model.state.items()
        }
        return SimpleNamespace(**{name: np.array(start, complex)[()] for name, start in starts.items()})

    def year(state, controls, p):
        first, *later = [step(state, controls, p) for _ in range(model.steps_per_year)]
        return first | {name: sum((row[name] for row in later), first[name]) for name in summed_series(model)}

    def step(state, controls, p):
        control = _whole(declared_controls(model), controls)
        out = _whole(declared_series(model), dict.fromkeys(model.series, 0.0))
        model.step(state, control, p, out)
        values = np.concatenate([*vars(control).values(), *vars(out).values()], axis=None)
        return dict(zip([*model.controls, *model.series], values, strict=True))

    def point(column):
        source = spec.decisions.source(column)
        return x[source] if isinstance(source, int) else np.complex128(source)

    decided = {
        plan.name: np.complex128(plan.lower if np.isnan(plan.change.previous) else plan.change.previous)
        for plan in plans
    }
    rows, state = [year(initial(), decided, p[0])], initial()
    for t in range(len(p)):
        for plan in plans:
            if plan.rule:
                knots = [
                    [f"{plan.name}.{e}" if isinstance(e, str) else e for e in k] for k in plan.rule.points
                ]
                seen = rows[-1][plan.observes[0]] * error(cases.observation_errors, plan.observes[0], t)
                value = _rule([[*map(point, knot)] for knot in knots], seen)
                if t or not np.isnan(plan.change.previous):
                    limits = plan.lower, plan.upper, plan.change.absolute_rise, plan.change.relative_rise
                    value = _limited(value, decided[plan.name], *limits)
            else:
                value = point(list(plan.columns)[min(t, spec.years - 1)])
            decided[plan.name] = value
        done = {
            n: min(v * error(cases.implementation_errors, n, t), model.controls[n].ceiling)
            for n, v in decided.items()
        }
        rows.append(year(state, done, p[t]))
    return {name: np.array([row[name] for row in rows[1:]], complex) for name in rows[0]}


def _whole(declared, values):
    """The values by name, with the elements of each array put together."""
    arrays = {}
    for name, quantity in declared.items():
        array = np.array([values[element] for element, _ in elements(name, quantity.by)], complex)
        arrays[name] = array.reshape(shape_of(quantity.by))[()]
    return SimpleNamespace(**arrays)


def _rule(knots, observed):
    if observed <= knots[0][0]:
        return knots[0][1]
    for (x0, y0), (x1, y1) in zip(knots, knots[1:], strict=False):  # noqa: RUF007
        if observed < x1:
            return y0 + (y1 - y0) * (observed - x0) / (x1 - x0)
    return knots[-1][1]


def _summary(metric, path, parameters):
    span = path[metric.start : metric.stop]
    match metric.statistic.ending:
        case "npv":
            return (path / np.cumprod([1, *(1 + parameters["discount_rate"][:-1])])).sum()
        case "excess":
            return span[0] - (
                parameters[level][metric.start]
                if isinstance(level := metric.comparison.level, str)
                else level
            )
        case "variability":
            return (
                _size(np.diff(span)).sum() / max(1, len(span) - 1) / _size(span).mean() if span.any() else 0
            )
    method = {"total": "sum", "final": "mean", "steady": "mean"}.get(metric.statistic.ending)
    return getattr(span, method or metric.statistic.ending)()


def _statistic(metric, samples):
    if metric.quantile is None:
        return samples.mean()
    return np.interp(metric.quantile, np.linspace(0, 1, len(samples)), np.sort(samples))
