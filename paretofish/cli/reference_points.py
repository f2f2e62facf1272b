"""`reference-points`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from paretofish.cli import options as o
from paretofish.cli.output import print_json, say_where
from paretofish.cli.plotting import Dpi, Size
from paretofish.errors import InputError
from paretofish.tables.sets import write_named
from paretofish.tables.writing import TABLE_FORMATS, table_bytes

# fmt: off
Ices = Annotated[bool, o.option("--ices", help="Find the stochastic points of ICES, by EqSim's method.")]
Economic = Annotated[bool, o.option("--economic", help="Add the golden rule (optimal) and open access.")]
Blim = Annotated[str | None, o.option(
    "--blim", metavar="TONNES", help="The limit SSB, or a parameter's name (default: the stock's blim).")]
Btrigger = Annotated[str | None, o.option(
    "--btrigger", metavar="TONNES", help="For Fp05, the SSB below which F falls (default: the stock's).")]
FCv = Annotated[float | None, o.option(
    "--f-cv", metavar="SD", help="The sd of each year's new error in log F (default 0.212).")]
FPhi = Annotated[float | None, o.option(
    "--f-phi", metavar="PHI", help="The autocorrelation of that error (default 0.423).")]
Stock = Annotated[str | None, o.option("--stock", metavar="NAME", help="Which, if there are several.")]
FMax = Annotated[float | None, o.option("--f-max", metavar="F", help="A fixed top for the grid of F.")]
Draws = Annotated[int | None, o.option("--draws", metavar="N", help="Replicates (default 1,000).")]
Outputs = Annotated[list[Path] | None, o.option(
    "--output", "-o", metavar="FILE", help="A .csv or .xlsx table, or a figure. Repeatable.")]
# fmt: on


def reference_points(
    scenario: o.ScenarioName,
    economic: Economic = False,
    ices: Ices = False,
    blim: Blim = None,
    btrigger: Btrigger = None,
    f_cv: FCv = None,
    f_phi: FPhi = None,
    stock: Stock = None,
    f_max: FMax = None,
    draws: Draws = None,
    seed: o.Seed = None,
    changes: o.Changes = None,
    outputs: Outputs = None,
    size: Size = None,
    dpi: Dpi = None,
    json: o.Json = False,
) -> None:
    """Find MSY, MEY and other steady states, or the stochastic points of ICES.

    \b
    Examples:
      paretofish reference-points stocks/mixed-fishery
      paretofish reference-points food-web/joint --economic -o points.pdf
      paretofish reference-points saithe.toml --ices --blim 106000 -o points.png
    """
    options = _given(
        blim=blim, btrigger=btrigger, f_cv=f_cv, f_phi=f_phi, stock=stock, f_max=f_max, draws=draws, seed=seed
    )
    page = _given(size=size, dpi=dpi)
    outputs = outputs or []
    if page and not _figures(outputs):
        flag = next(iter(page))
        raise InputError(f"--{flag} is for a figure. Add -o points.png, or leave it out.")
    if options and not ices:
        flag = next(iter(options)).replace("_", "-")
        raise InputError(f"--{flag} goes with --ices. Add that, or leave it out.")
    if economic and ices:
        raise InputError("--economic does not go with --ices. Keep one.")
    if figures := _figures(outputs):
        from paretofish.views.plots.saving import check_format, check_page

        check_page(size, dpi, "--")
        for path in figures:
            check_format(path)
    if ices:
        _stochastic(o.load_changed(scenario, changes), options, outputs, page, json)
    else:
        _steady(o.load_changed(scenario, changes), economic, outputs, page, json)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _figures(outputs: list[Path]) -> list[Path]:
    return [path for path in outputs if path.suffix.lower() not in TABLE_FORMATS]


def _write(files: dict[Path, bytes]) -> None:
    write_named(files)
    for path in files:
        say_where(path)


def _files(
    outputs: list[Path], table: Any, plot: Callable[[], Any], page: dict[str, Any]
) -> dict[Path, bytes]:
    figures = _figures(outputs)
    files = {path: table_bytes(table, path) for path in outputs if path not in figures}
    if figures:
        from paretofish.views.plots.saving import figure_bytes

        files |= {path: figure_bytes(plot(), path, **page) for path in figures}
    return files


def _steady(scenario: Any, economic: bool, outputs: list[Path], page: dict[str, Any], json: bool) -> None:
    import paretofish as pf
    from paretofish.analysis.reference_points.steady_states import by_effort
    from paretofish.views.words.reference_points import steady_text

    table = pf.reference_points(scenario, economic=economic)
    _write(_files(outputs, table.reset_index(), lambda: pf.plot_reference_points(scenario, table), page))
    if json:
        print_json(table.reset_index())
    else:
        print(steady_text(by_effort(scenario.spec).model, table))


def _stochastic(
    scenario: Any, options: dict[str, Any], outputs: list[Path], page: dict[str, Any], json: bool
) -> None:
    from paretofish.analysis.reference_points.ices import ices_reference_points
    from paretofish.search.execution.progress import reporting_by_default

    options |= {name: _level(name, options[name]) for name in ("blim", "btrigger") if name in options}
    with reporting_by_default():
        points = ices_reference_points(scenario, **options)
    _write(_files(outputs, points.table, points.plot, page))
    if json:
        print_json(points.to_dict())
    else:
        print(points)


def _level(name: str, text: str) -> float | str:
    from paretofish.scenario.comparisons import parse_number

    number = None if "%" in text else parse_number(text)
    if number is None and not text.isidentifier():
        raise InputError(f"--{name} {text} is not a number. Give tonnes, without commas, spaces or a unit.")
    return text if number is None else number
