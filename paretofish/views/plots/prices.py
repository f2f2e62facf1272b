"""Shadow prices: those of the states over the years, and the parameters that matter most."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, SymLogNorm
from matplotlib.ticker import MaxNLocator

from paretofish.analysis.prices.shadow_prices import ShadowPrices, State
from paretofish.errors import InputError
from paretofish.simulation.pairing import CLEAR
from paretofish.units import in_words, sentence_case
from paretofish.views.plots import style
from paretofish.views.plots.style import COLOURS, ERROR_BARS, ERROR_LOOK, literal
from paretofish.views.words.prices import MOST_PARAMETERS, effects_of_one_percent, priced_states, subject_of

_MOST_STATES = 8
_MOST_LINES = 16  # of one state variable: more values are drawn as a map
_WIDE = 30  # times the median size of a price: a map that reaches further has logarithmic colours
_WIDEST = 1000  # the median counts as at least the largest price over this, which keeps the ticks few


def plot_shadow_prices(prices: ShadowPrices, axes: Any = None, *, ax: Axes | None = None) -> list[Axes]:
    """Draw the price of each state variable by year, and then the effect of 1% more of the main parameters.

    Under uncertainty, bands and error bars reach two standard errors each way.

    Parameters
    ----------
    prices
        What `shadow_prices` gave.
    axes, ax
        Where to draw, one for each panel. By default, a new figure.
    """
    axes = style.axes_or_ax(axes, ax)
    style.check_drawable(prices, ShadowPrices, "shadow_prices")
    priced = priced_states(prices)
    states = priced[:_MOST_STATES]
    effects = _main_effects(prices)
    count = len(states) + (not effects.empty)
    if not count:
        raise InputError(
            "no state or parameter has a price here, so there is nothing to draw. Print the prices."
        )
    drawn = style.panel_axes(axes, count, size=(4.8, 3.4) if count > 1 else None)
    for own, state in zip(drawn, states, strict=False):
        _draw_state(own, prices, state)
    objective = prices.spec.objectives[0]
    if not effects.empty:
        errors = (
            0.01 * CLEAR * effects["price_se"] * effects["value"].abs() if "price_se" in effects else None
        )
        places = -np.arange(len(effects))
        colours = np.where(effects["effect"] > 0, COLOURS[0], COLOURS[1]).tolist()
        drawn[-1].barh(places, effects["effect"], 0.7, color=colours, xerr=errors, error_kw=ERROR_LOOK)
        drawn[-1].set_yticks(places, [literal(name) for name in effects.index], fontsize="small")
        drawn[-1].axvline(0, color="0.3", linewidth=0.8)
        drawn[-1].grid(False, axis="y")
        drawn[-1].set_title("1% more of a parameter")
        style.label_axis(drawn[-1].xaxis, f"change in {objective.label}", objective.unit)

    notes = [f"Shadow prices of {subject_of(prices)}, in {objective.label}."]
    if states and prices.is_in_current_money:
        notes.append("Those of states are in each year's own money.")
    if prices.spec.uncertainty:
        notes.append(f"{ERROR_BARS}.")
    notes += style.left_out(
        [state.name for state in prices.variables if state not in priced], "as worth nothing"
    )
    notes += style.left_out([state.name for state in priced[_MOST_STATES:]])
    style.add_notes(drawn, notes)
    return drawn


def has_figure(prices: ShadowPrices) -> bool:
    return bool(priced_states(prices)) or not _main_effects(prices).empty


def _main_effects(prices: ShadowPrices) -> pd.DataFrame:
    effects = effects_of_one_percent(prices)
    return effects[effects["effect"].abs() > 0][:MOST_PARAMETERS]


def _draw_state(ax: Axes, prices: ShadowPrices, state: State) -> None:
    values = prices.states[state.columns]
    years = values.index.to_numpy()
    unit = prices.state_units[state.columns[0]]
    ax.set_title(literal(sentence_case(in_words(state.name))))
    style.label_years(ax)
    if len(state.columns) > _MOST_LINES:
        _draw_map(ax, values, unit)
        return
    is_array = len(state.columns) > 1
    shades = colormaps["viridis"](np.linspace(0, 0.9, len(state.columns))) if is_array else COLOURS
    for column, label, shade in zip(state.columns, state.labels, shades, strict=False):
        ax.plot(years, values[column], color=shade, label=label, marker="o" if len(years) == 1 else "")
        if column in prices.states_se:
            spread = CLEAR * prices.states_se[column]
            ax.fill_between(
                years, values[column] - spread, values[column] + spread, color=shade, alpha=0.2, lw=0
            )
    if is_array:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="x-small", frameon=False, handlelength=1)
    ax.axhline(0, color="0.3", linewidth=0.8)
    style.label_axis(ax.yaxis, "price", unit)


def _draw_map(ax: Axes, values: pd.DataFrame, unit: str) -> None:
    """A tonne of larvae can be worth a thousand of adults, whose prices a linear scale would hide."""
    sizes = abs(values.to_numpy())
    reach = np.nanmax(sizes)
    usual = max(np.median(sizes[sizes > 0]), reach / _WIDEST)
    is_wide = reach > _WIDE * usual
    colours = Normalize(-reach, reach)
    if is_wide:
        colours = SymLogNorm(10 ** np.floor(np.log10(usual)), vmin=-reach, vmax=reach)
    extent = values.index[0] - 0.5, values.index[-1] + 0.5, 0.5, len(values.columns) + 0.5
    look: dict[str, Any] = {"cmap": "RdBu", "norm": colours, "interpolation": "nearest"}
    image = ax.imshow(values.T, aspect="auto", origin="lower", extent=extent, **look)
    ax.set_ylabel("Place in the array")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.grid(False)
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.04, 1)))
    style.label_axis(bar.ax.yaxis, "price", unit, [1 if is_wide else reach])
    if is_wide:  # powers of ten share no scale and no number of decimals
        bar.ax.yaxis.set_major_formatter("{x:,.10g}")
