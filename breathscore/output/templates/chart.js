// Draw a stretch of time: a lane for each kind of event, then the traces.

const AXIS_PX = 20; // for the time labels above and below
const TITLE_PX = 18;
const LANE_PX = 16;
const ROW_PX = { least: 44, roomy: 72, most: 170, paper: 26 };
const MAIN_ROW_WEIGHT = 2;
const MARGIN_PX = { wide: 180, narrow: 54, right: 8 };
const NARROW_PX = 640;
const TICK_PX = 75;
const VALUE_TICK_PX = 22;
const MARK_PX = 3; // no event is drawn thinner
const BREATH_PX = 7; // breaths are dotted once they are this far apart
const MOST_NAMED = 14; // more events than this in view go without captions
const CONTEXT_S = 45; // the scale takes in this much around the view
// So that a steady level looks steady.
const LEAST_SPANS = { "%": 8, "cmH2O": 3, "L/min": 10, "1/min": 20, "0 to 1": 1 };
const BURSTS = /^(snore|leg_movement)/;

const KINDS = new Map(DATA.kinds.map((kind) => [kind.label, kind]));
const EVENTS = DATA.events.map((event) => ({
  ...event, end: event.onset + event.duration, kind: KINDS.get(event.label),
})).sort((a, b) => a.onset - b.onset);
const LANES = DATA.kinds.flatMap((kind) => [false, true].map((device) => ({
  kind,
  device,
  events: EVENTS.filter((e) => e.kind === kind && e.device === device),
}))).filter((lane) => lane.events.length);

// The trace that breaths, and events without a channel, are shown on.
const MAIN_TRACE = DATA.traces.find((trace) => !trace.levels) ?? DATA.traces[0];

const eventName = ({ kind, device }) =>
  device ? `${kind.name} (device)` : kind.name;

/** Place the lanes and traces, in pixels, aiming for a total `height`. */
function measureChart(width, height) {
  const narrow = width < NARROW_PX;
  const left = narrow || !LANES.length ? MARGIN_PX.narrow : MARGIN_PX.wide;
  const count = DATA.traces.length;
  let top = AXIS_PX + LANES.length * LANE_PX;
  const unit = clamp(
    (height - top - AXIS_PX - count * TITLE_PX)
      / (count - 1 + MAIN_ROW_WEIGHT),
    onPaper() ? ROW_PX.paper : ROW_PX.least, ROW_PX.most,
  );
  const rows = DATA.traces.map((trace) => {
    const size = Math.max(
      Math.floor(unit * (trace === MAIN_TRACE ? MAIN_ROW_WEIGHT : 1)),
      Object.keys(trace.levels ?? {}).length * FONT.size,
    );
    top += TITLE_PX + size;
    return { trace, top: top - size, bottom: top };
  });
  const pixels = width - left - MARGIN_PX.right;
  return { width, height: top + AXIS_PX, left, pixels, narrow, rows, unit };
}

/** Name the lanes and traces with plain text laid over the chart. */
function labelChart(frame) {
  const lanes = LANES.map((lane, place) => {
    const short = lane.kind.code + (lane.device ? " dev." : "");
    return element("div", {
      className: "lane",
      style: `top: ${AXIS_PX + place * LANE_PX}px; width: ${frame.left}px`,
    }, frame.narrow ? short : eventName(lane));
  });
  const titles = frame.rows.map((row) => {
    const { label, unit } = row.trace;
    row.readout = element("output", {});
    return element(
      "div", { style: `top: ${row.top - LANE_PX}px; left: ${frame.left}px` },
      element("b", {}, label), unit ? ` (${unit})` : "", row.readout,
    );
  });
  byId("labels").replaceChildren(...lanes, ...titles);
}

/** Write the times above and below; plotly takes long to measure its own. */
function labelTimes(frame, [from, to], times, texts) {
  byId("times").replaceChildren(...times.flatMap((time, place) => {
    const left = frame.left + (time - from) / (to - from) * frame.pixels;
    if (left > frame.width - TICK_PX / 3) return [];
    return ["top", "bottom"].map((side) =>
      element("div", { style: `${side}: 2px; left: ${left}px` }, texts[place]));
  }));
}

