"""The ICES Baltic key run of 2022, refitted from a neutral start; then by the method of Kulatska (2019)."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from figures import argument_parser, print_markdown
from key_run import data, fits, published
from key_run.model import STOCKS
from matplotlib import pyplot as plt

import paretofish as pf

Check = tuple[str, float, float]  # what is compared, its largest difference, and the largest allowed

NAMES = [stock.name for stock in STOCKS]
PREDATION = [
    "herring_vulnerability",
    "sprat_vulnerability",
    "size_preference",
    "size_variance",
    "other_slope",
]


def worst(ours: Any, theirs: Any) -> float:
    """The largest relative difference. It is NaN if a value is missing."""
    ours, theirs = np.asarray(ours, float), np.asarray(theirs, float)
    return float(np.max(abs(ours - theirs) / np.where(theirs == 0, 1, theirs)))


def by_stock(paths: pd.DataFrame, series: str, table: pd.DataFrame, column: str) -> float:
    """The largest difference from a table by species and year."""
    cells, rows = paths.set_index("year").stack(), table.query("species in @NAMES")
    return worst(cells.loc[[*zip(rows["year"], rows["species"] + f"_{series}", strict=True)]], rows[column])


def history(files: data.Files, paths: pd.DataFrame, tolerance: float) -> list[Check]:
    at_age, cells = files["clupeids_at_age"], paths.set_index("year").stack()
    checks = [("SSB", by_stock(paths, "ssb", files["stock_summary"], "ssb"), tolerance)]
    for column, words in {"n": "Numbers", "f": "F", "m2": "M2"}.items():
        at = [(row.year, f"{row.species}_{column}_{row.quarter}_{row.age}") for row in at_age.itertuples()]
        checks.append((f"{words} by quarter and age", worst(cells.loc[at], at_age[column]), tolerance))
    return checks


def standard_errors(files: data.Files, fit: Any) -> list[Check]:
    theirs, yearly = published.estimates(files), files["published_standard_errors"]
    m2 = [by_stock(fit.paths, f"yearly_m2_{age}_se", yearly, f"m2_age{age}_se") for age in range(3)]
    misses = {
        f"all {len(theirs)} parameters": worst(fit.summary["se"][theirs.index], theirs["se"]),
        "SSB": by_stock(fit.paths, "ssb_se", yearly, "ssb_se"),
        "M2 at ages 0-2": np.max(m2),
    }
    return [(f"Standard errors of {what}", miss, 0.01) for what, miss in misses.items()]


def print_mean_f(files: data.Files, fit: Any) -> None:
    value = by_stock(fit.paths, "mean_f", files["stock_summary"], "fbar")
    error = by_stock(fit.paths, "mean_f_se", files["published_standard_errors"], "fbar_se")
    print(
        "\nNot reproduced: the key run's yearly mean F, which is not the sum of its own quarters. That sum\n"
        f"differs from it by up to {value:.1%}, and in its standard error by up to {error:.1%}."
    )


def print_checks(title: str, checks: list[Check]) -> bool:
    rows = [
        [what, f"{miss:.5%}", f"{100 * most:g}%", "yes" if miss <= most else "**no**"]
        for what, miss, most in checks
    ]
    print_markdown(title, ["Against the key run", "Largest difference", "Allowed", "Reproduced"], rows)
    return all(miss <= most for _, miss, most in checks)


def print_scores(at_published: Any, refitted: Any) -> bool:
    scores = pd.DataFrame(
        [published.SCORES, *(dict(fit.data_sets["score"]) for fit in (at_published, refitted))]
    ).T
    rows = [[name, *(f"{score:.3f}" for score in row)] for name, row in scores.iterrows()]
    print_markdown(
        "Negative log-likelihoods", ["Data set", "Published", "At its parameters", "Refitted"], rows
    )
    return bool((abs(scores[1] - scores[0]) <= 0.002).all())


def print_shift(likelihood: Any, squares: Any) -> None:
    weights = [
        [name, f"{row.observations:,}", f"{row.weight:.4g}"] for name, row in squares.data_sets.iterrows()
    ]
    print_markdown("The thesis's sums of squares: final weights", ["Data set", "Values", "Weight"], weights)
    both = likelihood, squares
    rows = [[name, *(f"{fit.summary['estimate'][name]:.4g}" for fit in both)] for name in PREDATION]
    rows += [
        [f"{name} SSB in 2021, t", *(f"{fit.paths[f'{name}_ssb'].iloc[-1]:,.0f}" for fit in both)]
        for name in NAMES
    ]
    print_markdown("How far the stocks move", ["Estimate", "Key run's likelihood", "Sums of squares"], rows)
    ssb = [f"{name}_ssb" for name in NAMES]
    moves = (squares.paths[ssb] / likelihood.paths[ssb] - 1).abs()
    print(
        f"\nSSB differs by {moves.stack().mean():.0%} on average, and by {moves.stack().max():.0%} at most."
    )


def draw(files: data.Files, likelihood: Any, squares: Any, output: Path) -> None:
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained", sharey=True)
    for ax, name in zip(axes, NAMES, strict=True):
        years, (ssb, se) = (
            likelihood.paths["year"],
            (likelihood.paths[f"{name}_ssb{end}"] / 1e6 for end in ("", "_se")),
        )
        theirs = files["stock_summary"].query("species == @name")
        ax.fill_between(years, ssb - 2 * se, ssb + 2 * se, alpha=0.25, linewidth=0)
        ax.plot(years, ssb, label="Refitted, with 2 standard errors")
        ax.plot(theirs["year"], theirs["ssb"] / 1e6, "k.", markersize=4, label="ICES key run")
        ax.plot(years, squares.paths[f"{name}_ssb"] / 1e6, "--", label="Sums of squares")
        ax.set(title=name.capitalize(), xlabel="Year", ylim=(0, 3))
    axes[0].set_ylabel("SSB (million t)")
    axes[0].legend(frameon=False)
    output.mkdir(parents=True, exist_ok=True)
    figure.savefig(output / "ssb.png", dpi=200)
    pf.plot_fit(likelihood)[0].figure.savefig(output / "residuals.png", dpi=100)


def main() -> None:
    parser = argument_parser(__doc__, "baltic_key_run")
    parser.add_argument("data", type=Path, help="the key run's folder, with central-baltic beside it")
    options = parser.parse_args()
    files = data.Files(options.data)
    neutral, likelihood = data.scenario(files), fits.likelihood(files)
    theirs = neutral.replace(parameters=published.parameters(files))

    refitted = pf.fit(neutral, **likelihood)
    print(f"\ncomputed objective: {refitted.objective:.4f} (published: {published.OBJECTIVE})")
    passed = [
        refitted.converged and abs(refitted.objective - published.OBJECTIVE) <= 0.01,
        print_scores(pf.fit(theirs, **likelihood | {"estimate": []}), refitted),
        print_checks("At the published parameters", history(files, pf.simulate(theirs), 2e-5)),
        print_checks("Refitted", history(files, refitted.paths, 1e-3) + standard_errors(files, refitted)),
    ]
    print_mean_f(files, refitted)
    squares = pf.fit(theirs, **fits.sums_of_squares(files))
    print_shift(refitted, squares)
    draw(files, refitted, squares, options.output)
    sys.exit(0 if all(passed) and squares.converged else "Some checks have failed.")


if __name__ == "__main__":
    main()
