// The chart of the front, and the controls around it.

const SYMBOLS = {
  middle: { symbol: "diamond", glyph: "◆", size: 14 },
  joint: { symbol: "square", glyph: "■", size: 11 },
  single: { symbol: "star", glyph: "★", size: 17 },
  statusQuo: { symbol: "x", glyph: "✖", size: 13 },
};

const MARKS = {
  "Most robust": { symbol: "triangle-up", glyph: "▲", size: 14 },
  Knee: { symbol: "triangle-down", glyph: "▼", size: 14 }, // where the page opens elsewhere
};

const FEW = 30; // so few points are no line: there may be no policy between them

function lookOf(point) {
  if (isStatusQuo(point)) return { ...SYMBOLS.statusQuo, colour: INK };
  if (!isFront(point.scenario)) return { ...SYMBOLS.single, colour: colourOf(point.scenario) };
  const other = MARKS[point.marks[0]] ?? SYMBOLS.joint;
  return { ...(point === startOf(point.scenario) ? SYMBOLS.middle : other), colour: INK };
}

function markLabel(point) {
  const warning = point.misses ? ", which misses a constraint" : "";
  if (isStatusQuo(point)) return nameOf(point) + warning;
  return (isFront(point.scenario) ? point.marks.join(", ") : fullNameOf(point)) + warning;
}

const isMarked = (point) => point.marks.length > 0 || isStatusQuo(point);
const dashOf = (scenario) => ["dash", "dot"][scenario.position % 2]; // fronts often lie on one another
const fitsAxes = (scenario) => scenario.points.some((point) => hasAxes(point) && !point.misses);
const otherFronts = () => scenarios.filter((other) => isFront(other) && other !== state.shown && fitsAxes(other));

function placed(points, style) {
  const coordinates = (metric) => points.map((point) => scaled(valueOf(point, metric), metrics[metric]));
  const [x, y] = state.axes.map(coordinates);
  return { type: "scatter", mode: "markers", hoverinfo: "skip", cliponaxis: false, x, y, ...style };
}

const clickable = (points, style) =>
  placed(points, {
    choices: points,
    hoverinfo: "text",
    hovertext: points.map((point) => hoverText(point, state.axes)),
    ...style,
  });

function backgroundTrace(scenario) {
  const color = colourOf(scenario);
  const isCurve = scenario.objectives.length === 2 && scenario.points.length >= FEW;
  const met = scenario.points.filter((point) => !point.misses);
  return clickable(met.filter(hasAxes), {
    name: "other",
    hovertext: met.filter(hasAxes).map((point) => hoverText(point, state.axes, fullNameOf(point))),
    mode: isCurve ? "lines" : "markers",
    opacity: 0.6,
    line: { color, width: 2, dash: dashOf(scenario) },
    marker: { color, size: met.length < FEW ? 8 : 3 },
  });
}

function dotsTrace(name, points, color) {
  const symbol = points.map((point) => (point.cautions.length ? "circle-open" : "circle"));
  return clickable(points, { name, marker: { color, symbol, size: 6 } });
}

function markerOf(point) {
  const { symbol, size, colour } = lookOf(point);
  return { symbol, size, color: meetsLimits(point) ? colour : GREY, line: { color: "#fff", width: 1 } };
}

function pinLabel(point, position) {
  const { x, y } = placed([point]);
  const { letter, colour } = PINS[position];
  const box = { text: letter, font: { color: "#fff" }, bgcolor: colour, borderpad: 3 };
  const arrow = { ax: -24, ay: position ? -24 : 24, arrowcolor: colour, arrowhead: 0, arrowwidth: 1.5 };
  return { x: x[0], y: y[0], visible: hasAxes(point), ...box, ...arrow };
}

/** For a metric that differs only by rounding, a range that does not zoom in on that. */
function flatRange(points, metric) {
  const every = [...points, ...(state.showOthers ? otherFronts().flatMap((other) => other.points) : [])];
  const level = every.length ? valueOf(every[0], metric) : null;
  if (level === null || !every.every((point) => isRoundingOf(point, metric, level))) return { autorange: true };
  const middle = scaled(level, metrics[metric]);
  const margin = 0.05 * Math.abs(middle) || 1;
  return { range: [middle - margin, middle + margin] };
}

