"""Common NumPy, SciPy and `math` are traced, with the values and slopes of the originals."""

import numpy as np
import pytest

import paretofish as pf
from paretofish.simulation.measuring import Output
from paretofish.simulation.replicates import cases_of
from paretofish.simulation.simulator import build_simulator

EXPRESSIONS = [
    "x[x > 0.1].sum() + np.mean(n[x > 0.1] * u) + np.sum(np.exp(-x[x < 2]) * p.w[x < 2])",
    "max(x, key=lambda v: -v) + min(u, 0.5, key=abs)",
    "np.select([u < 0.2, u < 0.6], [u * u, 3 * u], default=s * u)",
    "np.select([x < 1, x < 2], [x, x**2], -x) @ p.w",
    "np.piecewise(x, [x < 1, x > 2], [np.exp, 4, lambda v: -v]).sum()",
    "np.divide(n, x - x[2], out=np.zeros_like(n), where=x != x[2]).sum()",
    "np.divide(s, u, out=np.zeros_like(u), where=u > 0.2) "
    "+ np.divide(x, p.w, out=np.ones(4), where=p.w > 1)[3]",
    "np.log(x - 1, out=np.full(4, -9.0), where=x > 1).sum()",
    "np.where(x > 1, np.sqrt(x - 1, where=x > 1, out=None), 0).sum()",
    "np.multiply(x, u, out=x)[0] + x[1] + np.clip(x, 0.2, 1, out=x).sum() + np.clip(u, min=0.2, max=0.6)",
    "np.sum(x, where=x > 1) + np.max(x, where=x < 2, initial=0.1) + np.prod(x, where=p.w > 1)",
    "(np.add.at(x, [0, 0, 3], [u, u * u, 1]), np.multiply.at(x, [1, 1], u), x @ p.w)[2]",
    "(np.subtract.at(g := np.ones((2, 2)), ([0, 0], [1, 1]), u), np.maximum.at(x, [2], 1), g.sum() "
    "+ x[2])[2]",
    "np.bincount([0, 2, 2, 1], weights=x) @ [1, 2, 3] + np.add.reduceat(x, [0, 2])[1]",
    "(np.copyto(x, u, where=x > 2), np.putmask(x, x < 0.5, u * u), x.sum())[2]",
    "np.average(p.w, weights=x + 1) + np.average(np.outer(x, n), axis=1, weights=p.w)[1]",
    "np.median([*x, 1, 2 * u * u]) + np.sort(np.append(x, [1, 2, 3]))[3] "
    "+ np.percentile(x - n, [30, 90]).sum()",
    "np.sort(np.outer(x, p.w - 1.5), axis=0)[3, 0] + np.median(np.outer(p.w - 1.5, x), axis=1)[0]",
    "np.max([u, 0.5, s * u]) + np.min([*x, 1]) + np.mean([u, 2]) + np.var(x) + np.ptp(x) + np.std(x, ddof=1)",
    "np.nanmax(np.sqrt(x - 0.095)) + np.nanmean(np.log(x - 0.095)) + np.nan_to_num(np.log(u - 0.5), nan=u)",
    "np.isclose(u, 0.55) * u + math.isclose(u, 0.3, abs_tol=0.1) * u + np.allclose(x, n, atol=1)",
    "np.searchsorted(p.w, 3 * u) * u + np.digitize(x, p.w).sum() + np.digitize(2 * u, [3, 2, 1], right=True)",
    "np.linalg.solve(np.eye(4)[::-1] + np.outer(x, p.w), n)[1] + np.linalg.inv([[u, 1], [2, s]])[0, 1]",
    "np.linalg.norm(x, 1) + np.linalg.matrix_power(np.outer(x, p.w), 2)[0, 1] + np.einsum('i,i', x, p.w)",
    "np.convolve(x, [0.2, 0.8])[2] + np.trapezoid(x, p.w) + np.polyval([1, u, 2], s) + np.cumprod(x)[3]",
    "np.linspace(u, 2, 5)[1] + np.full(3, u).sum() + np.full_like(n, u)[0] + np.tile(x, 2)[5] "
    "+ np.repeat(u, 2)[1]",
    "np.hstack([u, x])[0] + np.r_[u, x[:-1]][2] + np.vstack([x, n]).sum(0)[1] + np.diag(x[1:], -1).sum()",
    "np.insert(x, 0, u)[0] + np.delete(x, 0)[0] + np.pad(x, 1)[1] + np.flip(x)[0] + np.kron(x, p.w)[5]",
    "np.interp(x, xp=p.w, fp=n).sum() + np.interp([0.7, 1.5], p.w, x).sum() + np.atleast_1d(u)[0]",
    "np.logaddexp(u, s) + np.cbrt(u - 0.5) + np.heaviside(u - 0.5, 1) * u + np.copysign(u, 0.5 - u)",
    "np.arcsinh(u - 0.5) + np.arctanh(u) + math.acosh(1 + u) + np.sin(np.radians(90 * u)) "
    "+ math.hypot(u, s, 2)",
    "special.logit(u) + special.ndtr(u) + special.xlogy(u, u) + special.exprel(-u) + special.erf(x).sum()",
    "stats.norm.cdf(p.w, loc=2 * u, scale=s).sum() + stats.norm.pdf(u, 1, 2) "
    "+ stats.norm.sf(u) * stats.norm.ppf(0.9)",
    "special.softmax(x)[0] + special.logsumexp(x)",
    "math.fsum(x) + math.prod(x) + divmod(7 * u, 2)[1] + math.log10(u) + math.copysign(u, -1) + pow(u, s)",
    "u.clip(0.2, 0.6) + (u * s).sum() + u.item() + u.copy() + copy.deepcopy(x)[0] "
    "+ (u > 0.5).astype(float) * u",
    "np.exp(-np.cumsum(x)).dot(p.w) + np.minimum.accumulate(x[::-1] - n)[3] + np.subtract.outer(x, n).max()",
    "np.array(x, dtype=float)[0] + np.asarray(u, float) + x.astype(float)[1] "
    "+ np.array([u, 1], np.float64)[0]",
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_values_and_gradients(pond, expression):
    pond = pond(f"x = n * u\nout.y = {expression}")
    np.testing.assert_allclose(pond.simulated(), pond.simulated(debug=True), rtol=1e-11)

    spec, policy = pond.scenario.spec, np.array([[0.91, 0.11, 0.035, 0.57, 0.97, 0.31]])
    traced, plain = (
        build_simulator(spec, spec.decisions, cases_of(spec), [Output(spec.metrics["y_total"])], debug=debug)
        for debug in (False, True)
    )
    steps = 1e-6 * np.eye(6)
    differences = (plain.evaluate(policy + steps) - plain.evaluate(policy - steps)).ravel() / 2e-6
    (gradient,) = traced.gradient(policy, lambda values, rows: np.ones((1, 1)))
    np.testing.assert_allclose(gradient, differences, rtol=1e-5, atol=1e-6)


@pytest.mark.filterwarnings("error")
def test_elements_that_a_mask_chose_are_put_back(pond):
    pond = pond("x = n * u\nold = x > 1\nx[old] *= 0.5\nx[~old] = n[~old] / (1 + x[~old])\nout.y = x @ p.w")
    np.testing.assert_allclose(pond.simulated(), pond.simulated(debug=True), rtol=1e-12)


@pytest.mark.filterwarnings("ignore:.where. used without")
def test_an_element_that_numpy_leaves_unset_is_not_used(pond):
    with pytest.raises(pf.InputError, match="Add out="):
        pond("out.y = np.divide(n, u, where=n * u > 1).sum()").simulated()
