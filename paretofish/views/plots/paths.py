"""A policy's controls, harvests and stocks over time."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from paretofish.errors import InputError, unknown
from paretofish.language.model import Model, outputs
from paretofish.language.quantities import Control, Series
from paretofish.results.front import id_in, meets_constraints, policy_rows, seed_of, size_of
from paretofish.results.levels import Level, reference_levels
from paretofish.results.points import compared_points
from paretofish.results.reading import Results, as_results
from paretofish.results.result import distinct_names
from paretofish.results.rounding import denoised
from paretofish.scenarios.scenario import Scenario
from paretofish.scenarios.simulation import BAND, simulate_paths
from paretofish.views.plots.levels import draw_level
from paretofish.views.plots.panels import note_shown, series_meaning
from paretofish.views.plots.style import (
    COLOURS,
    LINES,
    axes_from,
    chosen_names,
    given_or_new,
    label_axis,
    label_years,
    literal,
    shared_legend,
    tidy,
)
from paretofish.views.words.results import MISSES

_MAX_PANELS = 18
_BAND_MEANS = f"Middle {BAND[1] - BAND[0]}% of replicates (line: mean)"


class Followed(NamedTuple):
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
    """Draw a policy over time, a panel for each control and each of the model's main series.

    Under uncertainty, lines are means and bands hold the middle 90% of the replicates. Level lines show
    reference points such as Blim, constraints, and a rule's trigger. A series that results give in different
    units gets a panel for each.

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
    axes = axes_from(axes, ax)
    followed = followed_policies(results, policy)
    models = {each.label: each.scenario.model for each in followed}
    names = chosen_series(list(models.values()), series)
    levels = {each.label: reference_levels(each.scenario.spec, each.policy) for each in followed}
    return draw_paths(models, {each.label: each.paths for each in followed}, axes, names, levels)


def chosen_series(models: list[Model], series: Sequence[str] | None) -> list[str]:
    known = {name: None for model in models for name in outputs(model)}
    names = chosen_names("series", series)
    for name in (name for name in names if name not in known):
        raise unknown("series", name, known)
    return names


def followed_policies(results: Results, policy: int | None) -> list[Followed]:
    """Of each result, the policy with this id, or else the one that stands for its front."""
    given = as_results(results)
    if policy is not None and len(given) > 1:
        raise InputError(
            f"policy {policy} is an id on one front, but {len(given)} results were given. Give one."
        )
    followed = []
    for name, result, point in zip(distinct_names(given), given, compared_points(given), strict=True):
        chosen = point.policy if policy is None else id_in(result, policy)
        label = f"{name}, policy {chosen}" if len(result.front) > 1 else name
        spec = result.scenario.spec
        row = policy_rows(result, [chosen])
        (frame,) = simulate_paths(spec, row, seed_of(result))
        for series in outputs(spec.model):
            size = size_of(result, spec.metrics[f"{series}_mean"])
            for column in frame.columns.intersection([series, *(f"{series}_q{percent}" for percent in BAND)]):
                frame[column] = denoised(frame[column], size)
        if not meets_constraints(result)[result.front["policy"] == chosen].all():
            label += f" ({MISSES})"
        followed.append(Followed(label, result.scenario, row.iloc[0].to_dict(), frame))
    return followed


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
    first = next(iter(models.values()))
    panels: dict[tuple[str, str, str], tuple[Control | Series, list[str]]] = {}
    for name in names or [*first.controls, *first.shown][:_MAX_PANELS]:
        for label, own in models.items():
            if about := outputs(own).get(name):
                panels.setdefault(series_meaning(own, name), (about, []))[1].append(label)
    drawn = given_or_new(
        axes,
        len(panels),
        columns=2 if len(panels) <= 6 else 3,
        size=(4.8, 2.6) if len(panels) > 1 else (6.4, 3.8),
    )
    colours = dict(zip(paths, itertools.cycle(COLOURS)))
    for ax, ((name, unit, _), (about, labels)) in zip(drawn, panels.items(), strict=True):
        for style, (label, frame) in enumerate(paths.items()):
            if label not in labels or name not in frame:
                continue
            look: dict[str, Any] = {
                "color": colours[label],
                "label": literal(label),
                "linewidth": 1.4,
            }
            years = frame["year"]
            band = [f"{name}_q{percent}" for percent in BAND]
            ax.plot(years, frame[name], LINES[style % len(LINES)] if len(frame) > 1 else "o", **look)
            if band[0] in frame:
                ax.fill_between(years, *frame[band].T.to_numpy(), color=look["color"], alpha=0.2, linewidth=0)
        if levels:
            _draw_levels(ax, {label: levels[label].get(name, []) for label in labels}, colours)
        low, high = ax.yaxis.get_data_interval()
        if 0 <= low < high or 0 < low == high:
            ax.set_ylim(-0.02 * high, 1.05 * high)
        label_axis(ax.yaxis, about.label, unit, (low, high))
        ax.yaxis.label.set_text(ax.get_ylabel().replace(" (", "\n(", 1))
        note_shown(ax, [series_meaning(models[labels[0]], name)])
        label_years(ax)
        tidy(ax)
    key = {_BAND_MEANS: Patch(color=COLOURS[0] if len(paths) == 1 else "0.3", alpha=0.2, linewidth=0)}
    shared_legend(drawn, axes is None, key if any(ax.collections for ax in drawn) else {})
    return drawn


def _draw_levels(ax: Axes, levels: dict[str, list[Level]], colours: dict[str, str]) -> None:
    """One that not all results have is in its result's colour."""
    common = [level for level in next(iter(levels.values())) if all(level in own for own in levels.values())]
    for level in common:
        draw_level(ax, level)
    for label, own in levels.items():
        for level in (level for level in own if level not in common):
            draw_level(ax, level, color=colours[label], label=literal(f"{level.label} in {label}"))
