// The table of events, with its filter. Long lists come a page at a time.

const PAGE_ROWS = 500;

class Listing {
  /** `choose` is called with the event of a row that is clicked. */
  constructor(choose) {
    this.choose = choose;
    const menu = byId("kind");
    const filters = [
      ["All", EVENTS],
      ...DATA.kinds.map((k) => [k.name, EVENTS.filter((e) => e.kind === k)]),
    ];
    const breathing = EVENTS.filter((e) => /^(a|hypo)pnea/.test(e.label));
    if (breathing.length && filters.every(([, all]) =>
      all.length !== breathing.length)) {
      filters.splice(1, 0, ["Apneas and hypopneas", breathing]);
    }
    for (const [name, events] of filters) {
      menu.append(new Option(`${name} (${events.length})`));
    }
    menu.onchange = () => {
      this.events = filters[menu.selectedIndex][1];
      this.showPage(0);
    };
    byId("earlier").onclick = () => this.showPage(this.first - PAGE_ROWS);
    byId("later").onclick = () => this.showPage(this.first + PAGE_ROWS);
    menu.onchange();
  }

  showPage(first) {
    const total = this.events.length;
    const last = Math.min(first + PAGE_ROWS, total);
    this.first = first;
    this.rows = this.events.slice(first, last).map((e) => this.makeRow(e));
    byId("events").tBodies[0].replaceChildren(...this.rows);
    byId("rows").scrollTop = 0;
    byId("pager").hidden = total <= PAGE_ROWS;
    byId("page").value = `${first + 1}–${last} of ${total}`;
    byId("earlier").disabled = first === 0;
    byId("later").disabled = last === total;
  }

  makeRow(event) {
    const { code, color } = event.kind;
    const badge = element(
      "span", { className: "code", style: `--shade: ${color}` }, code,
    );
    const length = event.duration ? lengthText(event.duration) : "-";
    return element(
      "tr",
      {
        className: event.device ? "device" : "",
        tabIndex: 0,
        onclick: () => this.choose(event),
        onkeydown: ({ key }) => key === "Enter" && this.choose(event),
      },
      element("td", {}, timeText(event.onset)),
      element("td", {}, badge, " ", eventName(event)),
      element("td", { className: "number" }, length),
    );
  }

  /** Mark an event's row and scroll the list, not the page, to it. */
  highlight(event) {
    for (const row of this.rows) row.removeAttribute("aria-current");
    const place = this.events.indexOf(event);
    if (place < 0) return;
    const first = place - place % PAGE_ROWS;
    if (first !== this.first) this.showPage(first);
    const row = this.rows[place - first];
    row.setAttribute("aria-current", "true");
    const box = byId("rows");
    const below = row.offsetTop - box.scrollTop;
    const margin = row.offsetHeight;
    if (below < margin || below > box.clientHeight - margin) {
      box.scrollTop = row.offsetTop - box.clientHeight / 2;
    }
  }
}
