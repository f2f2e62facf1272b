// Plotly and the report's data are stored compressed, as packing.py wrote them.

const byId = (id) => document.getElementById(id);

async function unpack(id) {
  const characters = atob(byId(id).textContent);
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

/** The six upper bytes of each number are stored: first one byte of every number, and then the next. */
async function unpackNumbers(id) {
  const planes = new Uint8Array(await (await unpack(id)).arrayBuffer());
  const count = planes.length / 6;
  const bytes = new Uint8Array(8 * count);
  for (let plane = 0; plane < 6; plane++) {
    for (let i = 0; i < count; i++) bytes[8 * i + 2 + plane] = planes[plane * count + i];
  }
  return new Float64Array(bytes.buffer);
}

/** Lists are stored with each run of equal values as [value, count]. */
const expand = (runs) => runs.flatMap((run) => (Array.isArray(run) ? Array(run[1]).fill(run[0]) : [run]));

const plotlyScript = document.createElement("script");
plotlyScript.textContent = await (await unpack("plotly")).text();
document.body.append(plotlyScript);
const { metrics, series, scenarios, comparisons, leading } = await (await unpack("data")).json();
const numbers = await unpackNumbers("numbers");
