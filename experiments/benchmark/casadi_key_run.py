"""The key run's fit as a numerate user would write it: CasADi for the gradient, and SciPy's L-BFGS-B.

It has the same start, the same 294 searched values, and standard errors from differences of the gradient.
"""

from collections import defaultdict
from typing import Any

import casadi as ca
import numpy as np
from scipy import optimize

from experiments.key_run import data, fits
from experiments.key_run import model as sms
from experiments.key_run.data import YEARS, Files
from experiments.key_run.model import STOCKS, SURVEYS

_PARAMETERS = 294


class Searched:
    """Hands out parts of one vector of symbols."""

    def __init__(self, kind: Any) -> None:
        self.x, self.rows = kind.sym("x", _PARAMETERS), []

    def new(self, start: Any, low: float, high: float, logged: bool = False) -> Any:
        first = len(self.rows)
        self.rows += [np.log([each, low, high]) if logged else [each, low, high] for each in np.ravel(start)]
        part = self.x[first : len(self.rows)]
        return ca.exp(part) if logged else part

    def grouped(self, groups: Any, start: float, low: float, high: float, logged: bool = False) -> Any:
        """The values, of which the first is held; and each element's place among them."""
        labels, places = np.unique(np.append(groups, 0), return_inverse=True)
        values = ca.vertcat(start, self.new(np.full(len(labels) - 1, start), low, high, logged))
        return values, places[:-1].reshape(np.shape(groups))


