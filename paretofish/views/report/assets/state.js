// The report's data, and what the reader has chosen. Every change goes through `update`.

const { metrics, series, scenarios, comparisons } = JSON.parse(document.getElementById("data").textContent);

for (const [position, scenario] of scenarios.entries()) {
  scenario.position = position;
  scenario.main = scenario.metrics.slice(0, scenario.mainCount);
  scenario.objectives = scenario.metrics.slice(0, scenario.maximised.length);
  scenario.everyPoint = [...scenario.points, scenario.statusQuo].filter(Boolean);
  for (const point of scenario.everyPoint) {
    point.scenario = scenario;
    point.marks = Object.keys(scenario.marks).filter((mark) => scenario.marks[mark] === point.id);
  }
}

const isFront = (scenario) => scenario.points.length > 1;
const isStatusQuo = (point) => point === point.scenario.statusQuo;
const startOf = (scenario) => scenario.points.find((point) => point.id === Object.values(scenario.marks)[0]);
const axesOf = ({ metrics: [x, y = x] }) => [x, y];
const lead = scenarios.find(isFront) ?? scenarios[0];

const state = {
  shown: lead, // the scenario in the chart
  axes: axesOf(lead), // metrics are known by their position in `metrics`
  showOthers: true,
  showAll: false, // of the metrics, in the menus
  chosen: startOf(lead),
  pinned: [],
  limits: [], // { metric, symbol, level }
};

const views = [];

function update(changes) {
  Object.assign(state, changes);
  for (const view of views) view();
}

/** A point's value of a metric, or null if it has none. */
const valueOf = (point, metric) => point.values[point.scenario.metrics.indexOf(metric)] ?? null;
const errorOf = (point, metric) => point.errors[point.scenario.metrics.indexOf(metric)] ?? null;

/** The standard error of the difference between two points: paired, if they were simulated on the same draws. */
function errorBetween(a, b, metric) {
  const { scenario } = a;
  const packed = scenario === b.scenario && scenario.pairedErrors?.[scenario.metrics.indexOf(metric)];
  if (!packed || [a, b].some((point) => errorOf(point, metric) === null)) {
    return { error: Math.hypot(errorOf(a, metric) ?? 0, errorOf(b, metric) ?? 0), isPaired: false };
  }
  const [earlier, later] = [a, b].map((point) => scenario.everyPoint.indexOf(point)).sort((i, j) => i - j);
  const bytes = atob(packed.steps);
  const at = later * (later - 1) + 2 * earlier;
  const steps = bytes.charCodeAt(at) + 256 * bytes.charCodeAt(at + 1); // as packing.py packs them
  return { error: steps === 65535 ? 0 : packed.largest * 2 ** (-steps / 1024), isPaired: true };
}

const hasAxes = (point) => state.axes.every((metric) => valueOf(point, metric) !== null);

/** The largest shortfall from `level` at which a comparison holds: values within rounding are equal. */
function allowanceOf({ scenario }, { metric, symbol, level }) {
  const [least, perLevel, perSize] = comparisons[symbol].allowance;
  return least + perLevel * Math.abs(level) + perSize * scenario.sizes[scenario.metrics.indexOf(metric)];
}

/** A point with no value for a metric cannot be said to meet a limit on it. */
function meets(point, limit) {
  const value = valueOf(point, limit.metric);
  const { sign, isEquality } = comparisons[limit.symbol];
  const shortfall = sign * (value - limit.level);
  return value !== null && (isEquality ? Math.abs(shortfall) : shortfall) <= allowanceOf(point, limit);
}

const isRoundingOf = (point, metric, level) => ["<=", ">="].every((symbol) => meets(point, { metric, symbol, level }));
const missedLimits = (point) => state.limits.filter((limit) => !meets(point, limit));
const meetsLimits = (point) => missedLimits(point).length === 0;
const missesLimits = (point) => !meetsLimits(point);

/** The shown front, and the scenarios of a single policy that can be marked beside it. */
function visiblePoints() {
  const singles = scenarios.filter((scenario) => !isFront(scenario) && scenario !== state.shown);
  return [...state.shown.everyPoint, ...singles.map(startOf)].filter(hasAxes);
}

/** Lists are stored with each run of equal values as [value, count]. */
const expand = (runs) => runs.flatMap((run) => (Array.isArray(run) ? Array(run[1]).fill(run[0]) : [run]));

function nameOf(point) {
  if (isStatusQuo(point)) return point.scenario.statusQuoName;
  if (!isFront(point.scenario)) return point.marks[0];
  return `Policy ${point.id}${point.marks.length ? `: ${point.marks.join(", ").toLowerCase()}` : ""}`;
}

const fullNameOf = (point) => (scenarios.length > 1 ? `${nameOf(point)} (${point.scenario.name})` : nameOf(point));
