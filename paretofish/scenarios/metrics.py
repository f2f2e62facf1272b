"""Metrics and constraints, read from their names by one rule for every model."""

import copy
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum

from paretofish.errors import InputError, brief, unknown
from paretofish.language.inputs import Inputs
from paretofish.language.model import Model, outputs
from paretofish.scenarios.comparisons import Comparison, Level, parse_comparison
from paretofish.scenarios.schema import ConditionKeys, RiskKeys, ScenarioKeys
from paretofish.units import PROBABILITY, exact_quantity, in_words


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
    VARIANCE = 10
    PERCENTILE = 11  # over the years
    SHARE = 12  # of the years in which the comparison holds
    RUN = 13  # the most such years in a row
    MAX_OF_MEAN = 14  # the largest yearly mean over the replicates
    MIN_OF_MEAN = 15
    GIVEN = 16  # a column of a front, which no simulation gives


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
_FURTHER = {
    "variance": (Summary.VARIANCE, "variance of {}"),
    "max_of_mean": (Summary.MAX_OF_MEAN, "highest yearly mean of {}"),
    "min_of_mean": (Summary.MIN_OF_MEAN, "lowest yearly mean of {}"),
}
_CONDITIONS = {
    "share": (Summary.SHARE, "share of years with {}", "share"),
    "run": (Summary.RUN, "longest run of {}", "years"),
}
_ENDING = re.compile(rf"(.+?)_(?:({'|'.join(_FURTHER)})|p(100|[0-9]{{1,2}}))")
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
    comparison: Comparison | None = None  # of a risk, a condition, or one year's excess
    is_against_series: bool = False  # whether the comparison's level names a series
    percentile: float = 0.0  # as a share
    ages: range = range(0)  # over which its series is taken
    # A search gives slopes to a risk or a quantile with these. No reported metric has them.
    softness: tuple[float, ...] = ()  # of a risk: each year's width of the step, in the series' unit
    window: float = 0.0  # of a quantile: the share of replicates on either side over which it is averaged

    @property
    def is_risk(self) -> bool:
        return Summary.RISK <= self.summary <= Summary.RISK_OF_EVER

    @property
    def is_count(self) -> bool:
        """Of replicates or years in which a comparison holds. A count moves in steps, and has no slope."""
        return (self.is_risk and not self.softness) or self.summary in (Summary.SHARE, Summary.RUN)

    @property
    def is_pure_number(self) -> bool:
        """Its size does not follow that of its series."""
        return self.is_risk or self.is_count or self.summary == Summary.VARIABILITY

    @property
    def is_by_replicate(self) -> bool:
        """If so, it has quantiles."""
        return not (self.is_risk or self.is_of_worst_year or self.summary == Summary.GIVEN)

    @property
    def is_of_worst_year(self) -> bool:
        """The mean over replicates comes first, and then the extreme over years."""
        return self.summary in (Summary.RISK, Summary.MAX_OF_MEAN, Summary.MIN_OF_MEAN)


@dataclass(frozen=True)
class Requirement:
    """A constraint. It is met when its comparison holds between each of its parts and `origin`."""

    text: str
    comparison: Comparison
    metric: Metric  # what the front shows of it
    parts: tuple[Metric, ...]
    origin: float
    magnitude: float  # of its level
    subject: str  # in words, what is compared

    @property
    def in_words(self) -> str:
        """For example "herring SSB at or above 400,000 t in every year"."""
        level = _level_in_words(self.comparison.level, self.metric.unit)
        always = " in every year" * (self.metric.name != self.comparison.name and len(self.parts) > 1)
        return f"{self.subject} {self.comparison.words} {level}{always}"


