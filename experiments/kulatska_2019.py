"""Kulatska (2019): advice on cod, herring and sprat across models, and how cod compete with the fishery."""

from pathlib import Path

import pandas as pd
from figures import Figure, argument_parser, print_figures

import paretofish as pf
from paretofish.studies import central_baltic as study
from paretofish.units import number, quantity
from paretofish.views.plots.style import COLOURS, LINES, label_axis, label_years, new_axes, tidy

MODELS = {"age": "central-baltic", "production": "central-baltic-production"}
SCENARIOS = ("status-quo", "piscivore-exploitation", "forage-exploitation", "portfolio", "piscivore-recovery")
STOCKS = ("cod", "herring", "sprat")
THESIS_OVERLAP = {"herring": 0.40, "sprat": 0.55}


def print_table(title: str, table: pd.DataFrame) -> None:
    table = table.reset_index().map(lambda cell: number(cell, 3) if isinstance(cell, float) else cell)
    print(f"\n### {title}\n")
    for row in [table.columns.str.replace("_", " "), ["---"] * table.shape[1], *table.to_numpy()]:
        print(f"| {' | '.join(row)} |")


def optima(runs: int) -> pd.DataFrame:
    rows = {}
    for name in SCENARIOS:
        for label, model in MODELS.items():
            result = pf.solve(pf.load(f"central-baltic/{name}", model=model), runs=runs)
            (objective,), front = result.scenario.objectives, result.front.iloc[0]
            rows[name, label] = {
                "multipliers": ", ".join(
                    f"{result.policies[f'{s}_f_multiplier_1'].item():.2f}" for s in STOCKS
                ),
                "objective": quantity(front[objective], "EUR" if objective.endswith("npv") else "", 5),
                "SSB in 2032, kt": ", ".join(f"{front[f'{s}_ssb_final'] / 1000:.0f}" for s in STOCKS),
            }
    return pd.DataFrame(rows).T.rename_axis(["scenario", "model"])


def draw_fronts(runs: int, path: Path) -> None:
    scenarios = [pf.load("central-baltic/cod-pelagic", model=m, name=f"{k} model") for k, m in MODELS.items()]
    pf.save_figure(pf.plot_fronts([pf.solve(scenario, runs=runs) for scenario in scenarios]), path)


def hindcasts(data: Path, path: Path) -> None:
    runs = {f"cod by {kind}": study.hindcast(data, kind) for kind in ("length", "age")}
    errors = pd.concat({name: run.errors for name, run in runs.items()}, names=["predators"])
    print_table("Hindcast errors against the ICES key run", errors.map("{:.1%}".format))
    axes = new_axes(2)
    for ax, stock in zip(axes, THESIS_OVERLAP, strict=True):
        published = runs["cod by length"].ssb["published"][stock]
        ax.plot(published, "o", color="0.3", markersize=3, label="ICES key run")
        for (name, run), colour, line in zip(runs.items(), COLOURS, LINES, strict=False):
            ax.plot(run.ssb["computed"][stock], line, color=colour, label=name.capitalize())
        label_axis(ax.yaxis, f"{stock} SSB", "t", published)
        label_years(ax)
        ax.set_ylim(bottom=0)
        tidy(ax)
    axes[0].legend(frameon=False)
    pf.save_figure(axes, path)


def competition(data: Path, path: Path) -> None:
    table = study.competition(data)
    means = table.groupby("stock").mean()
    print_figures(
        "Size overlap between cod and the fishery, mean of 1974-2011",
        [Figure(s, x, means["overlap"][s], 0.10 / x, "within 0.10") for s, x in THESIS_OVERLAP.items()],
    )
    print_table("Competition, tonnes a year", means[["immediate", "delayed"]])
    axes = new_axes(3, size=(3.8, 3.6))
    labels = {
        "overlap": "size overlap",
        "immediate": "immediate competition",
        "delayed": "delayed competition",
    }
    for ax, (column, label) in zip(axes, labels.items(), strict=True):
        for stock, colour, line in zip(THESIS_OVERLAP, COLOURS, LINES, strict=False):
            ax.plot(table[column][stock], line, color=colour, label=stock.capitalize())
        label_axis(ax.yaxis, label, "" if column == "overlap" else "t", table[column].mean())
        label_years(ax)
        ax.set_ylim(bottom=0)
        tidy(ax)
    axes[0].legend(frameon=False)
    pf.save_figure(axes, path)


def main() -> None:
    parser = argument_parser(__doc__, "kulatska_2019")
    parser.add_argument("data", nargs="?", type=Path, help="folder of historical series, for the hindcasts")
    parser.add_argument("--runs", type=int, default=10, help="searches for each scenario")
    arguments = parser.parse_args()
    data, output, runs = arguments.data, arguments.output, arguments.runs

    advice = study.advice_table(data, runs=runs)
    print_table("Optima (cod, herring, sprat)", optima(runs))
    print_table("Advice", advice.select_dtypes(exclude="number").rename(columns=lambda c: c.split("_")[0]))
    jacobians = {
        k: pf.yield_jacobian(pf.load("central-baltic/status-quo", model=m)) for k, m in MODELS.items()
    }
    print_table("Yield Jacobian at status quo", pd.concat(jacobians, names=["model"]).map("{:.3f}".format))
    ratio = study.cylinder_evacuation(35, 5.5, 1) / study.jones_evacuation(35, 5.5, 1)
    print_figures(
        "Stomach evacuation of a 35 cm cod with 5.5 g of food of 1 kJ/g, at 8 °C",
        [Figure("Cylinder over Jones", 1, float(ratio), 0.10, "as printed they meet only near 5 kJ/g")],
    )
    draw_fronts(runs, output / "fronts.png")
    if data:
        hindcasts(data, output / "hindcasts.png")
        competition(data, output / "competition.png")
        errors = study.fit_production(data).filter(like="error")
        print_table("Production model: errors in biomass, 1983-2011", errors.map("{:.0%}".format))


if __name__ == "__main__":
    try:
        main()
    except pf.InputError as error:
        raise SystemExit(error) from None
