// Show where a review stands: in its panel, the headlines and the table.

const PANEL_FIGURES = {
  apnea_index: "Apneas /h", hypopnea_index: "Hypopneas /h",
  "rem.ahi": "AHI in REM", "nrem.ahi": "in non-REM",
  odi3: "ODI 3", odi4: "ODI 4",
};

function showStatus(text, trouble = false) {
  Object.assign(byId("status"), { textContent: text, className: trouble ? "trouble" : "" });
}

function reportReview(events, indices, edited) {
  reportIndices(indices);
  reviseHeadlines(indices);
  reviseCounts(events, edited);
  const wanted = events.filter((e) => e.kind.breathing && isEditable(e) && e.source !== "added");
  const seen = wanted.filter((event) => event.verdict || event.covered).length;
  const added = events.filter((event) => event.source === "added" && isScored(event)).length;
  const doubled = events.filter((event) => event.doubled).length;
  const progress = [
    wanted.length && `${seen} of ${wanted.length} breathing events reviewed.`,
    added && `${plural(added, "event")} added.`,
    doubled && `${doubled} overlap, and each is counted.`,
  ].filter(Boolean).join(" ");
  byId("progress").textContent = progress;
  byId("reviewed").textContent = edited
    ? `${progress} Figures not marked as reviewed, and the warnings, are from the automatic scoring.`
    : "";
}

function reportIndices(indices) {
  const { ahi, ahi_upper: upper } = indices;
  const range = (spell) => [...new Set([ahi, upper ?? ahi].map((end) => spell(end)))].join(" to ");
  byId("live-ahi").replaceChildren("AHI ", ...(ahi === null ? ["not measured"] : [
    element("b", {}, range(fixed)),
    element("small", { className: "wide" }, ` ${range(severityOf)}`),
  ]));
  byId("live").replaceChildren(...Object.entries(PANEL_FIGURES)
    .filter(([key]) => indices[key] !== null)
    .map(([key, name]) =>
      element("div", {}, element("dt", {}, name), element("dd", {}, fixed(indices[key])))));
}

/** Put reviewed values in the headlines, each with its automatic one. */
function reviseHeadlines(indices) {
  const cards = [...document.querySelectorAll("[data-headline]")];
  for (const [key, { headline, value }] of Object.entries(REVIEW.figures)) {
    const card = cards.find(({ dataset }) => dataset.headline === headline);
    if (!card || value === null) continue;
    card.automatic ??= card.cloneNode(true);
    const height = card.offsetHeight;
    card.replaceChildren(...card.automatic.cloneNode(true).children);
    if (!card.classList.toggle("revised", Math.abs(indices[key] - value) > 1e-9)) continue;
    // A card that shrank would move the chart under the pointer.
    card.style.setProperty("--height", `${height}px`);
    card.querySelector("b").textContent = fixed(indices[key]);
    card.querySelector(".note")?.remove();
    card.append(element("dd", { className: "note" }, `reviewed; ${fixed(value)} before`));
  }
}

/** Give the table of kinds a column for the review, once there is one. */
function reviseCounts(events, edited) {
  for (const row of byId("counts")?.rows ?? []) {
    const { label } = row.dataset;
    const count = events.filter((event) => event.label === label && isKept(event)).length;
    row.unused ??= row.hidden;
    row.hidden = row.unused && !count;
    row.querySelector(".revised")?.remove();
    const text = label ? String(count || "-") : "After review";
    if (edited) row.cells[1].after(element(label ? "td" : "th", { className: "number revised" }, text));
  }
}
