"""Lai, Lindroos, Grønbæk and Romakkaniemi (2021): salmon, herring and grey seals in the northern Baltic."""

from pathlib import Path

import pandas as pd
from figures import Figure, argument_parser, print_figures, print_markdown
from matplotlib.axes import Axes

import paretofish as pf
from paretofish.analysis.sensitivity.variants import Sensitivity
from paretofish.views.plots.paths import draw_paths
from paretofish.views.plots.style import COLOURS

RUNS = 2
SEASONS = 49  # Table 5 says 50 years, but its totals are those of 49
SALMON_OFFSET = 1.016  # ours over the paper's salmon NPV at the joint optimum
TABLE_4 = pd.DataFrame.from_dict(
    {
        "baseline": [392988e3, 13632e3, 175921, 935197, 37301, 53056],
        "more-seals": [384834e3, 9063e3, 172173, 913558, 2901, 33296],
        "more-herring-fishing": [227221e3, 13297e3, 124670, 537739, 34779, 52557],
        "more-seals-and-fishing": [214933e3, 8947e3, 115933, 498100, 822, 31001],
    },
    orient="index",
    columns=[
        *("herring_npv", "salmon_npv", "herring_harvest_steady", "herring_ssb_steady"),
        *("salmon_harvest_steady", "salmon_spawners_steady"),
    ],
)
TABLE_5 = pd.DataFrame.from_dict(
    {
        "joint": [505418e3, 13688e3, 8515350, 2404491, 1194197, 51873],
        "mey-mey": [496959e3, 13474e3, 8361738, 2358609, 1198990, 52890],
        "mey-mh": [443515e3, 13962e3, 8091959, 2455844, 1460928, 52623],
        "mh-mey": [485386e3, 13047e3, 8141245, 2608692, 1294896, 41600],
        "mh-mh": [452516e3, 13453e3, 8027331, 2686733, 1484506, 41822],
    },
    orient="index",
    columns=[
        *("herring_npv", "salmon_npv", "herring_harvest_total", "salmon_harvest_total"),
        *("herring_ssb_mean", "salmon_spawners_mean"),
    ],
)
HERRING_EATEN = {"min": 4300, "max": 5500}  # tonnes a year, printed to the nearest hundred
VARIED = [
    *("salmon_price", "gear costs=safe_gear_cost+traditional_gear_cost", "discount_rate"),
    *("postsmolt_seal_effect", "postsmolt_log_mortality", "postsmolt_herring_effect"),
    *("salmon_eaten_per_seal", "salmon_recruit_alpha", "salmon_recruit_beta"),
    *("herring_ricker_slope", "herring_ricker_density"),
]
HERRING_MARKET = ["herring prices=herring_fodder_price+herring_food_price", "herring_cost"]
SALMON = ["salmon_npv", "salmon_harvest_steady", "salmon_spawners_steady"]
HERRING = ["herring_npv", "herring_harvest_steady", "herring_ssb_steady"]


def beside(published: pd.DataFrame, results: dict[str, pf.Result], tolerance: float) -> list[Figure]:
    return [
        Figure(f"{name}: {metric}", value, result.front[metric].item(), allowed, f"{allowed:.1%} allowed")
        for name, result in results.items()
        for metric, value in published.loc[name].items()
        for allowed in [0.02 if metric.startswith(("salmon_npv", "salmon_harvest")) else tolerance]
    ]


def food_web_scenarios(output: Path) -> None:
    results = {name: pf.solve(f"food-web/{name}", runs=RUNS) for name in TABLE_4.index}
    print_figures("Table 4: the food-web scenarios (EUR, t, fish)", beside(TABLE_4, results, 0.003))
    model, paths = results["baseline"].scenario.model, {name: r.simulate() for name, r in results.items()}
    herring = ["seals", "herring_ssb", "herring_harvest", "herring_profit"]
    salmon = ["salmon_effort", "salmon_harvest", "salmon_profit"]
    salmon += ["salmon_spawners", "salmon_smolts", "postsmolt_survival"]
    pf.save_figure(draw_paths(model, paths, names=herring), output / "figure-2-seals-and-herring.png")
    pf.save_figure(draw_paths(model, paths, names=salmon), output / "figure-3-salmon.png")


def herring_eaten() -> None:
    """No policy changes it while the herring last, so any salmon effort will do."""
    eaten = pf.simulate("food-web/baseline", {"salmon_effort": 0})["herring_eaten"]
    figures = [
        Figure(f"baseline: herring_eaten_{end}", tonnes, eaten.agg(end), 50 / tonnes)
        for end, tonnes in HERRING_EATEN.items()
    ]
    print_figures("Herring eaten by seals (t a year)", figures)


