"""Paired errors against formulas, plain NumPy, and the spread of the difference over seeds."""

import math
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

import paretofish as pf
from paretofish.scenario.policies import policy_table
from paretofish.simulation.pairing import (
    Difference,
    Draws,
    Estimate,
    common_draws,
    difference,
    errors_between,
    estimates,
    weighted_sum,
)
from paretofish.simulation.replicates import Purpose, cases_of, draw_replicates
from paretofish.simulation.scoring import score

SD = 0.4
METRICS = [
    "y_mean", "y_min", "y_variability", "y_p30", "y_mean_q10", "y_min_q50", "y_min_of_mean", "y_max_of_mean",
    "low_share", "low_run", "mean_risk", "ever_risk", "worst_risk",
]  # fmt: skip


def step(state, control, p, out):
    out.y = control.x * p.factor + state.left
    state.left = 0.2 * control.x * out.y


def spec_of(years=6, replicates=1000):
    model = pf.Model(
        step,
        state={"left": 0.0},
        parameters={"factor": pf.Parameter(1.0, yearly=True)},
        controls={"x": pf.Control(0, 2)},
        series={"y": pf.Series("t")},
    )
    span = [min(2, years), years]
    kinds = {"mean_risk": "prob1", "ever_risk": "prob2", "worst_risk": "prob3"}
    return pf.Scenario(
        model,
        years=years,
        maximise=["y_mean"],
        risks={name: {"when": "y < 0.7", "kind": kind, "years": span} for name, kind in kinds.items()},
        conditions={"low": {"when": "y < 0.7"}},
        uncertainty={"fresh_replicates": replicates, "shocks": {"factor": {"sd": SD}}},
    ).spec


def table_of(spec, *levels):
    return pd.concat([policy_table(spec, {"x": level}) for level in levels], ignore_index=True)


def estimated(spec, levels, names, seed=1):
    draws = Draws(seed, spec.uncertainty.fresh_replicates, spec.inputs.years)
    return estimates(spec, table_of(spec, *levels), [spec.metrics[name] for name in names], draws)


def test_one_year_of_lognormal_noise_has_the_errors_of_the_formulas():
    count, normal = 20_000, NormalDist()
    names = ["y_mean", "y_mean_q10", "y_min_of_mean", "mean_risk", "ever_risk", "worst_risk"]
    low, high = estimated(spec_of(1, count), [1.0, 1.1], names)
    errors = {name: difference(low[name], high[name]).error * math.sqrt(count) for name in names}
    spread = 0.1 * math.sqrt(math.exp(SD**2) - 1)
    assert errors["y_mean"] == pytest.approx(spread, rel=0.03)
    assert errors["y_min_of_mean"] == pytest.approx(spread, rel=0.1)
    risks = [normal.cdf(math.log(0.7 / level) / SD + SD / 2) for level in (1.0, 1.1)]
    between = risks[0] - risks[1]  # only these replicates tell the policies apart
    for name in names[3:]:
        assert errors[name] == pytest.approx(math.sqrt(between * (1 - between)), rel=0.1)
    z = normal.inv_cdf(0.1)
    density = normal.pdf(z) / (SD * math.exp(SD * z - SD**2 / 2))
    assert errors["y_mean_q10"] == pytest.approx(0.1 * math.sqrt(0.1 * 0.9) / density, rel=0.25)
    assert difference(low["y_mean"], high["y_mean"]).relative_error < 1e-12  # it is 10% in every replicate


