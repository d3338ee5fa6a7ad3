// Fill the headlines, the settings and the table of nights of one history.

const SHEET_PX = 915; // a Letter sheet, less its margins and the footer
const LEAST_SETTINGS = 4; // lines on paper; the sheet shrinks rather than lose more
const STALE_DAYS = 7; // older settings may have changed since

/** Say which hours our AHI covers, and recount the machine's in them. */
function besideTheMachine(period) {
  const [scoredH, comparedH] = [period.hours("ahi"), period.hours("compared_ahi")];
  if (!scoredH) return "no flow is on record for these dates";
  const text = `in ${spell(scoredH)} h of flow`;
  if (!comparedH) return text;
  const theirs = spell(period.mean("compared_device_ahi"));
  if (scoredH - comparedH < DATA.same_h) return `${text}, where the machine's, recounted, is ${theirs}`;
  const ours = spell(period.mean("compared_ahi"));
  return `${text}; in the ${spell(comparedH)} h that both cover, ours is ${ours} and the machine's, recounted, ${theirs}`;
}

function fillHeadlines(list, period) {
  const { adherent, recorded, days, used } = period;
  const over = (key) => `over ${plural(period.count(key), "night")}${period.count(key) > 1 ? ", weighted by hours" : ""}`;
  const ofAll = days > recorded ? `; ${percent(adherent, days)} of all ${days} nights` : "";
  list.replaceChildren(...[
    [
      `Nights used ${DATA.adherent_h} hours or more`,
      recorded ? percent(adherent, recorded) : "-", "",
      `${adherent} of ${plural(recorded, "night")} on record${ofAll}`,
    ],
    ["Average usage", spell(period.usage), "h", `over ${plural(used, "night")} used`],
    ["Machine's AHI", spell(period.mean("device_ahi")), "per hour", over("device_ahi")],
    ["95% leak", spell(period.mean("leak_p95_l_min")), "L/min", over("leak_p95_l_min")],
    ["Our AHI", spell(period.mean("ahi")), "per hour", besideTheMachine(period)],
  ].map(([name, value, unit, note]) => element(
    "div", {}, element("dt", {}, name),
    element("dd", {}, element("b", {}, value), value === "-" ? "" : ` ${unit}`),
    element("dd", { className: "note" }, note),
  )));
}

const numberCell = (text, more = "") => element("td", { className: `number ${more}` }, text);

const ofMachine = (run, text) => run.machine ? `${run.machine}: ${text}` : text;

/** Give the last settings of each machine used in a period, or else the last before it. */
function fillCurrent(holder, runs, { from, to: date }) {
  const begun = runs.filter((run) => run.rows[0].date <= date);
  const inUse = begun.filter((run) => run.rows.at(-1).date >= from);
  const latest = new Map((inUse.length ? inUse : begun).map((run) => [run.machine, run]));
  const lines = [...latest.values()].map((run) => {
    const { date: seen, comfort } = run.rows.findLast((row) => row.date <= date);
    return ofMachine(run, [
      `${run.settings} (unchanged since ${run.rows[0].date})`,
      comfort,
      seen < shifted(date, -STALE_DAYS) && `Last on record on ${seen}`,
    ].filter(Boolean).join(". ") + ".");
  });
  if (!lines.length) lines.push("No settings are on record for these dates.");
  holder.replaceChildren(...lines.map((line) => element("p", {}, line)));
}

/** Give each run of settings a line, the latest first; on paper, as many as fit. */
function fillSettings(holder, runs, { from, to }) {
  const shown = runs.filter((run) => between(run.rows, from, to).length);
  const oldest = (run) => shown.find(({ machine }) => machine === run.machine) === run;
  const lines = shown.map((run) => {
    const rows = between(run.rows, from, to);
    const figures = figuresOf(rows);
    // A machine's oldest line gives all its settings, for the later changes to build on.
    const isNew = run.change && run.rows[0].date >= from;
    const whole = run.settings + (isNew ? ` (${run.change})` : "");
    const text = ofMachine(run, oldest(run) ? whole : run.change);
    const dates = element("span", { className: "when" }, dateRange(rows[0].date, rows.at(-1).date));
    return element(
      "tr", { title: run.settings }, element("td", {}, dates, " ", text),
      numberCell(figures.used), numberCell(spell(figures.usage), "wide"),
      numberCell(spell(figures.mean("device_ahi"))), numberCell(spell(figures.mean("leak_p95_l_min"))),
    );
  });
  const body = holder.querySelector("tbody");
  holder.hidden = !lines.length;
  body.replaceChildren(...lines.reverse());
  const help = holder.querySelector(".help");
  help.textContent = "";
  const sheet = holder.closest(".machine");
  sheet.style.zoom = 1;
  if (!onPaper()) return;
  while (body.rows.length > LEAST_SETTINGS && sheet.offsetHeight > SHEET_PX) {
    body.deleteRow(-1);
    help.textContent = `Not listed: ${plural(lines.length - body.rows.length, "earlier setting")}.`;
  }
  sheet.style.zoom = Math.min(SHEET_PX / sheet.offsetHeight, 1);
}

/** Show the lines of nights between two dates, and cut each folded run to them. */
function fillNights(table, { from, to }) {
  for (const line of table.tBodies[0].rows) {
    const [first, last] = [later(line.dataset.first, from), earlier(line.dataset.last, to)];
    line.hidden = first > last;
    if (line.matches(".unused") && !line.hidden) {
      const count = first < last ? ` (${daysFrom(first, last)} nights)` : "";
      line.querySelector("span").textContent = dateRange(first, last) + count;
    }
  }
}

/** Let a click on a heading sort the nights; those without the figure come last. */
function makeSortable(table) {
  const lines = [...table.tBodies[0].rows];
  table.tHead.addEventListener("click", ({ target }) => {
    if (!target.dataset.key) return;
    const heading = target.parentElement;
    const sign = heading.getAttribute("aria-sort") === "descending" ? 1 : -1;
    table.querySelector("[aria-sort]").removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const value = (line) => target.dataset.key === "date"
      ? Date.parse(line.dataset.first)
      : parseFloat(line.cells[heading.cellIndex]?.textContent);
    const order = (a, b) => isNaN(value(a)) - isNaN(value(b)) || sign * (value(a) - value(b)) || 0;
    table.tBodies[0].append(...[...lines].sort(order));
  });
}
