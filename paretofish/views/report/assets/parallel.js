// Parallel coordinates, for three or more objectives. They are drawn as ordinary lines, because Plotly's own
// kind needs WebGL and cannot be clicked.

function showParallel() {
  const { shown, chosen, pinned } = state;
  const { objectives } = shown;
  byId("parallel-section").hidden = !isFront(shown) || objectives.length < 3;
  if (byId("parallel-section").hidden) return;

  const fits = (point) => objectives.every((metric) => valueOf(point, metric) !== null);
  const spanned = [...shown.everyPoint, chosen, ...pinned].filter(fits);
  const ends = objectives.map((metric, i) => {
    const values = spanned.map((point) => valueOf(point, metric));
    const low = Math.min(...values);
    const high = Math.max(...values);
    return shown.maximised[i] ? { best: high, worst: low } : { best: low, worst: high };
  });
  const height = (point, i) => {
    const { best, worst } = ends[i];
    return best === worst ? 0.5 : (valueOf(point, objectives[i]) - worst) / (best - worst);
  };
  // One trace holds many lines, with a gap after each.
  const lines = (name, points, line, style = {}) => {
    const byAxis = (value) =>
      points.filter(fits).flatMap((point) => [...objectives.map((_, i) => value(point, i)), null]);
    const hovertext = byAxis((point) => hoverText(point, objectives));
    const data = { x: byAxis((_, i) => i), y: byAxis(height), choices: byAxis((point) => point), hovertext };
    return { type: "scatter", mode: "lines", hoverinfo: "text", name, line, ...data, ...style };
  };
  const marked = shown.everyPoint.filter(isMarked);
  const traces = [
    lines("missed", shown.points.filter(missesLimits), { color: GREY, width: 1 }, { opacity: 0.6 }),
    lines("met", shown.points.filter(meetsLimits), { color: colourOf(shown), width: 1 }, { opacity: 0.35 }),
    ...pinned.map((point, i) => lines("pinned", [point], { color: PINS[i].colour, dash: PINS[i].dash, width: 3 })),
    ...marked.map((point) => lines("mark", [point], {}, { mode: "markers", marker: markerOf(point) })),
    lines("chosen", [chosen], { color: INK, width: 3 }, { mode: "lines+markers", marker: { size: 8 } }),
  ];

  const end = (side, i) => amount(ends[i][side], metrics[objectives[i]]);
  byId("parallel-frame").style.minWidth = `${objectives.length * 6}rem`;
  const heading = (metric, i) => element("div", {}, element("b", {}, metrics[metric].label), end("best", i));
  byId("parallel-best").replaceChildren(...objectives.map(heading));
  byId("parallel-worst").replaceChildren(...objectives.map((_, i) => element("div", {}, end("worst", i))));
  drawChoices(byId("parallel"), traces, {
    margin: { l: 0, r: 0, t: 0, b: 0 },
    xaxis: { range: [-0.5, objectives.length - 0.5], dtick: 1, showticklabels: false, gridcolor: "#8b98a1" },
    yaxis: { range: [-0.03, 1.03], visible: false },
  });
}
