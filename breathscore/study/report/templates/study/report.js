// Show where a review stands: in its panel, the headlines and the table.

const PANEL_FIGURES = {
  apnea_index: "Apneas /h", hypopnea_index: "Hypopneas /h",
  "rem.ahi": "AHI in REM", "nrem.ahi": "in non-REM",
  odi3: "ODI 3", odi4: "ODI 4",
};
const AGREEMENT = "Agreement (F1)"; // a headline that edits do not bring up to date

function showStatus(text, trouble = false) {
  Object.assign(byId("status"), { textContent: text, className: trouble ? "trouble" : "" });
}

/** `edited` tells whether the events differ from those that the page came with. */
function reportReview(events, indices, edited) {
  const reviewed = edited || Boolean(REVIEW.savedAs);
  document.documentElement.classList.toggle("edited", edited);
  document.documentElement.classList.toggle("reviewed", reviewed);
  reportIndices(indices);
  reviseHeadlines(indices, reviewed);
  reviseCounts(events, edited, reviewed);
  byId("progress").textContent = progressText(events);
  const severity = indices.ahi === null ? "" : `: ${rangeText(indices, severityOf)} by the AHI`;
  byId("reviewed").textContent = reviewed ? `Reviewed scoring${severity}. ${progressText(events)}` : "";
}

function progressText(events) {
  const offered = events.filter((e) => e.kind.breathing && isEditable(e) && e.source !== "added").length;
  const unreviewed = events.filter(isUnreviewed).length;
  const added = events.filter((event) => event.source === "added" && isScored(event)).length;
  const doubled = events.filter((event) => event.doubled).length;
  return [
    offered && `${offered - unreviewed} of ${offered} breathing events reviewed.`,
    added && `${plural(added, "event")} added.`,
    doubled && `${doubled} overlap, and each is counted.`,
  ].filter(Boolean).join(" ");
}

/** Mark what an edit makes untrue, so that the styles can leave it out. */
function markOutdated() {
  document.querySelector(`[data-headline="${AGREEMENT}"]`)?.classList.add("outdated");
  for (const item of document.querySelectorAll(".warnings li")) {
    if (REVIEW.outdated.some((text) => item.textContent.includes(text))) item.classList.add("outdated");
  }
}

/** Spell both ends of the AHI's range, or one if they are spelled alike. */
function rangeText({ ahi, ahi_upper: upper }, spell) {
  return [...new Set([spell(ahi), spell(upper ?? ahi)])].join(" to ");
}

function reportIndices(indices) {
  byId("live-ahi").replaceChildren("AHI ", ...(indices.ahi === null ? ["not measured"] : [
    element("b", {}, rangeText(indices, fixed)),
    element("small", { className: "wide" }, ` ${rangeText(indices, severityOf)}`),
  ]));
  byId("live").replaceChildren(...Object.entries(PANEL_FIGURES)
    .filter(([key]) => indices[key] !== null)
    .map(([key, name]) =>
      element("div", {}, element("dt", {}, name), element("dd", {}, fixed(indices[key])))));
}

/** Put reviewed values in the headlines. The screen also gives each one's value before. */
function reviseHeadlines(indices, reviewed) {
  for (const [key, { headline, value }] of Object.entries(REVIEW.figures)) {
    const card = document.querySelector(`[data-headline="${headline}"]`);
    if (!card || value === null) continue;
    card.initial ??= card.cloneNode(true);
    const height = card.offsetHeight;
    card.replaceChildren(...card.initial.cloneNode(true).children);
    if (key === "ahi_upper") reviseRange(card, indices, reviewed);
    const changed = indices[key] === null || Math.abs(indices[key] - value) > 1e-9;
    card.classList.toggle("revised", changed);
    if (!changed) continue;
    // A card that shrank would move the chart under the pointer.
    card.style.setProperty("--height", `${height}px`);
    card.querySelector(".note")?.classList.add("paper-only");
    if (indices[key] === null) {
      card.querySelector("dd").replaceChildren("not measured");
      card.querySelector(".note").textContent = "a desaturation was added or resized";
    } else {
      card.querySelector("b").textContent = fixed(indices[key]);
    }
    card.append(element("dd", { className: "note screen-only" }, `reviewed; ${fixed(value)} before`));
  }
}

/** Spell the range anew. Once every candidate is decided, it is not printed. */
function reviseRange(card, indices, reviewed) {
  card.querySelector(".note").textContent =
    `the range is ${fixed(indices.ahi)} to ${fixed(indices.ahi_upper)}: ${rangeText(indices, severityOf)}`;
  card.classList.toggle("screen-only", reviewed && fixed(indices.ahi) === fixed(indices.ahi_upper));
}

/** Give the table of kinds a column for the review, and the lengths of its events. */
function reviseCounts(events, edited, reviewed) {
  for (const row of byId("counts")?.rows ?? []) {
    row.initial ??= row.cloneNode(true);
    row.replaceChildren(...row.initial.cloneNode(true).children);
    row.hidden = row.initial.hidden;
    row.classList.remove("screen-only");
    if (!reviewed) continue;
    const [, ...cells] = row.cells;
    const [median, longest] = cells.slice(-3); // the last cell is the meaning
    const counts = cells.slice(0, DATA.hasReference ? -4 : -3);
    for (const cell of counts) cell.classList.add("screen-only");
    const { label } = row.dataset;
    const kept = events.filter((event) => event.label === label && isKept(event) && !isIdle(event));
    const className = edited ? "number revised" : "number paper-cell";
    counts[0].after(label
      ? element("td", { className }, String(kept.length || "-"))
      : element("th", { className }, "After review"));
    if (!label) continue;
    row.hidden &&= !kept.length;
    row.classList.toggle("screen-only", !kept.length && !events.some((e) => e.label === label && isReference(e)));
    const lengths = ascending(kept.map(({ duration }) => duration));
    const middle = (lengths[(lengths.length - 1) >> 1] + lengths[lengths.length >> 1]) / 2;
    median.textContent = kept.length ? `${fixed(middle)} s` : "-";
    longest.textContent = kept.length ? `${fixed(lengths.at(-1))} s` : "-";
  }
}
