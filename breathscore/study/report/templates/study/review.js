// A review is a list of steps laid over the automatic scoring. Undo only
// moves back along the list, so the automatic scoring is never lost.
//
// A step is CLEAR, or a list of [id, change]. A change holds any of an
// event's verdict, label, channel, onset, duration and drop.

const REVIEW = DATA.review;
const CLEAR = "clear";
const ADDED = "added-"; // begins the id of an event that the reviewer made
const MS = 1000;

const toMs = (seconds) => Math.round(seconds * MS) / MS;
const isReference = (event) => event.source === "reference";
const isEditable = (event) =>
  Object.hasOwn(REVIEW.countedAs, event.label) && ["detected", "candidate", "added"].includes(event.source);
const isRejected = (event) => event.verdict === "rejected";
const isScored = (event) => isEditable(event)
  && (event.source === "candidate" ? event.verdict === "accepted" : !isRejected(event));
const isKept = (event) => isEditable(event) ? isScored(event) : !isReference(event);
const isOpen = (event) => event.source === "candidate" && !event.verdict && !event.covered;
const overlap = (a, b) => a.onset < b.end && b.onset < a.end;

/** Return what some steps come to: each event's changes, by id. */
function editsOf(steps) {
  const edits = new Map();
  for (const step of steps) {
    if (step === CLEAR) edits.clear();
    else for (const [id, change] of step) edits.set(id, { ...edits.get(id), ...change });
  }
  return edits;
}

class Review {
  constructor(events) {
    this.automatic = new Map(events.map((event) => [event.id, { ...event }]));
    this.found = events;
    this.added = new Map(); // kept, so that an event stays the same object
    this.steps = [];
    this.done = 0;
  }

  get edits() { return editsOf(this.steps.slice(0, this.done)); }

  take(step) {
    this.steps.splice(this.done, Infinity, step);
    this.done += 1;
  }

  /** Undo (-1) or redo (1), and return that step if there was one. */
  move(direction) {
    const step = this.steps[direction < 0 ? this.done - 1 : this.done];
    if (step) this.done += direction;
    return step;
  }

  /** Tell whether a change made to some other scoring fits this one. */
  fits(id) { return id.startsWith(ADDED) || this.automatic.has(id); }

  /** Return the events as the steps leave them, by onset. */
  events() {
    const { edits } = this;
    const added = [...edits.keys()].filter((id) => id.startsWith(ADDED)).map((id) => {
      if (!this.added.has(id)) this.added.set(id, { id, source: "added", details: [] });
      return this.added.get(id);
    });
    const events = [...this.found, ...added];
    for (const event of events) {
      const before = this.automatic.get(event.id);
      complete(Object.assign(event, before, { verdict: null }, edits.get(event.id)));
      event.resized = Boolean(before) && (event.onset !== before.onset || event.duration !== before.duration);
      event.wasKind = before && before.kind !== event.kind ? before.kind : null;
    }
    noteOverlaps(events.sort(byOnset));
    return events;
  }
}

/** Flag what would count one spell of poor breathing twice. */
function noteOverlaps(events) {
  const breathing = events.filter((event) => event.kind.breathing);
  const scored = breathing.filter(isScored);
  const touched = scored.filter((event) => event.resized || event.source !== "detected");
  for (const event of breathing) {
    event.doubled = false;
    event.covered = !isScored(event) && touched.some((other) => overlap(event, other));
  }
  let longest = null; // of those so far, the one that ends last
  for (const event of scored) {
    if (longest && toMs(longest.end) > event.onset) event.doubled = longest.doubled = true;
    if (!longest || event.end > longest.end) longest = event;
  }
}
