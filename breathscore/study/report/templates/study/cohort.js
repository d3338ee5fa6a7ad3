// Plot a cohort's AHIs against the reference's; a click opens a study's page.

const POINT_COLOR = "#14568c";
const LEAST_AHI_AXIS = 35; // shows every severity class
const LEAST_DIFFERENCE_AXIS = 5;
const AXIS_ROOM = 1.08;

const rule = (x0, y0, x1, y1, dash) =>
  ({ type: "line", x0, y0, x1, y1, layer: "below", line: { color: "#55616e", width: 1, dash } });

function studyPoints(points, x, y) {
  return {
    x: points.map(x),
    y: points.map(y),
    hovertext: points.map(({ name, ahi, upper, reference }) =>
      `${plotText(name)}<br>ours ${fixed(ahi)} to ${fixed(upper)}<br>reference ${fixed(reference)}`),
    hoverinfo: "text",
    mode: "markers",
    marker: { color: POINT_COLOR, size: points.length > MANY ? 5 : 9, opacity: 0.85 },
    cliponaxis: false,
  };
}

function drawPoints(box, trace, xaxis, yaxis, extras) {
  const axis = { fixedrange: true, gridcolor: GRID, zerolinecolor: "#aab4bf" };
  Plotly.react(box, [trace], {
    width: box.clientWidth,
    height: box.clientHeight,
    margin: { l: 48, r: 10, t: 10, b: 42 },
    font: FONT,
    hovermode: "closest",
    dragmode: false,
    xaxis: { ...axis, ...xaxis },
    yaxis: { ...axis, ...yaxis },
    ...extras,
  }, { displayModeBar: false });
}

function drawAgainst({ points }) {
  const { severities } = DATA;
  const top = AXIS_ROOM * Math.max(LEAST_AHI_AXIS, ...points.flatMap((p) => [p.upper, p.reference]));
  const squares = severities.map((low, place) => ({
    type: "rect", x0: low, y0: low, x1: severities[place + 1] ?? top, y1: severities[place + 1] ?? top,
    layer: "below", fillcolor: "rgba(30, 60, 90, 0.08)", line: { width: 0 },
  }));
  const ranges = {
    symmetric: false, array: points.map((p) => p.upper - p.ahi), arrayminus: points.map(() => 0),
    color: `${POINT_COLOR}88`, thickness: 1.5, width: 0,
  };
  drawPoints(
    byId("against"),
    { ...studyPoints(points, (p) => p.reference, (p) => p.ahi), error_y: ranges },
    { title: { text: "Reference AHI (/h)" }, range: [0, top] },
    { title: { text: "Our AHI (/h)" }, range: [0, top] },
    { shapes: [...squares, rule(0, 0, top, top, "dash")] },
  );
}

function drawBlandAltman({ points, bias, limits }) {
  const trace = studyPoints(points, (p) => (p.ahi + p.reference) / 2, (p) => p.ahi - p.reference);
  const right = AXIS_ROOM * Math.max(LEAST_AHI_AXIS, ...trace.x);
  const levels = [bias, ...limits ?? []];
  const reach = AXIS_ROOM ** 2 * Math.max(LEAST_DIFFERENCE_AXIS, ...[...trace.y, ...levels].map(Math.abs));
  drawPoints(
    byId("bland-altman"),
    trace,
    { title: { text: "Mean of the two AHIs (/h)" }, range: [0, right] },
    { title: { text: "Ours minus the reference's (/h)" }, range: [-reach, reach] },
    {
      shapes: levels.map((level, place) => rule(0, level, right, level, place ? "dash" : "solid")),
      annotations: levels.map((level, place) => ({
        x: right, y: level, text: `${place ? "" : "mean "}${fixed(level)}`,
        showarrow: false, xanchor: "right", yanchor: place === 1 ? "top" : "bottom",
      })),
    },
  );
}

if (canPlot()) {
  const { cohort, names, links } = DATA;
  const draw = () => {
    drawAgainst(cohort);
    drawBlandAltman(cohort);
  };
  draw();
  onLayoutChange(draw);
  for (const id of ["against", "bland-altman"]) {
    byId(id).on("plotly_click", ({ points }) => {
      location.href = links[names.indexOf(cohort.points[points[0].pointIndex].name)];
    });
  }
}
