import os
import shutil
from dataclasses import replace

import numpy as np
import pytest

import paretofish as pf
from paretofish.scenario.catalogue import PAIRINGS
from paretofish.simulation.scoring import score

QUICK = {"runs": 1, "generations": 40, "refine": False}
AWKWARD = "</script><b id='x'>Åland</b> &amp; $x$ %{y} <!--"
# Chromium calls home unless told not to.
FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
         "--disable-component-update", "--disable-sync"]  # fmt: skip


def pond(state, control, p, out):
    out.fish = state.fish
    out.harvest = control.våg * state.fish
    left = state.fish - out.harvest
    state.fish = left + p.growth * left * (1 - left / 1000)


@pytest.fixture(scope="session")
def five_pairings(tmp_path_factory):
    """The folder of the five pairings, briefly searched."""
    folder = tmp_path_factory.mktemp("pairings")
    pf.compare(PAIRINGS, output=folder, **QUICK | {"generations": 150})
    return folder


@pytest.fixture(scope="session")
def full_size(five_pairings):
    """A front of 3,000 policies, made by blending neighbours on a briefly searched one."""
    result = pf.read(five_pairings / "mey-mey")
    known = result.policies.drop(columns="policy").set_axis(
        np.linspace(1, 3000, len(result.policies), dtype=int)
    )
    table = known.reindex(np.arange(1, 3001)).interpolate().rename_axis("policy")
    front = score(result.scenario.spec, table).assign(found_by="seed 1")
    return replace(result, front=front.reset_index(), policies=table.reset_index())


@pytest.fixture(scope="session")
def uncertain():
    scenario = pf.load(
        "food-web/rules",
        years=12,
        controls={"salmon_effort": {"rule": "piecewise", "observes": "salmon_spawners", "points": [0, 5e4]}},
        uncertainty={
            "replicates": 20,
            "fresh_replicates": 100,
            "shocks": {"herring_recruitment_factor": {"sd": 0.4}},
        },
    )
    return pf.solve(scenario, **QUICK | {"generations": 5})


@pytest.fixture(scope="session")
def awkward():
    return AWKWARD


@pytest.fixture(scope="session")
def own_model(tmp_path_factory):
    """The folder of a result of a user's model, in which every text looks like markup."""
    model = pf.Model(
        pond,
        name=AWKWARD,
        state={"fish": 500.0},
        parameters={"growth": pf.Parameter(0.5, AWKWARD, AWKWARD)},
        controls={"våg": pf.Control(0, 0.9, AWKWARD, AWKWARD)},
        series={"fish": pf.Series(AWKWARD, AWKWARD), "harvest": pf.Series("t", "W" * 80)},
    )
    scenario = pf.Scenario(
        model,
        name=AWKWARD,
        description=AWKWARD,
        years=8,
        maximise=["harvest_total", "fish_min", "fish_final"],
    )
    folder = tmp_path_factory.mktemp("own") / "result"
    pf.solve(scenario, **QUICK).save(folder)
    return folder


# Playwright keeps an event loop running in this thread, which must not outlive the tests that use it.
@pytest.fixture(scope="module")
def browser():
    def unavailable(reason):
        (pytest.fail if os.environ.get("PARETOFISH_REQUIRE_BROWSER") else pytest.skip)(reason)

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        unavailable("needs a browser, and there is no `chromium` on PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        unavailable("needs Playwright, which is in the `test` extra")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=FLAGS)


@pytest.fixture
def visit(browser):
    """Opens a report. Afterwards, it must have asked for nothing but itself, and logged no error."""
    contexts, opened, requests, errors = [], [], [], []

    def open_report(path, width=1366, height=900, **options):
        contexts.append(
            browser.new_context(viewport={"width": width, "height": height}, offline=True, **options)
        )
        page = contexts[-1].new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        opened.append(path.as_uri())
        page.goto(path.as_uri())
        if options.get("java_script_enabled", True):
            page.wait_for_selector(
                "#policy-remarks p", state="attached"
            )  # the data is unpacked after loading
        return page

    yield open_report
    for context in contexts:
        context.close()
    assert errors == []
    assert {url for url in requests if not url.startswith("blob:")} == set(opened)
