"""The inside of a scenario: checked, resolved and frozen. The rest of the package works from this."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from paretofish.errors import InputError, error_context
from paretofish.limits import LIMITS, check_limit
from paretofish.model.formula import Formula
from paretofish.model.model import Model, SealedStep, extras, outputs
from paretofish.model.program import Program
from paretofish.model.quantities import Inputs
from paretofish.model.rule import Rule
from paretofish.model.starts import start_names, start_value
from paretofish.models.registry import table_names
from paretofish.scenario.catalogue import bundled_scenarios, bundled_text
from paretofish.scenario.controls import Plan, with_cycle
from paretofish.scenario.decisions import Decisions
from paretofish.scenario.documents import Document
from paretofish.scenario.endless import Tail, full_tail
from paretofish.scenario.fishery import parse_fishery
from paretofish.scenario.metrics import Metric, Metrics
from paretofish.scenario.requirements import Requirement, parse_requirement
from paretofish.scenario.schema import ScenarioKeys, UncertaintyKeys
from paretofish.scenario.uncertainty import INPUTS_LIMIT, check_uncertainty, replicate_size
from paretofish.tables.lining_up import Horizon

_SCORES_LIMIT = "stored scores (replicates x metrics and constrained years)"
_FRESH_IN_TAIL = 250  # replicates beyond a limit, which tell a risk to about 6% of itself

# The keys that say what is wanted of a fishery, and do not change what it does.
GOAL_KEYS = ("steady_years", "maximise", "minimise", "require", "report", "risks", "conditions", "metrics")


@dataclass(frozen=True, eq=False, repr=False)
class Spec:
    """A scenario whose names and comparisons have been parsed. Its `with_` methods give variants.

    Attributes
    ----------
    keys
        What the scenario states, with defaults for the rest.
    inputs
        The value of every parameter.
    long_inputs
        The same, through all later years that an endless horizon ever simulates.
    signs
        Each objective times its sign is a cost to minimise.
    uncertainty
        As in `keys`, with as many fresh replicates as the limits on risk need.
    """

    model: Model
    keys: ScenarioKeys
    inputs: Inputs
    long_inputs: Inputs
    decisions: Decisions
    steady_years: tuple[int, int]
    metrics: Metrics
    objectives: tuple[Metric, ...]
    signs: tuple[float, ...]
    reported: tuple[Metric, ...]
    requirements: tuple[Requirement, ...]
    uncertainty: UncertaintyKeys | None
    _document: Document
    _is_as_stated: bool = field(default=True, kw_only=True)  # no file can state a search's own variants

    @classmethod
    def parse(cls, document: Document, tail: Tail | None = None) -> "Spec":
        """Check a scenario's keys, and read the files that they name. A search gives its own `tail`."""
        document, model, keys, long_inputs, decisions = parse_fishery(document)
        inputs = long_inputs.in_years(keys.years + keys.tail_years) if keys.endless else long_inputs
        if not (tail and keys.endless):
            tail = full_tail(keys, long_inputs)
        steady_years = _steady_span(keys, inputs)
        metrics = Metrics(model, inputs, steady_years, keys, tail)
        with error_context("maximise"):
            maximised = [metrics[name] for name in keys.maximise]
        with error_context("minimise"):
            minimised = [metrics[name] for name in keys.minimise]
        with error_context("report"):
            reported = [metrics[name] for name in keys.report]
        with error_context("require"):
            requirements = [parse_requirement(text, metrics, bool(keys.uncertainty)) for text in keys.require]
        _check_objectives([metric.name for metric in maximised + minimised])
        for objective in maximised + minimised:
            _refuse_scrap_value(objective, inputs.years)
        if keys.uncertainty:
            with error_context("uncertainty"):
                check_uncertainty(keys.uncertainty, model, long_inputs, decisions)
        spec = cls(
            model=model,
            keys=keys,
            inputs=inputs,
            long_inputs=long_inputs,
            decisions=decisions,
            steady_years=steady_years,
            metrics=metrics,
            objectives=(*maximised, *minimised),
            signs=(-1.0,) * len(maximised) + (1.0,) * len(minimised),
            reported=tuple(reported),
            requirements=tuple(requirements),
            uncertainty=keys.uncertainty,
            _document=document,
        )._with_enough_fresh_replicates()
        check_limit(_SCORES_LIMIT, spec._stored_scores())
        return spec

    def to_document(self) -> Document:
        """The keys as they were stated, with files read in. This is for writing a scenario out."""
        assert self._is_as_stated
        return dict(self._document)

    def with_keys(self, **keys: Any) -> "Spec":
        """With these keys of a scenario in place of its own, checked as a file's are. None drops a key."""
        if isinstance(keys.get("uncertainty"), UncertaintyKeys):
            keys["uncertainty"] = keys["uncertainty"].model_dump(exclude_unset=True)
        document = self.to_document() | keys
        stated = {key: value for key, value in document.items() if value is not None}
        return Spec.parse(stated, self.own_tail)

    def with_parameters(self, values: Mapping[str, Any]) -> "Spec":
        return self.with_keys(parameters={**self.stated_parameters, **values}) if values else self

    def with_starts(self, names: Iterable[Any]) -> "Spec":
        """With a parameter for each of these names that is a state's start. It keeps its present value."""
        states = start_names(self.model)
        values = {name: self.inputs.first(name) for name in self.model.parameters}
        wanted = [name for name in map(str, names) if name in states]
        return self.with_parameters({name: start_value(self.model, states[name], values) for name in wanted})

    def with_series_of(self, other: "Spec") -> "Spec":
        """With those of the other's `[series]` for which this model has all that they use."""
        known = {*outputs(self.model), *self.model.parameters}
        kept = {}
        for name, formula in other.model.formulas.items():
            if known.issuperset(formula.names):
                known.add(name)
                kept[name] = other._document["series"][name]
        return self.with_keys(series=kept) if kept else self

    def with_metrics_of(self, other: "Spec") -> "Spec":
        """Likewise, with those of its `[metrics]`."""
        kept = {
            name: formula
            for name, formula in other._document.get("metrics", {}).items()
            if all(basic.name in self.metrics for basic in other.metrics[name].basics)
        }
        return self.with_keys(metrics=kept) if kept else self

    def with_uncertainty(self, **keys: Any) -> "Spec":
        """With these keys of `[uncertainty]` in place of its own."""
        return self.with_keys(uncertainty={**self._document.get("uncertainty", {}), **keys})

    def with_objectives(self, objectives: Sequence[Metric], signs: Sequence[float]) -> "Spec":
        return replace(self, objectives=tuple(objectives), signs=tuple(signs), _is_as_stated=False)

    def with_requirements(self, requirements: Iterable[Requirement]) -> "Spec":
        return replace(self, requirements=tuple(requirements), _is_as_stated=False)

    def with_plans(self, plans: Sequence[Plan]) -> "Spec":
        """With the controls set in these ways."""
        return replace(self, decisions=Decisions(plans), _is_as_stated=False)

    def continued(self, tail: Tail, cycles: Mapping[str, int]) -> "Spec":
        """An endless scenario with this tail in place of its own, and with these cycles by control."""
        controls = self.stated_controls
        for name, cycle in cycles.items():
            controls[name] = controls.get(name, {}) | {"cycle": cycle}
        spec = Spec.parse(self._document | {"controls": controls}, tail)
        if self._is_as_stated:
            return spec
        plans = [with_cycle(plan, cycles.get(plan.name), is_endless=False) for plan in self.decisions.plans]
        objectives = [spec.metrics[metric.name] for metric in self.objectives]
        texts = [requirement.text for requirement in self.requirements]
        requirements = [parse_requirement(text, spec.metrics, bool(self.uncertainty)) for text in texts]
        return spec.with_plans(plans).with_objectives(objectives, self.signs).with_requirements(requirements)

    def for_policy(self, policy: Mapping[str, Any]) -> "Spec":
        """As a search near this row of policies needs it: with the row's cycles, and smooth constraints."""
        if not self.keys.endless:
            return self
        cycling = [plan for plan in self.decisions.plans if plan.cycle and plan.cycle_column in policy]
        cycles = {plan.name: int(policy[plan.cycle_column]) for plan in cycling}
        valued = self.tail.valued
        return self.continued(Tail(valued, min(valued, self.tail.checked)), cycles)

    @property
    def tail(self) -> Tail:
        return self.metrics.tail

    @property
    def looks_ahead(self) -> bool:
        """Whether some objective or constraint counts the years after those that the scenario shows."""
        parts = [part for requirement in self.requirements for part in requirement.parts]
        return any(metric.reach > self.inputs.years for metric in (*self.objectives, *parts))

    @property
    def own_tail(self) -> Tail | None:
        """The tail that a search has given it, if that is not the full one."""
        return None if self.tail == full_tail(self.keys, self.long_inputs) else self.tail

    @property
    def title(self) -> str:
        """Its short name in words. A stored result may have only the name of a bundled scenario."""
        name = self.keys.name
        if self.keys.title:
            return self.keys.title
        if name in bundled_scenarios():
            return bundled_text(name, "title")
        return name

    @property
    def years(self) -> int:
        """Those in which controls are chosen. `inputs.years` also counts the tail."""
        return self.keys.years

    @property
    def horizon(self) -> Horizon:
        return Horizon(self.keys.first_year, self.keys.years)

    @property
    def stated_program(self) -> Program:
        """Its program, without the series and parameters that the scenario adds."""
        program = self._document["model"]
        assert isinstance(program, Program)
        return program

    @property
    def stated_parameters(self) -> dict[str, Any]:
        """The values that the scenario gives, in the form in which it gives them."""
        return dict(self._document["parameters"])

    @property
    def stated_controls(self) -> dict[str, dict[str, Any]]:
        """The keys that it gives to each control. A level may still be a parameter's name."""
        return dict(self._document.get("controls", {}))

    @property
    def model_tables(self) -> dict[str, Any]:
        """The tables that define its model, such as `[stocks]`. Most models have none."""
        return {name: self._document.get(name, {}) for name in table_names(self._document["model"])}

    @property
    def columns(self) -> list[Metric]:
        """The metrics that a front shows: objectives, then constrained ones, then reported ones."""
        constrained = [requirement.metric for requirement in self.requirements]
        metrics = [*self.objectives, *constrained, *self.reported]
        return list({metric.name: metric for metric in metrics}.values())

    @property
    def flags(self) -> dict[str, str]:
        """The series that raise a warning when they are above 0, each with its text."""
        return {name: series.warning for name, series in self.model.series.items() if series.warning}

    @property
    def common_flags(self) -> dict[str, str]:
        """Further flags, which have no column on a front."""
        return dict(extras(self.model).common_flags)

    @property
    def rarest_share(self) -> float:
        """The smallest share of replicates that a limit or an objective tells apart, from either end."""
        metrics = [*self.objectives, *(requirement.metric for requirement in self.requirements)]
        metrics += [ingredient for metric in metrics for ingredient in metric.ingredients]
        shares = [metric.quantile for metric in metrics if metric.quantile is not None]
        shares += [requirement.origin for requirement in self.requirements if requirement.metric.is_risk]
        return min((min(share, 1 - share) for share in shares if 0 < share < 1), default=0.5)

    @property
    def most_replicates(self) -> int:
        """As many as the limits on size allow, given that a search holds several sets."""
        assert self.uncertainty
        inputs = replicate_size(self.uncertainty, self.model, self.long_inputs, self.decisions)
        scores = self._scores_per_replicate() + self.inputs.years * len(self.requirements)
        paths = self.inputs.years * len(outputs(self.model))
        return min(
            LIMITS["replicates"],
            LIMITS[INPUTS_LIMIT] // inputs // 4,
            LIMITS[_SCORES_LIMIT] // scores // 2,
            LIMITS["kept paths (replicates x years x series)"] // paths // 4,
        )

    @property
    def can_run(self) -> bool:
        """Whether any policy may be simulated unasked: not by a program, nor by code that is not trusted."""
        rules = [keys.rule.function for keys in self.keys.controls.values() if isinstance(keys.rule, Rule)]
        functions = [self.model.step, *self.model.state.values(), *rules]
        return not any(isinstance(function, SealedStep) for function in functions)

    @property
    def holds_paths(self) -> bool:
        """Whether it is the scenario of a program's result, which knows the runs of its policies."""
        simulations = self.model.simulations if isinstance(self.model, Program) else None
        return bool(simulations and simulations.is_binding and simulations.runs.series)

    @property
    def has_paths(self) -> bool:
        """Whether the policies of its result can be simulated unasked."""
        return self.can_run or self.holds_paths

    def formulas_behind(self, metrics: Iterable[Metric]) -> list[str]:
        """Those that give these metrics or their series, each as in `share = north_npv / total_npv`."""
        formulas: dict[str, Formula | None] = {}
        for metric in metrics:
            formulas |= {basic.series: self.model.formulas.get(basic.series) for basic in metric.basics}
            formulas[metric.name] = metric.formula
        return [f"{name} = {formula.text}" for name, formula in formulas.items() if formula]

    def sets_own(self, key: str) -> bool:
        """Whether the scenario gives this key of `[uncertainty]`, rather than leaving it to us."""
        assert self.keys.uncertainty
        return key in self.keys.uncertainty.model_fields_set

    def _with_enough_fresh_replicates(self) -> "Spec":
        """A tighter limit needs more replicates to be judged as well."""
        if not self.uncertainty or self.sets_own("fresh_replicates"):
            return self
        needed = min(round(_FRESH_IN_TAIL / self.rarest_share), self.most_replicates)
        count = max(self.uncertainty.fresh_replicates, needed)
        return replace(self, uncertainty=self.uncertainty.model_copy(update={"fresh_replicates": count}))

    def _scores_per_replicate(self) -> int:
        return max(1, len(self.columns) + sum(len(requirement.parts) for requirement in self.requirements))

    def _stored_scores(self) -> int:
        rows = max(self.uncertainty.replicates, self.uncertainty.fresh_replicates) if self.uncertainty else 1
        if self.keys.risks or any(metric.is_of_worst_year for metric in self.columns):
            rows += self.inputs.years  # each score then has a sum for each year
        return rows * self._scores_per_replicate()


def _check_objectives(names: list[str]) -> None:
    check_limit("objectives", len(names))
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{twice[0]} is an objective twice. Keep it once, in `maximise` or in `minimise`.")


def _refuse_scrap_value(objective: Metric, years: int) -> None:
    finals = [basic for basic in objective.basics if basic.statistic.years == "final"]
    if finals and objective.reach > years:
        raise InputError(
            f"metrics.{objective.name} uses {finals[0].name} beside an endless NPV, which already counts "
            "what the stock is worth after the last year. Leave out the scrap value, or `endless`. If you do "
            f"mean the value in that year, write {finals[0].series}_mean_{years}_to_{years}."
        )


def _steady_span(keys: ScenarioKeys, inputs: Inputs) -> tuple[int, int]:
    """The first and the last year of the `_steady` metrics."""
    start = keys.years * 3 // 5 + 1  # after the transient, before the fishing-down at the end
    first, last = keys.steady_years or (start, max(start, keys.years * 4 // 5))
    if not 1 <= first <= last <= inputs.years:
        raise InputError(
            f"steady_years = {[first, last]} is not a span of the horizon. "
            f"Give [first, last] between 1 and {inputs.years}."
        )
    return first, last
