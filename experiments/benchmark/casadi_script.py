"""The peer to beat: the script that a numerate user would write for food-web/mey-mey.

CasADi gives the derivatives, and SciPy's L-BFGS-B maximises a weighted sum at 60 weights, each from the last
optimum. Blends of neighbours fill the gaps. It is given the seals' path, a good scaling of the variables and
the range of weights that matters, and calls CasADi through buffers, which saves most of the overhead.
"""

from typing import Any

import casadi as ca
import moocore
import numpy as np
from scipy.optimize import fmin_l_bfgs_b

from experiments.benchmark.best_known import FRONTS
from paretofish.arrays import Floats

WEIGHTS, BLENDS = 60, 2000
TOLERANCE, MEMORY = 1e7, 10  # SciPy's `factr` and `m`


def solve(p: Any, years: int = 50) -> Floats:
    """The front's two NPVs, from the parameters that `plain_loop.parameters_of` gives."""
    root = (1 + p.discount_rate) ** (np.arange(years) / 2)
    scale, upper = np.append(2e5 * root, 0.29 * root), np.tile(1 / root, 2)
    z, weights = ca.SX.sym("z", 2 * years), ca.SX.sym("weights", 2)
    npvs = _npvs(z * scale, p, years)
    cost = -ca.dot(weights, npvs)
    both = ca.Function("both", [z, weights], [cost, ca.gradient(cost, z)])
    inputs, outputs = [np.zeros(2 * years), np.zeros(2)], [np.zeros(1), np.zeros(2 * years)]
    buffer, evaluate = both.buffer()
    for i in range(2):
        buffer.set_arg(i, memoryview(inputs[i]))
        buffer.set_res(i, memoryview(outputs[i]))

    def cost_and_gradient(point: Floats) -> tuple[float, Floats]:
        inputs[0][:] = point
        evaluate()
        return outputs[0][0], outputs[1].copy()

    known, bounds = FRONTS["mey-mey"], np.column_stack([0 * upper, upper])
    optima = [0.3 * upper]
    for share in np.linspace(1e-4, 1 - 1e-4, WEIGHTS):
        inputs[1][:] = np.array([share, 1 - share]) / np.subtract(known.high, known.low)
        found = fmin_l_bfgs_b(cost_and_gradient, optima[-1], bounds=bounds, factr=TOLERANCE, m=MEMORY)
        optima.append(found[0])

    values = ca.Function("values", [z], [npvs])
    anchors = np.array(optima[1:])
    ends = np.array(values.map(WEIGHTS)(anchors.T)).T / np.subtract(known.high, known.low)
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(ends, axis=0), axis=1)))
    marks = np.append(along, np.linspace(0, along[-1], BLENDS))
    blends = np.array([np.interp(marks, along, column) for column in anchors.T])
    return moocore.filter_dominated(np.array(values.map(len(marks))(blends)).T, maximise=True)


def _npvs(x: Any, p: Any, years: int) -> Any:
    h, s, npvs = ca.SX(p.herring_initial), ca.SX(p.salmon_initial), 0
    mortality, gear_cost = p.herring_mortality, p.salmon_stock_share * p.gear_cost
    for t in range(years):
        effort, f = x[t], x[years + t]
        fishing, eaten = (
            f * p.herring_selectivity,
            p.herring_eaten_per_seal * p.seals[t] * p.seal_bothnia_share,
        )
        left = h * ca.exp(-mortality - fishing)
        catch = fishing / (mortality + fishing) * (h - left) * p.herring_weight
        spawning = h * ca.exp(-0.33 * mortality - 0.15 * fishing) - eaten
        ssb = ca.fmax(0, ca.dot(spawning, p.herring_weight * p.herring_maturity))
        fodder = p.herring_fodder_share * ca.sum1(catch[:4])
        revenue = 1000 * (fodder * p.herring_fodder_price + (ca.sum1(catch) - fodder) * p.herring_food_price)
        ricker = p.herring_ricker_slope * ca.exp(-p.herring_ricker_density * ssb)
        h = ca.vertcat(ssb * (ricker + p.herring_recruit_variance / 2), ca.fmax(0, left - eaten)[:-1])

        run = p.salmon_homing * s[5:]
        escaped = run * ca.exp(-p.salmon_catchability * effort)
        appetite = p.adult_seals[t] * p.seal_bothnia_share * p.salmon_eaten_per_seal
        reaching = p.run_survival * ca.fmax(0, 1 - appetite / ca.sum1(run))
        hunger = ca.exp(p.postsmolt_log_mortality - p.postsmolt_herring_effect * ssb / s[4])
        fry = p.salmon_m74_survival * s[3]
        salmon = (1 - p.spoiled[t]) * ca.dot(run - escaped, p.salmon_price) - gear_cost * effort
        s = ca.vertcat(
            reaching * ca.dot(escaped, p.salmon_female_share * p.salmon_fecundity),
            s[:3],
            fry / (p.salmon_recruit_alpha + p.salmon_recruit_beta / 1000 * fry),
            s[4] * ca.exp(-p.postsmolt_seal_effect * p.seals[t] - hunger),
            (s[5:] - run)[:4] * p.sea_survival,
        )
        herring = revenue - p.herring_cost / p.herring_catchability * f
        npvs += ca.vertcat(salmon, herring) * (1 + p.discount_rate) ** -t
    return npvs
