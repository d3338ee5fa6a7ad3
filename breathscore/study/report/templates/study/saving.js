// Save a review as an events table that `compare` and `--reference` read.

const SAVED_COLUMNS = ["onset_s", "duration_s", "label", "channel", "source", "review"];

/** Hand the table to the browser, and return its file name. */
function saveEvents(events) {
  const rows = events
    .filter(isKept)
    .map((event) => [
      event.onset, event.duration, event.label, event.channel,
      event.source === "device" ? event.source : "reviewed", reviewWord(event),
    ]);
  const text = [SAVED_COLUMNS, ...rows].map((row) => `${row.map(csvCell)}\r\n`).join("");
  const page = decodeURIComponent(location.pathname.split("/").at(-1));
  const download = `${page.replace(/\.html?$/i, "")}.reviewed.csv`;
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  element("a", { href, download }).click();
  return download;
}

function reviewWord(event) {
  if (event.source === "added") return "added";
  if (event.source === "candidate") return "accepted_candidate";
  if (event.resized || event.wasKind) return "changed";
  return event.verdict ?? "not_reviewed";
}

/** Spell a cell as tables.py does: text that a spreadsheet would run gets a '. */
function csvCell(value) {
  if (typeof value === "number") return String(value);
  const text = /^\s*[=+\-@]/.test(value) ? `'${value}` : value;
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
