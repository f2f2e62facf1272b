"""Estimates and their errors, against SciPy and closed forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import paretofish as pf

pytestmark = pytest.mark.filterwarnings("error")
NORMAL = {"y": {"errors": "normal"}}


def fit_line(line, data=None, **options):
    return pf.fit(
        line[0],
        line[1] if data is None else data,
        **{"estimate": ["a", "b"], "observations": NORMAL} | options,
    )


def hessian(function, x):
    steps = np.diag(1e-4 * x)
    return np.array(
        [
            [
                sum(i * j * function(x + i * a + j * b) for i in (1, -1) for j in (1, -1))
                / (4 * a.sum() * b.sum())
                for a in steps
            ]
            for b in steps
        ]
    )


def test_surplus_production_agrees_with_scipy(production):
    data = production.data()

    def cost(x):
        r, capacity, q, sd = x
        return -stats.norm.logpdf(
            np.log(data["cpue"]), np.log(q * production.biomass(r, capacity)[:-1]), sd
        ).sum()

    options = {"xatol": 1e-9, "fatol": 1e-12, "maxfev": 10_000, "maxiter": 10_000}
    best = optimize.minimize(
        lambda z: cost(np.exp(z)), np.log([0.5, 1100, 0.01, 0.1]), method="Nelder-Mead", options=options
    )
    covariance = np.linalg.inv(hessian(cost, np.exp(best.x)))
    errors, fit = np.sqrt(np.diag(covariance)), production.fit()
    assert list(fit.summary.index) == ["r", "K", "cpue_catchability", "cpue_sd"]
    np.testing.assert_allclose(fit.summary["estimate"], np.exp(best.x), rtol=1e-5)
    np.testing.assert_allclose(fit.summary["se"], errors, rtol=1e-3)
    np.testing.assert_allclose(fit.correlations, covariance / np.outer(errors, errors), atol=1e-3)
    assert fit.converged
    assert fit.objective == pytest.approx(best.fun - 15 * np.log(2 * np.pi), abs=1e-8)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")
def test_ninety_five_per_cent_intervals_cover_the_truth_that_often(production):
    truth, count = pd.Series(production.truth), 1000
    fits = [production.fit(production.data(seed), starts=3) for seed in range(count)]
    assert all(fit.converged for fit in fits)
    covered = sum((fit.summary["lower"][:3] < truth) & (truth < fit.summary["upper"][:3]) for fit in fits)
    print(covered)
    assert covered.between(*stats.binom.interval(0.995, count, 0.95)).all()


def test_a_line_has_the_estimates_and_intervals_of_least_squares(line):
    fit, known = fit_line(line), stats.linregress(line[1]["x"], line[1]["y"])
    rows, errors = fit.summary.loc[["a", "b"]], np.array([known.intercept_stderr, known.stderr])
    np.testing.assert_allclose(rows["estimate"], [known.intercept, known.slope], rtol=1e-6)
    np.testing.assert_allclose(rows["se"], errors * np.sqrt(10 / 12), rtol=1e-5)
    np.testing.assert_allclose(rows["upper"] - rows["estimate"], stats.t.ppf(0.975, 10) * errors, rtol=1e-5)
    x, sd = line[1]["x"], fit.summary["estimate"]["y_sd"]
    along = sd * np.sqrt(1 / 12 + (x - x.mean()) ** 2 / (12 * x.var(ddof=0)))
    np.testing.assert_allclose(fit.paths["y_se"], along, rtol=1e-4)
    inside = fit.draws["b"].between(*rows.loc["b", ["lower", "upper"]]).mean()
    assert inside == pytest.approx(0.95, abs=0.015)
    assert fit.draws["a"].corr(fit.draws["b"]) == pytest.approx(fit.correlations["a"]["b"], abs=0.03)


def test_given_sds_and_weights_are_weighted_least_squares(line):
    data = line[1].assign(spread=np.linspace(0.2, 1, 12), z=line[1]["y"][::-1].to_numpy())
    described = {
        "y": {"errors": "normal", "sd": "spread"},
        "z": {"errors": "normal", "sd": 2, "weight": 0.25},
    }
    fit = fit_line(line, data, observations=described)
    weights = np.r_[1 / data["spread"], np.full(12, 0.25)]
    values, covariance = np.polyfit(
        np.tile(data["x"], 2), np.r_[data["y"], data["z"]], 1, w=weights, cov="unscaled"
    )
    np.testing.assert_allclose(fit.summary["estimate"][["b", "a"]], values, rtol=1e-5)
    np.testing.assert_allclose(fit.summary["se"][["b", "a"]], np.sqrt(np.diag(covariance)), rtol=1e-5)


def test_reweighting_ends_where_estimating_the_variances_does(line):
    data = line[1].assign(z=3.5 + 0.4 * line[1]["x"] + np.random.default_rng(5).normal(0, 1.5, 12))
    free = fit_line(line, data, observations={name: {"errors": "normal"} for name in "yz"})
    turns = fit_line(
        line, data, observations={name: {"errors": "normal", "sd": 1} for name in "yz"}, reweight=True
    )
    np.testing.assert_allclose(turns.summary["estimate"], free.summary["estimate"][:2], rtol=1e-4)
    np.testing.assert_allclose(turns.data_sets["weight"], free.summary["estimate"][2:] ** -2, rtol=2e-3)


def test_a_normal_prior_is_one_more_observation(line):
    fit = fit_line(
        line, observations={"y": {"errors": "normal", "sd": 0.4}}, priors={"b": {"normal": [0.3, 0.05]}}
    )
    design = np.vstack([np.column_stack([np.ones(12), line[1]["x"]]) / 0.4, [0, 1 / 0.05]])
    values = np.linalg.lstsq(design, np.append(line[1]["y"] / 0.4, 0.3 / 0.05))[0]
    np.testing.assert_allclose(fit.summary["estimate"], values, rtol=1e-6)
    np.testing.assert_allclose(
        fit.summary["se"], np.sqrt(np.diag(np.linalg.inv(design.T @ design))), rtol=1e-5
    )


def test_a_lognormal_prior_moves_the_estimate_to_the_posterior_mode(line):
    x, y = line[1]["x"], line[1]["y"]
    best = optimize.minimize_scalar(
        lambda b: -stats.norm.logpdf(y, 1 + b * x, 2).sum() - stats.lognorm.logpdf(b, 0.2, scale=0.3),
        bounds=(0.01, 3),
        options={"xatol": 1e-9},
    )
    described, prior = {"y": {"errors": "normal", "sd": 2}}, {"b": {"lognormal": [0.3, 0.2]}}
    fit = fit_line(line, estimate="b", observations=described, priors=prior)
    assert fit.summary["estimate"]["b"] == pytest.approx(best.x, rel=1e-5)


@pytest.mark.slow
def test_mcmc_gives_students_posterior_for_a_line(line):
    fit = fit_line(line, estimate={"a": {"min": 0}, "b": {}}, mcmc=True)
    known = stats.linregress(line[1]["x"], line[1]["y"])
    for name, (value, error) in {
        "a": (known.intercept, known.intercept_stderr),
        "b": (known.slope, known.stderr),
    }.items():
        wanted = stats.t.ppf([0.025, 0.5, 0.975], 10, value, error)
        np.testing.assert_allclose(
            fit.summary.loc[name, ["lower", "median", "upper"]].to_numpy(float), wanted, atol=0.1 * error
        )
        assert fit.draws[name].std() == pytest.approx(error * np.sqrt(10 / 8), rel=0.08)


def test_held_out_years_are_forecast_and_not_fitted(line):
    fit, (early, late) = fit_line(line, hold_out=4), (line[1][:8], line[1][8:])
    slope, intercept = np.polyfit(early["x"], early["y"], 1)
    misses, unchanged = intercept + slope * late["x"] - late["y"], early["y"].iloc[-1] - late["y"]
    assert fit.summary["estimate"]["b"] == pytest.approx(slope)
    expected = [
        4,
        (misses / late["y"]).abs().mean(),
        (unchanged / late["y"]).abs().mean(),
        1 - (misses**2).sum() / (unchanged**2).sum(),
    ]
    np.testing.assert_allclose(fit.skill.loc["y"], expected, rtol=1e-5)
    assert list(fit.residuals["year"][fit.residuals["held_out"]]) == [2009, 2010, 2011, 2012]


def test_the_start_of_a_state_is_estimated_apart_from_the_parameter_that_gave_it(production):
    fit = production.fit(production.data(sd=0.002, first=600), estimate=["r", "K", "biomass"])
    np.testing.assert_allclose(fit.summary["estimate"][["r", "K", "biomass"]], [0.5, 1000, 600], rtol=0.01)
    assert pf.simulate(fit.scenario, {"catch": 0})["biomass"][0] == fit.summary["estimate"]["biomass"]


def test_data_without_noise_give_the_truth(production):
    with pytest.warns(pf.ParetofishWarning):
        fit = production.fit(production.data(sd=0))
    assert (fit.notices[0].kind, list(fit.notices[0].figures["estimates"])) == ("exact_fit", ["cpue_sd"])
    np.testing.assert_allclose(fit.summary["estimate"][:3], list(production.truth.values()), rtol=1e-7)
    assert fit.scenario.parameters["r"] == pytest.approx(0.5)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(-9, 9), st.integers(-9, 9))
def test_the_units_of_data_and_parameters_do_not_matter(line, x_power, y_power):
    x_unit, y_unit, plain = 10.0**x_power, 10.0**y_power, fit_line(line, starts=1).summary
    scenario = line[0].replace(parameters={"a": y_unit, "b": y_unit / x_unit})
    scaled = fit_line((scenario, line[1] * [1, x_unit, y_unit]), starts=1).summary
    for column in ("estimate", "se"):
        np.testing.assert_allclose(
            scaled[column], plain[column] * [y_unit, y_unit / x_unit, y_unit], rtol=1e-4
        )


def looping(state, control, p, out):
    out.y, left = p.a, control.x
    while left > 0.5:
        out.y, left = out.y + p.b, left - 1


@pytest.mark.slow
def test_a_step_that_cannot_be_traced_is_fitted_by_differences(line):
    model = pf.Model(
        looping, state={"idle": 0}, parameters={"a": 1, "b": 1}, controls={"x": (0, 20)}, series={"y": ""}
    )
    with pytest.warns(pf.ParetofishWarning, match="cannot be traced"):
        fit = fit_line((pf.Scenario(model, years=3), line[1]))
    pd.testing.assert_frame_equal(fit.summary, fit_line(line).summary, rtol=1e-3)


def test_the_same_seed_gives_the_same_fit(production):
    first, again, other = (production.fit(seed=seed) for seed in (4, 4, 5))
    assert first.draws.equals(again.draws)
    assert not first.draws.equals(other.draws)
