// Controls, harvests and stocks under the chosen and the pinned policies: charts, or a table for one season.

const LEVEL_COLOURS = { limit: "#B3261E", trigger: "#8A5A00", target: "#00704F" };

/** [mean, lower edge, upper edge] by year, with edges only under uncertainty; or nothing. */
const pathOf = (point, key) => point.paths[point.scenario.series.indexOf(key)]?.map(expand);

function tracedPoints() {
  const pins = state.pinned.map((point, i) => ({
    point,
    ...PINS[i],
    label: `${PINS[i].letter}: ${fullNameOf(point)}`,
  }));
  const chosen = {
    point: state.chosen,
    colour: INK,
    dash: "solid",
    letter: "Chosen",
    label: fullNameOf(state.chosen),
  };
  return (state.pinned.includes(state.chosen) ? pins : [...pins, chosen]).filter(
    ({ point }) => point.paths.length,
  );
}

function pathTraces({ point, colour, dash, letter }, key) {
  const [mean, low, high] = (pathOf(point, key) ?? []).map((values) =>
    values.map((value) => scaled(value, series[key])),
  );
  if (!mean) return [];
  const base = { type: "scatter", mode: mean.length > 1 ? "lines" : "markers", x: point.scenario.years };
  const line = {
    ...base,
    y: mean,
    name: letter,
    line: { color: colour, dash, width: 2 },
    hovertemplate: "%{y:,.4~r}",
  };
  const edge = { ...base, hoverinfo: "skip", line: { width: 0 } };
  return low
    ? [{ ...edge, y: low }, { ...edge, y: high, fill: "tonexty", fillcolor: `${colour}22` }, line]
    : [line];
}

/** The chosen policy's reference levels of a series: lines across the axis that shows it, and a key below. */
function levelLines(plot, key, axis) {
  const other = axis === "y" ? "x" : "y";
  const levels = (state.chosen.levels ?? [])
    .filter(([of]) => of === key)
    .map(([, label, value, kind], i, all) => {
      const dash = all.slice(0, i).some((earlier) => earlier[3] === kind) ? "dot" : "dash";
      return { label, value, line: { color: LEVEL_COLOURS[kind], width: 1.5, dash } };
    });
  const digits = { maximumSignificantDigits: 3 };
  plot.nextElementSibling.replaceChildren(
    ...levels.map(({ label, value, line }) =>
      lineKey(line.color, line.dash, `${label}: ${amount(value, series[key], digits)}`),
    ),
  );
  const across = { [`${other}0`]: 0, [`${other}1`]: 1, [`${other}ref`]: "paper" };
  const at = (value) => ({ [`${axis}0`]: scaled(value, series[key]), [`${axis}1`]: scaled(value, series[key]) });
  return { shapes: levels.map(({ label, value, line }) => ({ type: "line", name: label, line, ...at(value), ...across })) };
}

function chartPanel(about, note, description) {
  return element(
    "figure",
    { className: "card" },
    element("figcaption", {}, element("h3", {}, about.label, " ", small(about.unit)), small(note)),
    element("div", { className: "plot", role: "img", ariaLabel: `${withUnit(about)} by ${description}` }),
    element("div", { className: "legend" }),
  );
}

function drawPaths(keys, traced) {
  const holder = byId("paths");
  if (holder.dataset.keys !== String(keys)) {
    replacePaths(String(keys), keys.map((key) => chartPanel(series[key], "", "year")));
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

function replacePaths(keys, children) {
  byId("paths")
    .querySelectorAll(".plot")
    .forEach((plot) => Plotly.purge(plot));
  byId("paths").replaceChildren(...children);
  byId("paths").dataset.keys = keys;
}

function pathCell(path, key, year) {
  const digits = path?.[0].length > 1 ? { maximumSignificantDigits: 4 } : {}; // as many as were stored
  const [mean, low, high] = (path ?? []).map((values) => figure(values[year], series[key], digits));
  return element("td", {}, mean ?? "n/a", low && small(`${low} to ${high}`));
}

function seasonTable(keys, traced) {
  const rows = keys.map((key) =>
    element(
      "tr",
      {},
      rowHeading(series[key]),
      ...traced.map(({ point }) => pathCell(pathOf(point, key), key, 0)),
    ),
  );
  const table = fillTable(
    element("table", { className: "numbers" }),
    traced.map(({ label }) => columnHeading(label)),
    rows,
  );
  return element("div", { className: "card scroll" }, table);
}

function showYearly() {
  if (!byId("yearly-section").open) return;
  const { series: keys, years } = state.chosen.scenario;
  const paths = keys.map((key) => pathOf(state.chosen, key));
  const rows = years.map((year, t) =>
    element(
      "tr",
      {},
      element("th", { scope: "row" }, String(year)),
      ...keys.map((key, i) => pathCell(paths[i], key, t)),
    ),
  );
  fillTable(
    byId("yearly"),
    keys.map((key) => columnHeading(series[key].label, small(series[key].unit))),
    rows,
  );
}

function showPaths() {
  const { scenario, paths } = state.chosen;
  const traced = tracedPoints();
  const keys = [...new Set(traced.flatMap(({ point }) => point.scenario.series))];
  const isSeason = [state.chosen, ...state.pinned].every((point) => point.scenario.years.length === 1);
  const isStated = paths.length === 0 && scenario.series.length > 0;
  byId("paths-title").textContent = isSeason ? "The season" : "Over the years";
  byId("paths-note").textContent = isStated
    ? "Only the objectives of the status quo were given."
    : scenario.pathsNote;
  byId("paths-legend").replaceChildren(
    ...(isSeason ? [] : traced.map(({ colour, dash, label }) => lineKey(colour, dash, label))),
  );
  byId("paths-terms").textContent = scenario.pathTerms;
  byId("yearly-section").hidden = isSeason || paths.length === 0;
  if (isSeason && traced.length) replacePaths("season", [seasonTable(keys, traced)]);
  else drawPaths(keys, traced);
  showYearly();
}
