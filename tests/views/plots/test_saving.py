import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

import paretofish as pf
from paretofish.views.plots.page import for_print, parse_size, resize

SLOW_PLOTS = ("plot_fronts", "plot_policy", "plot_kobe")


def test_a_tiff_is_rgb_and_lzw_at_the_size_asked_for(rules, tmp_path):
    pf.save_figure(pf.plot_fronts(rules), tmp_path / "a.TIF", size="4x3in", dpi=150)
    with Image.open(tmp_path / "a.TIF") as picture:
        assert (picture.mode, picture.size, picture.info["compression"]) == ("RGB", (600, 450), "tiff_lzw")
        assert picture.info["dpi"] == (150, 150)


@pytest.mark.parametrize(
    ("name", "wanted", "refused"),
    [
        ("a.pdf", b"/CIDFontType2", b"/Type3"),
        pytest.param("a.eps", b"/FontType 42", b"TrueType to Type 3", marks=pytest.mark.slow),
    ],
)
def test_fonts_are_truetype_with_no_global_setting(rules, tmp_path, name, wanted, refused):
    with matplotlib.rc_context({"pdf.fonttype": 3, "ps.fonttype": 3}):
        pf.plot_fronts(rules)[0].figure.savefig(tmp_path / name)
        assert matplotlib.rcParams["pdf.fonttype"] == matplotlib.rcParams["ps.fonttype"] == 3
    content = (tmp_path / name).read_bytes()
    assert wanted in content
    assert refused not in content


def test_a_page_of_a_users_pdf_keeps_that_files_fonts(rules, tmp_path):
    """Text that is encoded for one type of font and embedded as another cannot be read."""
    figure, types = pf.plot_fronts(rules)[0].figure, set()
    figure.canvas.mpl_connect("draw_event", lambda _: types.add(matplotlib.rcParams["pdf.fonttype"]))
    with matplotlib.rc_context({"pdf.fonttype": 3}), PdfPages(tmp_path / "a.pdf") as pages:
        pages.savefig(figure)
    assert types == {3}


@pytest.mark.slow
def test_bands_in_eps_are_pale_and_opaque_and_only_while_it_is_written(uncertain_rules, tmp_path, caplog):
    (ax,) = pf.plot_policy(uncertain_rules, series="herring_ssb")
    (band,) = ax.collections
    before = band.get_facecolor().copy()
    with for_print(ax.figure, "eps"):
        np.testing.assert_allclose(band.get_facecolor()[0], [*(0.8 + 0.2 * before[0, :3]), 1])
    ax.figure.savefig(tmp_path / "a.eps")
    assert "transparency" not in caplog.text
    np.testing.assert_array_equal(band.get_facecolor(), before)
    assert not ax.patches


def test_a_bands_swatch_in_eps_is_pale_too():
    ax = Figure().subplots()
    ax.fill_between([0, 1], 0, 1, color="black", alpha=0.25, label="Band")
    (swatch,) = ax.legend().legend_handles
    with for_print(ax.figure, "eps"):
        assert swatch.get_facecolor() == (0.75, 0.75, 0.75, 1)
    assert swatch.get_facecolor() == (0, 0, 0, 0.25)


@pytest.mark.parametrize("size", ["85mm", "170x110mm"])
@pytest.mark.parametrize(
    "plot",
    ["plot_rule", *(pytest.param(plot, marks=pytest.mark.slow) for plot in SLOW_PLOTS)],
)
def test_text_stays_legible_and_on_the_page(uncertain_rules, plot, size):
    figure = getattr(pf, plot)(uncertain_rules)[0].figure
    assert resize(figure, parse_size(size))
    assert figure.get_figwidth() == parse_size(size).width
    assert min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text()) >= 6


@pytest.mark.slow
def test_a_long_note_fits_a_column_at_any_resolution(rules, tmp_path):
    drawn = pf.plot_policy(rules)
    pf.save_figure(drawn, tmp_path / "a.png", size="85mm", dpi=600)
    (note,) = drawn[0].figure.texts
    assert "seals" in note.get_text()
    assert 1 < len(note.get_text().splitlines()) < 7


def test_sizes_in_any_unit():
    assert parse_size("2.54 x 5 in") == (2.54, 5)
    assert parse_size("127mmx12.7CM") == pytest.approx((5, 5))
    assert parse_size("127mm") == (pytest.approx(5), None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"size": "170x100"}, "is not a size"),
        ({"size": (6, 4)}, "is not a size"),
        ({"size": "170x100in"}, "out of range"),
        ({"size": "40x40mm"}, "too small for 6 panels"),
        ({"dpi": float("nan")}, "dpi nan cannot be used"),
        ({"dpi": 2400}, "million pixels"),
    ],
)
def test_a_page_that_cannot_be_made_leaves_no_file(rules, tmp_path, options, words):
    with pytest.raises(pf.InputError, match=words):
        pf.save_figure(pf.plot_policy(rules), tmp_path / "a.png", **options)
    assert not list(tmp_path.iterdir())


def test_a_legend_that_would_hide_data_goes_below_its_panel(rules, tmp_path):
    (ax,) = pf.plot_fronts(rules)
    ax.plot(*np.meshgrid(np.linspace(*ax.get_xlim(), 30), np.linspace(*ax.get_ylim(), 30)), "k.")
    pf.save_figure(ax, tmp_path / "a.png")
    assert 0 <= ax.get_legend().get_window_extent().y0 < ax.get_legend().get_window_extent().y1 < ax.bbox.y0
