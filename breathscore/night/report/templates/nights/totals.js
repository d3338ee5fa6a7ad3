// Sum up a machine's days. A row is a line of history.csv.

const DAY_MS = 86400000;

const shifted = (date, days) =>
  new Date(Date.parse(date) + days * DAY_MS).toISOString().slice(0, 10);
const between = (rows, from, to) =>
  rows.filter(({ date }) => from <= date && date <= to);
const sum = (values) => values.reduce((a, b) => a + b, 0);
const spell = (value, decimals = 1) => value === null ? "-" : fixed(value, decimals);
const settingOf = ({ mode, settings }) =>
  mode && (/^\d/.test(mode) ? "Mode " : "") + [mode, settings].filter(Boolean).join(": ");

/** Return the figures of the days between two dates, none before the first on record. */
function totals(all, from, to) {
  from = [from, all[0].date].sort()[1];
  to = [to, all.at(-1).date].sort()[0];
  const days = Math.max(0, (Date.parse(to) - Date.parse(from)) / DAY_MS + 1);
  return { from, to, days, ...figuresOf(between(all, from, to)) };
}

/** Return the counts of some rows, and a way to average any of their figures. */
function figuresOf(rows) {
  const used = rows.filter((row) => row.usage_h > 0);
  const having = (key) => used.filter((row) => key in row);
  return {
    recorded: rows.length,
    used: used.length,
    adherent: used.filter((row) => row.usage_h >= DATA.adherent_h).length,
    usage: used.length ? sum(used.map((row) => row.usage_h)) / used.length : null,
    scored: () => figuresOf(having("ahi")),
    count: (key) => having(key).length,
    mean(key) {
      const hours = (row) => key === "ahi" ? row.scored_h : row.usage_h;
      const total = sum(having(key).map(hours));
      return total ? sum(having(key).map((row) => row[key] * hours(row))) / total : null;
    },
  };
}

/** Number the settings in order of first use, and list each night that changed them. */
function settingChanges(rows) {
  const numbers = new Map();
  const changes = [];
  for (const row of rows.filter(settingOf)) {
    const setting = settingOf(row);
    if (!numbers.has(setting)) numbers.set(setting, numbers.size + 1);
    if (setting !== changes.at(-1)?.setting) {
      changes.push({ date: row.date, setting, number: numbers.get(setting) });
    }
  }
  return { numbers, changes };
}