def pairings(output: Path) -> None:
    results = {
        name: pf.solve(pf.load(f"food-web/{name}", years=SEASONS), runs=RUNS) for name in TABLE_5.index
    }
    joint = results.pop("joint")
    print_figures(f"Table 5: the joint optimum, {SEASONS} seasons", beside(TABLE_5, {"joint": joint}, 0.005))
    ours = pf.compare(list(results.values())).table.set_axis(list(results))
    print_markdown(
        "Table 5: one point of each front, published / ours (NPVs in thousand EUR)",
        ["Pairing", *TABLE_5.columns],
        [
            [name, *(both(TABLE_5[metric][name], ours[metric][name], metric) for metric in TABLE_5.columns)]
            for name in results
        ],
    )
    axes, rows = pf.plot_fronts([joint, *results.values()]), []
    for ax, (name, result) in zip(axes, results.items(), strict=True):
        salmon, herring = result.scenario.objectives
        point, front = TABLE_5.loc[name], result.front
        best = front[herring][front[salmon] >= SALMON_OFFSET * point[salmon]].max()
        gain = f"{best / point[herring] - 1:.1%} more"
        rows.append([name, herring, f"{point[herring]:,.0f}", f"{best:,.0f}", gain])
        mark_published(ax, point[salmon], point[herring])
    header = ["Pairing", "Herring objective", "Published", "Our front", "Gain"]
    print_markdown(
        f"The paper's points against our fronts, at {SALMON_OFFSET} times its salmon figure", header, rows
    )
    pf.save_figure(axes, output / "figure-4-fronts.png")


def both(published: float, computed: float, metric: str) -> str:
    unit = 1000 if metric.endswith("_npv") else 1
    return f"{published / unit:,.0f} / {computed / unit:,.0f}"


def mark_published(ax: Axes, salmon: float, herring: float) -> None:
    ax.plot(salmon, herring, "D", color=COLOURS[1], markersize=5, label="The paper's point")
    ax.legend(frameon=False, fontsize="small", loc="lower left")


def print_raised(title: str, found: Sensitivity, metrics: list[str]) -> None:
    raised = found.table[found.table["setting"] > 0].set_index("parameter")
    rows = [
        [name, *(f"{100 * row[f'{m}_change']:+z.1f}" for m in metrics)] for name, row in raised.iterrows()
    ]
    print_markdown(f"{title}: per cent change when a parameter rises by 20%", ["Parameter", *metrics], rows)


def sensitivities(output: Path) -> None:
    baseline = pf.sensitivity("food-web/baseline", VARIED, metrics=SALMON + HERRING, runs=RUNS)
    print_raised("Baseline", baseline, SALMON + HERRING)
    pf.save_figure(pf.plot_sensitivity(baseline), output / "figure-5-baseline.png")
    scenario = pf.load("food-web/joint", steady_years=[36, 40])
    joint = pf.sensitivity(scenario, VARIED + HERRING_MARKET, metrics=SALMON + HERRING, runs=RUNS)
    print_raised("Joint optimum, years 36-40", joint, SALMON + HERRING)
    pf.save_figure(pf.plot_sensitivity(joint, metrics=SALMON), output / "figure-6-joint-salmon.png")
    pf.save_figure(pf.plot_sensitivity(joint, metrics=HERRING), output / "figure-7-joint-herring.png")


def history(folder: Path) -> pd.DataFrame:
    """The ICES series for 2014-2023, under the model's names and in its units."""
    herring, salmon, effort = (
        pd.read_csv(folder / f"{name}.csv", index_col="year")
        for name in ("herring_summary", "tornionjoki_salmon", "trapnet_effort")
    )
    areas = effort[["finland_sd30", "finland_sd31"]]
    columns = {
        "herring_f": herring["fbar_3_7"],
        "salmon_effort": 1000 * areas.where(areas >= 0).sum(axis=1, skipna=False),  # a sum would hide a -9
        "herring_ssb": herring["ssb_t"],
        "herring_harvest": herring["catch_t"],
        "salmon_smolts": 1000 * salmon["smolts_median_thousands"],
        "salmon_spawners": salmon["ascending_count"],
    }
    return pd.DataFrame(columns).loc[2014:2023]


def replay(folder: Path, output: Path) -> None:
    found = pf.hindcast("food-web/baseline", history(folder))
    rows = [
        [row.series, f"{row.mean_absolute_error:.1%}", f"{row.bias:+.1%}", f"{row.correlation:.2f}"]
        for row in found.errors.itertuples()
    ]
    print_markdown("Hindcast of 2014-2023", ["Series", "Mean absolute error", "Bias", "Correlation"], rows)
    pf.save_figure(pf.plot_hindcast(found), output / "hindcast.png")


def main() -> None:
    parser = argument_parser(__doc__, "lai_2021")
    parser.add_argument("data", nargs="?", type=Path, help="folder of historical series, for the hindcast")
    arguments = parser.parse_args()
    if arguments.data:
        replay(arguments.data, arguments.output)
    food_web_scenarios(arguments.output)
    herring_eaten()
    pairings(arguments.output)
    sensitivities(arguments.output)


if __name__ == "__main__":
    main()
