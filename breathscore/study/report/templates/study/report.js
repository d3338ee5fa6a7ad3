// Show where a review stands: in its panel, the headlines, the warnings and the tables.

const PANEL_FIGURES = {
  apnea_index: "Apneas /h", hypopnea_index: "Hypopneas /h",
  "rem.ahi": "AHI in REM", "nrem.ahi": "in non-REM",
  "supine.ahi": "AHI supine", "non_supine.ahi": "non-supine",
  odi3: "ODI 3", odi4: "ODI 4",
};
const PART_NAMES = { "": "All", rem: "REM", nrem: "Non-REM", supine: "Supine", non_supine: "Non-supine" };
const TOO_LITTLE_TIME = "the review leaves too little time for it";
const OLD_HOURS = "the numbers in the warnings above do not follow the excluded time until you score again with --reviewed";
const NO_AREA = "the review adds or resizes a desaturation, whose area is not measured";

// The cards at the top of the page, by label. They keep their places whatever is edited.
const TOP_CARDS = new Map([...document.querySelectorAll(".headlines > div")].map((card) => [card.dataset.headline, card]));

function showStatus(text, trouble = false) {
  Object.assign(byId("status"), { textContent: text, className: trouble ? "trouble" : "" });
}

/** `edited` tells whether the events differ from those that the page came with. */
function reportReview(events, { figures, notes, parts }, edited) {
  const reviewed = edited || Boolean(REVIEW.savedAs);
  document.documentElement.classList.toggle("edited", edited);
  document.documentElement.classList.toggle("reviewed", reviewed);
  reportIndices(figures);
  reviseHeadlines(figures, notes, edited, reviewed);
  reviseWarnings(events, figures, edited);
  tabulateIndices(parts);
  reviseCounts(events, edited, reviewed);
  byId("progress").textContent = progressText(events);
  const severity = figures.ahi === null ? "" : `: ${rangeText(figures, severityOf)} by the AHI`;
  byId("reviewed").textContent = reviewed ? `Reviewed scoring${severity}. ${progressText(events)}` : "";
  byId("stretches").textContent = stretchesText(events);
}

function progressText(events) {
  // An event needs no decision if it does not count, or if it is a candidate under one that does.
  const offered = events.filter((event) =>
    event.kind.breathing && isEditable(event) && event.source !== "added" && !event.idle && (event.verdict || !event.covered));
  const rejected = offered.filter(isRejected).length;
  const added = events.filter((event) => event.kind.breathing && event.source === "added" && isCounted(event)).length;
  const doubled = events.filter((event) => event.doubled).length;
  return [
    offered.length && `${offered.filter(({ verdict }) => verdict).length} of ${offered.length} breathing events reviewed.`,
    rejected && `${rejected} rejected.`,
    added && `${added} added.`,
    doubled && `${doubled} overlap, and each is counted.`,
  ].filter(Boolean).join(" ");
}

function stretchesText(events) {
  const stretches = events.filter((event) => isStretch(event) && isScored(event))
    .map(({ onset, end }) => `${timeText(onset)} to ${timeText(end)}`);
  return stretches.length ? `The reviewer excluded ${stretches.join(", ")}. That time is not scored, nor counted as sleep.` : "";
}

/** Spell both ends of the AHI's range, or one if they are spelled alike. */
function rangeText({ ahi, ahi_upper: upper }, spell) {
  return [...new Set([spell(ahi), spell(upper ?? ahi)])].join(" to ");
}

function reportIndices(figures) {
  byId("live-ahi").replaceChildren("AHI ", ...(figures.ahi === null ? ["not measured"] : [
    element("b", {}, rangeText(figures, fixed)),
    element("small", { className: "wide" }, ` ${rangeText(figures, severityOf)}`),
  ]));
  byId("live").replaceChildren(...Object.entries(PANEL_FIGURES)
    .filter(([key]) => Number.isFinite(figures[key]))
    .map(([key, name]) =>
      element("div", {}, element("dt", {}, name), element("dd", {}, fixed(figures[key])))));
}

const figureText = (value, decimals) => typeof value === "number" ? fixed(value, decimals) : value;

/** Write every headline anew: in its card at the top, among the further figures, or as not measured. */
function reviseHeadlines(figures, notes, edited, reviewed) {
  const [further, missing] = [[], []];
  const { ahi, ahi_upper: upper } = figures;
  const range = upper === null ? "" : `the range is ${fixed(ahi)} to ${fixed(upper)}: ${rangeText(figures, severityOf)}`;
  for (const [key, line] of Object.entries(REVIEW.lines)) {
    const value = edited && key in figures ? figures[key] : line.value;
    const note = { ...notes, ahi_upper: range }[key] ?? (reviewed ? line.reviewedNote : line.note);
    // Once every candidate is decided, the AHI has no range.
    const saysNothing = key === "ahi_upper" ? reviewed && upper === ahi : key === "excluded_min" && !value;
    const card = TOP_CARDS.get(line.label);
    card?.classList.toggle("screen-only", saysNothing || value === null);
    if (card) fillCard(card, line, value, note);
    if (saysNothing) continue;
    if (value === null) {
      const lost = key === "hypoxic_burden_pct_min_h" && figures.odi3 !== null ? NO_AREA : TOO_LITTLE_TIME;
      if (line.reason || line.value !== null) missing.push({ label: line.label, reason: line.reason || lost });
    } else if (!card && !(key in INDICES) && !key.endsWith(".ahi")) { // the table of indices has those
      further.push(fillCard(element("div", {}), line, value, note));
    }
  }
  byId("more").replaceChildren(...further);
  const reasons = [...new Set(missing.map(({ reason }) => reason))].map((reason) =>
    `${missing.filter((each) => each.reason === reason).map(({ label }) => label).join(", ")} (${reason})`);
  document.querySelector(".unmeasured")
    .replaceChildren(...(reasons.length ? [element("b", {}, "Not measured:"), ` ${reasons.join("; ")}.`] : []));
}

