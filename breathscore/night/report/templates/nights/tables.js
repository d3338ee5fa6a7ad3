// Fill the headlines and the tables of one history.

const SHEET_PX = 915; // a Letter sheet, less its margins and the footer
const STALE_DAYS = 7; // older settings may have changed since
const percent = (part, whole) => `${fixed(100 * part / whole, 0)}%`;

/** Spell a number of nights. A night with no record is not known to be unused. */
function ofDays(part, { days, recorded }) {
  if (!recorded) return "-";
  return `${part} of ${recorded} ${recorded < days ? "on record" : `(${percent(part, days)})`}`;
}

/** Make a cell for a figure, which says so if only some nights have it. */
const meanOf = (key, decimals) => (period) => {
  const nights = period.count(key);
  const isPartial = nights && nights < period.used;
  return spell(period.mean(key), decimals) + (isPartial ? ` (${plural(nights, "night")})` : "");
};

/** Make a cell for a part of a figure. If fewer nights have it, give the whole on those. */
const partOf = (whole, key) => (period) => {
  const nights = period.count(key);
  const part = spell(period.mean(key));
  if (!nights || nights === period.count(whole)) return part;
  return `${part} of ${spell(period.nightsWith(key).mean(whole))} (${plural(nights, "night")})`;
};

/** Make a cell for a figure, with the hours that it covers. */
const withHours = (key) => (period) =>
  period.count(key) ? `${spell(period.mean(key))} (${spell(period.hours(key))} h)` : "-";

// Without the machine's marks there is nothing to compare, and ours stands alone.
const ourAhi = (period) => withHours(period.count("compared_ahi") ? "compared_ahi" : "ahi")(period);

// A line's name, its cell for a period, and its style.
const SHEET = [
  ["Machine's AHI, per hour", meanOf("device_ahi"), "main"],
  ["All apneas", partOf("device_ahi", "device_apnea_index"), "part"],
  ["Obstructive apneas", partOf("device_apnea_index", "device_obstructive_apnea_index"), "part inner"],
  ["Central apneas", partOf("device_apnea_index", "device_central_apnea_index"), "part inner"],
  ["Hypopneas", partOf("device_ahi", "device_hypopnea_index"), "part"],
  [`Nights used ${DATA.adherent_h} h or more`, (p) => ofDays(p.adherent, p), "main"],
  ["Nights used at all", (p) => ofDays(p.used, p)],
  ["Nights with no record", (p) => p.days > p.recorded ? `${p.days - p.recorded} of ${p.days}` : "-"],
  ["Hours per night used", (p) => spell(p.usage)],
  ["Median leak, L/min", meanOf("leak_l_min")],
  ["95% leak, L/min", meanOf("leak_p95_l_min")],
  ["95% IPAP, cmH2O", meanOf("set_pressure_p95_cmh2o")],
  ["95% EPAP, cmH2O", meanOf("epap_p95_cmh2o")],
  ["Effort-related arousals, per hour", meanOf("device_rera_index")],
  ["95% flow limitation, 0 to 1", meanOf("flow_limitation_p95", 2)],
  ["Oxygen dips from any peak, per hour", withHours("odi3")],
  ["Oxygen dips from baseline, per hour", withHours("odi3_baseline")],
  ["AHI that breathscore found", ourAhi],
  ["Machine's AHI in the same hours", withHours("compared_device_ahi")],
];

/** Say which hours our AHI covers, and give the machine's in them. */
function besideTheMachine(period) {
  const [scoredH, comparedH] = [period.hours("ahi"), period.hours("compared_ahi")];
  if (!scoredH) return "no flow is on record for these dates";
  const text = `in ${spell(scoredH)} h of flow`;
  if (!comparedH) return text;
  const theirs = spell(period.mean("compared_device_ahi"));
  if (scoredH - comparedH < DATA.same_h) return `${text}, where the machine's is ${theirs}`;
  const ours = spell(period.mean("compared_ahi"));
  return `${text}; in the ${spell(comparedH)} h that both cover, ours is ${ours} and the machine's ${theirs}`;
}

function fillHeadlines(list, period) {
  const { adherent, recorded, days, used } = period;
  const over = (key) => `over ${plural(period.count(key), "night")}`;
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

/** Fill the doctor's table, leaving out the lines that have no figure. */
function fillSheet(table, periods) {
  table.querySelectorAll("thead small").forEach((small, place) => {
    const { from, to, days } = periods[place];
    small.textContent = days ? `${from} to\n${to}` : "no record";
  });
  table.tBodies[0].replaceChildren(...SHEET.flatMap(([name, cell, className = ""]) => {
    const cells = periods.map(cell);
    if (className !== "main" && cells.every((text) => text === "-")) return [];
    return [element("tr", { className }, element("th", {}, name), ...cells.map((text) => numberCell(text)))];
  }));
}

const ofMachine = (run, text) => run.machine ? `${run.machine}: ${text}` : text;

/** Give the last settings of each machine used in a period, or else the last before it. */
function fillCurrent(holder, runs, { from, to: date }) {
  const begun = runs.filter((run) => run.rows[0].date <= date);
  const inUse = begun.filter((run) => run.rows.at(-1).date >= from);
  const latest = new Map((inUse.length ? inUse : begun).map((run) => [run.machine, run]));
  const lines = [...latest.values()].map((run) => {
    const seen = run.rows.findLast((row) => row.date <= date).date;
    return ofMachine(run, [
      `${run.settings} (since ${run.rows[0].date})`,
      run.comfort,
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
  while (onPaper() && body.rows.length > 1 && holder.parentElement.offsetHeight > SHEET_PX) {
    body.deleteRow(-1);
    help.textContent = `Not listed: ${plural(lines.length - body.rows.length, "earlier setting")}.`;
  }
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
