"""Metrics, read from their names by one rule for every model."""

import copy
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from paretofish.errors import InputError, brief, error_context, unknown
from paretofish.limits import check_limit
from paretofish.model.dimensions import Unit
from paretofish.model.formula import Formula
from paretofish.model.model import RESERVED, Model, outputs
from paretofish.model.quantities import Inputs
from paretofish.model.roles import TOTAL, Kind
from paretofish.scenario import statistics
from paretofish.scenario.comparisons import Comparison, Level, level_in_words, parse_comparison
from paretofish.scenario.endless import Tail
from paretofish.scenario.formulas import check_single_valued, formula_unit, parse_formulas, split_quantile
from paretofish.scenario.schema import ConditionKeys, FormulaKeys, RiskKeys, ScenarioKeys
from paretofish.scenario.statistics import OverYears, Statistic
from paretofish.units import in_words

_ROBUST = r"robust_|regret\b|regret_"  # how the names of the columns that `robustness` adds begin
_FRONT_COLUMNS = ("meets_constraints",)
_PERCENTILE = re.compile(r"(.+)_p(100|[0-9]{1,2})")
_SOME_YEARS = re.compile(r"(.+)_([0-9]{1,6})_to_([0-9]{1,6})")


@dataclass(frozen=True)
class Metric:
    """One number from a series: its `statistic` over the years in `range(start, stop)`, counted from 0.

    Or else a `formula` of its `ingredients`. One of those is a formula only if it is a quantile of one.
    """

    name: str
    label: str
    unit: str
    series: str
    statistic: Statistic
    start: int
    stop: int
    quantile: float | None = None  # over replicates; None for their mean
    comparison: Comparison | None = None  # of a risk, a condition, or one year's excess
    is_against_series: bool = False  # whether the comparison's level names a series
    ages: range = range(0)  # over which its series is taken
    formula: Formula | None = None
    ingredients: tuple["Metric", ...] = ()
    later: int = 0  # of an endless NPV: the years after `stop` that are simulated for it
    # A search gives slopes to a risk or a quantile with these. No reported metric has them.
    softness: tuple[float, ...] = ()  # of a risk: each year's width of the step, in the series' unit
    window: float = 0.0  # of a quantile: the share of replicates on either side over which it is averaged

    @classmethod
    def of_column(cls, name: str, label: str, unit: str) -> "Metric":
        """A column that an analysis has added to a front. No simulation gives it."""
        return cls(name, label, unit, "", replace(statistics.MEAN, is_level=False), 0, 0)

    @property
    def is_simulated(self) -> bool:
        return bool(self.series or self.formula)

    @property
    def basics(self) -> tuple["Metric", ...]:
        """The metrics of single series from which it is made: itself, unless it is a formula."""
        if self.formula:
            return tuple(basic for ingredient in self.ingredients for basic in ingredient.basics)
        return () if self.statistic == statistics.PARAMETER else (self,)

    @property
    def reach(self) -> int:
        """The number of years that must be simulated for it."""
        if self.formula:
            return max(ingredient.reach for ingredient in self.ingredients)
        return self.stop + self.later if self.statistic == statistics.NPV else self.stop

    @property
    def has_corners(self) -> bool:
        """Whether it takes the `min`, `max` or `abs` of other metrics' figures."""
        return bool(self.formula and self.formula.corners and self.quantile is None)

    @property
    def is_risk(self) -> bool:
        return self.statistic.counts == "replicates"

    @property
    def is_count(self) -> bool:
        """Of replicates or years in which a comparison holds. A count moves in steps, and has no slope."""
        return any(basic.statistic.counts and not basic.softness for basic in self.basics)

    @property
    def is_pure_number(self) -> bool:
        """Its size does not follow that of its series."""
        return self.statistic.power == 0

    @property
    def is_by_replicate(self) -> bool:
        """If so, it has quantiles."""
        if self.formula:
            return all(part.is_by_replicate and part.quantile is None for part in self.ingredients)
        return self.is_simulated and not (self.is_risk or self.is_of_worst_year)

    @property
    def is_of_worst_year(self) -> bool:
        return self.statistic.over_years is OverYears.WORST_MEAN


