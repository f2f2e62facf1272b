// Limits on metrics, and the policies that they leave.

const FIRST_LISTED = 5;
let listedCount = FIRST_LISTED;

function limitText({ metric, symbol, level }) {
  const quantity = metrics[metric];
  const words = [...byId("limit-side").options].find(({ value }) => value === symbol).text;
  return `${quantity.label} ${words} ${amount(level, quantity, { maximumSignificantDigits: 12 })}`;
}

function chooseBestLeft() {
  const [best] = state.limits.length && isFront(state.shown) ? policiesLeft(state.shown) : [];
  update({ chosen: best ?? state.chosen });
}

function setLimits(limits) {
  state.limits = limits;
  listedCount = FIRST_LISTED;
  chooseBestLeft();
}

function limitItem(limit) {
  const onclick = () => {
    setLimits(state.limits.filter((other) => other !== limit));
    byId("limit-metric").focus();
  };
  return element("li", {}, limitText(limit), quietButton("Remove", `Remove ${limitText(limit)}`, onclick));
}

function countText(scenario) {
  const lacking = state.limits.find(({ metric }) => !scenario.metrics.includes(metric));
  if (lacking) return `This file has no values of “${metrics[lacking.metric].label}” for this scenario.`;
  const left = scenario.points.filter(meetsLimits);
  if (!isFront(scenario)) return left.length ? "Its policy meets the limits." : "Its policy misses the limits.";
  const all = counted(scenario.points.length);
  if (left.length === 0) return `None of the ${all} policies meets the limits.`;
  const count = `${counted(left.length)} of the ${all} policies ${left.length === 1 ? "meets" : "meet"} the limits.`;
  const missing = left.filter((point) => point.misses).length;
  return missing ? `${count} A constraint of the scenario is missed by ${counted(missing)} of them.` : count;
}

function policyButton(point, text) {
  return quietButton(text, `Choose ${fullNameOf(point)}`, () => choose(point));
}

/** How many policies of a scenario are left, and which is the best of them. */
function verdictOn(scenario, className) {
  const name = scenarios.length > 1 && element("b", {}, `${scenario.name}: `);
  const verdict = paragraph(className, name, countText(scenario));
  const [best] = policiesLeft(scenario);
  if (best && isFront(scenario)) verdict.append(" The best of them is ", policyButton(best, `policy ${best.id}`), ".");
  return verdict;
}

function pickCommand() {
  const { shown, limits } = state;
  const options = limits.map(({ metric, symbol, level }) => `--require "${metrics[metric].name} ${symbol} ${level}"`);
  return ["paretofish pick", shown.folder, rankingOf(shown).option, ...options].filter(Boolean).join(" ");
}

function showPoliciesLeft(left) {
  const columns = [...new Set([...state.shown.objectives, ...state.limits.map(({ metric }) => metric)])];
  const rows = left.slice(0, listedCount).map((point) => {
    const warning = point.misses && small("misses a constraint");
    const heading = element("th", { scope: "row" }, policyButton(point, `Policy ${point.id}`), warning);
    const cells = columns.map((metric) => element("td", {}, figure(valueOf(point, metric), metrics[metric])));
    return element("tr", { className: point === state.chosen ? "objective" : "" }, heading, ...cells);
  });
  const headings = columns.map((metric) => columnHeading(metrics[metric].label, small(metrics[metric].unit)));
  fillTable(byId("left"), headings, rows);
  byId("left-title").textContent = `The policies left, the best first (${rows.length} of ${counted(left.length)})`;
  byId("list-more").hidden = left.length <= listedCount;
  byId("command").textContent = pickCommand();
}

function showLimits() {
  const { shown, limits } = state;
  byId("limits").hidden = byId("charts").hidden;
  if (byId("limits").hidden) return;
  byId("limits").classList.toggle("unused", limits.length === 0);
  const select = byId("limit-metric");
  offerMetrics(select, shown, select.value ? Number(select.value) : null);
  const quantity = metrics[select.value];
  const [low, high] = extentOf(isFront(shown) ? shown.points : visiblePoints(), Number(select.value));
  const range = `It runs from ${figure(low, quantity)} to ${amount(high, quantity)}.`;
  byId("limit-range").textContent = low <= high ? range : "It has no values here.";
  byId("limit-list").replaceChildren(...limits.map(limitItem));

  byId("limit-effect").hidden = limits.length === 0;
  if (limits.length === 0) return;
  const others = scenarios.filter((other) => other !== shown);
  byId("limit-count").replaceChildren(verdictOn(shown, "verdict"));
  byId("limit-others").replaceChildren(...others.map((other) => verdictOn(other, "note")));
  const left = policiesLeft(shown);
  byId("left-section").hidden = left.length === 0 || !isFront(shown);
  byId("ranking").replaceChildren(...shown.rankings.map(({ label }, value) => element("option", { value }, label)));
  byId("ranking").value = state.ranking;
  showPoliciesLeft(left);
}

/** The numbers that a text may mean. A comma may mark decimals or thousands, so "1,250" has two readings. */
function readingsOf(typed) {
  const text = typed.replace(/\s/g, "").replace("−", "-");
  const spellings = [];
  if (/^[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/.test(text)) spellings.push(text.replaceAll(",", ""));
  if (/^[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/i.test(text)) spellings.push(text.replace(",", "."));
  return spellings.map(Number).filter(Number.isFinite);
}

function addLimit(number) {
  const metric = Number(byId("limit-metric").value);
  const symbol = byId("limit-side").value;
  const level = Number((number * metrics[metric].factor).toPrecision(15));
  const others = state.limits.filter((limit) => limit.metric !== metric || limit.symbol[0] !== symbol[0]);
  byId("limit-level").value = "";
  byId("limit-question").replaceChildren();
  setLimits([...others, { metric, symbol, level }]);
  byId("limit-count").scrollIntoView({ block: "nearest" });
}

function submitLimit(event) {
  event.preventDefault();
  const typed = byId("limit-level").value.trim();
  const isPercent = metrics[byId("limit-metric").value].unit === "%";
  const readings = readingsOf(isPercent ? typed.replace(/%$/, "") : typed);
  if (readings.length === 1) {
    addLimit(readings[0]);
  } else if (readings.length === 2) {
    const buttons = readings.map((number) => element("button", { type: "button", onclick: () => addLimit(number) }, String(number)));
    byId("limit-question").replaceChildren(paragraph("caution", `Which do you mean by ${typed}? `, buttons[0], " or ", buttons[1]));
  } else {
    byId("limit-question").replaceChildren(paragraph("caution", `“${typed}” is not a number. Type one such as 14.5, without a unit.`));
  }
}

function setUpLimits() {
  byId("limits").onsubmit = submitLimit;
  byId("limit-metric").onchange = showLimits;
  byId("ranking").onchange = ({ target }) => {
    state.ranking = Number(target.value);
    chooseBestLeft();
  };
  byId("list-more").onclick = () => {
    listedCount += 50;
    showLimits();
  };
}
