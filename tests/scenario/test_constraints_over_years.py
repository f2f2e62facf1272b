import numpy as np
import pandas as pd
import pytest
from pytest import approx

import paretofish as pf
from paretofish.results.levels import reference_levels
from paretofish.scenario.policies import policy_table
from paretofish.simulation.scoring import score, simulate_misses
from tests import clark

LATE_FLOOR = {"when": "biomass >= 750", "years": [10, 30]}
RATES = np.random.default_rng(1).uniform(0, 0.4, 30)


def misses(scenario, rates):
    table = policy_table(scenario.spec, {"rate": rates})
    return {miss.requirement.text: miss.amount for miss in simulate_misses(scenario.spec, table)}


@pytest.mark.slow
def test_a_late_floor_gives_ipopts_optimum_and_is_stored(tmp_path):
    pf.solve(clark.scenario(require=[LATE_FLOOR]), output=tmp_path, **clark.QUICK)
    result = pf.read(tmp_path, trust_code=True)
    assert result.front.fleet_npv[0] == approx(1439.49128, rel=1e-6)
    assert result.front.biomass_min_10_to_30[0] == approx(750)
    assert pf.pick(result, maximise="fleet_npv", require=LATE_FLOOR).id == 1
    with pytest.raises(pf.InfeasibleError, match=r"in years 2-9. by 76\.43 t"):
        pf.pick(result, maximise="fleet_npv", require=["biomass >= 750 in years 2-9"])

    twice = pf.robustness(
        result, pd.DataFrame({"growth": [0.55, 0.6]}), require=[LATE_FLOOR | {"years": [2, 3]}], workers=1
    )
    assert twice.table[["robust_biomass", "robust_biomass_2"]].iloc[0].tolist() == [0, 1]


def test_one_text_over_two_spans_is_two_constraints():
    early = LATE_FLOOR | {"years": [2, 4]}
    scenario = clark.scenario(require=[early, LATE_FLOOR])
    biomass = pf.simulate(scenario, {"rate": RATES}).biomass
    assert misses(scenario, RATES) == approx(
        {
            "biomass >= 750 in years 2 to 4": 750 - biomass[1:4].min(),
            "biomass >= 750 in years 10 to 30": 750 - biomass[9:].min(),
        }
    )
    assert [level.years for level in reference_levels(scenario.spec)["biomass"]] == [(2, 4), (10, 30)]


def test_years_may_follow_the_calendar():
    scenario = clark.scenario(first_year=2021, require=[LATE_FLOOR | {"years": [2030, 2050]}])
    (requirement,) = scenario.spec.requirements
    assert [part.start for part in requirement.parts] == list(range(9, 30))
    assert requirement.in_words == "biomass at or above 750 t in 2030-2050"


def test_every_metric_can_be_taken_over_some_years():
    spec = clark.scenario().spec
    paths = pf.simulate(clark.scenario(), {"rate": RATES})[4:12]
    harvest = paths.harvest.to_numpy()
    expected = {
        "harvest_total": harvest.sum(),
        "harvest_mean": harvest.mean(),
        "harvest_max": harvest.max(),
        "harvest_variance": harvest.var(),
        "harvest_p20": np.percentile(harvest, 20),
        "harvest_variability": abs(np.diff(harvest)).mean() / harvest.mean(),
        "fleet_npv": paths.fleet_profit @ 1.05 ** -np.arange(4, 12),
    }
    metrics = [spec.metrics[f"{name}_5_to_12"] for name in expected]
    values = score(spec, policy_table(spec, {"rate": RATES}), metrics).iloc[0]
    assert values.tolist() == approx(list(expected.values()))


def test_a_quantile_holds_in_its_years_only():
    scenario = clark.scenario(
        require=[{"when": "biomass_q10 >= 750", "years": [3, 5]}],
        uncertainty={"shocks": {"growth": {"sd": 0.3}}, "fresh_replicates": 200},
    )
    paths = pf.simulate(scenario, {"rate": 0.3}, by_replicate=True)
    lowest = paths.groupby("year").biomass.quantile(0.1).loc[3:5].min()
    assert list(misses(scenario, 0.3).values()) == approx([750 - lowest])


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        (LATE_FLOOR | {"years": [10, 31]}, r"years = \[10, 31\] is not a span"),
        ({"when": "biomass >= 1", "yeras": [1, 2]}, "Did you mean 'years'"),
        ({"years": [1, 2]}, "`when` is missing"),
        ({"when": "biomass_final >= 1", "years": [1, 2]}, "cannot be taken over other years"),
    ],
)
def test_bad_years_are_refused(constraint, message):
    with pytest.raises(pf.InputError, match=message):
        clark.scenario(require=[constraint])


def test_other_years_drop_an_inherited_constraint_but_another_level_does_not():
    scenario = clark.scenario(require=[LATE_FLOOR])
    scenario.replace(require=[LATE_FLOOR | {"when": "biomass >= 700"}])
    with pytest.warns(pf.ParetofishWarning, match="drops .*in years 10 to 30"):
        scenario.replace(require=[LATE_FLOOR | {"years": [20, 30]}])
