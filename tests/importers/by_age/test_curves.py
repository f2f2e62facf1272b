"""The years and the bend that a user chooses for the recruitment curves."""

import numpy as np
import pytest

import paretofish as pf
from tests.importers.invented_tables import assessment, imported, write

pytestmark = pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")

TABLES = assessment(first_age=2)
RECRUITS = TABLES["natage"][2].loc[2004:].to_numpy()
SSB = TABLES["summary"]["SSB"].loc[2002:2018].to_numpy()
BEND = float(np.median(SSB))


@pytest.mark.parametrize(
    "years", ["2004:2020", "2004-2024", (2004, 2020), range(2004, 2021), {"cod": "2004:2020"}]
)
def test_the_years_are_those_of_the_recruits(tmp_path, years):
    _, stock = imported(tmp_path, TABLES, recruitment="constant", recruitment_years=years)
    assert stock["max_recruits"] == pytest.approx(RECRUITS.mean(), rel=1e-5)
    assert stock["past"]["spawned"] == [*range(2002, 2019)]
    assert "recruits of 2004-2020" in (tmp_path / "s.toml").read_text()


def test_the_scenarios_hockey_stick_bends_where_it_is_told(tmp_path):
    _, stock = imported(tmp_path, TABLES, recruitment_years="2004:2020", bend=BEND)
    slope = RECRUITS.sum() / np.minimum(SSB, BEND).sum()
    assert [stock["recruits_per_tonne"], stock["max_recruits"]] == pytest.approx(
        [slope, slope * BEND], rel=1e-5
    )


def test_later_fits_and_draws_keep_the_years_and_the_bend(tmp_path):
    imported(tmp_path, TABLES, recruitment="hockey-stick,ricker", recruitment_years="2004:2020", bend=BEND)
    points = pf.ices_reference_points(tmp_path / "s.toml", blim=BEND / 2, draws=20)
    fits = points.fits.set_index("curve")[["alpha", "beta", "sigma"]]
    logs = np.log(RECRUITS / np.minimum(SSB, BEND))
    assert fits.loc["hockey-stick"].tolist() == pytest.approx(
        [np.exp(logs.mean()), BEND, logs.std()], rel=1e-5
    )
    slope, height = np.polyfit(SSB, np.log(RECRUITS / SSB), 1)
    assert fits.loc["ricker"].tolist()[:2] == pytest.approx([np.exp(height), -slope], rel=1e-4)


def test_every_resampled_hockey_stick_has_the_bend(tmp_path):
    imported(tmp_path, TABLES, bend=BEND)
    points = pf.ices_reference_points(tmp_path / "s.toml", blim=BEND / 2, draws=20)
    _, slopes, tops = points.curves.to_numpy().T
    assert (tops / slopes).tolist() == pytest.approx([BEND] * 20)
    assert len(set(tops)) == 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"recruitment_years": "2018:2020"}, "3 years in 2018-2020, and a curve needs 5"),
        ({"recruitment_years": "1950:1960", "recruitment": "constant"}, "no recruits .* --recruitment-years"),
        ({"recruitment_years": "2020:2004"}, "not a span of years"),
        ({"recruitment_years": 2004}, "not a span of years"),
        ({"bend": 0}, "not an SSB"),
        ({"bend": "high"}, "not an SSB"),
        ({"bend": {"kod": 1e4}}, "mean 'cod'"),
        ({"bend": 1e4, "recruitment": "ricker"}, "for the hockey stick"),
    ],
)
def test_choices_that_cannot_be_used_are_refused(tmp_path, options, message):
    with pytest.raises(pf.InputError, match=message):
        imported(tmp_path, TABLES, **options)


def test_each_stock_has_its_own_bend(tmp_path):
    folders = [write(tmp_path / name, TABLES) for name in ("cod", "ling")]
    with pytest.raises(pf.InputError, match="--bend cod=10000"):
        pf.import_stocks(folders, tmp_path / "s.toml", bend=1e4)
    values = pf.import_stocks(folders, tmp_path / "s.toml", bend={"ling": 1e4}).parameters
    bends = [
        values[f"{name}_max_recruits"] / values[f"{name}_recruits_per_tonne"] for name in ("cod", "ling")
    ]
    assert bends[1] == pytest.approx(1e4, rel=1e-5)
    assert bends[0] >= TABLES["summary"]["SSB"].min() * 0.999