/** Scale a trace of bursts by its events, so that its rest looks quiet. */
function allowForEvents(trace) {
  const heights = EVENTS
    .filter(({ label, channel }) => channel === trace.label && BURSTS.test(label))
    .flatMap(({ onset, end }) => trace.pieces.map((piece) =>
      extremes(piece, ...sampleRange(piece, onset, end))))
    .map(([low, high]) => high - low)
    .filter(Number.isFinite)
    .sort((a, b) => a - b);
  trace.swing = Math.max(trace.swing, heights[heights.length >> 1] ?? 0);
}

/** Choose a scale on which an apnea stays flat however close the view. */
function valueRange(trace, from, to) {
  let [low, high] = [Infinity, -Infinity];
  for (const piece of trace.pieces) {
    const range = sampleRange(piece, from - CONTEXT_S, to + CONTEXT_S);
    const [least, most] = extremes(piece, ...range);
    low = Math.min(low, least);
    high = Math.max(high, most);
  }
  if (low > high) return [0, 1];
  const steady = trace.signed ? 0 : LEAST_SPANS[trace.unit] ?? 0;
  const least = Math.max(steady, trace.swing) || (high > low ? 0 : 1);
  const lacking = Math.max(least - (high - low), 0);
  const below = low < 0 ? lacking / 2 : Math.min(lacking / 2, low);
  const pad = 0.06 * (high - low + lacking);
  return [low - below - pad, high + lacking - below + pad];
}

/** Name the levels of a trace such as a hypnogram, and show them all. */
function levelAxis({ levels }) {
  if (!levels) return {};
  const tickvals = Object.keys(levels).map(Number);
  const range = [tickvals[0] - 0.5, tickvals.at(-1) + 0.5];
  return { tickvals, ticktext: Object.values(levels), range, zeroline: false };
}

/** Outline events as boxes, joining those that share a pixel. */
function boxes(events, [from, to], pixels, [low, high]) {
  const pixel = (to - from) / pixels;
  const spans = [];
  for (const event of events) {
    const extra = Math.max(MARK_PX * pixel - event.duration, 0) / 2;
    const start = Math.max(event.onset - extra, from - MARK_PX * pixel);
    const end = Math.min(event.end + extra, to + MARK_PX * pixel);
    const last = spans.at(-1);
    if (last && start < last[1]) last[1] = Math.max(last[1], end);
    else spans.push([start, end]);
  }
  return {
    x: spans.flatMap(([start, end]) => [start, start, end, end, start, null]),
    y: spans.flatMap(() => [low, high, high, low, low, null]),
    mode: "lines",
    fill: "toself",
  };
}

/** Return the bars of the lanes, and their shading on the traces. */
function eventShapes(frame, range, inView) {
  const shapes = [];
  LANES.forEach(({ kind, device, events }, place) => {
    const shown = events.filter(inView);
    const top = AXIS_PX + place * LANE_PX;
    shapes.push({
      ...boxes(shown, range, frame.pixels, [top + 3, top + LANE_PX - 3]),
      fillcolor: device ? "white" : kind.color,
      line: { color: kind.color, width: device ? 1.2 : 0 },
    });
    for (const row of device ? [] : frame.rows) {
      const here = shown.filter((event) => rowOf(frame, event) === row);
      if (!here.length) continue;
      shapes.push({
        ...boxes(here, range, frame.pixels, [row.top, row.bottom]),
        // Periodic breathing spans other events, which must show through.
        fillcolor: kind.color + (kind.label === "periodic_breathing" ? "12" : "30"),
        line: { width: 0 },
      });
    }
  });
  return shapes;
}

function rowOf(frame, event) {
  return frame.rows.find((row) => row.trace.label === event.channel)
    ?? frame.rows[DATA.traces.indexOf(MAIN_TRACE)];
}

