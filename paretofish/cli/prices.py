"""`prices`."""

from pathlib import Path
from typing import Annotated

from paretofish.cli import options as o
from paretofish.cli.output import print_json, print_with_notices, writing_to
from paretofish.tables.sets import FIGURE, write_files

# fmt: off
Objective = Annotated[str | None, o.option(
    "--objective", metavar="NAME", help="The objective in which prices are given (default: the first).")]
Policy = Annotated[int | None, o.option(
    "--policy", metavar="ID", help="A policy's id, from front.csv (default: the one that `pick` takes).")]
Parameters = Annotated[list[str] | None, o.option(
    "--parameter", metavar="NAME", help="Price this parameter, and no unnamed one. Repeatable.")]
Replicates = Annotated[int | None, o.option(
    "--replicates", metavar="N", help="Under uncertainty: more give smaller errors (default: 600 or more).")]
Output = Annotated[Path | None, o.option(
    "--output", "-o", metavar="DIR", help="Save all prices in this folder, with the figure prices.png.")]
# fmt: on

_FIGURE = "prices.png"
_FILES = {
    _FIGURE: FIGURE,
    "prices.csv": "if_lowered",
    "states.csv": None,
    "states_se.csv": None,
    "state_units.csv": "state,unit",
}


def prices(
    result: Annotated[Path, o.argument("RESULT", "A folder that `solve` wrote.")],
    policy: Policy = None,
    objective: Objective = None,
    parameters: Parameters = None,
    replicates: Replicates = None,
    output: Output = None,
    force: o.Force = False,
    trust_code: o.TrustCode = False,
    json: o.Json = False,
) -> None:
    """Give shadow prices: what one more fish, or a looser constraint, is worth.

    States, constraints, parameters and the other objectives each get a price. It is the change in one
    objective for one more unit, once the policy has adapted.

    \b
    Examples:
      paretofish prices out/joint -o prices
      paretofish prices out/mey-mey --policy 1500 --objective herring_npv
    """
    import paretofish as pf
    from paretofish.views.plots.prices import has_figure
    from paretofish.views.plots.saving import figure_bytes

    front = pf.read(result, trust_code=trust_code)
    with writing_to(output, _FILES, force):
        outcome = pf.shadow_prices(
            front, policy, objective, parameters=parameters or None, replicates=replicates
        )
        if json:
            print_json(outcome.to_dict())
        else:
            print_with_notices(outcome)
        if output:
            outcome.save(output)
            write_files(output, {_FIGURE: figure_bytes(outcome.plot()) if has_figure(outcome) else None})
