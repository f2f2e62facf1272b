"""What a fit warns of, and what it refuses."""

import contextlib

import numpy as np
import pandas as pd
import pytest

import paretofish as pf

pytestmark = pytest.mark.filterwarnings("error")


def scenario_of(step, **parameters):
    model = pf.Model(step, state={}, parameters=parameters, controls={"x": (0, 20)}, series={"y": ""})
    return pf.Scenario(model, years=5)


@contextlib.contextmanager
def told_of(kind):
    """The figures of that notice, which must be among the block's warnings."""
    figures = {}
    with pytest.warns(pf.ParetofishWarning) as told:
        yield figures
    notices = {warning.message.notice.kind: warning.message.notice for warning in told}
    figures.update(notices[kind].figures)


def product(state, control, p, out):
    out.y = p.c + p.a * p.b * control.x


def squared(state, control, p, out):
    out.y = 3 + p.a**2 * control.x


def wave(state, control, p, out):
    out.y = 3 + np.sin(p.a * control.x)


def fading(state, control, p, out):
    out.y = p.c - control.x / p.a


@pytest.mark.parametrize(("bound", "value"), [("max", 0.4), ("min", 0.6)])
def test_a_parameter_on_a_bound(production, bound, value):
    with told_of("estimate_on_bound") as figures:
        fit = production.fit(estimate={"r": {bound: value}, "K": {}})
    assert figures == fit.notices[0].figures == {"estimates": {"r": value}}
    held = production.fit(scenario=production.scenario.replace(parameters={"r": value}), estimate="K")
    assert (fit.summary["estimate"]["r"], fit.summary["note"]["r"]) == (value, "on a bound")
    assert np.isnan(fit.summary["se"]["r"])
    np.testing.assert_allclose(
        fit.summary[["estimate", "se"]][1:], held.summary[["estimate", "se"]], rtol=1e-4
    )
    assert (fit.draws["r"] == value).all()


@pytest.mark.parametrize("limit", [{"min": 0}, {"positive": True}])
def test_a_parameter_that_goes_to_zero(line, limit):
    scenario = scenario_of(product, a=pf.Parameter(1, **limit), b=-0.01, c=1)
    with told_of("estimate_on_bound") as figures:
        fit = pf.fit(scenario, line[1], estimate=["a", "c"])
    assert figures["estimates"]["a"] == fit.summary["estimate"]["a"] < 1e-4
    assert fit.summary["estimate"]["c"] == pytest.approx(np.exp(np.log(line[1]["y"]).mean()), rel=1e-5)


@pytest.mark.parametrize("kind", [float, lambda value: pf.Parameter(value, min=0)])
def test_two_parameters_of_which_only_the_product_matters(line, kind):
    scenario = scenario_of(product, a=kind(1), b=kind(2), c=1)
    with told_of("unidentified") as figures:
        fit = pf.fit(scenario, line[1], estimate=["a", "b", "c"])
    assert list(figures["estimates"]) == ["a", "b"]
    reduced = pf.fit(scenario, line[1], estimate=["a", "c"])
    assert fit.summary["se"][["a", "b"]].isna().all()
    np.testing.assert_allclose(
        fit.summary[["estimate", "se"]][2:], reduced.summary[["estimate", "se"]][1:], rtol=1e-4
    )


def test_a_parameter_without_effect_unless_it_has_a_prior(production):
    with told_of("unidentified") as figures:
        production.fit(estimate=["r", "K", "price"])
    assert list(figures["estimates"]) == ["price"]
    fit = production.fit(estimate=["r", "K", "price"], priors={"price": {"normal": [3, 0.5]}})
    np.testing.assert_allclose(
        fit.summary.loc["price", ["estimate", "se"]].to_numpy(float), [3, 0.5], rtol=1e-4
    )


def test_a_parameter_that_runs_off_without_end(line):
    with pytest.warns(pf.ParetofishWarning):
        fit = pf.fit(
            scenario_of(fading, a=pf.Parameter(10, positive=True), c=5), line[1], estimate=["a", "c"]
        )
    assert {"unidentified", "fit_not_converged"} & {notice.kind for notice in fit.notices}
    assert np.isnan(fit.summary["se"]["a"])


def hockey_stick(state, control, p, out):
    out.y = p.a * min(control.x, p.b)


