"""The table of `reference_points` as a figure."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from paretofish.analysis.reference_points.msy import total_profits
from paretofish.analysis.reference_points.steady_states import SteadyStates, by_effort
from paretofish.errors import InputError
from paretofish.model.model import Model, outputs
from paretofish.model.roles import Kind
from paretofish.scenario.scenario import Scenario, load
from paretofish.units import sentence_case
from paretofish.views.plots import style
from paretofish.views.plots.reference_points import LOOKS

_MAX_PANELS = 12
_BEYOND = 1.2  # times the largest effort of a point: where a curve ends
_CURVE_POINTS = 200


def plot_reference_points(
    scenario: Scenario | str | Path, points: pd.DataFrame, axes: Any = None, *, ax: Axes | None = None
) -> list[Axes]:
    """Draw the profit, the harvests and the stocks in each steady state of `reference_points`.

    With one control, the points lie on curves of the steady state against that control. With several, each
    point has a bar in each panel.

    Parameters
    ----------
    scenario, points
        What `reference_points` was given, and the table that it gave.
    axes, ax
        Where to draw, one for each panel. By default, a new figure.
    """
    axes = style.axes_or_ax(axes, ax)
    spec = by_effort(load(scenario).spec)
    model = spec.model
    style.check_drawable(points, pd.DataFrame, "reference_points")
    if list(points.columns) != list(outputs(model)):
        raise InputError(
            f"these are not the points of {spec.keys.name}. Give what `reference_points` returned."
        )
    names = _drawn_series(model)
    control, *other_controls = model.controls
    if other_controls:
        names = [*model.controls, *names]
    drawn = style.panel_axes(axes, len(names[:_MAX_PANELS]))
    if other_controls:
        for panel, name in zip(drawn, names, strict=False):
            _draw_bars(panel, model, points[name])
    else:
        top = min(
            _BEYOND * points[control].max() or model.controls[control].max, model.controls[control].ceiling
        )
        curves = SteadyStates(spec)(np.linspace(0, top, _CURVE_POINTS)[:, None])
        for panel, name in zip(drawn, names, strict=False):
            _draw_curve(panel, model, curves[[control, name]], points)
        style.shared_legend(drawn, own_figure=axes is None)
    style.add_notes(drawn, style.left_out([outputs(model)[name].label for name in names[_MAX_PANELS:]]))
    return drawn


def _drawn_series(model: Model) -> list[str]:
    roles = model.roles
    harvests = [name for elements in roles.summands(Kind.HARVEST) for name in elements]
    stocks = roles.series(Kind.SSB) or roles.series(Kind.BIOMASS)
    own_stocks = [name for name in stocks if not roles.of(name).is_total]
    return [*total_profits(model), *harvests, *(own_stocks or stocks)]


def _draw_bars(ax: Axes, model: Model, values: pd.Series) -> None:
    colours = [LOOKS[point].colour if point in LOOKS else "0.75" for point in values.index]
    ax.barh([style.literal(_title(point)) for point in values.index], values, height=0.6, color=colours)
    ax.invert_yaxis()
    ax.grid(axis="y", visible=False)
    ax.axvline(0, color="0.3", linewidth=0.6)
    series = outputs(model)[str(values.name)]
    style.label_axis(ax.xaxis, series.label, series.unit, values)
    ax.locator_params(axis="x", nbins=5)


def _draw_curve(ax: Axes, model: Model, curve: pd.DataFrame, points: pd.DataFrame) -> None:
    """`curve` has the control, and then a series."""
    control, name = curve.columns
    ax.plot(curve[control], curve[name], color="0.3", linewidth=1.2, label="Under a constant control")
    for point, row in points[points.index.isin(LOOKS)].iterrows():
        look = LOOKS[point]
        marks: dict[str, Any] = {"color": look.colour, "markeredgecolor": "black", "zorder": 6}
        ax.plot(row[control], row[name], look.marker, label=_title(point), **marks)
    for axis, shown in ((ax.xaxis, control), (ax.yaxis, name)):
        style.label_axis(axis, outputs(model)[shown].label, outputs(model)[shown].unit)
    ax.locator_params(nbins=6)


def _title(point: Any) -> str:
    return sentence_case(str(point))
