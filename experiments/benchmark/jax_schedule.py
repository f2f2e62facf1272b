"""The peer under risk: the script that a numerate user would write for the `schedule` case of `risk.py`.

JAX gives the derivatives, and SciPy's SLSQP maximises a weighted sum at a few weights, each from the last
optimum. In each year, a smoothed quantile of SSB must stay above the limit. Blends of neighbours fill the
gaps. The script is given the seals' path, a good scaling and the range of weights that matters. Its settings
are the cheapest that we tried which met the case's hypervolume and true risk on every seed.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri
from scipy.stats import qmc

jax.config.update("jax_enable_x64", True)
# Compiling takes far longer than solving, and these options shorten it.
jit = functools.partial(
    jax.jit, compiler_options={"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1}
)

YEARS = 30
LEAST_SSB = 500_000
SD, AUTOCORRELATION = 0.6, 0.6
REPLICATES, FOR_NPVS = 4096, 32  # a mean needs far fewer than a quantile
RISK = 0.047  # a margin below 5%, for the error of sampling
BAND = 16  # the smoothed quantile is the mean of this many order statistics
SHARES = (0.99, 0.85, 0.7, 0.5, 0.3, 0.01)  # of salmon in the weighted sum
RANGES = np.array([0.9e6, 400e6])  # of the two NPVs
TOLERANCE = 1e-4
BLENDS = 64


def solve(p: Any, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Policies, their NPVs and their risks, from the parameters that `plain_loop.parameters_of` gives."""
    root = (1 + p.discount_rate) ** (np.arange(YEARS) / 2)
    scale = np.append(2e5 * root, 0.29 * root)
    upper = np.tile(1 / root, 2)
    shocks = draw(seed)
    p, many, few = jax.device_put((p, shocks, shocks[:, :FOR_NPVS]))
    first = round(RISK * REPLICATES - BAND / 2)
    last: dict[str, Any] = {}

    def cost(z: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray]:
        (value, _), slopes = weighted_npv(z * scale, weights, few, p)
        return -float(value), -np.asarray(slopes) * scale

    def room(z: np.ndarray) -> np.ndarray:
        ssb = np.asarray(ssb_paths((z * scale)[YEARS:], many, p))
        lowest = np.argpartition(ssb, first + BAND)[:, : first + BAND]
        last["band"] = np.take_along_axis(lowest, np.take_along_axis(ssb, lowest, 1).argsort()[:, first:], 1)
        return np.take_along_axis(ssb, last["band"], 1).mean(axis=1) / LEAST_SSB - 1

    def room_slopes(z: np.ndarray) -> np.ndarray:  # SLSQP has just called `room` at this point
        slopes = band_slopes((z * scale)[YEARS:], shocks[:, last["band"]], p)
        return np.hstack([np.zeros((YEARS, YEARS)), slopes]) * scale / LEAST_SSB

    settings = {"jac": True, "method": "SLSQP", "bounds": np.column_stack([0 * upper, upper])}
    settings["constraints"] = {"type": "ineq", "fun": room, "jac": room_slopes}
    optima = [np.repeat([0.3, 0.05], YEARS) * upper]
    for share in SHARES:
        weights = np.array([share, 1 - share]) / RANGES
        optima.append(minimize(cost, optima[-1], (weights,), tol=TOLERANCE, **settings).x)

    anchors = np.clip(optima[1:], 0, upper) * scale
    ends = np.array([weighted_npv(x, weights, few, p)[0][1] for x in anchors]) / RANGES
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(ends, axis=0), axis=1)))
    marks = np.linspace(0, along[-1], BLENDS)
    policies = np.column_stack([np.interp(marks, along, column) for column in anchors.T])
    values = [weighted_npv(x, weights, few, p)[0][1] for x in policies]
    risks = [(np.asarray(ssb_paths(x[YEARS:], many, p)) < LEAST_SSB).mean(axis=1).max() for x in policies]
    return policies, np.array(values), np.array(risks)


def draw(seed: int) -> np.ndarray:
    """Factors on recruitment (years, replicates). Sobol points make the quantiles steadier."""
    covariance = SD**2 * AUTOCORRELATION ** abs(np.subtract.outer(np.arange(YEARS), np.arange(YEARS)))
    variances, axes = np.linalg.eigh(covariance)
    normal = ndtri(qmc.Sobol(YEARS, seed=seed).random(REPLICATES))
    return np.exp((axes * np.sqrt(variances))[:, ::-1] @ normal.T - SD**2 / 2)


