"""A user's own rule, as a shape."""

import itertools
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from paretofish.engine.graph import Value, needed
from paretofish.engine.loop import Loop
from paretofish.errors import InputError
from paretofish.model.fields import Values, flattened, shaped
from paretofish.model.inputs import Inputs
from paretofish.model.model import Model, outputs
from paretofish.model.rule import Rule
from paretofish.model.steps.calls import Calls
from paretofish.model.steps.rules import apply_rule, check_rule, rule_calls
from paretofish.model.steps.stepper import carried, hand_on
from paretofish.scenario.rules.shape import Knowledge, Setting, observed_series


class Own(NamedTuple):
    """`unseen` are the series that the rule may name, but on which nothing depends."""

    observes: tuple[str, ...]
    settings: dict[str, Setting]
    rule: Rule
    unseen: tuple[str, ...]
    model: Model
    inputs: Inputs

    def calls(self, first_year: int) -> Calls:
        return rule_calls(self.rule, self.model, self.inputs, first_year)

    def value(self, settings: Mapping[str, Value], seen: Mapping[str, Value], known: Knowledge) -> Value:
        check_rule(self.rule, self.calls(known.first_year))
        loop = known.loop
        state = carried(known.loop, self.rule.state)
        year = loop.data(known.first_year + np.arange(loop.years))
        unseen = {name: loop.data(0.0) for name in self.unseen}
        seen = {**unseen, **seen, "year": year}
        value, following = apply_rule(self.rule, loop.graph, seen, {**known.parameters, **settings}, state)
        if missed := _used(unseen, value, following):
            raise InputError(
                f"the rule has come to depend on {missed[0]}, since a value that it reads was changed after "
                "the scenario was made. Make the scenario again."
            )
        hand_on(loop, state, following)
        return value


def own(field: str, model: Model, inputs: Inputs, rule: Rule) -> Own:
    if rule._observes is not None:  # it is stored, and opening a result runs no rule
        observes = observed_series(field, model, list(rule._observes)) if rule._observes else ()
    else:
        check_rule(rule, rule_calls(rule, model, inputs))
        observes = _read_by(rule, model, inputs)
    settings = {name: Setting(bounds, name) for name, bounds in rule.parameters.items()}
    unseen = tuple(name for name in outputs(model) if name not in observes)
    return Own(observes, settings, rule, unseen, model, inputs)


def _read_by(rule: Rule, model: Model, inputs: Inputs) -> tuple[str, ...]:
    """The series on which its value or its state can depend, whatever the parameters."""
    graph = Loop().graph

    def unknown(like: Mapping[str, object]) -> Values:
        return shaped((graph.leaf() for _ in itertools.count()), like)

    def numbers(names: Iterable[str]) -> Values:
        return {name: graph.leaf() for name in names}

    seen = numbers([*outputs(model), "year"])
    p = unknown({name: inputs.first(name) for name in model.parameters}) | numbers(rule.parameters)
    value, following = apply_rule(rule, graph, seen, p, unknown(rule.state))
    return _used({name: seen[name] for name in outputs(model)}, value, following)


def _used(seen: Values, value: Value, following: Values) -> tuple[str, ...]:
    used = {node.index for node in needed([value, *flattened(following.values())])}
    return tuple(name for name, leaf in seen.items() if leaf.index in used)
