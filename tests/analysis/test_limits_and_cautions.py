"""A limit means one thing everywhere, and no policy is offered without what is wrong with it."""

from dataclasses import replace

import numpy as np
import pytest

import paretofish as pf
from paretofish.analysis.pick.limits import rows_within
from paretofish.results.cautions import bound_notices
from paretofish.results.front import policy_rows
from paretofish.simulation.scoring import shortfalls
from tests.wording import unwrapped

RATES = np.arange(1, 10) / 10
NOISY = {"replicates": 5, "fresh_replicates": 400, "shocks": {"supply": {"sd": 0.3}}}


def pond(state, control, p, out):
    out.harvest = control.rate * p.supply
    out.left = p.supply - out.harvest
    out.shortage = max(0.0, p.floor - out.left)


MODEL = pf.Model(
    pond,
    state={},
    parameters={"supply": 1000.0, "floor": 0.0, "quota": 300.0},
    controls={"rate": (0, 1)},
    series={"harvest": "t", "left": "t", "shortage": pf.Series("t", warning="the pond runs low")},
)
KEYS = {"years": 3, "maximise": ["harvest_mean", "left_mean"]}


def constant(front_of, rates=RATES, **keys):
    return front_of(pf.Scenario(MODEL, **KEYS | keys), **{f"rate_{year}": rates for year in (1, 2, 3)})


def untrusted(result, folder):
    result.save(folder)
    return pf.read(folder)


@pytest.fixture(scope="module")
def certain(front_of):
    return constant(front_of, 0.1 * np.arange(1, 10), report=["harvest_min", "harvest_max"])


@pytest.fixture(scope="module")
def uncertain(front_of):
    """Policies 1 to 3 meet the constraint."""
    result = constant(front_of, require=["left_q5 >= 380"], uncertainty=NOISY)
    assert result.front["meets_constraints"].tolist() == [True] * 3 + [False] * 6
    return result


@pytest.fixture(scope="module")
def hopeless(uncertain):
    return replace(uncertain, front=uncertain.front[3:], policies=uncertain.policies[3:])


@pytest.mark.parametrize("name", ["harvest", "harvest_mean"])
@pytest.mark.parametrize("level", ["300", "quota"])
def test_a_value_that_is_the_level_but_for_rounding_equals_it(certain, tmp_path, name, level):
    assert certain.front["harvest_mean"][2] != 300
    for result in (certain, untrusted(certain, tmp_path)):
        for symbol, ids in {"<": (1, 2), "<=": (1, 3), "==": (3, 3), ">=": (3, 9), ">": (4, 9)}.items():
            limit = f"{name} {symbol} {level}"
            assert tuple(pf.pick(result, maximise=m, require=limit).id for m in KEYS["maximise"][::-1]) == ids


@pytest.mark.parametrize(
    "limit",
    [
        "left >= 500",
        "left_q5 > 250",
        "left_min >= 400",
        "left_min_q5 >= 250",
        "left_q5 >= 380",
        "rate == 0.4",
    ],
)
def test_a_limit_is_judged_as_the_same_constraint_would_be(certain, uncertain, limit):
    for result in (certain, uncertain):
        spec = result.scenario.replace(require=[*result.scenario.spec.keys.require, limit]).spec
        met = shortfalls(spec, policy_rows(result), spec.requirements)[:, -1] == 0
        assert rows_within(result, [limit]).tolist() == met.tolist()


def test_a_level_may_vary_by_year(front_of):
    result = constant(front_of, parameters={"quota": [700, 400, 900]})
    assert pf.pick(result, maximise="harvest_mean", require="harvest <= quota").id == 4


def test_untrusted_code_is_asked_for_only_where_the_front_cannot_tell(uncertain, tmp_path):
    stored = untrusted(uncertain, tmp_path)
    assert pf.pick(stored, maximise="harvest_mean", require="left_q5 >= 380").id == 3
    with pytest.raises(pf.InputError, match=r"'left_q5 >= 400' needs more than the columns.*--trust-code"):
        pf.pick(stored, require="left_q5 >= 400")


@pytest.mark.filterwarnings("error")
def test_only_policies_that_meet_the_constraints_are_offered(uncertain, report_of):
    status_quo = {"harvest_mean": 0, "left_mean": 0}
    for options in (
        {},
        {"maximise": "harvest_mean"},
        {"weights": {"harvest_mean": 1}},
        {"status_quo": status_quo},
    ):
        choice = pf.pick(uncertain, **options)
        assert choice.id <= 3
        assert choice.grounds.left_out_infeasible
    comparison = pf.compare([uncertain, uncertain], status_quo=status_quo)
    assert comparison.table["policy"].tolist() == [2, 2]
    assert comparison.gains["policy"].tolist() == [3, 1] * 2
    assert comparison.rescored["meets_constraints"].sum() == 6
    best = uncertain.front["harvest_mean"][2]
    assert f"to {best:.1f} t" in unwrapped(uncertain)
    words, data = report_of(uncertain, status_quo=status_quo)
    assert f"a better policy raises mean harvest by {best:.0f} t" in words
    assert "Under 6 of 9 policies, a constraint is missed" in words
    assert max(data["scenarios"][0]["marks"].values()) <= 3
    assert pf.indicators(uncertain).attrs["best"][0] == uncertain.front["harvest_mean"][2]


