"""A scenario in a few readable lines, for terminals, notebooks and reports."""

import html
import shlex
from collections.abc import Mapping

import numpy as np

from paretofish.errors import brief
from paretofish.model.program import Program
from paretofish.scenario.controls import Plan
from paretofish.scenario.spec import Spec
from paretofish.tables.text import plain, wrapped

_WIDEST_LABEL = 30


def scenario_facts(spec: Spec, labels: Mapping[str, str] | None = None) -> dict[str, str]:
    """`labels` are words to use for the series that rules follow."""
    keys = spec.keys
    years = str(keys.years)
    if keys.first_year != 1:
        years += f" from {keys.first_year}"
    if keys.tail_years:
        years += f", and {keys.tail_years} more under the last controls"
    if keys.endless:
        years += ", and then on for ever"
    facts = {
        "description": keys.description,
        "model": spec.model.name,
        "command": shlex.join(spec.model.command) if isinstance(spec.model, Program) else "",
        "years": years,
        "maximise": ", ".join(keys.maximise),
        "minimise": ", ".join(keys.minimise),
        "require": "; ".join(keys.require),
        "formulas": "; ".join(
            f"{name} = {stated.formula}" for name, stated in (keys.series | keys.metrics).items()
        ),
    }
    for plan in spec.decisions.plans:
        facts[plan.name] = _control(spec, plan, labels or {})
    facts["changed"] = "; ".join(
        f"{name} = {brief(value)}"
        for name, value in spec.stated_parameters.items()
        if not np.array_equal(value, spec.model.parameters[name].default)  # a stored scenario lists all
    )
    if spec.uncertainty:
        sources = spec.uncertainty.model_dump(exclude={"replicates", "fresh_replicates"})
        if spec.uncertainty.correlation:
            sources["correlation"] = spec.uncertainty.correlation.between
        named = [f"{kind.replace('_', ' ')} ({', '.join(names)})" for kind, names in sources.items() if names]
        if isinstance(spec.model, Program):
            named.append("whatever the program draws from its seed")
        counts = f"{spec.uncertainty.fresh_replicates:,} fresh replicates"
        if spec.sets_own("replicates"):
            counts += f", and {spec.uncertainty.replicates:,} for the search"
        facts["uncertainty"] = f"{counts}; {'; '.join(named) or 'no noise'}"
    return {label: fact for label, fact in facts.items() if fact}


def facts_text(title: str, facts: Mapping[str, str]) -> str:
    width = min(_WIDEST_LABEL, max(map(len, facts)))
    indent = " " * (width + 4)
    lines = [wrapped(f"  {label:{width}}  {fact}", indent) for label, fact in facts.items()]
    return plain("\n".join([title, *lines]))


def facts_html(title: str, facts: Mapping[str, str]) -> str:
    row = '<tr><th style="text-align:left">{}</th><td style="text-align:left">{}</td></tr>'
    rows = "".join(row.format(html.escape(label), html.escape(fact)) for label, fact in facts.items())
    # The classes keep a notebook from typesetting what stands between two dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><b>{html.escape(title)}</b><table>{rows}</table></div>'
    )


def _control(spec: Spec, plan: Plan, labels: Mapping[str, str]) -> str:
    unit = spec.model.controls[plan.name].unit
    span = f"{plan.lower:,.10g} to {plan.upper:,.10g} {unit}".strip()
    if plan.rule:
        span = f"in {unit}" if np.isinf(plan.upper) else span
        rule = f"{span}, by a rule on {plan.following(labels)}"
        if plan.hold == 1:
            return rule
        when = f"every {plan.hold} years" if plan.hold < spec.inputs.years else "once"
        return f"{rule}, applied {when}"
    if all(low == high for low, high in plan.columns.values()):
        is_constant = plan.lower == plan.upper
        return f"fixed at {plan.lower:g} {unit}".strip() if is_constant else f"fixed by year, {span}"
    if plan.hold >= len(plan.columns):
        return f"{span}, constant"
    return f"{span}, set each year" if plan.hold == 1 else f"{span}, set every {plan.hold} years"
