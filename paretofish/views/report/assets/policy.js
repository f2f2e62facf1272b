// The chosen policy's numbers, two pinned policies side by side, and the download.

function valueCell(point, metric) {
  const quantity = metrics[metric];
  const error = errorOf(point, metric);
  const margin = error !== null && small(`± ${figure(error, quantity, { maximumSignificantDigits: 2 })}`);
  return element("td", {}, element("span", {}, figure(valueOf(point, metric), quantity)), margin);
}

function metricRow(metric, scenario, ...cells) {
  const row = element("tr", { className: scenario.objectives.includes(metric) ? "objective" : "" }, ...cells);
  row.dataset.metric = metrics[metric].name;
  return row;
}

function showPolicy() {
  const { chosen, pinned } = state;
  const { scenario } = chosen;
  byId("policy-title").textContent = nameOf(chosen);
  byId("policy-note").textContent = [scenario.name, scenario !== state.shown && scenario.description]
    .filter(Boolean)
    .join(": ");
  const rows = scenario.main.map((metric) => {
    const { label, unit } = metrics[metric];
    const heading = element("th", { scope: "row" }, label);
    const unitCell = element("td", { className: "unit" }, unit);
    return metricRow(metric, scenario, heading, valueCell(chosen, metric), unitCell);
  });
  byId("metrics").replaceChildren(element("tbody", {}, ...rows));
  const notes = [
    ...(chosen.errors.length ? ["± gives the standard error from the random draws."] : []),
    ...(chosen.settings ?? []),
  ];
  byId("policy-terms").textContent = [...chosen.marks.map((mark) => scenario.markTerms[mark]), scenario.terms].join(" ");
  const missed = missedLimits(chosen).map((limit) => {
    const verb = valueOf(chosen, limit.metric) === null ? "Has no value for" : "Misses";
    return `${verb} the limit: ${limitText(limit)}.`;
  });
  const cautions = [...chosen.cautions, ...(chosen.remarks ?? []), ...missed];
  byId("policy-remarks").replaceChildren(
    ...notes.map((note) => element("p", { className: "note" }, note)),
    ...cautions.map((caution) => element("p", { className: "caution" }, caution)),
  );
  byId("pin").hidden = scenarios.flatMap(({ everyPoint }) => everyPoint).length < 2;
  byId("pin").textContent = pinned.includes(chosen)
    ? "Unpin"
    : ["Pin to compare", "Pin beside A", "Pin in place of B"][pinned.length];
  byId("download").hidden = !chosen.policy;
}

function differenceCell([a, b], metric) {
  const from = valueOf(a, metric);
  const to = isRoundingOf(b, metric, from) ? from : valueOf(b, metric);
  if (from === null || to === null) return element("td", {}, "n/a");
  const signed = { signDisplay: "exceptZero" };
  const isRelative = from > 0 && metrics[metric].unit !== "%";
  const share = isRelative && small(`${figure(to / from - 1, { factor: 0.01, decimals: 1 }, signed)}%`);
  const { error, isPaired } = errorBetween(a, b, metric);
  const size = figure(error, metrics[metric], { maximumSignificantDigits: 2 });
  const margin = error > 0 && small(`± ${size}, ${isPaired ? "paired" : "unpaired"}`);
  const doubt = error > 0 && Math.abs(to - from) <= 2 * error && small("within two standard errors");
  return element("td", {}, element("span", {}, figure(to - from, metrics[metric], signed)), margin, share, doubt);
}

function pinnedHeading(point, position) {
  const { letter, colour, dash } = PINS[position];
  const onclick = () => {
    togglePin(point);
    byId("pin").focus({ preventScroll: true });
  };
  const unpin = quietButton("Unpin", `Unpin ${letter}`, onclick);
  const source = scenarios.length > 1 && small(point.scenario.name);
  const warning = point.misses && small("Misses a constraint");
  return columnHeading(lineKey(colour, dash, letter), small(nameOf(point)), source, warning, unpin);
}

function showPinned() {
  const { pinned } = state;
  byId("pinned-section").hidden = pinned.length === 0;
  const isPair = pinned.length === 2;
  const rows = [...new Set(pinned.flatMap((point) => point.scenario.main))].map((metric) =>
    metricRow(
      metric,
      pinned[0].scenario,
      rowHeading(metrics[metric]),
      ...pinned.map((point) => valueCell(point, metric)),
      isPair ? differenceCell(pinned, metric) : element("td"),
    ),
  );
  const last = isPair ? "From A to B" : small("Choose another policy and pin it too.");
  fillTable(byId("pinned"), [...pinned.map(pinnedHeading), columnHeading(last)], rows);
}

function togglePin(point) {
  const { pinned } = state;
  if (pinned.includes(point)) update({ pinned: pinned.filter((other) => other !== point) });
  else update({ pinned: [...pinned.slice(0, 1), point] });
}

/** A row a year, which `simulate` reads back. The byte-order mark lets Excel read names beyond ASCII. */
function download({ id, policy, paths, scenario }) {
  const values = expand(policy);
  const columns = scenario.download.map((column) =>
    column.policy ? column.policy.map((place) => values[place]) : expand(paths[column.path][0]),
  );
  const cells = (t) => columns.map((column) => column[Math.min(t, column.length - 1)]);
  const rows = scenario.years.map((year, t) => [year, ...cells(t)]);
  const headings = ["Year", ...scenario.download.map(({ heading }) => heading)];
  const text = [headings, ...rows].map((row) => `${row.join(",")}\n`).join("");
  const byteOrderMark = /[^\n -~]/.test(text) ? "\uFEFF" : "";
  const href = URL.createObjectURL(new Blob([byteOrderMark, text], { type: "text/csv" }));
  element("a", { href, download: `${scenario.fileName}-policy-${id}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function setUpPolicy() {
  byId("pin").onclick = () => togglePin(state.chosen);
  byId("download").onclick = () => download(state.chosen);
}
