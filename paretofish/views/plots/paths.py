"""A policy's controls, harvests and stocks over time."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from paretofish.errors import InputError, unknown
from paretofish.model.model import Model, extras, outputs
from paretofish.model.roles import TOTAL, Kind
from paretofish.results.front import (
    front_holding,
    meets_constraints,
    policy_name,
    policy_rows,
    seed_of,
    size_of,
)
from paretofish.results.levels import Level, LevelKind, LevelRole, reference_levels
from paretofish.results.meanings import Meaning
from paretofish.results.points import PointKind, compared_points
from paretofish.results.reading import Results, as_results
from paretofish.results.result import distinct_titles
from paretofish.results.rounding import denoised
from paretofish.scenario.scenario import Scenario
from paretofish.simulation.paths import BAND, simulate_paths
from paretofish.views.plots import style
from paretofish.views.plots.style import COLOURS, literal, series_meaning
from paretofish.views.words.results import MISSES

_MAX_PANELS = 18
_BAND_MEANS = f"Middle {BAND[1] - BAND[0]}% of replicates (line: mean)"
_LEVEL_COLOURS = {LevelKind.LIMIT: "#B2182B", LevelKind.TRIGGER: "0.2", LevelKind.TARGET: "#1B7837"}
_LEVEL_DASHES = {  # so that those of one series differ in grey print too
    Kind.BLIM: (6, 2),
    Kind.FLIM: (6, 2),
    Kind.BPA: (1, 1.5),
    Kind.MSY_BTRIGGER: (3, 2),
    Kind.FMSY: (3, 2),
    LevelRole.RULE_TRIGGER: (6, 2, 1, 2),
    LevelRole.RULE_CLOSURE: (6, 2, 1, 2, 1, 2),
    LevelRole.FLOOR: (2, 2),
    LevelRole.CEILING: (10, 2),
    LevelRole.RISK: (10, 2, 2, 2),
    LevelRole.CONDITION: (1, 3),
}
_WHY_SHOWN = {PointKind.LARGEST_SUM: "largest NPV sum", PointKind.MEDIAN: "middle of the front"}


class SimulatedPolicy(NamedTuple):
    """One policy of a result, and its paths in the form that `simulate` gives."""

    label: str
    scenario: Scenario
    policy: dict[str, float]
    paths: pd.DataFrame


def plot_policy(
    results: Results,
    policy: int | None = None,
    axes: Any = None,
    *,
    series: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> list[Axes]:
    """Draw a policy over time, a panel for each control, each stock and each of the model's main series.

    Under uncertainty, lines are means and bands hold the middle 90% of the replicates. Level lines show
    reference points such as Blim, constraints, and a rule's trigger. A series that results give in different
    units gets a panel for each. Unless `series` is given, a note names the series that are not drawn.

    Parameters
    ----------
    results
        One result, or several to draw together; or their folders.
    policy
        The policy's id, for one result. By default, the one that `compare` shows.
    axes, ax
        Where to draw: one for each panel, or the only one. By default, a new figure.
    series
        The controls and series to draw, in this order.
    """
    policies = simulate_policies(results, policy)
    models = {shown.label: shown.scenario.model for shown in policies}
    paths = {shown.label: shown.paths for shown in policies}
    levels = {shown.label: reference_levels(shown.scenario.spec, shown.policy) for shown in policies}
    names = chosen_series(list(models.values()), series)
    drawn = draw_paths(models, paths, style.axes_or_ax(axes, ax), names, levels)
    if not names:
        style.add_notes(drawn, _undrawn_note(list(models.values())))
    return drawn


def _usual_series(models: list[Model]) -> list[str]:
    """The controls, the main series and each stock's size. Where there are too many, the stocks stay."""
    controls = [name for model in models for name in model.controls]
    main = [name for model in models for name in model.shown]
    stocks = [name for model in models for name in _stock_sizes(model)]
    kept = list(dict.fromkeys([*stocks, *controls, *main]))[:_MAX_PANELS]
    return [name for name in dict.fromkeys([*controls, *main, *stocks]) if name in kept]


def _stock_sizes(model: Model) -> list[str]:
    """One series for each stock: the one that the model shows, or else its SSB, or else its biomass."""
    sizes = [*model.roles.series(Kind.SSB), *model.roles.series(Kind.BIOMASS)]
    by_stock: dict[str, str] = {}
    for name in sorted(sizes, key=lambda name: name not in model.shown):
        by_stock.setdefault(model.roles.of(name).stock, name)
    return [name for stock, name in by_stock.items() if stock != TOTAL]


def _undrawn_note(models: list[Model]) -> list[str]:
    """Stocks and controls are named first."""
    drawn = _usual_series(models)
    labels = {}
    for model in models:
        for name in [*_stock_sizes(model), *outputs(model)]:
            if name not in drawn and name not in _flags(model):
                labels[name] = outputs(model)[name].label
    return style.left_out(list(labels.values()), remedy="Ask for them with --series, or series= in Python.")


def _flags(model: Model) -> list[str]:
    return [name for name, series in model.series.items() if series.warning]


def chosen_series(models: list[Model], series: Sequence[str] | None) -> list[str]:
    known = [name for model in models for name in outputs(model)]
    names = style.chosen_names("series", series)
    for name in names:
        if name not in known:
            raise unknown("series", name, known)
    return names


def band_columns(series: str) -> list[str]:
    """The columns that hold the edges of its band, in paths under uncertainty."""
    return [f"{series}_q{percent}" for percent in BAND]