class Metrics:
    """Every metric of a model over a horizon, by name."""

    def __init__(self, model: Model, inputs: Inputs, steady: tuple[int, int], keys: ScenarioKeys) -> None:
        self._first_year = keys.first_year
        self._outputs = outputs(model)
        self._roles = model.roles
        self._inputs = inputs
        years = inputs.years
        windows = {"final": (years - 1, years), "steady": (steady[0] - 1, steady[1])}
        self._known: dict[str, Metric] = {}
        for series, about in self._outputs.items():
            role = self._roles.of(series)
            for statistic, (summary, wording) in STATISTICS.items():
                name = f"{series}_{statistic}"
                unit = "" if statistic == "variability" else about.unit
                label = about.label if years == 1 else wording.format(about.label)
                self._known[name] = Metric(
                    name, label, unit, series, summary, *windows.get(statistic, (0, years)), ages=role.ages
                )
            if npv := role.npv_name:
                label = f"{re.sub(r' ?(profit|benefit)$', '', about.label)} NPV".strip()
                self._known[npv] = Metric(npv, label, about.unit, series, Summary.DISCOUNTED, 0, years)
        for name, risk in keys.risks.items():
            self._known[name] = self._risk(name, risk)
        for name, condition in keys.conditions.items():
            self._known |= {metric.name: metric for metric in self._condition(name, condition)}

    def __contains__(self, name: str) -> bool:
        return bool(self._plain(name) or self._plain(_split_quantile(name)[0]))

    def __getitem__(self, name: str) -> Metric:
        if metric := self._plain(name):
            return metric
        base, quantile = _split_quantile(name)
        if (metric := self._plain(base)) and metric.is_by_replicate:
            return replace(
                metric, name=name, label=f"{metric.label}, {quantile:.0%} quantile", quantile=quantile
            )
        if name in self._outputs:
            endings = ", ".join(f"_{statistic}" for statistic in STATISTICS)
            raise InputError(f"{name!r} is a yearly series, not a metric. Add one of {endings}.")
        if f"{name}_run" in self._known:
            raise InputError(f"{name!r} is a condition, not a metric. Add _share or _run.")
        if re.match(r"robust_|regret\b|regret_", name) and "robust_all" not in self._known:
            raise InputError(f"unknown metric {brief(name)}. A front has it once `robustness` has been run.")
        further = (f"{series}_{ending}" for series in self._outputs for ending in _FURTHER)
        raise unknown("metric", name, [*self._known, *further])

    def adding(self, metrics: Iterable[Metric]) -> "Metrics":
        more = copy.copy(self)
        more._known = self._known | {metric.name: metric for metric in metrics}
        return more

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
                return Requirement(text, comparison, metric, (metric,), origin, magnitude, metric.label)
        subject = metric.label if name == metric.name else self._outputs[series].label
        subject += f", {quantile:.0%} quantile," if quantile is not None and name != metric.name else ""
        # A lowest value has corners where it jumps between years; year by year the constraint is smooth.
        excess = replace(metric, summary=Summary.EXCESS, comparison=comparison, quantile=quantile)
        parts = tuple(replace(excess, start=year, stop=year + 1) for year in range(self._inputs.years))
        return Requirement(text, comparison, metric, parts, 0.0, magnitude, subject)

    def magnitude(self, level: Level) -> float:
        """Its size, in the year when that is largest."""
        return float(abs(self._inputs.by_year(level)).max() if isinstance(level, str) else abs(level))

    def _plain(self, name: str) -> Metric | None:
        """Without a quantile. A series of the model's own goes before the rarer endings."""
        if name in self._known or name in self._outputs:
            return self._known.get(name)
        if not (match := _ENDING.fullmatch(name)) or match[1] not in self._outputs:
            return None
        about = self._outputs[match[1]]
        percent = int(match[3] or 0)
        summary, wording = _FURTHER.get(
            match[2], (Summary.PERCENTILE, f"{_ordinal(percent)} percentile of yearly {{}}")
        )
        unit = f"{about.unit} squared" if about.unit and summary == Summary.VARIANCE else about.unit
        label = wording.format(about.label)
        years = self._inputs.years
        ages = self._roles.of(match[1]).ages
        return Metric(name, label, unit, match[1], summary, 0, years, percentile=percent / 100, ages=ages)

    def _risk(self, name: str, keys: RiskKeys) -> Metric:
        if name in self._known or name in self._outputs or not re.fullmatch(r"[^\W\d]\w*_risk|risk", name):
            raise InputError(f"risks: {brief(name)} cannot name a risk. Use a new name that ends in _risk.")
        return self._count(f"risks.{name}", name, keys, *_RISKS[keys.kind], PROBABILITY)

    def _condition(self, name: str, keys: ConditionKeys) -> list[Metric]:
        names = {f"{name}_{ending}": kind for ending, kind in _CONDITIONS.items()}
        if not re.fullmatch(r"[^\W\d]\w*", name) or names.keys() & {*self._known, *self._outputs}:
            raise InputError(
                f"conditions: {brief(name)} cannot name a condition. Use letters, digits and underscores, "
                "such that NAME_share and NAME_run are new names."
            )
        return [self._count(f"conditions.{name}", each, keys, *kind) for each, kind in names.items()]

    def _count(
        self, field: str, name: str, keys: ConditionKeys, summary: Summary, wording: str, unit: str
    ) -> Metric:
        series, _, level = comparison = parse_comparison(keys.when)
        is_series = level in self._outputs and level not in {*self._inputs.constant, *self._inputs.yearly}
        if not is_series:
            self._comparison(keys.when)
        if series not in self._outputs:
            raise InputError(f"{field}: {unknown('series', series, self._outputs)}")
        about = self._outputs[series]
        first_year = self._first_year
        threshold = self._outputs[str(level)].label if is_series else _level_in_words(level, about.unit)
        label = wording.format(f"{about.label} {comparison.words} {threshold}")
        start, stop = _span(f"{field}.years", keys.years, first_year, self._inputs.years)
        if keys.years:
            label += f" in {'years ' * (first_year == 1)}{first_year + start}-{first_year + stop - 1}"
        return Metric(name, label, unit, series, summary, start, stop, None, comparison, is_series)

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


def _level_in_words(level: Level, unit: str) -> str:
    if isinstance(level, str):
        return in_words(level)
    return exact_quantity(level, unit)


def _ordinal(number: int) -> str:
    return f"{number}{'th' if number // 10 == 1 else {1: 'st', 2: 'nd', 3: 'rd'}.get(number % 10, 'th')}"


def _split_quantile(name: str) -> tuple[str, float | None]:
    match = _QUANTILE.fullmatch(name)
    return (match[1], int(match[2]) / 100) if match else (name, None)
