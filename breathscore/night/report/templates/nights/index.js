// Show each history for the dates chosen, or for a doctor's sheet.

const SHEET_DAYS = [30, 90];

// The chosen dates are kept in the address, so that Back and a reload return to them.
const addressed = new URLSearchParams(location.hash.slice(1));
const isDate = (text) => /^\d{4}-\d\d-\d\d$/.test(text) && !isNaN(Date.parse(text));

function setUp(section, { rows, runs }, number) {
  const part = (selector) => section.querySelector(selector);
  const form = part(".dates");
  const buttons = [...form.querySelectorAll("button")];
  const [first, last] = [rows[0].date, rows.at(-1).date];
  const startOf = (days) => days ? later(shifted(last, 1 - days), first) : first;
  const changes = runs.filter((run) => run.change).map(
    (run) => ({ date: run.rows[0].date, text: ofMachine(run, run.change) }),
  );
  const charts = canPlot() ? addTrends(part(".trends"), rows) : [];
  let seen = false;

  function show() {
    const chosen = totals(rows, form.from.value || first, form.to.value || last);
    const recent = SHEET_DAYS.map((days) => totals(rows, shifted(chosen.to, 1 - days), chosen.to));
    const period = onPaper() ? recent.at(-1) : chosen;
    const pressed = buttons.find((button) => chosen.to === last && chosen.from === startOf(button.dataset.days));
    for (const button of buttons) button.setAttribute("aria-pressed", button === pressed);
    fillCurrent(part(".current"), runs, period);
    fillHeadlines(part(".headlines"), chosen);
    fillSheet(part(".sheet table"), recent);
    fillNights(part(".nights"), chosen);
    part(".trends").hidden = !period.days;
    if (period.days && (seen || onPaper())) {
      const [own, marked] = [rows, changes].map((all) => between(all, period.from, period.to));
      for (const each of charts) drawTrend(each, own, period, marked);
    }
    fillSettings(part(".by-setting"), runs, period); // last, as it takes the room that is left
  }

  function choose() {
    for (const end of ["from", "to"]) addressed.set(end + number, form[end].value);
    history.replaceState(null, "", `#${addressed}`);
    show();
  }

  for (const [end, usual] of [["from", startOf(DATA.recent_days)], ["to", last]]) {
    const kept = addressed.get(end + number);
    form[end].value = isDate(kept) ? kept : usual;
  }
  form.addEventListener("change", choose);
  form.addEventListener("submit", (event) => event.preventDefault());
  for (const button of buttons) {
    button.addEventListener("click", () => {
      form.from.value = startOf(button.dataset.days);
      form.to.value = last;
      choose();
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
  show();
  return show;
}

// A browser would break a date in a sentence at one of its hyphens.
for (const line of document.querySelectorAll(".answers :is(h3, li, a)")) {
  line.replaceChildren(...line.textContent.split(/(\d{4}-\d\d-\d\d)/).map(
    (text) => isDate(text) ? element("time", {}, text) : text,
  ));
}
const redraws = [...document.querySelectorAll(".machine")].map(
  (section, place) => setUp(section, DATA.histories[place], place + 1),
);
onLayoutChange(() => redraws.forEach((redraw) => redraw()));
byId("print").addEventListener("click", () => print());
document.body.dataset.ready = "true";
