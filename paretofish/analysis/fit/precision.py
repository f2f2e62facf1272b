"""How well the data fix the estimates: the Hessian, and what follows from it."""

from typing import NamedTuple

import numpy as np

from paretofish.analysis.fit.objective import Objective
from paretofish.arrays import Floats

_STEP = 1e-3  # of a variable's standard error, were the others known
_FLAT = 1e-9  # information along a direction, where that of each variable is 1
_INVOLVED = 1e-3  # a variable's part in such a direction
_NO_EFFECT = 1e3  # a standard error of so many times the value, were the others known
_KINK = 0.5  # a difference in curvature between the two sides, where the information is 1
_CLOSE = 0.01  # standard errors from the minimum, by Newton's step
_CLOSE_TO_KINK = 0.1


class Precision(NamedTuple):
    """Variables on a bound, and directions that the data do not fix, count as known in `covariance`."""

    covariance: Floats
    on_bound: np.ndarray
    unidentified: np.ndarray
    on_kink: np.ndarray
    converged: bool

    @property
    def errors(self) -> Floats:
        has_error = self.converged & ~self.on_bound & ~self.unidentified
        return np.sqrt(np.where(has_error, np.diag(self.covariance), np.nan))


def precision_at(objective: Objective, point: Floats) -> Precision:
    variables = objective.variables
    information = objective.information(point)
    sharpness = np.sqrt(np.diag(information))  # 1 over each standard error, were the others known
    _, (gradient,) = objective.gradients(point[None])
    sizes = np.maximum(abs(point), variables.sizes)
    has_no_effect = sharpness * np.where(variables.is_sd, point, sizes) * _NO_EFFECT < 1
    on_lower = ((point - variables.lower) * sharpness < _STEP) & (gradient > -_CLOSE * sharpness)
    on_upper = ((variables.upper - point) * sharpness < _STEP) & (gradient < _CLOSE * sharpness)
    on_bound = (on_lower | on_upper) & ~has_no_effect
    free = np.flatnonzero(~has_no_effect & ~on_bound)
    units = np.outer(sharpness[free], sharpness[free])

    # The information tells a flat direction more surely than the Hessian, which feels a curved ridge.
    amounts, directions = np.linalg.eigh(information[np.ix_(free, free)] / units)
    is_flat = amounts < _FLAT
    unidentified = has_no_effect.copy()
    unidentified[free] = np.linalg.norm(directions[:, is_flat], axis=1) > _INVOLVED

    steps = _STEP * np.minimum(1 / sharpness[free], sizes[free])
    ahead = _curvature(objective, point, gradient, free, steps) / units
    behind = _curvature(objective, point, gradient, free, -steps) / units
    on_kink = np.zeros(len(point), bool)
    on_kink[free] = abs(np.diag(ahead) - np.diag(behind)) > _KINK
    # Next to a bound, or to where the data are impossible, there is one side only.
    hessian = np.select([np.isnan(ahead), np.isnan(behind)], [behind, ahead], (ahead + behind) / 2)

    covariance = np.zeros(information.shape)
    root = _root_of_inverse((hessian + hessian.T) / 2, directions[:, ~is_flat])
    if root is None:
        return Precision(covariance, on_bound, unidentified, on_kink, converged=False)
    distance = np.linalg.norm(gradient[free] / sharpness[free] @ root)
    tolerance = _CLOSE
    if on_kink.any():  # there the Hessian tells only how small our steps were
        root = directions[:, ~is_flat] / np.sqrt(amounts[~is_flat])
        tolerance = _CLOSE_TO_KINK
    covariance[np.ix_(free, free)] = root @ root.T / units
    return Precision(covariance, on_bound, unidentified, on_kink, converged=bool(distance < tolerance))


def _curvature(
    objective: Objective, point: Floats, gradient: Floats, free: np.ndarray, steps: Floats
) -> Floats:
    """Among the `free` variables, by differences of the gradient on one side."""
    shifted = point + np.eye(len(point))[free] * steps[:, None]
    points = np.clip(shifted, objective.variables.lower, objective.variables.upper)
    values, gradients = objective.gradients(points)
    is_usable = np.isfinite(values) & (points == shifted).all(axis=1)
    return np.where(is_usable[:, None], (gradients - gradient)[:, free] / steps[:, None], np.nan)


def _root_of_inverse(hessian: Floats, directions: Floats) -> Floats | None:
    """Within these directions. None if it does not curve upwards in them all."""
    if not np.isfinite(hessian).all():
        return None
    curvatures, axes = np.linalg.eigh(directions.T @ hessian @ directions)
    return directions @ axes / np.sqrt(curvatures) if (curvatures > 0).all() else None
