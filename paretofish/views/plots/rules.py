"""The shape of a policy's harvest rules."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from paretofish.analysis.status_quo import official_rule
from paretofish.arrays import Floats
from paretofish.errors import InputError
from paretofish.model.model import outputs
from paretofish.results.levels import Level, reference_levels
from paretofish.results.reading import Results
from paretofish.results.rule_curves import Curve, curve_between, rule_curves
from paretofish.scenario.controls import Plan
from paretofish.simulation.paths import BAND
from paretofish.units import listed, quantity, sentence_case
from paretofish.views.plots import style
from paretofish.views.plots.paths import SimulatedPolicy, band_columns, draw_level, simulate_policies
from paretofish.views.plots.style import COLOURS, literal

_LEAST_SPAN = 0.2  # of an axis, as a share of its largest value
_MARGIN = 0.15  # of the span


def plot_rule(
    results: Results, policy: int | None = None, axes: Any = None, *, ax: Axes | None = None
) -> list[Axes]:
    """Draw what a policy's rules set against what they see: a panel for each rule and series.

    The curve is before any limit on change, and covers the values that occur. The simulated years are dots
    where the rule sees one series exactly. Otherwise they are ticks on the axis, and their range is shaded.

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
    notes = []
    for ax, ((x_label, x_unit, y_label, y_unit), curves) in zip(drawn, panels.items(), strict=True):
        ends = _ends([(policies[number], curve) for number, curve in curves])
        for number, curve in curves:
            shown = policies[number]
            part = curve_between(shown.scenario.spec, curve, shown.policy, shown.paths, ends)
            colour = style.colour(number)
            look: dict[str, Any] = {"label": literal(shown.label), "color": colour, "linewidth": 1.8}
            ax.plot(part.x, part.y, style.line_style(number), **look)
            _draw_years(ax, shown, curve, colour if len(policies) > 1 else "black")
            if len(policies) == 1:  # it would crowd a panel of several results
                notes += _draw_context(ax, shown, part)
        ax.update_datalim([(ends[0], 0)])
        ax.set_xlim(ends)
        style.label_axis(ax.xaxis, x_label, x_unit, ends)
        style.label_axis(ax.yaxis, y_label, y_unit)
        ax.locator_params(nbins=6)
    style.shared_legend(drawn, own_figure=axes is None)
    style.add_notes(drawn, [*notes, *_curveless_note(policies)])
    return drawn


def _seen(shown: SimulatedPolicy, curve: Curve) -> Floats:
    """The lowest and the highest value of the series; under uncertainty, of its yearly bands."""
    values = shown.paths.filter([curve.series, *band_columns(curve.series)]).to_numpy()
    return np.array([np.nanmin(values), np.nanmax(values)])


def _levels(shown: SimulatedPolicy, curve: Curve) -> list[Level]:
    return reference_levels(shown.scenario.spec, shown.policy).get(curve.series, [])


def _ends(curves: list[tuple[SimulatedPolicy, Curve]]) -> tuple[float, float]:
    """Around the values that occur, and the levels that lie within one span of them."""
    seen = np.concatenate([_seen(shown, curve) for shown, curve in curves])
    span = max(np.ptp(seen), _LEAST_SPAN * abs(seen).max()) or 1
    levels = [level.value for shown, curve in curves for level in _levels(shown, curve)]
    near = [value for value in levels if seen.min() - span <= value <= seen.max() + span]
    low = min([seen.min(), *near]) - _MARGIN * span
    high = max([seen.max(), *near]) + _MARGIN * span
    return max(low, 0) if seen.min() >= 0 else low, high


def _curveless_note(policies: list[SimulatedPolicy]) -> list[str]:
    labels = []
    for shown in policies:
        drawn = {curve.control for curve in _curves(shown)}
        controls = shown.scenario.model.controls
        labels += [control.label for name, control in controls.items() if name not in drawn]
    reason = "as no curve describes how it is set"
    return style.left_out(list(dict.fromkeys(labels)), reason, "The plot of the policy shows it.")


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


def _draw_context(ax: Axes, shown: SimulatedPolicy, curve: Curve) -> list[str]:
    """The official rule, the levels and what is held. Gives the note on levels beyond the axis."""
    _draw_official(ax, shown, curve)
    beyond = []
    for level in _levels(shown, curve):
        if curve.x[0] <= level.value <= curve.x[-1]:
            draw_level(ax, level, is_upright=True)
        else:
            beyond.append(f"{level.label} at {quantity(level.value, curve.across.unit, 3)}")
    held = []
    for name, mean in curve.held.items():
        series = outputs(shown.scenario.model)[name]
        held.append(f"{series.label} at {quantity(mean, series.unit, 3)}")
    ax.set_title(literal(sentence_case(", ".join(held))), fontsize="small")
    return [f"Beyond the axis of {curve.across.label}: {listed(beyond)}."] if beyond else []


def _draw_years(ax: Axes, shown: SimulatedPolicy, curve: Curve, colour: str) -> None:
    """As dots; or along the axis, where dots would lie off the curve for no fault of the rule."""
    plan = _plan(shown, curve)
    seen = shown.paths[curve.series]
    is_uncertain = bool(shown.scenario.spec.uncertainty)
    if not (is_uncertain or plan.forecast or curve.held):
        settings = shown.paths[curve.control][plan.lag :]
        ax.plot(seen[: len(settings)], settings, "o", color=colour, markersize=3.5, label="Simulated years")
        return
    label = f"Simulated range, middle {BAND[1] - BAND[0]}%" if is_uncertain else "Simulated range"
    ax.axvspan(*_seen(shown, curve), color=colour, alpha=0.08, linewidth=0, label=label)
    label = "Mean of each year" if is_uncertain else "Each year"
    heights = np.full(len(seen), 0.025)  # as a share of the panel
    ax.plot(seen, heights, "|", color=colour, transform=ax.get_xaxis_transform(), label=label)


def _draw_official(ax: Axes, shown: SimulatedPolicy, curve: Curve) -> None:
    if rule := official_rule(shown.scenario):
        ends = curve.x[0], curve.x[-1]
        official = curve_between(shown.scenario.spec, curve, shown.policy | rule, shown.paths, ends)
        ax.plot(official.x, official.y, color=COLOURS[4], linewidth=1.2, label="Official rule")
