"""A policy's controls, harvests and stocks over time."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from paretofish.errors import InputError
from paretofish.language.model import Model, outputs
from paretofish.language.quantities import Control, Series
from paretofish.plots.style import (
    COLOURS,
    LINES,
    given_or_new,
    label_axis,
    label_years,
    literal,
    shared_legend,
    tidy,
)
from paretofish.printing.findings import MISSES
from paretofish.results.meanings import ages_in
from paretofish.results.reading import Results, as_results
from paretofish.results.result import (
    distinct_names,
    meets_constraints,
    policy_rows,
    representative,
    seed_of,
    size_of,
)
from paretofish.results.rounding import denoised
from paretofish.scenarios.simulation import BAND, trace

_MAX_PANELS = 18


def plot_policy(results: Results, policy: int | None = None, axes: Any = None) -> list[Axes]:
    """Draw a policy over time, a panel for each control and each of the model's main series.

    Under uncertainty, lines are means and bands hold the middle 90% of the replicates. A series that
    results give in different units gets a panel for each.

    Parameters
    ----------
    results
        One result, or several to draw together; or their folders.
    policy
        The policy's id, for one result. By default, the one that `compare` shows.
    axes
        Where to draw, one for each panel. By default, a new figure.
    """
    given = as_results(results)
    if policy is not None and len(given) > 1:
        raise InputError(
            f"policy {policy} is an id on one front, but {len(given)} results were given. Give one."
        )
    paths, models = {}, {}
    for name, result in zip(distinct_names(given), given, strict=True):
        chosen = representative(result)[0] if policy is None else policy
        label = f"{name}, policy {chosen}" if len(result.front) > 1 else name
        spec = result.scenario._spec
        (frame,) = trace(spec, policy_rows(result, [chosen]), seed_of(result))
        for series in outputs(spec.model):
            size = size_of(result, spec.metrics[f"{series}_mean"])
            for column in frame.columns.intersection([series, *(f"{series}_q{percent}" for percent in BAND)]):
                frame[column] = denoised(frame[column], size)
        if not meets_constraints(result)[result.front["policy"] == chosen].all():
            label += f" ({MISSES})"
        paths[label], models[label] = frame, spec.model
    return draw_paths(models, paths, axes)


def draw_paths(
    model: Model | Mapping[str, Model],
    paths: dict[str, pd.DataFrame],
    axes: Any = None,
    names: Sequence[str] = (),
) -> list[Axes]:
    """Draw tables in the form that `simulate` gives, by their labels: of one model, or each of its own."""
    models = dict.fromkeys(paths, model) if isinstance(model, Model) else model
    first = next(iter(models.values()))
    panels: dict[tuple[str, str, str], tuple[Control | Series, list[str]]] = {}
    for name in names or [*first.controls, *first.shown][:_MAX_PANELS]:
        for label, own in models.items():
            if about := outputs(own).get(name):
                panels.setdefault((name, *_scale(about)), (about, []))[1].append(label)
    drawn = given_or_new(axes, len(panels), columns=2 if len(panels) <= 6 else 3, size=(4.8, 2.6))
    for ax, ((name, unit, _), (about, labels)) in zip(drawn, panels.items(), strict=True):
        for style, (label, frame) in enumerate(paths.items()):
            if label not in labels or name not in frame:
                continue
            look: dict[str, Any] = {
                "color": COLOURS[style % len(COLOURS)],
                "label": literal(label),
                "linewidth": 1.4,
            }
            years, band = frame["year"], [f"{name}_q{percent}" for percent in BAND]
            ax.plot(years, frame[name], LINES[style % len(LINES)] if len(frame) > 1 else "o", **look)
            if band[0] in frame:
                ax.fill_between(years, *frame[band].T.to_numpy(), color=look["color"], alpha=0.2, linewidth=0)
        low, high = ax.yaxis.get_data_interval()
        if 0 <= low < high or 0 < low == high:
            ax.set_ylim(-0.02 * high, 1.05 * high)
        label_axis(ax.yaxis, about.label, unit, (low, high))
        ax.yaxis.label.set_text(ax.get_ylabel().replace(" (", "\n(", 1))
        is_first = _scale(about) == _scale(outputs(first).get(name, about))
        ax.set_label(name if is_first else "")  # for `mark_reference_points`
        label_years(ax)
        tidy(ax)
    shared_legend(drawn, own_figure=axes is None)
    return drawn


def _scale(about: Control | Series) -> tuple[str, str]:
    return about.unit, ages_in(about.label)