/** Put a figure in a card. On the screen, one that an edit has changed also gives its value before. */
function fillCard(card, { label, unit, decimals, value: given }, value, note) {
  const [text, before] = [value, given].map((each) => figureText(each, decimals) ?? "not measured");
  const changed = text !== before;
  // A card that shrank would move the chart under the pointer.
  card.style.setProperty("--height", `${card.offsetHeight}px`);
  card.dataset.headline = label;
  card.classList.toggle("revised", changed);
  card.replaceChildren(
    element("dt", {}, label),
    element("dd", {}, ...(value === null ? [text] : [element("b", {}, text), ` ${unit}`])),
    element("dd", { className: `note${changed ? " paper-only" : ""}` }, value === null ? "" : note),
    changed ? element("dd", { className: "note screen-only" }, `reviewed; ${before} before`) : "",
  );
  return card;
}

/** After an edit, replace the warnings that count events or hours. */
function reviseWarnings(events, { hours, excluded_min: excluded }, edited) {
  const recounted = REVIEW.doubts.flatMap(({ text, events: outlines }) => {
    const doubted = events.filter((event) => event.found && isCounted(event)
      && outlines.some((outline) => outline.label === event.label && sameEdges(outline, event.found)));
    return doubted.length ? [text.replace("{count}", doubted.length)] : [];
  });
  if (hours !== null && hours < LEAST_INDEX_H) recounted.push(REVIEW.roughWarning);
  const hasOtherHours = Math.abs(excluded - REVIEW.lines.excluded_min.value) > 1e-3;
  if (hasOtherHours && REVIEW.lastingWarnings.some((text) => /\d/.test(text))) recounted.unshift(OLD_HOURS);
  const warnings = edited ? [...REVIEW.lastingWarnings, ...recounted] : REVIEW.warnings;
  const box = byId("warnings");
  box.style.setProperty("--height", `${box.offsetHeight}px`);
  box.hidden = !warnings.length && !REVIEW.warnings.length;
  box.classList.toggle("screen-only", !warnings.length);
  box.firstElementChild.replaceChildren(...warnings.map((text) =>
    element("li", {}, element("b", {}, "Warning:"), ` ${text}`)));
}

/** Give each index with the events and hours behind it, for each part of the night. */
function tabulateIndices(parts) {
  const cell = (value, behind) => element("td", {}, ...(Number.isNaN(value)
    ? [element("b", {}, "-")]
    : [element("b", {}, fixed(asInJson(value))), " ", element("small", {}, behind && `(${behind})`)]));
  const row = (name, cells) => element("tr", {}, element("th", {}, name), ...cells);
  const [whole] = parts;
  const rows = Object.entries(INDICES)
    .filter(([key]) => whole.tallies[key].hours && (key !== "candidate_index" || whole.tallies[key].kept.length))
    .map(([key, { name }]) => row(name, parts.map(({ tallies }) => cell(tallies[key].index, tallyText(tallies[key])))));
  if (whole.ahi >= 0) rows.unshift(row("AHI", parts.map(({ ahi, name }) => cell(ahi, name ? "" : "sum of next two"))));
  const headings = parts.map(({ name, hours }) =>
    element("th", {}, `${PART_NAMES[name]} `, element("small", {}, hoursText(hours || 0))));
  byId("indices").tHead.replaceChildren(row("Events per hour", headings));
  byId("indices").tBodies[0].replaceChildren(...rows);
}

/** Count the events that are in the result, in the table of kinds, and give their lengths. */
function reviseCounts(events, edited, reviewed) {
  for (const row of byId("counts")?.rows ?? []) {
    row.initial ??= row.cloneNode(true);
    row.replaceChildren(...row.initial.cloneNode(true).children);
    const { label } = row.dataset;
    const [, ...cells] = row.cells;
    const [middle, longest] = cells.slice(-3); // the last cell is the meaning
    const counts = cells.slice(0, -3);
    const ofKind = events.filter((event) => event.label === label);
    const kept = ofKind.filter(isCounted);
    const theirs = ofKind.filter((event) => isReference(event) && !event.idle);
    const referenceCell = DATA.hasReference ? counts.pop() : null;
    if (reviewed) {
      for (const cell of counts) cell.classList.add("screen-only");
      const className = edited ? "number revised" : "number paper-cell";
      counts[0].after(element(label ? "td" : "th", { className }, label ? String(kept.length || "-") : "After review"));
    }
    if (!label) continue;
    if (referenceCell) referenceCell.textContent = theirs.length || "-";
    row.hidden = row.initial.hidden && !kept.length;
    row.classList.toggle("screen-only", reviewed && !kept.length && !theirs.length);
    const lengths = kept.map(({ duration }) => duration);
    middle.textContent = kept.length ? lengthText(median(lengths)) : "-";
    longest.textContent = kept.length ? lengthText(ascending(lengths).at(-1)) : "-";
  }
}
