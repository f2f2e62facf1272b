"""`plot` and `report`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from paretofish.cli import options as o
from paretofish.cli.output import say_where
from paretofish.errors import InputError, error_context


class Kind(StrEnum):
    FRONTS = "fronts"
    RESCORED = "rescored"
    POLICY = "policy"
    RULE = "rule"
    KOBE = "kobe"
    CONVERGENCE = "convergence"
    ATTAINMENT = "attainment"


_OF_FRONTS = (Kind.FRONTS, Kind.RESCORED)
_OF_POLICIES = (Kind.POLICY, Kind.RULE, Kind.KOBE)

# fmt: off
Output = Annotated[Path, o.option(
    "--output", "-o", metavar="FILE", help="A .png, .pdf, .svg, .tif, .tiff or .eps file.")]
Metrics = Annotated[list[str] | None, o.option(
    "--metric", metavar="NAME", help="An axis of the fronts. Give 2, or up to 4 for a panel of each pair.")]
Policies = Annotated[list[str] | None, o.option(
    "--policy", metavar="ID", help="A policy's id, from front.csv. On fronts it is repeatable, and "
    "LABEL=ID gives it your own label.")]
Series = Annotated[list[str] | None, o.option(
    "--series", metavar="NAME", help="A control or series to draw as a panel of the policy. Repeatable.")]
Size = Annotated[str | None, o.option(
    "--size", metavar="WIDTHxHEIGHT", help="The figure's size in mm, cm or in: 170x100mm, or a width: 85mm.")]
Dpi = Annotated[int | None, o.option(
    "--dpi", metavar="N", help="Dots per inch of a PNG or TIFF (default 200).")]
# fmt: on


def plot(
    folders: o.ResultFolders,
    output: Output,
    kind: Annotated[
        Kind | None,
        o.option(
            "--kind", metavar="KIND", help="What to draw (default: fronts, or a single optimum's policy)."
        ),
    ] = None,
    policies: Policies = None,
    status_quo: o.StatusQuo = None,
    reference_points: Annotated[
        bool, o.option("--reference-points", help="Mark the first result's unfished state, MSY and MEY.")
    ] = False,
    economic: Annotated[
        bool, o.option("--economic", help="With --reference-points, also the golden rule and open access.")
    ] = False,
    metrics: Metrics = None,
    series: Series = None,
    size: Size = None,
    dpi: Dpi = None,
    trust_code: o.TrustCode = False,
) -> None:
    """Draw fronts, a policy, its rule or its Kobe plot, or how the search converged.

    \b
    Kinds:
      fronts       the trade-offs; results with the same objectives share a panel
      rescored     every result on the objectives of the first front
      policy       controls, harvests and stocks by year
      rule         what the policy's rules set, against what they see
      kobe         each stock's SSB and F by year, over their levels at MSY
      convergence  each run's hypervolume as the search went on
      attainment   the best, median and worst run against the final front

    \b
    Examples:
      paretofish plot out/mey-mey out/joint -o fronts.pdf
      paretofish plot out/mey-mey --policy 1000 -o policy.png
      paretofish plot out/mey-mey --kind fronts --policy 1000 --policy Advice=2320 -o marked.png
      paretofish plot out/mey-mey --kind kobe --size 85mm --dpi 600 -o kobe.tif
    """
    from paretofish.results.reading import as_results
    from paretofish.results.result import first_front
    from paretofish.views.plots.convergence import plot_attainment, plot_convergence
    from paretofish.views.plots.fronts import chosen_metrics, plot_fronts
    from paretofish.views.plots.kobe import plot_kobe
    from paretofish.views.plots.paths import chosen_series, plot_policy
    from paretofish.views.plots.reference_points import mark_reference_points
    from paretofish.views.plots.rules import plot_rule
    from paretofish.views.plots.saving import check_format, check_page, save_figure

    check_format(output)
    check_page(size, dpi, "--")
    if economic and not reference_points:
        raise InputError("--economic goes with --reference-points. Add that, or leave it out.")
    results = as_results(folders, trust_code)
    own_policy = o.status_quo_policy(status_quo)
    labelled = [o.labelled_id(text) for text in policies or ()]
    ids = [own_id for _, own_id in labelled]
    needs_front = len(labelled) > 1 or any(label for label, _ in labelled)
    if kind is None:
        asks_for_policy = (ids and not needs_front) or series or first_front(results) is None
        kind = Kind.POLICY if asks_for_policy and not metrics else Kind.FRONTS
    if own_policy and kind not in _OF_FRONTS:
        raise InputError(f"--status-quo is marked on fronts, not on a {kind} plot. Leave it out.")
    if needs_front and kind in _OF_POLICIES:
        raise InputError(f"a {kind} plot takes one --policy, with no label. Give one, or --kind fronts.")
    for flag, is_given, kinds in (
        ("--policy", ids, (*_OF_FRONTS, *_OF_POLICIES)),
        ("--metric", metrics, _OF_FRONTS),
        ("--series", series, (Kind.POLICY,)),
        ("--reference-points", reference_points, (*_OF_FRONTS, Kind.POLICY)),
    ):
        if is_given and kind not in kinds:
            raise InputError(
                f"{flag} does not go with --kind {kind}. Leave it out, or give --kind {' or '.join(kinds)}."
            )
    metrics = metrics or None
    series = series or None
    with error_context("--metric"):  # checked here, so that a message names the flag
        chosen_metrics(results, metrics)
    with error_context("--series"):
        chosen_series([result.scenario.model for result in results], series)
    policy = ids[0] if ids else None
    marks = [{label: own_id} if label else own_id for label, own_id in labelled] or None
    of_fronts: dict[str, Any] = {"status_quo": own_policy, "metrics": metrics, "policy": marks}
    drawings = {
        Kind.FRONTS: lambda: plot_fronts(results, **of_fronts),
        Kind.RESCORED: lambda: plot_fronts(results, same_axes=True, **of_fronts),
        Kind.POLICY: lambda: plot_policy(results, policy, series=series),
        Kind.RULE: lambda: plot_rule(results, policy),
        Kind.KOBE: lambda: plot_kobe(results, policy),
        Kind.CONVERGENCE: lambda: plot_convergence(results),
        Kind.ATTAINMENT: lambda: plot_attainment(results),
    }
    axes = drawings[kind]()
    if reference_points:
        with error_context("--reference-points"):
            mark_reference_points(results[0], axes, economic=economic)
    save_figure(axes, output, size=size, dpi=dpi)
    say_where(output)


def report(
    folders: o.ResultFolders,
    output: Annotated[
        Path,
        o.option("--output", "-o", metavar="FILE.html", help="The file to write (default: report.html)."),
    ] = Path("report.html"),
    status_quo: o.StatusQuo = None,
    title: Annotated[str, o.option("--title", metavar="TEXT", help="By default, what is compared.")] = "",
    author: Annotated[str, o.option("--author", metavar="TEXT", help="Stands under the title.")] = "",
    introduction: Annotated[
        str, o.option("--introduction", metavar="TEXT|FILE", help="Your own words, or a .txt file of them.")
    ] = "",
    trust_code: o.TrustCode = False,
) -> None:
    """Write a report to explore in a browser.

    It is one file, which works offline and can be mailed. Readers click a point on a front to see that
    policy, set limits, pin two policies side by side, and download the one they choose.

    \b
    Examples:
      paretofish report out -o report.html --title "Herring or salmon?"
      paretofish report out/mey-mey out/joint -o report.html \\
          --status-quo salmon_effort=40000 --status-quo herring_f=0.15
    """
    from paretofish.views.report.page import write_page
    from paretofish.views.report.sources import read_sources

    sources = read_sources(folders, trust_code)
    write_page(sources, output, o.status_quo_policy(status_quo), title, author, introduction)
    say_where(output)
