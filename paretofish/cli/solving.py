"""`solve` and `compare`."""

from pathlib import Path
from typing import Annotated, Any

from paretofish.cli import options as o
from paretofish.cli.output import print_json, print_with_notices, say_where
from paretofish.errors import InputError
from paretofish.scenario.catalogue import PAIRINGS
from paretofish.tables.sets import Files, together, write_files


def solve(
    scenario: o.ScenarioName,
    output: o.OutputFolder,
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
    json: o.Json = False,
) -> None:
    """Find a scenario's Pareto front, or its optimum.

    Several NSGA-II runs are merged, and gradient searches polish the front. The folder gets front.csv,
    policies.csv, convergence.csv, run.json and front.png. Ctrl-C keeps the work done so far.

    \b
    Examples:
      paretofish solve food-web/mey-mey -o out/mey-mey
      paretofish solve food-web/mey-mey -o out/more-seals --set seal_capacity=50000
    """
    from paretofish.search.solve import solve
    from paretofish.views.plots.saving import figure_bytes

    result = solve(o.load_changed(scenario, changes), output=output, **o.search_options([output], locals()))
    # The result is committed first, with the removal of the earlier figure, so that drawing cannot lose it.
    write_files(output, {"front.png": figure_bytes(result.plot())})
    if json:
        print_json(result.to_dict())
    else:
        print_with_notices(result)
    say_where(output)


def compare(
    items: Annotated[
        list[str] | None, o.argument("[SCENARIO|RESULT]...", "By default, the five food-web pairings.")
    ] = None,
    output: o.OutputFolder = Path("out"),
    changes: o.Changes = None,
    status_quo: o.StatusQuo = None,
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
    """Solve several scenarios and set them side by side.

    The folder gets a result for each scenario, comparison.csv, fronts.png, paths.png and report.html; and
    rescored.csv and rescored.png, with every front on the objectives of the first.

    \b
    Examples:
      paretofish compare -o out
      paretofish compare out/mey-mey food-web/rules -o out/practical \\
          --status-quo salmon_effort=40000 --status-quo herring_f=0.15
    """
    search = o.search_options(sorted(output.glob("*/")), locals())
    from paretofish.analysis.compare.comparison import compare
    from paretofish.results.reading import as_results, names_result

    entries: list[Any] = []
    for item in items or PAIRINGS:
        if names_result(item) and changes:
            raise InputError(
                f"--set cannot change {item}, which is a finished result. Name its scenario instead."
            )
        entries += as_results(item, trust_code) if names_result(item) else [o.load_changed(item, changes)]
    own_policy = o.status_quo_policy(status_quo)
    with together(output):
        comparison = compare(entries, status_quo=own_policy, output=output, **search)
        write_files(output, _illustrations(comparison.results, own_policy, output))
    if json:
        print_json(comparison.to_dict())
    else:
        print_with_notices(comparison)
    say_where(output, f"To explore the policies, open {output / 'report.html'} in a browser.")


def _illustrations(results: list[Any], status_quo: Any, output: Path) -> Files:
    from paretofish.views.plots.fronts import plot_fronts
    from paretofish.views.plots.paths import plot_policy
    from paretofish.views.plots.saving import figure_bytes
    from paretofish.views.report.page import report_html
    from paretofish.views.report.sources import sources_in

    files: dict[str, bytes | str | None] = {
        "report.html": report_html(sources_in(output, results), status_quo),
        "fronts.png": figure_bytes(plot_fronts(results, status_quo=status_quo)),
        "rescored.png": None,
        "paths.png": None,
    }
    if len({result.scenario.objectives for result in results if len(result.scenario.objectives) > 1}) > 1:
        files["rescored.png"] = figure_bytes(plot_fronts(results, same_axes=True, status_quo=status_quo))
    if all(result.scenario.spec.has_paths for result in results):
        files["paths.png"] = figure_bytes(plot_policy(results))
    return files