/** Write each event's code in its shading, where there is room. */
function captions(frame, [from, to], events) {
  const ours = events.filter((event) => !event.device);
  const start = (event) => Math.max(event.onset, from);
  const named = ours.length > MOST_NAMED ? [] : ours.filter((event) =>
    (Math.min(event.end, to) - start(event)) / (to - from) * frame.pixels
      > FONT.size * event.kind.code.length);
  return {
    x: named.map(start),
    y: named.map((event) => rowOf(frame, event).top),
    text: named.map((event) => `<b> ${plotText(event.kind.code)}</b>`),
    mode: "text",
    textposition: "bottom right",
  };
}

/** Dot each breath's peak on the main trace, once they can be told apart. */
function breathDots(frame, [from, to]) {
  const peaks = DATA.breaths.filter((time) => from <= time && time <= to);
  const x = peaks.length * BREATH_PX > frame.pixels ? [] : peaks;
  return {
    x,
    y: x.map((time) => valueAt(MAIN_TRACE, time)),
    yaxis: `y${DATA.traces.indexOf(MAIN_TRACE) + 2}`,
    mode: "markers",
    marker: { color: "#14568c", size: 5 },
  };
}

/** Draw the stretch `range`, with dotted lines around the `selected` event. */
function drawChart(frame, range, selected) {
  const [from, to] = range;
  const inView = (event) => event.end >= from && event.onset <= to;
  const bottom = frame.height - AXIS_PX;
  const share = (pixel) => (bottom - pixel) / (bottom - AXIS_PX);
  const { tickvals, ticktext } = timeTicks(from, to, frame.pixels / TICK_PX);
  labelTimes(frame, range, tickvals, ticktext);
  const layout = {
    width: frame.width,
    height: frame.height,
    margin: { l: frame.left, r: MARGIN_PX.right, t: AXIS_PX, b: AXIS_PX },
    font: FONT,
    showlegend: false,
    plot_bgcolor: "rgba(0,0,0,0)",
    xaxis: {
      range, tickvals, showticklabels: false, zeroline: false, gridcolor: GRID,
    },
    // The first y axis counts pixels, and lies under all the others.
    yaxis: { range: [bottom, AXIS_PX], visible: false },
  };
  const lines = frame.rows.map(({ trace, top, bottom: foot }, place) => {
    layout[`yaxis${place + 2}`] = {
      domain: [share(foot), share(top)],
      range: valueRange(trace, from, to),
      nticks: 1 + Math.round((foot - top) / VALUE_TICK_PX),
      gridcolor: GRID, zerolinecolor: "#c3ccd6",
      showline: true, linecolor: "#aab4bf", exponentformat: "SI",
      ...levelAxis(trace),
    };
    return {
      ...visibleLine(trace, from, to, frame.pixels),
      yaxis: `y${place + 2}`,
      mode: "lines",
      line: { color: "#27415c", width: 1, simplify: false },
      fillcolor: "#7890a8",
    };
  });
  const chosen = selected && inView(selected) && !onPaper() ? [selected] : [];
  const outline = {
    ...boxes(chosen, range, frame.pixels, [AXIS_PX, bottom]),
    fill: "none",
    line: { color: INK, width: 1, dash: "dot" },
  };
  const traces = [
    ...lines,
    breathDots(frame, range),
    outline,
    ...eventShapes(frame, range, inView),
    captions(frame, range, EVENTS.filter(inView)),
  ];
  Plotly.react("chart", traces, layout, { staticPlot: true });
}

/** Return the event under a point of the chart, if there is one. */
function eventAt(frame, time, y, slack) {
  const lane = LANES[Math.floor((y - AXIS_PX) / LANE_PX)];
  const row = frame.rows.find(({ top, bottom }) => top <= y && y <= bottom);
  const distance = (event) => Math.max(event.onset - time, time - event.end);
  return (lane?.events
    ?? EVENTS.filter((event) => !event.device && rowOf(frame, event) === row))
    .filter((event) => distance(event) <= slack)
    .sort((a, b) => Math.abs(distance(a)) - Math.abs(distance(b)))[0];
}
