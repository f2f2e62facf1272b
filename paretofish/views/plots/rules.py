"""The shape of a policy's harvest rules."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from paretofish.analysis.status_quo import official_rule
from paretofish.errors import InputError
from paretofish.model.model import outputs
from paretofish.results.levels import reference_levels
from paretofish.results.reading import Results
from paretofish.results.rule_curves import Curve, rule_curves
from paretofish.scenario.controls import Plan
from paretofish.simulation.paths import BAND
from paretofish.units import quantity, sentence_case
from paretofish.views.plots import style
from paretofish.views.plots.paths import SimulatedPolicy, band_columns, draw_level, simulate_policies
from paretofish.views.plots.style import COLOURS, literal


def plot_rule(
    results: Results, policy: int | None = None, axes: Any = None, *, ax: Axes | None = None
) -> list[Axes]:
    """Draw what a policy's rules set against what they see: a panel for each rule and series.

    The curve is before any limit on change. For one result, the simulated years are dots where the rule
    sees one series exactly, and otherwise their range is shaded.

    Parameters
    ----------
    results
        One result, or several to draw together; or their folders.
    policy
        The policy's id, for one result. By default, the one that `compare` shows.
    axes, ax
        Where to draw: one for each panel, or the only one. By default, a new figure.
    """
    axes = style.axes_or_ax(axes, ax)
    policies = simulate_policies(results, policy)
    panels: dict[tuple[str, ...], list[tuple[int, Curve]]] = {}  # by the labels and units of their axes
    for number, shown in enumerate(policies):
        for curve in _curves(shown):
            seen = f"{_plan(shown, curve).seen} {curve.across.label}"
            key = seen, curve.across.unit, curve.up.label, curve.up.unit
            panels.setdefault(key, []).append((number, curve))
    drawn = style.panel_axes(axes, len(panels), size=None if len(panels) == 1 else (4.6, 3.6))
    for ax, ((x_label, x_unit, y_label, y_unit), curves) in zip(drawn, panels.items(), strict=True):
        for number, curve in curves:
            label = literal(policies[number].label)
            colour = style.colour(number)
            ax.plot(curve.x, curve.y, style.line_style(number), label=label, color=colour, linewidth=1.8)
        _, first_curve = curves[0]
        if len(policies) == 1:
            _draw_context(ax, policies[0], first_curve)
        ax.update_datalim([(first_curve.x[0], 0)])
        ax.margins(x=0)
        style.label_axis(ax.xaxis, x_label, x_unit)
        style.label_axis(ax.yaxis, y_label, y_unit)
    style.shared_legend(drawn, own_figure=axes is None)
    return drawn


def _curves(shown: SimulatedPolicy) -> list[Curve]:
    spec = shown.scenario.spec
    if curves := rule_curves(spec, shown.policy, shown.paths):
        return curves
    reason = "none of its controls follows a rule"
    if any(plan.rule for plan in spec.decisions.plans):
        reason = "its rules have a memory, or see no series"
    raise InputError(f"{shown.scenario.name} has no rule's shape to draw: {reason}. Draw the policy instead.")


def _plan(shown: SimulatedPolicy, curve: Curve) -> Plan:
    return next(plan for plan in shown.scenario.spec.decisions.plans if plan.name == curve.control)


def _draw_context(ax: Axes, shown: SimulatedPolicy, curve: Curve) -> None:
    """What would crowd a panel of several results."""
    spec = shown.scenario.spec
    _draw_years(ax, shown, curve)
    _draw_official(ax, shown, curve)
    for level in reference_levels(spec, shown.policy).get(curve.series, ()):
        if level.value <= curve.x[-1]:
            draw_level(ax, level, is_upright=True)
    held = []
    for name, mean in curve.held.items():
        series = outputs(spec.model)[name]
        held.append(f"{series.label} at {quantity(mean, series.unit, 3)}")
    ax.set_title(literal(sentence_case(", ".join(held))), fontsize="small")


def _draw_years(ax: Axes, shown: SimulatedPolicy, curve: Curve) -> None:
    """As dots; or as a range, where dots would lie off the curve for no fault of the rule."""
    plan = _plan(shown, curve)
    seen = shown.paths[curve.series]
    label = "Simulated range"
    if shown.scenario.spec.uncertainty:
        seen = shown.paths[band_columns(curve.series)]
        label += f", middle {BAND[1] - BAND[0]}%"
    elif not plan.forecast and not curve.held:
        settings = shown.paths[curve.control][plan.lag :]
        ax.plot(seen[: len(settings)], settings, "o", color="black", markersize=3.5, label="Simulated years")
        return
    ax.axvspan(np.nanmin(seen), np.nanmax(seen), color=COLOURS[0], alpha=0.1, linewidth=0, label=label)


def _draw_official(ax: Axes, shown: SimulatedPolicy, curve: Curve) -> None:
    rule = official_rule(shown.scenario)
    if not rule:
        return
    for official in rule_curves(shown.scenario.spec, shown.policy | rule, shown.paths):
        if official.control == curve.control and official.series == curve.series:
            x = np.union1d(official.x, curve.x)  # as far as the other curve
            y = np.interp(x, official.x, official.y)
            ax.plot(x, y, color=COLOURS[4], linewidth=1.2, label="Official rule")
