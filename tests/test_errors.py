"""The place that an error names, and the names that it offers for a misspelt one."""

import pytest

import paretofish as pf
from paretofish.errors import unknown


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("seal_capcity", "seal_capacity"),
        ("SealCapacity", "seal_capacity"),
        ("capacity_seal", "seal_capacity"),
        ("discount", "discount_rate"),
        ("hering_cost", "herring_cost"),
        ("herring_quota", None),
        ("cod_price", None),
        ("salmon_tax", None),
        ("temperature", None),
    ],
)
def test_only_a_close_name_is_suggested(typed, meant):
    message = str(unknown("parameter", typed, pf.load("food-web/joint").parameters))
    assert (f"Did you mean {meant!r}" if meant else "Choose from") in message


@pytest.mark.parametrize(
    ("typed", "offer"),
    [
        ("mey-mey", "Did you mean 'food-web/mey-mey'?"),
        ("mey-mye", "Did you mean 'food-web/mey-mey'?"),
        ("food_web\\MEY_MEY", "Did you mean 'food-web/mey-mey'?"),
        ("mey-msy", "Did you mean 'trapnet/mey-msy'?"),
        ("rules", "Did you mean 'fish-game/rules' or 'food-web/rules' or 'lake/rules'?"),
        ("stocks", "Did you mean 'stocks/mixed-fishery' or 'stocks/two-fleets'?"),
        ("food-web", "Choose from: food-web/"),
    ],
)
def test_a_part_of_a_name_offers_each_name_that_has_it(typed, offer):
    with pytest.raises(pf.InputError) as caught:
        pf.load(typed)
    assert offer in str(caught.value)


def test_names_that_are_equally_close_are_all_offered():
    assert "'cod_ssb' or 'haddock_ssb'?" in str(unknown("series", "ssb", ["cod_ssb", "haddock_ssb", "cod_f"]))


def test_a_control_is_not_taken_for_a_misspelt_parameter():
    with pytest.raises(pf.InputError, match="herring_f is a control, not a parameter"):
        pf.load("food-web/joint", parameters={"herring_f": 0.1})


@pytest.mark.parametrize("text", ["year,herring_f\n1,high\n", "year,cod_f\n1,0.1\n"])
def test_a_file_at_fault_is_named_once(tmp_path, text):
    path = tmp_path / "policy.csv"
    path.write_text(text)
    with pytest.raises(pf.InputError) as caught:
        pf.simulate("food-web/joint", path)
    assert str(caught.value).startswith(str(path))
    assert str(caught.value).count("policy.csv") == 1
