// Fill the doctor's table, and the sentences under it.

const APNEAS = "device_apnea_index";
const HYPOPNEAS = "device_hypopnea_index";
const APNEA_TYPES = ["obstructive", "central", "unknown"].map((type) => `device_${type}_apnea_index`);
const [OBSTRUCTIVE, CENTRAL, UNKNOWN] = APNEA_TYPES;
const ROUNDING = 0.15; // the machine rounds each part of its AHI down to a tenth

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

/** Make a cell for a part of the machine's AHI, over the same nights as the AHI. */
const partOf = (key) => (period) => spell(period.partOfAhi((row) => row[key]));

/** Return the part of a day's AHI that the card gives as neither apneas nor hypopneas, if any. */
function unsplitIndex(row) {
  const rest = row.device_ahi - (row[APNEAS] ?? 0) - (row[HYPOPNEAS] ?? 0);
  return rest > ROUNDING ? rest : undefined;
}

const unsplit = (period) => spell(period.partOfAhi(unsplitIndex));

/** Make a cell for a figure, with the hours that it covers. */
const withHours = (key) => (period) =>
  period.count(key) ? `${spell(period.mean(key))} (${spell(period.hours(key))} h)` : "-";

// Without the machine's events there is nothing to compare, and our AHI stands alone.
const ourAhi = (period) => withHours(period.count("compared_ahi") ? "compared_ahi" : "ahi")(period);

// A line's name, its cell for a period, and its style.
const SHEET = [
  ["Machine's AHI, per hour", meanOf("device_ahi"), "main"],
  ["All apneas", partOf(APNEAS), "part"],
  ["Obstructive apneas", partOf(OBSTRUCTIVE), "part inner"],
  ["Central apneas", partOf(CENTRAL), "part inner"],
  ["Apneas of unknown type", partOf(UNKNOWN), "part inner"],
  ["Hypopneas", partOf(HYPOPNEAS), "part"],
  ["Kind not recorded", unsplit, "part"],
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
  ["Second opinion: breathscore's AHI", ourAhi],
  ["Machine's AHI there, recounted", withHours("compared_device_ahi")],
];

/** Make a cell that breaks, where it must, before its bracket and not inside it. */
function sheetCell(text) {
  const [figure, note] = text.split(/ (?=\()/);
  const cell = numberCell(figure);
  if (note) cell.append(" ", element("span", {}, note));
  return cell;
}

/** Give each period a column, and leave out the lines that have no figure. */
function fillSheet(holder, periods) {
  const table = holder.querySelector("table");
  table.tHead.rows[0].replaceChildren(element("td", {}), ...periods.map(({ title, from, to }) => element(
    "th", { className: "number" }, title, " ", element("small", {}, `${from} to\n${to}`),
  )));
  table.tBodies[0].replaceChildren(...SHEET.flatMap(([name, cell, className = ""]) => {
    const cells = periods.map(cell);
    if (className !== "main" && cells.every((text) => text === "-")) return [];
    return [element("tr", { className }, element("th", {}, name), ...cells.map(sheetCell))];
  }));
  const leftOver = Math.max(...periods.map(leftByRounding));
  const hasUntyped = periods.some((period) => period.count(CENTRAL) < period.count(APNEAS));
  const recounted = Math.max(...periods.map((period) => period.recounted));
  holder.querySelector(".sums").textContent = [
    leftOver && `Rounding leaves up to ${spell(leftOver)} between a total and the sum of its parts.`,
    hasUntyped && "On nights when the machine could not tell the type, all apneas count as unknown.",
    recounted && `For ${plural(recounted, "night")} that its summary lacks, the machine's figures are recounted.`,
  ].filter(Boolean).join(" ");
}

/** Return the largest gap between a total and its parts, as the table prints them. */
function leftByRounding(period) {
  const tenths = (cell) => Math.round(10 * parseFloat(cell(period))) || 0;
  const gap = (total, parts) => Math.abs(tenths(total) - sum(parts.map(tenths))) / 10;
  return Math.max(
    gap(meanOf("device_ahi"), [partOf(APNEAS), partOf(HYPOPNEAS), unsplit]),
    gap(partOf(APNEAS), APNEA_TYPES.map(partOf)),
  );
}

/** Return the most dates that pass a test in any 30 in a row, and the last such 30. */
function best30Days({ from, to, days }, passes) {
  const dates = Array.from({ length: days }, (_, place) => shifted(from, place));
  const passed = dates.map(passes);
  let best = { count: sum(passed.slice(0, DATA.rule.days)), from, to: dates[DATA.rule.days - 1] ?? to };
  for (let end = DATA.rule.days + 1; end <= days; end++) {
    const count = sum(passed.slice(end - DATA.rule.days, end));
    if (count >= best.count) best = { count, from: dates[end - DATA.rule.days], to: dates[end - 1] };
  }
  return best;
}

/** Say whether the use in the chosen dates meets the insurers' rule. */
function adherenceText(rows, chosen) {
  const { rule, adherent_h: leastH } = DATA;
  const usageH = new Map(rows.map((row) => [row.date, row.usage_h]));
  const best = best30Days(chosen, (date) => usageH.get(date) >= leastH);
  // A date with no record, or outside the chosen ones, might have had enough use.
  const possible = best30Days(chosen, (date) => (usageH.get(date) ?? leastH) >= leastH).count
    + Math.max(rule.days - chosen.days, 0);
  let verdict = possible < rule.nights ? "That does not meet" : "Too few days are known to judge by";
  if (best.count >= rule.nights) verdict = "That meets";
  const use = chosen.days > rule.days
    ? `the best ${rule.days} days (${best.from} to ${best.to}) had ${leastH} hours or more on ${plural(best.count, "night")}`
    : `use reached ${leastH} hours on ${best.count} of ${plural(chosen.days, "night")}`;
  return `In the dates chosen, ${dateRange(chosen.from, chosen.to)}, ${use}. ${verdict} ${rule.name}. ${rule.caveat}`;
}

/** Say on how many dates the hours of two machines may count twice; else nothing. */
function overlapText(rows) {
  const count = rows.filter((row) => row.overlap).length;
  if (!count) return "";
  return `On ${plural(count, "date")} here, two machines ran at the same time or may have. The hours of both are counted.`;
}
