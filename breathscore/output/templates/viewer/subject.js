// What the viewer asks about the events that it shows. These answers suit a
// plain log; each subject's own script extends them.

const KINDS = new Map(DATA.kinds.map((kind) => [kind.label, kind]));

const byOnset = (a, b) => a.onset - b.onset;

/** Work out what follows from an event's label, onset and duration. */
const complete = (event) => Object.assign(
  event, { end: event.onset + event.duration, kind: KINDS.get(event.label) },
);

class Subject {
  constructor(viewer) {
    this.viewer = viewer;
    const events = DATA.events.map((event, place) => complete({ id: String(place), ...event }));
    for (const event of events) event.partner = events[event.partner];
    this.events = events.sort(byOnset);
    // Pages of a fixed length begin on this grid.
    this.epochs = DATA.epochs ?? { first: -OFFSET_S, length: WINDOWS_S[0] };
  }

  /** Runs once the viewer is ready. */
  begin() {}

  /** Tell whether a trace shows breaths, which one large swing must not flatten. */
  isBreathing(trace) { return trace.signed && trace.unit !== "dB"; }

  /** Tell whether an event is a short rise of its channel above a quiet level. */
  isBurst() { return false; }

  /** Tell whether a row of traces may be left off a printed sheet that is full. */
  isMinor() { return false; }

  /** Each lane has a `name`, a short `code`, and `holds` or its own `marks`. */
  lanes() {
    return this.inUse(DATA.kinds.map((kind) => (
      { name: kind.name, code: kind.code, holds: (event) => event.kind === kind }
    )));
  }

  inUse(lanes) { return lanes.filter((lane) => this.events.some(lane.holds)); }

  /**
   * The lists to step through. An `optional` one is offered unless it is
   * empty. One with an `order` is sorted by that function, and not by time.
   */
  lists() {
    return [{ key: "all", name: "All", holds: () => true }, ...this.kindLists()];
  }

  kindLists(listed = () => true) {
    return DATA.kinds.map((kind) => ({
      key: kind.label, name: kind.name, optional: true,
      holds: (event) => event.kind === kind && listed(event),
    }));
  }

  name(event) { return event.kind.name; }

  /** Phrases for the event's row, and for its description when selected. */
  notes(event) { return event.note ? [event.note] : []; }

  /** Phrases for its description alone. */
  details(event) {
    if (!event.baseline) return event.details;
    const { unit } = rowOf(event.channel).traces[0];
    const size = `${+event.baseline.toPrecision(3)} ${unit}`.trim();
    return [...event.details, `baseline ${size} on ${event.channel} (green lines)`];
  }

  /** Buttons to go with its name. */
  controls() { return []; }

  /** The CSS classes of its bar, of its shading (null for none) and outline. */
  look() { return ""; }

  shading(event) { return event.label === "periodic_breathing" ? "faint" : ""; }

  outline() { return ""; }

  /** What to write in its bar and in its shading, longest first. */
  barTexts() { return []; }

  captions(event) { return [event.kind.code]; }

  /** Words for the stretch in view, besides its times. */
  viewText() { return ""; }

  /** What to say while nothing is selected. */
  invitation() {
    return this.events.length
      ? "Choose an event to see the signals around it."
      : "Zoom in to see the signals close up.";
  }

  /** Further keys and buttons, as `watchCommands` takes them. */
  commands() { return []; }

  /** What a drag from a point does instead of zooming, if anything. */
  grip() { return null; }

  /** Runs when another event is selected. */
  chosen() {}

  /** Runs each time a stretch of time has been drawn. */
  viewed() {}
}
