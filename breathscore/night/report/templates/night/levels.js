// Give the lowest, median, 95% and highest value of each trace, for the time in view.

const LEVEL_SHARES = [0, 0.5, 0.95, 1];
const LEVELS_REST_MS = 150; // sorting a night of flow is too slow for each frame of a drag
const LEVEL_DECIMALS = { "L/s": 2, L: 2, "0 to 1": 2, "0 to 5": 2, "%": 0 };

/** Return a trace's samples between two times, in rising order and without gaps. */
function sortedSamples(trace, from, to) {
  const parts = trace.pieces.map(({ samples, start, rate }) => {
    const place = (time) => Math.max(Math.ceil((time - start) * rate), 0);
    return samples.subarray(place(from), place(to));
  });
  const all = new Float32Array(parts.reduce((count, part) => count + part.length, 0));
  let count = 0;
  for (const part of parts) {
    for (const value of part) if (!Number.isNaN(value)) all[count++] = value;
  }
  return all.subarray(0, count).sort();
}

function fillLevels([from, to]) {
  byId("levels-range").textContent = `${timeText(from)} to ${timeText(to)}`;
  byId("levels").tBodies[0].replaceChildren(...DATA.traces.map((trace) => {
    const sorted = sortedSamples(trace, from, to);
    const cells = LEVEL_SHARES.map((share) => {
      const value = sorted[Math.max(Math.ceil(share * sorted.length) - 1, 0)];
      const text = value === undefined ? "-" : fixed(value, LEVEL_DECIMALS[trace.unit] ?? 1);
      return element("td", { className: "number" }, text.replace(/^-([0.]+)$/, "$1")); // no "-0.00"
    });
    return element("tr", {}, element("th", {}, trace.label, " ", element("small", {}, trace.unit)), ...cells);
  }));
}
