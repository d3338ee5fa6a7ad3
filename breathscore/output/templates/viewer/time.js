// Spell times: by the clock where it is known, else from the start.

const MINUTE = 60;
const HOUR = 3600;
const DAY = 86400;
const TICK_STEPS = [
  0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30,
  ...[1, 2, 5, 10, 15, 30].map((minutes) => minutes * MINUTE),
  ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR),
];
const HAS_CLOCK = DATA.clock !== null;
const FIRST_S = Math.min(...DATA.traces.map(({ pieces }) => pieces[0].start));
// A log stamped with epoch seconds is counted from its first line instead.
const OFFSET_S = DATA.clock ?? (FIRST_S > DAY ? -FIRST_S : 0);

/** Spell a time, with as many digits as `precision` seconds needs. */
function timeText(time, precision = 1) {
  const tenths = Math.round((time + OFFSET_S) * 10);
  const seconds = Math.floor(Math.abs(tenths) / 10);
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  const hours = Math.floor(seconds / HOUR);
  const sign = tenths < 0 ? "-" : "";
  let text = HAS_CLOCK ? two(hours % 24) : sign + hours;
  text += `:${two(seconds % HOUR / MINUTE)}`;
  if (!HAS_CLOCK || precision < MINUTE) text += `:${two(seconds % MINUTE)}`;
  return precision < 1 ? `${text}.${Math.abs(tenths) % 10}` : text;
}

/** Spell a length of time in the units that suit it. */
function lengthText(seconds) {
  if (seconds < 2 * MINUTE) return `${fixed(seconds)} s`;
  if (seconds < HOUR) return `${fixed(seconds / MINUTE)} min`;
  const minutes = Math.round(seconds / MINUTE);
  return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** Return at most `most` round times between two others, with labels. */
function timeTicks(from, to, most) {
  const least = (to - from) / Math.max(most, 1);
  const step = TICK_STEPS.find((size) => size >= least)
    ?? Math.ceil(least / DAY) * DAY;
  const tickvals = [];
  for (let n = Math.ceil((from + OFFSET_S) / step); ; n++) {
    if (n * step - OFFSET_S > to) break;
    tickvals.push(n * step - OFFSET_S);
  }
  return { tickvals, ticktext: tickvals.map((time) => timeText(time, step)) };
}

/** Say when a recording was made, and how long it is. */
function periodText([start, end]) {
  const length = lengthText(end - start);
  if (!HAS_CLOCK) return `${length}; times count from the start (h:min:s)`;
  const day = new Date((DATA.clock + start) * 1000);
  const date = day.toLocaleDateString("en-GB", { dateStyle: "full", timeZone: "UTC" });
  // 1 January 1985 and earlier is what files without a date hold.
  const dated = day >= Date.UTC(1985, 0, 2);
  const [from, to] = [start, end].map((time) => timeText(time, MINUTE));
  return `${dated ? `${date}, ` : ""}${from} to ${to} (${length})`;
}
