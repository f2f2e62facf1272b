// The chart of the front, and the controls around it.

const MARGIN = { l: 58, r: 10, t: 8, b: 26 };
const FEW = 30; // so few points are no line: there may be no policy between them
const CLICKABLE = 200; // if no more are in view, each can be clicked
const FADED = "#8b98a1";

// Marks are outlines of different shapes and sizes, so that two at one place can both be seen.
const LOOKS = {
  onFront: { symbol: "diamond-open", size: 11 },
  single: { symbol: "star-open", size: 17 },
  statusQuo: { symbol: "x-thin-open", size: 12 },
};

const dashOf = (scenario) => ["dash", "dot"][scenario.position % 2]; // fronts often lie on one another
const fitsAxes = (scenario) => scenario.points.some((point) => hasAxes(point) && !point.misses);
const otherFronts = () => scenarios.filter((other) => isFront(other) && other !== state.shown && fitsAxes(other));
const drawnOthers = () => (state.showOthers ? otherFronts() : []);
const offeredOf = (scenario) => scenario.points.filter((point) => hasAxes(point) && !point.misses);
const coordinatesOf = (point) => state.axes.map((metric) => scaled(valueOf(point, metric), metrics[metric]));

function markColour(point) {
  if (missesLimits(point)) return FADED;
  return isFront(point.scenario) || isStatusQuo(point) ? INK : colourOf(point.scenario);
}

function markerOf(point) {
  let look = LOOKS.onFront;
  if (isStatusQuo(point)) look = LOOKS.statusQuo;
  else if (!isFront(point.scenario)) look = LOOKS.single;
  return { ...look, color: markColour(point), line: { width: 2 } };
}

function markLabels(point) {
  if (isStatusQuo(point)) return [nameOf(point)];
  if (!isFront(point.scenario) && scenarios.length > 1) return [point.scenario.name];
  return point.marks;
}

function placed(points, style) {
  const coordinates = points.map(coordinatesOf);
  const x = coordinates.map(([across]) => across);
  const y = coordinates.map(([, up]) => up);
  return { type: "scatter", mode: "markers", hoverinfo: "skip", x, y, ...style };
}

const clickable = (points, style) =>
  placed(points, { choices: points, hoverinfo: "text", hovertext: points.map(hoverText), ...style });

function isInView(point) {
  if (!state.zoom) return true;
  return coordinatesOf(point).every((value, i) => value >= state.zoom[i][0] && value <= state.zoom[i][1]);
}

/** Among thousands, a click goes to a policy whose years the file holds. */
function targetsAmong(points) {
  const inView = points.filter(isInView);
  const withYears = inView.filter((point) => point.paths);
  return inView.length <= CLICKABLE || withYears.length === 0 ? inView : withYears;
}

/** A front behind the shown one. The part that misses the limits is grey. */
function backgroundTraces(scenario) {
  const offered = offeredOf(scenario);
  const isCurve = scenario.objectives.length === 2 && offered.length >= FEW;
  const part = (name, isDrawn, color) => {
    const look = { name, opacity: 0.7, marker: { color, size: offered.length < FEW ? 8 : 3 } };
    if (!isCurve) return placed(offered.filter(isDrawn), look);
    const curve = placed(offered, { ...look, mode: "lines", line: { color, width: 2, dash: dashOf(scenario) } });
    return { ...curve, y: curve.y.map((value, i) => (isDrawn(offered[i]) ? value : null)) };
  };
  const met = offered.filter(meetsLimits);
  const opacity = met.length < FEW ? 0.7 : 0; // a few policies left would make no line
  return [
    part("other missed", missesLimits, GREY),
    part("other met", meetsLimits, colourOf(scenario)),
    clickable(targetsAmong(met), { name: "other", opacity, marker: { color: colourOf(scenario), size: 5 } }),
  ];
}

function dotTraces(name, points, color) {
  const targets = targetsAmong(points);
  const symbol = targets.map((point) => (point.cautions ? "circle-open" : "circle"));
  const rest = points.filter((point) => isInView(point) && !targets.includes(point));
  return [
    placed(rest, { name: `${name}, small`, marker: { color, size: 3, opacity: 0.35 } }),
    clickable(targets, { name, marker: { color, symbol, size: 6 } }),
  ];
}

/** The range of an axis that shows all of the points. It does not zoom in on rounding. */
function wholeRange(points, metric) {
  const [low, high] = extentOf(points, metric);
  if (low > high) return [0, 1];
  const isFlat = points.every((point) => isRoundingOf(point, metric, low));
  const margin = 0.06 * (isFlat ? Math.abs(low) || metrics[metric].factor : high - low);
  return [scaled(low - margin, metrics[metric]), scaled(high + margin, metrics[metric])];
}

function wholeRanges() {
  const points = [...visiblePoints(), ...drawnOthers().flatMap(offeredOf), ...state.pinned.filter(hasAxes)];
  return state.axes.map((metric) => wholeRange(points, metric));
}

function chartLabels() {
  const labels = state.pinned.map((point, i) => ({ point, text: `Pin ${PINS[i].letter}`, colour: PINS[i].colour }));
  const [best] = state.limits.length && isFront(state.shown) ? policiesLeft(state.shown) : [];
  if (best) labels.push({ point: best, text: "Best within your limits", colour: colourOf(state.shown) });
  for (const point of visiblePoints().filter(isMarked)) {
    labels.push(...markLabels(point).map((text) => ({ point, text, colour: markColour(point) })));
  }
  return labels.filter(({ point }) => hasAxes(point) && isInView(point));
}