function drawFront() {
  const { shown, chosen, axes } = state;
  const points = visiblePoints();
  const dots = isFront(shown) ? shown.points : [];
  const ring = { symbol: "circle-open", size: 24, color: INK, line: { width: 2 } };
  const traces = [
    ...(state.showOthers ? otherFronts().map(backgroundTrace) : []),
    dotsTrace("missed", dots.filter(missesLimits), GREY),
    dotsTrace("met", dots.filter(meetsLimits), colourOf(shown)),
    ...points.filter(isMarked).map((point) => clickable([point], { name: "mark", marker: markerOf(point) })),
    placed([chosen].filter(hasAxes), { name: "chosen", marker: ring }),
  ];
  drawChoices(byId("front"), traces, {
    annotations: state.pinned.map(pinLabel),
    xaxis: { nticks: 7, ...flatRange(points, axes[0]) },
    yaxis: { nticks: 7, ...flatRange(points, axes[1]) },
  });
  byId("front").ariaLabel = `Chart of ${axes.map((metric) => metrics[metric].label).join(" against ")}`;
}

function markButton(point) {
  const { glyph, colour } = lookOf(point);
  const key = element("span", { style: `color: ${colour}`, ariaHidden: "true" }, `${glyph}\uFE0E `);
  return element("button", { type: "button", onclick: () => update({ chosen: point }) }, key, markLabel(point));
}

function showMarks() {
  const marked = visiblePoints().filter(isMarked);
  const holder = byId("marks");
  const isSame = holder.marked?.length === marked.length && holder.marked.every((point, i) => point === marked[i]);
  if (isSame) return; // buttons that stay keep the keyboard's focus
  holder.marked = marked;
  holder.replaceChildren(...marked.map(markButton));
}

function showFront() {
  const { shown, chosen, axes } = state;
  byId("charts").hidden = !isFront(shown) && visiblePoints().length < 2;
  if (byId("charts").hidden) return;
  const hasHollowDots = isFront(shown) && shown.points.some((point) => point.cautions.length);
  const hollow = hasHollowDots ? " Hollow dots carry a warning." : "";
  byId("front-title").textContent = isFront(shown) ? shown.description || shown.name : "The policies compared";
  byId("front-note").textContent =
    `Each ${isFront(shown) ? "point on the front" : "mark"} is a policy. Click one to see what it means.${hollow}`;
  offerMetrics(byId("x-metric"), shown, axes[0]);
  offerMetrics(byId("y-metric"), shown, axes[1]);
  const further = shown.metrics.length - shown.main.length;
  byId("more").hidden = further === 0;
  byId("more-text").textContent = `Offer ${further} more measures, for the axes and limits`;
  byId("others").hidden = otherFronts().length === 0;
  byId("others-legend").hidden = !state.showOthers;
  byId("others-legend").replaceChildren(
    ...otherFronts().map((other) => lineKey(colourOf(other), dashOf(other), other.name)),
  );
  byId("walk").hidden = !isFront(shown);
  byId("position").max = shown.points.length - 1;
  if (shown.points.includes(chosen)) byId("position").value = shown.points.indexOf(chosen);
  const here = shown.points[byId("position").value];
  const values = axes.map((metric) => `${metrics[metric].label} ${amountOf(here, metric)}`);
  byId("position").ariaValueText = [nameOf(here), ...values].join(", ");
  showMarks();
  drawFront();
}

function setUpFront() {
  byId("position").oninput = ({ target }) => update({ chosen: state.shown.points[target.value] });
  byId("show-others").onchange = ({ target }) => update({ showOthers: target.checked });
  byId("show-all").onchange = ({ target }) => update({ showAll: target.checked });
  const selects = [byId("x-metric"), byId("y-metric")];
  for (const select of selects)
    select.onchange = () => update({ axes: selects.map(({ value }) => Number(value)) });
}
