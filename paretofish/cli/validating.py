"""`hindcast` and `fit`."""

from pathlib import Path
from typing import Annotated

from paretofish.cli import options as o
from paretofish.cli.output import print_json
from paretofish.cli.replacing import writing_to
from paretofish.files.own_output import FIGURE

DataFile = Annotated[Path, o.argument("FILE", "A CSV or xlsx table with a row for each year.")]
Folder = Annotated[
    Path | None, o.option("--output", "-o", metavar="DIR", help="A folder for the tables and the figure.")
]
Sheet = Annotated[
    str | None, o.option("--sheet", metavar="NAME", help="The sheet to read, in a workbook with several.")
]
LastYear = Annotated[
    int | None, o.option("--last-year", metavar="YEAR", help="Where to stop (default: the table's end).")
]
Priors = Annotated[
    list[str] | None,
    o.option(
        "--prior",
        metavar="NAME=PRIOR",
        help='Another prior, as in "residual_sd={uniform=[0,1]}"; also normal, lognormal. Repeatable.',
    ),
]
Steps = Annotated[int, o.option("--steps", metavar="N", help="Steps of each walker (default 4000).")]
Force = Annotated[
    bool, o.option("--force", help="Replace files in the folder even if they were changed, or are not ours.")
]

_HINDCAST_FILES = {"hindcast.csv": "_observed", "errors.csv": "mean_absolute_error", "hindcast.png": FIGURE}
_FIT_FILES = {"summary.csv": "r_hat", "years.csv": "p_value", "draws.csv": "draw,", "fit.png": FIGURE}


def hindcast(
    scenario: o.ScenarioName,
    data: DataFile,
    output: Folder = None,
    last_year: LastYear = None,
    sheet: Sheet = None,
    changes: o.Changes = None,
    json: o.Json = False,
    force: Force = False,
) -> None:
    """Replay observed controls and inputs, and measure the model's errors.

    The table has a column `year`, and columns named after the model's controls, parameters and observed
    series. The replay starts from the scenario's initial state, in its `first_year`. The folder gets
    hindcast.csv, errors.csv and hindcast.png.

    \b
    Example:
      paretofish hindcast food-web/baseline history.csv -o out/hindcast
    """
    import paretofish as pf
    from paretofish.files.writing import write_table

    if "years" in o.assignments("--set", changes):
        raise pf.InputError(
            "the table sets the years of a hindcast. Use --last-year in place of --set years."
        )
    with writing_to(output, _HINDCAST_FILES, force):
        found = pf.hindcast(o.load_changed(scenario, changes), data, last_year=last_year, sheet=sheet)
        if json:
            print_json({"errors": found.errors, "paths": found.paths})
        else:
            print(found)
        if output:
            from paretofish.plots.style import save_figure

            write_table(found.paths, output / "hindcast.csv")
            write_table(found.errors, output / "errors.csv")
            save_figure(pf.plot_hindcast(found), output / "hindcast.png")


def fit(
    scenario: o.ScenarioName,
    data: DataFile,
    output: Folder = None,
    priors: Priors = None,
    steps: Steps = 4000,
    seed: o.Seed = None,
    sheet: Sheet = None,
    changes: o.Changes = None,
    json: o.Json = False,
    force: Force = False,
) -> None:
    """Estimate post-smolt survival's parameters from yearly data, by MCMC.

    For food-web the table has columns year, postsmolt_survival, seals, herring_ssb and salmon_smolts. The
    folder gets summary.csv, years.csv, fit.png, and draws.csv for a scenario's [uncertainty].

    \b
    Example:
      paretofish fit food-web/baseline survival.csv -o out/fit
    """
    import paretofish as pf
    from paretofish.files.writing import write_table

    with writing_to(output, _FIT_FILES, force):
        found = pf.fit(
            o.load_changed(scenario, changes),
            data,
            priors=o.assignments("--prior", priors),
            steps=steps,
            seed=1 if seed is None else seed,
            sheet=sheet,
        )
        if json:
            print_json(
                {
                    key: getattr(found, key)
                    for key in ("summary", "years", "p_value", "acceptance", "converged")
                }
            )
        else:
            print(found)
        if output:
            from paretofish.plots.style import save_figure

            for name in ("summary", "years", "draws"):
                write_table(getattr(found, name), output / f"{name}.csv")
            save_figure(pf.plot_fit(found), output / "fit.png")
