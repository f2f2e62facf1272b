"""`simulate`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from paretofish.cli import options as o
from paretofish.cli.output import print_json
from paretofish.errors import InputError
from paretofish.notices import Notice, announce

if TYPE_CHECKING:
    from paretofish.scenario.scenario import Scenario

Source = Annotated[str, o.argument("SCENARIO|RESULT", "A bundled name, a .toml file, or a result's folder.")]


def simulate(
    source: Source,
    controls: o.Controls = None,
    policy_file: o.PolicyFile = None,
    policy: o.PolicyId = None,
    output: Annotated[
        Path | None,
        o.option("--output", "-o", metavar="FILE", help="Save the yearly table: .csv, .tsv, .xlsx or .json."),
    ] = None,
    by_replicate: Annotated[
        Path | None,
        o.option(
            "--by-replicate", metavar="FILE", help="Save a table with a row for each replicate and year."
        ),
    ] = None,
    changes: o.Changes = None,
    seed: o.Seed = None,
    trust_code: o.TrustCode = False,
    json: o.Json = False,
) -> None:
    """Simulate one policy, year by year.

    Under uncertainty it prints medians, and each risk in each year. The saved table also has the means, and
    the 5% and 95% quantiles.

    \b
    Examples:
      paretofish simulate food-web/mey-mey --control salmon_effort=40000 --control herring_f=0.2
      paretofish simulate food-web/mey-mey --policy-file chosen.csv -o paths.csv
      paretofish simulate out/mey-mey --policy 1000
    """
    from paretofish.results.cautions import miss_amounts
    from paretofish.scenario.requirements import misses_in_words
    from paretofish.search.settings import whole_number
    from paretofish.simulation.paths import simulate, simulate_replicates
    from paretofish.simulation.scoring import score, simulate_misses
    from paretofish.tables.writing import check_table_format, write_table
    from paretofish.views.words.simulations import chokes_text, summary_text, yearly_text

    for path in filter(None, [output, by_replicate]):
        check_table_format(path)
    if output and by_replicate and output.resolve() == by_replicate.resolve():
        raise InputError(f"-o and --by-replicate both name {output}. Give each a file of its own.")
    scenario, table, own_seed = chosen_policy(source, changes, controls, policy_file, policy, trust_code)
    seed = whole_number("seed", own_seed if seed is None else seed, 0)
    spec = scenario.spec
    paths = simulate(scenario, table, seed=seed)
    metrics = score(spec, table, seed=seed).iloc[0]
    notices = list(paths.attrs["notices"])
    if misses := simulate_misses(spec, table, seed):
        text = f"Under this policy, {misses_in_words(misses)}."
        notices.append(Notice.warning("misses_constraints", text, misses=miss_amounts(misses)))
        announce(notices[-1:])
    if by_replicate:
        write_table(simulate_replicates(spec, table, seed), by_replicate)
    if output:
        write_table(paths, output)
    if json:
        print_json({"metrics": metrics, "paths": paths, "notices": notices})
        return
    print(summary_text(spec, metrics, is_feasible=not misses))
    if chokes := chokes_text(spec, paths):
        print(f"\n{chokes}")
    if not output:
        print(f"\n{yearly_text(spec, paths)}")


def chosen_policy(
    source: str,
    changes: list[str] | None,
    controls: list[str] | None,
    policy_file: Path | None,
    policy: int | None,
    trust_code: bool,
) -> tuple[Scenario, Any, int]:
    """The scenario, the one-row table of the policy that these options name, and the seed to use."""
    from paretofish.results.front import policy_rows, seed_of
    from paretofish.results.reading import names_result, read
    from paretofish.scenario.policies import policy_table

    if controls and (policy_file or policy is not None):
        raise InputError("--control, --policy-file and --policy each give a whole policy. Use one of them.")
    result = read(source, trust_code=trust_code) if names_result(source) else None
    scenario = o.load_changed(result.scenario if result else source, changes)
    if result and not (controls or policy_file):
        table = policy_table(scenario.spec, policy_rows(result))
    elif policy is not None and not policy_file:
        raise InputError(
            f"--policy takes an id from a result's folder or a --policy-file, but {source} is a scenario."
        )
    else:
        table = policy_table(scenario.spec, policy_file or o.assignments("--control", controls))
    chosen = table if policy is None else table[table.index == policy]
    if len(chosen) != 1:
        problem = f"holds {len(table):,} policies" if policy is None else f"has no single policy {policy}"
        raise InputError(
            f"{policy_file or source} {problem}. "
            f"Add --policy with an id from {table.index.min()} to {table.index.max()}."
        )
    return scenario, chosen, seed_of(result) if result else 1
