// The chosen and the pinned policies: their harvest rules, and their years as charts or one season as a table.

const TABLE_COLUMNS = 6; // as many series as fit across a sheet of A4
const LEVEL_COLOURS = { limit: "#B3261E", trigger: "#8A5A00", target: "#00704F" };

/** The point itself if the file holds its paths; or else the nearest of its front that has them. */
function withPaths(point) {
  const { points, objectives } = point.scenario;
  if (point.paths || isStatusQuo(point)) return point;
  const spans = objectives.map((metric) => extentOf(points, metric)).map(([low, high]) => high - low || 1);
  const distanceTo = (other) =>
    Math.hypot(...objectives.map((metric, i) => (valueOf(other, metric) - valueOf(point, metric)) / spans[i]));
  const candidates = points.filter((other) => other.paths);
  return candidates.sort((a, b) => distanceTo(a) - distanceTo(b))[0] ?? point;
}

/** [mean, lower edge, upper edge] by year, with edges only under uncertainty; or nothing. */
const pathOf = (point, key) => point.paths?.[point.scenario.series.indexOf(key)]?.map(expand);

function tracedLine(wanted, look, prefix) {
  const point = withPaths(wanted);
  const standIn = point === wanted ? "" : `, the nearest to policy ${wanted.id}`;
  return { point, ...look, label: `${prefix}${fullNameOf(point)}${standIn}` };
}

/** The pinned and the chosen policies that have paths, each with the look of its lines. */
function tracedPoints() {
  const { pinned, chosen } = state;
  const traced = pinned.map((point, i) => tracedLine(point, PINS[i], `${PINS[i].letter}: `));
  if (!pinned.includes(chosen)) {
    traced.push(tracedLine(chosen, { colour: INK, dash: "solid", letter: "Chosen" }, ""));
  }
  return traced.filter(({ point }) => point.paths);
}

const lineKeys = (traced) => traced.map(({ colour, dash, label }) => lineKey(colour, dash, label));
const allScaled = (values, key) => values.map((value) => scaled(value, series[key]));

function pathTraces({ point, colour, dash, letter }, key) {
  const [mean, low, high] = (pathOf(point, key) ?? []).map((values) => allScaled(values, key));
  if (!mean) return [];
  const base = { type: "scatter", mode: mean.length > 1 ? "lines" : "markers", x: point.scenario.years };
  const line = { ...base, y: mean, name: letter, line: { color: colour, dash, width: 2 }, hovertemplate: "%{y:,.4~r}" };
  if (!low) return [line];
  const edge = { ...base, hoverinfo: "skip", line: { width: 0 } };
  return [{ ...edge, y: low }, { ...edge, y: high, fill: "tonexty", fillcolor: `${colour}22` }, line];
}

/** The chosen policy's reference levels of a series: lines across the axis that shows it, and a key below. */
function levelLines(plot, key, axis) {
  const other = axis === "y" ? "x" : "y";
  const kinds = new Set();
  const legend = [];
  const shapes = [];
  for (const [of, label, value, kind, ...years] of withPaths(state.chosen).levels ?? []) {
    if (of !== key) continue;
    const line = { color: LEVEL_COLOURS[kind], width: 1.5, dash: kinds.has(kind) ? "dot" : "dash" };
    const at = scaled(value, series[key]);
    const [from, to, ref] = axis === "y" && years.length ? [years[0] - 0.5, years[1] + 0.5, "x"] : [0, 1, "paper"];
    const ends = { [`${axis}0`]: at, [`${axis}1`]: at, [`${other}0`]: from, [`${other}1`]: to, [`${other}ref`]: ref };
    const size = amount(value, series[key], { maximumSignificantDigits: 3 });
    shapes.push({ type: "line", name: label, line, ...ends });
    legend.push(lineKey(line.color, line.dash, `${label}: ${size}`));
    kinds.add(kind);
  }
  plot.nextElementSibling.replaceChildren(...legend);
  return { shapes };
}

function chartPanel(quantity, note, description) {
  return element(
    "figure",
    { className: "card" },
    element("figcaption", {}, element("h3", {}, quantity.label, " ", small(quantity.unit)), small(note)),
    element("div", { className: "plot", role: "img", ariaLabel: `${withUnit(quantity)} by ${description}` }),
    element("div", { className: "legend" }),
  );
}

function drawPaths(keys, traced) {
  const holder = byId("paths");
  if (holder.dataset.keys !== String(keys)) {
    replacePanels(holder, String(keys), keys.map((key) => chartPanel(series[key], "", "year")));
  }
  holder.querySelectorAll(".plot").forEach((plot, i) => {
    const traces = traced.flatMap((line) => pathTraces(line, keys[i]));
    const years = traces.flatMap(({ x }) => [x[0], x.at(-1)]);
    const ticks = Math.max(...years) - Math.min(...years) < 7 ? { dtick: 1 } : { nticks: 7 }; // whole years only
    const xaxis = { tickformat: "d", showgrid: false, ...ticks };
    const yaxis = { rangemode: "tozero", nticks: 5 };
    draw(plot, traces, { hovermode: "x unified", xaxis, yaxis, ...levelLines(plot, keys[i], "y") });
  });
}

