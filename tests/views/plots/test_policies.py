"""A policy's levels, rules and Kobe plot."""

import numpy as np
import pytest

import paretofish as pf

QUICK = {"runs": 1, "generations": 2, "refine": False}


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def key(ax):
    return [text.get_text() for text in ax.figure.legends[0].get_texts()]


def test_the_chosen_series_show_blim_and_the_trigger(rules):
    row = rules.policies.iloc[3]
    ssb, seals = pf.plot_policy(rules, int(row["policy"]), series=["herring_ssb", "seals"])
    assert lines(ssb)["Blim"].get_ydata()[0] == rules.scenario.spec.inputs.first("herring_blim")
    assert lines(ssb)["Rule's trigger"].get_ydata()[0] == row["herring_f.trigger"] < ssb.get_ylim()[1]
    assert len(seals.lines) == 1
    assert not any("90%" in words for words in key(ssb))


def test_the_legend_explains_bands_and_tells_triggers_apart(rules, uncertain_rules):
    (ax,) = pf.plot_policy([rules, uncertain_rules], series="herring_ssb")
    assert "Middle 90% of replicates (line: mean)" in key(ax)
    assert key(ax).count("Blim") == 1
    assert sum(words.startswith("Rule's trigger in") for words in key(ax)) == 2


def test_the_simulated_years_lie_on_the_rule(rules):
    panels = pf.plot_rule(rules)
    assert panels[1].get_xlabel().startswith("Last year's herring SSB (")
    for ax in panels:
        x, y = lines(ax)["Simulated years"].get_data()
        np.testing.assert_allclose(np.interp(x, *ax.lines[0].get_data()), y, rtol=1e-6)


def test_under_uncertainty_a_range_stands_for_the_years(uncertain_rules):
    assert "Simulated range, middle 90%" in key(pf.plot_rule(uncertain_rules)[0])


def test_a_schedule_has_no_rule(pairings):
    with pytest.raises(pf.InputError, match="none of its controls follows a rule"):
        pf.plot_rule(pairings / "joint")


@pytest.mark.slow
def test_kobe_takes_a_stocks_own_points_or_else_the_steady_state():
    scenario = pf.load("stocks/mixed-fishery", stocks={"cod": {"fmsy": 0.3, "msy_btrigger": 5e4}})
    result = pf.solve(scenario, **QUICK)
    (cod, haddock), paths = pf.plot_kobe(result), result.simulate()
    np.testing.assert_allclose(cod.lines[0].get_xydata(), paths[["cod_ssb", "cod_f"]] / [5e4, 0.3])
    assert cod.get_xlabel() == "SSB / MSY Btrigger (the scenario's)"
    names = ["haddock_ssb", "haddock_f"]
    at_msy = pf.reference_points(scenario).loc["haddock MSY", names]
    np.testing.assert_allclose(haddock.lines[0].get_xydata(), paths[names] / at_msy)
    assert haddock.get_ylabel() == "F / Fmsy (steady state)"
    assert (cod.get_xlim(), cod.get_ylim()) == (haddock.get_xlim(), haddock.get_ylim())


def test_kobe_marks_the_start_and_the_end_of_the_food_webs_herring(rules):
    (ax,) = pf.plot_kobe(rules)
    track, start, end = (line.get_xydata() for line in ax.lines[:3])
    np.testing.assert_array_equal([*start, *end], track[[0, -1]])
    assert (ax.get_title(), len(ax.patches)) == ("Herring", 4)
    assert key(ax)[1:] == ["Start, 2014", "End, 2025"]


@pytest.mark.slow
def test_kobe_of_the_central_baltic_is_refused_as_its_msy_is_a_collapse():
    with pytest.raises(pf.InputError, match="no Kobe plot of cod, herring and sprat"):
        pf.plot_kobe(pf.solve("central-baltic/status-quo", **QUICK))


def hockey_stick(state, control, p, out):
    """Its steady SSB is 100 / (0.2 + F), until that falls to `bend` and the stock collapses."""
    out.ssb = state.fish
    out.harvest = control.f * state.fish
    state.fish += 100 * min(1, state.fish / p.bend) - (0.2 + control.f) * state.fish


def on_a_hockey_stick(**parameters):
    model = pf.Model(
        hockey_stick,
        state={"fish": 500},
        parameters=parameters,
        controls={"f": (0, 0.1)},
        series={"ssb": "t", "harvest": "t"},
    )
    return pf.solve(pf.Scenario(model, years=3, controls={"f": {"fixed": 0.06}}), **QUICK)


def test_kobe_takes_a_proxy_where_msy_is_the_crash_point():
    (ax,) = pf.plot_kobe(on_a_hockey_stick(bend=150, msy_btrigger=pf.Parameter(0.3, "kt")))
    assert ax.lines[0].get_xydata()[0] == pytest.approx([500 / 200, 0.06 / 0.3], rel=1e-3)
    assert ax.get_ylabel() == "F / F at B40% (proxy for MSY)"


def test_kobe_is_refused_where_the_proxy_is_a_crash_point_too():
    with pytest.raises(pf.InputError, match="lies clear of a collapse"):
        pf.plot_kobe(on_a_hockey_stick(bend=250))


def test_kobe_needs_ssb_and_f():
    with pytest.raises(pf.InputError, match="needs a stock's SSB and its F"):
        pf.plot_kobe(pf.solve("trapnet/mey", **QUICK))


def test_a_rule_is_drawn_over_the_stock_that_occurs(rules):
    spawners = rules.simulate()["salmon_spawners"]
    low, high = pf.plot_rule(rules)[0].get_xlim()
    assert 0.5 * spawners.min() < low < spawners.min() < spawners.max() < high


def test_every_stock_is_drawn_and_other_series_are_named(front_of):
    def step(state, control, p, out):
        out.harvest = out.cod_ssb = out.ling_biomass = out.jobs = control.f

    series = dict.fromkeys(["harvest", "cod_ssb", "ling_biomass", "jobs"], "t")
    model = pf.Model(step, state={}, controls={"f": (0, 1)}, series=series, shown=["harvest"])
    result = front_of(pf.Scenario(model, years=1, maximise=["harvest_total"]), f_1=[1])
    drawn = pf.plot_policy(result)
    assert [ax.get_label() for ax in drawn] == ["f", "harvest", "cod_ssb", "ling_biomass"]
    assert "jobs" in drawn[0].figure.get_supxlabel()
    assert not pf.plot_policy(result, series="jobs")[0].figure.get_supxlabel()
