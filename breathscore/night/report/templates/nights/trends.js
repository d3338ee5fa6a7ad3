// Draw a machine's trends; a click on a night opens its page.

const LABEL_PX = 90; // for each date on the axis
const LINE_PX = 80; // with less room for each change of settings, their lines would hide the nights
const LEAST_WIDTH_PX = 200;
const MANY = 60; // with more days than this, points are drawn smaller
const BAR_SHARE = 0.75;
const BAR = "#5b8db8";
const POINT = "#9a3412";
const CHANGE = "#7e22ce";
const WHOLE_AHI = "#c3ccd6"; // shows where the kinds of event leave a part of the bar
// The kinds of event that split a bar of the AHI, from the bottom up.
const AHI_PARTS = [
  { key: OBSTRUCTIVE, name: "obstructive", color: "#d9772b" },
  { key: CENTRAL, name: "central", color: "#5b3a8c" },
  { key: UNKNOWN, name: "unknown type", color: "#6b7280" },
  { key: HYPOPNEAS, name: "hypopneas", color: "#7fb0d9" },
];
const NOON_H = 12;
const MINUTES_PER_HOUR = 60;
// `bars` and `points` each give a column of history.csv and its name. A `guide` is the
// customary limit, which also keeps a small figure looking small. An `optional` chart is
// off until the reader switches it on.
const CHARTS = [
  {
    title: "Apneas and hypopneas (AHI)", unit: "per hour", guide: DATA.ahi_limit, parts: AHI_PARTS,
    bars: ["device_ahi", "the machine's"], points: ["ahi", "ours, for whole nights"],
  },
  { title: "Usage", unit: "h", guide: DATA.adherent_h, bars: ["usage_h", "Usage"] },
  {
    title: "Leak", unit: "L/min", guide: DATA.leak_limit_l_min,
    bars: ["leak_l_min", "median"], points: ["leak_p95_l_min", "95%"],
  },
  {
    title: "95% pressure", unit: "cmH2O",
    bars: ["epap_p95_cmh2o", "EPAP"], points: ["set_pressure_p95_cmh2o", "IPAP"],
  },
  {
    title: "95% flow limitation", unit: "0 to 1", decimals: 2, least: 0.2, screenOnly: true,
    bars: ["flow_limitation_p95", "Flow limitation"],
  },
  { title: "When the mask was on", unit: "time of day", optional: true, clock: true, bars: ["mask_on_min"] },
  { title: "Breathing rate", unit: "per minute", optional: true, bars: ["device_breath_rate_bpm", "Median"] },
  { title: "Tidal volume", unit: "L", decimals: 2, optional: true, bars: ["device_tidal_volume_l", "Median"] },
  { title: "Minute ventilation", unit: "L/min", optional: true, bars: ["device_minute_ventilation_l_min", "Median"] },
];

// Our AHI of a part of a night cannot be set beside the machine's of all of it.
const isCharted = (row, key) =>
  row.usage_h && key in row && (key !== "ahi" || row.scored_h >= DATA.min_coverage * row.usage_h);

/** Add a heading and a box for each chart, and a switch for each optional one. */
function addTrends(holder, number, redraw) {
  const switches = element("p", { className: "more-charts screen-only" }, "More charts:");
  holder.append(switches);
  return CHARTS.map((chart) => {
    const className = chart.screenOnly || chart.optional ? "screen-only" : "";
    const [heading, box] = [element("h3", { className }), element("div", { className })];
    box.classList.toggle("tall", Boolean(chart.clock));
    if (!chart.optional) {
      switches.before(heading, box);
      return { chart, heading, box };
    }
    const choice = chart.bars[0] + number;
    const tick = element("input", { type: "checkbox", checked: choices.has(choice) });
    tick.onchange = () => {
      remember({ [choice]: tick.checked && "on" });
      redraw();
    };
    switches.append(element("label", {}, tick, chart.title));
    holder.append(heading, box);
    return { chart, heading, box, tick };
  });
}

