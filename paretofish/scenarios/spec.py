"""The inside of a scenario: checked, resolved, and what the rest of the package works from."""

import copy
import re
from collections.abc import Iterable
from typing import Any

from paretofish.errors import InputError, brief, error_context, unknown
from paretofish.files.keys import validate
from paretofish.files.lining_up import Horizon
from paretofish.language.inputs import check_inputs
from paretofish.language.model import Model, extras, outputs
from paretofish.language.rule import Rule
from paretofish.language.sealed import SealedStep
from paretofish.language.source.loading import load_definition, names_file
from paretofish.language.starts import start_names, start_value, with_starts
from paretofish.limits import LIMITS, check_limit
from paretofish.models.registry import bundled_model, table_names
from paretofish.scenarios.controls import plan_controls
from paretofish.scenarios.data_files import (
    from_first_year,
    inline_draws,
    inline_parameter,
    inline_schedule,
    inline_tables,
)
from paretofish.scenarios.decisions import Decisions
from paretofish.scenarios.documents import Document
from paretofish.scenarios.levels import with_levels
from paretofish.scenarios.metrics import Metric, Metrics
from paretofish.scenarios.rules.radial import Radial
from paretofish.scenarios.schema import ControlKeys, ScenarioKeys
from paretofish.scenarios.uncertainty import INPUTS_LIMIT, check_uncertainty, replicate_size

_SCORES_LIMIT = "stored scores (replicates x metrics and constrained years)"
_FRESH_IN_TAIL = 250  # replicates beyond a limit, which tell a risk to about 6% of itself


