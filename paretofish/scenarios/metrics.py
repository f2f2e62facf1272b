"""Metrics and constraints, read from their names by one rule for every model."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum

from paretofish.errors import InputError, brief, unknown
from paretofish.language.inputs import Inputs
from paretofish.language.model import Model, outputs
from paretofish.scenarios.comparisons import Comparison, Level, parse_comparison
from paretofish.scenarios.schema import RiskKeys


class Summary(IntEnum):
    """How a metric turns a series into one number."""

    SUM = 0
    DISCOUNTED = 1
    MEAN = 2
    MIN = 3
    MAX = 4
    VARIABILITY = 5
    EXCESS = 6  # over the level, in the first year of the range
    RISK = 7  # the largest yearly share of replicates in which the comparison holds
    MEAN_RISK = 8  # the mean of those shares
    RISK_OF_EVER = 9  # the share of replicates in which it holds in any year


STATISTICS = {
    "total": (Summary.SUM, "total {}"),
    "mean": (Summary.MEAN, "mean {}"),
    "min": (Summary.MIN, "lowest {}"),
    "max": (Summary.MAX, "highest {}"),
    "final": (Summary.MEAN, "final {}"),
    "steady": (Summary.MEAN, "steady {}"),
    "variability": (Summary.VARIABILITY, "variability of {}"),
}
_RISKS = {
    "prob1": (Summary.MEAN_RISK, "mean yearly risk of {}"),
    "prob2": (Summary.RISK_OF_EVER, "risk of {} at least once"),
    "prob3": (Summary.RISK, "risk of {}"),
}
_MONEY = re.compile(r"(?:(.+)_)?(?:profit|benefit)")
_QUANTILE = re.compile(r"(.+)_q([0-9]{1,2})")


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
    comparison: Comparison | None = None  # of a risk, or of one year's excess

    @property
    def is_risk(self) -> bool:
        return self.summary >= Summary.RISK


@dataclass(frozen=True)
class Requirement:
    """A constraint. It is met when its comparison holds between each of its parts and `origin`."""

    text: str
    comparison: Comparison
    metric: Metric  # what the front shows of it
    parts: tuple[Metric, ...]
    origin: float
    magnitude: float  # of its level


class Metrics:
    """Every metric of a model over a horizon, by name."""

    def __init__(
        self,
        model: Model,
        inputs: Inputs,
        steady: tuple[int, int],
        risks: Mapping[str, RiskKeys],
        first_year: int,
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
        for name, keys in risks.items():
            self._known[name] = self._risk(name, keys, first_year)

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
        name, _, level = comparison = self._comparison(text)
        magnitude = self.magnitude(level)
        series, quantile = (name, None) if name in self._outputs else _split_quantile(name)
        extreme = "mean" if comparison.is_equality else "min" if comparison.sign < 0 else "max"
        if series in self._outputs and name not in self._known:
            metric = self[f"{series}_{extreme}{name.removeprefix(series)}"]
        else:
            metric = self[name]
            if isinstance(level, str) and level in self._inputs.yearly:
                raise InputError(f"{level} varies by year, but {name} is one number. Compare a bare series.")
            if uncertain or comparison.is_equality or name != f"{metric.series}_{extreme}":
                origin = float(self._inputs.first(level) if isinstance(level, str) else level)
                return Requirement(text, comparison, metric, (metric,), origin, magnitude)
        # A lowest value has corners where it jumps between years; year by year the constraint is smooth.
        excess = replace(metric, summary=Summary.EXCESS, comparison=comparison, quantile=quantile)
        parts = tuple(replace(excess, start=year, stop=year + 1) for year in range(self._inputs.years))
        return Requirement(text, comparison, metric, parts, 0.0, magnitude)

    def magnitude(self, level: Level) -> float:
        """Its size, in the year when that is largest."""
        return float(abs(self._inputs.by_year(level)).max() if isinstance(level, str) else abs(level))

    def _risk(self, name: str, keys: RiskKeys, first_year: int) -> Metric:
        if name in self._known or name in self._outputs or not re.fullmatch(r"[^\W\d]\w*_risk|risk", name):
            raise InputError(f"risks: {brief(name)} cannot name a risk. Use a new name that ends in _risk.")
        series, _, level = comparison = self._comparison(keys.when)
        if series not in self._outputs:
            raise InputError(f"risks.{name}: {unknown('series', series, self._outputs)}")
        about, (summary, wording) = self._outputs[series], _RISKS[keys.kind]
        threshold = level if isinstance(level, str) else f"{level:,.10g} {about.unit}".strip()
        label = wording.format(f"{about.label} {comparison.words} {threshold}")
        start, stop = _span(f"risks.{name}.years", keys.years, first_year, self._inputs.years)
        if keys.years:
            label += f" in {'years ' * (first_year == 1)}{first_year + start}-{first_year + stop - 1}"
        return Metric(name, label, "probability", series, summary, start, stop, comparison=comparison)

    def _comparison(self, text: str) -> Comparison:
        comparison = parse_comparison(text)
        if isinstance(level := comparison.level, str):
            scalars = [
                n for n in (*self._inputs.constant, *self._inputs.yearly) if not self._inputs.first(n).shape
            ]
            if level not in scalars:
                raise InputError(f"in {brief(text)}: {unknown('single-valued parameter', level, scalars)}")
        return comparison


def _span(field: str, given: list[int] | None, first_year: int, years: int) -> tuple[int, int]:
    """The range from 0 of a first and a last year, which count from 1 or else follow the calendar."""
    first, last = given or (1, years)
    for origin in (1, first_year):
        if origin <= first <= last < origin + years:
            return first - origin, last - origin + 1
    calendar = f", or between {first_year} and {first_year + years - 1}" * (first_year != 1)
    raise InputError(
        f"{field} = {given} is not a span of the horizon. Give [first, last] between 1 and {years}{calendar}."
    )


def _split_quantile(name: str) -> tuple[str, float | None]:
    match = _QUANTILE.fullmatch(name)
    return (match[1], int(match[2]) / 100) if match else (name, None)
