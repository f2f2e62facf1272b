"""`pick`."""

from pathlib import Path
from typing import Annotated

from paretofish.cli import options as o
from paretofish.cli.output import print_json

Weights = Annotated[
    list[str] | None,
    o.option(
        "--weight",
        metavar="OBJECTIVE=W",
        help="Take the best weighted sum, each objective scaled to its range. Repeatable.",
    ),
]
Maximise = Annotated[str | None, o.option("--maximise", metavar="METRIC", help="Take the highest.")]
Minimise = Annotated[str | None, o.option("--minimise", metavar="METRIC", help="Take the lowest.")]
Limits = Annotated[
    list[str] | None,
    o.option(
        "--require",
        metavar="LIMIT",
        help='Consider only policies within a limit, such as "herring_npv >= 4e8". Repeatable.',
    ),
]
Export = Annotated[
    Path | None,
    o.option("--output", "-o", metavar="FILE", help="Save the policy for `simulate`, as .csv or .xlsx."),
]


def pick(
    result: Annotated[Path, o.argument("RESULT", "A folder that `solve` wrote.")],
    weights: Weights = None,
    maximise: Maximise = None,
    minimise: Minimise = None,
    status_quo: o.StatusQuo = None,
    require: Limits = None,
    output: Export = None,
    trust_code: o.TrustCode = False,
    json: o.Json = False,
) -> None:
    """Choose one policy from a front, with its exchange rate.

    With no option it takes the knee. With --status-quo it takes the Nash bargaining point, where the
    product of everyone's gains is largest; the status quo may also be stated as a value of each objective.

    \b
    Examples:
      paretofish pick out/mey-mey -o chosen.csv
      paretofish pick out/mey-mey --weight salmon_npv=2 --weight herring_npv=1
      paretofish pick out/mey-mey --maximise salmon_npv --require "herring_npv >= 4e8"
      paretofish pick out/mey-mey --status-quo salmon_effort=40000 --status-quo herring_f=0.15
    """
    from paretofish.analysis.pick.choice import pick
    from paretofish.results.reading import read
    from paretofish.tables.writing import write_table

    choice = pick(
        read(result, trust_code=trust_code),
        weights=o.assignments("--weight", weights) or None,
        maximise=maximise,
        minimise=minimise,
        status_quo=o.status_quo_policy(status_quo),
        require=require or (),
    )
    if output:
        write_table(choice.policy, output)
    if json:
        print_json(choice.to_dict())
    else:
        print(choice)
