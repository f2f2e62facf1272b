"""How well the data fix the estimates: the Hessian, and what follows from it."""

from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.fitting.likelihood.objective import Objective

_STEP = 1e-3  # of a variable's standard error, were the others known
_FLAT = 1e-9  # information along a direction, where that of each variable is 1
_INVOLVED = 1e-3  # a variable's part in such a direction
_NO_EFFECT = 1e3  # a standard error of so many times the value, were the others known
_KINK = 0.5  # a difference in curvature between the two sides, where the information is 1
_CLOSE, _NEAR = 0.01, 0.1  # standard errors from the minimum, by Newton's step; and from one on a kink


class Precision(NamedTuple):
    """Variables on a bound, and directions that the data do not fix, count as known in `covariance`."""

    covariance: Floats
    on_bound: np.ndarray
    unidentified: np.ndarray
    on_kink: np.ndarray
    converged: bool

    @property
    def errors(self) -> Floats:
        known = self.converged & ~self.on_bound & ~self.unidentified
        return np.sqrt(np.where(known, np.diag(self.covariance), np.nan))


def precision_at(objective: Objective, point: Floats) -> Precision:
    of = objective.variables
    information = objective.information(point)
    sharpness = np.sqrt(np.diag(information))
    (gradient,) = objective.gradients(point[None])[1]
    sizes = np.maximum(abs(point), np.where(of.start == 0, 1, abs(of.start)))
    is_idle = sharpness * np.where(of.is_sd, point, sizes) * _NO_EFFECT < 1
    on_bound = ~is_idle & (
        ((point - of.lower) * sharpness < _STEP) & (gradient > -_CLOSE * sharpness)
        | ((of.upper - point) * sharpness < _STEP) & (gradient < _CLOSE * sharpness)
    )
    moving = np.flatnonzero(~is_idle & ~on_bound)
    within = np.ix_(moving, moving)
    units = np.outer(sharpness[moving], sharpness[moving])
    # The information tells a flat direction more surely than the Hessian, which feels a curved ridge.
    amounts, directions = np.linalg.eigh(information[within] / units)
    unidentified = is_idle.copy()
    fixed = directions[:, amounts >= _FLAT]
    unidentified[moving] = np.linalg.norm(directions[:, amounts < _FLAT], axis=1) > _INVOLVED

    steps = _STEP * np.minimum(1 / sharpness[moving], sizes[moving])
    ahead, behind = (_curvature(objective, point, gradient, moving, side * steps) / units for side in (1, -1))
    on_kink = np.zeros(len(point), bool)
    on_kink[moving] = abs(np.diag(ahead) - np.diag(behind)) > _KINK
    # Next to a bound, or to where the data are impossible, there is one side only.
    hessian = np.where(np.isnan(ahead), behind, np.where(np.isnan(behind), ahead, (ahead + behind) / 2))
    root = _root_of_inverse((hessian + hessian.T) / 2, fixed)
    covariance = np.zeros(information.shape)
    if root is None:
        return Precision(covariance, on_bound, unidentified, on_kink, converged=False)
    distance = np.linalg.norm(gradient[moving] / sharpness[moving] @ root)
    if on_kink.any():  # there the Hessian tells only how small our steps were
        root = fixed / np.sqrt(amounts[amounts >= _FLAT])
    covariance[within] = root @ root.T / units
    return Precision(
        covariance, on_bound, unidentified, on_kink, bool(distance < (_NEAR if on_kink.any() else _CLOSE))
    )


def _curvature(
    objective: Objective, point: Floats, gradient: Floats, moving: np.ndarray, steps: Floats
) -> Floats:
    """By differences of the gradient, on one side."""
    of = objective.variables
    shifts = np.eye(len(point))[moving] * steps[:, None]
    points = np.clip(point + shifts, of.lower, of.upper)
    values, gradients = objective.gradients(points)
    is_usable = np.isfinite(values) & (points == point + shifts).all(axis=1)
    return np.where(is_usable[:, None], (gradients - gradient)[:, moving] / steps[:, None], np.nan)


def _root_of_inverse(hessian: Floats, directions: Floats) -> Floats | None:
    """Within these directions. None if it does not curve upwards in them all."""
    if not np.isfinite(hessian).all():
        return None
    curvatures, axes = np.linalg.eigh(directions.T @ hessian @ directions)
    return directions @ axes / np.sqrt(curvatures) if (curvatures > 0).all() else None
