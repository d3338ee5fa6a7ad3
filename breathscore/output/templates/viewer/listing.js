// The table of events, with its menu of lists. Long ones come in pages.

const PAGE_ROWS = 200;

class Listing {
  /** `choose` is called with a clicked row's event, `changed` on a new list. */
  constructor(subject, choose, changed) {
    Object.assign(this, { subject, choose, changed, first: 0, rows: [] });
    this.lists = subject.lists();
    [this.list] = this.lists;
    byId("kind").append(...this.lists.map(({ key }) => new Option("", key)));
    byId("kind").onchange = () => {
      this.open(byId("kind").value);
      byId("kind").blur(); // so that letters are commands again
    };
    byId("earlier").onclick = () => this.showPage(this.first - PAGE_ROWS);
    byId("later").onclick = () => this.showPage(this.first + PAGE_ROWS);
  }

  /** Change to the list called `key`, or else to the first. */
  open(key) {
    this.list = this.lists.find((list) => list.key === key) ?? this.lists[0];
    this.first = 0;
    this.refresh();
    byId("rows").scrollTop = 0;
    this.changed();
  }

  /** Catch up with the events, keeping the place in the list. */
  refresh() {
    this.lists.forEach((list, place) => {
      const events = this.subject.events.filter(list.holds);
      const option = byId("kind").options[place];
      option.text = `${list.name} (${list.size?.(events) ?? events.length})`;
      option.hidden = Boolean(list.optional) && !events.length && list !== this.list;
      if (list === this.list) this.events = list.order ? events.sort(list.order) : events;
    });
    byId("kind").value = this.list.key;
    byId("no-events").hidden = this.events.length > 0;
    const { scrollTop } = byId("rows");
    this.showPage(this.first < this.events.length ? this.first : 0);
    byId("rows").scrollTop = scrollTop;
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
    const { subject } = this;
    const badge = element("span", {
      className: `code ${subject.look(event)}`, style: `--shade: ${event.kind.color}`,
    }, event.kind.code);
    const notes = element("small", {}, subject.notes(event).join("; "));
    return element(
      "tr",
      {
        tabIndex: 0,
        onclick: () => this.choose(event),
        onkeydown: ({ key }) => key === "Enter" && this.choose(event),
      },
      element("td", {}, timeText(event.onset)),
      element("td", {}, badge, " ", subject.name(event), ...subject.controls(event), notes),
      element("td", { className: "number" }, event.duration ? lengthText(event.duration) : "-"),
    );
  }

  /** Return the place in the list of an event, or of the one paired with it. */
  placeOf(event) {
    const place = this.events.indexOf(event);
    return place < 0 ? this.events.indexOf(event?.partner) : place;
  }

  /** Mark an event's row and scroll the list, not the page, to it. */
  highlight(event) {
    for (const row of this.rows) row.removeAttribute("aria-current");
    const place = this.placeOf(event);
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
