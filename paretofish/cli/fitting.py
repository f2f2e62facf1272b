"""`hindcast` and `fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from paretofish.cli import options as o
from paretofish.cli.output import print_json, writing_to
from paretofish.errors import InputError, ParetofishError, brief
from paretofish.tables.sets import FIGURE, write_files

if TYPE_CHECKING:
    from paretofish.analysis.fit.fit_outcome import Fit
    from paretofish.analysis.fit.hindcast import Hindcast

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
Force = Annotated[
    bool, o.option("--force", help="Replace files in the folder even if they were changed, or are not ours.")
]
Estimate = Annotated[
    list[str] | None,
    o.option(
        "--estimate",
        metavar="NAME...",
        help='Parameters or states. One with options: "NAME={min=0}"; also max, yearly, factor, groups.',
    ),
]
Observations = Annotated[
    list[str] | None,
    o.option(
        "--observations",
        metavar="COLUMN=OPTIONS",
        help="As in \"cpue={series='biomass',catchability=true}\"; also errors, sd, weight. Repeatable.",
    ),
]
MoreData = Annotated[
    list[Path] | None, o.option("--data", metavar="FILE", help="A further table. Repeatable.")
]
Priors = Annotated[
    list[str] | None,
    o.option(
        "--prior",
        metavar="NAME=PRIOR",
        help='As in "growth={uniform=[0,1]}"; also normal, lognormal. Repeatable.',
    ),
]
Reweight = Annotated[
    bool, o.option("--reweight", help="Refit until each data set has the weight that it earns.")
]
HoldOut = Annotated[
    int, o.option("--hold-out", metavar="N", help="Leave out the last N years, and forecast them.")
]
Starts = Annotated[
    int, o.option("--starts", metavar="N", help="Searches from different values (default 10).")
]
Iterations = Annotated[int, o.option("--iterations", metavar="N", help="The longest search (default 1000).")]
Mcmc = Annotated[bool, o.option("--mcmc", help="Take the intervals and the draws from MCMC.")]
Steps = Annotated[int, o.option("--steps", metavar="N", help="Steps of each MCMC walker (default 4000).")]

_HINDCAST_FILES = {"hindcast.csv": "_observed", "errors.csv": "mean_absolute_error", "hindcast.png": FIGURE}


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

    if "years" in o.assignments("--set", changes):
        raise InputError("the table sets the years of a hindcast. Use --last-year in place of --set years.")
    with writing_to(output, _HINDCAST_FILES, force):
        outcome = pf.hindcast(o.load_changed(scenario, changes), data, last_year=last_year, sheet=sheet)
        _print(outcome, json)
        if output:
            _save_with_figure(outcome, output, "hindcast.png")


def fit(
    context: typer.Context,
    scenario: o.ScenarioName,
    data: DataFile,
    output: Folder = None,
    estimate: Estimate = None,
    observations: Observations = None,
    more_data: MoreData = None,
    priors: Priors = None,
    reweight: Reweight = False,
    hold_out: HoldOut = 0,
    starts: Starts = 10,
    iterations: Iterations = 1000,
    mcmc: Mcmc = False,
    steps: Steps = 4000,
    seed: o.Seed = None,
    sheet: Sheet = None,
    changes: o.Changes = None,
    json: o.Json = False,
    force: Force = False,
) -> None:
    """Estimate a model's parameters from data.

    The table has a column `year`, and columns named after the model's controls, parameters and observed
    series. The folder gets the estimates, the residuals and their figure, draws.csv, fitted.toml, and
    forecast.toml, which goes on from the end of the data under the fit's uncertainty.

    Without --estimate, the post-smolt survival of food-web is fitted by MCMC, to the columns
    postsmolt_survival, seals, herring_ssb and salmon_smolts.

    \b
    Example:
      paretofish fit stock.toml history.csv --estimate growth capacity -o fitted
      paretofish solve fitted/forecast.toml -o front
    """
    import paretofish as pf
    from paretofish.analysis.fit.fit_outcome import FIT_FILES
    from paretofish.search.execution.progress import reporting_by_default

    estimated = _estimated(estimate, context.args)
    with writing_to(output, FIT_FILES, force) as earlier, reporting_by_default():
        outcome = pf.fit(
            o.load_changed(scenario, changes),
            [data, *more_data] if more_data else data,
            estimate=estimated,
            observations=o.assignments("--observations", observations),
            priors=o.assignments("--prior", priors),
            reweight=reweight,
            hold_out=hold_out,
            starts=starts,
            iterations=iterations,
            mcmc=mcmc,
            steps=steps,
            seed=1 if seed is None else seed,
            sheet=sheet,
        )
        has_estimates = outcome.converged or isinstance(outcome, pf.RegressionFit)
        try:
            if output and has_estimates:
                _save_with_figure(outcome, output, "fit.png")
        finally:
            _print(outcome, json)  # last, since making the draws may add a notice
        if not has_estimates:
            unwritten = ", so nothing is written" if output else ""
            kept = f" What {output} holds is from an earlier fit." if earlier else ""
            raise ParetofishError(f"the fit has not converged{unwritten}.{kept}")


def _estimated(flagged: list[str] | None, following: list[str]) -> list[Any] | None:
    """What `--estimate` names, with the words that follow it."""
    for text in following:
        if not flagged or Path(text).is_file():
            raise InputError(f"{brief(text)} is one argument too many. Put --data before each further table.")
    if not flagged:
        return None
    estimated: list[Any] = []
    for text in [*flagged, *following]:
        if "=" in text:
            estimated.append(o.assignments("--estimate", [text]))
        else:
            estimated += text.replace(",", " ").split()
    return estimated


def _print(outcome: "Hindcast | Fit", json: bool) -> None:
    if json:
        print_json(outcome.to_dict())
    else:
        print(outcome)


def _save_with_figure(outcome: "Hindcast | Fit", folder: Path, figure: str) -> None:
    from paretofish.views.plots.saving import figure_bytes

    outcome.save(folder)
    write_files(folder, {figure: figure_bytes(outcome.plot())})
