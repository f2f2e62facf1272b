"""MSY, MEY and the unfished state on figures that are already drawn."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from paretofish.equilibria.own_msy import steady_points
from paretofish.equilibria.restating import by_effort
from paretofish.errors import InputError
from paretofish.language.model import outputs
from paretofish.results.front import seed_of
from paretofish.results.meanings import Meaning, meaning
from paretofish.results.reading import names_result, read
from paretofish.results.result import Result
from paretofish.scenarios.policies import policy_table
from paretofish.scenarios.scenario import Scenario, load
from paretofish.scenarios.scoring import score
from paretofish.scenarios.spec import Spec
from paretofish.views.plots.page import Page
from paretofish.views.plots.panels import series_meaning, shown_on
from paretofish.views.plots.style import COLOURS, FRAMED, share_scales, shared_legend

_LOOKS = {"unfished": ("0.45", "s", ":"), "MSY": (COLOURS[1], "^", "-"), "MEY": (COLOURS[2], "D", "-.")}


def mark_reference_points(source: Result | Scenario | str | Path, axes: Any) -> list[Axes]:
    """Mark the unfished state, MSY and MEY on what `plot_fronts` or `plot_policy` drew.

    On a front, a marker shows what holding that point's efforts from year 1 would score, whether or not
    it meets the constraints. On yearly paths, a line shows the steady level. Where catches do not add up,
    as in the food web, MSY is where each fishery has its own largest steady harvest, given the others.

    Parameters
    ----------
    source
        The result that was drawn, its folder, or its scenario.
    axes
        The axes that the plot returned, or some of them. Those in other units stay unmarked.
    """
    if isinstance(source, str | Path) and names_result(source):
        source = read(source)
    scenario, seed = (source.scenario, seed_of(source)) if isinstance(source, Result) else (load(source), 1)
    spec = by_effort(scenario.spec)
    points = steady_points(scenario)
    points = points[points.index.isin(_LOOKS)]
    given: list[Axes] = list(np.ravel(axes))
    shown = {ax: [name for name, *_ in shown_on(ax)] for ax in given}
    series = [series_meaning(spec.model, name) for name in outputs(spec.model)]
    paths = [ax for ax in given if len(shown[ax]) == 1 and shown_on(ax)[0] in series]
    fronts = [ax for ax in given if len(shown[ax]) == 2 and _has_metrics(spec, shown_on(ax))]
    if not paths and not fronts:
        raise InputError(
            f"these axes show neither a front nor a policy in the units of {scenario.name}, so its reference "
            "points have no place on them."
        )
    lines = {label: line for ax in paths for label, line in _draw_levels(ax, points[shown[ax][0]]).items()}
    if lines and isinstance(page := paths[0].figure, Page):
        page.show_key(lines, "lower")
    elif lines:
        look: dict[str, Any] = {"ncols": 3, "frameon": False, "fontsize": "small"}
        paths[0].figure.legend(handles=lines.values(), loc="outside lower center", **look)
    for ax in fronts:
        metrics = [spec.metrics[name] for name in shown[ax]]
        for point, efforts in points[list(spec.model.controls)].iterrows():
            values = score(spec, policy_table(spec, efforts.to_dict()), metrics, seed).iloc[0]
            colour, marker, _ = _LOOKS[point]
            label = "No fishing" if point == "unfished" else f"Effort of {point}"
            ax.plot(*values[shown[ax]], marker, color=colour, markeredgecolor="black", zorder=6, label=label)
        if ax.get_legend():
            ax.legend(**FRAMED)
    if fronts and not fronts[0].get_legend():
        shared_legend(given, own_figure=True)
    share_scales(fronts)
    return given


def _has_metrics(spec: Spec, meanings: list[Meaning]) -> bool:
    return all(each[0] in spec.metrics and meaning(spec.metrics[each[0]]) == each for each in meanings)


def _draw_levels(ax: Axes, levels: pd.Series) -> dict[str, Line2D]:
    lines = {}
    for point, level in levels.dropna().items():
        if point != "unfished" or level != 0:
            colour, _, style = _LOOKS[point]
            label = "Unfished" if point == "unfished" else f"At {point}"
            lines[label] = ax.axhline(level, color=colour, linestyle=style, linewidth=1, label=label)
            low, high = ax.get_ylim()
            ax.set_ylim(min(low, 1.05 * level), max(high, 1.05 * level))
    return lines
