"""MSY, MEY and the unfished state on figures that are already drawn."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from paretofish.analysis.reference_points.golden_rule import OPTIMAL
from paretofish.analysis.reference_points.msy import reference_points
from paretofish.analysis.reference_points.open_access import OPEN_ACCESS
from paretofish.analysis.reference_points.steady_states import by_effort
from paretofish.errors import InputError
from paretofish.model.model import outputs
from paretofish.results.front import seed_of
from paretofish.results.meanings import Meaning, meaning
from paretofish.results.reading import names_result, read
from paretofish.results.result import Result
from paretofish.scenario.policies import policy_table
from paretofish.scenario.scenario import Scenario, load
from paretofish.scenario.spec import Spec
from paretofish.simulation.scoring import score
from paretofish.views.plots import style
from paretofish.views.plots.page import Page
from paretofish.views.plots.style import COLOURS, FRAMED, UNFRAMED, series_meaning, shown_on


class _Look(NamedTuple):
    colour: str
    marker: str
    marker_label: str
    line: Any
    line_label: str


LOOKS = {
    "unfished": _Look("0.45", "s", "No fishing", ":", "Unfished"),
    "MSY": _Look(COLOURS[1], "^", "Effort of MSY", "-", "At MSY"),
    "MEY": _Look(COLOURS[2], "D", "Effort of MEY", "-.", "At MEY"),
    OPTIMAL: _Look(COLOURS[3], "P", "Effort of the golden rule", "--", "At the golden rule"),
    OPEN_ACCESS: _Look(COLOURS[4], "X", "Effort of open access", (0, (1, 1, 4, 1, 1, 3)), "At open access"),
}


def mark_reference_points(
    source: Result | Scenario | str | Path, axes: Any, *, economic: bool = False
) -> list[Axes]:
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
    economic
        Also mark the steady states of the golden rule and of open access.
    """
    if isinstance(source, str | Path) and names_result(source):
        source = read(source)
    scenario = source.scenario if isinstance(source, Result) else load(source)
    seed = seed_of(source) if isinstance(source, Result) else 1
    spec = by_effort(scenario.spec)
    points = reference_points(scenario, economic=economic)
    points = points[points.index.isin(LOOKS)]
    drawn: list[Axes] = list(np.ravel(axes))
    series = [series_meaning(spec.model, name) for name in outputs(spec.model)]
    paths = [ax for ax in drawn if len(shown_on(ax)) == 1 and shown_on(ax)[0] in series]
    fronts = [ax for ax in drawn if len(shown_on(ax)) == 2 and _has_metrics(spec, shown_on(ax))]
    if not paths and not fronts:
        raise InputError(
            f"these axes show neither a front nor a policy in the units of {scenario.name}, so its reference "
            "points have no place on them."
        )
    _mark_paths(paths, points)
    for ax in fronts:
        _mark_front(ax, points, spec, seed)
    if fronts and not fronts[0].get_legend():
        style.shared_legend(drawn, own_figure=bool(fronts[0].figure.legends))
    style.share_scales(fronts)
    return drawn


def _has_metrics(spec: Spec, meanings: list[Meaning]) -> bool:
    own_meanings = [meaning(spec.metrics[name]) for name, *_ in meanings if name in spec.metrics]
    return own_meanings == meanings


def _mark_front(ax: Axes, points: pd.DataFrame, spec: Spec, seed: int) -> None:
    names = [name for name, *_ in shown_on(ax)]
    metrics = [spec.metrics[name] for name in names]
    for point, efforts in points[list(spec.model.controls)].iterrows():
        x, y = score(spec, policy_table(spec, efforts.to_dict()), metrics, seed).iloc[0][names]
        look = LOOKS[point]
        label = look.marker_label
        ax.plot(x, y, look.marker, color=look.colour, markeredgecolor="black", zorder=6, label=label)
    if ax.get_legend():
        ax.legend(**FRAMED)


def _mark_paths(drawn: list[Axes], points: pd.DataFrame) -> None:
    lines = {}
    for ax in drawn:
        series, *_ = shown_on(ax)[0]
        for point, level in points[series].dropna().items():
            if point == "unfished" and level == 0:
                continue
            look = LOOKS[point]
            label = look.line_label
            lines[label] = ax.axhline(level, color=look.colour, linestyle=look.line, linewidth=1, label=label)
            low, high = ax.get_ylim()
            ax.set_ylim(min(low, 1.05 * level), max(high, 1.05 * level))
    if not lines:
        return
    figure = drawn[0].figure
    if isinstance(figure, Page):
        figure.add_to_key(lines)
    else:
        figure.legend(handles=lines.values(), loc="outside lower center", ncols=3, **UNFRAMED)
