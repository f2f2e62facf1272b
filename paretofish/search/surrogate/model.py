"""Gaussian processes, which predict what a simulation would give and say how sure they are."""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Kernel, Matern, WhiteKernel

from paretofish.arrays import Floats

_ITERATIONS = 25
_JITTER = 1e-8
_PRIOR_SD = 1.5  # of the logarithm of a length scale


def fit_kernel(points: Floats, values: Floats) -> Kernel:
    """The likeliest length scale for each dimension, size and roughness, for all the columns of `values`.

    A weak prior keeps the length scales sensible while the points are few.
    """
    dimensions = points.shape[1]
    lengths = np.full(dimensions, 0.5 * np.sqrt(dimensions))
    shape = Matern(lengths, (0.02, 100), nu=2.5)
    kernel = ConstantKernel(3.0, (0.01, 1e4)) * shape + WhiteKernel(1e-4, (1e-8, 1))
    process = _process(kernel).fit(points, _standardised(values)[0])
    usual = kernel.theta
    precisions = np.array([0.05, *np.full(dimensions, _PRIOR_SD**-2), 0.02])

    def loss(theta: Floats) -> tuple[float, Floats]:
        likelihood, slopes = process.log_marginal_likelihood(theta, eval_gradient=True, clone_kernel=False)
        pull = precisions * (theta - usual)
        # For each point, so that the first step is of a sensible length.
        return (pull @ (theta - usual) / 2 - likelihood) / values.size, (pull - slopes) / values.size

    options = {"maxfun": _ITERATIONS, "ftol": 1e-4}
    best = minimize(loss, usual, jac=True, method="L-BFGS-B", bounds=kernel.bounds, options=options)
    return kernel.clone_with_theta(best.x)


class Surrogate:
    """Of the columns of `values`, which share a kernel."""

    def __init__(self, kernel: Kernel, points: Floats, values: Floats) -> None:
        standard, self._means, self._sizes = _standardised(values)
        process = _process(kernel).fit(points, standard)
        self._signal = kernel.k1  # without the roughness, which no further simulation would lessen
        self._points = points
        self._weights = process.alpha_
        self._whitening = solve_triangular(process.L_, np.eye(len(points)), lower=True).T

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        """The means and the standard deviations, as (points, columns)."""
        covariances = self._signal(points, self._points)
        variances = self._signal.diag(points) - ((covariances @ self._whitening) ** 2).sum(axis=1)
        deviations = np.sqrt(np.maximum(variances, 0))[:, None] * self._sizes
        return self._means + covariances @ self._weights * self._sizes, deviations


def _process(kernel: Kernel) -> GaussianProcessRegressor:
    return GaussianProcessRegressor(kernel, alpha=_JITTER, optimizer=None)


def _standardised(values: Floats) -> tuple[Floats, Floats, Floats]:
    means = values.mean(axis=0)
    sizes = values.std(axis=0)
    return (values - means) / np.where(sizes > 0, sizes, 1.0), means, sizes