class Spec:
    def __init__(self, document: Document) -> None:
        self.document = _with_model_and_tables(document)
        tables = {name: self.document.get(name, {}) for name in table_names(self.document.get("model"))}
        model = self.document["model"]
        self.model: Model = model if isinstance(model, Model) else bundled_model(model, tables)
        self.model = _with_starts(self.model, self.document.get("parameters"))
        if isinstance(noise := self.document.get("uncertainty"), dict) and "draws" in noise:
            with error_context("uncertainty"):
                noise["draws"] = inline_draws(self.model, noise["draws"])
            self.model = _with_starts(self.model, noise["draws"])
        if isinstance(noise, dict):
            self.model = _with_starts(self.model, noise.get("parameters"))
        self.model = _with_starts_as_levels(self.model, self.document)
        given_keys = {key: v for key, v in self.document.items() if key not in tables}
        keys = validate(ScenarioKeys, given_keys | {"controls": {}})  # their levels may name parameters
        check_limit("constraints", len(keys.require))
        check_limit("reported metrics and risks", len(keys.report) + len(keys.risks) + len(keys.conditions))
        self.keys = keys
        self.years = keys.years
        self.uncertainty = keys.uncertainty
        self.horizon = Horizon(keys.first_year, keys.years)
        self.document["parameters"] = {name: self._parameter(name, v) for name, v in keys.parameters.items()}
        given = {name: from_first_year(v, keys.first_year) for name, v in self.document["parameters"].items()}
        self.inputs = check_inputs(self.model.parameters, given, keys.years, keys.tail_years)
        controls = with_levels(given_keys.get("controls", {}), self.inputs)
        self.keys = keys = validate(ScenarioKeys, given_keys | {"controls": controls})
        self.keys = keys.model_copy(update={"controls": self._controls()})
        extras(self.model).check(self.inputs)
        self.decisions = self._decisions()
        self.steady_years = self._steady_years()
        self.metrics = Metrics(self.model, self.inputs, self.steady_years, keys)
        self.objectives = self._metrics("maximise") + self._metrics("minimise")
        self.signs = [-1.0] * len(keys.maximise) + [1.0] * len(keys.minimise)  # makes each one a cost
        self.reported = self._metrics("report")
        with error_context("require"):
            self.requirements = [
                self.metrics.requirement(text, bool(keys.uncertainty)) for text in keys.require
            ]
        self._check_objectives()
        if keys.uncertainty:
            with error_context("uncertainty"):
                check_uncertainty(keys.uncertainty, self.model, self.inputs, self.decisions)
            self.uncertainty = keys.uncertainty.model_copy(update={"fresh_replicates": self._fresh_count()})
        check_limit(_SCORES_LIMIT, self._scores())

    @property
    def columns(self) -> list[Metric]:
        """The metrics that a front shows: objectives, then constrained ones, then reported ones."""
        metrics = [
            *self.objectives,
            *(requirement.metric for requirement in self.requirements),
            *self.reported,
        ]
        return list({metric.name: metric for metric in metrics}.values())

    @property
    def rarest_share(self) -> float:
        """The smallest share of replicates that a limit or an objective tells apart, from either end."""
        metrics = [*self.objectives, *(each.metric for each in self.requirements)]
        shares = [metric.quantile for metric in metrics if metric.quantile is not None]
        shares += [each.origin for each in self.requirements if each.metric.is_risk]
        return min((min(share, 1 - share) for share in shares if 0 < share < 1), default=0.5)

    @property
    def most_replicates(self) -> int:
        """As many as the limits on size allow."""
        assert self.uncertainty
        size = replicate_size(self.uncertainty, self.model, self.inputs, self.decisions)
        paths = self.inputs.years * len(outputs(self.model))
        return min(
            LIMITS["replicates"],
            LIMITS[INPUTS_LIMIT] // size // 4,  # a search holds several sets
            LIMITS[_SCORES_LIMIT] // (self._score_count() + self.inputs.years * len(self.requirements)) // 2,
            LIMITS["kept paths (replicates x years x series)"] // paths // 4,
        )

    def sets_own(self, key: str) -> bool:
        """Whether the scenario gives this key of `[uncertainty]`, rather than leaving it to us."""
        return key in self.document["uncertainty"]

    @property
    def can_run(self) -> bool:
        """Not if it comes from a result that was read without trusting its code."""
        rules = [keys.rule.function for keys in self.keys.controls.values() if isinstance(keys.rule, Rule)]
        functions = self.model.step, *self.model.state.values(), *rules
        return not any(isinstance(each, SealedStep) for each in functions)

    def with_starts(self, names: Iterable[Any]) -> "Spec":
        """With a parameter for each of these names that is a state's start. It keeps its present value."""
        starts = start_names(self.model)
        values = {name: self.inputs.first(name) for name in self.model.parameters}
        added = {
            name: start_value(self.model, starts[name], values) for name in map(str, names) if name in starts
        }
        return Spec(self.document | {"parameters": self.document["parameters"] | added}) if added else self

    def check_parameter(self, name: Any) -> None:
        if isinstance(name, str) and name in self.model.parameters:
            return
        if isinstance(name, str) and name in self.model.controls:
            raise InputError(
                f"{name} is a control, not a parameter. Set it in a policy, or under [controls]."
            )
        raise unknown("parameter", name, [*self.model.parameters, *start_names(self.model)])

    def _parameter(self, name: str, value: Any) -> Any:
        self.check_parameter(name)
        with error_context(f"parameters.{name}"):
            return inline_parameter(name, self.model.parameters[name], value, self.horizon)

    def _controls(self) -> dict[str, ControlKeys]:
        """The keys of each control, with `fixed` in the order of the years."""
        controls = dict(self.keys.controls)
        for name, control in self.model.controls.items():
            if name in controls and controls[name].fixed is not None:
                with error_context(f"controls.{name}.fixed"):
                    fixed = inline_schedule(name, control, controls[name].fixed, self.horizon)
                if not isinstance(self.document["controls"][name]["fixed"], str):
                    self.document["controls"][name]["fixed"] = fixed
                if isinstance(fixed, dict) and "year" in fixed:
                    fixed = from_first_year(fixed, self.keys.first_year)["first"][: self.years]
                controls[name] = controls[name].model_copy(update={"fixed": fixed})
        return controls

    def _decisions(self) -> Decisions:
        plans = plan_controls(self.model, self.keys.controls, self.inputs, self.years)
        for plan in plans:
            if isinstance(plan.rule, Radial):  # a stored result may not run its model to find them again
                self.document["controls"][plan.name] |= plan.rule.ranges()
        decisions = Decisions(plans)
        check_limit("decision variables", len(decisions))
        return decisions

    def _steady_years(self) -> tuple[int, int]:
        start = self.years * 3 // 5 + 1  # after the transient, before the fishing-down at the end
        first, last = self.keys.steady_years or (start, max(start, self.years * 4 // 5))
        if not 1 <= first <= last <= self.inputs.years:
            raise InputError(
                f"steady_years = {[first, last]} is not a span of the horizon. "
                f"Give [first, last] between 1 and {self.inputs.years}."
            )
        return first, last

    def _metrics(self, key: str) -> list[Metric]:
        with error_context(key):
            return [self.metrics[name] for name in getattr(self.keys, key)]

    def _fresh_count(self) -> int:
        """A tighter limit needs more replicates to be judged as well."""
        assert self.uncertainty
        count = self.uncertainty.fresh_replicates
        if self.sets_own("fresh_replicates"):
            return count
        return max(count, min(round(_FRESH_IN_TAIL / self.rarest_share), self.most_replicates))

    def _score_count(self) -> int:
        return max(1, len(self.columns) + sum(len(requirement.parts) for requirement in self.requirements))

    def _scores(self) -> int:
        noise = self.uncertainty
        replicates = max(noise.replicates, noise.fresh_replicates) if noise else 1
        by_year = self.keys.risks or any(metric.is_of_worst_year for metric in self.columns)
        counts = self.inputs.years if by_year else 0  # then each score has a sum a year
        return self._score_count() * (replicates + counts)

    def _check_objectives(self) -> None:
        names = [metric.name for metric in self.objectives]
        check_limit("objectives", len(names))
        for name in names:
            if names.count(name) > 1:
                raise InputError(
                    f"{name} is an objective twice. Keep it once, in `maximise` or in `minimise`."
                )


def _with_starts(model: Model, named: Any) -> Model:
    """`named` is a table of parameters, or of draws with a column for each value of an array."""
    names = [str(name) for name in named] if isinstance(named, dict) else []
    return with_starts(model, {*names, *(re.sub(r"_\d+$", "", name) for name in names)})


def _with_starts_as_levels(model: Model, document: Document) -> Model:
    """As in `fish_final >= fish_start`. A start that follows from parameters must go on following them."""
    texts = (repr(document.get(key, "")) for key in ("require", "risks", "conditions", "controls"))
    words = set(re.findall(r"\w+_start\b", " ".join(texts)))
    for name, state in start_names(model).items():
        if isinstance(model.state[state], str) or callable(model.state[state]):
            words.discard(name)
    return with_starts(model, words)


def _with_model_and_tables(document: Document) -> Document:
    """A copy of `document` with the user's model, tables and rules read from their files."""
    model = document.get("model")
    if not isinstance(model, str | Model):
        problem = "`model` is missing" if model is None else f"model = {brief(model)} is not a model"
        raise InputError(f'{problem}. Name one, as in model = "food-web", or extend a scenario.')
    if isinstance(model, str) and names_file(model):
        model = load_definition(model, Model)
    document = {"model": model, **copy.deepcopy({key: v for key, v in document.items() if key != "model"})}
    for name in set(table_names(model)) & document.keys():
        with error_context(name):
            document[name] = inline_tables(document[name], document)
    for keys in document["controls"].values() if isinstance(document.get("controls"), dict) else ():
        if isinstance(keys, dict) and names_file(file := keys.get("rule", "")):
            keys["rule"] = load_definition(file, Rule)
            keys["rule"]._file = file
    return document
