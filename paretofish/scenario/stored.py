"""A scenario as plain data that needs no other file."""

import functools
import json

from paretofish.errors import InputError, unknown
from paretofish.model.model import BundledModel, Model
from paretofish.model.program import Program
from paretofish.model.source.functions import is_fixed
from paretofish.model.source.loading import names_file
from paretofish.model.source.storing import (
    describe_model,
    describe_rule,
    fixed_model,
    fixed_rule,
    has_all_source,
    restore_model,
    restore_rule,
)
from paretofish.models.registry import MODULES
from paretofish.scenario.documents import Document
from paretofish.scenario.endless import Tail
from paretofish.scenario.rules import Own
from paretofish.scenario.scenario import Scenario
from paretofish.scenario.spec import Spec

_FRESH = "fresh_replicates"
_FRESH_IF_UNSTATED = 5000  # what the figures of a result rest on, if it does not say


def store_spec(spec: Spec) -> Document:
    """Defaults are spelled out, so that the scenario stays what it was if a later release changes one."""
    document = spec.to_document()
    if isinstance(document["model"], Model):
        bundled = isinstance(spec.model, BundledModel)
        document["model"] = spec.model.name if bundled else describe_model(spec.model, spec.inputs)
    for plan in spec.decisions.plans:
        if isinstance(plan.rule, Own):
            rule = describe_rule(plan.rule.rule, plan.observes, plan.rule.calls(spec.keys.first_year))
            keys = document["controls"][plan.name] | {"rule": rule}
            document["controls"] = document["controls"] | {plan.name: keys}
    if spec.uncertainty:
        document["uncertainty"] = document["uncertainty"] | {_FRESH: spec.uncertainty.fresh_replicates}
    defaults = {name: spec.inputs.first(name).tolist() for name in spec.model.parameters}
    document["parameters"] = defaults | document["parameters"]
    return document


def fixed_scenario(scenario: Scenario) -> Scenario:
    """With a user's model and rules as they are now, whatever happens later to the values that they read."""
    spec = _fixed(scenario.spec)
    return scenario if spec is scenario.spec else Scenario.from_spec(spec)


def _fixed(spec: Spec) -> Spec:
    changes: Document = {}
    model = spec.model
    functions = filter(callable, [model.step, *model.state.values()])
    if not isinstance(model, BundledModel) and not all(map(is_fixed, functions)):
        changes["model"] = fixed_model(model, spec.inputs)
    for plan in spec.decisions.plans:
        if isinstance(plan.rule, Own) and not is_fixed(plan.rule.rule.function):
            controls = changes.setdefault("controls", spec.stated_controls)
            rule = fixed_rule(plan.rule.rule, plan.rule.calls(spec.keys.first_year))
            controls[plan.name] = controls[plan.name] | {"rule": rule}
    return spec.with_keys(**changes) if changes else spec


def restore_spec(document: Document, trust_code: bool) -> Spec:
    """The stored scenario. It runs stored code only if that is trusted, and never a file that it names."""
    model = document["model"]
    if isinstance(model, str) and model not in MODULES:
        raise unknown("model", model, MODULES)
    if "program" in document:
        raise InputError("it has a table [program], which a result never does. Solve it again.")
    restored: Document = {"model": model if isinstance(model, str) else restore_model(model, trust_code)}
    for name, keys in document.get("controls", {}).items():
        if names_file(keys.get("rule")):
            raise InputError(f"controls.{name}.rule names a file, which a result never does. Solve it again.")
        if isinstance(keys.get("rule"), dict):
            keys = keys | {"rule": restore_rule(keys["rule"], trust_code)}
        restored.setdefault("controls", {})[name] = keys
    if document.get("uncertainty") is not None:
        restored["uncertainty"] = {_FRESH: _FRESH_IF_UNSTATED} | document["uncertainty"]
    return Spec.parse(document | restored)


def packed(spec: Spec) -> str | Spec:
    """For a worker. A function that was typed at a prompt has no source, but Dask can pickle it."""
    if isinstance(spec.model, Program):
        return spec
    document = store_spec(spec)
    rules = [keys.get("rule") for keys in document.get("controls", {}).values()]
    own_code = [code for code in [document["model"], *rules] if isinstance(code, dict)]
    return json.dumps([document, spec.own_tail]) if all(map(has_all_source, own_code)) else _fixed(spec)


@functools.lru_cache(maxsize=8)
def unpacked(spec: str | Spec) -> Spec:
    if not isinstance(spec, str):
        return spec
    document, tail = json.loads(spec)
    restored = restore_spec(document, trust_code=True)
    return restored.continued(Tail(*tail), {}) if tail else restored
