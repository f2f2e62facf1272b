import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import paretofish as pf


def test_a_saved_result_reads_back_whole_without_its_source_files(tmp_path):
    (tmp_path / "prices.csv").write_text(
        "year,herring_food_price\n" + "".join(f"{2013 + t},{0.2 + t / 70}\n" for t in range(9))
    )
    scenario = pf.load(
        "food-web/mey-mey", years=5, parameters={"herring_food_price": {"file": tmp_path / "prices.csv"}}
    )
    result = pf.solve(scenario, runs=2, generations=5, population=16, refine=False)
    result.save(tmp_path / "out")
    (tmp_path / "prices.csv").unlink()
    again = pf.read(tmp_path / "out")
    for table in ("front", "policies", "convergence", "seed_fronts"):
        pd.testing.assert_frame_equal(getattr(again, table), getattr(result, table), check_exact=True)
    assert (again.record, again.notices) == (result.record, result.notices)
    assert again.simulate(1).equals(result.simulate(1))
    assert again.scenario.parameters["herring_food_price"][0] == 0.2 + 1 / 70


def test_the_files_hold_what_the_format_promises(pairings):
    front, policies, convergence = (
        pd.read_csv(pairings / f"mey-mey/{name}.csv") for name in ("front", "policies", "convergence")
    )
    record = json.loads((pairings / "mey-mey/run.json").read_text())
    assert list(front.columns[:3]) == ["policy", "salmon_npv", "herring_npv"]
    assert front["found_by"].str.fullmatch(r"seed [123]|refinement").all()
    assert list(policies.columns) == [
        "policy",
        *(f"{c}_{t}" for c in ("salmon_effort", "herring_f") for t in range(1, 16)),
    ]
    assert list(convergence.columns) == ["seed", "generation", "evaluations", "hypervolume"]
    assert (record["format"], record["seeds"], record["versions"]["paretofish"]) == (
        1,
        [1, 2, 3],
        pf.__version__,
    )
    assert record["scenario"]["parameters"]["seal_capacity"] == 37000
    assert "refinement could take over" in record["stopped"]


def test_summaries_and_unknown_ids(pairings):
    result = pf.read(pairings / "mey-mey")
    assert "million EUR" in repr(result)
    assert "changed" not in repr(result.scenario)
    assert "Result of" in result._repr_html_()
    with pytest.raises(pf.InputError, match="no policy 0"):
        result.simulate(0)


@pytest.mark.parametrize(
    ("stored", "status", "kinds"),
    [
        ({"verdict": "By these checks the search has settled."}, "converged", []),
        (
            {
                "verdict": "It met several local optima, so the runs went on until they stalled. cod_f "
                "affects no objective or constraint in random trials, so its values may be arbitrary. The "
                "search may not have settled."
            },
            "doubtful",
            ["doubtful", "local_optima", "idle_control"],
        ),
        (
            {"verdict": "No exact equilibrium was found among 9 policies.", "equilibrium": {}},
            "doubtful",
            ["inexact_equilibrium"],
        ),
        (
            {
                "verdict": "Converged: optimised again, the policy could not gain over 0.01%.",
                "status": "converged",
                "notes": ["Under this policy, the target of F is at the upper bound of its search range, 1."],
            },
            "converged",
            ["on_bound"],
        ),
    ],
)
def test_sentences_that_were_stored_without_notices_become_notices(tmp_path, stored, status, kinds):
    shutil.copytree(Path(__file__).parents[1] / "released/format-1/own_model-result", tmp_path / "old")
    record = json.loads((tmp_path / "old/run.json").read_text()) | stored
    (tmp_path / "old/run.json").write_text(json.dumps(record))
    result = pf.read(tmp_path / "old")
    assert (result.status, [notice.kind for notice in result.notices]) == (status, kinds)
    for key in record.keys() - {"format", "rows", "columns", "scenario"}:
        assert result.record[key] == record[key]
    result.save(tmp_path / "new")
    assert pf.read(tmp_path / "new").notices == result.notices
