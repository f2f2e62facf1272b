"""`hindcast`, and the options that `fit` shares with it."""

from pathlib import Path
from typing import Annotated

from paretofish.cli import options as o
from paretofish.cli.output import print_json, writing_to
from paretofish.files.sets import FIGURE, write_files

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
    from paretofish.files.writing import table_bytes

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
            from paretofish.views.plots.saving import figure_bytes

            files = {
                "hindcast.csv": table_bytes(found.paths),
                "errors.csv": table_bytes(found.errors),
                "hindcast.png": figure_bytes(pf.plot_hindcast(found)),
            }
            write_files(output, files)
