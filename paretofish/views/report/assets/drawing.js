// What the views share: elements, numbers in words, and the look of charts.

// After Okabe and Ito, whose colours stay distinct under the common forms of colour blindness.
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#B8860B", "#56B4E9", "#7A5195"];
const INK = "#1c2b36";
const GREY = "#cfd5d9";
const PINS = [
  { letter: "A", colour: "#B4451F", dash: "dash" },
  { letter: "B", colour: "#6A4C9C", dash: "dot" },
];

const byId = (id) => document.getElementById(id);
const colourOf = (scenario) =>
  COLOURS[((scenario.position - lead.position + scenarios.length) % scenarios.length) % COLOURS.length];

/** Strings become text nodes, so nothing that a user wrote is ever read as HTML. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

const small = (text) => text && element("small", {}, text);
const rowHeading = (about) => element("th", { scope: "row" }, about.label, " ", small(about.unit));
const columnHeading = (...children) => element("th", { scope: "col" }, ...children);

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
  const offered = scenario.metrics.filter((each) => state.showAll || each === wanted || scenario.main.includes(each));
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

const scaled = (value, about) => (value === null ? null : value / about.factor);
const withUnit = (about) => (about.unit ? `${about.label} (${about.unit})` : about.label);

function figure(value, about, options = {}) {
  if (value === null) return "n/a";
  const digits = options.maximumSignificantDigits
    ? {}
    : { minimumFractionDigits: about.decimals, maximumFractionDigits: about.decimals };
  return scaled(value, about)
    .toLocaleString("en-GB", { ...digits, ...options })
    .replace("-", "−");
}

const amount = (value, about, options) =>
  `${figure(value, about, options)}${about.unit === "%" ? "" : " "}${about.unit}`.trim();

/** Plotly reads tags and entities in its own text. */
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function hoverText(point, shownMetrics, name = isFront(point.scenario) ? nameOf(point) : fullNameOf(point)) {
  const lines = shownMetrics.map(
    (metric) => `${metrics[metric].label}: ${amount(valueOf(point, metric), metrics[metric])}`,
  );
  if (point.misses) lines.push("Misses a constraint");
  return [name, ...lines].map(literal).join("<br>");
}

function draw(target, traces, { xaxis, yaxis, ...layout }) {
  const axis = {
    fixedrange: true,
    automargin: true,
    zeroline: false,
    gridcolor: "#edf0f2",
    tickformat: ",~r",
  };
  const look = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 13, color: "#55646f" },
    hoverlabel: { bgcolor: "#fff", bordercolor: GREY, font: { color: INK }, align: "left" },
    margin: { l: 44, r: 12, t: 8, b: 26 },
    showlegend: false,
    dragmode: false, // so that a finger on a chart scrolls the page
    hovermode: "closest",
    hoverdistance: 30,
    xaxis: { ...axis, ...xaxis },
    yaxis: { ...axis, ticklabelstandoff: 6, ...yaxis },
  };
  Plotly.react(
    target,
    traces,
    { ...look, ...layout },
    { displayModeBar: false, responsive: true, doubleClick: false },
  );
}

/** Draw a chart whose traces list their points in `choices`; a click chooses one. */
function drawChoices(target, traces, layout) {
  target.choices = traces.map((trace) => trace.choices);
  draw(
    target,
    traces.map(({ choices, ...trace }) => trace),
    layout,
  );
  target.removeAllListeners("plotly_click");
  target.on("plotly_click", ({ points: [hit] }) => {
    const chosen = target.choices[hit.curveNumber][hit.pointNumber];
    update({ chosen, shown: isFront(chosen.scenario) ? chosen.scenario : state.shown }); // the axes stay
  });
}
