"""`fit`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from paretofish.cli import options as o
from paretofish.cli.output import print_json, writing_to
from paretofish.cli.validating import DataFile, Folder, Force, Sheet
from paretofish.errors import InputError, ParetofishError, brief
from paretofish.files.sets import write_files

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
    from paretofish.fitting.findings.saving import FILES, fit_files, survival_files

    wanted = _estimated(estimate, context.args)
    with writing_to(output, FILES, force) as earlier:
        found = pf.fit(
            o.load_changed(scenario, changes),
            [data, *more_data] if more_data else data,
            estimate=wanted,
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
        if wanted is None:
            _print_survival(found, json)
        else:
            _print_fit(found, output, json, earlier)
        if output:
            from paretofish.views.plots.saving import figure_bytes

            files = survival_files(found) if wanted is None else fit_files(found, scenario, output)
            write_files(
                output, {**dict.fromkeys(FILES), **files, "fit.png": figure_bytes(pf.plot_fit(found))}
            )


def _estimated(given: list[str] | None, following: list[str]) -> list[Any] | None:
    for stray in (text for text in following if not given or Path(text).is_file()):
        raise InputError(f"{brief(stray)} is one argument too many. Put --data before each further table.")
    wanted: list[Any] = []
    for text in (*(given or ()), *following):
        wanted += [o.assignments("--estimate", [text])] if "=" in text else text.replace(",", " ").split()
    return wanted if given else None


def _print_survival(found: Any, json: bool) -> None:
    if json:
        print_json(
            {key: getattr(found, key) for key in ("summary", "years", "p_value", "acceptance", "converged")}
        )
    else:
        print(found)


def _print_fit(found: Any, output: Path | None, json: bool, earlier: list[str]) -> None:
    if json:
        tables = {name: getattr(found, name).reset_index() for name in ("summary", "data_sets", "skill")}
        print_json(
            {"converged": found.converged, "objective": found.objective, **tables, "starts": found.starts}
        )
    else:
        print(found)
    if not found.converged:
        kept = f" What {output} holds is from an earlier fit." if earlier else ""
        raise ParetofishError(
            f"the fit has not converged{', so nothing is written' if output else ''}.{kept}"
        )