def simulate_policies(results: Results, policy: int | None) -> list[SimulatedPolicy]:
    """Of each result, the policy with this id, or else the one that stands for its front."""
    results = as_results(results)
    if policy is not None and len(results) > 1:
        raise InputError(
            f"policy {policy} is an id on one front, but {len(results)} results were given. Give one."
        )
    policies = []
    for title, given, point in zip(distinct_titles(results), results, compared_points(results), strict=True):
        result, chosen = front_holding(given, point.policy if policy is None else policy)
        spec = result.scenario.spec
        row = policy_rows(result, [chosen])
        (paths,) = simulate_paths(spec, row, seed_of(result))
        for series in outputs(spec.model):
            size = size_of(result, spec.metrics[f"{series}_mean"])
            for column in paths.columns.intersection([series, *band_columns(series)]):
                paths[column] = denoised(paths[column], size)
        label = f"{title}, {policy_name(chosen)}" if len(result.front) > 1 else title
        if policy is None and point.kind in _WHY_SHOWN:
            label += f" ({_WHY_SHOWN[point.kind]})"
        if not meets_constraints(result)[result.front["policy"] == chosen].all():
            label += f" ({MISSES})"
        policies.append(SimulatedPolicy(label, result.scenario, row.iloc[0].to_dict(), paths))
    return policies


def draw_paths(
    model: Model | Mapping[str, Model],
    paths: dict[str, pd.DataFrame],
    axes: Any = None,
    names: Sequence[str] = (),
    levels: Mapping[str, Mapping[str, list[Level]]] | None = None,
) -> list[Axes]:
    """Draw tables in the form that `simulate` gives, by their labels: of one model, or each of its own.

    `levels` are by label, and then by series.
    """
    models = dict.fromkeys(paths, model) if isinstance(model, Model) else model
    panels: dict[Meaning, list[str]] = {}  # the labels of the tables on each
    for name in names or _usual_series(list(models.values())):
        for label, own_model in models.items():
            if name in outputs(own_model):
                panels.setdefault(series_meaning(own_model, name), []).append(label)
    size = (4.8, 2.6) if len(panels) > 1 else (6.4, 3.8)
    drawn = style.panel_axes(axes, len(panels), columns=2 if len(panels) <= 6 else 3, size=size)
    colours = dict(zip(paths, itertools.cycle(COLOURS)))
    for ax, (meaning, labels) in zip(drawn, panels.items(), strict=True):
        name, unit, _ = meaning
        for number, (label, table) in enumerate(paths.items()):
            if label not in labels or name not in table:
                continue
            if name in _yes_or_no(models[label]) and band_columns(name)[0] in table:
                # Its mean says all, and its band would run from 0 to 1.
                table = table[["year", name]]
                unit = "share of replicates"
            _draw_path(ax, table, name, number, label)
        if levels:
            _draw_levels(ax, {label: levels[label].get(name, []) for label in labels}, colours)
        low, high = ax.yaxis.get_data_interval()
        if low >= 0 and high > 0:
            ax.set_ylim(-0.02 * high, 1.05 * high)
        style.label_axis(ax.yaxis, outputs(models[labels[0]])[name].label, unit)
        ax.yaxis.label.set_text(ax.get_ylabel().replace(" (", "\n(", 1))  # the unit goes on its own line
        style.note_shown(ax, [meaning])
        style.label_years(ax)
    key = {}
    if any(ax.collections for ax in drawn):
        key[_BAND_MEANS] = Patch(color=COLOURS[0] if len(paths) == 1 else "0.3", alpha=0.2, linewidth=0)
    style.shared_legend(drawn, axes is None, key)
    return drawn


def draw_level(ax: Axes, level: Level, is_upright: bool = False, **changes: Any) -> None:
    """Blim, a trigger or a floor as a line."""
    look: dict[str, Any] = {"color": _LEVEL_COLOURS[level.kind], "label": level.label} | changes
    look |= {"dashes": _LEVEL_DASHES[level.role], "linewidth": 1, "zorder": 1.8}
    if is_upright:
        ax.axvline(level.value, **look)
    elif level.years:
        ax.plot(level.years, [level.value] * 2, marker="|", **look)
    else:
        ax.axhline(level.value, **look)


def _yes_or_no(model: Model) -> set[str]:
    """The series that are 1 or 0 in each replicate."""
    more = extras(model)
    return {*more.common_flags, *(name for fleet in more.chokes.values() for name in fleet.series.values())}


def _draw_path(ax: Axes, table: pd.DataFrame, series: str, number: int, label: str) -> None:
    colour = style.colour(number)
    line = style.line_style(number) if len(table) > 1 else "o"
    ax.plot(table["year"], table[series], line, color=colour, label=literal(label), linewidth=1.4)
    low, high = band_columns(series)
    if low in table:
        ax.fill_between(table["year"], table[low], table[high], color=colour, alpha=0.2, linewidth=0)


def _draw_levels(ax: Axes, levels: dict[str, list[Level]], colours: dict[str, str]) -> None:
    """One that not all results have is in its result's colour."""
    first, *others = levels.values()
    common = [level for level in first if all(level in other for other in others)]
    for level in common:
        draw_level(ax, level)
    for label, own_levels in levels.items():
        for level in own_levels:
            if level not in common:
                draw_level(ax, level, color=colours[label], label=literal(f"{level.label} in {label}"))
