// The stretch of time in view, and everything that follows it.

const CLOSEST_S = 1;
const EVENT_CONTEXT = { lengths: 5, leastS: 10, mostS: 120 };
const PICK_PX = 6;
const SHEET_PX = 945; // 250 mm: fits A4 and Letter within the page margins

class Viewer {
  constructor() {
    const pieces = DATA.traces.flatMap((trace) => trace.pieces);
    const end = Math.max(...pieces.map((piece) => piece.end));
    this.whole = [
      EVENTS.reduce((time, event) => Math.min(time, event.onset), FIRST_S),
      EVENTS.reduce((time, event) => Math.max(time, event.end), end),
    ];
    this.range = this.whole;
    this.selected = null;
    this.listing = new Listing((event) => this.select(event));
    byId("next").disabled = byId("previous").disabled = !EVENTS.length;
    byId("period").textContent = this.periodText();
    this.describeSelected();
  }

  get span() { return this.range[1] - this.range[0]; }
  get wholeSpan() { return this.whole[1] - this.whole[0]; }
  get showsAll() { return this.span >= this.wholeSpan * (1 - 1e-9); }
  get pixels() { return this.frame.pixels; }

  periodText() {
    const length = lengthText(this.wholeSpan);
    if (!HAS_CLOCK) return `${length}; times count from the start (h:min:s)`;
    const [from, to] = this.whole.map((time) => timeText(time, MINUTE));
    const day = new Date((DATA.clock + this.whole[0]) * 1000);
    const date = day.toLocaleDateString(
      "en-GB", { dateStyle: "full", timeZone: "UTC" },
    );
    // 1 January 1985 and earlier is what files without a date hold.
    const dated = day >= Date.UTC(1985, 0, 2);
    return `${dated ? `${date}, ` : ""}${from} to ${to} (${length})`;
  }

  /** Fit the chart to the window, or to what the text leaves of a sheet. */
  layOut() {
    const { body } = document;
    body.style.zoom = 1;
    const stage = byId("stage");
    const top = stage.getBoundingClientRect().top + scrollY;
    const fit = (height) => measureChart(stage.clientWidth, height);
    this.frame = fit(innerHeight - top);
    if (onPaper()) {
      this.frame = fit(SHEET_PX - body.offsetHeight + stage.offsetHeight);
    } else if (this.frame.unit < ROW_PX.roomy) {
      // Cramped under the headlines: fill the window once they scroll away.
      this.frame = fit(innerHeight - top + byId("signals").offsetTop);
    }
    stage.style.height = `${this.frame.height}px`;
    byId("minimap").style.margin =
      `0 ${MARGIN_PX.right}px 2px ${this.frame.left}px`;
    labelChart(this.frame);
    this.draw();
    if (onPaper()) body.style.zoom = Math.min(SHEET_PX / body.offsetHeight, 1);
  }

  draw() {
    drawChart(this.frame, onPaper() ? this.whole : this.range, this.selected);
    const [from, to] = this.range;
    const percent = (time) => `${100 * time / this.wholeSpan}%`;
    byId("window").style.left = percent(from - this.whole[0]);
    byId("window").style.width = percent(this.span);
    byId("range").value =
      `${timeText(from)} to ${timeText(to)} (${lengthText(this.span)})`;
  }

  /** Move the view, and draw it once however many moves a frame brings. */
  show(from, to) {
    const span = Math.min(Math.max(to - from, CLOSEST_S), this.wholeSpan);
    const start = clamp(
      (from + to - span) / 2, this.whole[0], this.whole[1] - span,
    );
    this.range = [start, start + span];
    this.pending ??= requestAnimationFrame(() => {
      this.pending = null;
      this.draw();
    });
  }

  showAll() { this.show(...this.whole); }

  pan(share) {
    this.show(...this.range.map((time) => time + share * this.span));
  }

  centerOn(share) {
    const time = this.whole[0] + share * this.wholeSpan;
    this.show(time - this.span / 2, time + this.span / 2);
  }

  zoom(factor, around = this.range[0] + this.span / 2) {
    const scale = Math.max(factor, CLOSEST_S / this.span);
    this.show(...this.range.map((time) => around + (time - around) * scale));
  }

  timeAt(x) {
    const share = clamp((x - this.frame.left) / this.pixels, 0, 1);
    return this.range[0] + share * this.span;
  }

  /** Go to an event, with enough around it to see what is normal. */
  select(event) {
    const { lengths, leastS, mostS } = EVENT_CONTEXT;
    const context = event.duration
      ? clamp(event.duration * lengths / 2, leastS, mostS)
      : mostS / 2;
    this.selected = event;
    this.listing.highlight(event);
    this.describeSelected();
    this.show(event.onset - context, event.end + context);
    const { top, bottom } = byId("stage").getBoundingClientRect();
    if (top < 0 || bottom > innerHeight + 1) byId("signals").scrollIntoView();
  }

  pick(x, y) {
    const slack = PICK_PX * this.span / this.pixels;
    const event = eventAt(this.frame, this.timeAt(x), y, slack);
    if (event) this.select(event);
  }

  /** Go on from the selected event or, once it is out of view, from here. */
  step(direction) {
    const [from, to] = this.range;
    const { events } = this.listing;
    const place = events.indexOf(this.selected);
    let next;
    if (place >= 0 && this.selected.end >= from && this.selected.onset <= to) {
      next = events[place + direction];
    } else if (direction > 0) {
      next = events.find((event) => event.onset >= from);
    } else {
      next = events.findLast((event) => event.onset <= to);
    }
    if (next) this.select(next);
  }

  describeSelected() {
    const event = this.selected;
    if (!event) {
      byId("selected").replaceChildren(element("small", {}, EVENTS.length
        ? "Choose an event to see the signals around it."
        : "Zoom in to see the signals close up."));
      return;
    }
    const facts = [
      `at ${timeText(event.onset)}`,
      ...(event.duration ? [lengthText(event.duration)] : []),
      ...event.details,
    ];
    byId("selected").replaceChildren(
      element("b", {}, eventName(event)), " ", facts.join(" · "),
    );
  }

  /** Read out the values at `x`, and shade back to where a drag began. */
  showCursor(x, origin = x) {
    const { left, rows } = this.frame;
    if (x < left && origin < left) return this.hideCursor();
    const ends = [x, origin].map((end) => clamp(end, left, left + this.pixels));
    const time = this.timeAt(x);
    const cursor = byId("cursor");
    cursor.hidden = false;
    cursor.dataset.time = timeText(time, this.span / TICK_PX);
    cursor.style.left = `${Math.min(...ends)}px`;
    cursor.style.width = `${Math.abs(ends[0] - ends[1])}px`;
    for (const { trace, readout } of rows) {
      const value = valueAt(trace, time);
      const rounded = Number.isNaN(value) ? "" : +value.toPrecision(3);
      readout.value = trace.levels?.[rounded] ?? rounded;
    }
  }

  hideCursor() {
    byId("cursor").hidden = true;
    for (const { readout } of this.frame.rows) readout.value = "";
  }
}

async function start() {
  byId("print").onclick = () => print();
  if (!DATA.traces.length || !canPlot()) {
    byId("viewer").hidden = true;
    onLayoutChange(() => {});
  } else {
    await Promise.all(DATA.traces.map(loadTrace));
    DATA.traces.forEach(allowForEvents);
    const viewer = new Viewer();
    viewer.layOut();
    onLayoutChange(() => viewer.layOut());
    watchPointers(viewer);
    watchMinimap(viewer);
    watchControls(viewer);
  }
  document.body.dataset.ready = "true";
}

start();