function replacePanels(holder, keys, panels) {
  holder.querySelectorAll(".plot").forEach((plot) => Plotly.purge(plot));
  holder.replaceChildren(...panels);
  holder.dataset.keys = keys;
}

function pathCell(path, key, year) {
  const digits = path?.[0].length > 1 ? { maximumSignificantDigits: 4 } : {}; // as many as were stored
  const [mean, low, high] = (path ?? []).map((values) => figure(values[year], series[key], digits));
  return element("td", {}, mean ?? "n/a", low && small(`${low} to ${high}`));
}

function seasonTable(keys, traced) {
  const cells = (key) => traced.map(({ point }) => pathCell(pathOf(point, key), key, 0));
  const rows = keys.map((key) => element("tr", {}, rowHeading(series[key]), ...cells(key)));
  const headings = traced.map(({ label }) => columnHeading(label));
  const table = fillTable(element("table", { className: "numbers" }), headings, rows);
  return element("div", { className: "card scroll" }, table);
}

function yearlyTable(point, keys) {
  const paths = keys.map((key) => pathOf(point, key));
  const rows = point.scenario.years.map((year, t) => {
    const cells = keys.map((key, i) => pathCell(paths[i], key, t));
    return element("tr", {}, element("th", { scope: "row" }, String(year)), ...cells);
  });
  const headings = keys.map((key) => columnHeading(series[key].label, small(series[key].unit)));
  return fillTable(element("table", { className: "numbers" }), headings, rows);
}

function showYearly() {
  const point = withPaths(state.chosen);
  byId("yearly-title").textContent = `Year by year, as a table: ${fullNameOf(point)}`;
  if (!byId("yearly-section").open) return;
  const keys = point.scenario.series;
  const columns = Math.ceil(keys.length / Math.ceil(keys.length / TABLE_COLUMNS));
  const tables = [];
  for (let first = 0; first < keys.length; first += columns) {
    tables.push(yearlyTable(point, keys.slice(first, first + columns)));
  }
  byId("yearly").replaceChildren(...tables);
}

function pathsNote() {
  const { chosen } = state;
  const { scenario } = chosen;
  if (scenario.series.length === 0) {
    return `Nothing can be drawn over the years. This result holds a model or a rule in its author's own code, which
      was not run. If you trust the author, write the report again with --trust-code.`;
  }
  const point = withPaths(chosen);
  if (!point.paths) return "Only the objectives of the status quo were given.";
  const sentences = [];
  if (point !== chosen) {
    sentences.push(`To stay small, this file does not hold the years of policy ${chosen.id}. These are the years of
      policy ${point.id}, which is the nearest. For its own, run: paretofish simulate ${scenario.folder} --policy ${chosen.id}`);
  }
  if (point.replicates) sentences.unshift(`These are means of ${counted(point.replicates)} replicates. ${scenario.bandNote}`);
  return sentences.join(" ");
}

function showPaths() {
  const traced = tracedPoints();
  const keys = [...new Set(traced.flatMap(({ point }) => point.scenario.series))];
  const isSeason = [state.chosen, ...state.pinned].every((point) => point.scenario.years.length === 1);
  byId("paths-title").textContent = isSeason ? "The season" : "Over the years";
  byId("paths-note").textContent = pathsNote();
  byId("paths-legend").replaceChildren(...(isSeason ? [] : lineKeys(traced)));
  byId("paths-terms").textContent = state.chosen.scenario.pathTerms;
  byId("yearly-section").hidden = isSeason || !withPaths(state.chosen).paths;
  if (isSeason && traced.length) replacePanels(byId("paths"), "season", [seasonTable(keys, traced)]);
  else drawPaths(keys, traced);
  showYearly();
}

function ruleTraces({ point, colour, dash, letter }, up, across) {
  const line = { color: colour, dash, width: 2 };
  const look = { type: "scatter", mode: "lines", name: letter, line, hovertemplate: "%{y:,.4~r} at %{x:,.4~r}" };
  const rules = point.rules.filter((rule) => rule.up === up && rule.across === across);
  return rules.map(({ x, y }) => ({ ...look, x: allScaled(x, across), y: allScaled(expand(y), up) }));
}

function showRules() {
  const traced = tracedPoints().filter(({ point }) => point.rules?.length);
  const rules = traced.flatMap(({ point }) => point.rules);
  const panels = new Map(rules.map((rule) => [`${rule.up} ${rule.across}`, rule]));
  const keys = String([...panels.keys()]);
  const holder = byId("rules");
  byId("rules-section").hidden = panels.size === 0;
  byId("rules-legend").replaceChildren(...lineKeys(traced));
  if (holder.dataset.keys !== keys) {
    const panel = ({ up, across, note }) => chartPanel(series[up], note, series[across].label);
    replacePanels(holder, keys, [...panels.values()].map(panel));
  }
  [...panels.values()].forEach(({ up, across }, i) => {
    const traces = traced.flatMap((line) => ruleTraces(line, up, across));
    const xaxis = { title: { text: literal(withUnit(series[across])), standoff: 6 }, nticks: 5 };
    const plot = holder.querySelectorAll(".plot")[i];
    draw(plot, traces, { xaxis, yaxis: { rangemode: "tozero", nticks: 5 }, ...levelLines(plot, across, "x") });
  });
}
