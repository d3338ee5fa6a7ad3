// Fill each machine's section for the dates chosen, or for a doctor's sheet.

const SHEET_DAYS = [30, 90];
const SHEET_PX = 915; // a Letter sheet, less its margins and the footer
const STALE_DAYS = 7; // older settings may have changed since
const percent = (part, whole) => `${fixed(100 * part / whole, 0)}%`;
// A night with no record is not known to be unused.
const ofDays = (part, { days, recorded }) => !recorded ? "-"
  : `${part} of ${recorded} ${recorded < days ? "on record" : `(${percent(part, days)})`}`;
const meanOf = (key, decimals) => (period) => spell(period.mean(key), decimals);
// A line's name, its cell for a period, and its style.
const SHEET = [
  ["Machine's AHI, per hour", meanOf("device_ahi"), "main"],
  ["All apneas", meanOf("device_apnea_index"), "part"],
  ["Obstructive apneas", meanOf("device_obstructive_apnea_index"), "part"],
  ["Central apneas", meanOf("device_central_apnea_index"), "part"],
  ["Hypopneas", meanOf("device_hypopnea_index"), "part"],
  [`Nights used ${DATA.adherent_h} h or more`, (p) => ofDays(p.adherent, p), "main"],
  ["Nights used at all", (p) => ofDays(p.used, p), "part"],
  ["Nights with no record", (p) => p.days > p.recorded ? `${p.days - p.recorded} of ${p.days}` : "-", "part"],
  ["Hours per night used", (p) => spell(p.usage), "part"],
  ["Median leak, L/min", meanOf("leak_l_min")],
  ["95% leak, L/min", meanOf("leak_p95_l_min")],
  ["95% IPAP, cmH2O", meanOf("set_pressure_p95_cmh2o")],
  ["95% EPAP, cmH2O", meanOf("epap_p95_cmh2o")],
  ["Effort-related arousals, per hour", meanOf("device_rera_index")],
  ["95% flow limitation, 0 to 1", (p) => withNights(p, "flow_limitation_p95", 2)],
  ["Oxygen dips of 3 points from any peak, per hour", (p) => withNights(p, "odi3")],
  ["From the usual level", (p) => withNights(p, "odi3_baseline"), "part"],
  ["AHI that breathscore found", (p) => withNights(p, "ahi")],
  ["The machine's, on those nights", (p) => spell(p.scored().mean("device_ahi")), "part"],
];

/** Spell a figure that only some nights have, with their number. */
function withNights(period, key, decimals) {
  const nights = period.count(key);
  return nights ? `${spell(period.mean(key), decimals)} (${plural(nights, "night")})` : "-";
}

function tableRow(className, name, texts, numbers) {
  return element(
    "tr", { className }, element("th", {}, name),
    ...texts.map((text) => element("td", {}, text)),
    ...numbers.map((text) => element("td", { className: "number" }, text)),
  );
}

function fillHeadlines(list, period) {
  const { adherent, recorded, days, used } = period;
  const over = (key) => `over ${plural(period.count(key), "night")}`;
  const theirs = period.scored().mean("device_ahi");
  const unknown = days > recorded ? `; ${percent(adherent, days)} of all ${days} nights` : "";
  list.replaceChildren(...[
    [
      `Nights used ${DATA.adherent_h} hours or more`,
      recorded ? percent(adherent, recorded) : "-", "",
      `${adherent} of ${plural(recorded, "night")} on record${unknown}`,
    ],
    ["Average usage", spell(period.usage), "h", `over ${plural(used, "night")} used`],
    ["Machine's AHI", spell(period.mean("device_ahi")), "per hour", over("device_ahi")],
    [
      "Our AHI", spell(period.mean("ahi")), "per hour",
      `${over("ahi")} with flow${theirs === null ? "" : `, where the machine's is ${spell(theirs)}`}`,
    ],
    ["95% leak", spell(period.mean("leak_p95_l_min")), "L/min", over("leak_p95_l_min")],
  ].map(([name, value, unit, note]) => element(
    "div", {}, element("dt", {}, name),
    element("dd", {}, element("b", {}, value), ` ${unit}`),
    element("dd", { className: "note" }, note),
  )));
}

/** Fill the doctor's table, leaving out the lines that have no figure. */
function fillSheet(table, periods) {
  table.querySelectorAll("thead small").forEach((small, place) => {
    const { from, to, days } = periods[place];
    small.textContent = days ? `${from} to\n${to}` : "no record";
  });
  table.tBodies[0].replaceChildren(...SHEET.flatMap(([name, cell, style = ""]) => {
    const cells = periods.map(cell);
    const empty = style !== "main" && cells.every((text) => text === "-");
    return empty ? [] : [tableRow(style, name, [], cells)];
  }));
}

