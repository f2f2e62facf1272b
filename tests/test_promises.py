"""What was released keeps working. Files under released/ are added to, and never changed."""

from pathlib import Path

import pandas as pd
import pytest

import paretofish as pf
from paretofish.results.front import policy_rows
from paretofish.scenarios.simulation import score
from tests.public_surface import surface

RELEASED = Path(__file__).parent / "released"
SAMPLES = sorted(RELEASED.glob("format-*/*.toml"))
# Defaults that gave wrong results. Each can still be given by name.
CORRECTED = {
    "paretofish.ices_reference_points(keyword_only: btrigger=0.0)",
    "paretofish.ices_reference_points(keyword_only: f_max=1.2)",
    "paretofish.studies.season_opening.estimate_run_size(keyword_only: largest=250000)",
}


def test_the_public_surface_is_the_released_one():
    released, present = set((RELEASED / "surface.txt").read_text("utf-8").splitlines()), set(surface())
    assert not released - present - CORRECTED, "programs written against these would break"
    assert not present - released, "if these are meant to work for ever, add them to surface.txt"


@pytest.mark.parametrize(("page", "form"), [("python", "`{}"), ("api", "::: paretofish.{}\n")])
def test_the_reference_lists_every_public_name(page, form):
    text = (RELEASED.parents[1] / "docs" / f"{page}.md").read_text("utf-8")
    assert [name for name in pf.__all__ if form.format(name) not in text] == []


def test_the_citation_and_the_changelog_have_this_version():
    assert f"version: {pf.__version__}\n" in (RELEASED.parents[1] / "CITATION.cff").read_text("utf-8")
    assert f"## {pf.__version__}\n" in (RELEASED.parents[1] / "CHANGELOG.md").read_text("utf-8")


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_released_scenarios_and_results_open_whole_and_mean_the_same(sample):
    folder = sample.with_name(f"{sample.stem}-result")
    result = pf.read(folder, trust_code=True)
    for name in ("front", "policies", "convergence", "seed_fronts"):
        pd.testing.assert_frame_equal(getattr(result, name), pd.read_csv(folder / f"{name}.csv"))
    stored = result.front.set_index("policy").drop(columns="found_by")
    for scenario in (result.scenario, pf.load(sample)):
        pd.testing.assert_frame_equal(
            score(scenario.spec, policy_rows(result))[stored.columns], stored, rtol=1e-9
        )
