// The stretch of time in view, and everything that follows it.

const CLOSEST_S = 1; // the shortest stretch that can be shown
const WINDOWS_S = [30, 120, 300];
// What is shown around an event: so many of its lengths, within limits on each
// side. Oxygen falls well after the event that causes it, and should be in view.
const EVENT_CONTEXT = { lengths: 5, leastS: DATA.traces.some(isOxygen) ? 50 : 10, mostS: 120 };
const PICK_PX = 6;
const CLOSE_UP_PX = 16; // an event this wide can be judged without zooming in
const SHEET_PX = 945; // 250 mm: fits A4 and Letter within the page margins

class Viewer {
  constructor(SubjectClass) {
    this.subject = new SubjectClass(this);
    const { events } = this.subject;
    const end = Math.max(...DATA.traces.flatMap(({ pieces }) => pieces.map((p) => p.end)));
    this.whole = [
      events.reduce((time, event) => Math.min(time, event.onset), FIRST_S),
      events.reduce((time, event) => Math.max(time, event.end), end),
    ];
    this.range = this.whole;
    this.windowS = null; // the length of a page, while one is chosen
    this.selected = null;
    this.lanes = this.subject.lanes();
    this.address = new Address(this);
    this.listing = new Listing(
      this.subject, (event) => this.select(event), () => this.listOpened(),
    );
    const bursts = events.filter((event) => this.subject.isBurst(event));
    for (const trace of DATA.traces) {
      trace.breathing = this.subject.isBreathing(trace);
      allowForBursts(trace, bursts);
    }
    for (const seconds of WINDOWS_S) byId(`window-${seconds}`).disabled = seconds >= this.wholeSpan;
    byId("period").textContent = periodText([FIRST_S, end]);
    this.offerRows();
  }

  get span() { return this.range[1] - this.range[0]; }
  get middle() { return this.range[0] + this.span / 2; }
  get wholeSpan() { return this.whole[1] - this.whole[0]; }
  get showsAll() { return this.span >= this.wholeSpan * (1 - 1e-9); }
  get pixels() { return this.frame.pixels; }

  inView(event) { return event.end >= this.range[0] && event.onset <= this.range[1]; }

  isCloseUp(event) { return event.duration / this.span * this.pixels >= CLOSE_UP_PX; }

  /** Give each row a box that shows or hides it. */
  offerRows() {
    byId("shown").hidden = ROWS.length < 2;
    byId("shown").append("Show:", ...ROWS.map((row) => {
      row.box = element("input", {
        type: "checkbox", onchange: () => this.showRows(({ box }) => box.checked),
      });
      return element("label", {}, row.box, row.title);
    }));
  }

  showRows(wanted) {
    const shown = ROWS.some(wanted) ? ROWS.filter(wanted) : [MAIN_ROW];
    for (const row of ROWS) row.shown = row.box.checked = shown.includes(row);
    this.layOut();
  }

  /** Draw a row `gain` times as tall as fits the view. */
  setGain(row, gain) {
    row.gain = clamp(gain, GAIN.least, GAIN.most);
    showGain(row);
    this.redraw();
  }

  /** Fit the chart to the window, or to what the text leaves of a sheet. */
  layOut() {
    const { body } = document;
    body.style.zoom = 1;
    const stage = byId("stage");
    const top = stage.getBoundingClientRect().top + scrollY;
    const shown = ROWS.filter((row) => row.shown);
    const fit = (height, rows = shown) => measureChart(stage.clientWidth, height, this.lanes, rows);
    this.frame = fit(innerHeight - top);
    if (onPaper()) {
      const room = SHEET_PX - body.offsetHeight + stage.offsetHeight;
      this.frame = fit(room);
      // Leave minor traces off a full sheet, rather than shrink its text further.
      const major = shown.filter((row) => !this.subject.isMinor(row));
      if (this.frame.height > room && major.length) this.frame = fit(room, major);
    } else if (this.frame.rowPx < ROW_PX.roomy) {
      // There is little room under the headlines, so fill the window as it is
      // once they have scrolled away.
      this.frame = fit(innerHeight - top + byId("signals").offsetTop);
    }
    stage.style.height = `${this.frame.height}px`;
    byId("minimap").style.margin = `0 ${MARGIN_PX.right}px 2px ${this.frame.left}px`;
    labelChart(this.frame, (row, gain) => this.setGain(row, gain));
    this.drawListed();
    if (!onPaper()) return this.redraw();
    this.draw(this.whole);
    body.style.zoom = Math.min(SHEET_PX / body.offsetHeight, 1);
  }

