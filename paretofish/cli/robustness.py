"""`robustness`."""

from pathlib import Path
from typing import Annotated

from paretofish.cli import options as o
from paretofish.cli.output import print_json, writing_to
from paretofish.errors import InputError
from paretofish.tables.sets import FIGURE, write_files

# fmt: off
WorldsFile = Annotated[Path | None, o.option(
    "--worlds", metavar="FILE", help="A table with a row a world, and a column a parameter.")]
Ranges = Annotated[list[str] | None, o.option(
    "--range", metavar="NAME=LOW,HIGH", help="Sample the worlds from ranges instead. Repeatable.")]
Samples = Annotated[int | None, o.option("--samples", metavar="N", help="Worlds to sample (default 1,000).")]
Requirements = Annotated[list[str] | None, o.option(
    "--require", metavar="LIMIT",
    help='What must hold in a world, such as "herring_ssb >= 4e5". Repeatable. Constraints count too.')]
Replicates = Annotated[int | None, o.option(
    "--replicates", metavar="N", help="Replicates in each world (default: the scenario's).")]
Explained = Annotated[int | None, o.option(
    "--policy", metavar="ID", help="The policy whose failure is explained (default: the most robust).")]
Copy = Annotated[Path | None, o.option(
    "--output", "-o", metavar="DIR", help="Write to a copy of the result, and leave RESULT alone.")]
# fmt: on

_FILES = {
    "robustness.png": FIGURE,
    "robustness.csv": "robust_all",
    "robustness.json": '{"of"',
    "robustness_worlds.csv": "policies_passing",
}


def robustness(
    result: Annotated[Path, o.argument("RESULT", "A folder that `solve` wrote.")],
    worlds: WorldsFile = None,
    ranges: Ranges = None,
    samples: Samples = None,
    require: Requirements = None,
    replicates: Replicates = None,
    policy: Explained = None,
    output: Copy = None,
    seed: o.Seed = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    force: o.Force = False,
    trust_code: o.TrustCode = False,
    json: o.Json = False,
) -> None:
    """Find which policies hold up if the parameters are wrong.

    Every policy of the front is scored in every world. The result's folder gets robustness.csv, whose columns
    `pick` and `report` then use; robustness_worlds.csv; and robustness.png, which shows where a policy fails.

    \b
    Examples:
      paretofish robustness out/rules --worlds worlds.csv --require "herring_ssb >= 4e5"
      paretofish robustness out/rules --range seal_capacity=30000,60000 \\
          --range herring_recruitment_factor=0.5,1.2 --require "herring_ssb >= 4e5"
      paretofish pick out/rules --maximise herring_npv --require "robust_all >= 80%"
    """
    if bool(worlds) == bool(ranges):
        raise InputError("give the worlds in one way: as --worlds FILE, or as --range NAME=LOW,HIGH.")
    import paretofish as pf
    from paretofish.analysis.robustness.robustness import without_robustness
    from paretofish.analysis.robustness.worlds import usual_samples
    from paretofish.results.result import keeping_simulations
    from paretofish.search.execution.checkpoint import holds_copy
    from paretofish.views.plots.saving import figure_bytes
    from paretofish.views.words.robustness import robustness_findings

    front = without_robustness(pf.read(result, trust_code=trust_code))
    folder = output or result
    needs_copy = folder.resolve() != result.resolve() and (force or not holds_copy(front, folder))
    with writing_to(folder, _FILES, force):
        outcome = pf.robustness(
            keeping_simulations(front, folder, "worlds"),
            worlds or o.lists("--range", ranges),
            require or (),
            samples=usual_samples(front.scenario.spec) if ranges and samples is None else samples,
            replicates=replicates,
            policy=policy,
            seed=seed,
            workers=workers,
            client=scheduler,
            progress=True,
        )
        if json:
            print_json(outcome.to_dict() | {"findings": robustness_findings(outcome.result)})
        else:
            print(outcome)
        if needs_copy:
            front.save(folder)
        write_files(folder, outcome.added_files() | {"robustness.png": figure_bytes(outcome.plot())})
