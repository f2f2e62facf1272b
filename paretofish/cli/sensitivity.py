"""`sensitivity`."""

import re
from pathlib import Path
from typing import Annotated, Any

from paretofish.cli import options as o
from paretofish.cli.output import print_json, writing_to
from paretofish.cli.plotting import Dpi, Size
from paretofish.cli.simulating import Source, chosen_policy
from paretofish.errors import InputError, brief, error_context, unknown
from paretofish.tables.sets import FIGURE, write_files
from paretofish.tables.writing import table_bytes

# fmt: off
Vary = Annotated[list[str] | None, o.option(
    "--vary", metavar="NAME[+NAME]",
    help="A parameter, or a group; LABEL=A+B names it. Repeatable (default: the eight that matter most).")]
Change = Annotated[str | None, o.option(
    "--change", metavar="SHARE", help="How far each goes down and up (default 20%).")]
Sweep = Annotated[list[str] | None, o.option(
    "--sweep", metavar="NAME=A,B,...",
    help='Solve for each value of a parameter, or level of a constraint ("ssb>=1e5,2e5"). Once or twice.')]
Formats = Annotated[list[str] | None, o.option(
    "--format", metavar="ENDING",
    help="Also write a sweep's figure as pdf, svg, eps or tif, or its table as tex or xlsx. Repeatable.")]
Metrics = Annotated[list[str] | None, o.option(
    "--metric", metavar="METRIC", help="What to follow. Repeatable (default: the columns of the front).")]
Method = Annotated[str, o.option(
    "--method", metavar="NAME", help="one-at-a-time (default), sobol or morris.")]
Ranges = Annotated[list[str] | None, o.option(
    "--range", metavar="NAME=LOW,HIGH",
    help="Sobol and Morris: a parameter with a range of its own. Repeatable.")]
Samples = Annotated[int | None, o.option(
    "--samples", metavar="N",
    help="Sobol: a power of two (default 1024). Morris: trajectories (default 100).")]
# fmt: on

_METHODS = ("one-at-a-time", "sobol", "morris")
_CASES = "case,parameter,setting"
_FILES = {
    "one-at-a-time": {"sensitivity.csv": _CASES, "tornado.png": FIGURE, "fronts.png": FIGURE},
    "sobol": {"sobol.csv": "first_order", "sobol.png": FIGURE},
    "morris": {"morris.csv": "mu_star", "morris.png": FIGURE},
}


def sensitivity(
    source: Source,
    output: o.OutputFolder,
    vary: Vary = None,
    change: Change = None,
    sweep: Sweep = None,
    formats: Formats = None,
    size: Size = None,
    dpi: Dpi = None,
    metrics: Metrics = None,
    method: Method = _METHODS[0],
    ranges: Ranges = None,
    samples: Samples = None,
    controls: o.Controls = None,
    policy_file: o.PolicyFile = None,
    policy: o.PolicyId = None,
    changes: o.Changes = None,
    runs: o.Runs = None,
    seed: o.Seed = None,
    generations: o.Generations = None,
    population: o.Population = None,
    algorithm: o.Algorithm = None,
    refine: o.Refine = None,
    simulations: o.Simulations = None,
    warm_start: o.WarmStart = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    resume: o.Resume = False,
    force: o.Force = False,
    trust_code: o.TrustCode = False,
    json: o.Json = False,
) -> None:
    """Find which assumptions drive an optimum, a front or a policy.

    Each parameter is lowered and raised in turn, and the scenario is solved again. The folder gets a result
    for each case, sensitivity.csv, tornado.png and, for a front, fronts.png. A sweep writes sweep.csv and
    sweep.png, and for two things sweep_grid.csv.

    Sobol and Morris vary all parameters at once under one policy (by default the one that
    `compare` shows), and write sobol.csv and sobol.png, or morris.csv and morris.png.

    \b
    Examples:
      paretofish sensitivity food-web/baseline -o out/tornado
      paretofish sensitivity food-web/mey-mey -o out/costs --vary safe_gear_cost+traditional_gear_cost
      paretofish sensitivity food-web/mey-mey -o out/seals --sweep seal_capacity=30000,37000,50000
      paretofish sensitivity food-web/joint -o out/floor --sweep "herring_ssb_final>=4e5,5e5" --format pdf
      paretofish sensitivity out/mey-mey -o out/sobol --method sobol --policy 1000
    """
    search = o.search_options(sorted(output.glob("*/")), locals())
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    is_global = method != _METHODS[0]
    if not is_global:
        flags: dict[str, Any] = {"--control": controls, "--policy-file": policy_file, "--policy": policy}
        _refuse(flags | {"--range": ranges, "--samples": samples}, "needs --method sobol or morris. Add that")
    if sweep:
        flags = {"--vary": vary, "--change": change, "--method": method if is_global else None}
        _refuse(flags, "does not go with --sweep. Keep one")
        files = _sweep_files(len(sweep), formats or [], size, dpi)
    else:
        _refuse({"--format": formats, "--size": size, "--dpi": dpi}, "goes with --sweep. Add that")
        files = dict(_FILES[method])

    import paretofish as pf
    from paretofish.results.points import representative
    from paretofish.results.reading import names_result
    from paretofish.views.plots.saving import figure_bytes

    result = pf.read(source, trust_code=trust_code) if names_result(source) else None
    scenario = o.load_changed(result.scenario if result else source, changes)
    share = _share(change)
    outcome: pf.Variants | pf.GlobalSensitivity
    with writing_to(output, files, force):
        if sweep:
            outcome = pf.sweep(scenario, _sides(sweep), metrics=metrics, output=output, **search)
            endings = dict.fromkeys(["png", *map(_ending, formats or [])])
            paths = [Path(f"sweep.{ending}") for ending in endings]
            write_files(output, {path.name: _sweep_file(outcome, path, size, dpi) for path in paths})
        elif is_global:
            if result and not (controls or policy_file) and policy is None:
                policy = representative(result).policy
            if controls or policy_file or policy is not None:
                _, policy_row, _ = chosen_policy(source, changes, controls, policy_file, policy, trust_code)
                options = {"policy": policy_row, "seed": search.get("seed", 1)}
            else:
                options = search | {"output": output / "base"}  # the scenario is solved to find a policy
            options |= {"parameters": vary, "change": share, "ranges": o.lists("--range", ranges)}
            outcome = pf.global_sensitivity(
                scenario, metrics=metrics, method=method, samples=samples, **options
            )
            outcome.save(output)
            write_files(output, {f"{method}.png": figure_bytes(outcome.plot())})
        else:
            outcome = pf.sensitivity(scenario, vary, change=share, metrics=metrics, output=output, **search)
            is_front = len(scenario.objectives) > 1
            fronts = figure_bytes(pf.plot_sensitivity_fronts(outcome)) if is_front else None
            write_files(output, {"tornado.png": figure_bytes(outcome.plot()), "fronts.png": fronts})
        if json:
            print_json(outcome.to_dict())
        else:
            print(outcome)


