// The chosen policy's card, its comparison with the pinned ones, and the download.

/** The policies that the chosen one is set against: those pinned, or else the status quo. */
function rivals() {
  const { pinned, chosen } = state;
  const points = pinned.length ? pinned : [chosen.scenario.statusQuo];
  return points.filter((point) => point && point !== chosen);
}

function shortNameOf(point) {
  if (state.pinned.includes(point)) return `Pin ${PINS[state.pinned.indexOf(point)].letter}`;
  return isStatusQuo(point) ? nameOf(point) : "This policy";
}

function valueCell(point, metric) {
  const quantity = metrics[metric];
  const error = errorOf(point, metric);
  const margin = error > 0 && small(`± ${figure(error, quantity, { maximumSignificantDigits: 2 })}`);
  return element("td", {}, element("span", {}, figure(valueOf(point, metric), quantity)), margin);
}

function changeCell(a, b, metric) {
  const quantity = metrics[metric];
  const from = valueOf(a, metric);
  const to = isRoundingOf(b, metric, from) ? from : valueOf(b, metric);
  if (from === null || to === null) return element("td", {}, element("span", {}, "n/a"));
  const signed = { signDisplay: "exceptZero" };
  const digits = { maximumSignificantDigits: quantity.unit === "%" ? 2 : 3 };
  const cell = element("td", {}, element("span", {}, figure(to - from, quantity, { ...signed, ...digits })));
  if (quantity.unit === "%") cell.append(" points");
  const { error, isPaired } = errorBetween(a, b, metric);
  if (error > 0) {
    const size = figure(error, quantity, { maximumSignificantDigits: 2 });
    cell.append(small(`± ${size}, ${isPaired ? "paired" : "unpaired"}`));
  }
  // The shared gains were chosen as the best of many, so they must pass a higher bar.
  const isBargain = isStatusQuo(a) && a.scenario === b.scenario && b === startOf(b.scenario);
  const isDoubted = isBargain && a.scenario.noisySharedGains.includes(quantity.name);
  if (error > 0 && (isDoubted || Math.abs(to - from) <= 2 * error)) {
    cell.append(element("small", { className: "noise" }, isPaired ? "within noise" : "may be noise"));
  } else if (from > 0 && quantity.unit !== "%") {
    cell.append(small(`${figure(to / from - 1, { factor: 0.01, unit: "%" }, signed)}%`));
  }
  return cell;
}

/** A row a metric: the values of the rivals and of the chosen policy, and its change from the first rival. */
function fillComparison(table, shownMetrics, shownRivals) {
  const { chosen } = state;
  const [base] = rivals();
  const points = [...shownRivals, chosen];
  const rows = shownMetrics.map((metric) => {
    const cells = points.map((point) => valueCell(point, metric));
    const change = base && changeCell(base, chosen, metric);
    const className = chosen.scenario.objectives.includes(metric) ? "objective" : "";
    const row = element("tr", { className }, rowHeading(metrics[metric]), ...cells, change);
    row.dataset.metric = metrics[metric].name;
    return row;
  });
  const headings = points.map((point) => columnHeading(shortNameOf(point)));
  if (base) headings.push(columnHeading("Change", small(`from ${shortNameOf(base)}`)));
  fillTable(table, headings, rows);
  table.tHead.hidden = !base;
  table.classList.toggle("wide", headings.length > 2);
}

function pinItem(point, position) {
  const { letter, colour, dash } = PINS[position];
  const warning = point.misses ? ", which misses a constraint" : "";
  const unpin = quietButton("Unpin", `Unpin ${letter}`, () => togglePin(point));
  return element("li", {}, lineKey(colour, dash, `Pin ${letter}: ${fullNameOf(point)}${warning}`), unpin);
}

function pinAction() {
  if (state.pinned.includes(state.chosen)) return "Unpin";
  return ["Pin to compare", "Pin as B", "Pin in place of B"][state.pinned.length];
}

function missedLimitText(limit) {
  const verb = valueOf(state.chosen, limit.metric) === null ? "has no value for" : "misses";
  return `This policy ${verb} the limit: ${limitText(limit)}.`;
}

