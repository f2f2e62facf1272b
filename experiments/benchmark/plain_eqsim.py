"""EqSim's runs as a NumPy user would write them: arrays of draws by age, and loops over F and the years."""

from typing import NamedTuple

import numpy as np

import paretofish as pf
from paretofish.analysis.reference_points.long_runs import single_stock
from paretofish.models.stocks.definitions import Stock
from paretofish.models.stocks.past import GROUPS
from paretofish.models.stocks.recruitment import Fits

YEARS, POOLED = 200, 50


class Draws(NamedTuple):
    is_ricker: np.ndarray
    slope: np.ndarray
    most: np.ndarray
    deviations: np.ndarray  # this and the rest by year
    errors: np.ndarray
    at_age: dict[str, np.ndarray]


def reference_points(
    scenario: pf.Scenario, blim: float, f_cv: float, f_phi: float, draws: int = 1000, seed: int = 1
) -> dict[str, float]:
    """For a stock with a past, Ricker and hockey-stick curves, and recruits of age 1 or more."""
    stock, f = single_stock(scenario.spec, None).stock, np.linspace(0, 1.2, 40)
    drawn = _draw(stock, f_cv, f_phi, draws, np.random.default_rng(seed))
    medians, risks, exact_risks = [], [], []
    for target in f:
        ssb, landings = _run(stock, drawn, target * drawn.errors, True)
        medians.append(np.percentile([ssb, landings], [5, 50, 95], axis=(1, 2))[1])
        risks.append((ssb < blim).mean())
        exact_risks.append((_run(stock, drawn, np.full_like(drawn.errors, target), False)[0] < blim).mean())
    fine = np.linspace(0, 1.2, 200)
    bmsy, msy = (np.interp(fine, f, each) for each in np.transpose(medians))
    near = fine[msy >= 0.95 * msy.max()]
    return {
        "fmsy": fine[msy.argmax()],
        "fmsy_lower": near[0],
        "fmsy_upper": near[-1],
        "fp05": np.interp(0.05, risks, f),
        "flim": np.interp(0.5, exact_risks, f),
        "msy": msy.max(),
        "bmsy": bmsy[msy.argmax()],
    }


def _draw(stock: Stock, f_cv: float, f_phi: float, count: int, random: np.random.Generator) -> Draws:
    past, pairs = stock.past, len(stock.past.ssb)
    samples = random.integers(pairs, size=(count, pairs))
    counts = np.array([np.bincount(sample, minlength=pairs) for sample in samples])
    ricker, hockey = (past.fit(curve, counts) for curve in ("ricker", "hockey-stick"))
    is_ricker = ricker.sd < hockey.sd
    fit = Fits(*(np.where(is_ricker, a, b) for a, b in zip(ricker, hockey, strict=True)))
    deviations, errors = fit.sd * random.normal(size=(YEARS, count)), random.normal(0, f_cv, (YEARS, count))
    errors[0] /= np.sqrt(1 - f_phi**2)
    for t in range(1, YEARS):
        deviations[t] = (
            fit.autocorrelation * deviations[t - 1] + np.sqrt(1 - fit.autocorrelation**2) * deviations[t]
        )
        errors[t] += f_phi * errors[t - 1]
    at_age = {}
    for keys in GROUPS.values():
        years = random.integers(len(past.at_age["weight"]), size=(YEARS, count))
        at_age |= {key: past.at_age[key][years] for key in keys if key in past.at_age}
    at_age["spawners"] = at_age["weight"] * at_age["maturity"]
    at_age["landed"] = at_age.get("landed_share", 1) * at_age.get("landings_weight", at_age["catch_weight"])
    factors = np.exp(deviations.clip(-3 * fit.sd, 3 * fit.sd))
    return Draws(is_ricker, fit.recruits_per_tonne, fit.max_recruits, factors, np.exp(errors), at_age)


def _run(stock: Stock, drawn: Draws, f: np.ndarray, with_landings: bool) -> tuple[np.ndarray, np.ndarray]:
    """SSB and landings (pooled years, draws)."""
    at_age, lag = drawn.at_age, stock.ages[0]
    before_m = stock.at_age("spawning_time")
    before_f = stock.at_age("f_before_spawning") if "f_before_spawning" in stock.parameters else before_m
    spawns_late = before_f.any() or before_m.any()
    numbers = np.tile(stock.at_age("initial"), (f.shape[1], 1))
    ssb, landings = np.empty((2, *f.shape))
    for t in range(YEARS):
        if t >= lag:
            uncrowded = drawn.slope * ssb[t - lag]
            ricker = uncrowded * np.exp(-uncrowded / (np.e * drawn.most))
            numbers[:, 0] = (
                np.where(drawn.is_ricker, ricker, np.minimum(uncrowded, drawn.most)) * drawn.deviations[t]
            )
        fishing, natural = f[t, :, None] * at_age["selectivity"][t], at_age["mortality"][t]
        spawning = numbers * np.exp(-before_f * fishing - before_m * natural) if spawns_late else numbers
        ssb[t] = (spawning * at_age["spawners"][t]).sum(axis=1)
        total = fishing + natural
        survivors = numbers * np.exp(-total)
        if with_landings and t >= YEARS - POOLED:
            landings[t] = ((numbers - survivors) * fishing / total * at_age["landed"][t]).sum(axis=1)
        numbers[:, 1:] = survivors[:, :-1]
        numbers[:, -1] += survivors[:, -1]
    return ssb[-POOLED:], landings[-POOLED:]
