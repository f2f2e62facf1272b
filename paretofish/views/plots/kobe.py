"""The Kobe plot: each stock's size and fishing pressure, against their levels at MSY."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from paretofish.analysis.reference_points.msy import PROXY_SHARE, stock_targets
from paretofish.errors import InputError, warn
from paretofish.model.roles import TOTAL, Kind
from paretofish.results.reading import Results
from paretofish.scenario.scenario import Scenario
from paretofish.simulation.paths import BAND
from paretofish.units import in_words, listed, sentence_case
from paretofish.views.plots import style
from paretofish.views.plots.paths import SimulatedPolicy, band_columns, simulate_policies

_GREEN = "#CDE8D0"
_YELLOW = "#FBF3C4"
_ORANGE = "#FBDDB5"
_RED = "#F2BDB8"
_STATED = {Kind.MSY_BTRIGGER: "SSB / MSY Btrigger (the scenario's)", Kind.FMSY: "F / Fmsy (the scenario's)"}
_AT_MSY = {Kind.MSY_BTRIGGER: "SSB / SSB at MSY (steady state)", Kind.FMSY: "F / Fmsy (steady state)"}
_AT_PROXY = {
    Kind.MSY_BTRIGGER: f"SSB / SSB at B{PROXY_SHARE:.0%} (proxy for MSY)",
    Kind.FMSY: f"F / F at B{PROXY_SHARE:.0%} (proxy for MSY)",
}
_START: dict[str, Any] = {"marker": "o", "color": "white", "markersize": 8, "linestyle": ""}
_END: dict[str, Any] = {"marker": "s", "color": "black", "markersize": 7, "linestyle": ""}
_BARS: dict[str, Any] = {"color": "0.2", "linewidth": 0.9}


class _Ratio(NamedTuple):
    """A series, and the level by which it is divided."""

    series: str
    level: Any  # a number, or one for each year
    label: str


class _Track(NamedTuple):
    """One stock under the policy with this number."""

    number: int
    ssb: _Ratio
    f: _Ratio


def plot_kobe(
    results: Results, policy: int | None = None, axes: Any = None, *, ax: Axes | None = None
) -> list[Axes]:
    """Draw a policy's years as SSB and F over their levels at MSY, a panel a stock.

    The levels are a stock's `msy_btrigger` and `fmsy` where the scenario has them, and otherwise those of
    the steady state at MSY. If that lies at the edge of a collapse, the steady state with 40% of the
    unfished SSB stands in for it. The axes say which. Under uncertainty the years are means, and bars hold
    the middle 90% of the replicates in the last.

    Parameters
    ----------
    results
        One result, or several to draw together; or their folders.
    policy
        The policy's id, for one result. By default, the one that `compare` shows.
    axes, ax
        Where to draw: one for each stock, or the only one. By default, a new figure.
    """
    axes = style.axes_or_ax(axes, ax)
    policies = simulate_policies(results, policy)
    panels: dict[tuple[str, str, str], list[_Track]] = {}
    undrawn = []
    for number, shown in enumerate(policies):
        by_stock = _ratios(shown.scenario)
        undrawn += [in_words(stock) for stock in _all_stocks(shown.scenario) if stock not in by_stock]
        for stock, ratios in by_stock.items():
            track = _Track(number, ssb=ratios[Kind.MSY_BTRIGGER], f=ratios[Kind.FMSY])
            panels.setdefault((stock, track.ssb.label, track.f.label), []).append(track)
    size = (5.6, 4.8) if len(panels) == 1 else (4.2, 3.9)
    drawn = style.panel_axes(axes, len(panels), has_grid=False, size=size)
    for ax, ((stock, x_label, y_label), tracks) in zip(drawn, panels.items(), strict=True):
        for track in tracks:
            _draw_track(ax, policies[track.number], track)
        ax.set(xlabel=x_label, ylabel=y_label)
        ax.set_title(style.literal(sentence_case(in_words(stock))), fontsize="medium")
    furthest = np.nanmax([ax.dataLim.max for ax in drawn], axis=0)
    right, top = np.fmax(2.0, 1.08 * furthest)
    for ax in drawn:
        _draw_quadrants(ax, right, top)
    style.shared_legend(drawn, axes is None, _key(policies))
    reason = "for lack of an SSB, an F or their levels at MSY"
    style.add_notes(drawn, style.left_out(list(dict.fromkeys(undrawn)), reason))
    return drawn


def _all_stocks(scenario: Scenario) -> list[str]:
    roles = scenario.model.roles
    sizes = [*roles.series(Kind.SSB), *roles.series(Kind.BIOMASS)]
    fished = [roles.of(name) for name in [*sizes, *scenario.model.controls]]
    return [role.stock for role in fished if role.stock not in ("", TOTAL)]


def _ratios(scenario: Scenario) -> dict[str, dict[Kind, _Ratio]]:
    """By stock: its SSB and its F, under the kinds of their levels."""
    stocks = _stocks(scenario)
    ratios = {stock: _stated_ratios(scenario, series) for stock, series in stocks.items()}
    if any(len(stated) < 2 for stated in ratios.values()):
        targets = stock_targets(scenario, [series[Kind.MSY_BTRIGGER] for series in stocks.values()])
        for stock, series in stocks.items():
            if target := targets.get(series[Kind.MSY_BTRIGGER]):
                labels = _AT_PROXY if target.is_proxy else _AT_MSY
                for kind, name in series.items():
                    ratios[stock].setdefault(kind, _Ratio(name, target.steady[name], labels[kind]))
    lacking = [stock or "its stock" for stock, pair in ratios.items() if len(pair) < 2]
    if lacking:
        problem = (
            f"{scenario.name} has no Kobe plot of {listed(lacking)}: no MSY, and no proxy for it, lies clear "
            "of a collapse. Give each stock an fmsy and an msy_btrigger, or draw the policy instead."
        )
        if len(lacking) == len(stocks):
            raise InputError(problem)
        warn(problem)
    return {stock: pair for stock, pair in ratios.items() if len(pair) == 2}


def _stocks(scenario: Scenario) -> dict[str, dict[Kind, str]]:
    """By stock: its two series, under the kinds of their levels."""
    roles = scenario.model.roles
    stocks = {}
    for ssb in roles.series(Kind.SSB):
        stock = roles.of(ssb).stock
        # A multiple of F serves too, since only the ratio is drawn.
        f = roles.find(Kind.F, stock) or roles.find(Kind.F_MULTIPLIER, stock)
        if f:
            stocks[stock] = {Kind.MSY_BTRIGGER: ssb, Kind.FMSY: f}
    if not stocks:
        raise InputError(
            f"{scenario.name} has no Kobe plot: that needs a stock's SSB and its F, named as herring_ssb and "
            f"herring_f are, and the model {scenario.model.name} has no such pair. Draw the policy instead."
        )
    return stocks


def _stated_ratios(scenario: Scenario, series: dict[Kind, str]) -> dict[Kind, _Ratio]:
    """To the levels that the scenario gives. An Fmsy is no level for a multiple of F."""
    ratios = {}
    for kind, name in series.items():
        if parameter := scenario.model.roles.levels(name).get(kind):
            levels = scenario.spec.inputs.by_year(parameter)
            if levels.ndim == 1 and levels.all():
                ratios[kind] = _Ratio(name, levels, _STATED[kind])
    return ratios


def _draw_track(ax: Axes, shown: SimulatedPolicy, track: _Track) -> None:
    def path(ratio: _Ratio) -> Any:
        return (shown.paths[ratio.series] / ratio.level).to_numpy()

    def last_band(ratio: _Ratio) -> Any:
        return shown.paths[band_columns(ratio.series)].div(ratio.level, axis=0).iloc[-1]

    x = path(track.ssb)
    y = path(track.f)
    colour = style.colour(track.number)
    label = style.literal(shown.label)
    ax.plot(x, y, ".-", color=colour, linewidth=1, markersize=4, label=label, clip_on=False)
    if shown.scenario.spec.uncertainty:  # a cross of two bars
        across = [*last_band(track.ssb), np.nan, x[-1], x[-1]]
        up = [y[-1], y[-1], np.nan, *last_band(track.f)]
        ax.plot(across, up, **_BARS)
    ax.plot(x[0], y[0], clip_on=False, markeredgecolor=colour, zorder=3, **_START)
    ax.plot(x[-1], y[-1], clip_on=False, markeredgecolor=colour, zorder=3, **_END)


def _draw_quadrants(ax: Axes, right: float, top: float) -> None:
    for x, y, colour in ((1, 0, _GREEN), (0, 0, _YELLOW), (1, 1, _ORANGE), (0, 1, _RED)):
        width = right - 1 if x else 1
        height = top - 1 if y else 1
        ax.add_patch(Rectangle((x, y), width, height, facecolor=colour, linewidth=0, zorder=0))
    ax.axvline(1, color="0.3", linewidth=0.8, zorder=1)
    ax.axhline(1, color="0.3", linewidth=0.8, zorder=1)
    ax.set(xlim=(0, right), ylim=(0, top))


def _key(policies: list[SimulatedPolicy]) -> dict[str, Line2D]:
    """The start and the end are dated, where all policies agree on the year."""
    prefix = "year " if policies[0].scenario.spec.keys.first_year == 1 else ""
    key = {}
    for word, row, look in (("Start", 0, _START), ("End", -1, _END)):
        year, *other_years = {int(shown.paths["year"].iloc[row]) for shown in policies}
        label = word if other_years else f"{word}, {prefix}{year}"
        key[label] = Line2D([], [], markeredgecolor="0.3", **look)
    if any(shown.scenario.spec.uncertainty for shown in policies):
        key[f"Middle {BAND[1] - BAND[0]}% of replicates at the end"] = Line2D([], [], **_BARS)
    return key
