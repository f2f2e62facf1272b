// What the views share: elements, numbers in words, and the look of charts.

// After Okabe and Ito, whose colours stay distinct under the common forms of colour blindness.
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#B8860B", "#56B4E9", "#7A5195"];
const INK = "#1c2b36";
const GREY = "#cfd5d9";
const PINS = [
  { letter: "A", colour: "#B4451F", dash: "dash" },
  { letter: "B", colour: "#6A4C9C", dash: "dot" },
];

const colourOf = (scenario) =>
  COLOURS[((scenario.position - lead.position + scenarios.length) % scenarios.length) % COLOURS.length];

/** Strings become text nodes, so nothing that a user wrote is ever read as HTML. */
function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter(Boolean));
  return node;
}

const small = (text) => text && element("small", {}, text);
const paragraph = (className, ...children) => element("p", { className }, ...children);
const counted = (count) => count.toLocaleString("en-GB");
const rowHeading = (quantity) => element("th", { scope: "row" }, quantity.label, " ", small(quantity.unit));
const columnHeading = (...children) => element("th", { scope: "col" }, ...children);

function quietButton(text, ariaLabel, onclick) {
  return element("button", { type: "button", className: "quiet", ariaLabel, onclick }, text);
}

function fillTable(table, headings, rows) {
  table.replaceChildren(
    element("thead", {}, element("tr", {}, element("td"), ...headings)),
    element("tbody", {}, ...rows),
  );
  return table;
}

function lineKey(colour, dash, text) {
  const style = `color: ${colour}; border-top-style: ${{ dash: "dashed", dot: "dotted" }[dash] ?? "solid"}`;
  return element("span", {}, element("span", { className: "key", style }), text);
}

/** Fill a <select> with a scenario's main metrics and, if they are asked for, the rest by what they measure. */
function offerMetrics(select, scenario, wanted) {
  const isOffered = (metric) => state.showAll || metric === wanted || scenario.main.includes(metric);
  const offered = scenario.metrics.filter(isOffered);
  if (select.scenario !== scenario || select.offered !== String(offered)) {
    const groups = new Map();
    for (const metric of offered) {
      const main = scenario.objectives.includes(metric) ? "Objectives" : "Main results";
      const label = scenario.main.includes(metric) ? main : metrics[metric].group;
      if (!groups.has(label)) groups.set(label, element("optgroup", { label }));
      groups.get(label).append(element("option", { value: metric }, withUnit(metrics[metric])));
    }
    select.replaceChildren(...groups.values());
    Object.assign(select, { scenario, offered: String(offered) });
  }
  select.value = scenario.metrics.includes(wanted) ? wanted : scenario.metrics[0];
}

const scaled = (value, quantity) => (value === null ? null : value / quantity.factor);
const withUnit = (quantity) => (quantity.unit ? `${quantity.label} (${quantity.unit})` : quantity.label);

/** As `probability` in units.py: rounding never makes it 0% or 100%. */
function percentFormat(share) {
  if (share !== 0 && Math.abs(share) < 0.001) return { maximumSignificantDigits: 2 };
  const decimals = share > 0.999 && share < 1 ? 3 : 1;
  return { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
}

/** As `number` in units.py: at least so many significant digits, and all those before the decimal point. */
function numberFormat(number, digits) {
  if (number === 0) return {};
  if (Math.abs(number) < 1e-4) return { notation: "scientific", maximumSignificantDigits: digits };
  const decimals = Math.max(0, digits - 1 - Math.floor(Math.log10(Math.abs(Number(number.toPrecision(10))))));
  return { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
}

/** `options` are those of Intl.NumberFormat. Without its `maximumSignificantDigits`, the package's format holds. */
function figure(value, quantity, options = {}) {
  if (value === null) return "n/a";
  const number = scaled(value, quantity);
  const usual = quantity.unit === "%" ? percentFormat(value) : numberFormat(number, 4);
  const format = options.maximumSignificantDigits ? options : { ...usual, ...options };
  return formatter(format).format(number).replace("-", "−");
}

const formatters = new Map(); // making one takes far longer than using it

function formatter(format) {
  const key = JSON.stringify(format);
  if (!formatters.has(key)) formatters.set(key, new Intl.NumberFormat("en-GB", format));
  return formatters.get(key);
}

const amount = (value, quantity, options) =>
  `${figure(value, quantity, options)}${quantity.unit === "%" ? "" : " "}${quantity.unit}`.trim();
const amountOf = (point, metric) => amount(valueOf(point, metric), metrics[metric]);

/** Plotly reads tags and entities in its own text. */
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function hoverText(point) {
  const lines = state.axes.map((metric) => `${metrics[metric].label}: ${amountOf(point, metric)}`);
  if (point.misses) lines.push("Misses a constraint");
  return [fullNameOf(point), ...lines].map(literal).join("<br>");
}

function draw(target, traces, { xaxis, yaxis, ...layout }) {
  const axis = { fixedrange: true, automargin: true, zeroline: false, gridcolor: "#edf0f2", tickformat: ",~r" };
  const look = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 13, color: "#55646f" },
    hoverlabel: { bgcolor: "#fff", bordercolor: GREY, font: { color: INK }, align: "left" },
    margin: { l: 44, r: 12, t: 8, b: 26 },
    width: target.clientWidth,
    height: target.clientHeight,
    showlegend: false,
    dragmode: false, // so that a finger on a chart scrolls the page
    hovermode: "closest",
    hoverdistance: 30,
    xaxis: { ...axis, ...xaxis },
    yaxis: { ...axis, ticklabelstandoff: 6, ...yaxis },
  };
  const behaviour = { displayModeBar: false, doubleClick: false, showTips: false };
  Plotly.react(target, traces, { ...look, ...layout }, behaviour);
}
