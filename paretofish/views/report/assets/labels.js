// Labels for the marks of the chart. Each stands where it hides the least, with a line to its mark.

const LABEL_HEIGHT = 20;
const LETTER_WIDTH = 10; // with room to spare, so that no label is much wider than half of the chart
const LABEL_GAPS = [14, 36, 62, 92]; // pixels between a mark and its label
const DIRECTIONS = [[1, -1], [-1, -1], [1, 1], [-1, 1], [0, -1], [0, 1], [1, 0], [-1, 0]];

function shortened(text, frame) {
  const most = Math.min(44, Math.floor(frame.width / LETTER_WIDTH));
  return text.length > most ? `${text.slice(0, most - 1)}…` : text;
}

/** Boxes have a centre `x`, `y`, and a `width` and a `height`, in pixels. */
function overlap(a, b) {
  const isAcross = Math.abs(a.x - b.x) < (a.width + b.width) / 2;
  return isAcross && Math.abs(a.y - b.y) < (a.height + b.height) / 2;
}

/** A few places along the line from a mark to its label. */
function lineBetween(from, to) {
  const step = (share) => ({ x: from.x + share * (to.x - from.x), y: from.y + share * (to.y - from.y), width: 0, height: 0 });
  return [0.2, 0.4, 0.6, 0.8].map(step);
}

function bestBox(spot, width, frame, { marks, labelled, dots }) {
  const taken = [...marks, ...labelled];
  let best = { cost: Infinity };
  for (const gap of LABEL_GAPS) {
    for (const [across, down] of DIRECTIONS) {
      const x = Math.min(Math.max(spot.x + across * (gap + width / 2), width / 2), frame.width - width / 2);
      const y = spot.y + down * (gap + LABEL_HEIGHT / 2);
      const box = { x, y, width, height: LABEL_HEIGHT, cost: gap };
      if (y < LABEL_HEIGHT / 2 || y > frame.height - LABEL_HEIGHT / 2) box.cost += 10_000;
      box.cost += 1000 * taken.filter((other) => overlap(box, other)).length;
      box.cost += 150 * lineBetween(spot, box).filter((step) => labelled.some((other) => overlap(step, other))).length;
      box.cost += Math.min(400, 25 * dots.filter((dot) => overlap(box, dot)).length);
      if (box.cost < best.cost) best = box;
    }
  }
  return best;
}

/** Plotly's annotations for labels { point, text, colour }. They keep clear of each other, and of `points`. */
function placeLabels(labels, points, ranges, frame) {
  function spotOf(point, size) {
    const [x, y] = coordinatesOf(point).map((value, i) => (value - ranges[i][0]) / (ranges[i][1] - ranges[i][0]));
    return { x: x * frame.width, y: (1 - y) * frame.height, width: size, height: size };
  }
  const dots = points.map((point) => spotOf(point, 4));
  const marks = labels.map(({ point }) => spotOf(point, 20));
  const labelled = [];
  const ruler = element("canvas").getContext("2d");
  ruler.font = `12px ${getComputedStyle(document.body).fontFamily}`;
  return labels.map(({ point, text, colour }) => {
    const spot = spotOf(point, 0);
    const box = bestBox(spot, ruler.measureText(shortened(text, frame)).width + 10, frame, { marks, labelled, dots });
    labelled.push(box);
    const [x, y] = coordinatesOf(point);
    const arrow = { ax: box.x - spot.x, ay: box.y - spot.y, arrowhead: 0, arrowwidth: 1, arrowcolor: colour, standoff: 5 };
    const look = { font: { size: 12, color: colour }, bgcolor: "#ffffffdd", borderpad: 2 };
    return { x, y, text: literal(shortened(text, frame)), captureevents: true, ...arrow, ...look };
  });
}