def test_the_values_are_those_of_a_front_and_the_errors_those_of_numpy():
    spec = spec_of()
    low, high = estimated(spec, [0.9, 1.0], METRICS)
    scores = score(spec, table_of(spec, 0.9, 1.0), [spec.metrics[name] for name in METRICS])
    assert [high[name].value for name in METRICS] == pytest.approx(scores.loc[1, METRICS].tolist(), rel=1e-12)
    factors = np.array([inputs.yearly["factor"] for inputs in cases_of(spec, fresh=True)])
    a, b = 0.9 * factors, 1.0 * factors
    for year in range(1, 6):
        a[:, year] += 0.2 * 0.9 * a[:, year - 1]
        b[:, year] += 0.2 * 1.0 * b[:, year - 1]
    summaries = {
        "y_min": lambda y: y.min(axis=1),
        "low_share": lambda y: (y < 0.7).mean(axis=1),
        "mean_risk": lambda y: (y[:, 1:] < 0.7).mean(axis=1),
        "ever_risk": lambda y: (y[:, 1:] < 0.7).any(axis=1) * 1.0,
    }
    for name, summary in summaries.items():
        expected = np.std(summary(b) - summary(a), ddof=1) / math.sqrt(1000)
        assert difference(low[name], high[name]).error == pytest.approx(expected, rel=1e-9)
    random = np.random.default_rng(0)
    resamples = [random.integers(1000, size=1000) for _ in range(400)]
    for name, statistic in {
        "y_mean_q10": lambda y: np.quantile(y.mean(axis=1), 0.1),
        "worst_risk": lambda y: (y[:, 1:] < 0.7).mean(axis=0).max(),
        "y_max_of_mean": lambda y: y.mean(axis=0).max(),
    }.items():
        expected = np.std([statistic(b[rows]) - statistic(a[rows]) for rows in resamples], ddof=1)
        assert difference(low[name], high[name]).error == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
def test_errors_match_the_spread_over_seeds():
    spec = spec_of()
    amounts, errors = [], []
    for seed in range(200):
        low, high = estimated(spec, [0.95, 1.0], METRICS, seed)
        found = [difference(low[name], high[name]) for name in METRICS]
        found.append(difference(*(weighted_sum([e["y_mean"], e["y_mean_q10"]], [1, 1]) for e in (low, high))))
        shares = difference(low["y_min"], high["y_min"])
        amounts.append([*(each.amount for each in found), shares.amount / shares.start])
        errors.append([*(each.error for each in found), shares.relative_error])
    ratios = np.sqrt(np.mean(np.square(errors), axis=0)) / np.std(amounts, axis=0, ddof=1)
    median = METRICS.index("y_min_q50")
    assert np.delete(ratios, median) == pytest.approx(1, abs=0.2)
    assert (
        1 < ratios[median] < 1.35
    )  # between policies this close, a bootstrap overstates it, as the manual says


def test_a_policy_does_not_differ_from_itself_and_a_table_agrees_with_its_pairs():
    rows = estimated(spec_of(replicates=200), [1.0, 1.0, 0.8], METRICS)
    for name in METRICS:
        first, same, other = (row[name] for row in rows)
        assert difference(first, same).error == 0
        table = errors_between([first, same, other])
        assert table[1] == pytest.approx([0, 0, difference(same, other).error])


@pytest.mark.parametrize("replicates", [1, 2, 3])
def test_very_few_replicates_give_numbers(replicates):
    low, high = estimated(spec_of(replicates=replicates), [0.8, 1.0], METRICS)
    assert np.isfinite([difference(low[name], high[name]).error for name in METRICS]).all()


def test_other_draws_and_stated_numbers_are_not_paired():
    spec = spec_of(replicates=200)
    one, other = (estimated(spec, [1.0], ["y_mean"], seed)[0]["y_mean"] for seed in (1, 2))
    assert difference(one, other).error == pytest.approx(math.hypot(one.error, other.error))
    assert difference(Estimate(1.0), other).error == other.error
    assert not difference(one, other).is_paired
    assert not difference(Estimate(1.0), other).is_paired


def test_the_best_of_many_must_pass_a_higher_bar():
    found = Difference(0.0, 2.5, 2.5, 1.0, math.nan, True)
    assert not found.is_within_noise
    assert found._replace(amount=-2.0).is_within_noise
    assert found._replace(candidates=100).is_within_noise
    assert not found._replace(candidates=100, amount=3.6).is_within_noise
    assert not found._replace(error=0.0).is_within_noise


@pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")
def test_a_shorter_horizon_resamples_the_same_years(tmp_path):
    pf.import_stocks("examples/whiting", tmp_path / "whiting.toml", recent=10)
    noise = {"fresh_replicates": 20, "resample": ["whiting_recruitment", "whiting_biology"]}
    span = common_draws(Draws(1, 20, 5), Draws(2, 30, 8))
    assert span == Draws(1, 20, 8)
    drawn = []
    for years in (5, 8):
        spec = pf.load(tmp_path / "whiting.toml", years=years, uncertainty=noise).spec
        drawn.append(draw_replicates(spec, 1, Purpose.REPORT, span=span.years).yearly)
    short, long = drawn
    assert len(short) > 1
    for name, values in short.items():
        np.testing.assert_array_equal(values, long[name][:, :5])
