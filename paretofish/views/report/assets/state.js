// The report's data, and what the reader has chosen. Every change goes through `update`.
// A point is a policy, and a metric is known by its position in `metrics`.

/** A point's entry in one of its scenario's tables, or null if it has none. */
function entryOf(point, table, metric) {
  const start = point.scenario.columnStarts[table][metric];
  if (start === undefined) return null;
  const value = numbers[start + point.row];
  return Number.isFinite(value) ? value : null;
}

const valueOf = (point, metric) => entryOf(point, "values", metric);
const errorOf = (point, metric) => entryOf(point, "errors", metric);

for (const [position, scenario] of scenarios.entries()) {
  scenario.position = position;
  scenario.main = scenario.metrics.slice(0, scenario.mainCount);
  scenario.objectives = scenario.metrics.slice(0, scenario.maximised.length);
  scenario.everyPoint = [...scenario.points, scenario.statusQuo].filter(Boolean);
  for (const [row, point] of scenario.everyPoint.entries()) {
    point.scenario = scenario;
    point.row = row;
    point.marks = Object.keys(scenario.marks).filter((mark) => scenario.marks[mark] === point.id);
  }
  scenario.points.sort((a, b) => valueOf(a, scenario.metrics[0]) - valueOf(b, scenario.metrics[0]));
}

const isFront = (scenario) => scenario.points.length > 1;
const isStatusQuo = (point) => point === point.scenario.statusQuo;
const isMarked = (point) => point.marks.length > 0 || isStatusQuo(point);
const startOf = (scenario) => scenario.points.find((point) => point.id === Object.values(scenario.marks)[0]);
const lead = scenarios[leading];

const state = {
  shown: lead, // the scenario in the chart
  axes: lead.axes,
  zoom: null, // the range of each axis
  showOthers: true,
  showAll: false, // of the metrics, in the menus
  chosen: startOf(lead),
  pinned: [],
  limits: [], // { metric, symbol, level }
  ranking: 0, // which of the shown scenario's rankings tells the best policy left
};

const views = [];

function update(changes) {
  Object.assign(state, changes);
  for (const view of views) view();
}

/** The standard error of the difference between two points: paired, wherever the file holds that. */
function errorBetween(a, b, metric) {
  const { scenario } = a;
  if (scenario === b.scenario && [a, b].some(isStatusQuo)) {
    const error = entryOf(isStatusQuo(a) ? b : a, "errorsFromStatusQuo", metric);
    if (error !== null) return { error, isPaired: true };
  }
  const packed = scenario === b.scenario && scenario.pairedErrors[metric];
  const places = [a, b].map((point) => scenario.pairedIds.indexOf(point.id));
  if (!packed || places.includes(-1)) {
    return { error: Math.hypot(errorOf(a, metric) ?? 0, errorOf(b, metric) ?? 0), isPaired: false };
  }
  const later = Math.max(...places);
  const at = later * (later - 1) + 2 * Math.min(...places);
  const bytes = atob(packed.steps);
  const steps = bytes.charCodeAt(at) + 256 * bytes.charCodeAt(at + 1); // as packing.py packs them
  return { error: steps === 65535 ? 0 : packed.largest * 2 ** (-steps / 1024), isPaired: true };
}

/** The largest shortfall from `level` at which a comparison holds: values within rounding are equal. */
function allowanceOf({ scenario }, { metric, symbol, level }) {
  const [least, perLevel, perSize] = comparisons[symbol].allowance;
  return least + perLevel * Math.abs(level) + perSize * scenario.sizes[metric];
}

/** A point with no value for a metric cannot be said to meet a limit on it. */
function meets(point, limit) {
  const value = valueOf(point, limit.metric);
  if (value === null) return false;
  const { sign, isEquality } = comparisons[limit.symbol];
  const shortfall = sign * (value - limit.level);
  return (isEquality ? Math.abs(shortfall) : shortfall) <= allowanceOf(point, limit);
}

const isRoundingOf = (point, metric, level) => ["<=", ">="].every((symbol) => meets(point, { metric, symbol, level }));
const meetsLimits = (point) => state.limits.every((limit) => meets(point, limit));
const missesLimits = (point) => !meetsLimits(point);
const rankingOf = (scenario) => scenario.rankings[scenario === state.shown ? state.ranking : 0];

/** The policies within the limits, the best first. As in `pick`, those that miss a constraint come last. */
function policiesLeft(scenario) {
  const { ranks } = rankingOf(scenario);
  return scenario.points.filter(meetsLimits).sort((a, b) => ranks[a.row] - ranks[b.row]);
}

const hasAxes = (point) => state.axes.every((metric) => valueOf(point, metric) !== null);

/** The shown front, and the scenarios of a single policy that can be marked beside it. */
function visiblePoints() {
  const singles = scenarios.filter((scenario) => !isFront(scenario) && scenario !== state.shown);
  return [...state.shown.everyPoint, ...singles.map(startOf)].filter(hasAxes);
}

/** The lowest and the highest value of a metric. They are infinite if no point has one. */
function extentOf(points, metric) {
  const values = points.map((point) => valueOf(point, metric)).filter((value) => value !== null);
  const low = values.reduce((a, b) => Math.min(a, b), Infinity);
  const high = values.reduce((a, b) => Math.max(a, b), -Infinity);
  return [low, high];
}

function nameOf(point) {
  if (isStatusQuo(point)) return point.scenario.statusQuoName;
  if (!isFront(point.scenario)) return point.marks[0];
  if (point.marks.length === 0) return `Policy ${point.id}`;
  return `Policy ${point.id}: ${point.marks.join("; ")}`;
}

const fullNameOf = (point) => (scenarios.length > 1 ? `${nameOf(point)} (${point.scenario.name})` : nameOf(point));

/** Choose a point, and bring its front forward. The axes stay. */
function choose(chosen) {
  if (chosen.scenario === state.shown || !isFront(chosen.scenario)) update({ chosen });
  else if (hasAxes(chosen)) update({ chosen, shown: chosen.scenario, ranking: 0 });
  else update({ chosen, shown: chosen.scenario, ranking: 0, axes: chosen.scenario.axes, zoom: null });
}
