"""Derivatives by finite differences, a lane for each variable, so no model needs any of its own."""

from paretofish.numerics.driver import run_block
from paretofish.numerics.jit import inline, routine
from paretofish.numerics.lanes import WIDTH, store
from paretofish.numerics.program import Floats, Program, Workspace
from paretofish.search.refinement.state import Point, Probe

_STEP = 1e-7
_WIDE_STEP = 1e-2


@inline
def differentiate(program: Program, work: Workspace, point: Point, probe: Probe, count: int) -> None:
    """Refresh the Jacobian's rows for the first `count` of `probe.variables`."""
    for first in range(0, count, WIDTH):
        variables = probe.variables[first : min(count, first + WIDTH)]
        _simulate_moved(program, work, point.position, variables, _STEP)
        for lane, v in enumerate(variables):
            step = _inward(point.position[v], _STEP)
            for j in range(len(point.values)):
                slope = (work.values[j, lane] - point.values[j]) / step
                point.jacobian[v, j] = slope if abs(slope) < 1e300 else 0.0


@inline
def measure_curvature(program: Program, work: Workspace, point: Point, probe: Probe, count: int) -> None:
    """How sharply the merit bends along each variable, from a wide step and the gradient.

    Dividing by it puts all years on one footing, however heavily the late ones are discounted. The floor at
    the gradient keeps a first step inside the box where the merit is nearly straight.
    """
    for first in range(0, count, WIDTH):
        variables = probe.variables[first : min(count, first + WIDTH)]
        _simulate_moved(program, work, point.position, variables, _WIDE_STEP)
        for lane, v in enumerate(variables):
            step, bend, slope = _inward(point.position[v], _WIDE_STEP), 0.0, 0.0
            for j in range(len(point.values)):
                bend += point.slopes[j] * (
                    work.values[j, lane] - point.values[j] - step * point.jacobian[v, j]
                )
                slope += abs(point.slopes[j] * point.jacobian[v, j])
            bend = abs(2 * bend / step**2)
            point.curvature[v] = max(
                bend if bend < 1e300 else 0.0, abs(point.gradient[v]), 0.02 * slope, 1e-12
            )


@inline
def _inward(position: float, step: float) -> float:
    return step if position + step <= 1 else -step


@routine
def _simulate_moved(
    program: Program, work: Workspace, position: Floats, variables: Floats, step: float
) -> None:
    for v in range(len(position)):
        store(work.slots, v, position[v])
    for lane, v in enumerate(variables):
        work.slots[v, lane] += _inward(position[v], step)
    run_block(program, work, len(variables), True)