  /** Draw once, however many changes a frame brings. */
  redraw() {
    this.pending ??= requestAnimationFrame(() => {
      this.pending = null;
      if (!onPaper()) this.draw(this.range);
      this.describeView();
    });
  }

  draw(range) {
    labelTimes(this.frame, range);
    drawMarks(this.frame, range, this.subject, this.selected);
    const baseline = onPaper() ? null : baselineOf(this.selected);
    // The traces take longest, so they are drawn only when one of these changes.
    const view = [this.frame, ...range, ...ROWS.map((row) => row.gain), baseline && this.selected];
    if (view.some((part, place) => part !== this.drawn?.[place])) drawTraces(this.frame, range, baseline);
    this.drawn = view;
  }

  /** Mark where the listed events are in the whole recording. */
  drawListed() {
    const marks = (this.listing.events ?? []).map((event) => asMark(event));
    byId("listed").replaceChildren(...boxes(marks, this.whole, this.pixels, ""));
  }

  describeView() {
    const [from, to] = this.range;
    const percent = (time) => `${100 * time / this.wholeSpan}%`;
    byId("window").style.left = percent(from - this.whole[0]);
    byId("window").style.width = percent(this.span);
    byId("range").value = [
      this.subject.viewText(this.range),
      `${timeText(from)} to ${timeText(to)} (${lengthText(this.span)})`,
    ].filter(Boolean).join(" · ");
    for (const seconds of WINDOWS_S) {
      byId(`window-${seconds}`).setAttribute("aria-pressed", seconds === this.windowS);
    }
    byId("whole").setAttribute("aria-pressed", this.showsAll);
    this.address.write();
    this.subject.viewed(this.range);
  }

  show(from, to) {
    const span = Math.min(Math.max(to - from, CLOSEST_S), this.wholeSpan);
    const start = clamp((from + to - span) / 2, this.whole[0], this.whole[1] - span);
    this.range = [start, start + span];
    if (Math.abs(span - this.windowS) > 1e-3) this.windowS = null;
    this.redraw();
  }

  showAll() { this.show(...this.whole); }

  pan(share) { this.show(...this.range.map((time) => time + share * this.span)); }

  centerOn(share) {
    const time = this.whole[0] + share * this.wholeSpan;
    if (this.windowS) this.showPage(time - this.span / 2);
    else this.show(time - this.span / 2, time + this.span / 2);
  }

  zoom(factor, around = this.middle) {
    const scale = Math.max(factor, CLOSEST_S / this.span);
    this.show(...this.range.map((time) => around + (time - around) * scale));
  }

  /** Keep to pages of one length, starting with the selected event's. */
  useWindow(seconds) {
    if (seconds >= this.wholeSpan) return this.showAll();
    this.windowS = seconds;
    if (this.selected && this.inView(this.selected)) this.reveal(this.selected);
    else this.showPage(this.showsAll ? this.whole[0] : this.middle - seconds / 2);
  }

  /** Show the page that begins nearest to a time, on the edge of an epoch. */
  showPage(time) {
    const { first, length } = this.subject.epochs;
    const start = first + Math.round((time - first) / length) * length;
    this.show(start, start + this.windowS);
  }

  /** Move by a page or, in a free view, by half of one. */
  turn(direction) {
    if (this.windowS) this.showPage(this.range[0] + direction * this.windowS);
    else this.pan(direction / 2);
  }

  timeAt(x) {
    const share = clamp((x - this.frame.left) / this.pixels, 0, 1);
    return this.range[0] + share * this.span;
  }

  /** Bring an event into view, with enough around it to see what is normal. */
  reveal(event) {
    if (this.windowS) {
      const start = (event.onset + event.end - this.windowS) / 2;
      this.showPage(start);
      const cut = event.onset < this.range[0] || event.end > this.range[1];
      if (cut) this.show(start, start + this.windowS);
      return;
    }
    const { lengths, leastS, mostS } = EVENT_CONTEXT;
    const context = event.duration ? clamp(event.duration * lengths / 2, leastS, mostS) : mostS / 2;
    this.show(event.onset - context, event.end + context);
  }

