"""What a user chooses: metrics, axes and the command's options; and the words on the axes."""

import inspect

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from typer.testing import CliRunner

import paretofish as pf
from paretofish.cli.main import app
from paretofish.studies import sequential
from paretofish.views.words.parameters import parameter_words


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("seal_capacity", ("seal capacity", "seals")),
        ("herring_blim", ("herring Blim", "t")),
        ("herring_weight_3", ("herring weight at age 3", "kg")),
        ("salmon_price.factor", ("salmon price", "times its own value")),
        ("salmon_recruitment_factor.sd", ("sd of the shocks to salmon recruitment factor", "")),
        ("my_own label", ("my_own label", "")),
    ],
)
def test_a_parameter_in_words(name, words):
    assert parameter_words(pf.load("food-web/joint").model, name) == words


def test_fronts_on_chosen_metrics(rules):
    (ax,) = pf.plot_fronts(rules, metrics=["herring_ssb_final", "salmon_npv"])
    assert ax.get_xlabel().startswith("Final herring SSB")
    policy = int(rules.front["policy"][rules.front["salmon_npv"].idxmax()])
    points = ax.lines[0].get_xydata()
    assert points[np.nanargmax(points[:, 1]), 0] == pytest.approx(
        rules.simulate(policy)["herring_ssb"].iloc[-1]
    )


def test_fronts_on_a_robustness_column(rules):
    result = pf.robustness(rules, {"salmon_price.factor": (0, 2)}, ["salmon_npv >= 2e6"], samples=20).result
    metrics = ["salmon_npv", "robust_all"]
    with pytest.warns(pf.ParetofishWarning, match="not drawn, because it has no robust_all"):
        (ax,) = pf.plot_fronts([rules, result], metrics=metrics)
    assert np.nanmax(ax.lines[0].get_ydata()) == result.front["robust_all"].max()
    with pytest.raises(pf.InputError, match="the status quo has no robust_all"):
        pf.plot_fronts(result, metrics=metrics, status_quo={"salmon_effort": 1e4, "herring_f": 0.1})


@pytest.mark.slow
def test_one_quantity_has_one_scale(pairings, rules):
    first, second = pf.plot_attainment([pairings / "mey-mey", rules])
    assert (first.get_xlim(), first.get_ylim()) == (second.get_xlim(), second.get_ylim())
    npvs, harvests = pf.plot_attainment([pairings / "mey-mey", pairings / "mh-mh"])
    assert npvs.get_xlim() != harvests.get_xlim()
    first, second = pf.plot_convergence([pairings / "mey-mey", rules])
    assert first.get_ylim() == second.get_ylim()


def test_every_plot_takes_ax():
    plots = [
        getattr(each, name) for each in (pf, sequential) for name in each.__all__ if name.startswith("plot_")
    ]
    assert all({"ax", "axes"} <= set(inspect.signature(plot).parameters) for plot in plots)


@pytest.mark.parametrize("plot", ["plot_fronts", "plot_kobe", "plot_convergence", "plot_attainment"])
def test_ax_is_drawn_on(rules, plot):
    ax = Figure().subplots()
    assert getattr(pf, plot)(rules, ax=ax) == [ax]
    assert ax.lines
    with pytest.raises(pf.InputError, match="Keep one"):
        getattr(pf, plot)(rules, axes=ax, ax=ax)


def plot(pairings, path, options):
    return CliRunner().invoke(app, ["plot", str(pairings / "mey-mey"), "-o", str(path), *options.split()])


def test_the_command_draws_a_series_at_a_size(pairings, tmp_path):
    outcome = plot(
        pairings, tmp_path / "a.png", "--series herring_ssb --size 4x2.5in --dpi 100 --reference-points"
    )
    assert outcome.exit_code == 0, outcome.output
    with Image.open(tmp_path / "a.png") as picture:
        assert picture.size == (400, 250)


def test_the_command_marks_and_labels_policies(pairings, tmp_path):
    assert plot(pairings, tmp_path / "a.svg", "--kind fronts --policy 3 --policy Advice=9").exit_code == 0
    picture = (tmp_path / "a.svg").read_text()
    assert [words in picture for words in ("Policy 3", "Advice", "Largest NPV")] == [True, True, False]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--size big", "--size 'big' is not a size"),
        ("--policy best", "--policy 'best' is no policy's id"),
        ("--kind fronts --policy 99999", "has no policy 99999"),
        ("--kind rule --policy 1 --policy 2", "takes one --policy"),
        ("--dpi 0", "--dpi 0 cannot be used"),
        ("--metric salmon_npv", "--metric: a front cannot be drawn on salmon_npv alone"),
        ("--metric salmon_npv --metric hering_npv", "Did you mean 'herring_npv'?"),
        ("--series hering_ssb", "--series: unknown series 'hering_ssb'"),
        ("--kind kobe --series herring_ssb", "--series does not go with --kind kobe"),
        ("--kind rule --reference-points", "--reference-points does not go with --kind rule"),
    ],
)
def test_a_bad_option_is_named(pairings, tmp_path, options, words):
    outcome = plot(pairings, tmp_path / "a.png", options)
    assert outcome.exit_code == 2
    assert words in " ".join(outcome.output.split())