def test_a_best_fit_on_a_kink_does_not_get_a_tiny_standard_error(line):
    x = np.arange(1.0, 13)
    y = np.minimum(x, 6) * np.where(x == 6, 1.4, np.exp(0.1 * (-1) ** x))
    with told_of("on_kink") as figures:
        fit = pf.fit(
            scenario_of(hockey_stick, a=2, b=5.5), line[1].assign(x=x, y=y), estimate=["a", "b"], starts=1
        )
    # The plateau over the slope, each a mean of five to seven logarithms.
    expected = 6 * fit.summary["estimate"]["y_sd"] * np.sqrt(1 / 6 + 1 / 6)
    assert figures["estimates"]["b"] == pytest.approx(6)
    assert fit.summary["se"]["b"] == pytest.approx(expected, rel=0.02)


def test_starts_that_disagree(line):
    with told_of("starts_disagree") as figures:
        pf.fit(scenario_of(squared, a=pf.Parameter(1, min=-2, max=2)), line[1], estimate="a")
    assert figures["gap"] < 0.01
    data = line[1].assign(
        y=(3 + np.sin(2.2 * line[1]["x"])) * np.random.default_rng(1).lognormal(0, 0.02, 12)
    )
    with told_of("starts_disagree") as figures:
        fit = pf.fit(scenario_of(wave, a=pf.Parameter(0.5, min=0, max=3)), data, estimate="a", starts=20)
    assert fit.summary["estimate"]["a"] == pytest.approx(2.2, abs=0.01)
    assert not fit.starts["agrees"][0]
    assert figures["gap"] > 1


def test_a_fit_that_has_not_converged_gives_no_estimates(production, tmp_path):
    with told_of("fit_not_converged") as figures:
        fit = production.fit(iterations=1)
    assert figures == {"cause": "iterations"}
    assert "draws" not in fit.tables()
    with pytest.raises(pf.ParetofishError, match="has not converged"):
        fit.save(tmp_path)
    assert not fit.converged
    assert "NOT converged" in str(fit)
    assert fit.summary["se"].isna().all()
    for name in ("scenario", "forecast", "draws"):
        with pytest.raises(pf.ParetofishError, match="has not converged"):
            getattr(fit, name)


def test_chains_that_have_not_converged_give_no_draws(production):
    with told_of("chains_not_converged") as figures:
        assert not production.fit(mcmc=True, steps=200).converged
    assert figures["parameters"] == ["r", "K", "cpue_catchability"]


def on_a_ridge(line, prior_sd):
    priors, described = {"a": {"normal": [1, prior_sd]}}, {"y": {"errors": "normal", "sd": 0.04}}
    scenario = scenario_of(product, a=1, b=1, c=3)
    return pf.fit(scenario, line[1], estimate=["a", "b"], priors=priors, observations=described, starts=1)


def test_draws_follow_the_ridge_of_a_product_without_being_told_of_a_bound(line):
    draws = on_a_ridge(line, 0.3).draws
    assert (draws["a"] * draws["b"]).std() == pytest.approx(0.04 / np.linalg.norm(line[1]["x"]), rel=0.1)


@pytest.mark.slow
def test_draws_that_leave_a_curved_ridge(line):
    fit = on_a_ridge(line, 1)
    with told_of("rough_draws"):
        assert len(fit.draws) > 1000
    assert fit.notices[-1].figures["share"] > 0.2


def test_a_start_at_which_the_data_are_impossible(line):
    assert pf.fit(
        scenario_of(fading, a=-2, c=-0.1), line[1], estimate={"a": {}, "c": {"min": -1, "max": 9}}
    ).converged
    with pytest.raises(pf.InputError, match=r"column 'y', year 2001: .* the model gives -50 for it"):
        pf.fit(scenario_of(fading, a=1, c=-50), line[1], estimate="a")


def test_an_index_without_its_catchability_is_suspect(production):
    with told_of("suspect_unit") as figures:
        production.fit(observations={"cpue": {"series": "biomass"}}, starts=1, steps=200)
    assert figures["series"] == "cpue"


def test_a_column_of_text_is_left_out(production):
    with pytest.warns(pf.ParetofishWarning, match="'vessel' holds no observations"):
        assert production.fit(production.data().assign(vessel="Aranda")).converged


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda t: t.assign(cpue=t["cpue"].mask(t.year == 1994, 0)),
            "column 'cpue', year 1994: 0 is impossible under lognormal",
        ),
        (lambda t: t.assign(cpue=t["cpue"].mask(t.year == 1994, -2.5)), "year 1994: -2.5 is impossible"),
        (lambda t: t.assign(biomas=5.0), "unknown series 'biomas'. Did you mean 'biomass'.*year 1990"),
        (
            lambda t: t.assign(catch=t["catch"].mask(t.year == 1994)),
            "column 'catch': the value for year 1994 is missing",
        ),
        (lambda t: t[t.year != 1994], "no row for year 1994"),
        (lambda t: pd.concat([t, t[4:5]]), "year 1994: it comes twice"),
        (lambda t: t.drop(columns="catch"), "no column 'catch'"),
        (lambda t: t.assign(cpue=np.nan), "observations cpue: no column"),
        (lambda t: [t, t], "both give catch"),
        (lambda t: [t, t[["year", "cpue"]]], "both observe cpue"),
        (lambda t: t[:3], "3 observations are too few for 4 estimates"),
        (lambda t: [], "not a table"),
    ],
)
def test_bad_data(production, change, message):
    with pytest.raises(pf.InputError, match=message):
        production.fit(change(production.data()))


