"""How well the data fix the estimates: the Hessian, and what follows from it."""

from typing import NamedTuple

import numpy as np

from paretofish.arrays import Floats
from paretofish.fitting.likelihood.objective import Objective

_STEP = 1e-3  # of a variable's standard error, were the others known
_FLAT = 1e-9  # information along a direction, where that of each variable is 1
_INVOLVED = 1e-3  # a variable's part in such a direction
_NO_EFFECT = 1e3  # a standard error of so many times the value, were the others known
_CLOSE = 0.01  # standard errors from the minimum


class Precision(NamedTuple):
    """Variables on a bound, and directions that the data do not fix, count as known in `covariance`.

    Attributes
    ----------
    distance
        From the minimum, in standard errors, by Newton's step. Infinite where there is no minimum.
    """

    covariance: Floats
    on_bound: np.ndarray
    unidentified: np.ndarray
    distance: float

    @property
    def converged(self) -> bool:
        return self.distance < _CLOSE

    @property
    def errors(self) -> Floats:
        known = self.converged & ~self.on_bound & ~self.unidentified
        return np.sqrt(np.where(known, np.diag(self.covariance), np.nan))


def precision_at(objective: Objective, point: Floats) -> Precision:
    of, information = objective.variables, objective.information(point)
    sharpness, (gradient,) = np.sqrt(np.diag(information)), objective.gradients(point[None])[1]
    sizes = np.maximum(abs(point), np.where(of.start == 0, 1, abs(of.start)))
    is_idle = sharpness * np.where(of.is_sd, point, sizes) * _NO_EFFECT < 1
    on_bound = ~is_idle & (
        ((point - of.lower) * sharpness < _STEP) & (gradient > -_CLOSE * sharpness)
        | ((of.upper - point) * sharpness < _STEP) & (gradient < _CLOSE * sharpness)
    )
    moving = np.flatnonzero(~is_idle & ~on_bound)
    within, units = np.ix_(moving, moving), np.outer(sharpness[moving], sharpness[moving])
    # The information tells a flat direction more surely than the Hessian, which feels a curved ridge.
    amounts, directions = np.linalg.eigh(information[within] / units)
    unidentified, fixed = is_idle.copy(), directions[:, amounts >= _FLAT]
    unidentified[moving] = np.linalg.norm(directions[:, amounts < _FLAT], axis=1) > _INVOLVED

    steps = _STEP * np.minimum(1 / sharpness[moving], sizes[moving])
    hessian, covariance = _hessian(objective, point, moving, steps) / units, np.zeros(information.shape)
    if not np.isfinite(hessian).all():
        return Precision(covariance, on_bound, unidentified, np.inf)
    curvatures, axes = np.linalg.eigh(fixed.T @ hessian @ fixed)
    if (curvatures <= 0).any():
        return Precision(covariance, on_bound, unidentified, np.inf)
    root = fixed @ axes / np.sqrt(curvatures) / sharpness[moving, None]
    covariance[within] = root @ root.T
    return Precision(covariance, on_bound, unidentified, float(np.linalg.norm(gradient[moving] @ root)))


def _hessian(objective: Objective, point: Floats, moving: np.ndarray, steps: Floats) -> Floats:
    """By central differences of the gradient."""
    of, shifts = objective.variables, np.eye(len(point))[moving] * steps[:, None]
    above, below = np.minimum(point + shifts, of.upper), np.maximum(point - shifts, of.lower)
    values, gradients = objective.gradients(np.vstack([above, below]))
    gradients[~np.isfinite(values)] = np.nan
    rows = np.subtract(*np.split(gradients[:, moving], 2)) / (above - below).sum(axis=1)[:, None]
    return np.asarray(rows + rows.T) / 2
