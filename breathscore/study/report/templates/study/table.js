// Write a review as a table, and read one back. The command reads the same
// table in review_table.py, and checks it by the same rules.

const SAVED_COLUMNS = [
  "onset_s", "duration_s", "label", "channel", "source", "review",
  "automatic_onset_s", "automatic_duration_s", "automatic_label", "recording", "scored_h", "uncounted_label",
];
const NEEDED_COLUMNS = ["onset_s", "duration_s", "label", "review"];
const SEPARATORS = [",", ";", "\t"]; // a spreadsheet may have saved the table again
// What each word of the review column says of an event: its source, and its verdict.
const REVIEW_WORDS = {
  not_reviewed: ["detected", null],
  accepted: ["detected", "accepted"],
  changed: ["detected", "accepted"],
  rejected: ["detected", "rejected"],
  undecided_candidate: ["candidate", null],
  accepted_candidate: ["candidate", "accepted"],
  added: ["added", "accepted"],
  removed: ["added", "rejected"],
};
const FIXED_LABELS = ["arousal", "signal_lost"];
const DIGEST_PREFIX = "r-"; // so that no spreadsheet takes the recording's digest for a number
const MAX_TABLE_MB = 20;

/** A fault in a table, in words for the user. */
class TableError extends Error {}

/** Hand the table to the browser, and return its file name. */
function saveTable(events, hours) {
  const rows = events.filter((event) => isKept(event) || isDecided(event)).map((event) => savedRow(event, hours));
  const text = [SAVED_COLUMNS, ...rows].map((row) => `${row.map(csvCell).join(",")}\r\n`).join("");
  const page = decodeURIComponent(location.pathname.split("/").at(-1));
  const download = `${page.replace(/\.html?$/i, "")}.reviewed.csv`;
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  element("a", { href, download }).click();
  return download;
}

function savedRow(event, hours) {
  const { origin } = event;
  const [digest] = REVIEW.traces;
  // An event that does not stand gives up its label, so that no program counts it.
  const standIn = isRejected(event) ? "rejected" : event.source;
  return [
    event.onset, event.duration,
    isKept(event) ? event.label : standIn,
    event.channel,
    ["device", "reference"].includes(event.source) ? event.source : "reviewed",
    reviewWord(event),
    origin?.onset, origin?.duration, origin?.label,
    digest && DIGEST_PREFIX + digest,
    hours,
    isKept(event) ? "" : event.label,
  ];
}

function reviewWord(event) {
  if (event.source === "added") return isRejected(event) ? "removed" : "added";
  if (isRejected(event)) return "rejected";
  if (event.source === "candidate") return event.verdict ? "accepted_candidate" : "undecided_candidate";
  if (event.resized || event.wasKind) return "changed";
  return event.verdict ?? "not_reviewed";
}

/** Spell a cell as tables.py does: text that a spreadsheet would run gets a '. */
function csvCell(value) {
  if (typeof value !== "string") return String(value ?? "");
  const text = /^\s*[=+\-@]/.test(value) ? `'${value}` : value;
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Read a saved table's `decisions`, `recording` and `hours`, or throw a TableError. */
async function readTable(file) {
  if (file.size > MAX_TABLE_MB * 1e6) throw new TableError(`it is over the limit of ${MAX_TABLE_MB} MB`);
  const lines = (await fileText(file)).split(/\r\n|\n|\r/);
  const { first, separator, headings } = findHeader(lines);
  const table = { decisions: [], recording: "", hours: null };
  for (const { line, cells } of splitRows(lines.slice(first).join("\n"), separator)) {
    if (!cells.some(Boolean)) continue;
    const row = new TableRow(first + line, headings, cells);
    if (!FIXED_LABELS.includes(row.text("label").toLowerCase())) table.decisions.push(row.decision());
    table.recording ||= row.text("recording").slice(DIGEST_PREFIX.length);
    if (row.text("scored_h")) table.hours = row.number("scored_h");
  }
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
      const [{ cells: headings }] = splitRows(line.toLowerCase(), separator);
      if (NEEDED_COLUMNS.every((name) => headings.includes(name))) return { first: place + 1, separator, headings };
    }
  }
  throw new TableError(`it is no saved review, which has the columns ${NEEDED_COLUMNS.join(", ")}`);
}

/** Return each row's `cells`, and the `line` on which it begins. A cell in quotes may hold line ends. */
function splitRows(text, separator) {
  const cellAndEnd = new RegExp(` *(?:"([^"]*(?:""[^"]*)*)" *|([^${separator}\\n]*))([${separator}\\n])`, "g");
  const rows = [{ line: 1, cells: [] }];
  let line = 1;
  for (const [whole, quoted, bare, end] of `${text}\n`.matchAll(cellAndEnd)) {
    rows.at(-1).cells.push((quoted?.replaceAll('""', '"') ?? bare).trim());
    line += whole.split("\n").length - 1;
    if (end === "\n") rows.push({ line, cells: [] });
  }
  return rows;
}

class TableRow {
  constructor(line, headings, cells) {
    Object.assign(this, { line, headings, cells });
    if (cells.slice(headings.length).some(Boolean)) this.refuse("there are more values than columns");
  }

  refuse(cause) { throw new TableError(`line ${this.line}: ${cause}`); }

  text(heading) { return this.cells[this.headings.indexOf(heading)] ?? ""; }

  number(heading) {
    const text = this.text(heading).normalize("NFKC").replace(",", ".");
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
    const word = this.oneOf("review", Object.keys(REVIEW_WORDS));
    const origin = this.text("automatic_label") ? this.outline("automatic_", "automatic_label") : null;
    // A table of version 1.2 gives only the automatic label of a rejected event.
    const usual = word === "rejected" && origin ? "automatic_label" : "label";
    const outline = this.outline("", this.text("uncounted_label") ? "uncounted_label" : usual);
    const channel = this.text("channel").replace(/^'/, "");
    return decisionOf({ ...outline, channel, source: this.text("source"), word, origin });
  }
}

/** Return the decision that a row stands for. */
function decisionOf({ word, ...row }) {
  const [source, verdict] = REVIEW_WORDS[word];
  return { ...row, source: isReference(row) ? row.source : source, verdict, changed: word === "changed" };
}