def herring(f: Any, shocks: Any, p: Any) -> tuple[Any, Any]:
    """SSB and revenue, as (years, replicates). Salmon do not affect them."""
    fishing = f[:, None] * p.herring_selectivity
    total = p.herring_mortality + fishing
    eaten = p.seals[:, None] * p.seal_bothnia_share * p.herring_eaten_per_seal
    mature = p.herring_weight * p.herring_maturity
    spawning = jnp.exp(-0.33 * p.herring_mortality - 0.15 * fishing) * mature
    fodder = p.herring_fodder_share * (np.arange(9) < 4)
    price = 1000 * (fodder * p.herring_fodder_price + (1 - fodder) * p.herring_food_price)
    earning = fishing / total * (1 - jnp.exp(-total)) * p.herring_weight * price

    def year(h: Any, given: Any) -> Any:
        survival, eaten, spawning, earning, shock = given
        ssb = jnp.maximum(0, spawning @ h - eaten @ mature)
        ricker = p.herring_ricker_slope * jnp.exp(-p.herring_ricker_density * ssb)
        recruits = shock * ssb * (ricker + p.herring_recruit_variance / 2)
        left = jnp.maximum(0, h[:-1] * survival[:-1, None] - eaten[:-1, None])
        return jnp.vstack([recruits, left]), (ssb, earning @ h)

    start = jnp.outer(p.herring_initial, jnp.ones(shocks.shape[1]))
    return jax.lax.scan(year, start, (jnp.exp(-total), eaten, spawning, earning, shocks))[1]


def npvs(x: Any, shocks: Any, p: Any) -> Any:
    """The mean NPVs of salmon and herring."""
    effort, f = x[:YEARS], x[YEARS:]
    ssb, revenue = herring(f, shocks, p)
    escape = jnp.exp(-effort[:, None] * p.salmon_catchability)
    laying = escape * p.salmon_homing * p.salmon_female_share * p.salmon_fecundity * p.run_survival
    earning = (1 - escape) * p.salmon_homing * p.salmon_price * (1 - p.spoiled[:, None])
    appetite = p.adult_seals * p.seal_bothnia_share * p.salmon_eaten_per_seal

    def year(s: Any, given: Any) -> Any:
        laying, earning, appetite, seals, ssb = given
        eggs = laying @ s[5:] * jnp.maximum(0, 1 - appetite / (p.salmon_homing @ s[5:]))
        fry = p.salmon_m74_survival * s[3]
        smolts = fry / (p.salmon_recruit_alpha + p.salmon_recruit_beta / 1000 * fry)
        hunger = jnp.exp(p.postsmolt_log_mortality - p.postsmolt_herring_effect * ssb / s[4])
        grown = s[4] * jnp.exp(-p.postsmolt_seal_effect * seals - hunger)
        older = s[5:9] * (1 - p.salmon_homing[:4, None]) * p.sea_survival
        return jnp.vstack([eggs, s[:3], smolts, grown, older]), earning @ s[5:]

    start = jnp.outer(p.salmon_initial, jnp.ones(shocks.shape[1]))
    _, landed = jax.lax.scan(year, start, (laying, earning, appetite, p.seals, ssb))
    salmon = landed.mean(axis=1) - p.salmon_stock_share * p.gear_cost * effort
    trawlers = revenue.mean(axis=1) - p.herring_cost / p.herring_catchability * f
    return jnp.stack([salmon, trawlers]) @ (1 + p.discount_rate) ** -np.arange(YEARS)


@jit
def weighted_npv(x: Any, weights: Any, shocks: Any, p: Any) -> Any:
    """((The weighted sum, both NPVs), the sum's gradient)."""
    both, backwards = jax.vjp(lambda x: npvs(x, shocks, p), x)
    return (weights @ both, both), backwards(weights)[0]


@jit
def ssb_paths(f: Any, shocks: Any, p: Any) -> Any:
    return herring(f, shocks, p)[0]


@jit
def band_slopes(f: Any, shocks: Any, p: Any) -> Any:
    """The quantiles' Jacobian. Only each year's band counts, so `shocks` is (years, years, BAND)."""
    slopes = jax.grad(lambda f, shocks, t: herring(f, shocks, p)[0][t].mean())
    return jax.vmap(slopes, (None, 1, 0))(f, shocks, np.arange(YEARS))
