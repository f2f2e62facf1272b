"""A result whose tables a spreadsheet or R has saved again."""

import csv

import pandas as pd
import pytest

import paretofish as pf


@pytest.fixture(scope="module")
def result():
    return pf.solve(pf.load("food-web/mey-mey", years=3), runs=1, generations=10, population=16, refine=False)


def finnish_excel(frame, path):
    frame = frame.astype(dict.fromkeys(frame.select_dtypes(bool), str)).rename(columns=str.upper)
    frame.replace({"False": "EPÄTOSI", "True": "TOSI"}).to_csv(
        path, sep=";", decimal=",", index=False, encoding="cp1252", lineterminator="\r\n"
    )


def r(frame, path):
    frame.set_axis([str(row + 1) for row in frame.index]).to_csv(path, quoting=csv.QUOTE_NONNUMERIC)


def unicode_text_with_a_note(frame, path):
    frame.assign(note="hyvä").iloc[:, ::-1].to_csv(path, sep="\t", encoding="utf-16", index=False)


@pytest.mark.parametrize("save", [finnish_excel, r, unicode_text_with_a_note])
def test_tables_saved_again_give_the_same_result(tmp_path, result, save):
    result.save(tmp_path)
    names = ("front", "policies", "convergence", "seed_fronts")
    for name in names:
        save(getattr(result, name), tmp_path / f"{name}.csv")
    again = pf.read(tmp_path)
    for name in names:
        pd.testing.assert_frame_equal(getattr(again, name), getattr(result, name), check_exact=True)


def test_policies_follow_a_front_that_was_sorted_and_filtered(tmp_path, result):
    result.save(tmp_path)
    result.front.iloc[[2, 0]].to_csv(tmp_path / "front.csv", index=False)
    with pytest.warns(pf.ParetofishWarning, match="has 2 rows"):
        again = pf.read(tmp_path)
    assert again.policies.equals(result.policies.iloc[[2, 0]].reset_index(drop=True))


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("run.json", lambda text: text[:200], "run.json is damaged"),
        ("run.json", lambda text: '{"format": 1}', "run.json is damaged"),
        ("run.json", lambda text: text.replace('"status": "', '"status": "un'), r"damaged \(status: "),
        ("run.json", lambda text: '{"format": 2}', "Upgrade paretofish"),
        ("front.csv", lambda text: text.replace("\n2,", "\n1,"), "repeats a policy's id"),
        ("front.csv", lambda text: text.replace("\n2,", "\n2.5,"), "line 3, column 'policy'.*whole number"),
        ("front.csv", lambda text: text.replace("FALSE", "maybe"), "line 2.*TRUE or FALSE"),
        ("policies.csv", lambda text: text.replace("\n2,", "\n999,"), "lacks policy 2"),
    ],
)
def test_damage_is_named(tmp_path, result, name, damage, message):
    result.save(tmp_path)
    (tmp_path / name).write_text(damage((tmp_path / name).read_text()))
    with pytest.raises(pf.InputError, match=message):
        pf.read(tmp_path)
