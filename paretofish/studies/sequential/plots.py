"""The map of open fisheries, and simulated paths as bands."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from paretofish.errors import InputError, unknown
from paretofish.model.model import outputs
from paretofish.models.sequential import MODEL
from paretofish.simulation.paths import BAND
from paretofish.studies.sequential.planner import COSTS
from paretofish.views.words.parameters import parameter_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN = (
    "coastal_driftnet_effort",
    "coastal_trapnet_effort",
    "river_effort",
    "salmon_smolts",
    "commercial_profit",
    "angler_benefit",
)
_SEVERAL = "several steady states"
_COMMON = (  # each of these has the same colour on every map
    "coastal trapnet + river",
    "coastal driftnet + river",
    "coastal driftnet + coastal trapnet + river",
    "river + offshore driftnet",
    "river + offshore longline",
    "river + offshore driftnet + offshore longline",
)


def plot_cost_map(table: pd.DataFrame, axes: Any = None, *, ax: "Axes | None" = None) -> "Axes":
    """Colour a plane of two costs by the fisheries that are open.

    Parameters
    ----------
    table
        From `cost_map` with two costs.
    axes, ax
        Where to draw. By default, on a new figure.
    """
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    from paretofish.views.plots import style

    costs = [column for column in table.columns if column in COSTS and table[column].nunique() > 1]
    if len(costs) != 2:
        raise InputError(f"the table varies {len(costs)} costs. Give one from `cost_map` that varies two.")
    regimes = table.groupby(costs)["open"].agg(_regime)
    codes, names = pd.factorize(regimes, sort=True)
    grid = pd.Series(codes, regimes.index).unstack(costs[0])
    palette = dict(zip(_COMMON, style.COLOURS, strict=False)) | {_SEVERAL: "0.8"}
    colours = [palette.get(name, colormaps["tab20b"](7 * i % 20)) for i, name in enumerate(names)]

    (ax,) = style.panel_axes(style.axes_or_ax(axes, ax), 1, size=(6.0, 5.4))
    colour_map = ListedColormap(colours)
    ax.pcolormesh(grid.columns, grid.index, grid, cmap=colour_map, vmin=-0.5, vmax=len(names) - 0.5)
    for axis, cost in zip((ax.xaxis, ax.yaxis), costs, strict=True):
        style.label_axis(axis, *parameter_words(MODEL, cost), table[cost])
    ax.set(xlim=grid.columns[[0, -1]], ylim=grid.index[[0, -1]])
    patches = [Patch(color=colour, label=name) for colour, name in zip(colours, names, strict=True)]
    ax.legend(handles=patches, loc="upper center", bbox_to_anchor=(0.5, -0.14), frameon=False)
    return ax


def _regime(open_fisheries: pd.Series) -> str:
    return open_fisheries.iloc[0].replace("_", " ") if open_fisheries.nunique() == 1 else _SEVERAL


def plot_bands(
    paths: pd.DataFrame, series: Sequence[str] = _SHOWN, axes: Any = None, *, ax: "Axes | None" = None
) -> list["Axes"]:
    """Draw the mean and the middle 90% of simulated paths, a panel a series.

    Parameters
    ----------
    paths
        From `FeedbackPolicy.simulate`.
    series
        The efforts and series to draw.
    axes, ax
        Where to draw, one for each series. By default, on a new figure.
    """
    from paretofish.views.plots import style

    quantities = outputs(MODEL)
    names = [series] if isinstance(series, str) else list(series)
    banded = [name for name in quantities if f"{name}_q{BAND[0]}" in paths]
    for name in names:
        if name not in banded:
            raise unknown("series with a band", name, banded)
    if not names:
        raise InputError("series is empty. Name at least one.")
    axes = style.axes_or_ax(axes, ax)
    panels = style.panel_axes(axes, len(names), size=(4.4, 3.8))
    for ax, name in zip(panels, names, strict=True):
        band = [paths[f"{name}_q{percent}"] for percent in BAND]
        colour = style.COLOURS[0]
        ax.plot(paths["year"], paths[name], color=colour, label="Mean")
        ax.fill_between(
            paths["year"], *band, color=colour, alpha=0.2, linewidth=0, label="Middle 90% of paths"
        )
        style.label_axis(ax.yaxis, quantities[name].label, quantities[name].unit, np.ravel(band))
        ax.update_datalim([(paths["year"].iloc[0], 0)])  # or a negligible spread would fill the panel
        style.label_years(ax)
        style.tidy(ax)
    style.shared_legend(panels, own_figure=axes is None)
    return panels
