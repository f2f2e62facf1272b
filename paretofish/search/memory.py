"""Refusing, before a search starts, a scenario whose gradients would not fit in memory."""

from paretofish.engine.loop import Loop
from paretofish.language.steps import Stepper, flattened
from paretofish.limits import check_limit
from paretofish.scenarios.spec import Spec
from paretofish.search.smoothing.risks import by_year, searched_metrics


def check_gradient_memory(spec: Spec) -> None:
    """Each lane keeps every year's state, and refinement holds a few copies of every constraint's slopes."""
    if any(metric.is_count and not metric.is_risk for metric in searched_metrics(spec)):
        return
    parameters = {name: spec.inputs.first(name) for name in spec.model.parameters}
    state = Stepper(spec.model, Loop(), parameters, set(), False).initial_state()
    values = len(flattened(state.values()))
    parts = sum(len(by_year(each).parts) for each in spec.requirements)
    check_limit("states kept for gradients (years x values of the state)", spec.inputs.years * values)
    check_limit("slopes of constraints (constrained years x decision variables)", parts * len(spec.decisions))