function showPolicy() {
  const { chosen, pinned, limits } = state;
  const { scenario } = chosen;
  byId("policy-title").textContent = nameOf(chosen);
  byId("policy-note").textContent = scenarios.length > 1 ? scenario.name : "";
  byId("pins").replaceChildren(...pinned.map(pinItem));
  byId("pin-hint").hidden = pinned.length === 0 || rivals().length > 0;
  const shownMetrics = new Set([chosen, ...pinned].flatMap((point) => point.scenario.main));
  fillComparison(byId("metrics"), [...shownMetrics], rivals());

  const missed = limits.filter((limit) => !meets(chosen, limit)).map(missedLimitText);
  const cautions = [...missed, ...(chosen.cautions ?? []), ...(chosen.remarks ?? [])];
  const notes = [...chosen.marks.map((mark) => scenario.markTerms[mark]), scenario.terms];
  if (isStatusQuo(chosen)) notes.unshift(scenario.statusQuoTerm);
  if (scenario.main.some((metric) => errorOf(chosen, metric) > 0)) {
    notes.unshift("± gives the standard error. A change is within noise if chance may explain it.");
  }
  byId("policy-remarks").replaceChildren(
    ...(chosen.settings ?? []).map((setting) => paragraph("setting", setting)),
    ...cautions.map((caution) => paragraph("caution", caution)),
    ...(chosen.notes ?? []).map((note) => paragraph("setting note", note)),
    paragraph("note terms", notes.join(" ")),
  );
  byId("pin").hidden = scenarios.length === 1 && scenario.everyPoint.length === 1;
  byId("pin").textContent = pinAction();
  byId("download").hidden = !chosen.policy || isStatusQuo(chosen);
  byId("no-download").hidden = Boolean(chosen.policy) || isStatusQuo(chosen);
  const command = `paretofish simulate ${scenario.folder} --policy ${chosen.id} -o policy.csv`;
  byId("no-download").textContent = `This file does not hold the years of this policy. To save them, run: ${command}`;
}

/** A bar at the foot of the window repeats the card in brief, while the card's figures are out of sight. */
function showDock() {
  const { chosen, axes, limits, shown } = state;
  byId("dock-title").textContent = fullNameOf(chosen);
  byId("dock-pin").textContent = state.pinned.includes(chosen) ? "Unpin" : "Pin";
  fillComparison(byId("dock-metrics"), [...new Set(axes)], []);
  const notes = [];
  if (limits.length) notes.push(countText(shown));
  if (!byId("pin-hint").hidden) notes.push(byId("pin-hint").textContent);
  if (chosen.cautions || chosen.remarks) notes.push("This policy has a warning.");
  byId("dock-note").textContent = notes.join(" ");
  placeDock();
}

function placeDock() {
  const isInSight = (node) => {
    const { top, bottom } = node.getBoundingClientRect();
    return top < innerHeight - 80 && bottom > 80;
  };
  const card = byId("policy-title").getBoundingClientRect();
  const secondRow = byId("metrics").tBodies[0].rows[1] ?? byId("metrics");
  const isCardRead = card.top >= 0 && secondRow.getBoundingClientRect().bottom <= innerHeight;
  const isChoosing = ["front", "marks", "parallel", "limits"].map(byId).some(isInSight);
  byId("dock").hidden = isCardRead || !isChoosing;
}

function togglePin(point) {
  const { pinned } = state;
  if (pinned.includes(point)) update({ pinned: pinned.filter((other) => other !== point) });
  else update({ pinned: [...pinned.slice(0, 1), point] });
}

/** A row a year, which `simulate` reads back. The byte-order mark lets Excel read names beyond ASCII. */
function download({ id, policy, paths, scenario }) {
  const values = expand(policy);
  const known = scenario.download.filter((column) => column.policy || paths);
  const columns = known.map((column) =>
    column.policy ? column.policy.map((place) => values[place]) : expand(paths[column.path][0]),
  );
  const cells = (t) => columns.map((column) => column[Math.min(t, column.length - 1)]);
  const rows = scenario.years.map((year, t) => [year, ...cells(t)]);
  const headings = ["Year", ...known.map(({ heading }) => heading)];
  const text = [headings, ...rows].map((row) => `${row.join(",")}\n`).join("");
  const byteOrderMark = /[^\n -~]/.test(text) ? "\uFEFF" : "";
  const href = URL.createObjectURL(new Blob([byteOrderMark, text], { type: "text/csv" }));
  element("a", { href, download: `${scenario.fileName}-policy-${id}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function setUpPolicy() {
  byId("pin").onclick = () => togglePin(state.chosen);
  byId("dock-pin").onclick = () => togglePin(state.chosen);
  byId("dock-more").onclick = () => byId("policy").scrollIntoView();
  addEventListener("scroll", placeDock);
  byId("download").onclick = () => download(state.chosen);
}