/** Draw the charts that are switched on and have any figure in `rows`; hide the others. */
function drawTrends(charts, rows, period, changes) {
  const has = (figure) => Boolean(figure) && rows.some((row) => isCharted(row, figure[0]));
  for (const { chart, heading, box, tick } of charts) {
    // Zeros are worth a chart only where a guide shows what they are good against.
    const hasData = [chart.bars, chart.points].some((figure) =>
      has(figure) && (chart.guide || rows.some((row) => row[figure[0]])));
    if (tick) tick.parentElement.hidden = !hasData;
    heading.hidden = box.hidden = !hasData || tick?.checked === false;
    if (!box.offsetParent) continue;
    heading.replaceChildren(chart.title, legend(chart, rows, has));
    drawTrend(box, chart, rows, period, changes);
  }
}

/** Say what a chart's bars, diamonds, colours and line stand for. */
function legend({ unit, bars, points, guide, optional, clock, parts = [] }, rows, has) {
  const notes = [
    ` (${unit})`,
    optional && !clock && "the machine's median",
    points && has(bars) && `bars: ${bars[1]}`,
    has(points) && `diamonds: ${points[1]}`,
    guide && `dashed line at ${guide}`,
  ];
  const kinds = parts.filter(({ key }) => rows.some((row) => row[key]));
  if (parts.length && rows.some(unsplitIndex)) kinds.push({ name: "kind not recorded", color: WHOLE_AHI });
  const swatches = kinds.map(({ name, color }) =>
    element("span", { className: "swatch", style: `--shade: ${color}` }, name));
  return element("small", {}, notes.filter(Boolean).join("; "), " ", element("span", { className: "key" }, ...swatches));
}

/** Return bars that open their night's page. An outline keeps a night visible among years. */
function barsOf(rows, color, more) {
  return {
    type: "bar",
    x: rows.map((row) => row.date),
    customdata: rows.map((row) => row.link),
    width: BAR_SHARE * DAY_MS,
    marker: { color, line: { color, width: 1 } },
    ...more,
  };
}

/** Return a chart's bars and diamonds. */
function figureTraces(chart, rows, days) {
  const { bars, points, parts = [], decimals } = chart;
  const series = ([key, name]) => {
    const own = rows.filter((row) => isCharted(row, key));
    const split = (row) => (key === bars[0] ? parts : []).filter((part) => row[part.key])
      .map((part) => `<br>${part.name} ${spell(row[part.key])}`).join("");
    const hovertext = own.map((row) => `${name} ${spell(row[key], decimals)}${split(row)}`);
    return barsOf(own, parts.length ? WHOLE_AHI : BAR, { name, y: own.map((row) => row[key]), hovertext, hoverinfo: "x+text" });
  };
  const stacked = parts.map(({ key, name, color }, place) => {
    const own = rows.filter((row) => isCharted(row, key) && row[key]);
    const base = own.map((row) => sum(parts.slice(0, place).map((below) => row[below.key] ?? 0)));
    return barsOf(own, color, { name, y: own.map((row) => row[key]), base, hoverinfo: "skip" });
  });
  const diamonds = points && {
    ...series(points), type: "scatter", mode: "markers", cliponaxis: false,
    marker: { symbol: "diamond", color: "white", size: days > MANY ? 4 : 8, line: { color: POINT, width: 1.3 } },
  };
  return [series(bars), ...stacked, diamonds].filter(Boolean);
}

/** Spell a number of minutes after noon as a time of day. */
const timeOfDay = (minutes) => new Date((NOON_H * MINUTES_PER_HOUR + minutes) * 60000).toISOString().slice(11, 16);

