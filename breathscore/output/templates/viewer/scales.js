// Choose each row's scale and ticks for the stretch in view.

const VALUE_TICK_PX = { least: 13, most: 24 };
const FULL_SATURATION = 100;
const PADDING = 0.06; // of the scale, above and below
// The least that a scale spans, by unit, so that a steady level looks steady.
const LEAST_SPANS = { "%": 8, "cmH2O": 3, "L/min": 10, "1/min": 20, "0 to 1": 1, "0 to 5": 1, uV: 10 };
const SLICE_S = 5; // holds a breath
const MOST_SLICES = 200;
// One movement must not flatten the breaths. The tallest tenth of the slices
// may pass the others by a quarter of the usual range, and is cut off there.
const OUTLYING_SHARE = 0.1;
const OUTLIER_ROOM = 0.25;
// A pause must look flat even if it fills the view. So a scale spans at least
// these shares of the breaths nearby, and of the recording's usual breaths.
const NEARBY_S = 60;
const NEARBY_QUANTILE = 0.75;
const LEAST_SHARES = { main: { nearby: 1, usual: 0.25 }, other: { nearby: 0.5, usual: 0.05 } };

const ascending = (values) => [...values].sort((a, b) => a - b);
const quantile = (values, share) => ascending(values)[Math.round(share * (values.length - 1))];

/** Return a row's y axis, in plotly's terms. The scale takes in `marked` values too. */
function valueAxis(row, [from, to], marked = []) {
  const [trace] = row.traces;
  if (trace.levels) return levelAxis(trace.levels);
  if (!rowWeight(row)) {
    const [level] = traceExtremes(trace, -Infinity, Infinity);
    return { range: [level - 1, level + 1], tickvals: [level], zeroline: false };
  }
  const pixels = row.bottom - row.top;
  const fitted = valueRange(row, from, to, [...marked, ...row.band ?? []]);
  const range = magnified(fitted, row.gain, middleValue(trace, from, to));
  if (isOxygen(trace)) return oxygenAxis(range, pixels);
  const tickPx = clamp(pixels / 4, VALUE_TICK_PX.least, VALUE_TICK_PX.most);
  return { range, tick0: 0, dtick: roundStep((range[1] - range[0]) * tickPx / pixels) };
}

/** Return the least of 1, 2, 5, 10, 20 ... (or their tenths) that reaches `least`. */
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((size) => size * power).find((step) => step >= least);
}

/** Return the lowest and highest value of each slice of a stretch that has any. */
function slices(trace, from, to) {
  const count = clamp(Math.floor((to - from) / SLICE_S), 1, MOST_SLICES);
  const edge = (place) => from + place * (to - from) / count;
  return Array.from({ length: count }, (_, place) => traceExtremes(trace, edge(place), edge(place + 1)))
    .filter(([low, high]) => low <= high);
}

/** Return the level about which a trace swings, or undefined where it has no value. */
function middleValue(trace, from, to) {
  return quantile(slices(trace, from, to).map(([low, high]) => (low + high) / 2), 0.5);
}

/** Return the extremes of the breaths in a stretch, without any much larger swing. */
function breathingExtremes(trace, from, to) {
  const parts = slices(trace, from, to);
  if (!parts.length) return [Infinity, -Infinity];
  const lows = parts.map(([low]) => low);
  const highs = parts.map(([, high]) => high);
  const usualLow = quantile(lows, OUTLYING_SHARE);
  const usualHigh = quantile(highs, 1 - OUTLYING_SHARE);
  const room = OUTLIER_ROOM * (usualHigh - usualLow);
  return [Math.max(Math.min(...lows), usualLow - room), Math.min(Math.max(...highs), usualHigh + room)];
}

/** Return the least that a row's scale may span. */
function leastSpan(row, from, to) {
  const [trace] = row.traces;
  if (!trace.breathing) return Math.max(trace.signed ? 0 : LEAST_SPANS[trace.unit] ?? 0, trace.swing);
  const heights = slices(trace, from - NEARBY_S, to + NEARBY_S).map(([low, high]) => high - low);
  const shares = row === MAIN_ROW ? LEAST_SHARES.main : LEAST_SHARES.other;
  return Math.max(shares.nearby * quantile(heights, NEARBY_QUANTILE) || 0, shares.usual * trace.swing);
}

/** Return the scale that fits what is in view, and some further values. */
function valueRange(row, from, to, further) {
  const ranges = row.traces.map((trace) =>
    trace.breathing ? breathingExtremes(trace, from, to) : traceExtremes(trace, from, to));
  const low = Math.min(...ranges.map(([least]) => least), ...further);
  const high = Math.max(...ranges.map(([, most]) => most), ...further);
  if (low > high) return row.traces.some(isOxygen) ? [90, FULL_SATURATION] : [0, 1];
  const span = Math.max(high - low, leastSpan(row, from, to)) || 1;
  const centred = (low + high - span) / 2;
  // A quantity that is never negative gets its spare room above.
  const bottom = low < 0 || row.traces[0].signed ? centred : Math.max(centred, 0);
  return [bottom - PADDING * span, bottom + span + PADDING * span];
}

/** Return a scale on which a trace is `gain` times as tall, with `still` in the same place. */
function magnified([low, high], gain, still = (low + high) / 2) {
  return [low, high].map((end) => still + (end - still) / gain);
}

/** Scale a trace by its bursts, so that its rest looks quiet. */
function allowForBursts(trace, bursts) {
  const heights = bursts
    .filter(({ channel }) => channel === trace.label)
    .map(({ onset, end }) => traceExtremes(trace, onset, end))
    .map(([low, high]) => high - low)
    .filter(Number.isFinite);
  trace.swing = Math.max(trace.swing, quantile(heights, 0.5) ?? 0);
}

/** Tick whole percents, as closely as they can be read, up to 100 at most. */
function oxygenAxis([low, high], pixels) {
  const excess = Math.max(high - FULL_SATURATION - PADDING * (high - low), 0);
  const step = roundStep(Math.max((high - low) * VALUE_TICK_PX.least / pixels, 1));
  const tickvals = [];
  for (let value = FULL_SATURATION; value >= 0; value -= step) tickvals.push(value);
  return { range: [low - excess, high - excess], tickvals, gridcolor: "rgba(30, 60, 90, 0.14)" };
}

/** Name the levels of a stepped trace, and show them all. */
function levelAxis(levels) {
  const tickvals = Object.keys(levels).map(Number);
  const range = [tickvals[0] - 0.5, tickvals.at(-1) + 0.5];
  return { tickvals, ticktext: Object.values(levels), range, zeroline: false };
}
