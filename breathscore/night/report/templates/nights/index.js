// Show each history for the dates chosen, or for a doctor's sheet.

const SHEET_DAYS = [30, 90];

const daysOf = (button) => button.dataset.days || "all";
const isDate = (text) => /^\d{4}-\d\d-\d\d$/.test(text) && !isNaN(Date.parse(text));

/** Run something on the tab's storage, which a browser may refuse to give. */
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

// The reader's choices are kept in the address, for Back, a reload or a bookmark. The
// tab keeps them too, because a night's link to "All nights" has the bare address.
const choices = new URLSearchParams(
  location.hash.slice(1) || withStorage((storage) => storage.getItem(location.pathname)) || "",
);

function remember(changes = {}) {
  for (const [key, value] of Object.entries(changes)) {
    if (value) choices.set(key, value);
    else choices.delete(key);
  }
  if (`${choices}` || location.hash) history.replaceState(null, "", `#${choices}`);
  withStorage((storage) => storage.setItem(location.pathname, choices));
}

/** Return the sheet's columns: 30 and 90 days, and the chosen dates if they are neither. */
function sheetPeriods(rows, chosen) {
  const isLatest = chosen.to === rows.at(-1).date;
  const periods = SHEET_DAYS.map((days) => ({
    title: `${isLatest ? "Last " : ""}${days} days`,
    ...totals(rows, shifted(chosen.to, 1 - days), chosen.to),
  }));
  if (periods.some(({ from }) => from === chosen.from)) return periods;
  return [...periods, { title: "Dates chosen", ...chosen }];
}

/** Say why two dates show nothing; return "" if they do show something. */
function dateTrouble(from, to, first, last) {
  if (from > to) return `The From date, ${from}, is after the To date, ${to}. Choose an earlier From or a later To.`;
  if (to < first || from > last) return `Nothing is on record for these dates. The record runs from ${first} to ${last}.`;
  return "";
}

function setUp(section, { rows, runs }, number) {
  const part = (selector) => section.querySelector(selector);
  const form = part(".dates");
  const buttons = [...form.querySelectorAll("button")];
  const [first, last] = [rows[0].date, rows.at(-1).date];
  const changes = runs.filter((run) => run.change).map(
    (run) => ({ date: run.rows[0].date, text: ofMachine(run, run.change) }),
  );
  const charts = canPlot() ? addTrends(part(".trends"), number, show) : [];
  let seen = false;

  /** Fill in the dates. A button's choice counts back from the last day, whichever that is now. */
  function restoreDates() {
    const [from, to, days] = ["from", "to", "days"].map((key) => choices.get(key + number));
    const areTyped = isDate(from) || isDate(to);
    const pressed = areTyped ? null : buttons.find((button) => daysOf(button) === days) ?? buttons[0];
    for (const button of buttons) button.setAttribute("aria-pressed", button === pressed);
    const start = pressed?.dataset.days ? later(shifted(last, 1 - pressed.dataset.days), first) : first;
    form.from.value = isDate(from) ? from : start;
    form.to.value = isDate(to) ? to : last;
  }

  function choose(from, to, days) {
    remember({ [`from${number}`]: from, [`to${number}`]: to, [`days${number}`]: days });
  }

  function show() {
    const [from, to] = [form.from.value || first, form.to.value || last];
    const trouble = dateTrouble(from, to, first, last);
    part(".trouble").textContent = trouble;
    part(".figures").hidden = Boolean(trouble);
    if (trouble) return;
    const chosen = totals(rows, from, to);
    const columns = sheetPeriods(rows, chosen);
    const period = onPaper() ? columns.at(-1) : chosen;
    const earliest = columns.map((column) => column.from).reduce(earlier);
    fillCurrent(part(".current"), runs, period);
    fillHeadlines(part(".headlines"), chosen);
    fillSheet(part(".sheet"), columns);
    part(".adherence").textContent = adherenceText(rows, chosen);
    part(".overlap").textContent = overlapText(between(rows, earliest, chosen.to));
    fillNights(part(".nights"), chosen);
    keepDatesWhole(part(".adherence"));
    if (seen || onPaper()) {
      const [own, changed] = [rows, changes].map((all) => between(all, period.from, period.to));
      drawTrends(charts, own, period, changed);
    }
    fillSettings(part(".by-setting"), runs, period); // last, as it takes the room that is left
  }

  form.addEventListener("change", () => {
    choose(form.from.value || first, form.to.value || last, null);
    for (const button of buttons) button.setAttribute("aria-pressed", false);
    show();
  });
  form.addEventListener("submit", (event) => event.preventDefault());
  for (const button of buttons) {
    button.addEventListener("click", () => {
      choose(null, null, daysOf(button));
      restoreDates();
      show();
    });
  }
  makeSortable(part(".nights"));
  // A cohort has many cards: draw each when it is scrolled to.
  new IntersectionObserver((entries, watcher) => {
    if (!entries.some((entry) => entry.isIntersecting)) return;
    watcher.disconnect();
    seen = true;
    show();
  }, { rootMargin: "500%" }).observe(section);
  restoreDates();
  show();
  return show;
}

/** Keep a browser from breaking a date in a sentence at one of its hyphens. */
function keepDatesWhole(line) {
  line.replaceChildren(...line.textContent.split(/(\d{4}-\d\d-\d\d)/).map(
    (text) => isDate(text) ? element("time", {}, text) : text,
  ));
}

remember();
document.querySelectorAll(".answers :is(h3, li, a)").forEach(keepDatesWhole);
const redraws = [...document.querySelectorAll(".machine")].map(
  (section, place) => setUp(section, DATA.histories[place], place + 1),
);
onLayoutChange(() => redraws.forEach((redraw) => redraw()));
byId("print").addEventListener("click", () => print());
document.body.dataset.ready = "true";
