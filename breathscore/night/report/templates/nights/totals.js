// Sum up the days that the reader chooses. A row is a line of history.csv.
// DATA.hours_of comes from totals.py, and names the hours that each figure covers.

const DAY_MS = 86400000;

const shifted = (date, days) =>
  new Date(Date.parse(date) + days * DAY_MS).toISOString().slice(0, 10);
const daysFrom = (from, to) => Math.max(0, (Date.parse(to) - Date.parse(from)) / DAY_MS + 1);
const later = (a, b) => a > b ? a : b;
const earlier = (a, b) => a < b ? a : b;
const between = (rows, from, to) =>
  rows.filter(({ date }) => from <= date && date <= to);
const sum = (values) => values.reduce((a, b) => a + b, 0);
const spell = (value, decimals = 1) => value === null ? "-" : fixed(value, decimals);
const percent = (part, whole) => `${fixed(100 * part / whole, 0)}%`;
const dateRange = (from, to) => from === to ? from : `${from} to ${to}`;

/** Return the figures of the days between two dates, within those on record. */
function totals(all, from, to) {
  from = later(from, all[0].date);
  to = earlier(to, all.at(-1).date);
  return { from, to, days: daysFrom(from, to), ...figuresOf(between(all, from, to)) };
}

/** Return the counts of some rows, and ways to sum up any of their figures. */
function figuresOf(rows) {
  const used = rows.filter((row) => row.usage_h > 0);
  const having = (key) => used.filter((row) => key in row);
  const coveredH = (row, key) => row[DATA.hours_of[key]] || row.usage_h;
  const hours = (key) => sum(having(key).map((row) => coveredH(row, key)));
  const amount = (key) => sum(having(key).map((row) => row[key] * coveredH(row, key)));
  // A part of the AHI is spread over all the AHI's hours, so that the parts add up to it.
  const partOfAhi = (valueOf) => {
    const nights = having("device_ahi").filter((row) => valueOf(row) !== undefined);
    const events = sum(nights.map((row) => valueOf(row) * coveredH(row, "device_ahi")));
    return nights.length ? events / hours("device_ahi") : null;
  };
  return {
    recorded: rows.length,
    used: used.length,
    recounted: having("recounted").length,
    adherent: used.filter((row) => row.usage_h >= DATA.adherent_h).length,
    usage: used.length ? sum(used.map((row) => row.usage_h)) / used.length : null,
    partOfAhi,
    count: (key) => having(key).length,
    hours,
    mean: (key) => hours(key) ? amount(key) / hours(key) : null,
  };
}