/** Return a bar for each mask-on period, and a clock that runs down the axis. */
function maskOnChart(rows) {
  const periods = rows.flatMap((row) => (row.mask_on_min ?? []).map(([on, off]) => ({ ...row, on, off })));
  const step = 2 * MINUTES_PER_HOUR;
  const first = Math.floor(Math.min(...periods.map(({ on }) => on)) / step) * step;
  const last = Math.ceil(Math.max(...periods.map(({ off }) => off)) / step) * step;
  const tickvals = Array.from({ length: (last - first) / step + 1 }, (_, place) => first + place * step);
  const bars = barsOf(periods, BAR, {
    base: periods.map(({ on }) => on),
    y: periods.map(({ on, off }) => off - on),
    hovertext: periods.map(({ date, on, off }) => `${date}: ${timeOfDay(on)} to ${timeOfDay(off)}`),
    hoverinfo: "text",
  });
  bars.marker.line.width = 0.3; // a thicker outline would close the short breaks
  return { traces: [bars], yaxis: { range: [last, first], tickvals, ticktext: tickvals.map(timeOfDay), zeroline: false } };
}

/** Return a chart's traces, and an axis that runs from zero to its highest figure. */
function figureChart(chart, rows, days) {
  const traces = figureTraces(chart, rows, days);
  const top = Math.max(chart.guide ?? chart.least ?? 0, ...traces.flatMap(({ y }) => y));
  return { traces, yaxis: { range: [0, top * 1.1 || 1], nticks: onPaper() ? 3 : 5 } };
}

/** Return a triangle above each night with new settings and, if they are few, a line. */
function changeTriangles(changes, width) {
  const before = (date) => new Date(Date.parse(date) - DAY_MS / 2).toISOString();
  const areFew = changes.length * LINE_PX <= width;
  return {
    annotations: changes.map(({ date, text }) => ({
      x: before(date), yref: "paper", y: 1, yanchor: "bottom", showarrow: false, borderpad: 0,
      text: "▼", hovertext: plotText(`${date}: ${text}`), font: { color: CHANGE, size: areFew ? 10 : 7 },
    })),
    shapes: (areFew ? changes : []).map(({ date }) => ({
      type: "line", yref: "paper", y0: 0, y1: 1, x0: before(date), x1: before(date), layer: "below",
      line: { color: CHANGE, width: 1, dash: "dot" }, opacity: 0.6,
    })),
  };
}

/** Draw one chart over the dates of `period`. */
function drawTrend(box, chart, rows, period, changes) {
  const { from, to, days } = period;
  const width = Math.max(box.clientWidth, LEAST_WIDTH_PX);
  const { traces, yaxis } = chart.clock ? maskOnChart(rows) : figureChart(chart, rows, days);
  const { shapes, annotations } = changeTriangles(changes, width);
  if (chart.guide) {
    shapes.push({
      type: "line", xref: "paper", x0: 0, x1: 1, y0: chart.guide, y1: chart.guide,
      line: { color: INK, width: 1, dash: "dash" },
    });
  }
  const pad = DAY_MS * Math.max(0.6, days / 100);
  const fresh = !box.data;
  Plotly.react(box, traces, {
    width,
    height: box.clientHeight || undefined,
    margin: { l: 40, r: 36, t: 14, b: 20 },
    font: FONT,
    hovermode: chart.clock ? "closest" : "x",
    barmode: "overlay",
    showlegend: false,
    dragmode: false,
    shapes,
    annotations,
    xaxis: {
      type: "date", fixedrange: true, showgrid: false, tickangle: 0, ticklabelstandoff: 3,
      range: [Date.parse(from) - pad, Date.parse(to) + pad].map((t) => new Date(t).toISOString()),
      tick0: from,
      dtick: Math.ceil(days * LABEL_PX / (width - LABEL_PX)) * DAY_MS,
      tickformat: "%-d %b %Y",
    },
    yaxis: { fixedrange: true, gridcolor: GRID, ...yaxis },
  }, { displayModeBar: false });
  if (fresh) {
    box.on("plotly_click", ({ points: [{ customdata }] }) => {
      if (customdata) location.href = customdata;
    });
  }
}
