// Parallel axes, for three or more objectives. They are drawn as ordinary lines, because Plotly's own kind needs
// WebGL and cannot be clicked. A strip lies over each axis, and takes its clicks and drags.

const LEAST_DRAG = 6; // pixels; anything shorter is a click
const PADDING = 0.04; // of an axis, beyond each end

function parallelAxes() {
  const { objectives, maximised, everyPoint } = state.shown;
  return objectives.map((metric, i) => {
    const [low, high] = extentOf([...everyPoint, ...state.pinned], metric);
    return maximised[i] ? { metric, best: high, worst: low } : { metric, best: low, worst: high };
  });
}

/** From 0 at the worst value to 1 at the best. */
const heightOf = (value, { best, worst }) => (best === worst ? 0.5 : (value - worst) / (best - worst));

function valueAt(pixel, strip, { best, worst }) {
  const height = (1 - pixel / strip.clientHeight) * (1 + 2 * PADDING) - PADDING;
  return worst + height * (best - worst);
}

function pixelOf(value, strip, axis) {
  const share = 1 - (heightOf(value, axis) + PADDING) / (1 + 2 * PADDING);
  return Math.min(1, Math.max(0, share)) * strip.clientHeight;
}

function showBrush(strip, pixels) {
  const brush = strip.firstChild;
  brush.hidden = pixels.length === 0;
  brush.style.top = `${Math.min(...pixels)}px`;
  brush.style.height = `${Math.abs(pixels[1] - pixels[0])}px`;
}

function showLimitsOn(strip, axis) {
  const limits = state.limits.filter(({ metric }) => metric === axis.metric);
  const floor = limits.find(({ symbol }) => symbol[0] !== "<")?.level ?? -Infinity;
  const ceiling = limits.find(({ symbol }) => symbol[0] !== ">")?.level ?? Infinity;
  showBrush(strip, limits.length ? [floor, ceiling].map((level) => pixelOf(level, strip, axis)) : []);
}

/** A drag that passes an end of the axis sets no limit on that side. */
function limitBetween(values, { metric, best, worst }) {
  const step = 10 ** Math.floor(Math.log10(Math.abs(best - worst) / 200));
  const rounded = (value) => Number((Math.round(value / step) * step).toPrecision(12));
  const limits = state.limits.filter((limit) => limit.metric !== metric);
  const low = Math.min(...values);
  const high = Math.max(...values);
  if (low > Math.min(best, worst)) limits.push({ metric, symbol: ">=", level: rounded(low) });
  if (high < Math.max(best, worst)) limits.push({ metric, symbol: "<=", level: rounded(high) });
  setLimits(limits);
}

function chooseNearest(value, { metric }) {
  const left = state.shown.points.filter(meetsLimits);
  const distanceTo = (point) => Math.abs(valueOf(point, metric) - value);
  const candidates = targetsAmong(left.length ? left : state.shown.points);
  if (candidates.length) choose(candidates.sort((a, b) => distanceTo(a) - distanceTo(b))[0]);
}

function axisStrip(position) {
  const strip = element("div", { className: "strip" }, element("div", { className: "brush" }));
  const pixelAt = (event) => event.clientY - strip.getBoundingClientRect().top;
  let start = null;
  strip.onpointerdown = (event) => {
    start = pixelAt(event);
    strip.setPointerCapture(event.pointerId);
  };
  strip.onpointermove = (event) => {
    if (start !== null) showBrush(strip, [start, pixelAt(event)]);
  };
  strip.onpointerup = (event) => {
    if (start === null) return;
    const axis = parallelAxes()[position];
    const values = [start, pixelAt(event)].map((pixel) => valueAt(pixel, strip, axis));
    const isClick = Math.abs(pixelAt(event) - start) < LEAST_DRAG;
    start = null;
    if (isClick) chooseNearest(values[0], axis);
    else limitBetween(values, axis);
  };
  return strip;
}

function showParallel() {
  const { shown, chosen, pinned } = state;
  byId("parallel-section").hidden = !isFront(shown) || shown.objectives.length < 3;
  if (byId("parallel-section").hidden) return;
  const axes = parallelAxes();
  const fits = (point) => axes.every(({ metric }) => valueOf(point, metric) !== null);

  // One trace holds many lines, with a gap after each.
  function lines(name, points, line, style = {}) {
    const drawn = points.filter(fits);
    const x = drawn.flatMap(() => [...axes.keys(), null]);
    const y = drawn.flatMap((point) => [...axes.map((axis) => heightOf(valueOf(point, axis.metric), axis)), null]);
    return { type: "scatter", mode: "lines", hoverinfo: "skip", name, line, x, y, ...style };
  }
  const met = shown.points.filter(meetsLimits);
  const width = met.length > CLICKABLE ? 0.25 : 1;
  const traces = [
    lines("missed", shown.points.filter(missesLimits), { color: GREY, width: 0.4 }, { opacity: 0.6 }),
    lines("met", met, { color: colourOf(shown), width }, { opacity: 0.5 }),
    ...pinned.map((point, i) => lines("pinned", [point], { color: PINS[i].colour, dash: PINS[i].dash, width: 3 })),
    lines("status quo", [shown.statusQuo].filter(Boolean), {}, { mode: "markers", marker: { ...LOOKS.statusQuo, color: INK } }),
    lines("chosen", [chosen], { color: INK, width: 3 }, { mode: "lines+markers", marker: { size: 8 } }),
  ];

  const heading = ({ metric, best }) => element("div", {}, element("b", {}, metrics[metric].label), amount(best, metrics[metric]));
  const foot = ({ metric, worst }) => element("div", {}, amount(worst, metrics[metric]));
  byId("parallel-frame").style.setProperty("--axes", axes.length);
  byId("parallel-best").replaceChildren(...axes.map(heading));
  byId("parallel-worst").replaceChildren(...axes.map(foot));
  byId("parallel-count").textContent = state.limits.length ? countText(shown) : "";
  draw(byId("parallel"), traces, {
    margin: { l: 0, r: 0, t: 0, b: 0 },
    xaxis: { range: [-0.5, axes.length - 0.5], dtick: 1, showticklabels: false, gridcolor: FADED },
    yaxis: { range: [-PADDING, 1 + PADDING], visible: false },
  });
  const strips = byId("strips");
  if (strips.children.length !== axes.length) strips.replaceChildren(...axes.map((_, i) => axisStrip(i)));
  axes.forEach((axis, i) => showLimitsOn(strips.children[i], axis));
}
