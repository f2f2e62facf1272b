// Limits on metrics. The charts grey out the policies that miss them.

function limitText({ metric, symbol, level }) {
  const quantity = metrics[metric];
  const words = [...byId("limit-side").options].find(({ value }) => value === symbol).text;
  return `${quantity.label} ${words} ${amount(level, quantity, { maximumSignificantDigits: 12 })}`;
}

function limitItem(limit) {
  const onclick = () => {
    update({ limits: state.limits.filter((other) => other !== limit) });
    byId("limit-metric").focus();
  };
  return element("li", {}, limitText(limit), quietButton("Remove", `Remove ${limitText(limit)}`, onclick));
}

function showLimits() {
  const { shown, limits } = state;
  byId("limits").hidden = byId("charts").hidden;
  if (byId("limits").hidden) return;
  const select = byId("limit-metric");
  offerMetrics(select, shown, select.value ? Number(select.value) : null);
  const points = isFront(shown) ? shown.points : visiblePoints();
  const quantity = metrics[select.value];
  const values = points.map((point) => valueOf(point, Number(select.value))).filter((value) => value !== null);
  byId("limit-range").textContent = values.length
    ? `It runs from ${figure(Math.min(...values), quantity)} to ${amount(Math.max(...values), quantity)}.`
    : "It has no values here.";
  byId("limit-list").replaceChildren(...limits.map(limitItem));
  const within = points.filter(meetsLimits);
  const missing = within.filter((point) => point.misses).length;
  const verb = missing > 1 ? "miss" : "misses";
  const warning = missing ? `, of which ${missing} ${verb} a constraint of the scenario` : "";
  byId("limit-count").textContent = limits.length
    ? `Met by ${within.length} of the ${points.length} policies shown${warning}. The rest are grey.`
    : "";
}

function addLimit(event) {
  event.preventDefault();
  const metric = Number(byId("limit-metric").value);
  const symbol = byId("limit-side").value;
  const level = Number((byId("limit-level").valueAsNumber * metrics[metric].factor).toPrecision(15));
  const others = state.limits.filter((limit) => limit.metric !== metric || limit.symbol[0] !== symbol[0]);
  byId("limit-level").value = "";
  update({ limits: [...others, { metric, symbol, level }] });
}

function setUpLimits() {
  byId("limits").onsubmit = addLimit;
  byId("limit-metric").onchange = showLimits;
}
