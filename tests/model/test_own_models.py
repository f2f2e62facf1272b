import json
import math
import types

import numba
import numpy as np
import pytest

import paretofish as pf

FISHERY = """
import paretofish as pf

PRICE = 2.0


def surplus(stock, p):
    return p.growth * stock * (1 - stock / p.capacity)


def step(state, control, p, out):
    open_stock = state.stock
    out.harvest = control.share * open_stock
    out.escapement = open_stock - out.harvest
    out.fleet_profit = PRICE * out.harvest
    state.stock = out.escapement + surplus(out.escapement, p)


model = pf.Model(
    step,
    state={"stock": 1000.0},
    parameters={"growth": 0.5, "capacity": 1000.0},
    controls={"share": (0, 1)},
    series={"harvest": "t", "escapement": "t", "fleet_profit": "EUR"},
)
"""


@pytest.fixture
def scenario_file(tmp_path):
    (tmp_path / "fishery.py").write_text(FISHERY + f"open({str(tmp_path / 'ran')!r}, 'a').write('x')\n")
    (tmp_path / "fishery.toml").write_text('model = "fishery.py"\nyears = 30\nmaximise = ["fleet_npv"]\n')
    return tmp_path / "fishery.toml"


def gordon_schaefer(state, control, p, out):
    """Effort fishes the stock down through the season, so the last fish cost the most."""
    out.escapement = state.stock * math.exp(-p.catchability * control.effort)
    out.fleet_profit = p.price * (state.stock - out.escapement) - p.cost * control.effort
    state.stock = out.escapement * (1 + p.growth * (1 - out.escapement / p.capacity))


def test_gordon_schaefer_reaches_the_golden_rule_stock():
    from scipy.optimize import brentq

    r, capacity, q, price, cost, rate = 0.6, 1000.0, 0.01, 10.0, 20.0, 0.08
    model = pf.Model(
        gordon_schaefer,
        state={"stock": 150.0},
        parameters={
            "growth": r,
            "capacity": capacity,
            "catchability": q,
            "price": price,
            "cost": cost,
            "discount_rate": rate,
        },
        controls={"effort": (0, 200)},
        series={"escapement": "t", "fleet_profit": "EUR"},
    )
    result = pf.solve(pf.Scenario(model, years=60, maximise="fleet_npv", report="escapement_steady"), runs=2)

    def golden_rule(s):  # Clark's, in discrete time
        grown = s * (1 + r * (1 - s / capacity))
        return (
            (1 + r * (1 - 2 * s / capacity)) * (price - cost / (q * grown)) / (price - cost / (q * s))
            - 1
            - rate
        )

    assert result.front["escapement_steady"][0] == pytest.approx(brentq(golden_rule, 250, 900), rel=1e-4)


def test_a_result_stands_alone_and_reading_it_runs_no_code(scenario_file, tmp_path):
    result = pf.solve(scenario_file, runs=1, output=tmp_path / "out")
    assert result.simulate()["escapement"][10] == pytest.approx(450, rel=1e-4)  # where growth' = the rate
    for name in ("fishery.py", "fishery.toml", "ran"):
        (tmp_path / name).unlink()
    record = json.loads((tmp_path / "out/run.json").read_text())
    record["scenario"]["model"]["source"] += f"open({str(tmp_path / 'ran')!r}, 'w')\n"
    (tmp_path / "out/run.json").write_text(json.dumps(record))

    sealed = pf.read(tmp_path / "out")
    assert sealed.front.equals(result.front)
    with pytest.raises(pf.InputError, match="--trust-code"):
        sealed.simulate()
    assert not (tmp_path / "ran").exists()
    assert pf.read(tmp_path / "out", trust_code=True).simulate().equals(result.simulate())


def test_a_result_cannot_name_a_file_to_run(scenario_file, tmp_path):
    pf.solve(scenario_file, runs=1, generations=2, refine=False, output=tmp_path / "out")
    (tmp_path / "ran").unlink()
    record = json.loads((tmp_path / "out/run.json").read_text())
    record["scenario"]["model"] = str(tmp_path / "fishery.py")
    (tmp_path / "out/run.json").write_text(json.dumps(record))
    with pytest.raises(pf.InputError, match="unknown model"):
        pf.read(tmp_path / "out")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("right", "wrong", "line", "cause"),
    [
        ("PRICE * out.harvest", "open('prices.csv')", 15, "open"),
        ("control.share", "control.shar", 13, "Did you mean 'share'"),
        ("out.fleet_profit =", "out.fleet_profits =", 15, "Did you mean 'fleet_profit'"),
        ("p.growth * stock", "p.grwth * stock", 8, "Did you mean 'growth'"),
        ("open_stock = state.stock", "open_stock = p.growth = 1.0", 12, "cannot be changed"),
        ("\nPRICE = 2.0", "\nimport random as PRICE", 15, "draws random numbers"),
        ("open_stock = state.stock", "open_stock = = 1", 12, "SyntaxError"),
    ],
)
def test_a_step_that_cannot_compile_gets_its_line_pointed_at(scenario_file, right, wrong, line, cause):
    scenario_file.with_suffix(".py").write_text(FISHERY.replace(right, wrong))
    with pytest.raises(pf.InputError, match=rf"fishery.py, line {line}: ") as error:
        pf.simulate(scenario_file, {"share": 0.1})
    assert cause in str(error.value)
    assert len(str(error.value)) < 700


