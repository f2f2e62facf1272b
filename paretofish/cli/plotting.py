"""`plot`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from paretofish.cli import options as o
from paretofish.errors import InputError


class Kind(StrEnum):
    FRONTS = "fronts"
    RESCORED = "rescored"
    POLICY = "policy"
    CONVERGENCE = "convergence"
    ATTAINMENT = "attainment"


def plot(
    results: o.ResultFolders,
    output: Annotated[Path, o.option("--output", "-o", metavar="FILE", help="A .png, .pdf or .svg file.")],
    kind: Annotated[
        Kind | None, o.option("--kind", help="What to draw (default: fronts, or a single optimum's policy).")
    ] = None,
    policy: o.PolicyId = None,
    status_quo: o.StatusQuo = None,
    reference_points: Annotated[
        bool, o.option("--reference-points", help="Mark the first result's unfished state, MSY and MEY.")
    ] = False,
    trust_code: o.TrustCode = False,
) -> None:
    """Draw fronts, a policy over time, or how the search converged.

    \b
    Kinds:
      fronts       the trade-offs; results with the same objectives share a panel
      rescored     every result on the objectives of the first front
      policy       controls, harvests and stocks by year
      convergence  each seed's hypervolume as the search went on
      attainment   the best, median and worst seed against the final front

    \b
    Examples:
      paretofish plot out/mey-mey out/joint -o fronts.pdf
      paretofish plot out/mey-mey --policy 1000 -o policy.png
    """
    from paretofish.plots.convergence import plot_attainment, plot_convergence
    from paretofish.plots.fronts import plot_fronts
    from paretofish.plots.paths import plot_policy
    from paretofish.plots.reference_points import mark_reference_points
    from paretofish.plots.style import check_format, save_figure
    from paretofish.results.reading import as_results
    from paretofish.results.result import first_front

    check_format(output)
    given, own_policy = as_results(results, trust_code), o.status_quo_policy(status_quo)
    kind = kind or (Kind.FRONTS if policy is None and first_front(given) else Kind.POLICY)
    if policy is not None and kind != Kind.POLICY:
        raise InputError(f"--policy does not go with --kind {kind}. Leave one of them out.")
    if own_policy and kind not in (Kind.FRONTS, Kind.RESCORED):
        raise InputError(f"--status-quo is marked on fronts, not on a {kind} plot. Leave it out.")
    drawings = {
        Kind.FRONTS: lambda: plot_fronts(given, status_quo=own_policy),
        Kind.RESCORED: lambda: plot_fronts(given, same_axes=True, status_quo=own_policy),
        Kind.POLICY: lambda: plot_policy(given, policy),
        Kind.CONVERGENCE: lambda: plot_convergence(given),
        Kind.ATTAINMENT: lambda: plot_attainment(given),
    }
    axes = drawings[kind]()
    if reference_points:
        mark_reference_points(given[0], axes)
    save_figure(axes, output)
