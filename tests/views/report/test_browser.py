"""The report in a real browser. `visit` also checks that it makes no request and logs no error."""

import itertools
import json
import re
import shlex

import numpy as np
import pandas as pd
import pypdfium2
import pytest
from typer.testing import CliRunner

import paretofish as pf
from paretofish.cli.main import app
from paretofish.simulation.pairing import difference, estimates, fresh_draws_of

pytestmark = pytest.mark.slow

STATUS_QUO = {"salmon_effort": 40000, "herring_f": 0.15}
LAPTOP = {"width": 1366, "height": 768}
PHONE = {"width": 390, "height": 844, "is_mobile": True, "has_touch": True}
FACTORS = {"million": 1e6, "billion": 1e9}


@pytest.fixture(scope="module")
def report(five_pairings, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    pf.write_report(five_pairings, path, status_quo=STATUS_QUO)
    return path


@pytest.fixture
def front(five_pairings):
    return pd.read_csv(five_pairings / "mey-mey" / "front.csv", index_col="policy")


@pytest.fixture
def show(visit, tmp_path):
    def write_and_open(results, status_quo=None, **options):
        pf.write_report(results, tmp_path / "report.html", status_quo=status_quo)
        return visit(tmp_path / "report.html", **options)

    return write_and_open


def chosen_id(page):
    return int(page.inner_text("#policy-title").split()[1].rstrip(":"))


def assert_shows(text, unit, value):
    """That `text` is `value` to the digits shown, of which there are enough."""
    factor, digits = FACTORS.get(unit.partition(" ")[0], 1), len(text.partition(".")[2])
    shown = float(text.replace(",", "").replace("\N{MINUS SIGN}", "-"))
    assert shown == pytest.approx(value / factor, abs=0.5001 * 10**-digits)


def assert_table_is(page, row):
    for name, value in row.items():
        cells = page.locator(f"#metrics [data-metric={name}]")
        own = cells.locator("td span").nth(
            -2 if page.is_visible("#metrics thead") else -1
        )  # before any change
        assert_shows(own.inner_text(), "".join(cells.locator("th small").all_inner_texts()), value)


def trace(page, name, chart="#front"):
    return page.eval_on_selector(chart, "(chart, name) => chart.data.find((t) => t.name === name)", name)


def pixel(page, chart, x, y):
    page.locator(chart).scroll_into_view_if_needed()
    box = page.locator(f"{chart} .nsewdrag").bounding_box()
    (left, right), (bottom, top) = page.eval_on_selector(
        chart, "({ layout }) => [layout.xaxis.range, layout.yaxis.range]"
    )
    return (
        box["x"] + box["width"] * (x - left) / (right - left),
        box["y"] + box["height"] * (top - y) / (top - bottom),
    )


def click(page, chart, x, y):
    place = pixel(page, chart, x, y)
    page.mouse.move(*place)
    page.wait_for_selector(f"{chart} .hovertext")
    page.mouse.click(*place)


def add_limit(page, label, side, level):
    page.check("#show-all")
    page.select_option("#limit-metric", label=label)
    page.select_option("#limit-side", label=side)
    page.fill("#limit-level", str(level))
    page.press("#limit-level", "Enter")


def download(page, folder):
    with page.expect_download() as event:
        page.click("#download")
    event.value.save_as(folder / event.value.suggested_filename)
    return folder / event.value.suggested_filename


def is_in_sight(page, selector):
    box = page.locator(selector).bounding_box()
    return box is not None and 0 <= box["y"] <= page.viewport_size["height"] - box["height"]


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def test_a_click_shows_that_row_of_the_front_and_its_paths(visit, report, front, five_pairings):
    page, result = visit(report), pf.read(five_pairings / "mey-mey")
    dots = trace(page, "met")
    for position in (40, 150):
        click(page, "#front", dots["x"][position], dots["y"][position])
        row = front.loc[chosen_id(page)]
        assert pixel(page, "#front", row["salmon_npv"] / 1e6, row["herring_npv"] / 1e6) == pytest.approx(
            pixel(page, "#front", dots["x"][position], dots["y"][position]), abs=4
        )
        assert_table_is(page, row.drop(["collapsed", "found_by"]))
        paths = result.simulate(chosen_id(page))
        effort = trace(page, "Chosen", "#paths .plot")
        assert effort["x"] == paths["year"].tolist()
        assert effort["y"] == pytest.approx(paths["salmon_effort"], rel=5e-4)
    page.click("#yearly-section summary")
    page.wait_for_selector("#yearly td")
    assert_shows(
        page.locator("#yearly tbody tr:last-child td").first.inner_text(), "", float(f"{effort['y'][-1]:.4g}")
    )


def test_knee_joint_optimum_and_status_quo_are_marked(visit, report, front, five_pairings):
    page = visit(report)
    page.get_by_role("button", name="Knee").click()
    assert chosen_id(page) == pf.pick(five_pairings / "mey-mey").id
    page.get_by_role("button", name="Joint optimum").click()
    assert chosen_id(page) == (front["salmon_npv"] + front["herring_npv"]).idxmax()
    page.get_by_role("button", name="One owner").click()
    assert_table_is(page, pf.read(five_pairings / "joint").front.iloc[0][["total_npv", "salmon_npv"]])
    page.get_by_role("button", name="Status quo").click()
    harvest = pf.simulate("food-web/mey-mey", STATUS_QUO)["herring_harvest"].sum()
    assert_table_is(page, {"herring_harvest_total": harvest})
    assert not page.is_visible("#download")
    labels = [label.bounding_box() for label in page.locator("#front .annotation-text").all()]
    assert len(labels) == 7
    for one, other in itertools.combinations(labels, 2):
        is_beside = one["x"] + one["width"] < other["x"] or other["x"] + other["width"] < one["x"]
        assert is_beside or abs(one["y"] - other["y"]) > one["height"]


def test_two_policies_are_pinned_side_by_side(visit, report, front, five_pairings):
    page = visit(report)
    first = front.loc[chosen_id(page), "herring_npv"]
    page.click("#pin")
    page.select_option("#scenario", label="Both for harvest")
    second = pf.read(five_pairings / "mh-mh").front.set_index("policy").loc[chosen_id(page), "herring_npv"]
    page.click("#pin")
    cells = page.locator("#metrics [data-metric=herring_npv] td span").all_inner_texts()
    for text, value in zip(cells, (first, second, second - first), strict=True):
        assert_shows(text, "million", value)
    assert trace(page, "A", "#paths .plot")["y"] != trace(page, "B", "#paths .plot")["y"]
    page.get_by_label("Unpin A").click()
    assert "Both for harvest" in page.inner_text("#pins")
    assert page.locator("#pins li").count() == 1


def test_pinned_policies_have_the_paired_error_of_their_difference(show, uncertain):
    page = show(uncertain)
    ids = [chosen_id(page)]
    page.click("#pin")
    page.locator("input[type=range]").press("Home")
    ids.append(chosen_id(page))
    page.click("#pin")
    spec, table = uncertain.scenario.spec, uncertain.policies.set_index("policy").loc[ids]
    rows = estimates(spec, table, [spec.metrics["herring_npv"]], fresh_draws_of(spec, 1))
    expected = difference(*(row["herring_npv"] for row in rows)).error
    text = page.locator("#metrics [data-metric=herring_npv] td:last-child small").first.inner_text()
    assert text.endswith(", paired")
    assert_shows(text.removeprefix("± ").removesuffix(", paired"), "million", expected)


def test_limits_search_a_whole_front_and_name_the_policy_that_pick_gives(
    visit, full_size, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    full_size.save("my front")
    pf.write_report("my front", "report.html")
    page, front = visit(tmp_path / "report.html"), full_size.front
    near = front.iloc[1000:1020]
    salmon, herring = (round(near[name].min() / 1e6, 4) for name in ("salmon_npv", "herring_npv"))
    add_limit(page, "Salmon NPV (million EUR)", "at least", salmon)
    add_limit(page, "Herring NPV (million EUR)", "at least", herring)
    require = [f"salmon_npv >= {salmon}e6", f"herring_npv >= {herring}e6"]
    left = front.query(" and ".join(require))
    assert 0 < len(left) < 200
    assert page.inner_text("#limit-count").startswith(f"{len(left)} of the 3,000 policies")
    assert chosen_id(page) == pf.pick(full_size, require=require).id
    page.select_option("#ranking", label="highest in salmon NPV")
    assert chosen_id(page) == pf.pick(full_size, maximise="salmon_npv", require=require).id
    outcome = CliRunner().invoke(app, [*shlex.split(page.inner_text("#command"))[1:], "--json"])
    assert json.loads(outcome.stdout)["policy"] == chosen_id(page)

    page.select_option("#ranking", index=0)
    for _ in range(2):
        page.get_by_role("button", name="Remove").first.click()
    level = round(full_size.policies.filter(like="herring_f").mean(axis=1).quantile(0.1), 4)
    add_limit(page, "Mean herring F (per year)", "at most", level)  # no column of front.csv
    assert chosen_id(page) == pf.pick(full_size, require=[f"herring_f_mean <= {level}"]).id
    add_limit(page, "Mean herring F (per year)", "at most", -1)
    assert page.inner_text("#limit-count") == "None of the 3,000 policies meets the limits."
    assert "misses the limit: Mean herring F at most" in page.inner_text("#policy")


def test_limits_apply_to_the_other_fronts(visit, report, five_pairings):
    page = visit(report)
    add_limit(page, "Salmon NPV (million EUR)", "at least", "13,5")
    assert page.inner_text("#limit-list").startswith("Salmon NPV at least 13.5 million EUR")
    best = pf.pick(five_pairings / "mey-mh", require=["salmon_npv >= 13.5e6"]).id
    assert f"policy {best}." in page.inner_text("#limit-others p:has-text('Salmon for value')")
    assert "None of the" in page.inner_text("#limit-others p:has-text('Both for harvest')")
    coloured = page.eval_on_selector("#front", "(c) => c.data.filter((t) => t.name === 'other met')")
    assert [any(front["y"]) for front in coloured] == [True, False, False]


def test_a_level_that_is_unclear_gets_a_question(show, season):
    page = show(season)
    for typed, question in (("many", "is not a number"), ("60,000", "Which do you mean")):
        add_limit(page, "Salmon harvest (fish)", "at least", typed)
        assert question in page.inner_text("#limit-question")
        assert page.inner_text("#limit-list") == ""
    page.get_by_role("button", name="60000").click()
    assert page.inner_text("#limit-list").startswith("Salmon harvest at least 60,000 fish")


@pytest.mark.parametrize("screen", [LAPTOP, PHONE])
def test_the_first_screen_has_the_title_the_trade_off_and_the_chart(visit, report, front, screen):
    page = visit(report, **screen)
    assert page.inner_text("h1") == "Salmon NPV against herring NPV, in 5 scenarios"
    assert f"herring NPV must fall by {np.ptp(front['herring_npv']) / 1e6:.0f} million" in page.inner_text(
        ".headline"
    )
    text = "".join(page.inner_text(part) for part in ("header", "#explore", "#contrasts"))
    assert "food-web" not in text.replace("food-web/endless", "")  # a caution points to that example
    chart = page.locator("#front").bounding_box()
    assert chart["y"] < screen["height"] / 2
    assert (
        chart["y"] + chart["height"] < (page.locator("#dock").bounding_box() or {"y": screen["height"]})["y"]
    )
    assert fits(page)


def test_after_back_the_controls_and_the_chart_agree(visit, report, five_pairings):
    page = visit(report)
    page.select_option("#scenario", label="Both for harvest")
    page.select_option("#y-metric", label="Mean herring SSB (million t)")
    page.goto("about:blank")
    page.go_back()
    page.wait_for_selector("#policy-remarks p")
    folder = {"Both for value": "mey-mey", "Both for harvest": "mh-mh"}[
        page.inner_text("#scenario option:checked")
    ]
    row = pf.read(five_pairings / folder).front.set_index("policy").loc[chosen_id(page)]
    names = {"Salmon NPV": "salmon_npv", "Herring NPV": "herring_npv", "Mean herring SSB": "herring_ssb_mean"}
    names["Total salmon harvest"] = "salmon_harvest_total"
    for axis in "xy":
        label = page.inner_text(f"#{axis}-metric option:checked")
        assert page.inner_text(f"#{axis}-name") == label
        assert trace(page, "chosen")[axis] == pytest.approx([row[names[label.partition(" (")[0]]] / 1e6])


def test_the_chart_zooms_in_and_out(visit, report):
    page = visit(report)

    def width():
        return np.ptp(page.eval_on_selector("#front", "(chart) => chart.layout.xaxis.range"))

    whole = width()
    page.click("#zoom-in")
    assert width() == pytest.approx(whole / 3)
    page.click("#zoom-out")
    box = page.locator("#front .nsewdrag").bounding_box()
    page.mouse.move(box["x"] + 0.1 * box["width"], box["y"] + 0.6 * box["height"])
    page.mouse.down()
    page.mouse.move(box["x"] + 0.35 * box["width"], box["y"] + 0.9 * box["height"], steps=3)
    page.mouse.up()
    page.wait_for_selector("#zoom-out:enabled")
    assert width() == pytest.approx(whole / 4, rel=0.05)


@pytest.mark.parametrize("landscape", [False, True])
def test_on_paper_every_chart_fits_and_every_year_is_there(show, uncertain, landscape):
    page = show(uncertain)
    sheets = [
        sheet.get_textpage() for sheet in pypdfium2.PdfDocument(page.pdf(format="A4", landscape=landscape))
    ]
    texts = [" ".join(sheet.get_text_range().split()) for sheet in sheets]
    assert page.inner_text(".headline") in texts[0]
    assert all(
        words in texts[0] for words in (page.inner_text("#x-name"), page.inner_text("#y-name"), "Knee")
    )
    assert "Zoom in" not in "".join(texts)
    for year, ssb in zip(
        *uncertain.simulate(chosen_id(page))[["year", "herring_ssb"]].T.to_numpy(), strict=True
    ):
        assert re.search(rf"\b{year:.0f} .*{float(f'{ssb:.4g}') / 1e6:g}", " ".join(texts))

    page.emulate_media(media="print")
    page.set_viewport_size({"width": 1031 if landscape else 703, "height": 900})  # A4 within its margins
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert fits(page)
    charts = page.locator(".card:has(.main-svg)").all()
    assert len(charts) > 6
    for card in charts:
        outer, inner = card.bounding_box(), card.locator(".main-svg").first.bounding_box()
        assert inner["x"] + inner["width"] <= outer["x"] + outer["width"]
        assert inner["y"] + inner["height"] <= outer["y"] + outer["height"]


def test_the_download_is_a_policy_that_simulate_reads(visit, report, five_pairings, tmp_path):
    page, result = visit(report), pf.read(five_pairings / "mey-mey")
    path = download(page, tmp_path)
    assert path.name == f"mey-mey-policy-{chosen_id(page)}.csv"
    expected = result.simulate(chosen_id(page))
    pd.testing.assert_frame_equal(pf.simulate("food-web/mey-mey", path), expected, check_exact=True)


def test_the_keyboard_alone_is_enough(visit, report, five_pairings):
    page, front = visit(report), pf.read(five_pairings / "mey-mh").front.set_index("policy")

    def tab_to(selector):
        for _ in range(60):
            page.keyboard.press("Tab")
            if page.evaluate("(selector) => document.activeElement.matches(selector)", selector):
                return
        pytest.fail(f"Tab does not reach {selector}")

    tab_to("#scenario")
    page.keyboard.press("ArrowDown")
    tab_to("#position")
    page.keyboard.press("End")
    assert chosen_id(page) == front["salmon_npv"].idxmax()
    page.keyboard.press("ArrowLeft")
    assert chosen_id(page) != front["salmon_npv"].idxmax()
    assert_table_is(page, front.loc[chosen_id(page), ["salmon_npv", "herring_harvest_total"]])
    tab_to("#pin")
    page.keyboard.press("Enter")
    assert f"Policy {chosen_id(page)}" in page.inner_text("#pins")
    tab_to("#download")
    with page.expect_download():
        page.keyboard.press("Space")
    tab_to("#limit-level")
    page.keyboard.type("14.5\n")
    assert page.inner_text("#limit-list").startswith("Salmon NPV at least 14.5 million EUR")


def test_a_phone_needs_no_sideways_scrolling_and_taps_work(visit, report):
    page = visit(report, **PHONE | {"width": 360})
    knee, dots = chosen_id(page), trace(page, "met")
    page.tap("#dock-pin")
    page.touchscreen.tap(*pixel(page, "#front", dots["x"][-20], dots["y"][-20]))
    page.wait_for_function("() => !document.getElementById('policy-title').textContent.includes('Shared')")
    assert chosen_id(page) != knee
    assert is_in_sight(page, "#dock")
    assert f"Policy {chosen_id(page)}" in page.inner_text("#dock")
    assert "from Pin A" in page.inner_text("#dock")
    page.tap("#dock-pin")
    add_limit(page, "Herring NPV (million EUR)", "at least", 300)
    assert is_in_sight(page, "#limit-count")
    page.eval_on_selector_all("details", "(all) => all.forEach((details) => { details.open = true; })")
    page.wait_for_selector("#yearly td")
    assert fits(page)


def test_three_objectives_in_one_season(show, season):
    page, front = show(season), season.front.set_index("policy")
    assert page.inner_text("#paths-title") == "The season"
    page.mouse.click(*pixel(page, "#parallel", 1, 0))
    row = front.loc[chosen_id(page)]
    escapement = front["salmon_escapement_total"]
    assert row["salmon_escapement_total"] < escapement.min() + 0.03 * np.ptp(escapement)
    assert_table_is(page, row.drop("found_by"))
    assert_shows(page.inner_text("#paths tr:has-text('Loss to seals') td"), "", row["seal_loss_total"])
    add_limit(page, "Salmon harvest (fish)", "at least", 60000)
    lines = [len(trace(page, name, "#parallel")["x"]) / 4 for name in ("met", "missed")]
    assert lines == [
        (front["salmon_harvest_total"] >= 60000).sum(),
        (front["salmon_harvest_total"] < 60000).sum(),
    ]
    assert min(lines) > 0


def test_a_drag_along_a_parallel_axis_sets_limits_and_lists_what_is_left(show, season):
    page = show(season)
    page.mouse.move(*pixel(page, "#parallel", 1, 0.4))
    page.mouse.down()
    page.mouse.move(*pixel(page, "#parallel", 1, 0.7), steps=3)
    page.mouse.up()
    require = shlex.split(page.inner_text("#command"))[4::2]
    left = season.front.query(" and ".join(require))
    assert len(require) == 2
    assert 0 < len(left) < len(season.front)
    assert page.inner_text("#parallel-count").startswith(f"{len(left)} of the {len(season.front)} policies")
    assert chosen_id(page) == pf.pick(season, require=require).id
    listed = [int(name.split()[1]) for name in page.locator("#left tbody th").all_inner_texts()]
    assert listed[0] == chosen_id(page)
    assert set(listed) <= set(left["policy"])


def test_rules_under_uncertainty_have_bands_and_errors(show, uncertain, tmp_path):
    page = show(uncertain)
    row, paths = uncertain.front.set_index("policy").loc[chosen_id(page)], uncertain.simulate(chosen_id(page))
    error = page.inner_text("#metrics [data-metric=herring_npv] td small")
    assert_shows(error.removeprefix("± "), "million", row["herring_npv_se"])
    assert "Herring F follows last year's herring SSB: target" in page.inner_text("#policy")
    assert "gear-days at 50,000 fish" in page.inner_text("#policy")
    low, high, mean = page.eval_on_selector("#paths figure:nth-child(4) .plot", "(chart) => chart.data")
    for line, suffix in ((low, "_q5"), (high, "_q95"), (mean, "")):
        assert line["y"] == pytest.approx(paths[f"herring_harvest{suffix}"], rel=5e-4)
    pd.testing.assert_frame_equal(pf.simulate(uncertain.scenario, download(page, tmp_path)), paths)


def test_results_of_other_models_and_of_one_row_go_together(show, season):
    optimum = pf.solve("trapnet/mey", runs=1, generations=5, refine=False)
    fixed = pf.solve(pf.Scenario("trapnet", name="fixed", years=3, controls={"salmon_effort": {"fixed": 9}}))
    page = show([optimum, season, fixed])
    page.click("#pin")
    page.select_option("#scenario", label=optimum.scenario.title)
    assert_table_is(page, optimum.front.iloc[0][["salmon_npv", "salmon_effort_steady"]])
    page.select_option("#scenario", label="fixed")
    assert page.inner_text("#policy-title") == "Given policy"
    assert trace(page, "Chosen", "#paths figure:has-text('Salmon effort') .plot")["y"] == [9, 9, 9]

    page = show(optimum)
    assert not page.is_visible("#front")
    assert page.locator("#paths .plot").count() == 4


def test_awkward_names_stay_text(show, own_model, awkward, tmp_path):
    result = pf.read(own_model, trust_code=True)
    page = show([result, result], width=360)
    page.click("#pin")
    dots = trace(page, "met")
    page.mouse.move(*pixel(page, "#front", dots["x"][5], dots["y"][5]))
    assert awkward in page.wait_for_selector("#front .hovertext").text_content()
    for part in (
        "h1",
        ".headline",
        "#scenarios",
        "#policy",
        "#pins",
        "#contrasts",
        "#marked",
        "#paths",
        "#parallel-best",
        "#assumptions",
    ):
        assert awkward in page.text_content(part)
    assert awkward in page.title()
    assert page.locator("#x").count() == 0
    assert fits(page)
    expected = result.simulate(chosen_id(page))
    pd.testing.assert_frame_equal(pf.simulate(result.scenario, download(page, tmp_path)), expected)


def test_untrusted_code_is_not_run_and_the_page_says_so(show, own_model):
    stated = {"harvest_total": 100, "fish_min": 100, "fish_final": 100}
    page, front = show(own_model, status_quo=stated), pf.read(own_model).front.set_index("policy")
    assert page.locator("#paths .plot").count() == 0
    assert "--trust-code" in page.inner_text("#paths-note")
    assert_table_is(page, front.loc[chosen_id(page), list(stated)])
    page.get_by_role("button", name="Status quo").click()
    assert_table_is(page, stated)


def test_without_scripts_the_finding_can_still_be_read(visit, report):
    page = visit(report, java_script_enabled=False)
    assert page.is_visible("#no-scripts")
    assert page.is_visible("#contrasts")
    assert "herring NPV must fall by" in page.inner_text(".headline")


def tenths(state, control, p, out):
    out.taken = 0.1 * control.steps
    out.left = 1 - out.taken
    out.gap = (out.taken - control.steps / 10) * 1000


def test_limits_are_judged_as_pick_judges_them(show):
    model = pf.Model(
        tenths, state={}, controls={"steps": (0, 9)}, series=dict.fromkeys(("taken", "left", "gap"), "t")
    )
    keys = {"maximise": ["taken_total", "left_total"], "controls": {"steps": {"integer": True}}}
    result = pf.solve(pf.Scenario(model, years=1, **keys), runs=1, generations=5)
    page = show(result)
    for side, symbol, count in (
        ("below", "<", 3),
        ("at most", "<=", 4),
        ("equal to", "==", 1),
        ("at least", ">=", 7),
        ("above", ">", 6),
    ):
        add_limit(page, "Taken (t)", side, 0.3)
        met = trace(page, "met")["x"]
        assert len(met) == count
        best = pf.pick(result, maximise="taken_total", require=f"taken {symbol} 0.3").metrics["taken_total"]
        assert max(met) == pytest.approx(best, rel=1e-10)  # the file keeps 11 digits
        page.get_by_role("button", name="Remove").click()
    add_limit(page, "Gap (t)", "above", 0)
    assert trace(page, "met")["x"] == []


def test_the_menus_start_short_and_a_front_behind_can_be_clicked(visit, report):
    page = visit(report)
    assert page.locator("#x-metric option").count() < 10
    page.check("#show-all")
    assert page.locator("#x-metric option").count() > 50
    assert page.locator("#x-metric optgroup").first.get_attribute("label") == "Objectives"
    behind = page.eval_on_selector("#front", "(c) => c.data.filter((t) => t.name === 'other').at(-1)")
    click(page, "#front", behind["x"][60], behind["y"][60])
    assert page.inner_text("#scenario option:checked") == "Both for harvest"
    assert page.locator("#x-metric option:checked").inner_text().startswith("Salmon NPV")


def test_a_rule_is_drawn_and_its_download_is_the_rule(visit, uncertain, tmp_path):
    pf.write_report(uncertain, tmp_path / "report.html")
    page = visit(tmp_path / "report.html")
    policy = uncertain.policies.set_index("policy").loc[chosen_id(page)]
    herring = page.locator("#rules .plot").last
    assert herring.evaluate("(c) => c.data[0].y.at(-1)") == pytest.approx(
        policy["herring_f.target"], rel=1e-3
    )
    for plot in (herring, page.locator("#paths .plot").last):
        assert plot.evaluate("(c) => c.layout.shapes.map((s) => s.name)") == ["Blim", "Rule's trigger"]
    assert "90% of them lie within the band" in page.inner_text("#paths-note")
    path = download(page, tmp_path)
    assert {"Year", "Herring F: trigger (t)", "Herring SSB, mean (t)"} < set(pd.read_csv(path))
    expected = uncertain.simulate(chosen_id(page))
    pd.testing.assert_frame_equal(pf.simulate(uncertain.scenario, path), expected, check_exact=True)


def test_the_users_own_words_stay_text(visit, five_pairings, awkward, tmp_path):
    (tmp_path / "words.txt").write_text(f"First\nline.\n\n{awkward}", "utf-8")
    words = {"title": awkward, "author": awkward, "introduction": str(tmp_path / "words.txt")}
    pf.write_report([five_pairings / "mey-mey", five_pairings / "mh-mh"], tmp_path / "report.html", **words)
    page = visit(tmp_path / "report.html")
    assert page.title() == page.inner_text("h1") == page.inner_text(".author") == awkward
    assert page.locator(".introduction p").all_inner_texts() == ["First line.", awkward]
    assert "net present value" in page.inner_text("header .terms")


def test_with_a_status_quo_it_opens_where_nobody_is_worse_off(visit, five_pairings, tmp_path):
    pf.write_report(five_pairings / "mey-mey", tmp_path / "report.html", status_quo=STATUS_QUO)
    page = visit(tmp_path / "report.html")
    assert chosen_id(page) == pf.pick(five_pairings / "mey-mey", status_quo=STATUS_QUO).id
    assert "leaves nobody worse off than the status quo" in page.inner_text("#findings")
