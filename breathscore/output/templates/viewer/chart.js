// Draw the traces of a stretch of time.

const BREATH_PX = 7; // breaths are dotted once they are this far apart
const BASELINE_COLOR = "#15803d";
const BASELINE_LEAD_S = 60; // it is drawn over the breaths before the event too
const TRANSPARENT = "rgba(0,0,0,0)";

/** Draw every row that is shown, and a `baseline` from `baselineOf` if there is one. */
function drawTraces(frame, range, baseline) {
  const bottom = frame.height - AXIS_PX;
  const share = (pixel) => (bottom - pixel) / (bottom - AXIS_PX);
  const layout = {
    width: frame.width,
    height: frame.height,
    margin: { l: frame.left, r: MARGIN_PX.right, t: AXIS_PX, b: AXIS_PX },
    font: FONT,
    showlegend: false,
    plot_bgcolor: TRANSPARENT,
    paper_bgcolor: TRANSPARENT,
    xaxis: { range, visible: false },
  };
  const lines = frame.rows.flatMap((row, place) => {
    const number = place ? place + 1 : ""; // plotly's axes are y, y2, y3 ...
    const hasBaseline = baseline?.row === row && baseline.from < range[1] && baseline.to > range[0];
    layout[`yaxis${number}`] = {
      domain: [share(row.bottom), share(row.top)],
      gridcolor: GRID, zerolinecolor: "#c3ccd6",
      showline: true, linecolor: "#aab4bf", exponentformat: "SI",
      ...valueAxis(row, range, hasBaseline ? baseline.levels : []),
    };
    return [
      ...row.traces.map((trace) => traceLine(row, trace, frame, range)),
      ...(row.band ? [bandShape(row.band, range)] : []),
      ...(row === MAIN_ROW ? [breathDots(frame, range)] : []),
      ...(hasBaseline ? [baselineLines(baseline, range)] : []),
    ].map((line) => ({ ...line, yaxis: `y${number}` }));
  });
  Plotly.react("chart", lines, layout, { staticPlot: true });
}

function traceLine(row, trace, frame, [from, to]) {
  const color = LINE_COLORS[row.traces.indexOf(trace) % LINE_COLORS.length];
  // A line under another is thicker, so that both show where they are equal.
  const width = trace === row.traces.at(-1) ? 1 : 2.5;
  return {
    ...visibleLine(trace, from, to, frame.pixels),
    name: plotText(trace.label),
    mode: "lines",
    line: { color, width, simplify: false, shape: trace.levels ? "hvh" : "linear" },
    fillcolor: `${color}99`,
  };
}

/** Return where the peaks and troughs of an event's baseline breathing lie, or null. */
function baselineOf(event) {
  if (!event?.baseline) return null;
  const row = rowOf(event.channel);
  const trace = row.traces.find(({ label }) => label === event.channel);
  const from = event.onset - BASELINE_LEAD_S;
  const middle = trace && middleValue(trace, from, event.end);
  if (middle === undefined) return null;
  return { row, from, to: event.end, levels: [middle - event.baseline / 2, middle + event.baseline / 2] };
}

function baselineLines({ from, to, levels: [low, high] }, range) {
  const [left, right] = [from, to].map((time) => clamp(time, ...range));
  return {
    x: [left, right, null, left, right],
    y: [low, low, null, high, high],
    name: "baseline",
    mode: "lines",
    line: { color: BASELINE_COLOR, width: 1.5, dash: "dash" },
  };
}

/** Tint the values between two limits. */
function bandShape([low, high], [from, to]) {
  return {
    x: [from, to, to, from],
    y: [low, low, high, high],
    name: "band", mode: "none", fill: "toself", fillcolor: "#15803d1c",
  };
}

/** Dot each breath's peak on the main trace, once they can be told apart. */
function breathDots(frame, [from, to]) {
  const peaks = DATA.breaths.filter((time) => from <= time && time <= to);
  const x = peaks.length * BREATH_PX > frame.pixels ? [] : peaks;
  return {
    x,
    y: x.map((time) => valueAt(MAIN_ROW.traces[0], time)),
    name: "breaths",
    mode: "markers",
    marker: { color: "#14568c", size: 5 },
  };
}
