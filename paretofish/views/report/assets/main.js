// Choosing a scenario, printing, and starting the page.

function chooseScenario(scenario) {
  const [best] = state.limits.length ? policiesLeft(scenario) : [];
  const chosen = best ?? startOf(scenario);
  // A single policy is a mark on the chart that is already there, if it has a place on it.
  const staysPut = scenario === state.shown || (!isFront(scenario) && hasAxes(chosen));
  if (staysPut) update({ chosen });
  else update({ chosen, shown: scenario, axes: scenario.axes, zoom: null, ranking: 0 });
}

function showScenario() {
  byId("scenario").value = state.chosen.scenario.position;
}

function setUpScenarios() {
  byId("scenarios").hidden = scenarios.length === 1;
  byId("scenario").append(...scenarios.map(({ name }, value) => element("option", { value }, name)));
  byId("scenario").onchange = ({ target }) => chooseScenario(scenarios[target.value]);
}

/** A browser does not draw charts again for paper. So they get sizes that fit A4, either way up, beforehand. */
function setUpPrinting() {
  let opened = [];
  addEventListener("beforeprint", () => {
    opened = [...document.querySelectorAll("details:not([open], details details)")];
    for (const details of opened) details.open = true;
    document.body.classList.add("printing");
    update({});
  });
  addEventListener("afterprint", () => {
    for (const details of opened) details.open = false;
    document.body.classList.remove("printing");
    update({});
  });
}

function redrawOnResize() {
  let width = innerWidth;
  addEventListener("resize", () => {
    if (innerWidth !== width) update({}); // a phone changes its height at every scroll
    width = innerWidth;
    placeDock();
  });
}

byId("no-scripts").hidden = true;
for (const part of document.querySelectorAll(".interactive")) part.hidden = false;
byId("yearly-section").ontoggle = showYearly;
setUpScenarios();
setUpFront();
setUpLimits();
setUpPolicy();
setUpPrinting();
redrawOnResize();
views.push(showScenario, showFront, showParallel, showLimits, showPolicy, showDock, showRules, showPaths);
update({});
addEventListener("pageshow", () => update({})); // after Back, a browser may have put old values in the controls
