// Unpack the signals, and reduce them to what a screen can show.

const MISSING_CODE = -(2 ** 31);
const BLOCK = 64; // samples under one stored minimum and maximum
const POINTS_PER_PIXEL = 4; // with more samples than this, draw an envelope

/** Undo `pack` of traces.py. */
async function unpack(packed, step) {
  const text = atob(packed);
  const deflated = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) deflated[i] = text.charCodeAt(i);
  const stream = new Response(deflated).body
    .pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = planes.length / 4;
  const samples = new Float32Array(count);
  for (let i = 0, code = 0; i < count; i++) {
    const folded = planes[i] | planes[count + i] << 8
      | planes[2 * count + i] << 16 | planes[3 * count + i] << 24;
    code = (code + ((folded >>> 1) ^ -(folded & 1))) | 0;
    samples[i] = code === MISSING_CODE ? NaN : code * step;
  }
  return samples;
}

/** Give each piece of a trace its samples and its blocks' extremes. */
async function loadTrace(trace) {
  for (const piece of trace.pieces) {
    const samples = await unpack(piece.packed, trace.step);
    const blocks = Math.ceil(samples.length / BLOCK);
    const lows = new Float32Array(blocks).fill(Infinity);
    const highs = new Float32Array(blocks).fill(-Infinity);
    for (let i = 0; i < samples.length; i++) {
      const block = Math.floor(i / BLOCK);
      if (samples[i] < lows[block]) lows[block] = samples[i];
      if (samples[i] > highs[block]) highs[block] = samples[i];
    }
    const end = piece.start + samples.length / piece.rate;
    Object.assign(piece, { samples, lows, highs, end, packed: null });
  }
}

/** Return the lowest and highest of samples `first` to `last` - 1. */
function extremes(piece, first, last) {
  let low = Infinity;
  let high = -Infinity;
  for (let i = first; i < last;) {
    const whole = i % BLOCK === 0 && i + BLOCK <= last;
    const least = whole ? piece.lows[i / BLOCK] : piece.samples[i];
    const most = whole ? piece.highs[i / BLOCK] : piece.samples[i];
    if (least < low) low = least;
    if (most > high) high = most;
    i += whole ? BLOCK : 1;
  }
  return [low, high];
}

/** Return a trace's lowest and highest value in a stretch of time. */
function traceExtremes(trace, from, to) {
  const ranges = trace.pieces.map((p) => extremes(p, ...sampleRange(p, from, to)));
  return [
    Math.min(...ranges.map(([low]) => low)),
    Math.max(...ranges.map(([, high]) => high)),
  ];
}

/** Return the index range of a piece that covers a stretch of time. */
function sampleRange(piece, from, to) {
  const first = Math.floor((from - piece.start) * piece.rate);
  const last = Math.ceil((to - piece.start) * piece.rate) + 1;
  return [first, last].map((i) => clamp(i, 0, piece.samples.length));
}

/** Return the corners of a piece's samples as a line; null leaves a gap. */
function sampleLine(piece, first, last) {
  return Array.from(piece.samples.subarray(first, last), (value, i) =>
    Number.isNaN(value) ? null : [piece.start + (first + i) / piece.rate, value]);
}

/** Return the outline of the extremes of each `size` samples. */
function envelope(piece, first, last, size) {
  const corners = [];
  let floor = [];
  const close = () => {
    corners.push(...floor.reverse(), null);
    floor = [];
  };
  // Bins stay on the same samples while the view moves, or the line would flicker.
  for (let i = first - first % size; i < last; i += size) {
    const end = Math.min(i + size, piece.samples.length);
    const time = piece.start + (i + end - 1) / 2 / piece.rate;
    const [low, high] = extremes(piece, i, end);
    if (low <= high) {
      corners.push([time, high]);
      floor.push([time, low]);
    } else if (floor.length) close();
  }
  close();
  return corners;
}

/** Return what to draw: every sample, or each pixel's extremes. */
function visibleLine(trace, from, to, pixels) {
  const perPixel = (piece) => (to - from) * piece.rate / pixels;
  const dense = trace.pieces.some((p) => perPixel(p) > POINTS_PER_PIXEL);
  const corners = trace.pieces.flatMap((piece) => {
    const [first, last] = sampleRange(piece, from, to);
    if (first === last) return [];
    return dense
      ? envelope(piece, first, last, Math.ceil(perPixel(piece)))
      : [...sampleLine(piece, first, last), null];
  });
  return {
    x: corners.map((corner) => corner && corner[0]),
    y: corners.map((corner) => corner && corner[1]),
    fill: dense ? "toself" : "none",
  };
}

/** Return a trace's value at a time, or NaN. */
function valueAt(trace, time) {
  const piece = trace.pieces.find((p) => p.start <= time && time < p.end);
  if (!piece) return NaN;
  const nearest = Math.round((time - piece.start) * piece.rate);
  return piece.samples[Math.min(nearest, piece.samples.length - 1)];
}
