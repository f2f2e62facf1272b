"""Metrics and constraints, read from their names by one rule for every model."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum

from paretofish.errors import InputError, brief, unknown
from paretofish.language.inputs import Inputs
from paretofish.language.model import Model, outputs


class Summary(IntEnum):
    """How a metric turns a series into one number."""

    SUM = 0
    DISCOUNTED = 1
    MEAN = 2
    MIN = 3
    MAX = 4
    VARIABILITY = 5
    EXCESS = 6  # over the level, in the first year of the range
    RISK_BELOW = 7  # the largest yearly share of replicates below the level
    RISK_ABOVE = 8


STATISTICS = {
    "total": (Summary.SUM, "total {}"),
    "mean": (Summary.MEAN, "mean {}"),
    "min": (Summary.MIN, "lowest {}"),
    "max": (Summary.MAX, "highest {}"),
    "final": (Summary.MEAN, "final {}"),
    "steady": (Summary.MEAN, "steady {}"),
    "variability": (Summary.VARIABILITY, "variability of {}"),
}
_MONEY = re.compile(r"(?:(.+)_)?(?:profit|benefit)")
_QUANTILE = re.compile(r"(.+)_q([0-9]{1,2})")
_COMPARISON = re.compile(r"\s*(\w+)\s*(>=|<=|>|<|≥|≤)\s*([^<>=\s][^<>=]*?)\s*")
_NUMBER = re.compile(r"([+-]?(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)\s*(%?)")

Level = float | str  # a number, or a parameter's name


@dataclass(frozen=True)
class Metric:
    """One number from a series: `summary` over the years in `range(start, stop)`, counted from 0."""

    name: str
    label: str
    unit: str
    series: str
    summary: Summary
    start: int
    stop: int
    quantile: float | None = None  # over replicates; None for their mean
    level: Level = 0.0  # of a risk, or of one year's excess

    @property
    def is_risk(self) -> bool:
        return self.summary >= Summary.RISK_BELOW


@dataclass(frozen=True)
class Requirement:
    """A constraint. It is met when `sign * (part - origin)` is at most 0 for each of its parts."""

    text: str
    metric: Metric  # what the front shows of it
    parts: tuple[Metric, ...]
    sign: float
    origin: float
    scale: float  # a shortfall of this size counts as 1


class Metrics:
    """Every metric of a model over a horizon, by name."""

    def __init__(
        self, model: Model, inputs: Inputs, steady: tuple[int, int], risks: Mapping[str, str]
    ) -> None:
        self._outputs, self._inputs, years = outputs(model), inputs, inputs.years
        windows = {"final": (years - 1, years), "steady": (steady[0] - 1, steady[1])}
        self._known: dict[str, Metric] = {}
        for series, about in self._outputs.items():
            for statistic, (summary, wording) in STATISTICS.items():
                name, unit = f"{series}_{statistic}", "" if statistic == "variability" else about.unit
                label = about.label if years == 1 else wording.format(about.label)
                self._known[name] = Metric(
                    name, label, unit, series, summary, *windows.get(statistic, (0, years))
                )
            if money := _MONEY.fullmatch(series):
                name = f"{money[1]}_npv" if money[1] else "npv"
                label = f"{re.sub(r' ?(profit|benefit)$', '', about.label)} NPV".strip()
                self._known[name] = Metric(name, label, about.unit, series, Summary.DISCOUNTED, 0, years)
        for name, text in risks.items():
            self._known[name] = self._risk(name, text)

    def __contains__(self, name: str) -> bool:
        return name in self._known or _split_quantile(name)[0] in self._known

    def __getitem__(self, name: str) -> Metric:
        if name in self._known:
            return self._known[name]
        base, quantile = _split_quantile(name)
        if base in self._known and not self._known[base].is_risk:
            metric = self._known[base]
            return replace(
                metric, name=name, label=f"{metric.label}, {quantile:.0%} quantile", quantile=quantile
            )
        if name in self._outputs:
            endings = ", ".join(f"_{statistic}" for statistic in STATISTICS)
            raise InputError(f"{name!r} is a yearly series, not a metric. Add one of {endings}.")
        raise unknown("metric", name, self._known)

    def requirement(self, text: str, uncertain: bool) -> Requirement:
        name, at_least, level = self._comparison(text)
        sign = -1.0 if at_least else 1.0
        levels = self._inputs.by_year(level) if isinstance(level, str) else [level]
        scale = float(max(map(abs, levels))) or 1.0
        series, quantile = (name, None) if name in self._outputs else _split_quantile(name)
        extreme = "min" if at_least else "max"
        if series in self._outputs and name not in self._known:
            metric = self[f"{series}_{extreme}{name.removeprefix(series)}"]
        else:
            metric = self[name]
            if isinstance(level, str) and level in self._inputs.yearly:
                raise InputError(f"{level} varies by year, but {name} is one number. Compare a bare series.")
            if uncertain or name != f"{metric.series}_{extreme}":
                return Requirement(text, metric, (metric,), sign, float(levels[0]), scale)
        # A lowest value has corners where it jumps between years; year by year the constraint is smooth.
        excess = replace(metric, summary=Summary.EXCESS, level=level, quantile=quantile)
        parts = tuple(replace(excess, start=year, stop=year + 1) for year in range(self._inputs.years))
        return Requirement(text, metric, parts, sign, 0.0, scale)

    def _risk(self, name: str, text: str) -> Metric:
        if name in self._known or name in self._outputs or not re.fullmatch(r"[^\W\d]\w*_risk|risk", name):
            raise InputError(f"risks: {brief(name)} cannot name a risk. Use a new name that ends in _risk.")
        series, above, level = self._comparison(text)
        if series not in self._outputs:
            raise InputError(f"risks.{name}: {unknown('series', series, self._outputs)}")
        about, summary = self._outputs[series], Summary.RISK_ABOVE if above else Summary.RISK_BELOW
        threshold = level if isinstance(level, str) else f"{level:,.10g} {about.unit}".strip()
        label = f"risk of {about.label} {'above' if above else 'below'} {threshold}"
        return Metric(name, label, "probability", series, summary, 0, self._inputs.years, level=level)

    def _comparison(self, text: str) -> tuple[str, bool, Level]:
        name, at_least, level = parse_comparison(text)
        if isinstance(level, str):
            scalars = [
                n for n in (*self._inputs.constant, *self._inputs.yearly) if not self._inputs.first(n).shape
            ]
            if level not in scalars:
                raise InputError(f"in {brief(text)}: {unknown('single-valued parameter', level, scalars)}")
        return name, at_least, level


def parse_comparison(text: str) -> tuple[str, bool, Level]:
    """`name >= level` or `name <= level` as the name, whether it is a floor, and the level."""
    match = _COMPARISON.fullmatch(text) if len(text) < 500 else None
    if not match:
        raise InputError(f'{brief(text)} is not a comparison. Write it like "herring_ssb_min >= 400000".')
    name, symbol, right = match.groups()
    level = right if re.fullmatch(r"[^\W\d]\w*", right) else parse_number(right)
    if level is None:
        raise InputError(
            f"in {brief(text)}, {brief(right)} is neither a finite number nor a parameter. "
            "Write numbers with a decimal point, and without commas, spaces or units."
        )
    return name, symbol[0] in ">≥", level


def parse_number(text: str) -> float | None:
    """A finite number or percentage, or None."""
    match = _NUMBER.fullmatch(text.strip()[:500])
    value = float(match[1]) / (100 if match[2] else 1) if match else math.nan
    return value if math.isfinite(value) else None


def _split_quantile(name: str) -> tuple[str, float | None]:
    match = _QUANTILE.fullmatch(name)
    return (match[1], int(match[2]) / 100) if match else (name, None)
