// Choosing a scenario, and starting the page.

function chooseScenario(scenario) {
  const chosen = startOf(scenario);
  // A single policy is a mark on the chart that is already there, if it has a place on it.
  const staysPut = scenario === state.shown || (!isFront(scenario) && hasAxes(chosen));
  update(staysPut ? { chosen } : { chosen, shown: scenario, axes: axesOf(scenario) });
}

function showScenarios() {
  byId("scenarios").elements[state.chosen.scenario.position].checked = true;
}

function setUpScenarios() {
  byId("scenarios").hidden = scenarios.length === 1;
  for (const scenario of scenarios) {
    const radio = element("input", { type: "radio", name: "scenario", onchange: () => chooseScenario(scenario) });
    byId("scenarios").append(element("label", { title: scenario.description }, radio, scenario.name));
  }
}

byId("no-scripts").hidden = true;
byId("interactive").hidden = false;
byId("yearly-section").ontoggle = showYearly;
setUpScenarios();
setUpFront();
setUpLimits();
setUpPolicy();
views.push(showScenarios, showFront, showParallel, showLimits, showPolicy, showPinned, showRules, showPaths);
update({});
