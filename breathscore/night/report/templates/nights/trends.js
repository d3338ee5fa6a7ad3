// Draw a machine's trends; a click on a night opens its page.

const LABEL_PX = 90; // for each date on the axis
const LINE_PX = 80; // with less room for each change of settings, their lines would hide the nights
const LEAST_WIDTH_PX = 200;
const MANY = 60; // with more days than this, points are drawn smaller
const BAR_SHARE = 0.75;
const BAR = "#5b8db8";
const POINT = "#9a3412";
const CHANGE = "#7e22ce";
// The guides are the customary limits, which also keep a small figure looking small.
const CHARTS = [
  {
    title: "Apneas and hypopneas (AHI)", unit: "per hour", guide: DATA.ahi_limit,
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
];

// Our AHI of a part of a night cannot be set beside the machine's of all of it.
const isCharted = (row, key) =>
  key in row && (key !== "ahi" || row.scored_h >= DATA.min_coverage * row.usage_h);

/** Add a box for each chart that has any figure, and return them. */
function addTrends(holder, rows) {
  const known = (series) => series && rows.some((row) => isCharted(row, series[0]));
  return CHARTS.filter(({ bars, points }) => known(bars) || known(points)).map((chart) => {
    const className = chart.screenOnly ? "screen-only" : "";
    const key = [
      ...known(chart.points) ? [`bars: ${chart.bars[1]}`, `diamonds: ${chart.points[1]}`] : [],
      ...chart.guide ? [`dashed line at ${chart.guide}`] : [],
    ];
    const note = [` (${chart.unit})`, ...key].join("; ");
    const box = element("div", { className });
    holder.append(element("h3", { className }, chart.title, element("small", {}, note)), box);
    return { box, chart };
  });
}

/** Return the trace of one figure, as bars or as hollow points. */
function series(chart, [key, name], rows, days) {
  rows = rows.filter((row) => row.usage_h && isCharted(row, key));
  return {
    name,
    x: rows.map((row) => row.date),
    y: rows.map((row) => row[key]),
    customdata: rows.map((row) => row.link),
    hovertemplate: `${name} %{y:.${chart.decimals ?? 1}f}<extra></extra>`,
    ...(key === chart.bars[0] ? {
      type: "bar",
      width: BAR_SHARE * DAY_MS,
      // The outline keeps a night visible among years, and a zero too.
      marker: { color: BAR, line: { color: BAR, width: 1 } },
    } : {
      mode: "markers",
      cliponaxis: false,
      marker: {
        symbol: "diamond", color: "white", size: days > MANY ? 4 : 8,
        line: { color: POINT, width: 1.3 },
      },
    }),
  };
}

/** Return a triangle above each night with new settings and, if they are few, a line. */
function changeMarks(changes, width) {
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
function drawTrend({ box, chart }, rows, period, changes) {
  const { from, to, days } = period;
  const width = Math.max(box.clientWidth, LEAST_WIDTH_PX);
  const traces = [chart.bars, chart.points].filter(Boolean).map(
    (figure) => series(chart, figure, rows, days),
  );
  const { shapes, annotations } = changeMarks(changes, width);
  if (chart.guide) {
    shapes.push({
      type: "line", xref: "paper", x0: 0, x1: 1, y0: chart.guide, y1: chart.guide,
      line: { color: INK, width: 1, dash: "dash" },
    });
  }
  const pad = DAY_MS * Math.max(0.6, days / 100);
  const top = Math.max(chart.guide ?? chart.least ?? 0, ...traces.flatMap(({ y }) => y));
  const fresh = !box.data;
  Plotly.react(box, traces, {
    width,
    height: box.clientHeight || undefined,
    margin: { l: 34, r: 36, t: 14, b: 20 },
    font: FONT,
    hovermode: "x",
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
    yaxis: { fixedrange: true, range: [0, top * 1.1 || 1], gridcolor: GRID, nticks: onPaper() ? 3 : 5 },
  }, { displayModeBar: false });
  if (fresh) {
    box.on("plotly_click", ({ points: [{ customdata }] }) => {
      if (customdata) location.href = customdata;
    });
  }
}