function drawFront() {
  const { shown, chosen, axes } = state;
  const chart = byId("front");
  const dots = isFront(shown) ? shown.points.filter(hasAxes) : [];
  const marked = visiblePoints().filter(isMarked);
  const ring = { symbol: "circle-open", size: 24, color: INK, line: { width: 2 } };
  const traces = [
    ...drawnOthers().flatMap(backgroundTraces),
    ...dotTraces("missed", dots.filter(missesLimits), GREY),
    ...dotTraces("met", dots.filter(meetsLimits), colourOf(shown)),
    ...marked.map((point) => clickable([point], { name: "mark", marker: markerOf(point) })),
    placed([chosen].filter(hasAxes), { name: "chosen", marker: ring }),
  ];
  const ranges = state.zoom ?? wholeRanges();
  const frame = { width: chart.clientWidth - MARGIN.l - MARGIN.r, height: chart.clientHeight - MARGIN.t - MARGIN.b };
  const labels = chartLabels();
  const hasMouse = matchMedia("(pointer: fine)").matches; // a finger must be able to scroll the page
  const axis = (range) => ({ range: [...range], nticks: 6, fixedrange: !hasMouse, tickformat: ",.8~r" });
  const layout = { margin: MARGIN, dragmode: hasMouse && "zoom", xaxis: axis(ranges[0]), yaxis: axis(ranges[1]) };
  layout.annotations = placeLabels(labels, targetsAmong(dots), ranges, frame);
  draw(chart, traces.map(({ choices, ...trace }) => trace), layout);
  chart.ariaLabel = `Chart of ${axes.map((metric) => metrics[metric].label).join(" against ")}`;

  for (const event of ["plotly_click", "plotly_clickannotation", "plotly_relayout"]) chart.removeAllListeners(event);
  chart.on("plotly_click", ({ points: [hit] }) => choose(traces[hit.curveNumber].choices[hit.pointNumber]));
  chart.on("plotly_clickannotation", ({ index }) => choose(labels[index].point));
  chart.on("plotly_relayout", () => update({ zoom: [[...chart.layout.xaxis.range], [...chart.layout.yaxis.range]] }));
}

function zoomIn() {
  const ranges = state.zoom ?? wholeRanges();
  const isOnChart = hasAxes(state.chosen);
  const zoom = ranges.map(([low, high], i) => {
    const centre = isOnChart ? coordinatesOf(state.chosen)[i] : (low + high) / 2;
    return [centre - (high - low) / 6, centre + (high - low) / 6];
  });
  update({ zoom });
}

function showMarkButtons() {
  const marked = visiblePoints().filter(isMarked);
  const holder = byId("marks");
  const isSame = holder.marked?.length === marked.length && holder.marked.every((point, i) => point === marked[i]);
  if (isSame) return; // buttons that stay keep the keyboard's focus
  holder.marked = marked;
  const button = (point) => element("button", { type: "button", onclick: () => choose(point) }, markLabels(point).join("; "));
  holder.replaceChildren(...marked.map(button));
}

function showSlider() {
  const { shown, chosen, axes } = state;
  const slider = byId("position");
  byId("walk").hidden = !isFront(shown);
  slider.stops = shown.points.filter((point) => point.paths || point === chosen || shown.series.length === 0);
  slider.max = slider.stops.length - 1;
  if (slider.stops.includes(chosen)) slider.value = slider.stops.indexOf(chosen);
  const here = slider.stops[slider.value];
  const values = axes.map((metric) => `${metrics[metric].label} ${amountOf(here, metric)}`);
  slider.ariaValueText = [nameOf(here), ...values].join(", ");
}

function showFront() {
  const { shown, axes } = state;
  byId("charts").hidden = !isFront(shown) && visiblePoints().length < 2;
  if (byId("charts").hidden) return;
  offerMetrics(byId("x-metric"), shown, axes[0]);
  offerMetrics(byId("y-metric"), shown, axes[1]);
  byId("x-name").textContent = withUnit(metrics[axes[0]]);
  byId("y-name").textContent = withUnit(metrics[axes[1]]);
  byId("show-all").checked = state.showAll;
  byId("show-others").checked = state.showOthers;
  byId("zoom-out").disabled = !state.zoom;
  const further = shown.metrics.length - shown.main.length;
  byId("more").hidden = further === 0;
  byId("more-text").textContent = `Offer ${further} more metrics, for the axes and limits`;
  byId("others").hidden = otherFronts().length === 0;
  const keys = drawnOthers().map((other) => lineKey(colourOf(other), dashOf(other), other.name));
  byId("fronts-legend").replaceChildren(...(keys.length ? [lineKey(colourOf(shown), "solid", shown.name), ...keys] : []));
  byId("hollow").hidden = !isFront(shown) || !shown.points.some((point) => point.cautions);
  for (const notices of document.querySelectorAll("[data-scenario]")) {
    notices.hidden = Number(notices.dataset.scenario) !== shown.position;
  }
  showSlider();
  showMarkButtons();
  drawFront();
}

function setUpFront() {
  byId("position").oninput = ({ target }) => choose(target.stops[target.value]);
  byId("show-others").onchange = ({ target }) => update({ showOthers: target.checked });
  byId("show-all").onchange = ({ target }) => update({ showAll: target.checked });
  byId("zoom-in").onclick = zoomIn;
  byId("zoom-out").onclick = () => update({ zoom: null });
  const selects = [byId("x-metric"), byId("y-metric")];
  for (const select of selects) {
    select.onchange = () => update({ axes: selects.map(({ value }) => Number(value)), zoom: null });
  }
}