def ages(state, control, p, out):
    out.catch = control.f * np.sum(state.numbers * p.weight)
    survivors = state.numbers * np.exp(-control.f)
    state.numbers[1:] = survivors[:-1]
    state.numbers[int(p.recruit_age)] = 100.0


def age_model():
    parameters = {"weight": [1.0, 2.0, 3.0], "recruit_age": 0}
    return pf.Model(
        ages,
        state={"numbers": [100, 50, 20]},
        parameters=parameters,
        controls={"f": (0, 1)},
        series={"catch": "t"},
    )


def test_a_step_may_use_numpy_on_arrays():
    paths = pf.simulate(pf.Scenario(age_model(), years=2), {"f": [0.5, 1.0]})
    assert paths["catch"].tolist() == pytest.approx([130, 100 + 350 * math.exp(-0.5)])


def test_an_index_out_of_range_is_an_error_not_a_crash():
    scenario = pf.Scenario(age_model(), years=2, maximise="catch_total", parameters={"recruit_age": 3})
    for attempt in (lambda: pf.simulate(scenario, {"f": 0.5}), lambda: pf.solve(scenario, runs=1)):
        with pytest.raises(pf.InputError, match="IndexError"):
            attempt()


def test_a_step_typed_at_a_prompt_works_and_follows_its_globals(tmp_path):
    names = {"LEVEL": 2.0}
    exec("def step(state, control, p, out):\n    out.y = LEVEL * control.x", names)
    model = pf.Model(names["step"], state={}, controls={"x": (0, 1)}, series={"y": ""})
    scenario = pf.Scenario(model, years=1, maximise="y_total")
    assert pf.solve(scenario, runs=1, output=tmp_path).front["y_total"][0] == 2
    names["LEVEL"] = 3.0
    assert pf.simulate(scenario, {"x": 1})["y"][0] == 3
    with pytest.raises(pf.InputError, match="not in the result"):
        pf.read(tmp_path, trust_code=True).simulate()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"controls": {"f": (1, 0)}}, "not a range"),
        ({"series": {"f": "t"}}, "both a control and a series"),
        ({"series": {"my catch": "t"}}, "cannot be a name"),
        ({"state": {"numbers": "initial"}}, "unknown parameter 'initial'"),
        ({"parameters": {"weight": [1, float("nan")]}}, "finite"),
        ({"parameters": {"weight": pf.Parameter(-1, min=0)}}, "out of range"),
    ],
)
def test_a_bad_definition_is_refused(change, message):
    with pytest.raises(pf.InputError, match=message):
        pf.Model(ages, **{"state": {}, "controls": {"f": (0, 1)}, "series": {"catch": "t"}} | change)


def one_series(step, **state):
    model = pf.Model(step, state=state, controls={"u": (0, 1)}, series={"y": "t"})
    return pf.Scenario(model, years=1, maximise="y_total")


def through_a_saved_result(step, folder):
    pf.solve(one_series(step), runs=1, generations=2, refine=False).save(folder)
    paths = pf.read(folder, trust_code=True).simulate()
    return paths["y"][0] / paths["u"][0]


def test_values_and_helpers_in_a_users_module_are_followed_and_stored(tmp_path):
    def twice(x):
        return 2 * x

    settings = types.ModuleType("my_settings")
    settings.twice = twice

    def step(state, control, p, out):
        out.y = settings.twice(settings.price) * control.u

    for settings.price in (1.0, 3.0):
        assert pf.simulate(one_series(step), {"u": 1})["y"][0] == 2 * settings.price
    assert through_a_saved_result(step, tmp_path / "out") == pytest.approx(6)


def test_a_redefined_vectorised_helper_is_compiled_again_and_stored(tmp_path):
    for factor in (2.0, 3.0):

        @numba.vectorize
        def scaled(x):
            return factor * x  # noqa: B023

        def step(state, control, p, out):
            out.y = scaled(control.u)

        assert pf.simulate(one_series(step), {"u": 1})["y"][0] == factor
    assert through_a_saved_result(step, tmp_path / "out") == pytest.approx(3)


def test_a_constant_may_be_called_step(tmp_path):
    step = 0.25

    def year(state, control, p, out):
        out.y = step * control.u

    assert through_a_saved_result(year, tmp_path / "out") == pytest.approx(step)


def test_a_state_used_as_an_index_gets_the_remedy():
    def step(state, control, p, out):
        out.y = state.numbers[state.age, 0]

    with pytest.raises(pf.InputError, match=r"write int\("):
        pf.simulate(one_series(step, age=0, numbers=[[1, 2]]), {"u": 1})


def test_a_models_lists_and_arrays_refuse_an_edit(pond):
    model = pond("out.y = u").model
    for name, values in (("n_start", model.state["n"]), ("w", model.parameters["w"].default)):
        with pytest.raises(pf.InputError, match=f"Give '{name}' to a scenario"):
            values[0] = 9
        edited = values.copy()
        edited[0] = 9
        assert values[0] != 9
    with pytest.raises(pf.InputError, match="Give 'herring_weight' to a scenario"):
        pf.load("food-web/joint").model.parameters["herring_weight"].default[0] = 9
