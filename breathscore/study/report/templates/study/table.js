// Write a review as a table, and read one back. The command reads the same
// table in review_table.py, and checks it by the same rules.

const SAVED_COLUMNS = [
  "onset_s", "duration_s", "label", "channel", "source", "review",
  "automatic_onset_s", "automatic_duration_s", "automatic_label", "recording", "scored_h",
];
const NEEDED_COLUMNS = ["onset_s", "duration_s", "label", "review"];
const SEPARATORS = [",", ";", "\t"]; // a spreadsheet may have saved the table again
const REVIEW_WORDS = ["not_reviewed", "accepted", "changed", "accepted_candidate", "added", "rejected"];
const FIXED_LABELS = ["arousal", "signal_lost"];
const MARK_PREFIX = "r-"; // so that no spreadsheet takes the recording's mark for a number
const MAX_TABLE_MB = 20;

/** A fault in a table, in words for the user. */
class TableError extends Error {}

/** Hand the table to the browser, and return its file name. */
function saveTable(events) {
  const rows = events.filter((event) => isKept(event) || (isRejected(event) && event.origin)).map(savedRow);
  const text = [SAVED_COLUMNS, ...rows].map((row) => `${row.map(csvCell).join(",")}\r\n`).join("");
  const page = decodeURIComponent(location.pathname.split("/").at(-1));
  const download = `${page.replace(/\.html?$/i, "")}.reviewed.csv`;
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  element("a", { href, download }).click();
  return download;
}

function savedRow(event) {
  const { origin } = event;
  const [mark] = REVIEW.traces;
  return [
    event.onset, event.duration,
    isRejected(event) ? "rejected" : event.label, // so that no program counts it
    event.channel,
    ["device", "reference"].includes(event.source) ? event.source : "reviewed",
    reviewWord(event),
    origin?.onset, origin?.duration, origin?.label,
    mark && MARK_PREFIX + mark,
    REVIEW.hours,
  ];
}

function reviewWord(event) {
  if (isRejected(event)) return "rejected";
  if (event.source === "added") return "added";
  if (event.source === "candidate") return "accepted_candidate";
  if (event.resized || event.wasKind) return "changed";
  return event.verdict ?? "not_reviewed";
}

/** Spell a cell as tables.py does: text that a spreadsheet would run gets a '. */
function csvCell(value) {
  if (typeof value !== "string") return String(value ?? "");
  const text = /^\s*[=+\-@]/.test(value) ? `'${value}` : value;
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/**
 * Read a saved table, or throw a TableError. Each of its `decisions` has a
 * label, onset, duration and channel, a review `word`, and perhaps an `origin`.
 */
async function readTable(file) {
  if (file.size > MAX_TABLE_MB * 1e6) throw new TableError(`it is over the limit of ${MAX_TABLE_MB} MB`);
  const lines = (await fileText(file)).split(/\r\n|\n|\r/);
  const { first, separator, headings } = findHeader(lines);
  const table = { decisions: [], recording: "", hours: null };
  lines.forEach((line, place) => {
    const cells = splitCells(line, separator);
    if (place < first || !cells.some(Boolean)) return;
    const row = new TableRow(place + 1, headings, cells);
    if (!FIXED_LABELS.includes(row.text("label").toLowerCase())) table.decisions.push(row.decision());
    table.recording ||= row.text("recording").slice(MARK_PREFIX.length);
    if (row.text("scored_h")) table.hours = row.number("scored_h");
  });
  return table;
}

/** Decode a file; a spreadsheet's "Unicode text" is UTF-16. */
async function fileText(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = { 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]] ?? "utf-8";
  return new TextDecoder(encoding).decode(bytes);
}

function findHeader(lines) {
  for (const [place, line] of lines.entries()) {
    for (const separator of SEPARATORS) {
      const headings = splitCells(line.toLowerCase(), separator);
      if (NEEDED_COLUMNS.every((name) => headings.includes(name))) return { first: place + 1, separator, headings };
    }
  }
  throw new TableError(`it is no saved review, which has the columns ${NEEDED_COLUMNS.join(", ")}`);
}

function splitCells(line, separator) {
  const cells = [""];
  let quoted = false;
  for (let at = 0; at < line.length; at++) {
    const letter = line[at];
    if (letter === '"' && quoted && line[at + 1] === '"') cells[cells.length - 1] += line[++at];
    else if (letter === '"') quoted = !quoted;
    else if (letter === separator && !quoted) cells.push("");
    else cells[cells.length - 1] += letter;
  }
  return cells.map((cell) => cell.trim());
}

class TableRow {
  constructor(line, headings, cells) {
    Object.assign(this, { line, headings, cells });
    if (cells.slice(headings.length).some(Boolean)) this.refuse("there are more values than columns");
  }

  refuse(cause) { throw new TableError(`line ${this.line}: ${cause}`); }

  text(heading) { return this.cells[this.headings.indexOf(heading)] ?? ""; }

  number(heading) {
    const text = this.text(heading).replace(",", ".");
    if (!text || !Number.isFinite(+text)) this.refuse(`the ${heading} is not a number`);
    return +text;
  }

  oneOf(heading, words) {
    const word = this.text(heading).toLowerCase();
    if (!words.includes(word)) this.refuse(`the ${heading} must be one of ${words.join(", ")}`);
    return word;
  }

  /** Read an event from the columns of times that begin with `prefix`. */
  outline(prefix, labelColumn) {
    const duration = this.number(`${prefix}duration_s`);
    if (duration < 0) this.refuse(`the ${prefix}duration_s is negative`);
    const label = this.oneOf(labelColumn, Object.keys(REVIEW.countedAs));
    return { label, onset: this.number(`${prefix}onset_s`), duration };
  }

  decision() {
    const word = this.oneOf("review", REVIEW_WORDS);
    const origin = this.text("automatic_label") ? this.outline("automatic_", "automatic_label") : null;
    return {
      ...this.outline("", word === "rejected" && origin ? "automatic_label" : "label"),
      channel: this.text("channel").replace(/^'/, ""),
      source: this.text("source"),
      word,
      origin,
    };
  }
}
