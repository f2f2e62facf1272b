"""A result in a few lines, and the tables of one simulated policy."""

import pandas as pd

from paretofish.model.model import outputs
from paretofish.results.front import feasible_rows_or_all, meets_constraints
from paretofish.results.result import Result
from paretofish.scenario.spec import Spec
from paretofish.scenario.summary import facts_html, facts_text, scenario_facts
from paretofish.units import quantity
from paretofish.views.words.tables import Column, number_column, table_text

MISSES = "misses a constraint"  # beside the name of a policy, or of a front that has no other to show


def describe(result: Result) -> str:
    return facts_text(f"Result of {result.scenario.name}", _facts(result))


def describe_in_html(result: Result) -> str:
    facts = _facts(result) | scenario_facts(result.scenario.spec)
    return facts_html(f"Result of {result.scenario.name}", facts)


def paths_table(spec: Spec, paths: pd.DataFrame) -> str:
    columns = [number_column(name, paths[name], series.unit) for name, series in outputs(spec.model).items()]
    return table_text([Column("year", [str(year) for year in paths["year"]]), *columns])


def metrics_table(spec: Spec, metrics: pd.Series) -> str:
    values = [quantity(metrics[metric.name], metric.unit, digits=7) for metric in spec.columns]
    return table_text([Column("Metric", [metric.name for metric in spec.columns]), Column("Value", values)])


def _facts(result: Result) -> dict[str, str]:
    spec = result.scenario.spec
    facts = {"policies": f"{len(result.front):,}"}
    met = meets_constraints(result)
    if not met.any():
        facts["policies"] += ", none of which meets the constraints on fresh draws"
    elif not met.all():
        facts["policies"] += f"; the ranges are of the {met.sum():,} that meet the constraints on fresh draws"
    front = result.front[feasible_rows_or_all(result)]
    for metric in spec.objectives if len(result.front) > 1 else spec.columns:
        ends = [quantity(end, metric.unit) for end in front[metric.name].agg(["min", "max"])]
        facts[metric.name] = " to ".join(dict.fromkeys(ends))
    facts["verdict"] = result.verdict
    if result.run.notes:
        facts["notes"] = " ".join(result.run.notes)
    return facts