def _sides(texts: list[str]) -> dict[str, Any]:
    """`NAME=A,B` or `NAME>=A,B`. A name may also be a whole constraint, with its own sign and level."""
    sides = {}
    for text in texts:
        match = re.fullmatch(r"(.*?)(>=|<=|==|[=<>≥≤])([^=<>≥≤]+)", text)
        if not match or not match[1].strip():
            raise InputError(
                f"--sweep {brief(text)} is not understood. Write --sweep NAME=VALUE,VALUE for a parameter, "
                'or --sweep "NAME>=LEVEL,LEVEL" for a constraint, in quotes.'
            )
        name = match[1].strip() if match[2] == "=" else f"{match[1].strip()} {match[2]}"
        if name in sides:
            raise InputError(f"--sweep gives {name} twice. Keep one.")
        with error_context(f"--sweep {name}"):
            if ":" in match[3]:
                raise InputError(f"{brief(match[3])} is a range. List each value, with commas between them.")
            sides[name] = o.listed_values(match[3])
    return sides


def _ending(text: str) -> str:
    return text.lower().removeprefix(".")


def _sweep_files(sides: int, formats: list[str], size: str | None, dpi: int | None) -> dict[str, Any]:
    """What a sweep will write, as `writing_to` takes it."""
    from paretofish.analysis.sensitivity.variants import GRID, SWEEP_FORMATS
    from paretofish.views.plots.saving import check_page

    check_page(size, dpi, "--")
    files: dict[str, Any] = {"sweep.csv": _CASES, "sweep.png": FIGURE}
    if sides == 2:
        files[GRID] = "metric,unit"
    for ending in map(_ending, formats):
        if ending not in SWEEP_FORMATS:
            raise unknown("format", ending, SWEEP_FORMATS)
        files.setdefault(f"sweep.{ending}", None)
    return files


def _sweep_file(sweep: Any, path: Path, size: str | None, dpi: int | None) -> bytes | str:
    from paretofish.views.plots.saving import FORMATS, figure_bytes

    if path.suffix in FORMATS:
        return figure_bytes(sweep.plot(), path, size=size, dpi=dpi)
    if path.suffix == ".tex":
        return str(sweep.to_latex())
    return table_bytes(sweep.table, path)


def _refuse(flags: dict[str, Any], reason: str) -> None:
    for flag, value in flags.items():
        if value is not None:
            raise InputError(f"{flag} {reason}.")


def _share(text: str | None) -> float:
    from paretofish.scenario.comparisons import parse_number

    share = 0.2 if text is None else parse_number(text)
    if share is None or not 0 < share < 1:
        raise InputError(f"--change {brief(text)} cannot be used. Give a share below 100%, as in 20% or 0.2.")
    return share