class Metrics:
    """Every metric of a model over a horizon, by name."""

    def __init__(
        self, model: Model, inputs: Inputs, steady: tuple[int, int], keys: ScenarioKeys, tail: Tail
    ) -> None:
        self.tail = tail
        self.series = outputs(model)
        self.inputs = inputs
        self._roles = model.roles
        self._first_year = keys.first_year
        self._spans = {
            "all": (0, inputs.years),
            "final": (inputs.years - 1, inputs.years),
            "steady": (steady[0] - 1, steady[1]),
        }
        self._listed: dict[str, Metric] = {}
        for series in self.series:
            own = [self._of_series(series, statistic) for statistic in statistics.COMMON] + self._npv(series)
            if series in model.formulas:
                self._check_unused(series, own)
            self._add(own)
        for series in model.formulas:
            self._check_is_no_metric(series)
        for name, risk in keys.risks.items():
            self._add([self._risk(name, risk)])
        for name, condition in keys.conditions.items():
            self._add(self._of_condition(name, condition))
        formulas = parse_formulas("metrics", keys.metrics)
        for name in formulas:
            self._check_new(name, model, formulas)
        for name, formula in formulas.items():
            with error_context(f"metrics.{name}"):
                self._add([self._of_formula(name, formula, keys.metrics[name], model, formulas)])

    def __contains__(self, name: str) -> bool:
        try:
            return bool(self._without_quantile(name) or self._without_quantile(split_quantile(name)[0]))
        except InputError:  # it names years that this horizon does not have
            return False

    def __getitem__(self, name: str) -> Metric:
        if metric := self._without_quantile(name):
            return metric
        base, quantile = split_quantile(name)
        metric = self._without_quantile(base)
        if not (metric and metric.is_by_replicate):
            raise self._not_a_metric(name)
        return replace(metric, name=name, label=f"{metric.label}, {quantile:.0%} quantile", quantile=quantile)

    def is_listed(self, name: str) -> bool:
        """Such a name means the metric, even if the model has a series of that name."""
        return name in self._listed

    def adding(self, metrics: Iterable[Metric]) -> "Metrics":
        more = copy.copy(self)
        more._listed = dict(self._listed)
        more._add(metrics)
        return more

    def over_years(self, name: str, first_and_last: list[int]) -> Metric:
        """The metric over some years only, such as `ssb_min_10_to_30`. They are read as in `[conditions]`."""
        base, quantile = (name, None) if self._without_quantile(name) else split_quantile(name)
        metric = self[base]
        if not metric.series or (metric.start, metric.stop) != self._spans["all"]:
            raise InputError(
                f"{base} cannot be taken over other years. Give years only to a series, or to a metric of "
                "one series that covers all years, such as its _mean."
            )
        start, stop = self._span("years", first_and_last)
        first, last = first_and_last if min(first_and_last) >= 0 else (start + 1, stop)
        label = f"{metric.label} {self.span_in_words(start, stop)}"
        metric = replace(
            metric, name=f"{base}_{first}_to_{last}", label=label, start=start, stop=stop, later=0
        )
        return metric if quantile is None else self[metric.name + name.removeprefix(base)]

    def span_in_words(self, start: int, stop: int) -> str:
        """For example "in years 10-30", or "in 2034-2054"."""
        first = self._first_year + start
        if stop == start + 1:
            return f"in year {first}" if self._first_year == 1 else f"in {first}"
        years = f"{first}-{self._first_year + stop - 1}"
        return f"in years {years}" if self._first_year == 1 else f"in {years}"

    def risk_in_year(self, name: str, year: int) -> Metric:
        """The share of replicates in which a risk's event happens in one year, counted from 0."""
        risk = self[name]
        assert risk.comparison
        label = f"risk of {self._event(risk.comparison, risk.is_against_series)}"
        return replace(risk, label=label, statistic=statistics.WORST_YEAR_RISK, start=year, stop=year + 1)

    def comparison(self, text: str) -> Comparison:
        """One whose level is a number, or a parameter with one value a year."""
        comparison = parse_comparison(text)
        if isinstance(comparison.level, str):
            parameters = [*self.inputs.constant, *self.inputs.yearly]
            scalars = [name for name in parameters if not self.inputs.first(name).shape]
            if comparison.level not in scalars:
                error = unknown("single-valued parameter", comparison.level, scalars)
                raise InputError(f"in {brief(text)}: {error}")
        return comparison

    def magnitude(self, level: Level) -> float:
        """Its size, in the year when that is largest."""
        if isinstance(level, str):
            return float(abs(self.inputs.by_year(level)).max())
        return float(abs(level))

    def _add(self, metrics: Iterable[Metric]) -> None:
        self._listed.update((metric.name, metric) for metric in metrics)

    def _is_taken(self, name: str) -> bool:
        return name in self._listed or name in self.series

    def _without_quantile(self, name: str) -> Metric | None:
        return self._listed.get(name) if self._is_taken(name) else self._further(name)

    def _further(self, name: str) -> Metric | None:
        candidates = [(name.removesuffix(f"_{rare.ending}"), rare) for rare in statistics.FURTHER]
        if match := _PERCENTILE.fullmatch(name):
            candidates.append((match[1], statistics.percentile(int(match[2]))))
        for series, statistic in candidates:
            if series != name and series in self.series:
                return replace(self._of_series(series, statistic), name=name)
        match = _SOME_YEARS.fullmatch(name)
        if match and self._without_quantile(match[1]):
            return replace(self.over_years(match[1], [int(match[2]), int(match[3])]), name=name)
        return None

    def _of_series(self, series: str, statistic: Statistic) -> Metric:
        label = self.series[series].label
        if self.inputs.years > 1 or statistic not in statistics.COMMON:
            label = re.sub("^total total ", "cumulative total ", statistic.wording.format(label))
        unit = self.series[series].unit
        unit = statistic.unit.format(unit) if unit else ""
        name = f"{series}_{statistic.ending}"
        start, stop = self._spans[statistic.years]
        return Metric(name, label, unit, series, statistic, start, stop, ages=self._roles.of(series).ages)

    def _npv(self, series: str) -> list[Metric]:
        name = self._roles.of(series).npv_name
        if not name:
            return []
        label = f"{re.sub(r' ?(profit|benefit)$', '', self.series[series].label)} NPV".strip()
        return [
            replace(self._of_series(series, statistics.NPV), name=name, label=label, later=self.tail.valued)
        ]

    def _check_unused(self, series: str, own: list[Metric]) -> None:
        for metric in own:
            if other := self._listed.get(metric.name):
                raise InputError(
                    f"series.{series}: it would give the metric {metric.name}, which {other.series} gives "
                    "already. Choose another name."
                )

    def _check_is_no_metric(self, series: str) -> None:
        base, _ = split_quantile(series)
        is_quantile = base != series and (base in self.series or base in self)
        if is_quantile or series in self._listed or self._further(series):
            raise InputError(
                f"series.{series}: {series} is already the name of a metric. Choose another name."
            )

    def _check_new(self, name: str, model: Model, formulas: Collection[str]) -> None:
        base, _ = split_quantile(name)
        names = {*self.series, *model.parameters, *model.controls, *RESERVED, *_FRONT_COLUMNS}
        of_error = name.removesuffix("_se")  # a front has the standard error of each metric
        is_derived = any(other in formulas or other in self for other in {base, of_error} - {name})
        if name in self or name in names or base in self.series or is_derived or re.match(_ROBUST, name):
            raise InputError(
                f"metrics.{name}: {name} is already the name of a metric, a series, a parameter or a column "
                "of the front. Choose another name."
            )

    def _of_formula(
        self, name: str, formula: Formula, keys: FormulaKeys, model: Model, formulas: Collection[str]
    ) -> Metric:
        used = [self._ingredient(other, model, formulas) for other in formula.names]
        unit = formula_unit(formula, keys, {metric.name: _unit(metric, model) for metric in used})
        inner = {}
        ingredients: dict[str, Metric] = {}
        for metric in used:
            if metric.formula and metric.quantile is None:
                inner[metric.name] = metric.formula
                ingredients.update((part.name, part) for part in metric.ingredients)
            else:
                ingredients[metric.name] = metric
        formula = replace(formula.substituting(inner), has_firm_unit=unit.is_firm)
        check_limit("terms in a formula and those that it uses", len(formula.steps))
        if not any(part.basics for part in ingredients.values()):
            raise InputError("it uses no metric, so no policy changes it. Give it under [own_parameters].")
        metric = Metric(
            name, keys.label or in_words(name), unit.text, "", statistics.FORMULA, *self._spans["all"]
        )
        return replace(metric, formula=formula, ingredients=tuple(ingredients.values()))

    def _ingredient(self, name: str, model: Model, formulas: Collection[str]) -> Metric:
        """A name that is both a metric and a parameter means the metric."""
        if name in self or name in self.series:
            return self[name]
        if name not in model.parameters:
            raise self._not_a_metric(name, [*formulas, *model.parameters])
        check_single_valued(name, model)
        if name in self.inputs.yearly:
            raise InputError(f"{name} varies by year, but a metric is one number. Use it under [series].")
        return Metric(name, in_words(name), model.parameters[name].unit, name, statistics.PARAMETER, 0, 1)

    def _risk(self, name: str, keys: RiskKeys) -> Metric:
        if self._is_taken(name) or not re.fullmatch(r"[^\W\d]\w*_risk|risk", name):
            raise InputError(f"risks: {brief(name)} cannot name a risk. Use a new name that ends in _risk.")
        return self._count(f"risks.{name}", name, keys, statistics.RISKS[keys.kind])

    def _of_condition(self, name: str, keys: ConditionKeys) -> list[Metric]:
        named = {f"{name}_{statistic.ending}": statistic for statistic in statistics.OF_CONDITIONS}
        if not re.fullmatch(r"[^\W\d]\w*", name) or any(map(self._is_taken, named)):
            raise InputError(
                f"conditions: {brief(name)} cannot name a condition. Use letters, digits and underscores, "
                "such that NAME_share and NAME_run are new names."
            )
        field = f"conditions.{name}"
        return [self._count(field, metric, keys, statistic) for metric, statistic in named.items()]

    def _count(self, field: str, name: str, keys: ConditionKeys, statistic: Statistic) -> Metric:
        """The metric that counts the replicates, or the years, in which `keys.when` holds."""
        comparison = parse_comparison(keys.when)
        series, _, level = comparison
        is_parameter = level in self.inputs.constant or level in self.inputs.yearly
        is_against_series = level in self.series and not is_parameter
        if not is_against_series:
            self.comparison(keys.when)
        if series not in self.series:
            raise InputError(f"{field}: {unknown('series', series, self.series)}")
        label = statistic.wording.format(self._event(comparison, is_against_series))
        start, stop = self._span(f"{field}.years", keys.years)
        if keys.years:
            label += f" {self.span_in_words(start, stop)}"
        metric = Metric(name, label, statistic.unit, series, statistic, start, stop)
        return replace(metric, comparison=comparison, is_against_series=is_against_series)

    def _event(self, comparison: Comparison, is_against_series: bool) -> str:
        """For example "SSB below Blim"."""
        series = self.series[comparison.name]
        if is_against_series:
            return f"{series.label} {comparison.words} {self.series[str(comparison.level)].label}"
        return f"{series.label} {comparison.words} {level_in_words(comparison.level, series.unit)}"

    def _span(self, field: str, first_and_last: list[int] | None) -> tuple[int, int]:
        """The range from 0 of a first and a last year, which count from 1 or else follow the calendar."""
        years = self.inputs.years
        first, last = first_and_last or (1, years)
        for origin in (1, self._first_year):
            if origin <= first <= last < origin + years:
                return first - origin, last - origin + 1
        allowed = f"between 1 and {years}"
        if self._first_year != 1:
            allowed += f", or between {self._first_year} and {self._first_year + years - 1}"
        raise InputError(
            f"{field} = {first_and_last} is not a span of the horizon. Give [first, last] {allowed}."
        )

    def _not_a_metric(self, name: str, others: Iterable[str] = ()) -> InputError:
        if name in self.series:
            endings = ", ".join(f"_{statistic.ending}" for statistic in statistics.COMMON)
            return InputError(f"{name!r} is a yearly series, not a metric. Add one of {endings}.")
        if f"{name}_run" in self._listed:
            return InputError(f"{name!r} is a condition, not a metric. Add _share or _run.")
        if re.search(r"\w\s*[+*/(]|\s-\s", name):
            return InputError(
                f"unknown metric {brief(name)}. A formula needs a name: define it under the scenario's "
                "[metrics], and use that name here."
            )
        if re.match(_ROBUST, name) and "robust_all" not in self._listed:
            return InputError(f"unknown metric {brief(name)}. A front has it once `robustness` has been run.")
        if split_quantile(name)[0].endswith(f"_{statistics.NPV.ending}"):
            return self._no_npv(name)
        for metric in self._listed.values():
            if name.replace(" ", "_").lower() == metric.label.replace(" ", "_").lower():
                return InputError(f"unknown metric {brief(name)}. Did you mean {metric.name!r}?")
        further = [f"{series}_{rare.ending}" for series in self.series for rare in statistics.FURTHER]
        return unknown("metric", name, [*self._listed, *others, *further])

    def _no_npv(self, name: str) -> InputError:
        series = split_quantile(name)[0].removesuffix(f"_{statistics.NPV.ending}")
        npvs = [metric.name for metric in self._listed.values() if metric.statistic == statistics.NPV]
        reason = "Only a series whose name ends in profit or benefit has an NPV."
        if series not in self.series:
            profits = self._roles.series(Kind.PROFIT)
            if series == TOTAL and len(profits) > 1:
                reason = f'Or add up the profits under [series], as total_profit = "{" + ".join(profits)}".'
            return InputError(f"{unknown('metric', name, npvs)} {reason}")
        if own_name := self._roles.of(series).npv_name:
            return InputError(f"unknown metric {brief(name)}. The NPV of {series} is named {own_name!r}.")
        others = f", or one of {', '.join(npvs)}" if npvs else ""
        return InputError(
            f"unknown metric {brief(name)}. {reason} Use {series}_total, which is not discounted{others}. "
            f'Or give it one under [series], as {series}_benefit = "{series}".'
        )


def _unit(metric: Metric, model: Model) -> Unit:
    formula = metric.formula or model.formulas.get(metric.series)
    return Unit.of(metric.unit, formula.has_firm_unit if formula else True)