/** Give each setting a line, the latest in use first; on paper, as many as fit. */
function fillSettings(holder, rows, numbers) {
  const nights = new Map();
  for (const row of rows.filter(settingOf).reverse()) {
    nights.set(settingOf(row), [row, ...nights.get(settingOf(row)) ?? []]);
  }
  const body = holder.querySelector("tbody");
  holder.hidden = !nights.size;
  body.replaceChildren(...[...nights].map(([setting, own]) => {
    const figures = figuresOf(own);
    const dates = [...new Set([own[0].date, own.at(-1).date])].join(" to ");
    return tableRow("", numbers.get(setting), [setting, dates], [
      figures.used, spell(figures.usage), spell(figures.mean("device_ahi")),
      withNights(figures, "ahi"), spell(figures.mean("leak_p95_l_min")),
    ]);
  }));
  const help = holder.querySelector(".help");
  help.textContent = "";
  while (onPaper() && body.rows.length > 1 && holder.parentElement.offsetHeight > SHEET_PX) {
    body.deleteRow(-1);
    help.textContent = `Not listed: ${plural(nights.size - body.rows.length, "earlier setting")}.`;
  }
}

/** Let a click on a heading sort the nights; those without the figure come last. */
function makeSortable(table, lines) {
  table.tHead.addEventListener("click", ({ target }) => {
    const { key } = target.dataset;
    if (!key) return;
    const heading = target.parentElement;
    const sign = heading.getAttribute("aria-sort") === "descending" ? 1 : -1;
    table.querySelector("[aria-sort]").removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const order = ({ row: a }, { row: b }) =>
      (key in b) - (key in a) || sign * ((a[key] > b[key]) - (a[key] < b[key]));
    table.tBodies[0].append(...[...lines].sort(order).map(({ line }) => line));
  });
}

function setUp(section, rows) {
  const part = (selector) => section.querySelector(selector);
  const form = part(".dates");
  const [first, last] = [rows[0].date, rows.at(-1).date];
  const { numbers, changes } = settingChanges(rows);
  const charts = canPlot() ? addTrends(part(".trends"), rows) : [];
  const lines = [...part(".nights").tBodies[0].rows].map(
    (line, place) => ({ line, row: rows.at(-1 - place) }),
  );
  let seen = false;

  function show() {
    const chosen = totals(rows, form.from.value || first, form.to.value || last);
    const recent = SHEET_DAYS.map((days) => totals(rows, shifted(chosen.to, 1 - days), chosen.to));
    const period = onPaper() ? recent.at(-1) : chosen;
    const own = between(rows, period.from, period.to);
    const current = changes.findLast(({ date }) => date <= chosen.to);
    const latest = rows.findLast((row) => row.mode && row.date <= chosen.to);
    part(".current").textContent = current ? [
      `${current.setting} (since ${current.date})`, latest.comfort,
      latest.date < shifted(chosen.to, -STALE_DAYS) && `Last on record on ${latest.date}`,
    ].filter(Boolean).join(". ") + "." : "No settings are on record for these dates.";
    fillHeadlines(part(".headlines"), chosen);
    fillSheet(part(".sheet table"), recent);
    fillSettings(part(".by-setting"), own, numbers);
    for (const { line, row } of lines) line.hidden = row.date < chosen.from || row.date > chosen.to;
    const marked = between(changes.slice(1), period.from, period.to);
    part(".trends").hidden = !period.days;
    if (period.days && (seen || onPaper())) {
      for (const each of charts) drawTrend(each, own, period, marked);
    }
  }

  form.addEventListener("change", show);
  form.addEventListener("submit", (event) => event.preventDefault());
  for (const button of form.querySelectorAll("button")) {
    button.addEventListener("click", () => {
      const { days } = button.dataset;
      form.from.value = days ? shifted(last, 1 - days) : first;
      form.to.value = last;
      show();
    });
  }
  makeSortable(part(".nights"), lines);
  // A cohort has many cards: draw each when it is scrolled to.
  new IntersectionObserver((entries, watcher) => {
    if (!entries.some((entry) => entry.isIntersecting)) return;
    watcher.disconnect();
    seen = true;
    show();
  }, { rootMargin: "500%" }).observe(section);
  show();
  return show;
}

const redraws = [...document.querySelectorAll(".machine")].map(
  (section, place) => setUp(section, DATA.machines[place]),
);
onLayoutChange(() => redraws.forEach((redraw) => redraw()));
byId("print").addEventListener("click", () => print());
document.body.dataset.ready = "true";
