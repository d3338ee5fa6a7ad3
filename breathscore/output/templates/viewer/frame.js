// Place the lanes of events and the rows of traces, and name them.

const AXIS_PX = 20; // for the time labels above and below
const TITLE_PX = 18; // for each line of a row's title
const TITLE_FONT = `bold 12px ${FONT.family}`;
const GAINS_PX = 112; // beside the title, for the three gain buttons
const LANE_PX = 17;
const ROW_PX = { least: 33, roomy: 64, most: 170, paper: 22 };
const ROW_WEIGHTS = { main: 2.5, oxygen: 1.6, other: 1, flat: 0 };
const FLAT_ROW_PX = 16;
const MARGIN_PX = { wide: 186, narrow: 54, right: 8 };
const NARROW_PX = 640;
const TICK_PX = 75;
const GAIN = { step: 2, least: 1 / 8, most: 64 };
const LINE_COLORS = ["#27415c", "#c2410c", "#15803d"];

const isOxygen = ({ label, unit }) => unit === "%" && /s[ap]?o2|ox|sat/i.test(label);

/** Give each trace a row; traces that are to share a scale share a row. */
function traceRows() {
  const rows = new Map();
  for (const trace of DATA.traces) {
    const title = Object.keys(DATA.overlays)
      .find((name) => DATA.overlays[name].includes(trace.label)) ?? trace.label;
    // An optional row is hidden until the reader ticks its box.
    const optional = DATA.optional?.includes(title) ?? false;
    if (!rows.has(title)) rows.set(title, { title, traces: [], optional, shown: !optional, gain: 1 });
    rows.get(title).traces.push(trace);
  }
  return [...rows.values()];
}

const ROWS = traceRows();
// Where breaths, and events without a channel, are shown.
const MAIN_ROW = ROWS.find((row) => !row.traces[0].levels) ?? ROWS[0];

const rowOf = (channel) =>
  ROWS.find((row) => row.traces.some(({ label }) => label === channel)) ?? MAIN_ROW;

function rowWeight(row) {
  if (row === MAIN_ROW) return ROW_WEIGHTS.main;
  if (row.traces.length === 1 && row.traces[0].flat && !row.band) return ROW_WEIGHTS.flat;
  return row.traces.some(isOxygen) ? ROW_WEIGHTS.oxygen : ROW_WEIGHTS.other;
}

const ruler = Object.assign(element("canvas", {}).getContext("2d"), { font: TITLE_FONT });

/** Return the height of a row's title, which wraps if it is wider than `roomPx`. */
function titleHeight({ traces }, roomPx) {
  const text = `${traces.map(({ label }) => label).join("   ")} (${traces[0].unit})`;
  return ruler.measureText(text).width > roomPx ? 2 * TITLE_PX : TITLE_PX;
}

/** Place the lanes and rows, in pixels, aiming for a total `height`. */
function measureChart(width, height, lanes, rows) {
  const narrow = width < NARROW_PX;
  const left = narrow || !lanes.length ? MARGIN_PX.narrow : MARGIN_PX.wide;
  const weights = rows.reduce((sum, row) => sum + rowWeight(row), 0);
  const flats = rows.filter((row) => !rowWeight(row)).length;
  lanes.forEach((lane, place) => { lane.top = AXIS_PX + place * LANE_PX; });
  let top = AXIS_PX + lanes.length * LANE_PX;
  for (const row of rows) row.titlePx = titleHeight(row, width - left - GAINS_PX);
  const titlesPx = rows.reduce((sum, row) => sum + row.titlePx, 0);
  const spare = height - top - AXIS_PX - titlesPx - flats * FLAT_ROW_PX;
  // The height of a row whose weight is 1.
  const rowPx = clamp(spare / (weights || 1), onPaper() ? ROW_PX.paper : ROW_PX.least, ROW_PX.most);
  for (const row of rows) {
    const levelsPx = Object.keys(row.traces[0].levels ?? {}).length * FONT.size;
    row.top = top + row.titlePx;
    row.bottom = row.top + Math.max(Math.floor(rowPx * rowWeight(row)), levelsPx, FLAT_ROW_PX);
    top = row.bottom;
  }
  const pixels = width - left - MARGIN_PX.right;
  return { width, height: top + AXIS_PX, left, pixels, narrow, lanes, rows, rowPx };
}

/** Name the lanes and traces with plain text laid over the chart. */
function labelChart(frame, setGain) {
  const lanes = frame.lanes.map((lane) => element("div", {
    className: "lane", style: `top: ${lane.top}px; width: ${frame.left}px`,
  }, frame.narrow ? lane.code : lane.name));
  const titles = frame.rows.map((row) => element(
    "div",
    {
      className: row.titlePx > TITLE_PX ? "wrapped" : "",
      style: `top: ${row.top - row.titlePx + 2}px; left: ${frame.left}px; right: 0; --gains: ${GAINS_PX}px`,
    },
    ...row.traces.map((trace, place) => {
      const several = row.traces.length > 1;
      const last = place === row.traces.length - 1;
      trace.readout = element("output", {});
      return element(
        "span", {},
        element("b", { style: several ? `color: ${LINE_COLORS[place]}` : "" }, trace.label),
        trace.unit && last ? ` (${trace.unit})` : "", trace.readout,
      );
    }),
  ));
  byId("labels").replaceChildren(...lanes, ...titles);
  const scalable = frame.rows.filter((row) => rowWeight(row) && !row.traces[0].levels);
  byId("gains").replaceChildren(...scalable.map((row) => gainControl(row, setGain)));
}

/** Make the buttons that draw a row's traces smaller, as they fit, or larger. */
function gainControl(row, setGain) {
  const button = (text, purpose, gain) => element("button", {
    type: "button", title: `${row.title}: ${purpose}`, ariaLabel: `${row.title}: ${purpose}`,
    onclick: () => setGain(row, gain()),
  }, text);
  row.gainButton = button("", "fit to the view", () => 1);
  showGain(row);
  return element(
    "div", { style: `top: ${row.top - row.titlePx + 1}px` },
    button("−", "smaller", () => row.gain / GAIN.step),
    row.gainButton,
    button("+", "larger", () => row.gain * GAIN.step),
  );
}

function showGain({ gain, gainButton }) {
  if (!gainButton) return;
  gainButton.textContent = gain < 1 ? `×1/${1 / gain}` : `×${gain}`;
  gainButton.classList.toggle("changed", gain !== 1);
}

/** Draw the time labels and grid lines by hand: plotly's own are slow. */
function labelTimes(frame, [from, to]) {
  const { tickvals, ticktext } = timeTicks(from, to, frame.pixels / TICK_PX);
  byId("times").replaceChildren(...tickvals.flatMap((time, place) => {
    const left = frame.left + (time - from) / (to - from) * frame.pixels;
    const sides = left > frame.width - TICK_PX / 3 ? [] : ["top", "bottom"];
    return [
      element("div", { className: "grid", style: `left: ${left}px` }),
      ...sides.map((side) =>
        element("div", { style: `${side}: 2px; left: ${left}px` }, ticktext[place])),
    ];
  }));
}