def test_data_that_end_before_the_scenario_starts(production):
    with pytest.raises(pf.InputError, match=r"it ends in 2019\. Set first_year = 1990"):
        production.fit(scenario=production.scenario.replace(first_year=2020))


def test_held_out_years_without_observations(production):
    data = production.data()
    with pytest.raises(pf.InputError, match="nothing is observed after 2016"):
        production.fit(data.assign(cpue=data["cpue"][:27]), hold_out=3)


def observed(**options):
    return {"observations": {"cpue": {"series": "biomass"} | options}}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimate": ["r", "k"]}, "unknown parameter or state 'k'. Did you mean 'K'"),
        ({"estimate": ["r", "r"]}, "has r twice"),
        ({"estimate": [3]}, "estimate has 3. Give names"),
        ({"estimate": {"r": {"lower": 0}}}, "estimate.r: unknown key 'lower'"),
        ({"estimate": {"r": {"min": 2, "max": 1}}}, "no room"),
        ({"estimate": {"K": {"yearly": True}}}, "K: it cannot vary by year"),
        ({"estimate": {"r": {"groups": [1, 2]}}}, r"`groups` has shape \(2,\)"),
        ({"estimate": {"r": {"groups": 0}}}, "holds every value"),
        (
            {"estimate": {"r": {"yearly": True}}, "mcmc": True, "priors": {"r": {"normal": [0.5, 0.1]}}},
            "MCMC is for 1 to 20 values",
        ),
        ({"estimate": None}, "`observations` is for the fit of a whole model"),
        ({"priors": {"price": {"normal": [0, 1]}}}, "unknown estimated parameter 'price'"),
        ({"priors": {"r": {"normal": [0, 0]}}}, "no prior"),
        ({"hold_out": 30}, "leaves nothing to fit in 1990-2019"),
        ({"hold_out": 2015}, "Give the number of years"),
        ({"starts": 0}, "starts = 0 cannot be used"),
        ({"observations": {"cpue": {}}}, "unknown series 'cpue'.*give it series"),
        (observed(errors="gamma"), "errors = 'gamma' cannot be used"),
        (observed(errors="dirichlet"), "biomass is a single series"),
        (observed(sd=-1), "sd = -1 cannot be used"),
        (observed(sd="cv"), "unknown column 'cv'"),
        (observed(sd=0.1, sd_by="year"), "`sd_by` does not go with a given sd"),
        (observed(sample_size=5), "does not go with lognormal errors"),
        (observed(catchability=0.01), "catchability: 0.01 cannot be used"),
        (observed(catchability="age"), "unknown axis 'age'"),
        (observed(catchability={"year": [2000]}), "no group has year 1990"),
        (observed(weight=0), "weight = 0 cannot be used"),
    ],
)
def test_bad_options(production, options, message):
    with pytest.raises(pf.InputError, match=message):
        production.fit(**options)


@pytest.mark.slow
def test_mcmc_takes_over_where_normal_draws_would_leave_the_ridge():
    def bent(state, control, p, out):
        out.y = (p.a + p.b**2) * control.x

    data = pd.DataFrame({"year": range(1, 6), "x": 1, "y": [1.9, 2.1, 2, 1.95, 2.05]})
    draws = pf.fit(
        scenario_of(bent, a=1, b=0.5),
        data,
        estimate=["a", "b"],
        priors={"b": {"normal": [0, 0.4]}},
        observations={"y": {"errors": "normal", "sd": 0.1}},
        starts=1,
    ).draws
    # The prior of a is flat, so b keeps its own, and the sum has the posterior of a mean.
    assert draws["b"].std() == pytest.approx(0.4, rel=0.1)
    assert (draws["a"] + draws["b"] ** 2).mean() == pytest.approx(2, abs=0.01)
    assert (draws["a"] + draws["b"] ** 2).std() == pytest.approx(0.1 / np.sqrt(5), rel=0.1)
