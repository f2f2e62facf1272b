"""Kulmala, Laukkanen and Michielsens (2008): five fisheries in sequence on Simojoki salmon."""

import numpy as np
import pandas as pd
from figures import Figure, argument_parser, print_figures
from matplotlib.axes import Axes

import paretofish as pf
from paretofish.studies.sequential import (
    FeedbackPolicy,
    cost_map,
    feedback_policy,
    plot_bands,
    plot_cost_map,
    steady_states,
)
from paretofish.views.plots import style

BASE, TOLERANCE = "sequential/steady-state", 0.003
CDN, CTN, ODN, OLL = "coastal_driftnet", "coastal_trapnet", "offshore_driftnet", "offshore_longline"
STOCKED = {"stocked_smolts": 80000}
# The changes to the scenario, and the effort, catch and benefit of each open fishery.
PUBLISHED = {
    "Base": ({}, {CTN: (50408, 43073, 58787), "river": (4093, 3725, 78040)}),
    "Trapnet cost +40%": (
        {"parameters": {f"{CTN}_cost": 0.97 * 1.4}},
        {CDN: (78517, 1168, 1616), CTN: (41179, 38911, 41355), "river": (3469, 3755, 78112)},
    ),
    "Offshore driftnet cost -89%": (
        {"parameters": {f"{ODN}_cost": 0.05 * 0.11}},
        {"river": (4737, 3716, 78017), ODN: (4748680, 22599, 55238)},
    ),
    "Longline cost -95%": (
        {"parameters": {f"{OLL}_cost": 0.03 * 0.05}},
        {"river": (5208, 3698, 77965), OLL: (12338400, 21991, 60660)},
    ),
    "80,000 stocked, coastal driftnets shut": (
        {"parameters": STOCKED, "controls": {f"{CDN}_effort": {"fixed": 0}}},
        {CTN: (82693, 95101, 157541), "river": (3851, 3717, 78018)},
    ),
    "High post-smolt mortality": (
        {"parameters": {"wild_postsmolt_mortality": 2.3, "reared_postsmolt_mortality": 2.8}},
        {CTN: (15751, 7756, 4111), "river": (5757, 3783, 78173)},
    ),
}
MISPRINTS = {38911: "printed as 3,891", 12338400: "printed as 11,640,400"}


def steady_figures() -> list[Figure]:
    figures = []
    for case, (changes, fisheries) in PUBLISHED.items():
        row = steady_states(pf.load(BASE, **changes)).set_index("open").loc[" + ".join(fisheries)]
        for fishery, values in fisheries.items():
            money = "angler_benefit" if fishery == "river" else f"{fishery}_profit"
            for series, value in zip([f"{fishery}_effort", f"{fishery}_catch", money], values, strict=True):
                label = f"{case}: {series.replace('_', ' ')}"
                figures.append(Figure(label, value, row[series], TOLERANCE, MISPRINTS.get(value, "")))
    free = steady_states(pf.load(BASE, parameters=STOCKED)).iloc[0]
    note = f"driftnets pay, at {free[f'{CDN}_effort']:,.0f} gear-days"
    return [
        *figures,
        Figure("80,000 stocked: coastal trapnet effort", 82693, free[f"{CTN}_effort"], TOLERANCE, note),
    ]


def stochastic_figures(paths: pd.DataFrame) -> list[Figure]:
    late = paths[paths["year"] > 25].mean()
    return [
        Figure("Mean smolts", 75000, late["salmon_smolts"], 0.03),
        Figure("Share of years with coastal driftnets", 0, late[f"{CDN}_open"], 0, "they pay on a large run"),
        Figure("Share of years with offshore fishing", 0, late[f"{ODN}_open"] + late[f"{OLL}_open"], 0),
    ]


def plot_maps(points: int) -> list[Axes]:
    axes = style.new_axes(2, size=(5.4, 5.6))
    coastal, offshore = np.linspace(0.4, 2.2, 2 * points), np.linspace(0.01, 0.2, points)
    plot_cost_map(cost_map(BASE, {f"{CDN}_cost": coastal, f"{CTN}_cost": coastal}), axes[0])
    plot_cost_map(cost_map(BASE, {f"{ODN}_cost": offshore, f"{OLL}_cost": offshore}), axes[1])
    return axes


def plot_feedback(policy: FeedbackPolicy) -> list[Axes]:
    """Effort against the returning run, with the other stages at their steady state."""
    states = np.tile(policy.scenario.parameters["salmon_initial"], (300, 1))
    states[:, -1] = np.linspace(1200, 30000, len(states))
    efforts, axes = policy.effort(states), style.new_axes(3, size=(4.4, 3.9))
    for ax, control in zip(axes, efforts, strict=False):
        ax.plot(states[:, -1], efforts[control], color=style.COLOURS[0])
        style.label_axis(ax.xaxis, "salmon of two sea winters", "fish", states[:, -1])
        style.label_axis(ax.yaxis, control.replace("_", " "), "gear-days", efforts[control])
        style.tidy(ax)
    return axes


def main() -> None:
    parser = argument_parser(__doc__, "kulmala_2008")
    parser.add_argument("--points", type=int, default=30, help="grid points along an offshore cost")
    options = parser.parse_args()
    title = "Six of the paper's eleven steady states: effort in gear-days, catch in kg, money in EUR"
    print_figures(title, steady_figures())
    policy = feedback_policy("sequential/stochastic")
    paths = policy.simulate()
    print_figures("The feedback policy: years 26-50 of 10,000 paths", stochastic_figures(paths))
    pf.save_figure(plot_feedback(policy), options.output / "policy.png")
    pf.save_figure(plot_bands(paths), options.output / "paths.png")
    pf.save_figure(plot_maps(options.points), options.output / "cost-maps.png")
    pf.save_figure(pf.plot_fronts([pf.solve("sequential/front", runs=2)]), options.output / "front.png")


if __name__ == "__main__":
    main()