def fit(files: Files, kind: Any) -> float:
    """The lowest objective. `kind` is `ca.SX` or `ca.MX`."""
    searched = Searched(kind)
    objective = _objective(files, searched)
    both = ca.Function("both", [searched.x], [objective, ca.gradient(objective, searched.x)])
    start, low, high = np.array(searched.rows).T
    scale = np.abs(both(start)[1].full()).max()

    def scaled(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = both(x)
        return float(value) / scale, gradient.full().ravel() / scale

    options = {"maxcor": 30, "ftol": 1e-7 / scale, "gtol": 0, "maxiter": 5000}
    best = optimize.minimize(
        scaled, start, jac=True, method="L-BFGS-B", bounds=optimize.Bounds(low, high), options=options
    )
    hessian = [
        scale * (scaled(best.x + step)[1] - scaled(best.x - step)[1]) / 2e-5
        for step in 1e-5 * np.eye(len(start))
    ]
    assert (np.diag(np.linalg.inv(hessian)) > 0).all()
    return best.fun * scale


def _objective(files: Files, searched: Searched) -> Any:
    given, scales, options = data.inputs(files), data.log_scales(files), fits.estimated()
    mode, spread = searched.new(5, 2, 8), searched.new(3, 0.05, 12, logged=True)
    slope, precision = searched.new(0, -10, 10), searched.new(0.5, 0.1001, 10.01, logged=True)
    overlap = {prey: searched.grouped(groups, 1, 0.05, 20, True) for prey, groups in fits.OVERLAPS.items()}
    overlap = {prey: [values[at] for at in places] for prey, (values, places) in overlap.items()}
    own = {stock.name: _stock_parameters(stock, scales[stock.name], options, searched) for stock in STOCKS}
    numbers = {name: ca.vertcat(0, ca.exp(p["initial"])) for name, p in own.items()}
    found: dict[str, list[Any]] = defaultdict(list)
    sampled = set(map(tuple, data.diets(files)[["year", "quarter"]].to_numpy()))

    def matrix(ratios: np.ndarray, kept: np.ndarray) -> Any:
        """The preference for each size of prey. It is sparse, so that what is not eaten costs nothing."""
        rows, columns = np.nonzero(kept.T)[::-1]
        pattern = ca.Sparsity.triplet(*kept.shape, rows.tolist(), columns.tolist())
        values = ca.exp((np.log(ratios[rows, columns]) - mode) ** 2 * (-0.5 / spread))
        return type(searched.x)(pattern, values) if kept.any() else ca.DM(*kept.shape)

    def other(q: int, weights: np.ndarray) -> Any:
        return sms.OTHER_FOOD * overlap["other"][q] * ca.exp(slope * np.log(weights / sms.REFERENCE_COD))

    for y, q in np.ndindex(len(YEARS), 4):
        cod, sampled_cod = (
            given["cod_weight"][y, q],
            sms.COD_CONDITION * given["sampled_cod_length"][y, q] ** 3,
        )
        food, suitable, diet = other(q, cod), {}, []
        for name, ages, _, _, edible, _ in STOCKS:
            if q == 2:
                numbers[name] = ca.vertcat(ca.exp(own[name]["recruits"][y]), numbers[name][1:])
            weight, exposure = given[f"{name}_weight"][y, q], own[name]["vulnerability"] * overlap[name][q]
            ratios = cod[:, None] / weight
            kept = (edible[0] <= ratios) & (ratios <= edible[1]) & (np.array(ages) + q // 2 > 0)
            suitable[name] = exposure, matrix(ratios, kept)
            food += suitable[name][1] @ (exposure * numbers[name] * weight)
            if (YEARS[y], q + 1) in sampled:
                lengths, key = given[f"{name}_length_weight"], given[f"{name}_length_key"][y, q]
                biomass = ca.sparsify(ca.DM((key * lengths).T)) @ numbers[name]
                diet.append(
                    exposure
                    * (matrix(sampled_cod[:, None] / lengths, given[f"{name}_found"][y, q] > 0) @ biomass)
                )
        if diet:
            found["stomachs"].append(ca.vertcat(*map(ca.densify, diet), other(q, sampled_cod)))
        hunting = given["cod_numbers"][y, q] * given["cod_ration"][y, q] / food
        for stock in STOCKS:
            p, n, (exposure, liked) = own[stock.name], numbers[stock.name], suitable[stock.name]
            (by_year, years), (by_season, seasons), (by_age, selected) = p["f"]
            f = ca.vertcat(0, by_year[years[y]] * by_season[seasons[y, q]] * by_age[selected[y]])
            z = f + given[f"{stock.name}_m1"][y, q] + exposure * (liked.T @ hunting)
            left = n * ca.exp(-z)
            found[stock.name].append((f / z * (n - left))[1:])
            for survey in (s for s in SURVEYS if (s.stock, s.quarter) == (stock.name, q + 1)):
                during = z * (survey.end - survey.start)
                mean = (1 - ca.exp(-during)) / during if survey.end > survey.start else 1
                found[survey.name].append((n * ca.exp(-z * survey.start) * mean)[1:])
            oldest = left[-2] + left[-1] if stock.has_plus_group else left[-2]
            numbers[stock.name] = ca.vertcat(0, left[:-2], oldest) if q == 3 else left
    predicted = {name: ca.vertcat(*parts) for name, parts in found.items()}
    return _numbers(files, predicted, own, searched) + _stomachs(files, predicted["stomachs"], precision)


def _stock_parameters(
    stock: sms.Stock, scale: float, options: dict[str, Any], searched: Searched
) -> dict[str, Any]:
    year, season, age = (
        options[f"{stock.name}_{name}"]["groups"] for name in ("f_year", "f_season", "log_f_age")
    )
    log_selection, places = searched.grouped(age, -1.5, -10, 3)
    return {
        "initial": searched.new(scale - np.array(stock.ages[1:]) / 2, scale - 20, scale + 10),
        "recruits": searched.new(np.full(len(YEARS), scale), scale - 15, scale + 10),
        "mean": searched.new(scale, scale - 15, scale + 10),
        "vulnerability": searched.new(1, 0.001, 1000, logged=True),
        "f": [
            searched.grouped(year, 1, 0.01, 10, logged=True),
            searched.grouped(season, 0.25, 1e-4, 3000, logged=True),
            (ca.exp(log_selection), places),
        ],
    }


def _numbers(files: Files, predicted: dict[str, Any], own: dict[str, Any], searched: Searched) -> Any:
    total, ages = 0, {stock.name: len(stock.ages) - 1 for stock in STOCKS}
    for name, rows in files["catches"].groupby("species"):
        at = ((rows["year"] - YEARS[0]) * 4 + rows["quarter"] - 1) * ages[name] + rows["age"] - 1
        errors = ca.log(predicted[name][at.tolist()]) - np.log(rows["catch_n"].to_numpy())
        groups = sum(
            10**i * np.digitize(rows[axis], firsts)
            for i, (axis, firsts) in enumerate(fits.CATCH_VARIANCES[name].items())
        )
        deviations = own[name]["recruits"][data.FIRST_RECRUITS[name] - YEARS[0] :] - own[name]["mean"]
        total += _normal(errors, groups, 0.01) + fits.RECRUIT_WEIGHT * _normal(
            deviations, np.zeros(deviations.numel()), 0.01
        )
    for survey in SURVEYS:
        rows = files["survey_indices"].query("survey == @survey.name")
        at = (rows["year"] - YEARS[0]) * ages[survey.stock] + rows["age"] - 1
        values, places = searched.grouped(
            np.digitize(rows["age"], fits.CATCHABILITY_AGES), 1, 1e-12, 1e4, logged=True
        )
        errors = ca.log(values[places] * predicted[survey.name][at.tolist()]) - np.log(
            rows["index"].to_numpy()
        )
        total += _normal(errors, np.digitize(rows["age"], fits.SURVEY_VARIANCES[survey.name]), 0.09)
    return total


def _normal(errors: Any, groups: np.ndarray, floor: float) -> Any:
    total = 0
    for members in (np.flatnonzero(groups == group) for group in np.unique(groups)):
        squares = ca.sumsqr(errors[members])
        variance = ca.fmin(ca.fmax(squares / len(members), floor), 2)
        total += len(members) / 2 * ca.log(variance) + squares / (2 * variance)
    return total


def _stomachs(files: Files, foods: Any, precision: Any) -> Any:
    rows, classes = data.diets(files), sms.SAMPLED_CLASSES
    quarter, sample = (rows.groupby(data.SAMPLE[:count]).ngroup().to_numpy() for count in (2, 3))
    at = (quarter * 3 + rows["prey"].map(sms.PREY.index)) * len(classes) + rows["size_class"] - classes[0]
    food, member = (
        foods[at.tolist()],
        ca.DM(ca.Sparsity.triplet(sample.max() + 1, len(rows), sample.tolist(), range(len(rows))), 1),
    )
    total = precision * rows.groupby(sample)["sample_size"].first().to_numpy(float) - 1
    alpha, shares = food * (total / (member @ food))[sample], rows["stomachs"].to_numpy()
    logs = np.where(shares < data.SMALLEST_SHARE, 0, np.log(shares))
    return ca.sum1(_log_gamma(alpha) - (alpha - 1) * logs) - ca.sum1(_log_gamma(total))


def _log_gamma(x: Any) -> Any:
    """CasADi has none. This is Stirling's series, six steps up."""
    z = x + 6
    series = (1 / 12 - (1 / 360 - 1 / (1260 * z * z)) / (z * z)) / z
    product = x * (x + 1) * (x + 2) * (x + 3) * (x + 4) * (x + 5)
    return (z - 0.5) * ca.log(z) - z + np.log(2 * np.pi) / 2 + series - ca.log(product)
