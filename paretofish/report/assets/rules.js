// The harvest rules of the chosen and the pinned policies, as curves.

function showRules() {
  const traced = tracedPoints().filter(({ point }) => point.rules?.length);
  const panels = new Map(traced.flatMap(({ point }) => point.rules.map((rule) => [`${rule.up} ${rule.across}`, rule])));
  const holder = byId("rules");
  byId("rules-section").hidden = panels.size === 0;
  byId("rules-legend").replaceChildren(...traced.map(({ colour, dash, label }) => lineKey(colour, dash, label)));
  if (holder.dataset.keys !== String([...panels.keys()])) {
    holder.querySelectorAll(".plot").forEach((plot) => Plotly.purge(plot));
    holder.replaceChildren(...[...panels.values()].map(rulePanel));
    holder.dataset.keys = [...panels.keys()];
  }
  [...panels.values()].forEach(({ up, across }, i) => {
    const traces = traced.flatMap(({ point, colour, dash, letter }) =>
      point.rules
        .filter((rule) => rule.up === up && rule.across === across)
        .map(({ x, y }) => ({
          type: "scatter",
          mode: "lines",
          name: letter,
          x: x.map((value) => scaled(value, series[across])),
          y: expand(y).map((value) => scaled(value, series[up])),
          line: { color: colour, dash, width: 2 },
          hovertemplate: "%{y:,.4~r} at %{x:,.4~r}",
        })),
    );
    const xaxis = { title: { text: literal(withUnit(series[across])), standoff: 6 }, nticks: 5 };
    const layout = { xaxis, yaxis: { rangemode: "tozero", nticks: 5 }, ...levelLines(across, "x") };
    draw(holder.querySelectorAll(".plot")[i], traces, layout);
  });
}

function rulePanel({ up, across, note }) {
  return element(
    "figure",
    { className: "card" },
    element("figcaption", {}, element("h3", {}, series[up].label, " ", small(series[up].unit)), small(note)),
    element("div", { className: "plot", role: "img", ariaLabel: `${series[up].label} by ${series[across].label}` }),
  );
}
