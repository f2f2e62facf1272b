"""The paper does not print its series, so every table here is simulated from known values."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import paretofish as pf
from paretofish.analysis.fit.posterior import Prior, sample_posterior
from paretofish.analysis.fit.regression import regression_of

SCENARIO = "food-web/baseline"
TRUTH = {
    "postsmolt_seal_effect": 3.45e-5,
    "postsmolt_log_mortality": 0.2238,
    "postsmolt_herring_effect": 0.08129,
}
short_chains = pytest.mark.filterwarnings("ignore:The chains")


def log_mortality(table, seal_effect, other, herring_effect):
    seals, ssb, smolts = table[["seals", "herring_ssb", "salmon_smolts"]].to_numpy().T
    return np.log(seal_effect * seals + np.exp(other - herring_effect * ssb / smolts))


def simulated(seed, years=23):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "year": 1992 + np.arange(years),
            "seals": np.geomspace(4000, 26000, years) * random.lognormal(0, 0.1, years),
            "herring_ssb": 9e5 * random.lognormal(0, 0.2, years),
            "salmon_smolts": np.geomspace(8e4, 1.6e6, years) * random.lognormal(0, 0.3, years),
        }
    )
    return table.assign(
        postsmolt_survival=np.exp(-np.exp(random.normal(log_mortality(table, *TRUTH.values()), 0.1)))
    )


@pytest.fixture(scope="module")
def fitted():
    return pf.fit(SCENARIO, simulated(1), steps=2000)


def test_the_fitted_equation_is_the_one_that_the_model_steps():
    scenario = pf.load(SCENARIO)
    paths, regression = pf.simulate(scenario, {"salmon_effort": 40000}), regression_of(scenario.model)
    mortality = regression.mortality(
        *(paths[name] for name in regression.predictors), SimpleNamespace(**TRUTH)
    )
    assert np.exp(-mortality).to_numpy() == pytest.approx(paths[regression.survival].to_numpy(), rel=1e-12)


def test_the_posterior_agrees_with_integration_on_a_grid(fitted):
    table = simulated(1)
    grid = np.meshgrid(
        np.linspace(0, 9e-5, 60), np.linspace(-1, 1, 60), np.linspace(-0.02, 0.2, 60), indexing="ij"
    )
    expected = log_mortality(table, *(axis[..., None] for axis in grid))
    squares = ((np.log(-np.log(table["postsmolt_survival"].to_numpy())) - expected) ** 2).sum(axis=-1)
    weights = stats.norm.pdf(grid[1], 0, 1) * stats.norm.pdf(grid[2], 0, 0.5)
    weights *= sum(
        stats.norm.pdf(sd, 0, 0.5) * sd**-23 * np.exp(-squares / 2 / sd**2)
        for sd in np.linspace(0.03, 0.3, 40)
    )
    for axis, row in zip(grid, fitted.summary.itertuples(), strict=False):
        mean = np.average(axis, weights=weights)
        sd = np.sqrt(np.average((axis - mean) ** 2, weights=weights))
        assert (row.mean, row.sd) == pytest.approx((mean, sd), abs=0.07 * sd)
    assert fitted.converged
    assert 0.2 < fitted.p_value < 0.8


def test_the_draws_are_a_scenarios_uncertainty(fitted, tmp_path):
    fitted.save(tmp_path)
    scenario = pf.load("food-web/joint", years=1, uncertainty={"draws": str(tmp_path / "draws.csv")})
    first = pf.simulate(scenario, {"salmon_effort": 40000, "herring_f": 0.2})
    survival = np.exp(-np.exp(log_mortality(first, *fitted.draws[list(TRUTH)].to_numpy().T)))
    band = first[["postsmolt_survival_q5", "postsmolt_survival_q95"]].to_numpy()[0]
    assert band == pytest.approx(np.percentile(survival, [5, 95]), rel=0.03)


@short_chains
def test_an_odd_year_stands_out_and_a_gap_is_left_out():
    table = simulated(2)
    table.loc[[10, 15], "postsmolt_survival"] = 0.02, np.nan
    with pytest.warns(pf.ParetofishWarning, match="left out: 2007"):
        found = pf.fit(SCENARIO, table, steps=300)
    years = found.years.set_index("year")
    assert 2007 not in years.index
    assert years["p_value"][2002] > 0.99
    assert years["residual"].idxmax() == 2002
    assert (years["q5"] < years["fitted"]).all() and (years["fitted"] < years["q95"]).all()
    assert "2002" in str(found)


@short_chains
def test_smolts_in_thousands_are_noticed():
    with pytest.warns(pf.ParetofishWarning):
        fit = pf.fit(SCENARIO, simulated(1).eval("salmon_smolts = salmon_smolts / 1000"), steps=200)
    assert (fit.notices[0].kind, fit.notices[0].figures["series"]) == ("suspect_unit", "salmon_smolts")


def test_short_chains_warn_and_repeat_with_their_seed():
    priors = {"postsmolt_seal_effect": {"uniform": [1e-5, 2e-5]}, "residual_sd": {"lognormal": [0.3, 0.01]}}
    with pytest.warns(pf.ParetofishWarning):
        first, again, other = (
            pf.fit(SCENARIO, simulated(1), priors=priors, steps=200, seed=s) for s in (1, 1, 2)
        )
    assert not first.converged
    assert [notice.kind for notice in first.notices] == ["chains_not_converged"]
    assert first.draws.equals(again.draws) and not first.draws.equals(other.draws)
    assert first.draws["postsmolt_seal_effect"].between(1e-5, 2e-5).all()
    assert first.summary["median"].iloc[-1] == pytest.approx(0.3, rel=0.02)


@pytest.mark.slow
@short_chains
def test_ninety_per_cent_intervals_cover_the_truth_about_that_often():
    summaries = [pf.fit(SCENARIO, simulated(seed), steps=400, seed=seed).summary for seed in range(100)]
    truth = np.array([*TRUTH.values(), 0.1])
    covered = np.sum([(rows["q5"] < truth) & (truth < rows["q95"]) for rows in summaries], axis=0)
    print("intervals that cover the truth, of 100:", covered)
    low, high = stats.binom.interval(0.99, 100, 0.9)
    assert ((low <= covered) & (covered <= high)).all()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.rename(columns={"seals": "seal_count"}), "no column 'seals' .*seal_unseen_factor"),
        (lambda t: t[:7], "for 7 years, which is too few. Give at least 8"),
        (lambda t: t.assign(postsmolt_survival=12.5), "year 1992 is 12.5. Give a share above 0 and below 1"),
        (lambda t: t.assign(postsmolt_survival=1), "year 1992 is 1. Give a share"),
        (lambda t: t.assign(postsmolt_survival=0), "year 1992 is 0. Give a share"),
        (lambda t: t.assign(salmon_smolts=0), "'salmon_smolts'.*above 0"),
        (lambda t: t.assign(seals=t["seals"].mask(t["year"] == 2000)), "year 2000 is missing"),
    ],
)
def test_bad_tables_are_refused(spoil, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit(SCENARIO, spoil(simulated(1)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenario": "trapnet/mey"}, "trapnet cannot be fitted without a list of what to estimate"),
        ({"priors": {"seal_count": {"normal": [0, 1]}}}, "unknown fitted parameter"),
        ({"priors": {"residual_sd": {"normal": [1, 0]}}}, "some width"),
        ({"priors": {"residual_sd": {"gamma": [1, 1]}}}, "gamma"),
        ({"steps": 10}, "from 200"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit(**{"scenario": SCENARIO, "data": simulated(1)} | options)


@pytest.mark.filterwarnings("ignore:The chains")
def test_years_with_a_code_for_a_gap_are_left_out_and_no_global_state_changes():
    table, state = simulated(1), np.random.get_state()[1:3]  # noqa: NPY002
    coded = table.copy()
    coded.loc[0, "postsmolt_survival"], coded.loc[1, "seals"] = -1, -999
    with pytest.warns(pf.ParetofishWarning, match="taken for a gap"):
        found = pf.fit(SCENARIO, coded[::-1], steps=200)
    assert found.draws.equals(pf.fit(SCENARIO, table[2:], steps=200).draws)
    np.testing.assert_equal(np.random.get_state()[1:3], state)  # noqa: NPY002


@pytest.mark.parametrize(
    ("priors", "message"),
    [(["residual_sd"], "not a dictionary"), ({"residual_sd": {"normal": [0.5, 1e-20]}}, "no room to differ")],
)
def test_priors_that_emcee_cannot_start_from(priors, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit(SCENARIO, simulated(1), priors=priors)


@pytest.mark.parametrize("failure", [pf.InputError("ours"), KeyboardInterrupt()])
def test_an_error_comes_through_emcee_whole_and_alone(capsys, failure):
    def log_likelihood(points):
        if len(points) < 100:
            raise failure
        return np.zeros(len(points))

    prior = Prior("x", {"uniform": [0, 1]}, pf.Parameter(0.5))
    with pytest.raises(type(failure)) as caught:
        sample_posterior([prior], log_likelihood, 200, np.random.default_rng(1))
    assert (caught.value, capsys.readouterr()) == (failure, ("", ""))
