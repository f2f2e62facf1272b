"""The grid of target F, and the ICES points that are read off it.

It starts as EqSim's usual one, and is made wider or finer where a stock's points need that.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from paretofish.arrays import Floats

USUAL_TOP = 1.2
HIGHEST_F = 8 * USUAL_TOP  # a year of it leaves one fish in 15,000

_TARGETS = 40
_INTERPOLATED = 5  # values for each target
_RANGE = 0.95  # of the largest median landings
_PARTS = 8  # into which a coarse step is split
_FINEST = 1e-5
_STEPS_TO_POINT = 9  # the fewest that resolve a point
_STEPS_TO_END = 6  # the fewest that resolve an end of the range
_RANGE_ENDS = ("fmsy_lower", "fmsy_upper", "fmsy_lower_advised", "fmsy_upper_advised")
_STEEPEST = 0.25  # the rise in risk over one step, past which a straight line misplaces a point


class Risk(NamedTuple):
    column: str
    level: float


_RISK_POINTS = {
    "fp05": Risk("risk_with_trigger", 0.05),
    "flim": Risk("risk_without_error", 0.5),
    "f05": Risk("risk", 0.05),
    "f10": Risk("risk", 0.1),
    "f50": Risk("risk", 0.5),
}


class Span(NamedTuple):
    """The F with the largest median landings, and the range around it."""

    best: float
    lower: float
    upper: float


def first_grid(top: float) -> Floats:
    return np.linspace(0, top, _TARGETS)


def further_targets(table: pd.DataFrame, highest: float) -> Floats:
    """The F that the table lacks, if any: up to twice its top, and within each step that is too coarse."""
    f = table["f"].to_numpy()
    points = f_points(table)
    added = [np.linspace(f[step], f[step + 1], _PARTS + 1)[1:-1] for step in _coarse_steps(table, points)]
    if beyond_grid(table, points) and f[-1] < highest:
        added.append(np.linspace(f[-1], min(2 * f[-1], highest), _TARGETS // 2 + 1)[1:])
    return np.concatenate([np.empty(0), *added])


def f_points(table: pd.DataFrame) -> dict[str, float]:
    """The F of each point. It is NaN if the point lies outside the grid."""
    risks = {name: _f_at(table, risk) for name, risk in _RISK_POINTS.items()}
    span = _span(table, math.inf)
    top = table["f"].iloc[-1]
    fmsy = span.best if span.best < top else math.nan
    upper = span.upper if span.upper < top else math.nan
    lower = math.nan if math.isnan(fmsy) else span.lower
    cap = risks["fp05"] if table["risk_with_trigger"].max() >= 0.05 else math.inf
    advised = _capped(fmsy, cap)
    lower_advised = math.nan if math.isnan(advised) else _span(table, cap).lower
    return risks | {
        "fmsy": fmsy,
        "fmsy_lower": lower,
        "fmsy_upper": upper,
        "fmsy_advised": advised,
        "fmsy_lower_advised": lower_advised,
        "fmsy_upper_advised": _capped(upper, cap),
    }


def unmet_unfished(table: pd.DataFrame) -> list[str]:
    """The points whose risk is passed even at F = 0."""
    return [name for name, risk in _RISK_POINTS.items() if table[risk.column].iloc[0] >= risk.level]


def beyond_grid(table: pd.DataFrame, points: dict[str, float]) -> list[str]:
    """The points that a higher F would reach."""
    missing = [name for name in ("fmsy", "fmsy_upper", *_RISK_POINTS) if math.isnan(points[name])]
    return [name for name in missing if name not in unmet_unfished(table)]


def _span(table: pd.DataFrame, cap: float) -> Span:
    """Among F up to `cap`. Landings are interpolated in straight lines."""
    f = table["f"].to_numpy()
    fine = np.interp(np.linspace(0, len(f) - 1, _INTERPOLATED * len(f)), np.arange(len(f)), f)
    if cap < f[-1]:
        fine = np.append(fine[fine < cap], cap)
    landings = np.interp(fine, f, table["landings"])
    within = fine[landings >= _RANGE * landings.max()]
    return Span(fine[landings.argmax()], within[0], within[-1])


def _f_at(table: pd.DataFrame, risk: Risk) -> float:
    """Where the risk first reaches this level, if that is within the grid."""
    first = int((table[risk.column] >= risk.level).argmax())
    around = table.iloc[first - 1 : first + 1]
    return float(np.interp(risk.level, around[risk.column], around["f"])) if first else math.nan


def _capped(f: float, cap: float) -> float:
    """An F beyond the grid is above any cap that lies within it."""
    if cap == math.inf or f <= cap:
        return f
    return cap


def _coarse_steps(table: pd.DataFrame, points: dict[str, float]) -> list[int]:
    """Each by the row at which it starts."""
    f = table["f"].to_numpy()
    widths = np.diff(f)
    coarse = set()
    for name, point in points.items():
        if math.isnan(point):
            continue
        step = min(int(np.searchsorted(f, point, "right")), len(widths)) - 1
        steps = [step]
        if name == "fmsy":  # the peak may lie on either side of the best row
            best = int(table["landings"].argmax())
            steps = [max(best - 1, 0), min(best, len(widths) - 1)]
        fewest = _STEPS_TO_END if name in _RANGE_ENDS else _STEPS_TO_POINT
        coarse |= {near for near in steps if fewest * widths[near] > point}
        if name in _RISK_POINTS:
            rise = np.diff(table[_RISK_POINTS[name].column])[step]
            if rise > _STEEPEST and widths[step] > point / 100:
                coarse.add(step)
    return sorted(step for step in coarse if widths[step] > _FINEST)
