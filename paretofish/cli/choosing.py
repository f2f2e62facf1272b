"""`pick`."""

from pathlib import Path
from typing import Annotated

from paretofish.cli import options as o
from paretofish.cli.output import print_json, print_with_notices
from paretofish.errors import InputError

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
        metavar="CONSTRAINT",
        help='Consider only policies that meet this, such as "herring_npv >= 4e8". Repeatable.',
    ),
]
Export = Annotated[
    Path | None,
    o.option(
        "--output",
        "-o",
        metavar="FILE",
        help="Save the policy for `simulate`, as .csv or .xlsx. With --policy, save the table; also as .md "
        "or .tex.",
    ),
]
Policies = Annotated[
    list[str] | None,
    o.option(
        "--policy",
        metavar="ID",
        help="Put this policy in a table of options. Repeatable, and LABEL=ID gives it your own label.",
    ),
]
Exact = Annotated[
    bool, o.option("--exact", help="Solve the problem that was asked, starting from the nearest policies.")
]
PriceConstant = Annotated[
    bool,
    o.option(
        "--price-constant", help="Search for the best constant policy, and say how much is lost by taking it."
    ),
]


def pick(
    result: Annotated[Path, o.argument("RESULT", "A folder that `solve` wrote.")],
    weights: Weights = None,
    maximise: Maximise = None,
    minimise: Minimise = None,
    status_quo: o.StatusQuo = None,
    require: Limits = None,
    price_constant: PriceConstant = False,
    exact: Exact = False,
    policies: Policies = None,
    output: Export = None,
    trust_code: o.TrustCode = False,
    json: o.Json = False,
) -> None:
    """Choose one policy from a front, or put several in a table.

    With no option it takes the knee. With --status-quo it takes the Nash bargaining point, where the
    product of everyone's gains is largest; the status quo may also be stated as a value of each objective.

    \b
    Examples:
      paretofish pick out/mey-mey -o chosen.csv
      paretofish pick out/mey-mey --weight salmon_npv=2 --weight herring_npv=1
      paretofish pick out/mey-mey --maximise salmon_npv --require "herring_npv >= 4e8" --exact
      paretofish pick out/mey-mey --status-quo salmon_effort=40000 --status-quo herring_f=0.15
      paretofish pick out/mey-mey --policy 3 --policy Cautious=17 -o options.md
    """
    from paretofish.analysis.pick.choice import pick
    from paretofish.results.reading import read
    from paretofish.tables.writing import write_table
    from paretofish.views.words.options import MARKUPS, option_columns, options_table
    from paretofish.views.words.tables import table_text

    ways = {"--weight": weights, "--maximise": maximise, "--minimise": minimise, "--require": require}
    for flag, value in (ways | {"--price-constant": price_constant, "--exact": exact}).items():
        if policies and value:
            raise InputError(f"--policy names the policies, so {flag} does not go with it. Keep one.")
    front = read(result, trust_code=trust_code)
    own_policy = o.status_quo_policy(status_quo)
    if policies:
        table = options_table(front, _by_label(policies), status_quo=own_policy, output=output)
        if json:
            print_json({"options": table})
        else:
            print(table_text(option_columns(front, table)))
        return
    choice = pick(
        front,
        weights=o.assignments("--weight", weights) or None,
        maximise=maximise,
        minimise=minimise,
        status_quo=own_policy,
        require=require or (),
        price_constant=price_constant,
        exact=exact,
    )
    if output and output.suffix.lower() in MARKUPS:
        options_table(front, [choice], status_quo=own_policy, output=output)
    elif output:
        write_table(choice.policy, output)
    if json:
        print_json(choice.to_dict())
    else:
        print_with_notices(choice)


def _by_label(texts: list[str]) -> dict[str, int]:
    ids: dict[str, int] = {}
    for label, own_id in map(o.labelled_id, texts):
        if ids.setdefault(label or f"Policy {own_id}", own_id) != own_id:
            raise InputError(f"--policy gives the label {label!r} to two policies. Give each its own.")
    return ids
