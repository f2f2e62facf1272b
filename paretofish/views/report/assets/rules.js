// The harvest rules of the chosen and the pinned policies, as curves.

function showRules() {
  const traced = tracedPoints().filter(({ point }) => point.rules?.length);
  const panels = new Map(traced.flatMap(({ point }) => point.rules.map((rule) => [`${rule.up} ${rule.across}`, rule])));
  const holder = byId("rules");
  byId("rules-section").hidden = panels.size === 0;
  byId("rules-legend").replaceChildren(...traced.map(({ colour, dash, label }) => lineKey(colour, dash, label)));
  if (holder.dataset.keys !== String([...panels.keys()])) {
    holder.querySelectorAll(".plot").forEach((plot) => Plotly.purge(plot));
    const panel = ({ up, across, note }) => chartPanel(series[up], note, series[across].label);
    holder.replaceChildren(...[...panels.values()].map(panel));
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
    const plot = holder.querySelectorAll(".plot")[i];
    draw(plot, traces, { xaxis, yaxis: { rangemode: "tozero", nticks: 5 }, ...levelLines(plot, across, "x") });
  });
}