def test_a_policy_that_misses_is_never_shown_without_a_word(hopeless, uncertain, report_of, figures_of):
    with pytest.warns(pf.ParetofishWarning) as caught:
        choice = pf.pick(uncertain, minimise="harvest_mean", require="rate >= 0.5")
        paths = hopeless.simulate()
    assert [warning.message.notice.kind for warning in caught] == ["misses_constraints"] * 2
    assert choice.id == 5
    assert figures_of(choice)["misses_constraints"]["misses"]["left_q5 >= 380"] > 0
    assert [notice["kind"] for notice in paths.attrs["notices"]] == ["misses_constraints"]
    with pytest.warns(pf.ParetofishWarning):
        assert "misses_constraints" in figures_of(pf.pick(hopeless))
    comparison = pf.compare([uncertain, hopeless], status_quo={"harvest_mean": 0, "left_mean": 0})
    assert comparison.table["meets_constraints"].tolist() == [True, False]
    assert comparison.gains["policy"].isna().tolist() == [False, False, True, True]
    assert figures_of(comparison)["misses_constraints"] == {"scenario": "scenario (2)"}
    assert "scenario (2) (misses a" in str(comparison)
    assert "No policy meets the constraints" in unwrapped(hopeless)
    assert "misses a constraint</small>" in report_of([uncertain, hopeless])[0]
    labels = pf.plot_fronts(hopeless, status_quo={"rate": 0.9})[0].get_legend_handles_labels()[1]
    assert {"Misses a constraint on fresh replicates", "Status quo (misses a constraint)"} <= set(labels)
    assert pf.plot_policy(uncertain, 9)[0].lines[0].get_label().endswith("policy 9 (misses a constraint)")


@pytest.mark.filterwarnings("ignore:.*the pond runs low")
def test_a_flag_comes_with_its_share_of_the_replicates(front_of, report_of, figures_of, tmp_path):
    """The flag is an amount, so its mean is no share."""
    uncertainty = {"replicates": 5, "fresh_replicates": 5000, "draws": {"supply": [1000.0] * 4999 + [10.0]}}
    result = constant(front_of, [0.5, 0.99], parameters={"floor": 100}, uncertainty=uncertainty)
    low = "the pond runs low"
    for objective, share in (("left_mean", 1 / 5000), ("harvest_mean", 1)):
        figures = figures_of(pf.pick(result, maximise=objective))["flag_raised"]
        assert (figures["flag"], figures["share"]) == ("shortage", pytest.approx(share))
    words, data = report_of(result)
    assert f"{low}. This happens in 0.02% to 100.0% of the 5,000 replicates" in words
    assert data["scenarios"][0]["points"][0]["cautions"] == [
        f"Under this policy, {low}. This happens in 0.02% of the 5,000 replicates."
    ]
    with pytest.warns(pf.ParetofishWarning, match=f"{low}. This happens in 0.02% of the 5,000"):
        pf.simulate(result.scenario, result.policies.iloc[0])
    assert np.isnan(figures_of(pf.pick(untrusted(result, tmp_path)))["flag_raised"]["share"])


def test_a_rule_parameter_on_a_bound_is_flagged(front_of, report_of, figures_of):
    rule = {
        "rule": "hockey-stick",
        "observes": "left",
        "max": 0.6,
        "trigger": {"min": 100, "max": 900},
        "limit": 50,
    }
    columns = {"rate.target": [0.6, 0.3, 0.0], "rate.trigger": [100.1, 500, 500], "rate.limit": 50}
    result = front_of(pf.Scenario(MODEL, **KEYS, controls={"rate": rule}), **columns)
    (caution,) = bound_notices(result.scenario.spec, policy_rows(result))
    assert (caution.kind, caution.figures["policies"]) == ("on_bound", 2)
    places = [(bound["parameter"], bound["value"]) for bound in caution.figures["bounds"]]
    assert places == [("rate.target", 0), ("rate.target", 0.6), ("rate.trigger", 100)]
    (at_zero,) = figures_of(pf.pick(result, maximise="left_mean"))["on_bound"]["bounds"]
    assert at_zero == {"parameter": "rate.target", "side": "lower", "value": 0}
    notices = pf.pick(result, maximise="harvest_mean").notices
    assert [notice.figures["bounds"][0]["side"] for notice in notices] == ["upper", "lower"]
    assert "on_bound" not in figures_of(pf.pick(result))
    words, data = report_of(result)
    assert caution.text in words
    points = data["scenarios"][0]["points"]
    assert [len(point.get("remarks", []) + point.get("notes", [])) for point in points] == [
        2,
        0,
        2,
    ]  # one is a closure
