"""Jounela, Suuronen, Millar and Koljonen (2006): opening days, seals and salmon in the Gulf of Bothnia."""

import numpy as np
import pandas as pd
from figures import Figure, argument_parser, print_figures
from matplotlib.axes import Axes

import paretofish as pf
from paretofish.studies.season_opening import (
    ACTUAL_DAYS,
    estimate_run_size,
    losses,
    opening_sweep,
    protected_share,
)
from paretofish.views.plots import style

# The median run size, its standard deviation, and the median escapement.
SEASONS = {
    1999: (126800, 52100, 7600),
    2000: (121700, 50500, 900),
    2001: (132300, 45100, 9200),
    2002: (178400, 44500, 25300),
    2003: (167700, 39400, 21300),
}
PROTECTED = {"mean": (48, 37, 31, 37), "min": (24, 15, 7, 6), "max": (76, 56, 59, 67)}
FITTED = "by construction"


def season_figures(sweeps: dict[int, pd.DataFrame]) -> list[Figure]:
    sizes, spreads, escapements = [], [], []
    for year, (median, sd, escapement) in SEASONS.items():
        estimate = estimate_run_size(f"season-opening/{year}")
        escaped = sweeps[year].set_index("first_day")["salmon_escapement"][ACTUAL_DAYS[0]]
        sizes.append(Figure(f"Run size, {year}", median, estimate.median, 0.15, "within 15%"))
        spreads.append(Figure(f"S.d. of run size, {year}", sd, estimate.sd, 0.15))
        escapements.append(Figure(f"Median escapement, {year}", escapement, escaped, 0.01, FITTED))
    return sizes + spreads + escapements


def protected_figures() -> list[Figure]:
    shares = protected_share("season-opening/2003")
    return [
        Figure(f"Area {area}, {name}", percent, 100 * share, 0.5 / percent, FITTED if name == "mean" else "")
        for name, published in PROTECTED.items()
        for area, percent, share in zip(shares["area"], published, shares[name], strict=True)
    ]


def print_losses() -> None:
    print("\n### Area 1: the paper finds that the late opening costs more fish than seals do\n")
    print("| Year | Lost to the opening | Lost to seals | Reproduced |\n|---|--:|--:|---|")
    for year in SEASONS:
        rule, seals = losses(f"season-opening/{year}").loc[0, ["regulation_loss", "seal_loss"]]
        print(f"| {year} | {rule:,.0f} | {seals:,.0f} | {'yes' if rule > seals else '**no**'} |")


def plot_sweeps(sweeps: dict[int, pd.DataFrame]) -> list[Axes]:
    *axes, key = style.new_axes(len(sweeps) + 1)
    lines = {
        "salmon_harvest": "Landed",
        "harvest_without_seals": "Landed, without seals",
        "salmon_escapement": "Tornionjoki escapement",
    }
    top = 1.05 * max(sweep["harvest_without_seals_q95"].max() for sweep in sweeps.values())
    for ax, (year, sweep) in zip(axes, sweeps.items(), strict=True):
        for (series, label), colour, line in zip(lines.items(), style.COLOURS, style.LINES, strict=False):
            ax.plot(sweep["first_day"], sweep[series], line, color=colour, label=label)
            band = sweep[f"{series}_q5"], sweep[f"{series}_q95"]
            ax.fill_between(sweep["first_day"], *band, color=colour, alpha=0.2, linewidth=0)
        ax.axvline(ACTUAL_DAYS[0], color="0.3", linewidth=0.8, label="Opening in 1999-2003")
        ax.axvline(ACTUAL_DAYS[0] + 5, color="0.3", linewidth=0.8, linestyle=":", label="Opening in 1996-97")
        ax.set(title=str(year), xlabel="Opening in area 1 (day of the year)", ylim=(0, top))
        style.label_axis(ax.yaxis, "salmon", "fish", top)
        style.tidy(ax)
    key.axis("off")
    key.legend(
        *axes[0].get_legend_handles_labels(), loc="center", frameon=False, title="Median and middle 90%"
    )
    return axes


def plot_timing() -> list[Axes]:
    axes, days = style.new_axes(2), np.arange(110, 211)
    for ax, (title, year) in zip(axes, {"Pooled curve": 2003, "2002": 2002}.items(), strict=True):
        scenario = pf.load(f"season-opening/{year}", years=len(days))  # a season for each day
        passed = pf.simulate(scenario, dict.fromkeys(scenario.model.controls, days))
        for area, (day, colour, line) in enumerate(
            zip(ACTUAL_DAYS, style.COLOURS, style.LINES, strict=False), 1
        ):
            percent = 100 * passed[f"protected_{area}"]
            ax.plot(days, percent, line, color=colour, label=f"Area {area}")
            ax.plot(day, np.interp(day, days, percent), "o", color=colour)
        ax.set(title=title, xlabel="Day of the year", ylabel="Run that has passed (%)", ylim=(0, 100))
        style.tidy(ax)
    axes[0].legend(frameon=False, title="Dots: opening days")
    return axes


def main() -> None:
    output = argument_parser(__doc__, "jounela_2006").parse_args().output
    sweeps = {year: opening_sweep(f"season-opening/{year}") for year in SEASONS}
    print_figures("Run size and escapement, in fish", season_figures(sweeps))
    print_figures("Per cent of the run protected, on the pooled curve", protected_figures())
    print_losses()
    pf.save_figure(plot_timing(), output / "timing.png")
    pf.save_figure(plot_sweeps(sweeps), output / "sweep.png")
    pf.save_figure(pf.plot_fronts([pf.solve("season-opening/2003", runs=2)]), output / "front.png")


if __name__ == "__main__":
    main()