  /** Make an event, or null, the selected one, and leave the view as it is. */
  choose(event) {
    this.selected = event;
    this.listing.highlight(event);
    this.describeSelected();
    this.subject.chosen(event);
    this.redraw();
  }

  /** Choose an event and go to it. */
  select(event) {
    this.choose(event);
    this.reveal(event);
    const { top } = byId("signals").getBoundingClientRect();
    const { bottom } = byId("stage").getBoundingClientRect();
    const isWhollyVisible = top >= -1 && bottom <= innerHeight + 1;
    // A chart taller than the window stays where its user has scrolled it.
    const fillsWindow = top <= 1 && bottom >= innerHeight - 1;
    if (!isWhollyVisible && !fillsWindow) byId("signals").scrollIntoView();
  }

  pick(x, y) {
    const { holds } = placeAt(this.frame, y, this.subject);
    const slack = PICK_PX * this.span / this.pixels;
    const event = eventAt(this.subject.events.filter(holds), this.timeAt(x), slack);
    if (event && this.isCloseUp(event) && !this.showsAll) this.choose(event);
    else if (event) this.select(event);
  }

  /** Go on from the selected event or, once it is out of view, from here. */
  step(direction) {
    const { events, list } = this.listing;
    if (list.order) return this.stepInOrder(direction);
    const here = this.selected && this.inView(this.selected) ? this.selected : null;
    const place = here ? this.listing.placeOf(here) : -1;
    const [from, to] = here ? [here.onset, here.onset] : this.range;
    let next = events[place + direction];
    if (place < 0) {
      next = direction > 0
        ? events.find((event) => event.onset >= from)
        : events.findLast((event) => event.onset <= to);
      // Coming from another list, with none of this one ahead: begin it.
      if (here && direction > 0) next ??= events[0];
    }
    if (next) this.select(next);
  }

  /** Step through a list that is not in the order of time. */
  stepInOrder(direction) {
    const { listing } = this;
    const place = listing.placeOf(this.selected);
    const next = listing.events[place < 0 ? 0 : place + direction];
    if (next) this.select(next);
  }

  /** Catch up with a list that the user has chosen. */
  listOpened() {
    // A list with its own order is to be worked through from its top.
    if (this.listing.list.order) this.selected = null;
    this.listChanged();
  }

  listChanged() {
    byId("next").disabled = byId("previous").disabled = !this.listing.events.length;
    this.drawListed();
    this.choose(this.selected);
  }

  /** Catch up with events that have changed. */
  refresh() {
    this.listing.refresh();
    if (!this.subject.events.includes(this.selected)) this.selected = null;
    this.listChanged();
  }

  describeSelected() {
    const { selected: event, subject, listing } = this;
    if (!event) {
      byId("selected").replaceChildren(element("small", {}, subject.invitation()));
      return;
    }
    const place = listing.placeOf(event);
    const facts = [
      `at ${timeText(event.onset)}`,
      ...(event.duration ? [lengthText(event.duration)] : []),
      ...subject.notes(event),
      ...subject.details(event),
    ];
    byId("selected").replaceChildren(
      element("b", {}, subject.name(event)), ...subject.controls(event), " ", facts.join(" · "),
      element("small", {}, place < 0 ? "" : ` (${place + 1} of ${listing.events.length})`),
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
    for (const trace of rows.flatMap((row) => row.traces)) {
      const value = valueAt(trace, time);
      const rounded = Number.isNaN(value) ? "" : +value.toPrecision(3);
      trace.readout.value = trace.levels?.[rounded] ?? rounded;
    }
  }

  hideCursor() {
    byId("cursor").hidden = true;
    for (const readout of byId("labels").querySelectorAll("output")) readout.value = "";
  }
}

/** Show the page's data through `SubjectClass`, which is or extends Subject. */
async function start(SubjectClass) {
  byId("print").onclick = () => print();
  if (!DATA.traces.length || !canPlot()) {
    byId("viewer").hidden = true;
    onLayoutChange(() => {});
  } else {
    await Promise.all(DATA.traces.map(loadTrace));
    const viewer = new Viewer(SubjectClass);
    viewer.address.read();
    viewer.subject.begin();
    viewer.draw(viewer.range);
    onLayoutChange(() => viewer.layOut());
    watchPointers(viewer);
    watchMinimap(viewer);
    watchCommands([...viewer.subject.commands(), ...viewCommands(viewer)]);
  }
  document.body.dataset.ready = "true";
}
