"""The shape of a policy's harvest rules."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from paretofish.deciding.status_quo import official_rule
from paretofish.errors import InputError
from paretofish.language.model import outputs
from paretofish.results.levels import reference_levels
from paretofish.results.reading import Results
from paretofish.results.rule_curves import Curve, rule_curves
from paretofish.scenarios.controls import Plan
from paretofish.scenarios.simulation import BAND
from paretofish.units import quantity, sentence_case
from paretofish.views.plots.levels import draw_level
from paretofish.views.plots.paths import Followed, followed_policies
from paretofish.views.plots.style import (
    COLOURS,
    LINES,
    axes_from,
    given_or_new,
    label_axis,
    literal,
    shared_legend,
    tidy,
)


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
    axes = axes_from(axes, ax)
    followed = followed_policies(results, policy)
    panels: dict[tuple[str, ...], list[tuple[int, Curve]]] = {}
    for number, each in enumerate(followed):
        for curve in _curves(each):
            seen = f"{_plan(each, curve).seen} {curve.across.label}"
            key = seen, curve.across.unit, curve.up.label, curve.up.unit
            panels.setdefault(key, []).append((number, curve))
    drawn = given_or_new(axes, len(panels), size=None if len(panels) == 1 else (4.6, 3.6))
    for panel, ((seen, unit, label, own_unit), curves) in zip(drawn, panels.items(), strict=True):
        for number, curve in curves:
            look: dict[str, Any] = {"color": COLOURS[number % len(COLOURS)], "linewidth": 1.8}
            name = literal(followed[number].label)
            panel.plot(curve.x, curve.y, LINES[number % len(LINES)], label=name, **look)
        if len(followed) == 1:
            _draw_context(panel, followed[0], curves[0][1])
        panel.update_datalim([(curves[0][1].x[0], 0)])
        panel.margins(x=0)
        label_axis(panel.xaxis, seen, unit, panel.xaxis.get_data_interval())
        label_axis(panel.yaxis, label, own_unit, panel.yaxis.get_data_interval())
        tidy(panel)
    shared_legend(drawn, own_figure=axes is None)
    return drawn


def _curves(followed: Followed) -> list[Curve]:
    spec = followed.scenario.spec
    if curves := rule_curves(spec, followed.policy, followed.paths):
        return curves
    has_rule = any(plan.rule for plan in spec.decisions.plans)
    reason = (
        "its rules have a memory, or see no series" if has_rule else "none of its controls follows a rule"
    )
    raise InputError(
        f"{followed.scenario.name} has no rule's shape to draw: {reason}. Draw the policy instead."
    )


def _plan(followed: Followed, curve: Curve) -> Plan:
    return next(plan for plan in followed.scenario.spec.decisions.plans if plan.name == curve.control)


def _draw_context(ax: Axes, followed: Followed, curve: Curve) -> None:
    """What would crowd a panel of several results."""
    spec = followed.scenario.spec
    _draw_years(ax, followed, curve)
    _draw_official(ax, followed, curve)
    for level in reference_levels(spec, followed.policy).get(curve.series, ()):
        if level.value <= curve.x[-1]:
            draw_level(ax, level, is_upright=True)
    about = outputs(spec.model)
    held = [
        f"{about[name].label} at {quantity(mean, about[name].unit, 3)}" for name, mean in curve.held.items()
    ]
    ax.set_title(literal(sentence_case(", ".join(held))), fontsize="small")


def _draw_years(ax: Axes, followed: Followed, curve: Curve) -> None:
    paths = followed.paths
    plan = _plan(followed, curve)
    is_uncertain = followed.scenario.spec.uncertainty
    if is_uncertain or plan.forecast or curve.held:  # dots would lie off the curve, for no fault of the rule
        seen = paths[[f"{curve.series}_q{percent}" for percent in BAND] if is_uncertain else [curve.series]]
        label = f"Simulated range, middle {BAND[1] - BAND[0]}%" if is_uncertain else "Simulated range"
        ends = np.nanmin(seen), np.nanmax(seen)
        ax.axvspan(*ends, color=COLOURS[0], alpha=0.1, linewidth=0, label=label)
    else:
        years = paths[curve.series][: len(paths) - plan.lag], paths[curve.control][plan.lag :]
        ax.plot(*years, "o", color="black", markersize=3.5, label="Simulated years")


def _draw_official(ax: Axes, followed: Followed, curve: Curve) -> None:
    spec = followed.scenario.spec
    agreed = official_rule(followed.scenario)
    if not agreed:
        return
    for each in rule_curves(spec, followed.policy | agreed, followed.paths):
        if (each.control, each.series) == (curve.control, curve.series):
            x = np.union1d(each.x, curve.x)  # as far as the other curve
            ax.plot(x, np.interp(x, each.x, each.y), color=COLOURS[4], linewidth=1.2, label="Official rule")
